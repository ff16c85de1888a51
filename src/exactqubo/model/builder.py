"""Assembles a Model from variables, terms and rows, whichever file, toolkit or container states them.

`assemble` and `linear_rows` take arrays of positions, and a `Builder` gathers those from labels. The class to
make is an argument, because Model's own constructors use this module.
"""

import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any, ClassVar, Literal, Protocol, Self, TypeVar

import numpy as np

from exactqubo.errors import InputError
from exactqubo.model.exact import MAX_MAGNITUDE, Rationals, fraction, joined, picked, rationals
from exactqubo.model.integers import Implied, Integer, not_taken, variable
from exactqubo.model.monomials import VALUE, Domains, Monomial, Polynomial, is_pairwise, product_of
from exactqubo.model.rounded import marked
from exactqubo.model.rows import NO_ROWS, ONE, Rows, StatedRow

Sense = Literal["min", "max"]
# Two indices and a value each: the two factors of a term, or the row and the factor of an entry.
Triplets = tuple[np.ndarray, np.ndarray, Any]
# Coefficients after the labels of their variables. The constant has none.
LabelledTerms = Iterable[tuple[tuple[Hashable, ...], Any]]

NO_PAIRS: Triplets = np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0, np.int64)


class _Model(Protocol):
    __dataclass_fields__: ClassVar[dict[str, Any]]

    @classmethod
    def from_terms(cls, *parts: Any, **named: Any) -> Self: ...


M = TypeVar("M", bound=_Model)


class Builder:
    """Takes a model by its labels, with the variables in their order and every number as it stands."""

    def __init__(self, sense: Sense = "min") -> None:
        self._sense = sense
        self._places: dict[Hashable, int] = {}
        self._integers: list[Integer | Implied] = []
        self._rows: list[StatedRow] = []
        # Each triplet's three items, one after another.
        self._terms: list[Any] = []
        self._entries: list[Any] = []
        self._higher: list[tuple[Monomial, Any]] = []
        self._monomials: list[Monomial] = []

    def add_variable(self, label: Hashable, kind: str, lower: Any = -1, upper: Any = 1) -> None:
        """Add a variable of the kind BINARY, SPIN, INTEGER or CONTINUOUS. Bounds may fix a bit or a spin."""
        position = self._places[label] = len(self._places)
        if kind in ("BINARY", "SPIN"):
            left = [value for value in (-1 if kind == "SPIN" else 0, 1) if lower <= value <= upper]
            if len(left) == 2:
                if kind == "SPIN":
                    self._integers.append(Integer(position, -1, 1, step=2))
                return
            lower, upper = min(left, default=1), max(left, default=0)
        elif kind not in ("INTEGER", "CONTINUOUS"):
            raise InputError(not_taken(repr(label), kind.lower()))
        self._integers.append(variable(position, label, lower, upper, kind == "CONTINUOUS"))

    def add_objective(self, polynomial: LabelledTerms) -> None:
        places, terms = self._places, self._terms
        for key, value in polynomial:
            if value != 0 and len(key) > 2:
                self._higher.append((product_of(places[label] for label in key), value))
            elif value != 0:
                terms += places[key[0]] if key else ONE, places[key[1]] if len(key) > 1 else ONE, value

    def add_constraint(self, name: Hashable, left: LabelledTerms, sign: str | None, right: Any) -> None:
        """Add a row, after all variables. The sign is that of `StatedRow.narrow`, or None if it is free."""
        side = None if sign is None else fraction(right, f"the right side of constraint {name!r}")
        self.add_row(name, left, None if sign == "<" else side, None if sign == ">" else side)

    def add_row(self, name: Hashable, left: LabelledTerms, lower: Any, upper: Any) -> None:
        """`add_constraint`, with two exact sides. None leaves one open."""
        places, entries, k = self._places, self._entries, len(self._rows)
        for key, value in left:
            if value != 0 and len(key) > 1:
                entries += k, len(places) + len(self._monomials), value
                self._monomials.append(product_of(places[label] for label in key))
            elif value != 0:
                entries += k, places[key[0]] if key else ONE, value
        sides = -math.inf if lower is None else lower, math.inf if upper is None else upper
        self._rows.append(StatedRow(name, *sides))

    def build(self, cls: type[M]) -> M:
        rows = linear_rows(self._rows, _triplets(self._entries))
        pairwise = tuple(self._places), _triplets(self._terms), self._sense, self._integers, rows
        return assemble(cls, *pairwise, higher=self._higher, monomials=self._monomials)


def assemble(
    cls: type[M],
    labels: Sequence[Hashable],
    terms: Triplets,
    sense: Sense,
    integers: Iterable[Integer | Implied] = (),
    constraints: Rows = NO_ROWS,
    offset: Fraction = Fraction(0),
    spins: bool = False,
    *,
    higher: Sequence[tuple[Monomial, Any]] = (),
    monomials: Sequence[Monomial] = (),
    categories: Mapping[int, tuple[Hashable, ...]] | None = None,
) -> M:
    """The model of terms in which ONE stands for each absent factor, so that two equal factors are a square.

    The variables that are not among `integers` are binary, or else all are `spins`. `higher` has more
    terms, each a monomial and its coefficient. Column n + k of the rows is monomials[k]. A monomial's factors
    may come in any order, and may repeat.
    """
    ranges = {each.position: each for each in integers if isinstance(each, Implied) or not each.binary}
    steps = (each.step if isinstance(each, Integer) else 0 for each in ranges.values())
    if len(ranges) == len(labels) > 0 and all(step == 2 for step in steps):
        ranges, spins = {}, True
    domains = domains_of(spins, ranges.values(), categories or {})
    terms, polynomial = _split(terms, higher, domains)
    constraints, monomials = tidied_rows(len(labels), constraints, monomials, domains)
    first, second, values = terms
    diagonal = np.flatnonzero(first == second)
    constants, squares = diagonal[first[diagonal] == ONE], diagonal[first[diagonal] != ONE]
    offset += _total(values, constants, "the offset")
    # A spin's square is 1. A bit's is the bit, so it stays among the terms. An integer keeps its own.
    if spins:
        offset += _total(values, squares, "a coefficient")
    else:
        squares = squares[np.isin(first[squares], list(ranges))]
        for term, k in zip(squares.tolist(), first[squares].tolist(), strict=True):
            value = _total(values, [term], f"the coefficient of {labels[k]!r} squared")
            ranges[k] = ranges[k]._replace(square=ranges[k].square + value)
    kept = np.ones(len(first), dtype=bool)
    kept[constants] = kept[squares] = False
    first, second, values = first[kept], second[kept], picked(values, kept)
    # A Model has its linear terms on the diagonal.
    np.copyto(first, second, where=first == ONE)
    np.copyto(second, first, where=second == ONE)
    kind = "ising" if spins else "qubo"
    bounded = [each for each in ranges.values() if isinstance(each, Integer)]
    implied = tuple(each for each in ranges.values() if isinstance(each, Implied))
    model = cls.from_terms(kind, labels, first, second, values, offset, sense, integers=bounded)
    parts = {"higher": polynomial, "monomials": monomials, "categories": domains.listed, "implied": implied}
    return replace(model, constraints=constraints, **parts)


def domains_of(
    spins: bool, integers: Iterable[Integer | Implied], listed: Mapping[int, tuple[Hashable, ...]]
) -> Domains:
    ranges = {
        each.position: each.hull
        if isinstance(each, Implied)
        else range(each.lower, each.upper + 1, each.step)
        for each in integers
    }
    return Domains((-1, 1) if spins else (0, 1), ranges, dict(sorted(listed.items())))


def _split(
    pairs: Triplets, higher: Sequence[tuple[Monomial, Any]], domains: Domains
) -> tuple[Triplets, Polynomial]:
    """All the terms that are at most a product of two variables, and the others."""
    if not higher:
        return pairs, Polynomial({})
    numerators, denominator = rationals([value for _, value in higher])
    short, long = [], []
    for (factors, _), numerator in zip(higher, numerators.tolist(), strict=True):
        monomial, multiplier = domains.simplified(factors)
        if is_pairwise(monomial):
            ends = [position for position, _ in monomial] + [ONE] * (2 - len(monomial))
            short.append((*ends, multiplier * numerator))
        else:
            long.append((monomial, multiplier * numerator))
    polynomial = Polynomial.of(long, denominator)
    _require_magnitude(polynomial.terms.items(), polynomial.denominator, domains)
    *factors_of, more = np.array(short, dtype=object).reshape(-1, 3).T
    first, second = (np.append(pairs[k], factors_of[k].astype(np.int64)) for k in (0, 1))
    return (first, second, joined(rationals(pairs[2]), Rationals(more, denominator))), polynomial


def tidied_rows(
    n: int, rows: Rows, monomials: Sequence[Monomial], domains: Domains
) -> tuple[Rows, tuple[Monomial, ...]]:
    """The same rows on sorted and distinct monomials, each of which they use, and none of them a variable."""
    if not monomials:
        return rows, ()
    simple = list(map(domains.simplified, monomials))
    known: dict[Monomial, int] = {(): ONE}
    columns = [
        key[0][0] if len(key) == 1 and key[0][1] == VALUE else known.setdefault(key, n + len(known) - 1)
        for key, _ in simple
    ]
    multipliers = np.array([1] * n + [multiplier for _, multiplier in simple], dtype=object)
    values = Rationals(rows.numerators * multipliers[rows.columns], rows.denominator)
    merged = rows.rewritten(np.append(np.arange(n), columns)[rows.columns], values)
    listed = list(known)[1:]
    used = sorted(np.unique(merged.columns[merged.columns >= n]).tolist(), key=lambda j: listed[j - n])
    places = np.arange(n + len(listed))
    places[used] = n + np.arange(len(used))
    kept = tuple(listed[j - n] for j in used)
    _require_magnitude(((monomial, 1) for monomial in kept), 1, domains)
    return merged.rewritten(places[merged.columns], merged.values), kept


def _require_magnitude(terms: Iterable[tuple[Monomial, int]], denominator: int, domains: Domains) -> None:
    for monomial, numerator in terms if domains.ranges else ():
        ranges = [domains.ranges[position] for position, _ in monomial if position in domains.ranges]
        digits = sum(math.log10(max(-each[0], each[-1], 1)) for each in ranges)
        if digits + max(0, math.log10(abs(numerator)) - math.log10(denominator)) > math.log10(MAX_MAGNITUDE):
            raise InputError("a coefficient times the integers' ranges is too large; the limit is 1e290")


def linear_rows(rows: Sequence[StatedRow], entries: Triplets) -> Rows:
    """The rows of a file or a toolkit, where any number may have been rounded, with their tolerances."""
    owners, columns, values = entries
    exact = rationals(values)
    lower = [None if row.lower == -math.inf else Fraction(row.lower) for row in rows]
    upper = [None if row.upper == math.inf else Fraction(row.upper) for row in rows]
    stated = Rows.from_entries([row.name for row in rows], owners, columns, exact, lower, upper)
    return marked(stated, owners, exact, lower, upper)


def singleton_rows(rows: Sequence[StatedRow], entries: Triplets) -> dict[int, list[StatedRow]]:
    """For each variable, the rows that have no other entry, divided by its coefficient."""
    owners, columns, values = entries
    alone = (np.bincount(owners)[owners] == 1) & (columns != ONE) & (values.numerators != 0)
    found: dict[int, list[StatedRow]] = {}
    for k in np.flatnonzero(alone).tolist():
        row, factor = rows[owners[k]], Fraction(values.denominator, int(values.numerators[k]))
        sides = sorted(side * factor for side in (row.lower, row.upper))
        found.setdefault(int(columns[k]), []).append(StatedRow(row.name, *sides))
    return found


def _triplets(items: list[Any]) -> Triplets:
    first, second = (np.array(items[k::3], dtype=np.int64) for k in (0, 1))
    return first, second, np.fromiter(items[2::3], dtype=object)


def _total(values: np.ndarray | Rationals, chosen: Any, name: str) -> Fraction:
    if isinstance(values, Rationals):
        return Fraction(int(values.numerators[chosen].sum()), values.denominator)
    return sum((fraction(value, name) for value in values[chosen]), Fraction(0))
