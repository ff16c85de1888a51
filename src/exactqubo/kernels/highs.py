"""Runs HiGHS without disturbing the process around it.

HiGHS keeps a pool of workers for each thread that calls it, and refuses any later run there that asks for
another number. It also swallows whatever a signal handler raises inside one of its callbacks. So each of the
caller's threads gets a companion, and only that runs HiGHS.
"""

import os
import queue
import threading
import weakref
from collections.abc import Callable
from typing import Any, TypeVar

T = TypeVar("T")

# Seconds between two chances for a signal handler, where waiting gives it none, as on Windows.
_PATIENCE = 0.1

_local = threading.local()


def new_highs() -> Any:
    """An empty, silent model, to be solved through `run` or `aside`."""
    # Late, because it can clash with other packages' copies of HiGHS and most models never need it.
    import highspy

    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("threads", 1)
    return highs


def iterations(highs: Any, kind: str = "simplex") -> int:
    """Those of the last run. After one that failed, or had nothing to do, HiGHS returns any number."""
    status, count = highs.getInfoValue(f"{kind}_iteration_count")
    return 0 if status.value else max(0, int(count))


def run(highs: Any) -> None:
    """Solve a model that may take long. An exception from a signal handler ends it at the next pivot."""
    left = threading.Event()
    aside(lambda: run_until(highs, left.is_set), hurry=left.set)


def run_until(highs: Any, stopped: Callable[[], bool]) -> None:
    """Solve a model from within `aside`, and ask as often as HiGHS allows whether to stop."""
    hooks = highs.cbSimplexInterrupt, highs.cbIpmInterrupt

    def ask(event: Any) -> None:
        event.interrupt(stopped())

    for hook in hooks:
        hook.subscribe(ask)
    try:
        highs.run()
    finally:
        for hook in hooks:
            hook.unsubscribe(ask)


def aside(work: Callable[[], T], hurry: Callable[[], None] = lambda: None) -> T:
    """Do work with HiGHS in this thread's companion. If waiting raises, `hurry` should end the work soon."""
    companion = getattr(_local, "companion", None)
    if companion is None or companion.process != os.getpid():
        companion = _local.companion = _Companion()
    outcome, busy = list[Any](), threading.Lock()
    busy.acquire()
    companion.jobs.put((work, outcome, busy))
    try:
        while not busy.acquire(timeout=_PATIENCE):
            pass
    except BaseException:
        hurry()
        if not outcome:
            busy.acquire()
        raise
    if outcome.pop():
        return outcome.pop()
    raise outcome.pop()


def running_aside(function: Callable[..., T]) -> Callable[..., T]:
    return lambda *given: aside(lambda: function(*given))


class _Companion:
    """A thread that ends with the one that it serves. One for each LP would cost as much as the LP."""

    def __init__(self) -> None:
        self.process, self.jobs = os.getpid(), queue.SimpleQueue[Any]()
        threading.Thread(target=_serve, args=[self.jobs], name="exactqubo-highs", daemon=True).start()
        weakref.finalize(self, self.jobs.put, None).atexit = False


def _serve(jobs: queue.SimpleQueue[Any]) -> None:
    for work, outcome, busy in iter(jobs.get, None):
        try:
            outcome += work(), True
        except BaseException as error:
            outcome += error, False
        # An idle companion must not keep a model alive.
        del work
        busy.release()
