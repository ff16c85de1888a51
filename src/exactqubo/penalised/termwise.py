"""A number above which every penalty weight suffices, from the coefficients alone.

In a feasible model, the whole range of f will do, since a broken point has V ≥ 1. Far less will do where any
broken point can be repaired in steps that each lower V, for then the weight need only pay for a step.

- A wrong product changes only the terms that are built on it. No row may use one.
- A broken row needs a flip that brings it closer, and can break no other row. So it is with one-hot rows that
  share no variable, with a cardinality, and with any number of packing or covering rows.
"""

import math
from collections import Counter
from fractions import Fraction

import numpy as np

from exactqubo.model import Model
from exactqubo.penalised.form import PenaltyForm
from exactqubo.penalised.rows import Row


def span(qubo: Model) -> tuple[Fraction, Fraction]:
    """The values with every term at its least, and at its most."""
    terms = qubo.numerators
    least, most = (Fraction(int(terms[part].sum()), qubo.denominator) for part in (terms < 0, terms > 0))
    return qubo.offset + least, qubo.offset + most


def repair_cost(form: PenaltyForm) -> Fraction | None:
    """The most that a step of repair adds to f. None unless all can be repaired, which proves feasibility."""
    if any(row.columns[-1] >= form.pairs.n for row in form.rows):
        return None
    (costs, unit), dearest = _flip_costs(form), 0
    threats = Counter(flip for row in form.rows for sign in _sides(row) for flip in _flips(row, -sign))
    for row in form.rows:
        for sign in _sides(row):
            if (cost := _row_cost(row, sign, costs, threats)) is None:
                return None
            dearest = max(dearest, cost)
    return max(Fraction(dearest, unit), _product_cost(form))


def _sides(row: Row) -> list[int]:
    """The directions in which a sum that breaks the row may have to move."""
    return [1] * (row.lower > row.least) + [-1] * (row.upper < row.most)


def _flips(row: Row, sign: int) -> list[int]:
    """For each entry, the literal that moves the sum in this direction by becoming true."""
    return [2 * j + (a * sign > 0) for j, a in zip(row.columns, row.coefficients, strict=True)]


def _row_cost(row: Row, sign: int, costs: list[int], threats: Counter[int]) -> int | None:
    """Once the cheapest harmless flips reach the side by themselves, a broken row has one of them left."""
    two_sided = len(_sides(row)) == 2
    way = row.lower - row.least if sign > 0 else row.most - row.upper
    harmless = (
        (costs[flip], abs(a))
        for flip, a in zip(_flips(row, sign), row.coefficients, strict=True)
        if threats[flip] == two_sided and not (two_sided and abs(a) > row.upper - row.lower + 1)
    )
    for cost, size in sorted(harmless):
        if (way := way - size) <= 0:
            return cost
    return None


def _flip_costs(form: PenaltyForm) -> tuple[list[int], int]:
    """For each literal, the most that making it true adds to the objective, over a denominator."""
    pairs = form.pairs
    unit = math.lcm(pairs.denominator, *{term.coefficient.denominator for term in form.higher})
    costs, linear = np.zeros((pairs.n, 2), pairs.numerators.dtype), pairs.rows == pairs.cols
    for value, signed in enumerate((-pairs.numerators, pairs.numerators)):
        np.add.at(costs[:, value], pairs.rows, np.where(linear, signed, np.maximum(signed, 0)))
        np.add.at(costs[:, value], pairs.cols[~linear], np.maximum(signed[~linear], 0))
    found = [cost * (unit // pairs.denominator) for cost in costs.ravel().tolist()]
    for term in form.higher:
        fall, rise = (int(unit * change) for change in _changes(term.coefficient, form.products.spins))
        for literal in term.stated:
            found[literal] += rise
            found[literal ^ 1] += fall
    return found, unit


def _product_cost(form: PenaltyForm) -> Fraction:
    """The most that the terms built on one product can change, if it is wrongly true or wrongly false."""
    changes = {literal: [Fraction(0)] * 2 for literal in form.products.pairs.values()}

    def add(factors: list[int], more: list[Fraction]) -> None:
        for literal in filter(changes.__contains__, factors):
            changes[literal] = [a + b for a, b in zip(changes[literal], more, strict=True)]

    for term in form.higher:
        add(term.shortened, _changes(term.coefficient, form.products.spins))
    for pair, literal in reversed(form.products.pairs.items()):
        add(list(pair), changes[literal])
    return max(map(max, changes.values()), default=Fraction(0))


def _changes(coefficient: Fraction, spins: bool) -> list[Fraction]:
    """The most that a term adds to f when a factor becomes false, and when it becomes true."""
    if spins:
        return [2 * abs(coefficient)] * 2
    return [max(-coefficient, Fraction(0)), max(coefficient, Fraction(0))]
