"""A node as a polynomial over spins in small integers, which is nowhere above the energy of a feasible state.

Three things can make it lower: weights that are rounded, AND gates that are too long to multiply out, and
rows. A row is left out, or else charged for where that takes few terms. So a search lists the states at which
this polynomial is low, and those are then valued exactly.
"""

import math
from dataclasses import dataclass
from itertools import combinations
from typing import Any, Self

import numpy as np

from exactqubo.problem.records import Bound, Reason, stated
from exactqubo.problem.spectrum import SCALE, SHORT, Spectrum
from exactqubo.problem.system import Row
from exactqubo.problem.view import View

# The most that absolute weights add up to, in 16 and in 32 bits. The rest is room for differences and shifts.
_SHORT_BUDGET, BUDGET = 2**15 - 1, 2**28
# The most pairs that the squares of rows may bring.
_MOST_PAIRS = 50_000
# The most variables, and terms to add up, that a polynomial may have.
MAX_VARIABLES, _MOST_TERMS = 4096, 2**20


def has_spectrum(view: View) -> bool:
    whole, higher = view.whole, view.whole.higher
    return (
        higher is not None
        and whole.n <= MAX_VARIABLES
        and higher.spectrum_size + whole.graph.m <= _MOST_TERMS
    )


def spectrum_of(view: View) -> tuple[Spectrum, bool]:
    """The node's energy without its long gates, and whether it has none."""
    assert view.whole.higher is not None
    (short, long), literals, whole = view.whole.higher.spectrum, view.literals.tolist(), True
    spectrum = short.contracted(literals)
    spectrum.add_graph(view.graph)
    for gate, weight in long:
        left = {literals[literal >> 1] ^ literal & 1 for literal in gate} - {1}
        if 0 in left or any(literal ^ 1 in left for literal in left):
            spectrum.add(0, -SCALE * min(weight, 0))
        elif len(left) <= SHORT:
            spectrum.add_gate(list(left), weight, False)
            spectrum.add(0, -SCALE * min(weight, 0))
        else:
            whole = False
    return spectrum, whole


@dataclass(frozen=True)
class Relaxation:
    """SCALE times a feasible energy is at least `constant` + `unit`·Σ terms."""

    n: int
    terms: dict[int, int]
    constant: int
    unit: int
    exact: bool  # Whether the two are equal, and every state is feasible.
    fields: Reason  # How a checker gets the same.

    @classmethod
    def of(cls, view: View) -> Self:
        (spectrum, whole), problem = spectrum_of(view), view.problem
        assert problem.higher is not None
        price = sum(map(abs, spectrum.terms.values())) // SCALE + 1
        price = -(-price // problem.graph.step) * problem.graph.step
        charged = [] if problem.wide_rows else _charge_rows(spectrum, view, price)
        terms = spectrum.terms
        unit, total = math.gcd(*terms.values()) or 1, sum(map(abs, terms.values()))
        unit = unit if total <= unit * BUDGET else -(-total // (BUDGET - len(terms)))
        rounded = {mask: (2 * value + unit) // (2 * unit) for mask, value in terms.items()}
        error = sum(abs(value - unit * rounded[mask]) for mask, value in terms.items())
        exact = whole and not (error or problem.rows.m or problem.wide_rows or problem.higher.rows.m)
        fields = {
            "rule": "walsh",
            "unit": stated(unit),
            "rows": charged,
            "price": stated(price * bool(charged)),
        }
        kept = {mask: value for mask, value in rounded.items() if value}
        return cls(problem.n, kept, spectrum.get(0, 0) - error, unit, exact, fields)

    @property
    def total_weight(self) -> int:
        return sum(map(abs, self.terms.values()))

    @property
    def dtype(self) -> Any:
        return np.int16 if self.total_weight <= _SHORT_BUDGET else np.int32

    def limit(self, cutoff: int) -> int:
        """The least value that stands for an energy of `cutoff` or more, or one that is past all values."""
        least = (SCALE * (cutoff - 1) - self.constant) // self.unit + 1
        return max(least, -self.total_weight)

    def bound(self, value: int, **fields: Any) -> Bound:
        """From a bound on the terms' sum."""
        return Bound(-(-(self.constant + self.unit * value) // SCALE), self.fields | fields)


def _charge_rows(spectrum: Spectrum, view: View, price: int) -> list[int]:
    """Add the square of each row with no sum between its sides, and each short clause. Returns their ids."""
    rows, charged, pairs = view.problem.rows, [], 0
    for k, row in enumerate(map(rows.row, range(rows.m))):
        (least, most), length = row.activities, len(row.columns)
        if 0 <= row.upper - row.lower <= 1 and (pairs := pairs + length**2 // 2) <= _MOST_PAIRS:
            _add_square(spectrum, row, price)
        elif row.upper - row.lower > 1 and length <= SHORT:
            pushing = (2 * row.columns + 2 + (row.coefficients < 0)).tolist()
            for negated, broken in enumerate((row.upper < most, row.lower > least)):
                spectrum.add_gate([literal ^ negated for literal in pushing], price * broken, False)
        else:
            continue
        charged.append(int(rows.ids[k]))
    return charged


def _add_square(spectrum: Spectrum, row: Row, price: int) -> None:
    """(r − lower)(r − upper), where 2r − lower − upper is a constant less Σ a·s."""
    values = row.coefficients.tolist()
    parts = [
        (0, sum(values) - row.lower - row.upper),
        *((1 << j, -a) for j, a in zip(row.columns.tolist(), values, strict=True)),
    ]
    spectrum.add(0, SCALE // 4 * price * (sum(c * c for _, c in parts) - (row.upper - row.lower) ** 2))
    for (left, a), (right, b) in combinations(parts, 2):
        spectrum.add(left | right, SCALE // 2 * price * a * b)
