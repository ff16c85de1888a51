"""Reads and writes the files that QUBO, Ising and Max-Cut models are kept in."""

from typing import NamedTuple

from exactqubo.errors import InputError
from exactqubo.files import PathLike
from exactqubo.formats import edge_list, qplib
from exactqubo.formats.numerals import numbers
from exactqubo.formats.source import Source, open_source
from exactqubo.formats.table import split
from exactqubo.model import Model


class Reading(NamedTuple):
    """A model, and its file's format with each choice made in reading it."""

    model: Model
    description: str


def _ising(source: Source) -> Model:
    table = split(source.text)
    table.require_width(3, "`i j J`")
    return Model.from_terms("ising", *edge_list.numbered_entries(table, None, 1))


def _matrix(source: Source) -> Model:
    table = split(source.text)
    n = len(table)
    table.require_width(n, f"{n} numbers")
    values = numbers(table.cells, lambda k: table.place(k // n))
    return Model.from_terms("qubo", range(n), [k // n for k in range(n * n)], [*range(n)] * n, values)


_READERS = {
    "maxcut": edge_list.read_maxcut,
    "biqmac": edge_list.read_biqmac,
    "mqlib": edge_list.read_mqlib,
    "orlib": edge_list.read_orlib,
    "qs": edge_list.read_qs,
    "qplib": qplib.read_qplib,
    "ising": _ising,
    "matrix": _matrix,
}


def load(path: PathLike, format: str | None = None) -> Reading:
    """The model in a file, and how it was read."""
    try:
        source = open_source(path)
        format = format or {".sparse": "biqmac", ".qs": "qs", ".qplib": "qplib", ".csv": "matrix"}.get(
            source.suffix
        )
        model = _READERS[format](source) if format else edge_list.read_maxcut(source, guessed=True)
    except InputError as error:
        raise InputError(f"cannot read {path}: {error}") from error
    return Reading(model, (format or "maxcut") + (f" ({', '.join(source.notes)})" if source.notes else ""))


def read(path: PathLike, format: str | None = None) -> Model:
    """The model in a file."""
    return load(path, format).model
