"""Slack variables: those that sit in one row, cost next to nothing, and together reach every sum in a range.

A row holds for some values of its slack exactly where the rest keeps a wider row. So heuristics leave slack
out and fill it in afterwards, and branches come to it last.
"""

import numpy as np

from exactqubo.problem.contraction import contract, setting
from exactqubo.problem.problem import Problem
from exactqubo.problem.system import System


def without_slack(problem: Problem) -> Problem:
    """The problem on the other variables, with wider rows."""
    if not len(variables := np.flatnonzero(problem.slack)):
        return problem
    graph = contract(problem.graph, setting(problem.graph.n, variables, 0))[0]
    return Problem(graph, widened(problem.rows, problem.slack).tidied(), problem.next_id)


def widened(rows: System, slack: np.ndarray) -> System:
    """Every row, on the other variables."""
    kept = ~slack[rows.columns]
    values, columns = rows.coefficients * ~kept, (np.cumsum(~slack) - 1)[rows.columns[kept]]
    sides = rows.lower - rows.totals(np.maximum(values, 0)), rows.upper - rows.totals(np.minimum(values, 0))
    return System(int((~slack).sum()), rows.owners[kept], columns, rows.coefficients[kept], *sides, rows.ids)


def with_slack(problem: Problem, others: np.ndarray) -> np.ndarray:
    return filled(problem.rows, problem.slack_entries, others)


def filled(rows: System, entries: np.ndarray, others: np.ndarray) -> np.ndarray:
    """A point with the given values of the other variables, and slack that comes closest to each row."""
    x = np.zeros(rows.n, np.int8)
    x[np.bincount(rows.columns[entries], minlength=rows.n) == 0] = others
    x[rows.columns[entries]] = rows.coefficients[entries] < 0
    missing = rows.lower - rows.sums(x)
    # In all rows at once, the largest slack that is left comes next.
    owners = rows.owners[entries]
    ranks = np.searchsorted(owners, owners, side="right") - np.arange(len(entries))
    for turn in np.split(entries[np.argsort(ranks, kind="stable")], np.cumsum(np.bincount(ranks))):
        fitting = turn[np.abs(rows.coefficients[turn]) <= missing[rows.owners[turn]]]
        missing[rows.owners[fitting]] -= np.abs(rows.coefficients[fitting])
        x[rows.columns[fitting]] ^= 1
    return x
