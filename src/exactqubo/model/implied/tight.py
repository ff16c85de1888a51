"""Rows that leave a pushed variable no room, so that a list has each solution once.

A variable has no room if one more step would break a side that blocks it, or leave its range. A binary
variable for each of those marks the first that would. The marks follow from the point, and so add no points.
"""

import math
from collections.abc import Iterator

from exactqubo.model.implied.integer_rows import big_m, in_integers
from exactqubo.model.implied.program import DOWN, UP, Form, Program, Row, added, times
from exactqubo.model.implied.pushes import Push


def blocking_excesses(program: Program, push: Push, number: Form, near: int) -> list[Form]:
    """Each side that blocks the variable, in integers. `number` spells it, and ends at `near`."""
    found = (big_m(program, in_integers(program.rows[k]), side) for k, side in push.sides)
    return [times(added(number, {(): near}, -1), push.direction), *filter(None, found)]


def tight_rows(program: Program, j: int, excesses: list[Form], marks: range) -> Iterator[Row]:
    yield Row({(mark,): 1 for mark in marks}, {DOWN: 1, UP: 1}, {DOWN: 1, UP: 1})
    for k, (mark, excess) in enumerate(zip(marks, excesses, strict=True)):
        step, least = max(excess[j,], -excess[j,]), math.floor(program.least(excess))
        # The marked side has no room for a step, and each before it has.
        yield Row(added(excess, {(mark,): least + step - 1}), {DOWN: least}, {DOWN: least})
        if later := marks[k + 1 :]:
            yield Row(excess | {(each,): step for each in later}, {UP: 0}, {UP: 0})
