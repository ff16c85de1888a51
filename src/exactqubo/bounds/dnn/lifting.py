"""A problem on the vector z = (1, x, slacks), where every row is an equation.

An inequality gets a slack t from 0 to 1, with a·x + (upper − lower)·t = upper.
"""

from typing import NamedTuple, Self

import numpy as np

from exactqubo.problem.problem import Problem
from exactqubo.problem.system import System

# Inequalities that get a slack: this many, and one for every few variables. Each makes the matrix larger.
_SLACKS, _VARIABLES_PER_SLACK = 20, 2


class Lifting(NamedTuple):
    ids: np.ndarray  # Those of the rows in use.
    equations: np.ndarray  # They are zero at each feasible z.
    slack_rows: np.ndarray  # The id of each slack's row.
    widths: np.ndarray
    # Which products of two entries, neither of them the first, can be positive. A square counts only if
    # its entry can lie strictly between 0 and 1.
    open: np.ndarray

    @classmethod
    def of(cls, problem: Problem) -> Self:
        rows, n = problem.rows, problem.n
        used = rows.selected(_used(rows))
        owners = np.flatnonzero(used.upper > used.lower)
        widths, size = (used.upper - used.lower)[owners], 1 + n + len(owners)
        equations = np.zeros((used.m, size), dtype=np.int64)
        equations[:, 0], equations[:, 1 : 1 + n] = -used.upper, used.dense()
        equations[owners, np.arange(1 + n, size)] = widths
        packing = rows.selected(rows.set_packing)
        apart = np.zeros((size, size), dtype=bool)
        for length in np.unique(packing.lengths):
            entries = packing.by_row.starts[:-1][packing.lengths == length, None] + np.arange(length)
            members = 1 + packing.columns[entries]
            apart[members[:, :, None], members[:, None, :]] = True
        apart[1 + n :] = (equations[owners] > 0) & used.set_packing[owners, None]
        apart |= apart.T
        np.fill_diagonal(apart, np.append(np.ones(1 + n, dtype=bool), widths == 1))
        apart[0] = apart[:, 0] = True
        return cls(used.ids, equations, used.ids[owners], widths, ~apart)

    @property
    def size(self) -> int:
        return len(self.open)

    def objective(self, problem: Problem, shift: int) -> np.ndarray:
        """The upper triangular M with zᵀMz the scaled objective."""
        objective, matrix = problem.objective.scaled(shift), np.zeros((self.size, self.size), dtype=np.int64)
        matrix[objective.firsts + 1, objective.seconds + 1] = objective.quadratic
        matrix *= self.open
        matrix[np.arange(1, 1 + problem.n), np.arange(1, 1 + problem.n)] = objective.linear
        return matrix


def lifted_size(rows: System) -> int:
    return 1 + rows.n + int((_used(rows) & (rows.upper > rows.lower)).sum())


def _used(rows: System) -> np.ndarray:
    """The equations, and the longest inequalities. A conflict of two needs no row, only its zero product."""
    wide = np.flatnonzero((rows.upper > rows.lower) & ~(rows.set_packing & (rows.lengths == 2)))
    used = rows.upper == rows.lower
    longest_first = wide[np.argsort(-rows.lengths[wide], kind="stable")]
    used[longest_first[: _SLACKS + rows.n // _VARIABLES_PER_SLACK]] = True
    return used
