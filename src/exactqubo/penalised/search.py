"""Narrows the limits on the least penalty weight, by Dinkelbach's iteration.

A trial minimises f + T·V at a weight T just above the best ratio so far. It either proves that nothing beats
the incumbent, or finds a point with a greater ratio. Any solve may be too hard, so all get a budget of time,
which grows from round to round. A round that fails to settle the weight also tries heavier ones, which are
easier to prove, so that the weight in hand is a good one whenever the search is stopped.
"""

import math
import signal
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction

import numpy as np

from exactqubo.job.clock import Clock
from exactqubo.job.options import Options
from exactqubo.job.run import Run
from exactqubo.job.signals import catching
from exactqubo.kernels.blas import single_threaded_blas
from exactqubo.model import Model
from exactqubo.model.exact import report, report_bound
from exactqubo.penalised.elastic import Elastic
from exactqubo.penalised.limits import MARGIN, Limits, roundest_above, roundest_below
from exactqubo.penalised.rows import infeasible
from exactqubo.result import Ending, Observer, Progress, Result, Status

# The first budget of a trial in seconds, and its growth. Larger ones waste less on restarts, and smaller ones
# give a fair weight sooner.
_FIRST_BUDGET, _GROWTH = 0.5, 3
# The model's own solve gets this many budgets. Without its optimum, no trial settles anything.
_MODEL_BUDGETS = 6
# A trial that has beaten the incumbent goes on for twice the time that took, and at least these seconds.
# A better point saves trials.
_LEAST_TRIAL = 0.2
# Heavier weights are tried while the upper limit is this many times one that failed.
_WORTH_HALVING = 2
# The second formulation's share of a budget. With less, it seldom gets to show that it is the better one.
_RIVAL_SHARE = 0.3
# A given weight is tried at no less than this share of it.
_NEARLY = Fraction(19, 20)


class WeightSearch:
    """Goes on until the weight is within the margin, or until a `given` one is judged."""

    def __init__(
        self,
        limits: Limits,
        given: Fraction | None,
        options: Options,
        spent: float,
        progress: Observer | None,
    ) -> None:
        self._limits, self._form, self._given = limits, limits.form, given
        self._options, self._progress, self._clock = options, progress, Clock(options.time_limit, spent)
        self._elastic, self._nodes = Elastic(self._form), 0
        self._run: Run | None = None
        self._ending: Status = "gap_limit"
        self._short_of_time = False
        # The solver finds the rows again in the squares of equalities, and then has its best bounds for them.
        squares = all(row.lower == row.upper for row in self._form.rows)
        curved = bool((self._form.objective.rows != self._form.objective.cols).any())
        self._plain_first = squares and curved and not self._form.source.reduced.integers

    def finish(self) -> Ending:
        with catching([signal.SIGINT], self._interrupt), single_threaded_blas:
            budget, self._short_of_time = _FIRST_BUDGET, True
            while self._short_of_time and not self._over():
                self._short_of_time = False
                self._round(budget)
                budget *= _GROWTH
        status = "time_limit" if self._clock.stopped() else self._ending
        status = "interrupted" if self._clock.interrupted else "optimal" if self._settled() else status
        now = self._standing()
        return Ending(now.value, now.bound, now.nodes, now.seconds, status)

    def _interrupt(self) -> None:
        self._clock.interrupted = True
        if self._run is not None:
            self._run.control.interrupted = True

    def _settled(self) -> bool:
        limits = self._limits
        if self._form.needless or not limits.feasible:
            return self._form.needless
        if self._given is not None:
            return not limits.lower < self._given <= limits.upper
        # An integer within the margin is worth another trial.
        whole = math.floor(limits.lower) + 1 <= MARGIN * limits.lower
        return limits.is_tight(weight := limits.weight) and (weight.denominator == 1 or not whole)

    def _over(self) -> bool:
        return self._settled() or self._clock.stopped()

    def _round(self, budget: float) -> None:
        limits = self._limits
        if limits.incumbent is None or limits.bound < limits.value:
            self._solve_model(_MODEL_BUDGETS * budget)
        if limits.incumbent is None:
            return
        while not self._over() and (weight := self._next_weight()) is not None and self._try(weight, budget):
            pass
        failed = limits.estimate
        while self._given is None and not self._over() and limits.upper > _WORTH_HALVING * failed:
            weight = _between(failed, limits.upper)
            self._try(weight, budget / 2)
            if limits.upper > MARGIN * weight:
                failed = weight
            failed = max(failed, limits.estimate)

    def _next_weight(self) -> Fraction | None:
        """The weight whose proof would settle the search, unless only the model's own optimum can."""
        least, given = self._limits.estimate, self._given
        if given is not None:
            return roundest_below(max(least, _NEARLY * given), given) if least < given else None
        weight = least and roundest_below(least, roundest_above(least, MARGIN * least))
        return weight if weight < self._limits.upper else None

    def _solve_model(self, seconds: float) -> None:
        limits, model, z = self._limits, self._form.source, self._limits.incumbent
        start = None if z is None else model.point(self._form.points(np.array(z)))
        if limits.feasible:
            # The trials need time too.
            seconds = min(seconds, max(self._clock.remaining() / 2, seconds / _MODEL_BUDGETS))
        result, bound = self._solve(model, start, seconds, lambda _: False)
        if result.status == "infeasible":
            raise infeasible()
        limits.bound = max(limits.bound, bound if model.sense == "min" else -bound)
        if result.x is not None:
            limits.add_point(self._form.bits(model.point(result.x)))

    def _try(self, weight: Fraction, seconds: float) -> bool:
        """Minimise f + weight·V in the formulation that did better last, and if need be in the other."""
        has_rival = bool(weight and self._form.rows)
        told, bound = self._trial(weight, seconds, has_rival and self._plain_first)
        if has_rival and not told and not self._over():
            told, other = self._trial(weight, _RIVAL_SHARE * seconds, not self._plain_first)
            self._plain_first ^= told or other > bound
        return told

    def _trial(self, weight: Fraction, seconds: float, plain: bool) -> tuple[bool, Fraction]:
        """Whether the QUBO or its elastic relaxation gave a proof or a telling point, and its bound."""
        limits, form, z = self._limits, self._form, self._limits.incumbent
        assert z is not None
        if plain:
            model, start = form.weighted(weight), form.with_slack(z)
        else:
            model = self._elastic.relaxation(weight, limits.most_penalty(weight) if weight else 0)
            start = self._elastic.point(z, model)
        value = limits.value
        result, bound = self._solve(model, start, seconds, _Patience(value))
        limits.add_bound(weight, min(bound, value))
        if result.x is None or model.exact_value(result.x) >= value:
            return bound >= value, bound
        z = result.x[: len(z)].tolist() if plain else self._elastic.bits(result.x)
        limits.add_point(z)
        limits.add_point(form.products.completed(z[: form.pairs.n]))
        refined = weight > 0 and not plain and self._elastic.refine(z)
        return refined or limits.value < value or limits.estimate > weight, bound

    def _solve(
        self, model: Model, start: np.ndarray | None, seconds: float, enough: Callable[[Progress], bool]
    ) -> tuple[Result, Fraction]:
        """The result, and its bound without rounding."""

        def observe(progress: Progress) -> None:
            if enough(progress):
                run.control.time_limit = 0
            self._report(progress.nodes)

        options = replace(self._options, time_limit=min(seconds, self._clock.remaining()))
        run = self._run = Run(model, options, start, progress=observe)
        run.control.interrupted = self._clock.interrupted
        result = run.optimise()
        self._nodes += result.nodes
        self._short_of_time |= result.status == "time_limit"
        self._ending = "memory_limit" if result.status == "memory_limit" else self._ending
        self._report(0)
        return result, run.encoding.bound(run.race.bound)

    def _standing(self, nodes: int = 0) -> Progress:
        weight, lower = self._limits.weight, self._limits.lower
        numbers = report(weight, weight, True)[0], report_bound(lower, 1, True)
        return Progress(*numbers, self._nodes + nodes, self._clock.seconds())

    def _report(self, nodes: int) -> None:
        if self._progress is not None:
            self._progress(self._standing(nodes))


class _Patience:
    """Says when a trial that has beaten a value has had time enough to do better still."""

    def __init__(self, value: Fraction) -> None:
        self._best, self._deadline = float(value), math.inf

    def __call__(self, progress: Progress) -> bool:
        if progress.value is not None and float(progress.value) < self._best:
            self._best, self._deadline = float(progress.value), max(2 * progress.seconds, _LEAST_TRIAL)
        return progress.seconds >= self._deadline


def _between(low: Fraction, high: Fraction) -> Fraction:
    """A round number near the geometric mean, or well below `high` if `low` is 0."""
    middle = high / Fraction(math.isqrt(int(100 * high / (low or high / 256))), 10)
    return roundest_above(middle, MARGIN * middle)
