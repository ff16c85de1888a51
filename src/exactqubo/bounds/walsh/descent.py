"""A depth-first search that the tables of a plan guide and prune (Kask and Dechter).

Variables are set in the reverse of their order of elimination. A state's value is the plan's bound plus, for
each bucket, the regret of its variable: how much dearer its value is there than the other one. Regrets are
never negative, so a partial sum that reaches the limit ends a branch. Exact buckets leave no dead end.
"""

from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np

from exactqubo.bounds.walsh.plans import Plan
from exactqubo.kernels.jit import kernel, uint64
from exactqubo.problem.spectrum import members

_NONE = 2**62
# Lookups between two returns to the caller, and the most states that are handed over at once.
_STRETCH, _BATCH = 2**20, 2**10
# The partial states that an estimate follows.
_BEAM = 1000


class Regrets(NamedTuple):
    rises: np.ndarray
    places: np.ndarray  # Of each bucket's table in `rises`.
    starts: np.ndarray  # Of each bucket's other variables in `scopes`.
    scopes: np.ndarray
    firsts: np.ndarray  # Each variable's first bucket.

    @classmethod
    def of(cls, plan: Plan, rises: np.ndarray) -> Self:
        scopes = [list(members(bucket.scope)) for bucket in plan.buckets]
        places = np.cumsum([0, *(bucket.entries for bucket in plan.buckets)])
        starts = np.cumsum([0, *(len(scope) - 1 for scope in scopes)]).astype(np.uint64)
        others = np.array([variable for scope in scopes for variable in scope[:0:-1]], np.uint32)
        firsts = np.searchsorted([scope[0] for scope in scopes], np.arange(len(plan.order) + 1))
        return cls(rises, places, starts, others, firsts)

    def lookups(self, room: int, rng: np.random.Generator) -> float:
        """An estimate of those that a search for regrets below `room` takes, by a random beam."""
        n = len(self.firsts) - 1
        bits, totals, weight, lookups = np.zeros((n, 1), np.float32), np.zeros(1, np.int64), 1.0, 0.0
        for variable in reversed(range(n)):
            plus, minus, count = totals.copy(), totals.copy(), len(totals)
            for k in range(self.firsts[variable], self.firsts[variable + 1]):
                scope = self.scopes[self.starts[k] : self.starts[k + 1]]
                entries = np.float32(2) ** np.arange(len(scope), dtype=np.float32)[::-1] @ bits[scope]
                rise = self.rises[self.places[k] + entries.astype(np.int64)]
                plus, minus, lookups = (
                    plus - np.minimum(rise, 0),
                    minus + np.maximum(rise, 0),
                    lookups + weight * count,
                )
            alive = np.flatnonzero((totals := np.append(plus, minus)) < room)
            kept = rng.choice(alive, _BEAM, replace=False) if len(alive) > _BEAM else alive
            if not len(kept) or (weight := weight * len(alive) / len(kept)) > 1e30:
                break
            bits, totals = bits[:, kept % count], totals[kept]
            bits[variable] = kept >= count
        return lookups


class Descent:
    """`room` may be lowered while `states` runs."""

    def __init__(self, regrets: Regrets, room: int) -> None:
        self.regrets, self.room, self.lookups = regrets, room, 0

    def states(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Batches, which may be empty, of the states whose regrets are below `room`, and those regrets."""
        n, enough = len(self.regrets.firsts) - 1, 1
        bits, others, cursor = np.zeros(n, np.uint8), np.full(n, _NONE), np.array([n - 1, 0])
        found, totals = np.empty((_BATCH, n), np.uint8), np.empty(_BATCH, np.int64)
        while cursor[0] < n:
            before = self.room
            room = max(0, min(before, _NONE))
            count, lookups = _descend(self.regrets, bits, others, cursor, room, found[:enough], totals)
            self.lookups += lookups
            yield found[:count], totals[:count]
            enough = 1 if self.room < before else min(2 * enough, _BATCH)


@kernel
def _descend(
    regrets: Regrets,
    bits: np.ndarray,
    others: np.ndarray,
    cursor: np.ndarray,
    room: int,
    found: np.ndarray,
    totals: np.ndarray,
) -> tuple[int, int]:
    """`cursor` has the next variable and the regret so far, and `others` that of each untried value."""
    variable, total, count, lookups = cursor[0], cursor[1], 0, 0
    while count < len(found) and lookups < _STRETCH:
        if total < room and variable >= 0:
            plus = minus = total
            for k in range(regrets.firsts[variable], regrets.firsts[variable + 1]):
                entry = 0
                for slot in range(regrets.starts[uint64(k)], regrets.starts[uint64(k + 1)]):
                    entry = 2 * entry + bits[regrets.scopes[slot]]
                rise = regrets.rises[uint64(regrets.places[uint64(k)] + entry)]
                plus, minus, lookups = plus - min(rise, 0), minus + max(rise, 0), lookups + 1
            bits[variable], total, others[variable] = minus < plus, min(plus, minus), max(plus, minus)
            variable -= 1
            continue
        if total < room:
            for k in range(len(bits)):
                found[count, k] = bits[k]
            totals[count] = total
            count += 1
        variable += 1
        while variable < len(bits) and others[variable] >= room:
            variable += 1
        if variable == len(bits):
            break
        bits[variable], total, others[variable] = 1 - bits[variable], others[variable], _NONE
        variable -= 1
    cursor[0], cursor[1] = variable, total
    return count, lookups
