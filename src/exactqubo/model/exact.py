"""Exact numbers: how a caller's coefficients become rationals, and how rationals are reported.

A float stands for its shortest decimal spelling, so 0.1 is one tenth. Narrower floats count as the
doubles that they equal, and a long double has a spelling of its own.
"""

import math
import numbers
from decimal import Decimal
from fractions import Fraction
from typing import Any, NamedTuple, TypeVar

import numpy as np

from exactqubo.errors import InputError
from exactqubo.model.containers import plain_number
from exactqubo.model.decimals import shortest_decimals

Number = int | float

# Numerators stay in int64 while their absolute sum is below this, so that no partial sum overflows.
INT64_BUDGET = 2**62
# Keeps every objective value inside the range of a float.
MAX_MAGNITUDE = 10**290
# Covers the spelling of every float and all that the writers spell, and stops "1e-999999999" from filling
# the memory.
MAX_DECIMAL_EXPONENT = 500
# A decimal of up to this many digits survives the trip through a double.
_FLOAT_DIGITS = 15
# Numbers looked at for a quick answer, and between two chances to stop early.
_SAMPLE, _STRETCH = 64, 2**14
# This many numbers of 18 digits add up within int64.
_MOST_ADDENDS = 9


class Rationals(NamedTuple):
    """Numbers over one positive denominator. The numerators are int64, or Python ints where needed."""

    numerators: np.ndarray
    denominator: int


Values = TypeVar("Values", Rationals, np.ndarray)


def fraction(value: Any, name: str = "a coefficient") -> Fraction:
    """The exact value of one number."""
    if isinstance(value, float | np.floating):
        extended = _is_extended(np.dtype(type(value)))
        value = Decimal(np.format_float_scientific(value) if extended else repr(float(value)))
    if isinstance(value, Decimal):
        if not value.is_finite():
            raise InputError(f"{name} is {'NaN' if value.is_nan() else 'infinite'}; numbers must be finite")
        if value and abs(value.adjusted()) > MAX_DECIMAL_EXPONENT:
            raise InputError(f"{name} is {value:.3g}; exponents are limited to ±{MAX_DECIMAL_EXPONENT}")
        exact = Fraction(value)
    elif isinstance(value, numbers.Integral | np.bool_):
        exact = Fraction(int(value))
    elif isinstance(value, Fraction):
        exact = value
    elif isinstance(value, numbers.Rational):
        exact = Fraction(int(value.numerator), int(value.denominator))
    elif (plain := plain_number(value)) is not None:
        return fraction(plain, name)
    else:
        raise InputError(f"{name} is {value!r}, which is not a real number")
    if abs(exact.numerator) > MAX_MAGNITUDE * exact.denominator:
        raise InputError(f"{name} is too large; magnitudes are limited to 1e290")
    return exact


def rationals(values: Any) -> Rationals:
    """The exact values of a flat array or list of ints, floats, Decimals or Fractions."""
    values = flat(values)
    count = len(values.numerators if isinstance(values, Rationals) else values)
    return sums(values, np.arange(count), count)


def flat(values: Any) -> np.ndarray | Rationals:
    """A flat array or list of numbers in the quickest form that changes none of them."""
    if isinstance(values, Rationals):
        return values
    if not isinstance(values, np.ndarray):
        values = np.fromiter(values, dtype=object)
    return _unboxed(values) if values.dtype == object else values


def sums(values: np.ndarray | Rationals, groups: np.ndarray, count: int) -> Rationals:
    """The exact total of each of `count` groups, given the group of each value."""
    if not isinstance(values, Rationals):
        if values.dtype.kind in "biu":
            values = Rationals(values, 1)
        elif values.dtype.kind != "f" or _is_extended(values.dtype):
            values = _over_common_denominator(values)
        elif (short := _short_decimals(doubles := values.astype(np.float64, copy=False))) is None:
            return _decimal_sums(doubles, groups, count)
        else:
            values = short
    numerators = narrow(values.numerators)
    totals = np.zeros(count, dtype=numerators.dtype)
    np.add.at(totals, groups, numerators)
    return Rationals(totals, values.denominator)


def joined(*parts: Rationals) -> Rationals:
    """The parts one after another, over one denominator."""
    denominator = math.lcm(*(part.denominator for part in parts))
    numerators = [
        part.numerators
        if part.denominator == denominator
        else part.numerators.astype(object) * (denominator // part.denominator)
        for part in parts
    ]
    return Rationals(narrow(np.concatenate(numerators)), denominator)


def picked(values: Values, index: np.ndarray) -> Values:
    """The values that an index array or a mask selects."""
    if isinstance(values, Rationals):
        return Rationals(values.numerators[index], values.denominator)
    return values[index]


def narrow(integers: np.ndarray) -> np.ndarray:
    """The integers as int64 if every sum of them fits, and as Python ints otherwise."""
    return integers.astype(np.int64 if fits(integers, INT64_BUDGET - 1) else object, copy=False)


def fits(integers: np.ndarray, budget: int) -> bool:
    """Whether the absolute values add up to no more than the budget."""
    if integers.dtype != object:
        return bool(np.abs(integers, dtype=np.float64).sum() < budget + 1)
    # A sample nearly always shows that they do not.
    return all(sum(map(abs, part.tolist())) <= budget for part in (integers[:_SAMPLE], integers))


def common_factor(integers: np.ndarray, start: int = 0) -> int:
    """The greatest common divisor of `start` and all the integers."""
    common = math.gcd(start, *integers[:_SAMPLE].tolist())
    for first in range(_SAMPLE, len(integers), _STRETCH):
        if common == 1:
            break
        common = math.gcd(common, int(np.gcd.reduce(integers[first : first + _STRETCH])))
    return common


def spell(number: int | Fraction) -> str:
    """A number as "p" or "p/q". `str` refuses integers of more than 4,300 digits."""
    whole = str(top) if abs(top := number.numerator) < INT64_BUDGET else format(Decimal(top), "f")
    return whole if number.denominator == 1 else f"{whole}/{spell(number.denominator)}"


def exact_array(points: list[list[Any]], dtype: Any) -> np.ndarray:
    """Points of rationals, each as the plainest number that stands for it: an int, a float or a Fraction."""
    return np.array([list(map(_plainest, x)) for x in points] if dtype == np.object_ else points, dtype)


def _plainest(value: int | Fraction) -> Number | Fraction:
    if value.denominator == 1:
        return int(value)
    small = -MAX_MAGNITUDE < value < MAX_MAGNITUDE
    return float(value) if small and Fraction(repr(float(value))) == value else value


def report(value: Fraction, bound: Fraction, integral: bool) -> tuple[Number, Number]:
    """A value and its bound as plain numbers. An unmet bound is rounded away from the value."""
    if integral and value.denominator == 1:
        return int(value), math.floor(bound) if bound < value else math.ceil(bound)
    rounded = float(bound)
    if bound < value and (rounded > bound or rounded == float(value)):
        rounded = math.nextafter(rounded, -math.inf)
    elif bound > value and (rounded < bound or rounded == float(value)):
        rounded = math.nextafter(rounded, math.inf)
    return float(value), rounded


def report_bound(bound: Fraction | None, sense: int, integral: bool) -> Number:
    """A bound with no value beside it, rounded down for the sense 1 and up for −1. None is past them all."""
    if bound is None:
        return sense * math.inf
    if integral and bound.denominator == 1:
        return int(bound)
    rounded = float(bound)
    return math.nextafter(rounded, -sense * math.inf) if sense * rounded > sense * bound else rounded


def _unboxed(values: np.ndarray) -> np.ndarray:
    """A native array in place of Python ints and floats, where that changes none of them."""
    kinds = set(map(type, values.tolist()))
    if not kinds <= {int, bool, float, np.float64, np.int64}:
        return values
    try:
        floats = values.astype(np.float64)
    except OverflowError:
        return values
    if kinds <= {int, bool, np.int64}:
        return values.astype(np.int64) if np.all(np.abs(floats) < INT64_BUDGET) else values
    return floats if np.all(np.abs(floats) < 2**53) else values


def _short_decimals(values: np.ndarray) -> Rationals | None:
    """The floats on a common decimal grid, if they share a coarse one. This avoids a Python loop."""
    if len(values) > _SAMPLE and _short_decimals(values[:_SAMPLE]) is None:
        return None
    largest = float(np.abs(values).max(initial=0))
    for digits in range(_FLOAT_DIGITS + 1):
        scale = 10**digits
        if not largest * scale < 10**_FLOAT_DIGITS:
            break
        scaled = np.rint(values * scale)
        if np.array_equal(scaled / scale, values):
            return Rationals(narrow(scaled.astype(np.int64)), scale)
    return None


def _is_extended(dtype: np.dtype) -> bool:
    return dtype.kind == "f" and np.finfo(dtype).nmant > np.finfo(np.float64).nmant


def _over_common_denominator(values: np.ndarray) -> Rationals:
    exact = [fraction(value) for value in values.tolist()]
    denominator = math.lcm(*{value.denominator for value in exact})
    scaled = [value.numerator * (denominator // value.denominator) for value in exact]
    return Rationals(np.array(scaled, dtype=object), denominator)


def _decimal_sums(values: np.ndarray, groups: np.ndarray, count: int) -> Rationals:
    """Python integers are slow and large, so values of like size are first added up in int64."""
    for extreme in (values.min(), values.max()):
        fraction(extreme)
    digits, exponents = shortest_decimals(values)
    least = min(0, int(exponents.min()))
    powers = np.array([10**power for power in range(int(exponents.max()) - least + 1)], dtype=object)
    lowest = np.full(count, exponents.max())
    np.minimum.at(lowest, groups, exponents)
    excess = exponents - lowest[groups]
    apart = np.flatnonzero((excess > 1) | (np.bincount(groups) > _MOST_ADDENDS)[groups])
    others = digits[apart].astype(object) * powers[exponents[apart] - least]
    digits[apart] = 0
    np.multiply(digits, 10, out=digits, where=excess == 1)
    totals = np.zeros(count, dtype=np.int64)
    np.add.at(totals, groups, digits)
    del digits
    numerators = np.empty(count, dtype=object)
    for first in range(0, count, _STRETCH):
        part = slice(first, first + _STRETCH)
        numerators[part] = totals[part] * powers[lowest[part] - least]
    np.add.at(numerators, groups[apart], others)
    return Rationals(narrow(numerators), 10**-least)
