"""Results travel between processes, and into stores of results, by pickle."""

import copy
import pickle
import subprocess
import sys

import dimod
import pytest

import exactqubo as eq
from exactqubo.integrations.dimod import ExactQuboSampler

Q = {("a", "a"): -1, ("a", 0): 3, (0, 0): -2}


@pytest.fixture(params=["pickle", "deepcopy"])
def copied(request):
    return copy.deepcopy if request.param == "deepcopy" else lambda value: pickle.loads(pickle.dumps(value))


@pytest.fixture(
    params=["qiskit_addon_opt_mapper.OptimizationProblem", "qiskit_optimization.QuadraticProgram"]
)
def problem(request):
    package, name = request.param.split(".")
    problem = getattr(pytest.importorskip(package), name)()
    problem.binary_var("b")
    problem.maximize(2, {"b": 1})
    return problem


def qiskit_result(problem):
    from exactqubo.integrations.qiskit import ExactQuboSolver

    return ExactQuboSolver(threads=1).solve(problem)


def test_our_own_results(copied):
    result = eq.solve(Q)
    twin = copied(result)
    assert (repr(twin), twin.assignment) == (repr(result), {"a": 0, 0: 1})
    for listed in (eq.optima(Q), eq.best(Q, 3)):
        assert (repr(copied(listed)), copied(listed).labels) == (repr(listed), ("a", 0))


def test_sample_sets(copied):
    bqm = dimod.BQM.from_qubo(Q)
    for samples in (ExactQuboSampler().sample(bqm), ExactQuboSampler().sample_cqm(dimod.CQM.from_bqm(bqm))):
        assert (copied(samples), copied(samples).info) == (samples, samples.info)


@pytest.mark.parametrize("least", [1, 2], ids=["optimal", "infeasible"])
def test_qiskit_results(problem, least, copied):
    problem.linear_constraint({"b": 1}, ">=", least)
    twin = copied(result := qiskit_result(problem))
    assert (type(twin), twin.status, twin.fval) == (type(result), result.status, 3 if least == 1 else None)
    assert (str(twin), twin.prettyprint()) == (str(result), result.prettyprint())
    assert twin.raw_results is not result.raw_results


def test_a_qiskit_result_opens_in_another_process(problem):
    result = qiskit_result(problem)
    code = "import pickle, sys; print(pickle.load(sys.stdin.buffer))"
    printed = subprocess.check_output([sys.executable, "-c", code], input=pickle.dumps(result))
    assert printed.decode().strip() == str(result)


def test_ommx_solutions(copied):
    v1 = pytest.importorskip("ommx.v1")
    from exactqubo.integrations.ommx import ExactQuboAdapter

    x = [v1.DecisionVariable.binary(k) for k in range(2)]
    instance = v1.Instance.from_components(
        decision_variables=x,
        objective=x[0] + 2 * x[1],
        constraints=[x[0] + x[1] <= 1],
        sense=v1.Instance.MAXIMIZE,
    )
    twin = copied(copied(solution := ExactQuboAdapter.solve(instance)))
    assert isinstance(twin, v1.Solution)
    assert (twin.objective, twin.optimality, twin.feasible) == (2, v1.Solution.OPTIMAL, True)
    assert (twin.state.entries, twin.annotations) == ({0: 0, 1: 1}, solution.annotations)
    twin.add_user_annotation("status", "copied")
    assert solution.get_user_annotation("status") == "optimal"
