"""Finds rows with coefficients of 1 and −1 that overlap, each grown from a pair that is in few of them.

The signs of a variable's pairs are the coefficients that its neighbours would have in a row with it. Two
neighbours *agree* if their own pair is heavy and has the sign of their product. A row is a clique of these.
"""

import numpy as np

from exactqubo.kernels.jit import kernel, subroutine
from exactqubo.penalties.pairs import VISITS, Block, Pairs, gather, neighbourhood
from exactqubo.penalties.squares import OVERSHOT, Batch, full, out_of_patience, take

# A clique must hold this share of the common neighbours of the pair that it grew from.
_CLEAN = 0.35
# The guess of μ over the lightest pair's weight, which the objective may have lowered.
_ABOVE_LIGHTEST = 1.2


@kernel
def take_cliques(
    pairs: Pairs,
    threshold: float,
    spent: np.ndarray,
    degrees: np.ndarray,
    block: Block,
    batch: Batch,
    variable: int,
) -> int:
    """Take out the rows of each variable from this one on, and return the variable reached.

    `spent` marks the edges from which no row grew, and `degrees` is room for a number for each column.
    """
    n, visits = len(pairs.starts) - 1, 0
    while variable < n and visits < VISITS:
        count, own = neighbourhood(pairs, variable, threshold, block.columns), 0
        gather(pairs, block, count)
        for i in range(count):
            own += block.columns[i] < variable
        visits += count**2
        while True:
            seed = _seed(pairs, threshold, spent, block, count, own)
            if seed < 0:
                break
            length = _grow(pairs, threshold, degrees, block, count, own, seed)
            taken = length > 0 and take(pairs, block, length, _guess(pairs, block, length), OVERSHOT, batch)
            spent[block.edges[own, seed]], visits = not taken, visits + count**2
            if out_of_patience(batch, taken):
                return n
            if visits >= VISITS or full(batch):
                return variable
        variable += 1
    return variable


@subroutine
def _agree(pairs: Pairs, threshold: float, block: Block, i: int, j: int) -> bool:
    return pairs.weights[block.edges[i, j]] * (block.coefficients[i] * block.coefficients[j]) > threshold


@subroutine
def _seed(pairs: Pairs, threshold: float, spent: np.ndarray, block: Block, count: int, own: int) -> int:
    """Set the neighbours' signs, and return one that agrees with others, or −1.

    Its pair with the variable is in the fewest rows, by its weight, and then in the most triangles.
    """
    for i in range(count):
        weight = pairs.weights[block.edges[own, i]]
        block.coefficients[i] = (weight > threshold) - (weight < -threshold)
    seed, least, most = -1, np.inf, 0
    for i in range(count):
        multiple = np.rint(abs(pairs.weights[block.edges[own, i]]) / threshold)
        if block.coefficients[i] and multiple <= least and not spent[block.edges[own, i]]:
            triangles = 0
            for j in range(count):
                triangles += _agree(pairs, threshold, block, i, j)
            if triangles > (most if multiple == least else 0):
                seed, least, most = i, multiple, triangles
    return seed


@subroutine
def _grow(
    pairs: Pairs, threshold: float, degrees: np.ndarray, block: Block, count: int, own: int, seed: int
) -> int:
    """Make the block's row a clique with the variable and the seed. Returns its length, or 0 if not clean.

    It starts from all their common neighbours, of which the least connected go first.
    """
    members, length = block.members, 0
    block.coefficients[own] = 1
    for i in range(count):
        if i == seed or _agree(pairs, threshold, block, seed, i):
            members[length], length = i, length + 1
    for i in members[:length]:
        degrees[i] = 0
        for j in members[:length]:
            degrees[i] += _agree(pairs, threshold, block, i, j)
    common = length - 2
    while length - 2 >= _CLEAN * common:
        worst = 0
        for k in range(length):
            worst = k if degrees[members[k]] < degrees[members[worst]] else worst
        dropped = members[worst]
        if degrees[dropped] == length - 1:
            return length
        length -= 1
        for k in range(length):
            members[k] = members[k + (k >= worst)]
            degrees[members[k]] -= _agree(pairs, threshold, block, dropped, members[k])
    return 0


@subroutine
def _guess(pairs: Pairs, block: Block, length: int) -> float:
    lightest = np.inf
    for k, i in enumerate(block.members[:length]):
        for j in block.members[:k]:
            lightest = min(lightest, abs(pairs.weights[block.edges[i, j]]))
    return _ABOVE_LIGHTEST * lightest
