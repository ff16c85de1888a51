"""Runs tasks on the caller's executor or Dask client, which may fail or fall silent at any time."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import CancelledError, Executor, Future, InvalidStateError, wait
from contextlib import suppress
from functools import partial
from typing import Any

from exactqubo.errors import InputError
from exactqubo.job.clock import Clock
from exactqubo.kernels.blas import single_threaded_blas
from exactqubo.search.tasks import Explore, Task
from exactqubo.search.visit import Report
from exactqubo.search.workers import Workers

# Failures in a row after which the executor is given up.
_MAX_FAILURES = 5
# Seconds between two counts of a cluster's workers, and without an answer before its work is taken back.
_CENSUS_INTERVAL, _SILENCE = 1.0, 10.0
# Seconds that the end of a run waits for its tasks to be cancelled.
_FAREWELL = 0.5


class Remote(Workers):
    """Sends time-boxed subtrees to an executor or a Dask client. Roots and heuristics stay with the driver.

    A task that fails there is done again here, where a fault of our own shows as itself.
    """

    _SHORTEST_BOX, _LONGEST_BOX = 0.3, 10.0

    def __init__(self, control: Clock, executor: Any, threads: int) -> None:
        super().__init__(control)
        self._census = Census(executor) if hasattr(executor, "get_executor") else None
        if self._census is None and not hasattr(executor, "submit"):
            raise InputError(
                f"executor must be a concurrent.futures executor or a Dask client, not {executor!r}"
            )
        self._executor: Executor = executor.get_executor(pure=False) if self._census else executor
        self._slots = getattr(executor, "_max_workers", threads)
        # Our own future for each of the executor's, since ours can be ended without asking anyone.
        self._lent: dict[Future[Any], Future[Any]] = {}
        self._failures, self._silent = 0, False

    @property
    def capacity(self) -> int:
        if self._census is not None and self._failures < _MAX_FAILURES:
            self._heed(self._census.workers())
        if self._alone:
            return self.busy + 1 if self.busy == len(self._lent) else 0
        # A second task for each worker hides the round trip.
        return max(1, 2 * self._slots)

    def start(self, task: Task, waiting: int) -> None:
        if not isinstance(task, Explore) or not task.node.name or self._alone:
            super().start(task, waiting)
            return
        boxed = self._boxed(task, waiting, self._slots)
        ours, theirs = Future[Any](), Future[Any]()
        try:
            theirs = self._executor.submit(run_elsewhere, boxed, self.control.remaining())
        except Exception as error:
            theirs.set_exception(error)
        self._lent[ours] = theirs
        self._watch(task, ours)
        theirs.add_done_callback(partial(_relay, ours))

    def close(self) -> list[tuple[Task, Report | None]]:
        self.control.halted = True
        wait([self._recall()], _FAREWELL)
        return super().close()

    @property
    def _alone(self) -> bool:
        return self._silent or self._failures >= _MAX_FAILURES

    def _heed(self, workers: int | None) -> None:
        if workers is None and not self._silent:
            self._recall()
            warning = "the Dask scheduler fell silent, and the search did without it meanwhile"
            if warning not in self.warnings:
                self.warnings.append(warning)
        self._silent, self._slots = workers is None, workers or 0

    def _recall(self) -> Future[Any]:
        """Take back the tasks that are out. Returns the future of telling the executor so."""
        recalled = [theirs for ours, theirs in self._lent.items() if ours.cancel()]
        return apart(lambda: [future.cancel() for future in recalled])

    def _report(self, task: Task, future: Future[Report | None]) -> Report | None:
        if self._lent.pop(future, None) is None or future.cancelled():
            return super()._report(task, future)
        if (error := future.exception()) is None:
            self._failures = 0
            return future.result()
        if self.control.stopped():
            return None
        self._failures += 1
        if self._failures == _MAX_FAILURES:
            cause = "its tasks were cancelled" if isinstance(error, CancelledError) else repr(error)
            self.warnings.append(f"the executor failed ({cause}), so the search went on without it")
        return self._run(task)


class Census:
    """Counts a Dask cluster's workers without waiting for its scheduler."""

    def __init__(self, client: Any) -> None:
        if client.asynchronous:
            raise InputError(
                "solve would block the event loop of this asynchronous Dask client; call it through "
                "`await asyncio.to_thread(solve, ...)`, or pass a Client without asynchronous=True"
            )
        self._client, self._workers = client, 0
        self._unanswered_since: float | None = None
        self._ask()

    def workers(self) -> int | None:
        """The latest count, or None if the scheduler has been silent for too long."""
        if self._answer.done():
            if self._answer.exception() is None:
                self._workers, self._unanswered_since = sum(self._answer.result().values()), None
            if time.monotonic() >= self._asked + _CENSUS_INTERVAL:
                self._ask()
        since = self._unanswered_since
        return None if since is not None and time.monotonic() > since + _SILENCE else self._workers

    def _ask(self) -> None:
        self._asked, self._answer = time.monotonic(), apart(self._client.nthreads)
        self._unanswered_since = self._unanswered_since or self._asked


def apart(call: Callable[[], Any]) -> Future[Any]:
    """Make a call that may never return, in a thread that holds up neither the caller nor the exit."""
    future = Future[Any]()

    def work() -> None:
        try:
            future.set_result(call())
        except BaseException as error:  # Dask also passes on asyncio's cancellations.
            future.set_exception(error)

    threading.Thread(target=work, name="exactqubo-remote", daemon=True).start()
    return future


def _relay(ours: Future[Any], theirs: Future[Any]) -> None:
    error = CancelledError() if theirs.cancelled() else theirs.exception()
    with suppress(InvalidStateError):  # The task has been recalled.
        if error is None:
            ours.set_result(theirs.result())
        else:
            ours.set_exception(error)


def run_elsewhere(task: Task, time_limit: float) -> Report:
    """The entry point on a worker, which has its own clock."""
    with single_threaded_blas:
        return task(Clock(time_limit))
