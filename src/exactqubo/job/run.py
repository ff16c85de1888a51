"""One run, from an encoded model to its result: presolve or resume, search, and write what was asked for."""

import os
import signal
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from exactqubo.bounds.enumeration import PLAIN_SPINS
from exactqubo.bounds.evaluation import SECOND
from exactqubo.constraints.block import Constrained
from exactqubo.formats.files import PathLike
from exactqubo.heuristics.annealing import anneal
from exactqubo.heuristics.descent import local_optimum
from exactqubo.job import checkpoint
from exactqubo.job.checkpoint import State
from exactqubo.job.clock import Clock, CompileAbandoned
from exactqubo.job.formulation import assembled, formulate, penalties_in, planted, stated_block
from exactqubo.job.journal import Journal
from exactqubo.job.options import Options
from exactqubo.job.remote import Remote
from exactqubo.job.workers import Threads, Workers
from exactqubo.kernels.blas import single_threaded_blas
from exactqubo.model import Model
from exactqubo.model.exact import report, report_bound
from exactqubo.penalties.summary import recognised, weakness
from exactqubo.reductions.presolve import Presolved
from exactqubo.result import Progress, Result, Status
from exactqubo.search.driver import Search
from exactqubo.search.node import Record
from exactqubo.search.visit import Settings
from exactqubo.spins.encoding import Encoding

# Seconds between two reports of progress in which neither the value nor the bound has moved.
_REPORT_INTERVAL = 0.2
# Saving a checkpoint at intervals takes no more than this share of a run.
_SAVING_SHARE = 0.05
# The most that `Result.gap` may be in an answer called optimal whose near-ties were too many to settle.
TIE_TOLERANCE = 1e-9
# The work spent on near-ties before giving up: where the answer is then optimal, and where it is not.
_SHORT_PATIENCE, _LONG_PATIENCE = 10 * SECOND, 120 * SECOND
# Sweeps of annealing that a run may add past its limit. More would cost as much as building the model.
_LAST_SWEEPS = 32


class Run:
    def __init__(
        self,
        model: Model,
        options: Options,
        initial: np.ndarray | None = None,
        executor: Any = None,
        progress: Callable[[Progress], None] | None = None,
        settings: Settings | None = None,
        spent: float = 0,
    ) -> None:
        self.model, self.options, self.initial = model, options, initial
        self.progress, self.settings = progress, settings or Settings()
        self.control = Clock(options.time_limit, spent)
        self.encoding = Encoding.of(model)
        self.workers = self._choose_workers(executor)
        self.journal: Journal | None = None
        self.warnings: dict[str, str] = {}
        self.unwritten: set[str] = set()
        self._reported: tuple[float, int | None, int | None] = (0.0, None, None)
        self._next_save: float | None = None
        for name in () if initial is None else model.constraints.violations(initial):
            self.warnings.setdefault(
                "initial", f"the initial solution breaks the row {name!r}, and was not used"
            )

    def finish(self) -> Result:
        signals = [signal.SIGINT] if self.options.checkpoint is None else [signal.SIGINT, signal.SIGTERM]
        try:
            with self.control.catching(*signals), single_threaded_blas:
                self.presolved, trees, nodes = self._begin()
                seed, proving = int(self.options.seed), self.journal is not None
                settings = replace(
                    self.settings, seed=seed, proving=proving, every_bound=self.options.gap > 0
                )
                # A method of the run would tie the two in a cycle, and open nodes would outlive the solve.
                record = (lambda _: None) if self.journal is None else self.journal.write
                self.search = Search(
                    trees, settings, self.options.memory_limit, record, nodes, self.presolved
                )
                return self._conclude(
                    self.search.run(self.workers, self.control, self._close_enough, self._observe)
                )
        finally:
            if self.journal is not None:
                self.journal.close()

    def _choose_workers(self, executor: Any) -> Workers:
        threads = self.options.thread_count
        if executor is not None:
            return Remote(self.control, executor, threads)
        alone = threads == 1 or self.encoding.graph.n <= self.settings.leaf_spins
        return Workers(self.control) if alone else Threads(self.control, threads)

    def _begin(self) -> State:
        options, graph = self.options, self.encoding.graph
        spins = np.ones(graph.n, np.int8) if self.initial is None else self.encoding.spins(self.initial)
        small = min(PLAIN_SPINS, self.settings.leaf_spins)
        self.softened = penalties_in(self.encoding, self.control, small)
        if options.checkpoint is not None and os.path.exists(options.checkpoint):
            state, self.encoding, self.journal = checkpoint.load(
                options.checkpoint, self.encoding, options.certificate is not None
            )
            if self.encoding.model.constraints.tolerances != self.model.constraints.tolerances:
                self.model = self.encoding.model
                self.warnings["exact"] = (
                    "the checkpoint is from a release without tolerances, so rounded rows hold exactly; "
                    "start afresh to hold them to a tolerance"
                )
            states = state.presolved.restrict(spins)
            for tree in state.trees:
                tree.offer(states[tree.problem])
            return state
        records: list[Record] = []
        try:
            with self.control.governing():
                presolved, spins = formulate(
                    self.encoding, self.softened, spins, self.control, records.append, small
                )
        except CompileAbandoned:
            presolved, records = (
                Presolved({0: stated_block(self.encoding) if self.model.constraints else graph}),
                [],
            )
        if options.certificate is not None:
            self.journal = Journal(options.certificate, self.model)
            self.journal.begin(self.encoding)
            for record in records:
                self.journal.write(record)
        return State(presolved, planted(presolved, spins), 0)

    def _standing(self) -> Progress:
        constant, encoding = self.presolved.constant, self.encoding
        value, bound = (
            encoding.objective(constant + self.search.energy),
            encoding.bound(constant + self.search.bound),
        )
        best, least = report(value, bound, self.model.integral) if self._found else (None, self._lone(bound))
        return Progress(best, least, self.search.nodes, self.control.seconds())

    @property
    def _found(self) -> bool:
        """Whether a feasible point is known."""
        block = self.presolved.blocks.get(0)
        return not isinstance(block, Constrained) or self.search.energy < block.ceiling

    def _lone(self, bound: Fraction | None) -> float:
        return report_bound(bound, 1 if self.model.sense == "min" else -1, self.model.integral)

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
        moved = standing != [search.energy, search.bound] and now >= 1.05 * then
        if self.progress is not None and (moved or now >= then + _REPORT_INTERVAL):
            self._reported = now, search.energy, search.bound
            self.progress(replace(self._standing(), done=search.done()))
        # The first checkpoint is due once a root is done, which is when the count of nodes starts.
        first_due = search.nodes > 0 or now >= self.options.checkpoint_interval
        due = first_due if self._next_save is None else now >= self._next_save
        if due and search.bound < search.energy and not self.control.stopped():
            self._save()

    def _save(self) -> None:
        path, start = self.options.checkpoint, self.control.seconds()
        if path is None:
            return
        state = State(self.presolved, list(self.search.trees.values()), self.search.nodes)
        self._try_writing(
            "checkpoint", path, lambda: checkpoint.save(path, self.encoding, state, self.journal)
        )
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
        trees = self.search.trees
        spins = assembled(self.encoding, self.presolved, {key: tree.state for key, tree in trees.items()})
        if status != "optimal" and not self.model.constraints:
            with suppress(CompileAbandoned), self.control.governing():
                spins = local_optimum(
                    self.encoding.graph, spins if self.search.nodes else self._annealed(spins)
                )
        return self.encoding.point(spins)

    def _annealed(self, spins: np.ndarray) -> np.ndarray:
        """The better of a state and a brief anneal, for a run whose time went before its search began."""
        graph, rng = self.encoding.graph, np.random.default_rng(int(self.options.seed))
        return min(spins, anneal(graph.rounded.graph, _LAST_SWEEPS, rng, Clock()), key=graph.energy)

    def _conclude(self, status: Status) -> Result:
        model, bound = self.model, self.encoding.bound(self.presolved.constant + self.search.bound)
        if not self._found:
            known, status = (None, "infeasible") if status == "optimal" else (bound, status)
            self._write(None, None, known)
            return self._result((None, self._lone(known)), status, None)
        x = self._solution(status)
        value = model.exact_value(x)
        if self.encoding.error and self.initial is not None:
            # Rounding can hide that the given solution is the better one.
            given = model.exact_value(self.initial)
            x, value = (self.initial, given) if abs(given - bound) < abs(value - bound) else (x, value)
        numbers = report(value, bound, model.integral)
        if value == bound:
            status = "optimal"
        elif status == "optimal" or (status == "gap_limit" and self._stuck_on_ties()):
            standing = Progress(*numbers, 0, 0)
            status = "optimal" if self._negligible(standing) else "gap_limit"
            self.warnings["ties"] = (
                f"near-ties were left unsettled, so the answer is proven only to a gap of {standing.gap:.2g}"
            )
        if status == "optimal" and self.softened is not None:
            labels = self.encoding.bits.labels
            if warning := weakness(self.softened, self.encoding.spins(x), labels):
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
        rows = () if self.softened is None else recognised(self.softened)
        seconds = self.control.seconds()
        result = Result(*numbers, nodes, seconds, status, x, labels, warnings, recognised=rows, done=done)
        return replace(
            result, tolerance=self.model.constraints.tolerance, unwritten=tuple(sorted(self.unwritten))
        )
