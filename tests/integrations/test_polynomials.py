"""The toolkits' polynomials, discrete models and nonlinear rows, against each toolkit's own evaluation."""

import itertools
import random

import dimod
import pytest
from formats.programs import meaning, random_terms

import exactqubo as eq
from exactqubo.integrations.dimod import ExactQuboSampler
from exactqubo.model import as_model


def values_of(problem):
    """Each feasible point by label, and its value."""
    model = as_model(problem)
    return [(dict(zip(model.labels, x, strict=True)), value) for x, value in meaning(model)[1].items()]


def states(samples):
    return sorted(
        (energy, sorted(each.items(), key=str)) for each, energy in samples.data(["sample", "energy"])
    )


def polynomial(seed):
    return dimod.BinaryPolynomial(random_terms(random.Random(seed), 4), ["SPIN", "BINARY"][seed % 2])


def discrete(seed):
    rng, dqm = random.Random(seed), dimod.DiscreteQuadraticModel()
    for label, count in zip("cabd", (3, 2, 4, 1), strict=True):
        dqm.set_linear(dqm.add_variable(count, label), [rng.randint(-9, 9) / 4 for _ in range(count)])
    for _ in range(9):
        u, v = rng.sample("abcd", 2)
        cases = [rng.randrange(dqm.num_cases(label)) for label in (u, v)]
        dqm.set_quadratic_case(u, cases[0], v, cases[1], rng.randint(-9, 9))
    dqm.offset = 2.5
    return dqm


def coloured():
    dqm = dimod.CaseLabelDQM()
    dqm.add_variable(["red", "blue", "green"], "u", shared_labels=True)
    dqm.add_variable([1, 0], "v", shared_labels=True)
    dqm.set_linear_case("u", "blue", -1)
    dqm.set_quadratic_case("u", "green", "v", 1, -3)
    return dqm


def constrained():
    a, s, k = dimod.Binary("a"), dimod.Spin("s"), dimod.Integer("k", lower_bound=-2, upper_bound=3)
    cqm = dimod.ConstrainedQuadraticModel()
    cqm.set_objective(2 * a * s - 3 * k - a)
    cqm.add_constraint(k * k + 2 * a * k - s * a <= 5, label="cap")
    cqm.add_constraint(s * k >= -1, label="sign")
    return cqm


def qiskit_problem(name):
    package = pytest.importorskip(name)
    higher = hasattr(package, "OptimizationProblem")
    problem = package.OptimizationProblem() if higher else package.QuadraticProgram()
    problem.binary_var("a"), problem.binary_var("b"), problem.integer_var(-2, 2, "k")
    more = {}
    if higher:
        problem.spin_var("s")
        more = {"higher_order": {3: {("a", "k", "k"): 2, ("s", "b", "s"): 1}, 4: {tuple("abks"): -3}}}
        problem.higher_order_constraint({"k": 1}, {("a", "b"): 2}, {3: {tuple("bks"): 1}}, ">=", -1)
    problem.maximize(1, {"k": -1}, {("a", "b"): 2, ("k", "a"): 1}, **more)
    problem.quadratic_constraint({"b": 1}, {("k", "k"): 1, ("k", "a"): 2, ("a", "k"): -1}, "<=", 3)
    return problem


def ommx_instance():
    v1 = pytest.importorskip("ommx.v1")
    a, b = map(v1.DecisionVariable.binary, (4, 1))
    k = v1.DecisionVariable.integer(2, lower=-2, upper=2)
    return v1.Instance.from_components(
        decision_variables=[a, b, k],
        objective=k * k * k - 4 * a * b * k + a + 1,
        constraints=[a * k * k + b <= 3, a * b + k >= -1],
        sense=v1.Instance.MINIMIZE,
    )


@pytest.mark.parametrize("seed", range(6))
def test_model_of_a_binary_polynomial(seed):
    source = polynomial(seed)
    assert eq.Model.from_dimod(source).fingerprint() == as_model(source).fingerprint()
    assert [source.energy(x) for x, _ in values_of(source)] == [value for _, value in values_of(source)]


@pytest.mark.parametrize("seed", range(6))
def test_model_of_a_discrete_model(seed):
    dqm = discrete(seed)
    found = values_of(dqm)
    assert (as_model(dqm).labels, len(found)) == (tuple("cabd"), 24)
    assert all(dqm.energy(x) == value for x, value in found)


def test_model_has_the_labels_of_cases():
    values = {(x["u"], x["v"]): value for x, value in values_of(coloured()) if value}
    assert values == {("blue", 1): -1, ("blue", 0): -1, ("green", 1): -3}


def test_model_of_quadratic_constraints():
    theirs = dimod.ExactCQMSolver().sample_cqm(constrained()).filter(lambda row: row.is_feasible)
    assert sorted((value, sorted(x.items(), key=str)) for x, value in values_of(constrained())) == states(
        theirs
    )


@pytest.mark.parametrize("name", ["PUBO", "PUSO", "PCBO", "PCSO", "utils.PUBOMatrix", "utils.PUSOMatrix"])
def test_model_of_qubovert(name):
    qubovert = pytest.importorskip("qubovert")
    kind = getattr(qubovert.utils if "." in name else qubovert, name.rpartition(".")[2])
    source = kind({(0, 1, 2): 3, (1, 2, 3, 0): -2, (1,): 1, (): 4})
    if name.startswith("PC"):
        source.add_constraint_le_zero({(0, 1): 1, (2,): 1, (3,): 1, (): -2}, lam=5)
    found = values_of(source)
    assert {each for x, _ in found for each in x.values()} == ({-1, 1} if "S" in name else {0, 1})
    assert all(source.value(x) == value for x, value in found)


def test_model_of_z_strings():
    info = pytest.importorskip("qiskit.quantum_info")
    operator = info.SparsePauliOp(
        ["ZIZZ", "ZZZZ", "IIZI", "IIII", "ZIZZ", "IZZI"], [1, -2.5, 0.5, 3, 0.25, 2]
    )
    model = as_model(operator)
    values = [model.evaluate(spins[::-1]) for spins in itertools.product((1, -1), repeat=4)]
    assert values == operator.to_matrix().diagonal().real.tolist()
    assert as_model(info.SparsePauliOp("Z" * 200)).evaluate([-1] + [1] * 199) == -1
    assert meaning(as_model(info.SparsePauliOp("Z", 0))) == ("min", {(-1,): 0, (1,): 0})


@pytest.mark.parametrize("name", ["qiskit_addon_opt_mapper", "qiskit_optimization"])
def test_model_of_a_qiskit_problem(name):
    problem = qiskit_problem(name)
    rows = [*problem.quadratic_constraints, *getattr(problem, "higher_order_constraints", ())]
    points = itertools.product(*[(0, 1), (0, 1), range(-2, 3), (-1, 1)][: len(problem.variables)])
    values = {
        x: problem.objective.evaluate(list(x))
        for x in points
        if all((row.evaluate(list(x)) - row.rhs) * (1 if row.sense.name == "GE" else -1) >= 0 for row in rows)
    }
    assert meaning(as_model(problem)) == ("max", values)


def test_model_of_an_ommx_instance():
    instance = ommx_instance()
    points = itertools.product((0, 1), range(-2, 3), (0, 1))
    theirs = {x: instance.evaluate(dict(zip((1, 2, 4), x, strict=True))) for x in points}
    assert meaning(as_model(instance))[1] == {
        x: each.objective for x, each in theirs.items() if each.feasible
    }


@pytest.mark.parametrize("seed", range(4))
def test_sampling_a_polynomial(seed):
    source, sampler = polynomial(seed), ExactQuboSampler()
    theirs, ours = dimod.ExactPolySolver().sample_poly(source), sampler.sample_poly(source, threads=1)
    assert (ours.info["status"], ours.first.energy) == ("optimal", theirs.first.energy)
    assert (ours.vartype, list(ours.variables)) == (theirs.vartype, list(theirs.variables))
    assert states(sampler.sample_poly(source, all_optima=True, threads=1)) == states(theirs.lowest())


def test_sampling_hising_and_hubo():
    sampler = ExactQuboSampler()
    assert sampler.sample_hising({"a": 1}, {("a", "b", "c"): 2}, threads=1).first.energy == -3
    best = sampler.sample_hubo({("a", "b", "c"): -10, ("a",): 3, ("b",): 3, ("c",): 3}, k=2, threads=1)
    assert best.record.energy.tolist() == [-1, 0]


@pytest.mark.parametrize("seed", range(4))
def test_sampling_a_discrete_model(seed):
    dqm, sampler = discrete(seed), ExactQuboSampler()
    theirs, ours = dimod.ExactDQMSolver().sample_dqm(dqm), sampler.sample_dqm(dqm, threads=1)
    assert (ours.info["bound"], ours.first.energy) == (theirs.first.energy,) * 2
    assert (ours.vartype, list(ours.variables)) == (theirs.vartype, list(theirs.variables))
    assert states(sampler.sample_dqm(dqm, all_optima=True, threads=1)) == states(theirs.lowest())


def test_sampling_labelled_cases():
    best = ExactQuboSampler().sample_dqm(coloured(), threads=1).first
    assert (coloured().map_sample(best.sample), best.energy) == ({"u": "green", "v": 1}, -3)
    assert eq.solve(coloured(), threads=1).assignment == {"u": "green", "v": 1}


def test_sampling_quadratic_constraints():
    best = ExactQuboSampler().sample_cqm(constrained(), threads=1).first
    assert (best.is_feasible, best.energy) == (True, min(value for _, value in values_of(constrained())))


@pytest.mark.parametrize("name", ["qiskit_addon_opt_mapper", "qiskit_optimization"])
def test_solving_a_qiskit_problem(name):
    problem = qiskit_problem(name)
    from exactqubo.integrations.qiskit import ExactQuboSolver

    result = ExactQuboSolver(threads=1).solve(problem)
    assert result.fval == problem.objective.evaluate(result.x) == max(v for _, v in values_of(problem))


def test_solving_an_ommx_instance():
    instance = ommx_instance()
    from exactqubo.integrations.ommx import ExactQuboAdapter

    solution = ExactQuboAdapter.solve(instance, threads=1)
    assert (solution.feasible, solution.objective) == (True, min(v for _, v in values_of(instance)))
