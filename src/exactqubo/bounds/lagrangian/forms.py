"""The sides of a node's rows over its spins, in exact integers, and the graph that multipliers make of them.

Side 2·id is a row's lower one and 2·id + 1 its upper one. With g ≤ 0 at a feasible point, a plain side is 4g
as a constant and pairs of spins. A form is 2g as a sum of single spins, in which spin 0 has the constant.
"""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np

from exactqubo.problem.contraction import signs
from exactqubo.problem.graph import Graph
from exactqubo.problem.objective import Objective
from exactqubo.problem.problem import Problem
from exactqubo.problem.system import System

# The most forms. More products bound better, and slow every step.
_MOST_FORMS = 32


class Entries(NamedTuple):
    """Sorted by side and pair, with first ≥ second. A pair of equal spins holds a constant."""

    sides: np.ndarray
    first: np.ndarray
    second: np.ndarray
    values: np.ndarray

    @classmethod
    def merged(cls, n: int, sides: np.ndarray, u: np.ndarray, v: np.ndarray, values: np.ndarray) -> Self:
        keys = (sides * n + np.maximum(u, v) * (u != v)) * n + np.minimum(u, v) * (u != v)
        keys, places = np.unique(keys, return_inverse=True)
        # Coarse rows add up exactly in doubles.
        sums = np.bincount(places, values).astype(np.int64)
        keys, sums = keys[sums != 0], sums[sums != 0]
        return cls(keys // n**2, keys // n % n, keys % n, sums)

    def selected(self, kept: np.ndarray | slice) -> "Entries":
        return Entries(*(each[kept] for each in self))


@dataclass(frozen=True, eq=False)
class Inequalities:
    """Sides are numbered by their places in `names`, and the first `products` of them are forms too."""

    n: int
    names: np.ndarray
    sizes: np.ndarray  # What each side's coefficients and constant add up to at the root, without signs.
    products: int
    entries: Entries

    @classmethod
    @lru_cache(4)
    def of(cls, problem: Problem) -> Self:
        """At a root, whose gates have one or two literals."""
        assert problem.higher is not None
        gates, linear, n = problem.higher.gates, problem.rows, problem.graph.n
        rows = linear.joined(problem.higher.rows.coarse())
        a, b = gates.literals[gates.starts[rows.columns]], gates.literals[gates.starts[rows.columns + 1] - 1]
        if gates.xor:
            # The gate is (1 − σσ)/2.
            b, values = np.where(a == b, 0, b), 2 * rows.coefficients
            products = [(0 * a, 0 * a), (a ^ 1, b)]
        else:
            values, products = rows.coefficients, [(0 * a, 0 * a), (a ^ 1, 0 * a), (b ^ 1, 0 * a), (a, b)]
        u, v = (np.concatenate(each).astype(np.int64) for each in zip(*products, strict=True))
        values, owners = np.tile(values, len(products)) * signs(u ^ v), np.tile(rows.owners, len(products))
        order, count = _sides_in_order(rows, linear.m)
        places, zeros = np.full(2 * rows.m, -1), np.zeros(len(order), np.int64)
        places[order] = np.arange(len(order))
        limits = 4 * np.stack([rows.lower, -rows.upper], axis=1).ravel()[order]
        sides = np.concatenate([places[2 * owners], places[2 * owners + 1], places[order]])
        u, v = (np.concatenate([each >> 1, each >> 1, zeros]) for each in (u, v))
        entries = Entries.merged(n, sides + 1, u, v, np.concatenate([-values, values, limits]))
        entries = entries._replace(sides=entries.sides - 1).selected(entries.sides > 0)
        sizes = (rows.most - rows.least)[order >> 1] + np.abs(limits) // 4
        return cls(n, 2 * rows.ids[order >> 1] + (order & 1), sizes, count, entries)

    def contracted(self, literals: np.ndarray, n: int) -> "Inequalities":
        """Without the entries of the sides that always hold."""
        sides, first, second, values = self.entries
        u, v = literals[first].astype(np.int64), literals[second].astype(np.int64)
        entries = Entries.merged(n, sides, u >> 1, v >> 1, values * signs(u ^ v))
        most = np.where(entries.first == 0, entries.values, np.abs(entries.values))
        breakable = np.bincount(entries.sides, most, len(self.names)) > 0
        return replace(self, n=n, entries=entries.selected(breakable[entries.sides]))

    def folded(self, objective: Objective, plain: np.ndarray, products: np.ndarray) -> tuple[Graph, int]:
        """Four times the objective plus the sides and their products times integer multipliers.

        products[k, 0, j] goes with the literal "spin j is like spin 0", and [k, 1, j] with its negation.
        """
        (sides, first, second, values), n = self.entries, self.n
        factors, own = products[:, 0] - products[:, 1], sides < self.products
        factors[:, 0] += products.sum(axis=(1, 2))
        forms = np.zeros((n, self.products), np.int64)
        forms[first[own], sides[own]] = values[own] // 2
        matrix = forms @ factors
        np.add.at(matrix.ravel(), first * n + second, values * plain[sides])
        # 4xᵢxⱼ = (s₀ − sᵢ)(s₀ − sⱼ), also for i = j.
        spins = np.arange(1, n)
        i, j = np.append(objective.firsts + 1, spins), np.append(objective.seconds + 1, spins)
        weights = np.append(objective.quadratic, objective.linear)
        for u, v, sign in ((0 * i, 0 * i, 1), (0 * i, i, -1), (0 * i, j, -1), (i, j, 1)):
            np.add.at(matrix.ravel(), u * n + v, sign * weights)
        heads, tails = np.nonzero(upper := np.triu(matrix + matrix.T, 1))
        return Graph(n, heads, tails, upper[heads, tails]), int(np.trace(matrix))


def _sides_in_order(rows: System, linear: int) -> tuple[np.ndarray, int]:
    """The sides that can be broken, and how many are forms. Those are the longest of the linear rows."""
    sides = np.flatnonzero(np.stack([rows.lower > rows.least, rows.upper < rows.most], axis=1))
    lengths = (rows.lengths * (np.arange(rows.m) < linear))[sides >> 1]
    order = np.argsort(-lengths, kind="stable")
    # Rows of one length are alike, so a few of them would add little.
    shortest = lengths[order[_MOST_FORMS]] if len(sides) > _MOST_FORMS else 0
    return sides[order], int((lengths > max(shortest, 1)).sum())
