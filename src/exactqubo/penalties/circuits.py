"""Tells a circuit of gates from overlapping rows, which spares it the search at each threshold.

A circuit is sparse, and has heavy negative pairs that are in no heavy triangle. Rows of 1 and −1 have such
pairs only where two of them overlap, as those of an arc and its reverse do.
"""

import numpy as np

from exactqubo.kernels.jit import kernel
from exactqubo.penalties.pairs import Pairs, seek
from exactqubo.penalties.screening import SPARSE_DEGREE

# A circuit has more than so many of those pairs for each variable, counted from both ends.
_GATED = 1.1


def is_circuit(pairs: Pairs, threshold: float, noise: float) -> bool:
    n = len(pairs.starts) - 1
    sparse = 2 * np.count_nonzero(np.abs(pairs.weights) > noise) <= SPARSE_DEGREE * n
    return bool(sparse and 2 * _bare_pairs(pairs, threshold) > _GATED * n)


@kernel
def _bare_pairs(pairs: Pairs, threshold: float) -> int:
    """Count the heavy negative pairs in no heavy triangle, each from its end of lower degree."""
    starts, neighbours, edges, weights = pairs
    count = 0
    for u in range(len(starts) - 1):
        for slot in range(starts[u], starts[u + 1]):
            v = neighbours[slot]
            surplus = starts[v + 1] - starts[v] - (starts[u + 1] - starts[u])
            if weights[edges[slot]] >= -threshold or surplus < 0 or (surplus == 0 and v < u):
                continue
            other, end = starts[v], starts[v + 1]
            for own in range(starts[u], starts[u + 1]):
                other = seek(neighbours, other, end, neighbours[own])
                common = other < end and neighbours[other] == neighbours[own]
                if common and min(abs(weights[edges[own]]), abs(weights[edges[other]])) > threshold:
                    break
            else:
                count += 1
    return count
