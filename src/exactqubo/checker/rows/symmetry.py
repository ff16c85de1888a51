"""Permutations of the variables that keep the energy and take feasible points to feasible points."""

from typing import Any

import numpy as np

from exactqubo.checker.graph import merged
from exactqubo.checker.records import integer, integers, require
from exactqubo.checker.rows.node import ConstrainedNode, Rows
from exactqubo.checker.watch import pulse


def orbit(node: ConstrainedNode, variable: Any, generators: Any) -> np.ndarray:
    """Which variables the permutations, applied any number of times, take the given one to."""
    n, graph, rows = node.n, node.graph, _spelled(node.rows, np.arange(node.n))
    reached = np.arange(n) == integer(variable, "the variable", 0, n - 1)
    generators = integers(generators, "the generators", 0, n - 1)
    require(not node.wide, "rows that were made coarser allow no symmetry")
    require(len(generators) % n == 0, "the generators do not fit the variables")
    for images in (generators := generators.reshape(-1, n)):
        pulse()
        require(len(np.unique(images)) == n, "a generator is not a permutation")
        spins = np.append(0, images + 1)
        moved = merged(graph.n, spins[graph.u], spins[graph.v], graph.w)
        require(all(map(np.array_equal, moved[1:], graph[1:])), "a generator changes the objective")
        require(_spelled(node.rows, images) == rows, "a generator changes the rows")
    while not reached[found := generators[:, reached]].all():
        reached[found] = True
    return reached


def _spelled(rows: Rows, images: np.ndarray) -> set[tuple[frozenset[tuple[int, int]], int, int]]:
    """Each row that some point breaks, both ways round, on the images of its variables."""
    columns, values = images[rows.matrix.indices].tolist(), rows.matrix.data.tolist()
    starts, found = rows.matrix.indptr, set()
    for k in np.flatnonzero(rows.breakable):
        start, end, lower, upper = starts[k], starts[k + 1], rows.lower[k], rows.upper[k]
        terms = frozenset(zip(columns[start:end], values[start:end], strict=True))
        found |= {(terms, lower, upper), (frozenset((j, -a) for j, a in terms), -upper, -lower)}
    return found
