"""Presolve for rows. Every step derives a row that holds at each point below the cutoff, so none is lost.

Propagation tightens the box, and rows that then always hold are dropped. A coefficient is cut down to the
most by which its row can be broken, which is what a big-M needs. A common divisor is taken out, and the side
rounded down. Probing then fixes variables, and finds the slack that a literal leaves a row.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from exactqubo.branch_and_cut.pool import MASS_BITS, Inequality, Rows, ranges
from exactqubo.branch_and_cut.probing import Findings, by_cases, cases, probe
from exactqubo.branch_and_cut.workspace import Workspace
from exactqubo.problem.records import Record

# The most rounds, and the share of the rows or variables that one must change for another to follow.
_ROUNDS, _PROGRESS = 8, 0.01
# The steps of one round of probing: for each entry of the rows, and at most.
_PROBING_STEPS, _MOST_PROBING_STEPS = 500, 20_000_000

# A row's place in the pool, the row that takes it, and the reason for that.
_Replacement = tuple[int, Inequality, Record]


def presolve(space: Workspace) -> bool:
    """Leaves the workspace with a new pool, and with what probing found in it. False if nothing is left."""
    for _ in range(_ROUNDS):
        if not space.tighten():
            return False
        space.rebuild(space.pool.rows)
        _replace(space, _tightened(space.pool.rows, space.pool.box))
        _replace(space, _divided(space.pool.rows))
        if not space.tighten():
            return False
        free, entries = np.count_nonzero(ranges(space.domain.box)), len(space.pool.rows.columns)
        space.implications, found = probe(space.domain, min(_PROBING_STEPS * entries, _MOST_PROBING_STEPS))
        space.count_propagation()
        strengthened = list(_strengthened(space, found))
        fixed = _take_limits(space, found)
        _replace(space, strengthened)
        progress = fixed > _PROGRESS * free or len(strengthened) > _PROGRESS * space.pool.rows.m
        if not progress or space.control.stopped():
            break
    if not space.tighten():
        return False
    space.rebuild(space.pool.rows)
    return True


def _replace(space: Workspace, replacements: Iterable[_Replacement]) -> None:
    rows, added, names, places = space.pool.rows, [], [], []
    for place, row, reason in replacements:
        if space.control.stopped():
            break
        places.append(place)
        added.append(row)
        names.append(space.derive(row, reason))
    if places and space.box is not None:
        more, kept = Rows.of(added, names)._replace(cuts=rows.cuts[places]), np.ones(rows.m, bool)
        kept[places] = False
        space.rebuild(rows.selected(kept).joined(more))


def _tightened(rows: Rows, box: np.ndarray) -> Iterator[_Replacement]:
    """One step from its greatest value, a term with such a coefficient already lets the row hold."""
    excess, largest = rows.greatest(box) - rows.sides, rows.reduced(np.maximum, np.abs(rows.values))
    limits, most = rows.limits, np.repeat(excess, rows.lengths)
    values, origins = np.clip(rows.values, -most, most), box[limits]
    sides = rows.sides - rows.reduced(np.add, np.abs(rows.values - values) * origins)
    for k in np.flatnonzero((excess < largest) & ~rows.equations).tolist():
        own = slice(rows.starts[k], rows.starts[k + 1])
        reason = {"rule": "rounding", "rows": rows.names[k : k + 1], "multipliers": [1], "factor": 1}
        reason |= {"divisor": int(largest[k]), "limits": limits[own], "origins": origins[own]}
        yield k, Inequality(rows.columns[own], values[own], int(sides[k])), reason


def _divided(rows: Rows) -> Iterator[_Replacement]:
    common = rows.reduced(np.gcd, np.abs(rows.values))
    for k in np.flatnonzero(
        (common > 1) & (~rows.equations | (rows.sides % np.maximum(common, 1) != 0))
    ).tolist():
        (columns, values, side), factor = rows.row(k), int(common[k])
        reason = by_cases([], int(rows.names[k]), factor)
        yield k, Inequality(columns, values // factor, side // factor), reason


def _strengthened(space: Workspace, found: Findings) -> Iterator[_Replacement]:
    """Where a literal leaves a row some slack in any case, the literal can take that slack up."""
    rows, box = space.pool.rows, space.domain.box
    for k in np.flatnonzero(found.spare[:-1] * ~rows.equations).tolist():
        (columns, values, side), literal, spare = (
            rows.row(k),
            int(found.spare_literals[k]),
            int(found.spare[k]),
        )
        if space.pool.masses[k] + 2 * spare * (abs(int(box[literal])) + 1) >= 1 << MASS_BITS:
            continue
        values = values - (columns == literal >> 1) * (spare if literal & 1 else -spare)
        row = Inequality(columns[values != 0], values[values != 0], side - spare * int(box[literal]))
        if (shown := cases(space.domain, row, np.array([literal]))) is not None:
            yield k, row, by_cases(shown, int(rows.names[k]))


def _take_limits(space: Workspace, found: Findings) -> int:
    """Lower the limits that both literals of a variable imply. Returns how many."""
    lowered = np.flatnonzero(found.box < space.domain.box)
    for limit, value, literal in zip(
        lowered.tolist(), *(a[lowered].tolist() for a in found[:2]), strict=True
    ):
        if space.box is None or space.control.stopped():
            break
        if value >= space.box[limit]:
            continue
        row = Inequality(np.array([limit >> 1]), np.array([1 if limit & 1 else -1]), value)
        if (shown := cases(space.domain, row, np.array([literal, literal ^ 1]))) is not None:
            space.derive(row, by_cases(shown))
            space.box = space.box.copy()
            space.box[limit] = value
            space.tighten()
    return len(lowered)
