"""Shows a running batch: one bar on a terminal, a live line in a notebook, plain lines otherwise."""

import sys
from typing import Any

from exactqubo.batch.tally import Tally
from exactqubo.job.display import LINE_INTERVAL, LIVE_DELAY, duration, in_notebook, say

# The bar's length in characters.
_WIDTH = 24


def describe(tally: Tally, first: Tally | None = None) -> str:
    """The pace is taken from `first` on, which leaves out the start-up."""
    count = f"{tally.finished:,}" + ("" if tally.total is None else f" of {tally.total:,}")
    failed = f"  {tally.failed:,} failed" * (tally.failed > 0)
    line = f"{count} done{failed}  time {tally.seconds:.1f} s"
    if first is None or not first.finished < tally.finished < (total := tally.total or 0):
        return line
    pace = (tally.seconds - first.seconds) / (tally.finished - first.finished)
    return f"{line}  {duration(pace * (total - tally.finished))} to go"


class Bar:
    """A progress callback for a batch."""

    def __init__(self) -> None:
        self._live: Any = None
        self._cell: Any = None
        self._first: Tally | None = None
        self._next_line, self._next_update = LINE_INTERVAL, LIVE_DELAY

    def __call__(self, tally: Tally) -> None:
        if self._first is None and tally.finished > tally.failed:
            self._first = tally
        if in_notebook():
            if tally.seconds >= self._next_update:
                self._next_update = tally.seconds + LIVE_DELAY
                self._show_in_cell(tally)
        elif not sys.stderr.isatty():
            if tally.seconds >= self._next_line:
                self._next_line = tally.seconds + max(LINE_INTERVAL, tally.seconds / 10)
                say(describe(tally, self._first))
        elif tally.seconds >= LIVE_DELAY:
            self._show(tally)

    def close(self) -> None:
        if self._live is not None:
            self._live.stop()

    def conclude(self, tally: Tally) -> None:
        """Leave one line in place of the live one."""
        self.close()
        if in_notebook():
            self._show_in_cell(tally)
        else:
            say(describe(tally, self._first))

    def _show_in_cell(self, tally: Tally) -> None:
        filled = round(_WIDTH * (tally.done or 0))
        bar = f"{'█' * filled}{'░' * (_WIDTH - filled)} " * (tally.total is not None)
        content = {"text/plain": bar + describe(tally, self._first)}
        if self._cell is None:
            self._cell = sys.modules["IPython.display"].display(content, raw=True, display_id=True)
        else:
            self._cell.update(content, raw=True)

    def _show(self, tally: Tally) -> None:
        from rich.console import Console
        from rich.live import Live
        from rich.progress_bar import ProgressBar
        from rich.table import Table

        if self._live is None:
            # Rich moves what is printed meanwhile to standard error, which is right only for a terminal.
            console, shared = Console(stderr=True, soft_wrap=True), sys.stdout.isatty()
            self._live = Live(console=console, transient=True, auto_refresh=False, redirect_stdout=shared)
            self._live.start()
        line = Table.grid(padding=(0, 1))
        line.add_row(ProgressBar(tally.total, tally.finished, _WIDTH), describe(tally, self._first))
        self._live.update(line, refresh=True)
