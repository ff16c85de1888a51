"""Penalties to rows: restates a problem with squared rows in its graph as one that has those rows.

What the penalties leave of the graph is the objective F. Slack bits go, and widen their row instead. If
violating a row could pay, each unit of violation becomes a variable, which costs what that unit adds to the
penalty. A row's *violation bound* says how many it needs. These variables spell the value of the row's sum,
so the bounds see a weak penalty's cost at whole values only, and a branch on one of them splits those values.
"""

import operator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from exactqubo.penalties.recognition import Penalty
from exactqubo.problem.graph import Graph
from exactqubo.problem.objective import point_of, spins_of
from exactqubo.problem.problem import Problem
from exactqubo.problem.records import Record, parsed
from exactqubo.problem.system import Row
from exactqubo.transform import exchanges
from exactqubo.transform.interface import Image, Preserves, Transform
from exactqubo.transform.squared import Squared
from exactqubo.transform.violation_bounds import MAX_VIOLATION, floor_of

# The most new variables for each spin of the graph.
_MOST_UNITS = 4


@dataclass(frozen=True, eq=False)
class PenaltiesToRows(Transform):
    squared: Squared
    floors: np.ndarray  # For each row, the violation bound by the floor.
    exchanged: np.ndarray  # By side and row, one by an exchange that takes its place, or −1.
    name = "penalties_to_rows"

    @classmethod
    def of(cls, squared: Squared, energy: int) -> Self | None:
        """With the violation bounds that cover every state up to an energy, unless they are too high."""
        (graph, constant), soft = squared.objective, squared.soft
        floors = soft.by_floor(energy - constant - floor_of(graph))
        bounded = cls(squared, floors, np.where(squared.exchanged <= floors, squared.exchanged, -1))
        # A conflict that may be broken is best left as the product that it is. That changes F and its floor.
        product = (squared.rows.lengths == 2) & (soft.spreads == 1) & bounded.bounds.any(axis=0)
        if (dropped := product | (bounded.bounds > MAX_VIOLATION).any(axis=0)).any():
            kept = [squared.penalties[k] for k in np.flatnonzero(~dropped)]
            return cls.of(replace(squared, penalties=kept), energy) if kept else None
        return bounded if bounded.bounds.sum() <= _MOST_UNITS * squared.source.graph.n else None

    @property
    def preserves(self) -> Preserves:  # type: ignore[override]
        return Preserves.OPTIMA if self.squared.whole else Preserves.OPTIMUM

    @cached_property
    def bounds(self) -> np.ndarray:
        """The number of violation variables, by side and row."""
        bounds = np.where(self.exchanged < 0, self.floors, self.exchanged)
        return np.minimum(bounds, exchanges.furthest(self.squared.soft.rows))

    def matches(self, other: Self) -> bool:
        """Whether two results of `of` keep the same penalties, with the same violation bounds."""
        same = np.array_equal(self.bounds, other.bounds)
        return same and all(map(operator.is_, self.squared.penalties, other.squared.penalties))

    @cached_property
    def _units(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each new variable: its row, its side, and which unit it is, from 1."""
        counts = self.bounds.T.ravel()
        places = np.repeat(np.arange(len(counts)), counts)
        return places >> 1, places & 1, 1 + np.arange(len(places)) - (np.cumsum(counts) - counts)[places]

    def image(self) -> Image:
        (graph, constant), soft, (owners, sides, units) = (
            self.squared.objective,
            self.squared.soft,
            self._units,
        )
        halves = (soft.cost(units, owners) - soft.cost(units - 1, owners)) // 2
        if len(units):
            n, start = graph.n + len(units), int(np.searchsorted(graph.heads, 1))
            added = np.arange(graph.n, n)
            heads, tails = np.insert(graph.heads, start, 0 * added), np.insert(graph.tails, start, added)
            graph = Graph.fitted(n, heads, tails, np.insert(graph.weights.astype(object), start, -halves))
        part = self.squared.problem(graph, soft.rows.with_variables(owners, 2 * sides - 1))
        return Image(self, [part], constant + halves.sum(), [{"type": "penalties"} | self.saved()])

    def forward(self, spins: np.ndarray) -> list[np.ndarray]:
        """The state is infeasible if it breaks a row by more than the floor allows."""
        squared, (owners, sides, units) = self.squared, self._units
        x, rows, local = squared.point(spins), squared.soft.rows, self.exchanged >= 0
        if local.any():
            usable = squared.soft.usable(squared.flip_costs, self.bounds)
            x = exchanges.repaired(x, rows, np.where(local, self.bounds, exchanges.furthest(rows)), ~usable)
        sums = rows.sums(x)
        used = np.stack([sums - rows.upper, rows.lower - sums])[sides, owners] >= units
        return [spins_of(np.append(x, used))]

    def backward(self, states: list[np.ndarray]) -> np.ndarray:
        return self.squared.state(point_of(states[0][..., : self.squared.objective[0].n]))

    def saved(self) -> Record:
        """The fields of the proof's record."""
        squared, rows = self.squared, self.squared.rows
        fields = {
            "mirrored": squared.mirrored,
            "lengths": rows.lengths,
            "variables": rows.columns,
            "coefficients": rows.coefficients,
            "sides": rows.lower + rows.upper,
            "prices": squared.weights,
            "reaches": (self.bounds * (self.exchanged < 0)).max(axis=0),
        }
        if not squared.whole:
            fields |= {"slack": np.flatnonzero(squared.slack), "exchanges": self.exchanged.T.ravel()}
        return fields

    @classmethod
    def restored(cls, problem: Problem, saved: Record) -> Image:
        names = "variables", "coefficients", "reaches"
        variables, coefficients, floors = (np.array(saved[name], np.int64) for name in names)
        exchanged = np.array(saved.get("exchanges", [-1] * 2 * len(floors)), np.int64).reshape(-1, 2).T
        if (
            variables.min() < 0
            or variables.max() >= problem.n
            or max(*floors, *exchanged.flat) > MAX_VIOLATION
        ):
            raise ValueError("a penalty is malformed")
        parts = (np.split(part, np.cumsum(saved["lengths"]))[:-1] for part in (variables, coefficients))
        rows = [Row(j, a, t // 2, (t + 1) // 2) for j, a, t in zip(*parts, saved["sides"], strict=True)]
        penalties = list(map(Penalty, rows, map(parsed, saved["prices"])))
        squared = Squared(
            problem, bool(saved["mirrored"]), penalties, "slack" not in saved, saved.get("slack")
        )
        shown = squared.soft.shown(squared.flip_costs, exchanged)[exchanged >= 0].all()
        if not shown or len(squared.slack_entries) != len(saved.get("slack", [])):
            raise ValueError("its penalties are not those of the model")
        return cls(squared, floors, exchanged).image()
