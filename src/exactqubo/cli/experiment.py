"""`exactqubo experiment`: the paper's random test."""

import json
import os
import re
from contextlib import closing
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from exactqubo.cli.common import Json, option
from exactqubo.errors import InputError
from exactqubo.formats.files import check_plot_path, check_writable
from exactqubo.job.display import printable, say

if TYPE_CHECKING:
    from exactqubo.paper.experiment import Experiment
    from exactqubo.paper.report import MissRate, Tally


def experiment(
    sizes: Annotated[str, option("LIST", "Numbers of variables, such as 3-10,20,30.")] = "3-10,15,20",
    trials: Annotated[int, option("N", "Random problems of each size.")] = 100,
    entries: Annotated[
        tuple[float, float], option("LOW HIGH", "The range of Q's and b's entries.", "--range")
    ] = (-50, 50),
    real: Annotated[bool, typer.Option("--real/--integer", help="The kind of entries.")] = False,
    epsilon: Annotated[float, option("E", "The least difference that counts as a miss.")] = 1e-6,
    seed: Annotated[int, option("N", "The same seed gives the same problems.")] = 0,
    workers: Annotated[
        int | None, option("N", "The most processes to use.", show_default="all cores")
    ] = None,
    counterexamples: Annotated[
        Path, option("FOLDER", "Where each problem that the LP misses is saved.")
    ] = Path("counterexamples"),
    csv: Annotated[Path | None, option("FILE", "Write the table as CSV.")] = None,
    plot: Annotated[Path | None, option("FILE", "Draw the table: PNG, SVG or PDF.")] = None,
    as_json: Json = False,
) -> None:
    """Repeat the paper's random test: how often is its LP below the true minimum?"""
    from exactqubo.paper import report
    from exactqubo.paper.experiment import Experiment

    design = Experiment(_parse_sizes(sizes), trials, *entries, real, epsilon, seed)
    _check_folder(counterexamples)
    if csv:
        check_writable(csv, "the table")
    if plot:
        check_plot_path(plot)

    tally, saved, status = report.Tally(), list[Path](), 0
    try:
        _run(design, workers, counterexamples, tally, saved)
    except KeyboardInterrupt:
        say("Interrupted: the table holds the trials that finished.")
        status = 130
    except OSError as error:
        say(f"error: the experiment stopped early: {error}")
        status = 2
    rates = tally.rates()
    if as_json:
        outcome = {"rates": [row._asdict() for row in rates], "counterexamples": list(map(str, saved))}
        print(json.dumps({**asdict(design), "complete": not status, **outcome}))
    else:
        _print_table(rates)
        if saved:
            folder = printable(str(counterexamples))
            print(f"Counterexamples: {len(saved):,} in {folder}; `exactqubo solve` reads them.")
    try:
        if csv and rates:
            report.write_csv(rates, csv)
        if plot and rates:
            report.write_plot(rates, plot)
    except OSError as error:
        raise InputError(f"cannot write the table or the plot: {error}") from error
    raise typer.Exit(status)


def _run(design: "Experiment", workers: int | None, folder: Path, tally: "Tally", saved: list[Path]) -> None:
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress, TimeElapsedColumn

    from exactqubo.paper.experiment import run_trials
    from exactqubo.paper.report import save_counterexample

    console = Console(stderr=True)
    columns = *Progress.get_default_columns()[:2], MofNCompleteColumn(), TimeElapsedColumn()
    bar = Progress(*columns, console=console, transient=True, disable=not console.is_terminal)
    with bar, closing(run_trials(design, workers)) as trials:
        task = bar.add_task(f"n = {design.sizes[0]}", total=len(design.sizes) * design.trials)
        for trial in trials:
            if trial.missed:
                saved.append(save_counterexample(design, trial, folder))
            tally.add(trial)
            bar.update(task, advance=1, description=f"n = {trial.n}, {len(saved)} missed")


def _print_table(rates: "list[MissRate]") -> None:
    print(f"{'n':>4} {'trials':>9} {'misses':>9} {'miss rate':>10}   95% interval")
    for row in rates:
        print(f"{row.n:4} {row.trials:9,} {row.misses:9,} {row.rate:10.2%}   {row.low:.2%} to {row.high:.2%}")


def _parse_sizes(text: str) -> tuple[int, ...]:
    sizes: set[int] = set()
    for part in text.split(","):
        match = re.fullmatch(r"\s*(\d{1,4})(?:-(\d{1,4}))?\s*", part)
        span = range(int(match[1]), int(match[2] or match[1]) + 1) if match else None
        if not span:
            raise InputError(f"--sizes takes numbers and rising ranges such as 3-10,20,30, not {part!r}")
        sizes.update(span)
    return tuple(sorted(sizes))


def _check_folder(folder: Path) -> None:
    """Refuse a folder that could not be made or written, without making it."""
    nearest = next(place for place in (folder, *folder.absolute().parents) if os.path.lexists(place))
    check_writable(nearest / "counterexample.csv", "counterexamples")
