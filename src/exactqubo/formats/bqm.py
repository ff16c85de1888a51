"""dimod's binary `.bqm` files and its JSON.

dimod's loaders hand a file's indices straight to compiled code, which grows the model to fit them. Checking
them first is as much work as reading them, and this way the files open without dimod.
"""

import json
from decimal import Decimal
from typing import Any

import numpy as np

from exactqubo.errors import InputError, import_extra
from exactqubo.formats import cqm
from exactqubo.formats.dimod_files import BQM_MAGIC, binary_model, labels_of
from exactqubo.formats.text.numerals import number, numbers
from exactqubo.formats.text.source import Source
from exactqubo.formats.writing import Target, exact_doubles, fitted, is_json, numbers_for, vartype_of
from exactqubo.model import Kind, Model

SIGNATURE = b"DIMOD"
_KINDS: dict[str, Kind] = {"BINARY": "qubo", "SPIN": "ising"}


def read_bqm(source: Source) -> Model:
    try:
        return _binary(source.data) if source.data.startswith(SIGNATURE) else _json(source.text)
    except InputError:
        raise
    except json.JSONDecodeError as error:
        raise InputError(f"line {error.lineno}: the JSON is damaged or cut short ({error.msg})") from error
    except KeyError as error:
        raise InputError(f"it is not a dimod binary quadratic model: it lacks {error}") from error
    except (ValueError, TypeError, ArithmeticError, RecursionError) as error:
        raise InputError(f"it is not a sound dimod binary quadratic model ({str(error)[:100]})") from error


def write_bqm(model: Model, target: Target) -> str | bytes:
    model = fitted(model, target, "min", offset=True, spins=True)
    dimod = import_extra("dimod", "dimod")
    values, field = exact_doubles(model), model.rows == model.cols
    linear = np.zeros(model.n)
    linear[model.rows[field]] = values[field]
    plain = all(map(is_json, model.labels))
    if not plain:
        numbers_for(model, target, 0)
    pairs, order = (model.rows[~field], model.cols[~field], values[~field]), model.labels if plain else None
    offset, vartype = float(model.offset), vartype_of(model)
    bqm = dimod.BinaryQuadraticModel.from_numpy_vectors(linear, pairs, offset, vartype, variable_order=order)
    if target.suffix == ".json":
        return json.dumps(bqm.to_serializable())
    with bqm.to_file() as file:
        return bytes(file.read())


def _json(text: str) -> Model:
    content = json.loads(text, parse_float=Decimal)
    name = str(content.get("type")) if isinstance(content, dict) else ""
    if not name.endswith(("BinaryQuadraticModel", "BQM")) or content.get("use_bytes"):
        raise InputError(
            "the only JSON that can be read is that of dimod's BinaryQuadraticModel.to_serializable"
        )
    labels = labels_of(content["variable_labels"], len(content["linear_biases"]))
    head, tail = content["quadratic_head"], content["quadratic_tail"]
    if not set(map(type, head + tail)) <= {int} or any(i == j for i, j in zip(head, tail, strict=True)):
        raise InputError(
            "quadratic_head and quadratic_tail must hold the positions of two distinct variables"
        )
    biases = list(map(str, content["linear_biases"] + content["quadratic_biases"]))
    kind, index = _kind(content["variable_type"]), list(range(len(labels)))
    values, offset = numbers(biases, lambda k: f"bias {k + 1}"), number(str(content["offset"]), "the offset")
    return Model.from_terms(kind, labels, index + head, index + tail, values, offset)


def _binary(data: bytes) -> Model:
    if data.startswith(cqm.SIGNATURE):
        raise InputError("it is a constrained model of dimod; use --format cqm")
    if not data.startswith(BQM_MAGIC):
        raise InputError(
            "it is a dimod model, but neither a BQM nor a CQM; "
            "in Python, load it with dimod and give it to exactqubo.solve"
        )
    vartype, labels, terms, offset = binary_model(data)
    return Model.from_terms(_kind(vartype), labels, *terms, offset)


def _kind(vartype: Any) -> Kind:
    if vartype not in _KINDS:
        raise InputError("its variables must be BINARY or SPIN")
    return _KINDS[vartype]
