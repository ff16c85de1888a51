"""Proposes the rows that make the LP relaxation infeasible. It works in floats, and so proves nothing.

The LP minimises the largest violation of a row. If that is positive, its duals are a Farkas certificate with
the least sum of multipliers for its violation, and so tend to use few rows. A product counts as a variable of
its own, and indicator rows are left out.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from exactqubo.kernels.highs import aside, new_highs, run_until
from exactqubo.model import Model
from exactqubo.model.monomials import product_of

# A violation or a multiplier below this is noise.
_NOISE = 1e-9
# The work of a pivot: a fixed part, and one for each entry.
_PIVOT, _PIVOT_PER_ENTRY = 10_000, 10


def farkas_rows(model: Model, budget: int, stopped: Callable[[], bool]) -> list[int] | None:
    """No rows if the LP is feasible or fails, and None if it needs more work."""
    try:
        highs, places = _least_violation(model)
    except OverflowError:
        return []
    pivots = budget // (_PIVOT + _PIVOT_PER_ENTRY * len(model.constraints.columns))
    highs.setOptionValue("simplex_iteration_limit", min(pivots, 2**31 - 1))
    aside(lambda: run_until(highs, stopped))
    status = highs.getModelStatus().name
    if status != "kOptimal":
        return None if status == "kIterationLimit" else []
    solution = highs.getSolution()
    if solution.col_value[-1] <= _NOISE:
        return []
    return np.unique(places[np.abs(solution.row_dual) > _NOISE]).tolist()


def _least_violation(model: Model) -> tuple[Any, np.ndarray]:
    """The LP, with a row for each side, and the model's row that each is from."""
    from scipy import sparse

    rows, lower, upper = model.widened, *_ranges(model)
    largest = rows.reduced(np.maximum, np.abs(rows.numerators), rows.denominator)
    values = (rows.numerators / largest[rows.owners]).astype(np.float64)
    matrix = sparse.csr_array((values, rows.columns, rows.starts), (len(rows), len(lower)))
    sides = [
        (k, sign, sign * side.numerator * rows.denominator / (side.denominator * largest[k]))
        for sign, own in ((-1, rows.lower), (1, rows.upper))
        for k, side in enumerate(own)
        if side is not None and k not in model.indicators
    ]
    places, signs, limits = np.array(sides, np.float64).reshape(-1, 3).T
    places = places.astype(np.int64)
    lp = sparse.hstack([matrix[places].multiply(signs[:, None]), -np.ones((len(sides), 1))], "csr")
    highs = new_highs()
    highs.addVars(len(lower) + 1, np.append(lower, 0), np.append(upper, math.inf))
    highs.changeColCost(len(lower), 1)
    highs.addRows(len(sides), np.full(len(sides), -math.inf), limits, lp.nnz, lp.indptr, lp.indices, lp.data)
    return highs, places


def _ranges(model: Model) -> np.ndarray:
    """The least and the greatest value of each column."""
    ranges = np.tile(np.array(model.domain, np.float64), (model.n + len(model.monomials), 1))
    used = set(np.unique(model.constraints.columns).tolist())
    for j in used & {*model.domains.ranges, *model.categories}:
        ranges[j] = model.domains.span(product_of([j]))
    for each in model.implied:
        ranges[each.position] = (
            -math.inf if each.lower is None else each.lower,
            math.inf if each.upper is None else each.upper,
        )
    for j, monomial in enumerate(model.monomials, model.n):
        ranges[j] = model.domains.span(monomial)
    return ranges.T
