"""`exactqubo optima` and `exactqubo best`: list the optimal solutions, or the k best."""

import json
from contextlib import closing
from typing import Annotated, Any

import typer

from exactqubo import ground_states
from exactqubo.cli.common import (
    File,
    Format,
    Json,
    Maximize,
    Threads,
    TimeLimit,
    Tolerance,
    nothing_found,
    option,
    read_within,
)
from exactqubo.ground_states import Best, Optima
from exactqubo.job.display import Display, announcing_compiles
from exactqubo.result import CAUSES

Limit = Annotated[int, option("N", "The most solutions to list.")]
Count = Annotated[int, option("N", "The number of solutions to list.", "-k", "--k")]


def optima(
    file: File,
    format: Format = None,
    maximize: Maximize = False,
    limit: Limit = 1000,
    as_json: Json = False,
    time_limit: TimeLimit = None,
    tolerance: Tolerance = None,
    threads: Threads = None,
) -> None:
    """List all optimal solutions, one on each line."""
    model, time_limit = read_within(file, format, maximize, tolerance, time_limit)
    with closing(Display()) as display, announcing_compiles():
        found = ground_states.optima(model, limit, time_limit, threads=threads, progress=display)
    count, cause = f"{len(found.solutions):,}", CAUSES.get(found.status)
    if found.value is None:
        return _show(found, {"value": None}, nothing_found(found), as_json)
    if cause is None:
        extent = "complete" if found.complete else "there are more; raise --limit to see them"
        summary = f"optimal solutions: {count} ({extent})"
    elif found.bound == found.value:
        summary = f"optimal solutions: {count} (there may be more: {cause})"
    else:
        summary = f"bound {found.bound}, best solutions found: {count} (not proven: {cause})"
    _show(found, {"value": found.value}, f"value {found.value}, {summary}", as_json)


def best(
    file: File,
    k: Count = 10,
    format: Format = None,
    maximize: Maximize = False,
    time_limit: TimeLimit = None,
    as_json: Json = False,
    tolerance: Tolerance = None,
    threads: Threads = None,
) -> None:
    """List the k best solutions, one on each line after its value."""
    model, time_limit = read_within(file, format, maximize, tolerance, time_limit)
    with closing(Display()) as display, announcing_compiles():
        found = ground_states.best(model, k, time_limit, threads=threads, progress=display)
    cause = CAUSES.get(found.status)
    verdict = "proven" if cause is None else f"not proven: {cause}; bound {found.bound}"
    summary = (
        f"best solutions: {len(found.values):,} ({verdict})" if len(found.values) else nothing_found(found)
    )
    _show(found, {"values": found.values.tolist()}, summary, as_json)


def _show(found: Optima | Best, fields: dict[str, Any], summary: str, as_json: bool) -> None:
    solutions = found.solutions.tolist()
    if as_json:
        bound = None if found.status == "infeasible" else found.bound
        fields |= {"complete": found.complete, "status": found.status, "bound": bound}
        fields |= {"tolerance": found.tolerance, "labels": list(map(str, found.labels))}
        print(json.dumps(fields | {"solutions": solutions}, default=float))
    else:
        print(summary)
        for k, solution in enumerate(solutions):
            print(*([f"{fields['values'][k]}:"] if "values" in fields else []), *solution)
    if found.status == "interrupted":
        raise typer.Exit(130)
