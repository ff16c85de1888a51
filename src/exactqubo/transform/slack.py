"""Gives set-packing rows a slack variable for "none", which makes them equalities.

Where the LP can spread a 1 over a row at no cost, as in packing, it matters whether there is one. The new
variable can be branched on. Each point that keeps the rows has just one value for it.
"""

from dataclasses import dataclass, replace

import numpy as np

from exactqubo.problem.objective import point_of, spins_of
from exactqubo.problem.problem import Problem
from exactqubo.problem.records import Record
from exactqubo.problem.system import System
from exactqubo.transform.interface import Image, Preserves, Transform


@dataclass(frozen=True, eq=False)
class Slack(Transform):
    rows: System  # Those that get a variable, as they were before.
    name, preserves = "slack", Preserves.COUNTS

    @classmethod
    def of(cls, problem: Problem) -> Image | None:
        rows = problem.rows
        optional = rows.set_packing & (rows.lower == 0)
        disjoint = np.bincount(rows.columns[optional[rows.owners]], minlength=1).max() == 1
        suits = disjoint and problem.linear and not problem.wide_rows
        return cls.restored(problem, {"rows": rows.ids[optional]}) if suits else None

    def forward(self, spins: np.ndarray) -> list[np.ndarray]:
        x = point_of(spins)
        return [spins_of(np.append(x, self.rows.totals(x[self.rows.columns]) == 0))]

    def backward(self, states: list[np.ndarray]) -> np.ndarray:
        return states[0][..., : self.rows.n + 1]

    def saved(self) -> Record:
        return {"rows": self.rows.ids}

    @classmethod
    def restored(cls, problem: Problem, saved: Record) -> Image:
        rows, chosen = problem.rows, np.isin(problem.rows.ids, saved["rows"])
        slack, rows = cls(rows.selected(chosen)), rows.with_variables(np.flatnonzero(chosen), 1)
        rows = replace(rows, lower=np.where(chosen, 1, rows.lower))
        part = Problem(replace(problem.graph, n=rows.n + 1), rows, problem.next_id)
        return Image(slack, [part], records=[{"type": "slacks"} | slack.saved()])
