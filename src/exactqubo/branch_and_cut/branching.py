"""Reliability branching: pseudo-costs, with strong branching on the variables that have little history.

A branch lowers one limit in each child. For each limit the history has what that did to the relaxation's
value, for each unit that the point had to move. Where the value says nothing, as in a schedule, the number
of children that closed and of limits that propagation lowered decide.
"""

import math
from typing import NamedTuple

import numpy as np

from exactqubo.branch_and_cut.pool import TOLERANCE, ranges
from exactqubo.branch_and_cut.relaxation import Status
from exactqubo.branch_and_cut.workspace import Workspace
from exactqubo.kernels.jit import kernel, subroutine
from exactqubo.work import SECOND

# The columns of the history, and those of the candidates.
_GAIN, _SOLVES, _CHANGES, _CLOSED, _VISITS = range(5)
_SCORE, _DOWN, _UP, _SEEN = range(4)
# A pseudo-cost is reliable after so many children.
_RELIABLE = 2
# Strong branching tries so many variables at most, and stops after so many that did not take the lead.
_TRIED, _LOOKAHEAD = 20, 6
# It gets so many pivots for each child, and this share of the work after an allowance.
_TRIAL_PIVOTS, _STRONG_SHARE, _STRONG_ALLOWANCE = 50, 0.15, SECOND // 4
# The weights of closed children and of propagation in a score, where the value's gain has 1.
_CLOSED_WEIGHT, _CHANGES_WEIGHT = 0.1, 0.01
# The factor on the score of a wide integer, which often follows once the two-valued variables are whole.
_WIDE = 0.1
# The upper child comes first from this fraction on, since it implies more.
_UPWARD = 0.3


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
    fraction: float = 0.0  # That of the point, if it lies between the children.
    gains: tuple[float, float] = (0.0, 0.0)  # Those expected of the lower and the upper child.


def new_history(n: int) -> np.ndarray:
    """A row for each limit, and a last one for the totals."""
    return np.zeros((2 * n + 1, _VISITS + 1))


class Branching:
    def __init__(self, space: Workspace, history: np.ndarray, frugal: bool) -> None:
        """A `frugal` one has no allowance."""
        self._space, self._history, self._spent = space, history, _STRONG_ALLOWANCE * frugal
        self._variables, self._candidates = (
            np.empty(space.pool.n, np.int64),
            np.empty((space.pool.n, _SEEN + 1)),
        )

    def learn(self, origin: Origin | None, changes: int, value: float | None, closed: bool) -> None:
        """`value` is that of the child's relaxation, if it has one."""
        if origin is not None:
            gain = -1.0 if value is None else max(value - origin.value, 0) / origin.distance
            _learn(self._history, origin.limit, gain, changes, closed)

    def choose(self, x: np.ndarray, box: np.ndarray) -> Branch | None:
        """None if no variable is fractional. Strong branching leaves the domain elsewhere."""
        space, candidates = self._space, self._candidates
        count, best, doubtful = _score(self._history, x, box, self._variables, candidates)
        if not count:
            return None
        if (
            doubtful
            and count > 1
            and self._spent < _STRONG_ALLOWANCE + _STRONG_SHARE * (before := space.work)
        ):
            best = self._look_ahead(
                x, box, np.argsort(-candidates[:count, _SCORE], kind="stable")[:_TRIED].tolist()
            )
            self._spent += space.work - before
        j, (_, down, up, _) = int(self._variables[best]), candidates[best].tolist()
        value, fraction = divmod(float(x[j]), 1)
        # A child that closes goes first, while the relaxation is still there.
        if math.inf in (down, up):
            return Branch(j, int(value), up == math.inf and down < math.inf, fraction)
        return Branch(j, int(value), fraction > _UPWARD, fraction, (down, up))

    def _look_ahead(self, x: np.ndarray, box: np.ndarray, order: list[int]) -> int:
        """The best of some candidates, once the unreliable ones have been tried."""
        space, candidates, best, idle = self._space, self._candidates, order[0], -1
        value, basis = space.relaxation.value, space.relaxation.basis()
        for k in order:
            if candidates[k, _SEEN] < _RELIABLE:
                j = int(self._variables[k])
                for column, limit in ((_DOWN, 2 * j + 1), (_UP, 2 * j)):
                    candidates[k, column] = self._try(x, box, limit, value)
                    if candidates[k, column] == math.inf:
                        return k
                    space.relaxation.restore(basis)
                candidates[k, _SCORE] = _combined(
                    self._history, box, j, candidates[k, _DOWN], candidates[k, _UP]
                )
            best, idle = (k, 0) if candidates[k, _SCORE] > candidates[best, _SCORE] else (best, idle + 1)
            if idle == _LOOKAHEAD or space.control.stopped():
                break
        return best

    def _try(self, x: np.ndarray, box: np.ndarray, limit: int, value: float) -> float:
        """The gain of a child, which is infinite if it seems to close."""
        space, child = self._space, box.copy()
        child[limit], distance = divmod(x[limit >> 1] * (1 if limit & 1 else -1), 1)
        status = space.solve(_TRIAL_PIVOTS) if space.enter(child) else Status.INFEASIBLE
        if status is Status.INFEASIBLE or status is Status.CUT_OFF:
            return math.inf
        reached = value if status is Status.FAILED else space.relaxation.value
        self.learn(Origin(limit, distance, value), space.domain.changes, reached, False)
        return max(reached - value, 0)


def bisection(x: np.ndarray, box: np.ndarray, involved: np.ndarray, fine: np.ndarray) -> Branch:
    """For a node that floats cannot settle: halve a range.

    Fine integers come last, since exact propagation can fix them. Of the others, one that is not quite whole
    comes first, and then one in the objective.
    """
    doubts, widths = np.abs(x - np.rint(x)), ranges(box)
    ranks = np.where(doubts > TOLERANCE**2, 2 + doubts, involved) + 1
    ranks[fine] = 0.5
    j = int((ranks * (widths > 0)).argmax())
    middle = int(box[2 * j + 1] - box[2 * j]) // 2
    return Branch(j, middle, bool(x[j] > middle + 0.5))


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
def _combined(table: np.ndarray, box: np.ndarray, j: int, down: float, up: float) -> float:
    score = _product(down, up, _mean(table, -1, _GAIN, _SOLVES))
    for column, weight in ((_CLOSED, _CLOSED_WEIGHT), (_CHANGES, _CHANGES_WEIGHT)):
        usual = _mean(table, -1, column, _VISITS)
        means = _mean(table, 2 * j + 1, column, _VISITS), _mean(table, 2 * j, column, _VISITS)
        score += weight * _product(means[0] + usual / 10, means[1] + usual / 10, usual)
    return score * (_WIDE if box[2 * j] + box[2 * j + 1] > 1 else 1)


@kernel
def _score(
    table: np.ndarray, x: np.ndarray, box: np.ndarray, variables: np.ndarray, candidates: np.ndarray
) -> tuple[int, int, bool]:
    """List the fractional variables. Returns how many, the place of the best, and if one is unreliable."""
    count, best, doubtful = 0, 0, False
    for j in range(len(x)):
        fraction = x[j] - np.floor(x[j])
        if TOLERANCE < fraction < 1 - TOLERANCE and -box[2 * j] < x[j] < box[2 * j + 1]:
            down = fraction * _mean(table, 2 * j + 1, _GAIN, _SOLVES)
            up = (1 - fraction) * _mean(table, 2 * j, _GAIN, _SOLVES)
            variables[count], candidates[count, _DOWN], candidates[count, _UP] = j, down, up
            candidates[count, _SCORE] = _combined(table, box, j, down, up) + 1e-9 * fraction * (1 - fraction)
            candidates[count, _SEEN] = min(table[2 * j, _VISITS], table[2 * j + 1, _VISITS])
            best = count if candidates[count, _SCORE] > candidates[best, _SCORE] else best
            doubtful |= candidates[count, _SEEN] < _RELIABLE
            count += 1
    return count, best, doubtful
