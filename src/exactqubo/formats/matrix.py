"""A whole matrix as text: a grid with or without labels, or a MatrixMarket file.

SciPy's MatrixMarket reader goes through doubles and 64-bit integers, which would round long numbers.
"""

import io
import re

import numpy as np

from exactqubo.errors import InputError
from exactqubo.formats import arrays, writing
from exactqubo.formats.edge_list import Entries, header, numbered_entries
from exactqubo.formats.grid import grid_entries
from exactqubo.formats.text.numerals import quote, scaled, spell
from exactqubo.formats.text.source import Source
from exactqubo.formats.text.table import Table
from exactqubo.formats.writing import Target
from exactqubo.model import Model
from exactqubo.model.exact import joined, picked

BANNER = re.compile(r"\s*%+ ?MatrixMarket\b(.*)", re.I)
# A grid of this size takes 50 MB at the least.
MAX_GRID = 5000


def read_matrix(source: Source) -> Model:
    if source.data.startswith(arrays.SIGNATURES):
        return Model.from_qubo(**arrays.read_arrays(source))
    return Model.from_terms("qubo", *matrix_entries(source))


def write_matrix(model: Model, target: Target) -> str | bytes:
    qubo = writing.fitted(model, target, "min", empty=False)
    if target.suffix == ".mtx":
        rows = writing.term_rows(qubo, writing.numbers_for(qubo, target, 1), writing.exact_values(qubo))
        banner = ["%%MatrixMarket matrix coordinate real general", f"{qubo.n} {qubo.n} {len(rows)}"]
        return writing.join_lines(banner, map(" ".join, rows))
    if target.suffix == ".npz":
        raise InputError(".npz is only read; write .npy or .mtx")
    if qubo.n > MAX_GRID:
        raise InputError(f"a full grid is limited to {MAX_GRID:,} variables; write .mtx")
    if target.suffix == ".npy":
        writing.numbers_for(qubo, target, 0)
        fits = qubo.integral and qubo.numerators.dtype != object
        values = qubo.numerators if fits else writing.exact_doubles(qubo)
        matrix, stream = np.zeros((qubo.n, qubo.n), dtype=values.dtype), io.BytesIO()
        matrix[qubo.rows, qubo.cols] = values
        np.save(stream, matrix)
        return stream.getvalue()
    names = writing.names_for(qubo, target, writing.is_phrase)
    grid = np.full((qubo.n, qubo.n), "0", dtype=object)
    grid[qubo.rows, qubo.cols] = spell(writing.exact_values(qubo))
    body = ([name, *row] for name, row in zip(names, grid, strict=True))
    return writing.join_cells([["", *names], *body], target)


def matrix_entries(source: Source) -> Entries:
    banner = BANNER.match(source.text)
    return _market(source, banner[1].lower().replace(",", " ").split()) if banner else grid_entries(source)


def _market(source: Source, banner: list[str]) -> Entries:
    if (
        len(banner) != 4
        or banner[0] != "matrix"
        or banner[1] not in ("coordinate", "array")
        or banner[2] not in ("real", "double", "integer", "unsigned-integer", "pattern")
        or banner[3] not in ("general", "symmetric", "skew-symmetric")
    ):
        raise InputError(
            f"line 1: a MatrixMarket file of type {quote(' '.join(banner))} is not a real matrix"
        )
    _, layout, field, symmetry = banner
    source.notes.append(f"MatrixMarket {field} {symmetry}")
    table = source.table
    if not len(table):
        raise InputError("the file ends before the matrix's size; is it cut short?")
    table[:1].require_width(2 if layout == "array" else 3, "the matrix's size")
    (n, columns), body = header(table), table[1:]
    if n != columns:
        raise InputError(f"{table.place(0)}: a matrix must be square, but this one is {n:,} × {columns:,}")
    if layout == "array":
        entries = _by_columns(body, n, symmetry, table.place(0))
    else:
        body.require_width(*((2, "`i j`") if field == "pattern" else (3, "`i j q`")))
        body.require_length(int(table[:1].whole_numbers(2, "a count")[0]), "entries", table.place(0))
        entries = numbered_entries(body, n, 1)
    if symmetry == "general":
        return entries
    labels, rows, cols, values = entries
    off = rows != cols
    mirrored = scaled(picked(values, off), 1 if symmetry == "symmetric" else -1)
    return Entries(labels, np.append(rows, cols[off]), np.append(cols, rows[off]), joined(values, mirrored))


def _by_columns(body: Table, n: int, symmetry: str, place: str) -> Entries:
    skipped = {"general": 0, "symmetric": n * (n - 1) // 2, "skew-symmetric": n * (n + 1) // 2}[symmetry]
    body.require_width(1, "one number")
    body.require_length(n * n - skipped, "entries", place)
    cols, rows = np.triu_indices(n, {"general": -n, "symmetric": 0, "skew-symmetric": 1}[symmetry])
    return Entries(range(1, n + 1), rows, cols, body.numbers(0))
