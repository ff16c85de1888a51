"""Bound propagation. A row's slack, with every term at its least, is all that any one term can rise by.

The slacks follow each change of a limit, and a row is read only once its slack falls below its widest term.
The rows that changed anything are logged, which is all that a proof needs to repeat it.
"""

from typing import NamedTuple

import numpy as np

from exactqubo.branch_and_cut.pool import OBJECTIVE, Inequality, Pool, Rows, ranges
from exactqubo.kernels.jit import kernel, subroutine
from exactqubo.problem.system import Lists

# The places in `State.counts`.
FIRST, WAITING, CHANGES, LOGGED, STEPS = range(5)
# Changes in one propagation, for each variable and in all. Rows in a circle can creep through a wide range.
_CHANGES_EACH, _CHANGES = 4, 1000
# A range wider than the first must shrink by this share of itself, for the same reason.
_WIDE, _LEAST_SHRINK = 1000, 64


class State(NamedTuple):
    starts: np.ndarray
    limits: np.ndarray  # For each entry of each row, the limit that it can lower.
    sizes: np.ndarray
    users: Lists  # For each limit, the rows whose slack depends on it.
    widest: np.ndarray
    box: np.ndarray
    slacks: np.ndarray
    queue: np.ndarray
    queued: np.ndarray
    trail: np.ndarray  # The limit and its former value, for each change.
    log: np.ndarray
    counts: np.ndarray


class Domain:
    """A box that follows the rows of a pool. The objective's row comes after those."""

    def __init__(self, pool: Pool, objective: Inequality) -> None:
        rows, box = pool.rows.joined(Rows.of([objective], [OBJECTIVE])), pool.box.copy()
        limits, sizes = rows.limits, np.abs(rows.values)
        users = Lists.of(len(box), limits ^ 1, rows.owners, sizes)
        widest = rows.reduced(np.maximum, sizes * ranges(box)[rows.columns])
        slacks, queued = rows.sides + rows.reduced(np.add, sizes * box[limits ^ 1]), np.ones(rows.m, bool)
        room, counts = _CHANGES_EACH * pool.n + _CHANGES, np.array([0, rows.m, 0, 0, 0])
        records = np.empty((room + len(box), 2), np.int64), np.empty(room, np.int64), counts
        self.state = State(
            rows.starts, limits, sizes, users, widest, box, slacks, np.arange(rows.m), queued, *records
        )
        self.box, self.names, self._side = box, rows.names, objective.side

    def aim(self, side: int) -> None:
        """Give the objective's row a lower side."""
        self.state.slacks[-1] += side - self._side
        self._side = side

    def move(self, box: np.ndarray) -> bool:
        """Go to a box within the pool's, and propagate. False if nothing is left of it."""
        return bool(_move(self.state, box))

    @property
    def changes(self) -> int:
        """Those of the last move."""
        return int(self.state.counts[CHANGES])

    def propagated(self) -> np.ndarray:
        """The names of the rows that made the changes of the last move, in order."""
        return np.asarray(self.names[self.state.log[: self.state.counts[LOGGED]]])

    def take_steps(self) -> int:
        """The entries that were read since the last call."""
        steps, self.state.counts[STEPS] = int(self.state.counts[STEPS]), 0
        return steps


@kernel
def _move(state: State, box: np.ndarray) -> bool:
    state.counts[CHANGES] = state.counts[LOGGED] = 0
    state.counts[STEPS] += len(box) // 4
    for limit in range(len(box)):
        if box[limit] + box[limit ^ 1] < 0:
            return False
        if box[limit] != state.box[limit]:
            _set(state, limit, box[limit])
    _enqueue(state, len(state.slacks) - 1)
    return propagate(state)


@subroutine
def _enqueue(state: State, row: int) -> None:
    if state.slacks[row] < state.widest[row] and not state.queued[row]:
        place = state.counts[FIRST] + state.counts[WAITING]
        state.queue[place - len(state.queue) * (place >= len(state.queue))] = row
        state.queued[row] = True
        state.counts[WAITING] += 1


@subroutine
def _dequeue(state: State) -> int:
    row = state.queue[state.counts[FIRST]]
    state.counts[FIRST] = (state.counts[FIRST] + 1) * (state.counts[FIRST] + 1 < len(state.queue))
    state.counts[WAITING] -= 1
    state.queued[row] = False
    return int(row)


@subroutine
def _set(state: State, limit: int, value: int) -> None:
    users, change = state.users, value - state.box[limit]
    state.box[limit] = value
    state.counts[STEPS] += users.starts[limit + 1] - users.starts[limit]
    for entry in range(users.starts[limit], users.starts[limit + 1]):
        state.slacks[users.items[entry]] += users.values[entry] * change
        _enqueue(state, users.items[entry])


@subroutine
def tighten(state: State, limit: int, value: int) -> None:
    """Lower a limit, to no less than the variable's other one allows, in a way that `undo` takes back."""
    state.trail[state.counts[CHANGES], 0], state.trail[state.counts[CHANGES], 1] = limit, state.box[limit]
    state.counts[CHANGES] += 1
    _set(state, limit, value)


@subroutine
def undo(state: State) -> None:
    """Take back the changes on the trail, and forget the rows that were waiting."""
    users = state.users
    for change in range(state.counts[CHANGES] - 1, -1, -1):
        limit, value = state.trail[change, 0], state.trail[change, 1]
        for entry in range(users.starts[limit], users.starts[limit + 1]):
            state.slacks[users.items[entry]] += users.values[entry] * (value - state.box[limit])
        state.box[limit] = value
    state.counts[CHANGES] = state.counts[LOGGED] = 0
    while state.counts[WAITING]:
        _dequeue(state)


@subroutine
def propagate(state: State) -> bool:
    """False if a row cannot hold, which is then the last in the log."""
    box, counts = state.box, state.counts
    while counts[WAITING] and counts[CHANGES] < len(state.log):
        row, before = _dequeue(state), counts[CHANGES]
        slack, state.log[counts[LOGGED]] = state.slacks[row], row
        if slack < 0:
            counts[LOGGED] += 1
            _enqueue(state, row)
            return False
        counts[STEPS] += state.starts[row + 1] - state.starts[row]
        for entry in range(state.starts[row], state.starts[row + 1]):
            limit, size = state.limits[entry], state.sizes[entry]
            width = box[limit] + box[limit ^ 1]
            if size * width > slack and (width <= _WIDE or width - slack // size > width // _LEAST_SHRINK):
                tighten(state, limit, slack // size - box[limit ^ 1])
        counts[LOGGED] += counts[CHANGES] > before
    return True
