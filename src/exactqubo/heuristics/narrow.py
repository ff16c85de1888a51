"""Re-solves narrow regions of a graph exactly, while the spins around them keep their values.

A region grows from one spin, always by the neighbour that is most tied to it. Its spins are eliminated in the
opposite order, each leaving a table over some earlier ones, its scope. A spin that would make any scope too
large stays out. So the region is a tree of thick branches, and one move can flip any clusters inside it.
"""

from typing import NamedTuple

import numpy as np

from exactqubo.kernels.control import Control
from exactqubo.kernels.jit import int64, kernel, random_below, random_bits, subroutine, uint64
from exactqubo.problem.adjacency import Adjacency
from exactqubo.problem.graph import Graph

# The largest scope. One more makes the branches thicker, and nearly doubles the work.
_WIDTH = 8
# Entries in all the tables of one region. More make regions larger, and leave the processor's cache.
_ENTRIES = 2**18
# Candidates wait in this many stacks, by the share of their weight that ties them to the region.
_RANKS = 32
# A spin with this many times the mean degree, such as the reference, would be in every scope, and stays out.
_HUB = 8
_SPIN_WORK, _ENTRY_WORK = 400, 3
_OUTSIDE, _REFUSED = -1, -2


class _Region(NamedTuple):
    """Spins have places in the order of their arrival, and a scope lists earlier places in rising order."""

    places: np.ndarray  # By spin.
    spins: np.ndarray  # By place, as are the next five.
    scopes: np.ndarray
    sizes: np.ndarray
    offsets: np.ndarray  # Where the table begins.
    children: np.ndarray  # The first place whose scope ends with this one.
    siblings: np.ndarray
    tables: np.ndarray
    drafts: np.ndarray  # The scopes that one arrival would change, each after its place and size.
    sums: np.ndarray  # Scratch for one table: its two halves, and indices into a child.


class _Frontier(NamedTuple):
    pulls: np.ndarray  # The weight between each spin and the region.
    totals: np.ndarray
    tops: np.ndarray  # The last entry of each rank.
    entries: np.ndarray  # A spin, and the entry below it.
    covered: np.ndarray  # The spins that have been in a region during this pass.


class Narrow:
    """Moves on one graph, with scopes of up to `width` spins."""

    def __init__(self, graph: Graph, width: int = _WIDTH) -> None:
        self.graph, n = graph, graph.n
        degrees = np.diff(graph.adjacency.starts)
        self._blank = np.where(degrees * n > _HUB * 2 * graph.m, _REFUSED, _OUTSIDE)
        places, spins, *lists = np.zeros((6, n), np.int64)
        tables = np.empty(min(max(_ENTRIES, 64 << width), (n + 1) << width), np.int64)
        scratch = np.empty((n + 1, width + 3), np.int32), np.empty((3, 1 << width), np.int64)
        places[:] = self._blank
        self._region = _Region._make(
            [places, spins, np.empty((n, width), np.int32), *lists, tables, *scratch]
        )
        totals = graph.spin_sums(np.abs(graph.weights).astype(np.float64))
        entries = np.empty((2 * graph.m + 1, 2), np.int64)
        self._frontier = _Frontier(
            np.zeros(n), totals, np.empty(_RANKS, np.int64), entries, np.empty(n, bool)
        )

    def improve(self, spins: np.ndarray, passes: int, rng: np.random.Generator, control: Control) -> int:
        """Re-solve regions in place, each pass until half the spins have been in one. Returns the work."""
        work, random, links = 0, rng.integers(2**62, size=1), self.graph.adjacency
        for _ in range(passes):
            if control.stopped():
                break
            self._frontier.covered[:] = self._blank == _REFUSED
            work += _cover(links, spins, rng.permutation(len(spins)), random, self._region, self._frontier)
        return work


@subroutine
def _admit(links: Adjacency, spin: int, count: int, region: _Region) -> int:
    """Give a spin the next place, and return by how many entries the tables grow, or 0 if it does not fit."""
    drafts, width, size = region.drafts, region.scopes.shape[1], 0
    for slot in range(links.starts[spin], links.starts[spin + 1]):
        place, at = region.places[links.neighbours[slot]], size
        if place >= 0:
            if size == width:
                return 0
            while at > 0 and drafts[0, 1 + at] > place:
                drafts[0, 2 + at], at = drafts[0, 1 + at], at - 1
            drafts[0, 2 + at], size = place, size + 1
    drafts[0, 0], drafts[0, 1], last, growth = count, size, 0, 1 << size
    # The rest of a scope joins the scope of its last member, and so on down.
    while drafts[last, 1] > 1:
        rest = drafts[last, 1] - 1
        owner, mine, theirs, size = drafts[last, 2 + rest], 0, 0, 0
        while mine < rest or theirs < region.sizes[owner]:
            if size == width:
                return 0
            first = drafts[last, 2 + mine] if mine < rest else count
            second = region.scopes[owner, theirs] if theirs < region.sizes[owner] else count
            drafts[last + 1, 2 + size] = min(first, second)
            mine, theirs, size = mine + (first <= second), theirs + (second <= first), size + 1
        if size == region.sizes[owner]:
            break
        last, growth = last + 1, growth + (1 << size) - (1 << region.sizes[owner])
        drafts[last, 0], drafts[last, 1] = owner, size
    if growth > len(region.tables) - region.offsets[0]:
        return 0
    for draft in range(last + 1):
        region.sizes[drafts[draft, 0]] = drafts[draft, 1]
        for member in range(drafts[draft, 1]):
            region.scopes[drafts[draft, 0], member] = drafts[draft, 2 + member]
    region.places[spin], region.spins[count] = count, spin
    return growth


@subroutine
def _grow(
    links: Adjacency, seed: int, random: np.ndarray, region: _Region, frontier: _Frontier
) -> tuple[int, int]:
    """Returns the size of the region, and the number of the frontier's entries."""
    tops, entries, count, used, rank = frontier.tops, frontier.entries, int64(0), 1, 0
    for each in range(_RANKS):
        tops[each] = -1
    tops[0], entries[0, 0], entries[0, 1], region.offsets[0] = 0, seed, -1, 0
    while rank >= 0 and region.offsets[0] + (1 << region.scopes.shape[1]) <= len(region.tables):
        if tops[rank] < 0:
            rank -= 1
            continue
        spin, tops[rank] = entries[tops[rank], 0], entries[tops[rank], 1]
        if region.places[spin] != _OUTSIDE:
            continue
        region.places[spin] = _REFUSED
        growth = _admit(links, spin, count, region)
        if growth == 0:
            continue
        count, region.offsets[0] = count + 1, region.offsets[0] + growth
        for slot in range(links.starts[spin], links.starts[spin + 1]):
            other = links.neighbours[slot]
            if region.places[other] == _OUTSIDE:
                frontier.pulls[other] += abs(links.weights[slot])
                own = int64((_RANKS - 4) * frontier.pulls[other] / frontier.totals[other])
                own += random_below(random, 4)
                entries[used, 0], entries[used, 1], tops[own] = other, tops[own], used
                used, rank = used + 1, max(rank, own)
    return count, used


@subroutine
def _tabulate(links: Adjacency, spins: np.ndarray, place: int, region: _Region) -> None:
    """The least energy of a spin and all behind it, for each state of its scope. A set bit stands for −1."""
    spin, size, scope = region.spins[place], region.sizes[place], region.scopes[place]
    up, down, indices, tables = region.sums[0], region.sums[1], region.sums[2], region.tables
    up[0] = 0
    for bit in range(size):
        down[bit] = 0
    for slot in range(links.starts[spin], links.starts[spin + 1]):
        other = region.places[links.neighbours[slot]]
        if other < place:
            up[0] += links.weights[slot] * (spins[links.neighbours[slot]] if other < 0 else 1)
            for bit in range(size):
                down[bit] += links.weights[slot] * (scope[bit] == other)
    for bit in range(size):
        half, change = uint64(1 << bit), 2 * down[bit]
        for entry in range(half):
            up[half + entry] = up[entry] - change
    for entry in range(uint64(1 << size)):
        down[entry] = -up[entry]
    child = region.children[place]
    while child >= 0:
        indices[0], shared = region.offsets[child], 0
        for bit in range(size):
            inside = region.scopes[child, shared] == scope[bit]
            half, stride, shared = uint64(1 << bit), int64(inside) << shared, shared + inside
            for entry in range(half):
                indices[half + entry] = indices[entry] + stride
        for entry in range(uint64(1 << size)):
            up[entry] += tables[uint64(indices[entry])]
            down[entry] += tables[uint64(indices[entry] + (1 << shared))]
        child = region.siblings[child]
    start = uint64(region.offsets[place])
    for entry in range(uint64(1 << size)):
        tables[start + entry] = min(up[entry], down[entry])


@subroutine
def _choose(links: Adjacency, spins: np.ndarray, place: int, random: np.ndarray, region: _Region) -> None:
    """Give a spin its better value, once the earlier ones have theirs. A tie goes either way."""
    spin, saving, child = region.spins[place], 0, region.children[place]
    for slot in range(links.starts[spin], links.starts[spin + 1]):
        if region.places[links.neighbours[slot]] < place:
            saving += 2 * links.weights[slot] * spins[links.neighbours[slot]]
    while child >= 0:
        entry, last = region.offsets[child], region.sizes[child] - 1
        for bit in range(last):
            entry += int64(spins[region.spins[region.scopes[child, bit]]] < 0) << bit
        saving += region.tables[entry] - region.tables[entry + (1 << last)]
        child = region.siblings[child]
    spins[spin] = -1 if saving + (random_bits(random) >> 30) > 0 else 1


@kernel
def _cover(
    links: Adjacency,
    spins: np.ndarray,
    seeds: np.ndarray,
    random: np.ndarray,
    region: _Region,
    frontier: _Frontier,
) -> int:
    work, freed = 0, 0
    for seed in seeds:
        if frontier.covered[seed] or 2 * freed > len(seeds):
            continue
        (count, reached), offset = _grow(links, seed, random, region, frontier), 0
        for place in range(count):
            region.children[place] = -1
        for place in range(count - 1, -1, -1):
            region.offsets[place], offset = offset, offset + (1 << region.sizes[place])
            _tabulate(links, spins, place, region)
            if place > 0:
                parent = region.scopes[place, region.sizes[place] - 1]
                region.siblings[place], region.children[parent] = region.children[parent], place
        for place in range(count):
            _choose(links, spins, place, random, region)
            frontier.covered[region.spins[place]] = True
        for entry in range(reached):
            region.places[frontier.entries[entry, 0]], frontier.pulls[frontier.entries[entry, 0]] = (
                _OUTSIDE,
                0,
            )
        work, freed = work + _SPIN_WORK * count + _ENTRY_WORK * offset + 30 * reached, freed + count
    return work
