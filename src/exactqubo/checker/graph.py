"""Problems of the form min Σ w·s·s over spins."""

import math
from typing import Any, NamedTuple

import numpy as np

from exactqubo.checker.records import require, spin_lists

# A graph's weights are int64 if Σ|w| is within this, so that their sums fit even fourfold, or else Python's.
MAX_WEIGHT = 2**59


class Graph(NamedTuple):
    """Distinct edges u < v on n spins, sorted, with non-zero weights w."""

    n: int
    u: np.ndarray
    v: np.ndarray
    w: np.ndarray

    @property
    def total(self) -> int:
        return int(np.abs(self.w).sum())

    def rounded(self, divisor: int) -> tuple["Graph", int]:
        """The weights over the divisor, rounded down but not to 0, and the most that this moves an energy."""
        exact = self.w.astype(object)
        weights = exact // divisor
        weights[weights == 0] = 1
        return fitted(self.n, self.u, self.v, weights), int(np.abs(exact - divisor * weights).sum())

    def pairs(self, listed: Any) -> np.ndarray:
        """The first and the second spins of a record's pairs."""
        require(listed, "there are no pairs")
        return spin_lists(listed, "pairs", self.n, {2}).reshape(-1, 2).T

    def weights_of(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """The weights of the given pairs, which must be edges."""
        keys = self.u * self.n + self.v
        wanted = np.minimum(first, second) * self.n + np.maximum(first, second)
        places = np.searchsorted(keys, wanted)
        require((places < len(keys)).all() and (keys[places] == wanted).all(), "a pair has weight zero")
        return self.w[places]

    def sums(self, at_u: np.ndarray, at_v: np.ndarray) -> np.ndarray:
        """For each spin, the total of what its edges put on it."""
        totals = np.zeros(self.n, at_u.dtype)
        np.add.at(totals, self.u, at_u)
        np.add.at(totals, self.v, at_v)
        return totals

    def round_up(self, bound: int) -> int:
        """The first number from `bound` on that is congruent to the graph's values."""
        step = math.gcd(4 * int(np.gcd.reduce(self.w)), 2 * int(np.gcd.reduce(self.sums(self.w, self.w))))
        return bound + (int(self.w.sum()) - bound) % step if step else max(bound, 0)


def fitted(n: int, u: np.ndarray, v: np.ndarray, w: np.ndarray) -> Graph:
    narrow = w.dtype == object and np.abs(w).sum() <= MAX_WEIGHT
    return Graph(n, u, v, w.astype(np.int64) if narrow else w)


def merged(n: int, first: np.ndarray, second: np.ndarray, weights: np.ndarray) -> Graph:
    """Adds up the terms on each pair, and sorts them. The caller sees to it that no sum can overflow."""
    keys = np.minimum(first, second) * n + np.maximum(first, second)
    if n * n <= 16 * len(keys):  # A slot for every pair is quicker than sorting.
        slots, places = np.arange(n * n), keys
    else:
        slots, places = np.unique(keys, return_inverse=True)
    totals = np.zeros(len(slots), weights.dtype)
    np.add.at(totals, places, weights)
    kept = np.flatnonzero(totals != 0)
    u = slots[kept] // n
    return fitted(n, u, slots[kept] - u * n, totals[kept])


def exact_sum(values: np.ndarray) -> int:
    """The sum of fewer than 2³¹ int64 values. Their halves are added apart, and so cannot overflow."""
    return (int((values >> 32).sum()) << 32) + int((values & 0xFFFFFFFF).sum())
