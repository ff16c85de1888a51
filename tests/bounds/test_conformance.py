"""One suite for every bound: whatever the cutoff, nothing that it reports may be false."""

import itertools
import pickle

import numpy as np
import pytest
from samples import WEIGHTS, all_states, exact_graph
from searching import graph_request

from exactqubo.bounds.evaluation import Outcome
from exactqubo.problem.contraction import contract, relate
from exactqubo.problem.graph import Graph
from exactqubo.search.strategies import GRAPH

STEPS = itertools.chain(GRAPH.presolve, *GRAPH.relaxations.values(), GRAPH.branching)
METHODS = [step.method for step in STEPS if hasattr(step, "method")]


def graphs(rng, weights):
    """Random graphs, and those with the structure that some methods need."""
    for _ in range(8):
        yield exact_graph(rng, 13, weights)
    shape = exact_graph(rng, 12, weights)
    yield Graph(12, shape.heads, shape.tails, -abs(shape.weights))
    vector, (heads, tails) = rng.integers(1, 50, 11), np.triu_indices(11, 1)
    yield Graph(11, heads, tails, vector[heads] * vector[tails])


def assert_true(found, request, exact):
    states, energies = all_states(request.graph)
    if found.bound is not None:
        assert found.bound.value <= (all_states(exact)[1] if found.bound.exact else energies).min()
    solution = found.spins is not None and found.spins.ndim == 1
    cutoff = request.lowered(found.spins) if solution else request.cutoff
    if found.fixing is not None:
        (first, second), below = found.fixing.pairs.T, states[energies < cutoff]
        assert ((below[:, first] != below[:, second]) == found.fixing.opposite).all()
    if found.outcome is Outcome.STALLED:
        assert 0 <= min(found.branch[:2]) < max(found.branch[:2]) < exact.n
    if solution:
        assert (found.spins.shape, set(np.abs(found.spins))) == ((exact.n,), {1})
    if found.outcome is Outcome.LISTED:
        # Each state stands twice among all, with its mirror image.
        cutoff, wanted = request.exact()[1], np.sort(all_states(exact)[1])[::2][: request.target.listed]
        listed = sorted(energy for energy in map(exact.energy, found.spins) if energy < cutoff)
        assert listed[: request.target.listed] == wanted[wanted < cutoff].tolist()


@pytest.mark.parametrize("weights", WEIGHTS)
@pytest.mark.parametrize("method", METHODS, ids=lambda method: method.name)
def test_findings_hold_down_a_branch(method, weights):
    rng, bounds = np.random.default_rng(0), 0
    for exact in graphs(rng, weights):
        warm, images, made_on = None, None, None
        while exact.m and exact.n > 9:
            graph, divisor, _ = exact.rounded
            cutoff = int(np.sort(all_states(graph)[1])[rng.choice([0, 0, 2, 6])]) + int(rng.integers(2))
            listed = 3 if images is not None and rng.random() < 0.5 else 0
            request = graph_request(exact, cutoff * divisor, rng, listed=listed)
            if method.suits(request):
                start = (warm, images) if warm is not None and made_on == divisor else (None, None)
                assert_true(found := method.evaluate(request, *start), request, exact)
                bounds += found.bound is not None or found.outcome is Outcome.LISTED
                warm, made_on = pickle.loads(pickle.dumps(found.warm)), divisor
                assert warm is None or warm.nbytes >= 0
            images = relate(exact.n, *rng.choice(exact.n, 2, replace=False)[:, None], rng.random(1) < 0.5)[0]
            exact = contract(exact, images)[0]
    assert bounds
