"""What dimod's saved models share: arrays and JSON one after another, and labels in JSON."""

import json
from collections.abc import Hashable, Sequence
from decimal import Decimal
from typing import Any

import numpy as np

from exactqubo.errors import InputError
from exactqubo.model.builder import Triplets
from exactqubo.model.dimod_models import from_vectors
from exactqubo.model.terms import require_size

BQM_MAGIC = b"DIMODBQM"


class Cursor:
    """Hands out the parts of a file in order."""

    def __init__(self, data: bytes, position: int = 0) -> None:
        self._data, self._position = data, position

    def take(self, dtype: Any, count: int) -> np.ndarray:
        start, self._position = self._position, self._position + np.dtype(dtype).itemsize * count
        if count < 0 or self._position > len(self._data):
            raise InputError("the data ends before all that its header promises; is it cut short?")
        return np.frombuffer(self._data, dtype, count, start)

    def take_sized(self, length: str = "<u4") -> bytes:
        """A part that begins with its own length."""
        return self.take("u1", int(self.take(length, 1)[0])).tobytes()

    def take_json(self) -> Any:
        return json.loads(self.take_sized())


def binary_model(data: bytes) -> tuple[str, Sequence[Hashable], Triplets, float]:
    """A saved BQM's vartype, labels, terms with the linear ones on the diagonal, and offset."""
    cursor = Cursor(data, len(BQM_MAGIC))
    take, take_json = cursor.take, cursor.take_json
    version = take("u1", 2)[0]
    if version not in (1, 2):
        raise InputError(f"version {version} of dimod's format is not known")
    head = take_json()
    n, m = head["shape"]
    require_size(n)
    bias, index, start = head["dtype"], head["itype"], head["ntype"]
    require_types(bias, index, start)
    offset = take(bias, 1).item()
    linear = take([("start", start), ("bias", bias)], n)
    # Each variable lists all its neighbours, so every pair stands twice.
    pairs = take([("other", index), ("bias", bias)], 2 * m)
    degrees = np.diff(linear["start"].astype(np.int64), append=2 * m).astype(np.int64)
    if np.any(degrees < 0) or degrees.sum() != 2 * m or np.any(linear["start"] > 2 * m):
        raise InputError("its lists of neighbours are damaged")
    rows, cols = np.repeat(np.arange(n), degrees), pairs["other"].astype(np.int64)
    lower = cols < rows
    if lower.sum() != m:
        raise InputError("its lists of neighbours are damaged")
    names = head["variables"]
    if version == 2 and names:
        take("S4", 1)
        names = take_json()
    terms = from_vectors(linear["bias"], rows[lower], cols[lower], pairs["bias"][lower])
    return head["vartype"], labels_of(names, n) if names else range(n), terms, offset


def require_types(bias: Any, *indices: Any) -> None:
    """Refuse a header whose types for biases and indices are not dimod's."""
    if bias not in ("float32", "float64") or not set(indices) <= {"int32", "uint32", "int64", "uint64"}:
        raise InputError("its header names number types that dimod does not write")


def labels_of(names: list[Any], n: int) -> Sequence[Hashable]:
    labels = list(map(label_of, names))
    if not len(set(labels)) == len(labels) == n:
        raise InputError(f"it must give {n:,} distinct labels, one for each linear bias")
    return labels


def label_of(name: Any) -> Hashable:
    if isinstance(name, list):
        return tuple(map(label_of, name))
    return float(name) if isinstance(name, Decimal) else name
