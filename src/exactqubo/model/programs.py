"""Takes over the programs of Qiskit and OMMX, with every number as it stands. Neither is imported."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple

from exactqubo.errors import InputError
from exactqubo.model.exact import fraction
from exactqubo.model.integers import Integer
from exactqubo.model.quadratic import Model, Sense
from exactqubo.model.rounded import from_doubles
from exactqubo.model.rows import Rows
from exactqubo.model.terms import higher_order

# Coefficients by the labels of their variables. The empty key holds the constant.
Polynomial = Mapping[tuple[Hashable, ...], Any]


class _Variable(NamedTuple):
    label: Hashable
    kind: str
    lower: Any
    upper: Any


class _Constraint(NamedTuple):
    name: Hashable
    left: Polynomial
    relation: str  # LE, GE or EQ
    right: Any


def from_qiskit(problem: Any) -> Model:
    """An OptimizationProblem or a QuadraticProgram, with the variables' names as labels."""
    objective = problem.objective
    terms = _qiskit_terms(objective) | {(): objective.constant}
    variables = [
        _Variable(each.name, each.vartype.name, each.lowerbound, each.upperbound)
        for each in problem.variables
    ]
    kinds = ("linear_constraints", "quadratic_constraints", "higher_order_constraints")
    constraints = [
        _Constraint(each.name, _qiskit_terms(each), each.sense.name, each.rhs)
        for kind in kinds
        for each in getattr(problem, kind, ())
    ]
    return _model(variables, terms, constraints, "max" if objective.sense.name == "MAXIMIZE" else "min")


def _qiskit_terms(part: Any) -> dict[tuple[Hashable, ...], Any]:
    terms: dict[tuple[Hashable, ...], Any] = {
        (name,): value for name, value in part.linear.to_dict(use_name=True).items()
    }
    products = [part.quadratic] if hasattr(part, "quadratic") else []
    for expression in [*products, *getattr(part, "higher_order", {}).values()]:
        terms |= expression.to_dict(use_name=True)
    return terms


def from_ommx(instance: Any) -> Model:
    """An Instance, with the ids of the variables that it uses as labels. Removed constraints do not count."""
    used = sorted(instance.used_decision_variables, key=lambda each: each.id)
    variables = [_Variable(each.id, _ommx_kind(each), each.bound.lower, each.bound.upper) for each in used]
    constraints = [
        _Constraint(each.id, each.function.terms, "EQ" if each.equality == each.EQUAL_TO_ZERO else "LE", 0)
        for each in instance.constraints
    ]
    sense: Sense = "max" if instance.sense == instance.MAXIMIZE else "min"
    return _model(variables, instance.objective.terms, constraints, sense)


def _ommx_kind(variable: Any) -> str:
    kinds = ("BINARY", "INTEGER", "CONTINUOUS", "SEMI_INTEGER", "SEMI_CONTINUOUS")
    known = (kind for kind in kinds if variable.kind == getattr(variable, kind))
    return next(known, "of an unknown kind").replace("_", "-")


def _model(
    variables: list[_Variable], objective: Polynomial, constraints: list[_Constraint], sense: Sense
) -> Model:
    places = {variable.label: k for k, variable in enumerate(variables)}
    ranges = [_range(variable, k) for k, variable in enumerate(variables)]
    spins = bool(ranges) and all(each.step == 2 for each in ranges)
    offset, rows, cols, values = Fraction(0), [], [], []
    for key, value in _nonzero(objective):
        ends = [places[label] for label in key]
        if len(ends) > 2:
            raise higher_order(repr(key))
        if not ends or (spins and ends[1:] == ends[:1]):
            offset += fraction(value, "the constant")
        elif ends[1:] == ends[:1]:
            ranges[ends[0]] = ranges[ends[0]]._replace(square=fraction(value, f"the coefficient of {key!r}"))
        else:
            rows.append(ends[0])
            cols.append(ends[-1])
            values.append(value)
    model = Model.from_terms(
        "ising" if spins else "qubo",
        tuple(places),
        rows,
        cols,
        values,
        offset,
        sense,
        integers=ranges * (not spins),
    )
    return replace(model, constraints=_rows(constraints, places))


def _range(variable: _Variable, position: int) -> Integer:
    label, kind, lower, upper = variable
    if kind not in ("BINARY", "INTEGER", "SPIN"):
        raise InputError(
            f"variable {label!r} is {kind.lower()}; variables must be binary or bounded integers"
        )
    if kind == "INTEGER":
        return Integer.between(position, label, lower, upper)
    left = [value for value in (-1 if kind == "SPIN" else 0, 1) if lower <= value <= upper]
    whole = Integer.between(position, label, min(left, default=1), max(left, default=0))
    return whole._replace(step=2) if left == [-1, 1] else whole


def _rows(constraints: list[_Constraint], places: dict[Hashable, int]) -> Rows:
    owners, columns, values, lower, upper = [], [], [], [], []
    for k, (name, left, relation, right) in enumerate(constraints):
        for key, value in _nonzero(left):
            if len(key) > 1:
                raise InputError(f"constraint {name!r} has the product {key!r}; constraints must be linear")
            owners.append(k)
            columns.append(places[key[0]] if key else -1)
            values.append(value)
        side = fraction(right, f"the right side of constraint {name!r}")
        lower.append(None if relation == "LE" else side)
        upper.append(None if relation == "GE" else side)
    return from_doubles([each.name for each in constraints], owners, columns, values, lower, upper)


def _nonzero(terms: Polynomial) -> Iterable[tuple[tuple[Hashable, ...], Any]]:
    return ((key, value) for key, value in terms.items() if value != 0)
