"""Probing: give a two-valued variable each of its values, and see what propagation makes of it.

A *literal* is a limit of such a variable, and says that this limit is lowered by 1: literal 2j that x[j] has
its upper value, and 2j + 1 its lower one. What a literal implies fixes variables, tightens big-M rows, and
gives the separators their cliques and implied bounds. A row that follows is proven by its cases.
"""

from typing import NamedTuple

import numpy as np

from exactqubo.branch_and_cut.pool import Inequality, ranges
from exactqubo.branch_and_cut.propagation import (
    CHANGES,
    LOGGED,
    STEPS,
    Domain,
    State,
    propagate,
    tighten,
    undo,
)
from exactqubo.kernels.jit import kernel, subroutine
from exactqubo.problem.records import Record, stated

# The most implications that are kept, which bounds their memory.
_MOST_IMPLICATIONS = 2**20
# A longer row is not looked at for slack that a literal leaves it.
_LONGEST_ROW = 100


class Implications(NamedTuple):
    """A literal lowers the limits from starts[literal] to ends[literal], each to its value."""

    starts: np.ndarray
    ends: np.ndarray
    limits: np.ndarray
    values: np.ndarray

    @classmethod
    def room(cls, limits: int) -> "Implications":
        size = min(_MOST_IMPLICATIONS, limits**2)
        starts, ends = np.zeros((2, limits), np.int64)
        return cls(starts, ends, np.empty(size, np.int32), np.empty(size, np.int64))


class Findings(NamedTuple):
    """For each limit, a value that both literals of a variable imply. For each row, what one leaves it."""

    box: np.ndarray
    box_literals: np.ndarray
    spare: np.ndarray  # The least slack of the row where the literal holds, or 0.
    spare_literals: np.ndarray
    first: np.ndarray  # The box under the first literal of the variable at hand.


def probe(domain: Domain, steps: int) -> tuple[Implications, Findings]:
    """From a box that has been propagated, the variables in the most rows first, for so many steps."""
    state, box, m = domain.state, domain.box, len(domain.names)
    two_valued = np.flatnonzero(ranges(box) == 1)
    uses = np.diff(state.users.starts[::2].astype(np.int64))[two_valued]
    implications = Implications.room(len(box))
    findings = Findings(
        box.copy(), np.zeros_like(box), np.zeros(m, np.int64), np.zeros(m, np.int64), box.copy()
    )
    _probe(state, two_valued[np.argsort(-uses, kind="stable")], implications, findings, steps)
    return implications, findings


def cases(domain: Domain, row: Inequality, literals: np.ndarray) -> list[list[int]] | None:
    """A proof's cases for a row that holds under each literal. None if propagation does not show it."""
    ends, log = np.empty(len(literals), np.int64), np.empty(4 * len(domain.state.log), np.int64)
    if not _follow(domain.state, row.columns, row.values, row.side, literals, ends, log):
        return None
    names, stops = domain.names[log[: ends[-1]]].tolist(), ends.tolist()
    spans = zip(literals.tolist(), (domain.box[literals] - 1).tolist(), [0, *stops], stops, strict=False)
    return [[limit, value, *names[start:end]] for limit, value, start, end in spans]


def by_cases(shown: list[list[int]], source: int | None = None, factor: int = 1) -> Record:
    """The reason for a row that in each case holds plainly, or follows from a source over a factor."""
    return {"rule": "probing", "cases": shown, "source": source, "factor": stated(factor)}


@subroutine
def _greatest(columns: np.ndarray, values: np.ndarray, box: np.ndarray) -> int:
    """The greatest sum of some terms in a box."""
    total = 0
    for k in range(len(columns)):
        total += abs(values[k]) * box[2 * columns[k] + (values[k] > 0)]
    return total


@kernel
def _follow(
    state: State,
    columns: np.ndarray,
    values: np.ndarray,
    side: int,
    literals: np.ndarray,
    ends: np.ndarray,
    log: np.ndarray,
) -> bool:
    count, box = 0, state.box
    state.counts[CHANGES] = state.counts[LOGGED] = 0
    for case in range(len(literals)):
        literal = literals[case]
        if box[literal] + box[literal ^ 1] == 0:
            return False
        tighten(state, literal, box[literal] - 1)
        shown = not propagate(state) or _greatest(columns, values, box) <= side
        logged = state.counts[LOGGED]
        undo(state)
        if not shown or count + logged > len(log):
            return False
        for k in range(logged):
            log[count + k] = state.log[k]
        ends[case] = count = count + logged
    return True


@kernel
def _probe(state: State, variables: np.ndarray, implied: Implications, found: Findings, steps: int) -> None:
    box, count, end = state.box, 0, state.counts[STEPS] + steps
    state.counts[CHANGES] = state.counts[LOGGED] = 0
    for turn in range(2 * len(variables)):
        literal = 2 * variables[turn >> 1] + (turn & 1)
        if state.counts[STEPS] > end or count == len(implied.limits):
            return
        tighten(state, literal, box[literal] - 1)
        implied.starts[literal] = count
        if propagate(state):
            for change in range(1, min(state.counts[CHANGES], 1 + len(implied.limits) - count)):
                limit = state.trail[change, 0]
                implied.limits[count], implied.values[count] = limit, box[limit]
                count += 1
            _find_spare(state, literal, found)
        else:
            found.box[literal ^ 1], found.box_literals[literal ^ 1] = box[literal ^ 1] - 1, literal
        implied.ends[literal] = count
        undo(state)
        if turn & 1:
            _find_common(implied, literal, box, found)


@subroutine
def _find_spare(state: State, literal: int, found: Findings) -> None:
    """Looks at the rows that the literal eases. Their greatest sum is the least plus the terms' widths."""
    users, box = state.users, state.box
    for use in range(users.starts[literal ^ 1], users.starts[(literal ^ 1) + 1]):
        row = users.items[use]
        if state.starts[row + 1] - state.starts[row] <= _LONGEST_ROW:
            spare = state.slacks[row]
            for entry in range(state.starts[row], state.starts[row + 1]):
                spare -= state.sizes[entry] * (box[state.limits[entry]] + box[state.limits[entry] ^ 1])
            state.counts[STEPS] += state.starts[row + 1] - state.starts[row]
            if spare > found.spare[row]:
                found.spare[row], found.spare_literals[row] = spare, literal


@subroutine
def _find_common(implied: Implications, literal: int, box: np.ndarray, found: Findings) -> None:
    for k in range(implied.starts[literal ^ 1], implied.ends[literal ^ 1]):
        found.first[implied.limits[k]] = implied.values[k]
    for k in range(implied.starts[literal], implied.ends[literal]):
        limit = implied.limits[k]
        if max(found.first[limit], implied.values[k]) < found.box[limit]:
            found.box[limit], found.box_literals[limit] = max(found.first[limit], implied.values[k]), literal
    for k in range(implied.starts[literal ^ 1], implied.ends[literal ^ 1]):
        found.first[implied.limits[k]] = box[implied.limits[k]]
