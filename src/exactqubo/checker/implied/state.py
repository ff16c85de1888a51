"""A model under presolve, taken from its plain fields alone.

A side or an end is 1 for the upper and −1 for the lower. A polynomial maps sorted products of variables to
their coefficients.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from exactqubo.checker.records import require
from exactqubo.checker.watch import pulse
from exactqubo.model import Model

# Limits on what substitutions may make: products in all, and the length of a coefficient.
MAX_PRODUCTS, MAX_BITS = 10_000_000, 8000
# The objective counts as a row. Its one side is the way in which it gets worse.
OBJECTIVE = -1

Key = tuple[int, ...]
Terms = dict[Key, Any]


@dataclass
class Constraint:
    """`sides` has for each side its exact value, and that with the tolerance."""

    terms: Terms
    sides: dict[int, tuple[Any, Any]]
    condition: tuple[int, int] | None = None

    def excess(self, side: int, wide: bool = False) -> Terms:
        """What the side keeps at or below 0."""
        return combined((side, self.terms), (-side, {(): self.sides[side][wide]}))


class State:
    """Variable j lies within box[j], and is a multiple of grid[j] unless that is 0.

    For every point that keeps the stated rows, and those with a continuous variable exactly, some point in
    the box is as good and keeps the exact sides. `open` has the implied variables that are not eliminated.
    """

    def __init__(self, model: Model) -> None:
        self.box: list[dict[int, Any]] = [{-1: 0, 1: 1} for _ in range(model.n)]
        self.grid: list[Any] = [1] * model.n
        for each in model.squared:
            ends = {-1: each.lower, 1: each.upper}
            self.box[each.position] = {s: s * math.inf if v is None else plain(v) for s, v in ends.items()}
        for variable in model.implied:
            self.grid[variable.position] = 0 if variable.continuous else 1
        # Each row and product in which the variable has ever stood.
        self.open: dict[int, set[tuple[int, Key]]] = {each.position: set() for each in model.implied}
        self.rows: dict[int, Constraint] = {}
        self._count, self._products = OBJECTIVE, 0
        terms, below = model.polynomial
        objective = {_key(monomial): plain(c, below) for monomial, c in terms.items()}
        self.sense = 1 if model.sense == "min" else -1
        self.append(Constraint(combined((1, objective), (1, {(): model.offset})), {self.sense: (0, 0)}))
        rows, wide, keys = (
            model.constraints,
            model.widened,
            [*zip(range(model.n)), *map(_key, model.monomials)],
        )
        entries = list(zip(rows.columns.tolist(), rows.numerators.tolist(), strict=True))
        for k, span in enumerate(rows.spans()):
            own = {keys[j]: plain(c, rows.denominator) for j, c in entries[span]}
            exact = wide if all(self.grid[j] for key in own for j in key) else rows
            sides = _sides((exact.lower[k], exact.upper[k]), (wide.lower[k], wide.upper[k]))
            self.append(Constraint(own, sides, model.indicators.get(k)))
        for variable, bounds in zip(model.implied, model.widened_bounds, strict=True):
            self.append(
                Constraint({(variable.position,): 1}, _sides((variable.lower, variable.upper), bounds))
            )

    def append(self, row: Constraint) -> None:
        terms, row.terms, self.rows[self._count] = row.terms, {}, row
        self.add(self._count, terms)
        self.forget_if_free(self._count)
        self._count += 1

    def forget_if_free(self, k: int) -> None:
        if not self.rows[k].sides:
            del self.rows[k]

    def add(self, k: int, more: Terms) -> None:
        terms = self.rows[k].terms
        for key, c in more.items():
            terms[key] = terms.get(key, 0) + c
            if not terms[key]:
                del terms[key]
            for j in self.open.keys() & key:
                self.open[j].add((k, key))

    def places(self, j: int) -> dict[int, Terms]:
        """The terms that hold a variable, by row."""
        found: dict[int, Terms] = {}
        for k, key in self.open[j]:
            if k in self.rows and key in self.rows[k].terms:
                found.setdefault(k, {})[key] = self.rows[k].terms[key]
        return found

    def substitute(self, j: int, value: Terms) -> None:
        longest = max((max(abs(c.numerator), c.denominator) for c in value.values()), default=0)
        require(longest.bit_length() <= MAX_BITS, "a substitution makes too long a number")
        for k, own in self.places(j).items():
            pulse()
            self.add(k, combined((-1, own)))
            for key, c in own.items():
                terms = {tuple(i for i in key if i != j): c}
                for _ in range(key.count(j)):
                    self._products += len(terms) * len(value) + len(key)
                    require(self._products <= MAX_PRODUCTS, "the substitutions make too many terms")
                    shifted = (
                        (p, {tuple(sorted(a + b)): q for b, q in value.items()}) for a, p in terms.items()
                    )
                    terms = combined(*shifted)
                self.add(k, terms)

    def lowest_parts(self, terms: Terms) -> Terms:
        """The least of each term in the box, where a convex square takes in its variable's linear term."""
        parts, squared = {}, {key[:1] for key, c in terms.items() if key == key[:1] * 2 != () and c > 0}
        for key, c in terms.items():
            if key[:1] in squared and key == key[:1] * 2:
                b, ends = terms.get(key[:1], 0), self.box[key[0]]
                x = sorted([ends[-1], plain(-b, 2 * c), ends[1]])[1]
                parts[key] = c * x * x + b * x
            elif key not in squared:
                values = [c]
                for j in key:
                    values = [
                        a * b if a and b else 0
                        for a in (min(values), max(values))
                        for b in self.box[j].values()
                    ]
                parts[key] = min(values)
        return parts

    def lowest(self, terms: Terms, sign: int = 1) -> Any:
        """A number that sign·terms is never below in the box."""
        return total(self.lowest_parts(combined((sign, terms))).values())


def total(parts: Iterable[Any]) -> Any:
    """The sum of exact numbers, of which some may be −∞."""
    return -math.inf if float in map(type, parts := list(parts)) else sum(parts)


def plain(above: Any, below: Any = 1) -> Any:
    """The quotient, which is an int where it can be."""
    return Fraction(above, below) if above % below else above // below


def rounded(value: Any, grid: Any, way: int) -> Any:
    """The next multiple of the grid that way, if there is a grid and the value is finite."""
    return value if type(value) is float or not grid else plain(value + way * (-way * value % grid))


def combined(*multiples: tuple[Any, Terms]) -> Terms:
    sums: Terms = {}
    for factor, terms in multiples:
        for key, c in terms.items():
            sums[key] = sums.get(key, 0) + factor * c
    return {key: c for key, c in sums.items() if c}


def _key(monomial: Any) -> Key:
    require(all(code < 0 for _, code in monomial), "presolve takes no clauses or tables")
    return tuple(j for j, _ in monomial)


def _sides(exact: tuple[Any, Any], wide: tuple[Any, Any]) -> dict[int, tuple[Any, Any]]:
    return {s: (plain(a), plain(b)) for s, a, b in zip((-1, 1), exact, wide, strict=True) if a is not None}
