"""Rows in integers of any size, and the coarse form of them that fits the kernels."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Self

import numpy as np

from exactqubo.model import Model
from exactqubo.model.exact import narrow
from exactqubo.problem.system import ROW_BUDGET, Row, System

# A coefficient that is this many bits below the largest of its row keeps few of its own in the coarse form.
_BLUR = 18


@dataclass(frozen=True, eq=False)
class WideSystem(System):
    """Sides and coefficients may be Python integers. Until it is contracted, it keeps every row."""

    @classmethod
    def of(cls, n: int, rows: Sequence[Row]) -> Self:
        owners = np.repeat(np.arange(len(rows)), [len(row.columns) for row in rows])
        columns = np.concatenate([np.zeros(0, np.int64), *(row.columns for row in rows)]).astype(np.int64)
        values = np.concatenate([np.zeros(0, np.int64), *(row.coefficients for row in rows)])
        lower, upper = np.array([row[2:] for row in rows], dtype=object).reshape(-1, 2).T
        return cls(n, owners, columns, narrow(values), lower, upper, np.arange(len(rows)))

    @classmethod
    def stated(cls, model: Model) -> Self:
        """The rows of a model of two-valued variables. Those that differ only in sides or sign become one."""
        rows, far = model.widened, int(np.abs(model.widened.numerators).sum()) + 1
        values, lows, highs = rows.integer_arrays()
        lower, upper = (
            np.where(sides == np.array(None), np.array(end, object), sides)
            for sides, end in ((lows, -far), (highs, far))
        )
        if model.kind == "ising":
            # Σ a·s = Σ a − 2·Σ a·x
            total = rows.reduced(np.add, values, 0)
            lower, upper = -((upper - total) // 2), (total - lower) // 2
        owners = rows.owners
        turned = np.zeros(len(rows), dtype=bool)
        turned[owners] = values[rows.starts[owners]] < 0
        values = np.where(turned[owners], -values, values)
        lower, upper = np.where(turned, -upper, lower), np.where(turned, -lower, upper)
        return cls(model.n, owners, rows.columns, values, lower, upper, np.arange(len(rows)))._merged()

    def _merged(self) -> Self:
        # Only rows with the same checksum have to be compared.
        mixed = self.columns * 0x2545F4914F6CDD1D + (self.coefficients % 2**31).astype(np.int64)
        checksums = self.totals((mixed ^ mixed >> 29) * 0x5851F42D4C957F2D)
        _, groups, counts = np.unique(checksums, return_inverse=True, return_counts=True)
        first, seen, doubtful = self.ids.copy(), dict[tuple[int, ...], int](), counts[groups] > 1
        alike = self.selected(doubtful)
        entries = np.stack([alike.columns, alike.coefficients], axis=1).ravel().tolist()
        spans = zip(alike.ids.tolist(), pairwise((2 * alike.starts).tolist()), strict=True)
        first[doubtful] = [seen.setdefault(tuple(entries[start:end]), k) for k, (start, end) in spans]
        lower, upper = self.lower.copy(), self.upper.copy()
        repeated = np.flatnonzero(first != self.ids)
        np.maximum.at(lower, first[repeated], lower[repeated])
        np.minimum.at(upper, first[repeated], upper[repeated])
        merged = replace(self, lower=lower, upper=upper).selected(first == self.ids)
        return replace(merged, ids=np.arange(merged.m))

    @staticmethod
    def _sums(groups: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
        sums = np.zeros(count, dtype=object if values.dtype == object else np.int64)
        np.add.at(sums, groups, values)
        return sums

    @property
    def fits(self) -> bool:
        """Whether every row is within ROW_BUDGET."""
        return bool(np.all(self.most - self.least <= ROW_BUDGET))

    @cached_property
    def blurred(self) -> np.ndarray:
        """Which rows lose most of several coefficients in their coarse form, as an integer's low bits."""
        sizes, largest = np.abs(self.coefficients), np.zeros(self.m, self.coefficients.dtype)
        np.maximum.at(largest, self.owners, sizes)
        lost = self.totals(sizes <= largest[self.owners] >> _BLUR)
        return (self.most - self.least > ROW_BUDGET) & (lost > 1)

    def coarse(self, budget: int = ROW_BUDGET) -> System:
        """Rows that hold wherever these do, within a budget of a power of two. Those that fit stay."""
        values, spans = self.coefficients, self.most - self.least
        # No side is further out than the row's sums, or more than 1 beyond the other end of them.
        lower = np.minimum(np.maximum(self.lower, self.least), self.most + 1)
        upper = np.maximum(np.minimum(self.upper, self.most), self.least - 1)
        if np.any(spans > budget):
            kept = budget.bit_length() - 2
            shifts = [(span.bit_length() - kept) * (span > budget) for span in spans.tolist()]
            units = 1 << np.array(shifts, dtype=object)
            lost = self.totals(values % units[self.owners])
            values, lower, upper = values // units[self.owners], -((lost - lower) // units), upper // units
        values, lower, upper = (part.astype(np.int64) for part in (values, lower, upper))
        return System(self.n, self.owners, self.columns, values, lower, upper, self.ids).tidied()
