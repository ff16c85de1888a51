import numpy as np
import pytest
from toolkits import RANGES, RELATIONS, small_program

import exactqubo as eq

mapper = pytest.importorskip("qiskit_addon_opt_mapper")
from exactqubo.integrations.qiskit import ExactQuboSolver  # noqa: E402


@pytest.fixture(params=["qiskit_addon_opt_mapper", "qiskit_optimization"])
def problem(request):
    package = pytest.importorskip(request.param)
    return package.OptimizationProblem() if package is mapper else package.QuadraticProgram()


def state(problem, given, sense):
    getattr(problem, f"{sense.__name__}imize")(7, given.b, given.Q)
    for row, relation, side in zip(given.A, RELATIONS, given.sides, strict=True):
        problem.linear_constraint(row, relation, side)


def assert_solved(problem, values, sense):
    result = ExactQuboSolver(threads=1).solve(problem)
    assert type(problem).__module__.partition(".")[0] == type(result.status).__module__.partition(".")[0]
    assert "(proven" in str(result)
    if not values:
        assert (result.status.name, result.raw_results.status, result.x) == ("INFEASIBLE", "infeasible", None)
        return
    assert (result.status.name, result.raw_results.status) == ("SUCCESS", "optimal")
    assert result.fval == result.raw_results.bound == problem.objective.evaluate(result.x) == sense(values)
    assert problem.is_feasible(result.x)
    assert eq.solve(problem).value == result.fval


@pytest.mark.parametrize("sense", [min, max])
@pytest.mark.parametrize("seed", range(12))
def test_agrees_with_enumeration(problem, seed, sense):
    problem.binary_var_list(3)
    for low, high in RANGES[3:]:
        problem.integer_var(low, high)
    state(problem, given := small_program(seed), sense)
    assert_solved(problem, given.values, sense)


@pytest.mark.parametrize("spins", [2, 5])
@pytest.mark.parametrize("seed", range(8))
def test_spins_and_fixed_variables(seed, spins):
    problem, domains = mapper.OptimizationProblem(), [(-1, 1)] * spins + [(0, 1)] * (5 - spins)
    problem.spin_var_list(spins)
    for _ in range(5 - spins):
        problem.binary_var()
    if seed % 2:
        problem.variables[-1].lowerbound, domains[-1] = 1, (1,)
    state(problem, given := small_program(seed, domains), min)
    assert_solved(problem, given.values, min)


def test_an_unproven_result_says_so(problem):
    problem.binary_var_list(120)
    problem.minimize(quadratic=np.random.default_rng(0).integers(-9, 10, (120, 120)))
    with pytest.warns(UserWarning, match="not proven"):
        result = ExactQuboSolver(time_limit=0).solve(problem)
    assert result.raw_results.status == "time_limit"
    assert result.raw_results.bound < result.fval
    assert "not proven" in result.prettyprint()


def test_no_point_found_is_not_infeasible(problem):
    weights = np.random.default_rng(0).integers(1, 10**9, 60)
    problem.binary_var_list(60)
    problem.linear_constraint(weights, "==", int(weights[::2].sum()))
    with pytest.warns(UserWarning, match="not proven"):
        assert ExactQuboSolver(time_limit=0).solve(problem).status.name == "FAILURE"


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda problem: problem.continuous_var(name="t"), "'t' is continuous"),
        (lambda problem: problem.integer_var(name="n"), "'n' is unbounded"),
    ],
)
def test_incompatible_problem(problem, spoil, cause):
    problem.binary_var_list(2)
    assert ExactQuboSolver().is_compatible(problem)
    problem.maximize(linear={spoil(problem).name: 1})
    assert cause in ExactQuboSolver().get_compatibility_msg(problem)
    with pytest.raises(Exception, match=cause) as caught:
        ExactQuboSolver().solve(problem)
    assert caught.typename.endswith("OptimizationError")


def test_default_bounds_and_continuous_variables(problem):
    problem.integer_var(name="n")
    problem.continuous_var(name="t")
    problem.maximize(linear={"t": 1})
    problem.linear_constraint({"n": 2}, "<=", 7)
    problem.linear_constraint({"t": 4, "n": -1}, "==", 2)
    result = ExactQuboSolver(threads=1).solve(problem)
    assert (result.fval, result.variables_dict) == (1.25, {"n": 3, "t": 1.25})
