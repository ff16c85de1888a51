"""However a run ends, its solution is real, its bound is true and its proof says so."""

import gc
import os
import signal
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from samples import lattice, spin_glass

import exactqubo as eq
from exactqubo.problem.encoding import Encoding
from exactqubo.problem.problem import Problem
from exactqubo.search.goals import Goal
from exactqubo.search.node import Node, Start
from exactqubo.search.strategies import GRAPH
from exactqubo.search.tree import Tree

pytestmark = pytest.mark.usefixtures("every_step")
MODEL = spin_glass(85, seed=2)  # Its tree has some dozens of nodes.


@cache
def best():
    return eq.solve(MODEL, threads=1).value


def assert_stopped(result, status, proof):
    assert result.status == status
    assert MODEL.evaluate(result.x) == result.value <= best() <= result.bound
    verified = eq.verify(MODEL, proof)
    assert (verified.value, verified.bound, verified.optimal) == (result.value, result.bound, False)


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("nodes", [0, 1, 6])
def test_ctrl_c(nodes, threads, tmp_path):
    handler, sent = signal.getsignal(signal.SIGINT), []

    def interrupt(progress):
        if progress.nodes >= nodes and not sent:
            sent.append(os.kill(os.getpid(), signal.SIGINT))

    model = spin_glass(130)
    result = eq.solve(model, threads=threads, progress=interrupt, certificate=tmp_path / "proof")
    assert result.status == "interrupted"
    assert eq.verify(model, tmp_path / "proof").bound == result.bound > result.value
    assert signal.getsignal(signal.SIGINT) is handler


@pytest.mark.parametrize("model", [spin_glass(200), lattice((12, 12, 12)), lattice((120, 120))], ids=str)
@pytest.mark.parametrize("seconds", [0, 0.5])
def test_time_limit(model, seconds, tmp_path):
    result = eq.solve(model, time_limit=seconds, certificate=tmp_path / "proof")
    verified = eq.verify(model, tmp_path / "proof")
    assert (result.status, result.value, result.bound) == ("time_limit", verified.value, verified.bound)


def test_gap_limit(tmp_path):
    result = eq.solve(MODEL, gap=0.2, threads=1, certificate=tmp_path / "proof")
    assert_stopped(result, "gap_limit", tmp_path / "proof")
    assert 0 < result.gap <= 0.2


def test_short_memory_is_survived_before_it_is_given_up(tmp_path):
    tight = eq.solve(MODEL, threads=1, memory_limit=150_000)
    assert (tight.status, tight.value) == ("optimal", best())
    result = eq.solve(MODEL, threads=1, memory_limit=3000, certificate=tmp_path / "proof")
    assert_stopped(result, "memory_limit", tmp_path / "proof")


@pytest.mark.parametrize("diving", [0, 3])
def test_only_the_next_node_keeps_its_warm_start(diving):
    block = Encoding.of(MODEL).graph
    tree = Tree(0, Goal(Problem.of(block), np.ones(block.n, dtype=np.int8)), GRAPH, [])
    root = Node.root(0, Problem.of(block))
    for place in range(6):
        tree.add(replace(root, start=Start("any", np.zeros(1000), root.literals, 1)), dive=place < diving)
    tree.drop_starts()
    assert tree.nbytes == sum(node.nbytes for node in tree.open_nodes())
    assert [tree.lend().start is not None for _ in range(6)] == [True] + 5 * [False]


@pytest.mark.parametrize("threads", [1, 2])
def test_open_nodes_are_freed_without_the_garbage_collector(threads):
    def nodes():
        return sum(type(thing) is Node for thing in gc.get_objects())

    best()  # A compile leaves garbage of its own, with frames that hold nodes.
    gc.collect()
    gc.disable()
    try:
        before = nodes()
        assert eq.solve(MODEL, gap=0.2, threads=threads).status == "gap_limit"
        assert nodes() == before
    finally:
        gc.enable()


def test_progress_only_improves():
    seen = []
    eq.solve(MODEL, threads=1, progress=seen.append)
    values, bounds = [step.value for step in seen], [step.bound for step in seen]
    assert values == sorted(values)
    assert bounds == sorted(bounds, reverse=True)
    assert values[-1] <= best() <= bounds[-1] < bounds[0]
