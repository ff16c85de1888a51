"""Selects the relaxation for a problem without rows, from what each achieves at the root.

Where each spin feels many neighbours, the cycle LP is not worth starting. Otherwise it goes first, and keeps
the root while it converges. Once cycles stall, it goes on with pentagons. On a large graph a small gap is
then left to its tree, whose nodes are cheap. Otherwise the semidefinite bound is tried, and hands the root
back as soon as it proves weaker or slower.
"""

from dataclasses import replace

import numpy as np

from exactqubo.bounds.cycles.bound import CYCLES
from exactqubo.bounds.semidefinite.bound import MAX_SPINS, SEMIDEFINITE
from exactqubo.problem.graph import Graph
from exactqubo.search.visit import Selection, Visit
from exactqubo.work import SECOND

# Up to this many spins, a semidefinite root costs less than the LP's pentagons, and less than the LP's tree.
SMALL, _QUICK = 150, 256
# Neighbours of like weight from which cycles alone are weak, on a small graph and on any.
_SMALL_CROWD, _CROWD = 5, 10
# Neighbours of any weight from which they are slow.
_DENSE_DEGREE = 16
# A large graph stays with the LP if most of those are light: the two counts multiply to less than this.
_DENSE_PRODUCT = 120
# Below this gap, in typical weights, the LP's tree is done before a semidefinite root would be.
_WIDE_GAP = 7
# The semidefinite bound wins with a gap below this share of the LP's.
_ADVANTAGE = 0.9
# The work of a semidefinite root, for each pair of spins.
_ROOT_WORK = 6000
# After that work, or this much if the LP's root took no more, its gap must be within a factor of the LP's.
_PATIENCE, _LAG = 2 * SECOND, 1.5


def select_by_density(visit: Visit) -> None:
    if visit.selection.method is not None:
        return
    if dense(visit.view.graph):
        visit.selection = Selection(SEMIDEFINITE.name)
    else:
        visit.selection = Selection(CYCLES.name, untried=(SEMIDEFINITE.name,))


def review_cycles(visit: Visit) -> None:
    """A root on which the LP has stalled may get another visit, with pentagons or the semidefinite bound."""
    selection, root, graph = visit.selection, visit.node, visit.view.graph
    if root.name:
        return
    visit.selection = spent = replace(selection, work=selection.work + visit.found.work)
    if not visit.stalled:
        return
    gap = visit.view.cutoff(visit.target.cutoff) - (visit.found.estimate or 0)
    if not selection.pentagons and (graph.n > SMALL or not selection.untried):
        visit.selection = replace(spent, pentagons=True)
        visit.requeue()
    elif graph.n > MAX_SPINS or (graph.n > _QUICK and gap < _WIDE_GAP * _typical_weight(graph)):
        visit.selection = replace(spent, untried=())
    elif selection.untried:
        patience = min(_ROOT_WORK * graph.n**2, max(_PATIENCE, spent.work))
        visit.selection = Selection(SEMIDEFINITE.name, tried=((CYCLES.name, root),), patience=patience)
        visit.requeue(start=None)


def review_semidefinite(visit: Visit) -> None:
    """If the LP had the root before, keep it or hand it back."""
    if not visit.selection.tried:
        return
    view, root, cutoff, (_, rival) = visit.view, visit.node, visit.target.cutoff, visit.selection.tried[0]
    visit.selection = spent = replace(visit.selection, work=visit.selection.work + visit.found.work)
    target = view.estimate(view.cutoff(cutoff) - view.graph.step)
    gap, rivals_gap = target - root.estimate, target - rival.estimate
    proved_more = (cutoff - root.bound) / (cutoff - rival.bound or 1) < _ADVANTAGE
    if visit.stalled and (proved_more or gap < _ADVANTAGE * rivals_gap):
        visit.selection = replace(spent, tried=())
    elif visit.stalled or (spent.work > spent.patience and gap > _LAG * rivals_gap):
        visit.selection = Selection(CYCLES.name, pentagons=True)
        visit.requeue(start=rival.start)


def _typical_weight(graph: Graph) -> float:
    """The mean, with each edge counted by its weight."""
    return float(np.sum(graph.weights.astype(np.float64) ** 2)) / graph.total_weight


def dense(graph: Graph) -> bool:
    """Whether a graph goes straight to the semidefinite bound."""
    sizes = np.abs(graph.weights).astype(np.float64)
    # The number of equal edges that would give a spin the same sum and sum of squares.
    neighbours = np.median(graph.spin_sums(sizes) ** 2 / np.maximum(graph.spin_sums(sizes**2), 1))
    degree, small = 2 * graph.m / graph.n, graph.n <= SMALL
    crowded = degree >= _DENSE_DEGREE and (small or degree * neighbours >= _DENSE_PRODUCT)
    crowded |= neighbours >= (_SMALL_CROWD if small else _CROWD)
    return bool(crowded) and graph.n <= MAX_SPINS
