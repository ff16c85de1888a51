"""Takes over dimod's models, with their variables in their order and every number as it stands."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from fractions import Fraction
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from exactqubo.errors import InputError
from exactqubo.model.exact import fraction
from exactqubo.model.integers import Integer
from exactqubo.model.rounded import from_doubles
from exactqubo.model.rows import Rows

if TYPE_CHECKING:
    from exactqubo.model.quadratic import Model

M = TypeVar("M", bound="Model")


def from_binary(cls: type[M], bqm: Any) -> M:
    """The energy of a BinaryQuadraticModel."""
    labels = tuple(bqm.variables)
    linear, (rows, cols, quadratic), _ = bqm.to_numpy_vectors(labels)
    if bqm.dtype == object:
        # dimod's vectors take a type from their contents, which can round.
        linear = np.fromiter(map(bqm.get_linear, labels), dtype=object)
        pairs = zip(rows.tolist(), cols.tolist(), strict=True)
        quadratic = np.fromiter((bqm.get_quadratic(labels[i], labels[j]) for i, j in pairs), dtype=object)
    index = np.arange(len(labels))
    return cls.from_terms(
        "ising" if bqm.vartype.name == "SPIN" else "qubo",
        labels,
        np.concatenate([index, rows]),
        np.concatenate([index, cols]),
        np.concatenate([linear, quadratic]),
        offset=bqm.offset,
    )


def from_general(cls: type[M], source: Any) -> M:
    """The objective and the rows of a ConstrainedQuadraticModel, or the energy of a QuadraticModel."""
    places = {label: k for k, label in enumerate(source.variables)}
    objective = getattr(source, "objective", source)
    spins = bool(places) and all(source.vartype(label).name == "SPIN" for label in places)
    terms = [(places[label], places[label], value) for label, value in objective.iter_linear()]
    squares = {}
    for u, v, value in objective.iter_quadratic():
        if places[u] == places[v]:
            squares[u] = fraction(value, f"the coefficient of {u!r} squared")
        else:
            terms.append((places[u], places[v], value))
    integers = [
        _variable(source, label, k)._replace(square=squares.get(label, Fraction(0)))
        for label, k in places.items()
        if not spins and source.vartype(label).name != "BINARY"
    ]
    model = cls.from_terms(
        "ising" if spins else "qubo", tuple(places), *_columns(terms), objective.offset, integers=integers
    )
    return replace(model, constraints=_rows(getattr(source, "constraints", {}), places))


def _variable(source: Any, label: Hashable, position: int) -> Integer:
    vartype = source.vartype(label).name
    if vartype == "SPIN":
        return Integer(position, -1, 1, step=2)
    if vartype != "INTEGER":
        raise InputError(f"variable {label!r} is continuous; variables must be binary or bounded integers")
    return Integer.between(position, label, source.lower_bound(label), source.upper_bound(label))


def _rows(constraints: Mapping[Hashable, Any], places: dict[Hashable, int]) -> Rows:
    entries, lower, upper = [], [], []
    for k, (name, constraint) in enumerate(constraints.items()):
        left, sense = constraint.lhs, constraint.sense.value
        if left.is_soft():
            raise InputError(
                f"constraint {name!r} is soft; make it hard, or add its penalty to the objective"
            )
        if any(value for _, _, value in left.iter_quadratic()):
            raise InputError(f"constraint {name!r} is quadratic; constraints must be linear")
        entries += [(k, places[label], value) for label, value in left.iter_linear()]
        entries.append((k, -1, left.offset))
        is_open = (sense, constraint.rhs) in (("<=", np.inf), (">=", -np.inf))
        side = None if is_open else fraction(constraint.rhs, f"the right side of constraint {name!r}")
        lower.append(None if sense == "<=" else side)
        upper.append(None if sense == ">=" else side)
    return from_doubles(list(constraints), *_columns(entries), lower, upper)


def _columns(triples: list[tuple[int, int, Any]]) -> tuple[list[int], list[int], list[Any]]:
    return [each[0] for each in triples], [each[1] for each in triples], [each[2] for each in triples]
