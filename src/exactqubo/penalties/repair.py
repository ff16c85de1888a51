"""Repairs rows of 1 and −1 that overlap so much that some were guessed with a wrong member.

A stranger that meets every member of a row in other rows passes for one of them. The pairs that it takes are
then missing from those rows, which lose members in turn. Moving one variable at a time into or out of a row,
while that lowers the sum of the squared weights that are left, undoes both. Short rows may be made of such
missing pairs, so they are put back first, and looked for again afterwards.
"""

import numpy as np

from exactqubo.kernels.control import Control
from exactqubo.penalties.cliques import Peeling, Square

# Rows that leave at most this share of the heavy pairs are repaired, and kept if that cuts it to this share.
_LEFT, _CLEARED = 0.15, 0.2
_MOVES_PER_ROW = 2


def repaired(
    squares: list[Square], weights: np.ndarray, threshold: float, control: Control
) -> tuple[list[Square], np.ndarray]:
    """Better squares and the weights that they leave, or else the given ones."""
    lengths = np.array([len(square.columns) for square in squares])
    heavy, covered = np.count_nonzero(np.abs(weights) > threshold), lengths * (lengths - 1)
    if not 0 < heavy <= _LEFT * covered.sum():
        return squares, weights
    units = [square for square in squares if (np.abs(square.coefficients) == 1).all()]
    others = [square for square in squares if (np.abs(square.coefficients) != 1).any()]
    matrix, penalty_weights = matrix_of(units, len(weights)), np.array([square.weight for square in units])
    short = np.count_nonzero(matrix, axis=1) < np.average(lengths, weights=covered) / 2
    if short.all():
        return squares, weights
    left = weights + (matrix[short].T * penalty_weights[short]) @ matrix[short]
    np.fill_diagonal(left, 0)
    matrix, penalty_weights = matrix[~short], penalty_weights[~short]
    _move(matrix, penalty_weights, left, threshold, control)
    again = Peeling(left, control)
    again.by_pairs(threshold)
    left, matrix = again.weights, np.vstack([matrix, matrix_of(again.squares, len(left))])
    penalty_weights = np.append(penalty_weights, [square.weight for square in again.squares])
    _move(matrix, penalty_weights, left, threshold, control)
    if np.count_nonzero(np.abs(left) > threshold) > _CLEARED * heavy:
        return squares, weights
    members = np.abs(np.vstack([matrix, matrix_of(others, len(weights))])).clip(max=1)
    shared = members.T @ members > 1
    rows = zip(matrix, penalty_weights, strict=True)
    repairs = [_square(row, weight, left, shared) for row, weight in rows if np.count_nonzero(row) > 1]
    return others + repairs, left


def _move(
    matrix: np.ndarray, penalty_weights: np.ndarray, left: np.ndarray, threshold: float, control: Control
) -> None:
    """Make the best move while it gains, in the rows and in the weights that they leave."""
    pulls = matrix @ left
    for _ in range(_MOVES_PER_ROW * len(matrix)):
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


def matrix_of(squares: list[Square], n: int) -> np.ndarray:
    matrix = np.zeros((len(squares), n))
    for row, square in zip(matrix, squares, strict=True):
        row[square.columns] = square.coefficients
    return matrix


def _square(row: np.ndarray, weight: float, left: np.ndarray, shared: np.ndarray) -> Square:
    columns = np.flatnonzero(row)
    block = np.ix_(columns, columns)
    own = np.argwhere(np.triu((left[block] == 0) & ~shared[block], 1)).tolist()
    first, second = own[0] if own else (0, 1)
    coefficients = row[columns].astype(np.int64) * (1 if row.sum() >= 0 else -1)
    return Square(columns, coefficients, float(weight), (first, second), bool(own))
