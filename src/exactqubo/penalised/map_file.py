"""Writes the way back from a QUBO's variables to the model's, as JSON. docs/annealers.md has the fields."""

import json
from collections.abc import Iterator
from typing import Any

from exactqubo.errors import InputError
from exactqubo.formats.files import PathLike, atomic_write
from exactqubo.model import Model
from exactqubo.model.exact import report
from exactqubo.model.expansion import bit_weights
from exactqubo.penalised.conversion import Penalised

VERSION = 1


def write_map(qubo: Penalised, written: Model, path: PathLike) -> None:
    """`written` is the QUBO as its file has it, which may be negated or lack the constant."""
    sign = 1 if written.sense == qubo.model.sense else -1
    constant = qubo.model.offset - sign * written.offset
    content = {
        "format": "exactqubo-map",
        "version": VERSION,
        "penalty": qubo.penalty,
        "sufficient": qubo.sufficient,
        "sign": sign,
        "constant": report(constant, constant, True)[0],
        "bits": list(map(str, qubo.model.labels)),
    }
    fields = [f"  {json.dumps(name)}: {json.dumps(value)}," for name, value in content.items()]
    variables = ",\n".join(f"    {json.dumps(each, default=str)}" for each in _variables(qubo.source))
    try:
        with atomic_write(path) as file:
            file.write("\n".join(["{", *fields, '  "variables": [', variables, "  ]", "}\n"]).encode())
    except OSError as error:
        raise InputError(f"cannot write the map to {path}: {error.strerror}") from error


def _variables(stated: Model) -> Iterator[dict[str, Any]]:
    model, starts = stated.reduced, stated.expansion.starts
    places = {label: k for k, label in enumerate(model.labels)}
    integers = {each.position: each for each in model.integers}
    implied, defined = {each.position for each in stated.implied}, set(stated.expansion.defined[1::2])
    for position, label in enumerate(stated.labels):
        if (k := places.get(label)) is None or k in defined or position in implied:
            yield {"label": str(label), "derived": True}
            continue
        entry = {"label": str(label), "bits": [k] if starts is None else list(range(*starts[k : k + 2]))}
        if k in model.categories:
            yield entry | {"values": model.categories[k]}
        elif k in integers:
            yield entry | {"weights": bit_weights(integers[k]).tolist(), "constant": integers[k].lower}
        else:
            yield entry | {"weights": [model.domain[1] - model.domain[0]], "constant": model.domain[0]}
