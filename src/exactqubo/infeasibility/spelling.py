"""Rows and ranges as a person reads them. Long rows are abridged, and long numbers rounded."""

from collections.abc import Hashable, Iterator
from decimal import Context
from fractions import Fraction
from itertools import islice

import numpy as np

from exactqubo.model import Model
from exactqubo.model.monomials import VALUE, Factor, Monomial, product_of
from exactqubo.model.rows import Side

# The most terms of a row, and factors of a term, that are shown.
_SHOWN = 6
_DIGITS = Context(prec=17)


def spelled_rows(model: Model) -> Iterator[str]:
    """Each row without its name, such as "z = 1 -> 2 x - y <= 3"."""
    rows = model.constraints
    for k, span in enumerate(rows.spans()):
        columns, numerators = rows.columns[span], rows.numerators[span]
        terms = [
            _term(model, int(j), Fraction(int(a), rows.denominator))
            for j, a in islice(zip(columns, numerators, strict=True), _SHOWN)
        ]
        terms += [f"+ ... ({len(columns) - _SHOWN:,} more)"] * (len(columns) > _SHOWN)
        left = " ".join(terms) or "+ 0"
        row = _between(left[2:] if left[0] == "+" else f"-{left[2:]}", rows.lower[k], rows.upper[k])
        if (condition := model.indicators.get(k)) is not None:
            row = f"{_name(model, condition[0])} = {condition[1]} -> {row}"
        yield row


def spelled_ranges(model: Model) -> Iterator[str]:
    """The bounds of each variable that is an integer or continuous. They are part of the conflict's cause."""
    for each in sorted(model.squared, key=lambda each: each.position):
        ends = (None if end is None else Fraction(end) for end in (each.lower, each.upper))
        if each.lower is not None or each.upper is not None:
            yield _between(_name(model, each.position), *ends)


def rows_behind_bounds(model: Model, conflict: Model) -> Iterator[Hashable]:
    """The rows outside a conflict from which a reader may have taken a bound of one of its variables."""
    rows, labels, inside = model.constraints, set(conflict.labels), set(conflict.constraints.names)
    for k in np.flatnonzero(np.diff(rows.starts) == 1).tolist():
        j, numerator = int(rows.columns[rows.starts[k]]), int(rows.numerators[rows.starts[k]])
        if j < model.n and j not in model.categories and model.labels[j] in labels:
            values, sides = model.domains.values(j), (rows.lower[k], rows.upper[k])
            ends = (values[0], values[-1]) if numerator > 0 else (values[-1], values[0])
            gaps = (
                s * rows.denominator / numerator - e
                for s, e in zip(sides, ends, strict=True)
                if s is not None
            )
            if rows.names[k] not in inside and any(abs(gap) < 1 for gap in gaps):
                yield rows.names[k]


def _between(middle: str, lower: Side, upper: Side) -> str:
    if lower is None:
        return middle if upper is None else f"{middle} <= {_number(upper)}"
    if upper is None or lower == upper:
        return f"{middle} {'>=' if upper is None else '='} {_number(lower)}"
    return f"{_number(lower)} <= {middle} <= {_number(upper)}"


def _term(model: Model, column: int, coefficient: Fraction) -> str:
    monomial: Monomial = product_of([column]) if column < model.n else model.monomials[column - model.n]
    factors = [_factor(model, each) for each in monomial[:_SHOWN]] + ["..."] * (len(monomial) > _SHOWN)
    size = "" if abs(coefficient) == 1 else f"{_number(abs(coefficient))} "
    return f"{'+' if coefficient > 0 else '-'} {size}{' * '.join(factors)}"


def _factor(model: Model, factor: Factor) -> str:
    (position, code), name = factor, _name(model, factor[0])
    return name if code == VALUE else f"[{name} = {model.domains.values(position)[code]}]"


def _name(model: Model, position: int) -> str:
    """A number for a name would read as a coefficient."""
    label = model.labels[position]
    return label if isinstance(label, str) else f"x[{label}]"


def _number(value: Fraction) -> str:
    rounded = _DIGITS.divide(value.numerator, value.denominator)
    return f"{rounded if abs(rounded) < 10**_DIGITS.prec else _DIGITS.normalize(rounded):g}"
