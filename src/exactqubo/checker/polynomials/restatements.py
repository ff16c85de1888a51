"""The two ways from gates to pairs and linear rows. Each point has an extension of the same energy."""

from itertools import combinations

import numpy as np

from exactqubo.checker.graph import Graph, merged
from exactqubo.checker.polynomials.circuit import Circuit
from exactqubo.checker.rows.node import Row

# Two literals and a weight on the product of their spins. The literal 0 has the spin +1, and 1 has −1.
_Pair = tuple[int, int, int]


def quadratised(circuit: Circuit) -> tuple[Graph, int]:
    """A graph with more spins, and a constant. At those spins' best values they add up to the energy."""
    pairs, top = list[_Pair](), 2 * circuit.graph.n - 2
    for (first, *rest), weight in circuit.terms:
        size = abs(weight)
        if circuit.xor:
            first ^= weight < 0
            while len(rest) > 3:
                pairs += _odd([first, *rest[:2], top + 2], top + 4, size)
                first, rest, top = top + 2, rest[2:], top + 4
            pairs += _odd([first, *rest, 0][:4], top := top + 2, size)
        elif weight > 0:
            for second in rest[:-1]:
                # z = a·b makes (z − a)(z − b) zero.
                z = top = top + 2
                pairs += [
                    (a, b, size // 4) for a, b in ((0, 0), (first, second), (first ^ 1, z), (second ^ 1, z))
                ]
                first = z
            pairs += _both(first, rest[-1], size)
        else:
            z = top = top + 2
            pairs += [(0, 0, size // 2), (0, z, size // 2)]
            pairs += [pair for literal in (first, *rest) for pair in _both(z, literal ^ 1, size)]
    return _with_pairs(circuit.graph, top // 2 + 1, pairs)


def _both(a: int, b: int, weight: int) -> list[_Pair]:
    """The product of two literals is (1 − σ_a)(1 − σ_b)/4."""
    return [(u, v, weight // 4) for u, v in ((0, 0), (1, a), (1, b), (a, b))]


def _odd(literals: list[int], t: int, weight: int) -> list[_Pair]:
    """(Σσ + 2t)²/4 with the first literal negated. Its least is 1 if an odd number are true, and else 0."""
    literals[0] ^= 1
    among = [(a, b, weight // 2) for a, b in combinations(literals, 2)]
    return [(0, 0, 2 * weight), *among, *((literal, t, weight) for literal in literals)]


def linearised(circuit: Circuit) -> tuple[Graph, list[Row], int]:
    """Each gate is a variable, with the clauses that hold where it has the gate's value."""
    n, pairs, clauses = circuit.graph.n - 1, list[_Pair](), list[list[int]]()
    top = 2 * len(circuit.gates)
    for k, ((first, *rest), weight) in enumerate(zip(circuit.gates[n:], circuit.weights[n:], strict=True), n):
        z = 2 * k + 2
        pairs += (0, 0, abs(weight) // 2), (1, z, weight // 2)
        if not circuit.xor:
            clauses += [[literal, z ^ 1] for literal in (first, *rest)]
            clauses.append([z, *(literal ^ 1 for literal in (first, *rest))])
        for place, second in enumerate(rest if circuit.xor else (), 1):
            third, top = (z, top) if place == len(rest) else (top + 2, top + 2)
            clauses += [
                [first ^ a, second ^ b, third ^ 1 ^ a ^ b] for a, b in ((1, 0), (0, 1), (0, 0), (1, 1))
            ]
            first = third
    graph, constant = _with_pairs(circuit.graph, top // 2 + 1, pairs)
    return graph, [*circuit.rows, *map(_clause, clauses)], constant


def _clause(literals: list[int]) -> Row:
    literals, negated = sorted(literals), sum(literal & 1 for literal in literals)
    values = [1 - 2 * (literal & 1) for literal in literals]
    return Row([(literal >> 1) - 1 for literal in literals], values, 1 - negated, len(literals) - negated)


def _with_pairs(graph: Graph, n: int, pairs: list[_Pair]) -> tuple[Graph, int]:
    *ends, w = np.array(pairs, object).reshape(-1, 3).T
    a, b = (each.astype(np.int64) for each in ends)
    u, v, w, apart = a >> 1, b >> 1, w * (1 - 2 * ((a ^ b) & 1)), a >> 1 != b >> 1
    edges = map(np.append, (graph.u, graph.v, graph.w.astype(object)), (u[apart], v[apart], w[apart]))
    return merged(n, *edges), int(w[~apart].sum())
