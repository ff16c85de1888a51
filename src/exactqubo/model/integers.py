"""Bounded integer variables, and those that only the rows can make such."""

import math
from collections.abc import Hashable, Sequence
from fractions import Fraction
from typing import Any, NamedTuple, Self

import numpy as np

from exactqubo.errors import InputError, warn
from exactqubo.model.containers import is_labelled
from exactqubo.model.exact import fraction
from exactqubo.model.row_input import positions_of
from exactqubo.model.rows import Limit, Side, StatedRow

# Doubles hold every integer up to here. Other tools' stand-ins for "no bound" lie beyond.
MAX_INTEGER = 10**15
# From here on a continuous variable's bound stands for none, as in CPLEX, Qiskit and dimod.
_NO_BOUND = 10**20
# How far a missing bound counts in a rounded row's size. Much more would let a big M widen the row.
_OPEN_RANGE = 1000
MIP_ADVICE = "A MIP solver such as HiGHS or SCIP takes such a model"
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
        ends = _inward(label, "lower", lower), _inward(label, "upper", upper)
        if ends[0] > ends[1]:
            raise _no_value(label)
        return cls(position, *ends)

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


class Implied(NamedTuple):
    """Variable `position` is continuous, or an unbounded integer. It adds square·x² to the objective.

    The rows and the objective must imply its value, or finitely many that it may take.
    """

    position: int
    lower: Side
    upper: Side
    continuous: bool
    square: Fraction = Fraction(0)

    @property
    def hull(self) -> range:
        """Integers that span its bounds, for a rounded row's size. Unlike a bit's, they are never two."""
        near = self.upper if self.lower is None else self.lower
        lower = math.floor(min(near or 0, 0) - _OPEN_RANGE if self.lower is None else self.lower)
        upper = math.ceil(max(near or 0, 0) + _OPEN_RANGE if self.upper is None else self.upper)
        lower, upper = (min(max(end, -MAX_INTEGER), MAX_INTEGER) for end in (lower, upper))
        return range(lower, max(upper, lower + 2) + 1)


def variable(position: int, label: Hashable, lower: Any, upper: Any, continuous: bool) -> Integer | Implied:
    """A variable as a file or a toolkit states it, where a huge bound stands for none."""
    far = _NO_BOUND if continuous else MAX_INTEGER + 1
    given = {"lower": None if lower <= -far else lower, "upper": None if upper >= far else upper}
    if not continuous and None not in given.values():
        return Integer.between(position, label, lower, upper)
    ends: dict[str, Fraction] = {}
    for side, bound in given.items():
        if bound is not None:
            what = f"the {side} bound of variable {label!r}"
            ends[side] = fraction(bound if continuous else _inward(label, side, bound), what)
    if len(ends) == 2 and ends["lower"] > ends["upper"]:
        raise _no_value(label)
    return Implied(position, ends.get("lower"), ends.get("upper"), continuous)


def _inward(label: Hashable, side: str, bound: Any) -> int:
    what = f"the {side} bound of integer variable {label!r}"
    if bound is None or (isinstance(bound, float) and math.isinf(bound)):
        raise InputError(f"integer variable {label!r} is unbounded: it needs a finite {side} bound")
    if abs(exact := fraction(bound, what)) > MAX_INTEGER:
        raise InputError(
            f"integer variable {label!r} is as good as unbounded: its {side} bound is "
            f"{float(exact):g}, and the limit is ±{MAX_INTEGER:g}"
        )
    end = math.ceil(exact) if side == "lower" else math.floor(exact)
    if end != (near := round(exact)) and abs(exact - near) <= _NEARLY * min(max(abs(near), 1), 1000):
        warn(f"{what} is {float(exact)!r}, which just leaves out {near}; round it if that is not meant")
    return end


def _no_value(label: Hashable) -> InputError:
    return InputError(f"the bounds of variable {label!r} leave it no value")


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


def singleton_bounds(low: Limit, high: Limit, rows: list[StatedRow], whole: bool) -> tuple[Limit, Limit]:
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


def not_taken(shown: str, kind: str) -> str:
    """Why a variable of a kind that a Model lacks, such as a semi-continuous one, is refused."""
    return f"variable {shown} is {kind}. {MIP_ADVICE}"
