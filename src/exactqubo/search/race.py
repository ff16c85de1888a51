"""The branch-and-bound loop. It gives turns to the formulations of one problem, until one of them is done.

They share the best solution, and each bound holds for all. It knows nothing of terminals or files.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from exactqubo.kernels.control import CompileAbandoned, Control
from exactqubo.problem.problem import Problem
from exactqubo.problem.records import Record
from exactqubo.result import Status
from exactqubo.search.driver import Search
from exactqubo.search.formulations import Formulation, Formulator
from exactqubo.search.shares import Shares
from exactqubo.search.tasks import Task
from exactqubo.search.visit import Report, Settings
from exactqubo.search.workers import Workers


@dataclass(eq=False)
class Race:
    """`cutoff` and `bound` are energies of `problem`, and are true between any two steps."""

    problem: Problem
    settings: Settings
    known: np.ndarray | None = None  # The best state that has been passed around. A list has none.
    memory_limit: float = math.inf
    # What takes the proof's records of the formulation with a name.
    recorder: Callable[[str], Callable[[Record], None]] = lambda _name: lambda _record: None
    searches: dict[str, Search] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._energy = self.problem.ceiling if self.known is None else self.problem.energy(self.known)
        self._waiting: dict[str, Formulation] = {}
        self._offered: dict[str, int] = {}  # The energy of the last state that each search was offered.
        self.shares = Shares()

    @classmethod
    def of(cls, search: Search, settings: Settings) -> Self:
        """For one search alone, on a stack without transforms."""
        race = cls(search.stack.problems[0], settings)
        race.add(search)
        race.shares.add(search.strategy.name, 0)
        return race

    def add(self, search: Search) -> None:
        """Its solution and its bound count from now on."""
        self.searches[search.strategy.name], search.record = search, self.recorder(search.strategy.name)
        search.flush()

    def open(self, formulator: Formulator, method: str) -> None:
        """Enter the formulations for a method. The first is set up now, and each other one when it is due."""
        try:
            with formulator.control.governing():
                self._take(formulator.first_state())
                for formulation in formulator.formulations(method):
                    self.shares.add(name := formulation.strategy.name, formulation.first_work)
                    self._waiting |= {} if name in self.searches else {name: formulation}
                while not self.searches:
                    self._set_up(next(iter(self._waiting)))
        except CompileAbandoned:
            if not self.searches:
                self.add(formulator.bare(self.incumbent()))

    @property
    def has_solution(self) -> bool:
        return self.cutoff < self.problem.ceiling

    @property
    def cutoff(self) -> int:
        return min([self._energy, *(each.cutoff for each in self._with_solutions())])

    @property
    def cited(self) -> Search:
        """The search with the best bound."""
        return max(self.searches.values(), key=lambda search: search.bound)

    @property
    def bound(self) -> int:
        return min(self.cited.bound, self.problem.ceiling)

    @property
    def nodes(self) -> int:
        return sum(search.nodes for search in self.searches.values())

    @property
    def nbytes(self) -> int:
        return sum(search.nbytes for search in self.searches.values())

    def incumbent(self) -> np.ndarray:
        """The best state of any search, which is infeasible if the cutoff is still the ceiling."""
        assert self.known is not None
        best = min(self._with_solutions(), key=lambda search: search.cutoff, default=None)
        if best is not None and best.cutoff < self._energy:
            self._take(best.stack.backward(best.incumbents()))
        return self.known

    def done(self) -> float | None:
        """A guess at the share of its nodes that the furthest search has visited, if any has a forecast."""
        if self.bound == self.cutoff:
            return 1.0
        forecasts = ((search.nodes, search.remaining()) for search in self.searches.values())
        return max(
            (nodes / (nodes + max(left, 1)) for nodes, left in forecasts if left is not None), default=None
        )

    def run(
        self,
        workers: Workers,
        control: Control,
        observe: Callable[[], None],
        close_enough: Callable[[], bool] = lambda: False,
    ) -> Status:
        try:
            while (status := self._status(control, close_enough)) is None:
                with suppress(CompileAbandoned), control.governing():
                    while workers.busy < workers.capacity and (task := self._next_task(workers)) is not None:
                        workers.start(task, self.searches[task.strategy.name].trees[task.problem_id].waiting)
                for task, report in workers.collect():
                    self._absorb(task, report)
                observe()
        finally:
            ended = workers.close()
        for task, report in ended:
            self._absorb(task, report)
        return "optimal" if self.bound == self.cutoff else status

    def _status(self, control: Control, close_enough: Callable[[], bool]) -> Status | None:
        if self.bound == self.cutoff:
            return "optimal"
        if control.interrupted:
            return "interrupted"
        if close_enough():
            return "gap_limit"
        if control.stopped():
            return "time_limit"
        if self.nbytes > self.memory_limit:
            for search in self.searches.values():
                search.drop_starts()
        return "memory_limit" if self.nbytes > self.memory_limit else None

    def _next_task(self, workers: Workers) -> Task | None:
        """From the formulation that is furthest behind its share. An idle core also takes one out of turn."""
        due, *others = self.shares.queue(self.searches, self.cutoff, workers.idle)
        for name, idle in [(due, False), *((name, False) for name in others), (due, workers.idle)]:
            if name in self._waiting:
                self._set_up(name)
                return None  # It may be done already, or have dropped out.
            if self.cutoff < min((search := self.searches[name]).cutoff, self._offered.get(name, math.inf)):
                self._offered[name] = self.cutoff
                search.offer(self.incumbent())
            if (
                task := search.next_task(replace(self.settings, turn=self.shares.turn(search)), idle)
            ) is not None:
                return task
        return None

    def _take(self, spins: np.ndarray | None) -> None:
        if spins is not None and (energy := self.problem.energy(spins)) < self._energy:
            self.known, self._energy = spins, energy

    def _set_up(self, name: str) -> None:
        if (search := self._waiting[name].set_up(self.incumbent())) is None:
            self.shares.remove(name)
        else:
            self.add(search)
        del self._waiting[name]

    def _absorb(self, task: Task, report: Report | None) -> None:
        search = self.searches[task.strategy.name]
        search.absorb(task, report, room=self.memory_limit / 2 - (self.nbytes - search.nbytes))

    def _with_solutions(self) -> list[Search]:
        return [search for search in self.searches.values() if not search.without_solution]
