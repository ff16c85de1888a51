"""What a node hands on to its children, or to its own next visit. An open node is little else."""

from typing import NamedTuple

import numpy as np

from exactqubo.bounds.semidefinite.cuts import Packed
from exactqubo.bounds.semidefinite.parity import Constraint
from exactqubo.problem.graph import Graph

# The 1 of a stored vector. Its rounding is about as large as the shake that follows.
BYTE = 127
# The Python objects around the arrays, and a float in a tuple.
_OVERHEAD, _BOXED_FLOAT = 1500, 32


class History(NamedTuple):
    """What the search has learnt on the way to a node, and on the node itself."""

    misses: int = 0  # Ancestors in a row that looked good enough to close, but could not be.
    wait: int = 0  # Levels to go before another probe, after one failed.
    unproved: int = 0  # The work on the way since a bound was last proved.
    values: tuple[float, ...] = ()  # After each round of the node's earlier visits.
    proved: int = 0  # The number of those rounds when a bound was last proved.
    cold: bool = False  # Whether the first of them began without cuts.


class Warm(NamedTuple):
    """Owns all its arrays, so that `nbytes` is what it keeps alive."""

    vectors: np.ndarray  # In int8.
    cuts: Packed
    factors: np.ndarray
    forces: np.ndarray
    scale: float
    length: float
    constraint: Constraint | None = None
    history: History = History()

    @property
    def nbytes(self) -> int:
        arrays = [self.vectors, *self.cuts, self.factors, self.forces]
        if self.constraint is not None:
            arrays += self.constraint.coefficients, self.constraint.anchor
        return _OVERHEAD + _BOXED_FLOAT * len(self.history.values) + sum(array.nbytes for array in arrays)

    def alignments(self, spin: int) -> np.ndarray:
        """One row of X."""
        return self.vectors @ (self.vectors[spin] / np.float32(BYTE**2))

    def history_on(self, graph: Graph) -> History:
        """The values of a larger graph leave out a constant, and are of no use."""
        same = len(self.vectors) == graph.n
        return self.history if same else History(*self.history[:3])
