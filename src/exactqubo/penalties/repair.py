"""Repairs rows of 1 and −1 that overlap so much that some were guessed with a wrong member.

A stranger that meets every member of a row in other rows passes for one of them. The pairs that it takes are
then missing from those rows, which lose members in turn. Moving one variable at a time into or out of a row,
while that lowers the sum of the squared weights that are left, undoes both. Short rows may be made of such
missing pairs, so they are put back first, and looked for again afterwards.
"""

import numpy as np

from exactqubo.kernels.control import Control
from exactqubo.penalties.pairs import Edges, Pairs
from exactqubo.penalties.peeling import Peeling
from exactqubo.penalties.squares import Squares

# Rows that leave at most this share of the heavy pairs are repaired, and kept if that cuts it to this share.
_LEFT, _CLEARED = 0.15, 0.2
# The moves that are tried for each row, and the entries of the rows' matrix that they may visit in all.
_MOVES_PER_ROW, _ENTRIES = 2, 10**8
# The repair holds dense matrices, of at most so many variables and rows.
_LARGEST = 2000
# It takes the rows that are at most so many rows away from a heavy pair.
_REACH = 3


def repaired(squares: Squares, rest: Edges, threshold: float, control: Control) -> tuple[Squares, Edges]:
    """Better squares and the weights that they leave, or else the given ones."""
    heavy, covered = np.abs(rest.weights) > threshold, squares.lengths * (squares.lengths - 1) // 2
    if not 0 < heavy.sum() <= _LEFT * covered.sum():
        return squares, rest
    if np.abs(rest.weights).sum() > covered @ squares.weights:
        return squares, rest  # The threshold is too high, and the cliques are only where many rows meet.
    chosen, inside = _concerned(squares, rest.where(heavy))
    rows, variables = squares.where(chosen), np.flatnonzero(inside)
    if not rows.m or max(rows.m, len(variables)) > _LARGEST:
        return squares, rest
    short = rows.lengths < np.average(rows.lengths, weights=covered[chosen]) / 2
    places, within = np.cumsum(inside) - 1, inside[rest.heads] & inside[rest.tails]
    local, left = rest.where(within), np.zeros((len(variables), len(variables)))
    heads, tails = places[local.heads], places[local.tails]
    left[heads, tails] = left[tails, heads] = local.weights
    matrix = _matrix(rows._replace(columns=places[rows.columns]), len(left))
    left += _pair_weights(matrix[short], rows.weights[short])
    matrix, penalty_weights = _refitted(matrix[~short], rows.weights[~short], left, threshold, control)
    if np.count_nonzero(np.abs(left) > threshold) > _CLEARED * 2 * heavy.sum():
        return squares, rest
    better = Squares.joined([squares.where(~chosen), _squares(matrix, penalty_weights, variables)])
    local, outside = _edges(left), rest.where(~within)
    return better, Edges(
        rest.n,
        np.append(outside.heads, variables[local.heads]),
        np.append(outside.tails, variables[local.tails]),
        np.append(outside.weights, local.weights),
    )


def _concerned(squares: Squares, heavy: Edges) -> tuple[np.ndarray, np.ndarray]:
    """Which rows of 1 and −1 are near the heavy pairs, and which variables are in either."""
    units, inside = squares.totals(np.abs(squares.coefficients)) == squares.lengths, np.zeros(heavy.n, bool)
    inside[heavy.heads] = inside[heavy.tails] = True
    for _ in range(_REACH):
        chosen = units & (squares.totals(inside[squares.columns]) > 0)
        inside[squares.where(chosen).columns] = True
    return chosen, inside


def _refitted(
    matrix: np.ndarray, penalty_weights: np.ndarray, left: np.ndarray, threshold: float, control: Control
) -> tuple[np.ndarray, np.ndarray]:
    """The rows after their moves, with those that then show, and their μ. `left` follows them."""
    _move(matrix, penalty_weights, left, threshold, control)
    found = Peeling(Pairs.of(_edges(left)), control).by_pairs(threshold)
    more = _matrix(found, len(left))
    left -= _pair_weights(more, found.weights)
    matrix, penalty_weights = np.vstack([matrix, more]), np.append(penalty_weights, found.weights)
    _move(matrix, penalty_weights, left, threshold, control)
    return matrix, penalty_weights


def _move(
    matrix: np.ndarray, penalty_weights: np.ndarray, left: np.ndarray, threshold: float, control: Control
) -> None:
    """Make the best move while it gains, in the rows and in the weights that they leave."""
    pulls = matrix @ left
    for _ in range(min(_MOVES_PER_ROW * len(matrix), _ENTRIES // matrix.size)):
        steps = np.where(matrix != 0, -matrix, np.sign(pulls))
        partners = np.count_nonzero(matrix, axis=1)[:, None] - np.abs(matrix)
        gains = 2 * steps * pulls - penalty_weights[:, None] * partners
        k, variable = np.unravel_index(gains.argmax(), gains.shape)
        if gains[k, variable] < threshold or control.stopped():
            return
        change = penalty_weights[k] * steps[k, variable] * matrix[k]
        change[variable] = 0
        left[variable] -= change
        left[:, variable] -= change
        pulls -= np.outer(matrix[:, variable], change)
        pulls[:, variable] -= matrix @ change
        matrix[k, variable] += steps[k, variable]
        pulls[k] = matrix[k] @ left


def _matrix(squares: Squares, n: int) -> np.ndarray:
    matrix = np.zeros((squares.m, n))
    matrix[squares.owners, squares.columns] = squares.coefficients
    return matrix


def _squares(matrix: np.ndarray, penalty_weights: np.ndarray, variables: np.ndarray) -> Squares:
    lengths, signs = np.count_nonzero(matrix, axis=1), np.where(matrix.sum(axis=1) >= 0, 1, -1)
    owners, places = np.nonzero(matrix)
    coefficients = matrix[owners, places].astype(np.int64) * signs[owners]
    return Squares(lengths, variables[places], coefficients, penalty_weights).where(lengths > 1)


def _pair_weights(matrix: np.ndarray, penalty_weights: np.ndarray) -> np.ndarray:
    weights = (matrix.T * penalty_weights) @ matrix
    np.fill_diagonal(weights, 0)
    return weights


def _edges(weights: np.ndarray) -> Edges:
    heads, tails = np.divmod(np.flatnonzero(np.triu(weights != 0, 1)), len(weights))
    return Edges(len(weights), heads, tails, weights[heads, tails])
