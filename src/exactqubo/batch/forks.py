"""Workers that are copies of the command's own process, which saves each of them its imports.

A fork is safe only where no other thread may hold a lock. We know that of the command before its first solve,
and never of a user's program. The system libraries of macOS do not survive a fork.
"""

import gc
import os
import signal
import sys
import threading
import traceback
from collections.abc import Sequence
from contextlib import nullcontext, suppress

from exactqubo.batch.worker import work
from exactqubo.job.display import announcing_compiles


def can_fork() -> bool:
    return sys.platform == "linux" and threading.active_count() == 1 and "numba" not in sys.modules


class Fork:
    """A worker, with the part of `subprocess.Popen` that a batch uses. The first one announces compiles."""

    def __init__(self, earlier: Sequence["Fork"], signals: Sequence[signal.Signals]) -> None:
        (tasks, to_worker), (from_worker, outcomes) = os.pipe(), os.pipe()
        self.stdin, self.stdout = os.fdopen(to_worker, "wb"), os.fdopen(from_worker, "rb")
        self._code: int | None = None
        self._reaping = threading.Lock()
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, signals)
        try:
            if (pid := os.fork()) == 0:
                self._serve(earlier, tasks, outcomes)
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
            os.close(tasks)
            os.close(outcomes)
        self._pid = pid

    def kill(self) -> None:
        # Once it has been waited for, its number may be another process's.
        with self._reaping:
            if self._code is None:
                self._code = 0
                with suppress(OSError):  # Where SIGCHLD is ignored, the system has reaped it.
                    os.kill(self._pid, signal.SIGKILL)
                    self._code = os.waitstatus_to_exitcode(os.waitpid(self._pid, 0)[1])

    def wait(self) -> int:
        """The exit code of a worker that has closed its pipes or been killed."""
        self.kill()
        assert self._code is not None
        return self._code

    def _serve(self, earlier: Sequence["Fork"], tasks: int, outcomes: int) -> None:
        try:
            gc.freeze()  # A collection would copy every page that the workers share.
            # A worker sees its parent's end only if no sibling holds its pipe open.
            for each in (*earlier, self):
                each.stdin.close()
                each.stdout.close()
            with nullcontext() if earlier else announcing_compiles():
                work(os.fdopen(tasks, "rb"), os.fdopen(outcomes, "wb"))
        except BaseException:
            traceback.print_exc()
        finally:
            os._exit(1)
