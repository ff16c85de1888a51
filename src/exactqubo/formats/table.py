"""Splits text into rows of cells, whatever separates them, and remembers each row's line."""

import csv
import re
from collections import Counter
from dataclasses import dataclass, replace
from itertools import chain
from typing import Self

import numpy as np

from exactqubo.errors import InputError
from exactqubo.exact import Rationals
from exactqubo.formats.numerals import is_number, numbers, quote, whole_numbers

# Lines from each end of a file that decide its separator.
_SAMPLE = 100
_COMMENT = ("#", "%", "//", '"#', '"%')


@dataclass(frozen=True)
class Table:
    """Rows without comments, blank lines or empty cells at their end. The cells lie in one flat list."""

    cells: list[str]
    starts: np.ndarray
    widths: np.ndarray
    lines: np.ndarray
    separator: str | None

    def __len__(self) -> int:
        return len(self.lines)

    def __getitem__(self, rows: slice | np.ndarray) -> Self:
        return replace(self, starts=self.starts[rows], widths=self.widths[rows], lines=self.lines[rows])

    def row(self, k: int) -> list[str]:
        return self.cells[self.starts[k] : self.starts[k] + self.widths[k]]

    def column(self, k: int) -> list[str]:
        return list(map(self.cells.__getitem__, (self.starts + k).tolist()))

    def first_columns(self, count: int) -> Self:
        return replace(self, widths=np.minimum(self.widths, count))

    def place(self, k: int) -> str:
        return f"line {self.lines[k]}"

    def numbers(self, column: int) -> Rationals:
        return numbers(self.column(column), self.place, self.separator == ";")

    def whole_numbers(self, column: int, what: str) -> np.ndarray:
        return whole_numbers(self.column(column), self.place, what)

    def require_width(self, width: int, shape: str) -> None:
        """Refuse the first row that has another number of cells."""
        if len(wrong := np.flatnonzero(self.widths != width)):
            k = int(wrong[0])
            hint = "; is the file cut short?" if k == len(self) - 1 and self.widths[k] < width else ""
            raise InputError(
                f"{self.place(k)}: expected {shape}, but found {quote(' '.join(self.row(k)))}{hint}"
            )

    def require_length(self, promised: int, what: str, place: str) -> None:
        """Refuse rows that are fewer or more than a header promised."""
        if len(self) < promised:
            end = f" at line {self.lines[-1]}" if len(self) else ""
            raise InputError(
                f"{place} promises {promised:,} {what}, but the file ends{end} after {len(self):,}; "
                "is it cut short?"
            )
        if len(self) > promised:
            raise InputError(
                f"{place} promises {promised:,} {what}, but more follow from {self.place(promised)}"
            )

    def without_titles(self, notes: list[str]) -> Self:
        """The rows from the first that begins with a number or ends in one after other numbers."""
        for k in range(len(self)):
            row = self.row(k)
            if is_number(row[0]) or (len(row) == 3 and is_number(row[1]) and is_number(row[2])):
                note_skipped(self[:k], notes)
                return self[k:]
        raise InputError("it holds no rows of numbers")


def note_skipped(rows: Table, notes: list[str]) -> None:
    """Say which rows were taken as titles or column names."""
    if len(rows) == 1:
        notes.append(f"heading on line {rows.lines[0]} skipped")
    elif len(rows):
        notes.append(f"headings on lines {rows.lines[0]} to {rows.lines[-1]} skipped")


def split(text: str, comment: str | None = None) -> Table:
    """The table in a text. `comment` matches the start of a format's own comment lines."""
    rows = [line.strip(" \xa0") for line in text.split("\n")]
    declared = re.fullmatch(r'"?sep=([,;\t|])"?', rows[0], re.I)
    if declared:
        rows[0] = ""
    if comment:
        is_comment = re.compile(comment, re.I).match
        rows = ["" if is_comment(row) else row for row in rows]
    kept = [k for k, row in enumerate(rows) if row and not row.lstrip().startswith(_COMMENT)]
    rows = [rows[k] for k in kept]
    separator = declared[1] if declared else _separator(rows[:_SAMPLE] + rows[_SAMPLE:][-_SAMPLE:])
    if separator is None:
        if "#" in text:
            rows = [re.split(r"\s#(?:\s|$)", row)[0] if "#" in row else row for row in rows]
        widths = list(map(len, map(str.split, rows)))
        cells = " ".join(rows).split()
    else:
        cells, widths = _delimited(rows, separator, kept)
    sizes = np.array(widths, dtype=np.int64)
    table = Table(cells, np.cumsum(sizes) - sizes, sizes, np.array(kept, dtype=np.int64) + 1, separator)
    return table[sizes > 0]


def _delimited(rows: list[str], separator: str, kept: list[int]) -> tuple[list[str], list[int]]:
    cells: list[str] = []
    widths = []
    for k, row in enumerate(rows):
        if '"' in row:
            try:
                parts = next(csv.reader([row], delimiter=separator, skipinitialspace=True))
            except csv.Error as error:
                raise InputError(f"line {kept[k] + 1}: {error}") from error
        else:
            parts = row.split(separator)
        while parts and not parts[-1].strip():
            parts.pop()
        cells += parts
        widths.append(len(parts))
    return list(map(str.strip, cells)), widths


def _separator(sample: list[str]) -> str | None:
    """The mark that most rows hold outside quotes, or None for white space."""
    bare = [re.sub(r'"[^"]*"', "q", row) for row in sample]
    counts = Counter(chain.from_iterable(set(row.rstrip()) for row in bare))
    for mark in ";\t|,":
        if 2 * counts[mark] < max(len(bare), 1):
            continue
        marked = [row for row in bare if mark in row]
        # Tabs that merely stand in for spaces leave empty cells, or several numbers in one.
        if mark == "\t" and all(_aligned(row) for row in marked) and '"' not in "".join(sample):
            if not _is_grid(marked):
                return None
        if mark == "," and all(_has_decimal_commas(row) for row in marked):
            return None
        return mark
    return None


def _aligned(row: str) -> bool:
    return all(map(is_number, row.split()))


def _is_grid(rows: list[str]) -> bool:
    return len({row.count("\t") for row in rows}) == 1 and not any(re.search(r"\S +\S", row) for row in rows)


def _has_decimal_commas(row: str) -> bool:
    words = row.split()
    return len(words) > 1 and all(re.fullmatch(r"[-+−.\d]*\d,\d[-+.\deE]*", w) for w in words if "," in w)
