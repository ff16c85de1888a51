"""Solves the relaxation by Douglas-Rachford splitting between two sets of matrices that stand for zzᵀ.

One holds the semidefinite matrices that vanish on the equations. In the other, each row j lies between 0 and
its own first entry zⱼ, which is also on the diagonal. The state W is the difference of the projection X on
the first set and a dual matrix S, so every step has a bound: the least of ⟨C − S, Y⟩ over the second set.

An eigendecomposition opens each round. The other steps use that projection's derivative, which takes a few
matrix products and converges as fast.
"""

from typing import NamedTuple

import numpy as np

from exactqubo.bounds.dnn.lifting import Lifting
from exactqubo.kernels.blas import lapack
from exactqubo.kernels.jit import float32, kernel
from exactqubo.work import DNN_PROJECTION, DNN_SETUP, DNN_STEP

# The weight of z's first entry in the norm. More suits dense solutions, and less suits assignments.
_ANCHOR = 2.0
# The steps in a round, and their length, which must stay below 2.
_STEPS, _LENGTH = 8, 1.7
# The size of S and of its changes against those of X that the step size aims at, and how fast it follows.
_BALANCE, _FOLLOWING = 3.0, 0.2
# Where S stays zero or stands still, the step would grow until the costs or S overflow.
_LARGEST_COST = 1e8
# How far a warm start may raise the unit. The certificate has no use for more.
_MOST_GROWTH = 2.0**100
# OpenBLAS's AVX-512 product of a matrix and five singles reads stale memory, and may then flag a right result
# as invalid. An overflow is still reported, and the certificate refuses an iterate that is not finite.
_without_false_flags = np.errstate(invalid="ignore")


class Warm(NamedTuple):
    """X and S, the size of S's unit as a power of two, and the slacks' rows and widths."""

    primal: np.ndarray
    dual: np.ndarray
    exponent: float
    slack_rows: np.ndarray
    widths: np.ndarray

    @property
    def nbytes(self) -> int:
        return self.primal.nbytes + self.dual.nbytes


class Splitting:
    """Costs are held in units of `unit`, on z with its first entry times _ANCHOR."""

    def __init__(self, lifting: Lifting, objective: np.ndarray, shift: int) -> None:
        size = lifting.size
        self.lifting, self.shift, self.open = lifting, shift, lifting.open.astype(np.float32)
        self.scales = np.append(_ANCHOR, np.ones(size - 1))
        equations = lifting.equations / self.scales
        self.norms = np.maximum(np.linalg.norm(equations, axis=1), 1)
        equations /= self.norms[:, None]
        values, vectors = np.linalg.eigh(equations.T @ equations)
        spanned = values > 1e-11 * max(values[-1], 1)
        self.face, self.span = vectors[:, ~spanned].astype(np.float32), vectors[:, spanned]
        # Takes a combination of `span` to one of the equations.
        self.inverse = equations @ self.span / values[spanned]
        costs = (objective + objective.T) / 2
        self.unit = max(float(np.linalg.norm(costs)) / size**0.5 / 2, 1.0)
        self.costs = (costs / self.unit).astype(np.float32)
        self.state, self.primal, self.box = np.zeros((3, size, size), dtype=np.float32)
        self.work = DNN_SETUP(entries=size**2, flops=size**3)
        self._before: tuple[np.ndarray, np.ndarray] | None = None

    def resume(self, warm: Warm, images: np.ndarray, n: int) -> None:
        """Start from an ancestor. The dual of a variable that is now 1 moves to the first entry."""
        places = np.append(images >> 1, np.zeros(len(warm.widths), images.dtype))
        factors = np.append(np.where(images == 1, 1 / _ANCHOR, images > 1), np.zeros(len(warm.widths)))
        _, old, new = np.intersect1d(warm.slack_rows, self.lifting.slack_rows, return_indices=True)
        places[len(images) + old], factors[0] = 1 + n + new, 1
        factors[len(images) + old] = self.lifting.widths[new] / warm.widths[old]
        moves = np.zeros((len(places), self.lifting.size), dtype=np.float32)
        moves[np.arange(len(places)), places] = factors
        factor = 2.0 ** (warm.exponent + self.shift) / self.unit
        self._rescale(min(max(factor, self._least_factor(0)), _MOST_GROWTH))
        self.state = -(moves.T @ warm.dual @ moves)
        kept = np.append(0, np.flatnonzero(places))
        scaling = np.outer(factors[kept], factors[kept]).astype(np.float32)
        self.state[np.ix_(places[kept], places[kept])] += warm.primal[np.ix_(kept, kept)] / scaling

    def warm(self) -> Warm:
        exponent = float(np.log2(self.unit)) - self.shift
        return Warm(self.primal, self.primal - self.state, exponent, *self.lifting[2:4])

    @property
    def point(self) -> np.ndarray:
        """The relaxed z, without its first entry."""
        return np.clip(self.primal[0, 1:] / _ANCHOR, 0, 1)

    @_without_false_flags
    def project(self) -> tuple[float, float]:
        """Bring X up to date. Returns the bound that S gives and the value of X, both scaled."""
        size, face = self.lifting.size, self.face
        self.values, vectors = np.zeros(0, np.float32), np.zeros((0, 0), np.float32)
        if face.shape[1]:
            self.values, vectors, _ = lapack().ssyevd(face.T @ (self.state + self.state.T) @ face / 2)
        self.vectors, positive = face @ vectors, self.values > 0
        factor = self.vectors[:, positive] * np.sqrt(self.values[positive])
        self.primal = factor @ factor.T
        self.work += DNN_PROJECTION(entries=size**2, reduced=face.shape[1] ** 2, flops=face.size * size)
        bound = _least(self.state, self.primal, self.costs, self.open, _ANCHOR)
        return bound * self.unit, float(np.vdot(self.costs, self.primal)) * self.unit

    @_without_false_flags
    def advance(self) -> None:
        """The steps of a round, which follow a projection."""
        self._balance()
        first = int(np.searchsorted(self.values, 0, side="right"))
        vectors, rising = self.vectors, self.vectors[:, first:]
        sizes = np.abs(self.values)
        slopes = sizes[first:, None] / (sizes[first:, None] + sizes) / 2
        slopes[:, first:] = 0.25
        primal = self.primal
        for step in range(_STEPS):
            if step:
                half = rising @ ((slopes * (rising.T @ (self.state + self.state.T) @ vectors)) @ vectors.T)
                primal = half + half.T
            _step(self.state, primal, self.costs, self.open, self.box, _ANCHOR, _LENGTH)
        self.work += _STEPS * DNN_STEP(entries=self.state.size, flops=rising.shape[1] * self.state.size)

    def reward(self, amounts: np.ndarray) -> None:
        """Take amounts off the variables' linear costs."""
        places = np.arange(1, 1 + len(amounts))
        self.costs[places, places] -= amounts / self.unit

    def _balance(self) -> None:
        dual = self.primal - self.state
        if self._before is not None:
            primal_move = np.linalg.norm(self.primal - self._before[0])
            moves = np.linalg.norm(dual - self._before[1]) / (primal_move + 1e-9)
            ratio = float(moves * np.linalg.norm(dual) / (np.linalg.norm(self.primal) + 1e-9)) / _BALANCE
            factor = min(max(ratio**_FOLLOWING, 0.6, self._least_factor(np.abs(dual).max())), 1.6)
            self._rescale(factor)
            dual /= factor
            self.values = np.where(self.values > 0, self.values, self.values / factor)
            self.state = self.primal - dual
        self._before = self.primal, dual

    def _least_factor(self, largest_dual: float) -> float:
        """The smallest for `_rescale`. Costs of zero count as 1, or the unit would underflow."""
        return min(1.0, float(max(np.abs(self.costs).max(), largest_dual, 1 / self.unit)) / _LARGEST_COST)

    def _rescale(self, factor: float) -> None:
        self.unit *= factor
        self.costs /= factor


@kernel
def _step(
    state: np.ndarray,
    primal: np.ndarray,
    costs: np.ndarray,
    open: np.ndarray,
    box: np.ndarray,
    anchor: float,
    length: float,
) -> None:
    """Project 2X − W − C on the second set, and move W by the difference of the two projections."""
    size, zero = len(state), float32(0)
    for row in range(size):
        for column in range(size):
            reflected = primal[row, column] + primal[row, column] - state[row, column]
            box[row, column] = reflected - costs[row, column]
    for row in range(1, size):
        wanted, tied = box[row], float32(1) - open[row, row]
        pull, weight = anchor * (box[0, row] + wanted[0]) + tied * wanted[row], 2 * anchor**2 + tied
        level = float32(max(pull / weight, 0))
        # Newton's method on a concave, piecewise linear slope.
        for _ in range(12):
            more, count = zero, zero
            for column in range(size):
                above = open[row, column] * float32(wanted[column] > level)
                more, count = more + above * wanted[column], count + above
            before, level = level, float32(max((pull + more) / (weight + count), 0))
            if level <= before + 1e-6 or level >= 1:
                break
        level = min(level, float32(1))
        for column in range(size):
            wanted[column] = min(max(wanted[column], zero), level) * open[row, column]
        wanted[row] += tied * level
        wanted[0] = box[0, row] = anchor * level
    box[0, 0] = anchor**2
    for row in range(size):
        for column in range(size):
            state[row, column] += float32(length) * (box[row, column] - primal[row, column])


@kernel
def _least(
    state: np.ndarray, primal: np.ndarray, costs: np.ndarray, open: np.ndarray, anchor: float
) -> float:
    least = anchor**2 * (costs[0, 0] - primal[0, 0] + state[0, 0])
    for row in range(1, len(state)):
        gains = float32(0)
        for column in range(len(state)):
            rest = costs[row, column] - primal[row, column] + state[row, column]
            gains += open[row, column] * min(rest, float32(0))
        own = (1 - open[row, row]) * (costs[row, row] - primal[row, row] + state[row, row])
        least += min(0, gains + own + anchor * (state[0, row] + state[row, 0] - 2 * primal[0, row]))
    return least
