"""Checks a solution that a caller gives against the values of a model's variables."""

import reprlib
from typing import Any

import numpy as np

from exactqubo.errors import InputError
from exactqubo.model.containers import is_labelled


def checked_point(model: Any, x: Any) -> np.ndarray:
    if is_labelled(x):
        try:
            x = [x[label] for label in model.labels]
        except KeyError as error:
            raise InputError(f"the solution has no value for variable {error}") from error
    try:
        x = np.fromiter(x, object) if model.categories and np.iterable(x) else np.asarray(x)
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
    if not allowed.all():
        which = (
            "every value of a binary variable"
            if model.integers or model.categories
            else "every value of a solution"
        )
        raise InputError(f"{which} must be {low} or {high}")
    for position in set(range(model.n)) - model.categories.keys() if model.categories else ():
        x[position] = int(x[position])
    return x.astype(model.domains.dtype)
