"""QUBOs with squared rows in them: what is recognised, and that the answer is the QUBO's own optimum."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
from constrained import SHAPES, assignment_rows, best_of, feasible_values, penalised
from samples import spin_glass
from searching import best_points, problem_of

import exactqubo as eq
from exactqubo.job.clock import Clock
from exactqubo.job.options import Options
from exactqubo.job.run import Run
from exactqubo.penalties.recognition import Penalty
from exactqubo.problem.system import Row
from exactqubo.search.visit import Settings
from exactqubo.transform.penalties_to_rows import PenaltiesToRows
from exactqubo.transform.stacks import penalties_in


def as_ising(model):
    """Four times the model less a constant, with x = (1 + s)/2."""
    linear, pairs = np.zeros(model.n, int), {}
    for i, j, value in zip(model.rows, model.cols, model.numerators.tolist(), strict=True):
        np.add.at(linear, [i, j], value)
        pairs |= {(i, j): value} if i != j else {}
    return eq.Model.from_ising(linear, pairs)


def restated_and_right(model, proof, method="auto"):
    run = Run(model, Options(threads=1, certificate=proof, method=method), settings=Settings(leaf_spins=4))
    result, values = run.finish(), feasible_values(model, [])
    assert (result.status, values[tuple(result.x)]) == ("optimal", best_of(model, values))
    assert eq.verify(model, proof).optimal
    return any(layer.transform.name == PenaltiesToRows.name for layer in run.race.cited.stack.layers)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(
    ("weight", "weights"), [(10**4, "integer"), (1e9 / 3, "irrational"), (10**40, "ties")]
)
def test_strong_penalties_become_rows(shape, weight, weights, tmp_path):
    rng = np.random.default_rng(0)
    models = [penalised(rng, 11, shape, weight, weights) for _ in range(4)]
    assert sum(restated_and_right(model, tmp_path / "proof") for model in models) >= 2


@pytest.mark.parametrize("shape", SHAPES)
def test_weak_penalties_in_either_kind_of_variable(shape, tmp_path):
    rng = np.random.default_rng(1)
    for weight in (1, 3, 6, 12, 25, 60):
        model = penalised(rng, 11, shape, weight)
        for each in (model, as_ising(model)):
            restated_and_right(each, tmp_path / "proof")


def test_a_wrong_guess_costs_no_truth(tmp_path, monkeypatch):
    """The rows have nothing to do with the model, or are near one of its own."""
    rng, restated = np.random.default_rng(2), 0

    def guess(graph, _control):
        columns = np.sort(rng.choice(graph.n - 1, rng.integers(3, 7), replace=False))
        coefficients = rng.choice([-1, 1, 1, 1, 2], len(columns))
        side = int(coefficients[:2].sum())
        width = int(rng.integers(2) and side < coefficients[coefficients > 0].sum())
        return [Penalty(Row(columns, coefficients, side, side + width), int(rng.choice([1, 30, 500])))]

    monkeypatch.setattr("exactqubo.transform.stacks.recognise", guess)
    for _ in range(25):
        model = penalised(rng, 9, rng.choice(SHAPES), 20)
        restated_and_right(model, tmp_path / "proof")
        with suppress(eq.InputError):  # The guess is too weak to be a row.
            restated += restated_and_right(model, tmp_path / "proof", "rows-dnn")
    assert restated > 12


@pytest.mark.parametrize("shape", SHAPES)
def test_listing_under_penalties(shape):
    rng = np.random.default_rng(3)
    for weight in (4, 15, 40, 1000):
        model = penalised(rng, 10, shape, weight, "ties")
        ranked = sorted(feasible_values(model, []).values())
        for k, ties_only, wanted in (
            (12, False, ranked[:12]),
            (999, True, [ranked[0]] * ranked.count(ranked[0])),
        ):
            found = best_points(model, k, ties_only, leaf_spins=4)
            assert found.values == list(map(model.exact_value, found.points)) == wanted
            assert len(set(map(bytes, found.points))) == len(wanted)


def knapsack(weight):
    rng = np.random.default_rng(4)
    weights, values = rng.integers(1, 30, (2, 30))
    row, costs = np.append(weights, 2 ** np.arange(7)), np.append(-values, np.zeros(7, int))
    best = np.zeros(128, int)
    for weight, value in zip(weights, values, strict=True):
        best[weight:] = np.maximum(best[weight:], best[:-weight] + value)
    return eq.Model.from_qubo(
        weight * np.outer(row, row), costs - 254 * weight * row, weight * 127**2
    ), -best[-1]


def test_the_result_says_what_was_recognised():
    model, optimum = knapsack(100)
    result = eq.solve(model)
    assert (result.value, result.recognised, result.warnings) == (
        optimum,
        ("1 inequality with slack bits",),
        (),
    )
    assert eq.solve(spin_glass(30)).recognised == ()


def test_a_penalty_that_is_too_small_gets_a_warning():
    rows = np.array([vector for vector, _, _ in assignment_rows(6)])
    costs = np.random.default_rng(5).integers(0, 9, 36) - 60 * (np.arange(36) < 2)
    result = eq.solve(eq.Model.from_qubo(20 * rows.T @ rows, costs - 40 * rows.sum(axis=0)))
    assert result.x[:2].tolist() == [1, 1]
    assert "a penalty is too small" in result.warnings[0]


def test_a_checkpoint_keeps_the_rows(tmp_path, monkeypatch):
    (model, optimum), files = (
        knapsack(100),
        {"certificate": tmp_path / "proof", "checkpoint": tmp_path / "state"},
    )
    assert eq.solve(model, gap=10**9, **files).status == "gap_limit"
    monkeypatch.setattr("exactqubo.transform.stacks.recognise", lambda *_: [])
    assert eq.solve(model, **files).value == optimum
    assert eq.verify(model, files["certificate"]).optimal


def portfolio(n, weight, seed=0):
    """Risks that share one factor, and a penalty of their own size on the number of assets."""
    rng = np.random.default_rng(seed)
    loads = rng.normal(16, 4, n)
    risks = np.rint(np.outer(loads, loads) + np.diag(rng.uniform(200, 600, n))).astype(int)
    return eq.Model.from_qubo(risks + weight, -rng.integers(400, 1200, n) - 16 * weight, 64 * weight)


@pytest.mark.parametrize("seed", range(3))
def test_a_weak_penalty_is_solved_by_the_value_of_its_sum(seed, tmp_path):
    model = portfolio(40, 900, seed)
    result = eq.solve(model, threads=1, certificate=tmp_path / "proof")
    by_value = [eq.solve(model.subject_to([1] * 40, k, k), threads=1).value for k in range(4, 10)]
    assert (result.value, result.method, len(result.recognised)) == (min(by_value), "rows-dnn", 1)
    assert result.nodes < 20
    assert eq.verify(model, tmp_path / "proof").optimal


def test_variables_in_no_row_are_fixed_before_the_rows_are_searched(tmp_path):
    core = portfolio(40, 900)
    terms = {
        (i, j): value for i, j, value in zip(core.rows, core.cols, core.numerators.tolist(), strict=True)
    }
    model = eq.Model.from_qubo(terms | {(k, k): 1 for k in range(40, 1000)}, offset=core.offset)
    result = eq.solve(model, threads=1, certificate=tmp_path / "proof", method="rows-dnn")
    assert (result.value, result.nodes < 20) == (eq.solve(core).value, True)
    assert eq.verify(model, tmp_path / "proof").optimal


def test_penalties_become_rows_beside_a_stated_one(tmp_path):
    rng, groups = np.random.default_rng(6), np.kron(np.eye(12, dtype=int), [1] * 4)
    costs, sizes = np.triu(np.tril(rng.integers(-20, 21, (48, 48)), 5)), rng.integers(1, 7, 48)
    stated = eq.Model.from_qubo(costs).subject_to(groups, 1, 1).subject_to(sizes, upper=33)
    mixed = eq.Model.from_qubo(costs + 10**5 * groups.T @ groups, [-2 * 10**5] * 48, 12 * 10**5)
    result = eq.solve(mixed := mixed.subject_to(sizes, upper=33), certificate=tmp_path / "proof")
    assert (result.value, result.recognised) == (eq.solve(stated).value, ("12 one-hot rows",))
    assert eq.verify(mixed, tmp_path / "proof").optimal


def test_exchanges_spare_a_one_hot_row_its_violation_variables():
    """The floor would allow several violations here, since the optimum costs more than a penalty."""
    rng, groups = np.random.default_rng(7), np.kron(np.eye(30, dtype=int), [1] * 4)
    model = eq.Model.from_qubo(
        500 * groups.T @ groups + np.eye(120, k=4, dtype=int), rng.integers(90, 99, 120) - 1000
    )
    squared, start = penalties_in(problem := problem_of(model), Clock()), np.ones(121, np.int8)
    start[1::4] = -1
    bounded = (
        PenaltiesToRows.of(each, problem.energy(start)) for each in (squared, replace(squared, whole=True))
    )
    assert [each.bounds.any() for each in bounded] == [False, True]
