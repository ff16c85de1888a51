"""The rule `products`: a bound from the doubly non-negative relaxation, with RLT products of the rows.

z is 1, then x, then a slack t from 0 to 1 for each inequality in use, with a·x + (upper − lower)·t = upper.
"""

from typing import Any

import numpy as np

from exactqubo.checker.records import Record, fields, integers, require
from exactqubo.checker.rows.node import ConstrainedNode, Finding, Rows

MAX_SIZE = 1000
# The most that an entry of each part may be. Doubles then hold every partial sum, and int64 every row's.
MAX_ENTRY = 2**48
# The bits that the matrix has beyond the scaled objective, and those of a share.
_FINE, _SHARE = 12, 16


def doubly_nonnegative(node: ConstrainedNode, reason: Record) -> Finding:
    names = "shift", "rows", "factor", "products", "shares"
    shift, numbers, factor, multipliers, shares = fields(reason, *names)
    n, rows = node.n, node.rows.chosen(numbers, "the rows")
    widths = np.maximum(rows.upper - rows.lower, 0)
    slacked = np.flatnonzero(widths)
    size = 1 + n + len(slacked)
    require(size <= MAX_SIZE, f"the products rule is limited to {MAX_SIZE:,} entries of z")
    multipliers = integers(multipliers, "the products", count=len(widths) * size).reshape(-1, size) * 1.0
    factor = integers(factor, "the factor")
    require(len(factor) % size == 0 and len(factor) <= size**2, "the factor does not fit the variables")
    factor = factor.reshape(-1, size) * 1.0
    equations = np.zeros((len(widths), size))
    equations[:, 0], equations[:, 1 : 1 + n] = -rows.upper, rows.matrix.toarray()
    equations[slacked, np.arange(1 + n, size)] = widths[slacked]
    linear, upper = node.scaled(shift)
    rest = np.zeros((size, size), np.int64)
    rest[1 : 1 + n, 1 : 1 + n] = upper.toarray() + np.diag(linear)

    # The product of two variables that exclude each other is zero, whatever its coefficient.
    packing = node.rows.matrix[_set_packing(node.rows)]
    live = np.ones((size, size), bool)
    live[1 : 1 + n, 1 : 1 + n] = (packing.T @ packing).toarray() == 0
    live[1 + n :] &= ~((equations[slacked] > 0) & _set_packing(rows)[slacked, None])
    live &= live.T
    np.fill_diagonal(live, True)
    rest *= live
    largest = (factor**2).sum(axis=0).max(), (np.abs(equations).T @ np.abs(multipliers)).max()
    require(max(*largest, int(np.abs(rest).max()) << _FINE) <= MAX_ENTRY, "the matrix could overflow")
    rest = (rest << _FINE) - (factor.T @ factor + equations.T @ multipliers).astype(np.int64)

    # z² is z for a binary entry, and from 0 to z for a slack.
    squares, binary = rest.diagonal()[1:], np.append(np.ones(n, bool), widths[slacked] == 1)
    own = rest[0, 1:] + rest[1:, 0] + np.where(binary, squares, np.minimum(squares, 0))
    live = live[1:, 1:] & ~np.eye(size - 1, dtype=bool)
    pairs = (rest + rest.T)[1:, 1:] * live
    gains = _shared(pairs, shares)
    costs, constant = own + gains.sum(axis=1), int(rest[0, 0]) >> _FINE

    # Column j holds the others' costs once x[j] is known.
    without = ((costs[:, None] - gains) * ~np.eye(size - 1, dtype=bool))[:, :n]
    beside = (without + pairs[:, :n]) * live[:, :n]
    parts = costs, without, beside
    floor, zero, one = (constant + (np.minimum(part, 0) >> _FINE).sum(axis=0) for part in parts)
    return Finding(int(floor), np.stack([zero, one + (own[:n] >> _FINE)], axis=1), shift)


def _set_packing(rows: Rows) -> np.ndarray:
    """Which are set-packing rows: at most one of their variables is 1."""
    return ((rows.matrix == 1).sum(axis=1) == np.diff(rows.matrix.indptr)) & (rows.upper == 1)


def _shared(pairs: np.ndarray, shares: Any) -> np.ndarray:
    """Parts with gains[i, j]·zᵢ + gains[j, i]·zⱼ ≤ pairs[i, j]·zᵢzⱼ, as neither is positive."""
    first, second = np.nonzero(np.triu(pairs < 0))
    shares, gains = integers(shares, "the shares", 0, 2**_SHARE, len(first)), np.zeros_like(pairs)
    gains[first, second] = (pairs[first, second] >> _SHARE) * shares
    gains[second, first] = np.minimum(pairs[first, second] - gains[first, second], 0)
    return gains
