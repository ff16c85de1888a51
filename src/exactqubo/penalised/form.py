"""A model as two quadratics in bits: its objective f, to be minimised, and its penalty V.

V is a whole number that is never negative. Where it is 0, the bits stand for a feasible point, and f is that
point's value, or more if an implied variable has room to move. Every optimum has such bits. They are those of
the model's expansion, then those for products, and then the rows' slack.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import product
from typing import NamedTuple, Self

import numpy as np

from exactqubo.errors import InputError
from exactqubo.formats.recast import as_qubo, negated
from exactqubo.model import Model
from exactqubo.model.builder import Triplets, assemble
from exactqubo.model.exact import (
    INT64_BUDGET,
    MAX_MAGNITUDE,
    Rationals,
    exact_array,
    fits,
    fraction,
    joined,
    narrow,
)
from exactqubo.model.monomials import NO_TERMS, Monomial
from exactqubo.model.rows import NO_ROWS, ONE, Rows
from exactqubo.penalised.products import TRUE, Products
from exactqubo.penalised.rows import Row, squares, tightened


class Term(NamedTuple):
    """A higher term of f: its literals, the two or fewer that replace them, and its coefficient."""

    stated: list[int]
    shortened: list[int]
    coefficient: Fraction


@dataclass(frozen=True, eq=False)
class PenaltyForm:
    source: Model
    pairs: Model  # The part of f that was quadratic already.
    higher: list[Term]
    products: Products
    rows: list[Row]
    objective: Model  # f, on the bits before the slack.
    ties: Model  # The part of V that ties the products to their factors.
    penalty: Model  # V, on all bits.

    @classmethod
    def of(cls, model: Model) -> Self:
        bits = model.expansion.model
        bits = bits if bits.sense == "min" else negated(bits)
        pairs = as_qubo(replace(bits, higher=NO_TERMS, monomials=(), constraints=NO_ROWS))
        products, count = Products(bits.n, bits.kind == "ising"), len(bits.higher.terms)
        stated = [_literals(monomial) for monomial in (*bits.higher.terms, *bits.monomials)]
        short = products.shortened(stated, [2] * count + [1] * len(bits.monomials))
        numerators, unit = list(bits.higher.terms.values()), bits.higher.denominator
        higher = [Term(stated[k], short[k], Fraction(c, unit)) for k, c in enumerate(numerators)]

        linear = _linear_rows(bits, [literal for (literal,) in short[count:]], products.spins)
        digits = {first + k for first, weights in model.expansion.digits for k in range(len(weights))}
        rows = [row for k, each in enumerate(linear.integer_form()) if (row := tightened(k, each, digits))]
        *ends, values = _in_bits(zip(short, numerators, strict=False), products.spins)
        objective = summed(products.n, [terms_of(pairs), (ends[0], ends[1], Rationals(values, unit))])
        *ends, values = _in_bits((((a, b), c) for a, b, c in products.penalty()), spins=False)
        ties = summed(products.n, [(ends[0], ends[1], Rationals(values, 1))])
        *ends, values = squares(rows, products.n)
        n = products.n + sum(len(row.slack_weights) for row in rows)
        penalty = summed(n, [terms_of(ties), (ends[0], ends[1], Rationals(values, 1))])
        return cls(model, pairs, higher, products, rows, objective, ties, penalty)

    @property
    def needless(self) -> bool:
        """Whether there is nothing to penalise."""
        return not (self.rows or self.products.pairs)

    def weighted(self, weight: Fraction) -> Model:
        """f + weight·V."""
        return summed(self.penalty.n, [terms_of(self.objective), terms_of(self.penalty, weight)])

    def bits(self, x: np.ndarray) -> list[int]:
        """The bits of a checked point of the model, before the slack."""
        return self.products.completed((self.source.expansion.bits(x) > 0).astype(np.int64).tolist())

    def points(self, z: np.ndarray) -> np.ndarray:
        """The model's point for the bits, or one for each row of them. Each value is within its bounds."""
        model, bits = self.source, z[..., : self.pairs.n]
        x = model.expansion.point(2 * bits - 1 if self.products.spins else bits)
        # Where a row is broken, a variable that presolve removed can leave its bounds.
        bounds = [(each.lower, each.upper) for each in model.integers] + model.widened_bounds
        for each, (lower, upper) in zip(model.squared, bounds, strict=True) if not model.explicit else ():
            values = np.atleast_2d(x)[:, each.position]
            for side, sign in (lower, -1), (upper, 1):
                if side is not None:
                    outside = [sign * (fraction(value) - side) > 0 for value in values.tolist()]
                    values[outside] = exact_array([[side]], object).item()
        return x

    def with_slack(self, z: Sequence[int]) -> np.ndarray:
        """All bits, with the slack that costs least."""
        return np.array([*z, *(bit for row in self.rows for bit in row.slack(row.total(z)))], np.int64)

    def measure(self, z: Sequence[int]) -> tuple[Fraction, int]:
        """f, and V with the slack that costs least."""
        missed = sum(row.cost(row.distance(row.total(z))) for row in self.rows)
        return self.objective.exact_value(z), missed + int(self.ties.exact_value(z))


def terms_of(qubo: Model, weight: Fraction = Fraction(1)) -> Triplets:
    """The terms and the offset of a plain QUBO, times a weight."""
    offset = Rationals(narrow(np.array([qubo.offset.numerator], object)), qubo.offset.denominator)
    numerators, denominator = joined(Rationals(qubo.numerators, qubo.denominator), offset)
    if not (weight.numerator < INT64_BUDGET and fits(numerators, INT64_BUDGET // (weight.numerator or 1))):
        numerators = numerators.astype(object)
    values = Rationals(numerators * weight.numerator, denominator * weight.denominator)
    return np.append(qubo.rows, ONE), np.append(qubo.cols, ONE), values


def summed(n: int, parts: Sequence[Triplets]) -> Model:
    """The QUBO on n bits that has all these terms."""
    first, second, values = zip(*parts, strict=True)
    exact = joined(*values)
    if int(np.abs(exact.numerators).max(initial=0)) > MAX_MAGNITUDE * exact.denominator:
        raise InputError("a penalty has a coefficient past the limit of 1e290; round the rows' numbers")
    return assemble(Model, range(n), (np.concatenate(first), np.concatenate(second), exact), "min")


def _literals(monomial: Monomial) -> list[int]:
    return [2 * position + (code != 0) for position, code in monomial]


def _parts(literal: int, spins: bool) -> tuple[tuple[int, int], ...]:
    """A factor as a sum of its bit and of ONE, each with its coefficient."""
    if literal == TRUE:
        return ((ONE, 1),)
    if spins:
        return (literal >> 1, 2), (ONE, -1)
    return ((literal >> 1, 1),) if literal & 1 else ((literal >> 1, -1), (ONE, 1))


def _in_bits(terms: Iterable[tuple[Sequence[int], int]], spins: bool) -> Triplets:
    """Products of up to two factors, multiplied out."""
    found = [
        (i, j, a * b * c)
        for factors, c in terms
        for (i, a), (j, b) in product(*(_parts(each, spins) for each in (*factors, TRUE, TRUE)[:2]))
    ]
    first, second, values = np.array(found, object).reshape(-1, 3).T
    return first.astype(np.int64), second.astype(np.int64), narrow(values)


def _linear_rows(bits: Model, monomials: list[int], spins: bool) -> Rows:
    """The rows over bits, with a literal in the place of each monomial."""
    rows = bits.widened
    if monomials or spins:
        literals = np.array([*range(1, 2 * bits.n, 2), *monomials], np.int64)[rows.columns].tolist()
        entries = zip(rows.owners.tolist(), literals, rows.numerators.tolist(), strict=True)
        found = [(k, j, a * c) for k, literal, c in entries for j, a in _parts(literal, spins)]
        owners, columns, values = np.array(found, object).reshape(-1, 3).T
        values = Rationals(values, rows.denominator)
        rows = Rows.from_entries(rows.names, owners, columns, values, rows.lower, rows.upper)
    return rows
