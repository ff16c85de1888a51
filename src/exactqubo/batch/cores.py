"""Solves a batch's tasks on this machine: on one thread of the calling process, and in worker processes.

A small solve is mostly Python, so threads would take turns. The workers are plain subprocesses. They are safe
beside the caller's threads, and they never import `__main__`, so a script needs no guard. Each has
a thread here that feeds it from the common queue. The calling process has paid for its start-up already, so
it takes a share, and a short batch is over before any worker is started.

Where the command can fork, its workers cost no start-up. It then solves nothing itself, so that its threads
never wait for the interpreter's lock, and no model can crash it.
"""

import importlib
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from queue import Empty, SimpleQueue

from exactqubo.batch.forks import Fork, can_fork
from exactqubo.batch.task import Outcome, Report, Task, attempt, failure
from exactqubo.batch.worker import ENVIRONMENT, GREETING, PATIENCE, received, send

Process = subprocess.Popen | Fork

_PROGRAM = "import sys; sys.path[:] = sys.argv[1:]; from exactqubo.batch.worker import serve; serve()"
# A batch starts a worker at once for each so many models, which take about as long as a start-up at best.
_MODELS_PER_WORKER = 100
# Seconds of solving after which it starts the others. Less wastes start-ups on short batches.
_SOLO = 0.2
# Workers that may die on a model before it counts as failed. The first may have been killed by chance.
_TRIES = 2
# Seconds that the solves of an abandoned batch get to save their checkpoints.
_FAREWELL = 2.0


class Cores:
    """`places` models at a time. Workers leave the `signals` to this process, which is ours if `forking`."""

    def __init__(self, places: int, report: Report, signals: Sequence[signal.Signals], forking: bool) -> None:
        self._forking = forking and can_fork()
        self.places, self.warnings = places, list[str]()
        self._report, self._signals = report, signals
        self._waiting = SimpleQueue[tuple[int, Task] | None]()
        self._threads: list[threading.Thread] = []
        # Each worker, and whether it is ready.
        self._processes: dict[Process, bool] = {}
        self._workers, self._stopped = 0, False

    def open(self, expected: int) -> None:
        copies = min(self.places, expected) if self._forking else 0
        if copies < 2:
            self._grow(expected // _MODELS_PER_WORKER)
        # Loaded after those workers are started, and on this thread, which may import other things later.
        importlib.import_module("exactqubo.job.run")
        from exactqubo.job.clock import Clock

        # This clock stands still during a compile, so that later workers find the kernels in the cache.
        self._clock = Clock()
        if copies < 2 or not self._fork(copies):
            self._start(self._solve_here)

    def submit(self, number: int, task: Task) -> None:
        self._waiting.put((number, task))

    def tend(self, outstanding: int) -> None:
        if self._workers < self.places - 1 and self._clock.seconds() > _SOLO:
            self._grow(outstanding - 1)

    def stop(self) -> None:
        """Let the solves under way report, and begin no others."""
        self._stopped = True
        self._waiting.put(None)
        for process, ready in self._processes.copy().items():
            if ready and process.stdin is not None:
                send(process.stdin, None)
            else:
                process.kill()

    @property
    def quiet(self) -> bool:
        """Whether nothing more will be reported, after `stop`."""
        return not any(thread.is_alive() for thread in self._threads)

    def close(self) -> None:
        self.stop()
        deadline = time.monotonic() + _FAREWELL
        # The garbage collector may close a batch from any thread.
        for thread in set(self._threads) - {threading.current_thread()}:
            thread.join(max(0, deadline - time.monotonic()))
        for process in self._processes.copy():
            process.kill()
            process.wait()

    def _grow(self, workers: int) -> None:
        while self._workers < min(workers, self.places - 1):
            self._workers += 1
            self._start(self._supervise)

    def _fork(self, count: int) -> bool:
        forks: list[Fork] = []
        from exactqubo.kernels.blas import single_threaded_blas

        # The system may refuse more processes. Those that it starts inherit the limit, and so wake no BLAS.
        with suppress(OSError), single_threaded_blas:
            while len(forks) < count:
                forks.append(Fork(forks, self._signals))
                self._processes[forks[-1]] = False
        for fork in forks:
            self._workers += 1
            self._start(partial(self._supervise, fork))
        return bool(forks)

    def _start(self, job: Callable[[], None]) -> None:
        self._threads.append(threading.Thread(target=job, name="exactqubo-batch", daemon=True))
        self._threads[-1].start()

    def _take(self, block: bool = True) -> tuple[int, Task] | None:
        """The next task. None means that there is none just now, or when blocking that the batch is over."""
        with suppress(Empty):
            if (entry := self._waiting.get(block)) is not None and not self._stopped:
                return entry
            self._waiting.put(None)
        return None

    def _solve_here(self) -> None:
        for number, task in iter(self._take, None):
            if (outcome := attempt(task)) is not None:
                self._report(number, outcome)

    def _supervise(self, fork: Fork | None = None) -> None:
        """Keep one worker going, and replace it if it dies."""
        if hasattr(signal, "pthread_sigmask"):
            # A child inherits this thread's mask, which covers it from its first instruction.
            signal.pthread_sigmask(signal.SIG_BLOCK, self._signals)
        held: dict[int, Task] = {}
        deaths: dict[int, int] = {}
        try:
            if fork is not None:
                self._blame(held, deaths, self._run_worker(fork, held))
            while not self._stopped:
                self._blame(held, deaths, self._run_worker(_spawned(), held))
        except Exception as error:
            if not self._stopped:
                self.warnings.append(f"the batch went on without one of its worker processes: {error}")
            # The first may be what killed a worker, so it must not come to this process.
            for number in list(held)[:1]:
                del held[number]
                self._report(number, failure(error))
            for entry in held.items():
                self._waiting.put(entry)
            if fork is not None:
                self._solve_here()

    def _blame(self, held: dict[int, Task], deaths: dict[int, int], code: int) -> None:
        """Count a worker's end against the task that it was solving."""
        if held and not self._stopped:
            number = next(iter(held))
            deaths[number] = deaths.get(number, 0) + 1
            if deaths[number] == _TRIES:
                del held[number]
                cause = f"{_TRIES} workers died on it, the last with {_ending(code)}"
                self._report(number, Outcome(RuntimeError(cause)))

    def _run_worker(self, process: Process, held: dict[int, Task]) -> int:
        """Feed a new worker until it ends. `held` has its unanswered tasks, oldest first."""
        assert process.stdin is not None
        assert process.stdout is not None
        self._processes[process] = False
        try:
            if not self._stopped:
                if not any(line.endswith(GREETING) for line in process.stdout):
                    raise OSError(f"it ended at its start with {_ending(process.wait())}")
                self._processes[process] = True
            if not self._stopped:
                self._feed(process, held)
        finally:
            process.kill()
            code = process.wait()
            del self._processes[process]
            process.stdout.close()
            with suppress(OSError):
                process.stdin.close()
        return code

    def _feed(self, process: Process, held: dict[int, Task]) -> None:
        assert process.stdin is not None
        assert process.stdout is not None
        for entry in held.items():
            send(process.stdin, entry)
        answers, wanted = received(process.stdout), 1
        while True:
            while len(held) < wanted and (taken := self._take(block=not held)) is not None:
                held[taken[0]] = taken[1]
                send(process.stdin, taken)
            if not held or (answer := next(answers, None)) is None:
                return
            number, outcome = answer
            task = held.pop(number)
            if outcome is None:
                self._waiting.put((number, task))
            else:
                self._report(number, outcome)
            wanted = 2 if outcome is not None and getattr(outcome.result, "seconds", 0) < PATIENCE else 1


def _spawned() -> Process:
    if getattr(sys, "frozen", False) or not sys.executable:
        raise OSError("this program has no Python interpreter to start")
    paths = [os.path.abspath(path) for path in sys.path if isinstance(path, str)]
    command, pipe = [sys.executable, "-c", _PROGRAM, *paths], subprocess.PIPE
    return subprocess.Popen(command, stdin=pipe, stdout=pipe, env=os.environ | ENVIRONMENT)


def _ending(code: int) -> str:
    return f"signal {-code}" if code < 0 else f"exit code {code}"
