"""What LP, MPS, QPLIB and OPB files state, and how their range variables and fixed variables are left out.

HiGHS reads LP and MPS, but through doubles: it rounds long numbers, drops tiny ones, names no line in an
error and rejects the `x[0]` names that Gurobi writes.
"""

import math
from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from fractions import Fraction

import numpy as np

from exactqubo.errors import InputError
from exactqubo.formats.text.numerals import number, numbers, quote, scaled
from exactqubo.model import Model, Sense
from exactqubo.model.builder import Triplets, assemble, linear_rows, singleton_rows
from exactqubo.model.exact import MAX_MAGNITUDE, Rationals, joined, narrow, picked, sums
from exactqubo.model.integers import MIP_ADVICE, Implied, Integer, singleton_bounds, variable
from exactqubo.model.monomials import VALUE, Monomial, product_of
from exactqubo.model.rows import ONE, Limit, Rows, StatedRow

# The most variables or rows that a file may call up by a mere count, where each takes objects of its own.
MAX_LISTED = 2_000_000


@dataclass
class WrittenEntries:
    """Numbers as written, each times `halves` / 2, with two indices and the line that it stands on."""

    _words: list[str] = field(default_factory=list)
    _details: list[int] = field(default_factory=list)

    def add(self, word: str, halves: int, first: int, second: int, line: int) -> None:
        self._words.append(word)
        self._details += (halves, first, second, line)

    def triplets(self) -> Triplets:
        halves, first, second, lines = np.array(self._details, dtype=np.int64).reshape(-1, 4).T
        return first, second, scaled(numbers(self._words, lambda k: f"line {lines[k]}"), halves, 2)


@dataclass
class ParsedFile:
    """An objective and rows over named variables. `terms` go by two factors, `entries` by row and factor.

    A factor is a variable, ONE, or what `product` returns. In a term, a product stands first, beside ONE.
    """

    sense: Sense = "min"
    names: dict[Hashable, int] = field(default_factory=dict)
    integer: set[int] = field(default_factory=set)
    binary: set[int] = field(default_factory=set)
    lower: dict[int, Limit] = field(default_factory=dict)
    upper: dict[int, Limit] = field(default_factory=dict)
    rows: list[StatedRow] = field(default_factory=list)
    terms: WrittenEntries = field(default_factory=WrittenEntries)
    entries: WrittenEntries = field(default_factory=WrittenEntries)
    products: dict[Monomial, int] = field(default_factory=dict)

    def variable(self, name: str) -> int:
        return self.names.setdefault(name, len(self.names))

    def product(self, monomial: Monomial) -> int:
        """The factor for a sorted monomial. These count down from ONE, as more variables may yet come."""
        return self.products.setdefault(monomial, ONE - 1 - len(self.products))

    def pair(self, i: int, j: int) -> int:
        """The factor for the product of two variables."""
        return self.product(product_of(sorted((i, j))))

    def model(self, notes: list[str]) -> Model:
        """The model in the free variables, with the fixed ones at their values."""
        return self.model_of(self.terms.triplets(), self.entries.triplets(), notes)

    def model_of(self, terms: Triplets, entries: Triplets, notes: list[str]) -> Model:
        """`model`, for a reader that gathers the terms and the entries itself."""
        n = len(self.names)
        # From here on, product k is the factor n + k.
        first, columns = (np.where(each < ONE, n + ONE - 1 - each, each) for each in (terms[0], entries[1]))
        terms, entries = (first, *terms[1:]), _merged((entries[0], columns, entries[2]), n)
        (first, second, values), (owners, columns, coefficients) = terms, entries
        widths = self._fold_ranges(terms, entries)
        conditional = any(row.condition for row in self.rows)
        fixed, integers = self._variables({} if conditional else singleton_rows(self.rows, entries))
        if stated := [k for k in fixed if k not in widths]:
            names = list(self.names)
            shown = ", ".join(f"{names[k]} = {fixed[k]}" for k in stated[:3])
            notes.append(f"fixed and left out: {shown}{', …' if len(stated) > 3 else ''}")
        multipliers, products = self._substituted(fixed)
        free = np.ones(n + len(self.products) + 1, dtype=bool)
        free[[*fixed, ONE, *(n + k for k, product in enumerate(products) if not product)]] = False
        position = np.where(free, np.cumsum(free) - 1, ONE)

        labels = [name for name, k in self.names.items() if k not in fixed]
        monomials = list(filter(None, products))
        if fixed:
            monomials = [tuple((int(position[k]), code) for k, code in product) for product in monomials]
        values = self._times(self._times(values, first, multipliers), second, multipliers)
        terms, higher = _apart((position[first], position[second], values), len(labels), monomials)
        if conditional:
            self._place_conditions(fixed, {each.position for each in integers}, position)
        rows, indicators = self._rows(
            owners, position[columns], self._times(coefficients, columns, multipliers)
        )
        used = monomials if np.any(rows.columns >= len(labels)) else []
        model = assemble(Model, labels, terms, self.sense, integers, rows, higher=higher, monomials=used)
        return replace(model, indicators=indicators)

    def _place_conditions(self, fixed: dict[int, Fraction], wide: set[int], position: np.ndarray) -> None:
        """Give each indicator row its variable's position. A fixed one leaves a plain row, or a free one."""
        for row in self.rows:
            if row.condition is None:
                continue
            k, value = row.condition
            if position[k] in wide or fixed.get(k, 0) not in (0, 1):
                name = quote(str(list(self.names)[k]))
                raise InputError(
                    f"{describe(row.name)} is an indicator constraint on {name}, which is not binary"
                )
            row.condition = None if k in fixed else (int(position[k]), value)
            if fixed.get(k, value) != value:
                row.lower, row.upper = -math.inf, math.inf

    def _substituted(self, fixed: dict[int, Fraction]) -> tuple[dict[int, Fraction], list[Monomial]]:
        """What the fixed variables multiply each factor by, and what they leave of each product."""
        multipliers, left = dict(fixed), list(self.products)
        for k, product in enumerate(self.products if fixed else ()):
            if values := [
                fixed[j] if code == VALUE else fixed[j] == code for j, code in product if j in fixed
            ]:
                multiplier = multipliers[len(self.names) + k] = Fraction(math.prod(values))
                left[k] = tuple(factor for factor in product if multiplier and factor[0] not in fixed)
        return multipliers, left

    def _rows(
        self, owners: np.ndarray, columns: np.ndarray, values: Rationals
    ) -> tuple[Rows, dict[int, tuple[int, int]]]:
        """The rows, less those that name no free variable and hold as they stand, and their conditions."""
        kept = np.zeros(len(self.rows), dtype=bool)
        kept[owners[columns != ONE]] = True
        totals = np.zeros(len(self.rows), dtype=object)
        np.add.at(totals, owners[~kept[owners]], values.numerators[~kept[owners]].astype(object))
        for k in np.flatnonzero(~kept).tolist():
            kept[k] = not self.rows[k].lower <= Fraction(totals[k], values.denominator) <= self.rows[k].upper
        rows = [self.rows[k] for k in np.flatnonzero(kept).tolist()]
        for row in rows:
            if row.lower == math.inf or row.upper == -math.inf:
                raise InputError(f"{describe(row.name)} asks for an infinite value")
        _number_repeated_names(rows)
        used = kept[owners]
        entries = (np.cumsum(kept) - 1)[owners[used]], columns[used], picked(values, used)
        return linear_rows(rows, entries), {k: row.condition for k, row in enumerate(rows) if row.condition}

    def _times(self, values: Rationals, factors: np.ndarray, multipliers: dict[int, Fraction]) -> Rationals:
        if not multipliers:
            return values
        scale = math.lcm(*(value.denominator for value in multipliers.values()))
        table = np.full(len(self.names) + len(self.products) + 1, scale, dtype=object)
        table[list(multipliers)] = [int(value * scale) for value in multipliers.values()]
        return Rationals(narrow(values.numerators * table[factors]), values.denominator * scale)

    def _fold_ranges(self, terms: Triplets, entries: Triplets) -> set[int]:
        """Gurobi and CPLEX give row c its second side by a continuous variable Rgc. Undo that."""
        owners, columns, values = entries
        wanted = {
            self.names.get(f"{mark}{row.name}", ONE): r
            for r, row in enumerate(self.rows)
            for mark in ("Rg", "MPS_Rg")
        }
        candidates = list(wanted.keys() - self.binary - self.integer - {ONE})
        if not candidates:
            return set()
        costly = np.concatenate(terms[:2])[np.tile(terms[2].numerators != 0, 2)]
        costly = np.append(costly, np.array([k for product in self.products for k, _ in product], np.int64))
        alone = np.bincount(columns + 1)[columns + 1] == 1
        folded = set()
        for e in np.flatnonzero(alone & np.isin(columns, np.setdiff1d(candidates, costly))).tolist():
            k, row = int(columns[e]), self.rows[owners[e]]
            low, high = self.lower.get(k, 0), self.upper.get(k, math.inf)
            if wanted[k] == owners[e] and -math.inf < low <= high < math.inf and row.lower == row.upper:
                coefficient = Fraction(int(values.numerators[e]), values.denominator)
                ends = sorted(coefficient * x for x in (low, high))
                row.lower, row.upper = row.lower - ends[1], row.upper - ends[0]
                self.lower[k] = self.upper[k] = 0
                folded.add(k)
        return folded

    def _variables(
        self, singletons: dict[int, list[StatedRow]]
    ) -> tuple[dict[int, Fraction], list[Integer | Implied]]:
        """The values of the fixed variables, and those that are neither fixed nor binary.

        The rows on one variable count as its bounds only if the model then needs no presolve.
        """
        fixed, others = dict[int, Fraction](), list[Integer | Implied]()
        for name, k in self.names.items():
            low, high = self.lower.get(k, 0), self.upper.get(k, math.inf)
            if k in self.binary:
                low, high = max(low, 0), min(high, 1)
            if low > high or low == math.inf or high == -math.inf:
                raise InputError(f"the bounds of variable {name!r:.42} leave it no value")
            whole = k in self.binary or k in self.integer
            if whole and (low, high) == (0, 1):
                continue
            if not (whole and high - low < math.inf):
                low, high = singleton_bounds(low, high, singletons.get(k, []), whole)
            if low == high and not (whole and low % 1):
                fixed[k] = Fraction(low)
                continue
            stated = variable(k - len(fixed), name, low, high, not whole)
            if isinstance(stated, Implied) and singletons:
                return self._variables({})
            if isinstance(stated, Integer) and stated.lower == stated.upper:
                fixed[k] = Fraction(stated.lower)
            elif isinstance(stated, Implied) or not stated.binary:
                others.append(stated)
        return fixed, others


def describe(name: Hashable) -> str:
    """A row as a message names it."""
    return "a constraint" if name is None else f"constraint {quote(str(name))}"


def unsupported(line: int, what: str) -> InputError:
    """The refusal of a kind of constraint."""
    return InputError(
        f"line {line}: {what}; only equalities, inequalities and indicators are read. {MIP_ADVICE}"
    )


def limit(word: str, line: int) -> Limit:
    """A bound or a row's side, which may be infinite. So is a double past the largest exact number."""
    bare = word.lower().lstrip("+-")
    if word.isascii() and word.isdigit() and len(word) < 20:
        return int(word)
    try:
        if bare in ("inf", "infinity") or float(bare) > MAX_MAGNITUDE * 2:
            return -math.inf if word[0] == "-" else math.inf
    except ValueError:
        pass
    return number(word, f"line {line}")


def _merged(entries: Triplets, n: int) -> Triplets:
    """With one entry for each product in a row. Half of a short number, as MPS has it, may look rounded."""
    owners, columns, values = entries
    if not (long := columns >= n).any():
        return entries
    width = int(columns.max()) + 1
    keys, groups = np.unique(owners[long] * width + columns[long], return_inverse=True)
    values = joined(picked(values, ~long), sums(picked(values, long), groups, len(keys)))
    return np.append(owners[~long], keys // width), np.append(columns[~long], keys % width), values


def _apart(
    terms: Triplets, n: int, monomials: list[Monomial]
) -> tuple[Triplets, list[tuple[Monomial, int | Fraction]]]:
    """The terms of at most two variables, and those whose factor n + k is monomials[k]."""
    first, second, values = terms
    if not (long := first >= n).any():
        return terms, []
    numerators, below = values.numerators[long].tolist(), values.denominator
    exact = [Fraction(c, below) if c % below else c // below for c in numerators]
    higher = list(zip((monomials[j - n] for j in first[long].tolist()), exact, strict=True))
    return (first[~long], second[~long], picked(values, ~long)), higher


def _number_repeated_names(rows: list[StatedRow]) -> None:
    """Put #2, #3 and so on after the names that a file repeats."""
    taken, seen = {row.name for row in rows}, Counter[Hashable]()
    for row in rows:
        if (name := row.name) is not None:
            seen[base := name] += 1
            while seen[base] > 1 and (name := f"{base}#{seen[base]}") in taken:
                seen[base] += 1
            row.name = name
