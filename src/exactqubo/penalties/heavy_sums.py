"""Finds the squares that stand out from a dense objective only on average, as weak penalties do.

No pair then spells a row. But μ·a·aᵀ is the best fit of rank one to the pairs' weights, so a is that fit's
vector in small integers.
"""

import numpy as np

from exactqubo.kernels.control import Control
from exactqubo.penalties.pairs import Edges
from exactqubo.penalties.squares import Squares

# The share of the pairs' weight that heavy sums may leave, in all and each among its own variables.
_LEFT_OVER = 0.45
# The most sums, and the fewest variables in one. Shorter cliques of like weights are there by chance.
_MOST, _SHORTEST = 16, 6
_ITERATIONS, _LARGEST = 8, 6
# Larger coefficients must leave less than this share of what smaller ones do, or they only fit the objective.
_BETTER = 0.55


def heavy_sums(edges: Edges, control: Control) -> tuple[Squares, Edges, float] | None:
    """The squares, the weights that they leave on the edges, and the share of all weight that is left."""
    total, found = np.abs(edges.weights).sum(), list[Squares]()
    degree = int(np.bincount(np.append(edges.heads, edges.tails)).max())
    # With more pairs, most lie outside so many cliques.
    while degree >= _SHORTEST and len(edges.weights) <= _MOST * degree**2 and len(found) < _MOST:
        if control.stopped() or (best := _heaviest(edges)) is None:
            break
        row, weight = best
        if any(row[square.columns].any() for square in found):
            break  # It is a factor of the objective.
        columns = np.flatnonzero(row)
        coefficients = row[columns].astype(np.int64) * (1 if row.sum() >= 0 else -1)
        found.append(Squares(np.array([len(columns)]), columns, coefficients, np.array([weight])))
        edges = edges._replace(weights=edges.weights - weight * row[edges.heads] * row[edges.tails])
    left = float(np.abs(edges.weights).sum() / total)
    return (Squares.joined(found), edges, left) if left <= _LEFT_OVER else None


def _heaviest(edges: Edges) -> tuple[np.ndarray, float] | None:
    """A row's coefficients and its penalty weight."""
    _, heads, tails, weights = edges
    if not weights.any():
        return None
    vector, best, limit = _rank_one(edges), None, np.inf
    for largest in range(1, _LARGEST + 1):
        row = np.rint(largest * vector / np.abs(vector).max())
        products = row[heads] * row[tails]
        if np.count_nonzero(row) < _SHORTEST or not len(inside := np.flatnonzero(products)):
            continue
        # A weight that some pair has keeps the step by which the objective moves.
        weight = float(np.quantile(weights[inside] / products[inside], 0.5, method="lower"))
        missing = abs(weight) * ((np.abs(row).sum() ** 2 - row @ row) / 2 - np.abs(products).sum())
        rest = np.abs(weights - weight * products)
        fits = rest[inside].sum() + missing <= _LEFT_OVER * np.abs(weights[inside]).sum()
        if weight > 0 and fits and rest.sum() + missing <= limit:
            best, limit = (row, weight), _BETTER * (rest.sum() + missing)
        elif not fits and best is None and largest > 1:
            break
    return best


def _rank_one(edges: Edges) -> np.ndarray:
    """Power iteration from the heaviest variable, with the unknown diagonal filled in as it goes."""
    n, heads, tails, weights = edges
    weights = weights / np.abs(weights).max()
    masses = np.bincount(np.append(heads, tails), np.tile(np.abs(weights), 2), n)
    vector, value = 1.0 * (np.arange(n) == masses.argmax()), 1.0
    for _ in range(_ITERATIONS):
        image = np.bincount(heads, weights * vector[tails], n) + np.bincount(
            tails, weights * vector[heads], n
        )
        image += value * vector**3
        value = float(np.linalg.norm(image))
        vector = image / value
    return vector
