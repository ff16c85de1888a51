"""Dominating edges.

If one edge holds at least half of a spin's absolute weight, flipping the spin to satisfy that edge never
raises the energy, so some ground state satisfies it. Several spins can each follow their dominating edge
at once, as long as those edges form a forest: flip them from the roots outward.
"""

import numpy as np

from exactqubo.graph import Graph


def dominating_edges(graph: Graph, margin: int = 0) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Distinct spins, the neighbour that each follows, and whether it is opposite to it.

    The edge must outweigh the spin's other edges by `margin`. A positive margin keeps every ground state.
    """
    sizes = np.abs(graph.weights)
    needed = (graph.spin_sums(sizes) + margin + 1) // 2
    at_head, at_tail = (
        np.flatnonzero(sizes >= needed[graph.heads]),
        np.flatnonzero(sizes >= needed[graph.tails]),
    )
    followers, first = np.unique(
        np.concatenate([graph.heads[at_head], graph.tails[at_tail]]), return_index=True
    )
    edges = np.concatenate([at_head, at_tail])[first]
    return followers, graph.heads[edges] + graph.tails[edges] - followers, graph.weights[edges] > 0
