"""Shows a running batch: one bar on a terminal, a live line in a notebook, plain lines otherwise."""

import sys

from exactqubo.batch.tally import Tally
from exactqubo.job.display import LiveLine, duration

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


class Bar(LiveLine[Tally]):
    """A progress callback for a batch."""

    def __init__(self) -> None:
        super().__init__()
        self._first: Tally | None = None

    def __call__(self, tally: Tally) -> None:
        if self._first is None and tally.finished > tally.failed:
            self._first = tally
        self.show(tally, tally.seconds)

    def conclude(self, tally: Tally) -> None:
        self._leave(self._line(tally), self._cell_line(tally))

    def _line(self, tally: Tally) -> str:
        return describe(tally, self._first)

    def _cell_line(self, tally: Tally) -> str:
        filled = round(_WIDTH * (tally.done or 0))
        return f"{'█' * filled}{'░' * (_WIDTH - filled)} " * (tally.total is not None) + self._line(tally)

    def _draw(self, tally: Tally) -> None:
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
        line.add_row(ProgressBar(tally.total, tally.finished, _WIDTH), self._line(tally))
        self._live.update(line, refresh=True)
