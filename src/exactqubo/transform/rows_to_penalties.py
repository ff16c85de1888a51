"""Rows to penalties: the rows' squares join the objective, with weights at which breaking one does not pay.

That opens the reductions, elimination and the cycle LP to a model with rows. It takes rows with no sum
strictly between their sides, such as one-hot rows and conflicts. Where flips can repair a row and break no
other, it needs only the weight that pays for such a flip. Any other row gets a weight that lifts the least
energy to that of a known state.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from exactqubo.problem.objective import point_of, spins_of
from exactqubo.problem.problem import Problem
from exactqubo.problem.records import Record
from exactqubo.transform import exchanges
from exactqubo.transform.interface import Image, Preserves, Transform
from exactqubo.transform.penalty_weights import PenaltyWeights, squarable
from exactqubo.transform.violation_bounds import floor_of


@dataclass(frozen=True, eq=False)
class RowsToPenalties(Transform):
    source: Problem
    known: np.ndarray  # A state to fall back on, which is feasible if any is known to be.
    name, preserves = "rows_to_penalties", Preserves.OPTIMUM

    @staticmethod
    def suits(problem: Problem) -> bool:
        rows = problem.rows
        possible = (rows.lower <= rows.upper).all()
        return problem.constrained and not problem.wide_rows and bool(possible and squarable(rows).all())

    @classmethod
    def is_local(cls, problem: Problem) -> bool:
        """Whether it suits, with light weights for all rows."""
        return cls.suits(problem) and bool(cls(problem, np.ones(problem.graph.n))._exchanges[0].all())

    @classmethod
    def of(cls, problem: Problem, known: np.ndarray, margin: int = 0) -> Image | None:
        """A state that breaks a row is at least `margin` above the least feasible energy."""
        if not cls.suits(problem):
            return None
        transform, rows = cls(problem, known), problem.rows
        local, needed = transform._exchanges
        if not local.all():
            needed = np.where(local, needed, problem.energy(known) - floor_of(problem.graph))
        # To break a row by 1 costs twice its weight, or four times if its sides differ.
        needed = -(-(needed + margin) // problem.graph.step) * problem.graph.step
        weights = -(-needed // (2 + 2 * (rows.upper - rows.lower)))
        weighted = PenaltyWeights(weights).image(problem)
        graph, constant = weighted.parts[0].penalised
        return Image(transform, [Problem.of(graph)], constant, [*weighted.records, {"type": "absorb"}])

    @property
    def _barred(self) -> int:
        """More than any flip can cost."""
        return 4 * self.source.graph.total_weight + 1

    @cached_property
    def _costs(self) -> np.ndarray:
        """By side and entry, the most that its flip costs. One that may break a row is `_barred`."""
        rows = self.source.rows
        flips, binding = (exchanges.pushing(rows), rows.columns), exchanges.furthest(rows) > 0
        alone = exchanges.threatened(rows)[flips] == binding[::-1, rows.owners]
        usable = alone & (np.abs(rows.coefficients) == 1)
        return np.where(usable, exchanges.flip_costs(self.source.graph)[flips], self._barred)

    @cached_property
    def _exchanges(self) -> tuple[np.ndarray, np.ndarray]:
        """Which rows flips can repair, and the most that the cheapest such flip then costs."""
        rows, needed = self.source.rows, np.zeros(self.source.rows.m, self._costs.dtype)
        for costs, room in zip(self._costs, exchanges.rooms(rows), strict=True):
            if (room >= rows.most - rows.least).all():
                continue
            # With the dearest entries first, the one that breaks the side is the last resort.
            order = np.lexsort((-costs, rows.owners))
            sizes = np.abs(rows.coefficients[order])
            before = np.cumsum(sizes) - sizes
            before -= before[rows.starts[rows.owners]]
            last = (before <= room[rows.owners]) & (before + sizes > room[rows.owners])
            needed[rows.owners[last]] = np.maximum(needed[rows.owners[last]], costs[order[last]])
        return needed != self._barred, needed.astype(object)

    def backward(self, states: list[np.ndarray]) -> np.ndarray:
        rows = self.source.rows
        allowed = np.where(self._exchanges[0], 0, exchanges.furthest(rows))
        x = exchanges.repaired(point_of(states[0]), rows, allowed, self._costs)
        return spins_of(x) if rows.holds(x) else self.known

    def saved(self) -> Record:
        return {"known": self.known}

    @classmethod
    def restored(cls, problem: Problem, saved: Record) -> Image:
        known = np.array(saved.get("known", np.ones(problem.graph.n)), np.int8)
        if not cls.suits(problem) or known.shape != (problem.graph.n,) or (np.abs(known) != 1).any():
            raise ValueError("its rows are not those of the model")
        return Image(cls(problem, known), [Problem.of(problem.graph)])
