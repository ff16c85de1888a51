"""Tells the user which rows were recognised, and whether the answer keeps them."""

from collections import Counter
from collections.abc import Hashable, Sequence

import numpy as np

from exactqubo.problem.objective import point_of
from exactqubo.transform.penalties_to_rows import PenaltiesToRows

# The most variables that a warning names.
_NAMED = 4
_PLURALS = {"equality": "equalities", "inequality with slack bits": "inequalities with slack bits"}


def recognised(found: PenaltiesToRows) -> tuple[str, ...]:
    """Such as "28 one-hot rows", for each kind."""
    slack, kinds = found.hard.slack, Counter[str]()
    for row in found.rows:
        unit, spare = (row.coefficients == 1).all(), slack[row.columns]
        if row.lower < row.upper:
            kinds["conflict" if unit and len(row.columns) == 2 else "range row"] += 1
        elif spare.any() and found.hard.graph.m:
            kinds["inequality with slack bits"] += 1
        else:
            kinds["equality" if not unit else "one-hot row" if row.upper == 1 else "cardinality row"] += 1
    return tuple(
        f"{count:,} {kind if count == 1 else _PLURALS.get(kind, kind + 's')}" for kind, count in kinds.items()
    )


def weakness(found: PenaltiesToRows, spins: np.ndarray, labels: Sequence[Hashable]) -> str | None:
    """A warning if an optimal state breaks a row."""
    x = point_of(spins) ^ found.mirrored
    broken = [row for row in found.rows if row.distance(x)]
    if not broken:
        return None
    names = ", ".join(repr(labels[column]) for column in broken[0].columns[:_NAMED].tolist())
    return (
        f"the optimum breaks {len(broken):,} of the {len(found.penalties):,} recognised rows, "
        f"the first of them on {names}{', ...' * (len(broken[0].columns) > _NAMED)}; "
        "either a penalty is too small, or no point keeps all the rows"
    )
