"""Counts the lowest levels of one model, by the first of three means that settles them.

1. Elimination, if the model is narrow. It needs no search, and takes counts of any size.
2. A list of the best points, which has every formulation of the race. It settles the levels below its last.
3. A tree under the counting goal, which keeps no point. Its nodes are eliminated, or listed and tallied.

The lowest level comes first each time, so that a count that is cut short has proven something.
"""

from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import partial

import numpy as np

from exactqubo.bounds.walsh.bound import can_list
from exactqubo.counting.elimination import Elimination, may_be_narrow
from exactqubo.counting.stopping import GivenUpError, Stopped
from exactqubo.counting.tally import Tally, lowest
from exactqubo.job.listing import Listing
from exactqubo.job.run import Run
from exactqubo.kernels.control import CompileAbandoned
from exactqubo.problem.view import RoundedView
from exactqubo.result import Observer
from exactqubo.search.goals import CountLevels
from exactqubo.search.strategies import GRAPH, GRAPH_CYCLES, POLYNOMIAL, ROWS_LINEAR, Strategy
from exactqubo.transform.integers import IntegersToBits
from exactqubo.transform.stack import Stack
from exactqubo.transform.stacks import penalties_in, strengthen_rows

# The most entries of an elimination's messages: in all, at four bytes each, and for each bit of the model.
# A model with more for each bit is dense, and a search is quicker.
MOST_ENTRIES, _ENTRIES_PER_BIT = 2**27, 2**19
# A list starts with this many points for each level, and grows by this factor.
_LISTED, _GROWTH = 4, 16
# The most points in a list, and the most values in all of them.
_MOST_LISTED, _MOST_VALUES = 2**18, 2**27
# The listed points that a tree looks through for its first cutoff.
_KNOWN = 2**10
# Up to this mean degree a tree keeps to the cycle LP, whose reduced costs contract all that is rigid.
_SPARSE_DEGREE = 8


@dataclass(eq=False)
class Counting:
    """`tally` has energies that states do have, each with no more states than there are.

    Its first `proven` are the lowest, with exact counts. That is k also if it has all, and they are fewer.
    """

    run: Run  # The search for one optimum, which has not begun, and may never have to.
    k: int
    tally: Tally = field(default_factory=dict)
    proven: int = 0

    def __post_init__(self) -> None:
        self.control, self.encoding = self.run.control, self.run.encoding
        self.problem = IntegersToBits.of(self.encoding, CountLevels.needs).parts[0]
        self.nodes, self._floor = 0, -self.problem.graph.total_weight

    @property
    def bound(self) -> Fraction:
        """On the model's optimum."""
        return self.encoding.bound(min(self.tally) if self.proven and self.tally else self._floor)

    def eliminate(self, stopped: Stopped) -> None:
        with suppress(GivenUpError, CompileAbandoned), self.control.governing():
            if (found := self._elimination(stopped)) is not None:
                for levels in filter(lambda levels: self.proven < levels, sorted({1, self.k})):
                    self._take(found.lowest(levels, self.problem.ceiling, stopped), levels)

    def _elimination(self, stopped: Stopped) -> Elimination | None:
        """A dense graph may be a few squared sums, each of which has few states."""
        problem, budget = self.problem, min(MOST_ENTRIES, _ENTRIES_PER_BIT * self.problem.graph.n)
        planned = partial(Elimination.of, problem, budget, stopped, self.control)
        found = planned() if may_be_narrow(problem, budget) else None
        if (found is None or found.size > budget) and (squared := penalties_in(problem, self.control)):
            found = planned(squared.stated_penalties)
        return found if found is not None and found.size <= budget else None

    def search(self, progress: Observer | None) -> None:
        listing = Listing(replace(self.run, progress=progress), 1, optima_only=self.k == 1)
        most = min(_MOST_LISTED, _MOST_VALUES // self.problem.graph.n)
        states = self._list(listing, min(most, _LISTED * self.k))
        if self._is_open(self.k):
            stack, strategy = self._formulation(listing.winner)
            # Where the tree lacks the formulation that won, longer lists are the better bet.
            lacking = strategy is not listing.winner and not (
                strategy.view is listing.winner.view is RoundedView
            )
            while lacking and len(states) < most and self._is_open(self.k):
                states = self._list(listing, min(most, _GROWTH * len(states)))
            for levels in filter(self._is_open, sorted({1, self.k})):
                goal = self._goal(stack, states, levels)
                done = listing.explore(goal, strategy)
                tally = {energy + stack.constant: count for energy, count in goal.tally.items()}
                self._take(tally, levels * done)
        self.nodes = listing.standing.nodes

    def _is_open(self, levels: int) -> bool:
        return self.proven < levels and not self.control.stopped()

    def _list(self, listing: Listing, count: int) -> np.ndarray:
        """A full list may lack some states of its last level."""
        energies, states, self._floor = listing.states(count)
        tally = Counter(energies.tolist())
        self._take(tally, listing.finished * (self.k if len(states) < count else len(tally) - 1))
        return states

    def _formulation(self, winner: Strategy) -> tuple[Stack, Strategy]:
        """That which won the race, if the tree can count in it."""
        problem = self.problem
        stack = Stack({0: problem}, CountLevels.needs)
        if problem.higher is not None and not winner.takes_rows:
            if winner.takes_gates or can_list(problem):
                return stack, winner if winner.takes_gates else POLYNOMIAL
        elif problem.higher is None and not problem.constrained:
            return stack, GRAPH_CYCLES if 2 * problem.graph.m <= _SPARSE_DEGREE * problem.graph.n else GRAPH
        strengthen_rows(stack, self.control)
        return stack, winner if winner.takes_rows else ROWS_LINEAR

    def _goal(self, stack: Stack, states: np.ndarray, levels: int) -> CountLevels:
        """It starts from the first of the listed states at each of their levels."""
        firsts = np.unique(self.problem.energies(states[:_KNOWN]), return_index=True)[1][:levels]
        known = np.array([stack.forward(state)[0] for state in states[firsts]])
        return CountLevels(stack.problems[0], known, levels, self._floor - stack.constant)

    def _take(self, tally: Tally, levels: int) -> None:
        """Take in a tally that is exact for so many lowest levels. If it has fewer, there are no more."""
        self.tally = lowest(Counter(self.tally) | Counter(tally), self.k)
        self.proven = max(self.proven, min(levels, self.k) if len(tally) >= levels else self.k)
