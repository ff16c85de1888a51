"""Merges conflicts into cliques: of literals that exclude each other in pairs, at most one is true.

Three conflicts let the LP take half of each of three literals, and one row for all three does not. That is
how eight flights turn out not to fit on seven gates. Literal 2j + v says that x[j] = v. The cliques are all
the maximal ones down to some size, so that a symmetry of the old rows is one of the new.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import groupby, pairwise

import numpy as np

from exactqubo.kernels.control import Control
from exactqubo.problem.problem import Problem
from exactqubo.problem.records import Record
from exactqubo.problem.system import Row, System
from exactqubo.transform import exchanges
from exactqubo.transform.interface import Image, Preserves, Transform

# The most conflicts that are looked at. A longer row is left out, since it is a large clique as it stands.
_MOST_PAIRS, _LONGEST = 200_000, 200
# The steps that the search may take, and the entries that the cliques may have, for each conflict of two.
_STEPS, _ENTRIES = 12, 4

Neighbours = dict[int, set[int]]


@dataclass(frozen=True, eq=False)
class Cliques(Transform):
    cliques: list[list[int]]
    dropped: list[int]  # The ids of the rows that they imply.
    name, preserves = "cliques", Preserves.COUNTS

    @classmethod
    def of(cls, problem: Problem, control: Control) -> Image | None:
        rows = problem.rows
        packing = _packing(rows) & (rows.lengths <= _LONGEST)
        pairs = int((packing & (rows.lengths == 2)).sum())
        if problem.wide_rows or not pairs or (packing * rows.lengths**2).sum() > 2 * _MOST_PAIRS:
            return None
        literals, starts = (2 * rows.columns + exchanges.pushing(rows)).tolist(), rows.starts.tolist()
        known = {
            frozenset(literals[side][starts[row] : starts[row + 1]]): row
            for side, row in np.argwhere(packing).tolist()
        }
        neighbours: Neighbours = defaultdict(set)
        for members in known:
            for literal in members:
                neighbours[literal] |= members - {literal}
        seeds = sorted({literal for members in known if len(members) == 2 for literal in members})
        found = _maximal(neighbours, seeds, _STEPS * pairs + len(rows.columns), control)
        new = (each for each in found if each not in known and len({one >> 1 for one in each}) == len(each))
        if not (cliques := _largest(list(new), _ENTRIES * pairs)):
            return None
        holders: Neighbours = defaultdict(set)
        for place, clique in enumerate(cliques):
            for literal in clique:
                holders[literal].add(place)
        one_sided = (exchanges.furthest(rows) > 0).sum(axis=0) == 1
        implied = [row for each, row in known.items() if set.intersection(*map(holders.__getitem__, each))]
        return cls(cliques, [int(rows.ids[row]) for row in sorted(implied) if one_sided[row]]).image(problem)

    def image(self, problem: Problem) -> Image:
        rows = []
        for clique in self.cliques:
            columns, values = np.divmod(clique, 2)
            negated = len(clique) - int(values.sum())
            rows.append(Row(columns, 2 * values - 1, -negated, 1 - negated))
        kept = replace(problem, rows=problem.rows.selected(~np.isin(problem.rows.ids, self.dropped)))
        return Image(self, [kept.with_rows(rows)], records=[{"type": "cliques"} | self.saved()])

    def saved(self) -> Record:
        literals = [literal for clique in self.cliques for literal in clique]
        return {"lengths": list(map(len, self.cliques)), "literals": literals, "dropped": self.dropped}

    @classmethod
    def restored(cls, problem: Problem, saved: Record) -> Image:
        literals = saved["literals"]
        if not 0 <= min(literals) <= max(literals) < 2 * problem.n:
            raise ValueError("a clique is malformed")
        spans = pairwise(np.cumsum([0, *saved["lengths"]]).tolist())
        return cls([literals[start:end] for start, end in spans], saved["dropped"]).image(problem)


def _packing(rows: System) -> np.ndarray:
    """By side and row, whether at most one of the entries may push."""
    return (exchanges.rooms(rows) == 1) & (rows.most - rows.least == rows.lengths) & (rows.lengths > 1)


def _maximal(neighbours: Neighbours, seeds: list[int], steps: int, control: Control) -> list[frozenset[int]]:
    """The maximal cliques that hold a seed, or none if Bron and Kerbosch's search takes more steps."""
    found, done = [], set[int]()
    for seed in seeds:
        pending = [([seed], neighbours[seed] - done, neighbours[seed] & done)]
        done.add(seed)
        while pending:
            if (steps := steps - 1) < 0 or control.stopped():
                return []
            clique, candidates, excluded = pending.pop()
            if candidates:
                pending += _extended(neighbours, clique, candidates, excluded)
            elif not excluded:
                found.append(frozenset(clique))
    return found


def _extended(
    neighbours: Neighbours, clique: list[int], candidates: set[int], excluded: set[int]
) -> Iterator[tuple[list[int], set[int], set[int]]]:
    """A maximal clique holds the pivot, or a candidate that is not its neighbour."""
    pivot = max(candidates | excluded, key=lambda each: len(neighbours[each] & candidates))
    for literal in candidates - neighbours[pivot]:
        yield [*clique, literal], candidates & neighbours[literal], excluded & neighbours[literal]
        candidates.remove(literal)
        excluded.add(literal)


def _largest(cliques: list[frozenset[int]], entries: int) -> list[list[int]]:
    """All the cliques of each size, from the largest down, while they have no more than so many entries."""
    chosen: list[list[int]] = []
    for size, group in groupby(sorted(cliques, key=len, reverse=True), len):
        alike = sorted(map(sorted, group))
        if (entries := entries - size * len(alike)) < 0:
            break
        chosen += alike
    return chosen
