"""Builds a graph's edge lists by spin."""

import numpy as np

from exactqubo.graph import Adjacency, Graph
from exactqubo.jit import kernel


def build(graph: Graph) -> Adjacency:
    neighbours, edges = np.empty((2, 2 * graph.m), dtype=np.uint32)
    links = Adjacency(np.zeros(graph.n + 1, np.uint32), neighbours, edges, np.empty(2 * graph.m, np.int64))
    _sort_by_spin(graph.heads, graph.tails, graph.weights, links)
    return links


@kernel
def _sort_by_spin(heads: np.ndarray, tails: np.ndarray, weights: np.ndarray, links: Adjacency) -> None:
    """A counting sort, which fills each spin's slots from the back."""
    for edge in range(len(heads)):
        links.starts[heads[edge]] += 1
        links.starts[tails[edge]] += 1
    for spin in range(1, len(links.starts)):
        links.starts[spin] += links.starts[spin - 1]
    for edge in range(len(heads) - 1, -1, -1):
        for spin, other in ((heads[edge], tails[edge]), (tails[edge], heads[edge])):
            links.starts[spin] -= 1
            slot = links.starts[spin]
            links.neighbours[slot], links.edges[slot], links.weights[slot] = other, edge, weights[edge]
