"""Chooses the pair to branch on, from a point of the LP.

Spins that decided edges join move as one cluster. A branch gains most between two clusters that a heavy,
undecided bundle of edges joins, and that each have much undecided weight.
"""

import numpy as np

from exactqubo.bounds.cycles.rounding import DECIDED
from exactqubo.problem.contraction import relate
from exactqubo.problem.graph import Graph


def branching_pair(graph: Graph, x: np.ndarray) -> tuple[int, int]:
    decided = np.abs(x) > DECIDED
    clusters = relate(graph.n, graph.heads[decided], graph.tails[decided], x[decided] < 0)[0] >> 1
    ends = np.sort(clusters[np.array([graph.heads, graph.tails])].astype(np.int64), axis=0)
    doubt, sizes = 1.001 - np.abs(x), np.abs(graph.weights).astype(np.float64)
    stakes = sum(np.bincount(end, sizes * doubt, graph.n) for end in ends)
    bundles = np.unique(ends[0] * graph.n + ends[1], return_inverse=True)[1]
    weights = (np.bincount(bundles, sizes)[bundles] + sizes / 1000) * (ends[0] != ends[1])
    edge = int((doubt**2 * weights * np.prod(np.take(stakes, ends), axis=0)).argmax())
    return int(graph.heads[edge]), int(graph.tails[edge])
