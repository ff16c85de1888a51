"""One run, from an encoded model to its result: begin or resume the race, and write what was asked for."""

import math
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
from exactqubo.heuristics.polynomial import descend
from exactqubo.job import checkpoint
from exactqubo.job.clock import Clock
from exactqubo.job.journal import Journals
from exactqubo.job.options import Options
from exactqubo.job.recognised import recognised, weakness
from exactqubo.job.remote import Remote
from exactqubo.job.start import feasible_start
from exactqubo.kernels.blas import single_threaded_blas
from exactqubo.kernels.control import CompileAbandoned
from exactqubo.model import Model
from exactqubo.model.partial_points import PartialPoint
from exactqubo.problem.encoding import Encoding
from exactqubo.problem.graph import Graph
from exactqubo.result import Observer, Progress, Result, Statistics, Status, reported
from exactqubo.search.driver import Search
from exactqubo.search.formulations import Formulator
from exactqubo.search.race import Race
from exactqubo.search.visit import Settings
from exactqubo.search.workers import Threads, Workers
from exactqubo.transform.by_value import Spellings, of_low_degree
from exactqubo.transform.integers import IntegersToBits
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
# What each search that completes or repairs a start may take: in work, and of the time that is left.
_START_WORK, _START_SHARE = SECOND, 0.2


@dataclass(eq=False)
class Run:
    model: Model
    options: Options
    initial: np.ndarray | None = None  # A checked point to start from.
    executor: Any = None
    progress: Observer | None = None
    settings: Settings = Settings()  # noqa: RUF009
    spent: float = 0  # The part of the time limit that has gone already.
    clock: Clock | None = None  # That of a larger job, if the run is a part of one.
    budget: float = math.inf  # The work after which any answer will do.
    start: PartialPoint | None = None  # The caller's own, which becomes `initial` once it is feasible.

    def __post_init__(self) -> None:
        self.control = self.clock or Clock(self.options.time_limit, self.spent)
        self.encoding = Encoding.of(self.model)
        self.workers = self.workers_for(self.encoding.graph)
        self.journals: Journals | None = None
        self.warnings: dict[str, str] = {}
        self.unwritten: set[str] = set()
        self._reported: tuple[float, int | None, int | None] = (0.0, None, None)
        self._next_save: float | None = None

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
            if self.journals is not None:
                self.journals.close()

    def optimise(self) -> Result:
        """`finish`, for a caller that handles the signals and writes no proof."""
        if self.start is not None:
            self._take_start(self.start)
        self.race = self._begin()
        return self._conclude(self.race.run(self.workers, self.control, self._observe, self._close_enough))

    def _take_start(self, start: PartialPoint) -> None:
        self.initial, warning = feasible_start(self.model, start, self._attempt)
        if warning is not None:
            self.warnings["initial"] = warning
        if start.unknown and not start.given.all():
            self.warnings["labels"] = f"the initial solution names {start.unknown[0]!r}, which is no variable"

    def _attempt(self, model: Model) -> np.ndarray | None:
        options = Options(threads=1, seed=self.options.seed)
        with self.control.within(_START_SHARE):
            return Run(model, options, clock=self.control, budget=_START_WORK).optimise().x

    def _begin(self) -> Race:
        options, graph, saved = self.options, self.encoding.graph, None
        spins = np.ones(graph.n, np.int8) if self.initial is None else self.encoding.spins(self.initial)
        if options.checkpoint is not None and os.path.exists(options.checkpoint):
            saved = self._resume(options.checkpoint)
        elif options.certificate is not None:
            self.journals = Journals(options.certificate, self.encoding)
        problem = IntegersToBits.of(self.encoding).parts[0] if saved is None else saved.problem
        small = min(PLAIN_SPINS, self.settings.leaf_spins)
        spellings: Spellings = self.model.expansion.digits
        if not self.model.pairwise and problem.higher is None:
            spellings = of_low_degree(problem, spellings)
        self.formulator = Formulator(problem, self.control, small, self.model.kind != "maxcut", spellings)
        spins = spins if saved is None else min(saved.known, spins, key=problem.energy)
        proving, every_bound = self.journals is not None, options.gap > 0
        settings = replace(self.settings, seed=int(options.seed), proving=proving, every_bound=every_bound)
        race = Race(problem, settings, spins, options.memory_limit)
        if not self.model.pairwise:
            race.floor = min(self.encoding.floor, problem.ceiling - 1)
        if self.journals is not None:
            race.recorder = self.journals.recorder
        for search in () if saved is None else saved.searches:
            race.add(search)
        race.open(self.formulator, options.method)
        return race

    def _resume(self, path: PathLike) -> checkpoint.Saved:
        saved = checkpoint.load(path, self.encoding, self.options.certificate is not None, self.control)
        self.encoding, self.journals = saved.encoding, saved.journals
        if self.encoding.model.constraints.tolerances != self.model.constraints.tolerances:
            self.model = self.encoding.model
            self.warnings["exact"] = (
                "the checkpoint is from a release without tolerances, so rounded rows hold exactly; "
                "start afresh to hold them to a tolerance"
            )
        return saved

    def _standing(self) -> Progress:
        value = self.encoding.objective(self.race.cutoff) if self.race.has_solution else None
        numbers = reported(self.model, value, self.encoding.bound(self.race.bound))
        return Progress(*numbers, self.race.nodes, self.control.seconds())

    def _close_enough(self) -> bool:
        if sum(search.work for search in self.race.searches.values()) > self.budget:
            return True
        return (self.options.gap > 0 and self._standing().gap <= self.options.gap) or self._stuck_on_ties()

    def _stuck_on_ties(self) -> bool:
        if not self.race.cited.stuck_on_ties(_SHORT_PATIENCE):
            return False
        return self._negligible(self._standing()) or self.race.cited.stuck_on_ties(_LONG_PATIENCE)

    def _negligible(self, standing: Progress) -> bool:
        """For integer coefficients, no gap is."""
        return self.encoding.denominator > 1 and standing.gap <= TIE_TOLERANCE

    def _observe(self) -> None:
        now, race = self.control.seconds(), self.race
        then, *standing = self._reported
        moved = standing != [race.cutoff, race.bound] and now >= 1.05 * then
        if self.progress is not None and (moved or now >= then + REPORT_INTERVAL):
            self._reported = now, race.cutoff, race.bound
            self.progress(replace(self._standing(), done=race.done()))
        # The first checkpoint is due once a root is done, which is when the count of nodes starts.
        first_due = race.nodes > 0 or now >= self.options.checkpoint_interval
        due = first_due if self._next_save is None else now >= self._next_save
        if due and race.bound < race.cutoff and not self.control.stopped():
            self._save()

    def _save(self) -> None:
        path, start = self.options.checkpoint, self.control.seconds()
        if path is None:
            return
        save = partial(checkpoint.save, path, self.encoding, self.race, self.journals)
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
        spins, problem = self.race.incumbent(), self.race.problem
        if status != "optimal" and not problem.constrained:
            with suppress(CompileAbandoned), self.control.governing():
                if problem.higher is not None:
                    spins = descend(problem, spins)
                else:
                    spins = local_optimum(problem.graph, spins if self.race.nodes else self._annealed(spins))
        return self.encoding.point(spins)

    def _annealed(self, spins: np.ndarray) -> np.ndarray:
        """The better of a state and a brief anneal, for a run whose time went before its search began."""
        graph, rng = self.encoding.graph, np.random.default_rng(int(self.options.seed))
        return min(spins, anneal(graph.rounded.graph, _LAST_SWEEPS, rng, Clock()), key=graph.energy)

    def _conclude(self, status: Status) -> Result:
        model, bound = self.model, self.encoding.bound(self.race.bound)
        if not self.race.has_solution:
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
        if status == "optimal" and (squared := self.formulator.squared) is not None:
            labels = self.encoding.bits.labels
            if warning := weakness(squared, self.encoding.spins(x), labels):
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
        if (path := self.options.certificate) is not None and self.journals is not None:
            cited = self.race.cited
            journal = self.journals.of(cited.strategy.name)
            leaves = (leaf for tree in cited.trees.values() for leaf in tree.leaves())
            ending = bits, value, bound, bound == self.encoding.termwise
            self._try_writing("proof", path, lambda: journal.publish(path, leaves, *ending))

    def _result(self, numbers: tuple[float | None, float], status: Status, x: np.ndarray | None) -> Result:
        warnings, labels = (*self.workers.warnings, *self.warnings.values()), self.model.labels
        nodes, done = self.race.nodes, 1.0 if status == "optimal" else self.race.done()
        rows = () if self.formulator.squared is None else recognised(self.formulator.squared)
        seconds, tolerance = self.control.seconds(), self.model.constraints.tolerance
        result = Result(*numbers, nodes, seconds, status, x, labels, warnings, recognised=rows, done=done)
        statistics = {name: self._statistics(search) for name, search in self.race.searches.items()}
        result = replace(result, method=self.race.cited.strategy.name, statistics=statistics)
        return replace(result, tolerance=tolerance, unwritten=tuple(sorted(self.unwritten)))

    def _statistics(self, search: Search) -> Statistics:
        bound = self.encoding.bound(search.bound) if search.bound < self.race.problem.ceiling else None
        return Statistics(search.work, search.nodes, reported(self.model, None, bound)[1])
