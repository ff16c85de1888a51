"""Checks a solution that a caller gives, or many, against the values of a model's variables."""

import reprlib
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np

from exactqubo.errors import InputError
from exactqubo.model.containers import is_labelled
from exactqubo.model.exact import fraction
from exactqubo.model.integers import MAX_INTEGER, Implied
from exactqubo.model.rows import Side

# Values handled in one step. More would leave the cache, and fewer would spend the time in Python.
CHUNK = 2**18


def checked_point(model: Any, x: Any) -> np.ndarray:
    if is_labelled(x):
        try:
            x = [x[label] for label in model.labels]
        except KeyError as error:
            raise InputError(f"the solution has no value for variable {error}") from error
    try:
        x = (
            np.fromiter(x, object)
            if (model.categories or model.implied) and np.iterable(x)
            else np.asarray(x)
        )
    except ValueError as error:
        raise InputError(f"a solution must be a vector of {model.n} values") from error
    if x.shape != (model.n,):
        raise InputError(f"a solution must be a vector of {model.n} values, but its shape is {x.shape}")
    low, high = model.domain
    allowed = (x == low) | (x == high) if x.dtype.kind in "biufO" else np.zeros(model.n, dtype=bool)
    for integer in model.integers:
        integer.require_value(x[integer.position], model.labels[integer.position])
        allowed[integer.position] = True
    for position, values in model.categories.items():
        if x[position] not in values:
            shown = f"{model.labels[position]!r} must be one of {reprlib.repr(values)}"
            raise InputError(f"variable {shown}, not {x[position]!r}")
        x[position], allowed[position] = values[values.index(x[position])], True
    for each, bounds in zip(model.implied, model.widened_bounds, strict=True):
        x[each.position] = _implied_value(x[each.position], model.labels[each.position], each, *bounds)
        allowed[each.position] = True
    if not allowed.all():
        which = (
            "every value of a binary variable"
            if model.integers or model.categories or model.implied
            else "every value of a solution"
        )
        raise InputError(f"{which} must be {low} or {high}")
    continuous = {each.position for each in model.implied if each.continuous}
    others = model.categories.keys() | continuous
    for position in set(range(model.n)) - others if others else ():
        x[position] = int(x[position])
    return x.astype(object if continuous else model.domains.dtype)


def checked_points(model: Any, cells: np.ndarray, locate: Callable[[int], str]) -> np.ndarray:
    """A matrix of points in exact numbers. A categorical value becomes its place among the variable's values.

    `locate` names a row in a message.
    """
    ranged = np.ones(model.n, dtype=bool)
    ranged[[*model.categories, *(each.position for each in model.implied)]] = False
    continuous = any(each.continuous for each in model.implied)
    plain = ranged.all() and not model.integers
    points = np.zeros(cells.shape, np.int8 if plain else object if continuous else np.int64)
    doubtful = ~ranged | (_copy_whole(model, cells, points) if cells.dtype.kind in "biuf" else True)
    bounds = {
        each.position: (each, *own) for each, own in zip(model.implied, model.widened_bounds, strict=True)
    }
    integers = {each.position: each for each in model.integers}

    def checked(j: int, value: Any) -> Any:
        if j in bounds:
            return _implied_value(value, model.labels[j], *bounds[j])
        if j in integers:
            integers[j].require_value(value, model.labels[j])
            return int(value)
        values = model.domains.values(j)
        try:
            place = values.index(value)
        except (ValueError, TypeError):
            wanted = f"one of {reprlib.repr(values)}" if j in model.categories else "{} or {}".format(*values)
            raise InputError(
                f"variable {model.labels[j]!r} must be {wanted}, not {reprlib.repr(value)}"
            ) from None
        return place if j in model.categories else values[place]

    for j in np.flatnonzero(doubtful).tolist():
        firsts, places = _distinct(cells[:, j])
        found = np.zeros(len(firsts), points.dtype)
        for k in np.argsort(firsts).tolist():
            try:
                found[k] = checked(j, cells.item(firsts[k], j))
            except InputError as error:
                raise InputError(f"{locate(int(firsts[k]))}: {error}") from None
        points[:, j] = found[places]
    return points


def _copy_whole(model: Any, cells: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Copy numbers as integers, and tell the columns in which one is no value of a bit, spin or integer."""
    dtype = np.int8 if points.dtype == np.int8 else np.int64
    low, high = model.domain
    ends = np.tile(np.array([low, high, high - low], dtype), (model.n, 1))
    for each in model.integers:
        ends[each.position] = each.lower, each.upper, each.step
    lower, upper, step = ends.T.copy()
    faulty, size = np.zeros(model.n, dtype=bool), max(1, CHUNK // max(model.n, 1))
    for first in range(0, len(cells), size):
        with np.errstate(invalid="ignore"):
            whole = (part := cells[first : first + size]).astype(dtype)
        between = (whole - lower) & (step - 1) != 0
        faulty |= ((whole != part) | (whole < lower) | (whole > upper) | between).any(axis=0)
        points[first : first + size] = whole
    return faulty


def _distinct(column: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where each distinct value first stands, and which of them each value is."""
    if column.dtype == object:
        seen: dict[Any, int] = {}
        try:
            # By type too, since a float and the Fraction that equals it stand for different numbers.
            column = np.array([seen.setdefault((type(v), v), len(seen)) for v in column.tolist()], np.int64)
        except TypeError:
            column = np.arange(len(column))
    return np.unique(column, return_index=True, return_inverse=True)[1:]


def _implied_value(value: Any, label: Hashable, variable: Implied, lower: Side, upper: Side) -> Any:
    exact = fraction(value, f"the value of variable {label!r}")
    if (lower is not None and exact < lower) or (upper is not None and exact > upper):
        raise InputError(f"the value {float(exact):.16g} of variable {label!r} is outside its bounds")
    if not variable.continuous and (exact.denominator > 1 or abs(exact) > MAX_INTEGER):
        wanted = f"an integer within ±{MAX_INTEGER:g}"
        raise InputError(f"variable {label!r} must be {wanted}, not {float(exact):.16g}")
    return exact if exact.denominator > 1 else int(exact)
