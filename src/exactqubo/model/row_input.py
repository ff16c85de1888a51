"""Gathers rows from the containers that callers hold them in."""

import math
from collections.abc import Hashable, Sequence
from decimal import Decimal
from typing import Any

import numpy as np

from exactqubo.errors import InputError
from exactqubo.model.containers import is_instance, is_labelled
from exactqubo.model.exact import fraction, rationals
from exactqubo.model.rounded import checked_tolerance, floats_among, marked
from exactqubo.model.rows import Rows, Side

# The number of rows, and each entry's row, column and value.
_Entries = tuple[int, np.ndarray, np.ndarray, np.ndarray]


def with_rows(
    rows: Rows, labels: Sequence[Hashable], A: Any, lower: Any, upper: Any, name: Any, tolerance: Any
) -> Rows:
    """The rows and then lower ≤ Ax ≤ upper, from the arguments of `Model.subject_to`."""
    if lower is None and upper is None:
        raise InputError("a row needs lower, upper or both; give both the same value for an equality")
    index, single = None, False
    if is_instance(A, "pandas", "DataFrame"):
        index = list(A.index)
        A = [list(zip(A.columns, row, strict=True)) for row in A.to_numpy(dtype=object).tolist()]
        count, owners, columns, values = _by_label(A, labels)
    elif is_labelled(A) or (isinstance(A, list | tuple) and all(map(is_labelled, A))):
        single = is_labelled(A)
        count, owners, columns, values = _by_label([row.items() for row in ([A] if single else A)], labels)
    else:
        single, (count, owners, columns, values) = _by_position(A, len(labels))
    try:
        exact = rationals(values)
    except InputError:
        for k, value in enumerate(values):
            fraction(value, f"the coefficient of {labels[columns[k]]!r} in row {owners[k]} of A")
        raise
    names = _names(name, count, single)
    if name is None and index is not None and index != list(range(count)):
        names = index
    keys = names if index is None else index
    lower, lower_floats = _sides(lower, keys, "lower", -math.inf)
    upper, upper_floats = _sides(upper, keys, "upper", math.inf)
    more = Rows.from_entries([None] * count, owners, columns, exact, lower, upper)
    if tolerance is not None:
        return rows.extended(more.tolerating([checked_tolerance(tolerance)] * count), names)
    floats = floats_among(values)
    doubted = exact._replace(numerators=exact.numerators[floats])
    return rows.extended(marked(more, owners[floats], doubted, lower_floats, upper_floats), names)


def positions_of(wanted: Sequence[Hashable], labels: Sequence[Hashable]) -> np.ndarray:
    """Where each wanted label stands among a model's."""
    places = {label: k for k, label in enumerate(labels)}
    try:
        return np.array([places[label] for label in wanted], dtype=np.int64)
    except KeyError as error:
        raise InputError(
            f"the model has no variable {error}; "
            "a variable that costs nothing enters the objective with the coefficient 0"
        ) from error


def _by_label(rows: list[Any], labels: Sequence[Hashable]) -> _Entries:
    entries = [(k, label, value) for k, row in enumerate(rows) for label, value in row]
    owners = np.array([k for k, _, _ in entries], dtype=np.int64)
    columns = positions_of([label for _, label, _ in entries], labels)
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
