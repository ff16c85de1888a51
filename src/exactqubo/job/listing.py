"""Lists the best points, with the same search as that for one of them under another goal.

That search comes first, and gives a state to start from and a floor. Then the cutoff follows the last value
on the list. A problem with rows has one tree. A graph has one for each block, and its states are the
combinations of theirs, with each connected part free to flip.
"""

import math
import signal
from collections.abc import Iterable
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import cycle
from typing import Any

import numpy as np

from exactqubo.bounds.enumeration import PLAIN_SPINS
from exactqubo.bounds.walsh.bound import can_list
from exactqubo.job import run
from exactqubo.kernels.blas import single_threaded_blas
from exactqubo.problem.contraction import relate
from exactqubo.problem.graph import Graph
from exactqubo.problem.objective import point_of
from exactqubo.problem.problem import Problem
from exactqubo.reductions.blocks import join, label_blocks, split
from exactqubo.result import Ending, Progress, Result, Status, reported
from exactqubo.search.driver import Search
from exactqubo.search.entries import strategies_for_rows
from exactqubo.search.goals import CountLevels, ListBest
from exactqubo.search.node import Node
from exactqubo.search.race import Race
from exactqubo.search.selection import dense
from exactqubo.search.strategies import (
    BRANCH_AND_CUT,
    GRAPH,
    INDEPENDENT_SET,
    POLYNOMIAL,
    ROWS_DNN,
    ROWS_LINEAR,
    STRATEGIES,
    Strategy,
)
from exactqubo.search.tree import Tree
from exactqubo.transform.independent_set import IndependentSet, conflicts_in, in_degeneracy_order
from exactqubo.transform.integers import IntegersToBits
from exactqubo.transform.interface import Preserves
from exactqubo.transform.penalties_to_rows import PenaltiesToRows
from exactqubo.transform.rows_to_penalties import RowsToPenalties
from exactqubo.transform.squared import Squared
from exactqubo.transform.stack import Stack
from exactqubo.transform.stacks import strengthen_rows, take_by_value
from exactqubo.work import SECOND

# The search for one optimum gets this share of a time limit. The rest fills the list around what it found.
_FIRST_SHARE = 0.8
# How often a list is tried with penalties in place of rows, and how much their weights grow each time.
_WEIGHTS_TRIED, _WEIGHT_GROWTH = 2, 4
# Where two formulations take turns at a list, each starts afresh, for more work than the one before.
_FIRST_TURN, _TURN_GROWTH = SECOND // 10, 2

# The best energies, and their states.
_Ranked = tuple[np.ndarray, np.ndarray]


@dataclass(frozen=True, eq=False)
class Listed(Ending):
    """Points from the best on. Only under the status "optimal" are they proven to be the best."""

    points: np.ndarray
    values: list[Fraction]


class Listing:
    """The `count` best points or all that there are, and with `optima_only` none but the optimal ones."""

    def __init__(self, first: run.Run, count: int, optima_only: bool) -> None:
        """`first` is the run for one optimum, which has not begun."""
        self.first, self.control, self.encoding = first, first.control, first.encoding
        self.count, self.spread, self.finished = count, 1 if optima_only else None, True
        self.standing = Progress(*reported(first.model, None, first.encoding.termwise), 0, 0)
        self.progress = progress = first.progress
        self._optimum: Result | None = None
        # How far that run has come says nothing of the list.
        first.progress = progress and (lambda standing: progress(replace(standing, done=None)))

    @property
    def winner(self) -> Strategy:
        """That of the search for one optimum, which the smallest models do without."""
        return GRAPH if self._optimum is None else self.first.race.cited.strategy

    def finish(self) -> Listed:
        with self.control.catching(signal.SIGINT), single_threaded_blas:
            energies, states, floor = self.states(self.count)
        exact = {energy: self.encoding.objective(energy) for energy in set(energies.tolist())}
        values = [exact[energy] for energy in energies.tolist()]
        best = values[0] if values else None
        status: Status = "interrupted" if self.control.interrupted else "time_limit"
        if self.finished:
            status = "optimal" if values else "infeasible"
        numbers = reported(self.encoding.model, best, best if self.finished else self.encoding.bound(floor))
        ending = *numbers, self.standing.nodes, self.control.seconds()
        if self.progress is not None:
            self.progress(Progress(*ending, done=1.0 if self.finished else None))
        return Listed(*ending, status, self.encoding.point(states), values)

    def explore(self, goal: ListBest | CountLevels, strategy: Strategy, budget: float = math.inf) -> bool:
        """Search one tree for a goal. Says whether that came to its end."""
        root, workers = Node.root(0, goal.problem), self.first.workers_for(goal.problem.graph)
        tree = Tree(0, goal, strategy, [replace(root, bound=max(root.bound, goal.floor))])
        race = Race.of(
            Search(strategy, Stack({0: goal.problem}), [tree], self.standing.nodes), self.first.settings
        )
        race.run(workers, self.control, lambda: self._observe(race.nodes), lambda: race.cited.work > budget)
        return tree.done

    def states(self, count: int) -> tuple[np.ndarray, np.ndarray, int]:
        """The energies and the spins of a list of some length, and a bound on the least energy."""
        self.count, self.finished = count, True
        problem = IntegersToBits.of(self.encoding, ListBest.needs).parts[0]
        small = min(self.first.settings.leaf_spins, PLAIN_SPINS)
        start, floor = np.ones(problem.graph.n, np.int8), -problem.graph.total_weight
        if not problem.constrained and problem.graph.n <= small:
            # Quicker than any limit, and it needs no compiled code.
            self.control.time_limit = math.inf
            energies, states = self._by_stack(
                Stack({0: problem}), POLYNOMIAL if problem.higher else GRAPH, start, floor
            )
        else:
            if self._optimum is None:
                with self.control.within(_FIRST_SHARE):
                    self.standing = self._optimum = self.first.optimise()
            x, floor = self._optimum.x, self.first.race.bound
            start = start if x is None else self.encoding.spins(x)
            energies, states = self._as_solved(problem, start, floor)
        return energies, states, floor

    def _as_solved(self, problem: Problem, start: np.ndarray, floor: int) -> _Ranked:
        """In the formulation that won the race, where that loses nothing, and otherwise as stated."""
        winner, squared = self.winner, self.first.formulator.squared
        if (
            winner.by_value
            and problem.higher is None
            and (squared is None or self.first.formulator.spellings)
        ):
            return self._by_value(problem, start, floor)
        conflicts = conflicts_in(problem) if winner.takes_conflicts else None
        solved, ranked = problem.energy(start) == floor < problem.ceiling, None
        if conflicts and (conflicts.holds_all or (conflicts.holds_optima and self.spread and solved)):
            stack = Stack({0: problem}, ListBest.needs)
            stack.push(0, IndependentSet.of(problem, in_degeneracy_order(conflicts)))
            return self._by_stack(stack, INDEPENDENT_SET, start, floor)
        winner = ROWS_LINEAR if winner.by_value else winner
        if problem.higher is not None:
            return self._with_gates(problem, winner, start, floor)
        if solved and winner.takes_rows and squared is not None and problem.next_id == squared.source.next_id:
            ranked = self._by_rows(replace(squared, whole=True), winner, start, floor)
        elif solved and not winner.takes_rows:
            ranked = self._by_penalties(problem, start, floor)
        if ranked is not None:
            return ranked
        if not problem.constrained:
            return self._by_blocks(problem.graph, start, floor)
        strengthen_rows(stack := Stack({0: problem}, ListBest.needs), self.control)
        if not winner.takes_rows:
            # The LP has lost to the graph, while the DNN relaxation is closest to its bounds.
            winner = min(strategies_for_rows(problem), key=lambda each: each is not ROWS_DNN)
        return self._by_stack(stack, winner, start, floor)

    def _by_value(self, problem: Problem, start: np.ndarray, floor: int) -> _Ranked:
        """Branch and cut needs many LPs for each state, so backtracking gets turns too, for a long list."""
        stacks = {BRANCH_AND_CUT.name: Stack({0: problem}, ListBest.needs)}
        take_by_value(stacks[BRANCH_AND_CUT.name], self.first.formulator.spellings, self.control)
        budget, known = math.inf, np.zeros((0, problem.graph.n), np.int8)
        if problem.constrained and problem.linear:
            strengthen_rows(
                stacks.setdefault(ROWS_LINEAR.name, Stack({0: problem}, ListBest.needs)), self.control
            )
            budget = _FIRST_TURN + 2 * self.first.race.cited.work
        turns = cycle(stacks.items())
        while True:
            (name, stack), self.finished = next(turns), True
            energies, known = self._by_stack(stack, STRATEGIES[name], start, floor, known, budget)
            if self.finished or self.control.stopped():
                return energies, known
            budget *= _TURN_GROWTH

    def _with_gates(self, problem: Problem, winner: Strategy, start: np.ndarray, floor: int) -> _Ranked:
        """Quadratisation loses the counts, so a graph that won gives way to the polynomial or to rows."""
        stack = Stack({0: problem}, ListBest.needs)
        if not (winner.takes_gates or winner.takes_rows):
            winner = POLYNOMIAL if can_list(problem) else ROWS_LINEAR
        if not winner.takes_rows:
            return self._by_stack(stack, winner, start, floor)
        # No single flip keeps the rows of a product, so the list is first filled on the polynomial.
        nearby = ListBest(problem, start, self.count, self.spread, floor, self.control).ranked()[1]
        strengthen_rows(stack, self.control)
        return self._by_stack(stack, winner, start, floor, nearby)

    def _search(self, goal: ListBest, strategy: Strategy, budget: float = math.inf) -> _Ranked:
        if not self.explore(goal, strategy, budget):
            self.finished = False
            goal.explore()
        return goal.ranked()

    def _observe(self, nodes: int) -> None:
        last = self.standing
        self.standing = Progress(last.value, last.bound, nodes, last.seconds)
        if self.progress is not None and self.control.seconds() >= last.seconds + run.REPORT_INTERVAL:
            self.standing = replace(self.standing, seconds=self.control.seconds())
            self.progress(self.standing)

    def _by_stack(
        self,
        stack: Stack,
        strategy: Strategy,
        start: np.ndarray,
        floor: int,
        known: Iterable[np.ndarray] = (),
        budget: float = math.inf,
    ) -> _Ranked:
        """The list of a stack's one problem, taken back through its transforms."""
        start, floor = stack.forward(start)[0], floor - stack.constant
        goal = ListBest(stack.problems[0], start, self.count, self.spread, floor, self.control)
        for state in known:
            goal.offer(stack.forward(state)[0])
        energies, states = self._search(goal, strategy, budget)
        return energies.astype(object) + stack.constant, stack.backward({0: states})

    def _by_rows(self, squared: Squared, strategy: Strategy, start: np.ndarray, floor: int) -> _Ranked | None:
        """A list by way of the penalties' rows, from an optimal start. None if they do not help.

        That transform preserves only the optima. A longer list is right if the violation bounds cover its
        last energy, and no state on it pays for more than it breaks.
        """
        graph, covered = squared.source.graph, floor
        while (bounded := PenaltiesToRows.of(squared, covered)) is not None:
            stack = Stack({0: squared.source}, Preserves.OPTIMA)
            stack.push(0, bounded.image())
            strengthen_rows(stack, self.control)
            energies, states = self._by_stack(stack, strategy, start, floor)
            cut_short = self.finished and self.spread is None and len(states) < self.count
            if cut_short or list(map(graph.energy, states)) != energies.tolist():
                return None
            needed = PenaltiesToRows.of(squared, covered := max(covered, energies[-1]))
            if not self.finished or (needed is not None and needed.matches(bounded)):
                return energies, states
        return None

    def _by_penalties(self, problem: Problem, start: np.ndarray, floor: int) -> _Ranked | None:
        """A list by way of the rows' squares, from an optimal start. None if they do not help.

        Feasible states keep their energies, so the penalised graph's list is right if it holds no other.
        Otherwise the penalty weights rise.
        """
        margin = 1 if self.spread else 4 * problem.graph.total_weight // (1 + problem.n) + 1
        for _ in range(_WEIGHTS_TRIED):
            image = RowsToPenalties.of(problem, start, margin)
            # On a dense graph the rows' propagation lists more quickly.
            if image is None or dense(image.parts[0].graph.rounded.graph):
                break
            energies, states = self._by_blocks(image.parts[0].graph, start, floor - image.constant)
            feasible = np.array([problem.feasible(x) for x in point_of(states)])
            if feasible.all() or not self.finished:
                return energies[feasible].astype(object) + image.constant, states[feasible]
            margin = _WEIGHT_GROWTH * max(margin, int(energies[-1] - energies[0]))
        return None

    def _by_blocks(self, graph: Graph, start: np.ndarray, floor: int) -> _Ranked:
        count, spread = self.count, self.spread
        components = relate(graph.n, graph.heads, graph.tails, np.zeros(graph.m, dtype=bool))[0] >> 1
        # Spin 0's component stays put. Each other one doubles the list at no cost.
        free = min(int(components.max()), (count - 1).bit_length())
        needed, gap = -(-count >> free), graph.energy(start) - floor
        parts = split(graph, label_blocks(graph))
        sums, steps = np.zeros(1, dtype=graph.weights.dtype), list[tuple[int, np.ndarray, Any, Any]]()
        # Small blocks come first, since their cheap states narrow what the large ones have to list.
        for place in sorted(range(len(parts)), key=lambda place: parts[place][0].m):
            block, members = parts[place]
            if len(sums) == needed and not self.finished:
                # The run has stopped, and there may be many blocks left.
                sums += block.energy(start[members])
                steps.append((place, start[members][None], None, None))
                continue
            room = int(sums[-1] - sums[0]) if len(sums) == needed else spread
            wanted = 1 if room == 0 else needed, room or None, block.energy(start[members]) - gap
            goal = ListBest(Problem.of(block), start[members], *wanted, self.control)
            energies, states = self._search(goal, GRAPH)
            sums, earlier, own = _least_sums(sums, energies.astype(sums.dtype), needed)
            steps.append((place, states, earlier, own) if len(states) > 1 else (place, states, None, None))
        chosen, rows = {}, np.arange(len(sums))
        for place, states, earlier, own in reversed(steps):
            chosen[place], rows = (states, rows) if own is None else (states[own[rows]], earlier[rows])
        states = np.atleast_2d(join(graph.n, [(members, chosen[k]) for k, (_, members) in enumerate(parts)]))
        numbers = np.arange(min(count, len(sums) << free))
        states = states[numbers >> free]
        for bit in range(free):
            states[np.ix_(numbers >> bit & 1 == 1, components == bit + 1)] *= -1
        return sums[numbers >> free], states


def _least_sums(first: np.ndarray, second: np.ndarray, count: int) -> tuple[np.ndarray, ...]:
    """The `count` least sums of one entry from each of two sorted arrays, and the places of those entries."""
    # The pair (i, j) is no less than (i + 1)(j + 1) − 1 others.
    lengths = np.minimum(count // np.arange(1, len(second) + 1), len(first))
    seconds = np.repeat(np.arange(len(second)), lengths)
    firsts = np.arange(len(seconds)) - (np.cumsum(lengths) - lengths)[seconds]
    sums = first[firsts] + second[seconds]
    least = np.argsort(sums, kind="stable")[:count]
    return sums[least], firsts[least], seconds[least]
