"""Qiskit's operators of I and Z. A spin is the eigenvalue of Z, so +1 stands for the bit 0."""

from typing import Any

import numpy as np

from exactqubo.errors import InputError
from exactqubo.model.builder import NO_PAIRS, assemble
from exactqubo.model.model import Model
from exactqubo.model.monomials import product_of


def from_pauli_sum(operator: Any) -> Model:
    """The spin polynomial of a SparsePauliOp, with qubit k as variable k."""
    try:
        weights = np.asarray(operator.coeffs, dtype=np.complex128)
    except (TypeError, RuntimeError) as error:
        raise InputError(
            "the operator's coefficients must be numbers; assign its parameters first"
        ) from error
    used = np.flatnonzero(weights)
    weights, flips, signs = weights[used], operator.paulis.x[used], operator.paulis.z[used]

    def term(faulty: np.ndarray) -> str:
        letters, qubits, _ = operator[int(used[faulty.argmax()])].to_sparse_list()[0]
        return " ".join(map("{}{}".format, letters, qubits)) or "I"

    if flips.any():
        raise InputError(
            f"the term {term(flips.any(axis=1))} is not diagonal; only products of I and Z can be solved"
        )
    if weights.imag.any():
        raise InputError(f"the coefficient of {term(weights.imag != 0)} is not a real number")
    strings = np.split(np.nonzero(signs)[1], np.cumsum(signs.sum(axis=1)))[:-1]
    terms = list(zip((product_of(each.tolist()) for each in strings), weights.real.tolist(), strict=True))
    return assemble(Model, range(operator.num_qubits), NO_PAIRS, "min", spins=True, higher=terms)
