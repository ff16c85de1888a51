"""Tabu search: always make the best flip that is not a recent one's reversal.

A move scans every spin, which suits dense graphs. It needs no temperature, so it also suits penalty models.
"""

import numpy as np

from exactqubo.graph import Adjacency, Graph
from exactqubo.heuristics.flips import flip, local_fields
from exactqubo.jit import kernel, random_below


def move_work(graph: Graph) -> int:
    return 30 + graph.n + 2 * graph.m // graph.n


def tabu_search(graph: Graph, start: np.ndarray, moves: int, rng: np.random.Generator) -> np.ndarray:
    """The best state on a walk of some moves from `start`."""
    best = start.astype(np.int8)
    frozen_until = np.zeros(graph.n, dtype=np.int64)
    random = rng.integers(2**62, size=1)
    _walk(graph.adjacency, best.copy(), local_fields(graph, best), frozen_until, moves, random, best)
    return best


@kernel
def _walk(
    links: Adjacency,
    spins: np.ndarray,
    fields: np.ndarray,
    frozen_until: np.ndarray,
    moves: int,
    random: np.ndarray,
    best: np.ndarray,
) -> None:
    n, above_best = len(spins), 0
    for move in range(moves):
        gain = -(2**62)
        for spin in range(n):
            candidate = spins[spin] * fields[spin]
            allowed = (frozen_until[spin] <= move) | (2 * candidate > above_best)
            gain = max(gain, candidate if allowed else -(2**62))
        # A random start spreads the choice over equal gains.
        chosen = random_below(random, n)
        for _ in range(n):
            if spins[chosen] * fields[chosen] == gain and (
                frozen_until[chosen] <= move or 2 * gain > above_best
            ):
                break
            chosen = chosen + 1 if chosen + 1 < n else 0
        above_best -= 2 * spins[chosen] * fields[chosen]
        flip(links, spins, fields, chosen)
        frozen_until[chosen] = move + 2 + n // 50 + random_below(random, min(n // 2, 10 + n // 12))
        if above_best < 0:
            above_best = 0
            for spin in range(n):
                best[spin] = spins[spin]
