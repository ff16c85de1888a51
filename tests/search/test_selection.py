"""The order in which the relaxations get a root, and when each gives it up."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from samples import lattice

from exactqubo.bounds.evaluation import Evaluation, Outcome, Target
from exactqubo.job.clock import Clock
from exactqubo.problem.encoding import Encoding
from exactqubo.problem.graph import Graph
from exactqubo.problem.problem import Problem
from exactqubo.problem.view import RoundedView
from exactqubo.search.node import Node
from exactqubo.search.selection import review_cycles, review_semidefinite, select_by_density
from exactqubo.search.visit import Report, Selection, Settings, Visit
from exactqubo.work import SECOND

RING = Graph.merged(400, np.arange(400), np.roll(np.arange(400), 1), np.ones(400, np.int64))


def first_visit(graph):
    root = Node.root(0, Problem.of(graph))
    view = RoundedView(Problem.of(graph), root.literals)
    select_by_density(visit := Visit(view, root, Target(0), Selection(), Settings(), Clock(), Report()))
    return visit


def course(*visits):
    """After each visit's gap, work and stall: the method, and whether the root branches."""
    visit, steps = first_visit(RING), []
    for gap, work, stalled in visits:
        found = Evaluation(estimate=-gap, work=work, outcome=Outcome.STALLED if stalled else Outcome.BOUNDED)
        visit = replace(visit, node=replace(visit.node, estimate=-gap), found=found, open=[])
        {"cycles": review_cycles, "semidefinite": review_semidefinite}[visit.selection.method](visit)
        steps.append((visit.selection.method, stalled and not visit.open))
    return steps


def test_a_converging_lp_keeps_the_root():
    assert course(*[(100, 9 * SECOND, False)] * 5) == [("cycles", False)] * 5


def test_a_small_gap_is_left_to_the_lp_after_pentagons():
    assert course((100, 1, True), (6, 1, True)) == [("cycles", False), ("cycles", True)]


@pytest.mark.parametrize(
    ("trial", "end"),
    [
        ((50, 1, True), ("semidefinite", True)),
        ((100, 1, True), ("cycles", False)),
        ((300, 1, False), ("semidefinite", False)),
        ((120, 9 * SECOND, False), ("semidefinite", False)),
        ((300, 9 * SECOND, False), ("cycles", False)),
    ],
)
def test_the_semidefinite_bound_goes_back_if_weaker_or_slower(trial, end):
    assert course((100, 1, True), (100, 1, True), trial)[1:] == [("semidefinite", False), end]


def test_a_root_that_came_back_branches():
    assert course(*[(100, 1, True)] * 4)[-1] == ("cycles", True)


def test_the_lp_opens_on_a_small_lattice_but_not_on_a_clique():
    first, second = np.array(list(itertools.combinations(range(30), 2))).T
    graphs = Encoding.of(lattice((5, 5, 5))).graph, Graph.merged(30, first, second, np.ones_like(first))
    assert [first_visit(graph).selection.method for graph in graphs] == ["cycles", "semidefinite"]
