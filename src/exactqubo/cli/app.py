"""Assembles the subcommands and turns errors into one message and an exit code."""

import gc
import io
import sys
from typing import Annotated

import typer

from exactqubo import __version__
from exactqubo.cli.convert import convert
from exactqubo.cli.experiment import experiment
from exactqubo.cli.explain import explain
from exactqubo.cli.levels import levels
from exactqubo.cli.optima import best, optima
from exactqubo.cli.relax import relax
from exactqubo.cli.score import score
from exactqubo.cli.solve import solve
from exactqubo.cli.verify import verify
from exactqubo.errors import InputError
from exactqubo.job.display import say

# Typer's other style of help prints <bool> beside each flag.
app = typer.Typer(
    add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None
)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"exactqubo {__version__}")
        raise typer.Exit


_VERSION = typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit.")


@app.callback()
def _overview(version: Annotated[bool, _VERSION] = False) -> None:
    """Solve QUBO, Ising and Max-Cut problems exactly, and prove the answers."""


for _command in (solve, verify, optima, best, levels, score, explain, relax, experiment, convert):
    app.command()(_command)


def main() -> None:
    # Numba's many lasting objects make the collector a third of a short run, most of that at exit.
    gc.set_threshold(50_000)
    for stream in (sys.stdout, sys.stderr):
        # A console's code page may lack the letters of a name.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        app()
    except InputError as error:
        say(f"error: {error}")
        sys.exit(2)
    finally:
        gc.freeze()
