"""Turns approximate multipliers into a bound that is true whatever their quality.

With integer multipliers λ ≥ 0 and any integer diagonal d, let S = 2ᵃW − Σ λ·off(bbᵀ) + Diag(d). Then
2ᵃ⁺¹E(s) ≥ sᵀSs − Σd − Σ λ(k − 1) for cuts of size k. A Cholesky factor L of S shows that sᵀSs is at
least minus a small allowance, which covers both the factorisation's floating-point error and a
checker's rounding of L to integers.

Where the relaxation is tight, its value only approaches the optimum from below. All states but ±p have
(pᵀs)² ≤ (n − 2)², so a multiple of ppᵀ can lift S's one zero eigenvalue, and the bound for the other
states rises past the energy of p.
"""

import math

import numpy as np

from exactqubo.bounds.evaluation import Bound
from exactqubo.bounds.semidefinite.cuts import MAX_SIZE, Cuts, subtract_cuts
from exactqubo.control import Control
from exactqubo.graph import Graph

# Bits in the largest diagonal entry or multiplier. More would only lengthen the proof.
_PRECISION = 26
# No entry of S, and no sum of multipliers, may pass this many bits.
_CEILING = 58


class Dual:
    """Multipliers and a diagonal, in the weights' own units, and the bounds that they give.

    `shape` says how a lift of the diagonal is shared among the spins.
    """

    def __init__(self, graph: Graph, cuts: Cuts, scale: float, radial: np.ndarray, shape: np.ndarray) -> None:
        self.graph, self.cuts = graph, cuts
        self.shape = shape / shape.sum(dtype=np.float64)
        self.members = np.arange(MAX_SIZE) < cuts.sizes[:, None]
        multipliers = cuts.multipliers.astype(np.float64) * scale
        load = np.bincount(cuts.literals[self.members] >> 1, np.repeat(multipliers, cuts.sizes), graph.n)
        diagonal = -radial.astype(np.float64) * scale - load
        largest = max(
            float(np.abs(diagonal).max()), float(np.abs(graph.weights).max()), multipliers.max(initial=0)
        )
        reach = max(4 * largest, float(multipliers.sum()) / 4)
        self.usable = bool(np.isfinite(diagonal).all()) and reach < 2.0**_CEILING
        if not self.usable:
            return
        self.shift = _CEILING - math.frexp(reach)[1]
        self.unit = 2 ** max(0, math.frexp(largest)[1] + self.shift - _PRECISION)
        to_units = 2.0**self.shift / self.unit
        self.multipliers = np.rint(multipliers * to_units).astype(np.int64)
        self.diagonal = diagonal * to_units
        self.cut_cost = int(self.multipliers @ (cuts.sizes.astype(np.int64) - 1))
        matrix = graph.dense() << self.shift
        subtract_cuts(cuts, self.multipliers * self.unit, matrix)
        self.matrix = matrix.astype(np.float64)

    def reach(self, cutoff: int, point: np.ndarray | None = None) -> Bound | None:
        """A bound of `cutoff` or more, if lifting the diagonal by all the room there is gives one."""
        if not self.usable:
            return None
        n = self.graph.n
        needed = self.graph.round_up(cutoff) - self.graph.step
        room = -(needed << (self.shift + 1)) / self.unit - self.cut_cost - float(self.diagonal.sum())
        room -= n + 0.5 * n**2.5 * math.sqrt(max(1, self.diagonal.max()) / self.unit)
        if point is None:
            bound = self._certify(self.diagonal + room * self.shape) if room > 0 else None
        else:
            # Taking nμ − δ off the diagonal leaves the eigenvalue δ along p, and costs nδ − 4μ(n − 1) of the room.
            weight = 1 + int(max(-room, 0.1 * np.median(self.diagonal) / n) / (2 * n))
            spare = room + 4 * weight * (n - 1)
            bound = self._certify(self.diagonal - (n - 1) * weight + spare / n, point, weight)
        return bound if bound is not None and bound.value >= cutoff else None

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

    def _certify(
        self, diagonal: np.ndarray, point: np.ndarray | None = None, weight: int = 0
    ) -> Bound | None:
        n, graph = self.graph.n, self.graph
        if (
            not 0 < diagonal.min() <= diagonal.max() < 2**_CEILING / self.unit
            or weight * self.unit > 2**_CEILING
        ):
            return None
        diagonal = diagonal.astype(np.int64)
        matrix = (
            self.matrix if point is None else self.matrix + np.outer(point, point) * float(weight * self.unit)
        )
        largest = float(diagonal.max()) * self.unit
        # The small cut keeps S clear of singular, so that any other correct Cholesky routine succeeds too.
        np.fill_diagonal(matrix, diagonal * float(self.unit) - largest * n * n * 2.0**-50)
        try:
            factor = np.linalg.cholesky(matrix)
        except np.linalg.LinAlgError:
            return None
        rounding = 1.01 * n * float(np.abs(factor).sum()) + n**3
        if not math.isfinite(rounding):
            return None
        allowance = math.ceil(rounding + n**3 * 2.0**-48 * max(largest, float(weight * self.unit)))
        cost = int(diagonal.sum()) + self.cut_cost + weight * ((n - 2) ** 2 - n)
        value = graph.round_up(-cost * self.unit - allowance, self.shift + 1)
        literals = self.cuts.literals[self.members].astype(np.int16)
        reason = {
            "rule": "semidefinite",
            "shift": self.shift,
            "unit": self.unit,
            "diagonal": diagonal,
            "lengths": self.cuts.sizes,
            "literals": ((literals >> 1) + 1) * (1 - 2 * (literals & 1)),
            "multipliers": self.multipliers,
        }
        if point is None:
            return Bound(value, reason)
        return Bound(min(value, graph.energy(point)), reason | {"point": point, "weight": weight})
