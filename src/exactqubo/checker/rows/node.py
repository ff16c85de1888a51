"""Rows, and a node's objective, in 0/1 variables. Variable j is 1 where spin j + 1 differs from spin 0."""

import math
from collections import Counter
from fractions import Fraction
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from exactqubo.checker.bits import Bits
from exactqubo.checker.graph import Graph
from exactqubo.checker.records import integer, integers, require
from exactqubo.checker.tree import Level, classes, contracted
from exactqubo.model import Model

# A row whose absolute coefficients add up to more is made coarser.
MAX_ROW = 2**30
# The most that a scaled objective, and what multipliers add to it, may each add up to.
MAX_SCALED = 2**52


class Row(NamedTuple):
    """lower ≤ Σ values·x[columns] ≤ upper, in Python's integers."""

    columns: list[int]
    values: list[int]
    lower: int
    upper: int

    @property
    def ends(self) -> tuple[int, int]:
        return sum(a for a in self.values if a < 0), sum(a for a in self.values if a > 0)

    @property
    def furthest(self) -> tuple[int, int]:
        """How far the sum can be above the row, and below it."""
        least, most = self.ends
        return max(most - self.upper, 0), max(self.lower - least, 0)

    def holds(self, x: np.ndarray) -> bool:
        total = sum(a for j, a in zip(self.columns, self.values, strict=True) if x[j])
        return self.lower <= total <= self.upper

    def coarse(self) -> "Row":
        """An implied row within MAX_ROW. Sides beyond its sums are drawn in, and stay beyond them."""
        least, most = self.ends
        lower, upper = min(max(self.lower, least), most + 1), max(min(self.upper, most), least - 1)
        unit = 1 if most - least <= MAX_ROW else 2 ** ((most - least).bit_length() - 29)
        lost = sum(a % unit for a in self.values)
        return Row(self.columns, [a // unit for a in self.values], -((lost - lower) // unit), upper // unit)


def model_rows(model: Model, bits: Bits) -> list[Row]:
    """The model's rows on its bits, in coprime integers. Those with equal coefficients, up to sign, merge."""
    rows, sides = model.widened, dict[tuple[tuple[int, ...], ...], tuple[int, int]]()
    totals = np.append(0, np.cumsum(rows.numerators.astype(object) * bits.lowest[rows.columns]))[rows.starts]
    sources, columns, numerators = bits.linear(rows.columns, rows.numerators)
    # A row's constant is its sum where all bits are 0.
    spans, constants = pairwise(np.searchsorted(sources, rows.starts).tolist()), np.diff(totals)
    for (start, end), constant, low, high in zip(spans, constants, rows.lower, rows.upper, strict=True):
        unit = math.gcd(*(values := numerators[start:end].tolist())) or 1
        values = [a // unit for a in values]
        # Sums are whole numbers of units, so the sides are rounded inward. An open one lies past them all.
        far = 1 + sum(map(abs, values))
        lower = -far if low is None else -_units(-1, low, rows.denominator, constant, unit)
        upper = far if high is None else _units(1, high, rows.denominator, constant, unit)
        if model.kind == "ising":  # A spin that differs from spin 0 is −1, which is the bit 0.
            lower, upper = sum(values) - upper, sum(values) - lower
        if values and values[0] < 0:
            values, lower, upper = [-a for a in values], -upper, -lower
        key = tuple(columns[start:end].tolist()), tuple(values)
        earlier = sides.get(key, (lower, upper))
        sides[key] = max(earlier[0], lower), min(earlier[1], upper)
    return [Row(list(columns), list(values), *both) for (columns, values), both in sides.items()]


def _units(sign: int, side: Fraction, denominator: int, constant: int, unit: int) -> int:
    """⌊sign·(side·denominator − constant) / unit⌋, in integers, since Fraction's operators are slow."""
    p, q = side.as_integer_ratio()
    return sign * (p * denominator - constant * q) // (unit * q)


class Rows(NamedTuple):
    """lower ≤ matrix·x ≤ upper in int64, with no side further out than the row's sums."""

    matrix: Any
    lower: np.ndarray
    upper: np.ndarray

    @classmethod
    def of(cls, n: int, rows: list[Row]) -> "Rows":
        rows = [row.coarse() for row in rows]
        columns = np.array([j for row in rows for j in row.columns], np.int64)
        values = np.array([a for row in rows for a in row.values], np.int64)
        starts = np.cumsum([0, *(len(row.values) for row in rows)])
        matrix = csr_array((values, columns, starts), (len(rows), n))
        return cls(matrix, *np.array([row[2:] for row in rows], np.int64).reshape(-1, 2).T).clamped()

    @property
    def ends(self) -> tuple[np.ndarray, np.ndarray]:
        total, size = self.matrix.sum(axis=1), abs(self.matrix).sum(axis=1)
        return (total - size) // 2, (total + size) // 2

    @property
    def breakable(self) -> np.ndarray:
        """Which rows some point breaks."""
        least, most = self.ends
        return (self.lower > least) | (self.upper < most)

    def clamped(self) -> "Rows":
        self.matrix.eliminate_zeros()
        least, most = self.ends
        return Rows(self.matrix, np.maximum(self.lower, least), np.minimum(self.upper, most))

    def contracted(self, number: np.ndarray, sign: np.ndarray) -> "Rows":
        """With spin u as sign[u] times the spin number[u]."""
        count = len(number) - 1
        images = csr_array((sign[1:], number[1:], np.arange(count + 1)), (count, int(number.max()) + 1))
        moved = self.matrix @ (sign[1:] < 0).astype(np.int64)
        return Rows((self.matrix @ images)[:, 1:], self.lower - moved, self.upper - moved).clamped()

    def chosen(self, numbers: Any, name: str) -> "Rows":
        numbers = integers(numbers, name, 0, len(self.lower) - 1)
        require(len(np.unique(numbers)) == len(numbers), f"{name} must be distinct")
        return Rows(self.matrix[numbers], self.lower[numbers], self.upper[numbers])

    def combined(self, multipliers: Any) -> tuple[np.ndarray, int]:
        """Coefficients and a constant that add up to at most zero at each feasible point."""
        y = integers(multipliers, "multipliers", count=len(self.lower))
        sizes = abs(self.matrix).sum(axis=1) + np.abs(self.lower) + np.abs(self.upper)
        require(np.abs(y).astype(float) @ sizes <= MAX_SCALED, "the multipliers could overflow")
        return -(self.matrix.T @ y), int(y @ np.where(y > 0, self.lower, self.upper))


class ConstrainedNode:
    """One node's objective and rows, on the variables that its contractions leave.

    `stated` are the problem's exact rows, `wide` those past MAX_ROW, and `coarse` all of them made coarser.
    Without the last, the rows are contracted first and made coarser afterwards.
    """

    def __init__(self, root: Graph, level: Level, stated: list[Row], wide: list[Row], coarse: Rows | None):
        self.view, (_, number, sign) = contracted(root, level), classes(root.n, level)
        self.graph, self.n = self.view.graph, self.view.graph.n - 1
        self.stated, self.wide, self.bits = stated, wide, root.total.bit_length()
        # For each variable of the problem, its spin in the node, and whether it is negated.
        self.spins, self.negated = number[1:], sign[1:] < 0
        if coarse is None:
            self.rows = Rows.of(self.n, [self.row(k) for k in range(len(self.stated))])
        else:
            self.rows = coarse.contracted(number, sign)

    def row(self, number: int) -> Row:
        """A row as it was stated, on the node's variables. Its sides are drawn in to its sums."""
        columns, values, lower, upper = self.stated[number]
        terms, moved = Counter[int](), 0
        places = self.spins[columns].tolist(), self.negated[columns].tolist()
        for value, spin, negated in zip(values, *places, strict=True):
            terms[spin - 1] += -value if negated else value
            moved += value * negated
        del terms[-1]
        least, most = (row := Row(list(terms), list(terms.values()), 0, 0)).ends
        return row._replace(lower=max(lower - moved, least), upper=min(upper - moved, most))

    @cached_property
    def terms(self) -> tuple[np.ndarray, ...]:
        """The energy less Σw: the linear terms, and the pairs' first variables, second ones and values."""
        _, u, v, w = self.graph
        return -2 * self.graph.sums(w, w)[1:], u[u > 0] - 1, v[u > 0] - 1, 4 * w[u > 0]

    def scaled(self, shift: Any) -> tuple[np.ndarray, Any]:
        """The linear terms and the upper triangle of the pairs, times 2^shift and rounded down."""
        linear, first, second, pairs = self.terms
        integer(shift, "the shift", -self.bits - 64, 62)
        require(times(4 * self.graph.total, shift) <= MAX_SCALED // 2, "the scaled objective could overflow")
        linear, pairs = (times(part, shift).astype(np.int64) for part in (linear, pairs))
        return linear, csr_array((pairs, (first, second)), (self.n, self.n))

    def energy(self, scaled: int, shift: int) -> int:
        """The least energy that goes with a bound on the scaled objective."""
        return int(self.graph.w.sum()) - times(-scaled, -shift)

    def value(self, x: np.ndarray) -> int | None:
        """The exact energy at a point that keeps the coarse rows, or None if it breaks an exact one."""
        whole = np.append(False, x)[self.spins] ^ self.negated
        if not all(row.holds(whole) for row in self.wide):
            return None
        linear, first, second, pairs = self.terms
        return int(self.graph.w.sum()) + int(linear[x].sum()) + int(pairs[x[first] & x[second]].sum())


class Finding(NamedTuple):
    """The scaled objective is at least `floor`, and at least table[j, v] where x[j] = v."""

    floor: int
    table: np.ndarray
    shift: int

    @classmethod
    def of(cls, costs: np.ndarray, constant: int, shift: int) -> "Finding":
        """From a linear function that is nowhere above the scaled objective."""
        floor = constant + int(np.minimum(costs, 0).sum())
        return cls(floor, floor + np.maximum(np.stack([-costs, costs], axis=1), 0), shift)


def halves(pairs: Any) -> Any:
    """Half of each negative pair, rounded down, at both of its ends."""
    half = pairs.copy()
    half.data = np.minimum(half.data >> 1, 0)
    half.eliminate_zeros()
    return half + half.T


def times(value: Any, shift: int) -> Any:
    """value·2^shift, rounded down."""
    return value << shift if shift >= 0 else value >> -shift
