import numpy as np
import pytest
from samples import WEIGHTS, lattice, least_energy, random_graph

from exactqubo import Model, solve
from exactqubo.heuristics.annealing import anneal, descend, sweep_work
from exactqubo.heuristics.narrow import Narrow
from exactqubo.heuristics.restart import restart
from exactqubo.heuristics.tabu import tabu_search
from exactqubo.heuristics.tournament import Tournament
from exactqubo.job.clock import Clock
from exactqubo.problem.encoding import Encoding
from exactqubo.problem.graph import Graph


@pytest.mark.parametrize("weights", WEIGHTS)
def test_local_searches_never_lose_ground(weights):
    rng = np.random.default_rng(0)
    for n in range(3, 20):
        graph, start = random_graph(rng, n, weights), rng.choice([-1, 1], n)
        assert graph.energy(descend(graph, start)) <= graph.energy(start)
        assert graph.energy(tabu_search(graph, start, 50, rng)) <= graph.energy(start)


def test_small_ground_states_are_found():
    rng = np.random.default_rng(1)
    graphs = [random_graph(rng, 13, "ties", density=1) for _ in range(10)]
    wanted = [least_energy(graph) for graph in graphs]
    assert [graph.energy(anneal(graph, 2000, rng, Clock())) for graph in graphs] == wanted
    assert [graph.energy(tabu_search(graph, np.ones(13), 2000, rng)) for graph in graphs] == wanted


def test_a_penalty_model_is_searched_at_the_scale_of_its_objective():
    """The largest independent set of a random graph of this size has about 50 nodes."""
    rng, n = np.random.default_rng(2), 400
    conflicts = np.triu(rng.random((n, n)) < 0.1, 1)
    encoding = Encoding.of(Model.from_qubo(2 * conflicts - np.eye(n, dtype=int)))
    graph = encoding.graph
    for state in anneal(graph, 20_000, rng, Clock()), tabu_search(graph, np.ones(n + 1), 100_000, rng):
        assert encoding.objective(graph.energy(state)) <= -49


@pytest.mark.parametrize("weights", WEIGHTS)
def test_a_narrow_move_solves_what_fits_and_never_loses_ground(weights):
    rng = np.random.default_rng(3)
    for n in range(3, 14):
        graph, spins = random_graph(rng, n, weights), rng.choice([-1, 1], n).astype(np.int8)
        for width in 1, 2, 4:
            before = graph.energy(spins)
            Narrow(graph, width).improve(spins, 1, rng, Clock())
            assert graph.energy(spins) <= before
        Narrow(graph, n).improve(spins, 12, rng, Clock())
        assert graph.energy(spins) == least_energy(graph)


def test_a_child_takes_each_region_from_the_parent_that_does_best_there():
    side, rng = 30, np.random.default_rng(4)
    shape = Encoding.of(lattice((side, side))).graph
    graph = Graph(shape.n, shape.heads, shape.tails, -np.abs(shape.weights))
    rows = np.arange(-1, side * side) // side
    parents = [np.where((low <= rows) & (rows < low + 12), -1, 1).astype(np.int8) for low in (0, 15)]
    assert graph.energy(Tournament(graph, rng, Clock()).child(parents)) == -graph.total_weight


def test_a_tournament_comes_closer_to_the_ground_state_than_annealing():
    model, rng, work = lattice((32, 32)), np.random.default_rng(5), 2 * 10**8
    encoding = Encoding.of(model)
    annealed = anneal(encoding.graph, work // sweep_work(encoding.graph), rng, Clock())
    bred = restart(encoding.graph, work, rng, Clock())
    values = [encoding.objective(encoding.graph.energy(state)) for state in (bred, annealed)]
    least = solve(model, threads=1).value
    assert 0 <= values[0] - least < (values[1] - least) / 2
