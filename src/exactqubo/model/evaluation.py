"""The objective and the rows at many points at once, without rounding.

Both are an integer matrix times columns: the variables, the constant 1 and the monomials. Doubles hold every
integer below 2⁵³, so a matrix product in doubles is exact, in any order of summation, while the absolute
terms add up to less. Longer coefficients are cut into limbs that are short enough, with one product for
each. Only columns that are themselves too large, or are fractions, are multiplied as Python numbers.
"""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from exactqubo.model.exact import INT64_BUDGET, Rationals, joined, rationals
from exactqubo.model.monomials import VALUE, Monomial
from exactqubo.model.point_tables import arranged, tabulated
from exactqubo.model.points import CHUNK, checked_points

_DOUBLE_BITS = 53
# With shorter limbs than this, there are so many that Python's integers are quicker.
_SHORTEST_LIMB = 4
# A dense product is about this many times quicker for each entry than a sparse one.
_DENSE_GAIN = 16
# The fewest points in a step, while they take no more numbers than the most. Fewer points would read a large
# model's coefficients too often, and more numbers would fill the memory.
_FEWEST_POINTS, _MOST_NUMBERS = 32, 2**24


def evaluate_many(model: Any, x: Any) -> np.ndarray:
    """What `Model.evaluate` gives for a table of points."""
    points = checked_points(model, arranged(model, tabulated(model, x)), "point {}".format)
    return rounded(values_at(model, points), model.integral)


def rounded(values: Rationals, integral: bool) -> np.ndarray:
    """Exact values as integers if the model and they are whole, and otherwise as the nearest floats."""
    numerators, denominator = values
    largest = _largest(numerators)
    if max(largest, denominator) >= 2**_DOUBLE_BITS:
        numerators = numerators.astype(object)
    if integral and not (numerators % denominator).any():
        return (numerators // denominator).astype(np.int64 if largest // denominator < 2**63 else object)
    return (numerators / denominator).astype(np.float64)


def values_at(model: Any, points: np.ndarray) -> Rationals:
    """The objective at `checked_points`."""
    n, higher = model.n, model.higher
    squares = np.array([each.position for each in model.squared], dtype=np.int64)
    pairs, offset = Rationals(model.numerators, model.denominator), model.offset
    if model.kind == "maxcut":
        # An edge is cut by (1 − st) / 2 in spins.
        points, pairs = 1 - 2 * points, Rationals(-pairs.numerators, 2 * pairs.denominator)
        offset -= Fraction(int(pairs.numerators.sum()), pairs.denominator)
    numerators, denominator = joined(
        pairs,
        rationals([*(each.square for each in model.squared), offset]),
        Rationals(np.array(list(higher.terms.values()), dtype=object), higher.denominator),
    )
    # A term is a variable or the constant, times any column.
    left = np.concatenate([model.rows, squares, np.full(1 + len(higher.terms), n)])
    right = np.concatenate(
        [np.where(model.rows == model.cols, n, model.cols), squares, n + np.arange(1 + len(higher.terms))]
    )
    columns = _Columns(model, points, [(), *higher.terms])
    form = _Matrix(left, right, numerators, n + 1, columns, quadratic=True)
    totals = np.concatenate([form.times(part) for _, part in columns.chunks(form.room)])
    if points.dtype != object:
        return Rationals(totals, denominator)
    common = math.lcm(*{total.denominator for total in totals})
    return Rationals(np.array([int(total * common) for total in totals], object), denominator * common)


def feasible_at(model: Any, points: np.ndarray) -> np.ndarray:
    """Which of the `checked_points` keep every row, to its tolerance."""
    rows, feasible = model.widened, np.ones(len(points), dtype=bool)
    if not len(rows):
        return feasible
    if points.dtype == object:
        numerators = rows.numerators
        lower, upper = ([s and s * rows.denominator for s in side] for side in (rows.lower, rows.upper))
    else:
        numerators, lower, upper = rows.integer_arrays()
    columns, owners = _Columns(model, points, model.monomials), rows.owners
    conditions = np.full((len(rows), 2), -1)
    conditions[list(model.indicators)] = np.reshape(list(model.indicators.values()), (-1, 2))
    # One row of long decimals must not make all the others slow.
    long = (rows.reduced(np.maximum, np.abs(numerators), 0) >= 2 ** (_DOUBLE_BITS // 2)).astype(bool)
    for group in filter(np.any, (long, ~long)):
        own, chosen = group[owners], np.flatnonzero(group).tolist()
        places = (np.cumsum(group) - 1)[owners[own]]
        matrix = _Matrix(places, rows.columns[own], numerators[own], len(chosen), columns)
        low, high = (
            matrix.sides([side[k] for k in chosen], sign) for side, sign in ((lower, -1), (upper, 1))
        )
        conditional = np.flatnonzero(conditions[group, 0] >= 0)
        switches, settings = conditions[group][conditional].T
        for span, part in columns.chunks(matrix.room):
            totals = matrix.times(part)
            broken = (totals < low) | (totals > high)
            broken[conditional] &= part[switches] == settings[:, None]
            feasible[span] &= ~broken.any(axis=0)
    return feasible


class _Columns:
    """The values of the variables and then of some monomials, each along a row, for a chunk of points."""

    def __init__(self, model: Any, points: np.ndarray, monomials: Sequence[Monomial]) -> None:
        self.points, self.count = points, model.n + len(monomials)
        # A value that is no integer is never a factor.
        self.listed = {
            j: np.array([int(v) if isinstance(v, int | np.integer) else 0 for v in values], dtype=object)
            for j, values in model.categories.items()
        }
        sizes = [1] * model.n
        for each in model.squared:
            sizes[each.position] = max(1, _largest(points[:, each.position]))
        for j, values in self.listed.items():
            sizes[j] = max(1, _largest(values))
        self.variable_reach = max(sizes, default=1)
        products = (math.prod(sizes[j] for j, code in each if code == VALUE) for each in monomials)
        self.reach = max(self.variable_reach, max(products, default=1))
        self.boxed = points.dtype == object or self.reach >= 2**_DOUBLE_BITS
        self.dtype = np.dtype(object) if self.boxed else np.min_scalar_type(-self.reach - 1)
        # The table of factors has the variables, and then a test for each value that a monomial asks for.
        tests = sorted({factor for each in monomials for factor in each if factor[1] != VALUE})
        self.tested = np.array([j for j, _ in tests], dtype=np.int64)
        wanted = [code if j in self.listed else model.domains.values(j)[code] for j, code in tests]
        self.wanted = np.array(wanted, dtype=np.int64)[:, None]
        places = {factor: model.n + k for k, factor in enumerate(tests)}
        by_degree: dict[int, list[list[int]]] = {}
        for k, each in enumerate(monomials, model.n):
            by_degree.setdefault(len(each), []).append([k, *(places.get(f, f[0]) for f in each)])
        self.groups = [np.array(group).T for group in by_degree.values()]

    def chunks(self, room: int) -> Iterator[tuple[slice, np.ndarray]]:
        """`room` is how many numbers the caller needs for each point."""
        room = max(room, self.count, 1)
        size = max(1, CHUNK // room, 0 if self.boxed else min(_FEWEST_POINTS, _MOST_NUMBERS // room))
        for first in range(0, max(len(self.points), 1), size):
            span = slice(first, first + size)
            yield span, self._at(self.points[span].T)

    def _at(self, x: np.ndarray) -> np.ndarray:
        n, tests = len(x), (x[self.tested] == self.wanted).astype(np.int8)
        columns = np.ones((self.count, x.shape[1]), self.dtype)
        columns[:n] = x
        for j, values in self.listed.items():
            columns[j] = values.astype(self.dtype)[x[j].astype(np.int64)]
        factors = np.concatenate([columns[:n], tests.astype(self.dtype)])
        for targets, *members in self.groups:
            product = columns[targets]
            for member in members:
                product *= factors[member]
            columns[targets] = product
        return columns


class _Matrix:
    """Integer entries to multiply columns by. A `quadratic` one gives the form, which is one number."""

    def __init__(
        self,
        rows: np.ndarray,
        cols: np.ndarray,
        numerators: np.ndarray,
        height: int,
        columns: _Columns,
        quadratic: bool = False,
    ) -> None:
        self.entries, self.height, self.quadratic = (rows, cols, numerators), height, quadratic
        terms = len(rows) * columns.variable_reach if quadratic else int(np.bincount(rows).max(initial=0))
        weight, largest = max(terms, 1) * columns.reach, _largest(numerators)
        self.bits = _DOUBLE_BITS - weight.bit_length()
        self.boxed = columns.boxed or self.bits < _SHORTEST_LIMB
        self.dtype = object if self.boxed or weight * largest >= INT64_BUDGET else np.int64
        self.room = max(height, len(rows) * self.boxed)
        self.limbs = [] if self.boxed else list(self._limbs(largest.bit_length(), (height, columns.count)))

    def _limbs(self, length: int, shape: tuple[int, int]) -> Iterator[Any]:
        """Most significant first."""
        rows, cols, numerators = self.entries
        sizes, signs = np.abs(numerators), np.where(numerators < 0, -1.0, 1.0)
        for shift in reversed(range(0, max(length, 1), self.bits)):
            limb = signs * ((sizes >> shift) & (2**self.bits - 1)).astype(np.float64)
            if math.prod(shape) <= _DENSE_GAIN * len(rows):
                yield np.bincount(rows * shape[1] + cols, limb, math.prod(shape)).reshape(shape)
            else:
                from scipy.sparse import csr_array

                yield csr_array((limb, (rows, cols)), shape)

    def times(self, columns: np.ndarray) -> np.ndarray:
        if self.boxed:
            rows, cols, numerators = self.entries
            columns, totals = columns.astype(object), np.zeros((self.height, columns.shape[1]), object)
            np.add.at(totals, rows, numerators.astype(object)[:, None] * columns[cols])
            return (totals * columns[: self.height]).sum(axis=0) if self.quadratic else totals
        columns, total = columns.astype(np.float64), None
        for limb in self.limbs:
            part = limb @ columns
            part = np.einsum("ij,ij->j", part, columns[: self.height]) if self.quadratic else part
            part = part.astype(np.int64).astype(self.dtype, copy=False)
            total = part if total is None else (total << self.bits) + part
        assert total is not None
        return total

    def sides(self, sides: Sequence[Any], sign: int) -> np.ndarray:
        """Lower sides for the sign −1 and upper ones for 1, in a column to compare products with."""
        found = np.array([sign * math.inf if side is None else side for side in sides], dtype=object)
        if self.dtype is not object:
            found = found.clip(-INT64_BUDGET, INT64_BUDGET).astype(np.int64)
        return found[:, None]


def _largest(numbers: np.ndarray) -> int:
    """The least integer that no magnitude exceeds."""
    low, high = np.array([numbers.min(initial=0), numbers.max(initial=0)], numbers.dtype).tolist()
    return math.ceil(max(-low, high))
