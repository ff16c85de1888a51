"""Local search on a polynomial itself, with a counter for each gate and a sum for each row.

Annealing tries any variable. Focused Metropolis search (Seitz, Alava and Orponen) tries mostly those of
a gate that is not at its best or of a broken row, which is what satisfies a formula. A broken row is charged
for at a rate that rises while it stays broken, and a move that breaks one goes on with a few repairs.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from exactqubo.kernels.control import Control
from exactqubo.kernels.jit import int64, kernel, random_below, random_bits, subroutine
from exactqubo.problem.objective import point_of, spins_of
from exactqubo.problem.problem import Problem
from exactqubo.problem.system import Lists
from exactqubo.work import GATE_SWEEP, SECOND

# Temperatures of annealing, in typical costs of a flip, and of focused search, in typical weights.
_HOT, _COLD, _FOCUSED = 0.6, 0.04, (0.75, 1.05)
# The most flips in a move, and the entries of a broken row that are looked at for one that repairs it.
_CHAIN, _LOOKS = 4, 16
# What a row's rate is multiplied by after a sweep that leaves it broken, and after any other.
_RISE, _FALL = 1.2, 0.97
# The work between two looks at the clock, and the steps of a cooling.
_STRETCH, _STAGES = SECOND // 20, 32
_STEP_WORK = 3


class Circuit(NamedTuple):
    """Items are the gates and then the rows. An AND gate counts its false literals, and XOR its true ones."""

    gates_of: Lists  # For each variable, its gates and whether it is negated there.
    members: Lists  # For each gate, its variables.
    parity: np.ndarray  # 1 for an XOR gate, and −1 for an AND gate, as a mask on its count.
    weights: np.ndarray  # What it costs that a gate's masked count is zero.
    rows_of: Lists
    entries: Lists
    lower: np.ndarray
    upper: np.ndarray


class Walker(NamedTuple):
    x: np.ndarray
    counts: np.ndarray
    sums: np.ndarray
    rates: np.ndarray
    unhappy: np.ndarray  # The gates that are not at their best, and the broken rows: a list of each.
    places: np.ndarray  # Of each item in its list.
    sizes: np.ndarray  # Of the two lists.
    costs: np.ndarray  # The objective since the start, and the least of it at a feasible point.
    best: np.ndarray
    chain: np.ndarray
    random: np.ndarray


def sweep_work(problem: Problem) -> int:
    return GATE_SWEEP(entries=problem.term_entries + problem.row_entries)


def improve(problem: Problem, work: int, rng: np.random.Generator, control: Control) -> list[np.ndarray]:
    """The best feasible state of one cooling and one focused search, if they meet any."""
    circuit = _circuit(problem)
    walker, cost = _walker(circuit, rng.integers(2, size=problem.n), rng)
    for heat in np.geomspace(_HOT, _COLD, _STAGES) * cost:
        _go(circuit, walker, heat, False, work // (2 * _STAGES), control)
    sizes = np.abs(circuit.weights[circuit.weights != 0])
    weight = float(np.median(sizes)) if len(sizes) else cost
    _go(circuit, walker, rng.uniform(*_FOCUSED) * weight, True, work // 2, control)
    return [spins_of(walker.best)] if np.isfinite(walker.costs[1]) else []


def repair(
    problem: Problem, start: np.ndarray, work: int, rng: np.random.Generator, control: Control
) -> np.ndarray | None:
    """The best feasible state of a cold search from a state that may break rows, if it meets any."""
    circuit = _circuit(problem)
    walker, cost = _walker(circuit, point_of(start), rng)
    _go(circuit, walker, _COLD * cost, True, work, control)
    return spins_of(walker.best) if np.isfinite(walker.costs[1]) else None


def descend(problem: Problem, start: np.ndarray) -> np.ndarray:
    """A state that no single flip improves by more than doubles can tell, on a problem without rows."""
    circuit = _circuit(problem)
    walker = _walker(circuit, point_of(start), np.random.default_rng(0))[0]
    _quench(circuit, walker)
    return min(start, spins_of(walker.x), key=problem.energy)


def _go(circuit: Circuit, walker: Walker, heat: float, focused: bool, work: int, control: Control) -> None:
    while work > 0 and not control.stopped():
        _walk(circuit, walker, heat, focused, min(work, _STRETCH) // _STEP_WORK)
        work -= _STRETCH


@lru_cache(2)
def _circuit(problem: Problem) -> Circuit:
    """Each edge becomes an XOR gate."""
    assert problem.higher is not None
    graph, higher, linear = problem.graph, problem.higher, problem.exact_rows
    gates, count = higher.gates, len(higher.gates) + graph.m
    owners = np.repeat(np.arange(count), np.append(gates.lengths, np.full(graph.m, 2)))
    literals = np.append(gates.literals, 2 * np.stack([graph.heads, graph.tails], axis=1))
    owners, literals = owners[literals > 1], literals[literals > 1]
    variables, negated = (literals >> 1) - 1, (literals & 1).astype(np.int8)
    weights = np.append(
        higher.weights.astype(object) * (-1 if gates.xor else 1), 2 * graph.weights.astype(object)
    )
    parity = np.append(np.full(len(gates), 1 if gates.xor else -1), np.ones(graph.m)).astype(np.int32)
    rows, columns = (
        np.append(linear.owners, higher.rows.owners + linear.m),
        np.append(linear.columns, higher.rows.columns),
    )
    values, lower, upper = (
        np.append(getattr(linear, name), getattr(higher.rows, name)).astype(object)
        for name in ("coefficients", "lower", "upper")
    )
    if gates.xor:
        # The count of an XOR gate is even where the gate is 0.
        totals = np.zeros(len(lower), object)
        np.add.at(totals, rows, values)
        values, lower, upper = -values, lower - totals, upper - totals
    units = np.ones(len(lower), object)
    np.maximum.at(units, rows, np.abs(values))
    units = np.array([1 << unit.bit_length() - 1 for unit in units.tolist()], object)
    values, lower, upper = (
        each.astype(np.float64) for each in (values / units[rows], lower / units, upper / units)
    )
    weights = (weights / max(1, np.abs(weights).max())).astype(np.float64)
    lists = Lists.of(problem.n, variables, owners, negated), Lists.of(count, owners, variables, negated)
    by_gate, by_row = Lists.of(count, columns, rows, values), Lists.of(len(lower), rows, columns, values)
    return Circuit(*lists, parity, weights, by_gate, by_row, lower - 1e-12, upper + 1e-12)


def _walker(circuit: Circuit, x: np.ndarray, rng: np.random.Generator) -> tuple[Walker, float]:
    """Also returns the typical cost of a flip there."""
    count, m, x = len(circuit.weights), len(circuit.lower), x.astype(np.int8)
    owners = np.repeat(np.arange(count), np.diff(circuit.members.starts))
    counted = (x[circuit.members.items] ^ circuit.members.values) == (circuit.parity[owners] > 0)
    counts = np.bincount(owners, counted, count).astype(np.int32)
    zero, rows = counts & circuit.parity == 0, np.repeat(np.arange(m), np.diff(circuit.entries.starts))
    sums = np.bincount(rows, circuit.entries.values * zero[circuit.entries.items], m).astype(np.float64)
    bad = (
        np.where(zero, circuit.weights > 0, circuit.weights < 0),
        (sums < circuit.lower) | (sums > circuit.upper),
    )
    unhappy, places = np.zeros((2, max(count, m)), np.int32), np.zeros((2, max(count, m)), np.int32)
    for kind, items in enumerate(map(np.flatnonzero, bad)):
        unhappy[kind, : len(items)], places[kind, items] = items, np.arange(len(items))
    state = x, counts, sums, np.zeros(m), unhappy, places, np.array([each.sum() for each in bad])
    walker = Walker(
        *state, np.array([0, np.inf]), x.copy(), np.empty(_CHAIN, np.int64), rng.integers(2**62, size=1)
    )
    _measure(circuit, walker, flips := np.empty(len(x)))
    cost = float(np.median(flips[flips > 0])) if flips.any() else 1.0
    walker.rates[:] = cost
    return walker, cost


@subroutine
def _note(walker: Walker, kind: int, item: int, unhappy: bool) -> None:
    """Put an item on its list, or take it off."""
    if unhappy:
        walker.unhappy[kind, walker.sizes[kind]], walker.places[kind, item] = item, walker.sizes[kind]
        walker.sizes[kind] += 1
    else:
        walker.sizes[kind] -= 1
        last, place = walker.unhappy[kind, walker.sizes[kind]], walker.places[kind, item]
        walker.unhappy[kind, place], walker.places[kind, last] = last, place


@subroutine
def _excess(circuit: Circuit, row: int, total: float) -> float:
    return max(0.0, total - circuit.upper[row], circuit.lower[row] - total)


@subroutine
def _flip(circuit: Circuit, walker: Walker, variable: int) -> tuple[float, int]:
    """Returns the change in the objective and the charges, and the steps that it took."""
    walker.x[variable] ^= 1
    change, charge = 0.0, 0.0
    first, end = circuit.gates_of.starts[variable], circuit.gates_of.starts[variable + 1]
    steps = 4 + int64(end) - int64(first)
    for slot in range(first, end):
        gate = circuit.gates_of.items[slot]
        mask, before = circuit.parity[gate], walker.counts[gate]
        walker.counts[gate] = before + 1 - 2 * (walker.x[variable] ^ circuit.gates_of.values[slot])
        sign = (1 if walker.counts[gate] & mask == 0 else 0) - (1 if before & mask == 0 else 0)
        if sign == 0:
            continue
        cost, steps = sign * circuit.weights[gate], steps + 3
        if cost != 0:
            change += cost
            _note(walker, 0, gate, cost > 0)
        for entry in range(circuit.rows_of.starts[gate], circuit.rows_of.starts[gate + 1]):
            row = circuit.rows_of.items[entry]
            old = _excess(circuit, row, walker.sums[row])
            walker.sums[row] += sign * circuit.rows_of.values[entry]
            new, steps = _excess(circuit, row, walker.sums[row]), steps + 2
            charge += walker.rates[row] * (new - old)
            if (new > 0) != (old > 0):
                _note(walker, 1, row, new > 0)
    walker.costs[0] += change
    return change + charge, steps


@subroutine
def _member(lists: Lists, owner: int, random: np.ndarray) -> int:
    """The slot of a random one."""
    first = int64(lists.starts[owner])
    return first + random_below(random, int64(lists.starts[owner + 1]) - first)


@subroutine
def _repair(circuit: Circuit, walker: Walker) -> int:
    """A variable of a gate that pushes a broken row the wrong way, or −1."""
    row = walker.unhappy[1, random_below(walker.random, walker.sizes[1])]
    for _ in range(_LOOKS * (circuit.entries.starts[row] < circuit.entries.starts[row + 1])):
        slot = _member(circuit.entries, row, walker.random)
        gate = circuit.entries.items[slot]
        high = (walker.counts[gate] & circuit.parity[gate] == 0) == (circuit.entries.values[slot] > 0)
        if high == (walker.sums[row] > circuit.upper[row]):
            return int64(circuit.members.items[_member(circuit.members, gate, walker.random)])
    return -1


@subroutine
def _adapt(circuit: Circuit, walker: Walker, heat: float) -> None:
    for row in range(len(walker.rates)):
        rate = walker.rates[row] * (_RISE if _excess(circuit, row, walker.sums[row]) > 0 else _FALL)
        walker.rates[row] = min(max(rate, heat), 1e9)


@kernel
def _walk(circuit: Circuit, walker: Walker, heat: float, focused: bool, budget: int) -> None:
    n, steps, moves = len(walker.x), 0, 0
    while steps < budget:
        if walker.sizes[1] == 0 and walker.costs[0] < walker.costs[1] - 1e-12:
            walker.costs[1], steps = walker.costs[0], steps + n // 16
            for k in range(n):
                walker.best[k] = walker.x[k]
        if walker.sizes[0] + walker.sizes[1] == 0:
            return
        variable, broken, moves = random_below(walker.random, n), walker.sizes[1], moves + 1
        if moves % n == 0:
            _adapt(circuit, walker, heat)
        if (
            focused
            and moves % 16
            and random_below(walker.random, broken + min(walker.sizes[0], broken + 1)) < broken
        ):
            variable = _repair(circuit, walker)
        elif focused and moves % 16:
            gate = walker.unhappy[0, random_below(walker.random, walker.sizes[0])]
            variable = int64(circuit.members.items[_member(circuit.members, gate, walker.random)])
        change, length, steps = 0.0, 0, steps + 8
        allowed = -heat * np.log((random_bits(walker.random) + 1) / 2**31)
        while variable >= 0:
            step, taken = _flip(circuit, walker, variable)
            walker.chain[length], change, length, steps = variable, change + step, length + 1, steps + taken
            repairing = change > allowed and length < _CHAIN and walker.sizes[1] > broken
            variable = _repair(circuit, walker) if repairing else -1
        for k in range(length if change > allowed else 0):
            steps += _flip(circuit, walker, walker.chain[k])[1]


@kernel
def _measure(circuit: Circuit, walker: Walker, costs: np.ndarray) -> None:
    for variable in range(len(costs)):
        costs[variable] = abs(_flip(circuit, walker, variable)[0])
        _flip(circuit, walker, variable)


@kernel
def _quench(circuit: Circuit, walker: Walker) -> None:
    improved = True
    while improved:
        improved = False
        for variable in range(len(walker.x)):
            if _flip(circuit, walker, variable)[0] < -1e-13:
                improved = True
            else:
                _flip(circuit, walker, variable)
