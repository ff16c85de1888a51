"""Rounded rows: which rows hold only to a tolerance, and how far that moves their sides.

A third, a normalised share and 0.10000000000000001 are not what their author meant, so a row that is held
exactly to them can cut off the optimum. docs/constraints.md states the rule.
"""

from collections.abc import Sequence
from dataclasses import replace
from decimal import Context
from fractions import Fraction
from typing import Any

import numpy as np

from exactqubo.errors import InputError
from exactqubo.model.exact import Rationals, fraction
from exactqubo.model.monomials import Domains, Monomial, product_of
from exactqubo.model.rows import Rows, Side

# The tolerance of a row with a long number, and of one whose long numbers are all float32 values.
DOUBLE, SINGLE = Fraction(1, 10**9), Fraction(1, 10**6)
# A number with more significant digits than this is long, unless it is an integer.
_SHORT = Context(prec=9)
# How near to a float32 value its spelling is, if it has twelve digits or more.
_PRINTED = 5e-12
# Terms that cancel count towards a row's size up to this many times its largest coefficient. Beyond that,
# an integer's wide range would make the tolerance swallow whole units.
_MOST_CANCELLED = 1000


def checked_tolerance(tolerance: Any) -> Fraction:
    exact = None if isinstance(tolerance, bool) else fraction(tolerance, "the tolerance")
    if exact is None or not 0 <= exact < 1:
        raise InputError(f"the tolerance must be a number of at least 0 and below 1, not {tolerance!r}")
    return exact


def floats_among(values: np.ndarray) -> np.ndarray:
    """Which of some numbers are floats. Integers, Fractions and Decimals mean what they say."""
    if values.dtype != object:
        return np.full(values.size, values.dtype.kind == "f")
    return np.array([isinstance(value, float | np.floating) for value in values], dtype=bool)


def marked(rows: Rows, owners: Any, values: Rationals, *sides: Sequence[Side]) -> Rows:
    """The rows with the tolerances that some of their entries and sides, as they were given, call for."""
    needs = np.zeros((2, len(rows)), dtype=bool)
    parts: list[tuple[np.ndarray, np.ndarray, Any]] = [(np.asarray(owners, dtype=np.int64), *values)]
    for side in sides:
        ratios = [
            (k, *v.as_integer_ratio()) for k, v in enumerate(side) if v is not None and v.denominator > 1
        ]
        places, numerators, denominators = np.array(ratios, dtype=object).reshape(-1, 3).T
        parts.append((places.astype(np.int64), numerators, denominators))
    for places, numerators, denominators in parts:
        if np.any(denominators != 1):
            long, single = _long(numerators.astype(object), denominators)
            needs[0, places[long]] = needs[1, places[long & ~single]] = True
    choices = np.array([Fraction(0), SINGLE, DOUBLE], dtype=object)
    return rows.tolerating(choices[needs.sum(axis=0)].tolist()) if needs.any() else rows


def _long(numerators: np.ndarray, denominators: Any) -> tuple[np.ndarray, np.ndarray]:
    """Which ratios are long, and which spell a float32 value that is long itself."""
    doubles = (numerators / denominators).astype(np.float64)
    fractional = numerators % denominators != 0
    long = fractional & _plainly_long(doubles)
    # Doubles cannot tell 0.10000000000000001 from 0.1.
    doubtful = np.flatnonzero(fractional & ~long)
    below = np.broadcast_to(np.asarray(denominators, dtype=object), long.shape)
    ratios = list(zip(numerators[doubtful].tolist(), below[doubtful].tolist(), strict=True))
    verdicts = {ratio: _SHORT.divide(*ratio) != Fraction(*ratio) for ratio in set(ratios)}
    long[doubtful] = [verdicts[ratio] for ratio in ratios]
    with np.errstate(over="ignore", invalid="ignore"):
        singles = doubles.astype(np.float32).astype(np.float64)
        near = np.abs(singles - doubles) <= _PRINTED * np.abs(doubles)
    return long, near & (singles != np.rint(singles)) & _plainly_long(singles)


def _plainly_long(doubles: np.ndarray) -> np.ndarray:
    with np.errstate(all="ignore"):
        scaled = doubles * 10.0 ** (_SHORT.prec - 1 - np.floor(np.log10(np.abs(doubles))))
        return np.abs(scaled - np.rint(scaled)) > 1e-5


def widened(rows: Rows, n: int, domains: Domains, monomials: Sequence[Monomial]) -> Rows:
    """Exact rows with each side moved out by its tolerance times its size.

    That size is what the row's numbers amount to where the side is met: the largest of the side itself, the
    terms that can cancel each other, and the smallest coefficient. A big M alone does not count.
    """
    if not rows.tolerances:
        return rows
    ranges = np.tile(np.array(domains.pair, dtype=object), (n + len(monomials), 1))
    for j in np.unique(rows.columns).tolist() if domains.ranges or domains.listed or monomials else ():
        ranges[j] = domains.span(product_of([j]) if j < n else monomials[j - n])
    terms, sizes = rows.numerators[:, None] * ranges[rows.columns], np.abs(rows.numerators).astype(object)
    above, below = (rows.reduced(np.add, np.maximum((sign * terms).max(axis=1), 0), 0) for sign in (1, -1))
    cancelled = np.minimum(np.minimum(above, below), _MOST_CANCELLED * rows.reduced(np.maximum, sizes, 0))
    floors = np.maximum(cancelled, rows.reduced(np.minimum, sizes, rows.denominator)).tolist()

    def moved(sides: Sequence[Side], sign: int) -> tuple[Side, ...]:
        # In integers, since Fraction's operators take seconds on a large model.
        found = list(sides)
        for k, (side, tolerance) in enumerate(zip(sides, rows.tolerances, strict=True)):
            if side is not None and tolerance:
                (p, q), (t, u) = side.as_integer_ratio(), tolerance.as_integer_ratio()
                size = max(abs(p) * rows.denominator, floors[k] * q)
                found[k] = Fraction(p * rows.denominator * u + sign * t * size, q * rows.denominator * u)
        return tuple(found)

    return replace(rows, lower=moved(rows.lower, -1), upper=moved(rows.upper, 1), tolerances=())
