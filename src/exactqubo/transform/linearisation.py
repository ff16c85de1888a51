"""Linearisation: each gate becomes a variable, and rows tie it to the gate's literals.

Nonlinear rows are then linear. An AND gate z has the rows z ≤ l for each literal, and Σl − z ≤ d − 1. An XOR
gate is a chain of gates on two inputs, each with the four rows that bar an odd number of ones among its
inputs and itself. Each point has just one extension that keeps the rows.
"""

from dataclasses import dataclass, replace

import numpy as np

from exactqubo.problem.gates import Gates
from exactqubo.problem.graph import Graph
from exactqubo.problem.objective import spins_of
from exactqubo.problem.problem import Problem
from exactqubo.problem.system import Row
from exactqubo.problem.wide import WideSystem
from exactqubo.transform.extension import Extension
from exactqubo.transform.interface import Image, Preserves, Transform


@dataclass(frozen=True, eq=False)
class Linearisation(Extension, Transform):
    gates: Gates  # One for each variable of the part.
    name, preserves = "linearisation", Preserves.COUNTS

    @classmethod
    def of(cls, problem: Problem) -> Image | None:
        if (higher := problem.higher) is None:
            return None
        gates, graph = higher.gates.lists(), problem.graph
        clauses = _chains(gates, problem.n) if higher.gates.xor else _products(gates, problem.n)
        old = [
            (system, k)
            for system in (problem.wide_rows or problem.rows, higher.stated)
            for k in range(system.m)
        ]
        old.sort(key=lambda each: each[0].ids[each[1]])
        rows = WideSystem.of(len(gates), [*(system.row(k) for system, k in old), *map(_row, clauses)])
        ids = [*(system.ids[k] for system, k in old), *range(problem.next_id, problem.next_id + len(clauses))]
        spins = np.flatnonzero(higher.weights) + 1
        edges = (0 * spins, spins, -higher.weights[spins - 1] // 2)
        heads, tails, weights = map(np.append, (graph.heads, graph.tails, graph.weights), edges)
        merged = Graph.merged(len(gates) + 1, heads, tails, weights.astype(object))
        part = Problem.of(merged, replace(rows, ids=np.array(ids, np.int64)))
        transform = cls(graph.n, Gates.of(gates, higher.gates.xor))
        return Image(transform, [part], higher.total_weight // 2, [{"type": "linearise"}])

    def forward(self, spins: np.ndarray) -> list[np.ndarray]:
        return [spins_of(self.gates.at(spins))]


def _products(gates: list[list[int]], n: int) -> list[list[int]]:
    """The clauses that define AND gates."""
    clauses = []
    for z, literals in enumerate(gates[n:], n + 1):
        clauses += [[literal, 2 * z + 1] for literal in literals]
        clauses.append([*(literal ^ 1 for literal in literals), 2 * z])
    return clauses


def _chains(gates: list[list[int]], n: int) -> list[list[int]]:
    """The clauses that define XOR gates. The links of their chains are added to `gates`."""
    clauses = []
    for z, literals in enumerate(gates[n:], n + 1):
        a = literals[0]
        for k, b in enumerate(literals[1:], 2):
            if k < len(literals):
                gates.append(literals[:k])
            c = 2 * (len(gates) if k < len(literals) else z)
            clauses += [[a ^ 1, b, c], [a, b ^ 1, c], [a, b, c ^ 1], [a ^ 1, b ^ 1, c ^ 1]]
            a = c
    return clauses


def _row(clause: list[int]) -> Row:
    """At least one of the literals is true."""
    literals = np.array(sorted(clause))
    negated = sum(literal & 1 for literal in clause)
    return Row((literals >> 1) - 1, 1 - 2 * (literals & 1), 1 - negated, len(clause) - negated)
