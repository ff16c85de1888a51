"""Makes a feasible point of a start that leaves variables out or breaks a row, by a few short searches.

The first keeps the given values and optimises the rest. If that fails, the second looks for the feasible
point that changes the fewest of the given bits, and the third optimises the rest around that.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from exactqubo.errors import InputError
from exactqubo.model import Model
from exactqubo.model.partial_points import PartialPoint
from exactqubo.model.restriction import fixed

# A short search, which gives the best point that it finds, if any.
Attempt = Callable[[Model], np.ndarray | None]


def feasible_start(
    model: Model, start: PartialPoint, attempt: Attempt
) -> tuple[np.ndarray | None, str | None]:
    """The point, and a warning if it is not the caller's own."""
    broken = list(model.violations(start.x)) if start.given.all() else []
    if not broken and (x := _completed(model, start, attempt)) is not None:
        return x, None
    fault = f"breaks the row {broken[0]!r}" if broken else "could not be completed as it stands"
    if (nearest := _nearest(model, start, attempt)) is None:
        return None, f"the initial solution {fault}, and was not used"
    x = _completed(model, start._replace(x=nearest), attempt)
    changed = int((nearest != start.x)[start.given].sum())
    warning = f"the initial solution {fault}, and was repaired by changing {changed:,} of its values"
    return nearest if x is None else x, warning if changed else None


def _completed(model: Model, start: PartialPoint, attempt: Attempt) -> np.ndarray | None:
    if start.given.all():
        return start.x
    # Fixing may leave a continuous variable that the rows no longer imply.
    with suppress(InputError):
        if (rest := attempt(fixed(model, start.values))) is not None:
            x = start.x.copy()
            x[~start.given] = rest
            return None if model.violations(x) else model.point(x)
    return None


def _nearest(model: Model, start: PartialPoint, attempt: Attempt) -> np.ndarray | None:
    expansion, given = model.expansion, {model.labels[j] for j in start.values}
    bits, counted = expansion.model, np.array([label in given for label in model.reduced.labels], np.int64)
    if expansion.starts is not None:
        counted = np.repeat(counted, np.diff(expansion.starts))
    places, costs = np.arange(bits.n), counted * np.where(expansion.bits(start.x) > 0, -1, 1)
    distance = Model.from_terms(
        "ising" if bits.kind == "ising" else "qubo", bits.labels, places, places, costs
    )
    found = attempt(replace(distance, constraints=bits.widened, monomials=bits.monomials))
    return None if found is None else expansion.point(found)
