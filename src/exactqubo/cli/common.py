"""Arguments and output that the subcommands share."""

from typing import Annotated

import typer

from exactqubo.job.display import printable, say
from exactqubo.model import Model

File = Annotated[str, typer.Argument(metavar="FILE", help="The model's file, or - for standard input.")]
Format = Annotated[
    str | None, typer.Option("--format", metavar="NAME", help="The file's format, where it cannot be told.")
]
Maximize = Annotated[bool, typer.Option("--maximize", help="Maximise, whatever the format's own sense.")]
Tolerance = Annotated[
    float | None,
    typer.Option(
        metavar="T", help="Hold all rows to this share of their size. Default: exact, or 1e-9 if rounded."
    ),
]
Threads = Annotated[int | None, typer.Option(metavar="N", help="Threads to search with. Default: all cores.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object on standard output.")]


def load_model(
    file: str, format: str | None, maximize: bool, tolerance: float | None = None
) -> tuple[Model, str]:
    """The model in a file, and one line that says how it was read."""
    from exactqubo.formats import load

    model, description = load(file, format, maximize=maximize, doubt=lambda text: say(f"warning: {text}"))
    model = model.with_tolerance(tolerance)
    return model, printable(f"{file} as {description}: {model}")
