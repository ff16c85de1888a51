"""Adds a row for each set of literals that exclude each other in pairs: at most one of them is true."""

from collections import defaultdict
from itertools import combinations

import numpy as np

from exactqubo.checker.records import Record, fields, integers, require
from exactqubo.checker.rows.node import Row
from exactqubo.checker.watch import pulse


def with_cliques(n: int, rows: list[Row], record: Record) -> list[Row]:
    """Dropping a row can only lower the minimum. An empty one keeps its number."""
    lengths, literals, dropped = fields(record, "lengths", "literals", "dropped")
    lengths = integers(lengths, "lengths", 2, n)
    literals = integers(literals, "the literals", 0, 2 * n - 1, int(lengths.sum()))
    dropped = set(integers(dropped, "the dropped rows", 0, len(rows) - 1).tolist())
    # For each literal, the sides that leave room for 1 in all, and of which it takes at least 1.
    sides = defaultdict[int, set[tuple[int, int]]](set)
    for k, row in enumerate(rows):
        least, most = row.ends
        for sign, room in ((1, row.upper - least), (-1, most - row.lower)):
            for j, a in zip(row.columns, row.values, strict=True):
                if a and room <= 1:
                    sides[2 * j + (sign * a > 0)].add((k, sign))
    added = []
    for clique in np.split(literals, np.cumsum(lengths))[:-1]:
        columns, values = (clique >> 1).tolist(), (2 * (clique & 1) - 1).tolist()
        require(len(set(columns)) == len(columns), "a clique repeats a variable")
        for first, second in combinations(clique.tolist(), 2):
            pulse()
            require(not sides[first].isdisjoint(sides[second]), "two literals of a clique are in no conflict")
        added.append(Row(columns, values, -values.count(-1), 1 - values.count(-1)))
    return [Row([], [], 0, 0) if k in dropped else row for k, row in enumerate(rows)] + added
