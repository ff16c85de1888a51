"""`exactqubo explain`: names a minimal set of rows that cannot hold together."""

import json
from collections.abc import Iterator
from contextlib import closing
from typing import Annotated

import typer

from exactqubo import infeasibility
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
from exactqubo.errors import InputError
from exactqubo.formats.files import check_distinct
from exactqubo.infeasibility import Conflict
from exactqubo.infeasibility.spelling import rows_behind_bounds, spelled_ranges, spelled_rows
from exactqubo.job.display import Display, announcing_compiles, printable, say
from exactqubo.model import Model

# The most bounds, and rows behind them, that are shown.
_SHOWN = 20


def explain(
    file: File,
    format: Format = None,
    maximize: Maximize = False,
    time_limit: TimeLimit = None,
    as_json: Json = False,
    output: Annotated[
        str | None, option("MODEL", "Write the conflict as a model, such as conflict.lp.")
    ] = None,
    tolerance: Tolerance = None,
    threads: Threads = None,
) -> None:
    """Name a minimal set of rows that cannot hold together."""
    from exactqubo.formats import target_format

    if output is not None:
        check_distinct({"FILE": file, "--output": output})
        target_format(output)
    model, time_limit = read_within(file, format, maximize, tolerance, time_limit)
    with closing(Display()) as display, announcing_compiles():
        found = infeasibility.explain(model, time_limit, threads=threads, progress=display)
    written = output is None or _write(found, output)
    print(_as_json(found) if as_json else "\n".join(map(printable, _lines(model, found))))
    if found.status == "interrupted":
        raise typer.Exit(130)
    if not written:
        raise typer.Exit(4)


def _write(found: Conflict, path: str) -> bool:
    """Whether nothing is missing. A feasible model has no conflict to write."""
    from exactqubo.formats import save

    if found.model is None:
        say(f"warning: there is no conflict to write, so {path} was not written")
        return found.status == "feasible"
    try:
        say(f"wrote {path} as {save(found.model, path)}")
    except InputError as error:
        say(f"warning: {error}")
        return False
    return True


def _lines(model: Model, found: Conflict) -> Iterator[str]:
    yield found.verdict
    if found.model is None:
        return
    undecided = set(found.undecided)
    for name, row in zip(found.rows, spelled_rows(found.model), strict=True):
        yield f"{name}: {row}{'  (may not be needed)' * (name in undecided)}"
    if ranges := list(spelled_ranges(found.model)):
        yield f"given the bounds {_listed(ranges)}"
    if names := list(map(str, rows_behind_bounds(model, found.model))):
        yield f"these rows may have set a bound: {_listed(names)}"


def _listed(items: list[str]) -> str:
    return ", ".join(items[:_SHOWN] + [f"and {len(items) - _SHOWN:,} more"] * (len(items) > _SHOWN))


def _as_json(found: Conflict) -> str:
    names = {key: list(map(str, getattr(found, key))) for key in ("rows", "undecided")}
    fields = {key: getattr(found, key) for key in ("minimal", "status", "seconds", "tolerance")}
    return json.dumps(names | fields)
