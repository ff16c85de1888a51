"""Replays the steps that shrink a problem, and splits what remains into parts."""

from collections import defaultdict
from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np

from exactqubo.checker.graph import MAX_WEIGHT, Graph, fitted, merged
from exactqubo.checker.records import integers, require, spin_lists
from exactqubo.errors import CertificateError

# The weights at each spin by neighbour, as Python integers.
Adjacency = defaultdict[int, dict[int, int]]


def replay(graph: Graph, steps: Any) -> tuple[Graph, int]:
    """The graph after the steps, and the constant by which its minimum falls short of the old one."""
    named = spin_lists(steps, "steps", graph.n, set(_STEPS))
    if not steps:
        return graph, 0
    # A step reads only the rows of the spins it names. Other edges wait in their arrays.
    touched = np.isin(graph.u, named) | np.isin(graph.v, named)
    edges = np.array([graph.u, graph.v, graph.w], graph.w.dtype)
    rows: Adjacency = defaultdict(dict)
    for u, v, weight in zip(*edges[:, touched].tolist(), strict=True):
        rows[u][v] = rows[v][u] = weight
    constant = sum(_STEPS[len(step)](rows, *step) for step in steps)
    left = [(u, v, weight) for u, row in rows.items() for v, weight in row.items() if u < v]
    total = sum(abs(edge[2]) for edge in left) + int(np.abs(graph.w[~touched]).sum())
    kind = np.int64 if total <= MAX_WEIGHT else object
    u, v, w = np.hstack([edges[:, ~touched].astype(kind), np.array(left, kind).reshape(-1, 3).T])
    return merged(graph.n, u.astype(np.int64), v.astype(np.int64), w), constant


def split(graph: Graph, parts: Any) -> list[Graph]:
    """One graph for each part number, on the end points of its edges."""
    part = integers(parts, "parts", 0, len(graph.w) - 1, count=len(graph.w))
    sizes = np.bincount(part)
    require(sizes.all(), "a part has no edges")
    order = np.argsort(part, kind="stable")
    part, weights = part[order], graph.w[order]
    ends = np.concatenate([part * graph.n + graph.u[order], part * graph.n + graph.v[order]])
    spins, places = np.unique(ends, return_inverse=True)
    firsts = np.searchsorted(spins, np.arange(len(sizes) + 1) * graph.n)
    u, v = places.reshape(2, -1) - firsts[part]
    spans = pairwise([0, *np.cumsum(sizes).tolist()])
    counts = np.diff(firsts).tolist()
    return [fitted(n, u[a:b], v[a:b], weights[a:b]) for n, (a, b) in zip(counts, spans, strict=True)]


def _eliminate(rows: Adjacency, spin: int) -> int:
    """The spin's best reply, −|a·s₁ + b·s₂ + c·s₃|, is a constant plus terms on pairs of neighbours."""
    row = _remove(rows, spin)
    if len(row) > 3:
        raise CertificateError(f"spin {spin} has {len(row)} neighbours, too many to eliminate")
    s1, s2, s3 = [*row, spin, spin, spin][:3]
    a, b, c = [*row.values(), 0, 0, 0][:3]
    p, q, r, t = abs(a + b + c), abs(a + b - c), abs(a - b + c), abs(a - b - c)
    constant, w12, w13, w23 = -p - q - r - t, r + t - p - q, q + t - p - r, q + r - p - t
    if (constant | w12 | w13 | w23) & 3:
        raise CertificateError(f"eliminating spin {spin} gives weights that are not integers")
    # A pair with a missing neighbour comes out as zero.
    _add(rows, s1, s2, w12 // 4)
    _add(rows, s1, s3, w13 // 4)
    _add(rows, s2, s3, w23 // 4)
    return constant // 4


def _substitute(rows: Adjacency, u: int, v: int) -> int:
    """Flipping u to satisfy an edge that outweighs its others never costs, so some optimum satisfies it."""
    row = _remove(rows, u)
    weight = row.pop(v, 0)
    if not weight or abs(weight) < sum(map(abs, row.values())):
        raise CertificateError(f"edge {u}-{v} does not dominate at spin {u}")
    for other, moved in row.items():
        _add(rows, v, other, -moved if weight > 0 else moved)
    return -abs(weight)


def _remove(rows: Adjacency, spin: int) -> dict[int, int]:
    row = rows.pop(spin, {})
    for other in row:
        del rows[other][spin]
    return row


def _add(rows: Adjacency, u: int, v: int, weight: int) -> None:
    if not weight:
        return
    if total := rows[u].get(v, 0) + weight:
        rows[u][v] = rows[v][u] = total
    else:
        del rows[u][v], rows[v][u]


# Each rule by the number of spins that its step names. A rule edits the rows and returns its constant.
_STEPS: dict[int, Callable[..., int]] = {1: _eliminate, 2: _substitute}
