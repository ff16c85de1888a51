"""The clock and the stop flag of a run."""

import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from typing import Any

from numba.core import event

from exactqubo.job.signals import catching
from exactqubo.kernels.control import CompileAbandoned
from exactqubo.kernels.teams import Cores


class _CompileWatch(event.Listener):
    """Adds up the time spent on compiling kernels or loading them, which no time limit is charged for."""

    def __init__(self) -> None:
        self._depth, self._lock = 0, threading.Lock()
        self._state: tuple[float, float | None] = (0.0, None)  # The total so far, and since when it grows.

    def on_start(self, _event: Any) -> None:
        with self._lock:
            self._depth += 1
            if self._depth == 1:
                self._state = self._state[0], time.monotonic()

    def on_end(self, _event: Any) -> None:
        with self._lock:
            self._depth -= 1
            if self._depth == 0:
                self._state = self.seconds(), None

    def seconds(self) -> float:
        total, since = self._state
        return total if since is None else total + time.monotonic() - since


class _CompileBrake(event.Listener):
    """Abandons a compile between two of its passes once the run that needs it is interrupted."""

    def on_start(self, _event: Any) -> None:
        control = getattr(_current, "control", None)
        if control is not None and control.interrupted:
            raise CompileAbandoned

    def on_end(self, _event: Any) -> None:
        """Nothing is left to abandon."""


_compiling = _CompileWatch()
_current = threading.local()
# Numba refuses the name of an event that it does not have. A solve can do without either.
with suppress(ValueError):
    event.register("numba:compiler_lock", _compiling)
with suppress(ValueError):
    event.register("numba:run_pass", _CompileBrake())


class Clock:
    """Tells long computations when to stop. Any thread may ask."""

    def __init__(self, time_limit: float | None = None, spent: float = 0) -> None:
        """`spent` is the part of the limit that has gone already."""
        self.time_limit = math.inf if time_limit is None else time_limit
        self.interrupted = False
        self.halted = False
        self.cores = Cores()
        self._start = time.monotonic() - _compiling.seconds() - spent

    def seconds(self) -> float:
        return max(0.0, time.monotonic() - _compiling.seconds() - self._start)

    def remaining(self) -> float:
        return max(0.0, self.time_limit - self.seconds())

    def stopped(self) -> bool:
        return self.interrupted or self.halted or self.seconds() >= self.time_limit

    @contextmanager
    def within(self, share: float) -> Iterator[None]:
        """For a while, stop after a share of the time that is left."""
        limit, now = self.time_limit, self.seconds()
        self.time_limit = min(limit, now + share * (limit - now))
        try:
            yield
        finally:
            self.time_limit = limit

    @contextmanager
    def governing(self) -> Iterator[None]:
        outer, _current.control = getattr(_current, "control", None), self
        try:
            yield
        finally:
            _current.control = outer

    def catching(self, *signals: signal.Signals) -> AbstractContextManager[None]:
        """Turn signals into an interruption. A second one goes to the handler that was there before."""
        return catching(signals, lambda: setattr(self, "interrupted", True))
