"""Solves an LP with integer costs of any size, to far less than one unit, with a floating-point solver.

Subtracting yᵀ(Az − b) from the objective changes no feasible point's value, whatever y is. Done in
integers with the solver's multipliers, it leaves costs whose minimum over the variables' box alone is a
true bound. The costs that pull against the solver's point measure what the bound still lacks; they are
magnified and the LP is solved again from its basis. This is iterative refinement on the dual side, and
it is why a coefficient of 1 still counts beside one of 10²⁰.
"""

from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple

import highspy
import numpy as np
from scipy import sparse

from exactqubo.paper.program import AT_BOUND, optimal_vertex

# Binary places kept below one unit of the costs.
_PLACES = 80
# Refinement ends when the bound lacks less than 2⁻⁴⁰ of a unit.
_GOAL = 1 << (_PLACES - 40)
# Binary places read from each of the solver's multipliers.
_DUAL_PLACES = 60
# Magnified costs are cut off here. Larger values keep more of them whole and strain the solver more.
_COST_CAP = 2**20
# Rounds in a row that may fail to raise the bound before it is returned as it stands.
_PATIENCE = 4
# An LP's value this close to a simple fraction is reported as that fraction.
_SNAP_DISTANCE = Fraction(1, 10**11)
_SNAP_DENOMINATOR = 1000


class Optimum(NamedTuple):
    """The value of an LP, and its variables at a vertex that attains it."""

    value: Fraction
    variables: np.ndarray


def minimise(
    highs: highspy.Highs, costs: np.ndarray, optimise: Callable[[highspy.Highs], np.ndarray] = optimal_vertex
) -> Optimum:
    """The minimum of costsᵀz, for costs that are Python ints. The value is never above the minimum.

    The matrix and the ranges must be multiples of ½, and every range finite. `optimise` may add rows.
    """
    width = len(costs)
    costs = costs << _PLACES
    constant, unit = 0, max(np.abs(costs).max(), 1)
    best, stalls = None, 0
    while True:
        scaled = np.clip(costs, -_COST_CAP * unit, _COST_CAP * unit) / unit
        highs.changeColsCost(len(costs), np.arange(len(costs)), scaled.astype(np.float64))
        optimise(highs)
        solution = highs.getSolution()
        point, duals = np.array(solution.col_value), np.array(solution.row_dual)
        point = np.concatenate([point, _add_slacks(highs, duals != 0, np.array(solution.row_value))])
        costs = np.concatenate([costs, np.zeros(len(point) - len(costs), dtype=object)])

        program = highs.getLp()
        used = np.flatnonzero(duals)
        halves = _integers(duals[used] * 2.0**_DUAL_PLACES) * unit >> (_DUAL_PLACES + 1)
        costs = costs - doubled_product(halves, _matrix(program)[used])
        constant += (halves * _integers(2 * np.array(program.row_lower_)[used])).sum()

        cheapest = np.where(costs > 0, program.col_lower_, program.col_upper_)
        bound = constant + ((costs * _integers(2 * cheapest)).sum() >> 1)
        best, stalls = (bound, 0) if best is None or bound > best else (best, stalls + 1)
        pulling = np.abs(costs[np.abs(point - cheapest) > AT_BOUND])
        if pulling.sum() < _GOAL or stalls == _PATIENCE:
            return Optimum(Fraction(best, 1 << _PLACES), point[:width])
        unit = pulling.max()


def simplest(value: Fraction) -> Fraction:
    """The simple fraction that `value` stands for, if any.

    The step passes no integer, so a bound on an objective with integer values stays true.
    """
    simple = value.limit_denominator(_SNAP_DENOMINATOR)
    return simple if abs(simple - value) < _SNAP_DISTANCE else value


def doubled_product(integers: np.ndarray, matrix: sparse.csr_array) -> np.ndarray:
    """2·integersᵀ·matrix without rounding, for a matrix of multiples of ½."""
    entries = matrix.tocoo()
    product = np.zeros(matrix.shape[1], dtype=object)
    np.add.at(product, entries.col, integers[entries.row] * (2 * entries.data).astype(np.int64))
    return product


def _add_slacks(highs: highspy.Highs, wanted: np.ndarray, activities: np.ndarray) -> np.ndarray:
    """Turn each wanted inequality into an equation with a new variable. Returns those variables' values.

    A multiplier can be moved into the costs only if its row is an equation.
    """
    program = highs.getLp()
    lower, upper = np.array(program.row_lower_), np.array(program.row_upper_)
    rows = np.flatnonzero(wanted & (lower < upper))
    count, zeros = len(rows), np.zeros(len(rows))
    if count:
        slack = upper[rows] - lower[rows]
        highs.addCols(count, zeros, zeros, slack, count, np.arange(count), rows, -np.ones(count))
        for row in rows.tolist():
            highs.changeRowBounds(row, lower[row], lower[row])
    return activities[rows] - lower[rows]


def _matrix(program: highspy.HighsLp) -> sparse.csr_array:
    entries = program.a_matrix_
    layout = sparse.csc_array if entries.format_ == highspy.MatrixFormat.kColwise else sparse.csr_array
    shape = program.num_row_, program.num_col_
    return layout((entries.value_, entries.index_, entries.start_), shape=shape).tocsr()


def _integers(values: np.ndarray) -> np.ndarray:
    return np.array([int(value) for value in values.tolist()], dtype=object)
