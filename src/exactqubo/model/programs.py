"""Takes over the programs of Qiskit and OMMX, with every number as it stands. Neither is imported."""

from typing import Any

from exactqubo.model.builder import Builder, LabelledTerms
from exactqubo.model.model import Model

_QISKIT_SIGNS = {"LE": "<", "GE": ">", "EQ": ""}


def from_qiskit(problem: Any) -> Model:
    """An OptimizationProblem or a QuadraticProgram, with the variables' names as labels."""
    objective = problem.objective
    builder = Builder("max" if objective.sense.name == "MAXIMIZE" else "min")
    for each in problem.variables:
        builder.add_variable(each.name, each.vartype.name, each.lowerbound, each.upperbound)
    builder.add_objective([*_qiskit_terms(objective), ((), objective.constant)])
    for kind in ("linear_constraints", "quadratic_constraints", "higher_order_constraints"):
        for each in getattr(problem, kind, ()):
            builder.add_constraint(each.name, _qiskit_terms(each), _QISKIT_SIGNS[each.sense.name], each.rhs)
    return builder.build(Model).accepted()


def _qiskit_terms(part: Any) -> LabelledTerms:
    for name, value in part.linear.to_dict(use_name=True).items():
        yield (name,), value
    products = [part.quadratic] if hasattr(part, "quadratic") else []
    for expression in [*products, *getattr(part, "higher_order", {}).values()]:
        yield from expression.to_dict(use_name=True).items()


def from_ommx(instance: Any) -> Model:
    """An Instance, with the ids of the variables that it uses as labels. Removed constraints do not count."""
    builder = Builder("max" if instance.sense == instance.MAXIMIZE else "min")
    for each in sorted(instance.used_decision_variables, key=lambda each: each.id):
        builder.add_variable(each.id, _ommx_kind(each), each.bound.lower, each.bound.upper)
    builder.add_objective(instance.objective.terms.items())
    for each in instance.constraints:
        sign = "" if each.equality == each.EQUAL_TO_ZERO else "<"
        builder.add_constraint(each.id, each.function.terms.items(), sign, 0)
    return builder.build(Model).accepted()


def _ommx_kind(variable: Any) -> str:
    kinds = ("BINARY", "INTEGER", "CONTINUOUS", "SEMI_INTEGER", "SEMI_CONTINUOUS")
    known = (kind for kind in kinds if variable.kind == getattr(variable, kind))
    return next(known, "of an unknown kind").replace("_", "-")
