"""Takes samples from the objects that samplers return. None of their packages is imported."""

import numbers
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from exactqubo.errors import InputError
from exactqubo.model import Model
from exactqubo.model.containers import is_instance, is_labelled, is_mapping
from exactqubo.model.point_tables import (
    PointTable,
    frame_labels,
    holds_many,
    is_vector,
    matched,
    tabulated,
)
from exactqubo.scoring.columns import layout
from exactqubo.scoring.samples import DIMOD, Samples
from exactqubo.scoring.strings import Locate, from_bit_array, from_counts, from_strings, is_key, two_valued

_HELD = {"BINARY": "bits", "SPIN": "spins"}


def from_object(model: Model, given: Any) -> Samples:
    if is_instance(given, "dimod", "SampleSet"):
        table = PointTable(given.record.sample, list(given.variables))
        return from_sample_set(table, given.record.num_occurrences, given.vartype.name)
    if (bits := _bit_array(given)) is not None:
        return from_bit_array(model, bits)
    if is_instance(given, "pandas", "DataFrame"):
        return _from_frame(model, given)
    if is_instance(given, "pandas", "Series"):
        numbered = is_instance(given.index, "pandas", "RangeIndex")
        given = given.tolist() if numbered else _series_as_mapping(given)
    if is_mapping(given):
        return _from_mapping(model, given)
    if _has_labels(given):
        return labelled(model, *given)
    if not isinstance(given, Iterable) or isinstance(given, str | bytes) or getattr(given, "ndim", 1) == 0:
        raise InputError(
            "the samples must be a SampleSet, counts, an array, a list, a data frame or a file's name, "
            f"not {type(given).__name__}"
        )
    return _from_sequence(model, given if hasattr(given, "ndim") else list(given))


def from_sample_set(table: PointTable, occurrences: Any, vartype: str) -> Samples:
    held = _HELD.get(vartype)
    return Samples(table, "a SampleSet", occurrences, held=held, zero_spin=DIMOD if held else None)


def labelled(model: Model, rows: Any, labels: Sequence[Hashable]) -> Samples:
    """Vectors, or one, whose columns have these labels."""
    rows = rows if holds_many(model, rows) else [rows] * bool(len(rows))
    cells = tabulated(model, rows, "sample").cells if len(rows) else np.zeros((0, len(labels)))
    if cells.shape[1] != len(labels):
        raise InputError(f"there are {len(labels):,} labels for {cells.shape[1]:,} values in each sample")
    return _from_table(model, PointTable(cells, list(labels)), "an array")


def from_whole(
    model: Model, cells: Sequence[Any], weights: Any, locate: Locate = "sample {}".format
) -> Samples:
    """A column that has a whole sample in each cell."""
    if weights is not None and isinstance(cells[0], str):
        return replace(from_counts(model, cells, weights, locate), guessed_order=True)
    if isinstance(cells[0], str) or is_key(cells[0]):
        return from_strings(model, cells, locate)
    return replace(_from_sequence(model, cells), weights=weights, locate=locate)


def _bit_array(given: Any) -> Any:
    """The BitArray in what a sampler of Qiskit returns, if it is that."""
    if is_instance(given, "qiskit.primitives", "PrimitiveResult"):
        if len(given) != 1:
            raise InputError(f"the result has {len(given):,} pubs; give one of them")
        given = given[0]
    if is_instance(given, "qiskit.primitives", "SamplerPubResult"):
        given = given.join_data()
    return given if is_instance(given, "qiskit.primitives", "BitArray") else None


def _series_as_mapping(series: Any) -> dict[Hashable, Any]:
    if not series.index.is_unique:
        raise InputError("the series has a key twice; add its counts up")
    return dict(series.items())


def _has_labels(given: Any) -> bool:
    """Whether it is (matrix, labels), as dimod's functions take."""
    if not (isinstance(given, tuple) and len(given) == 2 and is_vector(given[1])):
        return False
    rows = given[0]
    return getattr(rows, "ndim", 0) == 2 or (isinstance(rows, list) and bool(rows) and is_vector(rows[0]))


def _from_sequence(model: Model, rows: Any) -> Samples:
    if getattr(rows, "ndim", 1) > 2:
        raise InputError(
            f"the samples must be a matrix with one in each row, but their shape is {rows.shape}"
        )
    if getattr(rows, "ndim", 1) == 1 and not len(rows):
        raise InputError("there are no samples")
    if holds_many(model, rows):
        table = tabulated(model, rows, "sample")
        if table.labels is None and table.cells.dtype.kind in "biuf":
            return Samples(table, "an array")
        return _from_table(model, table, "an array" if table.labels is None else "mappings")
    if isinstance(rows[0], str) and rows[0] not in model.categories.get(0, ()):
        return from_strings(model, list(rows))
    return Samples(tabulated(model, [rows], "sample"), "one sample")


def _from_table(model: Model, table: PointTable, kind: str) -> Samples:
    return _from_columns(model, table.cells[:1], table.labels, partial(table.cells.take, axis=1), kind)


def _from_frame(model: Model, frame: Any) -> Samples:
    def take(columns: list[int]) -> Any:
        # Beside a column of floats, a large integer would be rounded.
        return frame.iloc[:, columns].to_numpy(object if model.categories else None)

    return _from_columns(
        model, frame.head(1).to_numpy(object), frame_labels(model, frame), take, "a data frame"
    )


def _from_columns(
    model: Model, head: np.ndarray, names: Sequence[Hashable] | None, take: Callable[..., Any], kind: str
) -> Samples:
    """`head` has the first row, and `take` gives a matrix of some columns."""
    if not len(head):
        raise InputError("there are no samples")
    roles = layout(model, names, head[0].tolist())
    weights = None if roles.weights is None else take([roles.weights])[:, 0]
    if roles.whole is not None:
        return roles.noted(from_whole(model, take([roles.whole])[:, 0].tolist(), weights), names)
    labels = None if names is None else [names[k] for k in roles.variables]
    return roles.noted(Samples(PointTable(take(roles.variables), labels), kind, weights), names)


def _from_mapping(model: Model, given: Mapping[Any, Any]) -> Samples:
    if not given and model.n:
        raise InputError("there are no samples")
    keys, values = list(given), list(given.values())
    if type(given).__module__.startswith("qiskit"):
        # Counts that were given numbers and no width spell them without leading zeros.
        unpadded = getattr(given, "int_raw", None) and not getattr(given, "memory_slots", None)
        return from_counts(
            model, [int(key.replace(" ", ""), 2) for key in keys] if unpadded else keys, values
        )
    if _is_one_sample(model, keys, values):
        return replace(_from_sequence(model, [given]), kind="one sample")
    if all(map(_is_column, values)):
        columns = [list(each.values() if is_mapping(each) else each) for each in values]
        if len(set(map(len, columns))) > 1:
            raise InputError("the samples' columns differ in length")
        return labelled(model, list(map(list, zip(*columns, strict=True))), keys)
    if isinstance(keys[0], tuple) and len(keys[0]) == model.n:
        return Samples(tabulated(model, keys, "sample"), "counts of vectors", values)
    if is_key(keys[0]):
        return from_counts(model, keys, values)
    return replace(_from_sequence(model, [given]), kind="one sample")


def _is_column(value: Any) -> bool:
    """A tuple may be a categorical variable's value."""
    return is_labelled(value) or (is_vector(value) and not isinstance(value, tuple))


def _is_one_sample(model: Model, keys: list[Any], values: list[Any]) -> bool:
    """{0: 1, 1: 0} could be counts too. It is a sample if it has the model's labels, or bits or spins."""
    places = matched(model, keys) if len(keys) == model.n else [None]
    if None not in places and not two_valued(model) and not any(map(_is_column, values)):
        return True
    if not all(isinstance(value, numbers.Number | np.bool_) and value in (-1, 0, 1) for value in values):
        return False
    spelled_out = all(isinstance(key, str | tuple) and len(key) == model.n for key in keys)
    return None not in places or (set(values) != {1} and len(keys) <= model.n and not spelled_out)
