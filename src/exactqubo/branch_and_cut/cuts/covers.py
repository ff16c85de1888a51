"""Lifted cover inequalities. A row is a knapsack in its two-valued variables, with the others at their least.

Not all items of a cover fit. The other items then join the cut one by one, each with the largest profit that
keeps it true, which a table of the least weight for each profit gives. The order is that of Gu, Nemhauser and
Savelsbergh: fractional items, then those that were taken as packed, and then the rest.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from exactqubo.branch_and_cut.cuts.candidates import Cut, Point
from exactqubo.branch_and_cut.pool import MASS_BITS, TOLERANCE, Inequality, Pool, ranges
from exactqubo.kernels.jit import kernel, subroutine

# The most rows in one round, and the most that a cut's items may be worth.
_ROWS, _MOST_PROFIT = 200, 1000
_HEAVY = 2**62


class _Knapsack(NamedTuple):
    """Its items are in the order of falling value at the point, and then of falling weight."""

    weights: np.ndarray
    shares: np.ndarray
    profits: np.ndarray
    table: np.ndarray


def cover_cuts(pool: Pool, point: Point, rng: np.random.Generator) -> Iterator[Cut | None]:
    rows, box, table = pool.rows, point.box, np.empty(_MOST_PROFIT + 2, np.int64)
    limits, sizes = rows.limits, np.abs(rows.values)
    items, shares = ranges(box)[rows.columns] == 1, point.gaps[limits ^ 1]
    capacities = rows.sides + rows.reduced(np.add, sizes * box[limits ^ 1])
    doubtful = rows.reduced(np.maximum, sizes * items * point.fractional[rows.columns])
    unused = capacities - rows.reduced(np.add, sizes * items * shares)
    suited = (unused < doubtful) & (rows.reduced(np.maximum, sizes * items) > 1) & ~rows.cuts
    order = np.lexsort((-sizes, -np.round(shares, 6), ~items, rows.owners))
    counts = rows.reduced(np.add, items.astype(np.int64))
    for k in rng.permutation(np.flatnonzero(suited & (capacities >= 0)))[:_ROWS].tolist():
        own = order[rows.starts[k] : rows.starts[k] + counts[k]]
        knapsack = _Knapsack(sizes[own], shares[own], np.zeros(len(own), np.int64), table)
        if (most := _lift(knapsack, capacities[k])) < 0:
            yield None
            continue
        own, profits = own[knapsack.profits > 0], knapsack.profits[knapsack.profits > 0]
        if profits @ np.abs(box[limits[own]] + 1.0) >= 2.0**MASS_BITS / 4:
            continue
        row = Inequality(
            rows.columns[own], profits * np.sign(rows.values[own]), most - int(profits @ box[limits[own] ^ 1])
        )
        yield Cut(row, {"rule": "knapsack", "source": int(rows.names[k])})


@subroutine
def _cover(knapsack: _Knapsack, capacity: int) -> tuple[int, int, int]:
    """Give the profit 1 to a minimal cover of the room that the packed items leave.

    Returns the number of those, the room, and the size of the cover, which is 0 if there is none.
    """
    weights, packed, load, size = knapsack.weights, 0, 0, 0
    while packed < len(weights) and knapsack.shares[packed] > 1 - TOLERANCE and weights[packed] <= capacity:
        capacity, packed = capacity - weights[packed], packed + 1
    for k in range(packed, len(weights)):
        if load <= capacity:
            knapsack.profits[k], load, size = 1, load + weights[k], size + 1
    for k in range(packed + size - 1, packed - 1, -1):
        if load - weights[k] > capacity:
            knapsack.profits[k], load, size = 0, load - weights[k], size - 1
    return packed, capacity, size * (load > capacity)


@subroutine
def _best(table: np.ndarray, total: int, room: int) -> int:
    """The greatest profit that fits, or −1."""
    while total >= 0 and table[total] > room:
        total -= 1
    return total


@subroutine
def _add(table: np.ndarray, total: int, profit: int, weight: int, capacity: int) -> int:
    """Enter an item in the table of the least weight for at least each profit. Returns its new length."""
    top = min(total + profit, len(table) - 1)
    for z in range(top, 0, -1):
        table[z] = min(table[z] if z <= total else _HEAVY, table[max(z - profit, 0)] + weight)
    return _best(table, top, capacity)


@kernel
def _lift(knapsack: _Knapsack, capacity: int) -> int:
    """Fill in the profits. Returns the most that fit, or −1 if the point is not cut off."""
    weights, shares, profits, table = knapsack
    packed, room, size = _cover(knapsack, capacity)
    table[0], total, most, value = 0, 0, size - 1, 0.0
    # The stages are the cover, the fractional items that can fit, the packed ones, and all the others.
    for stage in range(4 * (size > 0)):
        for k in range(len(weights)):
            if stage == 0:
                due = profits[k] > 0
            elif stage == 2:
                due = k < packed
            else:
                due = k >= packed and profits[k] == 0
                due &= stage == 3 or (shares[k] > TOLERANCE and weights[k] <= room)
            if due and stage == 2:
                room += weights[k]
                profits[k] = _best(table, total, room) - most
                most += profits[k]
            elif due and stage:
                profits[k] = most - max(0, _best(table, total, room - weights[k]))
            if due and profits[k] > 0:
                total = _add(table, total, profits[k], weights[k], capacity)
                value += profits[k] * shares[k]
            if total > _MOST_PROFIT:
                return -1
    return most if size > 0 and value > most + TOLERANCE else -1
