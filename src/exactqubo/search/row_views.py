"""The two ways in which bounds see a node with rows: as a program, and as a graph with the rows priced in."""

from functools import cached_property

import numpy as np

from exactqubo.bounds.evaluation import Reason
from exactqubo.constraints.block import Constrained
from exactqubo.search.view import View
from exactqubo.spins.graph import Graph


class ProgramView(View):
    """Nothing is rounded here. The bounds that take a program do that themselves."""

    def __init__(self, block: Constrained, literals: np.ndarray) -> None:
        self.block, self.literals, self.divisor, self.error = block, literals, 1, 0
        self.program, self.constant = block.at(literals)
        self.graph, self._coarsened = self.program.graph, block.coarsened_at_nodes

    @cached_property
    def exact(self) -> tuple[Graph, int]:
        return self.graph, self.constant

    def cutoff(self, energy: int) -> int:
        """It may lie past all energies, since the bound of an infeasible node does."""
        return energy - self.constant

    def reason(self, reason: Reason) -> Reason:
        return reason | {"coarsened": "node"} if self._coarsened else reason


class PricedView(View):
    """Its energies are the block's at the feasible states, so its bounds hold, but its solutions may not."""

    def __init__(self, block: Constrained, literals: np.ndarray) -> None:
        graph, self._offset = block.priced
        self._unit = block.rounded.divisor
        super().__init__(graph, literals)
        self.constant += self._offset * (self._rounded_at == "problem")

    @cached_property
    def exact(self) -> tuple[Graph, int]:
        graph, constant = super().exact
        return graph, constant + self._offset

    def estimate(self, value: float) -> float:
        return value * (self.divisor / self._unit) + self.constant / self._unit

    def reason(self, reason: Reason) -> Reason:
        return super().reason(reason) | {"priced": True}
