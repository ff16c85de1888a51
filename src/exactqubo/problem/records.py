"""What the solver writes into proofs and checkpoints, with the fields that docs/proofs.md gives it."""

from typing import Any, NamedTuple

import numpy as np

# A line of a proof, and a rule's name with its integers.
Record = dict[str, Any]
Reason = Record


class Bound(NamedTuple):
    """No energy is below `value`, for a reason that a checker can follow."""

    value: int
    reason: Reason
    exact: bool = False  # Whether it is about the exact weights, where a request has rounded ones.


def stated(number: int) -> int | str:
    """An integer as a proof states it: a hexadecimal string where it is too large for a JSON reader."""
    return number if abs(number) <= 2**62 else hex(number)


def all_stated(numbers: np.ndarray) -> np.ndarray | list[int | str]:
    return list(map(stated, numbers.tolist())) if numbers.dtype == object else numbers


def parsed(stored: int | str) -> int:
    return int(stored, 16) if isinstance(stored, str) else int(stored)


def all_parsed(stored: list[Any]) -> np.ndarray:
    if str in set(map(type, stored)):
        return np.array(list(map(parsed, stored)), dtype=object)
    return np.array(stored, dtype=np.int64)
