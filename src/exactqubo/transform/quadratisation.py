"""Quadratisation: each gate of the objective becomes pairs, with new variables that are its own.

At the best values of those variables, the pairs add up to exactly what the gate costs. So no penalty weight
has to be guessed, and a long gate grows only in proportion to its length. docs/polynomials.md has the
identities. Some best values are tied, so the counts are not kept.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from itertools import combinations

import numpy as np

from exactqubo.problem.graph import Graph
from exactqubo.problem.problem import Problem
from exactqubo.transform.extension import Extension
from exactqubo.transform.interface import Image, Preserves, Transform

# A new variable's best value, from the number of true literals among those that it depends on, and of all.
_Rule = Callable[[int, int], bool]


def _all(true: int, count: int) -> bool:
    return true == count


def _odd(true: int, _count: int) -> bool:
    return true % 2 == 1


def _few(true: int, count: int) -> bool:
    return 2 * true < count


@dataclass(frozen=True, eq=False)
class Quadratisation(Extension, Transform):
    rules: list[tuple[_Rule, list[int]]]
    name, preserves = "quadratisation", Preserves.OPTIMA

    @classmethod
    def of(cls, problem: Problem) -> Image | None:
        """It takes no problem with nonlinear rows."""
        if problem.higher is None or problem.higher.rows.m:
            return None
        (gates, weights), pairs, graph = problem.higher.terms, _Pairs(problem.graph.n), problem.graph
        for literals, weight in zip(gates.lists(), weights.tolist(), strict=True):
            if gates.xor:
                pairs.add_odd([literals[0] ^ (weight < 0), *literals[1:]], abs(weight))
            elif weight > 0:
                pairs.add_all(literals, weight)
            else:
                pairs.add_not_all(literals, -weight)
        first, second = np.array(pairs.ends, np.int64).reshape(-1, 2).T
        values = np.array(pairs.weights, object) * (1 - 2 * ((first ^ second) & 1))
        ends = np.append(graph.heads, first >> 1), np.append(graph.tails, second >> 1)
        merged = Graph.merged(pairs.n, *ends, np.append(graph.weights, values))
        rows, wide = (each and replace(each, n=pairs.n - 1) for each in (problem.rows, problem.wide_rows))
        part = Problem(merged, rows, problem.next_id, wide)  # type: ignore[arg-type]
        return Image(cls(graph.n, pairs.rules), [part], pairs.constant, [{"type": "quadratise"}])

    def forward(self, spins: np.ndarray) -> list[np.ndarray]:
        x = (spins != spins[0]).tolist()
        for rule, literals in self.rules:
            x.append(rule(sum([x[literal >> 1] ^ (literal & 1) for literal in literals]), len(literals)))
        return [1 - 2 * np.array(x, np.int8)]


@dataclass
class _Pairs:
    """Products of two literals' signed spins, which are −1 where the literal is true."""

    n: int
    constant: int = 0
    ends: list[int] = field(default_factory=list)
    weights: list[int] = field(default_factory=list)
    rules: list[tuple[_Rule, list[int]]] = field(default_factory=list)

    def add_odd(self, literals: list[int], weight: int) -> None:
        """The cost of an odd number of true literals. A new variable carries the parity of each three on."""
        carried = literals[0]
        for k in range(1, len(literals) - 3, 2):
            three = [carried, *literals[k : k + 2]]
            self._add_odd_of_four([*three, carried := self._new(_odd, three)], weight)
        rest = literals[len(literals) - 2 - (len(literals) % 2 == 0) :]
        self._add_odd_of_four([carried, *rest, 0][:4], weight)

    def add_all(self, literals: list[int], weight: int) -> None:
        """The cost of a product. Each two factors a and b become z, at the cost (z − a)(z − b)."""
        a = literals[0]
        for b in literals[1:-1]:
            z = self._new(_all, [a, b])
            self._add(weight // 4, (a, b), (a ^ 1, z), (b ^ 1, z))
            self.constant, a = self.constant + weight // 4, z
        self._add_both(a, literals[-1], weight)

    def add_not_all(self, literals: list[int], weight: int) -> None:
        """A new variable pays once if it is false, and otherwise for each false literal."""
        z = self._new(_all, literals)
        self._add(weight // 2, (0, z))
        self.constant += weight // 2
        for literal in literals:
            self._add_both(z, literal ^ 1, weight)

    def _add_odd_of_four(self, literals: list[int], weight: int) -> None:
        """With the first negated, the least (Σσ + 2t)² is 4 for an odd number, and 0 for an even one."""
        t = self._new(_few, literals := [literals[0] ^ 1, *literals[1:]])
        self._add(weight // 2, *combinations(literals, 2))
        self._add(weight, *((literal, t) for literal in literals))
        self.constant += 2 * weight

    def _add_both(self, a: int, b: int, weight: int) -> None:
        self._add(weight // 4, (a, b), (1, a), (1, b))
        self.constant += weight // 4

    def _add(self, weight: int, *pairs: tuple[int, int]) -> None:
        for pair in pairs:
            self.ends += pair
        self.weights += [weight] * len(pairs)

    def _new(self, rule: _Rule, literals: list[int]) -> int:
        self.rules.append((rule, literals))
        self.n += 1
        return 2 * self.n - 2
