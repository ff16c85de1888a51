"""dimod's saved ConstrainedQuadraticModel: a header, and a ZIP archive with a member for each expression.

dimod's own loader checks no index, and orders the constraints differently in each process. A proof written
by one command would then not fit the model that the next one reads.

Version 2 lists the variables once. In version 1, from dimod 0.10 to 0.12.3, each expression is a saved model
with variables of its own.
"""

import io
import json
import lzma
import zipfile
import zlib
from collections.abc import Callable, Hashable, Sequence
from functools import partial
from typing import Any

import numpy as np

from exactqubo.errors import InputError
from exactqubo.formats.dimod_files import BQM_MAGIC, Cursor, binary_model, label_of, labels_of, require_types
from exactqubo.formats.text.source import Source, require_bytes
from exactqubo.model import Model
from exactqubo.model.builder import Builder, LabelledTerms
from exactqubo.model.dimod_models import add_constraint, add_variable

SIGNATURE = b"DIMODCQM"
_EXPRESSION, _QUADRATIC_MODEL = b"DIMODEXPR", b"DIMODQM"
_VARTYPES = {0: "BINARY", 1: "SPIN", 2: "INTEGER", 3: "REAL"}
_LABELS = "variable_labels.json"
_DAMAGED_ARCHIVE = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, OSError, EOFError)

# Each variable's vartype and bounds, by its label.
_Variables = dict[Hashable, tuple[Any, ...]]


def read_cqm(source: Source) -> Model:
    if not source.data.startswith(SIGNATURE):
        raise InputError("it does not begin as a file from dimod's ConstrainedQuadraticModel.to_file does")
    try:
        version, head = _header(Cursor(source.data, len(SIGNATURE)))
        if version not in (1, 2):
            raise InputError(
                f"it has version {version} of dimod's format, and only 1 and 2 are read; "
                "in Python, load it with dimod and give it to exactqubo.solve"
            )
        with zipfile.ZipFile(io.BytesIO(source.data)) as archive:
            require_bytes(sum(member.file_size for member in archive.infolist()))
            return _model({name: archive.read(name) for name in archive.namelist()}, head, version)
    except InputError:
        raise
    except _DAMAGED_ARCHIVE as error:
        raise InputError(f"its archive is damaged or cut short ({str(error)[:100]})") from error
    except (LookupError, ValueError, TypeError, ArithmeticError, RuntimeError) as error:
        raise InputError(f"it is not a sound constrained model of dimod ({error!r:.100})") from error


def _model(members: dict[str, bytes], head: Any, version: int) -> Model:
    builder, folders = Builder(), [name.removesuffix("/lhs") for name in members if name.endswith("/lhs")]
    terms_of: Callable[[str], LabelledTerms]
    if version == 1:
        variables, names = _Variables(), ["objective", *(f"{folder}/lhs" for folder in folders)]
        terms_of = {name: _saved_model(members[name], variables) for name in names}.__getitem__
    else:
        variables = _listed_variables(members, head["num_variables"])
        terms_of = partial(_terms, members, list(variables))
    for label, kind in variables.items():
        add_variable(builder, label, *kind)
    builder.add_objective(terms_of("objective"))
    if len(folders) != head["num_constraints"]:
        raise InputError(
            f"its header counts {head['num_constraints']} constraints, but it has {len(folders):,}"
        )
    for folder in folders:
        name, sense = label_of(json.loads(folder.partition("/")[2])), members[f"{folder}/sense"].decode()
        if sense not in ("<=", ">=", "=="):
            raise InputError(f"the sense of constraint {name!r} must be <=, >= or ==")
        left, right = terms_of(f"{folder}/lhs"), Cursor(members[f"{folder}/rhs"]).take("<f8", 1)
        add_constraint(builder, name, left, sense, right.item(), soft=f"{folder}/weight" in members)
    return builder.build(Model)


def _listed_variables(members: dict[str, bytes], n: int) -> _Variables:
    kinds = _section(Cursor(members["varinfo"]), b"VTYP", "i1,<f8,<f8", n).tolist()
    labels = labels_of(json.loads(members[_LABELS]), n) if _LABELS in members else range(n)
    return {label: (_VARTYPES[code], *bounds) for label, (code, *bounds) in zip(labels, kinds, strict=True)}


def _saved_model(data: bytes, variables: _Variables) -> LabelledTerms:
    """The terms of a saved BQM or QM. Its variables join the others, whose first mention counts."""
    if data.startswith(BQM_MAGIC):
        vartype, labels, (first, second, biases), offset = binary_model(data)
        kinds = [(vartype, 0.0, 1.0)] * len(labels)
        ends = zip(_picked(labels, first), _picked(labels, second), strict=True)
        terms = [
            ((), offset),
            *zip((tuple(dict.fromkeys(pair)) for pair in ends), biases.tolist(), strict=True),
        ]
    else:
        labels, kinds, terms = _quadratic_model(Cursor(data, len(_QUADRATIC_MODEL)))
    for label, kind in zip(labels, kinds, strict=True):
        variables.setdefault(label, kind)
    return terms


def _quadratic_model(cursor: Cursor) -> tuple[Sequence[Hashable], list[Any], list[Any]]:
    """The labels, each variable's kind and bounds, and the terms."""
    head = _header(cursor)[1]
    n, bias, index = head["shape"][0], head["dtype"], head["itype"]
    require_types(bias, index)
    kinds = _section(cursor, b"VTYP", [("vartype", "i1"), ("lower", bias), ("upper", bias)], n).tolist()
    offset, linear = _section(cursor, b"OFFS", bias, 1).item(), _section(cursor, b"LINB", bias, n).tolist()
    # Each variable lists its neighbours up to itself, after their number.
    parts = [Cursor(_content(cursor, b"NEIG")) for _ in range(n)]
    neighbours = [part.take([("other", index), ("bias", bias)], part.take("<i8", 1).item()) for part in parts]
    labels = labels_of(json.loads(_content(cursor, b"VARS")), n) if head["variables"] else range(n)
    terms: list[Any] = [((), offset), *zip(zip(labels), linear, strict=True)]
    for label, own in zip(labels, neighbours, strict=True):
        keys = ((label, other) for other in _picked(labels, own["other"]))
        terms += zip(keys, own["bias"].tolist(), strict=True)
    return labels, [(_VARTYPES[code], *bounds) for code, *bounds in kinds], terms


def _terms(members: dict[str, bytes], labels: Sequence[Hashable], name: str) -> LabelledTerms:
    cursor = Cursor(members[name], len(_EXPRESSION))
    head = _header(cursor)[1]
    (count, pairs), bias, index = head["shape"], head["dtype"], head["itype"]
    require_types(bias, index)
    # An expression numbers its own variables, and so lists them first.
    own = _picked(labels, _section(cursor, b"INDX", index, count))
    yield (), _section(cursor, b"OFFS", bias, 1).item()
    yield from zip(zip(own), _section(cursor, b"LINB", bias, count).tolist(), strict=True)
    products = _section(cursor, b"QUAD", [("u", index), ("v", index), ("bias", bias)], pairs, length="<u8")
    keys = zip(_picked(own, products["u"]), _picked(own, products["v"]), strict=True)
    yield from zip(keys, products["bias"].tolist(), strict=True)


def _header(cursor: Cursor) -> tuple[int, Any]:
    """The major version, and the fields."""
    return int(cursor.take("u1", 2)[0]), cursor.take_json()


def _section(cursor: Cursor, mark: bytes, dtype: Any, count: int, length: str = "<u4") -> np.ndarray:
    return Cursor(_content(cursor, mark, length)).take(dtype, count)


def _content(cursor: Cursor, mark: bytes, length: str = "<u4") -> bytes:
    if cursor.take("S4", 1)[0] != mark:
        raise InputError(f"it lacks a section {mark.decode()}")
    return cursor.take_sized(length)


def _picked(labels: Sequence[Hashable], index: np.ndarray) -> list[Hashable]:
    if np.any((index < 0) | (index >= len(labels))):
        raise InputError("a term names a variable that the model lacks")
    return [labels[k] for k in index.tolist()]
