"""Rows to penalties: a problem whose rows are all conflicts, as in an independent set or a cover, needs none.

Each variable has a safe value, at which it breaks no row. If a broken row costs as much as one of its two
variables can gain by its other value, then repairing the row raises no energy, so the penalised graph has the
problem's minimum. That opens the reductions and the sparse bounds to such a model.
"""

from dataclasses import dataclass

import numpy as np

from exactqubo.problem.graph import Graph
from exactqubo.problem.objective import point_of, spins_of
from exactqubo.problem.problem import Problem
from exactqubo.problem.records import Record
from exactqubo.problem.system import System
from exactqubo.transform.interface import Image, Preserves, Transform
from exactqubo.transform.penalty_weights import PenaltyWeights


@dataclass(frozen=True, eq=False)
class RowsToPenalties(Transform):
    rows: System
    turned: np.ndarray  # For each row, whether its second variable gives way, and not its first.
    name, preserves = "rows_to_penalties", Preserves.OPTIMUM

    @classmethod
    def of(cls, problem: Problem) -> Image | None:
        rows, graph = problem.rows, problem.graph
        if not problem.constrained or problem.wide_rows or (safe := _safe_point(rows)) is None:
            return None
        # What leaving the safe value gains when no other variable does, and what each pair can add to that.
        spins = spins_of(safe)
        weights = graph.weights * (spins[graph.heads] * spins[graph.tails])
        gains = 2 * graph.spin_sums(weights - 2 * np.minimum(weights, 0) * (graph.heads > 0))[1:]
        firsts, seconds = gains[rows.columns.reshape(-1, 2)].T
        # A broken row costs four times its penalty weight.
        least = (np.maximum(np.minimum(firsts, seconds), 0).astype(object) + 3) // 4
        weighted = PenaltyWeights(least).image(problem)
        graph, constant = weighted.parts[0].penalised
        records = [*weighted.records, {"type": "absorb"}]
        return Image(cls(rows, firsts > seconds), [Problem.of(graph)], constant, records)

    def backward(self, states: list[np.ndarray]) -> np.ndarray:
        x, safe, ends = point_of(states[0]), _safe_point(self.rows), self.rows.columns.reshape(-1, 2)
        assert safe is not None
        ends = np.where(self.turned[:, None], ends[:, ::-1], ends)
        for first, second in ends[(x != safe)[ends].all(axis=1)]:
            if x[second] != safe[second]:
                x[first] = safe[first]
        return spins_of(x)

    def saved(self) -> Record:
        return {"turned": np.flatnonzero(self.turned)}

    @classmethod
    def restored(cls, problem: Problem, saved: Record) -> Image:
        if _safe_point(problem.rows) is None:
            raise ValueError("its rows are not those of the model")
        turned = np.isin(np.arange(problem.rows.m), saved["turned"])
        return Image(cls(problem.rows, turned), [Problem.of(Graph.empty(problem.graph.n))])


def _safe_point(rows: System) -> np.ndarray | None:
    """Each variable's safe value, if the rows are all conflicts."""
    if (rows.lengths != 2).any() or (np.abs(rows.coefficients) != 1).any():
        return None
    values = (rows.coefficients > 0) == (rows.lower > rows.least)[rows.owners]
    safe = np.zeros(rows.n, np.int8)
    safe[rows.columns] = values
    return None if (rows.upper - rows.lower != 1).any() or (safe[rows.columns] != values).any() else safe
