"""Finds permutations of a problem's variables that change neither its objective nor its rows.

Spins and rows are the vertices of one labelled graph. Colours are refined by hashing the neighbours' colours,
and two vertices are matched by giving each a colour of its own and refining again. The search never goes
back, so it can miss a permutation. Each one that it finds is checked exactly.
"""

from typing import NamedTuple, Self

import numpy as np

from exactqubo.kernels.control import Control
from exactqubo.problem.problem import Problem
from exactqubo.problem.system import ROW_BUDGET
from exactqubo.work import COLOUR_REFINEMENT, EDGE_SORT, SYMMETRY_SETUP

# For one orbit: the most permutations and failures. For one permutation: the most vertices singled out.
_MOST_GENERATORS, _MOST_FAILURES, _MOST_CHOICES = 32, 2, 24
# On a larger graph one round of refinement takes longer than Ctrl-C should wait.
_MOST_EDGES = 2**21


class Orbit(NamedTuple):
    """The variables to which products of the permutations take the first one."""

    members: np.ndarray
    generators: np.ndarray


class Symmetries:
    @classmethod
    def of(cls, problem: Problem, control: Control) -> Self | None:
        """None for a problem that is too large, or whose rows are coarse, and once the run is stopped."""
        large = problem.graph.m + len(problem.rows.columns) > _MOST_EDGES
        return None if large or problem.wide_rows or control.stopped() else cls(problem, control)

    def __init__(self, problem: Problem, control: Control) -> None:
        """Once the run is stopped, no more permutations are found."""
        graph, rows, self._control = problem.graph, problem.rows, control
        self.n, self._rows, self.work = problem.n, rows, SYMMETRY_SETUP()
        # Which way round a row is written depends on the order of the variables.
        signs = np.where((rows.least + rows.most + 0.5 * np.sign(rows.lower + rows.upper)) < 0, -1, 1)
        sides = np.sort(np.stack([rows.lower, rows.upper], axis=1) * signs[:, None])
        kinds = np.unique(sides[:, 0] * 4 * ROW_BUDGET + sides[:, 1], return_inverse=True)[1]
        self._kinds = np.concatenate([[0], np.ones(problem.n, np.int64), 2 + kinds])
        values = np.concatenate([graph.weights, rows.coefficients * signs[rows.owners]])
        self._labels = np.unique(values, return_inverse=True)[1]
        self._ends = np.hstack([[graph.heads, graph.tails], [rows.columns + 1, graph.n + rows.owners]])
        self._factors = np.tile(_mixed(self._labels.astype(np.uint64)) | np.uint64(1), 2)
        self._masses = np.bincount(self._ends.ravel(), minlength=graph.n)[1 : graph.n]
        self._edges = self._sorted(np.arange(len(self._kinds)))
        self._colours = self._refined(self._kinds.astype(np.uint64))

    @property
    def colours(self) -> np.ndarray:
        """Variables of different colours are in different orbits."""
        return self._colours[1 : 1 + self.n]

    @property
    def possible(self) -> bool:
        return len(np.unique(self.colours)) < self.n

    def one_hot_orbit(self) -> Orbit | None:
        """An orbit that holds all of a one-hot row, so that any one member may be taken as 1."""
        rows = self._rows
        alike = self.colours[rows.columns] == self.colours[rows.columns[rows.by_row.starts[rows.owners]]]
        lengths = rows.lengths * (rows.set_packing & (rows.lower == 1) & (rows.totals(alike) == rows.lengths))
        if lengths.max(initial=0) < 2:
            return None
        # The variable with the most neighbours says most about the others.
        row = np.where(lengths == lengths.max(), rows.totals(self._masses[rows.columns]), -1).argmax()
        orbit = self.orbit(int((members := rows.members(int(row)))[0]))
        return orbit if np.isin(members, orbit.members).all() else None

    def orbit(self, variable: int) -> Orbit:
        reached, generators, failures = np.arange(self.n) == variable, list[np.ndarray](), 0
        for other in np.flatnonzero(self.colours == self.colours[variable]).tolist():
            if reached[other] or len(generators) == _MOST_GENERATORS or failures == _MOST_FAILURES:
                continue
            if (found := self._matching(variable + 1, other + 1)) is None:
                failures += 1
                continue
            generators.append(found[1 : 1 + self.n] - 1)
            while not reached[images := np.array(generators)[:, reached]].all():
                reached[images] = True
        others = np.flatnonzero(reached & (np.arange(self.n) != variable))
        return Orbit(np.append(variable, others), np.array(generators, np.int32).ravel())

    def _matching(self, vertex: int, image: int) -> np.ndarray | None:
        left = right = self._colours
        for _ in range(_MOST_CHOICES):
            left, right = self._singled(left, vertex), self._singled(right, image)
            # Vertices that have the same colour on both sides are tried in place.
            first, second = (np.lexsort((left != right, side)) for side in (left, right))
            if (left[first] != right[second]).any() or self._control.stopped():
                return None
            permutation = np.empty_like(first)
            permutation[first] = second
            keeps_kinds = (self._kinds[permutation] == self._kinds).all()
            if keeps_kinds and (self._sorted(permutation) == self._edges).all():
                return permutation
            if not len(shared := np.flatnonzero(left[first[1:]] == left[first[:-1]])):
                return None
            place = shared[(first[shared + 1] != second[shared + 1]).argmax()] + 1
            vertex, image = first[place], second[place]
        return None

    def _singled(self, colours: np.ndarray, vertex: int) -> np.ndarray:
        return self._refined(colours + (np.arange(len(colours)) == vertex).astype(np.uint64))

    def _refined(self, colours: np.ndarray) -> np.ndarray:
        count, others = 0, self._ends[::-1].ravel()
        while (now := len(np.unique(colours))) > count and not self._control.stopped():
            count, mixed = now, _mixed(colours)
            colours = _mixed(mixed)
            np.add.at(colours, self._ends.ravel(), self._factors * mixed[others])
            self.work += COLOUR_REFINEMENT(ends=len(others))
        return colours

    def _sorted(self, permutation: np.ndarray) -> np.ndarray:
        """The edges after a permutation, as pairs and labels."""
        first, second = permutation[self._ends]
        pairs = np.minimum(first, second) * len(permutation) + np.maximum(first, second)
        order = np.argsort(pairs)
        self.work += EDGE_SORT(edges=len(pairs))
        return np.stack([pairs[order], self._labels[order]])


def _mixed(values: np.ndarray) -> np.ndarray:
    for shift in (31, 27):
        values = (values + np.uint64(0x2545F4914F6CDD1D)) * np.uint64(0x9E3779B97F4A7C15)
        values ^= values >> np.uint64(shift)
    return values
