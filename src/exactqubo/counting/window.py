"""The second pass: from the last bucket down, finds the *arcs* that lie on a state of the k lowest levels.

An arc is an entry of a bucket's message with a value of its variable. The least cost outside the entry, and
the minima inside it, add up to the cost of the best state through the arc. That is the cost of a real state.
So once k distinct ones have been seen, any dearer arc can be dropped. Few arcs are left, and only those are
counted on.
"""

from typing import NamedTuple

import numpy as np

from exactqubo.counting.buckets import Axes, Axis, Bucket
from exactqubo.counting.minima import Minima
from exactqubo.counting.stopping import GivenUpError, Stopped, watched

# The most arcs that are kept, and the most that are looked at in one bucket. Each takes about 40 bytes.
_MOST_ARCS = 12_000_000


class Arcs(NamedTuple):
    """Those of one bucket, sorted by entry. Entries are numbered among those that some arc reaches."""

    entries: np.ndarray
    reached: int  # The number of entries.
    costs: np.ndarray  # Exact, and of the bucket's own tables.
    outside: np.ndarray  # The least coarse cost outside the entry.
    below: list[tuple[np.ndarray, np.ndarray]]  # For each child, its entry and that entry's minimum.


class Window(NamedTuple):
    """No state of the k lowest levels has a cost over 2**shift, rounded down, that is above `limit`."""

    arcs: dict[Bucket, Arcs]
    limit: float


def window(minima: Minima, k: int, most: int, stopped: Stopped) -> Window:
    """For the states that cost no more than `most`."""
    limit = float(max(-minima.total - 1, min(most, minima.total)) >> minima.shift)
    root, marks, room = minima.plan.buckets[-1], np.zeros(0), _MOST_ARCS
    reached, found = {root: (np.zeros(1, np.int64), np.zeros(1))}, {}
    for bucket in watched(reversed(minima.plan.buckets), stopped):
        entries, outside = reached.pop(bucket)
        if len(entries) * bucket.variable.size > room:
            raise GivenUpError
        own = [(table, _places(bucket, axes, entries)) for axes, table in bucket.tables]
        places = [_places(bucket, child.context, entries) for child in bucket.children]
        inside = [
            minima.messages[child].take(each) for child, each in zip(bucket.children, places, strict=True)
        ]
        outside = np.repeat(outside, bucket.variable.size)
        best = outside + sum(minima.coarse(table).take(each) for table, each in own) + sum(inside)
        marks = _distinct(np.append(marks, best[best <= limit]), minima.error)[:k]
        if len(marks) == k:
            limit = min(limit, float(marks[-1]) + minima.error)
        kept = np.flatnonzero(best <= limit)
        costs, below, room = np.zeros(len(kept), minima.exact_type), [], room - len(kept)
        for table, each in own:
            if table.dtype != bool:
                costs += table.astype(minima.exact_type, copy=False).take(each[kept])
        for child, each, least in zip(bucket.children, places, inside, strict=True):
            distinct, numbers = np.unique(each[kept], return_inverse=True)
            reached[child] = distinct, np.full(len(distinct), np.inf)
            np.minimum.at(reached[child][1], numbers, best[kept] - least[kept])
            below.append((numbers, least[kept]))
        found[bucket] = Arcs(kept // bucket.variable.size, len(entries), costs, outside[kept], below)
    return Window(found, limit)


def _distinct(costs: np.ndarray, error: int) -> np.ndarray:
    """Some of the coarse costs, in rising order, that are too far apart to stand for the same exact one."""
    costs = np.unique(costs)
    return costs[np.diff(costs, prepend=-np.inf) > error] if error else costs


def _places(bucket: Bucket, axes: Axes, entries: np.ndarray) -> np.ndarray:
    """For each value of the variable at each of some entries, the place in a flat table on some axes."""
    strides, own = _strides(bucket.context), _strides(axes)
    # Axes that follow each other in both tables are read as one: a stride here, a size and a stride there.
    runs: list[tuple[int, int, int]] = []
    for axis in reversed([axis for axis in axes if axis in strides]):
        if runs and (strides[axis], own[axis]) == (runs[-1][0] * runs[-1][1], runs[-1][2] * runs[-1][1]):
            runs[-1] = runs[-1][0], runs[-1][1] * axis.size, runs[-1][2]
        else:
            runs.append((strides[axis], axis.size, own[axis]))
    starts = sum((entries // stride % size * step for stride, size, step in runs), np.zeros_like(entries))
    places = starts[:, None] + own.get(bucket.variable, 0) * np.arange(bucket.variable.size)
    for axis in bucket.steps.keys() & own.keys():
        before, transitions = bucket.steps[axis]
        places += own[axis] * transitions.T[entries // strides.get(before, 1) % before.size]
    return places.ravel()


def _strides(axes: Axes) -> dict[Axis, int]:
    strides, stride = {}, 1
    for axis in reversed(axes):
        strides[axis], stride = stride, stride * axis.size
    return strides
