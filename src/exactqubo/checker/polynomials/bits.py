"""Restates a polynomial model in bits, by itself, so that no fault of the solver's can carry over.

A polynomial in bits maps sets of literals to coefficients. The literal 2j + v says that bit j is v.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from exactqubo.checker.bits import Bits
from exactqubo.checker.records import integers, require
from exactqubo.checker.watch import pulse
from exactqubo.errors import InputError
from exactqubo.model import Model
from exactqubo.model.exact import Rationals, narrow

MAX_PRODUCTS = 10_000_000

_Form = dict[frozenset[int], int]
_Terms = Iterable[tuple[Sequence[tuple[int, int]], int]]


class PolynomialBits(Bits):
    """The pairs are as in `Bits`, and `products` has the numerator of each longer term.

    `flat` is a model of the rows alone. Its columns are the first of `gates`: the bits, and then the rows'
    products. The objective's other products follow.
    """

    def __init__(self, model: Model, defined: Any) -> None:
        self._model, self._formed, rows = model, 0, model.widened
        columns = [((j, -1),) if j < model.n else model.monomials[j - model.n] for j in rows.columns.tolist()]
        entries = list(zip(columns, rows.numerators.tolist(), strict=True))
        stated, sides = [entries[span] for span in rows.spans()], [*map(list, (rows.lower, rows.upper))]
        self._defined: dict[int, _Terms] = {}
        numbers = integers(defined, "the definitions", 0).tolist()
        require(len(numbers) % 2 == 0, "a definition is a row and a variable")
        for k, j in zip(numbers[::2], numbers[1::2], strict=True):
            require(k < len(rows) and j in model.domains.ranges, "a definition needs a row and an integer")
            self._define(j, stated[k], sides[0][k], sides[1][k])
            stated[k], values = [(((j, -1),), rows.denominator)], model.domains.ranges[j]
            sides[0][k], sides[1][k] = Fraction(values[0]), Fraction(values[-1])
        used = {j for terms in self._defined.values() for monomial, _ in terms for j, _ in monomial}
        require(not used & self._defined.keys(), "a definition uses a defined variable")
        one_hot = self._lay_out()
        sums: list[Any] = [
            *map(self._sum, stated),
            *({(2 * j + 1,): rows.denominator for j in each} for each in one_hot),
        ]
        self._take_rows(sums, *(side + [Fraction(1)] * len(one_hot) for side in sides))
        self._take_objective(self._sum(model.polynomial.terms.items()), model.polynomial.denominator)

    def _define(self, j: int, terms: list[Any], lower: Any, upper: Any) -> None:
        """Every feasible point has the variable at the value that the equality gives it."""
        c = dict(terms).get(((j, -1),), 0)
        require(
            c and lower is not None and lower == upper and j not in self._defined,
            "that row defines no variable",
        )
        rest = [
            ((), lower * self._model.widened.denominator),
            *((m, -a) for m, a in terms if m != ((j, -1),)),
        ]
        require(all(a % c == 0 for _, a in rest), "a defined variable need not be whole")
        self._defined[j] = [(monomial, int(a // c)) for monomial, a in rest]

    def _lay_out(self) -> list[range]:
        """Gives each factor its form. Returns the bits of each variable that has one for every value."""
        model, one_hot = self._model, []
        self.n, self._forms = 0, dict[tuple[int, int], _Form]()
        for j in (j for j in range(model.n) if j not in self._defined):
            values, first = model.domains.values(j), 2 * self.n
            if j in model.domains.ranges:
                steps, step = len(values) - 1, model.domains.ranges[j].step
                weights = [min(2**k, steps - 2**k + 1) * step for k in range(steps.bit_length())]
                own = {frozenset([first + 2 * k + 1]): weight for k, weight in enumerate(weights)}
                self._forms[j, -1], self.n = own | {frozenset(): values[0]}, self.n + len(weights)
                continue
            literals = [first + k if len(values) == 2 else first + 2 * k + 1 for k in range(len(values))]
            keys = [frozenset([literal] * (len(values) > 1)) for literal in literals]
            self._forms |= {(j, k): {key: 1} for k, key in enumerate(keys)}
            if model.kind == "ising":
                self._forms[j, -1] = {keys[1]: 1}
            elif set(map(type, values)) == {int}:
                two = {frozenset(): values[0], keys[1]: values[1] - values[0]} if len(values) == 2 else None
                self._forms[j, -1] = {
                    key: c for key, c in (two or dict(zip(keys, values, strict=True))).items() if c
                }
            one_hot += [range(self.n, self.n + len(values))] * (len(values) > 2)
            self.n += len(values) - (len(values) < 3)
        for j, terms in self._defined.items():
            self._forms[j, -1] = {frozenset(key): c for key, c in self._sum(terms).items()}
        return one_hot

    def _product(self, monomial: Sequence[tuple[int, int]]) -> _Form:
        if len(monomial) < 2:
            return self._forms[monomial[0]] if monomial else {frozenset(): 1}
        left, right = (
            self._product(monomial[: len(monomial) // 2]),
            self._product(monomial[len(monomial) // 2 :]),
        )
        self._formed += len(left) * len(right) - 1
        if self._formed > MAX_PRODUCTS:
            raise InputError(f"in bits, the terms make more than the limit of {MAX_PRODUCTS:,} products")
        product: _Form = {}
        for a, p in left.items():
            for b, q in right.items():
                product[a | b] = product.get(a | b, 0) + p * q
        return product

    def _sum(self, terms: _Terms) -> dict[tuple[int, ...], int]:
        """In a product of one or two literals, "bit j is 0" becomes 1 less "bit j is 1"."""
        pulse()
        total: dict[tuple[int, ...], int] = {}
        pending = [(key, c * p) for monomial, c in terms for key, p in self._product(monomial).items()]
        while pending:
            key, c = pending.pop()
            if not (zeros := [literal for literal in key if not literal & 1]) or len(key) > 2:
                if not any(literal + 1 in key for literal in zeros):
                    literals = tuple(sorted(key))
                    total[literals] = total.get(literals, 0) + c
            else:
                pending += (rest := key - {zeros[0]}, c), (rest | {zeros[0] + 1}, -c)
        return {key: total[key] for key in sorted(total) if total[key]}

    def _take_rows(self, sums: list[dict[tuple[int, ...], int]], lower: list[Any], upper: list[Any]) -> None:
        model, rows = self._model, self._model.widened
        products = sorted({key for each in sums for key in each if len(key) > 1})
        self.gates = [*((2 * j + 1,) for j in range(self.n)), *products]
        places = {key: k for k, key in enumerate(self.gates)} | {(): -1}
        owners, columns = (
            [k for k, each in enumerate(sums) for _ in each],
            [places[key] for each in sums for key in each],
        )
        values = Rationals(np.array([c for each in sums for c in each.values()], object), rows.denominator)
        rows = rows.from_entries(range(len(sums)), owners, columns, values, lower, upper)
        empty = Model.from_terms(
            "ising" if model.kind == "ising" else "qubo", range(len(self.gates)), [], [], []
        )
        self.flat = replace(empty, sense=model.sense, constraints=rows)

    def _take_objective(self, terms: dict[tuple[int, ...], int], denominator: int) -> None:
        self.offset = self._model.offset + Fraction(terms.pop((), 0), denominator)
        common = math.gcd(denominator, *terms.values())
        pairs = [(key[0] >> 1, key[-1] >> 1, c // common) for key, c in terms.items() if len(key) < 3]
        i, j, numerators = np.array(pairs, object).reshape(-1, 3).T
        self.i, self.j, self.numerators = i.astype(np.int64), j.astype(np.int64), narrow(numerators)
        self.denominator, self.products = (
            denominator // common,
            {key: c // common for key, c in terms.items() if len(key) > 2},
        )
        self.gates = list(dict.fromkeys([*self.gates, *self.products]))

    def point(self, bits: np.ndarray) -> np.ndarray:
        model, true = self._model, set((2 * np.arange(self.n) + bits).tolist())
        x: list[Any] = []
        for j in range(model.n):
            if j in model.domains.ranges:
                x.append(sum(c for key, c in self._forms[j, -1].items() if key <= true))
            else:
                values = model.domains.values(j)
                chosen = [value for k, value in enumerate(values) if next(iter(self._forms[j, k])) <= true]
                require(len(chosen) == 1, f"variable {model.labels[j]!r} does not have just one value")
                x += chosen
            require(x[-1] in model.domains.values(j), f"variable {model.labels[j]!r} is outside its range")
        return np.fromiter(x, model.domains.dtype)


def termwise_bound(model: Model) -> Fraction:
    """Every term at its best. Of the products of indicators on the same variables, at most one is 1."""
    sense, total, tables = 1 if model.sense == "min" else -1, 0, dict[tuple[int, ...], list[int]]()
    for monomial, c in model.polynomial.terms.items():
        if min(code for _, code in monomial) < 0:
            total += min(sense * c * end for end in model.domains.span(monomial))
        else:
            tables.setdefault(tuple(j for j, _ in monomial), []).append(sense * c)
    for scope, costs in tables.items():
        missing = len(costs) < math.prod(len(model.domains.values(j)) for j in scope)
        total += min(costs + [0] * missing)
    return Fraction(sense * total, model.polynomial.denominator) + model.offset
