import numpy as np
import pytest
from toolkits import RANGES, RELATIONS, small_program

import exactqubo as eq

adapter = pytest.importorskip("ommx.adapter")
from ommx.v1 import DecisionVariable, Instance, Quadratic, Solution  # noqa: E402

from exactqubo.integrations.ommx import ExactQuboAdapter  # noqa: E402


def instance_of(x, objective, constraints=(), sense=Instance.MINIMIZE):
    return Instance.from_components(
        decision_variables=x, objective=objective, constraints=list(constraints), sense=sense
    )


@pytest.mark.parametrize(("best", "sense"), [(min, Instance.MINIMIZE), (max, Instance.MAXIMIZE)])
@pytest.mark.parametrize("seed", range(12))
def test_agrees_with_enumeration(seed, best, sense):
    given, x = small_program(seed), [DecisionVariable.binary(k) for k in (9, 2, 40)]
    x += [DecisionVariable.integer(k, lower=low, upper=high) for k, (low, high) in enumerate(RANGES[3:])]
    rows = [RELATIONS[relation](left, side) for left, relation, side in given.rows(x)]
    instance = instance_of([*x, DecisionVariable.continuous(77)], given.objective(x), rows, sense)
    if not given.values:
        with pytest.raises(adapter.InfeasibleDetected):
            ExactQuboAdapter.solve(instance)
        return
    solution = ExactQuboAdapter.solve(instance, threads=1)
    assert (solution.optimality, solution.feasible) == (Solution.OPTIMAL, True)
    assert solution.objective == float(solution.get_user_annotation("bound")) == best(given.values)
    assert eq.solve(instance).value == solution.objective


def test_encoded_and_relaxed_instance_is_decoded():
    x = [
        DecisionVariable.integer(0, lower=0, upper=6),
        DecisionVariable.binary(1),
        DecisionVariable.binary(2),
    ]
    instance = instance_of(x, x[0] * x[0] - 9 * x[0] + x[0] * x[1], [(x[0] + x[2] <= 2).set_id(5)])
    instance.relax_constraint(5, "for a test")
    instance.log_encode({0})
    solution = ExactQuboAdapter.solve(instance)
    assert (solution.objective, solution.feasible_relaxed, solution.feasible) == (-20, True, False)
    assert solution.state.entries[0] in (4, 5)


def test_an_unproven_solution_is_not_optimal():
    rows, columns = np.triu_indices(120)
    values = np.random.default_rng(0).choice([-2.0, -1, 1, 2], len(rows)).tolist()
    objective = Quadratic(rows=rows.tolist(), columns=columns.tolist(), values=values)
    solution = ExactQuboAdapter.solve(
        instance_of(list(map(DecisionVariable.binary, range(120))), objective), time_limit=0
    )
    assert solution.optimality != Solution.OPTIMAL
    assert solution.get_user_annotation("status") == "time_limit"
    assert float(solution.get_user_annotation("bound")) < solution.objective


def test_no_point_found_is_not_infeasible():
    x, weights = (
        list(map(DecisionVariable.binary, range(60))),
        np.random.default_rng(0).integers(1, 10**9, 60).tolist(),
    )
    row = sum(weight * each for weight, each in zip(weights, x, strict=True)) == sum(weights[::2])
    with pytest.raises(adapter.NoSolutionReturned, match="the time ran out"):
        ExactQuboAdapter.solve(instance_of(x, 0, [row]), time_limit=0)


def test_refusals():
    real, semi = DecisionVariable.continuous(3), DecisionVariable.semi_integer(3, lower=2, upper=4)
    for instance, cause in [
        (instance_of([real], real), "3 is continuous"),
        (instance_of([semi], semi), "3 is semi-integer"),
        ([[1]], "not list"),
    ]:
        with pytest.raises(eq.InputError, match=cause):
            ExactQuboAdapter(instance)


def test_a_constant_that_was_folded_in_doubles_holds_to_a_tolerance():
    a, b = DecisionVariable.binary(0), DecisionVariable.binary(1)
    instance = instance_of(
        [a, b], 5 * a + 3 * b, [120.35 * a + 79.6 * b + 1800.15 <= 2000.1], Instance.MAXIMIZE
    )
    solution = ExactQuboAdapter.solve(instance)
    assert (solution.objective, solution.get_user_annotation("tolerance")) == (8, "1e-09")
    assert ExactQuboAdapter.solve(instance, tolerance=0).objective == 5


def test_default_bounds_and_continuous_variables():
    n, t = DecisionVariable.integer(4), DecisionVariable.continuous(1)
    solution = ExactQuboAdapter.solve(
        instance_of([n, t], t, [2 * n <= 7, n >= -9, 3 * t + n >= 1]), threads=1
    )
    assert solution.feasible
    assert solution.state.entries == {4: 3, 1: -2 / 3}
