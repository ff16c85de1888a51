"""Writes a result for `--json`, and its solution for `--output`, as JSON or CSV by label."""

import csv
import io
import json
import math
import numbers
import re
from collections.abc import Callable, Hashable
from dataclasses import asdict, replace
from fractions import Fraction
from typing import Any

from exactqubo.errors import InputError
from exactqubo.formats.files import PathLike, atomic_write, check_ending
from exactqubo.job.display import printable
from exactqubo.model.exact import Number
from exactqubo.result import Result

VERSION = 1
# What every JSON form of a result begins with.
HEADLINE = "status", "value", "bound", "gap", "nodes", "seconds"
# A spreadsheet keeps this many digits of a number.
_SPREADSHEET_DIGITS = 15


def check_solution_path(path: PathLike) -> str:
    """Refuse a path that `write_solution` could not write, before any work is spent."""
    return check_ending(path, "the solution", ".json", ".csv")


def write_solution(result: Result, path: PathLike) -> None:
    """Write the solution in the format of the path's extension."""
    spelled = _csv if check_solution_path(path) == "csv" else _json
    if result.x is None:
        raise InputError(f"no feasible point is known, so {path} was not written")
    content = spelled(result, [float(each) if type(each) is Fraction else each for each in result.x.tolist()])
    try:
        with atomic_write(path) as file:
            file.write(content)
    except OSError as error:
        raise InputError(f"cannot write the solution to {path}: {error.strerror}") from error


def with_solution_written(result: Result, path: str) -> Result:
    """`write_solution`, with what went wrong in the result's warnings."""
    if result.status == "infeasible":
        return replace(
            result, warnings=(*result.warnings, f"there is no solution, so {path} was not written")
        )
    return after_writing(result, path, lambda: write_solution(result, path))


def after_writing(result: Result, path: str, write: Callable[[], None]) -> Result:
    """A file that cannot be written must not cost the result."""
    try:
        write()
    except (OSError, InputError) as error:
        return replace(result, warnings=(*result.warnings, str(error)), unwritten=(*result.unwritten, path))
    return result


def result_json(result: Result, **first: Any) -> str:
    fields = {name: getattr(result, name) for name in (*HEADLINE, "done", "tolerance", "method")}
    fields["statistics"] = {name: finite(asdict(each)) for name, each in result.statistics.items()}
    x = None if result.x is None else result.x.tolist()
    assignment = result.assignment and {str(label): value for label, value in result.assignment.items()}
    notes = {name: getattr(result, name) for name in ("recognised", "warnings", "unwritten")}
    return json.dumps(first | finite(fields) | {"x": x, "assignment": assignment} | notes, default=float)


def finite(fields: dict[str, Any]) -> dict[str, Any]:
    """JSON has no infinity."""
    return {name: None if value in (math.inf, -math.inf) else value for name, value in fields.items()}


def _json(result: Result, x: list[Number]) -> bytes:
    content = {"format": "exactqubo-solution", "version": VERSION}
    content |= {name: getattr(result, name) for name in HEADLINE}
    # Two lists and not one object, whose keys would make 1 and "1" the same label.
    content |= {"labels": list(map(_json_label, result.labels)), "x": x}
    fields = (f"  {json.dumps(name)}: {json.dumps(value)}" for name, value in content.items())
    return ("{\n" + ",\n".join(fields) + "\n}\n").encode()


def _json_label(label: Hashable) -> Any:
    if label is None or isinstance(label, int | str) or (isinstance(label, float) and math.isfinite(label)):
        return label
    if isinstance(label, numbers.Integral):
        return int(label)
    return list(map(_json_label, label)) if isinstance(label, tuple) else str(label)


def _csv(result: Result, x: list[Number]) -> bytes:
    stream = io.StringIO()
    writer = csv.writer(stream)
    writer.writerow(["label", "value"])
    writer.writerows(zip(map(_cell, result.labels), x, strict=True))
    return csv_bytes(stream.getvalue())


def inert(text: str) -> str:
    """The text with nothing after its start that a terminal or a spreadsheet would act on."""
    # Where the semicolon separates cells, a spreadsheet would start a new one inside the text.
    return re.sub(r""";(?=[\s"]*[-=+@'])""", ";'", printable(text))


def csv_bytes(text: str) -> bytes:
    # Without the mark, Excel takes UTF-8 for a legacy code page.
    return text.encode("utf-8" if text.isascii() else "utf-8-sig", errors="backslashreplace")


def _cell(label: Hashable) -> str:
    """The label, behind an apostrophe if a spreadsheet could run it or turn it into a number."""
    text = str(label)
    if isinstance(label, numbers.Integral) and len(text) <= _SPREADSHEET_DIGITS:
        return text
    text = inert(text)
    safe = text[:1].isalpha() or text[:1] == "_" or (isinstance(label, tuple) and len(label) > 1)
    return text if safe else f"'{text}"
