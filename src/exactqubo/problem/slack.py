"""Slack variables: those that sit in one row, cost next to nothing, and together reach every sum in a range.

A row holds for some values of its slack exactly where the rest keeps a wider row. So heuristics leave slack
out and fill it in afterwards, and branches come to it last. No bound relies on this.
"""

from dataclasses import replace

import numpy as np

from exactqubo.problem.contraction import contract, setting
from exactqubo.problem.problem import Problem


def without_slack(problem: Problem) -> Problem:
    """The problem on the other variables, with wider rows."""
    rows, variables = problem.rows, np.flatnonzero(problem.slack)
    if not len(variables):
        return problem
    literals = setting(problem.graph.n, variables, 0)
    values = rows.coefficients * problem.slack[rows.columns]
    lower = rows.lower - rows.totals(np.maximum(values, 0))
    upper = rows.upper - rows.totals(np.minimum(values, 0))
    wider = replace(rows, lower=lower, upper=upper).contracted(literals)
    return Problem(contract(problem.graph, literals)[0], wider, problem.next_id)


def with_slack(problem: Problem, others: np.ndarray) -> np.ndarray:
    """A point with the given values of the other variables, and slack that keeps the rows if any does."""
    rows, x, entries = problem.rows, np.zeros(problem.n, np.int8), problem.slack_entries
    x[~problem.slack] = others
    x[rows.columns[entries]] = rows.coefficients[entries] < 0
    missing = rows.lower - rows.totals(rows.coefficients * x[rows.columns])
    # In all rows at once, the largest slack that is left comes next.
    owners = rows.owners[entries]
    ranks = np.searchsorted(owners, owners, side="right") - np.arange(len(entries))
    for turn in np.split(entries[np.argsort(ranks, kind="stable")], np.cumsum(np.bincount(ranks))):
        fitting = turn[np.abs(rows.coefficients[turn]) <= missing[rows.owners[turn]]]
        missing[rows.owners[fitting]] -= np.abs(rows.coefficients[fitting])
        x[rows.columns[fitting]] ^= 1
    return x
