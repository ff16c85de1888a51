"""A model while it is presolved: polynomials in exact numbers, a box around the variables, and the steps.

A direction is UP or DOWN. It names a way to move a variable, an end of its box, and a side of a row.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from exactqubo.model.polynomial_expansion import MAX_PRODUCTS

UP, DOWN = 1, -1
# The objective's place among the rows. Its one side is the direction in which it gets worse.
OBJECTIVE = -1
# The longest numerator or denominator that a step may make. Chains of products lengthen them without end.
MAX_BITS = 4000

Exact = int | Fraction
End = Any  # An Exact, or an infinite float where there is none.
# A polynomial. Each key is a sorted product of variables, and no coefficient is 0.
Form = dict[tuple[int, ...], Exact]


class TooLargeError(ArithmeticError):
    """Eliminating the variable at `args[0]` takes too many terms, or too long a number."""


@dataclass
class Row:
    """The sides by direction: `wide` has the tolerance, which a row gives up when it sets a variable's value.

    An indicator row holds only where the variable of its `condition` has that value.
    """

    terms: Form
    exact: dict[int, Exact]
    wide: dict[int, Exact]
    condition: tuple[int, int] | None = None

    @property
    def equality(self) -> bool:
        return self.condition is None and len(self.exact) == 2 and self.exact[UP] == self.exact[DOWN]

    def excess(self, side: int, exact: bool = False) -> Form:
        """The polynomial that the side keeps at or below 0."""
        return added(times(self.terms, side), {(): (self.exact if exact else self.wide)[side]}, -side)

    def is_bound_on(self, j: int) -> bool:
        return self.condition is None and len(self.terms) <= 2 and self.terms.keys() - {()} == {(j,)}


class Program:
    """Variable j lies between ends[DOWN][j] and ends[UP][j], and is a multiple of grid[j] unless that is 0.

    The rows are the model's, and then one with the stated bounds of each implied variable. `uses` has the
    terms of each such variable by row, until it is eliminated. `steps` are as a proof's header states them.
    """

    def __init__(self, model: Any) -> None:
        spans = [model.domains.values(j) for j in range(model.n)]
        self.ends: dict[int, list[End]] = {DOWN: [s[0] for s in spans], UP: [s[-1] for s in spans]}
        self.grid: list[Exact] = [1] * model.n
        self.uses: dict[int, dict[int, set[tuple[int, ...]]]] = {each.position: {} for each in model.implied}
        self.rows: dict[int, Row] = {}
        self.eliminated: set[int] = set()
        self.steps: list[list[Any]] = []
        self._next_row, self._products = OBJECTIVE, 0
        for each in model.implied:
            self.grid[each.position] = int(not each.continuous)
            for side, end in ((DOWN, each.lower), (UP, each.upper)):
                self.ends[side][each.position] = side * math.inf if end is None else ratio(end)
        terms, denominator = model.polynomial
        objective = {tuple(j for j, _ in monomial): ratio(c, denominator) for monomial, c in terms.items()}
        worse: dict[int, Exact] = {UP if model.sense == "min" else DOWN: 0}
        self.add(Row(added(objective, {(): ratio(model.offset)}), worse, dict(worse)))
        self._add_rows(model)
        for each, wide in zip(model.implied, model.widened_bounds, strict=True):
            self.add(Row({(each.position,): 1}, _sides(each.lower, each.upper), _sides(*wide)))

    def _add_rows(self, model: Any) -> None:
        rows, widened = model.constraints, model.widened
        keys = [*zip(range(model.n)), *(tuple(j for j, _ in monomial) for monomial in model.monomials)]
        columns, numerators = [keys[j] for j in rows.columns.tolist()], rows.numerators.tolist()
        values = {c: ratio(c, rows.denominator) for c in set(numerators)}
        for k, span in enumerate(rows.spans()):
            terms = dict(zip(columns[span], map(values.__getitem__, numerators[span]), strict=True))
            wide = _sides(widened.lower[k], widened.upper[k])
            exact = _sides(rows.lower[k], rows.upper[k]) if self.continuous_in(terms) else dict(wide)
            self.add(Row(terms, exact, wide, model.indicators.get(k)))

    def add(self, row: Row) -> None:
        """A row without a side only takes up its number."""
        if row.exact:
            terms, row.terms, self.rows[self._next_row] = row.terms, {}, row
            self.change(self._next_row, terms)
        self._next_row += 1

    def change(self, k: int, more: Form, factor: Exact = 1) -> None:
        """Add a multiple of a polynomial to a row's terms."""
        terms = self.rows[k].terms
        for key, c in more.items():
            if total := terms.pop(key, 0) + factor * c:
                terms[key] = total
            for j in self.uses.keys() & key:
                own = self.uses[j].setdefault(k, set())
                (own.add if total else own.discard)(key)
                if not own:
                    del self.uses[j][k]

    def remove(self, k: int) -> None:
        self.change(k, dict(self.rows[k].terms), -1)
        del self.rows[k]

    def eliminate(self, j: int) -> None:
        del self.uses[j]
        self.eliminated.add(j)

    def substitute(self, j: int, form: Form) -> None:
        """Put a polynomial in a variable's place, in the rows and the objective."""
        if any(map(too_long, form.values())):
            raise TooLargeError(j)
        for k in list(self.uses[j]):
            old = {key: self.rows[k].terms[key] for key in sorted(self.uses[j][k])}
            self.change(k, old, -1)
            for key, c in old.items():
                product = {tuple(i for i in key if i != j): c}
                for _ in range(key.count(j)):
                    self._products += len(product) * len(form) + len(key)
                    if self._products > MAX_PRODUCTS:
                        raise TooLargeError(j)
                    product = _product(product, form)
                self.change(k, product)

    def record(self, rule: str, *parts: int | str | None) -> None:
        self.steps.append([rule, *parts])

    def rows_of(self, j: int) -> Iterator[tuple[int, Row]]:
        return ((k, self.rows[k]) for k in sorted(self.uses[j]) if k != OBJECTIVE)

    def row_bounds(self, j: int, skipped: int | None = None) -> dict[int, End]:
        """The exact bounds that the rows on this variable alone give it."""
        ends: dict[int, End] = {DOWN: -math.inf, UP: math.inf}
        for row in (row for k, row in self.rows_of(j) if k != skipped and row.is_bound_on(j)):
            for side, value in row.exact.items():
                end = side if row.terms[j,] > 0 else -side
                bound = ratio(value - row.terms.get((), 0), row.terms[j,])
                ends[end] = end * min(end * ends[end], end * bound)
        return ends

    def is_linear(self, j: int, k: int) -> bool:
        """Whether the variable stands in the row, and in no product there."""
        return self.uses[j].get(k) == {(j,)}

    def continuous_in(self, form: Form) -> set[int]:
        return {j for key in form for j in key if not self.grid[j]}

    def is_bounded(self, j: int) -> bool:
        return self.ends[DOWN][j] != -math.inf and self.ends[UP][j] != math.inf

    def is_settled(self, j: int) -> bool:
        """Whether it has finitely many values."""
        return bool(self.grid[j]) and self.is_bounded(j)

    def spacing(self, form: Form) -> Exact:
        """A number of which the polynomial is always a multiple. It must have no continuous variable."""
        return common_divisor([c * math.prod(self.grid[j] for j in key) for key, c in form.items()])

    def least(self, form: Form) -> End:
        """A number that the polynomial is never below in the box."""
        parts = self.least_parts(form).values()
        return sum(parts) if all(map(is_finite, parts)) else -math.inf

    def most(self, form: Form) -> End:
        return -self.least(times(form, -1))

    def limit(self, excess: Form, j: int) -> End:
        """The strictest limit that a side can set to a variable in which it is linear, over the box."""
        most = self.most({key: c for key, c in excess.items() if key != (j,)})
        return ratio(-most, excess[j,]) if is_finite(most) else -math.copysign(most, excess[j,])

    def least_parts(self, form: Form) -> dict[tuple[int, ...], End]:
        """`least` for each term. A convex square counts together with its variable's linear term."""
        parts = {key: c * self._span(key)[c < 0] for key, c in form.items()}
        for key, a in form.items():
            if len(key) == 2 and key[0] == key[1] and a > 0:
                b = form.get(key[:1], 0)
                x = min(max(ratio(-b, 2 * a), self.ends[DOWN][key[0]]), self.ends[UP][key[0]])
                parts[key] = (a * x + b) * x
                parts.pop(key[:1], None)
        return parts

    def _span(self, key: tuple[int, ...]) -> tuple[End, End]:
        span: tuple[End, End] = (self.ends[DOWN][key[0]], self.ends[UP][key[0]]) if key else (1, 1)
        for j in key[1:]:
            products = [a and b and a * b for a in span for b in (self.ends[DOWN][j], self.ends[UP][j])]
            span = min(products), max(products)
        return span


def ratio(above: Any, below: Any = 1) -> Exact:
    """The quotient, as an int where it is whole, since Fractions are slow."""
    return int(above // below) if above % below == 0 else Fraction(above, below)


def on_grid(value: Any, grid: Exact, direction: int) -> End:
    """The nearest multiple in a direction. An infinite value stays, as does any for the grid 0."""
    return ratio(-direction * (-direction * value // grid) * grid) if grid and is_finite(value) else value


def is_finite(value: End) -> bool:
    return type(value) is not float


def too_long(value: Any) -> bool:
    return bool(max(abs(value.numerator), value.denominator).bit_length() > MAX_BITS)


def common_divisor(values: list[Exact]) -> Exact:
    return ratio(math.gcd(*(v.numerator for v in values)), math.lcm(*(v.denominator for v in values)))


def times(form: Form, factor: Exact) -> Form:
    return {key: factor * c for key, c in form.items()} if factor else {}


def added(form: Form, more: Form, factor: Exact = 1) -> Form:
    """form + factor·more."""
    total = dict(form)
    for key, c in more.items():
        if value := total.pop(key, 0) + factor * c:
            total[key] = value
    return total


def solved(form: Form, j: int) -> Form:
    """The value of a variable at which the polynomial is 0. The variable must be in no product."""
    return {key: ratio(-c, form[j,]) for key, c in form.items() if key != (j,)}


def value_at(form: Form, x: list[Exact]) -> Exact:
    return sum(c * product for key, c in form.items() if (product := math.prod(x[j] for j in key)))


def _sides(lower: Fraction | None, upper: Fraction | None) -> dict[int, Exact]:
    return {side: ratio(value) for side, value in ((DOWN, lower), (UP, upper)) if value is not None}


def _product(left: Form, right: Form) -> Form:
    product: Form = {}
    for first, a in left.items():
        for second, b in right.items():
            key = tuple(sorted(first + second))
            product[key] = product.get(key, 0) + a * b
    return product
