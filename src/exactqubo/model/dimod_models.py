"""Takes over dimod's models, with their variables in their order and every number as it stands."""

from typing import Any

import numpy as np

from exactqubo.errors import InputError
from exactqubo.model.builder import Builder, LabelledTerms, M, Triplets


def from_binary(cls: type[M], bqm: Any) -> M:
    """The energy of a BinaryQuadraticModel."""
    labels = tuple(bqm.variables)
    linear, (rows, cols, quadratic), _ = bqm.to_numpy_vectors(labels)
    if bqm.dtype == object:
        # dimod's vectors take a type from their contents, which can round.
        linear = np.fromiter(map(bqm.get_linear, labels), dtype=object)
        pairs = zip(rows.tolist(), cols.tolist(), strict=True)
        quadratic = np.fromiter((bqm.get_quadratic(labels[i], labels[j]) for i, j in pairs), dtype=object)
    kind = "ising" if bqm.vartype.name == "SPIN" else "qubo"
    return cls.from_terms(kind, labels, *from_vectors(linear, rows, cols, quadratic), offset=bqm.offset)


def from_vectors(linear: np.ndarray, rows: np.ndarray, cols: np.ndarray, quadratic: np.ndarray) -> Triplets:
    """The terms of dimod's vectors, with the linear ones on the diagonal."""
    index = np.arange(len(linear))
    return np.append(index, rows), np.append(index, cols), np.append(linear, quadratic)


def from_general(cls: type[M], source: Any) -> M:
    """The objective and the rows of a ConstrainedQuadraticModel, or the energy of a QuadraticModel."""
    builder = Builder()
    for label in source.variables:
        kind = source.vartype(label).name
        bounds = (source.lower_bound(label), source.upper_bound(label)) if kind == "INTEGER" else ()
        builder.add_variable(label, "CONTINUOUS" if kind == "REAL" else kind, *bounds)
    builder.add_objective(_terms(getattr(source, "objective", source)))
    for name, constraint in getattr(source, "constraints", {}).items():
        left, sign, right = constraint.lhs, constraint.sense.value.strip("="), constraint.rhs
        if left.is_soft():
            raise InputError(
                f"constraint {name!r} is soft; make it hard, or add its penalty to the objective"
            )
        is_free = (sign, right) in (("<", np.inf), (">", -np.inf))
        builder.add_constraint(name, _terms(left), None if is_free else sign, right)
    return builder.build(cls)


def _terms(expression: Any) -> LabelledTerms:
    for u, v, value in expression.iter_quadratic():
        yield (u, v), value
    for u, value in expression.iter_linear():
        yield (u,), value
    yield (), expression.offset
