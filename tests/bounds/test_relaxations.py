"""What the semidefinite bound promises beyond the conformance suite."""

import numpy as np
import pytest
from samples import WEIGHTS, all_states, least_energy, random_graph, spin_glass
from searching import graph_request

from exactqubo.bounds.semidefinite import bound as semidefinite
from exactqubo.bounds.semidefinite.iterate import Iterate
from exactqubo.heuristics.annealing import anneal
from exactqubo.job.clock import Clock
from exactqubo.problem.encoding import Encoding
from exactqubo.problem.graph import Graph
from exactqubo.work import SECOND


def test_a_probe_fixes_pairs_and_loses_no_state_below_the_cutoff():
    rng, probes = np.random.default_rng(1), 0
    for _ in range(30):
        graph = random_graph(rng, 16, "decimal", density=1)
        states, energies = all_states(graph)
        cutoff = int(np.sort(energies)[rng.choice([0, 2])]) + 1
        fixing = semidefinite.evaluate(graph_request(graph, cutoff, rng, listed=1), None, None).fixing
        if fixing is not None:
            probes += 1
            below = states[energies < cutoff]
            assert ((below[:, fixing.pairs[:, 0]] != below[:, fixing.pairs[:, 1]]) == fixing.opposite).all()
    assert probes > 10


def test_a_probe_on_a_large_graph_loses_no_ground_state():
    """Parts that share only spin 0 have their own ground states, which enumeration finds."""
    rng, count, size, probes = np.random.default_rng(0), 25, 12, 0
    names = [np.r_[0, 1 + size * part + np.arange(size)] for part in range(count)]
    for _ in range(8):
        parts = [random_graph(rng, size + 1, "decimal", density=1) for _ in names]
        edges = [(name[p.heads], name[p.tails], p.weights) for name, p in zip(names, parts, strict=True)]
        graph = Graph.merged(1 + count * size, *map(np.concatenate, zip(*edges, strict=True)))
        cutoff, can_agree, can_differ = 1, np.zeros(graph.n, bool), np.zeros(graph.n, bool)
        for name, (states, energies) in zip(names, map(all_states, parts), strict=True):
            ground = states[(energies == energies.min()) & (states[:, 0] == 1)]
            can_agree[name], can_differ[name] = (ground == 1).any(axis=0), (ground == -1).any(axis=0)
            cutoff += int(energies.min())
        fixing = semidefinite.evaluate(graph_request(graph, cutoff, rng, listed=1), None, None).fixing
        if fixing is not None:
            probes += 1
            anchors, spins = fixing.pairs.T
            assert not anchors.any()
            assert not np.where(fixing.opposite, can_agree[spins], can_differ[spins]).any()
    assert probes > 1


@pytest.mark.parametrize("damage", [0, 3, 1e9, 1e30, np.inf, np.nan])
def test_wrong_floats_cost_strength_and_never_truth(damage):
    rng = np.random.default_rng(2)
    for weights in WEIGHTS:
        graph = random_graph(rng, 10, weights, density=1)
        best, relaxation = least_energy(graph), Iterate(graph, rng, None, None)
        for _ in range(4):
            relaxation.renew_cuts()
            relaxation.descend(10)
        with np.errstate(all="ignore"):
            relaxation.cuts.multipliers[:] *= damage * rng.normal(size=len(relaxation.cuts.multipliers))
            relaxation.state.radial[::2] += damage
        bound = relaxation.dual().best(Clock())
        assert bound is None or bound.value <= best
        assert relaxation.dual().reach(best + 1) is None


@pytest.mark.parametrize("n", [80, 120])
def test_a_cutoff_below_the_best_bound_is_reached(n):
    """Equal weights on a complete graph fill the Cholesky factor evenly, which rounds worst."""
    rng, (heads, tails) = np.random.default_rng(4), np.triu_indices(n, 1)
    graph = Graph.merged(n, heads, tails, rng.choice([-1, 1], len(heads)))
    relaxation = Iterate(graph, rng, None, None)
    for _ in range(10):
        relaxation.descend(10)
        relaxation.renew_cuts()
    relaxation.descend(200, 0.05)
    dual = relaxation.dual()
    best = dual.best(Clock()).value
    assert all(dual.reach(best - steps * graph.step) is not None for steps in range(10))


def test_a_node_far_from_its_cutoff_proves_nearly_all_of_its_estimate():
    graph = Encoding.of(spin_glass(250)).graph
    cutoff = graph.energy(anneal(graph, 1000, np.random.default_rng(0), Clock()))
    request = graph_request(graph, cutoff, np.random.default_rng(0), 10 * SECOND, wants_bound=False)
    found = semidefinite.evaluate(request, None, None)
    assert found.estimate - found.bound.value < 0.15 * (cutoff - found.estimate)
