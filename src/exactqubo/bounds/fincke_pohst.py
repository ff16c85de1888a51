"""Fincke–Pohst enumeration: lists the states below a cutoff as the corners of a cube inside an ellipsoid.

Take any upper triangular integer matrix R, and let G = RᵀR differ from the weights W by δ in all, off the
diagonal. Then |Rs|² ≤ trace G + 2E(s) + δ. The last k entries of Rs depend on the last k spins alone, so a
depth-first search can turn back once their squares pass that limit, for a few additions a step. R is the
rounded Cholesky factor of W plus a diagonal. The semidefinite bound's diagonal makes the ellipsoid small, but
floats only propose it: the search is in integers, and loses no state whatever R is.

The bound is far weaker than one with cuts. It pays for a list, whose tree has to tell all its states apart.
Lists have no proofs, so it gives no reason, and never runs in a search for one optimum.
"""

import numpy as np

from exactqubo.bounds.evaluation import Evaluation, Method, Outcome, Request
from exactqubo.kernels.jit import int64, kernel
from exactqubo.problem.objective import shifted
from exactqubo.work import ELLIPSOID

# The longest search that is begun, in steps, and how far it may pass that. Longer ones lose to branching.
_STEPS, _OVERRUN = 5_000_000, 3
# Paths that are sampled to foresee the length.
_PATHS = 128
# Room for states beyond those that are wanted. A node with more of them branches, which lowers the cutoff.
_SPARE = 4096
# The weights are scaled to this many bits in all, so that the entries of Rs fit 32.
_BITS = 44
# The diagonal is lowered until it is this share of the limit from its optimum. Closer makes the axes long.
_SLACK = 0.2
# Or this share of the weight, below which rounding R costs more than is gained.
_FINEST = 1e-6
# Newton steps for that, and how much the barrier shrinks whenever they have caught up with it.
_NEWTON_STEPS, _SHRINK = 60, 0.2


def _evaluate(request: Request, *_start: object) -> Evaluation:
    graph = request.graph
    shift = graph.total_weight.bit_length() - _BITS
    ceiling = max(-graph.total_weight - 1, min(graph.last_below(request.cutoff), graph.total_weight))
    upper = np.triu(graph.dense())
    # Each weight that loses its last bits moves an energy by less than one.
    upper, ceiling = shifted(upper, -shift), shifted(ceiling, -shift) + graph.m * (shift > 0)
    weights = upper + upper.T
    work = ELLIPSOID(spins=graph.n, steps=0)
    try:
        with np.errstate(all="ignore"):
            order, proposed = _factor(_definite(weights.astype(np.float64), ceiling))
    except np.linalg.LinAlgError:
        return Evaluation(work=work)
    # This keeps Rs within 32 bits and the sums below within 64. A NaN fails it too.
    if not graph.n * np.square(proposed).sum() < 2.0**61:
        return Evaluation(work=work)
    factor = proposed.astype(np.int64)
    gram = factor.T @ factor
    # The sum takes in the trace, since W has nothing on its diagonal.
    limit = int(np.abs(gram - weights[np.ix_(order, order)]).sum()) + 2 * ceiling
    if _expected_steps(factor, limit, request.rng) > _STEPS:
        return Evaluation(work=work)
    found = np.empty((request.target.listed + _SPARE, graph.n), dtype=np.int8)
    columns = np.ascontiguousarray(factor.T, dtype=np.int32)
    sums, norms = np.zeros((graph.n + 1, graph.n), np.int32), np.zeros(graph.n + 1, np.int64)
    count, steps = _walk(columns, limit, _OVERRUN * _STEPS, sums, norms, np.zeros(graph.n, np.int8), found)
    outcome = Outcome.BOUNDED if steps == _OVERRUN * _STEPS or count == len(found) else Outcome.LISTED
    states = found[:count, np.argsort(order)]
    return Evaluation(spins=states, work=ELLIPSOID(spins=graph.n, steps=steps), outcome=outcome)


def _definite(weights: np.ndarray, ceiling: int) -> np.ndarray:
    """W + D, positive definite, where the diagonal D minimises trace D − μ·log det(W + D) for a small μ."""
    n, sizes = len(weights), np.abs(weights).sum(axis=1)
    matrix, barrier = weights + np.diag(sizes + sizes.mean()), sizes.mean()
    for _ in range(_NEWTON_STEPS):
        inverse = barrier * np.linalg.inv(matrix)
        slope = inverse.diagonal() - 1
        step = np.linalg.solve(inverse * inverse, slope)
        # The barrier is self-concordant, so a step that is damped like this stays inside.
        decrement = np.sqrt(abs(slope @ step))
        matrix += np.diag(barrier * step / (1 + decrement))
        if decrement < 1:
            if n * barrier < max(_SLACK * abs(matrix.trace() + 2 * ceiling), _FINEST * sizes.sum()):
                break
            barrier *= _SHRINK
    return matrix


def _factor(rest: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """An order of the spins, and R in that order. Small pivots come first, so the search meets them last."""
    n = len(rest)
    order, factor, taken = np.empty(n, np.int64), np.empty((n, n)), np.zeros(n)
    for row in range(n):
        order[row] = spin = np.argmin(rest.diagonal() + taken)
        factor[row] = rest[spin] / np.sqrt(rest[spin, spin])
        rest -= np.outer(factor[row], factor[row])
        taken[spin] = np.inf
    return order, np.triu(np.rint(factor[:, order]))


def _expected_steps(factor: np.ndarray, limit: int, rng: np.random.Generator) -> float:
    """Follow a sample of the paths that stay inside, each standing for many."""
    sums, norms, paths, steps = np.zeros((1, len(factor))), np.zeros(1), 0.5, 0.0
    for level in reversed(range(len(factor))):
        steps += 2 * paths
        sums = np.concatenate([sums + factor[:, level], sums - factor[:, level]])
        norms = np.tile(norms, 2) + sums[:, level] ** 2
        inside = np.flatnonzero(norms <= limit)
        paths *= 2 * len(inside) / len(norms)
        if not len(inside) or steps > _STEPS:
            break
        inside = rng.permutation(inside)[:_PATHS]
        sums, norms = sums[inside], norms[inside]
    return steps


@kernel
def _walk(
    columns: np.ndarray,
    limit: int,
    most_steps: int,
    sums: np.ndarray,
    norms: np.ndarray,
    spins: np.ndarray,
    found: np.ndarray,
) -> tuple[int, int]:
    """Fill `found` with the states of |Rs|² ≤ limit and a last spin of +1. Returns count and steps.

    It stops early if steps or room run out. sums[k] and norms[k] are Rs and its settled squares, as far as
    the spins from k on make them. A spin is 0 until it has been tried, and then −1 and +1 in turn.
    """
    n, count = len(spins), 0
    level = n - 1
    spins[level] = -1
    for step in range(most_steps):
        while spins[level] == 1:
            spins[level] = 0
            level += 1
            if level == n:
                return count, step
        sign = 1 if spins[level] else -1
        spins[level] = sign
        entry = int64(sums[level + 1, level] + sign * columns[level, level])
        norms[level] = norms[level + 1] + entry * entry
        if norms[level] > limit:
            continue
        if level:
            before, after, column = sums[level + 1], sums[level], columns[level]
            for row in range(level):
                after[row] = before[row] + sign * column[row]
            level -= 1
        else:
            for spin in range(n):
                found[count, spin] = spins[spin]
            count += 1
            if count == len(found):
                return count, step
    return count, most_steps


FINCKE_POHST = Method(
    "fincke_pohst", lambda request: request.target.listed > 0 and request.graph.m > 0, _evaluate
)
