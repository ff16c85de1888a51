"""A problem as the heuristics with rows see it, and a point that keeps its sums up to date as it moves."""

from typing import NamedTuple, Self

import numpy as np

from exactqubo.kernels.jit import subroutine
from exactqubo.problem.objective import Objective
from exactqubo.problem.problem import Problem
from exactqubo.problem.slack import without_slack
from exactqubo.problem.system import Lists, System


class Links(NamedTuple):
    """What the kernels read."""

    pairs: Lists
    by_row: Lists
    by_column: Lists
    lower: np.ndarray
    upper: np.ndarray


class Landscape(NamedTuple):
    """Slack variables are left out, and the objective is in doubles of at most 1."""

    objective: Objective
    rows: System
    links: Links

    @classmethod
    def of(cls, problem: Problem) -> Self:
        problem = without_slack(problem)
        rows, scaled = problem.sharp_rows, problem.objective.scaled(problem.shift(0))
        unit = max(np.abs(scaled.linear).max(initial=1), np.abs(scaled.quadratic).max(initial=1))
        objective = scaled._replace(linear=scaled.linear / unit, quadratic=scaled.quadratic / unit)
        links = Links(objective.neighbours(), rows.by_row, rows.by_column, rows.lower, rows.upper)
        return cls(objective, rows, links)

    def fields(self, x: np.ndarray) -> np.ndarray:
        """What each variable adds to the objective by being 1."""
        fields, firsts, seconds, values = self.objective
        for ends, others in ((firsts, seconds), (seconds, firsts)):
            fields = fields + np.bincount(ends, values * x[others], len(x))
        return fields

    def sums(self, x: np.ndarray) -> np.ndarray:
        return self.rows.totals(self.rows.coefficients * x[self.rows.columns])


@subroutine
def distance(links: Links, row: int, total: int) -> int:
    """By how much a sum breaks a row."""
    return max(links.lower[row] - total, total - links.upper[row], 0)
