"""Evaluates the costs and the cuts through X = VVᵀ, with two matrix products.

A cut of k spins then costs k(k − 1)/2 single entries in place of k whole vectors. That is the cheaper way
unless the graph is large and its cuts are few. One lower triangle holds first X and then C − Σ μ·bbᵀ.
"""

from typing import Any, NamedTuple, Self

import numpy as np

from exactqubo.bounds.semidefinite.arena import Arena
from exactqubo.bounds.semidefinite.cuts import SIGNS, Cuts
from exactqubo.kernels.jit import float32, int64, kernel, subroutine, uint64
from exactqubo.kernels.simd import LANES, add, load_part, multiply, splat, spread, store_part, sum_lanes

# Rows of a product that are formed together. Their sums fill the registers of an AVX2 processor.
TILE = 6


class Triangles(NamedTuple):
    """Matrices that are zero from the diagonal up, with rows padded to whole blocks."""

    costs: np.ndarray
    work: np.ndarray
    transposed: np.ndarray  # Vᵀ

    @classmethod
    def carve(cls, arena: Arena, n: int, rank: int) -> Self:
        # An odd number of blocks spreads a column over all the sets of the cache.
        width = (-(-n // LANES) | 1) * LANES
        whole = arena.take((2 * n + rank, width), np.float32)
        whole.fill(0)
        return cls(whole[:n], whole[n : 2 * n], whole[2 * n :])


@kernel
def fill_costs(starts: np.ndarray, columns: np.ndarray, values: np.ndarray, lower: np.ndarray) -> None:
    """Spell out a symmetric matrix that is given by rows."""
    for row in range(len(lower)):
        for slot in range(starts[row], starts[row + 1]):
            if columns[slot] < row:
                lower[row, columns[slot]] = values[slot]


@subroutine
def _accumulate(
    sums: Any, left: np.ndarray, top: int, right: np.ndarray, block: int, start: int, end: int, flip: Any
) -> Any:
    """Add to a tile of left·right, or of leftᵀ·right, the terms from `start` to `end`."""
    a, b, c, d, e, f = sums
    across, down = (1, left.shape[1]) if flip else (left.shape[1], 1)
    for term in range(start, end):
        part, place = load_part(right, term, block), top * across + term * down
        a = add(a, multiply(spread(left, place), part))
        b = add(b, multiply(spread(left, place + across), part))
        c = add(c, multiply(spread(left, place + 2 * across), part))
        d = add(d, multiply(spread(left, place + 3 * across), part))
        e = add(e, multiply(spread(left, place + 4 * across), part))
        f = add(f, multiply(spread(left, place + 5 * across), part))
    return a, b, c, d, e, f


@subroutine
def _store_tile(target: np.ndarray, top: int, block: int, sums: Any) -> None:
    store_part(target, top, block, sums[0])
    store_part(target, top + 1, block, sums[1])
    store_part(target, top + 2, block, sums[2])
    store_part(target, top + 3, block, sums[3])
    store_part(target, top + 4, block, sums[4])
    store_part(target, top + 5, block, sums[5])


@subroutine
def form_gram(vectors: np.ndarray, triangles: Triangles) -> None:
    """Put X below the diagonal. Some of it spills over."""
    (n, rank), zero = vectors.shape, splat(float32(0))
    for row in range(uint64(n)):
        for lane in range(uint64(rank)):
            triangles.transposed[lane, row] = vectors[row, lane]
    for block in range(-(-n // LANES)):
        for first in range(block * LANES, n, TILE):
            top, sums = min(first, n - TILE), (zero, zero, zero, zero, zero, zero)
            sums = _accumulate(
                sums, vectors, top, triangles.transposed, block, int64(0), rank, np.bool_(False)
            )
            _store_tile(triangles.work, top, block, sums)


@subroutine
def _square(cuts: Cuts, cut: int, size: int, gram: np.ndarray) -> float:
    total = float32(0)
    for position in range(1, size):
        first, inner = uint64(cuts.literals[cut, uint64(position)]), float32(0)
        for earlier in range(position):
            second = uint64(cuts.literals[cut, uint64(earlier)])
            inner += SIGNS[second & uint64(1)] * gram[first >> uint64(1), second >> uint64(1)]
        total += SIGNS[first & uint64(1)] * inner
    return float32(size) + total + total


@subroutine
def _take_off(cuts: Cuts, cut: int, size: int, multiplier: float, matrix: np.ndarray) -> None:
    for position in range(1, size):
        first = uint64(cuts.literals[cut, uint64(position)])
        load = SIGNS[first & uint64(1)] * multiplier
        for earlier in range(position):
            second = uint64(cuts.literals[cut, uint64(earlier)])
            matrix[first >> uint64(1), second >> uint64(1)] -= SIGNS[second & uint64(1)] * load


@subroutine
def measure_cuts(cuts: Cuts, triangles: Triangles, squares: np.ndarray) -> None:
    """Set bᵀXb for each cut. The common sizes are spelt out, so that the compiler unrolls their loops."""
    for cut in range(uint64(cuts.used[0])):
        size = int64(cuts.sizes[cut])
        if size == 3:
            squares[cut] = _square(cuts, cut, int64(3), triangles.work)
        elif size == 5:
            squares[cut] = _square(cuts, cut, int64(5), triangles.work)
        elif size == 7:
            squares[cut] = _square(cuts, cut, int64(7), triangles.work)
        else:
            squares[cut] = _square(cuts, cut, size, triangles.work)


@subroutine
def apply_products(
    cuts: Cuts, multipliers: np.ndarray, triangles: Triangles, vectors: np.ndarray, gradient: np.ndarray
) -> float:
    """Set the gradient to (C − Σ μ·off(bbᵀ))·V, and return Σ Cᵢⱼ·Xᵢⱼ."""
    (n, rank), zero, value, matrix = vectors.shape, splat(float32(0)), 0.0, triangles.work
    for row in range(n):
        total = zero
        for block in range(min(row + TILE, n - 1) // LANES + 1):
            costs = load_part(triangles.costs, row, block)
            total = add(total, multiply(costs, load_part(matrix, row, block)))
            store_part(matrix, row, block, costs)
        value += 2.0 * sum_lanes(total)
    for cut in range(uint64(cuts.used[0])):
        size, multiplier = int64(cuts.sizes[cut]), multipliers[cut]
        if size == 3:
            _take_off(cuts, cut, int64(3), multiplier, matrix)
        elif size == 5:
            _take_off(cuts, cut, int64(5), multiplier, matrix)
        elif size == 7:
            _take_off(cuts, cut, int64(7), multiplier, matrix)
        elif multiplier > 0:
            _take_off(cuts, cut, size, multiplier, matrix)
    for first in range(0, n, TILE):
        top = min(first, n - TILE)
        for block in range(rank // LANES):
            sums = (zero, zero, zero, zero, zero, zero)
            sums = _accumulate(sums, matrix, top, vectors, block, int64(0), top + TILE, np.bool_(False))
            sums = _accumulate(sums, matrix, top, vectors, block, top, n, np.bool_(True))
            _store_tile(gradient, top, block, sums)
    return value
