"""The bound that takes each term of a polynomial at its best.

Products of indicators on the same variables exclude each other, so they count as one term. The bound is then
at least the sum of each clause's or table's least cost.
"""

import math
from fractions import Fraction

from exactqubo.model.monomials import VALUE, Domains, Polynomial


def least_of(polynomial: Polynomial, domains: Domains, sign: int) -> Fraction:
    """A number that sign·polynomial is never below."""
    total, tables = 0, dict[tuple[int, ...], list[int]]()
    for monomial, numerator in polynomial.terms.items():
        scope, codes = zip(*monomial, strict=True)
        if VALUE in codes:
            total += min(sign * numerator * end for end in domains.span(monomial))
        else:
            tables.setdefault(scope, []).append(sign * numerator)
    for scope, costs in tables.items():
        full = len(costs) == math.prod(len(domains.values(position)) for position in scope)
        total += min(costs) if full else min(0, *costs)
    return Fraction(total, polynomial.denominator)
