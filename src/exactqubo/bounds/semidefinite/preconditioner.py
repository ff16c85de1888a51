"""Lets the descent treat a lone low-rank penalty, such as a cardinality row, by Newton's method.

Otherwise the few steps of a round go into finding that one direction. Let S be the rows' scaling, κ the
term's curvature and B the map from a move along the spheres to its stretch. With M = I/κ + BSBᵀ, the scaling
that knows the term is S − SBᵀM⁻¹BS, by Woodbury's identity. M has only the size of the rank.
"""

import numpy as np

from exactqubo.bounds.semidefinite.low_rank import LowRank
from exactqubo.bounds.semidefinite.vectors import add_to_row, normalise, row_dot, scale_row
from exactqubo.kernels.jit import float32, subroutine

# Keeps M definite in single precision.
_SAFE = 1.0001
# The rows of `LowRank.work`: a stretch, and the force that M⁻¹ makes of it.
_STRETCH, _FORCE = 0, 1


@subroutine
def set_preconditioner(low_rank: LowRank, vectors: np.ndarray, scaling: np.ndarray) -> None:
    """Form M, and invert it in place."""
    matrix, rank = low_rank.preconditioner, len(low_rank.preconditioner)
    diagonal = 1 + 1 / low_rank.penalties[0]
    for lane in range(rank):
        scale_row(matrix, lane, float32(0))
    for row in range(len(vectors)):
        weight = low_rank.factors[0, row] ** 2 * scaling[row]
        diagonal += weight * _SAFE
        for lane in range(rank):
            add_to_row(matrix, lane, -weight * vectors[row, lane], vectors, row)
    for lane in range(rank):
        pivot, matrix[lane, lane] = float32(matrix[lane, lane] + diagonal), 1
        scale_row(matrix, lane, float32(1) / pivot)
        for other in range(rank):
            if other != lane:
                share, matrix[other, lane] = matrix[other, lane], 0
                add_to_row(matrix, other, -share, matrix, lane)


@subroutine
def _solve(low_rank: LowRank, source: int, target: int) -> None:
    scale_row(low_rank.work, target, float32(0))
    for lane in range(len(low_rank.preconditioner)):
        add_to_row(low_rank.work, target, low_rank.work[source, lane], low_rank.preconditioner, lane)


@subroutine
def correction(low_rank: LowRank, scaling: np.ndarray, forces: np.ndarray) -> float:
    """Work out BS·forces and M⁻¹ of that, and return their product."""
    scale_row(low_rank.work, _STRETCH, float32(0))
    for row in range(len(forces)):
        add_to_row(low_rank.work, _STRETCH, low_rank.factors[0, row] * scaling[row], forces, row)
    _solve(low_rank, _STRETCH, _FORCE)
    return row_dot(low_rank.work, _STRETCH, low_rank.work, _FORCE)


@subroutine
def precondition(
    low_rank: LowRank, vectors: np.ndarray, scaling: np.ndarray, length: float, forces: np.ndarray
) -> None:
    """Take BᵀM⁻¹BS·forces off the forces, which the caller then multiplies by S and by a step's length."""
    for row in range(len(forces)):
        add_to_row(forces, row, -row_dot(forces, row, vectors, row), vectors, row)
    correction(low_rank, scaling, forces)
    # Newton's step in the penalty's direction needs no such length. This undoes it, to first order.
    work, excess = low_rank.work, (1 + 1 / low_rank.penalties[0]) * (1 - 1 / max(length, 0.5))
    _solve(low_rank, _FORCE, _STRETCH)
    add_to_row(work, _FORCE, float32(excess), work, _STRETCH)
    for row in range(len(forces)):
        factor = low_rank.factors[0, row]
        add_to_row(forces, row, -factor, work, _FORCE)
        add_to_row(forces, row, factor * row_dot(work, _FORCE, vectors, row), vectors, row)


@subroutine
def take_up(
    low_rank: LowRank,
    scaling: np.ndarray,
    origin: np.ndarray,
    direction: np.ndarray,
    step: float,
    vectors: np.ndarray,
) -> None:
    """Undo what the spheres' curvature added to the stretch, in a step against the direction."""
    work = low_rank.work
    scale_row(work, _STRETCH, float32(0))
    for row in range(len(vectors)):
        factor, along = low_rank.factors[0, row], float32(1) + step * row_dot(direction, row, origin, row)
        add_to_row(work, _STRETCH, factor, vectors, row)
        add_to_row(work, _STRETCH, factor * step, direction, row)
        add_to_row(work, _STRETCH, -factor * along, origin, row)
    _solve(low_rank, _STRETCH, _FORCE)
    for row in range(len(vectors)):
        add_to_row(vectors, row, -low_rank.factors[0, row] * scaling[row], work, _FORCE)
    normalise(vectors)


@subroutine
def settle(
    low_rank: LowRank, scaling: np.ndarray, vectors: np.ndarray, gradient: np.ndarray, radial: np.ndarray
) -> None:
    """Give the term the force that a Newton step would leave. Its error would spoil the radial parts."""
    correction(low_rank, scaling, gradient)
    add_to_row(low_rank.forces, 0, float32(-1), low_rank.work, _FORCE)
    for row in range(len(vectors)):
        radial[row] -= low_rank.factors[0, row] * row_dot(low_rank.work, _FORCE, vectors, row)
