"""The compact form of LPₙ: one variable per pair of spins, and triangles added when violated.

Write sᵢ = 1 − 2xᵢ, add a spin s₀ = 1, and let Xᵢⱼ stand for sᵢsⱼ. Convex weights λ exist for a triple
exactly when the triangle inequalities ±Xᵢⱼ ± Xᵢₖ ± Xⱼₖ ≥ −1, with an even number of minus signs, hold
on the triple and s₀. So this LP has the value of the literal one, and few of its rows are ever needed.
"""

from functools import partial

import highspy
import numpy as np

from exactqubo.errors import InputError
from exactqubo.kernels.highs import run
from exactqubo.paper import program, refinement
from exactqubo.paper.maps import pair_index, uniform_rows
from exactqubo.paper.objective import Objective
from exactqubo.paper.refinement import Optimum

# Every triangle is looked at in every round; at this size there are 84 million.
MAX_VARIABLES = 500

_SIGNS = np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]])
# Above the solver's feasibility tolerance, so that no row is added twice.
_VIOLATED = 10 * program.AT_BOUND
# Too small to hide a violated triangle behind one that holds.
_JITTER = _VIOLATED / 100
# The same for the interior-point method, whose points are less accurate.
_CLEARLY_VIOLATED = 1e-3
# From this size, solving each round afresh by the interior-point method beats a warm simplex method.
_INTERIOR_SPINS = 34


def compact_optimum(objective: Objective) -> Optimum:
    """The value of LPₙ for f, and the x of a vertex that attains it."""
    n = objective.n
    if n > MAX_VARIABLES:
        raise InputError(
            f"the compact form takes at most {MAX_VARIABLES} variables, and this model has {n:,}; "
            "the cycle form has the same value"
        )
    # One spin more than needed keeps an empty model an LP.
    spins = max(n + 1, 2)
    graph, constant = objective.graph, objective.spin_constant
    costs = np.zeros(spins * (spins - 1) // 2, dtype=object)
    costs[pair_index(graph.heads, graph.tails, spins)] = graph.weights.astype(object)
    highs = program.new_cutting_program(len(costs))
    energy, products = refinement.minimise(highs, costs, partial(_add_triangles, spins=spins))
    return Optimum(refinement.simplest((energy + constant) / 4), (1 - products[:n]) / 2)


def _add_triangles(highs: highspy.Highs, spins: int) -> np.ndarray:
    """Solve, add violated triangles and solve again until none is left."""
    if spins >= _INTERIOR_SPINS and not highs.getBasis().valid:
        _find_rows_from_inside(highs, spins)
    while True:
        variables = program.optimal_vertex(highs)
        if not _add_violated(highs, variables, spins, _VIOLATED):
            return variables


def _find_rows_from_inside(highs: highspy.Highs, spins: int) -> None:
    """Gather nearly all the rows with the interior-point method."""
    highs.setOptionValue("solver", "ipm")
    highs.setOptionValue("run_crossover", "off")
    while True:
        run(highs)
        solution = highs.getSolution()
        if not solution.value_valid:
            break
        if not _add_violated(highs, np.array(solution.col_value), spins, _CLEARLY_VIOLATED):
            break
    highs.setOptionValue("run_crossover", "on")


def _add_violated(highs: highspy.Highs, variables: np.ndarray, spins: int, margin: float) -> int:
    """Add each pair's most violated triangle, if it fails by more than the margin. Returns how many."""
    i, j = np.triu_indices(spins, 1)
    products = np.eye(spins)
    products[i, j] = products[j, i] = variables[: len(i)]
    # A fixed jitter spreads ties, which would otherwise send every pair to the same third spin.
    jittered = products + np.random.default_rng(0).uniform(-_JITTER, _JITTER, products.shape)
    third = np.concatenate([_worst_thirds(jittered, spin) for spin in range(spins - 1)])
    triples = np.unique(np.sort(np.stack([i, j, third], axis=1)[(third != i) & (third != j)]), axis=0)
    columns = pair_index(triples[:, [0, 0, 1]], triples[:, [1, 2, 2]], spins)
    sides = variables[columns] @ _SIGNS.T
    violated = sides.min(axis=1) < -1 - margin
    rows = uniform_rows(columns[violated], _SIGNS[sides.argmin(axis=1)[violated]], len(i))
    count = rows.shape[0]
    program.add_rows(highs, rows, np.full(count, -1.0), np.full(count, 3.0))
    return count


def _worst_thirds(products: np.ndarray, spin: int) -> np.ndarray:
    """For the pair of this spin and each later one, the third spin of its most violated triangle."""
    own, later, between = products[spin], products[spin + 1 :], products[spin, spin + 1 :, None]
    return np.minimum(between - np.abs(own + later), -between - np.abs(own - later)).argmin(axis=1)
