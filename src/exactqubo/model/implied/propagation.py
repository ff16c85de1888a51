"""Bounds that the rows imply.

A linear term can be no more than what the least of the other terms leaves of the side. Two indicator rows on
the two values of one variable imply the weaker of their bounds. An integer in a product is probed instead:
its bound is the last value past which interval arithmetic shows the row to be broken.
An integer that is still unbounded then tries sums of rows.
"""

import math
from bisect import bisect_left
from collections import Counter
from collections.abc import Iterator
from itertools import chain
from typing import Any

from exactqubo.model.exact import MAX_MAGNITUDE, spell
from exactqubo.model.implied.cone import Cone
from exactqubo.model.implied.program import (
    DOWN,
    OBJECTIVE,
    UP,
    End,
    Form,
    Program,
    added,
    is_finite,
    on_grid,
    ratio,
    too_long,
)
from exactqubo.model.integers import MAX_INTEGER

# How often a finite bound may be tightened. Rows in a cycle could go on for ever, and save hardly a bit.
_MOST_TIGHTENINGS = 5
# The updates that the simplex method may make in all, which take a second or two. It suits small models.
_SIMPLEX_EFFORT = 300_000

# The rows that imply a bound: one that always holds, or two indicator rows.
_Reason = tuple[int, int | None]


class Propagator:
    """Tightens the box. Those in `whole` are stated as integers, and take no bound past MAX_INTEGER."""

    def __init__(self, program: Program, whole: set[int]) -> None:
        self._program, self._whole = program, whole
        self._tightenings = Counter[tuple[int, int]]()
        self._effort = _SIMPLEX_EFFORT

    def run(self) -> None:
        while True:
            self._propagate()
            ends, whole = self._program.ends, sorted(self._whole & self._program.uses.keys())
            missing = [(j, side) for j in whole for side in (DOWN, UP) if not is_finite(ends[side][j])]
            if not (missing and (sum(self._probe(*each) for each in missing) or self._combine(missing))):
                return

    def _propagate(self) -> None:
        """In each round, each end takes the best bound from the rows that the last round touched."""
        program, changed = self._program, list(self._program.uses)
        cases: dict[tuple[int, ...], tuple[End, int]] = {}
        while changed:
            best: dict[tuple[int, int], tuple[End, _Reason]] = {}
            for k in sorted({k for j in changed for k in program.uses[j]} - {OBJECTIVE}):
                row = program.rows[k]
                for j, side, value in chain.from_iterable(map(self._implied, map(row.excess, row.wide))):
                    reason: _Reason = k, None
                    if (condition := row.condition) is not None:
                        own, other = (j, side, *condition), (j, side, condition[0], 1 - condition[1])
                        cases[own] = min(cases.get(own, (math.inf, k)), (side * value, k))
                        if other not in cases:
                            continue
                        value = side * max(cases[own][0], cases[other][0])
                        reason = cases[own][1], cases[other][1]
                    if (j, side) not in best or side * value < side * best[j, side][0]:
                        best[j, side] = value, reason
            steps: dict[_Reason, list[Any]] = {}
            for (j, side), (value, reason) in best.items():
                if self._tighten(j, side, value):
                    steps.setdefault(reason, []).extend((j, side, spell(program.ends[side][j])))
            for reason, bounds in steps.items():
                program.record("bounds", *reason, *bounds)
            changed = [j for bounds in steps.values() for j in bounds[::3]]

    def _implied(self, excess: Form) -> Iterator[tuple[int, int, End]]:
        """The variable, the end and the value of each bound that a side implies, if it is tighter."""
        program = self._program
        parts = program.least_parts(excess)
        infinite = [key for key, part in parts.items() if not is_finite(part)]
        total = sum(filter(is_finite, parts.values()))
        for key in (infinite or parts) if len(infinite) < 2 else ():
            if len(key) == 1 and (j := key[0]) in program.uses:
                side, rest = UP if excess[key] > 0 else DOWN, total if infinite else total - parts[key]
                if -rest < excess[key] * program.ends[side][j]:
                    yield j, side, on_grid(ratio(-rest, excess[key]), program.grid[j], -side)

    def _tighten(self, j: int, side: int, value: End) -> bool:
        """The box never becomes empty: the rows stay, and the search finds that they cannot hold."""
        ends = self._program.ends
        value = side * max(side * value, side * ends[-side][j])
        usable = abs(value) <= (MAX_INTEGER if j in self._whole else MAX_MAGNITUDE) and not too_long(value)
        if not usable or value == ends[side][j]:
            return False
        if is_finite(ends[side][j]):
            if self._tightenings[j, side] == _MOST_TIGHTENINGS:
                return False
            self._tightenings[j, side] += 1
        ends[side][j] = value
        return True

    def _combine(self, missing: list[tuple[int, int]]) -> bool:
        program, before = self._program, len(self._program.steps)
        cone = Cone(program, self._effort)
        for j, end in missing:
            excess, terms = Form(), list[Any]()
            for k, side, multiplier in cone.multipliers(j, end):
                excess = added(excess, program.rows[k].excess(side), multiplier)
                terms += k, side, spell(multiplier)
            values = [value for *bound, value in self._implied(excess) if bound == [j, end]]
            if values and not any(map(too_long, excess.values())) and self._tighten(j, end, values[0]):
                program.record("sum", j, end, spell(program.ends[end][j]), *terms)
        self._effort = cone.effort
        return len(program.steps) > before

    def _probe(self, j: int, side: int) -> bool:
        program = self._program
        for k, row in program.rows_of(j):
            for row_side in row.wide if row.condition is None and not program.is_linear(j, k) else ():
                if (value := self._last_value(j, side, row.excess(row_side))) is not None:
                    program.ends[side][j] = value
                    program.record("probe", k, j, side, spell(value))
                    return True
        return False

    def _last_value(self, j: int, side: int, excess: Form) -> int | None:
        ends = self._program.ends[-side]
        near = ends[j]

        def broken_past(distance: int) -> bool:
            ends[j] = side * (distance + 1)
            return bool(self._program.least(excess) > 0)

        distances = range(max(side * near, -MAX_INTEGER), MAX_INTEGER + 1)
        found = broken_past(MAX_INTEGER) and distances[bisect_left(distances, True, key=broken_past)]
        ends[j] = near
        return None if found is False else side * found
