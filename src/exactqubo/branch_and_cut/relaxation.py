"""What the search asks of a relaxation, which lives across nodes and only proposes."""

from enum import Enum, auto
from typing import Any, Protocol

import numpy as np


class Status(Enum):
    OPTIMAL = auto()
    CUT_OFF = auto()  # The value has passed the limit.
    INFEASIBLE = auto()
    PAUSED = auto()  # The pivots have run out. Solving again goes on from here.
    FAILED = auto()


class Relaxation(Protocol):
    """The least scaled objective over the real points of a box that keep a pool's rows."""

    value: float
    pivots: int  # Those of the last solve.
    pivot_work: int
    solve_work: int

    def solve(self, box: np.ndarray, limit: float, pivots: int) -> Status: ...

    def point(self) -> np.ndarray: ...

    def multipliers(self, status: Status) -> np.ndarray:
        """One for each row of the pool. After INFEASIBLE they are a ray."""

    def basis(self) -> Any:
        """A warm start, which only this relaxation can take."""

    def restore(self, basis: Any) -> None: ...
