"""Runs a batch: draws tasks as they are needed, hands them out, and gives their outcomes back in order.

Only the thread that iterates ever advances the caller's generator. Each round draws one task and takes in one
outcome, so neither a slow generator nor a slow reader holds up the other.
"""

import atexit
import math
import os
import secrets
import signal
import time
from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack, suppress
from dataclasses import replace
from queue import Empty, SimpleQueue
from typing import Any, Generic, TypeVar

from exactqubo.batch.cores import Cores
from exactqubo.batch.tally import Tally
from exactqubo.batch.task import Outcome, Task, failure, loaded, solved, stop
from exactqubo.job.display import announcing_compiles

T = TypeVar("T")

# Unfinished tasks for each place. More hide more waiting, but models fill memory. Paths do not.
_QUEUED, _QUEUED_PATHS = 4, 64
# Seconds between two looks at the outcomes while many paths wait. Each look disturbs a solve, so a longer
# nap is quicker, and reports later.
_NAP = 0.05
# Outcomes for each place that may wait behind a slow model of a generator, which could be endless.
_HELD_BACK = 1000
# Seconds between two looks at the stop flag and the workers while nothing finishes, and two tallies.
_TICK = 0.1


class Batch(Generic[T]):
    """`tasks` has an outcome in place of a task that failed already. `total` is their number, if known.

    `keep` gets each outcome as soon as it is known, with the task's number, and returns what is yielded.
    The caller turns `signals` into calls of `interrupt`. `saving` says that there are checkpoints, and
    `forking` that the process is the command's own.
    """

    def __init__(
        self,
        tasks: Iterator[Task | Outcome],
        total: int | None,
        keep: Callable[[int, Outcome], T],
        places: int,
        executor: Any,
        saving: bool,
        forking: bool = False,
    ) -> None:
        self.signals = [signal.SIGINT, signal.SIGTERM] if saving else [signal.SIGINT]
        self.interrupted = False
        self._tasks, self._total, self._keep = tasks, total, keep
        self._name, self._finished = secrets.token_hex(8), SimpleQueue[tuple[int, Outcome]]()
        if executor is None:
            self._pool: Any = Cores(places, self._report, self.signals, forking)
        else:
            from exactqubo.batch.borrowed import Borrowed

            self._pool = Borrowed(executor, places, self._report, self._name)
        self._out: dict[int, Task | Outcome] = {}
        self._models: set[int] = set()  # The tasks in `_out` that hold a model, and not a path.
        self._ready: dict[int, T] = {}
        self._drawn = self._given = self._failed = 0
        self._exhausted, self._fault = False, list[Exception]()
        self._began = time.monotonic()

    @property
    def warnings(self) -> list[str]:
        return list(dict.fromkeys(self._pool.warnings))

    @property
    def tally(self) -> Tally:
        return Tally(self._drawn - len(self._out), self._failed, self._total, time.monotonic() - self._began)

    @property
    def complete(self) -> bool:
        """Whether every task has an outcome."""
        return not self._out and (self._exhausted or self._drawn == self._total)

    def interrupt(self) -> None:
        self.interrupted = True
        stop(self._name)

    def run(
        self, observe: Callable[[Tally], None] | None, gapless: bool = False, announcing: bool = False
    ) -> Generator[T, None, None]:
        """What `keep` made of each outcome, in order. An error of the generator comes after those before it.

        An interruption leaves out the tasks that had not begun. With `gapless`, those that stand before a
        finished one get the outcome of an interrupted solve, so that every outcome keeps its position.
        With `announcing`, a line says when the kernels are being compiled.
        """
        self._began = due = time.monotonic()
        with ExitStack() as stack:
            stack.callback(atexit.unregister, atexit.register(self._close))
            stack.callback(self._close)
            self._pool.open(self._total or 0)
            if announcing:
                stack.enter_context(announcing_compiles())
            while not self.interrupted and (self._out or self._ready or not self._exhausted):
                drew = self._draw()
                idle = not drew and self._given not in self._ready and self._finished.empty()
                if idle and len(self._out) > 2 * _QUEUED * self._pool.places:
                    time.sleep(_NAP)
                else:
                    self._collect(_TICK if idle else 0)
                self._pool.tend(len(self._out) - self._finished.qsize())
                if observe is not None and time.monotonic() >= due:
                    due = time.monotonic() + _TICK
                    observe(self.tally)
                if self._given in self._ready:
                    self._given += 1
                    yield self._ready.pop(self._given - 1)
            self._wind_up(gapless)
        if observe is not None:
            observe(self.tally)
        for number in sorted(self._ready):
            yield self._ready.pop(number)
        if self._fault:
            raise self._fault.pop()

    def _report(self, number: int, outcome: Outcome) -> None:
        self._finished.put((number, outcome))

    def _draw(self) -> bool:
        places = self._pool.places
        room = math.inf if self._total is not None else _HELD_BACK * places
        if self._exhausted or len(self._ready) >= room:
            return False
        if len(self._out) >= _QUEUED_PATHS * places or len(self._models) >= _QUEUED * places:
            return False
        try:
            task = next(self._tasks)
        except Exception as error:
            self._exhausted, self._fault = True, [] if isinstance(error, StopIteration) else [error]
            return True
        number, self._drawn = self._drawn, self._drawn + 1
        self._out[number] = task = self._prepared(task) if isinstance(task, Task) else task
        if isinstance(task, Task):
            if not isinstance(task.source, str):
                self._models.add(number)
            self._pool.submit(number, task)
        else:
            self._report(number, task)
        return True

    def _prepared(self, task: Task) -> Task | Outcome:
        """Reads here what another process might not find: a pipe, or any file for an executor."""
        task, path = replace(task, batch=self._name), task.source
        shared = isinstance(path, str) and os.path.isfile(path) and not path.startswith(("/dev/", "/proc/"))
        try:
            return task if shared and isinstance(self._pool, Cores) else loaded(task)
        except Exception as error:
            return failure(error)

    def _collect(self, patience: float) -> None:
        with suppress(Empty):
            self._accept(*self._finished.get(patience > 0, patience))

    def _accept(self, number: int, outcome: Outcome) -> None:
        if self._out.pop(number, None) is not None:
            self._models.discard(number)
            self._failed += isinstance(outcome.result, Exception)
            self._ready[number] = self._keep(number, outcome)

    def _wind_up(self, gapless: bool) -> None:
        if not self._out:
            return
        self._pool.stop()
        while not (self._pool.quiet and self._finished.empty()):
            self._collect(_TICK / 10)
        last = max(self._ready, default=0)
        for number, task in list(self._out.items()) if gapless else ():
            if number < last and isinstance(task, Task):
                self._accept(number, solved(task))

    def _close(self) -> None:
        if self._out:
            stop(self._name)
        self._pool.close()
