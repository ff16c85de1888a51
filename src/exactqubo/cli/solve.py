"""`exactqubo solve`: finds a best solution and proves it."""

import os
import shlex
import time
from contextlib import closing
from typing import Annotated, Any

import typer

from exactqubo import solver
from exactqubo.cli.cluster import connection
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
    time_left,
)
from exactqubo.cli.plot import write_plot
from exactqubo.cli.solution import after_writing, check_solution_path, result_json, with_solution_written
from exactqubo.errors import InputError
from exactqubo.formats import conflicts
from exactqubo.formats.files import check_distinct, check_plot_path
from exactqubo.job.display import Display, announcing_compiles, printable, say, share_done
from exactqubo.job.options import CHECKPOINT_INTERVAL, MEMORY_LIMIT, METHODS, Options, require_number
from exactqubo.result import Result

_MEBIBYTE = 2**20
# The longest solution that the summary prints.
_SHOWN = 100


def solve(
    file: File,
    format: Format = None,
    maximize: Maximize = False,
    time_limit: TimeLimit = None,
    gap: Annotated[float, option("G", "Stop at this relative gap, such as 0.01.")] = 0,
    threads: Threads = None,
    seed: Annotated[int, option("N", "The seed of the random choices.")] = 0,
    as_json: Json = False,
    output: Annotated[str | None, option("SOLUTION", "Write the solution, as .json or .csv.")] = None,
    certificate: Annotated[str | None, option("PROOF", "Write a proof for `exactqubo verify`.")] = None,
    checkpoint: Annotated[str | None, option("STATE", "Save the search here, and resume from it.")] = None,
    checkpoint_interval: Annotated[float, option("S", "Seconds between saves.")] = CHECKPOINT_INTERVAL,
    memory_limit: Annotated[float, option("MIB", "Memory for open nodes.")] = MEMORY_LIMIT // _MEBIBYTE,
    cluster: Annotated[str | None, option("ADDRESS", "Search on this Dask scheduler's workers.")] = None,
    plot: Annotated[str | None, option("PNG", "Draw the best value and the bound over time.")] = None,
    tolerance: Tolerance = None,
    method: Annotated[str, option("NAME", f"auto, or one of {', '.join(METHODS)}.")] = "auto",
    more: Annotated[
        list[str] | None, typer.Argument(metavar="MORE", help="More files or folders, for a batch.")
    ] = None,
    table: Annotated[str | None, option("CSV", "Write a row for each file, and skip those it holds.")] = None,
    threads_per_model: Annotated[
        int | None, option("N", "In a batch, threads for each file. Default: 1.")
    ] = None,
) -> None:
    """Find a best solution and prove that it is one.

    Several files, a folder or --table make a batch. Its files are solved side by side, limits apply to each,
    and --output, --certificate and --checkpoint name folders.
    """
    if more or table is not None or (file != "-" and os.path.isdir(file)):
        # Late, so that one file does not wait for what starts processes.
        from exactqubo.batch.options import places
        from exactqubo.batch.task import Task
        from exactqubo.cli.batch import solve_files
        from exactqubo.cli.batch_files import Folders

        if plot is not None:
            raise InputError("--plot draws one solve, so a batch takes none; plot the columns of --table")
        memory, each = _bytes(memory_limit), 1 if threads_per_model is None else threads_per_model
        count = places(threads, each)
        options = Options(time_limit, each, gap, seed, memory, None, None, checkpoint_interval, method)
        pattern = Task("", options, format, maximize, tolerance)
        folders = Folders(output, certificate, checkpoint)
        raise typer.Exit(solve_files([file, *(more or ())], pattern, folders, table, count, cluster, as_json))
    outputs = {"--output": output, "--certificate": certificate, "--checkpoint": checkpoint, "--plot": plot}
    check_distinct({"FILE": file, **outputs})
    memory = _bytes(memory_limit)
    if output is not None:
        check_solution_path(output)
    if plot is not None:
        check_plot_path(plot)
    began = time.monotonic()
    # Connecting to a cluster counts towards the limit too.
    model, _ = read_within(file, format, maximize, tolerance, None, in_report=not as_json)
    with connection(cluster) as client, closing(Display()) as display, announcing_compiles():
        result = solver.solve(
            model,
            time_limit=time_left(time_limit, began),
            threads=threads if threads_per_model is None else threads_per_model,
            gap=gap,
            seed=seed,
            certificate=certificate,
            checkpoint=checkpoint,
            checkpoint_interval=checkpoint_interval,
            memory_limit=memory,
            executor=client,
            progress=display,
            method=method,
        )
    if output is not None:
        result = with_solution_written(result, output)
    if plot is not None:
        result = after_writing(result, plot, lambda: write_plot([*display.history, result], plot, file))
    print(result_json(result) if as_json else _summary(result, str(format).lower() in conflicts.FORMATS))
    if result.status == "infeasible" and not as_json:
        print(printable(f"why       {_explaining(file, format, tolerance)}"))
    for warning in result.warnings:
        say(f"warning: {warning}")
    if result.status == "interrupted":
        raise typer.Exit(130)
    if result.unwritten:
        raise typer.Exit(4)


def _bytes(mebibytes: float) -> int:
    require_number("--memory-limit", mebibytes, int | float, 0, 2**40)
    return max(1, int(mebibytes * _MEBIBYTE))


def _explaining(file: str, format: str | None, tolerance: float | None) -> str:
    """The command that names the rows in conflict, for the model as it was read here."""
    words = ["exactqubo", "explain", f"./{file}" if file.startswith("-") and file != "-" else file]
    for flag, value in (("--format", format), ("--tolerance", tolerance)):
        words += [] if value is None else [flag, str(value)]
    return shlex.join(words)


def _summary(result: Result, of_nodes: bool = False) -> str:
    chosen = [label for label, value in (result.assignment or {}).items() if value] if of_nodes else []
    rows = {
        "penalties": ", ".join(result.recognised) or None,
        "status": f"{result.status} ({result.verdict})",
        "value": "no feasible point was found" if result.value is None else result.value,
        "bound": result.bound,
        "gap": None if result.value is None else f"{100 * result.gap:.3g}%",
        "method": result.method,
        "raced": _raced(result) if len(result.statistics) > 1 else None,
        "nodes": f"{result.nodes:,}",
        "done": None if result.done in (None, 1) else f"{share_done(result)} of the tree",
        "time": f"{result.seconds:.2f} s",
        "x": None if result.x is None else _abridged(result.x.tolist()),
        "chosen": _abridged(chosen) or None,
    }
    if result.status == "infeasible":
        del rows["value"], rows["bound"]
    return "\n".join(printable(f"{name:<10}{value}") for name, value in rows.items() if value is not None)


def _raced(result: Result) -> str:
    total = max(1, sum(each.work for each in result.statistics.values()))
    return ", ".join(
        f"{name} ({each.work / total:.0%} of the work, {each.nodes:,} node{'s' * (each.nodes != 1)})"
        for name, each in result.statistics.items()
    )


def _abridged(x: list[Any]) -> str:
    return " ".join(map(str, x[:_SHOWN])) + " ... (--output writes all of it)" * (len(x) > _SHOWN)
