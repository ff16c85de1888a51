"""Adds the squares of rows to a graph, or takes them out. That of the sum r is 2(r − lower)(r − upper)."""

from itertools import pairwise
from typing import Any

import numpy as np

from exactqubo.checker.graph import Graph, merged
from exactqubo.checker.records import Record, fields, integers, require, wide_integers
from exactqubo.checker.rows.exchanges import Soft, require_exchanges, without_slack
from exactqubo.checker.rows.node import MAX_ROW, Row, Rows

MAX_VIOLATION = 64
# The most pairs of spins that the squares of one record may have, beyond four for each edge.
MAX_PAIRS = 2**23


def with_squares(graph: Graph, rows: Rows, weights: np.ndarray) -> tuple[Graph, int]:
    """A graph and a constant that add up to the energy plus each row's square times its penalty weight.

    2r − lower − upper is s₀·Σ cᵤsᵤ, with c₀ = Σa − lower − upper and cⱼ = −aⱼ.
    """
    lengths = np.diff(rows.matrix.indptr).astype(np.int64)
    require(lengths @ (lengths + 1) // 2 <= MAX_PAIRS + 4 * len(graph.w), "the squares have too many pairs")
    terms, constant = [(graph.u, graph.v, graph.w.astype(object))], 0
    spans, sides = pairwise(rows.matrix.indptr), (rows.lower.tolist(), rows.upper.tolist())
    for (start, end), lower, upper, weight in zip(spans, *sides, weights, strict=True):
        values, spins = rows.matrix.data[start:end].tolist(), np.append(0, rows.matrix.indices[start:end] + 1)
        c = np.array([sum(values) - lower - upper, *(-a for a in values)], object)
        first, second = np.triu_indices(len(c), 1)
        terms.append((spins[first], spins[second], int(weight) * c[first] * c[second]))
        constant += int(weight) * ((c @ c - (upper - lower) ** 2) // 2)
    return merged(graph.n, *map(np.concatenate, zip(*terms, strict=True))), constant


def softened(graph: Graph, stated: list[Row], record: Record) -> tuple[Graph, list[Row], list[int], int]:
    """A problem with rows, bounds for the states that it drops, and the constant to add to both.

    The graph is F plus the squares. A state within every violation bound has a feasible extension of the same
    energy. Any other pays at least the least F and one square, or has an exchange.
    """
    slack, local = record.pop("slack", []), record.pop("exchanges", None)
    names = "mirrored", "lengths", "variables", "coefficients", "sides", "prices", "reaches"
    mirrored, *spelled, weights, limits = fields(record, *names)
    require(type(mirrored) is bool, '"mirrored" must be true or false')
    require(not (mirrored and stated), "a problem with rows cannot be mirrored")
    (n, u, v, w), rows = graph, _rows(graph.n - 1, *spelled)
    weights = wide_integers(weights, "the penalty weights", (1 + graph.total) << 64, len(rows))
    limits = integers(limits, "the violation bounds", 0, MAX_VIOLATION, len(rows)).tolist()
    local = [-1] * 2 * len(rows) if local is None else local
    local = integers(local, "the exchanges", -1, MAX_VIOLATION, 2 * len(rows)).reshape(-1, 2).tolist()
    require((weights > 0).all(), "a penalty weight is not positive")
    units = sum(max(limit, *own) for limit, own in zip(limits, local, strict=True))
    require(len(rows) <= n + len(w) and units <= 8 * (n + MAX_VIOLATION), "there are too many penalties")

    turned = Graph(n, u, v, np.where((u == 0) & mirrored, -w, w))
    objective, constant = with_squares(turned, Rows.of(n - 1, rows), -weights)
    spreads = [row.upper - row.lower for row in rows]
    stated = [row if any(row.furthest) else Row([], [], 0, 0) for row in stated]
    objective, both = without_slack(objective, stated + rows, slack)
    (n, u, v, w), stated, rows = objective, both[: len(stated)], both[len(stated) :]
    soft = list(map(Soft, rows, weights.tolist(), spreads, [row.furthest for row in rows]))
    require_exchanges(objective, stated, soft, local)
    w = w.astype(object)
    # With s = 1 − 2x, a negative pair 4w·x·x is at least 2w·(x + x).
    gains = np.minimum(w, 0) * (u > 0)
    costs = 2 * objective.sums(gains - w, gains - w)[1:]
    floor = max(-objective.total, int(w.sum()) + int(np.minimum(costs, 0).sum()))

    halves, beyond = list[int](), []
    for each, limit, own in zip(soft, limits, local, strict=True):
        for sign, furthest, exchanged in zip((-1, 1), each.furthest, own, strict=True):
            for unit in range(min(limit if exchanged < 0 else exchanged, furthest)):
                each.row.columns.append(n - 1 + len(halves))
                each.row.values.append(sign)
                halves.append((each.cost(unit + 1) - each.cost(unit)) // 2)
            if exchanged < 0 and limit < furthest:
                beyond.append(floor + each.cost(limit + 1))
    added = np.zeros(len(halves), np.int64), n + np.arange(len(halves)), -np.array(halves, object)
    extended = merged(n + len(halves), *map(np.append, (u, v, w), added))
    return extended, both, [bound - sum(halves) for bound in beyond], constant + sum(halves)


def _rows(n: int, lengths: Any, variables: Any, coefficients: Any, sides: Any) -> list[Row]:
    lengths = integers(lengths, "lengths", 1, n)
    variables = integers(variables, "the variables", 0, n - 1, int(lengths.sum()))
    coefficients = integers(coefficients, "the coefficients", -MAX_ROW, MAX_ROW, len(variables))
    sides = integers(sides, "the sides", count=len(lengths)).tolist()
    parts = (np.split(part, np.cumsum(lengths))[:-1] for part in (variables, coefficients))
    rows = [Row(j.tolist(), a.tolist(), t // 2, (t + 1) // 2) for j, a, t in zip(*parts, sides, strict=True)]
    for row in rows:
        least, most = row.ends
        require(len(set(row.columns)) == len(row.columns), "a row repeats a variable")
        require(least <= row.lower <= row.upper <= most <= least + MAX_ROW, "a row is out of range")
    return rows
