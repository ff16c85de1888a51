"""One model of a batch: what is asked, what comes back, and the solve between them, in any process."""

import time
import traceback
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from exactqubo.errors import InputError
from exactqubo.formats import load
from exactqubo.job.options import Options
from exactqubo.model import Model
from exactqubo.result import Result

if TYPE_CHECKING:
    from exactqubo.job.clock import Clock

# The names of the batches that were stopped, and the batch of each solve under way in this process.
_stopped: set[str] = set()
_running: dict["Clock", str] = {}


@dataclass(frozen=True)
class Task:
    """A model, or the path of one. Once that is read, `reading`, `doubts` and `spent` say how it went."""

    source: Model | str
    options: Options
    format: str | None = None
    maximize: bool = False
    tolerance: float | None = None
    certificate: str | None = None
    checkpoint: str | None = None
    batch: str = ""
    reading: str = ""
    doubts: tuple[str, ...] = ()
    spent: float = 0


@dataclass(frozen=True)
class Outcome:
    """A result, or the error in its place."""

    result: Result | Exception
    sense: str = ""
    reading: str = ""
    doubts: tuple[str, ...] = ()


# Takes a task's number and its outcome, from any thread.
Report = Callable[[int, Outcome], None]


def stop(batch: str) -> None:
    """Interrupt a batch's solves in this process. It takes no lock, so a signal handler may call it."""
    _stopped.add(batch)
    for clock, name in _running.copy().items():
        if name == batch:
            clock.interrupted = True


def stopped(batch: str) -> bool:
    return batch in _stopped


def loaded(task: Task) -> Task:
    """The task with its model in place of a path."""
    if isinstance(task.source, Model):
        return task
    began, doubts = time.monotonic(), list[str]()
    model, reading = load(
        task.source, task.format, maximize=task.maximize, doubt=doubts.append, tolerance=task.tolerance
    )
    return replace(task, source=model, reading=reading, doubts=tuple(doubts), spent=time.monotonic() - began)


def attempt(task: Task) -> Outcome | None:
    """The outcome of a task, or None if its batch was stopped before it began."""
    return None if stopped(task.batch) else solved(task)


def solved(task: Task) -> Outcome:
    """The outcome of a task. In a batch that was stopped, that is a first solution and a true bound."""
    try:
        return _solve(loaded(task))
    except Exception as error:
        return failure(error)


def failure(error: BaseException) -> Outcome:
    """The error in a form that any process can unpickle, and that keeps no frames alive."""
    if isinstance(error, InputError):
        return Outcome(InputError(str(error)))
    plain = RuntimeError(f"{type(error).__name__}: {error}".removesuffix(": "))
    plain.add_note("".join(traceback.format_exception(error)))
    return Outcome(plain)


def _solve(task: Task) -> Outcome:
    from exactqubo.job.run import Run

    assert isinstance(task.source, Model)
    options = replace(task.options, certificate=task.certificate, checkpoint=task.checkpoint)
    run = Run(task.source, options, spent=task.spent)
    _running[run.control] = task.batch
    try:
        if stopped(task.batch):
            run.control.interrupted = True
        return Outcome(run.finish(), task.source.sense, task.reading, task.doubts)
    finally:
        del _running[run.control]
