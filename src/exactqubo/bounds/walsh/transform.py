"""The values of a polynomial at all states, by a fast Walsh–Hadamard transform that skips what is zero.

The lowest variables index the lanes of a vector. Each level of the transform takes three more, from the top:
it turns the vectors of a polynomial into those of its eight restrictions. Few terms have a low degree, so
the upper levels are short, and a state costs about four vector operations for each vector's worth.

The states come in order, a block at a time. Tables from earlier eliminations are added to each block, which
is then scanned for low values, or has its first variable eliminated.
"""

from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple, Self

import numpy as np

from exactqubo.kernels.alignment import CACHE_LINE, aligned
from exactqubo.kernels.jit import kernel, subroutine, uint64
from exactqubo.kernels.simd import add, least_lane, load, smaller, store, subtract

# The last two levels make a block of this many vectors, which stays in the nearest cache.
_BLOCK = 64


class Levels(NamedTuple):
    """Level t has counts[t] vectors for each of its eight outputs, after one that is zero."""

    vectors: np.ndarray
    counts: np.ndarray
    places: np.ndarray  # Where each level's outputs begin among the vectors. The last is the polynomial.
    firsts: np.ndarray  # Where its rows of `sources` begin.
    sources: np.ndarray  # For each vector of a level, the eight inputs that it is made from.
    block: np.ndarray

    @classmethod
    def of(cls, masks: Sequence[int], weights: Sequence[int], variables: int, dtype: Any) -> Self:
        lanes = CACHE_LINE // np.dtype(dtype).itemsize
        keys, lane_masks = np.divmod(np.array(masks, np.int64), lanes)
        keys, owners = np.unique(keys, return_inverse=True)
        coefficients = np.zeros((len(keys), lanes))
        np.add.at(coefficients, (owners, lane_masks), weights)
        sources = [np.zeros((0, 8), np.uint32)]
        for level in range(max(1, (variables - lanes.bit_length()) // 3), 0, -1):
            digits, rest = np.divmod(keys, 8**level)
            keys = np.unique(rest) if level > 1 else np.arange(8)
            sources.insert(1, np.zeros((len(keys), 8), np.uint32))
            sources[1][np.searchsorted(keys, rest), digits] = np.arange(1, len(rest) + 1)
        counts = np.array([*map(len, sources), len(coefficients)])
        sizes = 8 * (counts + 1)
        vectors = aligned((int(sizes[:-1].sum()) + len(coefficients) + 1 + _BLOCK, lanes), dtype)
        vectors.fill(0)
        places = np.cumsum(sizes) - sizes
        vectors[places[-1] + 1 : -_BLOCK] = coefficients @ _hadamard(lanes)
        firsts, block = np.cumsum(counts) - counts, vectors[-_BLOCK:].reshape(-1)
        return cls(vectors, counts, places, firsts, np.concatenate(sources), block)


class Tables(NamedTuple):
    """Tables to add. Each begins at its place in the arena, and has a stride for each variable."""

    arena: np.ndarray
    places: np.ndarray
    strides: np.ndarray
    offsets: np.ndarray  # Of each state of a block, in each table.
    direct: np.ndarray  # Whether those are simply 0, 1, 2 and so on.

    @classmethod
    def of(cls, arena: np.ndarray, places: list[int], strides: np.ndarray, block: int) -> Self:
        bits = _bits(min(block, 1 << strides.shape[1]))
        offsets = (strides[:, : len(bits)] @ bits).astype(np.uint32)
        direct = (strides[:, : len(bits)] == 1 << np.arange(len(bits))).all(axis=1)
        return cls(arena, np.array(places, np.int64), strides[:, len(bits) :].copy(), offsets, direct)


@cache
def _bits(count: int) -> np.ndarray:
    return (np.arange(count) >> np.arange(count.bit_length() - 1)[:, None] & 1).astype(np.float64)


@cache
def _hadamard(lanes: int) -> np.ndarray:
    return np.asarray(1 - 2 * (_bits(lanes).T @ _bits(lanes) % 2))


@subroutine
def _butterflies(inputs: Any, target: np.ndarray, place: int, stride: int) -> None:
    a, b, c, d, e, f, g, h = inputs
    a, b, c, d = add(a, b), subtract(a, b), add(c, d), subtract(c, d)
    e, f, g, h = add(e, f), subtract(e, f), add(g, h), subtract(g, h)
    a, b, c, d = add(a, c), add(b, d), subtract(a, c), subtract(b, d)
    e, f, g, h = add(e, g), add(f, h), subtract(e, g), subtract(f, h)
    store(target, place, add(a, e))
    store(target, place + 4 * stride, subtract(a, e))
    store(target, place + stride, add(b, f))
    store(target, place + 5 * stride, subtract(b, f))
    store(target, place + 2 * stride, add(c, g))
    store(target, place + 6 * stride, subtract(c, g))
    store(target, place + 3 * stride, add(d, h))
    store(target, place + 7 * stride, subtract(d, h))


@subroutine
def _transform(levels: Levels, number: int) -> None:
    """Fill the block with this number. The blocks before it must have been filled in turn."""
    v, top = levels.vectors, 1
    while top < len(levels.counts) - 2 and number & ((1 << 3 * top) - 1) == 0:
        top += 1
    for level in range(top, 0, -1):
        at = levels.places[level + 1] + (number >> 3 * (level - 1) & 7) * (levels.counts[level + 1] + 1)
        count, place, first = levels.counts[level], levels.places[level], levels.firsts[level]
        for k in range(count):
            s = levels.sources[uint64(first + k)]
            low = load(v, at + s[0]), load(v, at + s[1]), load(v, at + s[2]), load(v, at + s[3])
            high = load(v, at + s[4]), load(v, at + s[5]), load(v, at + s[6]), load(v, at + s[7])
            _butterflies(low + high, v, place + 1 + k, count + 1)
    first = levels.places[1] + 1
    for k in range(8):
        at = first + 9 * k
        low = load(v, at), load(v, at + 1), load(v, at + 2), load(v, at + 3)
        high = load(v, at + 4), load(v, at + 5), load(v, at + 6), load(v, at + 7)
        _butterflies(low + high, levels.block, 8 * k, 1)


@subroutine
def _add_tables(tables: Tables, number: int, block: np.ndarray) -> None:
    for table in range(len(tables.places)):
        place, offsets = tables.places[table], tables.offsets[table]
        for bit in range(tables.strides.shape[1]):
            place += (number >> bit & 1) * tables.strides[table, bit]
        values = tables.arena[place:]
        if tables.direct[table] and len(offsets) == len(block):
            for k in range(_BLOCK):
                store(block, k, add(load(block, k), load(values, k)))
        else:
            for k in range(len(offsets)):
                block[k] += values[offsets[k]]


@kernel
def scan(
    levels: Levels, tables: Tables, first: int, last: int, limit: int, enough: int, found: np.ndarray
) -> tuple[int, int]:
    """Put each state below the limit, and its value, into `found`, until that has enough.

    Returns the number of the next block, and how many were found.
    """
    block, size, count = levels.block, tables.offsets.shape[1], 0
    for number in range(first, last):
        _transform(levels, number)
        _add_tables(tables, number, block)
        least = load(block, 0)
        for k in range(1, _BLOCK):
            least = smaller(least, load(block, k))
        if least_lane(least) < limit:
            for k in range(size):
                found[0, count], found[1, count] = number * size + k, block[k]
                count += block[k] < limit
            if count >= enough:
                return number + 1, count
    return last, count


@kernel
def eliminate(
    levels: Levels, tables: Tables, first: int, last: int, least: np.ndarray, rise: np.ndarray
) -> None:
    """For each state of the other variables, the lower value over the first one.

    With room in `rise`, that gets how much its −1 is above its +1, and `least` the value at +1.
    """
    block, half = levels.block, tables.offsets.shape[1] // 2
    for number in range(first, last):
        _transform(levels, number)
        _add_tables(tables, number, block)
        target, rises = least[number * half :], rise[number * half :]
        if len(rise):
            for k in range(half):
                target[k], rises[k] = block[2 * k], block[2 * k + 1] - block[2 * k]
        else:
            for k in range(half):
                target[k] = min(block[2 * k], block[2 * k + 1])
