"""A block whose states must keep linear rows.

A state that breaks a row has the energy `ceiling`, which is above every other. The search then needs no
special case for a block without a feasible state: its bound rises to the ceiling.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from exactqubo.constraints.program import Program, point_of
from exactqubo.constraints.squares import with_squares
from exactqubo.constraints.system import Row, System
from exactqubo.constraints.wide import WideSystem
from exactqubo.spins.contraction import contract
from exactqubo.spins.graph import Graph


@dataclass(frozen=True, eq=False)
class Constrained(Graph):
    rows: System
    fine: WideSystem | None  # The exact rows, if `rows` has only a coarse form of some.
    # For each of `rows`, the weight of its square in `priced`.
    prices: np.ndarray | None = None

    @classmethod
    def of(cls, graph: Graph, rows: WideSystem | Sequence[Row]) -> Self:
        exact = rows if isinstance(rows, WideSystem) else WideSystem.of(graph.n - 1, rows)
        return cls(
            graph.n, graph.heads, graph.tails, graph.weights, exact.coarse(), None if exact.fits else exact
        )

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        return type(self), (self.n, self.heads, self.tails, self.weights, self.rows, self.fine, self.prices)

    @cached_property
    def plain(self) -> Graph:
        """The objective alone."""
        return Graph(self.n, self.heads, self.tails, self.weights)

    @cached_property
    def program(self) -> Program:
        return Program(self.plain, self.rows, self.fine)

    @cached_property
    def priced(self) -> tuple[Graph, int]:
        """A graph and a constant that add up to the energy at each feasible state, and to more elsewhere."""
        return (self.plain, 0) if self.prices is None else with_squares(self.plain, self.rows, self.prices)

    @property
    def ceiling(self) -> int:
        return self.total_weight + 1

    @property
    def coarsened_at_nodes(self) -> bool:
        """Whether each node makes the exact rows coarser anew, and so gains bits as heavy ones are fixed."""
        return self.fine is not None and bool(self.fine.blurred.any())

    def energy(self, spins: np.ndarray) -> int:
        return self.plain.energy(spins) if self.program.feasible(point_of(spins)) else self.ceiling

    def at(self, literals: np.ndarray) -> tuple[Program, int]:
        """The program of a node, and the constant that its energies lack."""
        graph, constant = contract(self.plain, literals)
        if graph is self.plain:
            return self.program, 0
        if self.fine is not None and self.coarsened_at_nodes:
            return Program(graph, self.fine.contracted(literals).coarse(), self.fine, literals), constant
        return Program(graph, self.rows.contracted(literals), self.fine, literals), constant
