"""Turns the caller's models into a batch's tasks, and the outcomes into results, warnings and errors."""

import os
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing, nullcontext
from dataclasses import replace
from typing import Any

from exactqubo.batch.bar import Bar
from exactqubo.batch.options import CHECKPOINT, PROOF, inside
from exactqubo.batch.schedule import Batch
from exactqubo.batch.stand_ins import portable
from exactqubo.batch.tally import Tally
from exactqubo.batch.task import Outcome, Task, failure
from exactqubo.errors import warn
from exactqubo.job.signals import catching
from exactqubo.model import as_model
from exactqubo.result import Result


class Entries:
    """`pattern` is every task but for its model and its files."""

    def __init__(self, pattern: Task, proofs: str | None, checkpoints: str | None) -> None:
        self._pattern, self._proofs, self._checkpoints = pattern, proofs, checkpoints
        self._restorers: dict[int, Callable[[Result], Result]] = {}

    def tasks(self, models: Iterable[Any]) -> Iterator[Task | Outcome]:
        for number, model in enumerate(models):
            yield self._task(number, model)

    def restored(self, number: int, outcome: Outcome) -> Outcome:
        result, restore = outcome.result, self._restorers.pop(number, None)
        if isinstance(result, Exception):
            result.args = (f"model {number}: {result}",)
        elif restore is not None:
            return replace(outcome, result=restore(result))
        return outcome

    def _task(self, number: int, given: Any) -> Task | Outcome:
        source: Any
        try:
            if isinstance(given, str | os.PathLike):
                # The caller may change its directory between two results.
                source = given if given == "-" else os.path.join(os.getcwd(), os.fsdecode(given))
            else:
                model = as_model(given).with_tolerance(self._pattern.tolerance)
                source, self._restorers[number] = portable(model)
        except Exception as error:
            return failure(error)
        proof = inside(self._proofs, f"{number}{PROOF}")
        checkpoint = inside(self._checkpoints, f"{number}{CHECKPOINT}")
        return replace(self._pattern, source=source, certificate=proof, checkpoint=checkpoint)


def results(
    batch: Batch[Outcome], progress: Callable[[Tally], None] | bool | None, return_exceptions: bool
) -> Generator[Result | Exception, None, None]:
    bar = Bar()
    observe = bar if progress is True else None if progress is False else progress
    with closing(bar), closing(batch.run(observe, gapless=True, announcing=progress is True)) as outcomes:
        while True:
            # Between two results, Ctrl-C belongs to the caller's own code.
            with nullcontext() if batch.interrupted else catching(batch.signals, batch.interrupt):
                outcome = next(outcomes, None)
            if outcome is None:
                break
            for doubt in outcome.doubts:
                warn(doubt)
            if isinstance(outcome.result, Exception) and not return_exceptions:
                raise outcome.result
            yield outcome.result
    if progress is True:
        bar.conclude(batch.tally)
    cut = f"the batch was interrupted, and has results for its first {batch.tally.finished:,} models only"
    for warning in batch.warnings + [cut] * (not batch.complete):
        warnings.warn(warning, RuntimeWarning, stacklevel=2)
