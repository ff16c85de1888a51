"""Solutions from the relaxation's points: rounding with propagation, diving, and neighbourhood search."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from exactqubo.branch_and_cut.pool import TOLERANCE, box_of, ranges
from exactqubo.branch_and_cut.propagation import CHANGES, LOGGED, State, propagate, tighten, undo
from exactqubo.branch_and_cut.relaxation import Status
from exactqubo.branch_and_cut.workspace import Workspace
from exactqubo.kernels.jit import int64, kernel
from exactqubo.work import ROUNDING, SECOND

# The work of each heuristic against that of the rest of the search, while half of its runs succeed.
_ROUNDING_SHARE, _DIVING_SHARE, _NEIGHBOURHOOD_SHARE = 0.03, 0.06, 0.12
# The factors on a share: while nothing succeeds, and in addition while there is no solution.
_HOPELESS, _URGENT = 0.2, 2
# The most work for one dive. A neighbourhood gets the second, and this share of the work so far.
_DIVE_WORK, _NEAR_WORK, _NEAR_GROWTH = SECOND // 5, SECOND // 20, 0.05
# A value agrees with a whole number up to this distance.
_AGREED = 0.1


@dataclass
class _Account:
    run: Callable[[np.ndarray, np.ndarray], None]  # From a point, in the box that it belongs to.
    share: float
    spent: int = 0
    runs: int = 0
    successes: int = 0

    def due_at(self, urgent: bool) -> float:
        """The work of the whole search after which it runs again."""
        share = self.share * (_HOPELESS + _URGENT * urgent + 2 * (1 + self.successes) / (2 + self.runs))
        return self.spent * (1 + 1 / share)


class Heuristics:
    """They leave the domain elsewhere, and the relaxation with the basis that it had."""

    def __init__(
        self, space: Workspace, seed: list[int], search: Callable[[np.ndarray, int], bool] | None
    ) -> None:
        """`search` looks into a box for so much work, and says whether it came to the end."""
        self.space, self.rng, self._search = space, np.random.default_rng(seed), search
        self._rounding, self._diving = (
            _Account(self._round, _ROUNDING_SHARE),
            _Account(self._dive, _DIVING_SHARE),
        )
        self._nearby = _Account(self._search_near, _NEIGHBOURHOOD_SHARE)
        self._next_due = 0.0
        self._freed = 0.1  # The chance that a variable stays free in a neighbourhood.

    def at_root(self, x: np.ndarray, box: np.ndarray, last: bool) -> None:
        """In a round of cuts. Unless that is the last, the relaxation is solved again afterwards."""
        space, value, solves = self.space, self.space.relaxation.value, self.space.solves
        due = [self._rounding] + [self._diving] * (last or not self._diving.runs)
        for account in due + [self._nearby] * (last and not self._nearby.runs):
            if space.energy_above(value) < space.cutoff:
                self._run(account, x, box)
        if space.solves > solves and not last and space.enter(box):
            space.solve(limited=False)

    def at_node(self, x: np.ndarray, box: np.ndarray) -> None:
        if (work := self.space.work) >= self._next_due:
            accounts, urgent = (self._rounding, self._diving, self._nearby), self.space.incumbent is None
            for account in accounts:
                if account.due_at(urgent) <= work:
                    self._run(account, x, box)
            self._next_due = min(account.due_at(urgent) for account in accounts)

    def _run(self, account: _Account, x: np.ndarray, box: np.ndarray) -> None:
        space = self.space
        work, cutoff, solves, basis = space.work, space.cutoff, space.solves, space.relaxation.basis()
        space.found.work += ROUNDING(size=len(x))
        if not space.listed and not space.control.stopped():
            account.run(x, box)
        if space.solves > solves:
            space.relaxation.restore(basis)
        account.spent, account.runs = account.spent + space.work - work, account.runs + 1
        account.successes += space.cutoff < cutoff

    def _round(self, x: np.ndarray, box: np.ndarray) -> None:
        """Fix the variables near their values, the surest first, and propagate after each.

        Wide integers come last, at the values that the relaxation then gives them.
        """
        space, widths = self.space, ranges(box)
        # A variable that is raised implies more than one that stays at its lower bound.
        doubts = np.abs(x - np.rint(x)) - 0.25 * (x > 0.5 - box[::2])
        order = np.lexsort((doubts, widths > 1))
        narrow = np.count_nonzero(widths <= 1)
        if not space.enter(box) or not _fix_all(space.domain.state, x, order[:narrow]):
            return
        if (widths == 1).any() and ranges(space.domain.box).any():
            if space.solve() is not Status.OPTIMAL:
                return
            x = space.point()
        if _fix_all(space.domain.state, x, order[narrow:]):
            space.offer(space.domain.box[1::2].copy())

    def _dive(self, x: np.ndarray, box: np.ndarray) -> None:
        """Round one variable after another and solve again, and turn back once where that fails.

        Dives take turns to round up, towards the incumbent, and to the nearest.
        """
        space, end, turn = self.space, self.space.work + _DIVE_WORK, self._diving.runs % 3
        guide = space.incumbent if turn == 1 else None
        while space.work < end and not space.control.stopped():
            if not len(fractional := np.flatnonzero(np.abs(x - np.rint(x)) > TOLERANCE)):
                space.offer(np.rint(x).astype(np.int64))
                break
            values = x[fractional]
            aims = np.rint(values) if turn else np.ceil(values)
            aims = aims if guide is None else np.clip(guide[fractional], np.floor(values), np.ceil(values))
            distances = np.abs(aims - values) + (ranges(box)[fractional] > 1)
            k = int((distances + 0.1 * self.rng.random(len(values))).argmin())
            first = 2 * int(fractional[k]) + int(aims[k] < values[k])
            for limit in (first, first ^ 1):
                child = box.copy()
                child[limit] = values[k] * (1 if limit & 1 else -1) // 1
                if space.enter(child) and space.solve() is Status.OPTIMAL:
                    x, box = space.point(), space.domain.box.copy()
                    break
            else:
                break

    def _search_near(self, x: np.ndarray, _box: np.ndarray) -> None:
        """Fix what agrees with the incumbent (RINS), or without one what is whole already (RENS)."""
        space, best = self.space, self.space.incumbent
        if space.box is None or self._search is None:
            return
        whole, widths = np.rint(x).astype(np.int64), ranges(space.box)
        # A wide integer may follow from the two-valued ones, and only its being unused says anything.
        telling = (widths == 1) | (whole == -space.box[::2]) | (widths != 1).all()
        agreed = np.abs(x - (whole if best is None else best)) < _AGREED
        fixed = (telling & agreed & (self.rng.random(len(x)) >= self._freed)).repeat(2)
        box = np.minimum(space.box, np.where(fixed, box_of(whole), space.box))
        work = int(_NEAR_WORK + _NEAR_GROWTH * space.work)
        ended = not space.enter(box) or self._search(space.domain.box.copy(), work)
        self._freed = min(0.9, 1.3 * self._freed + 0.02) if ended else self._freed / 2


@kernel
def _fix_all(state: State, x: np.ndarray, order: np.ndarray) -> bool:
    """A value that fails gives way to the one beside it. False if that fails too."""
    box = state.box
    for j in order:
        for attempt in range(2):
            if box[2 * j] + box[2 * j + 1] == 0:
                break
            value = min(max(int64(np.rint(x[j])), -box[2 * j]), box[2 * j + 1])
            if attempt:
                value += 1 if value == -box[2 * j] or (x[j] > value and value < box[2 * j + 1]) else -1
            state.counts[CHANGES] = state.counts[LOGGED] = 0
            tighten(state, 2 * j, -value)
            tighten(state, 2 * j + 1, value)
            if not propagate(state):
                undo(state)
                if attempt:
                    return False
    return True
