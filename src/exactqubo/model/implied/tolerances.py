"""The tolerances of a model with continuous variables. Like `rounded`, this is part of what it means.

A continuous variable carries a row's rounding into its other rows and its bounds. So those get a tolerance
too, or t = 0.3333333333·(a + b + c) beside t ≥ 1 would have no solution.
"""

from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import numpy as np

from exactqubo.model.rows import Rows, Side


def spread(model: Any) -> Rows:
    """The model's rows, each with the largest tolerance among those that continuous variables link it to."""
    rows: Rows = model.constraints
    if not (rows.tolerances and model.implied):
        return rows
    rows_of, variables_of = dict[int, list[int]](), dict[int, list[int]]()
    for k, j, _ in continuous_entries(model):
        rows_of.setdefault(j, []).append(k)
        variables_of.setdefault(k, []).append(j)
    tolerances = list(rows.tolerances)
    for first in sorted(variables_of, key=tolerances.__getitem__, reverse=True):
        reached = [first]
        while reached:
            tolerances[k := reached.pop()] = max(tolerances[k], tolerances[first])
            reached += (other for j in variables_of.pop(k, ()) for other in rows_of.pop(j, ()))
    return rows.tolerating(tolerances)


def widened_bounds(model: Any) -> list[tuple[Side, Side]]:
    """A continuous variable may pass a bound by as much as changes none of its rows past their tolerances."""
    rows, margins = model.constraints, dict[int, Fraction]()
    for k, j, numerator in continuous_entries(model) if rows.tolerances else ():
        for stated, wide in (
            (rows.lower[k], model.widened.lower[k]),
            (rows.upper[k], model.widened.upper[k]),
        ):
            if stated is not None:
                margin = abs((wide - stated) * rows.denominator / numerator)
                margins[j] = min(margins.get(j, margin), margin)
    return [
        (
            None if each.lower is None else each.lower - margins.get(each.position, 0),
            None if each.upper is None else each.upper + margins.get(each.position, 0),
        )
        for each in model.implied
    ]


def continuous_entries(model: Any) -> Iterator[tuple[int, int, int]]:
    """The row, the variable and the numerator wherever a continuous variable stands, also in a product."""
    rows, continuous = model.constraints, {each.position for each in model.implied if each.continuous}
    chosen = np.isin(rows.columns, list(continuous)) | (rows.columns >= model.n)
    entries = (part[chosen].tolist() for part in (rows.owners, rows.columns, rows.numerators))
    for k, column, numerator in zip(*entries, strict=True):
        factors = [column] if column < model.n else [j for j, _ in model.monomials[column - model.n]]
        yield from ((k, j, numerator) for j in factors if j in continuous)
