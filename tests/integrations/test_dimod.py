import subprocess
import sys
import unittest

import dimod
import dimod.testing
import numpy as np
import pytest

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
    assert list(one.variables) == list(bqm.variables)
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


def test_all_optima_refuses_a_limit_that_it_would_not_keep():
    with pytest.raises(eq.InputError, match="time_limit"):
        ExactQuboSampler().sample_qubo({(0, 1): -1}, all_optima=True, time_limit=1, seed=1)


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
