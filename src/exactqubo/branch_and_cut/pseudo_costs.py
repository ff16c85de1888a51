"""Reliability branching: pseudo-costs, with strong branching on the variables that have little history.

A branch lowers one limit in each child. For each limit the history has what that did to the relaxation's
value, for each unit that the point had to move. Where the value says nothing, as in a schedule, the number
of children that closed and of limits that propagation lowered decide.
"""

from typing import NamedTuple

import numpy as np

from exactqubo.branch_and_cut.cuts.candidates import TOLERANCE
from exactqubo.branch_and_cut.relaxation import Status
from exactqubo.branch_and_cut.tune import T
from exactqubo.branch_and_cut.workspace import Workspace
from exactqubo.kernels.jit import kernel, subroutine

# The columns of the history.
_GAIN, _SOLVES, _CHANGES, _CLOSED, _VISITS = range(5)
# A pseudo-cost is reliable after so many solves.
_RELIABLE = T("REL", 2)
# Strong branching tries so many variables at most, and stops after so many that did not take the lead.
_TRIED, _LOOKAHEAD = T("TRIED", 20), T("LOOK", 6)
# The pivots for each of its children.
_TRIAL_PIVOTS = T("TP", 50)
# The weights of closed children and of propagation in a score, where the value's gain has 1.
_CLOSED_WEIGHT, _CHANGES_WEIGHT = T("CW", 0.1), T("IW", 0.01)
_WIDE = T('WI', 0.1)


class Origin(NamedTuple):
    """How a child came from its parent."""

    limit: int
    distance: float  # By which the parent's point passes the new limit.
    value: float  # That of the parent's relaxation.


class Branch(NamedTuple):
    """One child has x[variable] ≤ value, and the other the rest."""

    variable: int
    value: int
    up_first: bool
    gains: tuple[float, float] = (0.0, 0.0)  # Those expected of the lower and the upper child.


class History:
    """Threads share one, and may lose each other's updates."""

    def __init__(self, n: int) -> None:
        self.table = np.zeros((2 * n + 1, 5))  # The last row has the totals.

    def learn(self, origin: Origin, changes: int, value: float | None, closed: bool) -> None:
        """`value` is that of the child's relaxation, if it has one."""
        gain = -1.0 if value is None else max(value - origin.value, 0) / origin.distance
        _learn(self.table, origin.limit, gain, changes, closed)


def choose(space: Workspace, history: History, x: np.ndarray, box: np.ndarray, strong: bool) -> Branch | None:
    """None if no variable is fractional. Strong branching leaves the domain and the relaxation elsewhere."""
    variables, scores = np.empty(len(x), np.int64), np.empty((len(x), 4))
    if not (count := _score(history.table, x, box, variables, scores)):
        return None
    if _WIDE < 1:
        scores[:count, 0] *= np.where((box[::2] + box[1::2])[variables[:count]] > 1, _WIDE, 1)
    order = np.argsort(-scores[:count, 0], kind="stable")
    best, value, leading, idle = int(order[0]), space.relaxation.value, -1.0, 0
    if strong and count > 1 and scores[order[:_LOOKAHEAD], 3].min() < _RELIABLE:
        basis = space.relaxation.basis()
        for k in order[:_TRIED].tolist():
            j = int(variables[k])
            if scores[k, 3] < _RELIABLE:
                for side in (0, 1):
                    scores[k, 1 + side] = gain = _try(space, history, x, box, 2 * j + 1 - side, value)
                    if gain == np.inf:
                        return Branch(j, int(x[j]), bool(side))
                    if T("SBR", 1): space.relaxation.restore(basis)
                scores[k, 0] = _combined(history.table, j, scores[k, 1], scores[k, 2]) * (_WIDE if box[2 * j] + box[2 * j + 1] > 1 else 1)
            best, leading, idle = (k, scores[k, 0], 0) if scores[k, 0] > leading else (best, leading, idle + 1)
            if idle == _LOOKAHEAD or space.control.stopped():
                break
    j, (_, down, up, _) = int(variables[best]), scores[best].tolist()
    return Branch(j, int(x[j]), bool(x[j] % 1 > T("UP", 0.3)), (down, up))


def _try(space: Workspace, history: History, x: np.ndarray, box: np.ndarray, limit: int, value: float) -> float:
    """The gain of a child, which is infinite if it seems to close."""
    child, position = box.copy(), x[limit >> 1] * (1 if limit & 1 else -1)
    child[limit] = position // 1
    status = space.solve(_TRIAL_PIVOTS) if space.enter(child) else Status.INFEASIBLE
    closed = status is Status.INFEASIBLE or status is Status.CUT_OFF
    reached = None if status is Status.INFEASIBLE or status is Status.FAILED else space.relaxation.value
    if not closed:  # Otherwise the child's own visit follows.
        history.learn(Origin(limit, position % 1, value), space.domain.changes, reached, closed)
    return np.inf if closed else max((reached or value) - value, 0)


@kernel
def _learn(table: np.ndarray, limit: int, gain: float, changes: int, closed: bool) -> None:
    for row in (limit, len(table) - 1):
        table[row, _GAIN] += max(gain, 0)
        table[row, _SOLVES] += gain >= 0
        table[row, _CHANGES] += changes
        table[row, _CLOSED] += closed
        table[row, _VISITS] += 1


@subroutine
def _mean(table: np.ndarray, row: int, column: int, count: int) -> float:
    """That of a limit, or of all if it has no history."""
    row = row if table[row, count] > 0 else len(table) - 1
    return float(table[row, column] / max(table[row, count], 1))


@subroutine
def _product(down: float, up: float, usual: float) -> float:
    """From 0 to 1, and a half where both children are as usual."""
    usual = max(usual, 1e-9)
    product = max(down / usual, 1e-3) * max(up / usual, 1e-3)
    return product / (1 + product)


@kernel
def _combined(table: np.ndarray, j: int, down: float, up: float) -> float:
    score = _product(down, up, _mean(table, -1, _GAIN, _SOLVES))
    for column, weight in ((_CLOSED, _CLOSED_WEIGHT), (_CHANGES, _CHANGES_WEIGHT)):
        usual = _mean(table, -1, column, _VISITS)
        means = _mean(table, 2 * j + 1, column, _VISITS), _mean(table, 2 * j, column, _VISITS)
        score += weight * _product(means[0] + usual / 10, means[1] + usual / 10, usual)
    return score


@kernel
def _score(table: np.ndarray, x: np.ndarray, box: np.ndarray, variables: np.ndarray, scores: np.ndarray) -> int:
    """List the fractional variables, each with its score, its children's gains and their fewest solves."""
    count = 0
    for j in range(len(x)):
        fraction = x[j] - np.floor(x[j])
        if TOLERANCE < fraction < 1 - TOLERANCE and -box[2 * j] < x[j] < box[2 * j + 1]:
            down = fraction * _mean(table, 2 * j + 1, _GAIN, _SOLVES)
            up = (1 - fraction) * _mean(table, 2 * j, _GAIN, _SOLVES)
            variables[count], scores[count, 1], scores[count, 2] = j, down, up
            scores[count, 0] = _combined(table, j, down, up) + 1e-9 * fraction * (1 - fraction)
            scores[count, 3] = min(table[2 * j, _VISITS], table[2 * j + 1, _VISITS])
            count += 1
    return count
