"""A graph's energy in 0/1 variables. Variable j is 1 where spin j + 1 differs from spin 0."""

from typing import Any, NamedTuple, Self

import numpy as np

from exactqubo.problem.graph import Graph
from exactqubo.problem.system import Lists


class Objective(NamedTuple):
    """Σ linear·x + Σ quadratic·x[firsts]·x[seconds], with firsts < seconds."""

    linear: np.ndarray
    firsts: np.ndarray
    seconds: np.ndarray
    quadratic: np.ndarray

    @classmethod
    def of(cls, graph: Graph) -> Self:
        """The energy less that of aligned spins, by s = 1 − 2x."""
        pairs, linear = graph.heads > 0, -2 * graph.spin_sums(graph.weights)[1:]
        return cls(linear, graph.heads[pairs] - 1, graph.tails[pairs] - 1, 4 * graph.weights[pairs])

    def scaled(self, shift: int) -> Self:
        """Times 2**shift and rounded down, which lowers every value."""
        linear, quadratic = (shifted(part, shift).astype(np.int64) for part in (self.linear, self.quadratic))
        return self._replace(linear=linear, quadratic=quadratic)

    def under(self) -> np.ndarray:
        """Linear coefficients with no greater value: each end of a negative pair takes half of it."""
        linear, halves = self.linear.copy(), np.minimum(self.quadratic >> 1, 0)
        np.add.at(linear, self.firsts, halves)
        np.add.at(linear, self.seconds, halves)
        return linear

    def neighbours(self, among: np.ndarray | slice = slice(None)) -> Lists:
        """Both directions of the pairs, or of some of them."""
        firsts, seconds, values = self.firsts[among], self.seconds[among], self.quadratic[among]
        ends = np.concatenate([firsts, seconds]), np.concatenate([seconds, firsts])
        return Lists.of(len(self.linear), *ends, np.concatenate([values, values]))


def shifted(value: Any, shift: int) -> Any:
    """value·2**shift, rounded down."""
    return value << shift if shift >= 0 else value >> -shift


def spins_of(x: np.ndarray) -> np.ndarray:
    """One state, or one for each row."""
    return np.insert(1 - 2 * x.astype(np.int8), 0, 1, axis=-1)


def point_of(spins: np.ndarray) -> np.ndarray:
    return (spins[..., 1:] != spins[..., :1]).astype(np.int8)
