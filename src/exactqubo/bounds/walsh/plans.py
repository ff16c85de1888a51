"""Plans for variable elimination: an order of the variables, and the buckets that remove them in turn.

A bucket adds up the terms and the tables that hold its variable, and leaves a table over its other variables.
Where that would be too large, several mini-buckets each take a part, and their sum is a lower bound (Dechter
and Rish). Variables that no bucket removes are enumerated at the end.
"""

import heapq
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from exactqubo.problem.spectrum import mask_of, members
from exactqubo.work import BUCKET, WALSH_SCAN

# Past this many neighbours no table can be held, nor any enumeration end.
_HOPELESS = 60


class Bucket(NamedTuple):
    """Variables are numbered by their turn, so the one that it removes is the first of its scope."""

    scope: int
    terms: list[tuple[int, int]]
    tables: list[int]  # The earlier buckets that it takes its tables from.

    @property
    def entries(self) -> int:
        """Those of the table that it leaves."""
        return 1 << self.scope.bit_count() - 1


class Plan(NamedTuple):
    order: list[int]
    buckets: list[Bucket]
    rest: Bucket  # The variables that are enumerated, with all that is left.

    @property
    def work(self) -> int:
        removing = sum(BUCKET(entries=each.entries, terms=len(each.terms)) for each in self.buckets)
        return removing + WALSH_SCAN(states=1 << self.rest.scope.bit_count(), tables=0)

    @property
    def entries(self) -> int:
        return sum(bucket.entries for bucket in self.buckets)

    def places(self) -> tuple[list[int], int]:
        """Where each bucket's table goes in an arena, and its size. A used table makes room."""
        places, live, size = list[int](), dict[int, int](), 0
        for bucket in self.buckets:
            place = 0
            for start in sorted(live):
                if start - place >= bucket.entries:
                    break
                place = live[start]
            places.append(place)
            live[place] = place + bucket.entries
            size = max(size, live[place])
            for table in bucket.tables:
                del live[places[table]]
        return places, size


class Ordering(NamedTuple):
    """An order for exact elimination, with the neighbours of each variable when its turn comes."""

    order: list[int]
    neighbours: list[int]

    @classmethod
    def of(cls, n: int, masks: Iterable[int]) -> "Ordering":
        """By least degree. Ties go to a neighbour of the last variable, so a band is swept from one end."""
        around = [0] * n
        for mask in masks:
            for variable in members(mask):
                around[variable] |= mask
        keys = {variable: ((mask | 1 << variable).bit_count(), 0) for variable, mask in enumerate(around)}
        heap, order, neighbours = sorted((key, variable) for variable, key in keys.items()), [], []
        while heap:
            key, variable = heapq.heappop(heap)
            if key != keys.get(variable):
                continue
            del keys[variable]
            order.append(variable)
            neighbours.append(others := around[variable] & ~(1 << variable))
            for other in members(others) if key[0] <= _HOPELESS else ():
                around[other] = (around[other] | others) & ~(1 << variable)
                keys[other] = around[other].bit_count(), -len(order)
                heapq.heappush(heap, (keys[other], other))
        return cls(order, neighbours)

    @property
    def entries(self) -> int:
        """Those of all its tables."""
        return sum(1 << mask.bit_count() for mask in self.neighbours)

    def best_cut(self) -> tuple[int, int]:
        """How many variables to eliminate before the rest is enumerated, and the work of all that."""
        n, work, options = len(self.order), 0, []
        for cut, mask in enumerate([*self.neighbours, 0]):
            options.append((work + WALSH_SCAN(states=1 << n - cut, tables=bool(cut) << n - cut), cut))
            work += BUCKET(entries=1 << mask.bit_count(), terms=0)
        work, cut = min(options)
        return cut, work

    def shares(self, cut: int) -> np.ndarray:
        """For each variable, the share of the work that halves once it is fixed."""
        scopes = [
            mask | 1 << variable for variable, mask in zip(self.order[:cut], self.neighbours, strict=False)
        ]
        scopes.append(mask_of(self.order[cut:]))
        widest, shares, total = max(map(int.bit_count, scopes)), np.zeros(len(self.order)), 0.0
        for scope in scopes:
            if (size := 2.0 ** (scope.bit_count() - widest)) > 1e-6:
                shares[list(members(scope))] += size
                total += size
        return shares / total


def by_weight(n: int, terms: dict[int, int]) -> list[int]:
    """An order for mini-buckets: the variable with the least weight on the others always goes next."""
    loads, own, left = [0] * n, [list[int]() for _ in range(n)], set(terms)
    for mask, weight in terms.items():
        for variable in members(mask):
            loads[variable] += abs(weight) * (mask.bit_count() - 1)
            own[variable].append(mask)
    heap, order = sorted((load, variable) for variable, load in enumerate(loads)), dict[int, None]()
    while heap:
        if (variable := heapq.heappop(heap)[1]) not in order:
            order[variable] = None
            for mask in left.intersection(own[variable]):
                left.remove(mask)
                for other in members(mask):
                    loads[other] -= abs(terms[mask]) * (mask.bit_count() - 1)
                    heapq.heappush(heap, (loads[other], other))
    return list(order)


def plan(terms: dict[int, int], order: list[int], cut: int, width: int | None = None) -> Plan:
    """Eliminate the first `cut` variables, in mini-buckets of `width` variables if that is given."""
    bits, n = dict(zip(order, (1 << turn for turn in range(len(order))), strict=True)), len(order)
    # By their first variable: terms as (mask, weight, None), and tables as (scope, 0, bucket).
    waiting: list[list[tuple[int, int, int | None]]] = [[] for _ in range(cut + 1)]

    def put(mask: int, weight: int, source: int | None) -> None:
        waiting[min((mask & -mask).bit_length() - 1, cut) if mask else cut].append((mask, weight, source))

    def bucket(scope: int, parts: list[tuple[int, int, int | None]]) -> Bucket:
        own = [(mask, weight) for mask, weight, source in parts if source is None]
        return Bucket(scope, own, [source for _, _, source in parts if source is not None])

    for mask, weight in terms.items():
        put(sum(map(bits.__getitem__, members(mask))), weight, None)
    buckets = list[Bucket]()
    for turn in range(cut):
        for scope in _scopes([mask for mask, _, _ in waiting[turn]], 1 << turn, width):
            buckets.append(bucket(scope, [part for part in waiting[turn] if not part[0] & ~scope]))
            waiting[turn] = [part for part in waiting[turn] if part[0] & ~scope]
            put(scope & scope - 1, 0, len(buckets) - 1)
    return Plan(order, buckets, bucket((1 << n) - (1 << cut), waiting[cut]))


def _scopes(masks: list[int], own: int, width: int | None) -> list[int]:
    """Scopes that cover the masks. Each begins as the widest, and grows by whichever adds the least."""
    whole, scopes = own, []
    for mask in masks:
        whole |= mask
    if width is None or whole.bit_count() <= width:
        return [whole]
    masks = sorted(masks, key=int.bit_count, reverse=True)
    while masks:
        scope = masks[0]
        while masks := [mask for mask in masks if mask & ~scope]:
            if (grown := min((scope | mask for mask in masks), key=int.bit_count)).bit_count() > width:
                break
            scope = grown
        scopes.append(scope)
    return scopes
