"""Qiskit's operators of Z and ZZ terms. A spin is the eigenvalue of Z, so +1 stands for the bit 0."""

from typing import Any

import numpy as np

from exactqubo.errors import InputError
from exactqubo.model.exact import fraction
from exactqubo.model.model import Model
from exactqubo.model.terms import higher_order


def from_pauli_sum(operator: Any) -> Model:
    """The Ising model of a SparsePauliOp, with qubit k as variable k."""
    try:
        weights = np.asarray(operator.coeffs, dtype=np.complex128)
    except (TypeError, RuntimeError) as error:
        raise InputError(
            "the operator's coefficients must be numbers; assign its parameters first"
        ) from error
    used = np.flatnonzero(weights)
    weights, flips, signs = weights[used], operator.paulis.x[used], operator.paulis.z[used]
    degrees = signs.sum(axis=1)

    def term(faulty: np.ndarray) -> str:
        letters, qubits, _ = operator[int(used[faulty.argmax()])].to_sparse_list()[0]
        return " ".join(map("{}{}".format, letters, qubits)) or "I"

    if flips.any():
        raise InputError(
            f"the term {term(flips.any(axis=1))} is not diagonal; only I, Z and ZZ can be solved"
        )
    if np.any(degrees > 2):
        raise higher_order(term(degrees > 2))
    if weights.imag.any():
        raise InputError(f"the coefficient of {term(weights.imag != 0)} is not a real number")
    acting = degrees > 0
    qubits, ends = np.nonzero(signs)[1], np.cumsum(degrees)[acting]
    rows, cols = qubits[ends - degrees[acting]], qubits[ends - 1]
    offset = sum(map(fraction, weights.real[~acting]))
    return Model.from_terms("ising", range(operator.num_qubits), rows, cols, weights.real[acting], offset)
