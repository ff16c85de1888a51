"""The inequalities Σ c·x ≤ limit of the LP, with their multipliers, as plain arrays.

Around a cycle, the products sᵤsᵥ multiply to +1. So if an odd number of the signs c are negative, not every
c·sᵤsᵥ can be +1, and the limit is the length less 2. A cycle's row lists its edges in the order of a walk.

For integers b with an odd sum on a clique, (bᵀs)² ≥ 1. That gives c = −bᵤbᵥ and the limit (Σb² − 1)/2. A
clique's row begins with the edges from one spin, whose b is ±1, to each of the others.
"""

from typing import NamedTuple, Self

import numpy as np

from exactqubo.kernels.jit import int64, kernel, subroutine, uint64
from exactqubo.problem.graph import Graph

# Rows up to this long are sorted by length, so that the processor can predict where each loop ends.
_SORTED = 64


class Rows(NamedTuple):
    lengths: np.ndarray
    limits: np.ndarray
    members: np.ndarray  # The spins of a clique, counted, and 0 for a cycle.
    idle: np.ndarray  # Rounds since the multiplier was last positive.
    multipliers: np.ndarray  # In the units of the weights.
    edges: np.ndarray
    coefficients: np.ndarray

    @classmethod
    def blank(cls, count: int, entries: int) -> Self:
        """Room for a kernel to write in."""
        lengths, limits, members, idle = np.empty((4, count), np.int32)
        terms = np.empty(entries, np.uint32), np.empty(entries, np.float32)
        return cls(lengths, limits, members, idle, np.empty(count), *terms)

    @property
    def starts(self) -> np.ndarray:
        return np.cumsum(self.lengths) - self.lengths

    @property
    def nbytes(self) -> int:
        return sum(array.nbytes for array in self)

    def first(self, count: int, entries: int) -> "Rows":
        return Rows._make([*(array[:count] for array in self[:5]), *(array[:entries] for array in self[5:])])

    def select(self, chosen: np.ndarray) -> "Rows":
        """The rows that a mask marks."""
        slots = np.repeat(chosen, self.lengths)
        return Rows._make([*(array[chosen] for array in self[:5]), *(array[slots] for array in self[5:])])

    def joined(self, *others: "Rows") -> "Rows":
        """A copy of these rows, followed by the others."""
        return Rows._make(map(np.concatenate, zip(self, *others, strict=True)))

    def renewed(self, fresh: "Rows", patience: int) -> "Rows":
        """These rows, less those that have been idle for too long, and the fresh ones."""
        merged = Rows.blank(len(self.lengths) + len(fresh.lengths), len(self.edges) + len(fresh.edges))
        return merged.first(*_merge(self, fresh, patience, np.zeros((2, _SORTED + 2), np.int64), merged))

    def contracted(self, images: np.ndarray, signs: np.ndarray, graph: Graph) -> "Rows":
        """Those that are still cycles or cliques of `graph`, where an old edge is signs[e] times images[e].

        An image is LOOP if the edge's ends have merged.
        """
        kept, marks = Rows.blank(len(self.lengths), len(self.edges)), np.zeros(graph.n, np.int64)
        return kept.first(*_contract(self, images, signs, graph.heads, graph.tails, marks, kept))


LOOP = -1


@subroutine
def finish_row(rows: Rows, row: int, length: int, limit: int, members: int) -> None:
    """Complete a new row whose entries have been written."""
    rows.lengths[row], rows.limits[row], rows.members[row] = length, limit, members
    rows.idle[row], rows.multipliers[row] = -1, 0


@kernel
def _merge(old: Rows, fresh: Rows, patience: int, places: np.ndarray, merged: Rows) -> tuple[int, int]:
    """A counting sort. `places` holds the next row, and the next entry, for each length."""
    for rows in (old, fresh):
        for row in range(len(rows.lengths)):
            if rows.multipliers[row] > 0 or rows.idle[row] < patience:
                places[0, min(rows.lengths[row], _SORTED) + 1] += 1
                places[1, min(rows.lengths[row], _SORTED) + 1] += rows.lengths[row]
    for length in range(1, _SORTED + 2):
        places[0, length] += places[0, length - 1]
        places[1, length] += places[1, length - 1]
    for rows in (old, fresh):
        start = 0
        for row in range(len(rows.lengths)):
            length, group = int64(rows.lengths[row]), min(rows.lengths[row], _SORTED)
            if rows.multipliers[row] > 0 or rows.idle[row] < patience:
                place, entry = places[0, group], places[1, group]
                finish_row(merged, place, length, int64(rows.limits[row]), int64(rows.members[row]))
                merged.multipliers[place] = rows.multipliers[row]
                merged.idle[place] = 0 if rows.multipliers[row] > 0 else rows.idle[row] + 1
                for step in range(length):
                    merged.edges[uint64(entry + step)] = rows.edges[uint64(start + step)]
                    merged.coefficients[uint64(entry + step)] = rows.coefficients[uint64(start + step)]
                places[0, group], places[1, group] = place + 1, entry + length
            start += length
    return places[0, _SORTED], places[1, _SORTED]


@kernel
def _contract(
    rows: Rows,
    images: np.ndarray,
    signs: np.ndarray,
    heads: np.ndarray,
    tails: np.ndarray,
    marks: np.ndarray,
    kept: Rows,
) -> tuple[int, int]:
    """A cycle loses the loops that it counts as +1. Any other loop, or a third edge at a spin, ends a row."""
    count, used, start = int64(0), 0, 0
    for row in range(len(rows.lengths)):
        length, members, sound = int64(0), int64(rows.members[row]), True
        for slot in range(start, start + rows.lengths[row]):
            edge, coefficient = images[rows.edges[slot]], rows.coefficients[slot] * signs[rows.edges[slot]]
            if edge == LOOP:
                sound &= coefficient > 0 and members == 0
                continue
            kept.edges[used + length], kept.coefficients[used + length] = edge, coefficient
            length += 1
            for spin in (heads[edge], tails[edge]):
                marks[spin] = min(max(marks[spin], 4 * row) + 1, 4 * row + 3)
                sound &= members > 0 or marks[spin] < 4 * row + 3
        start += rows.lengths[row]
        if sound and length >= 3:
            finish_row(kept, count, length, rows.limits[row] - rows.lengths[row] + length, members)
            kept.multipliers[count] = rows.multipliers[row]
            count, used = count + 1, used + length
    return count, used
