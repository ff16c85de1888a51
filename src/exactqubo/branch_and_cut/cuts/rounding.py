"""Mixed-integer rounding (MIR) of a weighted sum of rows.

Every variable is whole, and so is each row's slack. With the slacks, the sum is an equation Σ α·t = β in
variables t ≥ 0, each measured from one of its limits. For a divisor D and r = β mod D, the function
F(α) = (D − r)·⌊α/D⌋ + max(0, α mod D − r) is superadditive and never falls, so Σ F(α)·t ≤ F(β).

Floats choose the limits and the divisor. The cut is then worked out in int64, and made coarser.
"""

from typing import NamedTuple, Self

import numpy as np

from exactqubo.branch_and_cut.cuts.candidates import LEAST_EFFICACY, Cut, Point
from exactqubo.branch_and_cut.pool import MASS_BITS, TOLERANCE, Inequality, Rows
from exactqubo.kernels.jit import int64, kernel, subroutine

# The least distance of β/D from a whole number. Closer ones give cuts that are all noise.
_LEAST_FRACTION = 0.001
# The most coefficients that are tried as divisors, and the halvings of the best.
_DIVISORS, _HALVINGS = 6, 3
# The most variables that are tried at their other limit.
_FLIPS = 12
# A cut gets its own small integers if they are up to the first, and otherwise coefficients up to the second.
_SMALL, _COARSE = 2000, 2**20
# A weighted term of this size is taken for 0, and a coefficient this close to a whole number for that.
NOISE, _NEARLY_WHOLE = 1e-9, 1e-4
# The bits that the exact sum may fill. Its cut is at most twice as large.
_EXACT_BITS = MASS_BITS - 2
# The places in `Sum.counts`.
ROWS, SUPPORT, ITEMS, LENGTH, SIDE, DIVISOR, FACTOR = range(7)


class Sum(NamedTuple):
    """The first counts[ROWS] of `rows` with their `weights`, and room to work on them."""

    rows: np.ndarray
    weights: np.ndarray
    multipliers: np.ndarray  # The weights in integers.
    limits: np.ndarray  # Of each variable in the sum, the one that it is measured from.
    listed: np.ndarray
    totals: np.ndarray
    exact: np.ndarray
    items: np.ndarray  # For each variable and slack: α, the value, the norm, and the place in `limits`.
    columns: np.ndarray  # The cut.
    values: np.ndarray
    counts: np.ndarray

    @classmethod
    def room(cls, n: int, m: int) -> Self:
        rows, multipliers = np.zeros((2, m + 1), np.int64)
        limits, exact, columns, values = np.zeros((4, n), np.int64)
        dense = np.zeros(n, bool), np.zeros(n), exact, np.zeros((4, n + m + 1))
        return cls(rows, np.zeros(m + 1), multipliers, limits, *dense, columns, values, np.zeros(7, np.int64))


def rounded(rows: Rows, point: Point, total: Sum, longest: int) -> Cut | None:
    """The best rounding of a sum, if it cuts the point off and has no more than so many entries."""
    if not (divisor := _choose(rows, point, total)) or not _derive(rows, point, total, divisor, longest):
        return None
    used, support, _, length, side, exact_divisor, factor = total.counts.tolist()
    limits = total.limits[:support].copy()
    reason = {"rows": rows.names[total.rows[:used]], "multipliers": total.multipliers[:used].copy()}
    reason |= {"limits": limits, "origins": point.box[limits]}
    row = Inequality(total.columns[:length].copy(), total.values[:length].copy(), side)
    return Cut(row, {"rule": "rounding", "divisor": exact_divisor, "factor": factor} | reason)


@subroutine
def add_up(rows: Rows, point: Point, total: Sum) -> None:
    """Fill `totals`, and list the nearer limit of each variable in the sum."""
    for k in range(total.counts[SUPPORT]):
        total.listed[total.limits[k] >> 1], total.totals[total.limits[k] >> 1] = False, 0
    count = 0
    for k in range(total.counts[ROWS]):
        for entry in range(rows.starts[total.rows[k]], rows.starts[total.rows[k] + 1]):
            j = rows.columns[entry]
            total.totals[j] += total.weights[k] * rows.values[entry]
            if not total.listed[j]:
                total.listed[j], total.limits[count] = (
                    True,
                    2 * j + (point.gaps[2 * j + 1] < point.gaps[2 * j]),
                )
                count += 1
    total.counts[SUPPORT] = count


@subroutine
def _list_items(rows: Rows, point: Point, total: Sum) -> int:
    """Variables between their limits come first. Returns how many those are."""
    items, count, inner = total.items, 0, 0
    for between in (True, False):
        for k in range(total.counts[SUPPORT]):
            limit = total.limits[k]
            alpha = total.totals[limit >> 1] * (1 - 2 * (limit & 1))
            free = point.box[limit] + point.box[limit ^ 1] > 0
            if free and abs(alpha) > NOISE and (point.gaps[limit] > TOLERANCE) == between:
                items[0, count], items[1, count], items[2, count], items[3, count] = (
                    alpha,
                    point.gaps[limit],
                    1,
                    k,
                )
                count += 1
        inner = count if between else inner
    for k in range(total.counts[ROWS]):
        row = total.rows[k]
        if not rows.equations[row]:
            items[0, count], items[1, count], items[2, count] = (
                total.weights[k],
                point.slacks[row],
                point.norms[row],
            )
            count += 1
    total.counts[ITEMS] = count
    return inner


@subroutine
def _efficacy(total: Sum, divisor: float) -> float:
    """The slacks count as if their rows were at right angles."""
    items, beta, left, square = total.items, 0.0, 0.0, 1e-12
    for k in range(total.counts[ITEMS]):
        beta += items[0, k] * items[1, k] / divisor
    fraction = beta - np.floor(beta)
    if not _LEAST_FRACTION < fraction < 1 - _LEAST_FRACTION:
        return 0.0
    for k in range(total.counts[ITEMS]):
        alpha = items[0, k] / divisor
        value = np.floor(alpha) + max(0.0, alpha - np.floor(alpha) - fraction) / (1 - fraction)
        left, square = left + value * items[1, k], square + (value * items[2, k]) ** 2
    return float((left - np.floor(beta)) / np.sqrt(square))


@subroutine
def _flip(point: Point, total: Sum, item: int) -> None:
    place = int64(total.items[3, item])
    total.limits[place] ^= 1
    total.items[0, item], total.items[1, item] = -total.items[0, item], point.gaps[total.limits[place]]


@kernel
def _choose(rows: Rows, point: Point, total: Sum) -> float:
    """Marchand and Wolsey's search. Returns the divisor, or 0 if no rounding cuts the point off."""
    add_up(rows, point, total)
    inner = _list_items(rows, point, total)
    best, divisor, tried, flips = LEAST_EFFICACY, 0.0, min(inner, _DIVISORS), min(inner, _FLIPS)
    for turn in range(tried + _HALVINGS + flips):
        flipped = turn - tried - _HALVINGS
        if turn < tried:
            candidate = abs(total.items[0, turn * inner // tried])
        elif divisor == 0:
            break
        elif flipped < 0:
            candidate = divisor / 2 if turn == tried else candidate / 2
        else:
            candidate = divisor
            _flip(point, total, flipped)
        efficacy = _efficacy(total, candidate)
        if efficacy > best * (1 + TOLERANCE):
            best, divisor = efficacy, candidate
        elif flipped >= 0:
            _flip(point, total, flipped)
    return divisor


@subroutine
def _superadditive(alpha: int, divisor: int, rest: int) -> int:
    return (divisor - rest) * (alpha // divisor) + max(0, alpha % divisor - rest)


@kernel
def _derive(rows: Rows, point: Point, total: Sum, wanted: float, longest: int) -> bool:
    """Work out the cut for the largest whole multipliers that cannot overflow."""
    counts, exact, mass, beta = total.counts, total.exact, wanted, 0
    for k in range(counts[ROWS]):
        mass += abs(total.weights[k]) * point.masses[total.rows[k]]
    if not mass < 2.0**200:
        return False
    scale = 2.0 ** np.floor(_EXACT_BITS - np.log2(mass))
    counts[DIVISOR] = divisor = max(1, int64(np.rint(wanted * scale)))
    for k in range(counts[SUPPORT]):
        exact[total.limits[k] >> 1] = 0
    for k in range(counts[ROWS]):
        total.multipliers[k] = int64(total.weights[k] * scale)
        beta += _add_row(rows, total.rows[k], total.multipliers[k], exact)
    # With σ = ±1, t = box[limit] + σ·x.
    for k in range(counts[SUPPORT]):
        beta += exact[total.limits[k] >> 1] * (1 - 2 * (total.limits[k] & 1)) * point.box[total.limits[k]]
    rest = beta % divisor
    side = _superadditive(beta, divisor, rest)
    for k in range(counts[SUPPORT]):
        limit, sign = total.limits[k], 1 - 2 * (total.limits[k] & 1)
        value = _superadditive(sign * exact[limit >> 1], divisor, rest)
        exact[limit >> 1], side = sign * value, side - value * point.box[limit]
    for k in range(counts[ROWS]):
        if not rows.equations[total.rows[k]]:
            side += _add_row(rows, total.rows[k], -_superadditive(total.multipliers[k], divisor, rest), exact)
    return _coarsen(point, total, side) and counts[LENGTH] <= longest


@subroutine
def _add_row(rows: Rows, row: int, multiplier: int, exact: np.ndarray) -> int:
    for entry in range(rows.starts[row], rows.starts[row + 1]):
        exact[rows.columns[entry]] += multiplier * rows.values[entry]
    return int(multiplier * rows.sides[row])


@subroutine
def _coarsen(point: Point, total: Sum, side: int) -> bool:
    """Divide the cut by a factor. Each coefficient is rounded in the way that costs least at the point."""
    box, counts, length, mass = point.box, total.counts, 0, 0.0
    counts[FACTOR] = factor = _factor(box, total)
    for k in range(counts[SUPPORT]):
        j = total.limits[k] >> 1
        exact, width = total.exact[j], box[2 * j] + box[2 * j + 1]
        value, rest = exact // factor, exact % factor
        if min(rest, factor - rest) < factor * _NEARLY_WHOLE:
            value += 2 * rest > factor
        else:
            value += point.gaps[2 * j + 1] < point.gaps[2 * j]
        value *= width > 0
        error = factor * value - exact
        mass += (abs(error) + abs(value)) * float(box[2 * j + 1])
        if mass > 2.0**MASS_BITS / 2:
            return False
        side += abs(error) * box[2 * j + (error > 0)]
        total.columns[length], total.values[length] = j, value
        length += value != 0
    counts[LENGTH], counts[SIDE] = length, side // factor
    return bool(abs(counts[SIDE]) < 2**MASS_BITS // 2)


@subroutine
def _factor(box: np.ndarray, total: Sum) -> int:
    """The common divisor of the free coefficients, up to noise, as continued fractions find it."""
    largest, parts = 1, 1
    for k in range(total.counts[SUPPORT]):
        if box[total.limits[k]] + box[total.limits[k] ^ 1] > 0:
            largest = max(largest, abs(total.exact[total.limits[k] >> 1]))
    for k in range(total.counts[SUPPORT]):
        if box[total.limits[k]] + box[total.limits[k] ^ 1] > 0:
            ratio = abs(total.exact[total.limits[k] >> 1]) / largest * parts
            rest, before, now = ratio - np.floor(ratio), 0, 1
            while abs(ratio * now - np.rint(ratio * now)) > _NEARLY_WHOLE / 10 and parts * now <= _SMALL:
                before, now, rest = now, int64(1 / rest) * now + before, 1 / rest - np.floor(1 / rest)
            parts *= now
            if parts > _SMALL:
                return max(1, largest // _COARSE)
    return max(1, (largest + parts // 2) // parts)
