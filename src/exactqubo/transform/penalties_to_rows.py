"""Penalties to rows: restates a graph with squared rows in it as a problem with rows and the same minimum.

What the penalties leave of the graph is the objective F. If violating a row could pay, each unit of violation
becomes a variable, which costs what that unit adds to the penalty. A row's *violation bound* says how many it
needs: a state that breaks it by more pays so much that even the least F cannot bring it below a known
solution.
"""

import operator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from exactqubo.penalties.recognition import Penalty
from exactqubo.problem.graph import Graph
from exactqubo.problem.objective import Objective, point_of, spins_of
from exactqubo.problem.problem import Problem
from exactqubo.problem.records import Record, parsed
from exactqubo.problem.squares import with_squares
from exactqubo.problem.system import Row
from exactqubo.problem.wide import WideSystem
from exactqubo.transform.interface import Image, Preserves, Transform

# A penalty that needs a higher violation bound is too weak to be of use as a row.
MAX_VIOLATION = 64
# The most new variables for each spin of the graph.
_MOST_UNITS = 4


@dataclass(frozen=True, eq=False)
class PenaltiesToRows(Transform):
    """With `mirrored`, spin 0 is reversed first, so that the rows speak of the variables' complements."""

    graph: Graph
    mirrored: bool
    penalties: list[Penalty]
    violation_bounds: list[int]
    name, preserves = "penalties_to_rows", Preserves.OPTIMA

    @classmethod
    def of(cls, graph: Graph, penalties: list[Penalty]) -> Self:
        """With no violation allowed yet. The variables are turned so that most rows want few ones."""
        units = [row for row, _ in penalties if _unit(row)]
        if mirrored := bool(sum(np.sign(row.lower + row.upper - len(row.columns)) for row in units) > 0):
            penalties = [Penalty(_complemented(row), weight) for row, weight in penalties]
        return cls(graph, mirrored, penalties, [0] * len(penalties))

    @cached_property
    def rows(self) -> list[Row]:
        return [penalty.row for penalty in self.penalties]

    @cached_property
    def objective(self) -> tuple[Graph, int]:
        """F, and the constant that goes with it."""
        graph, rows = self.graph, WideSystem.of(self.graph.n - 1, self.rows).coarse()
        if self.mirrored:
            graph = replace(graph, weights=np.where(graph.heads, 1, -1) * graph.weights)
        weights = np.array([-penalty.weight for penalty in self.penalties], dtype=object)
        return with_squares(graph, rows, weights[rows.ids])

    @cached_property
    def hard(self) -> Problem:
        """The problem in which no row may be broken."""
        return Problem.of(self.objective[0]).with_rows(self.rows)

    def within(self, energy: int) -> Self | None:
        """With the violation bounds that cover every state up to an energy, if the rows are then of use."""
        graph, constant = self.objective
        gains = int(np.minimum(Objective.of(graph).under(), 0).sum())
        room, bounds = energy - constant - max(-graph.total_weight, graph.aligned_energy + gains), []
        for row, weight in self.penalties:
            bound, furthest = 0, max(_distances(row))
            while bound < furthest and weight * _square(row, bound + 1) <= room:
                if (bound := bound + 1) > MAX_VIOLATION:
                    return None
            bounds.append(bound)
        # A conflict that may be broken is best left as the product that it is. That changes F and its floor.
        pairs = zip(self.penalties, bounds, strict=True)
        kept = [penalty for penalty, bound in pairs if not (bound and _conflict(penalty.row))]
        if len(kept) < len(self.penalties):
            fewer = replace(self, penalties=kept, violation_bounds=[0] * len(kept))
            return fewer.within(energy) if kept else None
        bounded = replace(self, violation_bounds=bounds)
        return bounded if bounded._worthwhile else None

    def matches(self, other: Self) -> bool:
        """Whether two results of `within` keep the same penalties, with the same violation bounds."""
        same = self.violation_bounds == other.violation_bounds
        return same and all(map(operator.is_, self.penalties, other.penalties))

    @property
    def _worthwhile(self) -> bool:
        """Whether the problem with rows is likely to be easier than the graph.

        The semidefinite bound takes soft one-hot and cardinality rows in its stride while they are disjoint.
        A lone square has a bound of its own.
        """
        rows = [row for row in self.rows if not _conflict(row)]
        lone = len(rows) == 1 and not self.objective[0].m
        if not rows or lone or len(self._units) > _MOST_UNITS * self.graph.n:
            return False
        columns = np.concatenate([row.columns for row in rows])
        plain = all(map(_unit, rows)) and len(np.unique(columns)) == len(columns)
        return not (plain and self._units)

    @cached_property
    def _units(self) -> list[tuple[int, int, int]]:
        """For each new variable: its row, −1 above the row or 1 below it, and which unit it is, from 1."""
        return [
            (k, sign, unit + 1)
            for k, (row, bound) in enumerate(zip(self.rows, self.violation_bounds, strict=True))
            for sign, furthest in zip((-1, 1), _distances(row), strict=True)
            for unit in range(min(bound, furthest))
        ]

    def image(self) -> Image:
        (graph, constant), rows, halves = self.objective, list(self.rows), []
        for variable, (k, sign, unit) in enumerate(self._units, graph.n - 1):
            row, weight = rows[k], self.penalties[k].weight
            rows[k] = Row(np.append(row.columns, variable), np.append(row.coefficients, sign), *row[2:])
            halves.append(weight * (_square(row, unit) - _square(row, unit - 1)) // 2)
        n, start = graph.n + len(halves), int(np.searchsorted(graph.heads, 1))
        added = np.arange(graph.n, n)
        heads, tails = np.insert(graph.heads, start, 0 * added), np.insert(graph.tails, start, added)
        weights = np.insert(graph.weights.astype(object), start, [-half for half in halves])
        part = Problem.of(Graph.fitted(n, heads, tails, weights)).with_rows(rows)
        return Image(self, [part], constant + sum(halves), [{"type": "penalties"} | self.saved()])

    def forward(self, spins: np.ndarray) -> list[np.ndarray]:
        """The state is infeasible if it breaks a row by more than the violation bound."""
        x, rows = point_of(spins) ^ self.mirrored, self.rows
        sums = [int(row.coefficients @ x[row.columns]) for row in rows]
        used = [
            (rows[k].lower - sums[k] if sign > 0 else sums[k] - rows[k].upper) >= unit
            for k, sign, unit in self._units
        ]
        return [spins_of(np.append(x, used).astype(np.int8))]

    def backward(self, states: list[np.ndarray]) -> np.ndarray:
        return spins_of(point_of(states[0][..., : self.graph.n]) ^ self.mirrored)

    def saved(self) -> Record:
        """The fields of the proof's record."""
        return {
            "mirrored": self.mirrored,
            "lengths": [len(row.columns) for row in self.rows],
            "variables": np.concatenate([row.columns for row in self.rows]),
            "coefficients": np.concatenate([row.coefficients for row in self.rows]),
            "sides": [row.lower + row.upper for row in self.rows],
            "prices": np.array([penalty.weight for penalty in self.penalties], dtype=object),
            "reaches": self.violation_bounds,
        }

    @classmethod
    def restored(cls, problem: Problem, saved: Record) -> Image:
        variables, coefficients = (np.array(saved[name], np.int64) for name in ("variables", "coefficients"))
        if variables.min() < 0 or variables.max() >= problem.n or max(saved["reaches"]) > MAX_VIOLATION:
            raise ValueError("a penalty is malformed")
        parts = (np.split(part, np.cumsum(saved["lengths"]))[:-1] for part in (variables, coefficients))
        rows = [Row(j, a, t // 2, (t + 1) // 2) for j, a, t in zip(*parts, saved["sides"], strict=True)]
        penalties = list(map(Penalty, rows, map(parsed, saved["prices"])))
        return cls(problem.graph, bool(saved["mirrored"]), penalties, saved["reaches"]).image()


def _unit(row: Row) -> bool:
    return bool((row.coefficients == 1).all())


def _conflict(row: Row) -> bool:
    return len(row.columns) == 2 and row.lower < row.upper


def _complemented(row: Row) -> Row:
    total = sum(row.activities)
    return row._replace(lower=total - row.upper, upper=total - row.lower)


def _distances(row: Row) -> tuple[int, int]:
    """How far the sum can be above the row, and below it."""
    least, most = row.activities
    return most - row.upper, row.lower - least


def _square(row: Row, distance: int) -> int:
    return 2 * distance * (distance + row.upper - row.lower)
