"""Reads and writes the files that QUBO, Ising, Max-Cut and polynomial models are kept in."""

import os
import sys
from collections.abc import Callable, Collection
from typing import NamedTuple

from exactqubo.errors import InputError, warn
from exactqubo.formats import arrays, cnf, conflicts, detect, foreign, graphs, maxcut, printed, remarks
from exactqubo.formats.files import PathLike, atomic_write, check_writable
from exactqubo.formats.registry import EXTENSIONS, FORMATS, READERS, REGISTRY, WITH_ROWS
from exactqubo.formats.text.source import COMPRESSORS, Source, open_source, suffixes
from exactqubo.formats.writing import Target
from exactqubo.model import Model
from exactqubo.model.rounded import checked_tolerance

__all__ = ["FORMATS", "Reading", "load", "read", "save", "target_format", "write"]


class Reading(NamedTuple):
    """A model, and its file's format with each choice made in reading it."""

    model: Model
    description: str


def read(path: PathLike, format: str | None = None, *, tolerance: float | None = None) -> Model:
    """The model in a file, or on standard input for "-". The file may be compressed.

    `format` is needed only where neither the extension nor the content tells it. A file that fits
    two readings gets an `InputWarning`. `tolerance` is that of `Model.subject_to`, for all the rows.
    """
    return load(path, format, doubt=warn, tolerance=tolerance).model


def write(model: Model, path: PathLike, format: str | None = None) -> None:
    """Write a model in the format of the path's extension, or the one given.

    The file has the same optimum, exactly. A format that cannot give it that raises `InputError`.
    """
    save(model, path, format)


def load(
    path: PathLike,
    format: str | None = None,
    *,
    maximize: bool = False,
    doubt: Callable[[str], None] = lambda _warning: None,
    tolerance: float | None = None,
) -> Reading:
    """`read`, with a description of how the file was read. `doubt` is called with each warning."""
    name = None if format is None else known_format(format, READERS)
    if tolerance is not None:
        checked_tolerance(tolerance)
    shown = "standard input" if _text(path) == "-" else _text(path)
    try:
        source = open_source(path)
        name = name or detect.detect(source)
        if source.problem is not None and name != "orlib":
            raise InputError(f"#{source.problem} picks a problem only in a file of format orlib")
        model = _model(source, name)
        model = model.with_sense("max") if maximize else model
        if not source.binary and name not in ("bqm", "bqpjson"):
            has_own = name in WITH_ROWS
            in_rows = not has_own and "JSON" not in source.notes
            model = remarks.with_stated_offset(model, source, has_own, rows=in_rows)
        if format is None and name in (None, "matrix", "edges"):
            source.warnings += remarks.other_readings(model, source, name or "maxcut")
        if format is None and model.kind == "maxcut":
            source.warnings += conflicts.hints(source)
        model = model.with_tolerance(tolerance).accepted()
    except InputError as error:
        raise InputError(f"cannot read {shown}{f' as {name}' if name else ''}: {error}") from error
    except MemoryError as error:
        raise InputError(f"cannot read {shown}: it does not fit in memory") from error
    for warning in source.warnings:
        doubt(f"{shown}: {warning}")
    return Reading(model, _describe(name or "maxcut", source.notes))


def save(model: Model, path: PathLike, format: str | None = None) -> str:
    """`write`, returning the format and what it made the writer restate."""
    if not isinstance(model, Model):
        raise InputError(f"only a Model can be written, not {type(model).__name__}; see Model.from_qubo")
    name = target_format(path, format)
    suffix, compression = suffixes(path)
    target = Target(suffix)
    try:
        content = REGISTRY[name].write(model, target)
    except InputError as error:
        raise type(error)(f"cannot write {path} as {name}: {error}") from error
    data = content.encode() if isinstance(content, str) else content
    try:
        if _text(path) == "-":
            sys.stdout.buffer.write(data)
            sys.stdout.buffer.flush()
        else:
            with atomic_write(path) as file:
                file.write(COMPRESSORS[compression].compress(data) if compression else data)
    except OSError as error:
        raise InputError(f"cannot write the model to {path}: {error.strerror}") from error
    return _describe(name, target.notes)


def target_format(path: PathLike, format: str | None = None) -> str:
    """The format that `write` would use. Refuses a path that it could not write."""
    if _text(path) != "-":
        check_writable(path, "the model")
    name = EXTENSIONS.get(suffixes(path)[0]) if format is None else known_format(format, FORMATS)
    if name is None:
        raise InputError(
            f"the name {path} does not tell a format to write; choose one of {', '.join(FORMATS)}"
        )
    return name


def _model(source: Source, name: str | None) -> Model:
    try:
        if name is None:
            return maxcut.read_edge_list(source)
        if name in printed.FORMATS and not source.data.startswith(arrays.SIGNATURES):
            if name == "maxcut" and (graph := graphs.layout_of(source)):
                source.notes.append(graph)
                return READERS[graph](source)
            if source.value is not None:
                return printed.read_printed(source, name)
        return READERS[name](source)
    except InputError:
        foreign.refuse(source)
        if name not in ("cnf", "wcnf") and not source.binary and (found := cnf.HEADER.search(source.text)):
            raise InputError(
                f"it is in the DIMACS {found[1].upper()} format; use --format {found[1].lower()}"
            ) from None
        raise


def known_format(format: str, names: Collection[str]) -> str:
    if not isinstance(format, str) or format.lower() not in names:
        fault = "is only read" if str(format).lower() in READERS else "is not a format"
        raise InputError(f"{format!r} {fault}; choose one of {', '.join(names)}")
    return format.lower()


def _text(path: PathLike) -> str:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected a file's name, not {type(path).__name__}")
    return os.fspath(path)


def _describe(name: str, notes: list[str]) -> str:
    return f"{name} ({', '.join(notes)})" if notes else name
