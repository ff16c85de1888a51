"""Sides of rows as linear constraints on X, each with a multiplier of its own in the augmented Lagrangian.

A side g(X) ≤ 0 adds (μ² − λ²) / 2ρ, where μ = max(0, λ + ρ·g), as a cut does. A *plain* side is a linear or
quadratic row. A *form* is the side cᵀs ≤ 0 of a linear row, and stands for its products with every literal
(RLT), which are w₀ ± wⱼ ≤ 0 for w = Xc.

The sides act by changing the costs of `products` before each evaluation.
"""

from typing import NamedTuple

import numpy as np

from exactqubo.bounds.semidefinite.products import Triangles
from exactqubo.kernels.jit import float32, subroutine, uint64


class Sides(NamedTuple):
    starts: np.ndarray  # Of each plain side's entries.
    places: np.ndarray  # In the lower triangle, counted along its rows.
    values: np.ndarray
    constants: np.ndarray
    form_starts: np.ndarray
    form_spins: np.ndarray
    form_values: np.ndarray
    penalties: np.ndarray  # For the plain sides, and then for the forms.
    multipliers: np.ndarray  # For the plain sides, and then 2n for each form: first with +, then with −.
    proposed: np.ndarray
    base: np.ndarray  # The costs without any side.
    work: np.ndarray  # All of X, what the forms add to the costs, and room for w.


@subroutine
def apply_sides(sides: Sides, triangles: Triangles, firmness: float) -> float:
    """Set μ and the costs. Returns the sides' part of the function, less what they add to Σ Cᵢⱼ·Xᵢⱼ."""
    gram, costs, base = triangles.work.reshape(-1), triangles.costs.reshape(-1), sides.base.reshape(-1)
    for k in range(len(costs)):
        costs[k] = base[k]
    value = 0.0
    for side in range(len(sides.constants)):
        total, first, end = float32(0), sides.starts[side], sides.starts[side + 1]
        for slot in range(first, end):
            total += sides.values[slot] * gram[sides.places[slot]]
        old, penalty = sides.multipliers[side], firmness * sides.penalties[side]
        move = max(-old, penalty * (total + sides.constants[side]))
        sides.proposed[side] = old + move
        value += move * (old + 0.5 * move) / penalty - (old + move) * total
        if old + move > 0:
            half = float32(0.5 * (old + move))
            for slot in range(first, end):
                costs[sides.places[slot]] += half * sides.values[slot]
    return value + _apply_forms(sides, triangles, firmness) if len(sides.form_spins) else value


@subroutine
def _apply_forms(sides: Sides, triangles: Triangles, firmness: float) -> float:
    n, plain, value = uint64(len(triangles.work)), len(sides.constants), 0.0
    gram, added, w = sides.work[0], sides.work[1], sides.work[2, 0]
    for row in range(n):
        for column in range(row):
            gram[row, column] = gram[column, row] = triangles.work[row, column]
        gram[row, row] = 1
        for column in range(n):
            added[row, column] = 0
    for form in range(len(sides.form_starts) - 1):
        for column in range(n):
            w[column] = 0
        for slot in range(sides.form_starts[form], sides.form_starts[form + 1]):
            for column in range(n):
                w[column] += sides.form_values[slot] * gram[sides.form_spins[slot], column]
        first, penalty = plain + 2 * len(w) * form, float32(firmness * sides.penalties[plain + form])
        value += _propose(sides.multipliers[first:], sides.proposed[first:], w, penalty)
        for slot in range(sides.form_starts[form], sides.form_starts[form + 1]):
            for column in range(n):
                added[sides.form_spins[slot], column] += sides.form_values[slot] * w[column]
    for row in range(n):
        part = float32(0)
        for column in range(row):
            change = added[row, column] + added[column, row]
            triangles.costs[row, column] += float32(0.5) * change
            part += change * gram[row, column]
        value -= part
    return value


@subroutine
def _propose(old: np.ndarray, new: np.ndarray, w: np.ndarray, penalty: float) -> float:
    """Set μ for the products of one form, and turn w into the coefficients that Σ μ·g has on it."""
    n, origin, part, total = uint64(len(w)), w[0], float32(0), float32(0)
    for j in range(n):
        up, down = max(-old[j], penalty * (origin + w[j])), max(-old[n + j], penalty * (origin - w[j]))
        new[j], new[n + j] = old[j] + up, old[n + j] + down
        part += up * (old[j] + new[j]) + down * (old[n + j] + new[n + j])
        w[j], total = new[j] - new[n + j], total + new[j] + new[n + j]
    w[0] += total
    return 0.5 * part / penalty
