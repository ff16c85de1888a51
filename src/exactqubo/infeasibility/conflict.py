"""The entry point, and what it reports."""

import time
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from exactqubo.job.display import with_progress
from exactqubo.job.options import Options
from exactqubo.model import Model, as_model
from exactqubo.result import CAUSES, Observer

Outcome = Literal["infeasible", "feasible", "time_limit", "interrupted", "memory_limit"]

_CAUSES = CAUSES | {
    "infeasible": "without them, a variable is truly continuous or unbounded, or the model is too large"
}


@dataclass(frozen=True, eq=False)
class Conflict:
    """`rows` names rows that are proven not to hold together, in the model's order.

    `minimal` is true if, for each of them, a point was found that keeps all the others. `undecided` has the
    rows without such a point. `model` has only `rows` and their variables, and no objective.

    The status is "infeasible" if the search ended with a conflict, and "feasible" if `x` keeps all rows. Any
    other says what cut the search short. Until a conflict is proven, `rows` is empty and `model` is None.
    """

    rows: tuple[Hashable, ...]
    minimal: bool
    status: Outcome
    undecided: tuple[Hashable, ...] = field(default=(), repr=False)
    model: Model | None = field(default=None, repr=False)
    x: np.ndarray | None = field(default=None, repr=False)
    seconds: float = field(default=0.0, repr=False)
    tolerance: float = field(default=0.0, repr=False)  # As in `Result`.

    @property
    def verdict(self) -> str:
        """What is proven, in words."""
        held = f"; rows hold to a tolerance of {self.tolerance:g}" * (self.tolerance > 0)
        if self.status == "feasible":
            return f"no conflict: a point keeps all the constraints (proven){held}"
        if not self.rows:
            return f"no conflict found, and no feasible point (not proven: {_CAUSES[self.status]}){held}"
        count = len(self.rows)
        claim = "1 row cannot hold" if count == 1 else f"{count:,} rows cannot hold together"
        if self.minimal:
            return f"{claim} (proven, and minimal){held}"
        doubt = f"{len(self.undecided):,} may not be needed: {_CAUSES[self.status]}"
        return f"{claim} (proven, but {doubt}){held}"


def explain(
    model: Any,
    time_limit: float | None = None,
    *,
    threads: int | None = None,
    progress: Observer | bool | None = None,
) -> Conflict:
    """A minimal set of rows that cannot hold together, over the variables' own ranges.

    `time_limit`, `threads` and `progress` are those of `solve`. In a `Progress`, `value` counts the rows of
    the conflict so far, and `bound` those of them that are known to be needed.

    >>> model = Model.from_qubo({}, [1, 1]).subject_to([[1, 1], [1, 0], [0, 1]], [2, 0, 0], [2, 1, 0])
    >>> explain(model)
    Conflict(rows=('c1', 'c3'), minimal=True, status='infeasible')
    """
    began = time.monotonic()
    options, model = Options(time_limit, threads), as_model(model)
    spent = time.monotonic() - began
    # Late, so that programs which only read, write or verify never load Numba.
    from exactqubo.infeasibility.deletion import DeletionFilter
    from exactqubo.infeasibility.oracle import Oracle

    search = DeletionFilter(Oracle(model, options, spent))
    ending = with_progress(progress, search.finish)
    names, proven, tolerance = model.constraints.names, search.proven, model.constraints.tolerance
    if proven is None:
        return Conflict((), False, search.status, x=search.x, seconds=ending.seconds, tolerance=tolerance)
    rows, undecided = (tuple(names[k] for k in each) for each in (search.core, search.open_rows()))
    return Conflict(rows, not undecided, search.status, undecided, proven, None, ending.seconds, tolerance)
