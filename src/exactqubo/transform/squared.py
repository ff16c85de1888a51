"""Takes a problem apart into the squares of some rows, and the objective F that they leave of its graph."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from exactqubo.penalties.recognition import Penalty
from exactqubo.problem.contraction import contract, setting
from exactqubo.problem.graph import Graph
from exactqubo.problem.objective import point_of, spins_of
from exactqubo.problem.problem import Problem
from exactqubo.problem.slack import filled, widened
from exactqubo.problem.squares import with_squares
from exactqubo.problem.system import Row, System
from exactqubo.problem.wide import WideSystem
from exactqubo.transform import exchanges
from exactqubo.transform.violation_bounds import SoftRows

# Slack bits of size 1 stay in a row that has more than this many variables for each.
_IDLE = 10


@dataclass(frozen=True, eq=False)
class Squared:
    """With `mirrored`, spin 0 is reversed first, so that the rows speak of the variables' complements.

    With `whole`, no state is given up for one that is as good: slack bits stay, and there are no exchanges.
    """

    source: Problem
    mirrored: bool
    penalties: list[Penalty]
    whole: bool = False
    chosen_slack: list[int] | None = None  # By default, all that there is.

    @classmethod
    def of(cls, problem: Problem, penalties: list[Penalty]) -> Self:
        """The variables are turned so that most rows want few ones, unless the problem has its own."""
        rows = WideSystem.of(problem.n, [penalty.row for penalty in penalties])
        wants = np.sign(rows.lower + rows.upper - rows.lengths)[rows.unit]
        if mirrored := bool(wants.sum() > 0) and not problem.constrained:
            penalties = [penalty._replace(row=_complemented(penalty.row)) for penalty in penalties]
        return cls(problem, mirrored, penalties)

    @property
    def stated_penalties(self) -> list[Penalty]:
        """On the source's own variables."""
        return [
            each._replace(row=_complemented(each.row)) if self.mirrored else each for each in self.penalties
        ]

    @cached_property
    def rows(self) -> System:
        """As they are squared, with their slack bits."""
        rows = WideSystem.of(self.source.n, [penalty.row for penalty in self.penalties])
        values, lower, upper = (part.astype(np.int64) for part in (rows.coefficients, rows.lower, rows.upper))
        return System(rows.n, rows.owners, rows.columns, values, lower, upper, self.source.next_id + rows.ids)

    @cached_property
    def weights(self) -> np.ndarray:
        return np.array([penalty.weight for penalty in self.penalties], dtype=object)

    @cached_property
    def _with_slack(self) -> tuple[Graph, int]:
        graph = self.source.graph
        if self.mirrored:
            graph = replace(graph, weights=np.where(graph.heads, 1, -1) * graph.weights)
        return with_squares(graph, self.rows, -self.weights)

    @cached_property
    def slack_entries(self) -> np.ndarray:
        """Those of variables that are in one row and in no term of F, as far as they reach every sum."""
        graph, rows = self._with_slack[0], self.rows
        uses = np.concatenate([graph.heads, graph.tails, rows.columns + 1, self.source.rows.columns + 1])
        lone = np.bincount(uses, minlength=graph.n)[1:] == 1
        entries = rows.complete(np.flatnonzero(lone[rows.columns] & (not self.whole)))
        if self.chosen_slack is not None:
            return entries[np.isin(rows.columns[entries], self.chosen_slack)]
        # A few idle variables in a long row are no slack. They leave it an equality, which has a square.
        counts = np.bincount(rows.owners[entries], minlength=rows.m)
        reaches = np.bincount(rows.owners[entries], np.abs(rows.coefficients[entries]), rows.m)
        idle = (reaches == counts) & (counts > 1) & (_IDLE * counts < rows.lengths)
        return entries[~idle[rows.owners[entries]]]

    @cached_property
    def slack(self) -> np.ndarray:
        return np.bincount(self.rows.columns[self.slack_entries], minlength=self.rows.n) > 0

    @cached_property
    def objective(self) -> tuple[Graph, int]:
        """F on the variables that are no slack, and the constant that goes with it."""
        graph, constant = self._with_slack
        return contract(graph, setting(graph.n, np.flatnonzero(self.slack), 0))[0], constant

    @cached_property
    def soft(self) -> SoftRows:
        return SoftRows(widened(self.rows, self.slack), self.weights, self.rows.upper - self.rows.lower)

    @cached_property
    def stated(self) -> System:
        """The source's own rows, on the variables that are no slack."""
        return widened(self.source.rows, self.slack)

    @cached_property
    def hard(self) -> Problem:
        """The problem in which no row may be broken."""
        return self.problem(self.objective[0], self.soft.rows)

    @cached_property
    def flip_costs(self) -> np.ndarray:
        return self.soft.flip_costs(self.objective[0], self.stated)

    @cached_property
    def exchanged(self) -> np.ndarray:
        """By side and row, a violation bound that needs no known solution, or −1."""
        return np.full((2, self.rows.m), -1) if self.whole else self.soft.by_exchange(self.flip_costs)

    @property
    def clear(self) -> bool:
        """Whether the rows are those that the model's author meant, as far as can be told."""
        return all(penalty.clear for penalty in self.penalties)

    @property
    def safe(self) -> bool:
        """Whether exchanges alone show that an optimum keeps all the rows."""
        return bool(((self.exchanged == 0) | (exchanges.furthest(self.soft.rows) == 0)).all())

    def problem(self, graph: Graph, rows: System) -> Problem:
        rows = replace(self.stated, n=rows.n).joined(rows).tidied()
        return Problem(graph, rows, self.source.next_id + self.rows.m)

    def point(self, spins: np.ndarray) -> np.ndarray:
        """From a state of the source, the values of the variables that are no slack."""
        return (point_of(spins) ^ self.mirrored)[~self.slack]

    def state(self, others: np.ndarray) -> np.ndarray:
        """The way back, with the best slack. Without slack it takes a row for each of many points."""
        x = filled(self.rows, self.slack_entries, others) if self.slack.any() else others
        return spins_of(x ^ self.mirrored)


def _complemented(row: Row) -> Row:
    total = sum(row.activities)
    return row._replace(lower=total - row.upper, upper=total - row.lower)
