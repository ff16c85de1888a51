"""Whether branch and cut enters a race, and where.

It leads on a linear objective, and on a convex one in integers. Its nodes cost a thousand times those of
backtracking, which `rows-linear` has, and it knows no symmetry. So that keeps the lead where the LP has
little to say, and otherwise gets one early try on a small model.
"""

import numpy as np

from exactqubo.bounds.simplex import LONGEST_ROW
from exactqubo.kernels.control import Control
from exactqubo.problem.problem import Problem
from exactqubo.problem.symmetry import Symmetries
from exactqubo.search.entries import Entry
from exactqubo.search.strategies import BRANCH_AND_CUT, ROWS_LINEAR
from exactqubo.transform.by_value import Spellings, is_convex
from exactqubo.work import ENTRY, SECOND

# Backtracking leads on up to so many bits, or rows. It has the first turn on up to the third number of bits.
_FEW_BITS, _FEW_ROWS, _SMALL = 64, 10, 400
# Branch and cut is charged this much for that turn.
_WAIT = SECOND // 4
# It also leads if this share of the bits may have a symmetric image.
_SYMMETRIC = 0.9
# An integer of more bits has too many values for backtracking.
_NARROW_BITS = 2
# Past the first number of entries its root takes long, so it comes second. Past the other it stays out.
_LARGE, _TOO_LARGE = 200_000, 2_000_000


def with_branch_and_cut(
    others: list[Entry], problem: Problem, spellings: Spellings, control: Control
) -> list[Entry]:
    """The entries of a race, from those that it would have without."""
    spellings = spellings if problem.higher is None else ()
    with_lp = any(each.strategy is ROWS_LINEAR for each in others)
    if not (spellings or with_lp):
        return others
    size, leading = problem.row_entries, [Entry(BRANCH_AND_CUT), *_charged(others, problem)]
    if len(problem.objective.quadratic):
        return leading if spellings and is_convex(problem, spellings) else others
    if not with_lp or size > _TOO_LARGE or problem.rows.lengths.max(initial=0) > LONGEST_ROW:
        return others
    (first, *rest), charge = others, ENTRY(edges=size)
    if size <= _LARGE and any(len(weights) > _NARROW_BITS for _, weights in spellings):
        return [Entry(BRANCH_AND_CUT), Entry(ROWS_LINEAR, _WAIT + charge)]
    if first.strategy is not ROWS_LINEAR or size > _LARGE or _backtracking_leads(problem, control):
        return [first, Entry(BRANCH_AND_CUT, charge), *rest]
    if problem.n <= _SMALL:
        later = (each._replace(work=each.work + _WAIT // 4) for each in rest)
        return [Entry(BRANCH_AND_CUT, _WAIT), first, *later]
    return leading


def _charged(entries: list[Entry], problem: Problem) -> list[Entry]:
    """The first of them is the first no longer."""
    return [entries[0]._replace(work=ENTRY(edges=problem.term_entries + problem.row_entries)), *entries[1:]]


def _backtracking_leads(problem: Problem, control: Control) -> bool:
    if problem.n <= _FEW_BITS or problem.rows.m <= _FEW_ROWS:
        return True
    if _share_alike(problem.objective.linear) < _SYMMETRIC:
        return False
    symmetries = Symmetries.of(problem, control)
    return symmetries is not None and _share_alike(symmetries.colours) >= _SYMMETRIC


def _share_alike(values: np.ndarray) -> float:
    """The share of some values that occur more than once."""
    counts = np.unique(values, return_counts=True)[1]
    return float(counts[counts > 1].sum() / len(values))
