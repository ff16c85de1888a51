"""A multiplier for each row, and the reduced costs that they leave, in exact integers.

With y > 0 on a lower side and y < 0 on an upper one, y·(a·x − side) is never negative at a feasible point.
Taking those terms off a linear function under the objective leaves another one.
"""

from typing import Any, NamedTuple, Self

import numpy as np

from exactqubo.problem.problem import Problem
from exactqubo.problem.records import Bound

# The most that the multipliers may add to the scaled objective's coefficients, all together.
_MOST_LOAD = 2.0**50
# Multipliers that need more bits than this beyond it would leave nothing of the objective.
_MOST_SURPLUS = 48


class Multipliers(NamedTuple):
    """At a feasible x, the scaled objective is at least `floor` plus |cost| for each x on its dearer side."""

    shift: int
    rows: np.ndarray
    values: np.ndarray
    costs: np.ndarray
    floor: int

    @classmethod
    def none(cls, problem: Problem, cutoff: int) -> Self:
        return cls.of(problem, problem.shift(cutoff), np.zeros(problem.rows.m))

    @classmethod
    def of(cls, problem: Problem, shift: int, proposed: np.ndarray, with_objective: bool = True) -> Self:
        """From floats for the objective times 2**shift. The shift falls if they are too large for it."""
        rows, proposed = problem.rows, np.nan_to_num(proposed, posinf=0, neginf=0)
        spans = rows.most - rows.least + np.abs(rows.lower) + np.abs(rows.upper)
        surplus = max(0, int(np.frexp(np.abs(proposed) @ spans / _MOST_LOAD)[1]))
        if with_objective and surplus > _MOST_SURPLUS:
            proposed, surplus = 0 * proposed, 0
        values, shift = np.trunc(np.ldexp(proposed, -surplus)).astype(np.int64), shift - surplus
        costs = problem.objective.scaled(shift).under() if with_objective else np.zeros(rows.n, np.int64)
        np.subtract.at(costs, rows.columns, values[rows.owners] * rows.coefficients)
        floor = int(values @ np.where(values > 0, rows.lower, rows.upper) + np.minimum(costs, 0).sum())
        return cls(shift, rows.ids[values != 0], values[values != 0], costs, floor)

    def reason(self, rule: str) -> dict[str, Any]:
        return {"rule": rule, "shift": self.shift, "rows": self.rows, "multipliers": self.values}


def termwise_bound(problem: Problem) -> Bound:
    """The bound without any multiplier."""
    found = Multipliers.none(problem, problem.ceiling)
    return Bound(problem.bound(found.floor, found.shift), found.reason("linear"))
