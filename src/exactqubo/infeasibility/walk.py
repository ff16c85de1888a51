"""Local search with a weight on each row, as in the breakout method.

A step repairs a broken row by the move that does the least weighted harm, and a row that cannot be repaired
at a gain gets heavier. On rows that cannot hold together the violation therefore roams the conflict.
That serves twice. Heavy rows are likely to be in a conflict. And a point that breaks one row alone is a
witness that this row is needed, so the walk is also a form of model rotation.
"""

import math
import random
from collections import deque
from collections.abc import Callable, Collection, Iterator, Sequence
from typing import Any

from exactqubo.infeasibility.point import Interval, TrackedPoint
from exactqubo.model import Model
from exactqubo.model.implied.program import Exact, ratio

# A step looks at so many of a row's variables, and weighs so many moves. More makes better and slower steps.
_VARIABLES, _MOVES = 200, 20
# A variable that has moved rests for up to so many steps. Fewer lets the walk turn back.
_TENURE = 4
# A continuous variable takes no value with a larger denominator, since long fractions are slow.
_FINEST = 2**64
# The work of a step, of a variable that it looks at, of a move that it weighs, and of each term there.
_STEP, _LOOK, _MOVE, _TERM = 12_000, 600, 2_000, 300


class Walk:
    """`needed` has the rows that some point has broken alone, among those that it followed then."""

    def __init__(self, model: Model, places: Sequence[int], needed: set[int]) -> None:
        self.point, self.needed = TrackedPoint(model, places), needed
        self.weights = [1] * len(model.constraints)
        self.work = 0
        self._random, self._steps = random.Random(0), 0
        self._resting = [0] * model.n  # The step until which each variable does.

    def run(self, patience: int, stopped: Callable[[], bool], ignored: Collection[int] = ()) -> bool:
        """Whether it reached a point that breaks only ignored rows.

        It gives up after so much work without a new witness, and without fewer broken rows than ever.
        """
        broken, end = self.point.broken, self.work + patience
        # Weights that were learnt with the ignored rows would mislead without them.
        weights = [1] * len(self.weights) if ignored else self.weights
        for k in ignored:
            weights[k] = 0
        queue = deque(k for k in sorted(broken) if weights[k])
        queued, fewest = set(queue), len(broken)
        while True:
            if self.witnesses() or len(broken) < fewest:
                end, fewest = self.work + patience, min(fewest, len(broken))
            while queue and queue[0] not in broken:
                queued.remove(queue.popleft())
            if not queue or self.work >= end or stopped():
                return not queue
            k = queue[0]
            queue.rotate(-1)
            for fresh in self._step(k, weights):
                if weights[fresh] and fresh not in queued:
                    queued.add(fresh)
                    queue.append(fresh)

    def witnesses(self) -> bool:
        """Take note if the point shows another row to be needed."""
        if (k := self.point.broken_alone) is None or k in self.needed:
            return False
        self.needed.add(k)
        return True

    def _step(self, k: int, weights: list[int]) -> list[int]:
        self._steps += 1
        self.work += _STEP
        best, least = None, math.inf
        for _, (j, value) in zip(range(_MOVES), self._repairs(k), strict=False):
            if (harm := self._harm(j, value, weights)) < least:
                best, least = (j, value), harm
        if least >= 0:
            weights[k] += 1
        if best is None:
            return []
        self._resting[best[0]] = self._steps + self._random.randint(1, _TENURE)
        return self.point.move(*best)

    def _harm(self, j: int, value: Any, weights: list[int]) -> float:
        """A broken row costs its weight, and up to as much again by how far it is off.

        A move to a new witness beats all others.
        """
        point, harm = self.point, 0.0
        count, last = len(point.broken), None
        totals, lower, upper, scales = point.totals, point.lower, point.upper, point.scales
        changes, factor, terms = point.changes(j, value)
        self.work += _MOVE + _TERM * terms
        for k, a in changes:
            old, low, high = totals[k], lower[k], upper[k]
            if not low <= (new := old + a * factor) <= high:
                excess = low - new if new < low else new - high
                count, last = count + 1, k
                harm += weights[k] * (1 + float(excess / (excess + scales[k])))
            if not low <= old <= high:
                excess = low - old if old < low else old - high
                count -= 1
                harm -= weights[k] * (1 + float(excess / (excess + scales[k])))
        if count == 1 and last is not None and last not in self.needed:
            return -math.inf
        return harm

    def _repairs(self, k: int) -> Iterator[tuple[int, Any]]:
        """Moves that may bring a row nearer to its side, in a random order."""
        point, slopes = self.point, self.point.slopes[k]
        total = point.totals[k]
        missing = (point.lower[k] if total < point.lower[k] else point.upper[k]) - total
        for j, slope in self._random.sample(slopes, min(len(slopes), _VARIABLES)):
            self.work += _LOOK
            if self._resting[j] >= self._steps:
                continue
            now, interval = point.x[j], point.intervals[j]
            if interval is None:
                listed = point.domains.listed[j]
                values = self._random.sample(listed, min(len(listed), _MOVES // 2))
            elif slope is not None:
                values = [_jump(now, missing, slope, interval)]
            else:
                values = self._in_product(k, j, missing, interval)
            yield from ((j, value) for value in values if value != now)

    def _in_product(self, k: int, j: int, missing: Exact, interval: Interval) -> list[Any]:
        """A variable's neighbouring values that help, and the jumps along the secants to them."""
        now, unit, values = self.point.x[j], interval.step or 1, []
        for near in {max(now - unit, interval.lower), min(now + unit, interval.upper)} - {now}:
            changes, factor, terms = self.point.changes(j, near)
            self.work += _MOVE + _TERM * terms
            change = factor * dict(changes).get(k, 0)
            if change * missing >= 0:
                values.append(near)
            if change * missing > 0:
                values.append(_jump(now, missing, ratio(change, near - now), interval))
        return list(dict.fromkeys(values))


def _jump(now: Exact, missing: Exact, slope: Exact, interval: Interval) -> Any:
    """The nearest value at which a linear term makes up what is missing, or else the end on that side."""
    lower, upper, step = interval
    if step:
        stride = step if (missing > 0) == (slope > 0) else -step
        value = now - stride * (-missing // (slope * stride))
    elif (value := ratio(now * slope + missing, slope)).denominator > _FINEST:
        return now
    return lower if value < lower else upper if value > upper else value
