"""The third pass: from the first bucket up, counts the ways to fill in what lies below each entry.

An arc's ways are those of its children's entries, taken together, and an entry's are those of its arcs. Each
keeps its k lowest costs, as far as a state through it can still be within the window.
"""

from typing import NamedTuple

import numpy as np

from exactqubo.counting.buckets import Bucket
from exactqubo.counting.minima import Minima
from exactqubo.counting.stopping import GivenUpError, Stopped, watched
from exactqubo.counting.tally import Tally
from exactqubo.counting.window import Window

# The most pairs that one product may form. Each takes about 60 bytes on the way.
_MOST_PAIRS = 8_000_000


class _Ways(NamedTuple):
    """For some arcs or entries, how many ways have each exact cost. They are sorted by owner."""

    owners: np.ndarray
    costs: np.ndarray
    counts: np.ndarray

    def where(self, kept: np.ndarray) -> "_Ways":
        return _Ways(*(part[kept] for part in self))

    def merged(self, k: int) -> "_Ways":
        """With the k lowest costs of each owner, once each."""
        if not len(self.owners):
            return self
        owners, costs, counts = self.where(np.lexsort((self.costs, self.owners)))
        firsts = np.flatnonzero(np.append(True, (owners[1:] != owners[:-1]) | (costs[1:] != costs[:-1])))
        counts = _with_room(counts, int(np.diff(firsts, append=len(owners)).max()))
        ways = _Ways(owners[firsts], costs[firsts], np.add.reduceat(counts, firsts))
        return ways.where(np.append(np.ones(min(k, len(firsts)), bool), ways.owners[k:] != ways.owners[:-k]))


def count_ways(minima: Minima, window: Window, k: int, stopped: Stopped) -> Tally:
    found: dict[Bucket, _Ways] = {}
    for bucket in minima.plan.buckets:
        arcs = window.arcs[bucket]
        ways = _Ways(np.arange(len(arcs.costs)), arcs.costs, np.ones(len(arcs.costs), np.int64))
        room = window.limit - arcs.outside - sum(least for _, least in arcs.below)
        for child, (entries, least) in watched(zip(bucket.children, arcs.below, strict=True), stopped):
            lower, room = found.pop(child), room + least
            lengths = np.bincount(lower.owners, minlength=window.arcs[child].reached)
            starts, lengths = (part[entries[ways.owners]] for part in (np.cumsum(lengths) - lengths, lengths))
            if lengths.sum() > _MOST_PAIRS:
                raise GivenUpError
            firsts = np.repeat(np.arange(len(lengths)), lengths)
            seconds = np.arange(len(firsts)) + (starts - np.cumsum(lengths) + lengths)[firsts]
            owners, costs = ways.owners[firsts], ways.costs[firsts] + lower.costs[seconds]
            kept = np.flatnonzero((costs >> minima.shift).astype(np.float64) <= room[owners])
            counts = _with_room(ways.counts, int(lower.counts.max(initial=0)))[firsts[kept]]
            ways = _Ways(owners[kept], costs[kept], counts * lower.counts[seconds[kept]])
            if child not in (bucket.children[0], bucket.children[-1]):
                ways = ways.merged(k)
        found[bucket] = ways._replace(owners=arcs.entries[ways.owners]).merged(k)
    _, costs, counts = found[minima.plan.buckets[-1]]
    return dict(zip(costs.tolist(), counts.tolist(), strict=True))


def _with_room(counts: np.ndarray, factor: int) -> np.ndarray:
    """As Python's integers, if int64 might not hold so many times as much."""
    fits = counts.dtype != object and int(counts.max(initial=1)) * factor < 2**63
    return counts if fits else counts.astype(object)
