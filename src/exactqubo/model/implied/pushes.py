"""Variables that are the greatest or the least of some sums.

A variable is *pushed* in a direction if moving it that way never worsens the objective. The sides that the
move could break *block* it. Say it is pushed down, so that each of those reads x ≥ some sum. Then x may as
well be the greatest of the sums, which has three consequences:

- with one sum only, x is that sum;
- if the sums are multiples of one number, so is x;
- x need never exceed the most that any of the sums can be.
"""

from typing import NamedTuple

from exactqubo.model.exact import MAX_MAGNITUDE, spell
from exactqubo.model.implied.definitions import Definition, define
from exactqubo.model.implied.program import (
    DOWN,
    OBJECTIVE,
    End,
    Exact,
    Form,
    Program,
    TooLargeError,
    common_divisor,
    is_finite,
    on_grid,
    ratio,
    solved,
    too_long,
    value_at,
)

# A row and one of its sides.
Side = tuple[int, int]


def slope(program: Program, j: int, k: int) -> Form:
    """The derivative of a row's terms."""
    terms = program.rows[k].terms
    places = ((key, key.index(j)) for key in program.uses[j].get(k, ()))
    return {key[:place] + key[place + 1 :]: terms[key] * key.count(j) for key, place in places}


def blocking(program: Program, j: int, direction: int) -> list[Side] | None:
    """The sides that block a variable. None unless it is pushed this way, and is linear in those."""
    found = []
    for k in sorted(program.uses[j]):
        derivative = slope(program, j, k)
        for side in program.rows[k].wide:
            if program.most(derivative) > 0 if side == direction else program.least(derivative) < 0:
                if k == OBJECTIVE or not program.is_linear(j, k):
                    return None
                found.append((k, side))
    return found


def _sum(program: Program, j: int, k: int, side: int) -> Form:
    """The value of the variable at which a side that blocks it is met."""
    return solved(program.rows[k].excess(side, exact=True), j)


def meet(program: Program, j: int, direction: int, sides: list[Side]) -> Definition | None:
    """Eliminate a continuous variable that only one side blocks."""
    if len(sides) != 1 or program.rows[sides[0][0]].condition is not None:
        return None
    form = _sum(program, j, *sides[0])
    reach = program.most(form) if direction > 0 else program.least(form)
    if not _reaches(program, j, direction, reach, sides):
        return None
    program.record("meet", j, direction)
    return define(program, j, *sides[0])


def put_on_grid(program: Program, j: int, direction: int, sides: list[Side]) -> bool:
    """Make a continuous variable a multiple of what all its sums are multiples of."""
    if not all(i == j or program.grid[i] for k, _ in sides for key in program.rows[k].terms for i in key):
        return False
    grid = common_divisor([program.spacing(_sum(program, j, *each)) for each in sides]) or 1
    if too_long(grid) or grid > MAX_MAGNITUDE:
        raise TooLargeError(j)
    if not _reaches(program, j, direction, on_grid(program.ends[direction][j], grid, direction), sides):
        return False
    for k, side in sides:
        program.rows[k].wide[side] = program.rows[k].exact[side]
    # The far end comes anew from the rows, with their tolerances.
    program.grid[j], program.ends[-direction][j] = grid, -direction * float("inf")
    program.record("grid", j, direction, spell(grid))
    return True


def _reaches(program: Program, j: int, direction: int, end: End, sides: list[Side]) -> bool:
    """Move an end of the box out, if the variable is still pushed and blocked in the same way."""
    ends = program.ends[direction]
    before, ends[j] = ends[j], direction * max(direction * end, direction * ends[j])
    if not (same := blocking(program, j, direction) == sides):
        ends[j] = before
    return same


def cap(program: Program, j: int, direction: int, limit: Exact) -> bool:
    """Bound a variable on a grid at the far end, where that is tighter and within the limit."""
    if (sides := blocking(program, j, direction)) is None:
        return False
    excesses = (program.rows[k].excess(side, exact=True) for k, side in sides)
    ends = [program.ends[direction][j], *(program.limit(excess, j) for excess in excesses)]
    value = direction * min(direction * end for end in ends)
    value = on_grid(value, program.grid[j], -direction) if sides or is_finite(value) else 0
    if abs(value) > limit or too_long(value) or direction * value <= direction * program.ends[-direction][j]:
        return False
    program.ends[-direction][j] = value
    program.record("cap", j, direction, spell(value))
    return True


class Push(NamedTuple):
    """A variable that stays in the search, with the `sides` that block it and their `excesses`.

    It is `costly` if the objective gains by every step, so that no optimum leaves it room.
    """

    position: int
    direction: int
    grid: Exact
    near: Exact
    far: Exact
    sides: list[Side]
    excesses: list[tuple[Form, tuple[int, int] | None]]
    costly: bool

    @classmethod
    def of(cls, program: Program, j: int, direction: int, sides: list[Side]) -> "Push":
        excesses = [(program.rows[k].excess(side), program.rows[k].condition) for k, side in sides]
        derivative, ends = slope(program, j, OBJECTIVE), program.ends
        costly = program.least(derivative) > 0 or program.most(derivative) < 0
        return cls(
            j, direction, program.grid[j], ends[direction][j], ends[-direction][j], sides, excesses, costly
        )

    def move(self, x: list[Exact]) -> bool:
        """Move the variable as far as it can go. Returns whether that changed it."""
        way, before = self.direction, x[self.position]
        active = (
            form for form, condition in self.excesses if not condition or x[condition[0]] == condition[1]
        )
        limits = (before - ratio(value_at(form, x), form[self.position,]) for form in active)
        reach = min(way * limit for limit in (self.near, *limits))
        x[self.position] = way * max(on_grid(reach, self.grid, DOWN), way * before)
        return x[self.position] != before
