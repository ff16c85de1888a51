import subprocess
import sys
import unittest

import dimod
import dimod.testing
import numpy as np
import pytest
from toolkits import RANGES, small_program

import exactqubo as eq
from exactqubo.integrations.dimod import ExactQuboSampler


@dimod.testing.load_sampler_bqm_tests(ExactQuboSampler)
class TestDimodsOwnSuite(unittest.TestCase):
    def test_api(self):
        dimod.testing.assert_sampler_api(ExactQuboSampler())


def random_bqm(seed, vartype):
    rng = np.random.default_rng(seed)
    bqm = dimod.BQM(rng.integers(-1, 2, 8), np.triu(rng.integers(-1, 2, (8, 8)), 1), 2.5, vartype)
    return bqm.relabel_variables({0: "b", 1: 10, 2: ("a", 1)}, inplace=False)


def states(samples):
    return {frozenset(sample.items()) for sample in samples.samples()}


@pytest.mark.parametrize("vartype", ["SPIN", "BINARY"])
@pytest.mark.parametrize("seed", range(3))
def test_ground_states_are_those_of_exact_solver(seed, vartype):
    bqm = random_bqm(seed, vartype)
    ground = dimod.ExactSolver().sample(bqm).lowest()
    one = ExactQuboSampler().sample(bqm)
    assert states(one) <= states(ground)
    assert (one.info["status"], one.info["bound"]) == ("optimal", ground.first.energy)
    assert list(one.variables) == list(ground.variables)
    every = ExactQuboSampler().sample(bqm, all_optima=True)
    assert states(every) == states(ground)
    assert every.info["complete"]
    assert eq.solve(bqm).value == ground.first.energy


def test_limit_marks_the_ground_states_incomplete():
    samples = ExactQuboSampler().sample_ising({}, {(0, 1): 1, (1, 2): 1, (0, 2): 1}, all_optima=True, limit=4)
    assert len(states(samples)) == 4
    assert not samples.info["complete"]


def test_options_reach_the_solver(monkeypatch):
    seen, solve = {}, eq.solve
    monkeypatch.setattr(eq, "solve", lambda model, **options: seen.update(options) or solve(model))
    options = {"time_limit": 5, "threads": 1, "gap": 0.1, "seed": 7}
    ExactQuboSampler().sample_qubo({(0, 1): -1}, **options)
    assert seen == options


def test_another_samplers_option_is_dropped_with_dimods_warning():
    with pytest.warns(dimod.exceptions.SamplerUnknownArgWarning):
        assert ExactQuboSampler().sample_qubo({(0, 1): -1}, num_reads=10).first.energy == -1


@pytest.mark.parametrize("option", ["gap", "k"])
def test_all_optima_refuses_an_option_that_it_would_not_keep(option):
    with pytest.raises(eq.InputError, match=f"takes no {option}"):
        ExactQuboSampler().sample_qubo({(0, 1): -1}, all_optima=True, **{option: 1})


@pytest.mark.parametrize("vartype", ["SPIN", "BINARY"])
def test_k_best_are_those_of_exact_solver(vartype):
    bqm = random_bqm(0, vartype)
    samples = ExactQuboSampler().sample(bqm, k=30)
    assert samples.record.energy.tolist() == sorted(dimod.ExactSolver().sample(bqm).record.energy)[:30]
    assert (len(states(samples)), samples.info["complete"]) == (30, True)


@pytest.mark.parametrize("options", [{}, {"all_optima": True}, {"k": 5}])
def test_a_search_that_was_cut_short_is_not_optimal(options):
    samples = ExactQuboSampler().sample(dimod.generators.ran_r(9, 200, seed=0), time_limit=0, **options)
    assert (samples.info["status"], samples.info.get("complete", False)) == ("time_limit", False)
    assert samples.info["bound"] < samples.first.energy


@pytest.mark.parametrize("vartype", ["SPIN", "BINARY"])
def test_higher_order_composite(vartype):
    poly = dimod.BinaryPolynomial({"abc": -2, "bcde": 1, "ab": 1, "c": 0.5, "e": -1}, vartype)
    samples = dimod.HigherOrderComposite(ExactQuboSampler()).sample_poly(poly, penalty_strength=10)
    assert samples.first.energy == dimod.ExactPolySolver().sample_poly(poly).first.energy


@pytest.mark.parametrize("seed", range(12))
def test_sample_cqm_agrees_with_enumeration(seed):
    given = small_program(seed)
    x = [dimod.Binary("a"), dimod.Binary(("b", 1)), dimod.Binary(7)]
    x += [
        dimod.Integer(name, lower_bound=low, upper_bound=high)
        for name, (low, high) in zip("ij", RANGES[3:], strict=True)
    ]
    cqm = dimod.CQM()
    cqm.set_objective(given.objective(x))
    for left, relation, right in given.rows(x):
        cqm.add_constraint(left, relation, right)
    samples = ExactQuboSampler().sample_cqm(cqm)
    if not given.values:
        assert (len(samples), samples.info["status"]) == (0, "infeasible")
        return
    assert (samples.info["status"], samples.info["bound"]) == ("optimal", min(given.values))
    assert (samples.first.energy, samples.first.is_feasible) == (min(given.values), True)
    assert ExactQuboSampler().sample_cqm(cqm, k=4).record.energy.tolist() == sorted(given.values)[:4]


def test_rounded_constraints_hold_to_a_tolerance():
    sizes, x, cqm = np.array([1517, 2903, 4211, 977]), list(dimod.Binaries("abcd")), dimod.CQM()
    shares = (sizes / sizes.sum()).tolist()
    cqm.set_objective(2 * x[0] + x[1] + 3 * x[2] + x[3])
    cqm.add_constraint(sum(s * v for s, v in zip(shares, x, strict=True)) == shares[0] + shares[2])
    for options in ({}, {"k": 3}):
        found = ExactQuboSampler().sample_cqm(cqm, **options)
        assert (found.first.energy, found.first.is_feasible, found.info["tolerance"]) == (5, True, 1e-9)
    exact = ExactQuboSampler().sample_cqm(cqm, tolerance=0).info
    assert (exact["status"], "tolerance" in exact) == ("infeasible", False)


def test_works_inside_a_composite():
    sampler = dimod.TrackingComposite(ExactQuboSampler())
    assert sampler.sample_ising({"a": 1}, {("a", "b"): -1}).first.sample == {"a": -1, "b": -1}


@pytest.mark.parametrize("dtype", [np.float32, np.float64, object])
def test_from_dimod_keeps_every_energy(dtype):
    bqm = dimod.BQM(random_bqm(0, "SPIN"), dtype=dtype)
    for view in (bqm, bqm.binary):
        model = eq.Model.from_dimod(view)
        for sample, energy in dimod.ExactSolver().sample(view).data(["sample", "energy"]):
            assert model.evaluate(sample) == energy


def test_missing_dimod_gives_the_install_command():
    code = "import sys; sys.modules['dimod'] = None; import exactqubo.integrations.dimod"
    assert (
        'pip install ".[dimod]"'
        in subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stderr
    )


OPTIONS = [{}, {"all_optima": True}, {"k": 3}]
LABELS = [(2, 0, 1), "cab", ((1, 0), (0, 2), (0, 1)), ("b", 1, 0)]


def assert_same_columns(ours, theirs):
    assert list(ours.variables) == list(theirs.variables)
    assert ours.record.sample[0].tolist() == theirs.lowest().record.sample[0].tolist()


@pytest.mark.parametrize("options", OPTIONS)
@pytest.mark.parametrize("labels", LABELS)
def test_columns_are_in_exact_solvers_order(labels, options):
    u, v, w = labels
    Q = {(u, u): -1, (u, w): -1, (v, v): 1, (w, w): -1}
    for method, given in [
        ("sample", [dimod.BQM.from_qubo(Q)]),
        ("sample_qubo", [Q]),
        ("sample_ising", [{u: -1, v: 1, w: -1}, {(u, w): -1}]),
    ]:
        ours = getattr(ExactQuboSampler(), method)(*given, **options)
        assert_same_columns(ours, getattr(dimod.ExactSolver(), method)(*given))


@pytest.mark.parametrize("discrete", [False, True])
@pytest.mark.parametrize("options", OPTIONS)
@pytest.mark.parametrize("labels", LABELS)
def test_columns_are_in_exact_cqm_solvers_order(labels, options, discrete):
    n, (x, y) = dimod.Integer(labels[0], upper_bound=5), dimod.Binaries(labels[1:])
    cqm = dimod.CQM()
    cqm.set_objective(-n - 3 * x + y)
    cqm.add_constraint(n + x <= 4)
    if discrete:
        cqm.add_discrete(labels[:0:-1])
    theirs = dimod.ExactCQMSolver().sample_cqm(cqm).filter(lambda row: row.is_feasible)
    assert_same_columns(ExactQuboSampler().sample_cqm(cqm, **options), theirs)
    cqm.add_constraint(n >= 5)
    none = ExactQuboSampler().sample_cqm(cqm, **options)
    assert (len(none), list(none.variables)) == (0, list(theirs.variables))


def test_kept_penalty_variables_have_their_own_labels():
    poly = dimod.BinaryPolynomial({"z": 1, "zbc": -5, "b": 2, "c": -1, "a": 3}, "BINARY")
    sampler = dimod.HigherOrderComposite(ExactQuboSampler())
    best = sampler.sample_poly(poly, penalty_strength=25, keep_penalty_variables=True).first
    assert [best.sample[label] for label in "abcz"] == [0, 1, 1, 1]


def test_a_list_takes_threads(monkeypatch):
    seen, best = {}, eq.best
    monkeypatch.setattr(eq, "best", lambda *given, **options: seen.update(options) or best(*given, **options))
    assert len(ExactQuboSampler().sample_qubo({(0, 1): -1}, k=3, threads=2)) == 3
    assert seen == {"time_limit": None, "threads": 2}


def test_default_bounds_and_real_variables():
    n, span, cqm = dimod.Integer("n"), dimod.Real("span"), dimod.CQM()
    cqm.set_objective(span)
    cqm.add_constraint(n - 3 * span <= 0)
    cqm.add_constraint(n + 2 * span >= 4)
    cqm.add_constraint(2 * n <= 9)
    samples = ExactQuboSampler().sample_cqm(cqm, k=3, threads=1)
    assert samples.record.is_feasible.all()
    assert sorted(samples.record.sample.tolist()) == [[2, 1], [3, 1], [4, 4 / 3]]
