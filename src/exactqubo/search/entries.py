"""Which formulations enter a race, and in what order. A poor order costs time, and never an answer.

The LP suits a linear objective, and whatever is too large for the others. The semidefinite bound knows the
triangles, but sees only the rows that have a penalty weight. The DNN relaxation sees all, and costs the most.
A graph with the rows as penalties has the reductions, elimination and the cycle LP, which need it sparse.
"""

from typing import NamedTuple

import numpy as np

from exactqubo.bounds.dnn.bound import MAX_SIZE
from exactqubo.bounds.dnn.lifting import lifted_size
from exactqubo.bounds.lagrangian import bound as lagrangian
from exactqubo.bounds.semidefinite.bound import MAX_SPINS
from exactqubo.bounds.walsh.relaxation import MAX_VARIABLES
from exactqubo.heuristics.descent import local_optimum
from exactqubo.heuristics.ejection_chains import chain_work
from exactqubo.problem.objective import point_of
from exactqubo.problem.problem import Problem
from exactqubo.search.primal import opening_work
from exactqubo.search.strategies import (
    GRAPH,
    POLYNOMIAL,
    ROWS_DNN,
    ROWS_LINEAR,
    ROWS_QUADRATIC,
    ROWS_SEMIDEFINITE,
    Strategy,
)
from exactqubo.transform.penalty_weights import squarable
from exactqubo.transform.rows_to_penalties import RowsToPenalties
from exactqubo.transform.squared import Squared
from exactqubo.work import DNN_SETUP, ENTRY, SDP_SETUP

# The semidefinite bound comes after the DNN relaxation if more than this share of the rows has no weight.
_UNWEIGHTED = 0.1
# Mean degrees of the penalised graph. Past the first, only the semidefinite bound has a chance on it. Up to
# the second, that is ahead of the DNN relaxation.
_DENSE, _SPARSE = 48, 24
# The graph leads if it has this many spins for each neighbour, and more than a quick semidefinite root takes.
_SPINS_PER_NEIGHBOUR, _QUICK_SPINS = 20, 300
# The factor on the charge of an LP that misses the pairs, behind a graph whose rows are easy to repair.
_LAST_RESORT = 5
# Up to this many spins, a graph's tree ends in a few thousand enumerated leaves, whatever its bounds.
_ENUMERABLE = 36
# Up to this many variables, valuing every point that keeps the rows is quicker than any relaxation.
_ENUMERATED = 16
# Products for each variable up to which the LP of the linearised rows enters beside their semidefinite bound.
_FEW_PRODUCTS = 2
# Gates for each variable up to which a graph enters: always, and on a polynomial too large to be searched.
_FEW_GATES, _MANY_GATES, _SEARCHABLE = 4, 40, 70


class Entry(NamedTuple):
    strategy: Strategy
    work: int = 0  # What it is charged in advance, for the steps at its start that cannot be paused.
    kept: bool = False  # Whether it may win from a wide gap, and so keeps a fair share.

    @property
    def name(self) -> str:
        return self.strategy.name


def entries(problem: Problem, squared: Squared | None, has_graph: bool) -> list[Entry]:
    if problem.higher is not None:
        return _with_gates(problem, has_graph)
    if squared is None and not problem.constrained:
        return [Entry(GRAPH)]
    hard = problem if squared is None else squared.hard
    order, weak = strategies_for_rows(hard), squared is not None and _weak(squared)
    small = problem.graph.n <= _ENUMERABLE
    if has_graph and _conflicts_only(hard):
        # The graph has the semidefinite bound too.
        order = [GRAPH, *(each for each in order if each is not ROWS_SEMIDEFINITE)]
    elif weak:
        order.sort(key=lambda each: each is not ROWS_DNN)
        order.insert(int(ROWS_DNN in order and not small), GRAPH)
    elif has_graph and (place := _place_of_graph(hard, squared, order)) is not None:
        order.insert(place, GRAPH)
    opening = opening_work(chain_work(hard)) * (order[0] is GRAPH)
    charges = [0, *(_entry_work(hard, each) + opening for each in order[1:])]
    if order == [GRAPH, ROWS_LINEAR] and not hard.linear and RowsToPenalties.is_local(hard):
        charges[1] *= _LAST_RESORT
    kept = [each is GRAPH and (weak or small) for each in order]
    return list(map(Entry, order, charges, kept))


def has_quadratic_rows(problem: Problem) -> bool:
    return problem.higher is not None and problem.higher.quadratic and problem.n < lagrangian.MAX_SPINS


def _with_gates(problem: Problem, has_graph: bool) -> list[Entry]:
    """A graph gets a variable for each gate or more, which pays only where gates are few."""
    assert problem.higher is not None
    n, gates, size = problem.n, len(problem.higher.terms[0]), problem.term_entries + problem.row_entries
    order, few = [POLYNOMIAL], gates <= _FEW_GATES * n
    if has_graph and (few or n > MAX_VARIABLES or (n > _SEARCHABLE and gates <= _MANY_GATES * n)):
        order.insert(int(not few or n < _ENUMERABLE or 2 * gates > problem.graph.m), GRAPH)
    if has_quadratic_rows(problem) and n > _ENUMERATED:
        products = len(problem.higher.gates) - n
        order = [ROWS_QUADRATIC, *[POLYNOMIAL] * (n <= _ENUMERABLE)]
        if products <= _FEW_PRODUCTS * n:
            order.insert(int(not problem.linear), ROWS_LINEAR)
    elif problem.rows.m or problem.higher.rows.m:
        order.append(ROWS_LINEAR)
    return [Entry(each, ENTRY(edges=4 * size) * bool(place)) for place, each in enumerate(order)]


def strategies_for_rows(problem: Problem) -> list[Strategy]:
    rows, fits = problem.rows, _lifted_size(problem) <= MAX_SIZE
    weighted = not rows.m or np.mean(~squarable(rows)) <= _UNWEIGHTED
    equations, idle = rows.lower == rows.upper, not (weighted or problem.linear or _binding(problem))
    # Vectors gain much by bending equations that cross, as those of an assignment do.
    if np.bincount(rows.columns[equations[rows.owners]], minlength=1).max() > 1:
        order = [ROWS_DNN if fits else ROWS_SEMIDEFINITE, ROWS_LINEAR]
    elif idle or (weighted and (rows.m <= 1 or not equations.any() or _degree(problem) <= _SPARSE)):
        order = [ROWS_SEMIDEFINITE, ROWS_DNN, ROWS_LINEAR]
    else:
        order = [ROWS_DNN, ROWS_SEMIDEFINITE, ROWS_LINEAR]
    squares = problem.graph.n <= MAX_SPINS and (weighted or not problem.linear)
    suits = {ROWS_DNN.name: fits, ROWS_SEMIDEFINITE.name: squares, ROWS_LINEAR.name: True}
    order = [each for each in order if suits[each.name]]
    if problem.linear or not (weighted or idle or fits):
        order.sort(key=lambda each: each is not ROWS_LINEAR)
    return order


def _place_of_graph(hard: Problem, squared: Squared | None, order: list[Strategy]) -> int | None:
    # A lone square has a bound of its own.
    lone = squared is not None and hard.rows.m <= 1 and not hard.graph.m
    if lone or (order == [ROWS_LINEAR] and not hard.linear):
        return 0
    degree, n = _degree(hard), hard.graph.n
    if degree <= min(_DENSE, n / _SPINS_PER_NEIGHBOUR):
        return int(hard.linear or n <= _QUICK_SPINS)
    if squared is not None and not squared.source.constrained:
        return len(order)
    return len(order) if degree <= _DENSE else None


def _weak(squared: Squared) -> bool:
    """Whether separate rows may well be broken.

    The DNN relaxation makes the most of their violation variables, and the graph often needs none.
    """
    rows = squared.rows
    apart = np.bincount(rows.columns).max() == 1 and not squared.slack.any()
    return bool(apart) and not (squared.safe or squared.hard.linear or squared.source.constrained)


def _binding(problem: Problem) -> bool:
    """Whether the rows exclude a local optimum of the graph."""
    return not problem.feasible(point_of(local_optimum(problem.graph, np.ones(problem.graph.n, np.int8))))


def _conflicts_only(problem: Problem) -> bool:
    rows = problem.rows
    return bool(((rows.lengths == 2) & (rows.lower < rows.upper)).all()) and RowsToPenalties.is_local(problem)


def _lifted_size(problem: Problem) -> int:
    """Without the variables that the root is likely to fix: those in no pair and in no row with others."""
    rows, objective = problem.rows, problem.objective
    tied = np.concatenate([objective.firsts, objective.seconds, rows.columns[rows.lengths[rows.owners] > 1]])
    return lifted_size(rows) - int((np.bincount(tied, minlength=rows.n) == 0).sum())


def _pairs(problem: Problem) -> int:
    """Those of the penalised graph, at most."""
    return problem.graph.m + int((problem.rows.lengths * (problem.rows.lengths - 1) // 2).sum())


def _degree(problem: Problem) -> float:
    return min(2 * _pairs(problem) / problem.graph.n, problem.n)


def _entry_work(problem: Problem, strategy: Strategy) -> int:
    if strategy is ROWS_DNN:
        size = _lifted_size(problem)
        return ENTRY(edges=problem.graph.m) + DNN_SETUP(entries=size**2, flops=size**3)
    if strategy is ROWS_LINEAR:
        return ENTRY(edges=problem.graph.m + len(problem.rows.columns))
    squares = SDP_SETUP(entries=problem.graph.n**2) * (strategy is ROWS_SEMIDEFINITE)
    return ENTRY(edges=_pairs(problem)) + squares
