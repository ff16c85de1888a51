"""Shows a running solve: one live line on a terminal or in a notebook, plain lines otherwise."""

import sys
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from typing import Any, Generic, TypeVar

from exactqubo.errors import InputError
from exactqubo.result import Ending, Observer, Progress

E = TypeVar("E", bound=Ending)
Report = TypeVar("Report")

# Plain lines start this often, in seconds, and thin out to one for each tenth of the time so far.
_LINE_INTERVAL = 2.0
# A solve that ends sooner shows no live line, and does not pay for loading Rich.
_LIVE_DELAY = 0.3
_YEAR = 31_557_600
_UNITS, _AGE = ((_YEAR, "years"), (86_400, "days"), (3600, "h"), (60, "min")), 200 * _YEAR


def say(message: str) -> None:
    """Print a line on standard error, with control characters from the user's text spelled out."""
    print(printable(message), file=sys.stderr, flush=True)


def printable(text: str) -> str:
    """The text with nothing in it that a terminal would act on."""
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)


def describe(progress: Progress, first: Progress | None = None) -> str:
    """`first` is the run's first report, whose nodes may be those of earlier runs."""
    best = "none yet" if progress.value is None else f"{progress.value:.12g}"
    gap = "-" if progress.value is None else f"{progress.gap:.3%}"
    return (
        f"best {best}  bound {progress.bound:.12g}  gap {gap}  "
        f"nodes {progress.nodes:,}  time {progress.seconds:.1f} s{_outlook(progress, first)}"
    )


def share_done(progress: Progress) -> str:
    percent = 100 * (progress.done or 0)
    return "under 0.01%" if percent < 0.01 else f"about {min(percent, 99):.{1 if percent < 1 else 2}g}%"


def _outlook(progress: Progress, first: Progress | None) -> str:
    if not progress.done or progress.done == 1:
        return ""
    share, visited = share_done(progress), progress.nodes - (first.nodes if first else 0)
    if visited <= 0:
        return f"  {share} done"
    left = progress.nodes * (1 / progress.done - 1) * progress.seconds / visited
    return f"  {share} done, {duration(left)} to go"


def duration(seconds: float) -> str:
    if seconds > _AGE:
        return "centuries"
    unit, name = next((pair for pair in _UNITS if seconds >= 2 * pair[0]), (1, "s"))
    return f"{max(1, round(float(f'{seconds / unit:.2g}')))} {name}"


class LiveLine(Generic[Report]):
    """Shows reports where they can be seen, and as often as suits that place. A subclass spells them."""

    def __init__(self) -> None:
        self._live: Any = None
        self._cell: Any = None
        self._next_line, self._next_update = _LINE_INTERVAL, _LIVE_DELAY

    def show(self, report: Report, seconds: float) -> None:
        if _in_notebook():
            if seconds >= self._next_update:
                self._next_update = seconds + _LIVE_DELAY
                self._show_in_cell(self._cell_line(report))
        elif not sys.stderr.isatty():
            if seconds >= self._next_line:
                self._next_line = seconds + max(_LINE_INTERVAL, seconds / 10)
                say(self._line(report))
        elif seconds >= _LIVE_DELAY:
            self._draw(report)

    def close(self) -> None:
        if self._live is not None:
            self._live.stop()

    def _leave(self, line: str, cell_line: str | None = None) -> None:
        """One lasting line in place of the live one."""
        self.close()
        if _in_notebook():
            self._show_in_cell(cell_line or line)
        else:
            say(line)

    def _show_in_cell(self, line: str) -> None:
        content = {"text/plain": line}
        if self._cell is None:
            self._cell = sys.modules["IPython.display"].display(content, raw=True, display_id=True)
        else:
            self._cell.update(content, raw=True)

    def _line(self, report: Report) -> str:
        raise NotImplementedError

    def _cell_line(self, report: Report) -> str:
        return self._line(report)

    def _draw(self, report: Report) -> None:
        """On a terminal, by way of `_live`."""
        raise NotImplementedError


class Display(LiveLine[Progress]):
    """A progress callback that also keeps what it saw, for a plot."""

    def __init__(self) -> None:
        super().__init__()
        self.history: list[Progress] = []

    def __call__(self, progress: Progress) -> None:
        last = self.history[-1] if self.history else None
        if last is None or (last.value, last.bound) != (progress.value, progress.bound):
            self.history.append(progress)
        self.show(progress, progress.seconds)

    def conclude(self, result: Ending) -> None:
        self._leave(f"{result.status}  {describe(result)}")

    def _line(self, report: Progress) -> str:
        return describe(report, self.history[0])

    def _draw(self, report: Progress) -> None:
        from rich.console import Console
        from rich.live import Live
        from rich.spinner import Spinner

        line = self._line(report)
        if self._live is None:
            self._spinner, console = Spinner("dots", line), Console(stderr=True)
            self._live = Live(self._spinner, console=console, transient=True, refresh_per_second=8)
            self._live.start()
        self._spinner.update(text=line)


def require_progress(progress: Any) -> None:
    if not (progress is None or isinstance(progress, bool) or callable(progress)):
        raise InputError(f"progress must be True or a function, not {progress!r}")


def with_progress(progress: Observer | bool | None, job: Callable[[Observer | None], E]) -> E:
    """Run a job under the `progress` option of `solve`."""
    require_progress(progress)
    if progress is not True:
        return job(None if progress is False else progress)
    with closing(Display()) as display, announcing_compiles():
        result = job(display)
    display.conclude(result)
    return result


def _in_notebook() -> bool:
    shell = sys.modules["IPython"].get_ipython() if "IPython.display" in sys.modules else None
    return hasattr(shell, "kernel")


@contextmanager
def announcing_compiles() -> Iterator[None]:
    """Say why nothing seems to happen, the first time that a kernel has to be compiled."""
    from numba.core import event

    from exactqubo.kernels.jit import can_save

    class Announcer(event.Listener):
        spoken = False

        def on_start(self, _event: Any) -> None:
            if not self.spoken:
                self.spoken = True
                always = "on every run, until NUMBA_CACHE_DIR names a writable folder,"
                often = "once" if can_save() else always
                say(f"compiling the solver for this machine; this happens {often} and takes under a minute")

        def on_end(self, _event: Any) -> None:
            """Once is enough."""

    with event.install_listener("numba:compile", Announcer()):
        yield
