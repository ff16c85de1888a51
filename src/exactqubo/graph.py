"""The one problem that the solver works on: min Σ w·sᵤ·sᵥ over spins, with int64 weights."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np

from exactqubo.model import Model

if TYPE_CHECKING:
    from exactqubo.adjacency import Adjacency

# The most that the absolute weights may add up to. The bits above are room for multipliers.
WEIGHT_BUDGET = 2**59


@dataclass(frozen=True, eq=False)
class Graph:
    """Distinct edges with heads < tails, in sorted order. Flipping every spin changes no energy."""

    n: int
    heads: np.ndarray
    tails: np.ndarray
    weights: np.ndarray

    @classmethod
    def merged(cls, n: int, first: np.ndarray, second: np.ndarray, weights: np.ndarray) -> Self:
        """The graph of edges in any order and direction. Repeats add up; loops and zeros are left out."""
        keys = np.minimum(first, second).astype(np.int64) * n + np.maximum(first, second)
        if n * n <= 8 * len(keys):
            sums = np.zeros(n * n, dtype=np.int64)
            np.add.at(sums, keys, weights)
            keys = np.flatnonzero(sums != 0)
            sums = sums[keys]
        else:
            keys, place = np.unique(keys, return_inverse=True)
            sums = np.zeros(len(keys), dtype=np.int64)
            np.add.at(sums, place, weights)
        heads = keys // max(n, 1)
        tails = keys - heads * n
        keep = (sums != 0) & (heads != tails)
        return cls(n, heads[keep], tails[keep], sums[keep])

    def __reduce__(self) -> tuple[type, tuple[int, np.ndarray, np.ndarray, np.ndarray]]:
        """A graph travels to a worker without its cached parts, which are larger than itself."""
        return Graph, (self.n, self.heads, self.tails, self.weights)

    @property
    def m(self) -> int:
        """The number of edges."""
        return len(self.weights)

    @cached_property
    def adjacency(self) -> "Adjacency":
        # Late, so that what needs no kernel does not load Numba.
        from exactqubo.adjacency import build

        return build(self.n, self.heads, self.tails, self.weights)

    @cached_property
    def total_weight(self) -> int:
        """Σ|w|. No energy is below its negative."""
        return int(np.abs(self.weights).sum())

    @cached_property
    def step(self) -> int:
        """The largest number that divides the difference of any two energies, or 1 without edges."""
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
        return int(self.weights @ (spins[self.heads] * spins[self.tails]))

    def dense(self) -> np.ndarray:
        """The symmetric matrix W with sᵀWs twice the energy."""
        matrix = np.zeros((self.n, self.n), dtype=np.int64)
        matrix[self.heads, self.tails] = matrix[self.tails, self.heads] = self.weights
        return matrix

    def edge_subgraph(self, edges: np.ndarray) -> tuple["Graph", np.ndarray]:
        """The graph of some edges, given in order, and the spins that it keeps."""
        spins, local = np.unique(np.concatenate([self.heads[edges], self.tails[edges]]), return_inverse=True)
        return Graph(len(spins), local[: len(edges)], local[len(edges) :], self.weights[edges]), spins


@dataclass(frozen=True, eq=False)
class Encoding:
    """A model as a graph. Spin 0 is the reference for the linear terms, and variable i is spin i + 1.

    The numerators, negated for a maximum, are divided by `divisor` and rounded. `error` is the total
    that this rounding moved them by: zero unless they do not fit the weight budget.
    """

    model: Model
    graph: Graph
    constant: int
    divisor: int
    error: int

    @classmethod
    def of(cls, model: Model) -> Self:
        numerators = model.numerators if model.sense == "min" else -model.numerators
        divisor = abs(int(np.gcd.reduce(numerators))) if len(numerators) else 1
        total, room = int(np.abs(numerators).sum()), WEIGHT_BUDGET // 4
        if total // divisor <= room:
            scaled, error = (numerators // divisor).astype(np.int64), 0
        else:
            # A grid of our own choosing leaves two bits spare, which a heavy spin's multipliers need.
            divisor = total // (room // 4) + 1
            exact = numerators.astype(object)
            rounded = (2 * exact + divisor) // (2 * divisor)
            scaled, error = rounded.astype(np.int64), int(np.abs(exact - divisor * rounded).sum())
        return cls(model, *_spin_form(model, scaled), divisor, error)

    def spins(self, x: np.ndarray) -> np.ndarray:
        """The spins of a point of the model."""
        return np.concatenate([[1], x if self.model.kind == "ising" else 1 - 2 * x]).astype(np.int8)

    def point(self, spins: np.ndarray) -> np.ndarray:
        """The model's point for the spins, or one for each row of them."""
        products = (spins[..., 1:] * spins[..., :1]).astype(np.int64)
        return products if self.model.kind == "ising" else (1 - products) // 2

    def objective(self, energy: int | Fraction) -> Fraction:
        """The model's objective at an energy of the graph, leaving the rounding error aside."""
        return self._in_model_units(Fraction((self.constant + energy) * self.divisor, 4))

    def bound(self, energy: int) -> Fraction:
        """The bound on the model's optimum that follows from a lower bound on the graph's energy."""
        return self._in_model_units(Fraction(-(-(self.constant + energy) * self.divisor // 4) - self.error))

    def _in_model_units(self, numerator: Fraction) -> Fraction:
        signed = numerator if self.model.sense == "min" else -numerator
        return signed / self.model.denominator + self.model.offset


def _spin_form(model: Model, coefficients: np.ndarray) -> tuple[Graph, int]:
    """The graph and constant that add up to four times the terms."""
    first, second = model.rows + 1, model.cols + 1
    total = int(coefficients.sum())
    if model.kind == "maxcut":
        return Graph.merged(model.n + 1, first, second, -2 * coefficients), 2 * total
    linear = first == second
    if model.kind == "ising":
        return Graph.merged(model.n + 1, np.where(linear, 0, first), second, 4 * coefficients), 0
    # 4xᵢxⱼ = 1 − s₀sᵢ − s₀sⱼ + sᵢsⱼ, where the last term is the constant 1 for i = j.
    reference = np.zeros(2 * len(first), dtype=np.int64)
    graph = Graph.merged(
        model.n + 1,
        np.concatenate([first, reference]),
        np.concatenate([second, first, second]),
        np.concatenate([coefficients, -coefficients, -coefficients]),
    )
    return graph, total + int(coefficients[linear].sum())
