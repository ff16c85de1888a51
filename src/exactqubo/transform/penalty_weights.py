"""Gives rows penalty weights, with which their squares join the objective for the bounds that know no rows.

The problem itself stays as it is. Any weights give true bounds. Low ones give weak bounds, and high ones slow
the semidefinite descent.
"""

from dataclasses import dataclass, replace

import numpy as np

from exactqubo.problem.objective import Objective
from exactqubo.problem.problem import Problem
from exactqubo.problem.records import Record, all_parsed
from exactqubo.problem.system import System
from exactqubo.transform.interface import Image, Preserves, Transform

# What breaking a row by its typical coefficient costs: so many times the objective's mean pull on a variable,
# and so many times the pull's spread.
_MEAN, _SPREAD = 1.15, 3.0
# The most pairs of spins that the squares may have.
_MOST_PAIRS = 2**22


@dataclass(frozen=True, eq=False)
class PenaltyWeights(Transform):
    weights: np.ndarray  # One for each row.
    name, preserves = "penalty_weights", Preserves.COUNTS

    @classmethod
    def of(cls, problem: Problem) -> Image | None:
        return None if (weights := _chosen(problem)) is None else cls(weights).image(problem)

    def image(self, problem: Problem) -> Image:
        kept = self.weights != 0
        record = {"type": "prices", "rows": problem.rows.ids[kept], "prices": self.weights[kept]}
        return Image(self, [replace(problem, penalty_weights=self.weights)], records=[record])

    def saved(self) -> Record:
        return {"weights": self.weights}

    @classmethod
    def restored(cls, problem: Problem, saved: Record) -> Image:
        return cls(all_parsed(saved["weights"]).astype(object)).image(problem)


def squarable(rows: System) -> np.ndarray:
    """The rows that have no sum strictly between their sides, unless their squares are too large."""
    narrow = rows.upper - rows.lower <= 1
    return narrow & (int((rows.lengths * (rows.lengths + 1) // 2)[narrow].sum()) <= _MOST_PAIRS)


def _chosen(problem: Problem) -> np.ndarray | None:
    """A weight for each row that can have one, and 0 for the others."""
    rows, narrow = problem.rows, squarable(problem.rows)
    if not narrow.any():
        return None
    shift = problem.shift(0)
    pulls = _pulls(problem.objective.scaled(shift), rows.selected(narrow))
    strongest = np.full(rows.m, pulls.mean() if pulls.any() else 1.0)
    np.maximum.at(strongest, rows.owners, pulls[rows.columns])
    squares = np.bincount(rows.owners, rows.coefficients**2.0, rows.m) / np.maximum(rows.lengths, 1)
    scaled, step = np.ceil(strongest / 2 / np.maximum(squares, 1)), problem.graph.step
    weights = [(int(weight) << max(-shift, 0) >> max(shift, 0)) // step * step + step for weight in scaled]
    return np.where(narrow, np.array(weights, dtype=object), 0)


def _pulls(objective: Objective, rows: System) -> np.ndarray:
    """What each variable's rows must withstand, with the others as often 1 as their rows say."""
    shares = ((rows.lower + rows.upper) / 2 - rows.least) / np.maximum(rows.most - rows.least, 1)
    shares = np.where(rows.coefficients > 0, shares[rows.owners], 1 - shares[rows.owners])
    counts = np.bincount(rows.columns, minlength=rows.n)
    x = (np.bincount(rows.columns, shares, rows.n) + 1e-3) / (counts + 2e-3)
    ends = np.append(objective.firsts, objective.seconds)
    others = np.append(objective.seconds, objective.firsts)
    values = np.tile(objective.quadratic, 2).astype(np.float64)
    means = objective.linear + np.bincount(ends, values * x[others], rows.n)
    variances = np.bincount(ends, values**2, rows.n) - np.bincount(ends, values, rows.n) ** 2 / rows.n
    return _MEAN * np.abs(means) + _SPREAD * np.sqrt(np.maximum(variances, 0))
