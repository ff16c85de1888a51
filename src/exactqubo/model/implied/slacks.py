"""Slacks: continuous variables that stand in one row only, apart from their bounds and a linear cost.

The row can be kept just where its other terms lie within its sides, moved out by what the slacks can add.
Their least cost is then a continuous knapsack. By LP duality that is the greatest of some sums: the bound of
the Lagrangian relaxation, for the multiplier 0 and for each slack's cost per unit of the row. So one variable
for their cost takes the place of all of them, at the position of the first.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from exactqubo.model.implied.program import (
    DOWN,
    OBJECTIVE,
    UP,
    End,
    Exact,
    Form,
    Program,
    Row,
    added,
    is_finite,
    ratio,
    times,
    value_at,
)


class Slack(NamedTuple):
    """`cost` is that of a minimum, and `weight` the coefficient in the row."""

    position: int
    row: int
    weight: Exact
    cost: Exact
    lower: End
    upper: End

    def best(self, price: Exact) -> End:
        """A value at which price·slack is least."""
        return self.lower if price > 0 else self.upper if price else self.within(0)

    def within(self, value: Exact) -> End:
        return min(max(value, self.lower), self.upper)

    def least(self, price: Exact) -> End:
        return price * self.best(price)


class Slacks(NamedTuple):
    """The slacks of a row, its other terms and its sides, and the bound on the cost for each multiplier."""

    slacks: list[Slack]
    rest: Form
    sides: dict[int, Exact]
    bounds: dict[Exact, Form]

    def total(self, x: list[Exact]) -> None:
        """Put the slacks' cost in the place of the first."""
        x[self.slacks[0].position] = sum(each.cost * x[each.position] for each in self.slacks)

    def restore(self, x: list[Exact]) -> None:
        """By complementary slackness. The slacks whose reduced cost is 0 fill the row in their order."""
        multiplier = max(self.bounds, key=lambda each: value_at(self.bounds[each], x))
        total = value_at(self.rest, x)
        for each in self.slacks:
            x[each.position] = each.best(each.cost - multiplier * each.weight)
            total += each.weight * x[each.position]
        target = min(max(total, self.sides.get(DOWN, total)), self.sides.get(UP, math.inf))
        missing = (self.sides[DOWN if multiplier > 0 else UP] if multiplier else target) - total
        for each in self.slacks:
            if each.cost == multiplier * each.weight:
                before = x[each.position]
                x[each.position] = each.within(before + ratio(missing, each.weight))
                missing -= each.weight * (x[each.position] - before)


def take_slacks(program: Program, costly: bool, wanted: Callable[[Row, int], bool]) -> list[Slacks]:
    """Eliminate the slacks with a cost, or those without, if `wanted` for their row and their number."""
    rows: dict[int, list[Slack]] = {}
    for j in program.uses:
        if (slack := _slack(program, j)) is not None and bool(slack.cost) == costly:
            rows.setdefault(slack.row, []).append(slack)
    return [_take(program, k, slacks) for k, slacks in rows.items() if wanted(program.rows[k], len(slacks))]


def _slack(program: Program, j: int) -> Slack | None:
    if program.grid[j] or not all(program.is_linear(j, k) for k in program.uses[j]):
        return None
    ends, own = program.row_bounds(j), [k for k, row in program.rows_of(j) if not row.is_bound_on(j)]
    if len(own) != 1 or program.rows[own[0]].condition is not None or ends[DOWN] > ends[UP]:
        return None
    objective = program.rows[OBJECTIVE]
    cost = objective.terms.get((j,), 0) * next(iter(objective.wide))
    return Slack(j, own[0], program.rows[own[0]].terms[j,], cost, ends[DOWN], ends[UP])


def _take(program: Program, k: int, slacks: list[Slack]) -> Slacks:
    row, first, costly = program.rows[k], slacks[0].position, bool(slacks[0].cost)
    program.record("slacks", k, *(each.position for each in slacks))
    for each in slacks:
        for place in [place for place, _ in program.rows_of(each.position) if place != k]:
            program.remove(place)
        program.substitute(each.position, {})
    found = Slacks(slacks, dict(row.terms), row.exact, _cost_bounds(row, slacks))
    room = {side: side * sum(each.least(side * each.weight) for each in slacks) for side in row.exact}
    row.exact, row.wide = (
        {side: value - room[side] for side, value in sides.items() if is_finite(room[side])}
        for sides in (row.exact, row.exact if costly else row.wide)
    )
    if not row.exact:
        program.remove(k)
    for each in slacks[costly:]:
        program.eliminate(each.position)
    if costly:
        program.ends[DOWN][first], program.ends[UP][first] = -math.inf, math.inf
        program.change(OBJECTIVE, {(first,): next(iter(program.rows[OBJECTIVE].wide))})
        for bound in found.bounds.values():
            program.add(Row(added(bound, {(first,): -1}), {UP: 0}, {UP: 0}))
    return found


def _cost_bounds(row: Row, slacks: list[Slack]) -> dict[Exact, Form]:
    bounds = {}
    for multiplier in sorted({0, *(ratio(each.cost, each.weight) for each in slacks)}):
        least = sum(each.least(each.cost - multiplier * each.weight) for each in slacks)
        side = row.exact.get(DOWN if multiplier > 0 else UP) if multiplier else 0
        if side is not None and is_finite(least):
            bounds[multiplier] = added(times(row.terms, -multiplier), {(): least + multiplier * side})
    return bounds
