"""A model in bounded integers and plain rows with the stated model's optimum, and the way between them."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, Generic

import numpy as np

from exactqubo.errors import InputError
from exactqubo.model.builder import Builder, M
from exactqubo.model.exact import exact_array, fraction
from exactqubo.model.expansion import Expansion
from exactqubo.model.implied.integer_rows import BASE, plain_rows, scale
from exactqubo.model.implied.presolve import Presolve
from exactqubo.model.implied.program import (
    DOWN,
    OBJECTIVE,
    UP,
    Exact,
    Form,
    Row,
    TooLargeError,
    ratio,
    value_at,
)
from exactqubo.model.implied.slacks import Slacks
from exactqubo.model.implied.tight import blocking_excesses, tight_rows


class Reduction(Generic[M]):
    """`model` has the stated variables that are not eliminated, in their order, and then any further digits.

    `steps` lead from the stated model to it. Both ways between their points leave no pushed variable room.
    """

    def __init__(self, stated: Any) -> None:
        try:
            presolve = Presolve(stated)
            self._program = program = presolve.program
            self._eliminations, self._pushes = presolve.eliminations, presolve.pushes()
            continuous = [each.position for each in stated.implied if each.continuous]
            self._scalings = {j: scale(program, j) for j in continuous if j in program.uses}
            self._rows = [
                each for k, row in program.rows.items() if k != OBJECTIVE for each in plain_rows(program, row)
            ]
        except (OverflowError, TooLargeError) as error:
            raise InputError("in bounded integers, the model has too many terms or too large ones") from error
        self._kept = [j for j in range(len(program.grid)) if j not in program.eliminated]
        self._spins = {each.position for each in stated.integers if each.step == 2}
        self._kind, self._sense, self._labels = type(stated), stated.sense, stated.labels
        self._dtype = np.dtype(object if continuous else np.int64)
        self.steps = program.steps
        self.model: M = self._built([], range(0))

    def listed(self, optima_only: bool) -> M:
        """`model` with each solution once, for a list. It has more variables at its end."""
        program, rows = self._program, list[Row]()
        marks = range(len(program.grid), len(program.grid))
        for push in self._pushes:
            if push.near != push.far and not (optima_only and push.costly):
                number, near = Form({(push.position,): 1}), push.near
                if (scaling := self._scalings.get(push.position)) is not None:
                    number, near = scaling.number, (near - scaling.lower) // scaling.grid
                excesses = blocking_excesses(program, push, number, int(near))
                marks = range(marks.stop, marks.stop + len(excesses))
                rows += tight_rows(program, push.position, excesses, marks)
        return self._built(rows, range(len(program.grid), marks.stop)) if rows else self.model

    def _built(self, more: list[Row], marks: range) -> M:
        builder, ends = Builder(self._sense), self._program.ends
        for j in self._kept:
            builder.add_variable(j, "SPIN" if j in self._spins else "INTEGER", ends[DOWN][j], ends[UP][j])
        for j in marks:
            builder.add_variable(j, "BINARY")
        builder.add_objective(self._program.rows[OBJECTIVE].terms.items())
        for row in (*self._rows, *more):
            builder.add_row(None, row.terms.items(), row.wide.get(DOWN), row.wide.get(UP))
        labels = (self._labels[j] if j < len(self._labels) else (None, j) for j in (*self._kept, *marks))
        return replace(builder.build(self._kind), labels=tuple(labels))

    def restored(self, points: np.ndarray) -> np.ndarray:
        """The stated model's point for a feasible one of `model` or `listed`, or one for each row."""
        found = [self._restored(point) for point in (points if points.ndim > 1 else points[None]).tolist()]
        return exact_array(found, self._dtype).reshape(*points.shape[:-1], len(self._labels))

    def _restored(self, point: list[int]) -> list[Exact]:
        x: list[Exact] = [0] * len(self._program.grid)
        for j, value in zip(self._kept, point, strict=False):
            x[j] = value
        for j, scaling in self._scalings.items():
            x[j] = scaling.lower + scaling.grid * value_at(scaling.number, x)
        self._move(x)
        for elimination in reversed(self._eliminations):
            elimination.restore(x)
        return x[: len(self._labels)]

    def reduced(self, point: Iterable[Any]) -> np.ndarray:
        """A point within the ranges of `model`, which is feasible and as good if the stated point is."""
        ends = self._program.ends
        x = [value if type(value) is int else ratio(fraction(value)) for value in point]
        x += [0] * (len(self._program.grid) - len(x))
        for slacks in (each for each in self._eliminations if isinstance(each, Slacks)):
            slacks.total(x)
        self._move(x)
        for j, scaling in self._scalings.items():
            count = max(0, (x[j] - scaling.lower) // scaling.grid)
            for digit in scaling.digits[:-1]:
                count, x[digit] = divmod(count, BASE)
            x[scaling.digits[-1]] = count
        return np.array([min(max(x[j], ends[DOWN][j]), ends[UP][j]) for j in self._kept], dtype=np.int64)

    def _move(self, x: list[Exact]) -> None:
        while sum(push.move(x) for push in self._pushes):
            pass


@dataclass(frozen=True, eq=False, kw_only=True)
class ReducedExpansion(Expansion[M]):
    """The expansion of a reduction's model, whose points are those of the stated model."""

    reduction: Reduction[M]
    inner: Expansion[M]

    def point(self, bits: Any) -> np.ndarray:
        return self.reduction.restored(self.inner.point(bits))

    def bits(self, x: Any) -> np.ndarray:
        """Takes one point only."""
        return self.inner.bits(self.reduction.reduced(np.asarray(x, dtype=object).tolist()))

    @property
    def defined(self) -> list[int]:
        return self.inner.defined
