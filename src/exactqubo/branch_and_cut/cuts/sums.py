"""The sums of rows that are worth rounding: rows of the simplex tableau, short paths, and whole networks.

The first give Gomory's cuts. A path starts at a tight row, and cancels one wide integer after another.
A network's sum says that the open capacity must meet the whole demand. A wide integer that a row of
two entries bounds is measured from that row, as a flow is from its fixed charge.
"""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from exactqubo.branch_and_cut.cuts.candidates import Cut, Point
from exactqubo.branch_and_cut.cuts.rounding import NOISE, ROWS, SUPPORT, Sum, add_up, rounded
from exactqubo.branch_and_cut.lp import LinearRelaxation
from exactqubo.branch_and_cut.pool import TOLERANCE, Pool, Rows, ranges
from exactqubo.kernels.jit import kernel
from exactqubo.problem.system import Lists

# The most rows of the tableau, paths and networks in one round.
_TABLEAU_ROWS, _PATHS, _NETWORKS = 60, 100, 20
# The most rows in a path.
_PATH_ROWS = 6
# A row of the tableau is rounded if its variable is so far from whole.
_LEAST_DOUBT = 0.02
# A path starts at a row whose slack is less than this share of its largest coefficient.
_TIGHT = 0.1
# A Gomory cut may have so many entries, and this share of the variables. Longer ones slow every node.
_ENTRIES, _ENTRY_SHARE = 20, 0.1


def gomory_cuts(pool: Pool, point: Point, lp: LinearRelaxation) -> Iterator[Cut | None]:
    rows, basic, total = pool.rows, lp.basic_variables(), Sum.room(pool.n, pool.rows.m)
    doubts = np.where(basic >= 0, np.abs(point.x - np.rint(point.x))[basic], 0)
    # Of two halves of a row, the sum takes the one with the lesser slack.
    twins, taken = np.flatnonzero(rows.twinned), np.ones(rows.m, bool)
    taken[twins + (point.slacks[twins] < point.slacks[twins + 1])] = False
    longest = int(_ENTRIES + _ENTRY_SHARE * len(lp.free))
    for place in np.argsort(-doubts, kind="stable")[
        : min(_TABLEAU_ROWS, np.count_nonzero(doubts > _LEAST_DOUBT))
    ].tolist():
        weights = lp.tableau_weights(place, basic[place]) * taken
        used = (np.abs(weights) * point.norms > NOISE).nonzero()[0]
        total.counts[ROWS], total.rows[: len(used)], total.weights[: len(used)] = (
            len(used),
            used,
            weights[used],
        )
        yield rounded(rows, point, total, longest)


def path_cuts(pool: Pool, point: Point, rng: np.random.Generator) -> Iterator[Cut | None]:
    rows, total = pool.rows, Sum.room(pool.n, pool.rows.m + _PATH_ROWS)
    wide = ranges(point.box) > 1
    inner = point.fractional | (wide & (np.minimum(point.gaps[::2], point.gaps[1::2]) > TOLERANCE))
    # Rounding does nothing to one row of ones on two-valued variables.
    uneven = rows.reduced(np.maximum, (np.abs(rows.values) > 1) | wide[rows.columns])
    tight = point.slacks < _TIGHT * rows.reduced(np.maximum, np.abs(rows.values))
    starts = np.flatnonzero(tight & uneven & ~rows.cuts & rows.reduced(np.maximum, inner[rows.columns]))
    for start in rng.permutation(starts)[:_PATHS].tolist():
        total.rows[0], total.weights[0] = start, 1
        for length in range(1, _PATH_ROWS + 1):
            _measure_from_rows(rows, point, total, length)
            yield (cut := rounded(rows, point, total, pool.n))
            if cut is not None or not _extend(rows, pool.by_column, point, total, length):
                break


def network_cuts(pool: Pool, point: Point) -> Iterator[Cut | None]:
    """Variables in just two long rows are the arcs between them. A component's sum cancels those."""
    rows, total = pool.rows, Sum.room(pool.n, 2 * pool.rows.m)
    unseen = (rows.lengths > 2) & ~rows.cuts & ~rows.twinned
    arcs = np.bincount(rows.columns[unseen[rows.owners]], minlength=pool.n) == 2
    uneven = rows.reduced(np.maximum, np.abs(rows.values)) > 1
    charged = rows.reduced(np.maximum, point.bounding[rows.columns] >= 0)
    starts = np.flatnonzero(unseen & (uneven | charged) & rows.reduced(np.maximum, arcs[rows.columns]))
    for start in islice((k for k in starts.tolist() if unseen[k]), _NETWORKS):
        _measure_from_rows(rows, point, total, _span(rows, pool.by_column, total, start, arcs, unseen))
        yield rounded(rows, point, total, pool.n)


@kernel
def _measure_from_rows(rows: Rows, point: Point, total: Sum, length: int) -> None:
    """After a path of some length, add the bounding row of each variable that has one, so as to cancel it."""
    total.counts[ROWS] = count = length
    bounding = point.bounding
    add_up(rows, point, total)
    for k in range(total.counts[SUPPORT]):
        j = total.limits[k] >> 1
        if bounding[j] >= 0 and abs(total.totals[j]) > TOLERANCE:
            first = rows.starts[bounding[j]]
            total.rows[count] = bounding[j]
            total.weights[count] = -total.totals[j] / rows.values[first + (rows.columns[first] != j)]
            count += 1
    total.counts[ROWS] = count


@kernel
def _extend(rows: Rows, columns: Lists, point: Point, total: Sum, length: int) -> bool:
    """Cancel the variable that is furthest from its bounds, by the tightest row that the path lacks."""
    distances, furthest, weight, chosen = point.distances, TOLERANCE, 0.0, -1
    for k in range(total.counts[SUPPORT]):
        j = total.limits[k] >> 1
        if distances[j] > furthest and abs(total.totals[j]) > TOLERANCE:
            least = np.inf
            for entry in range(columns.starts[j], columns.starts[j + 1]):
                row = columns.items[entry]
                slack = point.slacks[row] / abs(columns.values[entry])
                fresh = slack < min(least, distances[j]) and not rows.cuts[row]
                for earlier in range(length):
                    fresh &= rows.names[total.rows[earlier]] >> 1 != rows.names[row] >> 1
                if fresh:
                    furthest, least, chosen = distances[j], slack, row
                    weight = -total.totals[j] / columns.values[entry]
    total.rows[length], total.weights[length] = chosen, weight
    return chosen >= 0


@kernel
def _span(rows: Rows, columns: Lists, total: Sum, start: int, arcs: np.ndarray, unseen: np.ndarray) -> int:
    """Weigh the rows of a component so that the arcs of a spanning tree cancel. Returns their number."""
    total.rows[0], total.weights[0], unseen[start], count, done = start, 1, False, 1, 0
    while done < count:
        for entry in range(rows.starts[total.rows[done]], rows.starts[total.rows[done] + 1]):
            j = rows.columns[entry]
            for use in range(columns.starts[j], columns.starts[j + 1] if arcs[j] else columns.starts[j]):
                weight = -total.weights[done] * rows.values[entry] / columns.values[use]
                if unseen[columns.items[use]] and TOLERANCE < abs(weight) < 1 / TOLERANCE:
                    total.rows[count], total.weights[count] = columns.items[use], weight
                    unseen[columns.items[use]], count = False, count + 1
        done += 1
    return count
