"""Finds the heading of a table of samples, though labels may be numbers and values may be words."""

from collections.abc import Hashable

import numpy as np

from exactqubo.errors import InputError
from exactqubo.formats.text.literal import label
from exactqubo.formats.text.numerals import counts_up, is_number
from exactqubo.formats.text.source import Source
from exactqubo.formats.text.table import Table, note_skipped, split
from exactqubo.model import Model
from exactqubo.model.point_tables import matched, spelling
from exactqubo.model.points import checked_points
from exactqubo.scoring.columns import is_bookkeeping, is_whole, is_whole_name
from exactqubo.scoring.words import labels_of, respelled, value_of


def heading(
    model: Model, top: Table, above: list[str], source: Source
) -> tuple[list[Hashable] | None, Table]:
    """The columns' names, if any, and the rows below them. `above` has the comments before the first row."""
    values = {spelling(value) for own in model.categories.values() for value in own}

    def is_data(row: list[str]) -> bool:
        fitting = (is_whole(cell) or spelling(cell) in values or _is_numeral(cell) for cell in row)
        return 2 * sum(fitting) >= len(row) and not _has_names(row, values)

    first = next((k for k in range(len(top)) if is_data(top.row(k))), len(top))
    start = next((k for k in range(first) if _is_heading(model, top.row(k))), None)
    if start is None and first < len(top) and _are_numbered_labels(model, top[first:], source):
        start = first
    if start is None and first == len(top):
        # Nothing looks like data, so let the rows say what is wrong with them.
        start = 0 if len(top) > 1 else None
        first = 0
    if start is None and first and top.widths[first - 1] == top.widths[first]:
        start = first - 1
    note_skipped(top[: first if start is None else start], source.notes)
    if start is None:
        return _in_comment(model, above, int(top.widths[first])), top[first:]
    return _names(model, top[start:], source)


def _is_numeral(cell: str) -> bool:
    """Also a damaged one, which must not pass for a title."""
    return is_number(cell) or cell.startswith(("0", "1")) or not isinstance(value_of(cell), str)


def _has_names(row: list[str], values: set[str]) -> bool:
    """Whether a row names a column that is no variable."""
    return any(cell and cell not in values and (is_bookkeeping(cell) or is_whole_name(cell)) for cell in row)


def _is_heading(model: Model, row: list[str]) -> bool:
    places = matched(model, labels_of(model, row))
    named = [is_bookkeeping(c) or is_whole_name(c) or j is not None for c, j in zip(row, places, strict=True)]
    return all(named) or set(places) >= set(range(model.n)) or "num_occurrences" in row


def _are_numbered_labels(model: Model, rows: Table, source: Source) -> bool:
    """Whether a first row of numbers is a heading."""
    row = rows.row(0)
    if not row[0]:
        return len(rows) > 1 and bool(rows.row(-1)[0])
    places = matched(model, labels_of(model, row))
    if not (counts_up(row) or set(places) >= set(range(model.n)) or _half_named(row, places)):
        return False
    if len(rows) > 1 and len(row) < model.n and is_whole(rows.row(1)[0]):
        return True
    try:
        checked_points(model, respelled(model, np.array([row[: model.n]], dtype=object)), str)
    except (InputError, IndexError, ValueError):
        return len(set(row) - {"0", "1", "-1"}) > 0 or len(row) == 1
    if places == list(range(model.n)) and model.n > 1:
        taken, other = ("a heading", "a sample") if model.n > 2 else ("a sample", "a heading")
        source.warnings.append(
            f"{rows.place(0)} was taken as {taken}, but could be {other}; "
            "an index column with an empty heading, as pandas writes it, leaves no doubt"
        )
        return model.n > 2
    return False


def _half_named(row: list[str], places: list[int | None]) -> bool:
    """Distinct numbers, most of them labels, are a heading with a fault."""
    return len(set(row)) == len(row) > 3 and 2 * places.count(None) < len(row)


def _in_comment(model: Model, above: list[str], width: int) -> list[Hashable] | None:
    """`numpy.savetxt` writes its header behind a #."""
    last = next((line for line in reversed(above) if line.strip()), "")
    table = split(last.strip().lstrip("#"))
    if len(table) and len(row := table.row(0)) == len(set(row)) == width and _is_heading(model, row):
        return labels_of(model, row)
    return None


def _names(model: Model, rows: Table, source: Source) -> tuple[list[Hashable] | None, Table]:
    row = rows.row(0)
    own = [k for k, cell in enumerate(row) if not (is_bookkeeping(cell) or is_whole_name(cell))]
    # pandas writes each part of a tuple in a row of its own, with gaps below the plain names.
    depth, tuples = 1, any(spelling(each).startswith("(") for each in model.labels)
    while (
        tuples and depth < len(rows) - 1 and own and _has_only(rows.row(depth), own) and len(own) < len(row)
    ):
        depth += 1
    names = labels_of(model, row)
    for k in own if depth > 1 else ():
        names[k] = label([rows.row(level)[k] for level in range(depth)])
    numbered = [row[k] for k in own] == list(map(str, range(model.n))) and "num_occurrences" not in row
    if numbered and depth == 1 and None in matched(model, [names[k] for k in own]):
        source.warnings.append(
            f"the heading numbers the columns from 0, which are not the model's labels, so they were "
            f"taken in the model's order, from {model.labels[0]!r} to {model.labels[-1]!r}"
        )
        for k, name in zip(own, model.labels, strict=True):
            names[k] = name
    return names, rows[depth:]


def _has_only(row: list[str], columns: list[int]) -> bool:
    return [k for k, cell in enumerate(row) if cell] == columns
