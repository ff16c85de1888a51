"""What an experiment leaves: miss rates, their table and plot, and the counterexamples."""

from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from scipy.special import betaincinv

from exactqubo.formats.files import PathLike, atomic_write, check_plot_path
from exactqubo.model import Model
from exactqubo.paper.experiment import Experiment, Trial

CONFIDENCE = 0.95


class MissRate(NamedTuple):
    """The share of trials at one size that missed, and its Clopper–Pearson interval."""

    n: int
    trials: int
    misses: int
    rate: float
    low: float
    high: float


class Tally:
    """Counts trials and misses by size."""

    def __init__(self) -> None:
        self._trials: Counter[int] = Counter()
        self._misses: Counter[int] = Counter()

    def add(self, trial: Trial) -> None:
        self._trials[trial.n] += 1
        self._misses[trial.n] += trial.missed

    def rates(self) -> list[MissRate]:
        return [miss_rate(n, trials, self._misses[n]) for n, trials in sorted(self._trials.items())]


def miss_rate(n: int, trials: int, misses: int) -> MissRate:
    tail, hits = (1 - CONFIDENCE) / 2, trials - misses
    low = float(betaincinv(misses, hits + 1, tail)) if misses else 0.0
    high = float(betaincinv(misses + 1, hits, 1 - tail)) if hits else 1.0
    return MissRate(n, trials, misses, misses / trials, low, high)


def save_counterexample(experiment: Experiment, trial: Trial, folder: Path) -> Path:
    """Write the trial's Q, with b on its diagonal, as a matrix that `exactqubo solve` reads."""
    matrix = experiment.matrix(trial.n, trial.number)
    # The digest keeps apart the files of experiments that differ only in their range.
    digest = Model.from_qubo(matrix).fingerprint()[:8]
    path = folder / f"n{trial.n}-seed{experiment.seed}-trial{trial.number}-{digest}.csv"
    folder.mkdir(parents=True, exist_ok=True)
    _write_rows(matrix.tolist(), path)
    return path


def write_csv(rates: Sequence[MissRate], path: PathLike) -> None:
    _write_rows([MissRate._fields, *rates], path)


def write_plot(rates: Sequence[MissRate], path: PathLike) -> None:
    """Draw the miss rate against n, with its intervals."""
    format = check_plot_path(path)
    from matplotlib.figure import Figure
    from matplotlib.ticker import MaxNLocator, PercentFormatter

    figure = Figure(figsize=(6.4, 3.6), layout="constrained")
    axes = figure.subplots()
    errors = [[row.rate - row.low for row in rates], [row.high - row.rate for row in rates]]
    sizes, shares = [row.n for row in rates], [row.rate for row in rates]
    axes.errorbar(sizes, shares, errors, fmt="o-", markersize=4, elinewidth=1, capsize=3, clip_on=False)
    axes.set_title(f"How often the LP is below the minimum, with {CONFIDENCE:.0%} intervals")
    axes.set(xlabel="variables, n", ylabel="share of trials")
    axes.set_ylim(bottom=0)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.grid(alpha=0.3)
    axes.spines[["top", "right"]].set_visible(False)
    with atomic_write(path) as file:
        figure.savefig(file, format=format, dpi=130)


def _write_rows(rows: Iterable[Iterable[object]], path: PathLike) -> None:
    with atomic_write(path) as file:
        file.write("".join(",".join(map(str, row)) + "\n" for row in rows).encode())
