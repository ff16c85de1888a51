"""A relaxation of f + weight·V that keeps the rows as rows, and lets them be missed at a cost.

It has no slack bits and no squares, so it is about as hard as the model itself, where the QUBO can be
hopeless. Each side of a row gets tiers, of which a point picks at most one. A tier lets the row be missed by
anything short of the next tier's start, at the penalty of its own start. So no point costs more than in the
QUBO, and one that misses its rows by just those starts costs the same.
"""

from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from exactqubo.model import Model
from exactqubo.model.exact import Rationals
from exactqubo.model.rows import Rows
from exactqubo.penalised.form import PenaltyForm, summed, terms_of
from exactqubo.penalised.rows import Row

# Tiers start at 1 and at up to this many of the largest powers of two. More make each solve larger, and fewer
# take more solves to refine.
_DOUBLINGS = 8

_Entries = list[tuple[int, int]]


class Elastic:
    def __init__(self, form: PenaltyForm) -> None:
        self._form = form
        self._starts = defaultdict[int, set[int]](set)

    def refine(self, z: Sequence[int]) -> bool:
        """Give this point its true cost from now on. Returns whether it may have had another."""
        fresh = False
        for row in self._form.rows:
            if (distance := row.distance(row.total(z))) > 1 and distance not in self._starts[row.number]:
                self._starts[row.number].add(distance)
                fresh = True
        return fresh

    def model(self, weight: Fraction, most: int) -> Model:
        """For the points with V ≤ most. Its first bits are those of f, and the others are the tiers."""
        form, costs, stated = self._form, list[int](), list[tuple[_Entries, int | None, int | None]]()
        for row in form.rows:
            entries, first = list(zip(row.columns, row.coefficients, strict=True)), len(costs)
            sides = []
            for sign, furthest in (1, row.lower - row.least), (-1, row.most - row.upper):
                sides.append(list(entries))
                for start, end in self._tiers(row, furthest, most):
                    sides[-1].append((form.objective.n + len(costs), sign * end))
                    costs.append(row.cost(start))
            stated += [(sides[0], row.lower, None)] * (row.lower > row.least)
            stated += [(sides[1], None, row.upper)] * (row.upper < row.most)
            if len(costs) > first + 1:
                stated.append(([(form.objective.n + k, 1) for k in range(first, len(costs))], None, 1))
        tiers = form.objective.n + np.arange(len(costs))
        values = Rationals(np.array(costs, object) * weight.numerator, weight.denominator)
        terms = [terms_of(form.objective), terms_of(form.ties, weight), (tiers, tiers, values)]
        return summed(form.objective.n + len(costs), terms, _rows(stated))

    def _tiers(self, row: Row, furthest: int, most: int) -> list[tuple[int, int]]:
        """The least and the greatest distance of each."""
        furthest = min(furthest, row.furthest_at(most))
        powers = [2**k for k in range(furthest.bit_length())][-_DOUBLINGS:]
        starts = sorted(start for start in {1, *powers, *self._starts[row.number]} if start <= furthest)
        return [(start, after - 1) for start, after in zip(starts, [*starts[1:], furthest + 1], strict=False)]


def _rows(stated: list[tuple[_Entries, int | None, int | None]]) -> Rows:
    found = [(k, j, a) for k, (entries, _, _) in enumerate(stated) for j, a in entries]
    owners, columns, values = np.array(found, object).reshape(-1, 3).T
    lower = [None if side is None else Fraction(side) for _, side, _ in stated]
    upper = [None if side is None else Fraction(side) for _, _, side in stated]
    return Rows.from_entries(range(len(stated)), owners, columns, Rationals(values, 1), lower, upper)
