"""Values the states that a search of the relaxation finds, and keeps the best that are feasible."""

import numpy as np

from exactqubo.bounds.evaluation import Evaluation, Outcome, Request
from exactqubo.problem.objective import spins_of
from exactqubo.problem.records import Bound
from exactqubo.work import VALUED


class Keeper:
    """`cutoff` falls once it has as many states as the request wants."""

    def __init__(self, request: Request) -> None:
        self._request, self._problem, self.cutoff, self.work = request, request.problem, request.cutoff, 0
        self._wanted = request.target.listed or 1
        self._states, self._energies = np.zeros((0, request.graph.n), np.int8), np.zeros(0, object)

    def offer(self, bits: np.ndarray) -> None:
        """Take in a row for each of some distinct points."""
        problem = self._problem
        states = (given := spins_of(bits))[problem.all_feasible(given)]
        self.work += VALUED(entries=len(given) * problem.row_entries + len(states) * problem.term_entries)
        energies = np.append(self._energies, problem.energies(states))
        best = np.flatnonzero(
            np.append(np.ones(len(self._states), bool), energies[len(self._states) :] < self.cutoff)
        )
        best = best[np.argsort(energies[best], kind="stable")[: self._wanted]]
        self._states, self._energies = np.vstack([self._states, states])[best], energies[best]
        if len(best) == self._wanted:
            self.cutoff = int(self._energies[-1])

    def evaluation(self, bound: Bound | None, work: int, complete: bool) -> Evaluation:
        """`complete` says that no state below the cutoff has been missed."""
        work += self.work
        if self._request.target.listed and complete:
            return Evaluation(spins=self._states, work=work, outcome=Outcome.LISTED)
        bound = bound and bound._replace(value=min(bound.value, self.cutoff))
        return Evaluation(bound, spins=self._states[0] if len(self._states) else None, work=work)
