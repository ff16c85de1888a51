"""Assembles a Model from variables, terms and rows, whichever file, toolkit or container states them.

`assemble` and `linear_rows` take arrays of positions, and a `Builder` gathers those from labels. The class to
make is an argument, because Model's own constructors use this module.
"""

import math
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any, ClassVar, Literal, Protocol, Self, TypeVar

import numpy as np

from exactqubo.errors import InputError
from exactqubo.model.exact import Rationals, fraction, picked, rationals
from exactqubo.model.integers import Integer, not_integer
from exactqubo.model.rounded import marked
from exactqubo.model.rows import NO_ROWS, ONE, Rows, StatedRow
from exactqubo.model.terms import higher_order

Sense = Literal["min", "max"]
# Two indices and a value each: the two factors of a term, or the row and the factor of an entry.
Triplets = tuple[np.ndarray, np.ndarray, Any]
# Coefficients after the labels of their variables. The constant has none.
Polynomial = Iterable[tuple[tuple[Hashable, ...], Any]]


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
        self._integers: list[Integer] = []
        self._rows: list[StatedRow] = []
        # Each triplet's three items, one after another.
        self._terms: list[Any] = []
        self._entries: list[Any] = []

    def add_variable(self, label: Hashable, kind: str, lower: Any = -1, upper: Any = 1) -> None:
        """Add a variable of the kind BINARY, SPIN or INTEGER. The bounds may fix a bit or a spin."""
        position = self._places[label] = len(self._places)
        if kind in ("BINARY", "SPIN"):
            left = [value for value in (-1 if kind == "SPIN" else 0, 1) if lower <= value <= upper]
            if len(left) == 2:
                if kind == "SPIN":
                    self._integers.append(Integer(position, -1, 1, step=2))
                return
            lower, upper = min(left, default=1), max(left, default=0)
        elif kind != "INTEGER":
            raise not_integer(repr(label), kind.lower())
        self._integers.append(Integer.between(position, label, lower, upper))

    def add_objective(self, polynomial: Polynomial) -> None:
        places, terms = self._places, self._terms
        for key, value in polynomial:
            if value != 0:
                if len(key) > 2:
                    raise higher_order(repr(key))
                terms += places[key[0]] if key else ONE, places[key[1]] if len(key) > 1 else ONE, value

    def add_constraint(self, name: Hashable, left: Polynomial, sign: str | None, right: Any) -> None:
        """Add a row. The sign is one of `StatedRow.narrow`, or None for a free row."""
        places, entries, k = self._places, self._entries, len(self._rows)
        for key, value in left:
            if value != 0:
                if len(key) > 1:
                    raise InputError(
                        f"constraint {name!r} has the product {key!r}; constraints must be linear"
                    )
                entries += k, places[key[0]] if key else ONE, value
        self._rows.append(StatedRow(name))
        if sign is not None:
            self._rows[k].narrow(fraction(right, f"the right side of constraint {name!r}"), sign)

    def build(self, cls: type[M]) -> M:
        rows = linear_rows(self._rows, _triplets(self._entries))
        return assemble(cls, tuple(self._places), _triplets(self._terms), self._sense, self._integers, rows)


def assemble(
    cls: type[M],
    labels: Sequence[Hashable],
    terms: Triplets,
    sense: Sense,
    integers: Iterable[Integer] = (),
    constraints: Rows = NO_ROWS,
    offset: Fraction = Fraction(0),
    spins: bool = False,
) -> M:
    """The model of terms in which ONE stands for each absent factor, so that two equal factors are a square.

    The variables that are not among `integers` are binary, or else all are `spins`.
    """
    ranges = {each.position: each for each in integers if not each.binary}
    if len(ranges) == len(labels) > 0 and all(each.step == 2 for each in ranges.values()):
        ranges, spins = {}, True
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
    model = cls.from_terms(kind, labels, first, second, values, offset, sense, integers=ranges.values())
    return replace(model, constraints=constraints)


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
