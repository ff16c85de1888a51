"""All optimal solutions of a model, and its k best."""

import numbers
import time
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from exactqubo.errors import InputError
from exactqubo.job.display import with_progress
from exactqubo.job.options import Options, require_number
from exactqubo.model import Model, as_model
from exactqubo.model.exact import Number
from exactqubo.result import Observer, Status

if TYPE_CHECKING:
    from exactqubo.job.listing import Listed

# The most values that the solutions may hold together: 2 GB of them.
MAX_ENTRIES = 250_000_000
# What a solution costs beside its values while it is ranked, counted as values.
_OVERHEAD = 40
_FINISHED = "optimal", "infeasible"


@dataclass(frozen=True, eq=False)
class Optima:
    """`solutions` has one solution of `value` in each row. `complete` is true if no other is optimal.

    Under the status "time_limit" or "interrupted" the search was cut short, and the solutions are proven
    optimal only if `bound` equals `value`. A model with rows may have no solution to list: `value` is then
    None, and the status is "infeasible" if that is proven.
    """

    solutions: np.ndarray
    value: Number | None
    complete: bool
    labels: Sequence[Hashable] = field(repr=False)
    status: Status = "optimal"
    bound: Number | None = None
    tolerance: float = 0.0  # As in `Result`.


@dataclass(frozen=True, eq=False)
class Best:
    """`solutions` has one solution in each row, best first, and `values` their objective values.

    `complete` is true if no solution outside the list is better than one in it. Otherwise `status` says what
    cut the search short. No solution at all is better than `bound`. Under the status "infeasible" the list is
    complete and empty.
    """

    solutions: np.ndarray
    values: np.ndarray
    complete: bool
    labels: Sequence[Hashable] = field(repr=False)
    status: Status
    bound: Number
    tolerance: float = 0.0  # As in `Result`.


def optima(
    model: Any,
    limit: int = 1000,
    time_limit: float | None = None,
    *,
    threads: int | None = None,
    progress: Observer | bool | None = None,
) -> Optima:
    """Up to `limit` optimal solutions, by search. A cut and its complement count as two.

    `time_limit`, `threads` and `progress` are those of `solve`.

    >>> triangle = optima(Model.from_ising({}, {(0, 1): 1, (1, 2): 1, (0, 2): 1}))
    >>> len(triangle.solutions), triangle.value, triangle.complete
    (6, -1, True)
    """
    began = time.monotonic()
    require_number("limit", limit, numbers.Integral, 1)
    model = as_model(model)
    wanted = min(int(limit), _capacity(model))
    found = _listing(model, wanted + 1, True, Options(time_limit, threads), progress, began)
    if len(found.points) > wanted and wanted < limit:
        raise InputError(
            f"more than {wanted:,} optima of {model.n:,} variables do not fit in memory; lower the limit"
        )
    complete = found.status in _FINISHED and len(found.points) <= wanted
    ending = found.status, found.bound, model.constraints.tolerance
    return Optima(found.points[:wanted], found.value, complete, model.labels, *ending)


def best(
    model: Any,
    k: int,
    time_limit: float | None = None,
    *,
    threads: int | None = None,
    progress: Observer | bool | None = None,
) -> Best:
    """The k best solutions by search, or all if there are fewer. Ties at rank k are broken arbitrarily.

    `time_limit`, `threads` and `progress` are those of `solve`.

    >>> found = best([[-1, 4], [0, -2]], 3)
    >>> found.values.tolist(), found.solutions.tolist(), found.complete
    ([-2, -1, 0], [[0, 1], [1, 0], [0, 0]], True)
    """
    began = time.monotonic()
    require_number("k", k, numbers.Integral, 1)
    model = as_model(model)
    wanted = min(int(k), 2 ** min(model.expansion.model.n, 64))
    if wanted > _capacity(model):
        raise InputError(
            f"{wanted:,} solutions of {model.n:,} variables do not fit in memory; "
            f"k is limited to {_capacity(model):,}"
        )
    found = _listing(model, wanted, False, Options(time_limit, threads), progress, began)
    plain = np.array(list(map(int if model.integral else float, found.values)), dtype=object)
    if not model.integral or np.all(np.abs(plain) < 2**63):
        plain = plain.astype(np.int64 if model.integral else np.float64)
    ending = found.status, found.bound, model.constraints.tolerance
    return Best(found.points, plain, found.status in _FINISHED, model.labels, *ending)


def _capacity(model: Model) -> int:
    return max(1, MAX_ENTRIES // (model.n + _OVERHEAD))


def _listing(model: Model, count: int, ties: bool, options: Options, progress: Any, began: float) -> "Listed":
    listed = model if model.explicit else model.reduction.listed(optima_only=ties)
    spent = time.monotonic() - began
    # Late, so that programs which only read, write or verify never load Numba.
    from exactqubo.job.listing import Listing
    from exactqubo.job.run import Run

    first = partial(Run, listed, options, spent=spent)
    found = with_progress(progress, lambda show: Listing(first(progress=show), count, ties).finish())
    return found if model.explicit else replace(found, points=model.reduction.restored(found.points))
