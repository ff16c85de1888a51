"""Takes over dimod's models, with their variables in their order and every number as it stands."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from exactqubo.errors import InputError
from exactqubo.model.builder import Builder, LabelledTerms, M, Triplets
from exactqubo.model.tables import MAX_ENTRIES, from_tables
from exactqubo.model.terms import require_size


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


def from_discrete(cls: type[M], dqm: Any) -> M:
    """The energy of a DiscreteQuadraticModel. A variable's values are its cases, or their labels."""
    cases = {label: dqm.get_cases(label) for label in dqm.variables}
    labels, sizes = list(cases), list(map(len, cases.values()))
    # The vectors number all cases in one row, and are the same whether or not the cases have labels.
    starts, linear, (*ends, biases), _, offset = dqm.to_numpy_vectors(return_offset=True)
    starts, ends = starts.astype(np.int64), np.sort(np.array(ends, dtype=np.int64), axis=0)
    owners = np.searchsorted(starts, ends, side="right") - 1
    pairs = np.unique(owners, axis=1).T.tolist()
    require_size(sum(sizes[u] * sizes[v] for u, v in pairs), "entries of tables", MAX_ENTRIES)
    grids = {(u, v): np.zeros((sizes[u], sizes[v])) for u, v in pairs}
    for u, v, i, j, bias in zip(*owners.tolist(), *(ends - starts[owners]).tolist(), biases, strict=True):
        grids[u, v][i, j] = bias
    tables: list[Any] = [((label,), linear[starts[k] :][: sizes[k]]) for k, label in enumerate(labels)]
    tables += [((labels[u], labels[v]), grid) for (u, v), grid in grids.items()]
    return from_tables(cls, cases, [*tables, ((), offset)], "min")


def from_general(cls: type[M], source: Any) -> M:
    """The objective and the rows of a ConstrainedQuadraticModel, or the energy of a QuadraticModel."""
    builder = Builder()
    for label in source.variables:
        add_variable(
            builder, label, source.vartype(label).name, source.lower_bound(label), source.upper_bound(label)
        )
    builder.add_objective(_terms(getattr(source, "objective", source)))
    for name, row in getattr(source, "constraints", {}).items():
        add_constraint(builder, name, _terms(row.lhs), row.sense.value, row.rhs, row.lhs.is_soft())
    return builder.build(cls)


def add_variable(builder: Builder, label: Hashable, vartype: str, lower: float, upper: float) -> None:
    """Add a variable as dimod states it."""
    bounds = (lower, upper) if vartype in ("INTEGER", "REAL") else ()
    builder.add_variable(label, "CONTINUOUS" if vartype == "REAL" else vartype, *bounds)


def add_constraint(
    builder: Builder, name: Hashable, left: LabelledTerms, sense: str, right: float, soft: bool
) -> None:
    """Add a constraint as dimod states it, with the sense <=, >= or ==."""
    if soft:
        raise InputError(f"constraint {name!r} is soft; make it hard, or add its penalty to the objective")
    is_free = (sense, right) in (("<=", np.inf), (">=", -np.inf))
    builder.add_constraint(name, left, None if is_free else sense.strip("="), right)


def _terms(expression: Any) -> LabelledTerms:
    for u, v, value in expression.iter_quadratic():
        yield (u, v), value
    for u, value in expression.iter_linear():
        yield (u,), value
    yield (), expression.offset
