"""`exactqubo convert`: writes a model in another format."""

from typing import Annotated

import typer

from exactqubo.cli.common import File, Format, Maximize, Tolerance, load_model, option
from exactqubo.job.display import say


def convert(
    file: File,
    target: Annotated[
        str, typer.Argument(metavar="TARGET", help="The file to write, or - for standard output.")
    ],
    format: Format = None,
    to: Annotated[
        str | None, option("NAME", "The target's format, where its name does not tell.", "--to")
    ] = None,
    maximize: Maximize = False,
    negate: Annotated[
        bool, typer.Option("--negate", help="Flip the objective's sign and sense. The best solutions stay.")
    ] = False,
    tolerance: Tolerance = None,
) -> None:
    """Write a model in another format, with exactly the same optimum."""
    from exactqubo.formats import save, target_format
    from exactqubo.formats.recast import negated

    name = target_format(target, to)
    model, reading = load_model(file, format, maximize, tolerance)
    say(f"read {reading}")
    description = save(negated(model) if negate else model, target, name)
    say(f"wrote {target} as {description}{'; the optimum has the opposite sign' if negate else ''}")
