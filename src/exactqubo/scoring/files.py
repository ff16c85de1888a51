"""Reads samples from a file: JSON or a printed value, a NumPy array, or a table."""

import os
import re
from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np

from exactqubo.errors import InputError
from exactqubo.formats import arrays
from exactqubo.formats.files import PathLike
from exactqubo.formats.text.literal import parse, parse_json
from exactqubo.formats.text.source import HEAD, Source, open_source
from exactqubo.model import Model
from exactqubo.model.point_tables import PointTable, tabulated
from exactqubo.scoring.columns import weights_among
from exactqubo.scoring.samples import Samples
from exactqubo.scoring.sources import from_object, from_sample_set, labelled
from exactqubo.scoring.tables import from_text
from exactqubo.scoring.words import labels_of, respelled

_VALUE = re.compile(r"\s*(?:#.*\n\s*)*(?:[\[{]|(?:Counter|array)\()").match
# Where an object keeps its samples: `solve --json`, `--output`, `optima --json`, pandas and people.
_CONTENTS = "assignment", "x", "solutions", "samples", "counts", "data"
_WORD_BITS = 32


def from_file(model: Model, path: PathLike) -> Samples:
    try:
        source = open_source(path)
        if source.data.startswith(arrays.SIGNATURES):
            return from_object(model, arrays.read_arrays(source)["Q"])
        if source.suffix == ".json" or _VALUE(source.text[:HEAD]):
            samples = _from_value(model, _value(source))
        else:
            samples = from_text(model, source)
    except InputError as error:
        raise InputError(f"cannot read the samples in {shown_name(path)}: {error}") from error
    except MemoryError as error:
        raise InputError(f"the samples in {shown_name(path)} do not fit in memory") from error
    cells, labels = samples.table
    table = PointTable(cells, labels and labels_of(model, labels))
    notes, warnings = samples.notes + source.notes, samples.warnings + source.warnings
    return replace(samples, table=table, respell=respelled, notes=notes, warnings=warnings)


def shown_name(path: PathLike) -> str:
    return "standard input" if os.fspath(path) == "-" else os.fspath(path)


def _value(source: Source) -> Any:
    try:
        return parse_json(source.text)
    except InputError:
        raise
    except ValueError:
        value = parse(source.text, source.place)
        return list(value) if isinstance(value, tuple) else value


def _from_value(model: Model, value: Any) -> Samples:
    if not isinstance(value, dict):
        return from_object(model, value)
    if value.get("type") == "SampleSet":
        return _from_serialized(model, value)
    # Variables may have these names too, but an object that names all of them is no wrapper.
    if not value.keys() >= set(model.labels) or "status" in value.keys() - set(model.labels):
        for key in (key for key in _CONTENTS if isinstance(value.get(key, 0), list | dict | None)):
            if (content := value[key]) is None:
                raise InputError("there are no samples")
            labels = value.get("labels", value.get("columns"))
            if isinstance(content, list) and isinstance(labels, list):
                rows = [content] if key == "x" else content
                samples = labelled(model, rows, labels_of(model, labels))
            else:
                samples = from_object(model, [content] if key == "assignment" else content)
            return _with_weights(samples, value, key)
    return from_object(model, value)


def _with_weights(samples: Samples, wrapper: dict[Hashable, Any], used: str) -> Samples:
    """Lists beside the samples may count them."""
    lists = {str(key): each for key, each in wrapper.items() if key != used and isinstance(each, list)}
    key = weights_among({name: name for name in lists})
    return samples if key is None else replace(samples, weights=lists[key])


def _from_serialized(model: Model, value: dict[str, Any]) -> Samples:
    """What `SampleSet.to_serializable` gives. Packed, variable k is bit k mod 32 of word k // 32."""
    try:
        labels, vartype = labels_of(model, value["variable_labels"]), str(value["variable_type"])
        rows, occurrences = value["sample_data"]["data"], value["vectors"]["num_occurrences"]["data"]
        if not rows:
            cells = np.zeros((0, len(labels)))
        elif value.get("sample_packed", True):
            words = np.array(rows, dtype="<u4").reshape(len(rows), -(-len(labels) // _WORD_BITS))
            cells = np.unpackbits(words.view(np.uint8), 1, len(labels), "little").view(np.int8)
            cells = 2 * cells - 1 if vartype == "SPIN" else cells
        else:
            cells = tabulated(model, rows, "sample").cells.reshape(len(rows), len(labels))
    except (LookupError, TypeError, ValueError, OverflowError) as error:
        raise InputError(f"it is a damaged SampleSet ({str(error)[:100]})") from error
    return from_sample_set(PointTable(cells, labels), occurrences, vartype)
