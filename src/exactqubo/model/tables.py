"""Categorical variables and their tables of costs, as in a Potts model or a Markov random field.

Each entry is a product of indicators. A table's most common cost goes into the offset first, so that a Potts
table has one term for each value, whether it rewards agreement or charges for the opposite.
"""

import itertools
import math
import numbers
from collections import Counter
from collections.abc import Collection, Hashable, Iterable, Mapping
from fractions import Fraction
from typing import Any

import numpy as np

from exactqubo.errors import InputError
from exactqubo.model.builder import NO_PAIRS, M, Sense, assemble
from exactqubo.model.clauses import is_infinite
from exactqubo.model.exact import fraction
from exactqubo.model.monomials import Factor, Monomial
from exactqubo.model.rows import Rows
from exactqubo.model.terms import require_size

# The most values of one variable, of all together, and the most entries of all tables.
MAX_VALUES, MAX_ENTRIES = 10_000, 10_000_000


def from_tables(cls: type[M], variables: Any, tables: Any, sense: Sense) -> M:
    """See `Model.from_tables`."""
    if not isinstance(variables, Mapping):
        raise InputError("variables must map each label to its values, or to how many it has")
    values = [_values(label, given) for label, given in variables.items()]
    require_size(sum(map(len, values)), "values", MAX_ENTRIES)
    places, terms, entries = {label: k for k, label in enumerate(variables)}, [], 0
    barred: list[tuple[Hashable, list[Factor], int]] = []
    for k, (scope, table) in enumerate(_items(tables)):
        positions = _positions(scope, places)
        shape = tuple(len(values[position]) for position in positions)
        require_size(entries := entries + math.prod(shape), "entries of tables", MAX_ENTRIES)
        costs = _costs(table, shape, scope, 1 if sense == "min" else -1)
        keys = list(itertools.product(*([(p, code) for code in range(len(values[p]))] for p in positions)))
        terms += _terms(keys, costs)
        if None in costs:
            forbidden = enumerate(_barred(keys, costs))
            barred += [(f"table[{k}][{r}]", factors, len(positions) - 1) for r, factors in forbidden]
    rows, monomials = _rows(len(values), barred)
    listed = {position: own for position, own in enumerate(values) if not _are_bits(own)}
    parts: Any = {"constraints": rows, "higher": terms, "monomials": monomials, "categories": listed}
    return assemble(cls, tuple(variables), NO_PAIRS, sense, **parts)


def _terms(keys: list[Monomial], costs: list[Any]) -> list[tuple[Monomial, Any]]:
    """A forbidden entry counts as the most common cost."""
    counts = Counter(cost for cost in costs if cost is not None)
    usual = max(counts, key=lambda cost: (counts[cost], -abs(cost)), default=0)
    pairs = zip(keys, costs, strict=True)
    return [((), usual), *((key, cost - usual) for key, cost in pairs if cost not in (None, usual))]


def _barred(keys: list[Monomial], costs: list[Any]) -> Iterable[list[Factor]]:
    """The indicators of forbidden entries, which cannot all be 1. The last variable's share a row."""
    found: dict[Monomial, list[Factor]] = {}
    for key, cost in zip(keys, costs, strict=True):
        if cost is None:
            found.setdefault(key[:-1], list(key[:-1])).extend(key[-1:])
    return found.values()


def _rows(n: int, barred: list[tuple[Hashable, list[Factor], int]]) -> tuple[Rows, list[Monomial]]:
    owners = [k for k, (_, factors, _) in enumerate(barred) for _ in factors]
    monomials: list[Monomial] = [(factor,) for _, factors, _ in barred for factor in factors]
    names, upper = [name for name, _, _ in barred], [Fraction(most) for _, _, most in barred]
    entries = owners, n + np.arange(len(owners)), np.ones(len(owners), np.int64)
    return Rows.from_entries(names, *entries, [None] * len(barred), upper), monomials


def _values(label: Hashable, given: Any) -> tuple[Hashable, ...]:
    what = f"variable {label!r}"
    if isinstance(given, numbers.Integral) and not isinstance(given, bool):
        given = range(min(int(given), 2**62))
    if isinstance(given, str | bytes | set | frozenset) or not isinstance(given, Collection):
        raise InputError(f"{what} needs a list of its values, or how many it has, not {given!r}")
    require_size(len(given), f"values of {what}", MAX_VALUES)
    values = tuple(each.item() if isinstance(each, np.generic) else each for each in given)
    try:
        distinct = len(set(values))
    except TypeError as error:
        raise InputError(f"the values of {what} must be hashable ({error})") from error
    if not values or distinct < len(values):
        raise InputError(f"{what} has {'a value twice' if values else 'no value'}")
    return values


def _are_bits(values: tuple[Hashable, ...]) -> bool:
    return values == (0, 1) and set(map(type, values)) == {int}


def _items(tables: Any) -> list[Any]:
    items = list(tables.items() if isinstance(tables, Mapping) else tables if np.iterable(tables) else [None])
    if not all(isinstance(item, tuple | list) and len(item) == 2 for item in items):
        raise InputError("tables must map each tuple of variables to its costs, or be a list of such pairs")
    return items


def _positions(scope: Any, places: dict[Hashable, int]) -> list[int]:
    if not isinstance(scope, tuple | list):
        raise InputError(f"a table's key must be a tuple of variables, such as ({scope!r},), not {scope!r}")
    try:
        return [places[label] for label in scope]
    except (KeyError, TypeError) as error:
        raise InputError(f"the table of {scope!r} names a variable that was not declared: {error}") from error


def _costs(table: Any, shape: tuple[int, ...], scope: Any, sign: int) -> list[Any]:
    """Exact and in row-major order, with None for a forbidden entry."""
    try:
        array = np.asarray(table, None if hasattr(table, "dtype") else object)
    except ValueError as error:
        raise InputError(f"the rows of the table of {scope!r} differ in length") from error
    if array.shape != shape:
        raise InputError(f"the table of {scope!r} must have the shape {shape}, not {array.shape}")
    costs = array.ravel().tolist()
    if set(map(type, costs)) == {int}:
        return list(costs)
    what = f"a cost in the table of {scope!r}"
    return [None if is_infinite(cost, sign) else fraction(cost, what) for cost in costs]
