"""Restates a graph with penalties as a block with rows that has the same least energy.

What the penalties leave of the graph is the objective F. Each unit by which a row may be broken becomes a
variable, which costs what that unit adds to the penalty. A row needs only `reach` of them: a state that
breaks it by more pays so much that even the least F cannot bring it below a known solution.
"""

import operator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from exactqubo.constraints.block import Constrained
from exactqubo.constraints.program import Objective, point_of, spins_of
from exactqubo.constraints.squares import with_squares
from exactqubo.constraints.system import Row
from exactqubo.constraints.wide import WideSystem
from exactqubo.penalties.recognition import Penalty
from exactqubo.spins.graph import Graph

# A reach is never more than this. A penalty that needs more is too weak to be of use as a row.
MAX_REACH = 64
# The most new variables for each spin of the graph.
_MOST_UNITS = 4


@dataclass(frozen=True, eq=False)
class Softened:
    """With `mirrored`, spin 0 is reversed first, so that the rows speak of the variables' complements."""

    graph: Graph
    mirrored: bool
    penalties: list[Penalty]
    reaches: list[int]

    @classmethod
    def of(cls, graph: Graph, penalties: list[Penalty]) -> Self:
        """With no reach yet. The variables are turned so that most rows want few ones."""
        mirrored = (
            sum(np.sign(row.lower + row.upper - sum(row.reach)) for row, _ in penalties if _unit(row)) > 0
        )
        if mirrored:
            penalties = [Penalty(_complemented(row), price) for row, price in penalties]
        return cls(graph, bool(mirrored), penalties, [0] * len(penalties))

    @classmethod
    def restored(cls, graph: Graph, stated: dict[str, Any], prices: list[int]) -> Self:
        """From the fields that `stated` gave. Raises ValueError if they do not fit the graph."""
        variables, coefficients = (np.array(stated[name], np.int64) for name in ("variables", "coefficients"))
        if variables.min() < 0 or variables.max() >= graph.n - 1 or max(stated["reaches"]) > MAX_REACH:
            raise ValueError("a penalty is malformed")
        parts = (np.split(part, np.cumsum(stated["lengths"]))[:-1] for part in (variables, coefficients))
        rows = [Row(j, a, t // 2, (t + 1) // 2) for j, a, t in zip(*parts, stated["sides"], strict=True)]
        return cls(graph, bool(stated["mirrored"]), list(map(Penalty, rows, prices)), stated["reaches"])

    @cached_property
    def objective(self) -> tuple[Graph, int]:
        """F, and the constant that goes with it."""
        graph, rows = (
            self.graph,
            WideSystem.of(self.graph.n - 1, [penalty.row for penalty in self.penalties]).coarse(),
        )
        if self.mirrored:
            graph = Graph(graph.n, graph.heads, graph.tails, np.where(graph.heads, 1, -1) * graph.weights)
        prices = np.array([-penalty.price for penalty in self.penalties], dtype=object)
        return with_squares(graph, rows, prices[rows.numbers])

    def within(self, energy: int) -> Self | None:
        """With the reaches that cover every state below an energy, if they are short enough."""
        graph, constant = self.objective
        floor = max(
            -graph.total_weight, graph.aligned_energy + int(np.minimum(Objective.of(graph).under(), 0).sum())
        )
        reaches = []
        for row, price in self.penalties:
            reach, furthest = 0, max(_distances(row))
            while reach < furthest and constant + floor + price * _square(row, reach + 1) <= energy:
                if (reach := reach + 1) > MAX_REACH:
                    return None
            reaches.append(reach)
        # A conflict that may be broken is best left as the product that it is. That changes F and its floor.
        kept = [
            each
            for each, reach in zip(self.penalties, reaches, strict=True)
            if not (reach and _conflict(each.row))
        ]
        if len(kept) == len(self.penalties):
            return replace(self, reaches=reaches)
        return replace(self, penalties=kept, reaches=[0] * len(kept)).within(energy) if kept else None

    def matches(self, other: Self) -> bool:
        """Whether two results of `within` keep the same penalties, with the same reaches."""
        return self.reaches == other.reaches and all(map(operator.is_, self.penalties, other.penalties))

    @property
    def worthwhile(self) -> bool:
        """Whether the block is likely to be easier than the graph.

        The semidefinite bound takes soft one-hot and cardinality rows in its stride while they are disjoint.
        A lone square has a bound of its own.
        """
        rows = [row for row, _ in self.penalties if not _conflict(row)]
        if (
            not rows
            or len(self.units) > _MOST_UNITS * self.graph.n
            or (len(rows) == 1 and not self.objective[0].m)
        ):
            return False
        columns = np.concatenate([row.columns for row in rows])
        plain = all(map(_unit, rows)) and len(np.unique(columns)) == len(columns)
        return not (plain and self.units)

    @cached_property
    def hard(self) -> Constrained:
        """The block in which no row may be broken."""
        return Constrained.of(self.objective[0], [penalty.row for penalty in self.penalties])

    @cached_property
    def units(self) -> list[tuple[int, int, int]]:
        """For each new variable: its row, −1 above the row or 1 below it, and which unit it is, from 1."""
        return [
            (k, sign, unit + 1)
            for k, ((row, _), reach) in enumerate(zip(self.penalties, self.reaches, strict=True))
            for sign, furthest in zip((-1, 1), _distances(row), strict=True)
            for unit in range(min(reach, furthest))
        ]

    def block(self) -> tuple[Constrained, int]:
        """The block, and the constant that its energies lack."""
        (graph, constant), rows, halves = self.objective, [penalty.row for penalty in self.penalties], []
        for variable, (k, sign, unit) in enumerate(self.units, graph.n - 1):
            row, price = rows[k], self.penalties[k].price
            rows[k] = Row(np.append(row.columns, variable), np.append(row.coefficients, sign), *row[2:])
            halves.append(price * (_square(row, unit) - _square(row, unit - 1)) // 2)
        n, start = graph.n + len(halves), int(np.searchsorted(graph.heads, 1))
        added = np.arange(graph.n, n)
        heads, tails = np.insert(graph.heads, start, 0 * added), np.insert(graph.tails, start, added)
        weights = np.insert(graph.weights.astype(object), start, [-half for half in halves])
        return Constrained.of(Graph.fitted(n, heads, tails, weights), rows), constant + sum(halves)

    def extended(self, spins: np.ndarray) -> np.ndarray:
        """The block's state for one of the graph. It is infeasible if a row is broken past its reach."""
        x = point_of(spins) ^ self.mirrored
        sums = [int(row.coefficients @ x[row.columns]) for row, _ in self.penalties]
        used = [
            (self.penalties[k].row.lower - sums[k] if sign > 0 else sums[k] - self.penalties[k].row.upper)
            >= unit
            for k, sign, unit in self.units
        ]
        return spins_of(np.append(x, used).astype(np.int8))

    def shortened(self, spins: np.ndarray) -> np.ndarray:
        """The graph's state for one of the block, or for each of many, with no greater energy."""
        return spins_of(point_of(spins[..., : self.graph.n]) ^ self.mirrored)

    def stated(self) -> dict[str, Any]:
        """The fields of the proof's record."""
        rows = [penalty.row for penalty in self.penalties]
        return {
            "mirrored": self.mirrored,
            "lengths": [len(row.columns) for row in rows],
            "variables": np.concatenate([row.columns for row in rows]),
            "coefficients": np.concatenate([row.coefficients for row in rows]),
            "sides": [row.lower + row.upper for row in rows],
            "prices": np.array([penalty.price for penalty in self.penalties], dtype=object),
            "reaches": self.reaches,
        }


def _unit(row: Row) -> bool:
    return bool((row.coefficients == 1).all())


def _conflict(row: Row) -> bool:
    return len(row.columns) == 2 and row.lower < row.upper


def _complemented(row: Row) -> Row:
    total = sum(row.reach)
    return row._replace(lower=total - row.upper, upper=total - row.lower)


def _distances(row: Row) -> tuple[int, int]:
    """How far the sum can be above the row, and below it."""
    least, most = row.reach
    return most - row.upper, row.lower - least


def _square(row: Row, distance: int) -> int:
    return 2 * distance * (distance + row.upper - row.lower)
