"""A problem's rows and objective on the integers that its bits spell.

Each state of the bits gives whole numbers from 0 to the sums of their weights, with the same rows and the
same energy. So a bound for those integers is one for the problem.
"""

from collections import Counter
from itertools import combinations, product
from typing import Any

import numpy as np

from exactqubo.checker.graph import Graph
from exactqubo.checker.integers.boxes import Box, Inequality
from exactqubo.checker.records import (
    MAX_INTEGER,
    Record,
    fields,
    integer,
    integers,
    require,
    wide_integer,
    wide_integers,
)
from exactqubo.checker.rows.node import Row
from exactqubo.checker.watch import pulse

# The most variables under a quadratic objective, and the most bits in an integer or after a point.
MAX_QUADRATIC, _MOST_BITS = 1000, 62


class IntegerProgram:
    """The energy is Σw + linear·x + x·Hx/2, and H + deficit / 4^shift · I is semidefinite."""

    def __init__(self, graph: Graph, record: Record) -> None:
        evidence: Record = {
            name: record.pop(name) for name in ("diagonal", "factor", "shift", "deficit") if name in record
        }
        lengths, weights = fields(record, "lengths", "weights")
        lengths = integers(lengths, "the lengths", 1, _MOST_BITS)
        require(lengths.sum() == graph.n - 1, "the lengths do not add up to the bits")
        self._weights = integers(weights, "the weights", 1, MAX_INTEGER // _MOST_BITS, graph.n - 1).tolist()
        self._bits = [
            range(end - length, end)
            for length, end in zip(lengths.tolist(), np.cumsum(lengths).tolist(), strict=True)
        ]
        self.n, self._firsts = len(lengths), {bits[0]: j for j, bits in enumerate(self._bits)}
        require(all(self._weights[bit] == 1 for bit in self._firsts), "an integer's first weight is not 1")
        self.box = [limit for bits in self._bits for limit in (0, sum(self._weights[bits.start : bits.stop]))]
        linear = dict(enumerate((-2 * graph.sums(graph.w, graph.w)[1:]).tolist()))
        pairs = {
            (u - 1, v - 1): 4 * w for u, v, w in zip(*(part.tolist() for part in graph[1:]), strict=True) if u
        }
        self.hessian: np.ndarray | None = None
        if evidence or pairs:
            self._take_pairs(pairs, linear, graph.total, evidence)
        self.linear = self.terms(linear, "the objective")

    def terms(self, on_bits: dict[int, int], name: str) -> dict[int, int]:
        """The coefficients of a sum of bits on the integers."""
        on_bits = {bit: a for bit, a in on_bits.items() if a}
        terms = {self._firsts[bit]: a for bit, a in on_bits.items() if bit in self._firsts}
        spelled = {bit: a * self._weights[bit] for j, a in terms.items() for bit in self._bits[j]}
        require(spelled == on_bits, f"{name} is no function of the integers")
        return terms

    def halves(self, row: Row) -> tuple[Inequality, Inequality]:
        """A row's lower and upper side."""
        terms = self.terms(dict(zip(row.columns, row.values, strict=True)), "a row")
        return Inequality.of({j: -a for j, a in terms.items()}, -row.lower), Inequality.of(terms, row.upper)

    def _take_pairs(
        self, pairs: dict[tuple[int, int], int], linear: dict[int, int], total: int, evidence: Record
    ) -> None:
        """Read H, and take what its diagonal puts on the single bits out of `linear`."""
        diagonal, factor, shift, deficit = fields(evidence, "diagonal", "factor", "shift", "deficit")
        require(self.n <= MAX_QUADRATIC, "the quadratic objective has too many variables")
        hessian, weights = np.zeros((self.n, self.n), object), self._weights
        np.fill_diagonal(hessian, wide_integers(diagonal, "the diagonal", (1 + total) << 128, self.n))
        spelled = Counter[tuple[int, int]]()
        for (u, v), value in pairs.items():
            if u in self._firsts and v in self._firsts:
                i, j = self._firsts[u], self._firsts[v]
                hessian[i, j] = hessian[j, i] = value
                for a, b in product(self._bits[i], self._bits[j]):
                    spelled[a, b] = value * weights[a] * weights[b]
                require(len(spelled) <= len(pairs), "the objective is no function of the integers")
        for bits, value in zip(self._bits, hessian.diagonal(), strict=True):
            require(value % 2 == 0, "the diagonal is not even")
            for a, b in combinations(bits, 2):
                spelled[a, b] = value * weights[a] * weights[b]
            linear.update({a: linear[a] - value // 2 * weights[a] ** 2 for a in bits})
        require(spelled == Counter(pairs), "the objective is no function of the integers")
        self.hessian, self._largest = hessian, int(np.abs(hessian).max(initial=0))
        self._shift = integer(shift, "the shift", 0, _MOST_BITS)
        self._deficit = wide_integer(deficit, "the deficit", 0, MAX_INTEGER**3)
        self._require_convex(integers(factor, "the factor"))

    def _require_convex(self, factor: np.ndarray) -> None:
        """H over its largest entry, less a square, has a dominant diagonal once the deficit is added."""
        assert self.hessian is not None
        require(
            self.n and len(factor) % self.n == 0 and len(factor) <= self.n**2,
            "the factor does not fit the variables",
        )
        root = factor.reshape(self.n, len(factor) // self.n).astype(object)
        for j in range(self.n):
            pulse()
            rest = (self.hessian[j] << 2 * self._shift) - self._largest * (root @ root[j])
            others = np.abs(rest).sum() - abs(rest[j])
            dominant = rest[j] + self._largest * self._deficit >= others
            require(dominant, "the objective is not shown to be convex")

    def at_most(self, most: int, box: Box, point: Any = None, places: Any = 0) -> tuple[Inequality, int]:
        """A row that holds in the box where the objective is at most so much, and the power of 2 in it.

        For a quadratic objective it is the tangent at a point over 2^places, or else at the least corner.
        """
        if self.hessian is None:
            require(point is None, "a linear objective takes no point")
            return Inequality.of(self.linear, most), 0
        places = integer(places, "the places", 0, _MOST_BITS)
        z = (
            -np.array(box[::2], object)
            if point is None
            else integers(point, "the point", count=self.n).astype(object)
        )
        slopes, scale = self.hessian @ z, 2 * places + 1
        reach = np.maximum(
            abs(z + (np.array(box[::2], object) << places)), abs(z - (np.array(box[1::2], object) << places))
        )
        loss = -(-self._largest * self._deficit * (reach @ reach) >> 2 * self._shift)
        terms = {
            j: (self.linear.get(j, 0) << scale) + (slope << places + 1) for j, slope in enumerate(slopes)
        }
        return Inequality.of(terms, (most << scale) + slopes @ z + loss), scale
