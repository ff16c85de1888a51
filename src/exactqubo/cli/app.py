"""Assembles the subcommands and turns errors into one message and an exit code."""

import sys

import typer

from exactqubo.cli.common import say
from exactqubo.errors import InputError

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)


@app.callback()
def _overview() -> None:
    """Solve QUBO, Ising and Max-Cut problems exactly, and prove the answers."""


def main() -> None:
    try:
        app()
    except InputError as error:
        say(f"error: {error}")
        sys.exit(2)
