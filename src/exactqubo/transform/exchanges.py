"""Exchange arguments: a row is safe where a flip repairs it and costs less than the penalty that it saves.

A row has two *sides*: 0 is broken by a sum above it, and 1 by a sum below it. An entry *pushes* on a side at
the value that moves the sum that way. A side that is broken has many entries that push on it, so it is enough
that some of them are cheap to flip, whatever the other variables are.
"""

import numpy as np

from exactqubo.problem.graph import Graph
from exactqubo.problem.objective import Objective
from exactqubo.problem.system import System


def flip_costs(graph: Graph) -> np.ndarray:
    """The most that the energy can rise when variable j leaves the value v, at [v, j]."""
    linear, firsts, seconds, quadratic = Objective.of(graph)
    costs = np.stack([linear, -linear])
    for cost, sign in zip(costs, (1, -1), strict=True):
        for ends in (firsts, seconds):
            np.add.at(cost, ends, np.maximum(sign * quadratic, 0))
    return costs


def pushing(rows: System) -> np.ndarray:
    """The value at which each entry pushes, by side."""
    return np.stack([rows.coefficients > 0, rows.coefficients < 0]).astype(np.int64)


def furthest(rows: System) -> np.ndarray:
    """By how much each row can be broken, by side."""
    return np.maximum(np.stack([rows.most - rows.upper, rows.lower - rows.least]), 0)


def rooms(rows: System) -> np.ndarray:
    """How much may push on each row before it breaks, by side."""
    return np.stack([rows.upper - rows.least, rows.most - rows.lower])


def by_flip(rows: System, harms: np.ndarray) -> np.ndarray:
    """From a harm for each side and entry, the total that variable j does by leaving v, at [v, j]."""
    totals = np.zeros((2, rows.n), harms.dtype)
    np.add.at(totals, (1 - pushing(rows), rows.columns), harms)
    return totals


def threatened(rows: System) -> np.ndarray:
    """How many rows variable j can break by leaving the value v, at [v, j]."""
    return by_flip(rows, (furthest(rows) > 0)[:, rows.owners].astype(np.int64))


def repaired(x: np.ndarray, rows: System, allowed: np.ndarray, costs: np.ndarray) -> np.ndarray:
    """Flip the cheapest entry that pushes on a side, until none is broken by more than it is `allowed`.

    `costs` are by side and entry. The caller's argument says why this ends.
    """
    x, values, limits = x.copy(), pushing(rows), rooms(rows) + allowed
    sizes = np.abs(rows.coefficients)
    while True:
        loads = np.stack([rows.totals(sizes * (x[rows.columns] == each)) for each in values])
        if not len(broken := np.argwhere(loads > limits).tolist()):
            return x
        for side, row in broken:
            entries = np.arange(rows.starts[row], rows.starts[row + 1])
            entries = entries[x[rows.columns[entries]] == values[side, entries]]
            if sizes[entries].sum() > limits[side, row]:
                x[rows.columns[entries[costs[side, entries].argmin()]]] ^= 1
