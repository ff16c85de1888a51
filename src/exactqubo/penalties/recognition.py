"""Guesses the rows whose squares make up most of a graph's weight."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from exactqubo.kernels.control import Control
from exactqubo.penalties.circuits import is_circuit
from exactqubo.penalties.heavy_sums import heavy_sums
from exactqubo.penalties.pairs import Block, Edges, Pairs
from exactqubo.penalties.peeling import Peeling
from exactqubo.penalties.repair import repaired
from exactqubo.penalties.screening import promising
from exactqubo.penalties.sides import Fit, Linears, fitted, nearest
from exactqubo.penalties.squares import Squares, find_witnesses
from exactqubo.problem.graph import Graph
from exactqubo.problem.system import Row

# Weights below this share of the largest are the noise of rounding.
_NOISE = 1e-12
# Penalties stand this far above the other weights, and so many such steps are tried.
_STEP, _STEPS_TRIED = 1.4, 3
# The share of the pairs' weight that rows with slack bits may leave unexplained, if there are no others.
_LEFT_OVER = 0.5
# Rows that leave more than this share may be pieces of a heavy sum, if that leaves less by this factor.
_DOUBTFUL, _CLOSER = 0.05, 0.9
# A guess displaces an earlier one if it leaves at most this share of what that one left.
_BETTER = 0.1
# A pair is a conflict with this share of the least penalty weight, and this many times the objective's terms.
_CONFLICT_SHARE, _DWARFING = 0.2, 2
# Light pairs are no conflicts if there are negative ones of their size, this many for each.
_NEGATIVE_SHARE = 0.1
# The rows that are written out between two looks at the clock.
_STRETCH = 2**14


class Penalty(NamedTuple):
    """The graph holds weight·2(r − lower)(r − upper) for the row's sum r. The sides differ by 0 or 1."""

    row: Row
    weight: int
    clear: bool = True  # False for a *heavy sum*, whose square is there while its sides are a guess.


class _Guess(NamedTuple):
    squares: Squares
    rest: Edges
    threshold: float  # Pairs above it are heavy.
    left: float  # The share of the pairs' weight that is in the rest.
    fit: Fit


def recognise(graph: Graph, control: Control) -> list[Penalty]:
    rounded = graph.rounded.graph
    if control.stopped() or not promising(rounded):
        return []
    edges, linears = _terms(rounded)
    pairs, noise = Pairs.of(edges), _NOISE * np.abs(edges.weights).max()
    guess = _best_guess(edges, pairs, linears, noise, control)
    if not control.stopped() and (guess is None or guess.left > _DOUBTFUL):
        guess = _or_heavy_sums(guess, edges, linears, control)
    if control.stopped() or guess is None:
        return []
    squares, rest, threshold, _, fit = guess
    floor = min(threshold, _conflict_floor(squares, rest.weights, fit.costs, noise))
    if _is_the_objective(fit, rest.weights[rest.weights <= floor], noise):
        return []
    conflicts = _conflicts(rest.where(rest.weights > floor))
    squares = Squares.joined([squares, conflicts])
    sides = np.append(fit.sides, np.full(conflicts.m, 3 if fit.mirrored else 1))
    found = _penalties(squares, sides, _exact_weights(graph, pairs, squares), control)
    return found if fit.clear else [penalty._replace(clear=False) for penalty in found]


def _best_guess(
    edges: Edges, pairs: Pairs, linears: Linears, noise: float, control: Control
) -> _Guess | None:
    """The first guess whose sides fit, unless it leaves pairs as heavy as its rows to a later one."""
    total, best = np.abs(edges.weights).sum(), None
    for threshold, peeled, weights in _peelings(pairs, noise, control):
        squares, rest = repaired(peeled, edges._replace(weights=weights), threshold, control)
        left = np.abs(rest.weights).sum() / total
        if not squares.m or (threshold == np.inf and left > _LEFT_OVER):
            continue
        if _cuts_the_objective(threshold, squares, rest.weights) or (best and left > _BETTER * best.left):
            continue
        if fit := fitted(squares, linears, left if left >= _NOISE * edges.n else 0, control):
            best = _Guess(squares, rest, threshold, left, fit)
            if np.abs(rest.weights).max(initial=0) < squares.weights.min() / 2:
                break
    return best


def _or_heavy_sums(guess: _Guess | None, edges: Edges, linears: Linears, control: Control) -> _Guess | None:
    if (found := heavy_sums(edges, control)) is None or (
        guess is not None and found[2] > _CLOSER * guess.left
    ):
        return guess
    squares, rest, left = found
    fit = fitted(squares, linears, left, control) or nearest(squares, linears[0], control)
    return _Guess(squares, rest, np.inf, left, fit)


def _terms(graph: Graph) -> tuple[Edges, Linears]:
    """The pairs and the linear terms, in the units in which a square puts μ·aᵢ·aⱼ on a pair."""
    start = int(np.searchsorted(graph.heads, 1))
    weights = graph.weights[start:].astype(float)
    edges = Edges(graph.n - 1, graph.heads[start:] - 1, graph.tails[start:] - 1, weights)
    sums, fields = graph.spin_sums(graph.weights), np.zeros(graph.n, np.int64)
    fields[graph.tails[:start]] = graph.weights[:start]
    return edges, (-sums[1:].astype(float), (2 * fields - sums)[1:].astype(float))


def _peelings(pairs: Pairs, noise: float, control: Control) -> Iterator[tuple[float, Squares, np.ndarray]]:
    """Guesses, each with the threshold of its heavy pairs and the weights that it leaves.

    Rows with a variable that the objective does not touch need no threshold. The last guess has only those.
    """
    slacked = Peeling(pairs, control)
    private = slacked.by_variables(noise)
    thresholds = _thresholds(slacked.weights, noise)
    if thresholds and is_circuit(slacked.pairs, thresholds[0], noise):
        thresholds = []
    for threshold in thresholds:
        peeling = Peeling(slacked.pairs, control)
        squares = Squares.joined([private, peeling.by_variables(threshold), peeling.by_pairs(threshold)])
        if control.stopped():
            return
        yield threshold, squares, peeling.weights
    yield np.inf, private, slacked.weights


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


def _cuts_the_objective(threshold: float, squares: Squares, rest: np.ndarray) -> bool:
    """Whether the threshold is only a step among the objective's weights.

    It then lies far below the heaviest row, and leaves pairs of both signs, where conflicts have one.
    """
    far_below = threshold < _CONFLICT_SHARE * squares.weights.max() / 2
    return bool(far_below and np.sum(rest < -threshold) > _NEGATIVE_SHARE * np.sum(rest > threshold))


def _is_the_objective(fit: Fit, rest: np.ndarray, noise: float) -> bool:
    """Whether the rows are all products and leave nothing to minimise, as the cliques of a colouring do."""
    largest = max(np.abs(fit.costs).max(), np.abs(rest).max(initial=0))
    return bool((fit.sides % 2).all() and largest <= noise * len(fit.costs))


def _conflict_floor(squares: Squares, rest: np.ndarray, costs: np.ndarray, noise: float) -> float:
    """A weight above which the pairs that the rows leave are conflicts, though lighter than the rows.

    They must stand above an objective. If there is nothing else, they are the objective.
    """
    heavy = rest > _CONFLICT_SHARE * squares.weights.min()
    objective = max(np.abs(costs).max() / 2, np.abs(rest[~heavy]).max(initial=0))
    clear = heavy.any() and noise * len(costs) < objective <= rest[heavy].min() / _DWARFING
    return float(objective) if clear else np.inf


def _conflicts(conflicts: Edges) -> Squares:
    columns = np.column_stack([conflicts.heads, conflicts.tails]).ravel()
    return Squares(np.full(len(conflicts.weights), 2), columns, np.ones_like(columns), conflicts.weights)


def _exact_weights(graph: Graph, pairs: Pairs, squares: Squares) -> list[int]:
    """Where floats are too short, μ comes from the exact weight of a pair that has nothing else on it."""
    weights = [round(weight) * graph.rounded.divisor for weight in squares.weights.tolist()]
    if graph.wide or max(weights) > 2**53:
        edges, exact = np.full(squares.m, -1), graph.weights[graph.heads > 0]
        find_witnesses(pairs, squares, Block.of(pairs), edges)
        for k in np.flatnonzero(edges >= 0).tolist():
            weights[k] = int(exact[edges[k]]) // round(pairs.weights[edges[k]] / squares.weights[k])
    return weights


def _penalties(squares: Squares, sides: np.ndarray, weights: list[int], control: Control) -> list[Penalty]:
    ends = np.cumsum(squares.lengths).tolist()
    penalties: list[Penalty] = []
    for start, end, both, weight in zip([0, *ends], ends, sides.tolist(), weights, strict=False):
        if len(penalties) % _STRETCH == 0 and control.stopped():
            return []
        row = Row(squares.columns[start:end], squares.coefficients[start:end], both // 2, (both + 1) // 2)
        penalties.append(Penalty(row, max(weight, 1)))
    return penalties
