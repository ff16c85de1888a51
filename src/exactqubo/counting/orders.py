"""An order of elimination that sweeps across a network, whatever the numbers of its variables.

The front is the variables that are left and have a neighbour that is gone. Each step takes the variable that
widens it least. On a lattice that beats the greedy orders by fill, whose many fronts meet in a wide one. It
also suits automata, since a single front passes each row's variables in turn.
"""

import heapq
from collections.abc import Iterator


def sweep(neighbours: list[set[int]]) -> Iterator[int]:
    taken, reached = set[int](), set[int]()
    # What each variable would add to the front: its neighbours outside it, less itself if it is inside.
    growth = list(map(len, neighbours))
    ages: dict[int, int] = {}
    for first in range(len(neighbours)):
        heap = [] if first in taken else [(0, 0, _far_from(_far_from(first, neighbours), neighbours))]
        while heap:
            if (variable := heapq.heappop(heap)[2]) in taken:
                continue
            taken.add(variable)
            yield variable
            for new in sorted((neighbours[variable] | {variable}) - reached):
                reached.add(new)
                for other in (new, *neighbours[new]):
                    growth[other] -= 1
                    heapq.heappush(heap, (growth[other], ages.setdefault(other, len(ages)), other))


def _far_from(start: int, neighbours: list[set[int]]) -> int:
    """The variable with the fewest neighbours among those that are furthest away."""
    *_, last = _rings(start, neighbours)
    return min(last, key=lambda variable: (len(neighbours[variable]), variable))


def _rings(start: int, neighbours: list[set[int]]) -> Iterator[set[int]]:
    ring, seen = {start}, {start}
    while ring:
        yield ring
        ring = set().union(*(neighbours[variable] for variable in ring)) - seen
        seen |= ring
