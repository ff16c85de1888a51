"""What the separators are given and what they propose, and the choice among their cuts."""

from typing import NamedTuple, Self

import numpy as np

from exactqubo.branch_and_cut.pool import TOLERANCE, Inequality, Pool, Rows, box_of, ranges
from exactqubo.kernels.jit import kernel
from exactqubo.problem.records import Record

# The least distance by which a cut must pass the point.
LEAST_EFFICACY = 1e-4
# A cut is left out if the cosine of its angle to a better one is above this.
_PARALLEL = 0.7


class Point(NamedTuple):
    """A solution of the LP, in a box."""

    x: np.ndarray
    box: np.ndarray
    gaps: np.ndarray  # How far x is from each limit.
    fractional: np.ndarray
    slacks: np.ndarray
    norms: np.ndarray
    masses: np.ndarray
    bounding: np.ndarray  # As `_bounding_rows` has them.
    distances: np.ndarray

    @classmethod
    def of(cls, pool: Pool, box: np.ndarray, x: np.ndarray) -> Self:
        rows, gaps = pool.rows, np.maximum(box - box_of(x), 0)
        slacks = np.maximum(rows.sides - rows.reduced(np.add, rows.values * x[rows.columns]), 0)
        fractional, nearest = np.abs(x - np.rint(x)) > TOLERANCE, _bounding_rows(rows, box, gaps, slacks)
        return cls(x, box, gaps, fractional, slacks, pool.norms, pool.masses, *nearest)


def _bounding_rows(
    rows: Rows, box: np.ndarray, away: np.ndarray, slacks: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For each wide integer, the row with a two-valued variable that is its nearest bound, or −1.

    Also how far each is from its nearest bound of any kind.
    """
    wide, bounding = ranges(box) > 1, np.full(len(box) // 2, -1)
    distances = np.minimum(away[::2], away[1::2]) * wide
    pairs = np.flatnonzero((rows.lengths == 2) & ~rows.cuts)
    entries = rows.starts[pairs] + wide[rows.columns[rows.starts[pairs] + 1]]
    mixed = wide[rows.columns[rows.starts[pairs]]] != wide[rows.columns[rows.starts[pairs] + 1]]
    pairs, entries = pairs[mixed], entries[mixed]
    variables, gaps = rows.columns[entries], slacks[pairs] / np.abs(rows.values[entries])
    order = np.argsort(-gaps, kind="stable")
    nearer = order[(gaps <= distances[variables] + TOLERANCE)[order]]
    bounding[variables[nearer]], distances[variables[nearer]] = pairs[nearer], gaps[nearer]
    return bounding, distances


class Cut(NamedTuple):
    row: Inequality
    reason: Record | None  # None for a row that holds under each of `literals`, and plainly if all are false.
    literals: np.ndarray | None = None


def selected(cuts: list[Cut], x: np.ndarray, most: int) -> list[Cut]:
    """The deepest cuts that are not nearly parallel."""
    rows = Rows.of([cut.row for cut in cuts], range(len(cuts)))
    norms = np.sqrt(np.maximum(rows.reduced(np.add, rows.values.astype(float) ** 2), 1))
    efficacies = (rows.reduced(np.add, rows.values * x[rows.columns]) - rows.sides) / norms
    order = np.argsort(-efficacies, kind="stable")[: np.count_nonzero(efficacies > LEAST_EFFICACY)]
    units = rows.values / np.repeat(norms, rows.lengths)
    count = _keep_apart(rows.starts, rows.columns, units, order, most, np.zeros(len(x)))
    return [cuts[k] for k in order[:count].tolist()]


@kernel
def _keep_apart(
    starts: np.ndarray,
    columns: np.ndarray,
    units: np.ndarray,
    order: np.ndarray,
    most: int,
    dense: np.ndarray,
) -> int:
    """Moves the rows that are kept to the front of `order`, and returns their number."""
    count = 0
    for row in order:
        for entry in range(starts[row], starts[row + 1]):
            dense[columns[entry]] = units[entry]
        apart = count < most
        for k in range(count * apart):
            cosine = 0.0
            for entry in range(starts[order[k]], starts[order[k] + 1]):
                cosine += dense[columns[entry]] * units[entry]
            if cosine > _PARALLEL:
                apart = False
                break
        for entry in range(starts[row], starts[row + 1]):
            dense[columns[entry]] = 0
        order[count] = row
        count += apart
    return count
