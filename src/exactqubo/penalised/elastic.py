"""A relaxation of f + weight·V that keeps the rows as rows, and lets them be missed at a cost.

It has no slack bits and no squares, so it is about as hard as the model itself, where the QUBO can be
hopeless. Each side of a row gets tiers, of which a point picks at most one. A tier lets the row be missed by
anything short of the next tier's start, at the penalty of its own start. So no point costs more than in the
QUBO, and one that misses its rows by just those starts costs the same.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from exactqubo.formats.recast import negated
from exactqubo.model import Model
from exactqubo.model.exact import Rationals, joined
from exactqubo.model.expansion import Expansion
from exactqubo.model.rows import ONE, Rows
from exactqubo.penalised.form import PenaltyForm, summed, terms_of
from exactqubo.penalised.rows import Row

# Tiers start at 1 and at up to this many of the largest powers of two. More make each solve larger, and fewer
# take more solves to refine.
_DOUBLINGS = 8

# Columns with twice their coefficients, since a spin's bit is half of it.
_Entries = list[tuple[int, int]]


class Elastic:
    def __init__(self, form: PenaltyForm) -> None:
        self._form, model = form, form.source.reduced
        self._starts = defaultdict[int, set[int]](set)
        # The solver does far better on integers than on their bits.
        self._by_value = bool(model.integers) and model.pairwise
        self._expansion = model.expansion if self._by_value else Expansion(form.objective)
        self._n = model.n if self._by_value else form.objective.n

    def refine(self, z: Sequence[int]) -> bool:
        """Give this point its true cost from now on. Returns whether it may have had another."""
        fresh = False
        for row in self._form.rows:
            starts = self._starts[row.number]
            if (distance := row.distance(row.total(z))) > 1 and distance not in starts:
                # The next point would be just short of this one, so its tier is halved as well.
                start = max(each for each in (1, *starts, *_doublings(distance)) if each <= distance)
                starts |= {distance, (start + distance) // 2, *_doublings(distance)}
                fresh = True
        return fresh

    def point(self, z: Sequence[int], model: Model) -> np.ndarray:
        """The point of a relaxation for feasible bits."""
        return np.pad(self._expansion.point(z), (0, model.n - self._n))

    def bits(self, x: np.ndarray) -> list[int]:
        return list(self._expansion.bits(x[: self._n]).tolist())

    def relaxation(self, weight: Fraction, most: int) -> Model:
        """For the points with V ≤ most. The tiers are its last variables."""
        costs, rows = self._tiered(self._form.rows if weight else [], most)
        if self._by_value:
            base = self._form.source.reduced
            base = base if base.sense == "min" else negated(base)
        else:
            base = summed(self._n, [terms_of(self._form.objective), terms_of(self._form.ties, weight)])
        tiers = self._n + np.arange(len(costs))
        weighted = Rationals(np.array(costs, object) * weight.numerator, weight.denominator)
        values = joined(Rationals(base.numerators, base.denominator), weighted)
        terms = np.append(base.rows, tiers), np.append(base.cols, tiers), values
        model = Model.from_terms(
            "qubo", range(self._n + len(costs)), *terms, base.offset, integers=base.integers
        )
        return replace(model, constraints=rows)

    def _tiered(self, rows: list[Row], most: int) -> tuple[list[int], Rows]:
        """The tiers' penalties, and the rows that have them."""
        costs, stated = list[int](), list[tuple[_Entries, Fraction | None, Fraction | None]]()
        forms = self._bit_forms()
        for row in rows:
            first = len(costs)
            own = [
                (j, a * c)
                for bit, a in zip(row.columns, row.coefficients, strict=True)
                for j, c in forms[bit]
            ]
            for sign, furthest in (1, row.lower - row.least), (-1, row.most - row.upper):
                entries = list(own)
                for start, end in self._tiers(row, min(furthest, row.furthest_at(most))):
                    entries.append((self._n + len(costs), 2 * sign * end))
                    costs.append(row.cost(start))
                sides = (Fraction(row.lower), None) if sign > 0 else (None, Fraction(row.upper))
                stated += [(entries, sides[0], sides[1])] * (furthest > 0)
            if len(costs) > first + 1:
                stated.append(([(self._n + k, 2) for k in range(first, len(costs))], None, Fraction(1)))
        found = [(k, j, a) for k, (entries, _, _) in enumerate(stated) for j, a in entries]
        owners, columns, values = np.array(found, object).reshape(-1, 3).T
        lower, upper = [side for _, side, _ in stated], [side for _, _, side in stated]
        return costs, Rows.from_entries(
            range(len(stated)), owners, columns, Rationals(values, 2), lower, upper
        )

    def _bit_forms(self) -> list[_Entries]:
        """Each bit in the variables. Rows keep an integer's bits in proportion, so the first will do."""
        if (starts := self._expansion.starts) is None:
            return [[(j, 2)] for j in range(self._n)]
        forms: list[_Entries] = [[] for _ in range(starts[-1])]
        integers = {each.position: each for each in self._expansion.integers}
        for j in np.flatnonzero(np.diff(starts)).tolist():
            unit, lower = (2 // integers[j].step, integers[j].lower) if j in integers else (2, 0)
            forms[starts[j]] = [(j, unit), (ONE, -unit * lower)]
        return forms

    def _tiers(self, row: Row, furthest: int) -> list[tuple[int, int]]:
        """The least and the greatest distance of each."""
        known = {1, *_doublings(furthest), *self._starts[row.number]}
        starts = sorted(start for start in known if start <= furthest)
        return [(start, after - 1) for start, after in zip(starts, [*starts[1:], furthest + 1], strict=False)]


def _doublings(distance: int) -> list[int]:
    return [2**k for k in range(distance.bit_length())][-_DOUBLINGS:]
