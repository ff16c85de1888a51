"""The table of a batch: what a row says, and which files a rerun may skip.

A row is appended as soon as its file is finished, so a batch that is killed loses only the solves under way.
At the end the new rows are put in the order of the files. A row holds for a rerun if the file has the same
checksum and is read in the same way, and if a new solve would be given no more room than the old one.
"""

import hashlib
import math
import os
import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache

from exactqubo.batch.task import Outcome, Task
from exactqubo.cli.solution import inert
from exactqubo.cli.table_file import COLUMNS, NUMBERS, Row, TableFile
from exactqubo.errors import InputError
from exactqubo.formats.registry import EXTENSIONS
from exactqubo.formats.text.source import suffixes
from exactqubo.job.options import Options

# The options under which a file is another model.
_READING = "format", "maximize", "tolerance"
# For the status of each limit, its option, and the sign of a change that gives a solve more room.
_LIMITS = {"time_limit": ("time_limit", 1), "memory_limit": ("memory_limit", 1), "gap_limit": ("gap", -1)}
_PROVEN = "optimal", "infeasible"
# Words that a spreadsheet takes for a truth value or a date.
_VALUE = re.compile(r"true|false|(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[-./, \d]+", re.I)
# The characters of a note that are kept.
_NOTE = 1000


class Table:
    """The rows of `files`, which are solved as `pattern` says."""

    def __init__(self, file: TableFile, files: Sequence[str], pattern: Task) -> None:
        self._file, self._pattern = file, pattern
        self._options = _options(pattern)
        self._checksums = {name: _checksum(name) for name in files}
        self._cells = {name: _name_cell(name) for name in files}
        self._new: dict[str, list[str]] = {}
        self.fault: str | None = None
        # A run that was killed leaves a file's new row beside its old one. The later one counts.
        self._latest = {_key(row["file"]): k for k, row in file.rows.items()}
        self._places = self._matched(files)

    def holds(self, name: str) -> bool:
        """Whether the table has an answer that solving the file again would not improve on."""
        if (row := self._answer(name)) is None:
            return False
        then = dict(word.partition("=")[::2] for word in row["options"].split())
        for option in _READING:
            if then.get(option) != self._options.get(option):
                old, new = (_flag(option, each.get(option)) for each in (then, self._options))
                raise InputError(
                    f"{self._file.path} holds {name} as solved {old}, and this run is {new}; "
                    "name another table"
                )
        if row["status"] in _PROVEN:
            return True
        option, sign = _LIMITS[row["status"]]
        with suppress(ValueError):
            limit = getattr(self._pattern.options, option)
            old_limit = float(then[option]) if option in then else getattr(Options, option)
            return limit is not None and old_limit is not None and sign * limit <= sign * old_limit
        return False

    def row(self, name: str) -> Row:
        """The row that the table holds for a file."""
        return self._file.rows[self._places[name]]

    def open(self) -> None:
        """Make the file ready for more rows."""
        try:
            self._file.replace(self._lines())
        except OSError as error:
            raise InputError(self._cause(error)) from error

    def outranks(self, name: str, outcome: Outcome) -> bool:
        """Whether the file's row says more than this outcome, and so has to stay."""
        status = getattr(outcome.result, "status", "error")
        return (old := self._answer(name)) is not None and _rank(status) < _rank(old["status"])

    def add(self, name: str, outcome: Outcome) -> None:
        row = _row(outcome) | {"file": self._cells[name], "checksum": self._checksums[name]}
        row["options"] = " ".join(f"{option}={value}" for option, value in self._options.items())
        self._new[name] = self._file.cells(
            row, self._file.lines[self._places[name]] if name in self._places else ()
        )
        if self.fault is None:
            try:
                self._file.append(self._new[name])
            except OSError as error:
                # More rows would follow a torn one. They are kept for `tidy`.
                self.fault = self._cause(error)

    def tidy(self) -> None:
        """Leave one row for each file, in order."""
        try:
            if self.fault is not None or not self._file.edited:
                self._file.replace(self._lines())
            self.fault = None
        except OSError as error:
            self.fault = self.fault and self._cause(error)

    def _answer(self, name: str) -> Row | None:
        """The file's row, if it has a solve that came to an end, of the file as it is now."""
        if name not in self._places or _rank((row := self.row(name))["status"]) == 0:
            return None
        checksum = self._checksums[name]
        same = checksum == row["checksum"] if checksum else not os.path.exists(name)
        return row if same else None

    def _matched(self, files: Sequence[str]) -> dict[str, int]:
        """The place of each file's row: by its path, or else by the name and content of a file that moved."""
        names: dict[str, str] = {}
        for name in files:
            if (other := names.setdefault(_key(self._cells[name]), name)) != name:
                raise InputError(f"the table cannot tell the names {other!a} and {name!a} apart; rename one")
        moved = {
            (os.path.basename(key), self._file.rows[k]["checksum"]): k
            for key, k in self._latest.items()
            if key not in names and not os.path.exists(key)
        }
        places = {
            name: self._latest.get(key) or moved.pop((os.path.basename(key), self._checksums[name]), None)
            for key, name in names.items()
        }
        return {name: k for name, k in places.items() if k is not None}

    def _lines(self) -> list[list[str]]:
        file, latest = self._file, set(self._latest.values())
        renewed = {self._places[name]: line for name, line in self._new.items() if name in self._places}
        old = [renewed.get(k, line) for k, line in enumerate(file.lines) if k in latest or k not in file.rows]
        return old + [
            self._new[name] for name in self._checksums if name in self._new and name not in self._places
        ]

    def _cause(self, error: OSError) -> str:
        return f"cannot write the table to {self._file.path}: {error.strerror}"


def _row(outcome: Outcome) -> dict[str, str]:
    row, result = dict.fromkeys(COLUMNS, ""), outcome.result
    if isinstance(result, Exception):
        return row | {"status": "error", "note": _text_cell(str(result)[:_NOTE])}
    given = {"variables": len(result.labels), "seconds": round(result.seconds, 4)}
    for name in NUMBERS:
        number = given[name] if name in given else getattr(result, name)
        # A spreadsheet has no infinity, and would take -inf for a formula.
        row[name] = "" if number in (None, math.inf, -math.inf) else str(number)
    note = ". ".join((*outcome.doubts, *result.warnings))[:_NOTE]
    texts = {"sense": outcome.sense, "method": result.method, "format": outcome.reading, "note": note}
    return row | {"status": result.status} | {name: _text_cell(text) for name, text in texts.items()}


def _rank(status: str) -> int:
    return 2 if status in _PROVEN else 1 if status in _LIMITS else 0


def _options(pattern: Task) -> dict[str, str]:
    """Those that bear on a result and differ from their defaults."""
    options = pattern.options
    given = {"format": pattern.format and pattern.format.lower(), "tolerance": pattern.tolerance}
    given["maximize"] = "yes" if pattern.maximize else None
    for name in ("time_limit", "gap", "memory_limit", "seed", "method"):
        given[name] = None if getattr(options, name) == getattr(Options, name) else getattr(options, name)
    return {name: str(value) for name, value in given.items() if value is not None}


def _flag(option: str, value: str | None) -> str:
    return f"without --{option}" if value is None else f"with --{option} {value}".removesuffix(" yes")


def _checksum(name: str) -> str:
    """Empty for what cannot be read twice, or at all. FILE#k has that of its file."""
    path = name if os.path.exists(name) else name.rpartition("#")[0]
    with suppress(OSError):
        if os.path.isfile(path):
            with open(path, "rb") as file:
                return "sha256:" + hashlib.file_digest(file, "sha256").hexdigest()[:16]
    return ""


@lru_cache
def _text_cell(text: str) -> str:
    """The text, behind an apostrophe if a spreadsheet could run it or take it for a number or a date."""
    text = inert(text)
    safe = not text or ((text[0].isalpha() or text[0] in "_/") and not _VALUE.fullmatch(text))
    return text if safe else f"'{text}"


def _name_cell(name: str) -> str:
    """No number or date ends as a model's file does, so 007.mc and ../a.mc need no apostrophe."""
    plain = (name[:1].isalnum() or name[:1] == ".") and suffixes(name)[0] in (*EXTENSIONS, ".txt")
    return inert(name) if plain else _text_cell(name)


def _key(cell: str) -> str:
    """What the cells of one file share, however its path was spelled."""
    return os.path.abspath(unicodedata.normalize("NFC", cell.removeprefix("'").strip()))
