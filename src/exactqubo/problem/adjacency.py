"""Both directions of a graph's edges, listed by spin."""

from typing import NamedTuple

import numpy as np

from exactqubo.kernels.jit import kernel


class Adjacency(NamedTuple):
    """Spin u owns the slots starts[u] to starts[u + 1]."""

    starts: np.ndarray
    neighbours: np.ndarray
    edges: np.ndarray
    weights: np.ndarray


def build(n: int, heads: np.ndarray, tails: np.ndarray, weights: np.ndarray) -> Adjacency:
    neighbours, edges = np.empty((2, 2 * len(heads)), dtype=np.uint32)
    links = Adjacency(np.zeros(n + 1, np.uint32), neighbours, edges, np.empty(2 * len(heads), np.int64))
    _sort_by_spin(heads, tails, weights, links)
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
