"""The binary points that the LP's value is compared with."""

import numpy as np

from exactqubo.bounds.enumeration import minimise
from exactqubo.errors import InputError
from exactqubo.model import Model, require_plain
from exactqubo.problem.encoding import Encoding
from exactqubo.solver import solve


def best_point(model: Model, enumerated: int, time_limit: float | None = None) -> np.ndarray:
    """A best point: by enumeration up to `enumerated` variables, and beyond by `solve`, within any limit."""
    if model.n <= enumerated:
        encoding = Encoding.of(require_plain(model, "enumeration"))
        return encoding.point(minimise(encoding.graph)[1])
    result = solve(model, time_limit=time_limit, threads=1)
    if result.status == "interrupted":
        raise KeyboardInterrupt
    if result.status == "memory_limit" and time_limit is None:
        raise InputError(f"there is not enough memory to prove an optimum at n = {model.n}")
    assert result.x is not None  # There are no rows.
    return result.x
