"""Rows, lower ≤ aᵀx ≤ upper, with the exact numbers that their owner gave.

A column past a model's variables stands for one of its monomials, so nonlinear rows have this form too.
"""

import math
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple, Self

import numpy as np

from exactqubo.errors import InputError
from exactqubo.model.exact import Number, Rationals, common_factor, flat, joined, narrow, spell, sums

# None leaves a side open.
Side = Fraction | None
# A bound or a side, which is infinite where there is none.
Limit = Fraction | float
# The position of the factor 1: the column of a constant, and an absent factor of a term.
ONE = -1


@dataclass
class StatedRow:
    """A row's name, if it has one, and its sides, while a file or a toolkit states them."""

    name: Hashable
    lower: Limit = -math.inf
    upper: Limit = math.inf
    # An indicator row holds only where this binary variable has this value.
    condition: tuple[int, int] | None = None

    def narrow(self, value: Limit, sign: str) -> None:
        """Set the upper side for the sign "<", the lower for ">", and both for ""."""
        if sign != "<":
            self.lower = value
        if sign != ">":
            self.upper = value


class IntegerRow(NamedTuple):
    """lower ≤ Σ coefficients·x[columns] ≤ upper, for the same integer points as the row that it restates.

    The columns are sorted and distinct, and may be none. The coefficients are non-zero and coprime: int64,
    or Python ints where a sum of them could overflow. `lower` exceeds `upper` if no integer lies between.
    """

    columns: np.ndarray
    coefficients: np.ndarray
    lower: int | None
    upper: int | None


class Violations(dict[Hashable, Number]):
    """The rows that a point breaks, by name, each with the distance to the side that it passes.

    `tolerated` has the same for the rows that it keeps only thanks to their tolerance.
    """

    tolerated: dict[Hashable, Number]

    def __repr__(self) -> str:
        return super().__repr__() + f" (within tolerance: {self.tolerated})" * bool(self.tolerated)


@dataclass(frozen=True)
class DefaultNames(Sequence[Hashable]):
    """The names c1, c2 and so on, spelled only when asked for. A million take long to spell."""

    size: int

    def __len__(self) -> int:
        return self.size

    def __getitem__(self, place: Any) -> Any:
        numbers = range(1, self.size + 1)[place]
        return tuple(map(_default_name, numbers)) if isinstance(place, slice) else _default_name(numbers)

    def __iter__(self) -> Iterator[str]:
        return map(_default_name, range(1, self.size + 1))


@dataclass(frozen=True, eq=False, repr=False)
class Rows:
    """Row k has the coefficients numerators / denominator on `columns`, from starts[k] to starts[k + 1].

    Within a row the columns are sorted and distinct, and no coefficient is zero. Names are distinct.
    The sides are those stated. `Model.widened` has them moved out by the `tolerances`.
    """

    names: Sequence[Hashable]
    starts: np.ndarray
    columns: np.ndarray
    numerators: np.ndarray
    denominator: int
    lower: tuple[Side, ...]
    upper: tuple[Side, ...]
    tolerances: tuple[Fraction, ...] = ()  # One for each row, or none at all if every row is exact.

    @classmethod
    def from_entries(
        cls,
        names: Sequence[Hashable],
        owners: Any,
        columns: Any,
        values: Any,
        lower: Sequence[Side],
        upper: Sequence[Side],
    ) -> Self:
        """Rows from entries in any order, each with its row and its column. Repeated entries add up.

        The column ONE holds constants, which move to the sides. A name of None becomes c1, c2 and so on.
        """
        owners, columns = np.asarray(owners, dtype=np.int64), np.asarray(columns, dtype=np.int64)
        width = int(columns.max(initial=0)) + 2
        keys, groups = np.unique(owners * width + columns + 1, return_inverse=True)
        numerators, denominator = sums(flat(values), groups, len(keys))
        owners, columns = keys // width, keys % width - 1
        sides = list(lower), list(upper)
        for k, constant in zip(owners[columns < 0].tolist(), numerators[columns < 0].tolist(), strict=True):
            for side in sides:
                if (value := side[k]) is not None:
                    side[k] = value - Fraction(constant, denominator)
        keep = (numerators != 0) & (columns >= 0)
        owners, columns, numerators = owners[keep], columns[keep], numerators[keep]
        common = common_factor(numerators, denominator)
        starts = np.searchsorted(owners, np.arange(len(names) + 1))
        arrays = starts, columns, narrow(numerators // common if len(columns) else numerators)
        for array in arrays:
            array.flags.writeable = False
        return cls(_completed(names), *arrays, denominator // common, tuple(sides[0]), tuple(sides[1]))

    def __len__(self) -> int:
        return len(self.names)

    def __repr__(self) -> str:
        return f"<Rows: {len(self):,}, with {len(self.columns):,} entries>"

    @property
    def owners(self) -> np.ndarray:
        """The row of each entry."""
        return np.repeat(np.arange(len(self)), np.diff(self.starts))

    @property
    def values(self) -> Rationals:
        """The coefficient of each entry."""
        return Rationals(self.numerators, self.denominator)

    def spans(self) -> Iterator[slice]:
        """Where each row's entries stand."""
        return (slice(*ends) for ends in pairwise(self.starts.tolist()))

    def extended(self, more: "Rows", names: Sequence[Hashable]) -> Self:
        """These rows, and then more under the given names."""
        owners = np.append(self.owners, more.owners + len(self))
        entries = owners, np.append(self.columns, more.columns), joined(self.values, more.values)
        sides = self.lower + more.lower, self.upper + more.upper
        rows = self.from_entries([*self.names, *names], *entries, *sides)
        rounded = self.tolerances or more.tolerances
        return replace(rows, tolerances=self.each_tolerance + more.each_tolerance) if rounded else rows

    def selected(self, places: Sequence[int]) -> Self:
        """The rows at some places, in that order, with their names and tolerances."""
        firsts = self.starts[list(places)]
        lengths = self.starts[1:][list(places)] - firsts
        owners = np.repeat(np.arange(len(places)), lengths)
        entries = np.arange(len(owners)) + (firsts - np.cumsum(lengths) + lengths)[owners]
        names = [self.names[k] for k in places]
        sides = ([side[k] for k in places] for side in (self.lower, self.upper))
        values = Rationals(self.numerators[entries], self.denominator)
        rows = self.from_entries(names, owners, self.columns[entries], values, *sides)
        return rows.tolerating([self.tolerances[k] for k in places]) if self.tolerances else rows

    def rewritten(self, columns: np.ndarray, values: Rationals) -> Self:
        """With another column and value for each entry."""
        rows = self.from_entries(self.names, self.owners, columns, values, self.lower, self.upper)
        return replace(rows, tolerances=self.tolerances)

    @property
    def each_tolerance(self) -> tuple[Fraction, ...]:
        return self.tolerances or (Fraction(0),) * len(self)

    @cached_property
    def by_tolerance(self) -> dict[str, list[int]]:
        """The rows that have each tolerance but 0, as proofs and checkpoints state them."""
        found: dict[tuple[int, int], list[int]] = {}
        for k, tolerance in enumerate(self.tolerances):
            found.setdefault(tolerance.as_integer_ratio(), []).append(k)
        return {spell(Fraction(*ratio)): rows for ratio, rows in found.items() if ratio[0]}

    @cached_property
    def tolerance(self) -> float:
        """The largest of the tolerances."""
        return max((float(self.tolerances[rows[0]]) for rows in self.by_tolerance.values()), default=0.0)

    def tolerating(self, tolerances: Sequence[Fraction]) -> Self:
        return replace(self, tolerances=tuple(tolerances) if any(tolerances) else ())

    def reduced(self, operation: np.ufunc, values: np.ndarray, empty: int) -> np.ndarray:
        """For each row, an operation over the values of its entries, as a Python integer."""
        found, filled = np.full(len(self), empty, dtype=object), np.diff(self.starts) > 0
        found[filled] = operation.reduceat(values, self.starts[:-1][filled]).astype(object)
        return found

    def integer_form(self) -> list[IntegerRow]:
        """Each row scaled to coprime integers, with its sides rounded inward. No tolerance counts."""
        coefficients, *sides = self.integer_arrays()
        return [
            IntegerRow(self.columns[span], narrow(coefficients[span]), lower, upper)
            for span, lower, upper in zip(self.spans(), *sides, strict=True)
        ]

    def integer_arrays(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The coefficients of all entries of `integer_form`, and its lower and upper sides as objects."""
        common = self.reduced(np.gcd, np.abs(self.numerators), 1)
        coefficients = narrow(self.numerators // common.astype(self.numerators.dtype)[self.owners])
        lower, upper = self._scaled(self.lower, common, -1), self._scaled(self.upper, common, 1)
        return coefficients, lower, upper

    def _scaled(self, sides: Sequence[Side], common: np.ndarray, sign: int) -> np.ndarray:
        """Each side in units of its row's common factor, rounded down for the sign 1 and up for −1."""
        # The rows of a large model mostly share a few objects, and Fraction's attributes are slow.
        identities = np.fromiter(map(id, sides), np.uintp, len(sides))
        _, firsts, places = np.unique(identities, return_index=True, return_inverse=True)
        ratios = [(0, 0) if (side := sides[k]) is None else side.as_integer_ratio() for k in firsts.tolist()]
        above, below = np.array(ratios, dtype=object).reshape(-1, 2).T
        scaled, given = np.full(len(sides), None), (below != 0)[places]
        divisors = sign * below[places[given]] * common[given]
        scaled[given] = sign * ((above * self.denominator)[places[given]] // divisors)
        return scaled

    def violations(self, x: np.ndarray) -> dict[Hashable, Fraction]:
        """For each row that the columns' values break, the distance to its side. No tolerance counts."""
        products = self.numerators.astype(object) * x[self.columns].astype(object)
        totals, broken = self.reduced(np.add, products, 0).tolist(), dict[Hashable, Fraction]()
        for name, total, *sides in zip(self.names, totals, self.lower, self.upper, strict=True):
            for side, sign in zip(sides, (1, -1), strict=True):
                if side is not None:
                    excess = sign * (side.numerator * self.denominator - total * side.denominator)
                    if excess > 0:
                        amount = Fraction(excess, self.denominator * side.denominator)
                        broken[name] = max(amount, broken.get(name, amount))
        return broken

    def spelled(self) -> Iterator[str]:
        """A line for each row, without its name: the sides, then each column with its coefficient."""
        numerators = self.numerators.tolist()
        words = {value: spell(Fraction(value, self.denominator)) for value in set(numerators)}
        entries = [f" {j} {words[value]}" for j, value in zip(self.columns.tolist(), numerators, strict=True)]
        for span, *sides in zip(self.spans(), self.lower, self.upper, strict=True):
            lower, upper = ("*" if side is None else spell(side) for side in sides)
            yield f"row {lower} {upper}{''.join(entries[span])}"


def _default_name(number: int) -> str:
    return f"c{number}"


def _completed(names: Sequence[Hashable]) -> tuple[Hashable, ...]:
    taken: set[Hashable] = set()
    for name in names:
        if name is not None and name in taken:
            raise InputError(f"two rows are named {name!r}")
        taken.add(name)
    complete = list(names)
    for k in (k for k, name in enumerate(names) if name is None):
        complete[k] = _default_name(k + 1)
        while complete[k] in taken:
            complete[k] = f"{complete[k]}_"
    return tuple(complete)


NO_ROWS = Rows.from_entries((), (), (), np.zeros(0, np.int64), (), ())
