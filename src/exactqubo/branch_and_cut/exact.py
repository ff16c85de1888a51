"""The stated rows and the objective in integers of any size, for the nodes that floats cannot settle."""

from functools import cached_property

import numpy as np

from exactqubo.branch_and_cut.pool import OBJECTIVE, Inequality, Rows, box_of
from exactqubo.problem.integer_objective import IntegerObjective
from exactqubo.problem.problem import Problem
from exactqubo.problem.system import ROW_BUDGET
from exactqubo.work import EXACT_ROW

# An integer is *fine* if it has the first number of values, and a row in which a coefficient is the second
# times its own. Doubles do not resolve its steps there.
_MANY_VALUES, _DWARFED = 2**20, 2**28


def _halves(problem: Problem) -> tuple[Rows, np.ndarray]:
    """Each side of a problem's rows that can be broken, on the integers, and how far its sum can vary."""
    exact, digits = problem.exact_rows, problem.digits
    assert digits is not None
    leading, integers = digits.leading[exact.columns], digits.owners[exact.columns]
    # A list has rows that bar an integer's second spelling. They say nothing about its value.
    on_values = (
        exact.totals(exact.coefficients * leading * digits.upper[integers]) == exact.least + exact.most
    )
    halves = np.stack([exact.lower > exact.least, exact.upper < exact.most], axis=1) & on_values[:, None]
    places, uppers = halves.nonzero()
    counts = np.bincount(exact.owners[leading], minlength=exact.m)
    starts, signs = np.append(0, np.cumsum(counts[places])), 2 * uppers - 1
    entries = np.arange(starts[-1]) + np.repeat(
        (np.cumsum(counts) - counts)[places] - starts[:-1], counts[places]
    )
    values = exact.coefficients[leading][entries] * np.repeat(signs, counts[places])
    sides = np.where(uppers, exact.upper[places], -exact.lower[places])
    equations = (halves.all(axis=1) & (exact.lower == exact.upper))[places]
    names, columns = 2 * exact.ids[places] + uppers, integers[leading][entries]
    rows = Rows(starts, columns, values, sides, names, equations, np.zeros(len(names), bool))
    return rows, (exact.most - exact.least)[places]


class Exact:
    def __init__(self, problem: Problem, objective: IntegerObjective) -> None:
        self._problem, self._objective, self.work = problem, objective, 0

    @cached_property
    def stated(self) -> tuple[Rows, np.ndarray]:
        """The rows, and how far the sum of each can vary."""
        return _halves(self._problem)

    @cached_property
    def _wide(self) -> list[tuple[int, Inequality]]:
        rows, spans = self.stated
        return [(int(rows.names[k]), rows.row(k)) for k in np.flatnonzero(spans > ROW_BUDGET).tolist()]

    @cached_property
    def fine(self) -> np.ndarray:
        """The positions of the fine integers."""
        assert self._problem.digits is not None
        if not (many := self._problem.digits.upper >= _MANY_VALUES).any():
            return np.zeros(0, np.int64)
        rows, sizes = self.stated[0], np.abs(self.stated[0].values)
        dwarfed = sizes <= np.repeat(rows.reduced(np.maximum, sizes), rows.lengths) // _DWARFED
        return np.unique(rows.columns[dwarfed & many[rows.columns]])

    def propagate(self, box: np.ndarray, most: int) -> tuple[list[int], bool]:
        """Tighten a box by one pass over the wide rows, and then by a linear objective.

        Returns the names of those that changed it, and whether anything is left.
        """
        named, names = self._wide.copy(), list[int]()
        if self._objective.hessian is None:
            columns = np.flatnonzero(self._objective.involved)
            named.append((OBJECTIVE, Inequality(columns, self._objective.linear[columns], most)))
        for name, (columns, values, side) in named:
            self.work += EXACT_ROW(entries=len(columns))
            limits, sizes = 2 * columns + (values > 0), np.abs(values).astype(object)
            if (slack := side + sizes @ box[limits ^ 1].astype(object)) < 0:
                return [*names, name], False
            if (lowered := sizes * (box[limits] + box[limits ^ 1]).astype(object) > slack).any():
                box[limits[lowered]] = slack // sizes[lowered] - box[limits[lowered] ^ 1]
                names.append(name)
        return names, True

    def repaired(self, x: np.ndarray, within: np.ndarray, most: int) -> np.ndarray | None:
        """A point with its fine integers set anew within a box, the dearest first, to keep the wide rows."""
        costs, fine, box = self._objective.costs, self.fine, box_of(x)
        box.reshape(-1, 2)[fine] = within.reshape(-1, 2)[fine]
        for j in fine[np.argsort(-np.abs(costs[fine]), kind="stable")].tolist():
            if not self.propagate(box, most)[1]:
                return None
            lower, upper = -box[2 * j], box[2 * j + 1]
            value = lower if costs[j] > 0 else upper if costs[j] < 0 else min(max(x[j], lower), upper)
            box[2 * j], box[2 * j + 1] = -value, value
        return box[1::2].copy()

    def take_work(self) -> int:
        work, self.work = self.work, 0
        return work

    def broken(self, x: np.ndarray) -> list[int]:
        """The names of the rows that a point breaks."""
        rows = self.stated[0]
        return list(rows.names[rows.reduced(np.add, rows.values * x[rows.columns]) > rows.sides].tolist())
