"""Squares of rows, and how one is taken out of the pairs' weights.

The square of a row with coefficients a and the penalty weight μ puts μ·aᵢ·aⱼ on each pair of its variables.
"""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from exactqubo.kernels.jit import kernel, subroutine
from exactqubo.penalties.pairs import Block, Pairs, gather

# A square must account for this share of its pairs.
_EXPLAINED = 0.3
# It may overshoot this share of them, or the larger one if only other squares have emptied them.
OVERSHOT, EMPTIED = 0.05, 0.4
# A pair is accounted for if its μ is within this share of the guess.
_NEAR = 0.25
# Weights agree if they differ by at most this share.
_AGREEING = 2.0**-36
# The pairs that vote on μ: so many, and so many for each variable, so that a lone slack bit's are heard.
_VOTERS, _VOTERS_EACH = 2**15, 4
# The entries that a kernel finds before it hands them over.
_BATCH = 2**14
# Guesses in a row that may fail before the search is given up, and the squares that earn it one more.
_PATIENCE, _EARNING = 6, 64


class Squares(NamedTuple):
    """Square k has lengths[k] entries, in the order of their columns, and the penalty weight weights[k]."""

    lengths: np.ndarray
    columns: np.ndarray
    coefficients: np.ndarray
    weights: np.ndarray

    @classmethod
    def joined(cls, parts: Sequence["Squares"]) -> Self:
        return cls(*map(np.concatenate, zip(_NO_SQUARES, *parts, strict=True)))

    @property
    def m(self) -> int:
        return len(self.lengths)

    @property
    def owners(self) -> np.ndarray:
        """The square of each entry."""
        return np.repeat(np.arange(self.m), self.lengths)

    def totals(self, values: np.ndarray) -> np.ndarray:
        """For each square, the sum of a value over its entries."""
        return np.add.reduceat(values, np.cumsum(self.lengths) - self.lengths)

    def where(self, chosen: np.ndarray) -> "Squares":
        entries = np.repeat(chosen, self.lengths)
        return Squares(
            self.lengths[chosen], self.columns[entries], self.coefficients[entries], self.weights[chosen]
        )


_NO_SQUARES = tuple(np.zeros(0, kind) for kind in (np.int64, np.int64, np.int64, np.float64))
# What `Batch.counts` holds: the batch's squares and entries, the failures in a row, and all squares so far.
_SQUARES, _ENTRIES, _FAILURES, _TAKEN = range(4)


class Batch(NamedTuple):
    """Room for the squares that one call of a kernel takes out."""

    squares: Squares
    counts: np.ndarray
    votes: np.ndarray

    @classmethod
    def of(cls, block: Block) -> Self:
        width = len(block.columns)
        lengths, columns, coefficients = np.empty((3, _BATCH + width), np.int64)
        squares = Squares(lengths, columns, coefficients, np.empty(_BATCH))
        return cls(squares, np.zeros(4, np.int64), np.empty(_VOTERS + _VOTERS_EACH * width))

    def emptied(self) -> Squares:
        """Hand over the squares."""
        count, entries = self.counts[_SQUARES], self.counts[_ENTRIES]
        self.counts[_SQUARES] = self.counts[_ENTRIES] = 0
        sizes = count, entries, entries, count
        return Squares(*(part[:size].copy() for part, size in zip(self.squares, sizes, strict=True)))

    def forgive(self) -> None:
        self.counts[_FAILURES] = 0


@subroutine
def full(batch: Batch) -> bool:
    return batch.counts[_ENTRIES] >= _BATCH


@subroutine
def out_of_patience(batch: Batch, taken: bool) -> bool:
    """Count a guess, and say whether to give up."""
    batch.counts[_FAILURES] = 0 if taken else batch.counts[_FAILURES] + 1
    return batch.counts[_FAILURES] >= _PATIENCE + batch.counts[_TAKEN] // _EARNING


@subroutine
def take(pairs: Pairs, block: Block, length: int, guess: float, overshot: float, batch: Batch) -> bool:
    """Take out the square of the block's row if it fits, with a μ near the guess."""
    members, total = block.members[:length], length * (length - 1) // 2
    stride, near, light, votes = 1 + total // (_VOTERS + _VOTERS_EACH * length), 0, 0, 0
    for k, i in enumerate(members):
        for j in members[:k]:
            weight = pairs.weights[block.edges[i, j]] / (block.coefficients[i] * block.coefficients[j])
            light += weight < guess / 2
            if abs(weight - guess) <= _NEAR * guess:
                if near == votes * stride:
                    batch.votes[votes], votes = weight, votes + 1
                near += 1
    # Two whole rows of the block are enough, as the pairs of two slack bits are.
    if near < min(_EXPLAINED * total, 2 * length - 3) or light > overshot * total:
        return False
    weight = typical(batch.votes[:votes])
    for k, i in enumerate(members):
        for j in members[:k]:
            pairs.weights[block.edges[i, j]] -= weight * (block.coefficients[i] * block.coefficients[j])
    _record(block, members, weight, batch)
    return True


@subroutine
def _record(block: Block, members: np.ndarray, weight: float, batch: Batch) -> None:
    """Add the row to the batch, with the sign that makes its coefficients add up to at least 0."""
    squares, counts, total = batch.squares, batch.counts, 0
    for i in members:
        total += block.coefficients[i]
    for i in members:
        squares.columns[counts[_ENTRIES]] = block.columns[i]
        squares.coefficients[counts[_ENTRIES]] = block.coefficients[i] * (1 if total >= 0 else -1)
        counts[_ENTRIES] += 1
    squares.lengths[counts[_SQUARES]], squares.weights[counts[_SQUARES]] = len(members), weight
    counts[_SQUARES] += 1
    counts[_TAKEN] += 1


@subroutine
def typical(values: np.ndarray) -> float:
    """Sort the values, and return the most frequent, or the median if none is frequent."""
    shell_sort(values)
    place, longest, start = len(values) // 2, 2, 0
    for k in range(len(values)):
        if values[k] - values[start] > _AGREEING * abs(values[k]):
            start = k
        if k + 1 - start > longest:
            place, longest = (start + k) // 2, k + 1 - start
    return values[place]


@subroutine
def shell_sort(values: np.ndarray) -> None:
    """Numba's own sort allocates."""
    gap = len(values)
    while gap > 1:
        gap = gap // 3 | 1
        for k in range(gap, len(values)):
            value, place = values[k], k
            while place >= gap and values[place - gap] > value:
                values[place], place = values[place - gap], place - gap
            values[place] = value


@kernel
def find_witnesses(pairs: Pairs, squares: Squares, block: Block, edges: np.ndarray) -> None:
    """For each square, note an edge that has no weight but the square's, if there is one.

    The lightest is best: if the model was built in floats, its product of coefficients was rounded least.
    """
    end = 0
    for k, length in enumerate(squares.lengths):
        start, end = end, end + length
        if length > len(block.columns):
            continue  # A repaired row need not be a clique.
        for i in range(length):
            block.columns[i] = squares.columns[start + i]
        gather(pairs, block, length)
        lightest = least = np.inf
        for i in range(length):
            for j in range(i + 1, length):
                own = squares.weights[k] * (squares.coefficients[start + i] * squares.coefficients[start + j])
                size, error = abs(own), abs(pairs.weights[block.edges[i, j]] - own)
                if error <= _AGREEING * size and (size < lightest or (size == lightest and error < least)):
                    edges[k], lightest, least = block.edges[i, j], size, error
