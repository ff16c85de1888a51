"""Finds cuts that the vectors violate, and renews the pool with them.

For a partial cut b, the field g = Xb tells the best spin to add: the one with the largest |gⱼ|, against
its sign, which changes bᵀXb by 1 − 2|gⱼ|. Triangles come from completing pairs that way. Larger cuts come
from walks that start at an active cut, and by turns shake or grow it and improve it one member at a time.
The bound rises with the number of such searches, far more than with any choice of where they start.

X = VVᵀ is held in 16-bit fixed point, so that one instruction scans 16 spins or more. Its diagonal has the
top bit flipped, which marks the members in the field: twice their magnitude wraps round to a negative number.
"""

from typing import Any, NamedTuple, Self

import numpy as np

from exactqubo.bounds.semidefinite.arena import Arena
from exactqubo.bounds.semidefinite.cuts import MAX_SIZE, Cuts, copy_cut, insert_literal
from exactqubo.bounds.semidefinite.growth import Growing
from exactqubo.kernels.jit import float32, int64, kernel, random_below, subroutine, uint64
from exactqubo.kernels.simd import (
    SHORT_LANES,
    add,
    first_equal,
    larger,
    largest,
    load,
    load_part,
    magnitude,
    splat,
    store,
)

# The fixed-point 1. A field has to stay below _MARKED, or its spin passes for a member and is overlooked.
ONE, _MARKED = 2048, 2**14
_LEVELS = 256
# Ends a search that an overflowing field has misled.
_MOST_SWAPS = 100
# For each spin and round: rows scanned for triangles, walks, and cuts admitted.
_ROWS, _WALKS, _ADMITTED = Growing(0.6, -0.5), Growing(0.6, 0.3), 8.5
# The most entries that a round scans for triangles.
_MAX_SCAN = 100_000_000
# Searches in a walk. Longer walks save building the field, and stray further from the active cuts.
_SEARCHES = 8
# A round stops once it has this many candidates for each cut that it admits.
_CHOICE = 2.0
# The least violation that counts. A smaller one fills the pool with cuts that soon drop out.
_VIOLATION = Growing(0.06, -0.7)
# Searches that grow a cut of five or more. The others look for a better cut of the same size.
_GROWN_PERCENT = Growing(5, 0.4)


class Quota(NamedTuple):
    """What one round looks for, and how hard."""

    rows: int
    walks: int
    admitted: int
    candidates: int
    ceiling: int  # On bᵀXb.
    grown_percent: int
    largest: int

    @classmethod
    def of(cls, n: int) -> Self:
        rows, admitted = min(int(_ROWS.at(n) * n), 1 + _MAX_SCAN // n**2), int(_ADMITTED * n)
        walks, limit = int(_WALKS.at(n) * n), int(ONE * (1 - _VIOLATION.at(n)))
        grown_percent, largest_size = round(_GROWN_PERCENT.at(n)), min(MAX_SIZE, n - 1)
        return cls(rows, walks, admitted, int(_CHOICE * admitted), limit, grown_percent, largest_size)


class Separator(NamedTuple):
    """The room that separation works in."""

    gram: np.ndarray  # Row 2i is Xᵢ and row 2i + 1 its negative, so that a literal is a row number.
    field: np.ndarray
    members: np.ndarray
    found: Cuts  # Their multipliers hold their violations.
    spare: Cuts
    keys: np.ndarray  # A random number for each literal, opposite for opposite literals.
    seen: np.ndarray
    tally: np.ndarray
    random: np.ndarray

    @classmethod
    def carve(cls, arena: Arena, n: int, capacity: int, rng: np.random.Generator) -> Self:
        width = -(-n // SHORT_LANES) * SHORT_LANES
        gram = arena.take((2 * n, width), np.int16)
        field, gram[:, n:] = arena.take((width,), np.int16), 0
        keys = rng.integers(2**58, size=2 * n + 1)
        keys[1:-1:2] = -keys[:-1:2]
        pools = Cuts.carve(arena, capacity), Cuts.carve(arena, capacity)
        seen, tally = (
            arena.take((1 << (2 * capacity).bit_length(),), np.int32),
            arena.take((_LEVELS,), np.int64),
        )
        return cls(gram, field, arena.take((MAX_SIZE,), np.int64), *pools, keys[:-1], seen, tally, keys[-1:])


@subroutine
def _fill_gram(products: np.ndarray, gram: np.ndarray) -> None:
    for row in range(len(products)):
        for column in range(len(products)):
            entry = np.int16(np.rint(float32(ONE) * products[row, column]))
            gram[2 * row, column], gram[2 * row + 1, column] = entry, -entry
        gram[2 * row, row], gram[2 * row + 1, row] = ONE - 2**15, 2**15 - ONE


@subroutine
def _is_new(work: Separator, key: int) -> bool:
    """Record a cut by the sum of its literals' keys. A rare false match only loses a cut."""
    key = abs(key)
    slot, mark = key & (len(work.seen) - 1), np.int32(key >> 26) | 1
    while work.seen[slot] != 0:
        if work.seen[slot] == mark:
            return False
        slot = (slot + 1) & (len(work.seen) - 1)
    work.seen[slot] = mark
    return True


@subroutine
def _offer(work: Separator, size: int, square: int) -> None:
    """Keep the members as a candidate, unless they are known or repeat a spin."""
    found, key = work.found, 0
    place = found.used[0]
    for position in range(uint64(size)):
        key += work.keys[uint64(work.members[position])]
    if place < len(found.sizes) and _is_new(work, key):
        for position in range(size):
            insert_literal(found, place, position, work.members[position])
        distinct = True
        for position in range(1, size):
            distinct &= found.literals[place, position] >> 1 != found.literals[place, position - 1] >> 1
        # A larger cut moves the vectors less for the same violation.
        found.sizes[place], found.multipliers[place] = size, (1 - square / ONE) * np.sqrt(3 / size)
        found.used[0] = place + distinct


@subroutine
def _blocks(work: Separator) -> int:
    return uint64(len(work.field)) // uint64(SHORT_LANES)


@subroutine
def _add_rows(work: Separator, first: int, second: int) -> None:
    """Add the rows of two literals to the field."""
    for block in range(_blocks(work)):
        rows = add(load_part(work.gram, first, block), load_part(work.gram, second, block))
        store(work.field, block, add(load(work.field, block), rows))


@subroutine
def _start_field(work: Separator, literal: int) -> None:
    for block in range(_blocks(work)):
        store(work.field, block, load_part(work.gram, literal, block))


@subroutine
def _free_field(work: Separator, literal: int, block: int) -> Any:
    """Twice |gⱼ|, were a literal's row added to the field. It is negative for the members."""
    sizes = magnitude(add(load(work.field, block), load_part(work.gram, literal, block)))
    return add(sizes, sizes)


@subroutine
def _strongest(work: Separator, literal: int) -> int:
    """The largest |gⱼ| outside the cut, were a literal's row added to the field."""
    best = splat(np.int16(0))
    for block in range(_blocks(work)):
        best = larger(best, _free_field(work, literal, block))
    return int64(largest(best)) >> 1


@subroutine
def _locate(work: Separator, literal: int, strength: int) -> int:
    """The literal to add for a strength that `_strongest` returned."""
    spin = uint64(0)
    for block in range(_blocks(work)):
        field = _free_field(work, literal, block)
        lane = first_equal(field, splat(np.int16(2 * strength)))
        spin = uint64(block) * uint64(SHORT_LANES) + uint64(lane) if lane < SHORT_LANES else spin
    # A strength of zero can point into the padding.
    spin = min(spin, uint64(len(work.gram) // 2 - 1))
    return 2 * int64(spin) + int64(np.int16(work.field[spin] + work.gram[uint64(literal), spin]) > 0)


@subroutine
def _pull(work: Separator, literal: int) -> int:
    """The inner product of a literal's vector with the sum of the members."""
    return (int64(np.int16(2 * work.field[uint64(literal >> 1)])) >> 1) * (1 - 2 * (literal & 1))


@subroutine
def _entry(work: Separator, first: int, second: int) -> int:
    """The inner product of two literals' vectors."""
    return int64(work.gram[uint64(first ^ (second & 1)), uint64(second >> 1)])


@subroutine
def _find_triangles(work: Separator, rows: int, ceiling: int) -> None:
    """Complete the pairs of some rows. A violated triangle has a pair with |Xᵢⱼ| > 1/3."""
    n = len(work.gram) // 2
    start = random_below(work.random, n)
    for visit in range(rows):
        first = (start + visit) % n
        _start_field(work, 2 * first)
        for second in range(first):
            entry = _entry(work, 2 * first, 2 * second)
            if 3 * abs(entry) > ONE:
                literal = 2 * second + (entry > 0)
                strength = _strongest(work, literal)
                square = 3 * ONE - 2 * abs(entry) - 2 * strength
                if square < ceiling:
                    work.members[0], work.members[1] = 2 * first, literal
                    work.members[2] = _locate(work, literal, strength)
                    _offer(work, int64(3), square)


@subroutine
def _swap(work: Separator, position: int, joining: int) -> int:
    """Put a literal in a member's place, and return the change of bᵀXb."""
    leaving = work.members[position]
    change = ONE + _pull(work, joining) - _pull(work, leaving) - _entry(work, leaving, joining)
    _add_rows(work, leaving ^ 1, joining)
    work.members[position] = joining
    return 2 * change


@subroutine
def _improve(work: Separator, size: int, position: int, square: int) -> int:
    """Swap members for better ones, from the one after `position` on, until none can be. Returns bᵀXb."""
    unchanged, swaps = 1, 0
    while unchanged < size and swaps < _MOST_SWAPS:
        position = position + 1 if position + 1 < size else 0
        leaving = work.members[uint64(position)]
        strength = _strongest(work, leaving ^ 1)
        unchanged += 1
        if strength > abs(ONE - _pull(work, leaving)):
            square += _swap(work, position, _locate(work, leaving ^ 1, strength))
            unchanged, swaps = 1, swaps + 1
    return square


@subroutine
def _random_literal(work: Separator) -> int:
    """A random spin, hardly ever a member, against the sign of its field."""
    spin = random_below(work.random, len(work.gram) // 2)
    for _ in range(8):
        if abs(work.field[uint64(spin)]) < _MARKED:
            break
        spin = random_below(work.random, len(work.gram) // 2)
    return 2 * spin + (work.field[uint64(spin)] > 0)


@subroutine
def _walk(work: Separator, cuts: Cuts, row: int, quota: Quota) -> None:
    """Search from a cut a few times over: add two members or replace one, and then improve."""
    size, square = int64(cuts.sizes[row]), int64(0)
    for position in range(size):
        work.members[position] = cuts.literals[row, position]
    _start_field(work, work.members[0])
    for position in range(1, size, 2):
        _add_rows(work, work.members[position], work.members[position + 1])
    for position in range(size):
        square += _pull(work, work.members[position])
    for _ in range(_SEARCHES):
        grows = size == 3 or random_below(work.random, int64(100)) < quota.grown_percent
        if grows and size + 2 <= quota.largest:
            literal = _random_literal(work)
            strength = _strongest(work, literal)
            partner, position = _locate(work, literal, strength), size + 1
            square += 2 * (ONE + _pull(work, literal) - strength)
            _add_rows(work, literal, partner)
            work.members[size], work.members[position] = literal, partner
            size += 2
        else:
            position = random_below(work.random, size)
            square += _swap(work, position, _random_literal(work))
        square = _improve(work, size, position, square)
        if square < quota.ceiling:
            _offer(work, size, square)


@subroutine
def _admit(work: Separator, cuts: Cuts, wanted: int) -> None:
    """Add the most violated candidates to the pool, and sort it by size so that its loops are predictable."""
    found, spare, tally = work.found, work.spare, work.tally
    for level in range(_LEVELS):
        tally[level] = 0
    for row in range(found.used[0]):
        tally[uint64(min(_LEVELS - 1, int(found.multipliers[row] * _LEVELS)))] += 1
    floor, above = _LEVELS, 0
    while floor > 0 and above < wanted:
        floor -= 1
        above += tally[floor]
    count = cuts.used[0]
    for row in range(count):
        copy_cut(cuts, row, spare, row)
    limit = min(len(spare.sizes), count + 2 * wanted)
    for row in range(found.used[0]):
        if found.multipliers[row] * _LEVELS >= floor and count < limit:
            copy_cut(found, row, spare, count)
            spare.multipliers[count] = 0
            count += 1
    for size in range(MAX_SIZE + 2):
        tally[size] = 0
    for row in range(count):
        tally[spare.sizes[row] + 1] += 1
    for size in range(MAX_SIZE):
        tally[size + 1] += tally[size]
    for row in range(count):
        copy_cut(spare, row, cuts, tally[spare.sizes[row]])
        tally[spare.sizes[row]] += 1
    cuts.used[0] = count


@kernel
def renew_cuts(products: np.ndarray, cuts: Cuts, work: Separator, quota: Quota) -> tuple[int, int]:
    """Drop the cuts whose multiplier is zero and add some that X violates.

    Returns the numbers of cuts kept and of searches made.
    """
    for slot in range(len(work.seen)):
        work.seen[slot] = 0
    kept = 0
    for row in range(cuts.used[0]):
        key = 0
        for position in range(cuts.sizes[row]):
            key += work.keys[cuts.literals[row, position]]
        if cuts.multipliers[row] > 0 and _is_new(work, key):
            copy_cut(cuts, row, cuts, kept)
            kept += 1
    cuts.used[0], work.found.used[0] = kept, 0
    _fill_gram(products, work.gram)
    _find_triangles(work, quota.rows, quota.ceiling)
    walks, enough = 0, work.found.used[0] + quota.candidates
    while kept and walks < quota.walks and work.found.used[0] < enough:
        _walk(work, cuts, random_below(work.random, kept), quota)
        walks += 1
    _admit(work, cuts, quota.admitted)
    return kept, walks * _SEARCHES
