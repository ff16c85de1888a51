"""Values that a caller gives for only some of a model's variables."""

import math
from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np

from exactqubo.errors import InputError
from exactqubo.model.containers import is_labelled


class PartialPoint(NamedTuple):
    """`x` is a checked point, in which the variables that are not `given` have any of their values."""

    x: np.ndarray
    given: np.ndarray
    unknown: tuple[Hashable, ...] = ()  # The labels in it that the model does not have.

    @property
    def values(self) -> dict[int, Any]:
        """By position."""
        return dict(zip(np.flatnonzero(self.given).tolist(), self.x[self.given].tolist(), strict=True))


def partial_point(model: Any, x: Any) -> PartialPoint:
    """From {label: value}, or from a vector. None and NaN stand for a value that is left out."""
    unknown: tuple[Hashable, ...] = ()
    if is_labelled(x):
        stated, labels = x if isinstance(x, Mapping) else dict(x.items()), set(model.labels)
        unknown, values = tuple(key for key in stated if key not in labels), list[Any]()
        for label in model.labels:
            try:
                values.append(stated[label])
            except KeyError:
                values.append(math.nan)
    elif (isinstance(x, list | tuple) or np.ndim(x) == 1) and len(x) == model.n:
        values = list(x)
    else:
        return PartialPoint(model.point(x), np.ones(model.n, bool))
    given = [not _is_blank(value, model.categories.get(j, ())) for j, value in enumerate(values)]
    if unknown and not any(given) and model.n:
        raise InputError(f"the model has no variable {unknown[0]!r}; its first is {model.labels[0]!r}")
    bounds = {each.position: (each.lower, each.upper, 0) for each in model.implied}
    for j in (j for j, known in enumerate(given) if not known):
        values[j] = (
            next(end for end in bounds[j] if end is not None) if j in bounds else model.domains.values(j)[0]
        )
    return PartialPoint(model.point(values), np.array(given, bool), unknown)


def fixed_values(model: Any, values: Any) -> dict[int, Any]:
    """Those of {label: value} by position, where each label must be the model's, and have a value."""
    if not is_labelled(values):
        raise InputError(f"the values to fix must be {{label: value}}, not a {type(values).__name__}")
    point = partial_point(model, values)
    if point.unknown:
        raise InputError(f"the model has no variable {point.unknown[0]!r}")
    if blank := set(values.keys()) - {model.labels[j] for j in point.values}:
        raise InputError(f"variable {blank.pop()!r} is to be fixed, but has no value")
    return point.values


def _is_blank(value: Any, listed: tuple[Hashable, ...]) -> bool:
    return (value is None and None not in listed) or (
        isinstance(value, float | np.floating) and math.isnan(value)
    )
