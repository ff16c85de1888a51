"""The paper's random test: how often the value of LPₙ is not the binary minimum."""

import math
import multiprocessing
import os
import signal
import sys
import threading
from collections import deque
from collections.abc import Generator, Iterator
from concurrent.futures.process import BrokenProcessPool, ProcessPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from itertools import chain, islice
from multiprocessing.connection import Connection
from typing import NamedTuple

import numpy as np

from exactqubo.errors import InputError
from exactqubo.job.options import available_cores
from exactqubo.model import Model
from exactqubo.paper import compact
from exactqubo.paper.binary import best_point
from exactqubo.paper.objective import Objective

# The minimum comes from enumeration up to this size, as in the paper, and from `solve` beyond.
ENUMERATED_VARIABLES = 30
# Every integer up to here is a float.
MAX_ENTRY = 2**53
# Batches handed out ahead for each worker, so that one slow trial leaves none of them idle.
_QUEUED = 16
# The most that a process pool may have there.
_WINDOWS_WORKERS = 61


@dataclass(frozen=True)
class Experiment:
    """Trials on a symmetric Q with a zero diagonal and on b, with entries uniform from `low` to `high`.

    A trial is a miss if the LP's value and the minimum differ by `epsilon` or more.
    """

    sizes: tuple[int, ...]
    trials: int = 100
    low: float = -50
    high: float = 50
    real: bool = False
    epsilon: float = 1e-6
    seed: int = 0

    def __post_init__(self) -> None:
        if not self.sizes or not all(1 <= n <= compact.MAX_VARIABLES for n in self.sizes):
            raise InputError(f"sizes must be from 1 to {compact.MAX_VARIABLES}")
        if len(set(self.sizes)) < len(self.sizes):
            raise InputError("each size may be given only once")
        if self.trials < 1:
            raise InputError(f"trials must be at least 1, not {self.trials}")
        if not -MAX_ENTRY <= self.low <= self.high <= MAX_ENTRY:
            raise InputError(f"the range needs low ≤ high, within ±2⁵³, not {self.low:g} to {self.high:g}")
        if not self.real and math.ceil(self.low) > math.floor(self.high):
            raise InputError(f"there is no integer from {self.low:g} to {self.high:g}")
        if not 0 < self.epsilon < math.inf:
            raise InputError(f"epsilon must be a positive number, not {self.epsilon:g}")
        if self.seed < 0:
            raise InputError(f"the seed must not be negative, but it is {self.seed}")

    def matrix(self, n: int, number: int) -> np.ndarray:
        """Q with b on its diagonal. It does not depend on the other sizes, the trials or the workers."""
        random = np.random.default_rng([self.seed, n, number])
        entries: np.ndarray
        if self.real:
            entries = random.uniform(self.low, self.high, (n, n))
        else:
            entries = random.integers(math.ceil(self.low), math.floor(self.high), (n, n), endpoint=True)
        return np.triu(entries) + np.triu(entries, 1).T


class Trial(NamedTuple):
    """The outcome on `Experiment.matrix(n, number)`."""

    n: int
    number: int
    bound: Fraction
    minimum: Fraction
    missed: bool


def run_trials(experiment: Experiment, workers: int | None = None) -> Generator[Trial, None, None]:
    """Every trial in order, from `workers` processes: by default one for each core."""
    if workers is not None and workers < 1:
        raise InputError(f"workers must be at least 1, not {workers}")
    cores = min(available_cores(), _WINDOWS_WORKERS) if sys.platform == "win32" else available_cores()
    workers = min(workers or cores, cores, len(experiment.sizes) * experiment.trials)
    work, batches = partial(_run_batch, experiment), _batches(experiment)
    if workers == 1:
        yield from chain.from_iterable(map(work, batches))
        return
    context = multiprocessing.get_context("spawn")
    line, hold = context.Pipe(duplex=False)
    with line, ProcessPoolExecutor(workers, context, _follow, (line,)) as pool, hold:
        futures = (pool.submit(work, batch) for batch in batches)
        try:
            queued = deque(islice(futures, _QUEUED * workers))
            while queued:
                yield from queued.popleft().result()
                queued.extend(islice(futures, 1))
        except BrokenProcessPool as error:
            raise ChildProcessError("a worker process was killed, perhaps for lack of memory") from error


def _follow(line: Connection) -> None:
    """Leave Ctrl-C to the parent, and end this worker as soon as the parent hangs up or dies."""

    def end() -> None:
        with suppress(EOFError, OSError):
            line.recv_bytes()
        os._exit(0)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=end, daemon=True).start()


def _batches(experiment: Experiment) -> Iterator[tuple[int, range]]:
    for n in experiment.sizes:
        # Small trials travel together, as one costs little more than its message.
        length = max(1, 200 // n**2)
        for start in range(0, experiment.trials, length):
            yield n, range(start, min(start + length, experiment.trials))


def _run_batch(experiment: Experiment, batch: tuple[int, range]) -> list[Trial]:
    n, numbers = batch
    trials = []
    for number in numbers:
        model = Model.from_qubo(experiment.matrix(n, number))
        objective = Objective(model)
        bound = objective.in_model(compact.compact_optimum(objective).value)
        minimum = model.exact_value(best_point(model, ENUMERATED_VARIABLES))
        trials.append(Trial(n, number, bound, minimum, abs(minimum - bound) >= experiment.epsilon))
    return trials
