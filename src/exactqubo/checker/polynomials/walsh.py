"""Replays an elimination of a polynomial over spins, and lists the states below a limit.

Variables are numbered by their turn. In a table's index the first variable of its scope is the lowest bit,
and a set bit is the spin −1. Every entry is a signed sum of distinct weights and shifts.
"""

from collections.abc import Iterator
from itertools import chain, pairwise
from typing import Any

import numpy as np

from exactqubo.checker.records import integers, require
from exactqubo.checker.watch import pulse

MAX_TOTAL = 2**30
# Variables in a bucket and among those enumerated, and entries in the tables that wait and that are kept.
MAX_SCOPE, MAX_ENUMERATED, MAX_WAITING, MAX_KEPT = 29, 48, 2**29, 2**27
# A block has the states of so many variables. The first of them lie side by side in each row of the work.
_BLOCK, _SIDE_BY_SIDE = 17, 12
_BATCH, _PAGE = 2**14, 4096

_Table = tuple[list[int], np.ndarray]


class Elimination:
    """`least` bounds the sum of the terms from below."""

    def __init__(
        self, n: int, terms: dict[int, int], order: Any, lengths: Any, scopes: Any, shifts: Any, keep: bool
    ):
        self.order = integers(order, "the order", 0, n - 1, count=n)
        require(len(set(self.order.tolist())) == n, "the order repeats a variable")
        ends = np.cumsum([0, *integers(lengths, "the lengths", 1, MAX_SCOPE)]).tolist()
        flat = integers(scopes, "the scopes", 0, n - 1, count=ends[-1]).tolist()
        shifts = integers(shifts, "the shifts", -MAX_TOTAL, MAX_TOTAL, count=len(ends) - 1).tolist()
        total = sum(map(abs, [*terms.values(), *shifts]))
        require(total <= MAX_TOTAL - 1, "the weights could overflow")
        self._dtype = np.int16 if total << keep < 2**15 else np.int32
        turns = np.argsort(self.order).tolist()
        # By their first variable, and at the end those without any.
        self._terms: list[list[tuple[list[int], int]]] = [[] for _ in range(n + 1)]
        self._tables: list[list[_Table]] = [[] for _ in range(n + 1)]
        for mask, weight in terms.items():
            scope = sorted(turns[j] for j in _members(mask))
            self._terms[scope[0]].append((scope, weight))
        self._rises: list[list[_Table]] = []
        self._waiting = self._kept = 0
        moved = [0] * n
        for (start, end), shift in zip(pairwise(ends), shifts, strict=True):
            self._eliminate(flat[start:end], shift, keep)
            moved[flat[start]] += shift
        require(not any(moved), "the shifts of a variable do not add up to zero")
        cut = len(self._rises)
        require(not any(self._terms[:cut] + self._tables[:cut]), "a term or table is in no bucket")
        require(n - cut <= MAX_ENUMERATED, f"enumeration is limited to {MAX_ENUMERATED} variables")
        self._rest = list(range(cut, n))

    def _eliminate(self, scope: list[int], shift: int, keep: bool) -> None:
        """The bucket takes whatever begins with its first variable and lies within its scope."""
        turn, within, entries = scope[0], set(scope), 1 << len(scope) - 1
        require(scope == sorted(within) and 0 <= len(self._rises) - turn <= 1, "a scope is out of order")
        self._rises += [[]] * (turn == len(self._rises))
        terms, tables = _taken(self._terms[turn], within), _taken(self._tables[turn], within)
        self._waiting, self._kept = self._waiting + entries, self._kept + entries * keep
        require(self._waiting <= MAX_WAITING and self._kept <= MAX_KEPT, "the tables have too many entries")
        least, rise = np.empty(entries, self._dtype), np.empty(entries * keep, self._dtype)
        for k, block in enumerate(self._blocks(scope, [*terms, ([turn], shift)], tables)):
            span = slice(k * len(block) // 2, (k + 1) * len(block) // 2)
            np.minimum(block[::2], block[1::2], out=least[span])
            if keep:
                rise[span] = block[1::2] - block[::2]
        self._waiting -= sum(table.size for _, table in tables)
        self._rises[turn].append((scope[1:], rise))
        self._tables[scope[1] if scope[1:] else -1].append((scope[1:], least))

    def _blocks(self, scope: list[int], terms: list[Any], tables: list[Any]) -> Iterator[np.ndarray]:
        places, low = {turn: place for place, turn in enumerate(scope)}, min(len(scope), _BLOCK)
        masks = np.array([0, *(sum(1 << places[turn] for turn in own) for own, _ in terms)], np.int64)
        weights = np.array([0, *(weight for _, weight in terms)], self._dtype)
        # The last axis is the first variable.
        shaped = [table.reshape([1 + (turn in own) for turn in scope[::-1]]) for own, table in tables]
        for number, block in enumerate(blocks_of(masks, weights, len(scope))):
            pulse()
            for table in shaped:
                index = [
                    number >> place - low & table.shape[-1 - place] - 1 for place in range(low, len(scope))
                ]
                block.reshape([2] * low)[...] += table[tuple(index[::-1])]
            yield block

    def _enumerated(self) -> Iterator[np.ndarray]:
        return self._blocks(self._rest, list(chain(*self._terms)), list(chain(*self._tables)))

    @property
    def least(self) -> int:
        return min(int(block.min()) for block in self._enumerated())

    def below(self, limit: int) -> Iterator[np.ndarray]:
        """Batches of all the points whose values are below the limit, a row for each.

        A value is that of the enumerated variables plus each bucket's regret, which is never negative.
        """
        limit, n = max(-MAX_TOTAL, min(limit, MAX_TOTAL)), len(self.order)
        for number, block in enumerate(self._enumerated()):
            if int(block.min()) >= limit:
                continue
            places = np.flatnonzero(block < np.int64(limit))
            bits = np.zeros((n, len(places)), np.uint8)
            bits[self._rest] = (number * len(block) + places) >> np.arange(len(self._rest))[:, None] & 1
            stack = [(len(self._rises) - 1, bits, block[places].astype(np.int64))]
            while stack:
                pulse()
                turn, bits, values = stack.pop()
                if turn < 0:
                    yield bits[np.argsort(self.order)].T.astype(bool)
                    continue
                both = np.tile(values, (2, 1))
                for scope, rises in self._rises[turn]:
                    index = np.zeros(len(values), np.int32)
                    for other in scope[::-1]:
                        index += index + bits[other]
                    both += np.maximum([-(rise := rises[index]), rise], 0)
                sides, kept = np.nonzero(both < limit)
                bits, values = bits.take(kept, axis=1), both[sides, kept]
                bits[turn] = sides
                stack += [
                    (turn - 1, bits[:, k : k + _BATCH], values[k : k + _BATCH])
                    for k in range(0, len(kept), _BATCH)
                ]


def _taken(waiting: list[Any], within: set[int]) -> list[Any]:
    taken = [each for each in waiting if within.issuperset(each[0])]
    waiting[:] = [each for each in waiting if not within.issuperset(each[0])]
    return taken


def blocks_of(masks: np.ndarray, weights: np.ndarray, count: int) -> Iterator[np.ndarray]:
    """The sum of the terms at each state of so many variables, in order and a block at a time.

    A step takes one variable out of every mask: A + s·B becomes A + B and A − B. A row of the work has the
    coefficient of one mask, at each state of the variables taken so far. The last row is zero.
    """
    first, low = min(count, _SIDE_BY_SIDE), min(count, _BLOCK)
    masks, places = np.unique(masks, return_inverse=True)
    start, steps, width = np.zeros((len(masks) + 1, 1), weights.dtype), [], 1
    np.add.at(start[:, 0], places, weights)
    for bit in [*range(first), *range(count - 1, low - 1, -1), *range(first, low)]:
        fewer, places = np.unique(masks & ~(1 << bit), return_inverse=True)
        sources = np.full((2, len(fewer) + 1), len(masks))
        sources[masks >> bit & 1, places] = np.arange(len(masks))
        # Fresh memory for every block would cost more than the sums.
        halves, sums = (_aligned(2 * (len(fewer) + 1) * width, weights.dtype) for _ in range(2))
        steps.append((bit >= low, sources, halves.reshape(2, -1, width), sums.reshape(-1, 2, width)))
        masks, width = fewer, width << (bit < low)

    def taken(work: np.ndarray, step: int) -> Iterator[np.ndarray]:
        while step < len(steps):
            (apart, sources, halves, sums), step = steps[step], step + 1
            a, b = work.take(sources, axis=0, out=halves, mode="clip")
            if apart:
                yield from taken(np.add(a, b, out=sums.reshape(halves.shape)[0]), step)
                work = np.subtract(a, b, out=a)
            else:
                rows = len(a) - (step == len(steps))
                np.add(a[:rows], b[:rows], out=sums[:rows, 0])
                np.subtract(a[:rows], b[:rows], out=sums[:rows, 1])
                work = sums.reshape(len(sums), -1)
        yield work[0]

    return taken(start, 0)


def _aligned(size: int, dtype: np.dtype) -> np.ndarray:
    """Sums are several times slower where their arrays begin a few bytes apart within their pages."""
    raw = np.empty(size + _PAGE, dtype)
    return raw[-raw.ctypes.data % _PAGE // raw.itemsize :][:size]


def _members(mask: int) -> Iterator[int]:
    while mask:
        yield (top := mask.bit_length() - 1)
        mask ^= 1 << top
