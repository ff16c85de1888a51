"""The pool: the stated rows and the cuts, each as one inequality on the integers, and their box.

A *box* has two *limits* for each variable. Limit 2j is an upper bound on −x[j], and limit 2j + 1 one on x[j].
So a term a·x[j] is least at the limit 2j + (a < 0), and a row that leaves it little room lowers the other.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from exactqubo.problem.system import Lists

# What proofs call the row that keeps the objective below the cutoff.
OBJECTIVE = -1
# The most that a row's terms and its side may add up to, in size, anywhere in the box.
MASS_BITS = 60
# A value counts as whole, and a slack as none, up to this.
TOLERANCE = 1e-6


class Inequality(NamedTuple):
    """Σ values·x[columns] ≤ side."""

    columns: np.ndarray
    values: np.ndarray
    side: int


class Rows(NamedTuple):
    """Inequalities in int64. A stated row with the id k is named 2k for its lower side, and 2k + 1."""

    starts: np.ndarray
    columns: np.ndarray
    values: np.ndarray
    sides: np.ndarray
    names: np.ndarray
    equations: np.ndarray  # Which have no slack at any feasible point, as halves of a stated equality.
    cuts: np.ndarray  # Which the others imply, so that they can be dropped.

    @classmethod
    def of(cls, rows: Sequence[Inequality], names: Sequence[int], cuts: bool = False) -> Self:
        none = np.zeros(0, np.int64)
        starts = np.cumsum([0, *(len(row.columns) for row in rows)])
        columns, values = (np.concatenate([none, *(row[k] for row in rows)]).astype(np.int64) for k in (0, 1))
        numbers = np.array([row.side for row in rows], np.int64), np.array(names, np.int64)
        return cls(starts, columns, values, *numbers, np.zeros(len(rows), bool), np.full(len(rows), cuts))

    @property
    def m(self) -> int:
        return len(self.sides)

    @property
    def lengths(self) -> np.ndarray:
        return self.starts[1:] - self.starts[:-1]

    @property
    def owners(self) -> np.ndarray:
        return np.repeat(np.arange(self.m), self.lengths)

    @property
    def limits(self) -> np.ndarray:
        """For each entry, the limit at which its term is greatest."""
        return np.asarray(2 * self.columns + (self.values > 0))

    @property
    def twinned(self) -> np.ndarray:
        """Which rows are the lower side of a stated one whose upper side comes next, and is not below it."""
        twins = (self.names[:-1] ^ 1 == self.names[1:]) & (self.sides[:-1] + self.sides[1:] >= 0)
        return np.append(twins, False)[: self.m]

    def row(self, k: int) -> Inequality:
        span = slice(self.starts[k], self.starts[k + 1])
        return Inequality(self.columns[span], self.values[span], int(self.sides[k]))

    def reduced(self, operation: np.ufunc, entries: np.ndarray) -> np.ndarray:
        """For each row, an operation over a number for each of its entries, or 0 if it has none."""
        results, filled = np.zeros(self.m, entries.dtype), self.lengths > 0
        results[filled] = operation.reduceat(entries, self.starts[:-1][filled]) if filled.any() else 0
        return results

    def greatest(self, box: np.ndarray) -> np.ndarray:
        """The greatest sum of each row in a box."""
        return self.reduced(np.add, np.abs(self.values) * box[self.limits])

    def selected(self, kept: np.ndarray) -> Self:
        entries, starts = np.repeat(kept, self.lengths), np.append(0, np.cumsum(self.lengths[kept]))
        return type(self)(starts, self.columns[entries], self.values[entries], *(a[kept] for a in self[3:]))

    def joined(self, more: "Rows") -> Self:
        starts = np.append(self.starts, self.starts[-1] + more.starts[1:])
        return type(self)(starts, *map(np.concatenate, zip(self[1:], more[1:], strict=True)))

    def within(self, box: np.ndarray) -> Self:
        """Without the variables that a box fixes, and without the rows that hold all over it."""
        rows = self.selected(self.greatest(box) > self.sides)
        fixed = (ranges(box) == 0)[rows.columns]
        sides = rows.sides - rows.reduced(np.add, fixed * rows.values * box[2 * rows.columns + 1])
        starts = np.append(0, np.cumsum(~fixed))[rows.starts]
        return rows._replace(
            starts=starts, columns=rows.columns[~fixed], values=rows.values[~fixed], sides=sides
        )


def ranges(box: np.ndarray) -> np.ndarray:
    """How far each variable's upper bound is above its lower one."""
    return np.asarray(box[::2] + box[1::2])


def box_of(x: np.ndarray) -> np.ndarray:
    """The box that holds one point alone."""
    return np.outer(x, [-1, 1]).ravel()


@dataclass(frozen=True, eq=False)
class Pool:
    """Every point below the cutoff lies in the box and keeps the rows."""

    rows: Rows
    box: np.ndarray
    next_name: int  # Odd, and above every name so far.

    @property
    def n(self) -> int:
        return len(self.box) // 2

    @cached_property
    def masses(self) -> np.ndarray:
        """For each row, a bound on the size of its side and of any sum of its terms."""
        rows = self.rows
        sizes = np.abs(rows.values) * self.box[2 * rows.columns + 1].astype(float)
        return np.asarray(rows.reduced(np.add, sizes) + np.abs(rows.sides))

    @cached_property
    def norms(self) -> np.ndarray:
        return np.sqrt(self.rows.reduced(np.add, self.rows.values.astype(float) ** 2))

    @cached_property
    def by_column(self) -> Lists:
        return Lists.of(self.n, self.rows.columns, self.rows.owners, self.rows.values)
