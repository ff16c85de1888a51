"""dimod's saved ConstrainedQuadraticModel: a header, and a ZIP archive with a member for each expression.

dimod's own loader checks no index, and orders the constraints differently in each process. A proof written
by one command would then not fit the model that the next one reads.
"""

import io
import json
import lzma
import zipfile
import zlib
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from exactqubo.errors import InputError
from exactqubo.formats.dimod_files import Cursor, label_of, labels_of, require_types
from exactqubo.formats.text.source import Source, require_bytes
from exactqubo.model import Model
from exactqubo.model.builder import Builder, LabelledTerms
from exactqubo.model.dimod_models import add_constraint, add_variable

SIGNATURE = b"DIMODCQM"
_EXPRESSION = b"DIMODEXPR"
_VARTYPES = {0: "BINARY", 1: "SPIN", 2: "INTEGER", 3: "REAL"}
_LABELS = "variable_labels.json"
_DAMAGED_ARCHIVE = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, OSError, EOFError)


def read_cqm(source: Source) -> Model:
    if not source.data.startswith(SIGNATURE):
        raise InputError("it does not begin as a file from dimod's ConstrainedQuadraticModel.to_file does")
    try:
        version, head = _header(Cursor(source.data, len(SIGNATURE)))
        if version != 2:
            raise InputError(
                f"it has version {version} of dimod's format, and only version 2 is read; "
                "in Python, load it with dimod and give it to exactqubo.solve"
            )
        with zipfile.ZipFile(io.BytesIO(source.data)) as archive:
            require_bytes(sum(member.file_size for member in archive.infolist()))
            return _model({name: archive.read(name) for name in archive.namelist()}, head)
    except InputError:
        raise
    except _DAMAGED_ARCHIVE as error:
        raise InputError(f"its archive is damaged or cut short ({str(error)[:100]})") from error
    except (LookupError, ValueError, TypeError, ArithmeticError, RuntimeError) as error:
        raise InputError(f"it is not a sound constrained model of dimod ({error!r:.100})") from error


def _model(members: dict[str, bytes], head: Any) -> Model:
    builder, n = Builder(), head["num_variables"]
    variables = _section(Cursor(members["varinfo"]), b"VTYP", "i1,<f8,<f8", n)
    labels = labels_of(json.loads(members[_LABELS]), n) if _LABELS in members else range(n)
    for label, (vartype, lower, upper) in zip(labels, variables.tolist(), strict=True):
        add_variable(builder, label, _VARTYPES[vartype], lower, upper)
    builder.add_objective(_terms(members["objective"], labels))
    folders = [name.removesuffix("/lhs") for name in members if name.endswith("/lhs")]
    if len(folders) != head["num_constraints"]:
        raise InputError(
            f"its header counts {head['num_constraints']} constraints, but it has {len(folders):,}"
        )
    for folder in folders:
        name, sense = label_of(json.loads(folder.partition("/")[2])), members[f"{folder}/sense"].decode()
        if sense not in ("<=", ">=", "=="):
            raise InputError(f"the sense of constraint {name!r} must be <=, >= or ==")
        left, right = (
            _terms(members[f"{folder}/lhs"], labels),
            Cursor(members[f"{folder}/rhs"]).take("<f8", 1),
        )
        add_constraint(builder, name, left, sense, right.item(), soft=f"{folder}/weight" in members)
    return builder.build(Model)


def _terms(data: bytes, labels: Sequence[Hashable]) -> LabelledTerms:
    cursor = Cursor(data, len(_EXPRESSION))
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
    if cursor.take("S4", 1)[0] != mark:
        raise InputError(f"it lacks a section {mark.decode()}")
    return Cursor(cursor.take_sized(length)).take(dtype, count)


def _picked(labels: Sequence[Hashable], index: np.ndarray) -> list[Hashable]:
    if np.any((index < 0) | (index >= len(labels))):
        raise InputError("a term names a variable that the model lacks")
    return [labels[k] for k in index.tolist()]
