"""Writes a presolved program in bounded integers, with rows of coprime integer coefficients.

A continuous variable becomes its lower bound plus a number of steps on its grid. An indicator row f ≤ 0
becomes f ≤ M·(1 where the condition is false), and M is the most that f can be in the box.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

from exactqubo.model.implied.program import (
    DOWN,
    UP,
    Exact,
    Form,
    Program,
    Row,
    added,
    common_divisor,
    on_grid,
    ratio,
)

# So many steps, as long decimals give, are counted by several integers. All but the last are digits in the
# base. They weigh too little for an LP to see, while the last is one that doubles can still resolve.
MOST_STEPS, BASE = 2**40, 2**24


class Scaling(NamedTuple):
    """The variable at digits[0] was lower + grid·(the number that the variables at `digits` now spell)."""

    lower: Exact
    grid: Exact
    digits: list[int]

    @property
    def number(self) -> Form:
        return {(j,): BASE**place for place, j in enumerate(self.digits)}


def scale(program: Program, j: int) -> Scaling:
    """Further digits are new variables, and a new row keeps them within the upper bound."""
    lower, grid = program.ends[DOWN][j], program.grid[j]
    count = (program.ends[UP][j] - lower) // grid
    scaling, rest = Scaling(lower, grid, [j]), count
    program.ends[DOWN][j], program.ends[UP][j], program.grid[j] = 0, count, 1
    while rest >= MOST_STEPS:
        program.ends[UP][scaling.digits[-1]], rest = BASE - 1, rest // BASE
        scaling.digits.append(len(program.grid))
        program.grid.append(1)
        program.ends[DOWN].append(0)
        program.ends[UP].append(rest)
    program.substitute(j, added({(): lower} if lower else {}, scaling.number, grid))
    if count >= MOST_STEPS:
        program.add(Row(scaling.number, {UP: count}, {UP: count}))
    return scaling


def in_integers(row: Row) -> Row:
    """The same integer points, with coprime coefficients and no constant."""
    terms = {key: c for key, c in row.terms.items() if key}
    unit, constant = common_divisor(list(terms.values())) or 1, row.terms.get((), 0)
    sides = {side: on_grid(ratio(value - constant, unit), 1, -side) for side, value in row.wide.items()}
    return Row({key: ratio(c, unit) for key, c in terms.items()}, sides, sides, row.condition)


def big_m(program: Program, row: Row, side: int) -> Form | None:
    """The excess of a side of a row in integers, with its condition. None if the box implies the side."""
    excess = row.excess(side)
    if (most := math.floor(program.most(excess))) <= 0:
        return None
    if row.condition is None:
        return excess
    j, value = row.condition
    return added(excess, {(): 1, (j,): -1} if value else {(j,): 1}, -most)


def plain_rows(program: Program, row: Row) -> Iterator[Row]:
    """The rows in integers and without a condition that stand for a row. Those that always hold are none."""
    row = in_integers(row)
    needed = (excess for side in sorted(row.wide) if (excess := big_m(program, row, side)) is not None)
    if row.condition is not None:
        yield from (Row(excess, {UP: 0}, {UP: 0}) for excess in needed)
    elif any(True for _ in needed):
        yield row
