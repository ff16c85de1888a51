"""A first row that reads as a term but may be something else. It stays a term, with a warning."""

import numpy as np

from exactqubo.formats.text.numerals import numeric_labels
from exactqubo.formats.text.table import Table

_FEW_TERMS = 5


def doubt_first_row(body: Table, ends: np.ndarray, named: bool = False) -> list[str]:
    """The warning, if one is due. `ends` has a column for each row: its variables' numbers, or positions."""
    if len(body) < 3:
        return []
    first = body.row(0)
    if _may_be_heading(first, body, ends):
        what = "the heading that pandas gives to unnamed columns"
    elif _may_be_sizes(first, ends[:, 1:], named):
        what = "a size line that counts the variables and the terms"
    else:
        return []
    return [
        f"{body.place(0)} was read as a term, but `{' '.join(first)}` could be {what}. "
        "Delete the line if it is, or move it to the end if it is a term"
    ]


def _may_be_heading(first: list[str], body: Table, ends: np.ndarray) -> bool:
    if first not in (["0", "1", "2"], ["0", "1"]):
        return False
    if len(first) == 3 and body.separator is not None:
        return True
    # Many a graph begins with this edge, so something else has to speak against it.
    repeated = np.all(np.sort(ends[:, 1:], axis=0) == ends[:, :1], axis=0).any()
    return bool(repeated) or (len(first) == 3 and all("." in word for word in body[1:].column(2)))


def _may_be_sizes(first: list[str], ends: np.ndarray, named: bool) -> bool:
    """Whether the row counts the variables and the terms below it, or is `n linear pairs`."""
    counts = numeric_labels(first[:2])
    if counts is None or len(first) < 3:
        return False
    (n, second), third = counts.tolist(), (numeric_labels(first[2:]) or [0])[0]
    terms, linear = ends.shape[1], int(np.count_nonzero(ends[0] == ends[1]))
    least = len(np.unique(ends)) if named else ends.max()
    if n < least:
        # In `k n terms`, chance matches both counts only in a small graph.
        return terms > _FEW_TERMS and second - least in (0, 1) and third == terms
    if n == terms and second - least in (0, 1) and n > second:
        return True
    return terms in (second, third) or (second, third) == (linear, terms - linear)
