"""The order of the open nodes, the bound that follows from it, and the forecast."""

import gzip
import heapq
import json
from dataclasses import replace

import numpy as np
import pytest
from samples import random_graph, spin_glass

import exactqubo as eq
from exactqubo.problem.problem import Problem
from exactqubo.search.forecast import Forecast
from exactqubo.search.goals import Goal
from exactqubo.search.node import Node
from exactqubo.search.strategies import GRAPH
from exactqubo.search.tree import Tree


def small_tree():
    graph = random_graph(np.random.default_rng(0), 30, density=1)
    return Tree(0, Goal(Problem.of(graph), np.ones(30, np.int8)), GRAPH, []), Node.root(0, Problem.of(graph))


def test_the_weakest_bound_goes_first_whatever_its_estimate():
    tree, root = small_tree()
    for name, bound, estimate in (("+", -900, -100), ("-+", -800, -700), ("--", -800, -750)):
        tree.add(replace(root, name=name, bound=bound, estimate=estimate))
    assert [tree.lend().name for _ in range(3)] == ["+", "--", "-+"]


def test_an_endless_dive_still_raises_the_bound():
    tree, root = small_tree()
    tree.add(replace(root, bound=-(10**6)))
    for _ in range(3000):
        tree.retire(node := tree.lend(), 0)
        for side in "+-" if len(node.name) < 20 else "":
            tree.add(replace(node, name=node.name + side, bound=node.bound + 1), dive=True)
    assert tree.bound >= -(10**6) + 3
    assert tree.waiting < 300


@pytest.mark.parametrize("gains", [(1, 1), (0.6, 2)])
def test_the_forecast_finds_the_size_of_a_regular_tree(gains):
    rng, forecast, waiting, guesses = np.random.default_rng(0), Forecast(root=-12), [], {}
    waiting, forecast.nodes = [(-12.0, gain) for gain in gains], 1
    while waiting:
        estimate, gain = heapq.heappop(waiting)
        forecast.nodes, estimate = forecast.nodes + 1, estimate + gain * rng.uniform(0.8, 1.2)
        for gain in gains if estimate < 0 else ():
            heapq.heappush(waiting, (estimate, gain))
        if forecast.nodes in (50, 300, 2000):
            guesses[forecast.nodes] = forecast.remaining(np.array(waiting)[:, 0], 0)
    assert len(guesses) == 3
    assert all(0.3 < (nodes + left) / forecast.nodes < 3 for nodes, left in guesses.items())


def test_a_bound_that_has_not_moved_gives_no_forecast():
    assert Forecast(20, -5).remaining(np.full(21, -5.0), 0) is None
    assert Forecast(20, None).remaining(np.full(21, -5.0), 0) is None


class Enough(Exception):
    pass


def test_the_bound_tightens_below_the_root_and_the_forecast_outlives_a_checkpoint(tmp_path):
    model, seen, files = (
        spin_glass(170),
        [],
        {"checkpoint": tmp_path / "state", "certificate": tmp_path / "p"},
    )

    def watch(progress):
        seen.append(progress)
        if progress.nodes > 30:
            raise Enough

    with pytest.raises(Enough):
        eq.solve(model, threads=1, progress=watch, checkpoint_interval=0, **files)
    below_root = [progress.bound for progress in seen if progress.nodes]
    assert below_root == sorted(below_root, reverse=True)
    assert below_root[0] > below_root[-1]
    assert seen[0].done is None
    assert 0 < seen[-1].done < 0.5
    stopped = eq.solve(model, threads=1, time_limit=0, **files)
    assert eq.verify(model, tmp_path / "p").bound == stopped.bound
    assert stopped.nodes < 5 or 0 < stopped.done < 0.5


def test_a_finished_search_is_all_done():
    assert eq.solve(spin_glass(40), threads=1).done == 1


def test_a_stopped_proof_states_the_multipliers_of_each_ancestor_once(tmp_path):
    model, proof = spin_glass(130), tmp_path / "proof"
    first = eq.solve(model, threads=1, gap=0.5, certificate=proof)
    result = eq.solve(model, threads=1, gap=0.6 * first.gap, certificate=proof)
    records = [json.loads(line) for line in gzip.decompress(proof.read_bytes()).splitlines()]
    reasons = [json.dumps(record["reason"]) for record in records if record.get("type") == "leaf"]
    stated = [reason for reason in reasons if "multipliers" in reason]
    assert "null" in reasons
    assert len(set(stated)) == len(stated)
    assert eq.verify(model, proof).bound == result.bound
