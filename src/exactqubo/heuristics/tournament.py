"""Breeds solutions of a sparse graph from several others.

Good states differ by clusters of spins. Contracting every edge on which a few of them agree leaves a far
smaller graph, where one flip moves a whole cluster, and whose best state takes each region from the parent
that does best there. Short anneals enter at the bottom, and each full group of equals yields one state of the
next level. The time to a given quality then grows little faster than the graph.

That needs clusters with short borders, which a random graph lacks. So the first child races one anneal of the
same cost, and if it loses, the rest of the work goes to a few long anneals.
"""

import numpy as np

from exactqubo.heuristics.annealing import anneal, sweep_work
from exactqubo.heuristics.narrow import Narrow
from exactqubo.kernels.control import Control
from exactqubo.problem.contraction import contract, expand, relate, signs
from exactqubo.problem.graph import Graph
from exactqubo.work import TOURNAMENT_STEP

# More parents leave more to choose from, and a graph that is harder to search.
_PARENTS = 4
# Sweeps of a short anneal. More give better parents, and fewer of them.
_SWEEPS = 300
# Passes of exact moves on an anneal, on the graph of clusters, and on the child.
_FIRST_PASSES, _CLUSTER_PASSES, _CHILD_PASSES = 2, 4, 8
# The race is run if the work allows this many times its cost, and the long anneals then number so many.
_RACE, _LONG_RUNS = 6, 2


class Tournament:
    def __init__(self, graph: Graph, rng: np.random.Generator, control: Control) -> None:
        self.graph, self.rng, self.control = graph, rng, control
        self.work, self._moves = 0, Narrow(graph)

    def run(self, work: int, known: np.ndarray | None = None) -> np.ndarray:
        """A state for about so much work, which is no worse than the known one."""
        sweeps, energy = _SWEEPS, self.graph.energy
        states, levels = [self._annealed(sweeps)], [0]
        while self.work < work and not self.control.stopped():
            if levels == [1] and _RACE * self.work < work:
                rival = self._annealed(self.work // sweep_work(self.graph))
                if energy(rival) < energy(states[0]):
                    sweeps = (work - self.work) // (_LONG_RUNS * sweep_work(self.graph))
                states, levels = [*states, rival], [1, 1]
            states, levels = [*states, self._annealed(sweeps)], [*levels, 0]
            while levels[-_PARENTS:] == [levels[-1]] * _PARENTS:
                states[-_PARENTS:], levels[-_PARENTS:] = [self.child(states[-_PARENTS:])], [levels[-1] + 1]
        finalists = sorted(states, key=energy)[:_PARENTS] + ([] if known is None else [known])
        return self.child(finalists) if len(finalists) > 1 else finalists[0]

    def child(self, parents: list[np.ndarray]) -> np.ndarray:
        """A state that is no worse than any of the parents."""
        graph, best = self.graph, min(parents, key=self.graph.energy)
        opposite = np.array([state[graph.heads] != state[graph.tails] for state in parents])
        agreed = (opposite == opposite[0]).all(axis=0)
        literals = relate(graph.n, graph.heads[agreed], graph.tails[agreed], opposite[0, agreed])[0]
        clusters = contract(graph, literals)[0]
        state = np.empty(clusters.n, np.int8)
        state[literals >> 1] = best * signs(literals)
        if clusters.m:
            self.work += Narrow(clusters).improve(state, _CLUSTER_PASSES, self.rng, self.control)
        self.work += TOURNAMENT_STEP(edges=graph.m)
        return self.polished(expand(state, literals), _CHILD_PASSES)

    def _annealed(self, sweeps: int) -> np.ndarray:
        self.work += TOURNAMENT_STEP(edges=0) + sweeps * sweep_work(self.graph)
        return self.polished(anneal(self.graph, sweeps, self.rng, self.control), _FIRST_PASSES)

    def polished(self, state: np.ndarray, passes: int) -> np.ndarray:
        self.work += self._moves.improve(state, passes, self.rng, self.control)
        return state
