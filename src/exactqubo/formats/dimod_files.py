"""What dimod's saved models share: arrays and JSON one after another, and labels in JSON."""

import json
from collections.abc import Hashable, Sequence
from decimal import Decimal
from typing import Any

import numpy as np

from exactqubo.errors import InputError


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
