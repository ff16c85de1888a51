"""Exact numbers: how a caller's coefficients become rationals, and how rationals are reported.

A float stands for its shortest decimal spelling, so 0.1 is one tenth.
"""

import math
import numbers
from decimal import Decimal
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from exactqubo.errors import InputError

Number = int | float

# Numerators stay in int64 while their absolute sum is below this, so that no partial sum overflows.
INT64_BUDGET = 2**62
# Keeps every objective value inside the range of a float.
MAX_MAGNITUDE = 10**290
# Covers the spelling of every float, and stops "1e-999999999" from filling the memory.
MAX_DECIMAL_EXPONENT = 400
# A decimal of up to this many digits survives the trip through a double.
_FLOAT_DIGITS = 15


class Rationals(NamedTuple):
    """Numbers over one positive denominator. The numerators are int64, or Python ints where needed."""

    numerators: np.ndarray
    denominator: int


def fraction(value: Any, name: str = "a coefficient") -> Fraction:
    """The exact value of one number."""
    if isinstance(value, float | np.floating):
        value = Decimal(repr(float(value)))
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
    else:
        raise InputError(f"{name} is {value!r}, which is not a real number")
    if abs(exact.numerator) > MAX_MAGNITUDE * exact.denominator:
        raise InputError(f"{name} is too large; magnitudes are limited to 1e290")
    return exact


def rationals(values: Any) -> Rationals:
    """The exact values of a flat array or list of ints, floats, Decimals or Fractions."""
    if isinstance(values, Rationals):
        return Rationals(narrow(values.numerators), values.denominator)
    if not isinstance(values, np.ndarray):
        values = np.fromiter(values, dtype=object)
    if values.dtype == object:
        values = _unboxed(values)
    if values.dtype.kind in "biu":
        return Rationals(narrow(values), 1)
    if values.dtype.kind == "f" and (short := _short_decimals(values.astype(np.float64))) is not None:
        return short
    exact = [fraction(value) for value in values.tolist()]
    denominator = math.lcm(*{value.denominator for value in exact})
    scaled = [value.numerator * (denominator // value.denominator) for value in exact]
    return Rationals(narrow(np.array(scaled, dtype=object)), denominator)


def narrow(integers: np.ndarray) -> np.ndarray:
    """The integers as int64 if every sum of them fits, and as Python ints otherwise."""
    if integers.dtype == object:
        fits = sum(map(abs, integers.tolist())) < INT64_BUDGET
    else:
        fits = bool(np.abs(integers.astype(np.float64)).sum() < INT64_BUDGET)
    return integers.astype(np.int64 if fits else object)


def report(value: Fraction, bound: Fraction, integral: bool) -> tuple[Number, Number]:
    """A value and its bound as plain numbers. An unmet bound is rounded away from the value."""
    if integral and value.denominator == bound.denominator == 1:
        return int(value), int(bound)
    rounded = float(bound)
    if bound < value and (rounded > bound or rounded == float(value)):
        rounded = math.nextafter(rounded, -math.inf)
    elif bound > value and (rounded < bound or rounded == float(value)):
        rounded = math.nextafter(rounded, math.inf)
    return float(value), rounded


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
    largest = float(np.abs(values).max(initial=0))
    for digits in range(_FLOAT_DIGITS + 1):
        scale = 10**digits
        if not largest * scale < 10**_FLOAT_DIGITS:
            break
        scaled = np.rint(values * scale)
        if np.array_equal(scaled / scale, values):
            return Rationals(narrow(scaled.astype(np.int64)), scale)
    return None
