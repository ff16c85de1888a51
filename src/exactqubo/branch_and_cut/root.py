"""The root: presolve, and rounds of cuts until they stall. Cuts that no longer bind leave the pool."""

from collections.abc import Iterator
from itertools import chain

import numpy as np

from exactqubo.branch_and_cut.cuts.candidates import TOLERANCE, Cut, Point, selected
from exactqubo.branch_and_cut.cuts.covers import cover_cuts
from exactqubo.branch_and_cut.cuts.implications import implication_cuts
from exactqubo.branch_and_cut.cuts.sums import gomory_cuts, path_cuts
from exactqubo.branch_and_cut.duality import Duals
from exactqubo.branch_and_cut.heuristics import Heuristics
from exactqubo.branch_and_cut.lp import LinearRelaxation
from exactqubo.branch_and_cut.pool import Pool, Rows, ranges
from exactqubo.branch_and_cut.presolve import presolve
from exactqubo.branch_and_cut.probing import Implications, cases
from exactqubo.branch_and_cut.relaxation import Status
from exactqubo.branch_and_cut.stated_rows import stated_rows
from exactqubo.branch_and_cut.workspace import Workspace
from exactqubo.work import PROPAGATION, SECOND, SEPARATION
from exactqubo.branch_and_cut.tune import T

# The work of a relaxation after which the root reports back.
_STRETCH = SECOND // 10
# The most rounds of cuts, and the most cuts in one.
_ROUNDS, _CUTS = T("ROUNDS", 50), T("CUTS", 100)
_BRIEF_ROUNDS = T('BR', 2)
# Cuts have stalled once so many rounds together have added less than this share of the gain so far.
_PATIENCE, _PROGRESS = T("PAT", 3), T("PROG", 0.03)
# The root starts again once this share of its variables has been fixed.
_RESTART = 0.25


def solve_root(space: Workspace, heuristics: Heuristics, brief: bool) -> Iterator[Duals | None]:
    """Yields wherever it can pause, with the latest multipliers."""
    if space.next_name == 2 * space.problem.next_id + 1 and not space.pool.rows.m:
        space.rebuild(stated_rows(space))
    while (implications := presolve(space)) is not None and ranges(space.pool.box).any():
        yield None
        yield from _rounds(space, implications, heuristics, _BRIEF_ROUNDS if brief else _ROUNDS)
        if not space.tighten() or not shrunk(space):
            return


def shrunk(space: Workspace) -> bool:
    """Whether the box has fixed so many of the pool's variables that a new relaxation pays."""
    assert space.box is not None
    return bool(np.count_nonzero(ranges(space.box)) < (1 - _RESTART) * np.count_nonzero(ranges(space.pool.box)))


def _rounds(space: Workspace, implications: Implications, heuristics: Heuristics, most: int) -> Iterator[Duals | None]:
    values: list[float] = []
    while space.tighten():
        while (status := space.solve(space.pivots_in(_STRETCH))) is Status.PAUSED:
            yield space.duals(status)
        lp, duals = space.relaxation, space.duals(status)
        if status is not Status.OPTIMAL:
            space.tighten(duals)
            return
        x, box = lp.point(), space.domain.box.copy()
        values.append(lp.value)
        heuristics.round(x, box)
        yield duals
        if not space.tighten(duals):
            return
        point, cuts = Point.of(space.pool, space.domain.box.copy(), x), []
        if isinstance(lp, LinearRelaxation) and len(values) <= most and not _stalled(values) and not shrunk(space):
            cuts = _separate(space, point, lp, implications, heuristics.rng)
        _exchange(space, point, cuts, duals.multipliers)
        if not cuts:
            break
    if space.box is not None and not shrunk(space) and space.solve() is Status.OPTIMAL:
        duals = space.duals(Status.OPTIMAL)
        heuristics.at_root(space.relaxation.point(), space.domain.box.copy())
        space.tighten(duals)
        yield duals


def _stalled(values: list[float]) -> bool:
    if len(values) <= _PATIENCE:
        return False
    return values[-1] - values[-1 - _PATIENCE] <= _PROGRESS * (values[-1] - values[0]) + TOLERANCE


def _separate(
    space: Workspace, point: Point, lp: LinearRelaxation, implications: Implications, rng: np.random.Generator
) -> list[tuple[Cut, int]]:
    """The chosen cuts with their names."""
    pool, named = space.pool, []
    if not point.fractional.any():
        return []
    separators = (
        implication_cuts(implications, point) if T("IMP",1) else (),
        cover_cuts(pool, point, rng) if T("COV",1) else (),
        path_cuts(pool, point, rng) if T("PATH",1) else (),
        gomory_cuts(pool, point, lp) if T("GOM",1) else (),
    )
    tried = list(chain(*separators))
    for cut in selected(list(filter(None, tried)), point.x, _CUTS):
        if cut.literals is not None and (shown := cases(space.domain, cut.row, cut.literals)) is not None:
            cut = cut._replace(reason={"rule": "probing", "cases": shown, "source": None, "factor": 1})
        if cut.reason is not None:
            named.append((cut, space.derive(cut.row, cut.reason)))
    space.found.work += SEPARATION(tries=len(tried), entries=len(pool.rows.columns))
    space.found.work += PROPAGATION(steps=space.domain.take_steps())
    return named


def _exchange(space: Workspace, point: Point, cuts: list[tuple[Cut, int]], multipliers: np.ndarray) -> None:
    """Take the cuts that have slack out of the pool and the LP, and put new ones in."""
    rows, lp = space.pool.rows, space.relaxation
    dropped = rows.cuts & (point.slacks > TOLERANCE * point.norms) & (multipliers == 0)
    if isinstance(lp, LinearRelaxation) and (cuts or dropped.any()):
        added = Rows.of([cut.row for cut, _ in cuts], [name for _, name in cuts], cuts=True)
        lp.drop(dropped)
        lp.add(added)
        space.use(Pool(rows.selected(~dropped).joined(added), space.pool.box, space.next_name))
