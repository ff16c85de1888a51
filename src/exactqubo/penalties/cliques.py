"""Takes squares out of a matrix of pair weights, one clique at a time.

The square of a row with coefficients a and the penalty weight μ puts μ·aᵢ·aⱼ on each pair of its variables.
All of this is guesswork in floats. A wrong guess costs time, and never truth.
"""

from typing import NamedTuple

import numpy as np

from exactqubo.kernels.control import Control

# The largest coefficient that is tried for the variable whose weights spell a row, and the error allowed.
_LARGEST, _ERROR = 2048, 0.04
_CHANCE = 1e-5
# A square must account for this share of its pairs, and may overshoot this share.
_EXPLAINED, _OVERSHOT = 0.3, 0.05
# Guesses in a row that may fail before the search for more is given up.
_PATIENCE = 6
# How many of a row's variables are asked to spell it.
_READERS = 12
# A clique must hold this share of the common neighbours of the pair that it grew from.
_CLEAN = 0.35
# Weights agree if they do in this many bits.
_AGREEING_BITS = 36


class Square(NamedTuple):
    columns: np.ndarray
    coefficients: np.ndarray
    weight: float
    witness: tuple[int, int]  # The places in the row of a pair that has no weight but the square's.
    exact: bool  # Whether no other square had been taken out of that pair.


class Peeling:
    """`weights` is what the squares found so far leave of a symmetric matrix."""

    def __init__(self, weights: np.ndarray, control: Control, squares: tuple[Square, ...] = ()) -> None:
        self.weights, self.control, self.squares = weights.copy(), control, list(squares)
        self._touched = np.zeros(weights.shape, dtype=bool)
        for square in squares:
            self._touched[np.ix_(square.columns, square.columns)] = True

    def by_variables(self, threshold: float) -> None:
        """Rows that have a variable to themselves, as a slack bit is. Its neighbours form a clique."""
        while not self.control.stopped():
            heavy = np.abs(self.weights) > threshold
            links, degrees, count = heavy.astype(np.float32), heavy.sum(axis=1), len(self.squares)
            closed_walks = ((links @ links) * links).sum(axis=1)
            lone = np.flatnonzero((closed_walks == degrees * (degrees - 1)) & (degrees > 1))
            failures, done = 0, np.zeros(len(heavy), dtype=bool)
            lone = lone[np.lexsort((np.abs(self.weights[lone]).sum(axis=1), -degrees[lone]))]
            for variable in lone:
                if done[variable] or failures == _PATIENCE:
                    continue
                members = heavy[variable] | (np.arange(len(heavy)) == variable)
                if (
                    np.count_nonzero(self.weights[np.ix_(members, members)])
                    < degrees[variable] * members.sum()
                ):
                    continue  # A square that was just taken out has emptied a pair.
                peers = lone[members[lone] & (degrees[lone] == degrees[variable])]
                guess = self._simplest(np.flatnonzero(members), peers)
                taken = guess is not None and self._take(np.flatnonzero(members), *guess)
                done |= members if taken else members & (degrees == degrees[variable]) & (degrees > 2)
                failures = 0 if taken else failures + 1
            if len(self.squares) == count:
                return

    def by_pairs(self, threshold: float) -> None:
        """Rows with coefficients of 1 and −1 that overlap, each grown from a pair that is in few of them."""
        failures, spent = 0, np.zeros(self.weights.shape, dtype=bool)
        for first in range(len(spent)):
            while failures < _PATIENCE and not self.control.stopped():
                sizes = np.abs(self.weights[first])
                neighbours = np.flatnonzero(sizes > threshold)
                signs = np.sign(self.weights[first, neighbours])
                agree = self.weights[np.ix_(neighbours, neighbours)] * np.outer(signs, signs) > threshold
                seeds = np.flatnonzero(agree.any(axis=1) & ~spent[first, neighbours])
                if not len(seeds):
                    break
                multiples = np.rint(sizes[neighbours[seeds]] / threshold)
                seed = seeds[np.lexsort((-agree[seeds].sum(axis=1), multiples))[0]]
                members = _clique(agree, seed)
                columns, coefficients = np.append(first, neighbours[members]), np.append(1, signs[members])
                clean = len(members) - 1 >= _CLEAN * agree[seed].sum()
                taken = clean and self._take(columns, coefficients.astype(np.int64))
                spent[first, neighbours[seed]] = spent[neighbours[seed], first] = not taken
                failures = 0 if taken else failures + 1

    def _simplest(self, columns: np.ndarray, readers: np.ndarray) -> tuple[np.ndarray, float] | None:
        """The smallest integers that a reader spells, and their μ. The objective blurs some readers."""
        block, guesses = self.weights[np.ix_(columns, columns)], []
        if block[0, 1] > 0 and np.count_nonzero(block == block[0, 1]) == block.size - len(block):
            return np.ones(len(block), np.int64), float(block[0, 1])
        for reader in np.searchsorted(columns, readers[:_READERS]):
            guesses += _spelled(block, reader)
            if guesses and np.abs(guesses[-1][0]).min() == 1:
                break
            if not guesses and reader == np.searchsorted(columns, readers[:2][-1]):
                break
        return min(guesses, key=lambda guess: np.abs(guess[0]).sum(), default=None)

    def _take(self, columns: np.ndarray, coefficients: np.ndarray, guess: float | None = None) -> bool:
        """Take out the square if it fits. Its μ is near the guess, or else near the lightest pair's."""
        order = np.argsort(columns)
        columns, coefficients = columns[order], coefficients[order] * (1 if coefficients.sum() >= 0 else -1)
        first, second = _pairs(len(columns))
        pair_weights = self.weights[columns[first], columns[second]]
        penalty_weights = pair_weights / coefficients[first] / coefficients[second]
        guess = 1.2 * penalty_weights.min() if guess is None else guess
        among = np.flatnonzero(np.abs(penalty_weights - guess) <= 0.25 * guess)
        # Two whole rows of the block are enough, as the pairs of two slack bits are.
        if (
            len(among) < min(_EXPLAINED * len(penalty_weights), 2 * len(columns) - 3)
            or np.mean(penalty_weights < guess / 2) > _OVERSHOT
        ):
            return False
        weight = penalty_weights[among[_typical(penalty_weights[among])]]
        block, witnesses = np.ix_(columns, columns), penalty_weights == weight
        untouched = witnesses & ~self._touched[columns[first], columns[second]]
        place = int(untouched.argmax() if untouched.any() else witnesses.argmax())
        off_diagonal = ~np.eye(len(columns), dtype=bool)
        self.weights[block] -= weight * np.outer(coefficients, coefficients) * off_diagonal
        self._touched[block] = True
        witness = int(first[place]), int(second[place])
        self.squares.append(Square(columns, coefficients, float(weight), witness, bool(untouched.any())))
        return True


def _pairs(count: int) -> tuple[np.ndarray, ...]:
    """As `np.triu_indices` off the diagonal, which is slow to start."""
    return np.nonzero(np.arange(count)[:, None] < np.arange(count))


def _typical(values: np.ndarray) -> int:
    """The place of the most frequent value, or of the median if no value is frequent."""
    if (values == values[0]).all():
        return 0
    fractions, exponents = np.frexp(values)
    keys = np.ldexp(np.rint(np.ldexp(fractions, _AGREEING_BITS)), exponents)
    _, places, counts = np.unique(keys, return_index=True, return_counts=True)
    return int(places[counts.argmax()] if counts.max() > 2 else np.argsort(values)[len(values) // 2])


def _spelled(block: np.ndarray, reader: int) -> list[tuple[np.ndarray, float]]:
    """The integers a and the penalty weight μ for which one row of a block is μ·aᵢ·aⱼ, if there are any."""
    weights = block[reader].copy()
    heaviest = np.argsort(-np.abs(weights))[: min(len(block) - 1, 40)]
    first, second = (heaviest[ends] for ends in _pairs(len(heaviest)))
    squares = weights[first] * weights[second] / block[first, second]
    # Another row on the same pair makes the estimate of μ·aᵢ² too small.
    guesses = []
    for own in {squares[_typical(squares)], squares.max()} - {0}:
        weights[reader], multiples = own, np.arange(1, _LARGEST + 1)
        for ratio in weights[np.argsort(np.abs(weights))] / own:
            scaled = multiples * ratio
            multiples = multiples[(np.abs(scaled - np.rint(scaled)) <= _ERROR) & (np.abs(scaled) > 0.5)]
            if not len(multiples):
                break
        if own > 0 and len(multiples) and _significant(scaled := multiples[0] * weights / own, multiples[0]):
            guesses.append((np.rint(scaled).astype(np.int64), own / multiples[0] ** 2))
    return guesses


def _significant(scaled: np.ndarray, multiple: int) -> bool:
    """Whether numbers are nearer to integers than one of so many multiples would be by chance."""
    errors = np.unique(np.abs(scaled - np.rint(scaled)).round(9))
    chance = multiple * (2 * errors[-1]) ** max(len(errors) - 1, 1)
    # Any three weights fit some row.
    largest_sum = 2**28 if len(scaled) > 3 else 4.5
    return bool((multiple == 1 or chance < _CHANCE) and np.abs(scaled).sum() <= largest_sum)


def _clique(agree: np.ndarray, seed: int) -> np.ndarray:
    """A clique with the seed, from its neighbours, of which the least connected go first."""
    members = np.flatnonzero(agree[seed])
    degrees = agree[np.ix_(members, members)].sum(axis=1)
    while len(members) > 1 and degrees[worst := degrees.argmin()] < len(members) - 1:
        degrees = np.delete(degrees - agree[members[worst], members], worst)
        members = np.delete(members, worst)
    return np.append(seed, members)
