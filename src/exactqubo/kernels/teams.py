"""Lends the cores that have no task to one that is large enough to share, such as a root."""

import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import TypeVar

from exactqubo.kernels.barrier import Member

Outcome = TypeVar("Outcome")

# Members wait for each other, so a team is slower than one thread where other programs have the cores. It is
# judged after so many seconds of running. If its members had less than this share of them, none is formed for
# this many times as long.
_TRIAL, _FAIR, _REST = 0.25, 0.6, 10
_LONE_MEMBER = Member.team_of(1)[0]


class Team:
    def __init__(self, size: int = 1, cores: "Cores | None" = None) -> None:
        self.size, self._cores = size, cores

    def run(self, job: Callable[[Member], Outcome]) -> list[Outcome]:
        """All members do the job at the same time. The first is the calling thread."""
        return [job(_LONE_MEMBER)] if self._cores is None else self._cores.run(self.size, job)


ALONE = Team()


class Cores:
    """Those of one run. Any thread may ask."""

    def __init__(
        self, count: int = 1, governing: Callable[[], AbstractContextManager[None]] = nullcontext
    ) -> None:
        self.count, self._governing, self._lock = count, governing, threading.Lock()
        self._taken, self._resting_until, self._seconds, self._had = 0, 0.0, 0.0, 0.0
        self._pool = ThreadPoolExecutor(max(count - 1, 1), "exactqubo-team")
        self.wanted = 1  # The size of the last team that was asked for.

    @contextmanager
    def taken(self) -> Iterator[None]:
        """One core, for a task."""
        self._take(1)
        try:
            yield
        finally:
            self._take(-1)

    @contextmanager
    def team(self, most: int) -> Iterator[Team]:
        """The calling thread and idle ones, up to so many in all."""
        if min(most, self.count) <= 1:
            yield ALONE
            return
        with self._lock:
            self.wanted, helpers = most, max(min(most - 1, self.count - max(self._taken, 1)), 0)
            helpers *= time.monotonic() >= self._resting_until
            self._taken += helpers
        try:
            yield Team(1 + helpers, self) if helpers else ALONE
        finally:
            self._take(-helpers)

    def run(self, size: int, job: Callable[[Member], Outcome]) -> list[Outcome]:
        def timed(member: Member) -> tuple[Outcome, float, float]:
            start, had = time.monotonic(), time.thread_time()
            try:
                with self._governing():
                    return job(member), time.monotonic() - start, time.thread_time() - had
            except BaseException:
                member.leave()
                raise

        first, *others = Member.team_of(size)
        futures = [self._pool.submit(timed, member) for member in others]
        try:
            own = timed(first)
        except threading.BrokenBarrierError as broken:
            errors = (each.exception() for each in futures)
            raise next(each for each in errors if each and type(each) is not type(broken)) from None
        finally:
            wait(futures)
        outcomes, seconds, had = zip(own, *(each.result() for each in futures), strict=True)
        self._judge(sum(seconds) / size, sum(had) / size)
        return list(outcomes)

    def close(self) -> None:
        self._pool.shutdown()

    def _take(self, count: int) -> None:
        with self._lock:
            self._taken += count

    def _judge(self, seconds: float, had: float) -> None:
        with self._lock:
            self._seconds, self._had = self._seconds + seconds, self._had + had
            if self._seconds >= _TRIAL:
                if self._had < _FAIR * self._seconds:
                    self._resting_until = time.monotonic() + _REST * min(self._seconds, 2 * _TRIAL)
                self._seconds = self._had = 0.0


ONE_CORE = Cores()
