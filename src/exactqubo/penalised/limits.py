"""What is proven about the least penalty weight, and the weight that follows.

Let f* be the model's optimum. A weight suffices if every point with V > 0 is then strictly worse than f*,
which is so just above the greatest ratio (f* − f) / V of such a point. That ratio is the least weight.

- Any broken point gives a lower limit: its ratio, with a bound on f* in the place of f*.
- If f + T·V is never below B, and a feasible point has the value U, then T + U − B is an upper limit, since a
  broken point has V ≥ 1.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from fractions import Fraction

import numpy as np

from exactqubo.penalised.form import PenaltyForm
from exactqubo.penalised.termwise import repair_cost, span

# The weight aimed at is at most this many times the least.
MARGIN = Fraction(11, 10)


class Limits:
    def __init__(self, form: PenaltyForm) -> None:
        self.form = form
        self._repair = repair_cost(form)
        least, self.value = span(form.objective)  # `value` is no less than f*, if the model is feasible.
        self.incumbent: list[int] | None = None
        self.bound = least  # No more than f*.
        self._bounds = {Fraction(0): least}  # B for each T.
        self._broken: dict[int, Fraction] = {}  # The least f that was seen with each V.

    @property
    def feasible(self) -> bool:
        """Whether the model is known to be."""
        return self.incumbent is not None or self._repair is not None

    @property
    def lower(self) -> Fraction:
        """No positive weight up to this suffices."""
        return self._greatest_ratio(self.bound)

    @property
    def estimate(self) -> Fraction:
        """What `lower` would be if the incumbent were proven optimal."""
        return self._greatest_ratio(self.value)

    @property
    def upper(self) -> Fraction:
        """Every weight above this suffices."""
        limits = [weight + self._gap(bound) for weight, bound in self._bounds.items()]
        return min(limits if self._repair is None else [*limits, self._repair])

    def _gap(self, bound: Fraction) -> Fraction:
        return max(self.value - bound, Fraction(0))

    def _greatest_ratio(self, optimum: Fraction) -> Fraction:
        return max([Fraction(0), *((optimum - value) / penalty for penalty, value in self._broken.items())])

    def most_penalty(self, weight: Fraction) -> int:
        """The greatest V at which a point can match the incumbent under a positive weight."""
        lighter = ((other, bound) for other, bound in self._bounds.items() if other < weight)
        return min(self._gap(bound) // (weight - other) for other, bound in lighter)

    def add_bound(self, weight: Fraction, bound: Fraction) -> None:
        self._bounds[weight] = max(bound, self._bounds.get(weight, bound))
        self.bound = max(self.bound, bound)

    def add_point(self, z: Sequence[int]) -> None:
        value, penalty = self.form.measure(z)
        if penalty:
            self._add_broken(value, penalty)
        elif self.incumbent is None or value < self.value:
            self.incumbent, self.value = list(z), value
            self._add_neighbours(np.array(z, np.int64))

    def _add_broken(self, value: Fraction, penalty: int) -> None:
        self._broken[penalty] = min(value, self._broken.get(penalty, value))

    def _add_neighbours(self, z: np.ndarray) -> None:
        """The points one flip from the incumbent, which often come close to the greatest ratio."""
        changes = []
        for qubo in self.form.objective, self.form.ties:
            fields, linear = np.zeros(len(z), qubo.numerators.dtype), qubo.rows == qubo.cols
            np.add.at(fields, qubo.rows, qubo.numerators * np.where(linear, 1, z[qubo.cols]))
            np.add.at(fields, qubo.cols, qubo.numerators * np.where(linear, 0, z[qubo.rows]))
            changes.append((fields * (1 - 2 * z)).tolist())
        (rises, penalties), bits = changes, z.tolist()
        for row in self.form.rows:
            total = row.total(bits)
            for j, a in zip(row.columns, row.coefficients, strict=True):
                penalties[j] += row.cost(row.distance(total + a * (1 - 2 * bits[j])))
        for rise, penalty in zip(rises, penalties, strict=True):
            if penalty and rise < 0:
                self._add_broken(self.value + Fraction(rise, self.form.objective.denominator), penalty)

    @property
    def weight(self) -> Fraction:
        """A round weight that suffices, within the margin of the least if that can be had."""
        if self.form.needless:
            return Fraction(0)
        upper, wanted = self.upper, MARGIN * self.lower
        if upper > 0:
            return roundest_above(upper, wanted if upper < wanted else MARGIN * upper)
        # Any will do, so it is on the scale of the objective's smallest term.
        sizes = np.abs(self.form.objective.numerators)
        smallest = Fraction(int(sizes.min()), self.form.objective.denominator) if len(sizes) else Fraction(1)
        return next(unit for unit in _powers_of_ten(Fraction(1)) if unit <= smallest and unit <= 1)

    def is_tight(self, weight: Fraction) -> bool:
        """Whether a weight suffices and is within the margin, or there is no least positive one."""
        return self.upper < weight and (weight <= MARGIN * self.lower or self.upper == 0)


def roundest_above(low: Fraction, high: Fraction) -> Fraction:
    """The least of the numbers with the fewest digits in low < x ≤ high."""
    return next(x for unit in _powers_of_ten(high) if (x := (low // unit + 1) * unit) <= high)


def roundest_below(low: Fraction, high: Fraction) -> Fraction:
    """The greatest of the numbers with the fewest digits in low ≤ x < high."""
    return next(x for unit in _powers_of_ten(high) if (x := (-(-high // unit) - 1) * unit) >= low)


def _powers_of_ten(start: Fraction) -> Iterator[Fraction]:
    """Downwards, from one that is no less than `start`."""
    top = math.ceil(math.log10(start.numerator) - math.log10(start.denominator)) + 1
    return (Fraction(10) ** power for power in itertools.count(top, -1))
