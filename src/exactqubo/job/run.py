"""One run, from an encoded model to its result: formulate or resume, search, and write what was asked for."""

import os
import signal
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np

from exactqubo.bounds.enumeration import PLAIN_SPINS
from exactqubo.formats.files import PathLike
from exactqubo.heuristics.annealing import anneal
from exactqubo.heuristics.descent import local_optimum
from exactqubo.job import checkpoint
from exactqubo.job.checkpoint import State
from exactqubo.job.clock import Clock
from exactqubo.job.journal import Journal
from exactqubo.job.options import Options
from exactqubo.job.recognised import recognised, weakness
from exactqubo.job.remote import Remote
from exactqubo.kernels.blas import single_threaded_blas
from exactqubo.kernels.control import CompileAbandoned
from exactqubo.model import Model
from exactqubo.problem.encoding import Encoding
from exactqubo.problem.graph import Graph
from exactqubo.result import Observer, Progress, Result, Status, reported
from exactqubo.search.driver import Search
from exactqubo.search.goals import Goal
from exactqubo.search.tree import Tree
from exactqubo.search.visit import Settings
from exactqubo.search.workers import Threads, Workers
from exactqubo.transform.formulation import formulate, penalties_in
from exactqubo.transform.integers import IntegersToBits
from exactqubo.transform.stack import Stack
from exactqubo.work import SECOND

# Seconds between two reports of progress in which neither the value nor the bound has moved.
REPORT_INTERVAL = 0.2
# Saving a checkpoint at intervals takes no more than this share of a run.
_SAVING_SHARE = 0.05
# The most that `Result.gap` may be in an answer called optimal whose near-ties were too many to settle.
TIE_TOLERANCE = 1e-9
# The work spent on near-ties before giving up: where the answer is then optimal, and where it is not.
_SHORT_PATIENCE, _LONG_PATIENCE = 10 * SECOND, 120 * SECOND
# Sweeps of annealing that a run may add past its limit. More would cost as much as building the model.
_LAST_SWEEPS = 32


@dataclass(eq=False)
class Run:
    model: Model
    options: Options
    initial: np.ndarray | None = None
    executor: Any = None
    progress: Observer | None = None
    settings: Settings = Settings()  # noqa: RUF009
    spent: float = 0  # The part of the time limit that has gone already.

    def __post_init__(self) -> None:
        self.control = Clock(self.options.time_limit, self.spent)
        self.encoding = Encoding.of(self.model)
        self.workers = self.workers_for(self.encoding.graph)
        self.journal: Journal | None = None
        self.warnings: dict[str, str] = {}
        self.unwritten: set[str] = set()
        self._reported: tuple[float, int | None, int | None] = (0.0, None, None)
        self._next_save: float | None = None
        if self.initial is not None and (broken := list(self.model.constraints.violations(self.initial))):
            self.warnings["initial"] = f"the initial solution breaks the row {broken[0]!r}, and was not used"

    def workers_for(self, graph: Graph) -> Workers:
        threads = self.options.thread_count
        if self.executor is not None:
            return Remote(self.control, self.executor, threads)
        alone = threads == 1 or graph.n <= self.settings.leaf_spins
        return Workers(self.control) if alone else Threads(self.control, threads)

    def finish(self) -> Result:
        signals = [signal.SIGINT] if self.options.checkpoint is None else [signal.SIGINT, signal.SIGTERM]
        try:
            with self.control.catching(*signals), single_threaded_blas:
                return self.optimise()
        finally:
            if self.journal is not None:
                self.journal.close()

    def optimise(self) -> Result:
        """`finish`, for a caller that handles the signals and writes no proof."""
        self.stack, trees, nodes = self._begin()
        seed, proving = int(self.options.seed), self.journal is not None
        settings = replace(self.settings, seed=seed, proving=proving, every_bound=self.options.gap > 0)
        # A method of the run would tie the two in a cycle, and open nodes would outlive the solve.
        record = (lambda _: None) if self.journal is None else self.journal.write
        self.search = Search(self.stack, trees, settings, self.options.memory_limit, record, nodes)
        for each in self.stack.take_records():
            record(each)
        return self._conclude(self.search.run(self.workers, self.control, self._observe, self._close_enough))

    def _begin(self) -> State:
        options, graph = self.options, self.encoding.graph
        spins = np.ones(graph.n, np.int8) if self.initial is None else self.encoding.spins(self.initial)
        small = min(PLAIN_SPINS, self.settings.leaf_spins)
        self.penalties = penalties_in(self.encoding, self.control, small)
        if options.checkpoint is not None and os.path.exists(options.checkpoint):
            path, proving = options.checkpoint, options.certificate is not None
            state, self.encoding, self.journal = checkpoint.load(path, self.encoding, proving, self.control)
            if self.encoding.model.constraints.tolerances != self.model.constraints.tolerances:
                self.model = self.encoding.model
                self.warnings["exact"] = (
                    "the checkpoint is from a release without tolerances, so rounded rows hold exactly; "
                    "start afresh to hold them to a tolerance"
                )
            states = state.stack.forward(spins)
            for tree in state.trees:
                tree.goal.offer(states[tree.problem_id])
            return state
        stack = Stack.of(bits := IntegersToBits.of(self.encoding), Goal.needs)
        try:
            with self.control.governing():
                spins = formulate(stack, self.penalties, spins, self.control, small)
        except CompileAbandoned:
            stack = Stack.of(bits)
        if options.certificate is not None:
            self.journal = Journal(options.certificate, self.model)
            self.journal.begin(self.encoding)
        states = stack.forward(spins)
        trees = [Tree(key, Goal(problem, states[key])) for key, problem in stack.problems.items()]
        return State(stack, trees, 0)

    def _standing(self) -> Progress:
        value, bound = self.encoding.objective(self.stack.constant + self.search.cutoff), self._bound()
        numbers = reported(self.model, None if self.search.without_solution else value, bound)
        return Progress(*numbers, self.search.nodes, self.control.seconds())

    def _bound(self) -> Fraction:
        return self.encoding.bound(self.stack.constant + self.search.bound)

    def _close_enough(self) -> bool:
        return (self.options.gap > 0 and self._standing().gap <= self.options.gap) or self._stuck_on_ties()

    def _stuck_on_ties(self) -> bool:
        if not self.search.stuck_on_ties(_SHORT_PATIENCE):
            return False
        return self._negligible(self._standing()) or self.search.stuck_on_ties(_LONG_PATIENCE)

    def _negligible(self, standing: Progress) -> bool:
        """For integer coefficients, no gap is."""
        return self.encoding.bits.denominator > 1 and standing.gap <= TIE_TOLERANCE

    def _observe(self) -> None:
        now, search = self.control.seconds(), self.search
        then, *standing = self._reported
        moved = standing != [search.cutoff, search.bound] and now >= 1.05 * then
        if self.progress is not None and (moved or now >= then + REPORT_INTERVAL):
            self._reported = now, search.cutoff, search.bound
            self.progress(replace(self._standing(), done=search.done()))
        # The first checkpoint is due once a root is done, which is when the count of nodes starts.
        first_due = search.nodes > 0 or now >= self.options.checkpoint_interval
        due = first_due if self._next_save is None else now >= self._next_save
        if due and search.bound < search.cutoff and not self.control.stopped():
            self._save()

    def _save(self) -> None:
        path, start = self.options.checkpoint, self.control.seconds()
        if path is None:
            return
        state = State(self.stack, list(self.search.trees.values()), self.search.nodes)
        save = partial(checkpoint.save, path, self.encoding, state, self.journal)
        self._try_writing("checkpoint", path, save)
        end = self.control.seconds()
        self._next_save = end + max(self.options.checkpoint_interval, (end - start) / _SAVING_SHARE)

    def _try_writing(self, what: str, path: PathLike, write: Callable[[], None]) -> None:
        try:
            write()
            self.warnings.pop(what, None)
            self.unwritten.discard(os.fspath(path))
        except OSError as error:
            self.warnings[what] = f"the {what} {path} could not be written: {error.strerror or error}"
            self.unwritten.add(os.fspath(path))

    def _solution(self, status: Status) -> np.ndarray:
        """The best point known. That of a search cut short is first taken down to a local optimum."""
        x = self.stack.backward({key: tree.goal.incumbent for key, tree in self.search.trees.items()})
        if status != "optimal" and not self.model.constraints:
            with suppress(CompileAbandoned), self.control.governing():
                spins = self.encoding.spins(x)
                spins = spins if self.search.nodes else self._annealed(spins)
                x = self.encoding.point(local_optimum(self.encoding.graph, spins))
        return x

    def _annealed(self, spins: np.ndarray) -> np.ndarray:
        """The better of a state and a brief anneal, for a run whose time went before its search began."""
        graph, rng = self.encoding.graph, np.random.default_rng(int(self.options.seed))
        return min(spins, anneal(graph.rounded.graph, _LAST_SWEEPS, rng, Clock()), key=graph.energy)

    def _conclude(self, status: Status) -> Result:
        model, bound = self.model, self._bound()
        if self.search.without_solution:
            known, status = (None, "infeasible") if status == "optimal" else (bound, status)
            self._write(None, None, known)
            return self._result(reported(model, None, known), status, None)
        x = self._solution(status)
        value = model.exact_value(x)
        if self.encoding.error and self.initial is not None:
            # Rounding can hide that the given solution is the better one.
            given = model.exact_value(self.initial)
            x, value = (self.initial, given) if abs(given - bound) < abs(value - bound) else (x, value)
        numbers = reported(model, value, bound)
        if value == bound:
            status = "optimal"
        elif status == "optimal" or (status == "gap_limit" and self._stuck_on_ties()):
            standing = Progress(*numbers, 0, 0)
            status = "optimal" if self._negligible(standing) else "gap_limit"
            self.warnings["ties"] = (
                f"near-ties were left unsettled, so the answer is proven only to a gap of {standing.gap:.2g}"
            )
        if status == "optimal" and self.penalties is not None:
            labels = self.encoding.bits.labels
            if warning := weakness(self.penalties, self.encoding.spins(x), labels):
                self.warnings["penalties"] = warning
        if model.constraints.tolerances and (tolerated := model.violations(x).tolerated):
            name, more = max(tolerated, key=tolerated.__getitem__), len(tolerated) - 1
            self.warnings["tolerance"] = (
                f"the solution keeps the row {name!r}{f' and {more:,} more' * (more > 0)} only to a "
                f"tolerance: it is off by {tolerated[name]:.2g}. A tolerance of 0 holds every row exactly"
            )
        self._write(model.expansion.bits(x), value, bound)
        return self._result(numbers, status, x)

    def _write(self, bits: np.ndarray | None, value: Fraction | None, bound: Fraction | None) -> None:
        self._save()
        if (path := self.options.certificate) is not None and (journal := self.journal) is not None:
            leaves = (leaf for tree in self.search.trees.values() for leaf in tree.leaves())
            ending = bits, value, bound, bound == self.encoding.termwise
            self._try_writing("proof", path, lambda: journal.publish(path, leaves, *ending))

    def _result(self, numbers: tuple[float | None, float], status: Status, x: np.ndarray | None) -> Result:
        warnings, labels = (*self.workers.warnings, *self.warnings.values()), self.model.labels
        nodes, done = self.search.nodes, 1.0 if status == "optimal" else self.search.done()
        rows = () if self.penalties is None else recognised(self.penalties)
        seconds, tolerance = self.control.seconds(), self.model.constraints.tolerance
        result = Result(*numbers, nodes, seconds, status, x, labels, warnings, recognised=rows, done=done)
        return replace(result, tolerance=tolerance, unwritten=tuple(sorted(self.unwritten)))
