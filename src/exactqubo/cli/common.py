"""Arguments and output that the subcommands share."""

import time
from typing import Annotated, Any

import typer

from exactqubo.job.display import printable, say
from exactqubo.model import Model
from exactqubo.result import CAUSES


def option(metavar: str, text: str, *flags: str, **more: Any) -> Any:
    return typer.Option(*flags, metavar=metavar, help=text, **more)


File = Annotated[str, typer.Argument(metavar="FILE", help="The model's file, or - for standard input.")]
Format = Annotated[
    str | None,
    option(
        "NAME",
        "The file's format, where it cannot be told. For a graph, also clique or independent-set.",
        "--format",
    ),
]
Maximize = Annotated[bool, typer.Option("--maximize", help="Maximise, whatever the format's own sense.")]
Tolerance = Annotated[
    float | None,
    option("T", "Hold all rows to this share of their size. Default: exact, or 1e-9 if rounded."),
]
Threads = Annotated[int | None, option("N", "Threads to search with. Default: all cores.")]
TimeLimit = Annotated[float | None, option("S", "Stop after this many seconds.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object on standard output.")]


def load_model(
    file: str, format: str | None, maximize: bool, tolerance: float | None = None
) -> tuple[Model, str]:
    """The model in a file, and one line that says how it was read."""
    from exactqubo.formats import load

    model, description = load(
        file, format, maximize=maximize, doubt=lambda text: say(f"warning: {text}"), tolerance=tolerance
    )
    return model, printable(f"{file} as {description}: {model}")


def time_left(limit: float | None, began: float) -> float | None:
    """What remains of a time limit. One that is not positive is left for the solver to judge."""
    return max(0, limit - (time.monotonic() - began)) if limit is not None and limit > 0 else limit


def nothing_found(found: Any) -> str:
    """Why a list or a count is empty."""
    if found.status == "infeasible":
        return "infeasible: no point keeps all the constraints (proven)"
    return f"bound {found.bound}, no feasible point found (not proven: {CAUSES[found.status]})"


def read_within(
    file: str,
    format: str | None,
    maximize: bool,
    tolerance: float | None,
    limit: float | None,
    in_report: bool = False,
) -> tuple[Model, float | None]:
    """The model, and what reading it left of the time limit.

    A line says how it was read: on standard error, or with `in_report` as the first of the output.
    """
    began = time.monotonic()
    model, reading = load_model(file, format, maximize, tolerance)
    if in_report:
        print(f"read      {reading}", flush=True)
    else:
        say(f"read {reading}")
    return model, time_left(limit, began)
