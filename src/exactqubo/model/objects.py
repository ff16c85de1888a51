"""Turns the object that a caller holds into a Model."""

import numbers
from dataclasses import replace
from typing import Any

from exactqubo.errors import InputError
from exactqubo.model.containers import holds_spins, is_instance, is_mapping
from exactqubo.model.exact import fraction
from exactqubo.model.model import Model
from exactqubo.model.pauli import from_pauli_sum
from exactqubo.model.programs import from_ommx, from_qiskit

_DIMOD_MODELS = (
    "BinaryQuadraticModel",
    "QuadraticModel",
    "ConstrainedQuadraticModel",
    "DiscreteQuadraticModel",
)
_QISKIT_PROBLEMS = (
    ("qiskit_addon_opt_mapper", "OptimizationProblem"),
    ("qiskit_optimization", "QuadraticProgram"),
)


def as_model(problem: Any, b: Any = None) -> Model:
    """A Model from any object that `solve` takes, or from Q and b as `Model.from_qubo` takes them."""
    model = _whole_model(problem)
    if model is None:
        return Model.from_qubo(problem, b)
    if b is not None:
        raise InputError("b goes with a matrix Q; a model already holds its linear terms")
    return model


def _whole_model(problem: Any) -> Model | None:
    """The model of an object that is more than a Q."""
    if isinstance(problem, Model):
        return problem
    if any(is_instance(problem, "dimod", name) for name in _DIMOD_MODELS):
        return Model.from_dimod(problem)
    if is_instance(problem, "networkx", "Graph"):
        return Model.from_maxcut(problem)
    if is_instance(problem, "qiskit.quantum_info", "SparsePauliOp"):
        return from_pauli_sum(problem)
    if any(is_instance(problem, *kind) for kind in _QISKIT_PROBLEMS):
        return from_qiskit(problem)
    if is_instance(problem, "ommx.v1", "Instance"):
        return from_ommx(problem)
    if holds_spins(problem):
        return Model.from_polynomial(problem)
    if isinstance(problem, tuple | list) and problem and _is_scalar(problem[-1]):
        return _with_offset(*problem)
    return None


def _with_offset(*parts: Any) -> Model | None:
    """(Q, offset) and (h, J, offset), as the `to_qubo` and `to_ising` of modelling tools return them."""
    if len(parts) == 2 and not _is_scalar(parts[0]):
        model = as_model(parts[0])
        return replace(model, offset=model.offset + fraction(parts[1], "the offset"))
    if len(parts) == 3 and is_mapping(parts[0]) and is_mapping(parts[1]):
        fields, couplings, offset = parts
        # In (Q, b, offset), the pairs of variables stand first.
        ends = {end for key in fields if isinstance(key, tuple) for end in key}
        if all(isinstance(key, tuple) for key in couplings) and not ends & couplings.keys():
            return Model.from_ising(fields, couplings, offset)
    return None


def _is_scalar(value: Any) -> bool:
    is_scalar_array = getattr(value, "shape", None) == ()
    return isinstance(value, numbers.Number) or is_instance(value, "sympy", "Expr") or is_scalar_array
