"""A first solution under rows, in time close to linear in the entries.

While rows are broken, the flip that costs least for each unit of violation that it removes comes next. Then
flips that break nothing follow, by their gain for each unit of room that they take. That is Chvátal's rule
for a cover, first fit for a colouring and Dantzig's rule for a knapsack, without knowing any of them.
"""

from typing import NamedTuple

import numpy as np

from exactqubo.heuristics.landscape import Landscape, Links, distance
from exactqubo.kernels.control import Control
from exactqubo.kernels.jit import int64, kernel, subroutine
from exactqubo.problem.objective import spins_of
from exactqubo.problem.problem import Problem
from exactqubo.problem.slack import with_slack

# The most passes over the variables, and the most keys that one pass works out for each entry and variable.
_PASSES, _PATIENCE = 8, 16
# Puts the flips that break a row after all that do not.
_LAST = 1e9
_TINY = 1e-12


class _State(NamedTuple):
    x: np.ndarray
    fields: np.ndarray
    sums: np.ndarray
    units: np.ndarray  # For each row, what counts as one unit of violation.
    rooms: np.ndarray  # For each row, 1 over the most room that its lower and its upper side give, or 0.
    keys: np.ndarray
    heap: np.ndarray  # Every variable, least key first.
    places: np.ndarray


def greedy(problem: Problem, control: Control) -> np.ndarray:
    """The best point from a few starts. It is the one with the fewest broken rows if none is feasible.

    A run that has time for only a few more starts keeps it for the search.
    """
    landscape, found = Landscape.of(problem), list[tuple[int, int, int, np.ndarray]]()
    rows = landscape.rows
    for start in _starts(landscape):
        began, x = control.seconds(), _constructed(landscape, start)
        sums, whole = landscape.sums(x), with_slack(problem, x)
        broken = int(((sums < rows.lower) | (sums > rows.upper)).sum())
        found.append((broken, problem.graph.energy(spins_of(whole)), len(found), whole))
        if control.interrupted or (control.remaining() <= 4 * (control.seconds() - began) and not broken):
            break
    return min(found)[-1]


def _starts(landscape: Landscape) -> list[np.ndarray]:
    """All zeros, each variable at its cheaper value, and each at the value that fewer rows resist."""
    rows = landscape.rows
    pushes = ((rows.upper < rows.most) * 1 - (rows.lower > rows.least))[rows.owners]
    locks = np.bincount(rows.columns, pushes * np.sign(rows.coefficients), rows.n)
    starts = np.zeros(rows.n, bool), landscape.objective.linear < 0, locks < 0
    return list({start.tobytes(): start.astype(np.int8) for start in starts}.values())


def _constructed(landscape: Landscape, x: np.ndarray) -> np.ndarray:
    rows, n = landscape.rows, len(x)
    units = np.maximum(rows.most - rows.least, 1) / np.maximum(rows.lengths, 1)
    binding = np.stack([rows.lower > rows.least, rows.upper < rows.most], axis=1)
    rooms = binding / np.maximum(np.stack([rows.most - rows.lower, rows.upper - rows.least], axis=1), 1)
    order = np.empty(n), np.arange(n), np.arange(n)
    state = _State(x, landscape.fields(x), landscape.sums(x), units, rooms, *order)
    patience = _PATIENCE * (n + len(rows.columns) + len(landscape.links.pairs.items))
    for repairing in (True, False):
        for _ in range(_PASSES if n else 0):
            if not _pass(landscape.links, state, repairing, patience):
                break
    return x


@subroutine
def _key(links: Links, state: _State, variable: int, repairing: bool) -> float:
    """The lower, the sooner the variable is flipped. Infinite if it is not to be."""
    sign, uses = 1 - 2 * state.x[variable], links.by_column
    cost, relief, harm, room = sign * state.fields[variable], 0.0, 0.0, _TINY
    for slot in range(uses.starts[variable], uses.starts[variable + 1]):
        row, step = uses.items[slot], sign * uses.values[slot]
        change = distance(links, row, state.sums[row] + step) - distance(links, row, state.sums[row])
        relief, harm = relief + max(-change, 0) / state.units[row], harm + max(change, 0) / state.units[row]
        room += abs(step) * state.rooms[row, int64(step > 0)]
    if repairing:
        return cost / (relief - harm) + _LAST * (harm > 0) if relief > harm * (1 + 1e-9) else np.inf
    return cost / room if cost < -_TINY and harm == 0 else np.inf


@subroutine
def _before(state: _State, first: int, second: int) -> bool:
    keys = state.keys
    return keys[first] < keys[second] or (keys[first] == keys[second] and first < second)


@subroutine
def _settle(state: _State, variable: int, rising: bool) -> None:
    """Move a variable whose key has changed to its place in the heap."""
    heap, place = state.heap, state.places[variable]
    while rising and place and _before(state, variable, heap[(place - 1) >> 1]):
        heap[place] = heap[(place - 1) >> 1]
        state.places[heap[place]], place = place, (place - 1) >> 1
    while 2 * place + 1 < len(heap):
        child = 2 * place + 1
        if child + 1 < len(heap) and _before(state, heap[child + 1], heap[child]):
            child += 1
        if not _before(state, heap[child], variable):
            break
        heap[place] = heap[child]
        state.places[heap[place]], place = place, child
    heap[place], state.places[variable] = variable, place


@kernel
def _pass(links: Links, state: _State, repairing: bool, patience: int) -> int:
    """Flip in the order of the keys, each of which is checked once it is the least. Returns the flips."""
    uses, pairs, flips = links.by_column, links.pairs, 0
    for variable in range(len(state.x)):
        state.keys[variable] = _key(links, state, variable, repairing)
    for place in range(len(state.x) // 2, -1, -1):
        _settle(state, state.heap[place], False)
    while patience > 0 and state.keys[state.heap[0]] < np.inf:
        variable = state.heap[0]
        key = _key(links, state, variable, repairing)
        patience -= 1 + int64(uses.starts[variable + 1] - uses.starts[variable])
        stale = key > state.keys[variable] + _TINY * abs(state.keys[variable])
        state.keys[variable] = key if stale else np.inf
        _settle(state, variable, False)
        if stale:
            continue
        sign, flips = 1 - 2 * state.x[variable], flips + 1
        state.x[variable] ^= 1
        for slot in range(uses.starts[variable], uses.starts[variable + 1]):
            state.sums[uses.items[slot]] += sign * uses.values[slot]
        for slot in range(pairs.starts[variable], pairs.starts[variable + 1]):
            other = int64(pairs.items[slot])
            state.fields[other] += sign * pairs.values[slot]
            state.keys[other] = _key(links, state, other, repairing)
            patience -= 1 + int64(uses.starts[other + 1] - uses.starts[other])
            _settle(state, other, True)
    return flips
