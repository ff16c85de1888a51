"""Splits a graph into its blocks: the largest parts that no single spin disconnects.

Flipping a whole block changes no energy, so blocks that share one spin can always be made to agree on it.
The graph's minimum is therefore the sum of its blocks' minima.
"""

import numpy as np

from exactqubo.kernels.jit import int64, kernel
from exactqubo.problem.adjacency import Adjacency
from exactqubo.problem.graph import Graph


def label_blocks(graph: Graph) -> np.ndarray:
    """A block number for each edge. Each block shares at most one spin with those before it."""
    order, entry, low, parents, cursors, owners = np.zeros((6, graph.n), dtype=np.int64)
    _search_depth_first(graph.adjacency, order, entry, low, parents, cursors, owners)
    return owners[np.where(entry[graph.heads] > entry[graph.tails], graph.heads, graph.tails)]


def split(graph: Graph, labels: np.ndarray) -> list[tuple[Graph, np.ndarray]]:
    """Each block's graph, and its spins in the whole graph."""
    groups = np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels))[:-1])
    return [graph.edge_subgraph(edges) for edges in groups if len(edges)]


def join(n: int, parts: list[tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
    """One state from each block's (spins in the whole graph, state), in block order. Other spins are +1.

    Blocks may have a row for each of many states, and so then has the result.
    """
    state = np.zeros((*max((values.shape[:-1] for _, values in parts), default=()), n), dtype=np.int8)
    for members, values in parts:
        clash = (state[..., members] * values).min(axis=-1, keepdims=True) < 0
        state[..., members] = np.where(clash, -values, values)
    state[state == 0] = 1
    return state


@kernel
def _search_depth_first(
    links: Adjacency,
    order: np.ndarray,
    entry: np.ndarray,
    low: np.ndarray,
    parents: np.ndarray,
    cursors: np.ndarray,
    owners: np.ndarray,
) -> None:
    """Hopcroft and Tarjan's search. owners[v] becomes the block of the edge from v to its parent."""
    visited = 0
    for root in range(len(order)):
        spin, parent = (root if entry[root] == 0 else -1), -1
        while spin >= 0:
            if entry[spin] == 0:
                order[visited] = spin
                visited += 1
                entry[spin] = low[spin] = visited
                parents[spin], cursors[spin] = parent, links.starts[spin]
            if cursors[spin] < links.starts[spin + 1]:
                other = int64(links.neighbours[cursors[spin]])
                cursors[spin] += 1
                if entry[other] == 0:
                    spin, parent = other, spin
                else:
                    low[spin] = min(low[spin], entry[other])
            else:
                child, spin = spin, parents[spin]
                if spin >= 0:
                    low[spin] = min(low[spin], low[child])
    blocks = 0
    for spin in order:
        if parents[spin] >= 0 and low[spin] >= entry[parents[spin]]:
            owners[spin] = blocks
            blocks += 1
        elif parents[spin] >= 0:
            owners[spin] = owners[parents[spin]]
