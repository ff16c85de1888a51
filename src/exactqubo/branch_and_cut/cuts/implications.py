"""Cuts from what probing found: cliques of literals that exclude each other, and implied bounds."""

from collections.abc import Iterator

import numpy as np

from exactqubo.branch_and_cut.cuts.candidates import Cut, Point
from exactqubo.branch_and_cut.pool import MASS_BITS, TOLERANCE, Inequality, ranges
from exactqubo.branch_and_cut.probing import Implications
from exactqubo.kernels.jit import kernel

# The most literals that start a clique in one round, and the most members of one.
_SEEDS, _LARGEST = 300, 200
# A clique must weigh this much more than 1.
_OVERWEIGHT = 0.02


def implication_cuts(implied: Implications, point: Point) -> Iterator[Cut | None]:
    """A literal's weight is how far the point is from the limit that it lowers."""
    box, weights = point.box, point.gaps
    two_valued = np.repeat(ranges(box) == 1, 2)
    seeds = np.flatnonzero(two_valued & point.fractional.repeat(2) & (implied.ends > implied.starts))
    members, marks, open_ = (
        np.empty(_LARGEST, np.int64),
        np.zeros(len(box), np.int64),
        np.empty(len(box), np.int64),
    )
    for seed in seeds[np.argsort(-weights[seeds], kind="stable")[:_SEEDS]].tolist():
        if (size := _clique(implied, weights, two_valued, seed, members, marks, open_)) > 0:
            clique = members[:size].copy()
            yield Cut(Inequality(clique >> 1, 1 - 2 * (clique & 1), 1 - int(box[clique].sum())), None, clique)
        entry = _deepest_bound(implied, box, weights, seed)
        yield (
            None
            if entry < 0
            else _implied_bound(box, seed, int(implied.limits[entry]), int(implied.values[entry]))
        )


def _implied_bound(box: np.ndarray, literal: int, limit: int, value: int) -> Cut | None:
    """The limit, less what the literal takes off it."""
    drop = int(box[limit]) - value
    if drop * (abs(int(box[literal])) + 2) >> MASS_BITS - 2:
        return None
    values = np.array([1 if limit & 1 else -1, -drop if literal & 1 else drop])
    row = Inequality(np.array([limit >> 1, literal >> 1]), values, int(box[limit]) - drop * int(box[literal]))
    return Cut(row, None, np.array([literal]))


@kernel
def _deepest_bound(implied: Implications, box: np.ndarray, gaps: np.ndarray, literal: int) -> int:
    """The entry of the literal's implication for a wide integer that the point breaks most, or −1."""
    best, deepest = -1, TOLERANCE
    for entry in range(implied.starts[literal], implied.ends[literal]):
        limit = implied.limits[entry]
        drop, width = box[limit] - implied.values[entry], box[limit] + box[limit ^ 1]
        if width > 1 and drop > 0 and gaps[literal] - gaps[limit] / drop > deepest:
            best, deepest = entry, gaps[literal] - gaps[limit] / drop
    return best


@kernel
def _clique(
    implied: Implications,
    weights: np.ndarray,
    two_valued: np.ndarray,
    seed: int,
    members: np.ndarray,
    marks: np.ndarray,
    candidates: np.ndarray,
) -> int:
    """Grow a clique by the heaviest literal that all members make false. Returns its size, or 0 if light."""
    count, size, total, newest = 0, 0, 0.0, seed
    for entry in range(implied.starts[seed], implied.ends[seed]):
        if two_valued[implied.limits[entry]] and not marks[implied.limits[entry]]:
            marks[implied.limits[entry]], candidates[count] = 1, implied.limits[entry] ^ 1
            count += 1
    for k in range(count):
        marks[candidates[k] ^ 1] = 0
    while newest >= 0 and size < len(members):
        members[size], size, total = newest, size + 1, total + weights[newest]
        first, last, kept, newest = implied.starts[newest], implied.ends[newest], 0, -1
        for entry in range(first, last):
            marks[implied.limits[entry] ^ 1] = 1
        for k in range(count):
            if marks[candidates[k]] and candidates[k] >> 1 != members[size - 1] >> 1:
                candidates[kept], kept = candidates[k], kept + 1
                newest = candidates[k] if newest < 0 or weights[candidates[k]] > weights[newest] else newest
        for entry in range(first, last):
            marks[implied.limits[entry] ^ 1] = 0
        count = kept
        if total <= 1 + _OVERWEIGHT and (newest < 0 or weights[newest] < TOLERANCE):
            return 0
    return size
