"""Which bits of a problem spell each integer, so that a search can take it by value."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np


@dataclass(frozen=True, eq=False)
class Digits:
    """Integer j is the weighted sum of the next lengths[j] bits, whose first has the weight 1.

    A quadratic objective is c·x + x·Hx/2 in the integers. A bit is its own square, which leaves its entry on
    H's diagonal open, so `diagonal` states them all. With `deficit` added to each, H is semidefinite.
    """

    lengths: np.ndarray
    weights: np.ndarray
    diagonal: np.ndarray | None = None
    deficit: float = 0.0  # As a share of H's largest entry.

    @cached_property
    def firsts(self) -> np.ndarray:
        return np.cumsum(self.lengths) - self.lengths

    @cached_property
    def owners(self) -> np.ndarray:
        """The integer of each bit."""
        return np.repeat(np.arange(len(self.lengths)), self.lengths)

    @cached_property
    def leading(self) -> np.ndarray:
        """Which bits are the first of their integer."""
        return np.diff(self.owners, prepend=-1) > 0

    @cached_property
    def upper(self) -> np.ndarray:
        """The greatest value of each integer. The least is 0."""
        return self.values(np.ones(len(self.weights), np.int64))

    @cached_property
    def dtype(self) -> np.dtype:
        """The smallest that holds every value and its negative."""
        return np.min_scalar_type(-1 - int(self.upper.max(initial=0)))

    def values(self, bits: np.ndarray) -> np.ndarray:
        totals = np.zeros(len(self.lengths), np.int64)
        np.add.at(totals, self.owners, bits * self.weights)
        return totals

    def bits(self, x: np.ndarray) -> np.ndarray:
        """A bit is set only where the bits before it fall short, as in the model's own spelling."""
        bits, rest, below = np.zeros(len(self.weights), np.int8), x.copy(), self.upper.copy()
        for place in reversed(range(int(self.lengths.max(initial=0)))):
            long = np.flatnonzero(self.lengths > place)
            own = self.firsts[long] + place
            below[long] -= self.weights[own]
            bits[own] = rest[long] > below[long]
            rest[long] -= bits[own] * self.weights[own]
        return bits
