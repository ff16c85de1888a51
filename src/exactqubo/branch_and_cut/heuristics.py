"""Solutions from the relaxation's points: rounding with propagation, diving, and a search of their neighbourhood."""

from collections.abc import Callable

import numpy as np

from exactqubo.branch_and_cut.cuts.candidates import TOLERANCE
from exactqubo.branch_and_cut.pool import ranges
from exactqubo.branch_and_cut.propagation import CHANGES, LOGGED, State, propagate, tighten, undo
from exactqubo.branch_and_cut.relaxation import Status
from exactqubo.branch_and_cut.tune import T
from exactqubo.branch_and_cut.workspace import Workspace
from exactqubo.kernels.jit import int64, kernel
from exactqubo.work import ROUNDING, SECOND

# The shares of the search's work for rounding, for diving and for neighbourhoods. Each success raises its share.
_SHARES = T("S1", 0.03), T("S2", 0.08), T("S3", 0.15)
# A neighbourhood is first searched after this much work, since even its root takes a part of that.
_FIRST_CALL = T("FC", SECOND // 20)
# The most work for one dive. A neighbourhood gets the second, and this share of the work so far.
_DIVE_WORK, _NEAR_WORK, _NEAR_SHARE = SECOND // 5, T('NW', SECOND // 20), T('NS', 0.05)


class Heuristics:
    def __init__(self, space: Workspace, seed: list[int], search: Callable[[np.ndarray, int], bool] | None) -> None:
        """`search` looks into a box for so much work, and says whether it came to the end."""
        self.space, self.rng, self._search = space, np.random.default_rng(seed), search
        self._next_due = 0.0
        self._freed = 0.1  # The chance that a variable stays free in a neighbourhood.
        self._spent, self._runs, self._successes = [0, 0, int(_SHARES[2] * _FIRST_CALL)], [0, 0, 0], [0, 0, 0]

    def at_root(self, x: np.ndarray, box: np.ndarray, first: bool, last: bool) -> None:
        """For the first, the last or any other round of cuts. The relaxation is left as it was."""
        space, value, solves = self.space, self.space.relaxation.value, self.space.solves
        for kind, due in enumerate((True, last or (first and not self._runs[1]), last and not self._runs[2] and T("RN", 1))):
            if due and space.energy_above(value) < space.cutoff:
                self._run(kind, x, box)
        if space.solves > solves and not last and space.enter(box):
            space.solve(limited=False)

    def at_node(self, x: np.ndarray, box: np.ndarray) -> None:
        """Run those that are due. They leave the domain elsewhere."""
        if (work := self.space.work) < self._next_due:
            return
        dues = []
        for kind, share in enumerate(_SHARES):
            boost = 2 * (self.space.incumbent is None) + T('B0', 0.2) + T('B1', 2.0) * (1 + self._successes[kind]) / (2 + self._runs[kind])
            if self._spent[kind] * (factor := 1 + 1 / (share * boost)) < work:
                self._run(kind, x, box)
            dues.append(self._spent[kind] * factor)
        self._next_due = min(dues)

    def _run(self, kind: int, x: np.ndarray, box: np.ndarray) -> None:
        space = self.space
        work, cutoff = space.found.work, space.cutoff
        if not space.listed:
            basis, solves = space.relaxation.basis(), space.solves
            (self._round, self._dive, self._search_near)[kind](x, box)
            if space.solves > solves:
                space.relaxation.restore(basis)
        self._spent[kind] += 1 + space.found.work - work
        self._runs[kind] += 1
        self._successes[kind] += space.cutoff < cutoff

    def _round(self, x: np.ndarray, box: np.ndarray) -> None:
        """Fix the variables near their values, the surest first, and propagate after each.

        Wide integers come last, at the values that the relaxation then gives them.
        """
        space, widths = self.space, ranges(box)
        space.found.work += ROUNDING(size=len(x))
        order = np.argsort(np.abs(x - np.rint(x)) + (widths > 1) - 0.25 * (x > 0.5 - box[::2]), kind="stable")
        narrow = np.count_nonzero(widths <= 1)
        if not space.enter(box) or not _fix_all(space.domain.state, x, order[:narrow]):
            return
        if (widths == 1).any() and ranges(space.domain.box).any():
            if space.solve() is not Status.OPTIMAL:
                return
            x = space.relaxation.point()
        if _fix_all(space.domain.state, x, order[narrow:]):
            space.offer(space.domain.box[1::2].copy())

    def _dive(self, x: np.ndarray, box: np.ndarray) -> None:
        """Round one variable after another and solve again, and turn back once where that fails."""
        space, end, rule = self.space, self.space.found.work + _DIVE_WORK, self._runs[1] % 3
        guide = space.incumbent
        while space.found.work < end and not space.control.stopped():
            if not len(fractional := np.flatnonzero(np.abs(x - np.rint(x)) > TOLERANCE)):
                space.offer(np.rint(x).astype(np.int64))
                break
            values = x[fractional]
            if rule == 0:
                aims = np.ceil(values)
            elif rule == 1 and guide is not None:
                aims = np.clip(guide[fractional], np.floor(values), np.ceil(values))
            else:
                aims = np.rint(values)
            k = int((np.abs(aims - values) + (ranges(box)[fractional] > 1) + 0.1 * self.rng.random(len(values))).argmin())
            first = 2 * int(fractional[k]) + int(aims[k] < values[k])
            for limit in (first, first ^ 1):
                child = box.copy()
                child[limit] = values[k] * (1 if limit & 1 else -1) // 1
                if space.enter(child) and space.solve() is Status.OPTIMAL:
                    x, box = space.relaxation.point(), space.domain.box.copy()
                    break
            else:
                break

    def _search_near(self, x: np.ndarray, _box: np.ndarray) -> None:
        """Fix what agrees with the incumbent (RINS), or without one round each value both ways (RENS)."""
        space, best = self.space, self.space.incumbent
        if space.box is None or self._search is None:
            return
        whole, widths = np.rint(x).astype(np.int64), ranges(space.box)
        # A wide integer may follow from the two-valued ones, and only its being unused says anything.
        telling = (widths == 1) | (whole == -space.box[::2]) | (widths != 1).all()
        agreed = np.abs(x - (whole if best is None else best)) < 0.1
        fixed = (telling & agreed & (self.rng.random(len(x)) >= self._freed)).repeat(2)
        box = np.minimum(space.box, np.where(fixed, np.outer(whole, [-1, 1]).ravel(), space.box))
        work = int(_NEAR_WORK + _NEAR_SHARE * space.work)
        ended = not space.enter(box) or self._search(space.domain.box.copy(), work)
        self._freed = min(0.9, 1.3 * self._freed + 0.02) if ended else self._freed / 2


@kernel
def _fix_all(state: State, x: np.ndarray, order: np.ndarray) -> bool:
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
