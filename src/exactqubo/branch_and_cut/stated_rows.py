"""The first pool: a problem's rows on its integers, each side as an inequality of its own.

A row that is too wide for int64, or for multipliers to act on, is replaced by a coarser one that it implies.
"""

import numpy as np

from exactqubo.branch_and_cut.pool import MASS_BITS, Inequality, Pool, Rows
from exactqubo.branch_and_cut.probing import by_cases
from exactqubo.branch_and_cut.workspace import Workspace
from exactqubo.problem.problem import Problem

# A row's largest coefficient is cut to the first number of bits, as far as its smallest keeps the second.
_LARGEST_BITS, _SMALLEST_BITS = 32, 16


def empty_pool(problem: Problem) -> Pool:
    assert problem.digits is not None
    box = np.stack([0 * problem.digits.upper, problem.digits.upper], axis=1).ravel()
    return Pool(Rows.of([], []), box, 2 * problem.next_id + 1)


def stated_rows(space: Workspace) -> Rows:
    rows, spans = space.exact.stated
    kept, coarse, names = np.ones(rows.m, bool), [], []
    for k in np.flatnonzero(spans >> _LARGEST_BITS).tolist():
        columns, values, side = rows.row(k)
        sizes, side = np.abs(values), max(side, -int(spans[k]) - 1)
        wished = min(
            int(sizes.max()).bit_length() - _LARGEST_BITS, int(sizes.min()).bit_length() - _SMALLEST_BITS
        )
        if (shift := max(int(spans[k]).bit_length() + 2 - MASS_BITS, wished)) > 0:
            values = (values >> shift).astype(np.int64)
            coarse.append(Inequality(columns[values != 0], values[values != 0], side >> shift))
            reason = by_cases([], int(rows.names[k]), 1 << shift)
            names.append(space.derive(coarse[-1], reason))
            kept[k] = False
    rows = rows.selected(kept)
    sides = np.maximum(rows.sides, -spans[kept] - 1).astype(np.int64)
    return rows._replace(values=rows.values.astype(np.int64), sides=sides).joined(Rows.of(coarse, names))
