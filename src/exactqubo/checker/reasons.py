"""Lower bounds on a graph's minimum, each rebuilt from the numbers in a leaf."""

from collections.abc import Callable
from typing import Any

import numpy as np

from exactqubo.checker.exhaustive import elimination, enumeration
from exactqubo.checker.graph import MAX_WEIGHT, Graph, exact_sum, merged
from exactqubo.checker.records import Record, fields, integer, integers, require, wide_integer, wide_integers
from exactqubo.errors import CertificateError

MAX_SEMIDEFINITE_SPINS = 3000
MAX_CUT_SPINS = 15


def require_narrow(graph: Graph) -> None:
    require(graph.w.dtype != object, "the weights could overflow; this rule needs them rounded")


def _trivial(graph: Graph, reason: Record) -> int:
    fields(reason)
    return -graph.total


def _flow(graph: Graph, reason: Record) -> int:
    """With s_root = 1, each other edge has w·s_u·s_v ≥ −|w| + f·(s_u + sign(w)·s_v) for |f| ≤ |w|."""
    root, flows = fields(reason, "root", "flows")
    integer(root, "the root", 0, graph.n - 1)
    flows = wide_integers(flows, "flows", graph.total, len(graph.w)).astype(graph.w.dtype)
    at_root = (graph.u == root) | (graph.v == root)
    capacities = np.abs(graph.w) * ~at_root
    require((np.abs(flows) <= capacities).all(), "a flow exceeds its edge's weight, or lies at the root")
    field = graph.w * at_root
    linear = graph.sums(field + flows, field + flows * np.sign(graph.w))
    linear[root] = 0
    return -int(capacities.sum()) - int(np.abs(linear).sum())


def cycle_residuals(graph: Graph, reason: Record) -> tuple[Graph, int, int]:
    """The residuals r, a bound on scale·E that rises by 2|r| where s·s = sign(r), and the scale."""
    require_narrow(graph)
    extra = ("sizes", "spins", "vectors", "weights") if "sizes" in reason else ()
    shift, *lists = fields(reason, "shift", "lengths", "literals", "multipliers", *extra)
    scale = 1 << integer(shift, "the shift", 0, 62)
    lengths, starts, spins, signs, multipliers = _inequalities(graph.n, *lists[:3])
    require((np.add.reduceat(signs < 0, starts) % 2).all(), "a cycle has an even number of negative pairs")
    repeated = np.repeat(multipliers, lengths)
    load = exact_sum(repeated)
    require(scale * graph.total <= 2**60 and load <= 2**62, "the residuals could overflow")
    pairs, cost = _cliques(graph.n, 2**62 - load, *lists[3:]) if extra else ([], 0)
    following = np.roll(spins, -1)
    following[starts + lengths - 1] = spins[starts]
    terms = np.hstack([(graph.u, graph.v, scale * graph.w), (spins, following, repeated * signs), *pairs])
    residuals = merged(graph.n, *terms)
    return residuals, -residuals.total - load + 2 * int(multipliers.sum()) - cost, scale


def _cliques(n: int, room: int, sizes: Any, spins: Any, vectors: Any, weights: Any) -> tuple[list[Any], int]:
    """Where Σb is odd, −Σ b_u·b_v·s_u·s_v over the pairs is at most (Σb² − 1)/2. Returns both sides' sums."""
    spins = integers(spins, "spins", 0, n - 1)
    sizes, starts, spins, _, weights = _inequalities(n, sizes, (spins + 1).tolist(), weights)
    b = integers(vectors, "vectors", -MAX_CUT_SPINS, MAX_CUT_SPINS, count=len(spins))
    require(len(sizes) and sizes.max() <= MAX_CUT_SPINS, f"expected cliques of at most {MAX_CUT_SPINS} spins")
    require((np.add.reduceat(b, starts) % 2).all(), "a clique's vector has an even sum")
    norms, squares = (np.add.reduceat(values, starts).astype(object) for values in (np.abs(b), b * b))
    require(weights.astype(object) @ (norms**2 - squares) <= 2 * room, "the residuals could overflow")
    places, loads = np.arange(len(b)) - np.repeat(starts, sizes), np.repeat(weights, sizes)
    apart = ((np.flatnonzero(places >= gap), gap) for gap in range(1, sizes.max()))
    pairs = [(spins[k], spins[k - gap], -loads[k] * (b[k] * b[k - gap])) for k, gap in apart]
    return pairs, int(weights.astype(object) @ (squares // 2))


def _cycles(graph: Graph, reason: Record) -> int:
    _, scaled, scale = cycle_residuals(graph, reason)
    return -(-scaled // scale)


def _semidefinite(graph: Graph, reason: Record) -> int:
    """2^(a+1)·E is sᵀSs less terms that the cuts bound."""
    require_narrow(graph)
    n = graph.n
    require(n <= MAX_SEMIDEFINITE_SPINS, f"a semidefinite leaf is limited to {MAX_SEMIDEFINITE_SPINS} spins")
    shift, unit, diagonal, *lists = fields(
        reason, "shift", "unit", "diagonal", "lengths", "literals", "multipliers"
    )
    scale, unit = 1 << integer(shift, "the shift", 0, 62), integer(unit, "the unit", 1)
    diagonal = integers(diagonal, "the diagonal", count=n)
    lengths, starts, spins, signs, multipliers = _inequalities(n, *lists)
    require((lengths % 2).all(), "a cut has an even number of spins")
    require((lengths <= MAX_CUT_SPINS).all(), f"a cut has more than {MAX_CUT_SPINS} spins")
    largest = max(scale * int(np.abs(graph.w).max(initial=0)), unit * int(np.abs(diagonal).max()))
    total = exact_sum(multipliers)
    require(largest <= 2**59 and unit * total <= 2**61, "the slack matrix could overflow")

    half = np.zeros(n * n, np.int64)
    half[graph.u * n + graph.v] = scale * graph.w
    for length in np.flatnonzero(np.bincount(lengths)):
        chosen = lengths == length
        places = starts[chosen] + np.arange(length)[:, None]
        members, sides = spins[places], signs[places]
        loads = -unit * multipliers[chosen] * sides
        for k in range(1, length):
            np.add.at(half, (members[:k] + n * members[k]).ravel(), (sides[:k] * loads[k]).ravel())
    slack = half.reshape(n, n) + half.reshape(n, n).T
    np.fill_diagonal(slack, unit * diagonal)

    cost = exact_sum(diagonal) + exact_sum(np.repeat(multipliers, lengths - 1))
    return -((unit * cost - _least_form(slack)) // (2 * scale))


def _parity(graph: Graph, reason: Record) -> int:
    """A semidefinite bound on E less λ((bᵀs)² − 1)/2, which is never negative where Σb is odd."""
    require(graph.n <= MAX_SEMIDEFINITE_SPINS, f"a parity leaf is limited to {MAX_SEMIDEFINITE_SPINS} spins")
    rest = dict(reason)
    vector = integers(rest.pop("vector", None), "the vector", count=graph.n)
    weight = integer(rest.pop("weight", None), "the weight", 1)
    require(exact_sum(vector) % 2, "the vector has an even sum")
    heaviest = graph.total + weight * exact_sum(np.abs(vector)) ** 2
    require(heaviest <= MAX_WEIGHT, "the changed weights could overflow")
    u, v = np.triu_indices(graph.n, 1)
    terms = np.hstack([(graph.u, graph.v, graph.w), (u, v, -weight * vector[u] * vector[v])])
    return _semidefinite(merged(graph.n, *terms), rest) - weight * (int(vector @ vector) - 1) // 2


def _square(graph: Graph, reason: Record) -> int:
    """Where every pair has the weight μ·b_u·b_v, 2E = μ((bᵀs)² − Σb²), and bᵀs has the parity of Σb."""
    vector, weight = fields(reason, "vector", "weight")
    b = wide_integers(vector, "the vector", graph.total, graph.n).astype(object)
    weight = wide_integer(weight, "the weight", 1, max(graph.total, MAX_WEIGHT))
    complete = 2 * len(graph.w) == graph.n * (graph.n - 1)
    require(complete and (graph.w == weight * b[graph.u] * b[graph.v]).all(), "the graph is not that square")
    return weight * (int(b.sum()) % 2 - int(b @ b)) // 2


def _least_form(slack: np.ndarray) -> int:
    """A bound on sᵀSs, for entries below 2⁶². Any integer L gives one, so floats may propose it."""
    floats = slack.astype(np.float64)
    try:
        factor = np.linalg.cholesky(floats)
    except np.linalg.LinAlgError:
        nudge = 1 + len(slack) * 2.0**-46 * np.abs(floats).max()
        try:
            factor = np.linalg.cholesky(floats + nudge * np.eye(len(slack)))
        except np.linalg.LinAlgError as error:
            raise CertificateError("the slack matrix is not positive semidefinite") from error
    factor = np.rint(factor)
    # Rows this short keep LLᵀ, and so S − LLᵀ, inside int64 with a factor of two to spare.
    require((factor * factor).sum(axis=1).max() <= 2.0**60, "the factor could overflow")
    # L = 2¹⁶·high + low with |high|, |low| ≤ 2¹⁵. Every partial sum of their products is an integer
    # below 2⁴², which a double holds exactly, so the fast matrix product rounds nothing.
    high = np.rint(factor / 2**16)
    low = factor - high * 2**16
    top, mixed, bottom = ((a @ b.T).astype(np.int64) for a, b in ((high, high), (high, low), (low, low)))
    rest = slack - ((top << 32) + ((mixed + mixed.T) << 16) + bottom)
    trace = exact_sum(rest.diagonal())
    np.fill_diagonal(rest, 0)
    return trace - exact_sum(np.abs(rest))


def _inequalities(n: int, lengths: Any, literals: Any, multipliers: Any) -> tuple[np.ndarray, ...]:
    """Lengths, first positions, spins, signs and multipliers of lists of three or more distinct spins."""
    lengths = integers(lengths, "lengths", 3, n)
    multipliers = integers(multipliers, "multipliers", 0, count=len(lengths))
    literals = integers(literals, "literals", -n, n, count=int(lengths.sum()))
    require(literals.all(), "a literal is zero")
    spins = np.abs(literals) - 1
    keys = np.sort(np.repeat(np.arange(len(lengths)) * n, lengths) + spins)
    require((keys[1:] != keys[:-1]).all(), "a cycle or cut repeats a spin")
    return lengths, np.cumsum(lengths) - lengths, spins, np.sign(literals), multipliers


RULES: dict[str, Callable[[Graph, Record], int]] = {
    "trivial": _trivial,
    "enumeration": enumeration,
    "elimination": elimination,
    "flow": _flow,
    "cycles": _cycles,
    "semidefinite": _semidefinite,
    "parity": _parity,
    "square": _square,
}
