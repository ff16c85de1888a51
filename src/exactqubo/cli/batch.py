"""`exactqubo solve` on many files: solves them side by side, and reports each on one line or in one row."""

import json
import os
from collections import Counter
from collections.abc import Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import replace

from exactqubo.batch.bar import Bar
from exactqubo.batch.options import check_reading
from exactqubo.batch.schedule import Batch
from exactqubo.batch.task import Outcome, Task
from exactqubo.cli.batch_files import Folders, listed
from exactqubo.cli.cluster import connection
from exactqubo.cli.solution import result_json, with_solution_written
from exactqubo.cli.table import Table
from exactqubo.cli.table_file import TableFile
from exactqubo.job.display import printable, say
from exactqubo.job.signals import catching
from exactqubo.result import Result


def solve_files(
    arguments: Sequence[str],
    pattern: Task,
    folders: Folders,
    table_path: str | None,
    places: int,
    cluster: str | None,
    as_json: bool,
) -> int:
    """Solve each file as `pattern` says, and return the exit code."""
    check_reading(pattern.format, pattern.tolerance)
    with ExitStack() as stack:
        table_file = None if table_path is None else stack.enter_context(closing(TableFile(table_path)))
        files = listed(arguments, table_path, folders)
        table = None if table_file is None else Table(table_file, files, pattern)
        due = [file for file in files if table is None or not _settled(file, table, folders)]
        report = _Report(due, folders.made(files), table, as_json)
        interrupted = bool(due) and _solve(report, pattern, places, cluster)
    counts = [f"{count:,} {status}" for status, count in report.statuses.most_common()]
    others = {"already in the table": len(files) - len(due), "not begun": len(due) - report.statuses.total()}
    counts += [f"{count:,} {what}" for what, count in others.items() if count]
    summary = f"{len(files):,} file{'s' * (len(files) != 1)}: {', '.join(counts)}"
    (say if as_json else print)(summary)
    if fault := table and table.fault:
        say(f"error: {fault}")
    if interrupted or report.statuses["interrupted"]:
        return 130
    return 4 if fault or report.unwritten else 2 if report.statuses["error"] else 0


def _settled(file: str, table: Table, folders: Folders) -> bool:
    """Whether the table holds a file, and a new solve would neither resume it nor write what is missing."""
    if not table.holds(file):
        return False
    row, (solution, proof, checkpoint) = table.row(file), folders.of(file)
    if checkpoint is not None and row["status"] == "time_limit":
        return False
    return all(os.path.exists(path) for path in (proof, row["value"] and solution) if path)


class _Report:
    """Writes what is due for each file as it finishes."""

    def __init__(self, files: Sequence[str], folders: Folders, table: Table | None, as_json: bool) -> None:
        self.files, self.folders, self.table, self._as_json = files, folders, table, as_json
        self.statuses, self.unwritten = Counter[str](), False
        self._width = max((len(printable(file)) for file in files), default=0)

    def keep(self, number: int, outcome: Outcome) -> str | None:
        """The file's line for standard output."""
        file = self.files[number]
        outcome = self._written(file, outcome)
        result = outcome.result
        if isinstance(result, Result):
            self.statuses[result.status] += 1
            self.unwritten |= bool(result.unwritten)
            for warning in (*outcome.doubts, *(f"{file}: {each}" for each in result.warnings)):
                say(f"warning: {warning}")
        else:
            self.statuses["error"] += 1
            say(f"error: {result}" if file in str(result) else f"error: {file}: {result}")
        if self._as_json:
            failed = {"file": file, "status": "error", "error": str(result)}
            return result_json(result, file=file) if isinstance(result, Result) else json.dumps(failed)
        if self.table is None or self.table.fault:
            return f"{printable(file):<{self._width}}  {_line(result)}"
        return None

    def _written(self, file: str, outcome: Outcome) -> Outcome:
        result, (solution, proof, _) = outcome.result, self.folders.of(file)
        if self.table is not None and self.table.outranks(file, outcome):
            if proof is not None and isinstance(result, Result):
                # It shows less than the row that stays, and would keep a rerun from writing the right one.
                with suppress(OSError):
                    os.unlink(proof)
            return outcome
        if solution is not None and isinstance(result, Result):
            outcome = replace(outcome, result=with_solution_written(result, solution))
        if self.table is not None:
            self.table.add(file, outcome)
        return outcome


def _solve(report: _Report, pattern: Task, places: int, cluster: str | None) -> bool:
    """Returns whether the batch was interrupted."""
    files, saving = report.files, report.folders.checkpoints is not None
    tasks = (
        replace(pattern, source=file, certificate=own.proofs, checkpoint=own.checkpoints)
        for file, own in zip(files, map(report.folders.of, files), strict=True)
    )
    with ExitStack() as stack:
        client = stack.enter_context(connection(cluster, "the batch waits for them"))
        batch = Batch(tasks, len(files), report.keep, places, client, saving, forking=True)
        stack.enter_context(catching(batch.signals, batch.interrupt))
        if report.table is not None:
            report.table.open()
            stack.callback(report.table.tidy)
        bar = stack.enter_context(closing(Bar()))
        for line in stack.enter_context(closing(batch.run(bar, announcing=True))):
            if line is not None:
                print(line, flush=True)
    for warning in batch.warnings:
        say(f"warning: {warning}")
    return batch.interrupted


def _line(result: Result | Exception) -> str:
    if isinstance(result, Exception):
        return "error"
    words: list[str] = [result.status]
    if result.status != "infeasible":
        words.append("no feasible point found" if result.value is None else f"value {result.value}")
    if result.status != "infeasible" and result.value != result.bound:
        words.append(f"bound {result.bound}")
    if result.status not in ("optimal", "infeasible"):
        words.append("(not proven)")
    return "  ".join(words)
