"""Reads a row's coefficients off the weights of a variable that is in no other row.

Such a *reader* i has the weights μ·aᵢ·aⱼ, which are proportional to the row. Its own entry μ·aᵢ² is missing,
and any triangle i, j, k gives it as wᵢⱼ·wᵢₖ / wⱼₖ.
"""

from typing import NamedTuple, Self

import numpy as np

from exactqubo.kernels.jit import subroutine
from exactqubo.penalties.pairs import Block, Pairs
from exactqubo.penalties.squares import shell_sort, typical

# The largest coefficient that is tried for the reader, and how far from integers the others may be.
_LARGEST, _ERROR = 2048, 0.04
# Integers that would fit by chance more often than this are not believed, nor any of a larger sum.
_CHANCE, _LARGEST_SUM = 1e-5, 2**28
# Errors within this of each other count as one.
_SAME_ERROR = 1e-9
# How many of a row's variables are asked to spell it, and how many if none has an answer.
_READERS, _FIRST_READERS = 12, 2
# The reader's heaviest neighbours, whose triangles the objective blurs least, are asked for its own entry.
_HEAVIEST = 40


class Spelling(NamedTuple):
    """Room for the work."""

    weights: np.ndarray  # The reader's row of the block.
    heaviest: np.ndarray
    values: np.ndarray

    @classmethod
    def of(cls, block: Block) -> Self:
        width = len(block.columns)
        return cls(np.empty(width), np.empty(_HEAVIEST + 1, np.int64), np.empty(width + _HEAVIEST**2))


@subroutine
def spell(
    pairs: Pairs, threshold: float, block: Block, count: int, readers: np.ndarray, room: Spelling
) -> float:
    """Give the block the smallest integers that a reader spells, and return their μ, or else 0."""
    weights, guess, least_sum, has_unit = room.weights[:count], 0.0, np.inf, False
    for tried, variable in enumerate(readers[:_READERS]):
        if has_unit or (tried == _FIRST_READERS and not guess):
            break
        reader = 0
        for j in range(count):
            reader += block.columns[j] < variable
        for j in range(count):
            weights[j] = pairs.weights[block.edges[reader, j]]
        floor = _common_size(weights) if len(readers) == 1 else 0.0
        for estimate in _own_entries(pairs, threshold, block, weights, room):
            weights[reader] = own = max(estimate, floor) if estimate > 0 else 0.0
            multiple = _least_multiple(weights, own) if own > 0 else 0
            total = _credible_sum(weights, own, multiple, room.values) if multiple else np.inf
            if total < least_sum:
                guess, least_sum = own / multiple**2, total
                for j in range(count):
                    block.coefficients[j] = np.rint(multiple * weights[j] / own)
                    has_unit |= abs(block.coefficients[j]) == 1
    return guess


@subroutine
def _common_size(weights: np.ndarray) -> float:
    """The size of all the reader's weights, or 0 if they differ.

    A lone reader's coefficient is not below that of all the others, or the equality would fix its value. An
    estimate that says so comes from other rows on all of its triangles.
    """
    size = max(abs(weights[0]), abs(weights[1]))
    for weight in weights:
        if weight and abs(weight) != size:
            return 0.0
    return size


@subroutine
def _own_entries(
    pairs: Pairs, threshold: float, block: Block, weights: np.ndarray, room: Spelling
) -> tuple[float, float]:
    """The typical estimate of μ·aᵢ², and the largest: another row on the same pair makes one too small."""
    heaviest, kept = room.heaviest, 0
    for j in range(len(weights)):
        place = kept
        while place and abs(weights[heaviest[place - 1]]) < abs(weights[j]):
            heaviest[place], place = heaviest[place - 1], place - 1
        heaviest[place], kept = j, min(kept + 1, _HEAVIEST)
    count = 0
    for k, i in enumerate(heaviest[: min(kept, len(weights) - 1)]):
        for j in heaviest[:k]:
            if abs(pairs.weights[block.edges[i, j]]) > threshold:
                room.values[count] = weights[i] * weights[j] / pairs.weights[block.edges[i, j]]
                count += 1
    if not count:
        return 0.0, 0.0
    usual = typical(room.values[:count])
    return usual, room.values[count - 1]


@subroutine
def _least_multiple(weights: np.ndarray, own: float) -> int:
    """The least coefficient for the reader that puts all others near integers other than 0, or else 0."""
    for multiple in range(1, _LARGEST + 1):
        for weight in weights:
            scaled = multiple * weight / own
            if abs(scaled - np.rint(scaled)) > _ERROR or abs(scaled) <= 0.5:
                break
        else:
            return multiple
    return 0


@subroutine
def _credible_sum(weights: np.ndarray, own: float, multiple: int, errors: np.ndarray) -> float:
    """Σ|a|, or infinity if one of so many multiples might come this near to integers by chance."""
    count, total, distinct = len(weights), 0.0, 0
    for j in range(count):
        scaled = multiple * weights[j] / own
        errors[j], total = abs(scaled - np.rint(scaled)), total + abs(np.rint(scaled))
    shell_sort(errors[:count])
    for j in range(1, count):
        distinct += errors[j] - errors[j - 1] > _SAME_ERROR
    chance = multiple * (2 * errors[count - 1]) ** max(distinct, 1)
    # Any three weights fit some row.
    small = total <= (_LARGEST_SUM if count > 3 else 4)
    return total if small and (multiple == 1 or chance < _CHANCE) else np.inf
