"""The formulations that suit a problem, the most promising first. Each is a stack and a strategy."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from exactqubo.errors import InputError
from exactqubo.heuristics.greedy import greedy
from exactqubo.kernels.control import Control
from exactqubo.problem.objective import spins_of
from exactqubo.problem.problem import Problem
from exactqubo.search.driver import Search
from exactqubo.search.primal import Schedule
from exactqubo.search.strategies import GRAPH, ROWS_DNN, ROWS_LINEAR, ROWS_SEMIDEFINITE, STRATEGIES, Strategy
from exactqubo.transform.rows_to_penalties import RowsToPenalties
from exactqubo.transform.squared import Squared
from exactqubo.transform.stack import Stack
from exactqubo.transform.stacks import penalties_in, remove_rows, restate_penalties, strengthen_rows
from exactqubo.work import SECOND


class Formulation(NamedTuple):
    strategy: Strategy
    first_work: int  # Roughly what it takes to show anything.
    set_up: Callable[[np.ndarray], Search | None]  # From the best state. None if it turns out not to apply.


@dataclass(eq=False)
class Formulator:
    problem: Problem
    control: Control
    small: int  # Up to so many spins are left to enumeration.
    looks: bool = True  # Whether its graph may hold penalties.

    def __post_init__(self) -> None:
        self.squared: Squared | None = None  # The penalties that were recognised.
        self._with_rows: tuple[Stack, np.ndarray, Schedule] | None = None

    def first_state(self) -> np.ndarray | None:
        wanted = self.problem.constrained and self.problem.graph.n > self.small
        return (
            spins_of(greedy(self.problem, self.control)) if wanted and not self.control.interrupted else None
        )

    def bare(self, known: np.ndarray) -> Search:
        """The problem as it is, for a run that was interrupted before it had any other."""
        return Search.of(ROWS_LINEAR if self.problem.constrained else GRAPH, Stack({0: self.problem}), known)

    def formulations(self, method: str) -> list[Formulation]:
        if self.looks and self.problem.graph.n > self.small:
            self.squared = penalties_in(self.problem, self.control)
        if method != "auto":
            return [self._formulation(STRATEGIES[method])]
        strategies = [ROWS_LINEAR, ROWS_DNN, ROWS_SEMIDEFINITE] * bool(
            self.problem.constrained or self.squared
        )
        strategies += [GRAPH] * (not self.problem.constrained or RowsToPenalties.suits(self.problem))
        return list(map(self._formulation, strategies))

    def _formulation(self, strategy: Strategy) -> Formulation:
        return Formulation(
            strategy, SECOND // 100, partial(self._rows if strategy.takes_rows else self._graph, strategy)
        )

    def _graph(self, strategy: Strategy, known: np.ndarray) -> Search:
        if self.problem.constrained and not RowsToPenalties.suits(self.problem):
            raise InputError("no")
        remove_rows(stack := Stack({0: self.problem}), known, self.control, self.small)
        return Search.of(strategy, stack, known)

    def _rows(self, strategy: Strategy, known: np.ndarray) -> Search | None:
        """All that keep rows share one stack, and one schedule for their heuristics."""
        if self._with_rows is None:
            stack = Stack({0: self.problem})
            if self.squared is not None:
                known = restate_penalties(stack, self.squared, known, self.control)
            strengthen_rows(stack, self.control)
            self._with_rows = stack, known, Schedule(strategy.heuristic.sweep_work(stack.problems[0]))
        stack, first, schedule = self._with_rows
        if not stack.problems[0].constrained:
            return None
        search = Search.of(strategy, stack.copy(), first)
        search.trees[0].schedule = schedule
        return search


def strategies_for_rows(problem: Problem) -> list[Strategy]:
    return [ROWS_LINEAR]
