"""The first pass: each bucket's message, which is the least cost of the variables at and below it.

Costs are whole numbers held in floats, with infinity for what is forbidden, and their sums are exact. Costs
too long for that lose their last bits, which only lowers them. These minima then steer the second pass, which
counts with the exact costs.
"""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from exactqubo.counting.buckets import Axes, Bucket, Plan
from exactqubo.counting.stopping import Stopped, watched

_SINGLE_BITS, _DOUBLE_BITS, _INT64_BITS = 23, 52, 62
# Tables of up to this many entries are added first, and this many entries make a long enough inner loop.
_SMALL, _INNER = 2**12, 2**6


@dataclass(eq=False)
class Minima:
    """A state's cost over 2**shift is at least its coarse cost, and less than `error` + 1 above that."""

    plan: Plan
    total: int  # No sum of costs is larger in size.
    shift: int
    error: int
    messages: dict[Bucket, np.ndarray] = field(default_factory=dict)

    @classmethod
    def of(cls, plan: Plan) -> "Minima":
        """Without its messages yet."""
        costs = [table for bucket in plan.buckets for _, table in bucket.tables if table.dtype != bool]
        total = sum(int(np.abs(table.ravel()).max()) for table in costs)
        shift = max(0, total.bit_length() - _DOUBLE_BITS)
        return cls(plan, total, shift, len(costs) if shift else 0)

    @property
    def coarse_type(self) -> Any:
        return np.float32 if self.total.bit_length() <= _SINGLE_BITS else np.float64

    @property
    def exact_type(self) -> Any:
        return np.int64 if self.total.bit_length() <= _INT64_BITS else object

    def coarse(self, table: np.ndarray) -> np.ndarray:
        if table.dtype == bool:
            return np.where(table, 0, np.inf).astype(self.coarse_type)
        return np.asarray(table >> self.shift if self.shift else table, self.coarse_type)

    def fill(self, stopped: Stopped) -> None:
        for bucket in watched(self.plan.buckets, stopped):
            inputs = [(axes, self.coarse(table)) for axes, table in bucket.tables]
            inputs += ((child.context, self.messages[child]) for child in bucket.children)
            # The sum then grows from its inner axes outward, and its largest additions have long inner loops.
            inputs.sort(key=lambda each: (each[1].size > _SMALL, *_outward(each[0])))
            least = self.messages[bucket] = np.empty([axis.size for axis in bucket.context], self.coarse_type)
            for value in range(bucket.variable.size):
                total = np.zeros([1] * least.ndim, least.dtype)
                for axes, table in inputs:
                    total = _added(total, _sliced(bucket, axes, table, value))
                np.minimum(total, least if value else np.inf, out=least)


def _outward(axes: Axes) -> tuple[int, ...]:
    return (-axes[0].term, -axes[0].negated_turn) if axes else ()


def _added(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """NumPy is slow where the last axes broadcast, so a small table is first spelled out along those."""
    if first.size * second.size > _SMALL:
        shape = np.broadcast_shapes(first.shape, second.shape)
        outer = next((place for place in range(len(shape)) if math.prod(shape[place:]) <= _INNER), len(shape))
        first, second = (
            np.ascontiguousarray(np.broadcast_to(each, each.shape[:outer] + shape[outer:]))
            for each in (first, second)
        )
    return np.asarray(first + second)


def _sliced(bucket: Bucket, axes: Axes, table: np.ndarray, value: int) -> np.ndarray:
    """A table at one value of the bucket's variable, ready to broadcast over the context."""
    table = table[(*(value if axis == bucket.variable else slice(None) for axis in axes), ...)]
    left = [axis for axis in axes if axis != bucket.variable]
    for place, axis in enumerate(left):
        if (step := bucket.steps.get(axis)) is not None:
            table, left[place] = table.take(step.transitions[value], axis=place), step.before
    return table.reshape([axis.size if axis in left else 1 for axis in bucket.context])
