"""Finds a small infeasible set of rows, and then deletes rows from it until each that is left is needed.

Two facts hold between any two steps, so the search may stop anywhere. Once `proven` is set, the solver has
proven `core` infeasible. And each row in `needed` has a point that keeps all other rows of `core`, which it
still does when `core` shrinks. Everything else only chooses the next question.

A question that exceeds its budget is put off. The budget grows when only such questions are left.
"""

import signal
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from exactqubo.infeasibility.farkas import farkas_rows
from exactqubo.infeasibility.oracle import Oracle, Verdict
from exactqubo.infeasibility.point import origin
from exactqubo.infeasibility.walk import Walk
from exactqubo.job.run import REPORT_INTERVAL
from exactqubo.kernels.blas import single_threaded_blas
from exactqubo.model import Model
from exactqubo.result import Ending, Observer, Progress
from exactqubo.work import SECOND

# The factor by which the budget grows. More repeats less work, and is held up longer by a hard question.
_GROWTH = 4
# It also grows after so many questions in a row have exceeded it, since the others are then likely to.
_STREAK = 3
# A walk's patience is at least this, which is about what the smallest solve takes.
_LEAST_PATIENCE = SECOND // 200
# And at least this for each row that it follows, so that it gets round a large set.
_PATIENCE_PER_ROW = 30_000
# And at least this share of what a solve takes. More saves solves, where the walk is good at the model.
_WALK_SHARE = 0.25
# The first seed has the rows known to be needed, or else so many of the heaviest. Later ones double.
_FIRST_SEED = 8


class DeletionFilter:
    """Rows go by their places in the model. `proven` is the model of `core`, once that is infeasible."""

    def __init__(self, oracle: Oracle) -> None:
        self._oracle, self._model, self._clock = oracle, oracle.model, oracle.clock
        self.core = list(range(len(self._model.constraints)))
        self.needed: set[int] = set()
        self.proven: Model | None = None
        self.x: np.ndarray | None = None  # A point that keeps all rows.
        self.status: Any = None
        self._solve_work = 0  # What a solve has taken of late.
        self._too_large, self._next_report = False, 0.0
        self._show: Observer | None = None

    def finish(self, show: Observer | None) -> Ending:
        self._show, self._oracle.observe = show, self._report
        with self._clock.catching(signal.SIGINT), single_threaded_blas:
            self._seed()
            if self.proven is not None:
                self._delete()
        self.status = self._status()
        return Ending(*self._standing(), self.status)

    def open_rows(self) -> list[int]:
        return [k for k in self.core if k not in self.needed]

    def _seed(self) -> None:
        """Prove the whole model feasible or infeasible, and a much smaller set infeasible if that is easy."""
        lp_pending = True
        while True:
            self._ask(self.core)
            if self._stopped():
                return
            if lp_pending:
                rows = farkas_rows(self._model, self._oracle.budget, self._stopped)
                lp_pending = rows is None
                if rows and len(rows) < len(self.core) and self._ask(rows) is Verdict.INFEASIBLE:
                    return
            for rows in self._heavy_sets():
                if self._stopped() or self._test(rows) is Verdict.INFEASIBLE:
                    return
            if self.proven is not None or self._too_large or self._stopped():
                return
            self._oracle.budget *= _GROWTH

    def _heavy_sets(self) -> Iterator[list[int]]:
        """Ever more of the heaviest rows, in each independent part that the walk cannot satisfy."""
        if self._stopped():
            return
        self._wander()
        for part in sorted(self._walk.point.broken_parts(), key=len):
            size = len(self.needed.intersection(part)) or _FIRST_SEED
            while not self._walk.point.broken.isdisjoint(part) and size < 2 * len(part):
                if min(size, len(part)) < len(self.core):
                    yield sorted(self._lightest_first(part)[-size:])
                size *= 2

    def _delete(self) -> None:
        """A deletion filter, on chunks of the lightest rows that grow while they can go."""
        size, streak, put_off = 1, 0, dict[int, Verdict]()
        shrunk = False  # Since the rows that were put off last had their turn.
        while not self._done():
            self._wander()
            if candidates := self._lightest_first([k for k in self.open_rows() if k not in put_off]):
                chunk = set(candidates[:size])
                verdict = self._test([k for k in self.core if k not in chunk])
                streak = streak + 1 if verdict is Verdict.UNKNOWN else 0
                if streak == _STREAK:
                    streak, self._oracle.budget = 0, _GROWTH * self._oracle.budget
                if verdict is Verdict.INFEASIBLE:
                    size, shrunk = 2 * len(chunk), True
                    continue
                size = max(1, len(chunk) // 2)
                if len(chunk) == 1 and verdict is not Verdict.FEASIBLE:
                    put_off[chunk.pop()] = verdict
                continue
            hard = any(put_off[k] is Verdict.UNKNOWN for k in self.open_rows())
            if not (hard or shrunk):
                # The solver may refuse the core without any one of these rows, and take it without all.
                if len(self.open_rows()) > 1:
                    self._test(sorted(self.needed))
                return
            self._oracle.budget *= _GROWTH if hard else 1
            put_off, shrunk = {}, False

    def _test(self, rows: Sequence[int]) -> Verdict:
        """Whether some rows of the core can hold together: by the walk if it can tell, or else by a solve."""
        walk, left_out = self._walk, set(self.core).difference(rows)
        if walk.run(self._patience(len(rows)), self._stopped, left_out):
            verdict = Verdict.FEASIBLE
        else:
            verdict = Verdict.UNKNOWN if self._stopped() else self._ask(rows)
        if verdict is Verdict.FEASIBLE:
            # One of these is in every conflict, so they should be the last to go.
            heavy = max(walk.weights[k] for k in left_out)
            for k in walk.point.broken:
                walk.weights[k] = max(walk.weights[k], heavy) + 1
            self._note_point()
        return verdict

    def _ask(self, rows: Sequence[int]) -> Verdict:
        before = self._oracle.work
        answer, left_out = self._oracle.ask(rows), set(self.core).difference(rows)
        self._solve_work = (self._solve_work + self._oracle.work - before) // 2
        self._too_large |= answer.verdict is Verdict.TOO_LARGE
        if answer.verdict is Verdict.INFEASIBLE:
            if "_walk" in vars(self):
                self._walk.point.forget(left_out)
            self.core, self.proven = list(rows), answer.model
            self.needed -= left_out
        elif answer.values is not None:
            if not left_out:
                self._take([answer.values.get(j, value) for j, value in enumerate(origin(self._model))])
            elif len(left_out) == 1:
                # The walk may not see this, since it gives a continuous variable no tolerance.
                self.needed |= left_out
            if left_out:
                self._walk.point.move_to(answer.values)
                self._walk.witnesses()
        return answer.verdict

    @cached_property
    def _walk(self) -> Walk:
        """Built late, since it is slow on a large model that the LP may yet narrow down."""
        return Walk(self._model, self.core, self.needed)

    def _wander(self) -> None:
        self._walk.run(self._patience(len(self.core)), self._done)
        self._note_point()

    def _note_point(self) -> None:
        if not self._walk.point.broken:
            assert self.proven is None
            self._take(self._walk.point.x)

    def _take(self, values: list[Any]) -> None:
        self.x = self._model.point(values)

    def _patience(self, rows: int) -> int:
        return max(_LEAST_PATIENCE, _PATIENCE_PER_ROW * rows, int(_WALK_SHARE * self._solve_work))

    def _lightest_first(self, rows: list[int]) -> list[int]:
        return sorted(rows, key=lambda k: (k in self.needed, self._walk.weights[k]))

    def _done(self) -> bool:
        return self._stopped() or (self.proven is not None and len(self.needed) == len(self.core))

    def _stopped(self) -> bool:
        self._report()
        return self.x is not None or self._clock.stopped()

    def _status(self) -> str:
        if self._clock.interrupted:
            return "interrupted"
        if self.x is not None:
            return "feasible"
        if self.proven is not None and not self.open_rows():
            return "infeasible"
        return "time_limit" if self._clock.stopped() else "memory_limit" if self._too_large else "infeasible"

    def _standing(self) -> tuple[int | None, int, int, float]:
        size = None if self.proven is None else len(self.core)
        return size, len(self.needed) * (size is not None), self._oracle.nodes, self._clock.seconds()

    def _report(self) -> None:
        if self._show is not None and (now := self._clock.seconds()) >= self._next_report:
            self._next_report = now + REPORT_INTERVAL
            self._show(Progress(*self._standing()))
