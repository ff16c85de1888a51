"""The methods that give the exact minimum."""

import numpy as np
import pytest
from samples import WEIGHTS, all_states, exact_graph, least_energy

from exactqubo.bounds import elimination, enumeration, flow
from exactqubo.job.clock import Clock
from exactqubo.problem.graph import Graph


@pytest.mark.parametrize("weights", WEIGHTS)
@pytest.mark.parametrize("plain_spins", [21, 11], ids=["table", "gray code"])
def test_enumeration(weights, plain_spins, monkeypatch):
    monkeypatch.setattr(enumeration, "PLAIN_SPINS", plain_spins)
    rng = np.random.default_rng(0)
    for n in range(3, 16):
        graph = exact_graph(rng, n, weights)
        energy, spins = enumeration.minimise(graph)
        assert energy == graph.energy(spins) == least_energy(graph)


@pytest.mark.parametrize("weights", WEIGHTS)
def test_elimination(weights):
    rng = np.random.default_rng(1)
    for n in range(3, 14):
        graph = exact_graph(rng, n, weights)
        bound, spins = elimination.eliminate(graph, elimination.plan(graph, 10**9, rng, Clock())[0], Clock())
        assert bound.value == graph.energy(spins) == least_energy(graph)


def test_elimination_declines_a_wide_graph():
    rng = np.random.default_rng(2)
    assert elimination.plan(exact_graph(rng, 40, density=1), 10**12, rng, Clock())[0] is None


@pytest.mark.parametrize("weights", WEIGHTS)
def test_flow_solves_disguised_submodular_graphs(weights):
    rng = np.random.default_rng(3)
    for _ in range(30):
        shape, flips = exact_graph(rng, 12, weights), rng.choice([-1, 1], 12)
        attractive = -np.abs(shape.weights) * flips[shape.heads] * flips[shape.tails]
        graph = Graph(12, shape.heads, shape.tails, np.where(shape.heads == 0, shape.weights, attractive))
        form = flow.submodular_form(graph)
        bound, spins = flow.minimum_cut(graph, *form, Clock())
        assert bound.value == graph.energy(spins) == least_energy(graph)
        assert flow.minimum_cut(graph, *form, Clock(0))[0].value <= all_states(graph)[1].min()


def test_a_frustrated_graph_is_not_submodular():
    heads, tails = np.triu_indices(4, 1)
    assert flow.submodular_form(Graph(4, heads, tails, np.ones(6, dtype=np.int64))) is None
