"""The one step of branch and cut. A node's box and warm start go to an explorer, and come back as nodes."""

from dataclasses import replace

import numpy as np

from exactqubo.branch_and_cut.explorer import Explorer, Shared
from exactqubo.branch_and_cut.nodes import Subproblem, Warm
from exactqubo.branch_and_cut.stated_rows import empty_pool, stated_rows
from exactqubo.kernels.highs import aside
from exactqubo.search.node import Node, Start
from exactqubo.search.visit import Visit
from exactqubo.work import SECOND

# The work below one node. More spreads the cost of a task, and less follows the best bound more closely.
_SLICE = SECOND // 50


def branch_and_cut(visit: Visit) -> None:
    problem, node, report = visit.view.whole, visit.node, visit.report
    shared = visit.selection.shared or Shared.of(empty_pool(problem))
    explorer = report.explorer = report.explorer or _explorer(visit, shared)
    space, warm = explorer.space, Warm() if node.start is None else node.start.data
    found = space.begin(visit.target, visit.control, visit.settings.proving)
    if visit.selection.shared is None:
        space.rebuild(stated_rows(space))
    if visit.incumbent is not None:
        space.learn_of(visit.incumbent)
    box = shared.pool.box if node.box is None else node.box.astype(np.int64)
    assert isinstance(warm, Warm)

    def explore() -> list[Subproblem]:
        with visit.control.governing():
            return explorer.explore(Subproblem(node.name, box, node.bound, node.reason, warm=warm), _SLICE)

    left = aside(explore)
    if not node.name:
        visit.selection = replace(visit.selection, shared=replace(shared, pool=space.snapshot()))
    report.records += [{"type": each["type"], "problem": node.problem_id} | each for each in found.records]
    report.states += found.states
    report.nodes, report.work = report.nodes + found.nodes, report.work + found.work
    visit.target, visit.closed = visit.target._replace(cutoff=space.cutoff), not left
    visit.open = [_node(visit, explorer, each) for each in left]


def _explorer(visit: Visit, shared: Shared) -> Explorer:
    try:
        return shared.idle.pop()
    except IndexError:
        return Explorer(visit.view.whole, shared, [visit.settings.seed, *visit.node.name.encode()])


def _node(visit: Visit, explorer: Explorer, left: Subproblem) -> Node:
    first, objective, unit = visit.node, explorer.space.objective, visit.view.whole.divisor
    heading = objective.offset / unit + left.estimate * ((1 << objective.exponent) / unit)
    start, box = Start("", left.warm, first.literals[:0], 1), left.box.astype(explorer.space.digits.dtype)
    bound = left.bound, left.reason, 0, max(left.bound / unit, heading)
    return Node(first.problem_id, left.name, 0, first.literals, *bound, start, box)
