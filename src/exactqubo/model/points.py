"""Checks a solution that a caller gives against the values of a model's variables."""

import reprlib
from collections.abc import Hashable
from typing import Any

import numpy as np

from exactqubo.errors import InputError
from exactqubo.model.containers import is_labelled
from exactqubo.model.exact import fraction
from exactqubo.model.integers import MAX_INTEGER, Implied
from exactqubo.model.rows import Side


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


def _implied_value(value: Any, label: Hashable, variable: Implied, lower: Side, upper: Side) -> Any:
    exact = fraction(value, f"the value of variable {label!r}")
    if (lower is not None and exact < lower) or (upper is not None and exact > upper):
        raise InputError(f"the value {float(exact):.16g} of variable {label!r} is outside its bounds")
    if not variable.continuous and (exact.denominator > 1 or abs(exact) > MAX_INTEGER):
        wanted = f"an integer within ±{MAX_INTEGER:g}"
        raise InputError(f"variable {label!r} must be {wanted}, not {float(exact):.16g}")
    return exact if exact.denominator > 1 else int(exact)
