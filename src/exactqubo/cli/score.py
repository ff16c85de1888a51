"""`exactqubo score`: grades a sampler's output against the proven optimum."""

import csv
import json
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from exactqubo import scoring
from exactqubo.cli.common import (
    File,
    Format,
    Json,
    Maximize,
    Threads,
    TimeLimit,
    Tolerance,
    option,
    read_within,
)
from exactqubo.cli.solution import finite
from exactqubo.errors import InputError
from exactqubo.formats.files import check_distinct, check_plot_path
from exactqubo.job.display import Display, announcing_compiles, printable, say

Samples = Annotated[
    str, typer.Argument(metavar="SAMPLES", help="A CSV, JSON, text or .npy file, or - for standard input.")
]
BitOrder = Annotated[
    str | None,
    option(
        "ORDER", "left-to-right, right-to-left or qiskit. Default: qiskit for counts, else left-to-right."
    ),
]
Labels = Annotated[
    str | None, option("A,B,...", "The variables in the samples' order. Default: the model's order.")
]
ZeroSpin = Annotated[int | None, option("SPIN", "The spin that the bit 0 stands for: 1 or -1.")]
IgnoreUnknown = Annotated[
    bool, typer.Option("--ignore-unknown", help="Leave out labels that the model lacks, such as slack bits.")
]

_FIELDS = (
    *("proven", "feasible_rate", "success_rate", "approximation_ratio", "definition", "mean_value"),
    *("best_value", "best_known", "best_known_rate", "best_known_ratio", "reading", "warnings"),
)


def score(
    file: File,
    samples: Samples,
    format: Format = None,
    maximize: Maximize = False,
    bit_order: BitOrder = None,
    labels: Labels = None,
    zero_spin: ZeroSpin = None,
    ignore_unknown: IgnoreUnknown = False,
    plot: Annotated[str | None, option("PNG", "Draw the histogram, with the optimum marked.")] = None,
    as_json: Json = False,
    time_limit: TimeLimit = None,
    tolerance: Tolerance = None,
    threads: Threads = None,
) -> None:
    """Grade samples against the proven optimum."""
    if file == samples == "-":
        raise InputError("FILE and SAMPLES cannot both be standard input")
    check_distinct({"FILE": file, "SAMPLES": samples, "--plot": plot})
    if plot is not None:
        check_plot_path(plot)
    model, time_limit = read_within(file, format, maximize, tolerance, time_limit, in_report=not as_json)
    with closing(Display()) as display, announcing_compiles():
        graded = scoring.score(
            model,
            Path(samples),
            bit_order=bit_order,
            labels=None if labels is None else next(csv.reader([printable(labels)]), []),
            zero_spin=zero_spin,
            ignore_unknown=ignore_unknown,
            time_limit=time_limit,
            threads=threads,
            progress=display,
        )
    unwritten = []
    if plot is not None:
        try:
            graded.plot(plot, title=f"{samples} on {file}")
        except InputError as error:
            graded, unwritten = replace(graded, warnings=(*graded.warnings, str(error))), [plot]
    print(_as_json(graded, unwritten) if as_json else replace(graded, warnings=()))
    for warning in graded.warnings:
        say(f"warning: {warning}")
    if graded.result.status == "interrupted":
        raise typer.Exit(130)
    if unwritten:
        raise typer.Exit(4)


def _as_json(graded: scoring.Score, unwritten: list[str]) -> str:
    result = graded.result
    fields: dict[str, Any] = {"status": result.status, "bound": result.bound, "tolerance": result.tolerance}
    fields |= {"optimum": graded.best_known if graded.proven else None}
    fields |= {name: getattr(graded, name) for name in _FIELDS}
    arrays = {name: getattr(graded, name).tolist() for name in ("values", "weights", "feasible")}
    return json.dumps(finite(fields) | {"unwritten": unwritten} | arrays)
