"""Solves a batch's tasks on the caller's executor or Dask client, each model as one job."""

import time
from concurrent.futures import Future, wait
from functools import partial
from typing import Any

from exactqubo.batch.task import Outcome, Report, Task, attempt, stop, stopped
from exactqubo.errors import InputError
from exactqubo.job.remote import Census, apart

# Seconds that a stopped batch waits for the solves under way. They are out of reach on a pool of processes.
_GRACE = 3.0
# Seconds that the end of a batch waits for its tasks to be cancelled.
_FAREWELL = 0.5


class Borrowed:
    """`places` is a guess, for an executor that does not say how many jobs it runs at a time."""

    def __init__(self, executor: Any, places: int, report: Report, batch: str) -> None:
        self._client = executor if hasattr(executor, "get_executor") else None
        if self._client is None and not hasattr(executor, "submit"):
            raise InputError(
                f"executor must be a concurrent.futures executor or a Dask client, not {executor!r}"
            )
        self._census = None if self._client is None else Census(executor)
        self._executor = executor if self._client is None else executor.get_executor(pure=False)
        self.places, self.warnings = getattr(executor, "_max_workers", places), list[str]()
        self._report, self._batch = report, batch
        self._lent: set[Future[Outcome | None]] = set()
        self._deadline: float | None = None

    def open(self, expected: int) -> None:
        """The executor is running already."""

    def submit(self, number: int, task: Task) -> None:
        future = Future[Outcome | None]()
        try:
            future = self._executor.submit(attempt, task)
        except Exception as error:
            future.set_exception(error)
        self._lent.add(future)
        future.add_done_callback(partial(self._relay, number))

    def tend(self, outstanding: int) -> None:
        if self._census is not None:
            self.places = self._census.workers() or 1

    def stop(self) -> None:
        """Let the solves under way report, and begin no others."""
        self._deadline = time.monotonic() + _GRACE
        if self._client is None:
            self._cancel()
        elif self._lent:
            # Cancelling would leave a solve running on its worker, and lose its solution.
            apart(partial(self._client.run, stop, self._batch, on_error="ignore"))

    @property
    def quiet(self) -> bool:
        """Whether nothing more will be reported, after `stop`."""
        return not self._lent or (self._deadline is not None and time.monotonic() > self._deadline)

    def close(self) -> None:
        if self._deadline is None:
            self.stop()
            wait(self._lent.copy(), _FAREWELL)
        if self._lent:
            wait([apart(self._cancel)], _FAREWELL)

    def _cancel(self) -> None:
        for future in self._lent.copy():
            future.cancel()

    def _relay(self, number: int, future: Future[Outcome | None]) -> None:
        if not future.cancelled() and future.exception() is None:
            if (outcome := future.result()) is not None:
                self._report(number, outcome)
        elif not stopped(self._batch):
            cause = "the task was cancelled" if future.cancelled() else repr(future.exception())
            self._report(number, Outcome(RuntimeError(f"the executor failed: {cause}")))
        self._lent.discard(future)
