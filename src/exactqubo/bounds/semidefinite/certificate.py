"""Turns approximate multipliers into a bound that is true whatever their quality.

With integer multipliers λ ≥ 0 and any integer diagonal d, let S = 2ᵃW − Σ λ·off(bbᵀ) + Diag(d). Then
2ᵃ⁺¹E(s) ≥ sᵀSs − Σd − Σ λ(k − 1) for cuts of size k. A Cholesky factor L of S shows that sᵀSs is at
least minus a small allowance, which covers both the factorisation's floating-point error and a
checker's rounding of L to integers.
"""

import math
from typing import NamedTuple, Protocol

import numpy as np

from exactqubo.bounds.semidefinite.cuts import MAX_SIZE, Cuts, set_loads
from exactqubo.bounds.semidefinite.parity import Cut
from exactqubo.kernels.control import Control
from exactqubo.kernels.jit import int64, kernel
from exactqubo.problem.graph import Graph
from exactqubo.problem.records import Bound

# Bits in the largest diagonal entry or multiplier. More would only lengthen the proof.
_PRECISION = 26
# A low-rank penalty's diagonal counts as this many mean row norms at most, or the cuts lose their bits.
_RANGE = 256
# A proof's limit on the bits of a scaled weight or diagonal entry. The multipliers' sum may have two more.
_CEILING = 59
# The share of the room that is worth less than another factorisation, and the allowance's drift between two.
_AMPLE, _DRIFT = 0.9, 1.05


class _Stated(NamedTuple):
    """The cuts as a proof states them."""

    lengths: np.ndarray
    literals: np.ndarray
    multipliers: np.ndarray


class Certifier(Protocol):
    def reach(self, cutoff: int, /) -> Bound | None: ...

    def best(self, control: Control) -> Bound | None: ...


class Dual:
    """Multipliers and a diagonal, in the weights' own units, and the bounds that they give.

    `shape` says how a lift of the diagonal is shared among the spins. With a `parity` cut, the
    multipliers and the diagonal are those of the graph that it changes.
    """

    def __init__(
        self,
        graph: Graph,
        cuts: Cuts,
        scale: float,
        radial: np.ndarray,
        shape: np.ndarray,
        parity: Cut | None = None,
    ) -> None:
        self.parity, changed = parity, graph if parity is None else parity.applied(graph)
        self.parity_cost = 0 if parity is None else parity.cost
        self.graph, self.shape, self.diagonal = graph, shape / shape.sum(dtype=np.float64), np.empty(graph.n)
        largest, total = _measure(cuts, radial, changed.weights, scale, self.diagonal)
        self.usable = total < 2.0 ** (_CEILING + 1) and largest < 2.0**_CEILING
        if not self.usable:
            return
        # Two spare bits leave room to lift the diagonal.
        self.shift = max(0, _CEILING - math.frexp(max(4 * largest, total / 2))[1])
        strongest = scale * float(cuts.multipliers[: cuts.used[0]].max(initial=0))
        measure = max(min(largest, _RANGE * scale), strongest, largest / _RANGE**2)
        self.unit = 2 ** max(0, math.frexp(measure)[1] + self.shift - _PRECISION)
        to_units, used = 2.0**self.shift / self.unit, cuts.used[0]
        self.diagonal = np.maximum(self.diagonal * to_units, 1)
        literals = np.empty(used * MAX_SIZE, np.int16)
        stated = _Stated(np.empty(used, np.uint8), literals, np.empty(used, np.int32))
        exact, self.matrix = np.zeros((graph.n, graph.n), dtype=np.int64), np.empty((graph.n, graph.n))
        count, slots, self.cut_cost = _round_cuts(cuts, scale * to_units, stated, exact)
        _add_weights(changed.heads, changed.tails, changed.weights, self.shift, self.unit, exact, self.matrix)
        self.stated = _Stated(stated.lengths[:count], stated.literals[:slots], stated.multipliers[:count])

    def room(self, cutoff: int) -> float:
        """The most that the diagonal can be lifted in all, if the bound is to reach the cutoff."""
        if not self.usable:
            return 0
        # Row i of the factor has squares that add up to Sᵢᵢ, so its sizes add up to √Sᵢᵢ or more.
        return self._spare(cutoff) - self._allowed(self.diagonal, 1)

    def reach(self, cutoff: int) -> Bound | None:
        """A bound of `cutoff` or more, if lifting the diagonal by all the room there is gives one."""
        if (room := self.room(cutoff)) <= 0:
            return None
        # Row i has i entries, which caps the allowance. Where that takes too much of the room, as at a node
        # that holds the optimum, a first factorisation measures it.
        spare, lifted = self._spare(cutoff), self.diagonal + room * self.shape
        allowance = self._allowed(lifted, np.arange(1, self.graph.n + 1))
        if spare - allowance < _AMPLE * room:
            if self._certify(lifted) is None:
                return None
            allowance = min(allowance, _DRIFT * self._last_allowance / self.unit)
        bound = self._certify(self.diagonal + (spare - allowance) * self.shape) if spare > allowance else None
        return bound if bound is not None and bound.value >= cutoff else None

    def _spare(self, cutoff: int) -> float:
        needed = self.graph.last_below(cutoff) + self.parity_cost
        return -(needed << (self.shift + 1)) / self.unit - self.cut_cost - self.diagonal.sum() - self.graph.n

    def _allowed(self, diagonal: np.ndarray, entries: np.ndarray | int) -> float:
        """The allowance for a factor that has so many entries of equal size in each row."""
        scaled = diagonal * float(self.unit)
        return _allowance(self.graph.n, np.sqrt(entries * scaled).sum(), scaled.max()) / self.unit

    def best(self, control: Control) -> Bound | None:
        """The bound from nearly the least lift that works, by bisection on its logarithm."""
        if not self.usable:
            return None
        size, low, high, best = float(np.abs(self.diagonal).sum()) + 1, -16.0, 4.0, None
        for _ in range(8):
            middle = (low + high) / 2
            bound = self._certify(self.diagonal + size * 2**middle * self.shape)
            low, high, best = (middle, high, best) if bound is None else (low, middle, bound)
            if control.stopped() and (best is not None or self.graph.n > 1000):
                break
        return best

    def _certify(self, diagonal: np.ndarray) -> Bound | None:
        n, matrix = self.graph.n, self.matrix
        if not diagonal.max() < 2**_CEILING / self.unit:
            return None
        diagonal = diagonal.astype(np.int64)
        largest = float(diagonal.max()) * self.unit
        # The small cut keeps S clear of singular, so that any other correct Cholesky routine succeeds too.
        np.fill_diagonal(matrix, diagonal * float(self.unit) - largest * n * n * 2.0**-50)
        try:
            factor = np.linalg.cholesky(matrix)
        except np.linalg.LinAlgError:
            return None
        self._last_allowance = allowance = _allowance(n, float(np.abs(factor).sum()), largest)
        if not math.isfinite(allowance):
            return None
        cost = (int(diagonal.sum()) + self.cut_cost) * self.unit + math.ceil(allowance)
        cost += self.parity_cost << (self.shift + 1)
        reason = {"rule": "semidefinite", "shift": self.shift, "unit": self.unit, "diagonal": diagonal}
        if self.parity is not None:
            reason |= {"rule": "parity", **self.parity._asdict()}
        return Bound(self.graph.round_up(-cost, self.shift + 1), reason | self.stated._asdict())


def _allowance(n: int, factor_sum: float, largest: float) -> float:
    """How far sᵀSs can fall below zero, given Σ|Lᵢⱼ| and the largest diagonal entry of S."""
    return 1.01 * n * factor_sum + n**3 + n**3 * 2.0**-48 * largest


@kernel
def _measure(
    cuts: Cuts, radial: np.ndarray, weights: np.ndarray, scale: float, diagonal: np.ndarray
) -> tuple[float, float]:
    """Set the diagonal. Returns the largest number in play, and a sum that is finite only if all are."""
    set_loads(cuts, diagonal)
    heaviest, largest, total = 0, 0.0, 0.0
    for weight in weights:
        heaviest = max(heaviest, abs(weight))
    for spin in range(len(diagonal)):
        diagonal[spin] = -(radial[spin] + diagonal[spin]) * scale
        largest, total = max(largest, abs(diagonal[spin])), total + abs(diagonal[spin])
    for row in range(cuts.used[0]):
        largest = max(largest, cuts.multipliers[row] * scale)
        total += abs(cuts.multipliers[row]) * scale
    return max(largest, float(heaviest)), total


@kernel
def _round_cuts(cuts: Cuts, factor: float, stated: _Stated, exact: np.ndarray) -> tuple[int, int, int]:
    """State the cuts with integer multipliers, and add each pair's λ·bᵢbⱼ to one of its entries of `exact`.

    Returns the numbers of cuts and of literals stated, and Σ λ(k − 1).
    """
    count, slots, cost = 0, 0, 0
    for row in range(cuts.used[0]):
        multiplier, size = int64(cuts.multipliers[row] * factor + 0.5), int64(cuts.sizes[row])
        if multiplier <= 0:
            continue
        for position in range(size):
            first = int64(cuts.literals[row, position])
            stated.literals[slots + position] = ((first >> 1) + 1) * (1 - 2 * (first & 1))
            for earlier in range(position):
                second = int64(cuts.literals[row, earlier])
                exact[first >> 1, second >> 1] += multiplier * (1 - 2 * ((first ^ second) & 1))
        stated.lengths[count], stated.multipliers[count] = size, multiplier
        count, slots, cost = count + 1, slots + size, cost + multiplier * (size - 1)
    return count, slots, cost


@kernel
def _add_weights(
    heads: np.ndarray,
    tails: np.ndarray,
    weights: np.ndarray,
    shift: int,
    unit: int,
    exact: np.ndarray,
    matrix: np.ndarray,
) -> None:
    """Complete S off its diagonal in integers, so that each entry of `matrix` is rounded only once."""
    for row in range(len(exact)):
        for column in range(row, len(exact)):
            exact[row, column] = -unit * (exact[row, column] + exact[column, row])
    for edge in range(len(weights)):
        exact[heads[edge], tails[edge]] += weights[edge] << shift
    for row in range(len(exact)):
        for column in range(row, len(exact)):
            matrix[row, column] = matrix[column, row] = exact[row, column]
