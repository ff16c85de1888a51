"""A node's problem as a bound sees it, and the exchange between its energies and the whole problem's."""

from functools import cached_property
from typing import Self

import numpy as np

from exactqubo.problem.contraction import compose, contract
from exactqubo.problem.graph import Graph
from exactqubo.problem.problem import Problem
from exactqubo.problem.records import Bound, Reason, stated

# The whole graph's rounding serves while the node's weight is this many times the error. The relaxations
# resolve fewer digits than that.
_CLEAR = 2**30


class View:
    """The node with its rows and its exact weights, for the bounds that round those themselves.

    In any view, each of `whole`'s energies here is within `error` units of `constant` + `divisor`·E(graph).
    """

    divisor, error = 1, 0
    penalised = False  # Whether penalties stand in for the rows, so that a solution may break one.

    def __init__(self, whole: Problem, literals: np.ndarray) -> None:
        self.whole, self.literals = whole, literals
        self.problem, self.constant = whole.contracted(literals)

    @property
    def graph(self) -> Graph:
        return self.problem.graph

    @cached_property
    def exact(self) -> tuple[Graph, int]:
        """The node's graph without rounding, and the constant that goes with it."""
        return self.graph, self.constant

    def contracted(self, literals: np.ndarray) -> Self:
        return type(self)(self.whole, compose(self.literals, literals))

    def least(self, energy: int) -> int:
        """The least that an energy of `graph` can stand for in the whole problem."""
        return (energy - self.error) * self.divisor + self.constant

    def cutoff(self, energy: int) -> int:
        """The bound on `graph` that it takes to reach an energy of the whole problem."""
        return self.error - (self.constant - energy) // self.divisor

    def estimate(self, value: float) -> float:
        """A value on `graph` in the units of the whole rounded graph, which a float can always hold."""
        unit = self.whole.divisor
        return value * (self.divisor / unit) + self.constant / unit

    def lifted(self, bound: Bound) -> Bound:
        """A bound on the node as one on the whole problem."""
        value = bound.value + self.exact[1] if bound.exact else self.least(bound.value)
        return Bound(value, self.reason(bound.reason, bound.exact))

    def reason(self, reason: Reason, exact: bool = False) -> Reason:
        """A reason about this view, with how to get it."""
        return reason | {"coarsened": "node"} if self.whole.coarsened_at_nodes else reason


class RoundedView(View):
    """The node's graph alone, in int64.

    A wide graph is rounded once, and its nodes contract the rounded graph, which costs no Python integers.
    Where contraction has removed the heavy edges, too few digits remain. The node then contracts the exact
    weights and rounds what is left on a finer grid.
    """

    def __init__(self, whole: Problem, literals: np.ndarray, known: tuple[Graph, int] | None = None) -> None:
        """`known` spares contracting the rounded graph."""
        self.whole, self.literals = whole, literals
        self._source, self._offset = whole.penalised if self.penalised else (whole.graph, 0)
        rounded, self.divisor, self.error = self._source.rounded
        graph, constant = self._coarse = known or contract(rounded, literals)
        self.constant, self._rounded_at = constant * self.divisor + self._offset, "problem"
        if self.error and graph.total_weight < _CLEAR * self.error:
            exact, self.constant = self.exact
            graph, self.divisor, self.error = exact.rounded
            self._rounded_at = "node"
        self.problem = Problem.of(graph)

    @cached_property
    def exact(self) -> tuple[Graph, int]:
        graph, constant = contract(self._source, self.literals) if self._source.wide else self._coarse
        return graph, constant + self._offset

    def contracted(self, literals: np.ndarray) -> Self:
        graph, constant = contract(self._coarse[0], literals)
        return type(self)(self.whole, compose(self.literals, literals), (graph, constant + self._coarse[1]))

    def cutoff(self, energy: int) -> int:
        """All that lie past the graph's own energies mean the same, and a float may not hold them."""
        total = self.graph.total_weight
        return max(-total, min(super().cutoff(energy), total + 1))

    def reason(self, reason: Reason, exact: bool = False) -> Reason:
        if self._source.wide and not exact:
            reason = reason | {"divisor": stated(self.divisor), "rounded": self._rounded_at}
        return reason | {"priced": True} if self.penalised else reason


class PenalisedView(RoundedView):
    """The graph with the rows' squares in it. Its energies are right at the feasible states."""

    penalised = True
