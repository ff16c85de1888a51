"""Scratch memory that a thread reuses from node to node. Fresh pages cost as much as a round of cuts."""

import math
import threading
from typing import Any

import numpy as np

from exactqubo.kernels.alignment import CACHE_LINE, aligned

# Enough for a few hundred spins. Larger arrays get memory of their own, which no thread holds on to.
_BYTES = 32 * 2**20
_local = threading.local()


class Arena:
    """Hands out uninitialised arrays, which are valid until this thread makes its next Arena."""

    def __init__(self) -> None:
        if not hasattr(_local, "buffer"):
            _local.buffer = aligned((_BYTES,), np.uint8)
        self._buffer, self.used = _local.buffer, 0

    def take(self, shape: tuple[int, ...], dtype: Any) -> np.ndarray:
        """An array that starts on a cache line, so that no vector straddles two."""
        size, start = math.prod(shape) * np.dtype(dtype).itemsize, self.used
        if start + size > _BYTES:
            return aligned(shape, dtype)
        self.used += size + -size % CACHE_LINE
        return np.ndarray(shape, dtype, self._buffer, start)
