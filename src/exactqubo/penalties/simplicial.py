"""Finds rows that have a variable to themselves, as a slack bit is.

That variable is simplicial in the graph of heavy pairs: its neighbours form a clique, which is the row. Its
twins are the members that have no other neighbours either, so one test serves them all.
"""

from typing import NamedTuple, Self

import numpy as np

from exactqubo.kernels.jit import kernel, subroutine
from exactqubo.penalties.pairs import VISITS, Block, Pairs, gather, neighbourhood, seek
from exactqubo.penalties.spelling import Spelling, spell
from exactqubo.penalties.squares import EMPTIED, OVERSHOT, Batch, full, out_of_patience, take

_UNTESTED, _NONE = -2, -1


class Twins(NamedTuple):
    """For each variable: the number and the total size of its heavy pairs, and its class of twins."""

    degrees: np.ndarray
    strengths: np.ndarray
    leaders: np.ndarray  # The lightest twin of a simplicial variable. Negative for any other.

    @classmethod
    def of(cls, n: int) -> Self:
        return cls(np.zeros(n, np.int64), np.zeros(n), np.full(n, _NONE))

    def readers(self, candidates: np.ndarray) -> np.ndarray:
        """The simplicial candidates by class, with the light ones first.

        Long rows come before short ones, since they may lie on a short row's only triangle.
        """
        found = candidates[self.leaders[candidates] >= 0]
        leaders = self.leaders[found]
        keys = self.strengths[found], leaders, self.strengths[leaders], -self.degrees[found]
        return found[np.lexsort(keys)]


@kernel
def measure(pairs: Pairs, threshold: float, candidates: np.ndarray, twins: Twins) -> None:
    """The candidates must include every variable whose pairs have changed."""
    for variable in candidates:
        degree, strength = 0, 0.0
        for slot in range(pairs.starts[variable], pairs.starts[variable + 1]):
            size = abs(pairs.weights[pairs.edges[slot]])
            degree, strength = degree + (size > threshold), strength + size
        twins.degrees[variable], twins.strengths[variable] = degree, strength
        twins.leaders[variable] = _UNTESTED if degree > 1 else _NONE


@kernel
def classify(
    pairs: Pairs, threshold: float, candidates: np.ndarray, twins: Twins, block: Block, position: int
) -> int:
    """Find the leaders of the candidates from a position on, and return the position reached."""
    visits = 0
    while position < len(candidates) and visits < VISITS:
        variable, position = candidates[position], position + 1
        if twins.leaders[variable] != _UNTESTED:
            continue
        twins.leaders[variable], degree = _NONE, twins.degrees[variable]
        members = block.columns[: neighbourhood(pairs, variable, threshold, block.columns)]
        leader, possible = variable, len(members) > 0
        for other in members:
            possible &= twins.degrees[other] >= degree
            if twins.degrees[other] == degree and twins.strengths[other] < twins.strengths[leader]:
                leader = other
        joined = _joined(pairs, threshold, members) if possible else 0
        visits += (1 + joined) * len(members)
        # Those that were found to meet all members, and meet nothing else, share the variable's fate.
        for other in members[:joined]:
            if twins.degrees[other] == degree:
                twins.leaders[other] = leader if joined == len(members) else _NONE
    return position


@subroutine
def _joined(pairs: Pairs, threshold: float, members: np.ndarray) -> int:
    """How many members, from the first on, have heavy pairs with all the others."""
    for k, variable in enumerate(members):
        slot, end = pairs.starts[variable], pairs.starts[variable + 1]
        for other in members[k + 1 :]:
            slot = seek(pairs.neighbours, slot, end, other)
            if slot == end or pairs.neighbours[slot] != other:
                return k
            if abs(pairs.weights[pairs.edges[slot]]) <= threshold:
                return k
            slot += 1
    return len(members)


@kernel
def take_spelled(
    pairs: Pairs,
    threshold: float,
    readers: np.ndarray,
    twins: Twins,
    block: Block,
    spelling: Spelling,
    batch: Batch,
    position: int,
) -> int:
    """Take out the rows that the readers spell, from a position on, and return the position reached."""
    visits = 0
    while position < len(readers) and visits < VISITS and not full(batch):
        first, leader = position, twins.leaders[readers[position]]
        while position < len(readers) and twins.leaders[readers[position]] == leader:
            position += 1
        if leader < 0:
            continue
        count = neighbourhood(pairs, leader, threshold, block.columns)
        visits += count**2
        # A square that was just taken out may have emptied a pair. The row may still be there, if one of
        # the other sign cancels it on that pair, but a failure says nothing about the rows to come.
        intact = _joined(pairs, threshold, block.columns[:count]) == count
        gather(pairs, block, count)
        for k in range(count):
            block.members[k] = k
        guess = spell(pairs, threshold, block, count, readers[first:position], spelling)
        taken = guess > 0 and take(pairs, block, count, guess, OVERSHOT if intact else EMPTIED, batch)
        if taken:
            for variable in block.columns[:count]:
                twins.leaders[variable] = _NONE
        if (intact or taken) and out_of_patience(batch, taken):
            return len(readers)
    return position
