"""The clock of a check. A long loop calls `pulse`, which reports progress and can end the check."""

import math
import numbers
import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple

from exactqubo.errors import InputError

# Seconds between two reports.
_REPORT_INTERVAL = 0.2


class UnfinishedCheckError(RuntimeError):
    """A check ran out of time or memory. That says nothing about the proof."""


class Checking(NamedTuple):
    """The line under check, the share of the file read so far if that is known, and the seconds spent."""

    line: int
    share: float | None
    seconds: float


class Watch:
    def __init__(self, time_limit: Any, progress: Callable[[Checking], None] | None) -> None:
        limit: Any = math.inf if time_limit is None else time_limit
        if isinstance(time_limit, bool) or not isinstance(limit, numbers.Real) or not float(limit) >= 0:
            raise InputError(f"time_limit must be a number of at least 0, not {time_limit!r}")
        self.line, self._limit, self._progress = 1, float(limit), progress
        self._start, self._reported = time.monotonic(), 0.0
        self._file: Any = None

    @contextmanager
    def over(self, file: Any) -> Iterator[None]:
        """Receive this thread's pulses while it checks a file."""
        self._file, token = file, _watch.set(self)
        try:
            yield
        finally:
            _watch.reset(token)

    def unfinished(self, resource: str) -> UnfinishedCheckError:
        return UnfinishedCheckError(
            f"the {resource} ran out at line {self.line:,}, so the proof is neither accepted nor rejected"
        )

    def look(self) -> None:
        seconds = time.monotonic() - self._start
        if seconds >= self._limit:
            raise self.unfinished("time")
        if self._progress is not None and seconds >= self._reported + _REPORT_INTERVAL:
            self._reported = seconds
            self._progress(Checking(self.line, self._share(), seconds))

    def _share(self) -> float | None:
        try:
            return os.lseek(self._file.fileno(), 0, os.SEEK_CUR) / os.fstat(self._file.fileno()).st_size
        except (OSError, ZeroDivisionError):  # A pipe has no size.
            return None


_watch: ContextVar[Watch | None] = ContextVar("watch", default=None)


def pulse() -> None:
    if (watch := _watch.get()) is not None:
        watch.look()
