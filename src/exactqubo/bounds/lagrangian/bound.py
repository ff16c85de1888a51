"""Bounds a node with quadratic rows by the semidefinite relaxation, in which each row is linear.

A row times a multiplier is at most zero at a feasible point, and so is its product with a literal. Adding
those to the objective leaves a graph, whose semidefinite bound then holds for the node. The descent finds
these multipliers together with those of the cuts.
"""

import numpy as np

from exactqubo.bounds.evaluation import Branch, Evaluation, Method, Request
from exactqubo.bounds.lagrangian.iterate import RowIterate, Start
from exactqubo.bounds.semidefinite.polish import best_bound, bound_work, polish
from exactqubo.bounds.semidefinite.products import TILE
from exactqubo.bounds.semidefinite.warm import History
from exactqubo.heuristics.polynomial import repair
from exactqubo.problem.contraction import expand
from exactqubo.problem.records import Bound

# Beyond this the descent forms no X.
MAX_SPINS = 800
# Descent steps between two rounds of cuts.
_STEPS = 15
# How far the value must be past the target for a polish, in mean row norms. A first value can overshoot.
_MARGIN, _FIRST_MARGIN = 0.03, 0.3
# Polishes that may fail on one node.
_TRIES = 3
# Rounds before a trend is believed: from a warm start, and from a cold one. No node gets more than the last.
_WARM_ROUNDS, _COLD_ROUNDS, _MOST_ROUNDS = 3, 12, 60
# A node goes on while this many rounds at its present pace would close it. More means fewer, slower nodes.
_HORIZON = 4
# A node proves a bound once its path has had this many times the work of that since the last.
_PROOF_INTERVAL = 16
# The share of the nodes whose rounded solution is repaired, and the share of such a node's work that it gets.
_REPAIRED, _REPAIR_SHARE = 0.25, 0.3


def _evaluate(request: Request, start: Start | None, images: np.ndarray | None) -> Evaluation:
    iterate = RowIterate(request, start, images)
    past = History(cold=True) if start is None else start.inner.history_on(request.graph)
    values = list(past.values)
    bound, stalled = _tighten(iterate, values, past.cold)
    estimate = values[-1] if np.isfinite(values[-1]) and not request.graph.wide else None
    if bound is not None:
        return Evaluation(bound, estimate, None, iterate.work)
    alignments, repaired = np.nan_to_num(iterate.vectors @ iterate.vectors[0]), None
    if request.root or request.rng.random() < _REPAIRED:
        rounded = expand(np.where(alignments < 0, -1, 1), request.view.literals)
        work = int(_REPAIR_SHARE * iterate.work)
        repaired = repair(request.view.whole, rounded, work, request.rng, request.control)
        iterate.work += work
    unproved, branch = past.unproved + iterate.work, _branch(iterate, alignments)
    due = request.wants_bound or unproved > _PROOF_INTERVAL * bound_work(iterate, False)
    warm = iterate.start(
        History(unproved=unproved * (not due)) if stalled else past._replace(values=tuple(values))
    )
    bound = best_bound(iterate, request.control, request.root) if due else None
    found = Evaluation(bound, estimate, None, iterate.work, warm, elsewhere=repaired)
    return found.stalled(branch) if stalled else found


def _tighten(iterate: RowIterate, values: list[float], cold: bool) -> tuple[Bound | None, bool]:
    """Add each round's value. Returns a bound if one closes the node, and whether more rounds look futile."""
    request, margin, failures = iterate.request, _MARGIN * iterate.scale, 0
    cutoff = max(-(2**62), min(request.cutoff // request.graph.rounded.divisor, 2**62))
    target = iterate.graph.last_below(cutoff)
    while True:
        values.append(value := iterate.descend(_STEPS))
        if value > target + (margin if values[1:] else _FIRST_MARGIN * iterate.scale):
            if (bound := polish(iterate, cutoff, request.control)) is not None:
                return bound, False
            margin, failures = max(2 * margin, 1.5 * (value - target)), failures + 1
        stalled = failures >= _TRIES or _has_stalled(values, target + margin, cold)
        if stalled or iterate.work >= request.budget or request.control.stopped():
            return None, stalled
        iterate.renew_cuts()


def _has_stalled(values: list[float], goal: float, cold: bool) -> bool:
    if len(values) < (_COLD_ROUNDS if cold else _WARM_ROUNDS):
        return False
    promised = values[-1] + max(0.0, values[-1] - values[-2]) * _HORIZON
    return len(values) > _MOST_ROUNDS or not promised > goal


def _branch(iterate: RowIterate, alignments: np.ndarray) -> Branch:
    """An undecided variable under a strong force, with a lean to those that are mostly 1."""
    forces = np.sqrt(np.abs(np.nan_to_num(iterate.state.radial)) + 1e-6)
    scores = (1.001 - np.abs(alignments)) * (1.001 - alignments) * forces
    return Branch(0, 1 + int(scores[1:].argmax()))


def _suits(request: Request) -> bool:
    higher = request.view.whole.higher
    return higher is not None and higher.quadratic and TILE <= request.graph.n <= MAX_SPINS


LAGRANGIAN = Method("lagrangian", _suits, _evaluate)
