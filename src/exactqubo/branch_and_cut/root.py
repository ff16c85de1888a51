"""The root: presolve, and rounds of cuts until they stall. It starts again once the box has shrunk."""

from collections.abc import Iterator

import numpy as np

from exactqubo.branch_and_cut.cuts.separation import separate
from exactqubo.branch_and_cut.duality import Duals
from exactqubo.branch_and_cut.heuristics import Heuristics
from exactqubo.branch_and_cut.pool import TOLERANCE, ranges
from exactqubo.branch_and_cut.presolve import presolve
from exactqubo.branch_and_cut.relaxation import Status
from exactqubo.branch_and_cut.workspace import Workspace
from exactqubo.work import SECOND

# The work of a relaxation after which the root reports back.
_STRETCH = SECOND // 10
# The most cuts in one round.
_CUTS = 100
# Cuts have stalled once so many rounds together have closed less than this share of the gap.
_PATIENCE, _PROGRESS = 3, 0.03
# The gap is taken to be at most this share of the bound, since the incumbent may be poor.
_LIKELY_GAP = 0.1
# Rounds go on for this much work in any case. A degenerate LP has many corners to cut off before it moves.
_GRACE = SECOND // 20
# The root starts again once the box has lost this share of its bits.
_RESTART = 0.2


def solve_root(space: Workspace, heuristics: Heuristics, rounds: int) -> Iterator[Duals | None]:
    """With up to so many rounds of cuts at each start. Yields the latest duals wherever it can pause."""
    while presolve(space) and ranges(space.pool.box).any():
        yield None
        yield from _rounds(space, heuristics, rounds)
        if not space.tighten() or not shrunk(space):
            return


def shrunk(space: Workspace) -> bool:
    """Whether the box is so much smaller than the pool's that presolve and a new relaxation pay."""
    assert space.box is not None
    now, before = (np.log2(1 + ranges(box)).sum() for box in (space.box, space.pool.box))
    return bool(now < (1 - _RESTART) * before)


def _rounds(space: Workspace, heuristics: Heuristics, rounds: int) -> Iterator[Duals | None]:
    values, cutting, graced = list[float](), True, space.work + _GRACE
    while space.tighten():
        while (status := space.solve(space.pivots_in(_STRETCH))) is Status.PAUSED:
            yield space.duals(status)
        duals, x = space.duals(status), space.point()
        if status is not Status.OPTIMAL:
            space.tighten(duals)
            return
        values.append(space.relaxation.value)
        heuristics.at_root(x, space.domain.box.copy(), last=not cutting)
        yield duals
        if not space.tighten(duals) or shrunk(space) or not cutting:
            return
        most = _CUTS * (len(values) <= rounds and (space.work < graced or not _stalled(values, space.limit)))
        cutting = separate(space, x, most, heuristics.rng)


def _stalled(values: list[float], limit: float) -> bool:
    gap = min(limit - values[-1], _LIKELY_GAP * abs(values[-1]))
    return len(values) > _PATIENCE and values[-1] - values[-1 - _PATIENCE] <= _PROGRESS * gap + TOLERANCE
