"""Inequalities on integers in a box, in Python's integers.

A box is a list with two limits for each variable: an upper bound on −x[j] at 2j, and on x[j] at 2j + 1. An
inequality keeps each term as a positive size, and the limit that bounds what it multiplies.
"""

from collections.abc import Iterable, Mapping
from operator import mul
from typing import NamedTuple

Box = list[int]


class Inequality(NamedTuple):
    limits: list[int]
    sizes: list[int]
    side: int

    @classmethod
    def of(cls, terms: Mapping[int, int], side: int) -> "Inequality":
        """Σ terms[j]·x[j] ≤ side."""
        return cls(
            [2 * j + (a > 0) for j, a in terms.items() if a], [abs(a) for a in terms.values() if a], side
        )

    @property
    def terms(self) -> dict[int, int]:
        return {limit >> 1: size if limit & 1 else -size for limit, size in zip(*self[:2], strict=True)}

    def slack(self, box: Box) -> int:
        """What the side leaves with every term at its least."""
        return self.side + sum(map(mul, self.sizes, [box[limit ^ 1] for limit in self.limits]))

    def greatest(self, box: Box) -> int:
        return int(sum(map(mul, self.sizes, map(box.__getitem__, self.limits))))

    def propagate(self, box: Box) -> bool:
        """Lower the limits to what the slack allows. False if no point of the box keeps the row."""
        if (slack := self.slack(box)) < 0:
            return False
        for limit, size in zip(self.limits, self.sizes, strict=True):
            if size * (box[limit] + box[limit ^ 1]) > slack:
                box[limit] = slack // size - box[limit ^ 1]
        return True


def added(weighted: Iterable[tuple[int, Inequality]]) -> Inequality:
    """The sum of some multiples of rows. It holds where they do, if no multiplier is negative."""
    terms: dict[int, int] = {}
    side, get = 0, terms.get
    for multiplier, row in weighted:
        side, signed = side + multiplier * row.side, (-multiplier, multiplier)
        for limit, size in zip(row.limits, row.sizes, strict=True):
            terms[limit >> 1] = get(limit >> 1, 0) + signed[limit & 1] * size
    return Inequality.of(terms, side)


def follows(claim: Inequality, box: Box, source: Inequality | None = None, factor: int = 1) -> bool:
    """Whether a claim holds all over a box, or wherever in it the source does. Its sum is a whole number."""
    if claim.greatest(box) <= claim.side:
        return True
    rest = None if source is None else added([(factor, claim), (-1, source)])
    return rest is not None and rest.greatest(box) < rest.side + factor


def lowered(box: Box | None, limit: int, value: int) -> Box | None:
    """A copy of a box with one more bound. None stands for a box without a point."""
    if box is None or value + box[limit ^ 1] < 0:
        return None
    box = box.copy()
    box[limit] = min(box[limit], value)
    return box
