"""A problem's gates, with their weights and their rows, and its exact energy at given points.

The literal 2u is true where spin u differs from spin 0, and 2u + 1 is its negation. A gate of positive weight
costs that where it is 1, and one of negative weight costs its size where it is 0.
"""

from collections.abc import Sequence
from functools import cached_property
from itertools import chain

import numpy as np

from exactqubo.checker.graph import Graph
from exactqubo.checker.rows.node import Row, Rows
from exactqubo.checker.watch import pulse
from exactqubo.model.exact import narrow

# The entries in the tables of one batch of points.
_BATCH_ENTRIES = 2**21


class Circuit:
    """Gate j is variable j, as far as there are variables. The columns of `rows` are gates."""

    def __init__(self, graph: Graph, gates: list[list[int]], xor: bool, weights: list[int], rows: list[Row]):
        self.graph, self.gates, self.xor, self.weights, self.rows = graph, gates, xor, weights, rows
        self.terms = [(literals, weight) for literals, weight in zip(gates, weights, strict=True) if weight]
        self.highest = graph.total + sum(map(abs, weights))
        self._sizes = narrow(np.array([abs(weight) for _, weight in self.terms], object))
        self._dear = np.array([weight > 0 for _, weight in self.terms], bool)
        self._costly = _flat([literals for literals, _ in self.terms])
        # A constant entry keeps every row from being empty.
        self._entries = _flat([each for row in rows for each in ([0], *(gates[j] for j in row.columns))])
        self._values = narrow(np.array([a for row in rows for a in (0, *row.values)], object))
        self._starts = np.cumsum([0, *(1 + len(row.values) for row in rows)])[:-1]
        sides = [(max(row.lower, row.ends[0] - 1), min(row.upper, row.ends[1] + 1)) for row in rows]
        self._lower, self._upper = (narrow(each) for each in np.array(sides, object).reshape(-1, 2).T)

    @property
    def linear_rows(self) -> list[Row]:
        """With an empty row in the place of each nonlinear one."""
        return [
            row if max(row.columns, default=0) < self.graph.n - 1 else Row([], [], 0, 0) for row in self.rows
        ]

    @cached_property
    def coarse_rows(self) -> Rows:
        return Rows.of(len(self.gates), self.rows)

    @cached_property
    def ends(self) -> np.ndarray:
        """Each gate's length, and its first and its last literal."""
        return np.array([(len(gate), gate[0], gate[-1]) for gate in self.gates]).T

    def least(self, points: np.ndarray) -> int:
        """The least energy among the feasible rows of points, each with spin 0, or else more than any."""
        least, graph = self.highest + 1, self.graph
        width = 1 + _BATCH_ENTRIES // (1 + len(self._entries[0]) + len(self._costly[0]) + len(graph.w))
        for first in range(0, len(points), width):
            pulse()
            x = points[first : first + width]
            if self.rows:
                sums = np.add.reduceat(self._at(x, *self._entries) * self._values, self._starts, axis=1)
                x = x[((self._lower <= sums) & (sums <= self._upper)).all(axis=1).astype(bool)]
            pairs = (1 - 2 * (x[:, graph.u] != x[:, graph.v])) @ graph.w
            gates = (self._at(x, *self._costly) == self._dear) @ self._sizes
            least = min([least, *(pairs.astype(object) + gates).tolist()])
        return least

    def _at(self, x: np.ndarray, literals: np.ndarray, starts: np.ndarray) -> np.ndarray:
        true = x[:, literals >> 1] != (literals & 1).astype(bool)
        return (
            (np.logical_xor if self.xor else np.logical_and).reduceat(true, starts, axis=1)
            if len(starts)
            else true
        )


def _flat(gates: Sequence[Sequence[int]]) -> tuple[np.ndarray, np.ndarray]:
    return np.fromiter(chain(*gates), np.int64), np.cumsum([0, *map(len, gates)])[:-1]
