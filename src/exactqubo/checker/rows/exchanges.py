"""What a minimum of F plus squared rows can be assumed to do: set its slack well, and have no good flip."""

from collections import Counter
from typing import Any, NamedTuple

import numpy as np

from exactqubo.checker.graph import Graph
from exactqubo.checker.records import integers, require
from exactqubo.checker.rows.node import Row


class Soft(NamedTuple):
    row: Row
    weight: int
    spread: int  # upper − lower, before slack widened the row.
    furthest: tuple[int, int]  # The row's.

    def cost(self, distance: int) -> int:
        """That of breaking the row by so much."""
        return 2 * self.weight * distance * (distance + self.spread) if distance > 0 else 0

    def harm(self, step: int) -> int:
        """The most that a step of the row's sum can add to its cost."""
        furthest = self.furthest[step < 0]
        return self.cost(furthest) - self.cost(furthest - abs(step))


def without_slack(graph: Graph, rows: list[Row], listed: Any) -> tuple[Graph, list[Row]]:
    """At its best, slack leaves a row as far from holding as the rest is from a wider row."""
    slack = set(integers(listed, "the slack", 0, graph.n - 2).tolist())
    uses = Counter(j for row in rows for j in row.columns)
    require(all(uses[j] == 1 for j in slack), "a slack variable is not in exactly one row")
    kept = ~np.isin(np.arange(graph.n) - 1, list(slack))
    require(kept[graph.u].all() and kept[graph.v].all(), "a slack variable has a cost")
    spins, wider = np.cumsum(kept) - 1, []
    for columns, values, lower, upper in rows:
        reach, entries = 0, list(zip(columns, values, strict=True))
        for a in sorted((a for j, a in entries if j in slack), key=abs):
            require(abs(a) <= reach + 1, "the slack of a row misses a sum")
            reach, lower, upper = reach + abs(a), lower - max(a, 0), upper - min(a, 0)
        rest = [(int(spins[j + 1]) - 1, a) for j, a in entries if j not in slack]
        wider.append(Row([j for j, _ in rest], [a for _, a in rest], lower, upper))
    return Graph(int(kept.sum()), spins[graph.u], spins[graph.v], graph.w), wider


def require_exchanges(graph: Graph, hard: list[Row], soft: list[Soft], bounds: list[list[int]]) -> None:
    """A state past a bound has a flip that lowers its energy, or keeps it and turns a 1 into a 0."""
    w = graph.w.astype(object)
    # The most that F and the penalties rise when x[j] goes up by `way`. In F, a pair is 4w·x·x.
    pairs = {way: np.maximum(4 * way * w, 0) * (graph.u > 0) - 2 * way * w for way in (1, -1)}
    rises = {way: graph.sums(each, each)[1:].tolist() for way, each in pairs.items()}
    barred = set()
    for way in rises:
        for each in soft:
            for j, a in zip(each.row.columns, each.row.values, strict=True):
                rises[way][j] += each.harm(way * a)
        for row in hard:
            binds = row.furthest
            barred |= {(way, j) for j, a in zip(row.columns, row.values, strict=True) if binds[way * a < 0]}
    for each, own in zip(soft, bounds, strict=True):
        row = each.row
        for sign, bound, furthest in zip((1, -1), own, each.furthest, strict=True):
            gain, freed = each.cost(bound + 1) - each.cost(bound), 0
            for j, a in zip(row.columns, row.values, strict=True):
                way = -1 if sign * a > 0 else 1
                short = abs(a) <= bound + 1 + row.upper - row.lower
                pays = rises[way][j] - each.harm(way * a) < gain + (way < 0)
                freed += abs(a) * (short and pays and (way, j) not in barred)
            require(bound < 0 or furthest - freed <= bound, "no exchange shows a violation bound")
