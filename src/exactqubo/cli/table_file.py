"""The CSV file behind `--table`: rows by column name, appended one by one, and never damaged.

The file may have been through a spreadsheet. Whatever stands in it beside our own cells is kept, and new rows
follow its separator, its decimal mark and its order of columns. The last column of a row is the version, so a
row without one was torn by a crash. The file is only ever appended to, or replaced as a whole.
"""

import codecs
import csv
import io
import os
import re
import sys
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import IO

from exactqubo.cli.solution import csv_bytes
from exactqubo.errors import InputError
from exactqubo.formats.files import atomic_write, check_ending
from exactqubo.formats.text.source import HEAD, Source, read_limited

VERSION = "v1"
NUMBERS = "value", "bound", "gap", "nodes", "seconds", "variables", "tolerance"
COLUMNS = "file", "status", *NUMBERS, "sense", "method", "format", "note", "options", "checksum", "table"
_SEPARATORS = ",;\t"
# The bytes of a file in which we look for the header, to tell a table from a model.
_START = 4096

Row = Mapping[str, str]


def is_table(path: str) -> bool:
    """Whether a file begins as a table of results does."""
    with suppress(OSError, InputError):
        if os.path.isfile(path):
            with open(path, "rb") as file:
                return _layout(_decoded(file.read(_START))) is not None
    return False


class TableFile:
    """`lines` has the cells of every line, and `rows` has ours by their place in it."""

    def __init__(self, path: str) -> None:
        check_ending(path, "the table", ".csv")
        self.path, self._size = path, 0
        self._lock: IO[bytes] | None = None
        self.lines, self._header, self._separator = [list(COLUMNS)], list(COLUMNS), ","
        self.rows: dict[int, Row] = {}
        try:
            if os.path.exists(path):
                self._hold()
                with open(path, "rb") as file:
                    self._parse(read_limited(file))
        except (OSError, InputError) as error:
            self.close()
            cause = getattr(error, "strerror", error)
            raise InputError(f"cannot use {path} as the table, so it was left as it is: {cause}") from error
        numbers = (row[name] for row in self.rows.values() for name in NUMBERS)
        self._mark = "," if self._separator != "," and any("," in cell for cell in numbers) else "."

    def cells(self, row: Row, old: Iterable[str] = ()) -> list[str]:
        """A row as a line of this file. The cells of an `old` line stay in the columns that are not ours."""
        row = {**row, "table": VERSION} | {name: row[name].replace(".", self._mark) for name in NUMBERS}
        line = [*old]
        line += [""] * (len(self._header) - len(line))
        for name in COLUMNS:
            line[self._header.index(name)] = row[name]
        return line

    def append(self, line: list[str]) -> None:
        data = self._text([line]).encode()
        # By name, since a spreadsheet may have put another file in its place.
        descriptor = os.open(self.path, os.O_WRONLY | os.O_APPEND | getattr(os, "O_BINARY", 0))
        try:
            while data:
                written = os.write(descriptor, data)
                data, self._size = data[written:], self._size + written
        finally:
            os.close(descriptor)

    def replace(self, lines: Iterable[list[str]]) -> None:
        data = csv_bytes(self._text(lines))
        # Windows replaces no file that is open, and has no lock to lose.
        if sys.platform == "win32":
            self.close()
        with atomic_write(self.path) as file:
            file.write(data)
        self._size = len(data)
        self._hold()

    @property
    def edited(self) -> bool:
        """Whether someone else has written to the file since `replace`."""
        return os.path.exists(self.path) and os.path.getsize(self.path) != self._size

    def close(self) -> None:
        if self._lock is not None:
            self._lock.close()

    def _hold(self) -> None:
        """Open the file for writing, and lock it against a second batch, which would undo our rows."""
        self.close()
        self._lock = open(self.path, "r+b")  # noqa: SIM115
        if sys.platform != "win32":
            import fcntl

            try:
                fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError as error:
                raise BlockingIOError(error.errno, "another batch is writing it") from error
            except OSError:  # Some network disks have no locks.
                pass

    def _text(self, lines: Iterable[list[str]]) -> str:
        stream = io.StringIO()
        csv.writer(stream, delimiter=self._separator).writerows(lines)
        return stream.getvalue()

    def _parse(self, data: bytes) -> None:
        text = _decoded(data)
        if not text.strip():
            return
        if (layout := _layout(text)) is None:
            raise InputError(f"it is no table of results, which has the columns {', '.join(COLUMNS)}")
        self._separator, top = layout
        try:
            self.lines = list(csv.reader(io.StringIO(text), delimiter=self._separator))
        except csv.Error as error:
            raise InputError(str(error)) from error
        self._header = _names(self.lines[top])
        places = {name: self._header.index(name) for name in COLUMNS}
        self.rows = {}
        for k, line in enumerate(self.lines[top + 1 :], top + 1):
            row = {name: line[place].strip() if place < len(line) else "" for name, place in places.items()}
            if row["table"] == VERSION:
                self.rows[k] = row
            elif re.fullmatch(r"v[0-9]+", row["table"]):
                raise InputError(f"it has rows of version {row['table']}, from a later exactqubo")
            elif k == len(self.lines) - 1 and not text.endswith("\n") and _torn(line, row, self._header):
                # The tear may have split a character, which would spoil the reading of the others.
                self._parse(data[: data.rfind(b"\n") + 1])


def _decoded(data: bytes) -> str:
    """A character that is cut short spoils the other letters past ASCII, and must not spoil the header."""
    return Source(data.removeprefix(codecs.BOM_UTF8), ".csv").text


def _torn(line: list[str], row: Row, header: list[str]) -> bool:
    """Whether an unended line is the start of one of ours. A spreadsheet fills its lines with empty cells."""
    return len(line) < len(header) or bool(row["checksum"])


def _names(line: list[str]) -> list[str]:
    return [cell.strip().lower() for cell in line]


def _layout(text: str) -> tuple[str, int] | None:
    """The separator, and the place of the header among the lines."""
    for separator in _SEPARATORS:
        with suppress(csv.Error):
            for k, line in enumerate(csv.reader(io.StringIO(text[:HEAD]), delimiter=separator)):
                if len(line) >= len(COLUMNS) and set(COLUMNS) <= set(_names(line)):
                    return separator, k
    return None
