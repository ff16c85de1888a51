"""The pool of cuts (bᵀs)² ≥ 1, for b in {0, ±1}ⁿ with an odd number of non-zeros.

A cut is a row of literals: 2i where bᵢ = +1, and 2i + 1 where bᵢ = −1.
"""

from typing import NamedTuple, Self

import numpy as np

from exactqubo.jit import kernel, subroutine

# Larger cuts are stronger, and their cost grows only with their size, but they are harder to find.
MAX_SIZE = 11


class Cuts(NamedTuple):
    """Cuts and their multipliers. Only the first count[0] rows are in use."""

    literals: np.ndarray
    sizes: np.ndarray
    multipliers: np.ndarray
    used: np.ndarray

    @classmethod
    def empty(cls, capacity: int) -> Self:
        literals = np.zeros((capacity, MAX_SIZE), dtype=np.uint16)
        return cls(
            literals, np.zeros(capacity, np.uint8), np.zeros(capacity, np.float32), np.zeros(1, np.int64)
        )

    def trimmed(self) -> "Cuts":
        """A copy of the cuts whose multiplier is positive."""
        active = np.flatnonzero(self.multipliers[: self.used[0]] > 0)
        return Cuts(
            self.literals[active], self.sizes[active], self.multipliers[active], np.array([len(active)])
        )


@subroutine
def copy_cut(source: Cuts, row: int, target: Cuts, place: int) -> None:
    for position in range(MAX_SIZE):
        target.literals[place, position] = source.literals[row, position]
    target.sizes[place] = source.sizes[row]
    target.multipliers[place] = source.multipliers[row]


@kernel
def contract_cuts(cuts: Cuts, images: np.ndarray, target: Cuts) -> None:
    """Rewrite cuts after spin i became the literal images[i]. Opposite literals cancel; equal ones spoil a cut."""
    kept = 0
    for row in range(min(cuts.used[0], len(target.sizes))):
        size, spoilt = 0, False
        for position in range(cuts.sizes[row]):
            literal = cuts.literals[row, position]
            image = images[literal >> 1] ^ (literal & 1)
            twin = -1
            for earlier in range(size):
                if target.literals[kept, earlier] >> 1 == image >> 1:
                    twin = earlier
            if twin < 0:
                target.literals[kept, size] = image
                size += 1
            else:
                spoilt |= target.literals[kept, twin] == image
                size -= 1
                target.literals[kept, twin] = target.literals[kept, size]
        if size >= 3 and not spoilt:
            target.sizes[kept] = size
            target.multipliers[kept] = cuts.multipliers[row]
            kept += 1
    target.used[0] = kept


@kernel
def subtract_cuts(cuts: Cuts, multipliers: np.ndarray, matrix: np.ndarray) -> None:
    """Take Σ λ·bbᵀ off an integer matrix, leaving its diagonal alone."""
    for row in range(cuts.used[0]):
        for position in range(cuts.sizes[row]):
            first = cuts.literals[row, position]
            for earlier in range(position):
                second = cuts.literals[row, earlier]
                entry = multipliers[row] * (1 - 2 * np.int64((first ^ second) & 1))
                matrix[first >> 1, second >> 1] -= entry
                matrix[second >> 1, first >> 1] -= entry
