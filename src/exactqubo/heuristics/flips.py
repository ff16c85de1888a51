"""The bookkeeping of single flips that the local searches share."""

import numpy as np

from exactqubo.graph import Adjacency, Graph
from exactqubo.jit import subroutine


def local_fields(graph: Graph, spins: np.ndarray) -> np.ndarray:
    """Σⱼ wᵢⱼsⱼ for each spin i. Flipping i changes the energy by −2sᵢ times this."""
    return graph.spin_sums(graph.weights * (spins[graph.heads] * spins[graph.tails])) * spins


@subroutine
def flip(links: Adjacency, spins: np.ndarray, fields: np.ndarray, spin: int) -> None:
    spins[spin] = -spins[spin]
    change = 2 * np.int64(spins[spin])
    for slot in range(np.uint64(links.starts[spin]), np.uint64(links.starts[spin + 1])):
        fields[links.neighbours[slot]] += change * links.weights[slot]
