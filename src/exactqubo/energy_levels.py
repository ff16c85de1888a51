"""The best few values of a model, with the number of solutions at each."""

import numbers
import time
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from exactqubo.job.display import with_progress
from exactqubo.job.options import Options, require_number
from exactqubo.model import as_model
from exactqubo.model.exact import Number, report
from exactqubo.result import Observer, Status

# A longer count is shown rounded. Python refuses to print an integer of several thousand digits.
_SHOWN_DIGITS = 100


@dataclass(frozen=True, eq=False, repr=False)
class Levels:
    """`values` are distinct and best first, and `counts` has the number of solutions at each.

    If `complete`, they are the k best, or all that there are, and every count is exact. Otherwise `status`
    says what cut the count short, and that holds only for the first `proven`. Each later value has at least
    its count of solutions, and a value between two of them may be missing. No solution beats `bound`.

    Values are told apart exactly, so two may round to the same float.
    """

    values: list[Number]
    counts: list[int]
    complete: bool
    proven: int
    status: Status
    bound: Number
    tolerance: float = 0.0  # As in `Result`.

    def __repr__(self) -> str:
        counts = (str(each) if each < 10**_SHOWN_DIGITS else f"{Decimal(each):.6e}" for each in self.counts)
        rest = "" if self.complete else f", proven={self.proven}, bound={self.bound}"
        return (
            f"Levels(values={self.values}, counts=[{', '.join(counts)}], complete={self.complete}, "
            f"status={self.status!r}{rest})"
        )


def levels(
    model: Any,
    k: int = 1,
    time_limit: float | None = None,
    *,
    threads: int | None = None,
    progress: Observer | bool | None = None,
) -> Levels:
    """The k best distinct values, with the exact number of solutions at each, which are not listed.

    The first count is the degeneracy, and the first two values differ by the spectral gap. A cut and its
    complement count as two. `time_limit`, `threads` and `progress` are those of `solve`.

    >>> from exactqubo import Model
    >>> ring = levels(Model.from_ising({}, {(i, (i + 1) % 101): 1 for i in range(101)}), k=3)
    >>> ring.values, ring.counts, ring.complete
    ([-99, -95, -91], [202, 333300, 158417490], True)
    """
    began = time.monotonic()
    require_number("k", k, numbers.Integral, 1)
    options, model = Options(time_limit, threads), as_model(model)
    counted = model if model.explicit else model.reduction.listed(optima_only=k == 1)
    spent = time.monotonic() - began
    # Late, so that programs which only read, write or verify never load Numba.
    from exactqubo.job.parts import Parts

    found = with_progress(progress, lambda show: Parts(counted, int(k), options, show, spent).finish())
    values = [report(value, value, model.integral)[0] for value in found.tally]
    complete = found.status in ("optimal", "infeasible")
    ending = found.status, found.bound, model.constraints.tolerance
    return Levels(values, list(found.tally.values()), complete, found.proven, *ending)
