"""The inner loop of exhaustive search."""

import numpy as np

from exactqubo.jit import int64, kernel


@kernel
def best_state(table: np.ndarray, changes: np.ndarray, couplings: np.ndarray, spins: np.ndarray) -> int:
    """Visit every state of the outer spins but the last, one flip at a time, and return the best one.

    `table` holds the energy of each state of the inner spins, with their edges to the outer ones, which
    start at +1. Flipping outer spin j to −1 takes changes[j] off it. `couplings` joins the outer spins.
    """
    least, best, outer_energy = int64(table[0]), 0, 0
    for inner in range(len(table)):
        least = min(least, table[inner])
    for visit in range(1, 1 << (len(spins) - 1)):
        flipped = 0
        while not (visit >> flipped) & 1:
            flipped += 1
        spins[flipped] = -spins[flipped]
        for other in range(len(spins)):
            outer_energy += 2 * spins[flipped] * spins[other] * couplings[flipped, other]
        change = changes[flipped]
        lowest = table.dtype.type(np.iinfo(table.dtype).max)
        if spins[flipped] < 0:
            for inner in range(len(table)):
                table[inner] -= change[inner]
                lowest = min(lowest, table[inner])
        else:
            for inner in range(len(table)):
                table[inner] += change[inner]
                lowest = min(lowest, table[inner])
        if lowest + outer_energy < least:
            least, best = lowest + outer_energy, visit ^ (visit >> 1)
    return best
