"""Lists the whole points of a box that a convex objective can still leave below the cutoff.

A sum of rows with the tangent at z leaves a slack. What the tangent omits, (x − z)·H(x − z)/2, has to fit
into that too. It is at least |R(x − z)|², less what the diagonal of the rest lacks to be dominant.
"""

from collections.abc import Iterator
from fractions import Fraction
from math import ceil, floor
from typing import NamedTuple

import numpy as np

from exactqubo.checker.integers.boxes import Box, Inequality
from exactqubo.checker.records import Record, fields, integer, integers, require
from exactqubo.checker.watch import pulse

# The widest range, the most steps, and the most points that are left at the end.
MAX_RANGE, MAX_STEPS, MAX_POINTS = 2**16, 2**27, 2**12
# The greatest radius, and the greatest sum of a row of R. Squares are capped just past the first.
_MAX_RADIUS, _MAX_SUM, _CAP = 2**60, 2**61, 2**30 + 1
_BATCH = 2**15


class Tangent(NamedTuple):
    """A sum of rows that holds `weight` times the objective's tangent at a point, and the objective's H."""

    total: Inequality
    weight: int
    point: list[Fraction]
    hessian: np.ndarray


def points_left(tangent: Tangent, box: Box, record: Record) -> Iterator[Box]:
    """Each as a box of its own. The sum has been propagated in the box."""
    order, triangle, bits = fields(record, "order", "triangle", "bits")
    order, z = integers(order, "the order", 0, len(box) // 2 - 1).tolist(), tangent.point
    n, unit = len(order), Fraction(2) ** integer(bits, "the bits", -10_000, 10_000)
    require(len(set(order)) == n > 0, "the order repeats a variable, or is empty")
    require(
        all(-box[2 * j] == z[j] == box[2 * j + 1] for j in set(range(len(z))) - set(order)),
        "a variable is left out",
    )
    factor = np.zeros((n, n), object)
    factor[np.tril_indices(n)] = integers(triangle, "the triangle", count=n * (n + 1) // 2).tolist()
    lower, widths = [-box[2 * j] for j in order], [box[2 * j] + box[2 * j + 1] for j in order]
    require(
        max(widths) <= MAX_RANGE and min(factor.diagonal()) > 0,
        "a range is too wide, or a pivot is not positive",
    )
    offsets = [low - z[j] for low, j in zip(lower, order, strict=True)]
    radius = tangent.total.slack(box) * unit / tangent.weight
    for k, j in enumerate(order):
        pulse()
        rest = tangent.hessian[j, order] * unit.numerator - factor[k:, k] @ factor[k:] * 2 * unit.denominator
        lacking = Fraction(max(0, np.abs(rest).sum() - abs(rest[k]) - rest[k]), 2 * unit.denominator)
        radius += lacking * max(abs(offsets[k]), abs(offsets[k] + widths[k])) ** 2
    terms, origins = tangent.total.terms, [floor(each) for each in factor @ offsets]
    slopes = [
        (terms.get(j, 0) > 0, floor(abs(terms.get(j, 0)) * unit / tangent.weight) * bool(width))
        for j, width in zip(order, widths, strict=True)
    ]
    sums = np.abs(factor) @ [width + 1 for width in widths] + np.abs(np.array(origins, object))
    require(radius <= _MAX_RADIUS and sums.max() <= _MAX_SUM, "the ellipsoid could overflow")
    count = 0
    for found in _enumerate(factor.astype(np.int64), origins, slopes, widths, ceil(radius)):
        require((count := count + 1) <= MAX_POINTS, "the ellipsoid holds too many points")
        point = box.copy()
        for j, low, step in zip(order, lower, found, strict=True):
            point[2 * j], point[2 * j + 1] = -low - step, low + step
        yield point


def _enumerate(
    factor: np.ndarray, origins: list[int], slopes: list[tuple[bool, int]], widths: list[int], radius: int
) -> Iterator[list[int]]:
    """Many partial points at a time, as steps from the lower bounds. An origin is off by less than 1."""
    stack, steps = [(np.zeros((1, 0), np.int32), np.array([radius]))], 0
    while stack:
        pulse()
        x, room = stack.pop()
        if (k := x.shape[1]) == len(widths):
            yield from x.tolist()
            continue
        sums, pivot, (rising, slope) = x @ factor[k, :k] + origins[k], factor[k, k], slopes[k]
        reach = np.sqrt(room).astype(np.int64) + 3
        first, last = (
            np.maximum(-((sums + reach) // pivot), 0),
            np.minimum((reach - sums) // pivot, widths[k]),
        )
        counts = np.maximum(last - first + 1, 0)
        if counts.sum() > _BATCH and len(x) > 1:
            stack += zip(np.array_split(x, 2), np.array_split(room, 2), strict=True)
            continue
        require((steps := steps + int(counts.sum())) <= MAX_STEPS, "the enumeration is too long")
        parents = np.repeat(np.arange(len(x)), counts)
        values = np.arange(len(parents)) + (first - np.cumsum(counts) + counts)[parents]
        squares = np.clip(np.abs(sums[parents] + pivot * values) - 1, 0, _CAP) ** 2
        room = room[parents] - squares - slope * (values if rising else widths[k] - values)
        if (kept := room >= 0).any():
            stack.append((np.column_stack([x[parents[kept]], values[kept].astype(np.int32)]), room[kept]))
