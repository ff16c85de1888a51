"""Tabu search: always make the best flip that is not a recent one's reversal.

A move scans every spin, which suits dense graphs. It needs no temperature, so it also suits penalty models.
"""

import numpy as np

from exactqubo.heuristics.flips import flip, set_fields
from exactqubo.kernels.jit import int64, kernel, random_below, uint64
from exactqubo.problem.adjacency import Adjacency
from exactqubo.problem.graph import Graph

_FORBIDDEN = -(2**62)
# Spin glasses want long tenures, and penalty models short ones. So the tenure halves after this many moves
# for each spin, and starts over after so many phases.
_PHASE_MOVES, _PHASES = 20, 4


def tabu_search(graph: Graph, start: np.ndarray, moves: int, rng: np.random.Generator) -> np.ndarray:
    """The best state on a walk of some moves from `start`."""
    best = start.astype(np.int8)
    scratch = np.zeros((3, graph.n), dtype=np.int64)
    random = rng.integers(2**62, size=1)
    _walk(graph.adjacency, best.copy(), scratch, moves, random, best)
    return best


@kernel
def _walk(
    links: Adjacency,
    spins: np.ndarray,
    scratch: np.ndarray,
    moves: int,
    random: np.ndarray,
    best: np.ndarray,
) -> None:
    n, above_best, fields, frozen_until, gains = len(spins), 0, scratch[0], scratch[1], scratch[2]
    set_fields(links, spins, fields)
    for move in range(moves):
        gain = _FORBIDDEN
        for spin in range(n):
            candidate = fields[spin] if spins[spin] > 0 else -fields[spin]
            allowed = (frozen_until[spin] <= move) | (2 * candidate > above_best)
            gains[spin] = candidate if allowed else _FORBIDDEN
            gain = max(gain, gains[spin])
        # A random start spreads the choice over equal gains.
        chosen = uint64(random_below(random, n))
        while gains[chosen] != gain:
            chosen = chosen + uint64(1) if chosen < n - 1 else uint64(0)
        above_best -= 2 * spins[chosen] * fields[chosen]
        flip(links, spins, fields, int64(chosen))
        tenure = n // 50 + random_below(random, min(n // 2, 10 + n // 12))
        frozen_until[chosen] = move + 2 + (tenure >> (move // (_PHASE_MOVES * n) % _PHASES))
        if above_best < 0:
            above_best = 0
            for spin in range(n):
                best[spin] = spins[spin]
