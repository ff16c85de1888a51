"""Fincke–Pohst enumeration of a node with a convex objective, whose steps cost a ten-thousandth of a node.

The objective is its tangent at the relaxation's point z, plus (x − z)·H(x − z)/2. The safe bound pays for the
tangent, up to the reduced costs. So each point below the cutoff has |R(x − z)|² and those costs within the
gap, where RᵀR = H/2. With R triangular, each square needs one more variable, and has few values for it. They
are tried from the best on (Schnorr and Euchner), and the best determined variables come first.
"""

import math
from typing import NamedTuple

import numpy as np

from exactqubo.branch_and_cut.duality import Duals
from exactqubo.branch_and_cut.pool import ranges
from exactqubo.branch_and_cut.workspace import Workspace
from exactqubo.kernels.jit import kernel, subroutine
from exactqubo.problem.integer_objective import ROUNDOFF
from exactqubo.problem.records import Record
from exactqubo.work import ELLIPSOID_SETUP, ELLIPSOID_STEP, SECOND

# The bits of the gap in the units of R's squares, and the most in a sum of R's entries over the box.
_GAP_BITS, _SUM_BITS = 56, 58
# The checker takes no wider range.
_WIDEST = 2**16
# A search gives up after so many points, which the rows may well exclude.
_POINTS = 64
# It may take the first work, and this share of the work so far, up to the second. More would delay a stop.
_LEAST_WORK, _GROWTH, _MOST_WORK = SECOND // 100, 0.1, SECOND // 5
# The searches that give up may take this share of the work.
_WASTE = 0.2
# In ordering the variables, a flat direction gets this share of the greatest curvature.
_FLAT = 1e-6


class _Ellipsoid(NamedTuple):
    """Variables are in the order of their turns, so the factor is a lower triangle."""

    factor: np.ndarray
    centre: np.ndarray
    slopes: np.ndarray  # The reduced costs, which count from the cheaper end.
    lower: np.ndarray
    upper: np.ndarray
    blur: float  # A bound on the rounding error in a row of the factor times x − z.
    radius: float


class Enumeration:
    def __init__(self, space: Workspace) -> None:
        self._space, self._wasted = space, 0

    def close(self, duals: Duals) -> Record | None:
        """The fields that add this search to a reason, if it has offered all of the domain's points."""
        space, before = self._space, self._space.work
        if duals.minorant is None or duals.minorant.point is None or self._wasted > _WASTE * before:
            return None
        cutoff, fields = None, None
        while fields is None and cutoff != space.cutoff and not space.control.stopped():
            cutoff, fields = space.cutoff, self._search(duals, duals.minorant.point)
        self._wasted += (space.work - before) * (fields is None)
        return fields

    def _search(self, duals: Duals, point: np.ndarray) -> Record | None:
        space, objective, box = self._space, self._space.objective, self._space.domain.box.copy()
        order, reduced = np.flatnonzero(ranges(box)), np.empty(len(box))
        space.found.work += ELLIPSOID_SETUP(size=len(order), entries=len(order) ** 2)
        gap = space.limit - duals.bound(space.domain.box, space.limit, box, reduced)
        gap += 4 * ROUNDOFF * abs(space.limit)
        if not (len(order) and 0 < gap < math.inf and ranges(box).max() <= _WIDEST):
            return None
        order = order[_turns(objective.curvature[np.ix_(order, order)])]
        lower, upper, centre = (
            -box[2 * order],
            box[2 * order + 1],
            np.ldexp(point[order], -objective.point_bits),
        )
        half, reach = (
            objective.curvature[np.ix_(order, order)] / 2,
            np.maximum(centre - lower, upper - centre),
        )
        span = math.sqrt(np.abs(half).max()) * float(upper.sum() + centre.sum() + len(order))
        bits = min(_GAP_BITS - math.frexp(gap)[1], 2 * (_SUM_BITS - math.frexp(span)[1]))
        if (factored := _factor(np.ldexp(half, bits))) is None:
            return None
        factor, deficits = factored
        radius = math.ldexp(gap, bits) + float(deficits @ reach**2)
        if radius > 2.0 ** (_GAP_BITS + 1):
            return None
        blur = (len(order) + 8) * ROUNDOFF * float((np.abs(factor) @ (upper + centre + 1)).max())
        slopes = np.ldexp(reduced[order], bits - duals.shift)
        ellipsoid = _Ellipsoid(factor, centre, slopes, lower * 1.0, upper * 1.0, blur, radius * (1 + 1e-9))
        if not self._offer_all(ellipsoid, order, box):
            return None
        triangle = factor[np.tril_indices(len(order))].astype(np.int64)
        return {"order": order, "triangle": triangle, "bits": bits - objective.exponent}

    def _offer_all(self, ellipsoid: _Ellipsoid, order: np.ndarray, box: np.ndarray) -> bool:
        space, step = self._space, ELLIPSOID_STEP(size=len(order))
        most = int(min(_LEAST_WORK + _GROWTH * space.work, _MOST_WORK)) // step
        points = np.empty((_POINTS, len(order) + 1))
        count, steps = _enumerate(ellipsoid, np.zeros((6, len(order) + 1)), points, most)
        space.found.work += steps * step
        for found in points[np.argsort(points[:count, -1], kind="stable")]:
            x = box[1::2].copy()
            x[order] = found[:-1]
            space.offer(x)
        return count < _POINTS and steps < most


def _turns(curvature: np.ndarray) -> np.ndarray:
    """Each variable is the one that varies least in the ellipsoid, once those before it are fixed."""
    n, left, turns = len(curvature), list(range(len(curvature))), []
    unit = curvature / (np.abs(curvature).max() or 1)
    spread = np.linalg.pinv(unit + _FLAT * np.eye(n), hermitian=True)
    while left:
        turns.append(j := left.pop(int(spread.diagonal()[left].argmin())))
        spread -= np.outer(spread[j], spread[j] / max(spread[j, j], 1 / n))
    return np.array(turns)


def _factor(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """A lower triangle R of whole numbers, and what the diagonal of matrix − RᵀR lacks to be dominant."""
    n, largest = len(matrix), float(np.abs(matrix).max())
    margin = 2 * n * (math.sqrt(n * largest) + n) + 8 * n * n * ROUNDOFF * largest
    for shift in (-margin, margin):
        try:
            turned = np.linalg.cholesky(matrix[::-1, ::-1] + shift * np.eye(n))
        except np.linalg.LinAlgError:
            continue
        factor = np.ascontiguousarray(np.rint(turned.T[::-1, ::-1]))
        rest, error = matrix - factor.T @ factor, np.abs(factor.T) @ np.abs(factor) + np.abs(matrix)
        lacking = (np.abs(rest) + 2 * (n + 4) * ROUNDOFF * error).sum(axis=1) - 2 * np.maximum(
            rest.diagonal(), 0
        )
        return (factor, np.maximum(lacking, 0)) if factor.diagonal().all() else None
    return None


@kernel
def _enumerate(shape: _Ellipsoid, state: np.ndarray, points: np.ndarray, most: int) -> tuple[int, int]:
    """List the points, each with its sum at the end, up to a limit. Returns their number and the steps."""
    x, sums, middles, turns, firsts, lasts = state[0], state[1], state[2], state[3], state[4], state[5]
    n, k, count, steps = len(shape.centre), 0, 0, 0
    while k >= 0 and steps < most and count < len(points):
        pivot = shape.factor[k, k]
        if turns[k] == 0:
            middles[k] = shape.centre[k] * pivot
            for j in range(k):
                middles[k] -= shape.factor[k, j] * (x[j] - shape.centre[j])
            width = np.sqrt(shape.radius - sums[k]) * (1 + 1e-9) + 2 * shape.blur
            firsts[k] = max(shape.lower[k], np.ceil((middles[k] - width) / pivot))
            lasts[k] = min(shape.upper[k], np.floor((middles[k] + width) / pivot))
        if turns[k] > lasts[k] - firsts[k]:
            turns[k], k = 0, k - 1
            continue
        x[k] = _zigzag(middles[k] / pivot, firsts[k], lasts[k], turns[k])
        turns[k], steps = turns[k] + 1, steps + 1
        away = x[k] - (shape.lower[k] if shape.slopes[k] > 0 else shape.upper[k])
        sums[k + 1] = (
            sums[k] + max(abs(pivot * x[k] - middles[k]) - shape.blur, 0) ** 2 + shape.slopes[k] * away
        )
        if sums[k + 1] <= shape.radius and k + 1 < n:
            k += 1
        elif sums[k + 1] <= shape.radius:
            for j in range(n):
                points[count, j] = x[j]
            points[count, n], count = sums[n], count + 1
    return count, steps


@subroutine
def _zigzag(middle: float, first: float, last: float, turn: float) -> float:
    """The whole numbers from the first to the last, outward from the middle."""
    start = min(max(np.rint(middle), first), last)
    both = min(start - first, last - start)
    if turn > 2 * both:
        return float(first + turn if start - first == both else last - turn)
    return float(start + np.ceil(turn / 2) * (1 if (turn % 2 == 1) == (middle > start) else -1))
