"""A point and the rows that it breaks, kept up to date in exact numbers as single variables move.

An indicator row counts as its condition times its distance from one of its sides. A row with a continuous
variable has no tolerance here, since the solver's proofs of infeasibility give it none.
"""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

from exactqubo.model import Model
from exactqubo.model.exact import fraction
from exactqubo.model.implied.program import End, Exact, is_finite, ratio
from exactqubo.model.implied.tolerances import continuous_entries
from exactqubo.model.integers import MAX_INTEGER
from exactqubo.model.monomials import VALUE, Monomial


class Interval(NamedTuple):
    """The values of a variable that is not categorical. A continuous one has the step 0."""

    lower: End
    upper: End
    step: int


class TrackedPoint:
    """Row k holds if lower[k] ≤ totals[k] ≤ upper[k]. `broken` has the followed rows that do not.

    `slopes[k]` has the row's variables, each with its coefficient, or with None if it is in a product there.
    """

    def __init__(self, model: Model, places: Sequence[int]) -> None:
        self.domains, self.intervals = model.domains, _intervals(model)
        self.x = origin(model)
        size = len(model.constraints)
        self.lower: list[End] = [-math.inf] * size
        self.upper: list[End] = [math.inf] * size
        self.totals: list[Exact] = [0] * size
        self.scales = [1] * size  # The largest coefficient of each row.
        self.slopes: dict[int, list[tuple[int, Exact | None]]] = {}
        self.broken: set[int] = set()
        self._sum = 0  # Of the broken rows. Looking into a set takes long if it once was large.
        self._linear: list[list[tuple[int, Exact]]] = [[] for _ in self.x]
        self._products: dict[int, dict[Monomial, list[tuple[int, Exact]]]] = {}
        self._follow(model, places)

    def _follow(self, model: Model, places: Sequence[int]) -> None:
        stated, n = model.constraints, model.n
        real = {k for k, _, _ in continuous_entries(model)} if model.implied else set()
        starts, columns, values = (
            part.tolist() for part in (stated.starts, stated.columns, stated.numerators)
        )
        for k in places:
            rows, span = stated if k in real else model.widened, slice(starts[k], starts[k + 1])
            lower = _scaled(rows.lower[k], rows.denominator, -1, k in real)
            upper = _scaled(rows.upper[k], rows.denominator, 1, k in real)
            terms = [
                (((j, VALUE),) if j < n else model.monomials[j - n], a)
                for j, a in zip(columns[span], values[span], strict=True)
            ]
            if k in model.indicators:
                terms, lower, upper = self._conditional(terms, lower, upper, *model.indicators[k])
            self.lower[k], self.upper[k], self.scales[k] = (
                lower,
                upper,
                max(map(abs, values[span]), default=1),
            )
            self._add(k, terms)

    def _conditional(
        self, terms: list[tuple[Monomial, Any]], lower: End, upper: End, j: int, value: int
    ) -> tuple[list[tuple[Monomial, Any]], End, End]:
        if value not in (values := self.domains.values(j)):
            return [], 0, 0
        condition = ((j, values.index(value)),)
        if lower > upper:
            return [(condition, 1)], 0, 0
        inside = min(max(0, lower), upper)
        lower, upper = (side - inside if is_finite(side) else side for side in (lower, upper))
        return [(condition + monomial, a) for monomial, a in (*terms, ((), -inside))], lower, upper

    def _add(self, k: int, terms: list[tuple[Monomial, Any]]) -> None:
        curved = {j for each, _ in terms if len(each) > 1 or each[0][1] != VALUE for j, _ in each}
        self.slopes[k] = [(j, None) for j in sorted(curved)]
        for monomial, a in terms:
            if (j := monomial[0][0]) not in curved:
                self.slopes[k].append((j, a))
                self._linear[j].append((k, a))
                self.totals[k] += a * self.x[j]
                continue
            self.totals[k] += a * self.domains.at(monomial, self.x)
            for j in {j for j, _ in monomial}:
                self._products.setdefault(j, {}).setdefault(monomial, []).append((k, a))
        if not self.lower[k] <= self.totals[k] <= self.upper[k]:
            self.broken.add(k)
            self._sum += k

    @property
    def broken_alone(self) -> int | None:
        return self._sum if len(self.broken) == 1 else None

    def broken_parts(self) -> Iterator[list[int]]:
        """The rows of each connected component that has a broken one."""
        rows_of, seen = dict[int, list[int]](), set[int]()
        for k, slopes in self.slopes.items():
            for j, _ in slopes:
                rows_of.setdefault(j, []).append(k)
        for first in sorted(self.broken):
            if first not in seen:
                part = [first]
                seen.add(first)
                for k in part:
                    part += (more := {i for j, _ in self.slopes[k] for i in rows_of.pop(j, ())} - seen)
                    seen |= more
                yield sorted(part)

    def forget(self, places: Iterable[int]) -> None:
        gone = set(places)
        self.broken -= gone
        self._sum = sum(self.broken)
        for j in {j for k in gone for j, _ in self.slopes.pop(k)}:
            self._linear[j] = [entry for entry in self._linear[j] if entry[0] not in gone]
            if j in self._products:
                kept = ((key, [e for e in own if e[0] not in gone]) for key, own in self._products[j].items())
                self._products[j] = {key: own for key, own in kept if own}

    def changes(self, j: int, value: Any) -> tuple[Iterable[tuple[int, Exact]], Exact, int]:
        """What a move adds to each row's total, up to the factor that follows. Last, the terms looked at."""
        x, linear = self.x, self._linear[j]
        step = value - x[j] if linear else 0
        if not (products := self._products.get(j)):
            return linear, step, len(linear)
        at, old = self.domains.at, x[j]
        before = [at(monomial, x) for monomial in products]
        x[j], changes = value, {k: a * step for k, a in linear}
        for (monomial, entries), was in zip(products.items(), before, strict=True):
            if change := at(monomial, x) - was:
                for k, a in entries:
                    changes[k] = changes.get(k, 0) + a * change
        x[j] = old
        return changes.items(), 1, len(linear) + 4 * len(products)

    def move(self, j: int, value: Any) -> list[int]:
        """Returns the rows that it newly breaks."""
        changes, factor, _ = self.changes(j, value)
        self.x[j], fresh = value, []
        for k, a in changes:
            self.totals[k] += a * factor
            holds = self.lower[k] <= self.totals[k] <= self.upper[k]
            if holds and k in self.broken:
                self.broken.remove(k)
                self._sum -= k
            elif not holds and k not in self.broken:
                self.broken.add(k)
                self._sum += k
                fresh.append(k)
        return fresh

    def move_to(self, values: Mapping[int, Any]) -> None:
        """Take a solution's values. One that passes a bound by a tolerance is put back on it."""
        for j, value in values.items():
            if (interval := self.intervals[j]) is not None:
                exact = value if type(value) is int else ratio(fraction(value))
                value = min(max(exact, interval.lower), interval.upper)
            if value != self.x[j]:
                self.move(j, value)


def origin(model: Model) -> list[Any]:
    """A value for each variable, as near to 0 as it can be."""
    return [
        model.categories[j][0] if each is None else _nearest_zero(each)
        for j, each in enumerate(_intervals(model))
    ]


def _intervals(model: Model) -> list[Interval | None]:
    low, high = model.domain
    intervals: list[Interval | None] = [Interval(low, high, high - low)] * model.n
    for integer in model.integers:
        intervals[integer.position] = Interval(integer.lower, integer.upper, integer.step)
    for each in model.implied:
        far = math.inf if each.continuous else MAX_INTEGER
        ends = (
            -far if each.lower is None else ratio(each.lower),
            far if each.upper is None else ratio(each.upper),
        )
        intervals[each.position] = Interval(*ends, int(not each.continuous))
    for position in model.categories:
        intervals[position] = None
    return intervals


def _nearest_zero(interval: Interval) -> Exact:
    return interval.lower if interval.step > 1 else min(max(0, interval.lower), interval.upper)


def _scaled(side: Fraction | None, denominator: int, sign: int, real: bool) -> End:
    """A side in the units of the numerators, rounded inward if the row's total is whole."""
    if side is None:
        return sign * math.inf
    above, below = side.as_integer_ratio()
    return ratio(above * denominator, below) if real else sign * (sign * above * denominator // below)
