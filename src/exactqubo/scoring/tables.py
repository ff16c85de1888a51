"""Samples in rows of text: one value in each cell or a bit string in each row, with or without a heading."""

import csv
import itertools
import re
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from exactqubo.errors import InputError
from exactqubo.formats.text.literal import parse
from exactqubo.formats.text.numerals import numbers
from exactqubo.formats.text.source import Source
from exactqubo.formats.text.table import TOP_ROWS, Table, split
from exactqubo.job.display import printable
from exactqubo.model import Model
from exactqubo.model.point_tables import PointTable, counted
from exactqubo.scoring.columns import Layout, is_whole, layout
from exactqubo.scoring.headings import heading
from exactqubo.scoring.samples import Samples
from exactqubo.scoring.sources import from_whole
from exactqubo.scoring.strings import two_valued
from exactqubo.scoring.words import value_of

# Characters split into cells at once. A cell takes some 60 bytes until it has become a number.
_BLOCK = 2**20
# Lines in a block at the least, so that the first holds all of a heading.
_FEWEST_LINES = 200


def from_text(model: Model, source: Source) -> Samples:
    lines = source.text.split("\n")
    blocks = _blocks(lines, max(_FEWEST_LINES, _BLOCK * len(lines) // (len(source.text) + 1)))
    if (top := next(blocks, None)) is None:
        raise InputError("there are no samples")
    for k in range(min(len(top), TOP_ROWS)):
        if [cell.lower() for cell in top.row(k)] == ["label", "value"] and top.row(k)[0] not in model.labels:
            return _from_solution(model, lines[top.lines[k] :], top.separator or " ")
    names, top = heading(model, top, lines[: top.lines[0] - 1], source)
    if not len(top):
        raise InputError("there are no samples")
    tables: Iterable[Table] = itertools.chain([top], blocks)
    if _in_registers(model, top):
        names, top, tables = None, _joined(top), map(_joined, tables)
    width = int(top.widths[0]) if names is None else len(names)
    top[:1].require_width(width, counted(width, "value"))
    # A spreadsheet may have cut the first bit string down to one digit.
    first = top.row(0) if width > 1 else [max(top.column(0), key=is_whole)]
    return _from_rows(model, tables, names, width, layout(model, names, first))


def _blocks(lines: list[str], size: int) -> Iterator[Table]:
    """The rows, a block at a time, all with the separator of the first."""
    declared: list[str] = []
    for first in range(0, len(lines), size):
        if len(table := split("\n".join(declared + lines[first : first + size]))):
            yield replace(table, lines=table.lines + first - len(declared))
            declared = [f"sep={table.separator}"] * (table.separator is not None)


def _from_solution(model: Model, lines: list[str], separator: str) -> Samples:
    """What `--output` writes, with its guards against spreadsheets undone."""
    known = {printable(str(label)): label for label in model.labels}
    try:
        rows = [row for row in csv.reader(lines, delimiter=separator) if "".join(row).strip()]
    except csv.Error as error:
        raise InputError(str(error)) from error
    if any(len(row) < 2 or any(row[2:]) for row in rows):
        raise InputError("each row must have a label and a value")
    words = [row[0].removeprefix("'").replace(";'", ";") for row in rows]
    values = np.array([[row[1].strip() for row in rows]], dtype=object)
    return Samples(PointTable(values, [known.get(word, word) for word in words]), "one solution")


def _in_registers(model: Model, top: Table) -> bool:
    """Whether the spaces in the first row part the registers of one bit string, and not its count."""
    row = top.row(0)
    if top.separator is not None or not two_valued(model) or not 1 < len(row) < len(text := "".join(row)):
        return False
    return re.fullmatch("[01]+", text) is not None and len(text) == model.n


def _joined(table: Table) -> Table:
    cells = [" ".join(table.row(k)) for k in range(len(table))]
    return replace(table, cells=cells, starts=np.arange(len(cells)), widths=np.ones(len(cells), np.int64))


def _from_rows(
    model: Model, tables: Iterable[Table], names: list[Hashable] | None, width: int, roles: Layout
) -> Samples:
    parts, places, whole, counts, comma = [], [], list[Any](), list[str](), False
    for table in tables:
        table.require_width(width, counted(width, "value"))
        parts.append(_values(model, table, roles.variables))
        places.append(table.lines)
        whole += [] if roles.whole is None else table.column(roles.whole)
        counts += [] if roles.weights is None else table.column(roles.weights)
        comma = table.separator == ";"
    lines = np.concatenate(places)

    def locate(k: int) -> str:
        return f"line {lines[k]}"

    weights = None if roles.weights is None else numbers(counts, locate, comma)
    if roles.whole is None:
        labels = names and [names[k] for k in roles.variables]
        samples = Samples(PointTable(np.concatenate(parts), labels), "a table", weights, locate=locate)
        return roles.noted(samples, names)
    if whole[0].startswith(("{", "[")):
        whole = [_parsed(cell, locate(k)) for k, cell in enumerate(whole)]
    return roles.noted(from_whole(model, whole, weights, locate), names)


def _parsed(cell: str, place: str) -> Any:
    return parse(cell, lambda _: place)


def _values(model: Model, table: Table, columns: list[int]) -> np.ndarray:
    """Some columns as integers if they all are, and otherwise as text. Each distinct word is read once."""
    codes: dict[str, int] = defaultdict(itertools.count().__next__)
    cells = itertools.chain.from_iterable(map(table.column, columns))
    places = np.fromiter(map(codes.__getitem__, cells), np.int32, len(table) * len(columns))
    words, values = np.array(list(codes), dtype=object), list(map(value_of, codes))
    if not model.categories and all(type(value) is int and abs(value) < 2**63 for value in values):
        words = np.array(values, dtype=np.min_scalar_type(-max(map(abs, values), default=0) - 1))
    return words[places.reshape(len(columns), len(table)).T]
