"""Selects the relaxation for a problem with rows: the one with the smallest cost-weighted gap at the root.

The LP suits a linear objective, and whatever is too large for the others. The semidefinite bound knows the
triangles, but sees only the rows that have a penalty weight. The DNN relaxation sees all, and costs the most.
"""

from dataclasses import replace

import numpy as np

from exactqubo.bounds.dnn.bound import DNN, MAX_SIZE
from exactqubo.bounds.dnn.lifting import lifted_size
from exactqubo.bounds.linear import LINEAR
from exactqubo.bounds.semidefinite.bound import MAX_SPINS, SEMIDEFINITE
from exactqubo.problem.contraction import setting
from exactqubo.problem.problem import Problem
from exactqubo.search.branching import symmetries_of
from exactqubo.search.visit import Selection, Visit

# The factors on each relaxation's gap, for what its nodes cost.
_GAP_WEIGHTS = {LINEAR.name: 0.4, SEMIDEFINITE.name: 0.85, DNN.name: 1.0}
# The semidefinite bound comes last where more than this share of the rows has no penalty weight.
_UNWEIGHTED = 0.1


def select_by_rows(visit: Visit) -> None:
    """Line up the relaxations for their trials, unless orbital fixing lets the root shrink before that."""
    if visit.selection.method is not None:
        return
    problem, forced = visit.view.problem, visit.settings.method
    symmetries = symmetries_of(visit, problem)
    if symmetries is not None and (orbit := symmetries.one_hot_orbit()) is not None:
        visit.note("orbit", variable=int(orbit.members[0]), generators=orbit.generators, needed=True)
        visit.open = [visit.node.contracted(setting(problem.graph.n, orbit.members[:1], 1))]
        return
    first, *later = [forced] if forced in _GAP_WEIGHTS else _candidates(visit.view.whole, problem)
    visit.selection = Selection(first, symmetries is not None and symmetries.possible, tuple(later))


def review_trial(visit: Visit) -> None:
    """Once a relaxation on trial has stalled, the root goes to the next, or after the last to the winner."""
    selection, root, bound, whole = visit.selection, visit.node, visit.found.bound, visit.view.whole
    if not (visit.stalled and (selection.untried or selection.tried)):
        return
    unit = whole.graph.rounded.divisor
    # A semidefinite root that is about to branch gives up much of its value in a quick proof.
    if not visit.view.penalised or whole.linear:
        root = replace(root, estimate=(root.bound if bound is None else visit.view.least(bound.value)) / unit)
    tried, target = (*selection.tried, (str(selection.method), root)), visit.target.cutoff / unit
    if selection.untried:
        method, start = selection.untried[0], None
    else:
        method, best = min(tried, key=lambda each: _GAP_WEIGHTS[each[0]] * max(target - each[1].estimate, 0))
        start, tried = best.start, ()
    visit.selection = replace(selection, method=method, untried=selection.untried[1:], tried=tried)
    if method != selection.method:
        visit.requeue(start=start, estimate=root.bound / unit)


def _candidates(whole: Problem, root: Problem) -> list[str]:
    rows, weights, names = root.rows, whole.penalty_weights, []
    # Vectors gain much by bending equations that cross, as those of an assignment do.
    equations = rows.lower == rows.upper
    crossing = np.bincount(rows.columns[equations[rows.owners]], minlength=1).max() > 1
    fits = lifted_size(rows) <= MAX_SIZE
    weighted = not whole.rows.m or (weights is not None and np.mean(weights == 0) <= _UNWEIGHTED)
    if fits:
        names.append(DNN.name)
    # Rows without a weight may not bind at all, which is worth a try once the DNN relaxation has stalled.
    if root.graph.n <= MAX_SPINS and not (crossing and fits) and (weighted or not root.linear):
        names.insert(0 if weighted else len(names), SEMIDEFINITE.name)
    if root.linear or not (fits or (weighted and names)):
        names.insert(0, LINEAR.name)
    return names
