"""The penalty of a row in coprime integers: a whole number that slack bits can make 0 just where it holds.

An equality costs r², where r is its sum less its side. Any other row costs r(r − 1) / 2, where r is its sum
less its lower side and its slack. That is 0 at two values of r, which saves a slack bit. So "at most one",
x ≤ y and x + y ≥ 1 need none, and get their textbook penalties. Either way, to miss a row by 1 costs 1.
"""

import math
from collections.abc import Container, Sequence
from typing import NamedTuple

import numpy as np

from exactqubo.errors import InputError
from exactqubo.model.builder import Triplets
from exactqubo.model.exact import narrow
from exactqubo.model.expansion import MAX_TERMS
from exactqubo.model.rows import ONE, IntegerRow


class Row(NamedTuple):
    """least ≤ lower ≤ Σ coefficients·z[columns] ≤ upper ≤ most, where no sum is past least or most."""

    number: int  # Its place among the model's rows.
    columns: list[int]
    coefficients: list[int]
    lower: int
    upper: int
    least: int
    most: int

    @property
    def slack_weights(self) -> list[int]:
        """Their sums reach from 0 to upper − lower − 1, in steps of at most 2."""
        width = self.upper - self.lower
        return [min(2**k, width + 1 - 2**k) for k in range(1, width.bit_length())]

    def total(self, z: Sequence[int]) -> int:
        return sum(a * z[j] for j, a in zip(self.columns, self.coefficients, strict=True))

    def distance(self, total: int) -> int:
        """By how much a sum misses the row."""
        return max(self.lower - total, total - self.upper, 0)

    def cost(self, distance: int) -> int:
        """The penalty of missing the row by so much, with the best slack."""
        return distance**2 if self.lower == self.upper else distance * (distance + 1) // 2

    def furthest_at(self, cost: int) -> int:
        """The greatest distance that costs no more."""
        return math.isqrt(cost) if self.lower == self.upper else (math.isqrt(8 * cost + 1) - 1) // 2

    def slack(self, total: int) -> list[int]:
        """The slack bits that cost least."""
        rest, weights, bits = total - self.lower, self.slack_weights, list[int]()
        while weights:
            weight = weights.pop()
            bits.append(int(rest > sum(weights) + 1))
            rest -= weight * bits[-1]
        return bits[::-1]


def infeasible() -> InputError:
    return InputError(
        "the model is infeasible, so no penalty weight suffices; "
        "`exactqubo explain` or exactqubo.explain(model) names rows that cannot hold together"
    )


def tightened(number: int, row: IntegerRow, digits: Container[int]) -> Row | None:
    """The row over bits with its sides inside its range, or None if it always holds.

    The `digits` are bits of integers, whose coefficients keep their proportions.
    """
    columns, coefficients = row.columns.tolist(), row.coefficients.tolist()
    least, most = _range(coefficients)
    lower = least if row.lower is None else max(row.lower, least)
    upper = most if row.upper is None else min(row.upper, most)
    if lower > upper:
        raise infeasible()
    if (lower, upper) == (least, most):
        return None
    if lower == least or upper == most:
        # No coefficient need exceed the way from the worst sum to the side. So a big M costs no slack bits.
        way, capped = lower - least + most - upper, lower == least
        sizes = [
            abs(a) if j in digits else min(abs(a), way) for j, a in zip(columns, coefficients, strict=True)
        ]
        unit = math.gcd(*sizes)
        coefficients = [
            size // unit * (1 if a > 0 else -1) for size, a in zip(sizes, coefficients, strict=True)
        ]
        (least, most), way = _range(coefficients), -(-way // unit)
        lower, upper = (least, most - way) if capped else (least + way, most)
    return Row(number, columns, coefficients, lower, upper, least, most)


def _range(coefficients: list[int]) -> tuple[int, int]:
    return sum(a for a in coefficients if a < 0), sum(a for a in coefficients if a > 0)


def squares(rows: Sequence[Row], n: int) -> Triplets:
    """The terms of all the rows' penalties. Their slack bits follow the first n, in the rows' order."""
    columns, entries, linear = list[int](), list[int](), list[int]()
    scales, later, constant = list[int](), list[int](), 0
    for row in rows:
        weights, equality = row.slack_weights, row.lower == row.upper
        own = row.coefficients + [-weight for weight in weights]
        columns += [*row.columns, *range(n, n := n + len(weights))]
        entries += own
        twice = (a * (a - 2 * row.lower - (not equality)) for a in own)
        linear += twice if equality else (each // 2 for each in twice)
        scales += [1 + equality] * len(own)
        later += reversed(range(len(own)))
        constant += row.lower**2 if equality else row.lower * (row.lower + 1) // 2
    if sum(later) > MAX_TERMS:
        raise InputError(f"squared, the rows make {sum(later):,} terms, and the limit is {MAX_TERMS:,}")
    counts, bits, values = np.array(later, np.int64), np.array(columns, np.int64), np.array(entries, object)
    first = np.repeat(np.arange(len(counts)), counts)
    second = first + 1 + np.arange(len(first)) - (np.cumsum(counts) - counts)[first]
    values = values.astype(np.int64) if max(map(abs, entries), default=0) < 2**31 else values
    products = (values * np.array(scales, np.int64))[first] * values[second]
    ends = (np.concatenate([bits[each], bits, [ONE]]) for each in (first, second))
    return next(ends), next(ends), np.concatenate([products, narrow(np.array([*linear, constant], object))])
