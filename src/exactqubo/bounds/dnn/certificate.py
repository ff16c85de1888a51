"""Turns the dual matrix into integers, and works out in exact arithmetic what they prove.

At a feasible z, the objective zᵀMz is at least zᵀ(M − LᵀL − EᵀG)z for the equations E and any L and G. What
remains is bounded term by term, where each negative pair is shared out between its two variables.
"""

from typing import NamedTuple

import numpy as np

from exactqubo.bounds.dnn.splitting import Splitting
from exactqubo.problem.problem import Problem
from exactqubo.problem.records import Reason

# The bits that the matrix has beyond the scaled objective, and those of a share.
_FINE_BITS, _SHARE_BITS = 12, 16
# The bits of the largest entry of any part, which doubles then add up exactly.
_ENTRY_BITS = 47


class Certificate(NamedTuple):
    """The objective, times 2**shift, is at least `floor`, and at least table[j, v] where x[j] = v."""

    floor: int
    table: np.ndarray
    shift: int
    reason: Reason


def certify(problem: Problem, split: Splitting) -> Certificate | None:
    """From the last projection. None if its numbers are out of all range."""
    lifting, scales, state = split.lifting, split.scales, split.state.astype(np.float64)
    falling = split.values < 0
    factor = (split.vectors[:, falling] * np.sqrt(-split.values[falling])).T * scales
    across = (state + state.T) @ split.span
    across -= split.span @ (split.span.T @ across) / 2
    products = -(split.inverse @ across.T) * scales / split.norms[:, None]
    objective = problem.objective.scaled(split.shift)
    sizes = (
        (factor**2).sum(axis=0).max() * split.unit,
        (np.abs(lifting.equations).T @ np.abs(products)).max() * split.unit,
        np.abs(objective.linear).max(initial=1),
        np.abs(objective.quadratic).max(initial=1),
    )
    if not (largest := np.max(sizes)) < 2.0**90:  # The built-in max would pass over a NaN.
        return None
    change = min(0, _ENTRY_BITS - _FINE_BITS - int(np.frexp(largest)[1]))
    shift, unit = split.shift + change, split.unit * 2.0 ** (change + _FINE_BITS)
    factor, products = np.rint(factor * unit**0.5), np.trunc(products * unit)
    rest = lifting.objective(problem, shift) << _FINE_BITS
    rest -= (factor.T @ factor + lifting.equations.T.astype(np.float64) @ products).astype(np.int64)

    pairs = (rest + rest.T) * lifting.open
    np.fill_diagonal(pairs, 0)
    first, second = np.nonzero(np.triu(pairs < 0))
    skew = (state[first, second] - state[second, first]) * unit / pairs[first, second]
    shares = np.rint(np.clip(0.5 + skew / 2, 0, 1) * 2**_SHARE_BITS).astype(np.int64)
    gains = np.zeros_like(pairs)
    gains[first, second] = (pairs[first, second] >> _SHARE_BITS) * shares
    gains[second, first] = np.minimum(pairs[first, second] - gains[first, second], 0)
    squares = rest.diagonal()
    own = rest[0] + rest[:, 0] + np.where(lifting.open.diagonal(), np.minimum(squares, 0), squares)
    own[0], constant = 0, int(rest[0, 0]) >> _FINE_BITS
    costs = own + gains.sum(axis=1)

    # Column j holds the others' costs once x[j] is known.
    variables = slice(1, 1 + problem.n)
    without = costs[:, None] - gains[:, variables]
    np.fill_diagonal(without[1:], 0)
    beside = (without + pairs[:, variables]) * lifting.open[:, variables]
    sums = [(np.minimum(part, 0) >> _FINE_BITS).sum(axis=0) for part in (costs, without, beside)]
    table = constant + np.stack([sums[1], sums[2] + (own[variables] >> _FINE_BITS)], axis=1)
    reason = {"rule": "products", "shift": shift, "rows": lifting.ids, "shares": shares.astype(np.int32)}
    reason |= {"factor": factor.astype(np.int32).ravel(), "products": products.astype(np.int64).ravel()}
    return Certificate(constant + int(sums[0]), table, shift, reason)
