"""Follows the search of a problem with gates. No gate gains anything, so the graph's bounds hold."""

from collections.abc import Callable
from itertools import pairwise
from typing import Any, Self

import numpy as np

from exactqubo.checker.bits import Bits
from exactqubo.checker.graph import Graph
from exactqubo.checker.polynomials.bits import PolynomialBits
from exactqubo.checker.polynomials.circuit import Circuit
from exactqubo.checker.polynomials.implied import implied_rows
from exactqubo.checker.polynomials.lagrangian import lagrangian
from exactqubo.checker.polynomials.restatements import linearised, quadratised
from exactqubo.checker.polynomials.spectrum import node_terms, spectrum
from exactqubo.checker.polynomials.walsh import Elimination
from exactqubo.checker.records import Record, choice, fields, integers, require, wide_integer
from exactqubo.checker.rows.node import ConstrainedNode, Row, model_rows
from exactqubo.checker.rows.tree import RESTATEMENTS, ConstrainedTree
from exactqubo.checker.tree import Level, Tree, deeper

MAX_POINTS = 16


class PolynomialTree(ConstrainedTree):
    def __init__(self, circuit: Circuit) -> None:
        super().__init__(circuit.graph, circuit.linear_rows)
        self.circuit, self.bound = circuit, circuit.highest + 1

    @classmethod
    def of(cls, graph: Graph, bits: PolynomialBits, divisor: int) -> tuple[Self, int]:
        """Problem 0, and what its gates add to the constant. A product of spins is 1 less twice its gate."""
        flat = bits.flat
        xor, sense = flat.kind == "ising", 1 if flat.sense == "min" else -1
        require(
            not any(c % divisor for c in bits.products.values()), "the divisor must divide the higher terms"
        )
        terms = [sense * bits.products.get(gate, 0) // divisor for gate in bits.gates]
        weights = [(-8 if xor else 4) * c for c in terms]
        gates = [[literal + 2 ^ 1 for literal in gate] for gate in bits.gates]
        constant = 4 * sum(terms) * xor + sum(min(weight, 0) for weight in weights)
        return cls(Circuit(graph, gates, xor, weights, model_rows(flat, Bits(flat)))), constant

    def quadratise(self, record: Record) -> tuple[Tree, int]:
        """Nonlinear rows are dropped, which can only lower the minimum."""
        fields(record)
        (graph, constant), rows = quadratised(self.circuit), self.circuit.linear_rows
        return ConstrainedTree(graph, rows, (), RESTATEMENTS) if rows else Tree(graph), constant

    def linearise(self, record: Record) -> tuple[Tree, int]:
        fields(record)
        graph, rows, constant = linearised(self.circuit)
        return ConstrainedTree(graph, rows, (), RESTATEMENTS), constant

    def implied(self, record: Record) -> tuple[Tree, int]:
        return self._with_rows([*self.circuit.rows, *implied_rows(self.circuit, record)]), 0

    def _with_rows(self, rows: list[Row]) -> "PolynomialTree":
        circuit = self.circuit
        return PolynomialTree(Circuit(circuit.graph, circuit.gates, circuit.xor, circuit.weights, rows))

    def gauge(self, record: Record) -> tuple[Tree, int]:
        """Without the rows, every point has an image of the same energy in which the variables are 0."""
        _, level, variables, lengths, flat = self._take(record, "variables", "lengths", "flips")
        circuit, node = self.circuit, self._node(level)
        terms, whole = node_terms(circuit, node)
        require(whole, "a gate is too long to show a symmetry")
        variables = integers(variables, "the variables", 0, node.n - 1).tolist()
        ends = np.cumsum([0, *integers(lengths, "the lengths", 1, node.n, count=len(variables))]).tolist()
        flat, masks = (
            integers(flat, "the flips", 0, node.n - 1, count=ends[-1]).tolist(),
            [m for m in terms if terms[m]],
        )
        for variable, (start, end) in zip(variables, pairwise(ends), strict=True):
            require(
                (flipped := set(flat[start:end])).intersection(variables) == {variable},
                "a flip must move its own variable, and no other",
            )
            flip = sum(1 << j for j in flipped)
            require(not any((mask & flip).bit_count() & 1 for mask in masks), "a flip changes a term")
        tree = self._with_rows([])
        tree.open[""] = deeper(level, np.add(variables, 1), [0] * len(variables), [1] * len(variables))
        return tree, 0

    def _close(self, level: Level, reason: Any) -> None:
        if type(reason) is not dict or str(reason.get("rule")) not in GATE_RULES:
            return super()._close(level, reason)
        node = self._node(level, reason)
        self.bound = min(self.bound, choice(reason, "rule", GATE_RULES)(self.circuit, node, reason))

    def _node(self, level: Level, reason: Any = None) -> ConstrainedNode:
        node = super()._node(level, reason)
        node.bits = self.circuit.highest.bit_length()
        return node


def _least_at(circuit: Circuit, node: ConstrainedNode, points: np.ndarray) -> int:
    """The least feasible energy among some points of a node."""
    whole = np.insert(points, 0, False, axis=1)[:, np.append(0, node.spins)]
    return circuit.least(whole ^ np.append(False, node.negated))


def _points(circuit: Circuit, node: ConstrainedNode, reason: Record) -> int:
    fields(reason)
    require(node.n <= MAX_POINTS, f"all points are valued only up to {MAX_POINTS} variables")
    return _least_at(circuit, node, np.arange(1 << node.n)[:, None] >> np.arange(node.n) & 1 == 1)


def _spectrum(circuit: Circuit, node: ConstrainedNode, reason: Record) -> int:
    found = spectrum(circuit, node, *fields(reason, "unit", "rows", "price"))
    return node.view.constant + found.energy(-sum(map(abs, found.terms.values())))


def _walsh(circuit: Circuit, node: ConstrainedNode, reason: Record) -> int:
    """With a limit, a point is either valued exactly or has at least that value."""
    found = spectrum(circuit, node, *(reason.pop(name, None) for name in ("unit", "rows", "price")))
    order, lengths, scopes, shifts, limit = fields(reason, "order", "lengths", "scopes", "shifts", "limit")
    tables = Elimination(
        node.n, found.terms, order, lengths, scopes, shifts, keep=limit is not None and bool(lengths)
    )
    if limit is None:
        return node.view.constant + found.energy(tables.least)
    limit = wide_integer(limit, "the limit", -(most := (1 + circuit.highest) << 400), most)
    bound = node.view.constant + found.energy(limit)
    for points in tables.below(limit):
        bound = min(bound, _least_at(circuit, node, points))
    return bound


# Each gives a bound on the problem's energy, with the node's constant in it.
GATE_RULES: dict[str, Callable[[Circuit, ConstrainedNode, Record], int]] = {
    "points": _points,
    "spectrum": _spectrum,
    "walsh": _walsh,
    "lagrangian": lagrangian,
}
