"""Chooses how to eliminate a problem's variables, and runs the three passes that count its lowest levels.

Time and memory grow with the entries of the messages, and hardly with the counts. Any step may raise
GivenUpError.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from exactqubo.bounds.elimination import plan as greedy_order
from exactqubo.counting.buckets import Plan
from exactqubo.counting.minima import Minima
from exactqubo.counting.network import Network
from exactqubo.counting.orders import sweep
from exactqubo.counting.stopping import Stopped, watched
from exactqubo.counting.tally import Tally
from exactqubo.counting.ways import count_ways
from exactqubo.counting.window import window
from exactqubo.kernels.control import Control
from exactqubo.penalties.recognition import Penalty
from exactqubo.problem.graph import Graph
from exactqubo.problem.problem import Problem
from exactqubo.work import TABLE

# The most entries of a term's table, in the order tried. Tables share axes, and automata have few states.
_LARGE_TABLE, _SMALL_TABLE = 2**12, 2**4
# Up to this many entries for each variable, a better plan would cost more than it saves.
_GOOD_ENOUGH = 2**12
# A row of more variables than this says nothing of which are near each other.
_LOCAL = 48


@dataclass(eq=False)
class Elimination:
    network: Network
    plan: Plan

    def __post_init__(self) -> None:
        self.entries, self._minima = self.plan.entries, Minima.of(self.plan)

    @classmethod
    def of(
        cls,
        problem: Problem,
        budget: int,
        stopped: Stopped,
        thorough: Control | None = None,
        squares: Sequence[Penalty] = (),
    ) -> "Elimination | None":
        """The one with the fewest entries that is found. Without `thorough`, only a sweep is tried."""
        best, enough = None, min(budget, _GOOD_ENOUGH * (problem.n + 1))
        for network in _networks(problem, stopped, squares):
            for order in _orders(network, budget, thorough):
                plan = Plan.of(network, list(watched(order, stopped)), budget, stopped)
                if plan is not None and (best is None or plan.entries < best.entries):
                    best = cls(network, plan)
                if best is not None and best.entries <= enough:
                    return best
        return best

    @property
    def size(self) -> int:
        """The entries, in units of four bytes."""
        return self.entries * np.dtype(self._minima.coarse_type).itemsize // 4

    def busiest_bit(self) -> int:
        """The problem's variable to fix, so that the messages shrink most."""
        return next(bit for bit in map(self.network.bit_of, self.plan.busiest()) if bit is not None)

    def lowest(self, k: int, cutoff: int, stopped: Stopped) -> Tally:
        """The k lowest levels below a cutoff."""
        minima, constant = self._minima, self.network.constant
        if self.plan.buckets[-1] not in minima.messages:
            minima.fill(stopped)
        tally = count_ways(minima, window(minima, k, cutoff - constant - 1, stopped), k, stopped)
        return {cost + constant: count for cost, count in tally.items() if cost + constant < cutoff}


def may_be_narrow(problem: Problem, budget: int) -> bool:
    """False if its pairs are too many for a budget of entries. One-hot rows can merge any number of them."""
    width, n = budget.bit_length(), problem.graph.n
    return n <= width or problem.graph.m <= width * (n - width // 2) or bool(problem.rows.set_packing.any())


def _networks(problem: Problem, stopped: Stopped, squares: Sequence[Penalty]) -> Iterator[Network]:
    yield (first := Network(problem, _LARGE_TABLE, stopped, squares))
    if first.largest_table > _SMALL_TABLE:
        yield Network(problem, _SMALL_TABLE, stopped, squares)


def _orders(network: Network, budget: int, thorough: Control | None) -> Iterator[Iterable[int]]:
    n, scopes = len(network.sizes), [table.scope for table in network.tables]
    pairs = {pair for scope in scopes for pair in combinations(scope, 2)}
    yield _swept(n, pairs)
    if thorough is None:
        return
    if network.terms:
        # The bits of an integer are in order, and an automaton that reads the heaviest first has few states.
        yield range(n)
        local = (sorted(term.addends) for term in network.terms if len(term.addends) <= _LOCAL)
        if not (more := {pair for scope in local for pair in combinations(scope, 2)}) <= pairs:
            yield _swept(n, pairs := pairs | more)
    if pairs:
        firsts, seconds = np.array(list(pairs)).T
        graph = Graph.merged(n, firsts, seconds, np.ones(len(pairs), np.int64))
        work = TABLE(entries=2 * budget) + n * TABLE(entries=0)
        if (order := greedy_order(graph, work, np.random.default_rng(0), thorough)[0]) is not None:
            yield order


def _swept(n: int, pairs: set[tuple[int, int]]) -> Iterator[int]:
    neighbours: list[set[int]] = [set() for _ in range(n)]
    for first, second in pairs:
        neighbours[first].add(second)
        neighbours[second].add(first)
    return sweep(neighbours)
