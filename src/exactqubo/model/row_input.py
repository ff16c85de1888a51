"""Gathers rows from the containers that callers hold them in."""

import math
import reprlib
from collections.abc import Hashable, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from exactqubo.errors import InputError
from exactqubo.model.containers import is_instance, is_labelled
from exactqubo.model.exact import fraction, rationals
from exactqubo.model.monomials import Monomial
from exactqubo.model.rounded import checked_tolerance, floats_among, marked
from exactqubo.model.rows import ONE, Rows, Side

# The number of rows, and each entry's row, column and value.
_Entries = tuple[int, np.ndarray, np.ndarray, np.ndarray]


def with_rows(
    model: Any, A: Any, lower: Any, upper: Any, name: Any, tolerance: Any
) -> tuple[Rows, list[Monomial]]:
    """A model's rows and then those that `Model.subject_to` adds, and the monomials of all."""
    if lower is None and upper is None:
        raise InputError("a row needs lower, upper or both; give both the same value for an equality")
    index, single, rows, known = None, False, model.constraints, _Columns(model)
    if isinstance(A, type(model)):
        single, (count, owners, columns, values) = True, _of_objective(A, known)
    elif is_instance(A, "pandas", "DataFrame"):
        index = list(A.index)
        A = [list(zip(A.columns, row, strict=True)) for row in A.to_numpy(dtype=object).tolist()]
        count, owners, columns, values = _by_label(A, known)
    elif is_labelled(A) or (isinstance(A, list | tuple) and all(map(is_labelled, A))):
        single = is_labelled(A)
        count, owners, columns, values = _by_label([row.items() for row in ([A] if single else A)], known)
    else:
        single, (count, owners, columns, values) = _by_position(A, model.n)
    try:
        exact = rationals(values)
    except InputError:
        for k, value in enumerate(values):
            fraction(value, f"the coefficient of {known.shown(columns[k])} in row {owners[k]} of A")
        raise
    names = _names(name, count, single)
    if name is None and index is not None and index != list(range(count)):
        names = index
    keys = names if index is None else index
    lower, lower_floats = _sides(lower, keys, "lower", -math.inf)
    upper, upper_floats = _sides(upper, keys, "upper", math.inf)
    more = Rows.from_entries([None] * count, owners, columns, exact, lower, upper)
    known.require_numbers(more.columns)
    if tolerance is not None:
        return rows.extended(more.tolerating([checked_tolerance(tolerance)] * count), names), known.monomials
    floats = _decimals_among(values) if isinstance(A, type(model)) else floats_among(values)
    doubted = exact._replace(numerators=exact.numerators[floats])
    return rows.extended(
        marked(more, owners[floats], doubted, lower_floats, upper_floats), names
    ), known.monomials


class _Columns:
    """Finds the column for a label, for a (label, value) of a categorical variable, or for a monomial."""

    def __init__(self, model: Any) -> None:
        self.model, self.monomials = model, list(model.monomials)

    def of_keys(self, keys: list[Hashable]) -> np.ndarray:
        places = {label: k for k, label in enumerate(self.model.labels)}
        for key in keys:
            if key not in places and isinstance(key, tuple) and len(key) == 2 and key[0] in places:
                values = self.model.domains.values(position := places[key[0]])
                if self.model.kind != "ising" and not isinstance(values, range) and key[1] in values:
                    places[key] = self.of_monomial(((position, values.index(key[1])),))
        return _looked_up(keys, places)

    def of_monomial(self, monomial: Monomial) -> int:
        self.monomials.append(monomial)
        return int(self.model.n) + len(self.monomials) - 1

    def shown(self, column: int) -> str:
        position = column if column < self.model.n else self.monomials[column - self.model.n][0][0]
        return repr(self.model.labels[position])

    def require_numbers(self, columns: np.ndarray) -> None:
        for j in self.model.categories.keys() & set(columns.tolist()):
            if set(map(type, values := self.model.categories[j])) != {int}:
                raise InputError(
                    f"the values of variable {self.shown(j)} are not integers, so a row takes it by a value, "
                    f"with a key such as {(self.model.labels[j], values[0])!r}"
                )


def _of_objective(source: Any, known: _Columns) -> _Entries:
    """Variables are matched by label, or by position if the source has none and both have as many."""
    model = known.model
    if source.constraints:
        raise InputError("a model that stands for a row must have no rows of its own; add them separately")
    by_position = source.labels == range(model.n) and set(source.labels) != set(model.labels)
    places = list(range(model.n)) if by_position else positions_of(source.labels, model.labels).tolist()
    for theirs, ours in enumerate(places):
        values = [
            each if len(each) > 2 else tuple(each)
            for each in (source.domains.values(theirs), model.domains.values(ours))
        ]
        if values[0] != values[1]:
            raise InputError(
                f"variable {model.labels[ours]!r} has the values {reprlib.repr(values[0])} in the row, and "
                f"{reprlib.repr(values[1])} in the model; build both with the same kind of variables"
            )
    terms, denominator = source.polynomial
    columns = [known.of_monomial(tuple((places[j], code) for j, code in monomial)) for monomial in terms]
    values = [Fraction(numerator, denominator) for numerator in terms.values()]
    return (
        1,
        np.zeros(len(terms) + 1, np.int64),
        np.array([*columns, ONE]),
        np.array([*values, source.offset], object),
    )


def _decimals_among(values: np.ndarray) -> np.ndarray:
    """A model does not know which of its numbers were floats, so any finite decimal may be one."""
    return np.array(
        [10 ** each.denominator.bit_length() % each.denominator == 0 for each in values], dtype=bool
    )


def positions_of(wanted: Sequence[Hashable], labels: Sequence[Hashable]) -> np.ndarray:
    """Where each wanted label stands among a model's."""
    return _looked_up(wanted, {label: k for k, label in enumerate(labels)})


def _looked_up(wanted: Sequence[Hashable], places: dict[Hashable, int]) -> np.ndarray:
    try:
        return np.array([places[label] for label in wanted], dtype=np.int64)
    except KeyError as error:
        raise InputError(
            f"the model has no variable {error}; "
            "a variable that costs nothing enters the objective with the coefficient 0"
        ) from error


def _by_label(rows: list[Any], known: _Columns) -> _Entries:
    entries = [(k, label, value) for k, row in enumerate(rows) for label, value in row]
    owners = np.array([k for k, _, _ in entries], dtype=np.int64)
    columns = known.of_keys([label for _, label, _ in entries])
    return len(rows), owners, columns, np.fromiter((value for _, _, value in entries), dtype=object)


def _by_position(A: Any, n: int) -> tuple[bool, _Entries]:
    """Whether A is one vector, and its entries."""
    if np.ma.is_masked(A):
        raise InputError("A has masked entries; fill them in first")
    try:
        # Lists go through Python objects: NumPy would turn a large integer beside a float into a float.
        matrix = A.tocoo() if hasattr(A, "tocoo") else np.asarray(A, None if hasattr(A, "dtype") else object)
    except ValueError as error:
        raise InputError("the rows of A differ in length") from error
    if matrix.ndim not in (1, 2) or matrix.shape[-1] != n:
        raise InputError(f"A needs a column for each of the {n:,} variables, but its shape is {matrix.shape}")
    if matrix.dtype.kind not in "biufO":
        raise InputError(f"A must hold real numbers, not {matrix.dtype}")
    single = matrix.ndim == 1
    matrix = matrix.reshape((1, n)) if single else matrix
    if not isinstance(matrix, np.ndarray):
        return single, (matrix.shape[0], matrix.row, matrix.col, matrix.data)
    owners, columns = np.nonzero(np.ones(matrix.shape, bool) if matrix.dtype == object else matrix)
    return single, (len(matrix), owners, columns, matrix[owners, columns])


def _names(name: Any, count: int, single: bool) -> list[Any]:
    if name is None:
        return [None] * count
    if isinstance(name, str) and not single:
        return [f"{name}[{k}]" for k in range(count)]
    names = [name] if single or not hasattr(name, "__len__") else list(name)
    if len(names) != count:
        raise InputError(f"name must be a string, or a name for each of the {count:,} rows")
    try:
        set(names)
    except TypeError as error:
        raise InputError(f"a row's name must be hashable ({error})") from error
    return names


def _sides(given: Any, keys: list[Any], what: str, open_end: float) -> tuple[list[Side], list[Side]]:
    """One side of each row, and the same with only those that floats gave.

    `given` is one value for all, a vector, or values keyed by the rows' names.
    """
    if is_labelled(given) and None not in keys:
        if missing := [key for key in keys if key not in given]:
            raise InputError(f"{what} has no value for row {missing[0]!r}")
        given = [given[key] for key in keys]
    elif is_labelled(given) and not hasattr(given, "dtype"):
        raise InputError(f"{what} is keyed by name, but the rows have no names")
    values = np.asarray(given, None if hasattr(given, "dtype") else object)
    if values.shape not in ((), (len(keys),), (len(keys), 1)):
        raise InputError(f"{what} must be a number or {len(keys):,} numbers, but its shape is {values.shape}")
    sides = [
        None
        if value is None or (isinstance(value, float | np.floating | Decimal) and value == open_end)
        else fraction(value, what)
        for value in values.flat
    ]
    are_floats = floats_among(values.ravel())
    floats = [side if is_float else None for side, is_float in zip(sides, are_floats, strict=True)]
    return (sides, floats) if values.ndim else (sides * len(keys), floats * len(keys))
