"""Rows `u v weight` whose variables may have any names."""

import re
import unicodedata
from collections.abc import Hashable, Sequence

import numpy as np

from exactqubo.errors import InputError
from exactqubo.formats import writing
from exactqubo.formats.edge_list import Entries, header, in_numeric_order
from exactqubo.formats.first_row import doubt_first_row
from exactqubo.formats.frames import bare_terms
from exactqubo.formats.text.numerals import is_lost_number, is_number, numeric_labels, quote
from exactqubo.formats.text.source import Source
from exactqubo.formats.text.table import TOP_ROWS, Table, note_skipped
from exactqubo.formats.writing import Target
from exactqubo.model import Model
from exactqubo.model.exact import Rationals
from exactqubo.model.frames import term_columns


def read_edges(source: Source) -> Model:
    return Model.from_terms("qubo", *labelled_entries(source))


def write_edges(model: Model, target: Target) -> str:
    qubo = writing.fitted(model, target, "min", empty=False)
    linear, pairs = writing.linear_and_pairs(qubo, writing.names_for(qubo, target, writing.is_phrase))
    return writing.join_cells([("u", "v", "weight"), *linear, *pairs], target)


def read_ising(source: Source) -> Model:
    return Model.from_terms("ising", *labelled_entries(source))


def write_ising(model: Model, target: Target) -> str:
    if model.kind != "ising":
        raise InputError("it holds only Ising models")
    writing.require_fit(model, "min", empty=False)
    linear, pairs = writing.linear_and_pairs(model, writing.names_for(model, target, _is_word))
    return writing.join_lines(map(" ".join, linear + pairs))


def edge_columns(row: list[str]) -> list[int] | None:
    """The columns of the two ends and of any weight, if the row is a heading like `u,v,weight`."""
    return None if any(map(is_number, row)) else term_columns(row)


def has_edge_heading(table: Table) -> bool:
    if bare_terms(table) is not None:
        return True
    rows = (table.row(k) for k in range(min(len(table) - 1, TOP_ROWS)))
    # A matrix whose variables are called u and v repeats them down its margin.
    return any(edge_columns(row) and row[1:] != table[1 - len(row) :].column(0) for row in rows)


def labelled_entries(source: Source, weight_optional: bool = False) -> Entries:
    table = source.table
    if not len(table):
        raise InputError("it holds no rows `u v weight`")
    named_columns = len(edge_columns(table.row(0)) or ())
    if not named_columns and (bare := bare_terms(table, square=True)) is not None:
        source.notes.append("saved from a data frame")
        table = bare
    indexed_pairs = named_columns == 2 and table.widths.max() == table.widths[0]
    unweighted = weight_optional and (bool(np.all(table.widths <= 2)) or indexed_pairs)
    above, body, columns = _layout(table, 2 if unweighted else 3, source.notes)
    first, second = body.column(columns[0]), body.column(columns[1])
    labels, ends = _positions(first, second, body)
    _check_titles(above, body, len(labels), {*first, *second}, source.warnings)
    named = isinstance(labels[0], str)
    if table is source.table and len(above) + len(body) == len(table) and not (above.widths == 3).any():
        source.warnings += doubt_first_row(body, ends if named else np.asarray(labels)[ends], named)
    if named:
        _refuse_doubtful_comment(source)
        source.warnings += _doubt_spellings(list(map(str, labels)), ends, body)
        strays = [name for name in map(str, labels) if not (name.isascii() and name.isdigit())]
        if 0 < len(strays) < len(labels) and all(map(is_lost_number, strays)):
            source.warnings.append(
                f"{quote(strays[0])} was read as a name, but the other variables have numbers"
            )
    if unweighted:
        source.notes.append("unit weights")
    values = Rationals(np.ones(len(body), dtype=np.int64), 1) if unweighted else body.numbers(columns[2])
    return Entries(labels, ends[0], ends[1], values)


def _layout(table: Table, width: int, notes: list[str]) -> tuple[Table, Table, list[int]]:
    """The titles, the rows of terms, and the columns that hold their ends and weights."""
    shape = "`u v`" if width == 2 else "`u v weight`"
    for k in range(len(table)):
        row = table.row(k)
        columns = edge_columns(row)
        if columns and len(columns) == width and k + 1 < len(table):
            note_skipped(table[: k + 1], notes)
            body = table[k + 1 :]
            if len(row) > width:
                notes.append(f"columns {', '.join(row[column] for column in columns)}")
                wrong = (body.widths <= max(columns)) | (body.widths > len(row))
                body[wrong].require_width(len(row), f"{len(row)} cells")
            else:
                body.require_width(width, shape)
            return table[:k], body, columns
        if len(row) >= width and (width == 2 or any(map(is_number, row[2:]))):
            note_skipped(table[:k], notes)
            table[k:].require_width(width, shape)
            return table[:k], table[k:], [0, 1, 2]
    raise InputError(f"no line from {table.lines[0]} to {table.lines[-1]} is a term {shape}")


def _positions(first: list[str], second: list[str], body: Table) -> tuple[Sequence[Hashable], np.ndarray]:
    words = first + second
    words[0::2], words[1::2] = first, second
    index = {word: k for k, word in enumerate(dict.fromkeys(words))}
    if "" in index:
        k = words.index("") // 2
        raise InputError(f"{body.place(k)}: a label is missing in {quote(' '.join(body.row(k)))}")
    ends = np.fromiter(map(index.__getitem__, words), np.int64, len(words)).reshape(-1, 2).T
    if (numeric := numeric_labels(list(index))) is None:
        return list(index), ends
    labels, order = in_numeric_order(numeric)
    return labels, order[ends]


def _check_titles(above: Table, body: Table, count: int, labels: set[str], warnings: list[str]) -> None:
    """Make sure that no skipped row is a damaged term, and hold the file to a header `n m`."""
    for k in range(len(above)):
        row = above.row(k)
        if len(row) == 2 and all(map(is_number, row)):
            n, m = header(above[k:])
            body.require_length(m, "rows", above.place(k))
            if count > n:
                warnings.append(
                    f"{above.place(k)} was skipped as a header `n m`, but the rows name {count:,} variables "
                    f"and not {n:,}. Correct it, or write `{row[0]} {row[0]} {row[1]}` if it is a linear term"
                )
        elif len(row) in (2, 3) and labels & set(row[:2]):
            above[k : k + 1].require_width(3, "`u v weight`")
            above[k : k + 1].numbers(2)


def _doubt_spellings(names: list[str], ends: np.ndarray, body: Table) -> list[str]:
    """A warning for a name that only one row has, and that is another but for case, width or a full stop."""
    rows = np.bincount(np.append(ends[0], ends[1][ends[0] != ends[1]]))
    seen: dict[str, int] = {}
    for k, name in enumerate(names):
        key = unicodedata.normalize("NFKC", name).casefold().rstrip(".")
        other = seen.setdefault(key, k)
        # Single letters often differ by case on purpose.
        if other != k and len(key) > 1 and min(rows[k], rows[other]) == 1:
            rare, common = (k, other) if rows[k] == 1 else (other, k)
            return [
                f"{body.place(int((ends == rare).any(axis=0).argmax()))}: {quote(names[rare])} and "
                f"{quote(names[common])} were read as two variables. If they are one, spell them alike"
            ]
    return []


def _refuse_doubtful_comment(source: Source) -> None:
    gap = re.escape(source.table.separator or " ")
    cell = rf"[^\n{gap}]+{gap}"
    if match := re.search(rf"^[#%](?=\S){cell}{cell} *[-+]?[.\d][-+.,\deE]*$", source.text, re.M):
        raise InputError(
            f"{source.place(match.start())} could be a comment or a term; "
            f"put the label in double quotes, or a space after the {match[0][0]}"
        )


def _is_word(name: str) -> bool:
    return re.fullmatch(r"\w[\w.\[\]-]*", name) is not None
