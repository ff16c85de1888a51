"""Restates a model in bits, from its plain fields alone, so that no fault of the solver's can carry over.

A variable with S steps between its ends gets as many bits as S has binary digits. Bit k is worth 2ᵏ steps, or
what the earlier bits leave of S if that is less. So the bits' sums are the variable's values and no others.
"""

import math
from fractions import Fraction

import numpy as np

from exactqubo.checker.graph import MAX_WEIGHT, Graph, merged
from exactqubo.checker.records import MAX_INTEGER
from exactqubo.errors import InputError
from exactqubo.model import Model

# The most terms that the objective, and the most entries that the rows, may have once multiplied out.
MAX_TERMS = 20_000_000


class Bits:
    """Variable i is lowest[i] plus the weighted sum of its counts[i] bits, which begin at starts[i].

    The objective is `offset` plus the terms (i ≤ j, numerator) over `denominator`, as in a model of its kind.
    """

    def __init__(self, model: Model) -> None:
        low, high = model.domain
        self.lowest, self.counts = np.full(model.n, low, np.int64), np.ones(model.n, np.int64)
        for each in model.integers:
            self.lowest[each.position] = each.lower
            self.counts[each.position] = ((each.upper - each.lower) // each.step).bit_length()
        self.n, self.starts = int(self.counts.sum()), np.cumsum(self.counts) - self.counts
        self.weights = np.full(self.n, high - low, np.int64)
        for each in model.integers:
            for k in range(self.counts[each.position]):
                left = each.upper - each.lower - each.step * (2**k - 1)
                self.weights[self.starts[each.position] + k] = min(each.step * 2**k, left)
        self.i, self.j, self.numerators = model.rows, model.cols, model.numerators
        self.denominator, self.offset = model.denominator, model.offset
        self.products: dict[tuple[int, ...], int] = {}
        if model.integers:
            self._multiply_out(model)

    def _multiply_out(self, model: Model) -> None:
        """With x = lowest + y, a product of two variables is a constant, two linear terms and y·y."""
        squared, squares = zip(*((each.position, each.square) for each in model.integers), strict=True)
        denominator = math.lcm(model.denominator, *(square.denominator for square in squares))
        exact, pair = model.numerators.astype(object) * (denominator // model.denominator), self.i != self.j
        i, j = np.append(self.i[pair], squared), np.append(self.j[pair], squared)
        c = np.append(exact[pair], np.array([int(square * denominator) for square in squares], object))
        sizes = self.counts + (self.lowest != 0)
        terms = sizes[i] @ sizes[j] + sizes[self.i[~pair]].sum()
        if max(terms, sizes[model.constraints.columns].sum()) > MAX_TERMS:
            raise InputError(f"in bits, the integers make more than the limit of {MAX_TERMS:,} terms")

        slopes = np.zeros(model.n, object)
        slopes[self.i[~pair]] = exact[~pair]
        self.offset += Fraction(slopes @ self.lowest + (c * self.lowest[i]) @ self.lowest[j], denominator)
        np.add.at(slopes, i, c * self.lowest[j])
        np.add.at(slopes, j, c * self.lowest[i])
        term, places = _runs(self.counts[i] * self.counts[j])
        u, v = np.divmod(places, self.counts[j][term])
        u, v = u + self.starts[i][term], v + self.starts[j][term]
        # A bit is its own square, so the linear terms join the diagonal.
        _, diagonal, values = self.linear(np.arange(model.n), slopes)
        values = np.append(values, c[term] * self.weights[u] * self.weights[v])
        _, self.i, self.j, w = merged(self.n, np.append(diagonal, u), np.append(diagonal, v), values)
        common = math.gcd(denominator, int(np.gcd.reduce(w)))
        self.numerators, self.denominator = w // common if len(w) else w, denominator // common

    def linear(self, variables: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, ...]:
        """Writes each value·variable in bits. Returns each new term's source, its bit and its coefficient."""
        sources, places = _runs(self.counts[variables])
        bits = self.starts[variables][sources] + places
        return sources, bits, values.astype(object)[sources] * self.weights[bits]

    def point(self, bits: np.ndarray) -> np.ndarray:
        """The model's point that some zeros and ones stand for."""
        x = self.lowest.copy()
        np.add.at(x, _runs(self.counts)[0], self.weights * bits)
        return x


def spin_form(model: Model, bits: Bits, divisor: int) -> tuple[Graph, int, int]:
    """Problem 0, its constant, and the error of rounding the numerators to multiples of `divisor`."""
    exact = bits.numerators if model.sense == "min" else -bits.numerators
    if divisor >= MAX_INTEGER:
        exact = exact.astype(object)
    rest = exact % divisor
    rounded = exact // divisor + (2 * rest >= divisor)
    # Numerators are int64 only if their absolute sum fits, and these sums are no larger.
    error = int(np.minimum(rest, divisor - rest).sum())
    c = rounded.astype(np.int64 if 4 * int(np.abs(rounded).sum()) <= MAX_WEIGHT else object)
    i, j = bits.i + 1, bits.j + 1
    if model.kind == "ising":
        return merged(bits.n + 1, np.where(i == j, 0, i), j, 4 * c), 0, error
    if model.kind == "maxcut":
        return merged(bits.n + 1, i, j, -2 * c), 2 * int(c.sum()), error
    # 4·xᵢxⱼ = 1 − s₀sᵢ − s₀sⱼ + sᵢsⱼ, where the last term is 1 if i = j.
    pair, zero = i != j, np.zeros_like(i)
    terms = map(np.concatenate, [(zero, zero, i[pair]), (i, j, j[pair]), (-c, -c, c[pair])])
    return merged(bits.n + 1, *terms), int(c.sum() + c[~pair].sum()), error


def _runs(lengths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For runs of these lengths, laid end to end: the run of each entry, and its place in that run."""
    runs = np.repeat(np.arange(len(lengths)), lengths)
    return runs, np.arange(len(runs)) - (np.cumsum(lengths) - lengths)[runs]
