"""Finds violated inequalities (bᵀs)² ≥ 1 on five spins that need not be neighbours.

Lattices in three dimensions and hardware graphs hold no clique of five, but many once paths stand for edges.
Take five literals, each a spin or its negative. Cycles hold the x of two of them to at most d − 1, where d is
the length of a path from one to the negative of the other, an edge with sign c being 1 − c·x long. The ten
x must add up to −2 or more, so the inequality is violated if the ten d add up to less than 8.

Each pair becomes an edge of weight zero, and comes with the cycle that its path closes. The search works in
one ball of the graph at a time, with all distances there in a table of bytes.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from exactqubo.bounds.cycles.rows import Rows, finish_row
from exactqubo.kernels.control import Control
from exactqubo.kernels.jit import int64, kernel, random_below, subroutine, uint8, uint64
from exactqubo.problem.adjacency import Adjacency
from exactqubo.problem.graph import Graph
from exactqubo.work import PENTAGON_SEPARATION

# Spins in a ball. A larger one holds wider pentagons, and its table leaves the processor's cache.
# A key of `_least` has room for 2,048.
_BALL = 512
# A length of 1 in the table. Lengths round up, which makes paths short. Two of them must fit in a byte.
_UNIT, _FAR = 64, 126
# Passes over a ball's edges. More find paths that wind more.
_PASSES = 4
# Two spins this close act as one, and make the pentagon a triangle.
_NEAR = 12
# Searches for each spin of a ball, and the share of them that may become rows.
_STARTS, _KEPT = 0.5, 0.3
# The random amount on the distances, when a search picks its second and third spin.
_NOISE = 40
# The least violation worth eleven rows.
_MARGIN = 6
# Only a spin whose edges are this undecided in all is the centre of a ball.
_DOUBT = 0.5
# A spin with more neighbours, such as the reference, joins a ball without bringing them.
_HUB = 100
_PAIRS = np.array(list(combinations(range(5), 2))).T


class Pentagons(NamedTuple):
    """In `rows`, the edges past those of the graph are the pairs, in order."""

    rows: Rows
    pairs: np.ndarray
    x: np.ndarray  # What its path allows each pair.


class _Ball(NamedTuple):
    spins: np.ndarray
    places: np.ndarray  # By spin, and −1 outside.
    table: np.ndarray  # From each literal, 2·place or that plus 1, to each spin.


def violated_pentagons(
    graph: Graph, x: np.ndarray, rng: np.random.Generator, control: Control
) -> tuple[Pentagons, int]:
    """Those of enough balls to cover half the undecided spins, and the work."""
    links, waiting = graph.adjacency, graph.spin_sums((1 - np.abs(x)) * (graph.weights != 0)) > _DOUBT
    lengths, centres = (_UNIT * (1 - np.array([x, -x])) + 1).astype(np.uint8), np.flatnonzero(waiting)
    parts = [Pentagons(Rows.blank(0, 0), np.empty((2, 0), np.int64), np.empty(0))]
    spins, places = np.empty(min(_BALL, graph.n), np.int64), np.full(graph.n, -1)
    work, covered, edges = 0, 0, graph.m
    for centre in filter(waiting.item, rng.permutation(centres).tolist()):
        if 2 * covered >= len(centres) or control.stopped():
            break
        count = _gather(links, centre, spins, places)
        ball = _Ball(spins[:count], places, np.full((2 * count, count), _FAR, np.uint8))
        lanes = 2 * count * _measure(links, lengths, ball)
        fresh = np.flatnonzero(waiting[ball.spins])
        members = _candidates(ball.table, 2 * rng.choice(fresh, 1 + int(_STARTS * count)), rng)
        parts.append(_as_rows(links, lengths, ball, _best(ball.table, members), edges))
        work += PENTAGON_SEPARATION(lanes=lanes, starts=count * len(members))
        covered += len(fresh)
        waiting[ball.spins], places[ball.spins], edges = False, -1, edges + len(parts[-1].x)
    rows, pairs, allowed = zip(*parts, strict=True)
    return Pentagons(Rows.joined(*rows), np.hstack(pairs), np.concatenate(allowed)), work


def _candidates(table: np.ndarray, starts: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    count, members = table.shape[1], np.empty((len(starts), 5), np.int64)
    noise, random = rng.integers(_NOISE, size=4 * count, dtype=np.int32), rng.integers(2**62, size=1)
    _search(table, starts, noise, random, np.empty((2, count), np.int32), members)
    return members


def _paths(members: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each pair, the literal and the spin that its path joins."""
    first, second = members[:, _PAIRS[0]], members[:, _PAIRS[1]]
    return first ^ 1 ^ (second & 1), second >> 1


def _best(table: np.ndarray, members: np.ndarray) -> np.ndarray:
    """The most violated that have five spins, of which no two share four."""
    totals = table[_paths(members)].sum(axis=1)
    order, seen, kept = np.argsort(totals, kind="stable"), set[tuple[int, ...]](), list[int]()
    order = order[totals[order] < 8 * _UNIT - _MARGIN]
    for index, spins in zip(order.tolist(), np.sort(members[order] >> 1).tolist(), strict=True):
        fours = list(combinations(spins, 4))
        if len(kept) < _KEPT * len(totals) and len(set(spins)) == 5 and seen.isdisjoint(fours):
            seen.update(fours)
            kept.append(index)
    return members[kept]


def _as_rows(
    links: Adjacency, lengths: np.ndarray, ball: _Ball, members: np.ndarray, edges: int
) -> Pentagons:
    """The pairs take the numbers from `edges` on."""
    sources, targets = (ends.ravel() for ends in _paths(members))
    first, second = (members[:, ends].ravel() for ends in _PAIRS)
    signs, distances = 2 * ((first ^ second) & 1) - 1, ball.table[sources, targets].astype(np.int64)
    rows = Rows.blank(len(first) + len(members), int(distances.sum()) + 2 * len(first))
    used = _write(links, lengths, ball, sources, targets, signs, edges, np.full(len(ball.spins), -1), rows)
    pairs = ball.spins[np.array([first, second]) >> 1]
    return Pentagons(rows.first(*used).joined(), pairs, signs * (1 - distances / _UNIT))


@kernel
def _gather(links: Adjacency, centre: int, spins: np.ndarray, places: np.ndarray) -> int:
    """Breadth first, along edges with a weight. Returns the size of the ball."""
    spins[0], places[centre], count, done = centre, 0, 1, 0
    while done < count:
        begin, end = links.starts[spins[done]], links.starts[spins[done] + 1]
        for slot in range(begin, end if end - begin <= _HUB or done == 0 else begin):
            other = links.neighbours[slot]
            if links.weights[slot] and places[other] < 0 and count < len(spins):
                spins[count], places[other], count = other, count, count + 1
        done += 1
    return count


@subroutine
def _shorten(own: np.ndarray, same: np.ndarray, opposite: np.ndarray, alike: int, unlike: int) -> None:
    for lane in range(uint64(len(own))):
        own[lane] = min(own[lane], uint8(same[lane] + alike), uint8(opposite[lane] + unlike))


@kernel
def _measure(links: Adjacency, lengths: np.ndarray, ball: _Ball) -> int:
    """Bellman and Ford's algorithm, to all spins at once. Returns how many edges it has scanned."""
    table, count, scans = ball.table, len(ball.spins), 0
    for place in range(count):
        table[2 * place, place] = 0
    for step in range(_PASSES * count):
        place = step % count if step // count % 2 else count - 1 - step % count
        for slot in range(links.starts[ball.spins[place]], links.starts[ball.spins[place] + 1]):
            other, edge = ball.places[links.neighbours[slot]], links.edges[slot]
            if other >= 0:
                for side in range(2):
                    same, opposite = table[2 * other + side], table[2 * other + 1 - side]
                    _shorten(table[2 * place + side], same, opposite, lengths[0, edge], lengths[1, edge])
                scans += 1
    return scans


@subroutine
def _join(table: np.ndarray, literal: int, sign: int, sums: np.ndarray) -> None:
    """Add to each literal's sum its distance from the negative of this one, or take that away."""
    to_spins, to_negatives, plain, negated = table[literal ^ 1], table[literal], sums[0], sums[1]
    for lane in range(uint64(len(plain))):
        penalty = 8 * _UNIT if min(to_spins[lane], to_negatives[lane]) < _NEAR else 0
        plain[lane] += sign * (to_spins[lane] + penalty)
        negated[lane] += sign * (to_negatives[lane] + penalty)


@subroutine
def _least(sums: np.ndarray, noise: np.ndarray, loudness: int) -> int:
    """The literal with the least sum."""
    count, key = sums.shape[1], np.int32(2**31 - 1)
    for side in range(2):
        row, extra = sums[side], noise[side * count :]
        for lane in range(uint64(count)):
            key = min(key, np.int32(((row[lane] + loudness * extra[lane]) << 12) + 2 * int64(lane) + side))
    return int64(key) & 4095


@kernel
def _search(
    table: np.ndarray,
    starts: np.ndarray,
    noise: np.ndarray,
    random: np.ndarray,
    sums: np.ndarray,
    members: np.ndarray,
) -> None:
    """Grow each start to five literals, and then give each in turn the best place beside the others."""
    for start in range(len(starts)):
        chosen = members[start]
        for lane in range(sums.shape[1]):
            sums[0, lane] = sums[1, lane] = 0
        step, unmoved = 0, 0
        while unmoved < 4 and step < 20:
            old = chosen[step % 5] if step >= 5 else -1
            if old >= 0:
                _join(table, old, -1, sums)
            shifted = noise[random_below(random, len(noise) // 2) :]
            new = _least(sums, shifted, int64(step < 3)) if step else starts[start]
            _join(table, new, 1, sums)
            chosen[step % 5], unmoved, step = new, unmoved + 1 if new == old else 0, step + 1


@subroutine
def _step(links: Adjacency, lengths: np.ndarray, ball: _Ball, literal: int, target: int) -> tuple[int, int]:
    """The next literal on the way to a target, and the edge that leads there."""
    spin, least, best, edge = ball.spins[literal >> 1], 4 * _UNIT, int64(0), int64(0)
    for slot in range(links.starts[spin], links.starts[spin + 1]):
        other = ball.places[links.neighbours[slot]]
        if other >= 0:
            for flip in range(2):
                after = 2 * other + ((literal & 1) ^ flip)
                distance = int64(ball.table[after, target]) + int64(lengths[flip, links.edges[slot]])
                if distance < least:
                    least, best, edge = distance, after, int64(links.edges[slot])
    return best, edge


@kernel
def _write(
    links: Adjacency,
    lengths: np.ndarray,
    ball: _Ball,
    sources: np.ndarray,
    targets: np.ndarray,
    signs: np.ndarray,
    first_edge: int,
    marks: np.ndarray,
    rows: Rows,
) -> tuple[int, int]:
    """A row for each ten pairs, and for each pair's path that is simple. Returns the rows and the entries."""
    count, used = int64(0), int64(0)
    for pair in range(len(sources)):
        rows.edges[used], rows.coefficients[used], used = first_edge + pair, signs[pair], used + 1
        if pair % 10 == 9:
            finish_row(rows, count, int64(10), int64(2), int64(5))
            count += 1
    for pair in range(len(sources)):
        literal, target, length = sources[pair], targets[pair], int64(1)
        rows.edges[used], rows.coefficients[used] = first_edge + pair, -signs[pair]
        # Each step comes at least 1 closer, so a path has no more edges than its length.
        while literal >> 1 != target and marks[literal >> 1] != pair and ball.table[literal, target] < _FAR:
            marks[literal >> 1] = pair
            after, rows.edges[used + length] = _step(links, lengths, ball, literal, target)
            rows.coefficients[used + length] = 1 - 2 * ((after ^ literal) & 1)
            literal, length = after, length + 1
        if literal == 2 * target and length > 2:
            finish_row(rows, count, length, length - 2, int64(0))
            count, used = count + 1, used + length
    return count, used
