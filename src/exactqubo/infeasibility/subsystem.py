"""Some rows of a model as a model of their own, on the variables that they use and without an objective."""

import math
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from exactqubo.model import Model
from exactqubo.model.builder import NO_PAIRS, assemble
from exactqubo.model.exact import Rationals
from exactqubo.model.integers import MAX_INTEGER, Integer


class Subsystem(NamedTuple):
    model: Model
    positions: list[int]  # Those of its variables in the whole model.


def subsystem(model: Model, places: Sequence[int]) -> Subsystem:
    rows, n = model.constraints.selected(places), model.n
    conditions = {new: model.indicators[k] for new, k in enumerate(places) if k in model.indicators}
    columns = np.unique(rows.columns)
    products = [model.monomials[j - n] for j in columns[columns >= n].tolist()]
    factors = (j for monomial in (*products, conditions.values()) for j, _ in monomial)
    positions = sorted({*columns[columns < n].tolist(), *factors})
    new = {j: place for place, j in enumerate(positions)}
    renumbered = np.searchsorted(np.union1d(np.array(positions, np.int64), columns), rows.columns)
    ranges = [
        each._replace(position=new[each.position], square=Fraction(0))
        for each in model.squared
        if each.position in new
    ]
    part = assemble(
        Model,
        [model.labels[j] for j in positions],
        NO_PAIRS,
        "min",
        ranges,
        replace(rows, columns=renumbered),
        spins=model.kind == "ising",
        monomials=[tuple((new[j], code) for j, code in monomial) for monomial in products],
        categories={new[j]: values for j, values in model.categories.items() if j in new},
    )
    indicators = {k: (new[j], value) for k, (j, value) in conditions.items()}
    return Subsystem(replace(part, indicators=indicators), positions)


def on_grid(model: Model, steps: int) -> tuple[Model, list[int]]:
    """A restriction to bounded integers, and what each of them must be divided by.

    A continuous variable takes so many steps to a unit. A missing bound lies as far out as all the rows'
    numbers together, which is a guess. So its solutions count, and its infeasibility does not. It has no
    tolerances. Raises InputError if a range is empty or too large.
    """
    rows, divisors, ranges = model.constraints, [1] * model.n, list(model.integers)
    sides = [side for side in (*rows.lower, *rows.upper) if side is not None]
    ends: list[Any] = [end for each in model.squared for end in (each.lower, each.upper) if end is not None]
    largest = Fraction(int(np.abs(rows.numerators).max(initial=0)), rows.denominator)
    reach = sum(map(abs, sides)) + (1 + largest) * max((abs(end) + 1 for end in ends), default=1)
    steps *= math.lcm(rows.denominator, *(number.denominator for number in (*sides, *ends)))
    for each in model.implied:
        divisors[each.position] = divisor = steps if each.continuous else 1
        lower = max(math.ceil(divisor * (-reach if each.lower is None else each.lower)), -MAX_INTEGER)
        upper = min(math.floor(divisor * (reach if each.upper is None else each.upper)), MAX_INTEGER)
        ranges.append(Integer.between(each.position, model.labels[each.position], lower, upper))
    by_column = [*divisors, *(math.prod(divisors[j] for j, _ in each) for each in model.monomials)]
    common = math.lcm(*by_column)
    factors = np.array([common // divisor for divisor in by_column], dtype=object)
    values = Rationals(rows.numerators * factors[rows.columns], rows.denominator * common)
    rows = rows.rewritten(rows.columns, values).tolerating(())
    whole = assemble(Model, model.labels, NO_PAIRS, "min", ranges, rows, monomials=model.monomials)
    return replace(whole, indicators=model.indicators), divisors
