"""Annealing under rows, by ejection chains.

A move flips one variable, and then repairs the rows that this broke, each time by the flip that costs least.
That gives swaps in a cardinality row, exchanges in an assignment and evictions from a knapsack, without
knowing any of them. A broken row costs its weight, which rises while the row stays broken.

A large model has no time to cool from scratch, and would never keep all its rows at once. There the walk is
*local*: it starts from a given point, goes straight to the rows that this breaks, and once none is broken
takes only chains that end in a feasible point.
"""

from typing import NamedTuple

import numpy as np

from exactqubo.heuristics.landscape import Landscape, Links, distance
from exactqubo.kernels.control import Control
from exactqubo.kernels.jit import int64, kernel, random_below, random_bits, subroutine
from exactqubo.problem.problem import Problem
from exactqubo.problem.slack import with_slack
from exactqubo.work import EJECTION_SWEEP

# The most flips in a move.
_LONGEST = 8
# The share of uphill moves that are taken, at the start and at the end. The temperature follows it.
_HOT, _COLD = 0.25, 0.004
# The same for a local walk, which has to end with next to none, as each one spoils the whole point.
_WARM, _FROZEN = 0.05, 0.0001
# The variables from which walks may be local, and the sweeps that it takes to cool from scratch.
_LARGE, _FEWEST_SWEEPS = 2000, 50
# So many entries fill the processor's cache. A step gets slower with each such amount, up to a point.
_CACHED, _SLOWEST = 150_000, 4
# The most entries of a row that a local walk looks at for a repair.
_SAMPLE = 32
# What a sweep does to the weight of a broken row, and to all weights if no row is broken.
_RISE, _FALL = 1.15, 0.98
# The work between two looks at the clock.
_STRETCH = 20_000_000
# The places in `_State.figures`.
_VALUE, _BEST, _TEMPERATURE, _BROKEN, _WORK, _MOVE = range(6)


class _Set(NamedTuple):
    """Some numbers in no order. The last of `items` says how many."""

    items: np.ndarray
    held: np.ndarray

    @classmethod
    def of(cls, held: np.ndarray) -> "_Set":
        return cls(np.append(np.argsort(~held, kind="stable"), np.count_nonzero(held)), held)


class _State(NamedTuple):
    x: np.ndarray
    best: np.ndarray
    fields: np.ndarray  # What each variable adds to the objective by being 1.
    sums: np.ndarray
    weights: np.ndarray
    moved: np.ndarray  # The last move that flipped each variable.
    chain: np.ndarray
    figures: np.ndarray
    seed: np.ndarray
    changed: _Set  # Holds the variables in which `x` differs from `best`.
    suspects: _Set  # In a local walk, holds the broken rows.
    local: bool


def chain_work(problem: Problem) -> int:
    return EJECTION_SWEEP(variables=problem.n, edges=problem.graph.m, entries=len(problem.rows.columns))


def walks_locally(problem: Problem, work: int, run: int) -> bool:
    """On a large problem, every other run is local, and so is each that is too short to cool from scratch."""
    repairs = 5 * int(problem.rows.lengths @ problem.rows.lengths)
    return problem.n > _LARGE and (run % 2 == 1 or work < _FEWEST_SWEEPS * (chain_work(problem) + repairs))


def anneal_rows(
    problem: Problem,
    work: int,
    rng: np.random.Generator,
    control: Control,
    start: np.ndarray | None = None,
    local: bool = False,
) -> np.ndarray | None:
    """The best feasible point that turns up, if any does. The walk from a given point stays cold."""
    start = None if start is None else start[~problem.slack]
    landscape = Landscape.of(problem)
    (objective, rows, links), n = landscape, landscape.rows.n
    x, masses = np.zeros(n, np.int8) if start is None else start.astype(np.int8), np.abs(objective.linear)
    for ends in (objective.firsts, objective.seconds):
        masses += np.sqrt(np.bincount(ends, objective.quadratic**2, n))
    typical, sums = float(masses.mean()) if masses.any() else 1.0, landscape.sums(x)
    weights = 2 * typical * rows.lengths / np.maximum(rows.most - rows.least, 1)
    broken = (sums < rows.lower) | (sums > rows.upper)
    temperature = typical * (0.3 if start is None else 0.02)
    figures = np.array([0, np.inf if broken.any() else 0, temperature, broken.sum(), 0, 0])
    arrays = np.zeros(n), np.zeros(_LONGEST, np.int64), figures, rng.integers(2**62, size=1)
    sets = _Set.of(np.zeros(n, np.bool_)), _Set.of(broken & (rows.lengths > 0))
    state = _State(x, x.copy(), landscape.fields(x), sums, weights, *arrays, *sets, local)
    shares = (_WARM, _FROZEN) if local else (_HOT if start is None else 4 * _COLD, _COLD)
    work //= min(1 + (len(rows.columns) + len(links.pairs.items)) // _CACHED, _SLOWEST) if local else 1
    while n and figures[_WORK] < work:
        _anneal(links, state, typical, shares, float(work), min(float(work), figures[_WORK] + _STRETCH))
        if control.stopped():
            break
    return x if figures[_BEST] < np.inf and problem.feasible(x := with_slack(problem, state.best)) else None


@subroutine
def _add(numbers: _Set, number: int) -> None:
    if not numbers.held[number]:
        numbers.held[number], numbers.items[numbers.items[-1]] = True, number
        numbers.items[-1] += 1


@subroutine
def _remove(numbers: _Set, place: int) -> None:
    numbers.items[-1] -= 1
    numbers.held[numbers.items[place]], numbers.items[place] = False, numbers.items[numbers.items[-1]]


@subroutine
def _cost(links: Links, state: _State, variable: int) -> float:
    """What flipping a variable adds to the objective and to the broken rows."""
    sign, uses = 1 - 2 * state.x[variable], links.by_column
    cost = sign * state.fields[variable]
    for slot in range(uses.starts[variable], uses.starts[variable + 1]):
        row = uses.items[slot]
        after = distance(links, row, state.sums[row] + sign * uses.values[slot])
        cost += state.weights[row] * (after - distance(links, row, state.sums[row]))
    state.figures[_WORK] += 4 + 3 * int64(uses.starts[variable + 1] - uses.starts[variable])
    return cost


@subroutine
def _flip(links: Links, state: _State, variable: int) -> None:
    sign, uses, pairs, broken = 1 - 2 * state.x[variable], links.by_column, links.pairs, 0
    state.x[variable] ^= 1
    state.figures[_VALUE] += sign * state.fields[variable]
    for slot in range(uses.starts[variable], uses.starts[variable + 1]):
        row = uses.items[slot]
        broken -= distance(links, row, state.sums[row]) > 0
        state.sums[row] += sign * uses.values[slot]
        broken += distance(links, row, state.sums[row]) > 0
    for slot in range(pairs.starts[variable], pairs.starts[variable + 1]):
        state.fields[pairs.items[slot]] += sign * pairs.values[slot]
    state.figures[_BROKEN] += broken
    state.figures[_WORK] += 10 + 4 * int64(uses.starts[variable + 1] - uses.starts[variable])
    state.figures[_WORK] += int64(pairs.starts[variable + 1] - pairs.starts[variable])


@subroutine
def _repair(links: Links, state: _State, row: int) -> int:
    """The cheapest flip that helps a broken row, or −1."""
    entries, noise = links.by_row, state.figures[_TEMPERATURE] / 2**30
    first, length = int64(entries.starts[row]), int64(entries.starts[row + 1] - entries.starts[row])
    wanted, least, found = 1 if state.sums[row] < links.lower[row] else -1, np.inf, -1
    sampled = state.local and length > _SAMPLE
    for turn in range(_SAMPLE if sampled else length):
        slot = first + (random_below(state.seed, length) if sampled else turn)
        variable = int64(entries.items[slot])
        helps = wanted * (1 - 2 * state.x[variable]) * entries.values[slot] > 0
        if helps and state.moved[variable] != state.figures[_MOVE]:
            cost = _cost(links, state, variable) + noise * random_bits(state.seed)
            if cost < least:
                least, found = cost, variable
    state.figures[_WORK] += 8 * _SAMPLE if sampled else 3 * length
    return found


@subroutine
def _next_flip(links: Links, state: _State, length: int) -> int:
    """The repair of the first broken row of the chain that has one, or −1."""
    uses = links.by_column
    for link in range(length):
        for use in range(uses.starts[state.chain[link]], uses.starts[state.chain[link] + 1]):
            row = int64(uses.items[use])
            variable = _repair(links, state, row) if distance(links, row, state.sums[row]) else -1
            if variable >= 0:
                return variable
    return -1


@subroutine
def _first_flip(links: Links, state: _State) -> int:
    """Any variable, or in a local walk one of a broken row, whose weight then rises."""
    suspects, entries = state.suspects, links.by_row
    while state.local and suspects.items[-1]:
        place = random_below(state.seed, suspects.items[-1])
        row = suspects.items[place]
        if distance(links, row, state.sums[row]):
            state.weights[row] = min(_RISE * state.weights[row], 1e6)
            length = int64(entries.starts[row + 1] - entries.starts[row])
            return int64(entries.items[entries.starts[row] + random_below(state.seed, length)])
        _remove(suspects, place)
    return random_below(state.seed, len(state.x))


@subroutine
def _note_best(state: _State, length: int) -> None:
    state.figures[_BEST] = state.figures[_VALUE]
    while state.changed.items[-1]:
        state.best[state.changed.items[0]] = state.x[state.changed.items[0]]
        _remove(state.changed, 0)
    for link in range(length):
        state.best[state.chain[link]] = state.x[state.chain[link]]
        _add(state.changed, state.chain[link])


@subroutine
def _move(links: Links, state: _State) -> tuple[bool, bool]:
    """Try a chain, and keep its best beginning or nothing. Says if that was uphill, and if it was kept."""
    figures, uses, variable = state.figures, links.by_column, _first_flip(links, state)
    allowed = -figures[_TEMPERATURE] * np.log((random_bits(state.seed) + 1) / 2**31)
    figures[_MOVE] += 1
    figures[_WORK] += 60
    total, least, length, kept, strict = 0.0, np.inf, 0, 0, state.local and not figures[_BROKEN]
    while variable >= 0:
        total += _cost(links, state, variable)
        _flip(links, state, variable)
        state.chain[length], state.moved[variable] = variable, figures[_MOVE]
        length += 1
        if total < least and not (strict and figures[_BROKEN]):
            least, kept = total, length
        if not figures[_BROKEN] and figures[_VALUE] < figures[_BEST] - 1e-11:
            _note_best(state, length)
        variable = _next_flip(links, state, length) if figures[_BROKEN] and length < _LONGEST else -1
    kept = kept if least <= allowed else 0
    for link in range(length - 1, kept - 1, -1):
        _flip(links, state, state.chain[link])
    for link in range(kept):
        variable = state.chain[link]
        _add(state.changed, variable)
        if state.local and not strict:
            for use in range(uses.starts[variable], uses.starts[variable + 1]):
                _add(state.suspects, int64(uses.items[use]))
    return 1e-11 < least < np.inf, least <= allowed


@kernel
def _anneal(
    links: Links, state: _State, typical: float, shares: tuple[float, float], work: float, until: float
) -> None:
    figures, (hot, cold) = state.figures, shares
    while figures[_WORK] < until:
        wanted = hot * (cold / hot) ** (figures[_WORK] / work)
        for _ in range(min(len(state.x), 64 + len(state.sums) // 4)):
            uphill, taken = _move(links, state)
            if uphill:
                figures[_TEMPERATURE] *= 1 + 0.05 * (wanted - taken) / hot**0.5
            if figures[_WORK] > until + _STRETCH:
                break
        figures[_TEMPERATURE] = min(max(figures[_TEMPERATURE], 1e-9 * typical), 1e3 * typical)
        for row in range(0 if state.local else len(state.sums)):
            if not figures[_BROKEN]:
                state.weights[row] = max(_FALL * state.weights[row], 1e-15 * typical)
            elif distance(links, row, state.sums[row]):
                state.weights[row] = min(_RISE * state.weights[row], 1e6 * typical)
        figures[_WORK] += 0 if state.local else 2 * len(state.sums)
