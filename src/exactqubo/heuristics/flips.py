"""The bookkeeping of single flips that the local searches share."""

import numpy as np

from exactqubo.kernels.jit import int64, subroutine, uint64
from exactqubo.problem.adjacency import Adjacency


@subroutine
def set_fields(links: Adjacency, spins: np.ndarray, fields: np.ndarray) -> None:
    """Σⱼ wᵢⱼsⱼ for each spin i. Flipping i changes the energy by −2sᵢ times this."""
    for spin in range(len(spins)):
        field = 0
        for slot in range(uint64(links.starts[spin]), uint64(links.starts[spin + 1])):
            field += links.weights[slot] * spins[links.neighbours[slot]]
        fields[spin] = field


@subroutine
def flip(links: Adjacency, spins: np.ndarray, fields: np.ndarray, spin: int) -> None:
    spins[spin] = -spins[spin]
    change = 2 * int64(spins[spin])
    for slot in range(uint64(links.starts[spin]), uint64(links.starts[spin + 1])):
        fields[links.neighbours[slot]] += change * links.weights[slot]
