"""Guesses the rows whose squares make up most of a graph's weight."""

from typing import NamedTuple

import numpy as np

from exactqubo.kernels.control import Control
from exactqubo.penalties.cliques import Peeling, Square
from exactqubo.penalties.repair import matrix_of, repaired
from exactqubo.penalties.screening import is_circuit, is_independent_set, promising
from exactqubo.problem.graph import Graph
from exactqubo.problem.objective import Objective
from exactqubo.problem.system import Row

# The search holds a dense matrix and multiplies it by itself.
MAX_VARIABLES = 2000
# Weights below this share of the largest are the noise of rounding.
_NOISE = 1e-12
# Penalties stand this far above the other weights, and so many such steps are tried.
_STEP, _STEPS_TRIED = 1.4, 3
# The share of the pairs' weight, and of the linear terms', that the rows may leave unexplained.
_LEFT_OVER = 0.5
# Rows that leave less than this share of the pairs' weight are hardly there by chance.
_WELL_FITTED = 0.05
# How far from an integer the estimate of a row's sides may be.
_BLUR = 0.25
# A pair is a conflict with this share of the least penalty weight, and this many times the objective's terms.
_CONFLICT_SHARE, _DWARFING = 0.2, 2


class Penalty(NamedTuple):
    """The graph holds weight·2(r − lower)(r − upper) for the row's sum r. The sides differ by 0 or 1."""

    row: Row
    weight: int


def recognise(graph: Graph, control: Control) -> list[Penalty]:
    rounded = graph.rounded.graph
    if graph.n > MAX_VARIABLES + 1 or control.stopped() or not promising(rounded):
        return []
    linear = Objective.of(rounded).linear / 2
    weights = rounded.dense()[1:, 1:].astype(np.float64)
    noise, total = _NOISE * np.abs(weights).max(), np.abs(weights).sum()
    slacked = Peeling(weights, control)
    slacked.by_variables(noise)
    thresholds = _thresholds(slacked.weights, noise)
    if thresholds and is_circuit(slacked.weights, thresholds[0], noise):
        thresholds = []
    for threshold in [*thresholds, np.inf]:
        peeling = Peeling(slacked.weights, control, tuple(slacked.squares))
        if threshold < np.inf:
            peeling.by_variables(threshold)
            peeling.by_pairs(threshold)
        squares, rest = repaired(peeling.squares, peeling.weights, threshold, control)
        left = np.abs(rest).sum() / total
        if not squares or (threshold == np.inf and left > _LEFT_OVER):
            continue
        if fit := _sides(squares, linear, left):
            sides, costs = fit
            if is_independent_set(rounded, int((rest > threshold).sum()) // 2, len(sides)):
                return []
            floor = min(threshold, _conflict_floor(squares, rest, costs, noise))
            conflicts = [
                Square(pair, np.ones(2, np.int64), rest[*pair], (0, 1), False)
                for pair in np.argwhere(np.triu(rest > floor))
            ]
            both = zip(squares + conflicts, sides + [1] * len(conflicts), strict=True)
            return [_penalty(graph, *pair) for pair in both]
    return []


def _conflict_floor(squares: list[Square], rest: np.ndarray, costs: np.ndarray, noise: float) -> float:
    """A weight above which the pairs that the rows leave are conflicts, though lighter than the rows.

    They must stand above an objective. If there is nothing else, they are the objective.
    """
    heavy = rest > _CONFLICT_SHARE * min(square.weight for square in squares)
    objective = max(np.abs(costs).max() / 2, np.abs(rest[~heavy]).max())
    clear = heavy.any() and noise * len(rest) < objective <= rest[heavy].min() / _DWARFING
    return float(objective) if clear else np.inf


def _thresholds(weights: np.ndarray, noise: float) -> list[float]:
    """Sizes that may part the penalties from the objective: those in the widest steps between weights."""
    sizes = np.unique(np.abs(weights))
    sizes = sizes[sizes > noise]
    if not len(sizes):
        return []
    # If no weight stands out, all may be penalties.
    below = np.append(sizes[0] / 2.5 if sizes[-1] <= 8 * sizes[0] else sizes[0], sizes[:-1])
    steps = np.where(sizes >= sizes[-1] / 100, sizes / below, 0)
    widest = np.argsort(-steps, kind="stable")[:_STEPS_TRIED]
    return [max(sizes[k] / 2, (sizes[k] + below[k]) / 2) for k in np.sort(widest)[::-1] if steps[k] >= _STEP]


def _sides(
    squares: list[Square], linear: np.ndarray, unexplained: float
) -> tuple[list[int], np.ndarray] | None:
    """For each row, lower + upper, and what the rows leave of each linear term.

    A square puts μ·a·(a − lower − upper) on a variable, in these units.
    Where rows depend on each other, least squares picks the sides that some real point would give. The
    objective blurs them, so they must be clear unless no share of the pairs' weight is `unexplained`.
    """
    matrix, penalty_weights = matrix_of(squares, len(linear)), np.array([square.weight for square in squares])
    wanted, sides = penalty_weights @ matrix**2 - linear, np.full(len(squares), np.nan)
    alone = np.count_nonzero(matrix, axis=0) == 1
    for k, row in enumerate(matrix):
        if len(own := np.flatnonzero(alone & (row != 0))):
            estimates = wanted[own] / penalty_weights[k] / row[own]
            if (errors := np.abs(estimates - np.rint(estimates))).min() < 1e-6:
                # A variable's own cost can be a whole multiple of μ. The largest are moved least.
                sides[k] = np.rint(estimates[np.where(errors < 1e-6, np.abs(row[own]), 0).argmax()])
    blurred, certain = 0, unexplained < _NOISE * len(linear)
    if (free := np.isnan(sides)).any():
        roots, rest = (
            np.sqrt(penalty_weights[free]),
            wanted - (penalty_weights * np.nan_to_num(sides)) @ matrix,
        )
        estimates = np.linalg.lstsq(matrix[free].T * roots, rest, rcond=1e-10)[0] / roots
        # Costs that outweigh a penalty make a one-hot row look like one that wants no ones at all.
        unit = np.isin(matrix[free], (0, 1)).all(axis=1)
        one_hot = unit & (estimates < 2) & ((estimates > 1 + _BLUR) | (certain & (estimates < 1 - _BLUR)))
        sides[free] = np.where(one_hot, 2, np.rint(estimates))
        # Costs of one sign move all estimates one way. Among rows that fit well, an equality is believed.
        believed = one_hot | (unit & (sides[free] % 2 == 0) & (unexplained < _WELL_FITTED))
        blurred = int((~believed & (np.abs(estimates - sides[free]) > _BLUR)).sum())
    least, most = np.minimum(matrix, 0).sum(axis=1), np.maximum(matrix, 0).sum(axis=1)
    costs = (penalty_weights * sides) @ matrix - wanted
    clear = blurred <= len(sides) / 10 and np.abs(costs).sum() <= _LEFT_OVER * np.abs(wanted).sum()
    fits = np.all((2 * least <= sides) & (sides <= 2 * most)) and (certain or clear)
    return (sides.astype(np.int64).tolist(), costs) if fits else None


def _penalty(graph: Graph, square: Square, sides: int) -> Penalty:
    """The penalty weight comes from the exact weight of a pair, where one has nothing else on it."""
    weight = round(square.weight) * graph.rounded.divisor
    if square.exact and graph.wide:
        head, tail = 1 + square.columns[list(square.witness)]
        start, end = np.searchsorted(graph.heads, [head, head + 1])
        edge = start + np.searchsorted(graph.tails[start:end], tail)
        weight = graph.weights[edge] // int(square.coefficients[list(square.witness)].prod())
    row = Row(square.columns, square.coefficients, sides // 2, (sides + 1) // 2)
    return Penalty(row, max(int(weight), 1))
