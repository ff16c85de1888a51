"""All optimal solutions of a model, and its k best."""

import numbers
import time
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import numpy as np

from exactqubo.errors import InputError
from exactqubo.job.options import Options, require_number
from exactqubo.model import Model, as_model
from exactqubo.model.exact import Number, report, report_bound
from exactqubo.result import Status

if TYPE_CHECKING:
    from exactqubo.job.ties import Listing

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


def optima(model: Any, limit: int = 1000, time_limit: float | None = None) -> Optima:
    """Up to `limit` optimal solutions, by search. A cut and its complement count as two.

    >>> triangle = optima(Model.from_ising({}, {(0, 1): 1, (1, 2): 1, (0, 2): 1}))
    >>> len(triangle.solutions), triangle.value, triangle.complete
    (6, -1, True)
    """
    began = time.monotonic()
    require_number("limit", limit, numbers.Integral, 1)
    model = as_model(model)
    wanted = min(int(limit), _capacity(model))
    points, values, bound, status = _listing(model, wanted + 1, True, time_limit, began)
    if len(points) > wanted and wanted < limit:
        raise InputError(
            f"more than {wanted:,} optima of {model.n:,} variables do not fit in memory; lower the limit"
        )
    value, rounded = _reported(model, values, bound)
    complete = status in _FINISHED and len(points) <= wanted
    return Optima(
        points[:wanted], value, complete, model.labels, status, rounded, model.constraints.tolerance
    )


def best(model: Any, k: int, time_limit: float | None = None) -> Best:
    """The k best solutions by search, or all if there are fewer. Which of a last tie get in is arbitrary.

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
    points, values, bound, status = _listing(model, wanted, False, time_limit, began)
    plain = np.array(list(map(int if model.integral else float, values)), dtype=object)
    if not model.integral or np.all(np.abs(plain) < 2**63):
        plain = plain.astype(np.int64 if model.integral else np.float64)
    rounded = _reported(model, values, bound)[1]
    return Best(
        points, plain, status in _FINISHED, model.labels, status, rounded, model.constraints.tolerance
    )


def _reported(model: Model, values: list[Fraction], bound: Fraction | None) -> tuple[Number | None, Number]:
    if values and bound is not None:
        return report(values[0], bound, model.integral)
    return None, report_bound(bound, 1 if model.sense == "min" else -1, model.integral)


def _capacity(model: Model) -> int:
    return max(1, MAX_ENTRIES // (model.n + _OVERHEAD))


def _listing(model: Model, count: int, ties_only: bool, time_limit: float | None, began: float) -> "Listing":
    options, spent = Options(time_limit), time.monotonic() - began
    # Late, so that programs which only read, write or verify never load Numba.
    from exactqubo.job.ties import best_points

    return best_points(model, count, ties_only, options.time_limit, spent)
