"""Merging spins that are known to be equal or opposite, which leaves a smaller graph of the same kind.

A map from old spins to new ones is an array of literals: 2j for new spin j, and 2j + 1 for its negative.
"""

import numpy as np

from exactqubo.kernels.jit import kernel, subroutine
from exactqubo.problem.graph import Graph

# Up to this many pairs of spins for each edge, a table of all pairs merges edges faster than a sort.
_DENSE = 40


def identity(n: int) -> np.ndarray:
    return np.arange(0, 2 * n, 2, dtype=np.int32)


def relate(
    n: int, first: np.ndarray, second: np.ndarray, opposite: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Merge pairs of spins in order. Returns the map, and which pairs joined two classes.

    New spins are numbered in the order of their smallest members, and take those members' signs.
    """
    literals, joined = identity(n), np.zeros(len(first), dtype=np.bool_)
    _merge(first.astype(np.int64), second.astype(np.int64), opposite.astype(np.bool_), literals, joined)
    return literals, joined


def setting(n: int, variables: np.ndarray, value: int) -> np.ndarray:
    """The contraction of n spins that gives some variables one value."""
    return relate(n, 0 * variables, variables + 1, np.full(len(variables), bool(value)))[0]


def compose(literals: np.ndarray, then: np.ndarray) -> np.ndarray:
    """One map after another."""
    return then[literals >> 1] ^ (literals & 1)


def between(earlier: np.ndarray, later: np.ndarray) -> np.ndarray:
    """The map that, composed after `earlier`, gives `later`."""
    images = np.empty(size(earlier), dtype=np.int32)
    images[earlier >> 1] = later ^ (earlier & 1)
    return images


def checked_literals(stored: list[int], n: int) -> np.ndarray:
    """A map of n spins from a file. Raises ValueError if it is none, since kernels check no index."""
    literals = np.array(stored, dtype=np.int32)
    fits = literals.shape == (n,) and literals.min() >= 0 and literals.max() < 2 * n
    if not fits or not np.bincount(literals >> 1).all():
        raise ValueError("a contraction is malformed")
    return literals


def size(literals: np.ndarray) -> int:
    """The number of new spins."""
    return int(literals.max(initial=-2)) // 2 + 1


def signs(literals: np.ndarray) -> np.ndarray:
    return (1 - 2 * (literals & 1)).astype(np.int8)


def expand(spins: np.ndarray, literals: np.ndarray) -> np.ndarray:
    """The old spins that new ones stand for. Takes one state or a row for each."""
    return spins[..., literals >> 1] * signs(literals)


def contract(graph: Graph, literals: np.ndarray) -> tuple[Graph, int]:
    """The graph on the new spins, and the constant energy of the edges that vanished."""
    n = size(literals)
    if n == graph.n:
        return graph, 0
    if n * n <= _DENSE * graph.m and not graph.wide:
        edges, table = np.empty((3, graph.m), dtype=np.int64), np.zeros((n, n), dtype=np.int64)
        count, constant = _contract_dense(graph.heads, graph.tails, graph.weights, literals, table, edges)
        return Graph(n, *edges[:, :count]), constant
    first, second = literals[graph.heads], literals[graph.tails]
    weights = graph.weights * signs(first ^ second)
    first, second = first >> 1, second >> 1
    return Graph.merged(n, first, second, weights), int(weights[first == second].sum())


@kernel
def _contract_dense(
    heads: np.ndarray,
    tails: np.ndarray,
    weights: np.ndarray,
    literals: np.ndarray,
    table: np.ndarray,
    edges: np.ndarray,
) -> tuple[int, int]:
    """Fill `edges` with heads, tails and weights. Returns their number, and the constant."""
    for edge in range(len(heads)):
        first, second = literals[heads[edge]], literals[tails[edge]]
        sign = 1 - 2 * ((first ^ second) & 1)
        table[min(first, second) >> 1, max(first, second) >> 1] += sign * weights[edge]
    count, constant = 0, 0
    for head in range(len(table)):
        constant += table[head, head]
        for tail in range(head + 1, len(table)):
            if table[head, tail] != 0:
                edges[0, count], edges[1, count], edges[2, count] = head, tail, table[head, tail]
                count += 1
    return count, constant


@subroutine
def _root(parents: np.ndarray, spin: int) -> int:
    """The literal of a spin's smallest relative. Halves the path to it on the way."""
    flip = 0
    while parents[spin] >> 1 != spin:
        parents[spin] = parents[parents[spin] >> 1] ^ (parents[spin] & 1)
        flip ^= parents[spin] & 1
        spin = parents[spin] >> 1
    return 2 * spin + flip


@kernel
def _merge(
    first: np.ndarray, second: np.ndarray, opposite: np.ndarray, parents: np.ndarray, joined: np.ndarray
) -> None:
    for pair in range(len(first)):
        left, right = _root(parents, first[pair]), _root(parents, second[pair])
        if left >> 1 != right >> 1:
            parents[max(left, right) >> 1] = min(left, right) ^ (max(left, right) & 1) ^ opposite[pair]
            joined[pair] = True
    classes = 0
    for spin in range(len(parents)):
        if parents[spin] >> 1 == spin:
            parents[spin] = 2 * classes
            classes += 1
        else:
            parents[spin] = parents[parents[spin] >> 1] ^ (parents[spin] & 1)
