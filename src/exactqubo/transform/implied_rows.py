"""Gives each short quadratic row a linear row that it implies, with the side found by enumeration.

A relaxation keeps a row only on average, so it can mix points that break the row with points that have room
to spare. The row's linear part, held to the most that it reaches where the row holds, cuts much of that off.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from exactqubo.bounds.enumeration import energies
from exactqubo.bounds.lagrangian.forms import Entries, Inequalities
from exactqubo.kernels.control import Control
from exactqubo.problem.graph import Graph
from exactqubo.problem.problem import Problem
from exactqubo.problem.records import Record
from exactqubo.problem.system import Row
from exactqubo.transform.interface import Image, Preserves, Transform

# The fewest and the most variables of a row, and the states of all rows together.
_FEWEST, _MOST, _STATES = 4, 22, 2**26
# The bits of a new row's largest coefficient.
_BITS = 20


@dataclass(frozen=True, eq=False)
class ImpliedRows(Transform):
    fields: Record
    name, preserves = "implied_rows", Preserves.COUNTS

    @classmethod
    def of(cls, problem: Problem, control: Control) -> Image | None:
        """For a problem whose gates are quadratic."""
        assert problem.higher is not None
        sides, stated, left = Inequalities.of(problem), problem.higher.stated, _STATES
        fields: Record = {"rows": [], "lengths": [], "variables": [], "coefficients": [], "uppers": []}
        ends = np.searchsorted(sides.entries.sides, np.arange(len(sides.names) + 1))
        for k in np.flatnonzero(np.isin(sides.names >> 1, problem.higher.rows.ids)).tolist():
            own = stated.row(int(np.searchsorted(stated.ids, sides.names[k] >> 1))).columns
            literals = problem.higher.gates.selected(np.isin(np.arange(stated.n), own)).literals
            if not _FEWEST <= len(spins := np.unique(literals >> 1)) <= _MOST:
                continue
            if (left := left - max(2 ** len(spins), 2**15)) < 0 or control.stopped():
                break
            if (found := _implied(sides.entries.selected(slice(ends[k], ends[k + 1])), spins)) is not None:
                new = (
                    [int(sides.names[k]) >> 1],
                    [len(spins)],
                    (spins - 1).tolist(),
                    found[0].tolist(),
                    [found[1]],
                )
                for values, more in zip(fields.values(), new, strict=True):
                    values += more
        return cls.restored(problem, fields) if fields["rows"] else None

    def saved(self) -> Record:
        return self.fields

    @classmethod
    def restored(cls, problem: Problem, saved: Record) -> Image:
        fields = {name: saved[name] for name in ("rows", "lengths", "variables", "coefficients", "uppers")}
        variables, values = (np.array(fields[name], np.int64) for name in ("variables", "coefficients"))
        if variables.min() < 0 or variables.max() >= problem.n:
            raise ValueError("its rows are not those of the model")
        rows = []
        for (start, end), upper in zip(
            pairwise(np.cumsum([0, *fields["lengths"]])), fields["uppers"], strict=True
        ):
            a = values[start:end]
            rows.append(Row(variables[start:end][a != 0], a[a != 0], int(a[a < 0].sum()), upper))
        return Image(cls(fields), [problem.with_rows(rows)], records=[{"type": "implied"} | fields])


def _implied(side: Entries, spins: np.ndarray) -> tuple[np.ndarray, int] | None:
    """Coefficients on the spins' variables and their upper side, unless every point keeps that."""
    count, pair = len(spins), side.first > 0
    # Enumeration has the reference spin last.
    first, second = ((np.searchsorted(spins, each[pair], "right") - 1) % (count + 1) for each in side[1:3])
    holds = energies(Graph.merged(count + 1, first, second, side.values[pair])) <= -side.values[~pair].sum()
    slopes = np.bincount(first, -side.values[pair] * (second == count), count)
    a = np.rint(slopes / max(1, np.abs(slopes).max() / 2**_BITS)).astype(np.int64)
    sums = np.zeros(1, np.int32)
    for value in (a := a // max(1, np.gcd.reduce(a))).tolist():
        sums = np.append(sums, sums + value)
    upper = int(sums.max(where=holds, initial=sums.min() - 1))
    return (a, upper) if upper < sums.max() else None
