"""`exactqubo levels`: the best few values, with the number of solutions at each."""

import json
import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Annotated

import typer

from exactqubo import energy_levels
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
from exactqubo.energy_levels import Levels
from exactqubo.job.display import Display, announcing_compiles
from exactqubo.result import CAUSES


def levels(
    file: File,
    k: Annotated[int, option("N", "The number of distinct values.", "-k", "--k")] = 1,
    format: Format = None,
    maximize: Maximize = False,
    time_limit: TimeLimit = None,
    as_json: Json = False,
    tolerance: Tolerance = None,
    threads: Threads = None,
) -> None:
    """Count the solutions at each of the k best values, without listing them."""
    model, time_limit = read_within(file, format, maximize, tolerance, time_limit)
    with closing(Display()) as display, announcing_compiles():
        found = energy_levels.levels(model, k, time_limit, threads=threads, progress=display)
    with _any_digits():
        print(_as_json(found) if as_json else _table(found, k))
    if found.status == "interrupted":
        raise typer.Exit(130)


@contextmanager
def _any_digits() -> Iterator[None]:
    """Python's limit on the digits of an integer guards against input, and these are our own."""
    limit = sys.get_int_max_str_digits()
    sys.set_int_max_str_digits(0)
    try:
        yield
    finally:
        sys.set_int_max_str_digits(limit)


def _as_json(found: Levels) -> str:
    return json.dumps(vars(found) | {"bound": None if found.status == "infeasible" else found.bound})


def _table(found: Levels, k: int) -> str:
    if not found.values:
        return nothing_found(found)
    if found.complete:
        verdict = "proven" + "; there are no more" * (len(found.values) < k)
    else:
        verdict = f"{found.proven} proven, the rest not: {CAUSES[found.status]}; bound {found.bound}"
    counts = (f"{'at least ' * (place >= found.proven)}{count}" for place, count in enumerate(found.counts))
    rows = [("value", "solutions"), *zip(map(str, found.values), counts, strict=True)]
    width = max(len(value) for value, _ in rows)
    lines = (f"{value:>{width}}  {count}" for value, count in rows)
    return "\n".join([f"levels: {len(found.values):,} ({verdict})", *lines])
