"""Bounded integer variables."""

import math
from collections.abc import Hashable, Sequence
from fractions import Fraction
from typing import Any, NamedTuple, Self

import numpy as np

from exactqubo.errors import InputError, warn
from exactqubo.model.containers import is_labelled
from exactqubo.model.exact import fraction
from exactqubo.model.row_input import positions_of
from exactqubo.model.rows import Limit, StatedRow

# Doubles hold every integer up to here. Other tools' stand-ins for "no bound" lie beyond.
MAX_INTEGER = 10**15
# A bound this close to an integer was probably rounded.
_NEARLY = Fraction(1, 10**9)


class Integer(NamedTuple):
    """Variable `position` takes lower, lower + step, … upper, and adds square·x² to the objective.

    The step is 1, or 2 for a spin among variables that are not all spins.
    """

    position: int
    lower: int
    upper: int
    square: Fraction = Fraction(0)
    step: int = 1

    @classmethod
    def between(cls, position: int, label: Hashable, lower: Any, upper: Any) -> Self:
        """The integers between two bounds, of which there must be some, and not too many."""
        ends = []
        for side, bound, inward in (("lower", lower, math.ceil), ("upper", upper, math.floor)):
            what = f"the {side} bound of integer variable {label!r}"
            if bound is None or (isinstance(bound, float) and math.isinf(bound)):
                raise InputError(f"integer variable {label!r} is unbounded: it needs a finite {side} bound")
            if abs(exact := fraction(bound, what)) > MAX_INTEGER:
                raise InputError(
                    f"integer variable {label!r} is as good as unbounded: its {side} bound is "
                    f"{float(exact):g}, and the limit is ±{MAX_INTEGER:g}"
                )
            ends.append(end := inward(exact))
            if end != (near := round(exact)) and abs(exact - near) <= _NEARLY * min(max(abs(near), 1), 1000):
                warn(
                    f"{what} is {float(exact)!r}, which just leaves out {near}; round it if that is not meant"
                )
        if ends[0] > ends[1]:
            raise InputError(f"the bounds of variable {label!r} leave it no value")
        return cls(position, ends[0], ends[1])

    @property
    def binary(self) -> bool:
        return (self.lower, self.upper) == (0, 1)

    def require_value(self, value: Any, label: Hashable) -> None:
        """Refuse a value that the variable does not take."""
        exact = fraction(value, f"the value of variable {label!r}")
        if not self.lower <= exact <= self.upper or (exact - self.lower) % self.step:
            values = "an integer from {} to {}" if self.step == 1 else "{} or {}"
            raise InputError(
                f"variable {label!r} must be {values.format(self.lower, self.upper)}, not {float(exact):.16g}"
            )


def declared_integers(labels: Sequence[Hashable], ranges: Any) -> list[Integer]:
    """The variables of {label: (lower, upper)}, or all for one (lower, upper)."""
    items = list(ranges.items()) if is_labelled(ranges) else [(label, ranges) for label in labels]
    places = positions_of([label for label, _ in items], labels).tolist()
    integers = []
    for position, (label, bounds) in zip(places, items, strict=True):
        if not isinstance(bounds, tuple | list | np.ndarray) or len(bounds) != 2:
            raise InputError(f"the range of variable {label!r} must be (lower, upper), not {bounds!r}")
        integers.append(Integer.between(position, label, *bounds))
    return integers


def implied_bounds(low: Limit, high: Limit, rows: list[StatedRow], whole: bool) -> tuple[Limit, Limit]:
    """The bounds of a continuous or unbounded variable, with what its singleton rows say.

    An equality fixes it, as Pyomo's does for the variable that stands for 1. Other rows give an integer the
    bounds that it lacks, rounded outward, since the rows stay and may hold to a tolerance.
    """
    for row in reversed(rows):
        is_equation = -math.inf < row.lower == row.upper < math.inf
        if is_equation and low <= row.lower <= high and not (whole and row.lower % 1):
            return row.lower, row.lower
    lowest, highest = max([low, *(row.lower for row in rows)]), min([high, *(row.upper for row in rows)])
    if whole and low == -math.inf and math.isfinite(lowest):
        low = math.floor(min(lowest, high))
    if whole and high == math.inf and math.isfinite(highest):
        high = math.ceil(max(highest, low))
    return low, high


def not_integer(shown: str, kind: str) -> InputError:
    """The refusal of a continuous variable, or one of any other kind that a Model lacks."""
    return InputError(f"variable {shown} is {kind}; variables must be binary or bounded integers")
