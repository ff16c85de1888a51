"""A matrix of which one triangle is given: beside empty cells, or in rows that grow or shrink by one."""

import numpy as np

from exactqubo.formats.text.numerals import counts_up, is_number
from exactqubo.formats.text.table import TOP_ROWS, Table


def filled_triangle(table: Table) -> Table | None:
    """The table with a 0 in each cell that its triangle leaves out, or None if it is no triangle."""
    if len(table) > table.widths.max(initial=0) + TOP_ROWS:
        return None
    for start in range(min(len(table) - 1, TOP_ROWS)):
        heading = table.row(start - 1) if start else []
        for margin in (0, 1):
            if (filled := _filled(table[start:], heading, margin)) is not None:
                rows = [table.row(k) for k in range(start)] + filled
                widths = np.array(list(map(len, rows)))
                cells = [cell for row in rows for cell in row]
                return Table(cells, np.cumsum(widths) - widths, widths, table.lines, table.separator)
    return None


def _filled(body: Table, heading: list[str], margin: int) -> list[list[str]] | None:
    n, widths, names = len(body), body.widths - margin, body.column(0)
    has_corner = len(heading) == n + 1 and not is_number(heading[0])
    labelled = heading[-n:] == names and (len(heading) == n or has_corner)
    if margin and not labelled and any(map(is_number, names)):
        return None
    if widths.max() > n or (widths.max() < n and not (margin and labelled)):
        return None
    if widths.min() == n and all(body.row(-1)):
        return None
    rows, steps = [body.row(k)[margin:] for k in range(n)], np.arange(1, n + 1)
    if not margin and counts_up(rows[0]) and np.array_equal(widths[1:], steps[:-1]):
        return None
    # Two short rows are as likely a damaged matrix.
    enough, exact = n > 2, body.separator is None
    if np.array_equal(widths, steps[::-1]) and enough and all(map(all, rows)):
        rows = [[""] * k + row for k, row in enumerate(rows)]
    lower = (enough or (labelled and not exact)) and np.all(widths == steps if exact else widths <= steps)
    if not lower and any(any(row[:k]) for k, row in enumerate(rows)):
        return None
    # One bad cell is left for the reader to name.
    if sum(not is_number(cell) for row in rows for cell in row if cell) > (n > 3):
        return None
    return [
        [name] * margin + [cell or "0" for cell in row] + ["0"] * (n - len(row))
        for name, row in zip(names, rows, strict=True)
    ]
