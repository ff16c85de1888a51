"""Restricts rows that the solver refuses to bounded integers, among which it can look for a witness."""

import math
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from exactqubo.model import Model
from exactqubo.model.builder import NO_PAIRS, assemble
from exactqubo.model.exact import Rationals
from exactqubo.model.integers import MAX_INTEGER, Integer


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
