"""A worker process. It reads tasks from one pipe and writes their outcomes to another.

The parent sends (number, task), or None to stop. The worker answers (number, outcome), with None for a task
that it hands back. It holds one task beside the one that it solves, so that it need not wait for a busy
parent, and hands that back if its turn does not come soon. The end of its input stops it too, so it does not
outlive a parent that was killed.
"""

import gc
import importlib
import os
import pickle
import signal
import sys
import threading
import traceback
from collections.abc import Iterator
from contextlib import suppress
from queue import SimpleQueue
from typing import IO, Any

from exactqubo.batch.task import Task, attempt, stop
from exactqubo.kernels.blas import single_threaded_blas

# The line after which the output is ours, and the worker is ready. Python's start-up hooks may print too.
GREETING = b"exactqubo worker\n"
# Seconds that a task waits behind another. Longer saves messages; shorter finds it an idle core sooner.
PATIENCE = 0.1
# A solve holds BLAS to one thread. More would only spin for a while after each start, on the others' cores.
ENVIRONMENT = {"OPENBLAS_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}


def send(stream: IO[bytes], message: Any) -> None:
    """One write, so that threads may share the stream. A reader who is gone shows on the other pipe."""
    data = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
    with suppress(OSError, ValueError):
        stream.write(data)
        stream.flush()


def received(stream: IO[bytes]) -> Iterator[Any]:
    """The messages up to None, or up to the end of the stream, which may cut one short."""
    with suppress(EOFError, OSError, pickle.UnpicklingError):
        while (message := pickle.load(stream)) is not None:
            yield message


class _Worker:
    def __init__(self, source: IO[bytes], output: IO[bytes]) -> None:
        self._source, self._output, self._parent = source, output, os.getppid()
        self._tasks, self._busy = SimpleQueue[tuple[int, Task]](), threading.Lock()

    def solve(self) -> None:
        while True:
            number, task = self._tasks.get()
            send(self._output, (number, attempt(task)))
            self._busy.release()

    def listen(self) -> None:
        batch = ""
        try:
            for number, task in received(self._source):
                batch = task.batch
                if self._busy.acquire(timeout=PATIENCE):
                    self._tasks.put((number, task))
                else:
                    send(self._output, (number, None))
            stop(batch)
            # An orphan gets a moment to save its checkpoint. Anyone else is ended by its parent.
            while not self._busy.acquire(timeout=1) and os.getppid() == self._parent:
                pass
        except Exception:
            traceback.print_exc()
        finally:
            os._exit(0)


def serve() -> None:
    """Work on standard input and output."""
    work(sys.stdin.buffer, os.fdopen(os.dup(1), "wb"))


def work(source: IO[bytes], output: IO[bytes]) -> None:
    # Ctrl-C reaches the whole process group, and the parent decides what it means.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # Numba's many lasting objects make each full collection slow.
    gc.set_threshold(50_000)
    os.environ.update(ENVIRONMENT)  # For SciPy's BLAS, which a fork has yet to load.
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    worker = _Worker(source, output)
    threading.Thread(target=worker.listen, daemon=True).start()
    importlib.import_module("exactqubo.job.run")
    with suppress(OSError):
        output.write(GREETING)
        output.flush()
    with single_threaded_blas:
        worker.solve()
