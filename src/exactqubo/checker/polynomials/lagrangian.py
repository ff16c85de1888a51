"""A semidefinite bound on the objective plus multiples of rows, which are at most zero where they hold."""

import numpy as np
from scipy.sparse import csr_array

from exactqubo.checker.graph import MAX_WEIGHT, merged
from exactqubo.checker.polynomials.circuit import Circuit
from exactqubo.checker.reasons import MAX_SEMIDEFINITE_SPINS, RULES
from exactqubo.checker.records import Record, integers, require
from exactqubo.checker.rows.node import ConstrainedNode


def lagrangian(circuit: Circuit, node: ConstrainedNode, reason: Record) -> int:
    """Twice a literal is a linear form in the spins, so four times a product of two is sᵀSs for some S."""
    scale, sides, factors, loads = (reason.pop(name, None) for name in ("scale", "sides", "factors", "loads"))
    n, (matrix, lower, upper) = node.graph.n, circuit.coarse_rows
    require(n <= MAX_SEMIDEFINITE_SPINS, f"a semidefinite leaf is limited to {MAX_SEMIDEFINITE_SPINS} spins")
    rows, is_upper = np.divmod(integers(sides, "the sides", 0, 2 * len(lower) - 1), 2)
    factors = integers(factors, "the factors", 0, 2 * n - 1, count=len(rows))
    loads = integers(loads, "the loads", 0, count=len(rows)) * (2 * is_upper - 1)
    limits = np.where(is_upper, upper[rows], lower[rows])
    sizes = abs(matrix).sum(axis=1)[rows] + np.abs(limits)
    require(np.abs(loads).astype(float) @ sizes <= MAX_WEIGHT / 16, "the loads could overflow")
    lengths, first, second = circuit.ends
    degrees = (matrix != 0).astype(np.int64) @ (lengths > 1), (matrix != 0).astype(np.int64) @ (lengths > 2)
    require(
        not (degrees[1][rows] + degrees[0][rows] * (factors != 1)).any(), "a product has a degree above 2"
    )

    images = np.append(0, 2 * node.spins + node.negated)
    a, b = (_twice(images[each >> 1] ^ each & 1, n) for each in (first, second))
    single, plain, picked = (
        lengths == 1,
        factors == 1,
        csr_array((loads, (rows, np.arange(len(rows)))), (len(lower), len(rows))),
    )
    # Gates alone, as products: a·a for one literal, a·b for AND, and (a − b)² for XOR.
    left, right = (_scaled(b, ~single) - a,) * 2 if circuit.xor else (a, b)
    total = left.T @ _scaled(right, matrix.T @ (picked @ plain))
    total += a.T @ (matrix.T @ (picked @ _scaled(_twice(factors, n), ~plain)))
    total -= _twice(np.ones(len(rows), np.int64), n).T @ _scaled(_twice(factors, n), loads * limits)
    linear, pairs = node.scaled(scale)
    x = _twice(2 * np.arange(1, n), n)
    total = (total + x.T @ (pairs @ x + _scaled(x, linear))).tocoo()
    apart = total.row != total.col
    graph = merged(n, total.row[apart].astype(np.int64), total.col[apart].astype(np.int64), total.data[apart])
    least = int(total.data[~apart].sum()) + graph.round_up(RULES["semidefinite"](graph, reason))
    return node.view.constant + node.graph.round_up(node.energy(-(-least // 4), scale))


def _twice(literals: np.ndarray, n: int) -> csr_array:
    """A row for each literal: s₀ − s_u, or s₀ + s_u if it is negated."""
    places = np.tile(np.arange(len(literals)), 2), np.append(0 * literals, literals >> 1)
    return csr_array((np.append(np.ones_like(literals), 2 * (literals & 1) - 1), places), (len(literals), n))


def _scaled(rows: csr_array, factors: np.ndarray) -> csr_array:
    return csr_array(rows.multiply(factors.astype(np.int64)[:, None]))
