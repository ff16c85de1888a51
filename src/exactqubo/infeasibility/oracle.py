"""Asks the solver whether some rows can hold together, within a budget of work."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from enum import Enum, auto
from fractions import Fraction
from typing import Any, NamedTuple

from exactqubo.errors import InputError
from exactqubo.infeasibility.grid import on_grid
from exactqubo.job.clock import Clock
from exactqubo.job.options import Options
from exactqubo.job.run import Run
from exactqubo.model import Model
from exactqubo.model.implied.tolerances import spread
from exactqubo.model.restriction import only_rows
from exactqubo.result import Result
from exactqubo.work import SECOND, Cost

# The work that a question gets at first. More settles harder ones at once, and lets each hold up the rest.
FIRST_BUDGET = SECOND // 2
# The grids on which a continuous variable is tried, in steps to a unit. Finer ones are slower to search.
_GRIDS = 1, 60
# Without an objective, the race often gives the lead to a formulation that is slow to start. Branch and cut
# is quick where the LP tells, and hopeless where it does not. So the two take turns.
_METHODS = "branch-and-cut", "auto"
# No solution has a larger gap.
_ANY_GAP = 2
# What a solve takes before its search counts any work.
_SET_UP = Cost(3_000_000, entries=2_000)


class Verdict(Enum):
    FEASIBLE = auto()
    INFEASIBLE = auto()
    UNKNOWN = auto()  # More work may tell.
    REFUSED = auto()  # The solver does not take these rows.
    TOO_LARGE = auto()  # Their open nodes fill the memory limit.


class Answer(NamedTuple):
    verdict: Verdict
    values: dict[int, Any] | None = None  # A feasible point, by the positions of the rows' variables.
    model: Model | None = None  # The one that is proven infeasible.


class Oracle:
    """`work` and `nodes` add up all solves. `observe` is called while one runs."""

    def __init__(self, model: Model, options: Options, spent: float) -> None:
        self.clock = Clock(options.time_limit, spent)
        # A row keeps the tolerance that it has from others, also where those are left out.
        rows = spread(model)
        self.model = model if rows is model.constraints else replace(model, constraints=rows)
        self.budget, self.work, self.nodes = FIRST_BUDGET, 0, 0
        self.observe: Callable[[], None] = lambda: None
        self._threads = options.threads
        self._charges = dict.fromkeys(_METHODS, 0)

    def ask(self, places: Sequence[int]) -> Answer:
        """Raises InputError if these are all rows, and `solve` refuses the model too."""
        part, positions = only_rows(self.model, places)
        try:
            return self._answer(part, positions)
        except InputError:
            if len(places) < len(self.model.constraints):
                return self._restricted(part, positions) if part.implied else Answer(Verdict.REFUSED)
        # The objective may be what pushes a variable the way that presolve needs.
        return self._answer(self.model, range(self.model.n))

    def _answer(self, model: Model, positions: Sequence[int]) -> Answer:
        result = self._solved(model)
        if result.x is not None:
            assert not model.violations(result.x)
            return Answer(Verdict.FEASIBLE, dict(zip(positions, result.x.tolist(), strict=True)))
        if result.status == "infeasible":
            return Answer(Verdict.INFEASIBLE, model=model)
        return Answer(Verdict.TOO_LARGE if result.status == "memory_limit" else Verdict.UNKNOWN)

    def _restricted(self, model: Model, positions: Sequence[int]) -> Answer:
        """Rows that the solver refuses can still be shown to hold."""
        for steps in _GRIDS if any(each.continuous for each in model.implied) else _GRIDS[:1]:
            try:
                restriction, divisors = on_grid(model, steps)
                answer = self._answer(restriction, positions)
            except InputError:
                continue
            if answer.values is not None:
                x = list(map(Fraction, answer.values.values(), divisors))
                assert not model.violations(x)
                return Answer(Verdict.FEASIBLE, dict(zip(positions, x, strict=True)))
            if answer.verdict is not Verdict.INFEASIBLE:
                return answer
        return Answer(Verdict.REFUSED)

    def _solved(self, model: Model) -> Result:
        if model is self.model:
            return self._attempt(model, "auto")
        first, second = sorted(_METHODS, key=self._charges.__getitem__)
        result = self._attempt(model, first)
        settled = result.x is not None or result.status == "infeasible"
        return result if settled or self.clock.stopped() else self._attempt(model, second)

    def _attempt(self, model: Model, method: str) -> Result:
        # Most questions are too small to share, and one thread always gives the same answer.
        threads = self._threads if self.budget > FIRST_BUDGET else 1
        # Without an objective, the first solution is optimal anyway.
        options = Options(threads=threads, gap=_ANY_GAP * (model is self.model), method=method)
        result = Run(
            model, options, progress=lambda _: self.observe(), clock=self.clock, budget=self.budget
        ).optimise()
        work = _SET_UP(entries=len(model.constraints.columns))
        work += sum(each.work for each in result.statistics.values())
        # By the square, a method that takes ten times as long gets a tenth of the time.
        self._charges[method] += work**2
        self.work, self.nodes = self.work + work, self.nodes + result.nodes
        return result
