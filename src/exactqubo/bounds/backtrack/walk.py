"""The kernel of the depth-first search. It can stop at any node and go on from there.

Literal 2j + v says that x[j] = v. Every row is turned into limits Σ size·literal ≤ room, which bar each
literal that is larger than the room left. The objective is bounded by what the fixed variables cost, plus
the least `cost` in each group of variables of which at most one can be 1.
"""

from typing import NamedTuple

import numpy as np

from exactqubo.kernels.jit import int64, kernel, subroutine
from exactqubo.problem.system import Lists

FREE = -1
# Why the kernel returned.
DONE, POINT, PAUSED = 0, 1, 2
# The places in `State.counts`.
FIXED, DEPTH, WAITING, NODES, WORK, SPENT, MOST, RETURNING, PAUSED_AT = range(9)
_NONE = 2**62
# A dive may pass its work by this much, since the point that it ends in is worth more than an even share.
_DIVE_GRACE = 20_000_000
# How fast the blame for a failure fades, and how much of it a limit starts with.
_FADING, _LARGE = 1.01, 1e12
# A limit with this many times its excess for room is a cover, whose waste is a poor guide to branching.
_ROOMY = 8


class Tables(NamedTuple):
    limits: Lists  # The literals and sizes of each limit, the largest first.
    uses: Lists  # The limits and sizes of each literal.
    rates: np.ndarray  # What each unit that a limit leaves unused takes from the room of the last limit.
    linear: np.ndarray
    pairs: Lists
    gains: Lists  # The halves of the negative pairs.
    groups: Lists  # Every variable is in one.
    filled: np.ndarray  # Whether a group must have a 1.
    masses: np.ndarray  # How much each variable's pairs can move the objective.
    slack: np.ndarray  # Which variables are branched on last.


class State(NamedTuple):
    values: np.ndarray
    trail: np.ndarray  # The true literals, in order.
    room: np.ndarray
    excess: np.ndarray  # By how much a limit would be passed if all its free literals were true.
    costs: np.ndarray  # What a free variable adds if it is 1, with half of each gain from a free neighbour.
    floors: np.ndarray  # The least that each group adds.
    queue: np.ndarray
    queued: np.ndarray
    choices: np.ndarray  # For each open branch: its other literal or FREE, and FIXED and SPENT before it.
    blame: np.ndarray  # For each limit, and last what the next failure adds.
    impacts: np.ndarray
    branches: np.ndarray  # The tree in preorder: 0 for a leaf, or 1 + the literal of the first child.
    counts: np.ndarray


@subroutine
def _set(tables: Tables, state: State, literal: int) -> None:
    variable, counts, uses = literal >> 1, state.counts, tables.uses
    state.values[variable] = literal & 1
    state.trail[counts[FIXED]] = literal
    counts[FIXED] += 1
    for slot in range(uses.starts[literal], uses.starts[literal + 1]):
        limit = uses.items[slot]
        state.room[limit] -= uses.values[slot]
        if not state.queued[limit] and state.excess[limit] > 0:
            state.queued[limit], state.queue[counts[WAITING]] = True, limit
            counts[WAITING] += 1
    if literal & 1:
        spent = tables.linear[variable]
        for slot in range(tables.pairs.starts[variable], tables.pairs.starts[variable + 1]):
            spent += tables.pairs.values[slot] * (state.values[tables.pairs.items[slot]] == 1)
        counts[SPENT] += spent
    _spread(tables, state, literal, 1)


@subroutine
def _spread(tables: Tables, state: State, literal: int, sign: int) -> None:
    """Account for a literal that became true, or with the sign −1 take that back."""
    variable, uses, pairs, gains = literal >> 1, tables.uses, tables.pairs, tables.gains
    for slot in range(uses.starts[literal ^ 1], uses.starts[(literal ^ 1) + 1]):
        state.excess[uses.items[slot]] -= sign * uses.values[slot]
    for slot in range(gains.starts[variable], gains.starts[variable + 1]):
        state.costs[gains.items[slot]] -= sign * gains.values[slot]
    work = 8 + 2 * int64(uses.starts[2 * variable + 2] - uses.starts[2 * variable])
    work += int64(gains.starts[variable + 1] - gains.starts[variable])
    if literal & 1:
        for slot in range(pairs.starts[variable], pairs.starts[variable + 1]):
            state.costs[pairs.items[slot]] += sign * pairs.values[slot]
        work += 2 * int64(pairs.starts[variable + 1] - pairs.starts[variable])
    state.counts[WORK] += work


@subroutine
def _undo(tables: Tables, state: State, fixed: int) -> None:
    counts, uses = state.counts, tables.uses
    while counts[FIXED] > fixed:
        counts[FIXED] -= 1
        literal = state.trail[counts[FIXED]]
        state.values[literal >> 1] = FREE
        for slot in range(uses.starts[literal], uses.starts[literal + 1]):
            state.room[uses.items[slot]] += uses.values[slot]
        _spread(tables, state, literal, -1)
    while counts[WAITING]:
        counts[WAITING] -= 1
        state.queued[state.queue[counts[WAITING]]] = False


@subroutine
def _gap(tables: Tables, state: State) -> int:
    """How far the objective's bound is below the most that it may be. Sets the groups' floors."""
    groups, gap = tables.groups, state.counts[MOST] - state.counts[SPENT]
    for group in range(len(tables.filled)):
        floor = _NONE if tables.filled[group] else 0
        for slot in range(groups.starts[group], groups.starts[group + 1]):
            variable = groups.items[slot]
            floor = min(floor, state.costs[variable] if state.values[variable] == FREE else _NONE)
        state.floors[group] = floor = 0 if floor == _NONE else floor
        gap -= floor
    state.counts[WORK] += 5 * len(state.values)
    return gap


@subroutine
def _room_left(tables: Tables, state: State) -> int:
    """That of the last limit, once it has paid for what the others are sure to leave unused."""
    left = state.room[-1]
    for limit in range(len(tables.rates)):
        left += tables.rates[limit] * min(state.excess[limit], 0)
    state.counts[WORK] += 3 * len(tables.rates)
    return left


@subroutine
def _by_waste(tables: Tables, state: State, found: np.ndarray) -> int:
    """Literals that follow once the reduced costs also pay for unused room. Returns how many, or −1."""
    limits, rates, left, count = tables.limits, tables.rates, _room_left(tables, state), 0
    if left < 0:
        return -1
    for limit in range(len(rates)):
        last = limit == len(rates) - 1
        if last or rates[limit]:
            allowed = left if last else left // rates[limit] + max(state.excess[limit], 0)
            for slot in range(limits.starts[limit], limits.starts[limit + 1]):
                if limits.values[slot] <= allowed:
                    break
                found[count] = limits.items[slot] ^ last
                count += state.values[limits.items[slot] >> 1] == FREE
            state.counts[WORK] += 20
            if count:
                break
    return count


@subroutine
def _propagate(tables: Tables, state: State, literal: int, found: np.ndarray) -> int:
    """Set a literal and all that follows. Returns the gap, which is negative if no state is left."""
    counts, limits, groups, count = state.counts, tables.limits, tables.groups, int64(literal != FREE)
    found[0] = literal
    while True:
        for place in range(count):
            _set(tables, state, found[place])
        count = 0
        if counts[WAITING]:
            counts[WAITING] -= 1
            limit = state.queue[counts[WAITING]]
            state.queued[limit], room = False, state.room[limit]
            if room < 0:
                state.blame[limit] += state.blame[-1]
                return -1
            for slot in range(limits.starts[limit], limits.starts[limit + 1]):
                if limits.values[slot] <= room:
                    break
                found[count] = limits.items[slot] ^ 1
                count += state.values[limits.items[slot] >> 1] == FREE
            continue
        gap, count = _gap(tables, state), _by_waste(tables, state, found)
        if gap < 0 or count < 0:
            return -1
        if count:
            continue
        for group in range(len(tables.filled)):
            start, end, floor = groups.starts[group], groups.starts[group + 1], state.floors[group]
            for slot in range(start, end):
                variable = int64(groups.items[slot])
                if state.values[variable] == FREE:
                    needed = (end - start == 1) & (-floor > gap)
                    found[count] = 2 * variable + needed
                    count += needed | (state.costs[variable] - floor > gap)
        if not count:
            return gap


@subroutine
def _choose(tables: Tables, state: State, gap: int) -> int:
    """The literal to try first, of the variable whose two values together squeeze the limits most."""
    limits, groups, impacts = tables.limits, tables.groups, state.impacts
    state.blame[-1] *= _FADING
    if state.blame[-1] > _LARGE:
        for limit in range(len(state.blame)):
            state.blame[limit] /= _LARGE
    for literal in range(len(impacts)):
        impacts[literal] = 1e-4
    left = _room_left(tables, state)
    for limit in range(len(state.room)):
        excess, room, rate = state.excess[limit], state.room[limit], tables.rates[limit]
        if excess > 0:
            weight = 1 + state.blame[limit] / state.blame[-1]
            squeeze = weight * excess / (room + 1.0) ** 2
            # A limit that may leave little unused also squeezes the opposite literals.
            waste = min(left // rate, room) if rate and room < _ROOMY * excess else room
            pull = weight * (room - waste) / (excess + waste + 1.0) ** 2
            for slot in range(limits.starts[limit], limits.starts[limit + 1]):
                impacts[limits.items[slot]] += squeeze * limits.values[slot]
                impacts[int64(limits.items[slot]) ^ 1] += pull * limits.values[slot]
            state.counts[WORK] += 6 + 2 * int64(limits.starts[limit + 1] - limits.starts[limit])
    best, choice, unit = -1.0, FREE, 1 / (gap + 1.0)
    for group in range(len(tables.filled)):
        for slot in range(groups.starts[group], groups.starts[group + 1]):
            variable = int64(groups.items[slot])
            if state.values[variable] == FREE:
                cost, floor, mass = state.costs[variable], state.floors[group], tables.masses[variable]
                down = impacts[2 * variable] + (mass + (0 if tables.filled[group] else max(-cost, 0))) * unit
                up = impacts[2 * variable + 1] + (mass + cost - floor) * unit
                score = 0.0 if tables.slack[variable] else down * up
                if score > best:
                    best, choice = score, 2 * variable + (tables.filled[group] | (up < down))
    state.counts[WORK] += 100 + 6 * len(state.values) + len(state.room)
    return choice


@kernel
def walk(tables: Tables, state: State, found: np.ndarray, work: int) -> int:
    """Go on until the tree is done, a point is reached, or the work or the room for branches is used up.

    With no work, only propagate at the root.
    """
    counts = state.counts
    literal, counts[PAUSED_AT] = counts[PAUSED_AT] - 1, 0
    while True:
        if counts[RETURNING]:
            while counts[DEPTH] and state.choices[counts[DEPTH] - 1, 0] == FREE:
                counts[DEPTH] -= 1
            if not counts[DEPTH]:
                return DONE
            if counts[WORK] >= work or counts[NODES] + len(state.values) >= len(state.branches):
                return PAUSED
            choice = state.choices[counts[DEPTH] - 1]
            _undo(tables, state, choice[1])
            literal, choice[0], counts[SPENT] = choice[0], FREE, choice[2]
        gap = _propagate(tables, state, literal, found)
        counts[RETURNING] = gap < 0 or counts[FIXED] == len(state.values)
        if not work and not counts[RETURNING]:
            return PAUSED
        literal = FREE if counts[RETURNING] else _choose(tables, state, gap)
        state.branches[counts[NODES]] = literal + 1
        counts[NODES] += 1
        if not counts[RETURNING]:
            choice = state.choices[counts[DEPTH]]
            choice[0], choice[1], choice[2] = literal ^ 1, counts[FIXED], counts[SPENT]
            counts[DEPTH] += 1
            if counts[WORK] >= work + _DIVE_GRACE:
                counts[PAUSED_AT] = literal + 1
                return PAUSED
        elif gap >= 0:
            return POINT
