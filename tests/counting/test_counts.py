"""Each means of counting, by itself, against enumeration."""

import itertools

import numpy as np
import pytest
from cases import FAMILIES, best_levels, cases
from searching import ROW_METHODS

from exactqubo.counting import node, ways, window
from exactqubo.counting.buckets import Plan
from exactqubo.counting.elimination import Elimination
from exactqubo.counting.network import Network
from exactqubo.counting.tally import combined, lowest
from exactqubo.job import counting
from exactqubo.job.options import Options
from exactqubo.job.parts import Parts
from exactqubo.penalties.recognition import Penalty
from exactqubo.problem.encoding import Encoding
from exactqubo.problem.system import Row
from exactqubo.search import goals
from exactqubo.search.visit import Settings
from exactqubo.transform.integers import IntegersToBits
from exactqubo.transform.interface import Preserves

SEEDS = range(1)


def counted(model, k, threads=1, method="auto", **settings):
    found = Parts(model, k, Options(threads=threads, method=method), settings=Settings(**settings)).finish()
    assert found.status == ("optimal" if found.tally else "infeasible")
    return list(found.tally.items())


def eliminated(model, k, table_entries, rng, squares=()):
    """In a random order."""
    encoding = Encoding.of(model)
    problem = IntegersToBits.of(encoding, Preserves.COUNTS).parts[0]
    network = Network(problem, table_entries, lambda: False, squares)
    plan = Plan.of(network, rng.permutation(len(network.sizes)).tolist(), 2**24, lambda: False)
    if plan is None or plan.entries > 2**18:
        return None
    tally = Elimination(network, plan).lowest(k, problem.ceiling, lambda: False)
    return [(encoding.objective(energy), count) for energy, count in tally.items()]


@pytest.fixture
def by_search(monkeypatch):
    """The root is not eliminated, and no list is long enough."""
    monkeypatch.setattr(counting, "MOST_ENTRIES", 0)
    monkeypatch.setattr(counting, "_MOST_LISTED", 1)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("family", FAMILIES)
def test_elimination_in_any_order_with_tables_or_automata(family, seed):
    rng, compared = np.random.default_rng(seed), 0
    for (model, values), k in zip(cases(family, 7, seed), itertools.cycle([1, 3, 10**6, 2]), strict=False):
        for table_entries in (0, 2**12):
            if (found := eliminated(model, k, table_entries, rng)) is not None:
                assert found == best_levels(model, values.values(), k)
                compared += 1
    assert compared >= 4


def test_any_squares_may_be_taken_out_of_a_graph():
    rng = np.random.default_rng(0)
    for model, values in cases("sparse", 7):
        squares = [Penalty(Row(np.arange(11), rng.integers(1, 4, 11), 7, 7 + wide), 5) for wide in (0, 1)]
        assert eliminated(model, 3, 0, rng, squares[rng.integers(2) :][:1]) == best_levels(
            model, values.values(), 3
        )


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("family", FAMILIES)
def test_lists_of_growing_length(family, seed, monkeypatch):
    monkeypatch.setattr(counting, "MOST_ENTRIES", 0)
    for (model, values), k in zip(cases(family, 3, seed), [1, 4, 2], strict=True):
        assert counted(model, k) == best_levels(model, values.values(), k)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(("entries", "tallied"), [(0, 3), (40, 2)], ids=["leaves", "nodes"])
@pytest.mark.parametrize("family", FAMILIES)
def test_the_tree_counts_each_state_once(family, entries, tallied, seed, by_search, monkeypatch):
    monkeypatch.setattr(node, "_ENTRIES", entries)
    monkeypatch.setattr(goals, "TALLIED", tallied)
    for (model, values), k in zip(cases(family, 3, seed), [3, 1, 2], strict=True):
        assert counted(model, k, leaf_spins=5) == best_levels(model, values.values(), k)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("method", [*ROW_METHODS, "branch-and-cut"])
def test_the_tree_follows_any_winner(method, seed, by_search, monkeypatch):
    monkeypatch.setattr(node, "_ENTRIES", 0)
    for model, values in cases("packing program" if method == "branch-and-cut" else "rows", 4, seed):
        assert counted(model, 3, 2, method, leaf_spins=3) == best_levels(model, values.values(), 3)


@pytest.mark.parametrize(("module", "limit"), [(window, "_MOST_ARCS"), (ways, "_MOST_PAIRS")])
def test_a_search_takes_over_where_elimination_runs_out_of_room(module, limit, monkeypatch):
    monkeypatch.setattr(module, limit, 12)
    for model, values in cases("graph", 5):
        assert counted(model, 9, leaf_spins=4) == best_levels(model, values.values(), 9)


def test_tallies_combine_without_loss():
    rng = np.random.default_rng(0)
    for k in (1, 2, 5, 40):
        first, second = (lowest(dict(rng.integers(1, 30, (12, 2)).tolist()), 99) for _ in range(2))
        pairs = list(itertools.product(first.items(), second.items()))
        sums = {a + b: sum(m * n for (c, m), (d, n) in pairs if c + d == a + b) for (a, _), (b, _) in pairs}
        assert combined(lowest(first, k), lowest(second, k), k) == lowest(sums, k)
