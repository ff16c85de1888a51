"""The objective of every problem: min Σ w·sᵤ·sᵥ over spins, with exact integer weights.

Weights are int64 while they fit the budget. Past it the graph is *wide*, and holds Python integers. Kernels
then work on its `rounded` form, whose every energy is within a known error of the true one.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from exactqubo.model.exact import common_factor, fits

if TYPE_CHECKING:
    from exactqubo.problem.adjacency import Adjacency

# The most that absolute int64 weights may add up to. The bits above are room for multipliers.
WEIGHT_BUDGET = 2**59
# A grid of our own choosing leaves two bits spare, which a heavy spin's multipliers need.
_ROUNDED_BITS = 57
# Weights rounded at once, which bounds the memory for intermediate Python integers.
_STRETCH = 2**16


class Rounded(NamedTuple):
    """The same edges and signs in int64. A true energy, over `divisor`, is within `error` of this graph's."""

    graph: "Graph"
    divisor: int
    error: int


@dataclass(frozen=True, eq=False)
class Graph:
    """Distinct edges with heads < tails, in sorted order. Flipping every spin changes no energy."""

    n: int
    heads: np.ndarray
    tails: np.ndarray
    weights: np.ndarray

    @classmethod
    def empty(cls, n: int) -> Self:
        return cls(n, *np.zeros((3, 0), np.int64))

    @classmethod
    def fitted(cls, n: int, heads: np.ndarray, tails: np.ndarray, weights: np.ndarray) -> Self:
        """The graph of sorted edges, which is wide only if it has to be."""
        if weights.dtype == object and fits(weights, WEIGHT_BUDGET):
            weights = weights.astype(np.int64)
        return cls(n, heads, tails, weights)

    @classmethod
    def merged(cls, n: int, first: np.ndarray, second: np.ndarray, weights: np.ndarray) -> Self:
        """The graph of edges in any order and direction. Repeats add up; loops and zeros are left out."""
        keys = np.minimum(first, second).astype(np.int64) * n + np.maximum(first, second)
        if n * n <= 8 * len(keys):
            sums = np.zeros(n * n, dtype=weights.dtype)
            np.add.at(sums, keys, weights)
            keys = np.flatnonzero(sums != 0)
            sums = sums[keys]
        else:
            keys, place = np.unique(keys, return_inverse=True)
            sums = np.zeros(len(keys), dtype=weights.dtype)
            np.add.at(sums, place, weights)
        heads = keys // max(n, 1)
        tails = keys - heads * n
        keep = (sums != 0) & (heads != tails)
        return cls.fitted(n, heads[keep], tails[keep], sums[keep])

    def __reduce__(self) -> tuple[type, tuple[int, np.ndarray, np.ndarray, np.ndarray]]:
        """A graph travels to a worker without its cached parts, which are larger than itself."""
        return Graph, (self.n, self.heads, self.tails, self.weights)

    @property
    def m(self) -> int:
        """The number of edges."""
        return len(self.weights)

    @property
    def wide(self) -> bool:
        return self.weights.dtype == object

    @property
    def rounded(self) -> Rounded:
        return self._rounded if self.wide else Rounded(self, 1, 0)

    @cached_property
    def _rounded(self) -> Rounded:
        """Each weight goes down to a multiple of the divisor, or up where that would drop its edge."""
        common = common_factor(self.weights)
        if self.total_weight // common <= WEIGHT_BUDGET:
            weights = (self.weights // common).astype(np.int64)
            return Rounded(Graph(self.n, self.heads, self.tails, weights), common, 0)
        shift, weights = self.total_weight.bit_length() - _ROUNDED_BITS, np.empty(self.m, dtype=np.int64)
        for first in range(0, self.m, _STRETCH):
            weights[first : first + _STRETCH] = self.weights[first : first + _STRETCH] >> shift
        weights[weights == 0] = 1
        return Rounded(Graph(self.n, self.heads, self.tails, weights), 1 << shift, self.m)

    @cached_property
    def adjacency(self) -> "Adjacency":
        """The edges by spin. Those of a wide graph carry the rounded weights."""
        if self.wide:
            return self.rounded.graph.adjacency
        # Late, so that what needs no kernel does not load Numba.
        from exactqubo.problem.adjacency import build

        return build(self.n, self.heads, self.tails, self.weights)

    @cached_property
    def total_weight(self) -> int:
        """Σ|w|. No energy is below its negative."""
        if self.wide:
            return sum(map(abs, self.weights))
        return int(np.abs(self.weights).sum())

    @cached_property
    def step(self) -> int:
        """The largest number that divides the difference of any two energies; 1 if wide or without edges."""
        if self.wide:
            return 1
        # A few weights nearly always settle the gcd, and checking it is far cheaper than finding it.
        common = int(np.gcd.reduce(self.weights[:: 1 + self.m // 64]))
        if common != 1 and not (common and np.array_equal(self.weights // common * common, self.weights)):
            common = int(np.gcd.reduce(self.weights))
        return math.gcd(4 * common, 2 * int(np.gcd.reduce(self.spin_sums(self.weights)))) or 1

    @cached_property
    def aligned_energy(self) -> int:
        """The energy with all spins alike."""
        return int(self.weights.sum())

    def spin_sums(self, values: np.ndarray) -> np.ndarray:
        """For each spin, the sum of a value over its edges."""
        sums = np.zeros(self.n, dtype=values.dtype)
        np.add.at(sums, self.heads, values)
        np.add.at(sums, self.tails, values)
        return sums

    def round_up(self, numerator: int, shift: int = 0) -> int:
        """The least number on the energies' lattice that is at least numerator / 2**shift."""
        bound = -(-numerator >> shift)
        return bound + (self.aligned_energy - bound) % self.step

    def last_below(self, cutoff: int) -> int:
        """The greatest number on the energies' lattice below `cutoff`. Any bound past it closes a node."""
        return self.round_up(cutoff) - self.step

    def energy(self, spins: np.ndarray) -> int:
        products = spins[self.heads] * spins[self.tails]
        if self.wide:
            return self.aligned_energy - 2 * int(self.weights[products < 0].sum())
        return int(self.weights @ products)

    def dense(self) -> np.ndarray:
        """The symmetric matrix W with sᵀWs twice the energy."""
        matrix = np.zeros((self.n, self.n), dtype=self.weights.dtype)
        matrix[self.heads, self.tails] = matrix[self.tails, self.heads] = self.weights
        return matrix

    def edge_subgraph(self, edges: np.ndarray) -> tuple["Graph", np.ndarray]:
        """The graph of some edges, given in order, and the spins that it keeps."""
        spins, local = np.unique(np.concatenate([self.heads[edges], self.tails[edges]]), return_inverse=True)
        return Graph.fitted(len(spins), local[: len(edges)], local[len(edges) :], self.weights[edges]), spins
