"""One round of cuts: every separator proposes, the best enter the pool, and those with slack leave."""

from itertools import chain

import numpy as np

from exactqubo.branch_and_cut.cuts.candidates import Cut, Point, selected
from exactqubo.branch_and_cut.cuts.covers import cover_cuts
from exactqubo.branch_and_cut.cuts.implications import implication_cuts
from exactqubo.branch_and_cut.cuts.sums import gomory_cuts, network_cuts, path_cuts
from exactqubo.branch_and_cut.lp import LinearRelaxation
from exactqubo.branch_and_cut.pool import TOLERANCE, Rows
from exactqubo.branch_and_cut.probing import by_cases, cases
from exactqubo.branch_and_cut.workspace import Workspace
from exactqubo.work import SEPARATION


def separate(space: Workspace, x: np.ndarray, most: int, rng: np.random.Generator) -> bool:
    """Whether any cut was added to cut off x, the LP's last point. Each holds in the whole box."""
    lp, pool = space.relaxation, space.pool
    if not isinstance(lp, LinearRelaxation) or not space.tighten():
        return False
    point = Point.of(pool, space.domain.box.copy(), x)
    cuts = selected(_proposed(space, point, lp, rng), x, most) if most and point.fractional.any() else []
    shown = [cut for cut in (proven(space, cut) for cut in cuts) if cut.reason is not None]
    names = [space.derive(cut.row, cut.reason or {}) for cut in shown]
    space.count_propagation()
    dropped = pool.rows.cuts & (point.slacks > TOLERANCE * point.norms)
    if shown or dropped.any():
        space.exchange(dropped, Rows.of([cut.row for cut in shown], names, cuts=True))
    return bool(shown)


def _proposed(space: Workspace, point: Point, lp: LinearRelaxation, rng: np.random.Generator) -> list[Cut]:
    pool = space.pool
    separators = (
        implication_cuts(space.implications, point) if space.implications else (),
        cover_cuts(pool, point, rng),
        path_cuts(pool, point, rng),
        network_cuts(pool, point),
        gomory_cuts(pool, point, lp),
    )
    tried = list(chain(*separators))
    space.found.work += SEPARATION(tries=len(tried), entries=len(pool.rows.columns))
    return list(filter(None, tried))


def proven(space: Workspace, cut: Cut) -> Cut:
    """A cut from implications gets its reason only now, and stays without one if propagation fails."""
    if cut.literals is None or (shown := cases(space.domain, cut.row, cut.literals)) is None:
        return cut
    return cut._replace(reason=by_cases(shown))
