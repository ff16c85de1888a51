"""Rows `u v weight` whose variables may have any names."""

import re
from collections.abc import Hashable, Sequence

import numpy as np

from exactqubo.errors import InputError
from exactqubo.exact import Rationals
from exactqubo.formats.edge_list import Entries, graph, header, in_numeric_order
from exactqubo.formats.numerals import is_number, quote, whole_numbers
from exactqubo.formats.source import Source
from exactqubo.formats.table import Table, note_skipped
from exactqubo.model import Model

_WEIGHT = re.compile(
    r"(edge.?)?weights?|w|q|j?_?ij|q_?ij|val(ue)?|coef\w*|bias|cost|coupling", re.I
).fullmatch
_ENDS = {("u", "v"), ("i", "j"), ("from", "to"), ("source", "target"), ("row", "col"), ("row", "column")}


def read_edges(source: Source) -> Model:
    return Model.from_terms("qubo", *_entries(source))


def read_ising(source: Source) -> Model:
    return Model.from_terms("ising", *_entries(source))


def read_named_graph(source: Source) -> Model:
    return graph(_entries(source, weight_optional=True), source.notes)


def names_edge_columns(row: list[str]) -> bool:
    """Whether a row is a heading like `u,v,weight`, perhaps over a column of row numbers."""
    names = [cell.lower() for cell in (row if row[0] else row[1:])]
    if len(names) not in (2, 3) or any(map(is_number, names)):
        return False
    return tuple(names[:2]) in _ENDS or (len(names) == 3 and any(map(_WEIGHT, names)))


def numeric_labels(words: Sequence[str]) -> np.ndarray | None:
    """The labels as integers, if they are all plain whole numbers. A code such as 007 is a name."""
    if any(word[:1] == "0" and word[1:2].isdigit() for word in words):
        return None
    try:
        return whole_numbers(words, str, "a label")
    except InputError:
        return None


def _entries(source: Source, weight_optional: bool = False) -> Entries:
    table = source.table
    if not len(table):
        raise InputError("it holds no rows `u v weight`")
    unweighted = weight_optional and bool(np.all(table.widths <= 2))
    start = next((k for k in range(len(table)) if _is_data(table.row(k), unweighted)), None)
    if start is None:
        raise InputError(
            f"{table.place(-1)}: expected `u v weight`, but found {quote(' '.join(table.row(-1)))}"
        )
    above, body = table[:start], table[start:]
    heading = above.row(-1) if start else []
    if len(heading) == 4 and not heading[0]:
        heading, body = heading[1:], body.without_first_column()
    body.require_width(2 if unweighted else 3, "`u v`" if unweighted else "`u v weight`")
    weight = 2
    if len(heading) == 3 and not _WEIGHT(heading[2]):
        weight = next((k for k in (0, 1) if _WEIGHT(heading[k]) and len(heading[k]) > 1), 2)
    first, second = (body.column(k) for k in range(3) if k != weight)
    labels, ends = _positions(first, second, body)
    _check_headings(above, body, {*first, *second})
    note_skipped(above, source.notes)
    if isinstance(labels[0], str):
        _refuse_doubtful_comment(source)
    if unweighted:
        source.notes.append("unit weights")
    values = Rationals(np.ones(len(body), dtype=np.int64), 1) if unweighted else body.numbers(weight)
    return Entries(labels, ends[0], ends[1], values)


def _is_data(row: list[str], unweighted: bool) -> bool:
    if unweighted:
        return len(row) == 2 and not names_edge_columns(row)
    return len(row) >= 3 and (is_number(row[-1]) or (is_number(row[0]) and len(row) == 3))


def _positions(first: list[str], second: list[str], body: Table) -> tuple[Sequence[Hashable], np.ndarray]:
    words = first + second
    words[0::2], words[1::2] = first, second
    index = {word: k for k, word in enumerate(dict.fromkeys(words))}
    if "" in index:
        raise InputError(f"{body.place(words.index('') // 2)}: a label is missing")
    ends = np.fromiter(map(index.__getitem__, words), np.int64, len(words)).reshape(-1, 2).T
    if (numeric := numeric_labels(list(index))) is None:
        return list(index), ends
    labels, order = in_numeric_order(numeric)
    return labels, order[ends]


def _check_headings(above: Table, body: Table, labels: set[str]) -> None:
    """Make sure that no skipped row is a damaged term, and hold the file to a header `n m`."""
    for k in range(len(above)):
        row = above.row(k)
        if len(row) == 2 and all(map(is_number, row)):
            body.require_length(header(above[k:])[1], "rows", above.place(k))
        elif (
            len(row) in (2, 3)
            and labels & set(row[:2])
            and not (names_edge_columns(row) and _WEIGHT(row[-1]))
        ):
            above[k : k + 1].require_width(3, "`u v weight`")
            above[k : k + 1].numbers(2)


def _refuse_doubtful_comment(source: Source) -> None:
    gap = re.escape(source.table.separator or " ")
    cell = rf"[^\n{gap}]+{gap}"
    if match := re.search(rf"^[#%](?=\S){cell}{cell} *[-+]?[.\d][-+.,\deE]*$", source.text, re.M):
        raise InputError(
            f"{source.place(match.start())} could be a comment or a term; "
            f"put the label in double quotes, or a space after the {match[0][0]}"
        )
