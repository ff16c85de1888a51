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
    forms: np.ndarray  # A row c for each.
    penalties: np.ndarray  # For the plain sides, and then for the forms.
    multipliers: np.ndarray  # For the plain sides, and then 2n for each form: first with +, then with −.
    proposed: np.ndarray
    base: np.ndarray  # The costs without any side.
    work: np.ndarray  # Room for w, and for a copy of it.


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
    for form in range(len(sides.forms)):
        value += _apply_form(sides, form, triangles, firmness)
    return value


@subroutine
def _apply_form(sides: Sides, form: int, triangles: Triangles, firmness: float) -> float:
    """Only the lower triangle of X is at hand, so each of its rows serves as a column too."""
    c, w, before, gram = sides.forms[form], sides.work[0], sides.work[1], triangles.work
    for row in range(uint64(len(c))):
        total, own = c[row], c[row]
        for column in range(row):
            total += gram[row, column] * c[column]
            w[column] += gram[row, column] * own
        w[row] = total
    for row in range(len(c)):
        before[row] = w[row] - c[row]
    plain = len(sides.constants)
    first, penalty = plain + 2 * len(c) * form, float32(firmness * sides.penalties[plain + form])
    value = _propose(sides.multipliers[first:], sides.proposed[first:], w, penalty)
    for row in range(uint64(len(c))):
        own, pull = float32(0.5) * c[row], float32(0.5) * w[row]
        for column in range(row):
            triangles.costs[row, column] += own * w[column] + pull * c[column]
        value -= w[row] * before[row]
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
