"""Chooses the pair to branch on: the most undecided one among the spins that matter.

A spin matters if its edges are heavy, its gradient presses on its sphere, it is tied to many others, and
many cuts bear on it. Merging two such spins moves the bound on both sides.
"""

import numpy as np

from exactqubo.bounds.semidefinite.cuts import Cuts, set_loads
from exactqubo.bounds.semidefinite.iterate import Iterate
from exactqubo.kernels.jit import float32, kernel

# The powers of those four in a spin's stake. Larger ones prefer weighty spins to undecided pairs.
_NORM, _RADIAL, _TIES, _LOAD = 0.67, 0.53, 0.76, 0.84


def branching_pair(iterate: Iterate) -> tuple[int, int]:
    gram, stakes = iterate.vectors @ iterate.vectors.T, np.empty(iterate.graph.n)
    return _best_pair(gram, iterate.costs.norms, iterate.state.radial, iterate.cuts, stakes)


@kernel
def _best_pair(
    gram: np.ndarray, norms: np.ndarray, radial: np.ndarray, cuts: Cuts, stakes: np.ndarray
) -> tuple[int, int]:
    set_loads(cuts, stakes)
    for spin in range(len(gram)):
        ties = float32(0)
        for other in range(len(gram)):
            ties += gram[spin, other] ** 2
        pressure, load = abs(radial[spin]) + 1e-6, stakes[spin] + 1e-4
        stakes[spin] = norms[spin] ** _NORM * pressure**_RADIAL * ties**_TIES * load**_LOAD
    best, pair = 0.0, (0, 1)
    for first in range(len(gram)):
        for second in range(first + 1, len(gram)):
            score = (1.001 - abs(gram[first, second])) * stakes[first] * stakes[second]
            if score > best:
                best, pair = score, (first, second)
    return pair
