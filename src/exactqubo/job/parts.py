"""Counts a model's lowest levels part by part. Independent parts add their values, and multiply their counts.

Every part is tried by elimination first. Those that need a search follow, from the smallest.
"""

import math
import signal
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

from exactqubo.counting.tally import Tally, combined
from exactqubo.job import run
from exactqubo.job.clock import Clock
from exactqubo.job.counting import Counting
from exactqubo.job.options import Options
from exactqubo.kernels.blas import single_threaded_blas
from exactqubo.model import Model
from exactqubo.model.restriction import independent_parts
from exactqubo.problem.encoding import Encoding
from exactqubo.result import Ending, Observer, Progress, Status, reported
from exactqubo.search.visit import Settings

# Parts of up to this many variables often repeat, and each kind is counted once.
_COMPARED = 32
# Elimination, and each search, leave the rest of the time to what follows, for a good value at the limit.
_SHARE = 0.9


@dataclass(frozen=True, eq=False)
class Counted(Ending):
    """The first `proven` values are the best, with exact counts. The others have at least theirs."""

    tally: dict[Fraction, int]
    proven: int


@dataclass(eq=False)
class Parts:
    """Its tallies hold the model's values times `_scale`, which makes them whole, and the best the lowest."""

    model: Model
    k: int
    options: Options
    progress: Observer | None = None
    spent: float = 0
    settings: Settings = Settings()  # noqa: RUF009

    def __post_init__(self) -> None:
        model, self.control = self.model, Clock(self.options.time_limit, self.spent)
        squares = (each.square.denominator for each in model.integers)
        scale = math.lcm(model.denominator, model.offset.denominator, model.higher.denominator, *squares)
        self._scale = scale if model.sense == "min" else -scale
        self._settled: Tally = {0: 1}  # Of the parts that are done, together. Empty if one is infeasible.
        self._open: list[Counting] = []
        self._nodes, self._reported = 0, 0.0

    def finish(self) -> Counted:
        with self.control.catching(signal.SIGINT), single_threaded_blas:
            with self.control.within(_SHARE):
                reached = self._eliminate()
            if not (reached and self._search()):
                return self._from_a_solve()
        tally, proven, bound = self._settled, self.k, Fraction(min(self._settled, default=0))
        for part in self._open:
            tally = combined(tally, self._scaled(part), self.k)
            proven, bound = min(proven, part.proven), bound + self._scale * part.bound
        if not self._settled:
            return self._ending({}, self.k, None)
        return self._ending(tally, proven, bound / self._scale)

    def _eliminate(self) -> bool:
        """False if it was stopped before it had reached every part."""
        known: dict[str, Tally] = {}
        for model in independent_parts(self.model):
            if self._stopped():
                return False
            key = model.fingerprint() if model.n <= _COMPARED else ""
            if key not in known:
                part = Counting(self._run(model), self.k)
                part.eliminate(self._stopped)
                if part.proven < self.k:
                    self._open.append(part)
                    continue
                known[key] = self._scaled(part)
            self._settled = combined(self._settled, known[key] if key else known.pop(key), self.k)
            if not self._settled:
                break
        return True

    def _search(self) -> bool:
        """False if it was stopped before it had a value for every part."""
        self._open.sort(key=lambda part: part.problem.term_entries)
        for part in self._open if self._settled else ():
            if not self.control.stopped():
                with self.control.within(1 if part is self._open[-1] else _SHARE):
                    part.search(self.progress and self._observer(part))
                self._nodes += part.nodes
                if part.proven and not part.tally:
                    self._settled = {}
                    break
            elif not part.tally:
                return False
        return True

    def _from_a_solve(self) -> Counted:
        """However little time is left, a solve has a bound, and mostly a point."""
        last = self._run(self.model)
        result = last.optimise()
        if result.status == "infeasible":
            return self._ending({}, self.k, None)
        tally = {} if result.x is None else {int(self._scale * self.model.exact_value(result.x)): 1}
        return self._ending(tally, 0, last.encoding.bound(last.race.bound))

    def _run(self, model: Model) -> run.Run:
        return run.Run(model, self.options, settings=self.settings, clock=self.control)

    def _scaled(self, part: Counting) -> Tally:
        return {int(self._scale * part.encoding.objective(energy)): n for energy, n in part.tally.items()}

    def _ending(self, tally: Tally, proven: int, bound: Fraction | None) -> Counted:
        values = {Fraction(value, self._scale): count for value, count in tally.items()}
        status: Status = "interrupted" if self.control.interrupted else "time_limit"
        if proven == self.k:
            status = "optimal" if tally else "infeasible"
        ending = *reported(self.model, next(iter(values), None), bound), self._nodes, self.control.seconds()
        return Counted(*ending, status, values, min(proven, len(values)))

    @cached_property
    def _termwise(self) -> Fraction:
        return Encoding.of(self.model).termwise

    def _stopped(self) -> bool:
        """Elimination asks at each step, which is when it can report."""
        if (
            self.progress is not None
            and (now := self.control.seconds()) >= self._reported + run.REPORT_INTERVAL
        ):
            self._reported = now
            self.progress(Progress(*reported(self.model, None, self._termwise), 0, now))
        return self.control.stopped()

    def _observer(self, part: Counting) -> Observer:
        """Adds the other parts to the reports of one."""
        others, least = [each for each in self._open if each is not part], min(self._settled)
        bound = Fraction(least, self._scale) + sum(each.bound for each in others)
        value = Fraction(least + sum(min(self._scaled(each), default=0) for each in others), self._scale)

        def observe(own: Progress) -> None:
            assert self.progress is not None
            if math.isfinite(own.bound):
                known = own.value is not None and all(each.tally for each in others)
                total = value + Fraction(own.value or 0) if known else None
                numbers = reported(self.model, total, bound + Fraction(own.bound))
                self.progress(Progress(*numbers, self._nodes + own.nodes, own.seconds))

        return observe
