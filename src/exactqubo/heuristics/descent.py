"""Takes a state down to a local optimum: one that no single flip improves, by the exact weights."""

import numpy as np

from exactqubo.heuristics.flips import flip, set_fields
from exactqubo.kernels.jit import kernel
from exactqubo.problem.adjacency import Adjacency
from exactqubo.problem.graph import Graph


def local_optimum(graph: Graph, start: np.ndarray) -> np.ndarray:
    spins, fields, links = start.astype(np.int8), np.empty(graph.n, dtype=np.int64), graph.adjacency
    # Rounding moves a field by at most one unit for each edge.
    doubts = np.diff(links.starts).astype(np.int64) * bool(graph.rounded.error)
    while True:
        _flip_while_certain(links, spins, fields, doubts)
        flipped = False
        for spin in np.flatnonzero(spins * fields > -doubts).tolist():
            slots = slice(links.starts[spin], links.starts[spin + 1])
            if (graph.weights[links.edges[slots]] @ spins[links.neighbours[slots]]) * int(spins[spin]) > 0:
                spins[spin], flipped = -spins[spin], True
        if not flipped:
            return spins


@kernel
def _flip_while_certain(links: Adjacency, spins: np.ndarray, fields: np.ndarray, doubts: np.ndarray) -> None:
    set_fields(links, spins, fields)
    flipped = True
    while flipped:
        flipped = False
        for spin in range(len(spins)):
            if spins[spin] * fields[spin] > doubts[spin]:
                flip(links, spins, fields, spin)
                flipped = True
