"""A matrix as a grid of cells, with or without labels and a size above it."""

import re
from collections import Counter
from collections.abc import Hashable, Sequence

import numpy as np

from exactqubo.errors import InputError
from exactqubo.formats.edge_list import Entries
from exactqubo.formats.text.numerals import counts_up, is_number, numeric_labels, quote
from exactqubo.formats.text.source import Source
from exactqubo.formats.text.table import TOP_ROWS, Table, note_skipped
from exactqubo.formats.triangle import filled_triangle
from exactqubo.model.exact import picked

TRIANGLE = "one triangle, each entry counted once"
_TOTAL = re.compile(r"(grand )?totals?|sums?|all", re.I).fullmatch


def grid_entries(source: Source) -> Entries:
    table = _without_remarks(source.table, source.notes)
    if (triangle := filled_triangle(table)) is not None:
        table = triangle
        source.notes.append(TRIANGLE)
    start = next((k for k in range(len(table)) if _is_data(table.row(k), int(table.widths[-1]))), None)
    if start is None:
        raise InputError("it holds no rows of numbers")
    first = table.row(start)
    if counts_up(first) and len(table) - start == len(first) + 1:
        start += 1
    elif (
        start == 0
        and not is_number(first[0])
        and len(table) == len(first)
        and first[1:] == table[1:].column(0)
    ):
        start = 1
    above, body = table[:start], table[start:]
    n, width = len(body), int(body.widths.max())
    body.require_width(width, f"{width:,} cells (write 0 in an empty one)")
    margin = body.column(0)
    named = not any(map(is_number, margin))
    heading = above.row(-1) if start else []
    headed = heading[:1] == [""] or margin in (heading, heading[1:])
    if width == n + 1 and (named or headed or counts_up(margin)):
        body, heading = body.without_first_column(), heading[-n:] if len(heading) in (n, n + 1) else []
    elif width == n and not (len(heading) == n and heading[0] == ""):
        margin, heading = [], heading if len(heading) == n else []
    else:
        raise InputError(
            f"a matrix must be square, but lines {body.lines[0]} to {body.lines[-1]} hold "
            f"{n:,} rows of {width - (named or heading[:1] == ['']):,} numbers"
        )
    numeric = margin and heading and all(map(is_number, margin + heading))
    if numeric and set(margin) != set(heading) and not (counts_up(margin) and counts_up(heading)):
        raise InputError(
            f"{above.place(-1)}: the first cell holds no number, yet the others do not label the rows"
        )
    titles = above[:-1] if heading else above
    sizes = [str(n)], [str(n)] * 2
    for k in range(len(titles)):
        # Some collections begin with the number of matrices.
        counted = titles.row(k) == ["1"] and k + 1 < len(titles) and titles.row(k + 1) in sizes
        if all(map(is_number, titles.row(k))) and titles.row(k) not in sizes and not counted:
            titles[k:].require_width(width, f"{width:,} cells (write 0 in an empty one)")
    note_skipped(titles, source.notes)
    values = body.all_numbers(n)
    labels, order = _labels(margin, heading, source.notes) if margin or heading else (range(n), np.arange(n))
    if n > 1 and _TOTAL(str(labels[-1])):
        source.warnings.append(
            f"{body.place(-1)}: {labels[-1]!r} was read as a variable. "
            "If it holds sums, delete its row and its column"
        )
    filled = np.flatnonzero(values.numerators)
    return Entries(labels, filled // n, order[filled % n], picked(values, filled))


def _is_data(row: list[str], width: int) -> bool:
    if not row[0] or (len(row) < width and len(row) <= 2):
        return False
    return is_number(row[0]) if len(row) == 1 else 2 * sum(map(is_number, row[1:])) >= len(row) - 1


def _labels(margin: list[str], heading: list[str], notes: list[str]) -> tuple[Sequence[Hashable], np.ndarray]:
    """The variables' labels, and the variable of each column."""
    order = np.arange(len(margin or heading))
    for words in (margin, heading):
        if len(set(words)) < len(words):
            repeated = Counter(words).most_common(1)[0][0]
            raise InputError(f"two variables have the label {quote(repeated)}")
    if margin and set(margin) == set(heading):
        index = {word: k for k, word in enumerate(margin)}
        order, heading = np.array([index[word] for word in heading]), margin
    elif set(margin) & set(heading) and not (counts_up(margin) and counts_up(heading)):
        odd = next(word for word in margin if word not in heading)
        raise InputError(f"row {quote(odd)} has no column of that label")
    words = heading if heading and not (margin and counts_up(heading)) else margin
    notes.append("labelled")
    numeric = numeric_labels(words)
    return words if numeric is None or len(set(numeric)) < len(words) else numeric.tolist(), order


def _without_remarks(table: Table, notes: list[str]) -> Table:
    """A labelled matrix without columns of text at its right. Other strays are refused by their label."""
    margin = table.column(0)
    for k in range(min(len(table) - 2, TOP_ROWS)):
        heading, body, names = table.row(k)[1:], table[k + 1 :], margin[k + 1 :]
        n = min(len(heading), len(names))
        if n < 2 or heading[:n] != names[:n] or len(heading) == len(names) or is_number(table.row(k)[0]):
            continue
        if len(set(names[:n]) - {""}) < n:
            continue
        if len(names) > n:
            raise InputError(
                f"{body.place(n)}: the row {quote(names[n])} has no column of that label; delete it"
            )
        if any(is_number(cell) for row in range(n) for cell in body.row(row)[n + 1 :]):
            raise InputError(
                f"{table.place(k)}: the column {quote(heading[n])} has no row of that label; "
                "delete it, unless the file is cut short"
            )
        if body.widths.max() > n + 1:
            notes.append(f"column {quote(heading[n])} skipped")
            return table.first_columns(n + 1)
    return table
