"""The pool of branch and cut, and its nodes' boxes, as a checkpoint holds them.

The proof so far names the pool's rows, so the search goes on with the same ones. Pseudo-costs are left out.
"""

from typing import TYPE_CHECKING

import numpy as np

from exactqubo.branch_and_cut.pool import Pool, Rows, ranges
from exactqubo.problem.digits import Digits
from exactqubo.problem.records import Record

if TYPE_CHECKING:
    from exactqubo.branch_and_cut.explorer import Shared


def stored_pool(pool: Pool) -> Record:
    return {"rows": pool.rows._asdict(), "box": pool.box, "next": pool.next_name}


def stored_box(box: np.ndarray, pool: Pool) -> list[np.ndarray]:
    """The limits that are lower than the pool's, and their values."""
    lowered = np.flatnonzero(box < pool.box)
    return [lowered, box[lowered]]


def restored_pool(stored: Record, digits: Digits) -> "Shared":
    """Raises ValueError if it does not fit, since kernels check no index."""
    # Late, so that other models do not wait for the kernels of branch and cut to be declared.
    from exactqubo.branch_and_cut.explorer import Shared

    kinds = dict.fromkeys(Rows._fields, np.int64) | {"equations": np.bool_, "cuts": np.bool_}
    rows = Rows(**{name: np.array(stored["rows"][name], kind) for name, kind in kinds.items()})
    box, n = np.array(stored["box"], np.int64), len(digits.lengths)
    shapes = [(rows.m + 1,), *[(rows.starts[-1],)] * 2, *[(rows.m,)] * 4]
    if (
        [part.shape for part in rows] != shapes
        or rows.starts[0]
        or (rows.lengths < 0).any()
        or not ((rows.columns >= 0) & (rows.columns < n) & (rows.values != 0)).all()
        or box.shape != (2 * n,)
        or ((box[::2] > 0) | (box[1::2] > digits.upper) | (ranges(box) < 0)).any()
    ):
        raise ValueError("the pool is malformed")
    return Shared.of(Pool(rows, box, int(stored["next"])))


def restored_box(stored: list[list[int]], pool: Pool, digits: Digits) -> np.ndarray:
    box, (limits, values) = pool.box.copy(), np.array(stored, np.int64)
    box[limits] = np.minimum(box[limits], values)
    return box.astype(digits.dtype)
