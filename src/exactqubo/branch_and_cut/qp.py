"""The convex quadratic relaxation, by the dual active-set method of Goldfarb and Idnani.

Limits and rows are all constraints N·x ≤ b. With multipliers λ, the best point is x₀ − H⁻¹Nᵀλ, and the
slacks are b − N·x₀ + Gλ for G = N·H⁻¹Nᵀ. So the method needs G and a Cholesky factor of its active part. A
new box changes only b, and the factor carries over from node to node.
"""

from typing import NamedTuple

import numpy as np

from exactqubo.branch_and_cut.pool import Pool, Rows, box_of, ranges
from exactqubo.branch_and_cut.relaxation import Status
from exactqubo.kernels.jit import kernel, subroutine
from exactqubo.problem.integer_objective import IntegerObjective
from exactqubo.work import NODE_QP, QP_STEP

# Flat directions get this share of the greatest curvature. Less is more exact, and worse conditioned.
_REGULARISED = 1e-7
# A constraint is violated past this, in ranges of its variables.
_VIOLATED = 1e-9
# A constraint depends on the active ones if they leave less than this share of its entry in G.
_DEPENDENT = 1e-12
_STATUSES = Status.OPTIMAL, Status.INFEASIBLE, Status.PAUSED
_OPTIMAL, _INFEASIBLE, _PAUSED = range(3)


class _State(NamedTuple):
    gram: np.ndarray
    rooms: np.ndarray  # The slacks at x₀.
    factor: np.ndarray
    active: np.ndarray  # Its last entry is the number of active constraints.
    duals: np.ndarray  # By constraint.
    slacks: np.ndarray
    half: np.ndarray  # A vector after the first triangular solve, and after both.
    whole: np.ndarray


class QuadraticRelaxation:
    """Its variables are those that the pool leaves free, each in units of its range."""

    def __init__(self, pool: Pool, objective: IntegerObjective) -> None:
        self._objective, self._free = objective, np.flatnonzero(ranges(pool.box) > 0)
        self._lowest, self._widths = -pool.box[::2].astype(float), ranges(pool.box)[self._free].astype(float)
        self._limits = np.stack([2 * self._free, 2 * self._free + 1], axis=1).ravel()
        self._origins = box_of(self._lowest[self._free])
        self._scales, n = self._widths.repeat(2), len(self._free)
        normals, sides, self._norms = self._constraints(pool.rows)
        root, self._centre, self._unit = self._minimum()
        halves = normals @ root
        self._moves, self._at_centre = halves @ root.T, normals[: 2 * n] @ self._centre
        rooms, factor, active = (
            sides - normals @ self._centre,
            np.zeros((n + 1, n + 1)),
            np.zeros(n + 2, np.int64),
        )
        self._state = _State(halves @ halves.T, rooms, factor, active, *np.zeros((4, len(rooms) + 1)))
        self.value, self.pivots, self._x = 0.0, 0, self._lowest
        self.solve_work, self.pivot_work = NODE_QP(entries=n * len(rooms)), QP_STEP(entries=n * len(rooms))

    def _constraints(self, rows: Rows) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """N and b, with the limits first and their sides left open, and what each row was divided by."""
        matrix, n = np.zeros((rows.m, len(self._lowest))), len(self._free)
        matrix[rows.owners, rows.columns] = rows.values
        scaled = matrix[:, self._free] * self._widths
        norms = np.maximum(np.linalg.norm(scaled, axis=1), 1)
        normals = np.vstack([np.kron(np.eye(n), [[-1], [1]]), scaled / norms[:, None]])
        return normals, np.append(np.zeros(2 * n), (rows.sides - matrix @ self._lowest) / norms), norms

    def _minimum(self) -> tuple[np.ndarray, np.ndarray, float]:
        """A square root of H⁻¹, the point x₀, and what the objective was divided by."""
        objective, free, widths = self._objective, self._free, self._widths
        slopes = (objective.costs + objective.curvature @ self._lowest)[free] * widths
        values, vectors = np.linalg.eigh(objective.curvature[np.ix_(free, free)] * np.outer(widths, widths))
        unit = max(values.max(initial=1e-300), np.abs(slopes).max(initial=0))
        root = vectors / np.sqrt(np.maximum(values / unit, _REGULARISED))
        return root, -root @ (root.T @ slopes) / unit, unit

    def solve(self, box: np.ndarray, limit: float, pivots: int) -> Status:
        state, objective = self._state, self._objective
        sides = (box[self._limits] - self._origins) / self._scales
        state.rooms[: len(sides)] = sides - self._at_centre
        end, self.pivots = _solve(state, min(pivots, 10 * len(state.rooms)))
        self._x = x = self._lowest.copy()
        x[self._free] += (self._centre - state.duals[:-1] @ self._moves) * self._widths
        self.value = float(x @ (objective.costs + objective.curvature @ x / 2))
        return Status.FAILED if end == _PAUSED and self.pivots < pivots else _STATUSES[end]

    def point(self) -> np.ndarray:
        return self._x

    def multipliers(self, status: Status) -> np.ndarray:
        duals = self._state.slacks if status is Status.INFEASIBLE else self._state.duals
        return np.asarray(duals[len(self._limits) : -1] * self._unit / self._norms)

    def basis(self) -> None:
        """The last active set serves for any node."""

    def restore(self, basis: None) -> None:
        """The last active set serves for any node."""


@kernel
def _solve(state: _State, most: int) -> tuple[int, int]:
    """How it ended, and its steps. A ray is left in `slacks`."""
    active, duals, whole = state.active, state.duals, state.whole
    steps, entering = _restart(state), -1
    while steps < most:
        entering = _most_violated(state) if entering < 0 else entering
        if entering < 0:
            return _OPTIMAL, steps
        steps, size = steps + 1, active[-1]
        for k in range(size):
            whole[k] = state.gram[entering, active[k]]
        curvature = state.gram[entering, entering] - _substitute(state)
        independent = size < len(state.factor) - 1 and curvature > _DEPENDENT * state.gram[entering, entering]
        length, leaving = -state.slacks[entering] / curvature if independent else np.inf, -1
        for k in range(size):
            if whole[k] > _VIOLATED and duals[active[k]] < length * whole[k]:
                length, leaving = duals[active[k]] / whole[k], k
        if length == np.inf:
            state.slacks[:] = 0
            state.slacks[entering] = 1
            for k in range(size):
                state.slacks[active[k]] = -whole[k]
            return _INFEASIBLE, steps
        for k in range(size):
            duals[active[k]] -= length * whole[k]
        duals[entering] += length
        state.slacks[entering] += length * curvature * independent
        if leaving >= 0:
            _drop(state, leaving)
        else:
            for k in range(size):
                state.factor[size, k] = state.half[k]
            state.factor[size, size] = np.sqrt(curvature)
            active[size], active[-1], entering = entering, size + 1, -1
    return _PAUSED, steps


@subroutine
def _restart(state: _State) -> int:
    """Make the active constraints tight for the new box, dropping those that pull. Returns how many."""
    active, dropped = state.active, 0
    state.duals[:] = 0
    while True:
        for k in range(active[-1]):
            state.whole[k] = -state.rooms[active[k]]
        _substitute(state)
        worst, least = -1, 0.0
        for k in range(active[-1]):
            state.duals[active[k]] = state.whole[k]
            if not state.whole[k] >= least:
                worst, least = k, state.whole[k]
        if worst < 0:
            return dropped
        _drop(state, worst)
        dropped += 1


@subroutine
def _most_violated(state: _State) -> int:
    slacks, count = state.slacks, len(state.rooms)
    for i in range(count):
        slacks[i] = state.rooms[i]
    for k in range(state.active[-1]):
        column, dual = state.gram[state.active[k]], state.duals[state.active[k]]
        for i in range(count):
            slacks[i] += dual * column[i]
    # What is left on the active constraints is the error of all the slacks.
    worst, least = -1, -_VIOLATED
    for k in range(state.active[-1]):
        least = min(least, -4 * abs(slacks[state.active[k]]))
    for i in range(count):
        if slacks[i] < least:
            worst, least = i, slacks[i]
    return worst


@subroutine
def _substitute(state: _State) -> float:
    """Solve the active part of G for `whole`, in place. Returns the square of `half`."""
    factor, half, whole, square = state.factor, state.half, state.whole, 0.0
    for i in range(state.active[-1]):
        total = whole[i]
        for k in range(i):
            total -= factor[i, k] * half[k]
        half[i] = whole[i] = total / factor[i, i]
        square += half[i] ** 2
    for i in range(state.active[-1] - 1, -1, -1):
        whole[i] = value = whole[i] / factor[i, i]
        for k in range(i):
            whole[k] -= factor[i, k] * value
    return square


@subroutine
def _drop(state: _State, place: int) -> None:
    """Take a row from the factor, and rotate the rest back to a triangle."""
    factor, active = state.factor, state.active
    state.duals[active[place]], active[-1] = 0, active[-1] - 1
    for i in range(place, active[-1]):
        active[i] = active[i + 1]
        for k in range(i + 2):
            factor[i, k] = factor[i + 1, k]
    for k in range(place, active[-1]):
        norm = np.sqrt(factor[k, k] ** 2 + factor[k, k + 1] ** 2)
        cosine, sine = factor[k, k] / norm, factor[k, k + 1] / norm
        for i in range(k, active[-1]):
            left, right = factor[i, k], factor[i, k + 1]
            factor[i, k], factor[i, k + 1] = cosine * left + sine * right, cosine * right - sine * left
