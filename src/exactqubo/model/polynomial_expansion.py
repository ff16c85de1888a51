"""Restates a model that has monomials in bits, with the same objective values and the same rows.

An integer gets the bits that `expansion` describes. A categorical variable gets a bit for each value and a
one-hot row, or a single bit if it has two values. An integer that a nonlinear equality defines gets none: the
rest of the equality takes its place, and the row then holds that to the integer's bounds.

A monomial in bits is a product of literals. Only those of one or two are multiplied out.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from exactqubo.errors import InputError
from exactqubo.model.builder import NO_PAIRS, M, assemble
from exactqubo.model.exact import Rationals
from exactqubo.model.expansion import Expansion, bit_weights
from exactqubo.model.integers import Integer
from exactqubo.model.monomials import VALUE, Domains, Factor, Monomial, product_of
from exactqubo.model.rows import Rows

# The most products that multiplying out may form. Each takes a few microseconds.
MAX_PRODUCTS = 4_000_000

# A polynomial in bits. Each key holds sorted literals, which are 2·bit + the value that makes them true.
Form = dict[tuple[int, ...], int]
_Terms = list[tuple[Monomial, int]]


class Definition(NamedTuple):
    """By this row, the integer at `position` is the sum of the terms."""

    row: int
    position: int
    terms: _Terms


@dataclass(frozen=True, eq=False)
class PolynomialExpansion(Expansion[M]):
    """`integers` are those that have bits."""

    categories: dict[int, tuple[Any, ...]] = field(default_factory=dict)
    definitions: Sequence[Definition] = ()
    domains: Domains = Domains((0, 1), {}, {})  # noqa: RUF009

    def point(self, bits: Any) -> np.ndarray:
        assert self.starts is not None
        x, bits = super().point(bits).astype(self.domains.dtype), np.asarray(bits)
        for position, values in self.categories.items():
            own = bits[..., self.starts[position] : self.starts[position + 1]]
            codes = own.argmax(axis=-1) if len(values) > 2 else own.sum(axis=-1)
            x[..., position] = np.fromiter(values, x.dtype)[codes]
        for point in np.atleast_2d(x) if self.definitions else ():
            values = point.tolist()
            for _, position, terms in self.definitions:
                # Bits that break its row could take it anywhere.
                value, own = (
                    sum(c * self.domains.at(monomial, values) for monomial, c in terms),
                    self.domains.ranges[position],
                )
                point[position] = min(max(value, own[0]), own[-1])
        return x

    def bits(self, x: Any) -> np.ndarray:
        """Takes one point only."""
        assert self.starts is not None
        codes = list(x)
        for position, values in self.categories.items():
            codes[position] = values.index(codes[position])
        bits = super().bits(codes)
        for position, values in self.categories.items():
            if len(values) > 2:
                bits[self.starts[position] : self.starts[position + 1]] = np.eye(
                    1, len(values), codes[position]
                )
        return bits

    @property
    def defined(self) -> list[int]:
        return [number for each in self.definitions for number in each[:2]]


def expand_polynomial(model: Any) -> PolynomialExpansion[Any]:
    rows = _row_terms(model)
    definitions = _definitions(model, rows)
    forms = _Forms(model, definitions)
    if definitions and forms.products([model.polynomial.terms.items(), *rows]) > MAX_PRODUCTS:
        forms = _Forms(model, definitions := [])
    if forms.products([model.polynomial.terms.items(), *rows]) > MAX_PRODUCTS:
        raise InputError(
            f"in bits, the terms multiply out to more than the limit of {MAX_PRODUCTS:,} products; "
            "narrow the integers' ranges, or lower the degree"
        )
    objective = forms.of(model.polynomial.terms.items())
    denominator = model.polynomial.denominator
    higher = [
        (_monomial(key, 2), c if denominator == 1 else Fraction(c, denominator))
        for key, c in objective.items()
    ]
    constraints, monomials = _rows_in_bits(model, rows, forms, definitions)
    parts: Any = {"higher": higher, "monomials": monomials}
    n = int(forms.starts[-1])
    bits = assemble(type(model), range(n), NO_PAIRS, model.sense, (), constraints, model.offset, **parts)
    ways = dict(model.categories), definitions, model.domains
    return PolynomialExpansion(bits, tuple(forms.integers), forms.starts, *ways)


def _row_terms(model: Any) -> list[_Terms]:
    rows, n = model.widened, model.n
    columns = [product_of([j]) if j < n else model.monomials[j - n] for j in rows.columns.tolist()]
    entries = list(zip(columns, rows.numerators.tolist(), strict=True))
    return [entries[span] for span in rows.spans()]


def _definitions(model: Any, rows: list[_Terms]) -> list[Definition]:
    """The integer's coefficient must divide the row, so that the rest is whole. None uses another."""
    found, stated, used = dict[int, Definition](), model.widened, set[int]()
    integers = {each.position for each in model.integers if each.step == 1}
    for k, terms in enumerate(rows if integers else ()):
        inner = {position for monomial, _ in terms if len(monomial) > 1 for position, _ in monomial}
        own = {position for monomial, _ in terms for position, _ in monomial}
        if stated.lower[k] is None or stated.lower[k] != stated.upper[k] or not inner or own & found.keys():
            continue
        side = stated.lower[k] * stated.denominator
        unit = math.gcd(side.numerator, *(c for _, c in terms)) * (side.denominator == 1)
        for monomial, c in terms:
            if (position := monomial[0][0]) in integers and position not in inner | used and abs(c) == unit:
                rest = [((), side.numerator // c), *((m, -a // c) for m, a in terms if m != monomial)]
                found[position] = Definition(k, position, rest)
                used |= own
                break
    return list(found.values())


class _Forms:
    """Writes polynomials in bits."""

    def __init__(self, model: Any, definitions: Sequence[Definition]) -> None:
        self._domains: Domains = model.domains
        self._defined = {each.position: each.terms for each in definitions}
        self.integers: list[Integer] = [each for each in model.integers if each.position not in self._defined]
        self._integers = {each.position: each for each in self.integers}
        counts = np.ones(model.n, np.int64)
        counts[list(self._defined)] = 0
        counts[list(self._integers)] = [len(bit_weights(each)) for each in self.integers]
        counts[list(model.categories)] = [len(own) - (len(own) < 3) for own in model.categories.values()]
        self.starts = np.concatenate([[0], np.cumsum(counts)])
        self._firsts: list[int] = self.starts.tolist()
        self._known: dict[Factor, Form] = {}
        self._lengths: dict[Factor, int] = {}

    def products(self, polynomials: Iterable[Iterable[tuple[Monomial, int]]]) -> int:
        """How many the terms multiply out to. A term that stays one product does not count."""
        wide = {(position, VALUE) for position in (*self._domains.ranges, *self._domains.listed)}
        monomials = (
            monomial for each in polynomials for monomial, _ in each if not wide.isdisjoint(monomial)
        )
        counts = (math.prod(map(self._length, monomial)) for monomial in monomials)
        return sum(count for count in counts if count > 1)

    def _length(self, factor: Factor) -> int:
        if (terms := self._defined.get(factor[0])) is None:
            return len(self._form(factor))
        if factor not in self._lengths:
            self._lengths[factor] = sum(math.prod(map(self._length, monomial)) for monomial, _ in terms)
        return self._lengths[factor]

    def of(self, terms: Iterable[tuple[Monomial, int]]) -> Form:
        total: Form = {}
        for monomial, coefficient in terms:
            for key, value in self._product(monomial, coefficient).items():
                for part, sign in _multiplied_out(key) if len(key) < 3 else [(key, 1)]:
                    total[part] = total.get(part, 0) + sign * value
        return total

    def _product(self, monomial: Monomial, coefficient: int) -> Form:
        """Literals are gathered first, so that a long clause takes no more than linear time."""
        literals, sums = list[int](), []
        for form in map(self._form, monomial):
            if len(form) == 1:
                ((key, value),) = form.items()
                literals += key
                coefficient *= value
            else:
                sums.append(form)
        if not sums and not self._defined:
            return {tuple(sorted(set(literals))): coefficient}
        product: Form = {(): coefficient}
        for form in [{tuple(literals): 1}, *sums]:
            before, product = product, {}
            for left, a in before.items():
                for right, b in form.items():
                    key = tuple(sorted({*left, *right}))
                    product[key] = product.get(key, 0) + a * b
        return {key: value for key, value in product.items() if len({k >> 1 for k in key}) == len(key)}

    def _form(self, factor: Factor) -> Form:
        if (form := self._known.get(factor)) is None:
            form = self._known[factor] = {key: c for key, c in self._spelled(*factor).items() if c}
        return form

    def _spelled(self, position: int, code: int) -> Form:
        first, values = 2 * self._firsts[position], self._domains.values(position)
        if position in self._defined:
            return self.of(self._defined[position])
        if (integer := self._integers.get(position)) is not None:
            weights = enumerate(bit_weights(integer).tolist())
            return {(): integer.lower} | {(first + 2 * k + 1,): weight for k, weight in weights}
        if code != VALUE:
            return {() if len(values) == 1 else (first + (code if len(values) == 2 else 2 * code + 1),): 1}
        if len(values) > 2:
            return {(first + 2 * k + 1,): value for k, value in enumerate(values)}
        return {(): values[0], (first + 1,): values[-1] - values[0]}


def _multiplied_out(key: tuple[int, ...]) -> list[tuple[tuple[int, ...], int]]:
    """A negated bit is 1 less the bit."""
    if not key or key[0] & key[-1] & 1:
        return [(key, 1)]
    parts: list[tuple[tuple[int, ...], int]] = [((), 1)]
    for literal in key:
        longer = [((*part, literal | 1), sign if literal & 1 else -sign) for part, sign in parts]
        parts = longer if literal & 1 else parts + longer
    return parts


def _monomial(key: tuple[int, ...], plain: int) -> Monomial:
    """Up to `plain` literals are the bits themselves, and more are indicators."""
    return tuple((literal >> 1, literal & 1 if len(key) > plain else VALUE) for literal in key)


def _rows_in_bits(
    model: Any, rows: list[_Terms], forms: _Forms, definitions: Sequence[Definition]
) -> tuple[Rows, list[Monomial]]:
    """The model's rows, and then the one-hot rows."""
    stated, n = model.widened, int(forms.starts[-1])
    lower, upper, unit = list(stated.lower), list(stated.upper), stated.denominator
    rows = list(rows)
    for k, position, terms in definitions:
        values = model.domains.values(position)
        rows[k], lower[k], upper[k] = (
            [(m, unit * c) for m, c in terms],
            Fraction(values[0]),
            Fraction(values[-1]),
        )
    sums, one = list(map(forms.of, rows)), Fraction(1)
    for position, values in model.categories.items():
        if len(values) > 2:
            sums.append({(2 * bit + 1,): unit for bit in range(*forms.starts[position : position + 2])})
    more = [one] * (len(sums) - len(rows))
    owners = np.repeat(np.arange(len(sums)), np.array([*map(len, sums)], np.int64))
    values = Rationals(np.array([c for each in sums for c in each.values()], object), unit)
    entries = owners, n + np.arange(len(owners)), values
    monomials = [_monomial(key, 1) for each in sums for key in each]
    return Rows.from_entries(range(len(sums)), *entries, lower + more, upper + more), monomials
