"""Carries out a plan: fills its buckets' tables, and enumerates the variables that are left."""

from collections.abc import Iterator
from itertools import groupby
from typing import Any

import numpy as np

from exactqubo.bounds.walsh.plans import Bucket, Ordering, Plan, plan
from exactqubo.bounds.walsh.transform import Levels, Tables, eliminate, scan
from exactqubo.kernels.control import Control
from exactqubo.problem.spectrum import Spectrum, mask_of, members

# Blocks between two looks at the clock.
_STRETCH = 2**16
# The most states that a scan hands over at once, and the entries of a table that its moments are taken from.
_BATCH, _SAMPLE = 2**13, 509


class StoppedError(Exception):
    """The run ended before the tables were filled."""


class Elimination:
    """`limit` may be lowered while `below` runs."""

    def __init__(self, plan: Plan, dtype: Any, control: Control) -> None:
        self.plan, self.dtype, self.limit, self._control = plan, dtype, 0, control
        self._places, size = plan.places()
        self._arena, self.shifts = np.empty(size, dtype), [0] * len(plan.buckets)

    def fill_keeping(self, room: int) -> np.ndarray:
        """Returns, for each bucket in turn, how much dearer its variable's −1 is than its +1.

        The mini-buckets of a variable first pass parts of its linear term among them, so that they lean the
        same way on average (moment matching). Those shifts have at most `room` in all.
        """
        buckets = self.plan.buckets
        ends = np.cumsum([bucket.entries for bucket in buckets], dtype=np.int64)
        rises = np.empty(self.plan.entries, self.dtype)
        for _, group in groupby(range(len(buckets)), key=lambda k: buckets[k].scope & -buckets[k].scope):
            own = {k: rises[ends[k] - buckets[k].entries : ends[k]] for k in group}
            for k, rise in own.items():
                self._eliminate(k, rise)
            shifts = _matching(list(own.values()), room)
            room -= sum(map(abs, shifts))
            for (k, rise), shift in zip(own.items(), shifts, strict=True):
                rise -= 2 * shift
                self._table(k)[:] += np.minimum(rise, 0) + shift
                self.shifts[k] = shift
        return rises

    @property
    def constant(self) -> int:
        """The least value, or a bound on it, where no variable is left to enumerate."""
        return sum(int(self._table(k)[0]) for k in self.plan.rest.tables)

    def below(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Batches of the enumerated variables' states with values below `limit`, and those values."""
        levels, tables, blocks = self._prepared(self.plan.rest)
        found, number, enough = np.empty((2, _BATCH + len(levels.block) + 1), np.int64), 0, 1
        while number < blocks:
            self._go_on()
            limit = max(min(self.limit, 2**31), -(2**31))
            number, count = scan(levels, tables, number, min(blocks, number + _STRETCH), limit, enough, found)
            if count:
                before = self.limit
                yield found[0, :count], found[1, :count]
                enough = 1 if self.limit < before else min(2 * max(enough, count), _BATCH)

    def least(self) -> tuple[int, int]:
        """The least value, and the mask of the enumerated variables that are 1 there. No table is kept."""
        for k in range(len(self.plan.buckets)):
            self._eliminate(k, self._arena[:0])
        self.limit, state = 2**31, 0
        for states, values in self.below():
            self.limit, state = int(values.min()), int(states[values.argmin()])
        rest = self.plan.order[len(self.plan.buckets) :]
        return self.limit, mask_of(rest[place] for place in members(state))

    def _table(self, k: int) -> np.ndarray:
        return self._arena[self._places[k] : self._places[k] + self.plan.buckets[k].entries]

    def _eliminate(self, k: int, rise: np.ndarray) -> None:
        levels, tables, blocks = self._prepared(self.plan.buckets[k])
        for first in range(0, blocks, _STRETCH):
            self._go_on()
            eliminate(levels, tables, first, min(blocks, first + _STRETCH), self._table(k), rise)

    def _prepared(self, bucket: Bucket) -> tuple[Levels, Tables, int]:
        places = {variable: place for place, variable in enumerate(members(bucket.scope))}
        masks = [sum([1 << places[variable] for variable in members(mask)]) for mask, _ in bucket.terms]
        levels = Levels.of(masks, [weight for _, weight in bucket.terms], len(places), self.dtype)
        strides = np.zeros((len(bucket.tables), len(places)), np.int64)
        for row, table in zip(strides, bucket.tables, strict=True):
            axes = [places[variable] for variable in list(members(self.plan.buckets[table].scope))[1:]]
            row[axes] = 1 << np.arange(len(axes))
        tables = Tables.of(self._arena, [self._places[k] for k in bucket.tables], strides, len(levels.block))
        return levels, tables, max(1, (1 << len(places)) // len(levels.block))

    def _go_on(self) -> None:
        if self._control.stopped():
            raise StoppedError


def completed(terms: dict[int, int], tables: Elimination, ones: int, control: Control) -> int:
    """The mask of a best state. With the enumerated variables set, the others are a smaller problem."""
    chosen = tables.plan
    while eliminated := chosen.order[: len(chosen.buckets)]:
        left, smaller = mask_of(eliminated), Spectrum()
        for mask, value in terms.items():
            smaller.add(mask & left, -value if (mask & ones & ~left).bit_count() & 1 else value)
        scopes = (mask_of(chosen.order[turn] for turn in members(each.scope)) for each in chosen.buckets)
        around = [scope & left ^ 1 << variable for variable, scope in zip(eliminated, scopes, strict=True)]
        cut = min(Ordering(eliminated, around).best_cut()[0], len(eliminated) - 1)
        chosen = plan(terms := smaller.terms, eliminated, cut)
        ones |= Elimination(chosen, tables.dtype, control).least()[1]
    return ones


def _matching(rises: list[np.ndarray], room: int) -> list[int]:
    """Shifts that add up to zero, and leave each mean in proportion to its spread."""
    if len(rises) == 1:
        return [0]
    samples = [rise[:: len(rise) // _SAMPLE | 1] for rise in rises]
    means, spreads = np.array([(sample.mean(), sample.std() + 1e-9) for sample in samples]).T
    shifts = np.rint((means - means.sum() * spreads / spreads.sum()) / 2).astype(np.int64).tolist()
    shifts[0] -= sum(shifts)
    return shifts if sum(map(abs, shifts)) <= room else [0] * len(rises)
