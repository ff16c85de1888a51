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
        self._wanted, self._count, self._due = request.target.listed or 1, 0, request.target.listed or 1
        self._states, self._energies = [np.zeros((0, request.graph.n), np.int8)], [np.zeros(0, object)]

    def offer(self, bits: np.ndarray) -> None:
        """Take in a row for each of some distinct points."""
        problem, given = self._problem, spins_of(bits)
        states = given[problem.all_feasible(given)]
        self.work += VALUED(entries=len(given) * problem.row_entries + len(states) * problem.term_entries)
        below = (energies := problem.energies(states)) < self.cutoff
        self._states.append(states[below])
        self._energies.append(energies[below])
        self._count += int(below.sum())
        if self._count >= self._due:
            self._rank()

    def _rank(self) -> None:
        """A long list is sorted only now and then."""
        best = np.argsort(energies := np.concatenate(self._energies), kind="stable")[: self._wanted]
        self._states, self._energies = [np.vstack(self._states)[best]], [energies[best]]
        self._count, self._due = len(best), self._wanted + self._wanted // 8 + 1
        if len(best) == self._wanted:
            self.cutoff = int(energies[best[-1]])

    def evaluation(self, bound: Bound | None, work: int, complete: bool) -> Evaluation:
        """`complete` says that no state below the cutoff has been missed."""
        self._rank()
        states, work = self._states[0], work + self.work
        if self._request.target.listed and complete:
            return Evaluation(spins=states, work=work, outcome=Outcome.LISTED)
        bound = bound and bound._replace(value=min(bound.value, self.cutoff))
        return Evaluation(bound, spins=states[0] if len(states) else None, work=work)
