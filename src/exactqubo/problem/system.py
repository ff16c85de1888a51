"""Linear rows on 0/1 variables, in int64."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from exactqubo.problem.contraction import size

# The most that a row's absolute coefficients add up to. The bits above are room for multipliers.
ROW_BUDGET = 2**30
_NOTHING = np.zeros(0, np.int64)


class Row(NamedTuple):
    """lower ≤ Σ coefficients·x[columns] ≤ upper, in integers of any size."""

    columns: np.ndarray
    coefficients: np.ndarray
    lower: int
    upper: int

    @property
    def activities(self) -> tuple[int, int]:
        """The least and the greatest sum."""
        values = self.coefficients
        return int(values[values < 0].sum()), int(values[values > 0].sum())


class Lists(NamedTuple):
    """List k has the items and values from starts[k] to starts[k + 1]."""

    starts: np.ndarray
    items: np.ndarray
    values: np.ndarray

    @classmethod
    def of(cls, count: int, owners: np.ndarray, items: np.ndarray, values: np.ndarray) -> Self:
        """Each list keeps the order in which its entries are given."""
        order = np.argsort(owners.astype(np.min_scalar_type(count)), kind="stable")
        starts = np.concatenate([[0], np.cumsum(np.bincount(owners, minlength=count))])
        return cls(starts.astype(np.uint32), items[order].astype(np.uint32), values[order])


@dataclass(frozen=True, eq=False)
class System:
    """Entries are sorted by row and column. Sides lie within the sums, and no row always holds."""

    n: int
    owners: np.ndarray
    columns: np.ndarray
    coefficients: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    ids: np.ndarray  # What proofs and warm starts call each row. They rise, and no contraction changes them.

    @classmethod
    def empty(cls, n: int) -> Self:
        return cls(n, *[_NOTHING] * 6)

    @property
    def m(self) -> int:
        return len(self.lower)

    def totals(self, values: np.ndarray) -> np.ndarray:
        """For each row, the sum of a value over its entries."""
        return self._sums(self.owners, values, self.m)

    @staticmethod
    def _sums(groups: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
        """Doubles add within ROW_BUDGET exactly."""
        return np.bincount(groups, values, count).astype(np.int64)

    @cached_property
    def starts(self) -> np.ndarray:
        """Where each row's entries begin, and where the last one's end."""
        return np.concatenate([[0], np.cumsum(self.lengths)])

    def row(self, k: int) -> Row:
        span = slice(self.starts[k], self.starts[k + 1])
        return Row(self.columns[span], self.coefficients[span], int(self.lower[k]), int(self.upper[k]))

    @cached_property
    def least(self) -> np.ndarray:
        return self.totals(np.minimum(self.coefficients, 0))

    @cached_property
    def most(self) -> np.ndarray:
        return self.totals(np.maximum(self.coefficients, 0))

    @cached_property
    def lengths(self) -> np.ndarray:
        return np.bincount(self.owners, minlength=self.m)

    @cached_property
    def by_row(self) -> Lists:
        return Lists.of(self.m, self.owners, self.columns, self.coefficients)

    @cached_property
    def by_column(self) -> Lists:
        return Lists.of(self.n, self.columns, self.owners, self.coefficients)

    @property
    def unit(self) -> np.ndarray:
        """Which rows have no coefficient but 1."""
        return self.totals(self.coefficients == 1) == self.lengths

    @cached_property
    def set_packing(self) -> np.ndarray:
        """Which rows say that at most one of their variables is 1."""
        return self.unit & (self.upper == 1) & (self.lengths > 0)

    @property
    def forcing(self) -> bool:
        """Whether some row cannot hold, or leaves a variable only one value."""
        room = np.minimum(self.upper - self.least, self.most - self.lower)
        return bool((room < 0).any() or (np.abs(self.coefficients) > room[self.owners]).any())

    def members(self, row: int) -> np.ndarray:
        return self.columns[self.by_row.starts[row] : self.by_row.starts[row + 1]]

    def groups(self) -> tuple[np.ndarray, Lists, np.ndarray]:
        """Disjoint rows with at most one 1, their groups and the other variables', and which need a 1."""
        group, chosen = np.full(self.n, -1), list[int]()
        candidates = np.flatnonzero(self.set_packing & (self.lengths > 1))
        order = candidates[np.lexsort((-self.lengths[candidates], self.lower[candidates] < 1))]
        starts, columns, taken = self.by_row.starts.tolist(), self.columns.tolist(), set[int]()
        for row in order.tolist():
            if taken.isdisjoint(members := columns[starts[row] : starts[row + 1]]):
                taken.update(members)
                group[members] = len(chosen)
                chosen.append(row)
        count = len(chosen) + self.n - len(taken)
        group[group < 0] = np.arange(len(chosen), count)
        filled = np.zeros(count, np.bool_)
        filled[: len(chosen)] = self.lower[chosen] >= 1
        return self.ids[chosen], Lists.of(count, group, np.arange(self.n), group), filled

    def complete(self, entries: np.ndarray) -> np.ndarray:
        """In each row, the smallest of some entries, as far as their sizes add up to every number in turn."""
        entries = entries[np.lexsort((np.abs(self.coefficients[entries]), self.owners[entries]))]
        sizes, owners = np.abs(self.coefficients[entries]), self.owners[entries]
        firsts, before = np.searchsorted(owners, owners), np.cumsum(sizes) - sizes
        gaps = np.concatenate([[0], np.cumsum(sizes > before - before[firsts] + 1)])
        return entries[gaps[1:] == gaps[firsts]]

    def sums(self, x: np.ndarray) -> np.ndarray:
        return self.totals(self.coefficients * x[self.columns])

    def holds(self, x: np.ndarray) -> bool:
        sums = self.sums(x)
        return bool(np.all((self.lower <= sums) & (sums <= self.upper)))

    def all_hold(self, points: np.ndarray) -> np.ndarray:
        """Whether each row of points keeps the rows."""
        sums, filled = np.zeros((len(points), self.m), self.coefficients.dtype), self.lengths > 0
        if filled.any():
            products = points[:, self.columns] * self.coefficients
            sums[:, filled] = np.add.reduceat(products, self.starts[:-1][filled], axis=1)
        return np.asarray(((self.lower <= sums) & (sums <= self.upper)).all(axis=1), bool)

    def flippable(self, x: np.ndarray) -> np.ndarray:
        """At a point that keeps the rows, which variables can change alone and still keep them."""
        values = self.coefficients * x[self.columns]
        sums = self.totals(values)[self.owners] + self.coefficients - 2 * values
        broken = (sums < self.lower[self.owners]) | (sums > self.upper[self.owners])
        return np.bincount(self.columns[broken], minlength=self.n) == 0

    def dense(self) -> np.ndarray:
        matrix = np.zeros((self.m, self.n), dtype=np.int64)
        matrix[self.owners, self.columns] = self.coefficients
        return matrix

    def contracted(self, literals: np.ndarray) -> Self:
        """The rows on the variables of the contracted spins."""
        n, images = size(literals) - 1, literals[self.columns + 1].astype(np.int64)
        if n == self.n:
            return self
        moved, free = self.totals(self.coefficients * (images & 1)), images > 1
        keys, places = np.unique((self.owners * n + (images >> 1) - 1)[free], return_inverse=True)
        values = self._sums(places, (self.coefficients * (1 - 2 * (images & 1)))[free], len(keys))
        owners, columns = np.divmod(keys[values != 0], max(n, 1))
        sides = self.lower - moved, self.upper - moved
        return type(self)(n, owners, columns, values[values != 0], *sides, self.ids).tidied()

    def selected(self, kept: np.ndarray) -> Self:
        entries = kept[self.owners]
        parts = (np.cumsum(kept) - 1)[self.owners[entries]], self.columns[entries], self.coefficients[entries]
        return type(self)(self.n, *parts, self.lower[kept], self.upper[kept], self.ids[kept])

    def joined(self, more: "System") -> Self:
        """With more rows, whose ids are higher."""
        more = replace(more, owners=more.owners + self.m)
        names = "owners", "columns", "coefficients", "lower", "upper", "ids"
        return type(self)(self.n, *(np.append(getattr(self, name), getattr(more, name)) for name in names))

    def with_variables(self, owners: np.ndarray, coefficients: np.ndarray | int) -> Self:
        """With a new variable in each of some rows, which are in order."""
        ends, n = self.starts[owners + 1], self.n + len(owners)
        columns = np.insert(self.columns, ends, np.arange(self.n, n))
        owners, values = (
            np.insert(self.owners, ends, owners),
            np.insert(self.coefficients, ends, coefficients),
        )
        return replace(self, n=n, owners=owners, columns=columns, coefficients=values)

    def tidied(self) -> Self:
        """With the sides drawn in to the rows' sums, and without the rows that always hold."""
        lower, upper = np.maximum(self.lower, self.least), np.minimum(self.upper, self.most)
        return replace(self, lower=lower, upper=upper).selected((lower > self.least) | (upper < self.most))
