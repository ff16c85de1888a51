"""Monomials: the products that a model's arrays of pairs cannot hold.

A factor is a variable's position and a code. With the code VALUE it is the variable itself. With a code k it
is an indicator: 1 where the variable has the k-th of its values, and 0 elsewhere. So a false clause and an
entry of a table are each one monomial, however long, and are never multiplied out.
"""

import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any, NamedTuple, Self

import numpy as np

from exactqubo.errors import InputError
from exactqubo.model.exact import spell

VALUE = -1
# The most factors in one term, or literals in one clause.
MAX_DEGREE = 10_000

Factor = tuple[int, int]
Monomial = tuple[Factor, ...]


class Polynomial(NamedTuple):
    """The non-zero numerator of each monomial, in sorted order, over one denominator in lowest terms."""

    terms: Mapping[Monomial, int]
    denominator: int = 1

    @classmethod
    def of(cls, terms: Iterable[tuple[Monomial, int]], denominator: int) -> Self:
        """Repeated monomials add up."""
        sums: dict[Monomial, int] = {}
        for monomial, numerator in terms:
            sums[monomial] = sums.get(monomial, 0) + numerator
        common = math.gcd(denominator, *sums.values())
        return cls({key: sums[key] // common for key in sorted(sums) if sums[key]}, denominator // common)

    def over(self, denominator: int) -> Iterable[tuple[Monomial, int]]:
        """The terms over a multiple of their denominator."""
        factor = denominator // self.denominator
        return ((monomial, factor * numerator) for monomial, numerator in self.terms.items())

    def spelled(self) -> Iterable[str]:
        """A line for each term: its coefficient, then each factor's position and code."""
        for monomial, numerator in self.terms.items():
            yield f"term {spell(Fraction(numerator, self.denominator))} {spelled(monomial)}"


NO_TERMS = Polynomial({})


class Domains(NamedTuple):
    """The values of a model's variables. Those in neither mapping have the two in `pair`."""

    pair: tuple[int, int]
    ranges: Mapping[int, range]  # Of the integer variables, and around the implied ones.
    listed: Mapping[int, tuple[Hashable, ...]]  # Of the categorical ones.

    @property
    def dtype(self) -> Any:
        """That of a point."""
        plain = all(
            type(value) is int and abs(value) < 2**63 for own in self.listed.values() for value in own
        )
        return np.int64 if plain else object

    def values(self, position: int) -> Sequence[Any]:
        return self.listed.get(position) or self.ranges.get(position) or self.pair

    def simplified(self, factors: Sequence[Factor]) -> tuple[Monomial, int]:
        """A sorted monomial and a multiplier for a product. Only an integer's factor can still repeat."""
        require_degree(len(factors))
        if len({position for position, _ in factors}) == len(factors):
            return tuple(sorted(factors)), 1
        codes: dict[int, list[int]] = {}
        for position, code in factors:
            codes.setdefault(position, []).append(code)
        kept, multiplier = list[Factor](), 1
        for position, own in sorted(codes.items()):
            values, power = self.values(position), own.count(VALUE)
            if tested := set(own) - {VALUE}:
                kept.append((position, code := tested.pop()))
                multiplier *= 0 if tested else values[code] ** power if power else 1
            else:
                two = tuple(values[:3])
                kept += [(position, VALUE)] * (1 if two == (0, 1) else power % 2 if two == (-1, 1) else power)
        return tuple(kept), multiplier

    def at(self, monomial: Monomial, x: Sequence[Any]) -> int:
        """A monomial's value at a point."""
        product = 1
        for position, code in monomial:
            product *= x[position] if code == VALUE else x[position] == self.values(position)[code]
            if not product:
                break
        return product

    def span(self, monomial: Monomial) -> tuple[int, int]:
        """Two numbers between which a monomial stays, by interval arithmetic."""
        if not (self.ranges or self.listed):
            return self.pair if monomial else (1, 1)
        low = high = 1
        for position, code in monomial:
            values = self.values(position) if code == VALUE else (0, 1)
            ends = (values[0], values[-1]) if isinstance(values, range) else values
            products = [side * end for side in (low, high) for end in ends]
            low, high = min(products), max(products)
        return low, high


def product_of(positions: Iterable[int]) -> Monomial:
    return tuple((position, VALUE) for position in positions)


def is_pairwise(monomial: Monomial) -> bool:
    """Whether it is a constant, a variable or a product of two."""
    return len(monomial) <= 2 and all(code == VALUE for _, code in monomial)


def spelled(monomial: Monomial) -> str:
    return " ".join(f"{position} {code}" for position, code in monomial)


def require_degree(degree: int) -> None:
    if degree > MAX_DEGREE:
        raise InputError(f"a term or clause of {degree:,} variables is past the limit of {MAX_DEGREE:,}")
