"""How far an optimal state can break a squared row. There are two arguments, and the better one counts.

By the *floor*, a state that breaks a row by more pays so much that even the least objective cannot bring it
below a known solution. By an *exchange*, it has a flip that lowers the energy, or that keeps the energy and
turns a 1 into a 0. So the optimum with the fewest ones does not break the row by more.
"""

from typing import NamedTuple

import numpy as np

from exactqubo.problem.graph import Graph
from exactqubo.problem.objective import Objective
from exactqubo.problem.system import System
from exactqubo.transform import exchanges

# A penalty that needs a higher violation bound is too weak to be of use as a row.
MAX_VIOLATION = 64
# The bounds that are tried for an exchange. More would cost a pass over the entries each.
_TRIED = 0, 1, 2, 3, 5, 8, 12, 20, 32, 64


class SoftRows(NamedTuple):
    """Rows that cost 2·weight·d·(d + spread) where they are broken by d."""

    rows: System
    weights: np.ndarray
    spreads: np.ndarray

    def cost(self, distances: np.ndarray | int, among: np.ndarray | slice = slice(None)) -> np.ndarray:
        return 2 * self.weights[among] * distances * (distances + self.spreads[among])

    def by_floor(self, room: int) -> np.ndarray:
        """For each row, the most that it can be broken for at most `room`, or MAX_VIOLATION + 1."""
        bounds, most = np.zeros(self.rows.m, np.int64), exchanges.furthest(self.rows).max(axis=0)
        growing = np.arange(self.rows.m)
        for bound in range(1, MAX_VIOLATION + 2):
            growing = growing[(bound <= most[growing]) & (self.cost(bound, growing) <= room)]
            bounds[growing] = bound
        return bounds

    def flip_costs(self, objective: Graph, hard: System) -> np.ndarray:
        """By side and entry, the most that its flip adds to the objective and to the other rows' penalties.

        A flip that may break one of the `hard` rows costs infinitely much.
        """
        rows, flips = self.rows, (exchanges.pushing(self.rows), self.rows.columns)
        ends = exchanges.furthest(rows)[:, rows.owners]
        starts = np.maximum(ends - np.abs(rows.coefficients), 0)
        harms = self.cost(ends, rows.owners) - self.cost(starts, rows.owners)
        costs = (exchanges.by_flip(rows, harms) + exchanges.flip_costs(objective))[flips] - harms[::-1]
        return np.where(exchanges.threatened(hard)[flips] > 0, np.inf, costs)

    def usable(self, costs: np.ndarray, bounds: np.ndarray | int) -> np.ndarray:
        """By side and entry, whether its flip pays wherever the side is broken by more than its bound."""
        rows, bounds = self.rows, np.broadcast_to(bounds, (2, self.rows.m))
        gains = (self.cost(bounds + 1) - self.cost(bounds))[:, rows.owners]
        # A longer step could break the other side.
        short = np.abs(rows.coefficients) <= (bounds + 1 + rows.upper - rows.lower)[:, rows.owners]
        return short & (costs < gains + exchanges.pushing(rows))

    def shown(self, costs: np.ndarray, bounds: np.ndarray | int) -> np.ndarray:
        """By side and row, whether a usable entry must push on the side if it is broken by more."""
        sizes = np.abs(self.rows.coefficients)
        stuck = np.stack([self.rows.totals(sizes * ~each) for each in self.usable(costs, bounds)])
        return stuck <= exchanges.rooms(self.rows) + bounds

    def by_exchange(self, costs: np.ndarray) -> np.ndarray:
        """By side and row, a bound that follows from the `flip_costs`, or −1 if none is found."""
        bounds, furthest = np.full((2, self.rows.m), -1), exchanges.furthest(self.rows)
        for bound in _TRIED:
            if (wanted := (bounds < 0) & (bound < furthest)).any():
                bounds[wanted & self.shown(costs, bound)] = bound
        return bounds


def floor_of(graph: Graph) -> int:
    """A bound on the energy, term by term."""
    gains = int(np.minimum(Objective.of(graph).under(), 0).sum())
    return max(-graph.total_weight, graph.aligned_energy + gains)
