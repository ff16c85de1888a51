"""Tells the user which rows were recognised, and whether the answer keeps them."""

from collections import Counter
from collections.abc import Hashable, Sequence

import numpy as np

from exactqubo.problem.objective import point_of
from exactqubo.transform.squared import Squared

# The most variables that a warning names.
_NAMED = 4
_PLURALS = {"equality": "equalities", "inequality with slack bits": "inequalities with slack bits"}


def recognised(found: Squared) -> tuple[str, ...]:
    """Such as "28 one-hot rows", for each kind."""
    rows, kinds = found.rows, Counter[str]()
    if not found.clear:
        return (f"{rows.m:,} heavy sum{'s' * (rows.m > 1)}",)
    slack = found.slack.copy()
    slack[~slack] = found.hard.slack
    spare = (rows.totals(slack[rows.columns]) > 0) & bool(found.hard.graph.m)
    facts = rows.unit, spare, rows.lengths, rows.lower, rows.upper
    for unit, slacked, length, lower, upper in zip(*(each.tolist() for each in facts), strict=True):
        if lower < upper:
            kinds["conflict" if unit and length == 2 else "range row"] += 1
        elif slacked:
            kinds["inequality with slack bits"] += 1
        else:
            kinds["equality" if not unit else "one-hot row" if upper == 1 else "cardinality row"] += 1
    return tuple(
        f"{count:,} {kind if count == 1 else _PLURALS.get(kind, kind + 's')}" for kind, count in kinds.items()
    )


def weakness(found: Squared, spins: np.ndarray, labels: Sequence[Hashable]) -> str | None:
    """A warning if an optimal state breaks a row."""
    x, rows = point_of(spins) ^ found.mirrored, found.rows
    sums = rows.sums(x)
    if not found.clear or not len(broken := np.flatnonzero((sums < rows.lower) | (sums > rows.upper))):
        return None
    first = rows.row(broken[0]).columns
    names = ", ".join(repr(labels[column]) for column in first[:_NAMED].tolist())
    return (
        f"the optimum breaks {len(broken):,} of the {len(found.penalties):,} recognised rows, "
        f"the first of them on {names}{', ...' * (len(first) > _NAMED)}; "
        "either a penalty is too small, or no point keeps all the rows"
    )
