"""Lists the best states, with the same nodes and bounds as the search for one of them.

That search comes first, and gives a state to start from and a floor. Then the cutoff follows the last value
on the list, and each leaf lists its states below it. Only reductions that keep all those states are used:
blocks, and edges that dominate by more than the list is wide. The graph's states are the combinations of its
blocks' states, with each connected part free to flip. A model with rows is one block.
"""

import signal
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from exactqubo.bounds.enumeration import PLAIN_SPINS
from exactqubo.bounds.evaluation import LEAF_SPINS
from exactqubo.constraints.block import Constrained
from exactqubo.heuristics.descent import local_optimum
from exactqubo.job.clock import Clock
from exactqubo.job.formulation import (
    Restated,
    first_state,
    formulate,
    listed_block,
    penalties_in,
    planted,
    with_prices,
)
from exactqubo.job.options import MEMORY_LIMIT
from exactqubo.job.workers import Workers
from exactqubo.kernels.blas import single_threaded_blas
from exactqubo.model import Model
from exactqubo.penalties.softening import Softened
from exactqubo.reductions.blocks import label_blocks, split
from exactqubo.reductions.presolve import Presolved
from exactqubo.result import Status
from exactqubo.search.choice import Choice
from exactqubo.search.driver import Search
from exactqubo.search.node import Node
from exactqubo.search.ranking import Ranking
from exactqubo.search.tasks import visit
from exactqubo.search.visit import Settings
from exactqubo.spins.contraction import relate
from exactqubo.spins.encoding import Encoding
from exactqubo.spins.graph import Graph

# The search for one optimum gets this share of a time limit. The rest fills the list around what it found.
_FIRST_SHARE = 0.8


class Listing(NamedTuple):
    """Points from the best on. Only under the status "optimal" are they proven to be the best."""

    points: np.ndarray
    values: list[Fraction]
    bound: Fraction | None  # None if no point is feasible.
    status: Status


class _Task(NamedTuple):
    """How many states are wanted, how far above the best they may be, and the means to search with."""

    wanted: int
    spread: int | None
    control: Clock
    leaf_spins: int


# The best energies, their states, and whether the search came to its end.
_Ranked = tuple[np.ndarray, np.ndarray, bool]


def best_points(
    model: Model,
    count: int,
    ties_only: bool,
    time_limit: float | None = None,
    spent: float = 0,
    leaf_spins: int = LEAF_SPINS,
) -> Listing:
    """The `count` best points or all that there are, and with `ties_only` none but the optimal ones."""
    control, encoding = Clock(time_limit, spent), Encoding.of(model)
    graph, task = encoding.graph, _Task(count, 1 if ties_only else None, control, leaf_spins)
    start, small = np.ones(graph.n, np.int8), min(leaf_spins, PLAIN_SPINS)
    with control.catching(signal.SIGINT), single_threaded_blas:
        if (block := listed_block(encoding)) is not None:
            start = first_state(block, start, control, small)
            start, floor, _ = _first_search(Presolved({0: block}), start, control)
            energies, states, finished = _by_rows(block, start, floor, task)
        elif graph.n <= small:
            # Quicker than any limit, and it needs no compiled code.
            ranking, floor = Ranking(graph, count, task.spread), -graph.total_weight
            finished = _fill(ranking, floor, Clock(), leaf_spins)
            energies, states = ranking.ranked()
        else:
            softened = penalties_in(encoding, control, small)
            presolved, start = formulate(encoding, softened, start, control, lambda _: None, PLAIN_SPINS)
            start, floor, solved = _first_search(presolved, start, control)
            start = start if solved else local_optimum(graph, start)
            listed = _by_penalties(softened, start, floor, task) if softened and solved else None
            energies, states, finished = listed or _by_blocks(graph, start, floor, task)
    exact = {energy: encoding.objective(energy) for energy in set(energies.tolist())}
    values = [exact[energy] for energy in energies.tolist()]
    if finished and not values:
        return Listing(encoding.point(states), values, None, "infeasible")
    if finished:
        return Listing(encoding.point(states), values, values[0], "optimal")
    status: Status = "interrupted" if control.interrupted else "time_limit"
    return Listing(encoding.point(states), values, encoding.bound(floor), status)


def _first_search(presolved: Presolved, start: np.ndarray, control: Clock) -> tuple[np.ndarray, int, bool]:
    """A good state, a bound, and whether the search came to its end."""
    limit, control.time_limit = control.time_limit, _FIRST_SHARE * control.time_limit
    trees = planted(presolved, start)
    search = Search(trees, Settings(), MEMORY_LIMIT, lambda _record: None)
    status = search.run(Workers(control), control, lambda: False, lambda: None)
    control.time_limit = limit
    state = presolved.assemble({tree.problem: tree.state for tree in trees})
    return state, presolved.constant + search.bound, status == "optimal"


def _fill(ranking: Ranking, floor: int, control: Clock, leaf_spins: int) -> bool:
    """Search depth first for the states below the cutoff. False if it was stopped. None is below `floor`."""
    block, choice = ranking.block, Choice()
    settings, stack = Settings(leaf_spins=leaf_spins, listed=ranking.count), [Node.root(0, block)]
    while stack:
        if block.n > min(leaf_spins, PLAIN_SPINS) or control.stopped():
            ranking.explore(control)
        if ranking.cutoff <= floor:
            break
        if control.stopped():
            return False
        # To break an edge that dominates by some margin costs twice that margin.
        settings = replace(settings, tie_margin=(ranking.cutoff - floor + 1) // 2)
        outcome = visit(block, stack.pop(), ranking.cutoff, choice, settings, control)
        stack, choice = stack + outcome.open, outcome.choice or choice
        for states in outcome.states:
            ranking.offer(states)
    return True


def _by_rows(block: Constrained, start: np.ndarray, floor: int, task: _Task) -> _Ranked:
    ranking = Ranking(block, task.wanted, task.spread)
    ranking.offer(start[None])
    finished = _fill(ranking, floor, task.control, task.leaf_spins)
    return *ranking.ranked(), finished


def _by_penalties(softened: Softened, start: np.ndarray, floor: int, task: _Task) -> _Ranked | None:
    """As `_by_rows`, for a graph with penalties and a start that is optimal. None where the rows do not help.

    The block's list is the graph's if the reaches cover its last energy, and no state on it pays for more
    than it breaks.
    """
    covered = floor
    while (reaching := softened.within(covered)) is not None and reaching.worthwhile:
        restated = with_prices(Restated.of(reaching))
        block, first = restated.blocks[0], reaching.extended(start)
        assert isinstance(block, Constrained)
        energies, states, finished = _by_rows(block, first, floor - restated.constant, task)
        energies, states = energies.astype(object) + restated.constant, reaching.shortened(states)
        cut_short = finished and task.spread is None and len(states) < task.wanted
        if cut_short or list(map(softened.graph.energy, states)) != energies.tolist():
            return None
        needed = softened.within(covered := max(covered, energies[-1]))
        if not finished or (needed is not None and needed.matches(reaching)):
            return energies, states, finished
    return None


def _by_blocks(graph: Graph, start: np.ndarray, floor: int, task: _Task) -> _Ranked:
    count, spread, control, leaf_spins = task
    components = relate(graph.n, graph.heads, graph.tails, np.zeros(graph.m, dtype=bool))[0] >> 1
    # Spin 0's component stays put. Each other one doubles the list at no cost.
    free = min(int(components.max()), (count - 1).bit_length())
    needed, gap = -(-count >> free), graph.energy(start) - floor
    parts = split(graph, label_blocks(graph))
    sums, steps, finished = np.zeros(1, dtype=graph.weights.dtype), [], True
    # Small blocks come first, since their cheap states narrow what the large ones have to list.
    for place in sorted(range(len(parts)), key=lambda place: parts[place][0].m):
        block, members = parts[place]
        room = int(sums[-1] - sums[0]) if len(sums) == needed else spread
        ranking = Ranking(block, 1 if room == 0 else needed, room or None)
        ranking.offer(start[None, members])
        finished &= _fill(ranking, block.energy(start[members]) - gap, control, leaf_spins)
        energies, states = ranking.ranked()
        sums, earlier, own = _least_sums(sums, energies.astype(sums.dtype), needed)
        steps.append((place, states, earlier, own) if len(states) > 1 else (place, states, None, None))
    chosen, rows = {}, np.arange(len(sums))
    for place, states, earlier, own in reversed(steps):
        chosen[place], rows = (states, rows) if own is None else (states[own[rows]], earlier[rows])
    states = _joined(graph.n, len(sums), [(members, chosen[k]) for k, (_, members) in enumerate(parts)])
    numbers = np.arange(min(count, len(sums) << free))
    states = states[numbers >> free]
    for bit in range(free):
        states[np.ix_(numbers >> bit & 1 == 1, components == bit + 1)] *= -1
    return sums[numbers >> free], states, finished


def _least_sums(first: np.ndarray, second: np.ndarray, count: int) -> tuple[np.ndarray, ...]:
    """The `count` least sums of one entry from each of two sorted arrays, and the places of those entries."""
    # The pair (i, j) is no less than (i + 1)(j + 1) − 1 others.
    lengths = np.minimum(count // np.arange(1, len(second) + 1), len(first))
    seconds = np.repeat(np.arange(len(second)), lengths)
    firsts = np.arange(len(seconds)) - (np.cumsum(lengths) - lengths)[seconds]
    sums = first[firsts] + second[seconds]
    least = np.argsort(sums, kind="stable")[:count]
    return sums[least], firsts[least], seconds[least]


def _joined(n: int, count: int, parts: list[tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
    """`blocks.join` for many states at once. A block may give one state for all of them."""
    states, placed = np.ones((count, n), dtype=np.int8), np.zeros(n, dtype=bool)
    for members, values in parts:
        shared = placed[members].argmax(keepdims=True)
        states[:, members] = values * values[:, shared] * states[:, members[shared]]
        placed[members] = True
    return states
