"""What a search is for. A goal keeps the states that it is offered, and owns the cutoff.

The search looks for states below the cutoff, which only ever falls, and is done when its bound reaches it.
"""

import heapq
from collections import Counter
from collections.abc import Mapping

import numpy as np

from exactqubo.bounds.enumeration import PLAIN_SPINS
from exactqubo.bounds.evaluation import Target
from exactqubo.counting.tally import Tally, lowest, tally_of
from exactqubo.kernels.control import Control
from exactqubo.problem.objective import point_of
from exactqubo.problem.problem import PRODUCTS_AT_ONCE, Problem
from exactqubo.transform.interface import Preserves

# A node is counted from a list of its states if they are fewer than this.
TALLIED = 2**15


class Goal:
    """To optimise, unless a subclass says otherwise. The cutoff is the ceiling until a state is feasible."""

    needs = Preserves.OPTIMUM  # What it asks of each transform.
    exhaustive = False  # Whether its tree is searched depth first, and without heuristics.

    def __init__(self, problem: Problem, start: np.ndarray) -> None:
        self.problem, self.incumbent, self.cutoff = problem, start, problem.energy(start)

    @property
    def target(self) -> Target:
        """What a node is asked for. Unlike the goal, it is plain data that can travel."""
        return Target(self.cutoff)

    def offer(self, states: np.ndarray) -> bool:
        """Take in a state, or for a list a row for each of many. Says whether the cutoff fell."""
        better = (energy := self.problem.energy(states)) < self.cutoff
        if better:
            self.incumbent, self.cutoff = states, energy
        return better

    def add(self, tally: Mapping[int, int]) -> None:
        """Take in the states of nodes that were counted. Only `CountLevels` asks for any."""


class ListBest(Goal):
    """Up to `count` distinct feasible states, all less than `spread` above the best. Spin 0 is +1 in each.

    No energy is below `floor`. A state at or above the cutoff cannot improve the list.
    """

    needs, exhaustive = Preserves.COUNTS, True

    def __init__(
        self,
        problem: Problem,
        start: np.ndarray,
        count: int,
        spread: int | None,
        floor: int,
        control: Control,
    ) -> None:
        super().__init__(problem, start)
        self.count, self.spread, self.floor, self._control = count, spread, floor, control
        self.cutoff = self._ceiling = problem.ceiling
        self._worst_first: list[tuple[int, bytes]] = []
        self._kept: set[bytes] = set()
        self._unexplored: list[tuple[int, bytes]] = []
        self.offer(start)

    @property
    def target(self) -> Target:
        return Target(self.cutoff, self.count, self.cutoff - self.floor)

    def offer(self, states: np.ndarray) -> bool:
        problem, states, before = self.problem, np.atleast_2d(states), self.cutoff
        for first in range(0, len(states), stretch := 1 + PRODUCTS_AT_ONCE // (1 + problem.term_entries)):
            part = states[first : first + stretch]
            part = (part * part[:, :1]).astype(np.int8)
            for state, energy in zip(part, problem.energies(part).tolist(), strict=True):
                self._keep(energy, state)
        # A problem that NumPy enumerates needs no local search.
        if problem.graph.n > PLAIN_SPINS or self._control.stopped():
            self.explore()
        return self.cutoff < before

    def explore(self) -> None:
        """Try each single flip of each state, best first. That brings the cutoff close to where it ends.

        A stopped run goes on only until the list is full.
        """
        while self._unexplored and self._unexplored[0][0] < self.cutoff:
            if len(self._kept) == self.count and self._control.stopped():
                return
            energy, key = heapq.heappop(self._unexplored)
            state = np.frombuffer(key, dtype=np.int8)
            flipped, flippable = _single_flips(self.problem, state, energy)
            below = np.flatnonzero((flipped < self.cutoff) & flippable)
            for spin in below[np.argsort(flipped[below], kind="stable")].tolist():
                if flipped[spin] >= self.cutoff:
                    break
                other = state.copy() if spin else -state
                other[spin] = -other[spin]
                self._keep(int(flipped[spin]), other)

    def ranked(self) -> tuple[np.ndarray, np.ndarray]:
        """The energies in rising order, and a row of spins for each."""
        graph, order = self.problem.graph, sorted(self._worst_first, reverse=True)
        energies = np.array(
            [-negated for negated, _ in order], dtype=object if self.problem.higher else graph.weights.dtype
        )
        states = np.frombuffer(b"".join(key for _, key in order), dtype=np.int8)
        return energies, states.reshape(len(order), graph.n)

    def _keep(self, energy: int, state: np.ndarray) -> None:
        if energy >= self.cutoff or (key := state.tobytes()) in self._kept:
            return
        if self.problem.constrained and not self.problem.feasible(point_of(state)):
            return
        if self.spread is not None:
            self._ceiling = min(self._ceiling, energy + self.spread)
        self._kept.add(key)
        heapq.heappush(self._worst_first, (-energy, key))
        heapq.heappush(self._unexplored, (energy, key))
        while len(self._kept) > self.count or -self._worst_first[0][0] >= self._ceiling:
            self._kept.remove(heapq.heappop(self._worst_first)[1])
        self.cutoff = -self._worst_first[0][0] if len(self._kept) == self.count else self._ceiling


class CountLevels(Goal):
    """How many states have each of the k lowest energies. No energy is below `floor`.

    States count only by way of a node's tally, which comes once. A state that is offered may come any number
    of times, so it only shows that its energy is a level, and stands in `tally` with a count of 0.
    """

    needs, exhaustive = Preserves.COUNTS, True

    def __init__(self, problem: Problem, known: np.ndarray, k: int, floor: int) -> None:
        """`known` has a row for each of some feasible states."""
        super().__init__(problem, known[0])
        self.k, self.floor, self.cutoff = k, floor, problem.ceiling
        self.tally: Tally = {}
        self.offer(known)

    @property
    def target(self) -> Target:
        return Target(self.cutoff, TALLIED, self.cutoff - self.floor, self.k)

    def offer(self, states: np.ndarray) -> bool:
        """The best single flips of the first state bring the cutoff close to where it ends."""
        problem, states, before = self.problem, np.atleast_2d(states), self.cutoff
        if len(states):
            self.add(dict.fromkeys(tally_of(problem, states), 0))
            first = states[0] * states[0, 0]
            flipped, flippable = _single_flips(problem, first, problem.energy(first))
            spins = np.flatnonzero((flipped < self.cutoff) & flippable)
            spins = spins[np.unique(flipped[spins], return_index=True)[1][: self.k]]
            nearby = np.where(spins[:, None] == np.arange(len(first)), -first, first)
            self.add(dict.fromkeys(tally_of(problem, nearby), 0))
        return self.cutoff < before

    def add(self, tally: Mapping[int, int]) -> None:
        total = Counter(self.tally)
        total.update(tally)
        self.tally = lowest(total, self.k)
        if len(self.tally) == self.k:
            self.cutoff = max(self.tally) + 1


def _single_flips(problem: Problem, state: np.ndarray, energy: int) -> tuple[np.ndarray, np.ndarray | bool]:
    """The energy after each spin's flip from a feasible state, and which flips keep the linear rows."""
    graph = problem.graph
    flipped = energy - 2 * graph.spin_sums(graph.weights * (state[graph.heads] * state[graph.tails]))
    if problem.higher is not None:
        flipped = flipped.astype(object) + problem.higher.flip_costs(state)
    return flipped, not problem.constrained or np.append(False, problem.rows.flippable(point_of(state)))
