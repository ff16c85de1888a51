"""Follows the search of one problem.

At all times the problem's minimum is at least the least of the bounds counted so far and the minima of the
open nodes' deepest graphs. Each method of `Tree` keeps that true.
"""

import hashlib
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from exactqubo.checker.graph import MAX_WEIGHT, Graph, merged
from exactqubo.checker.reasons import RULES, cycle_residuals, require_narrow
from exactqubo.checker.records import Record, choice, fields, integer, integers, require, wide_integer

# Caps the length of a node's name and of the walk along its chain.
MAX_DEPTH = 100_000


class Level(NamedTuple):
    """One contraction: int64 triples (u, v, σ) for s_u = σ·s_v, in the problem's own numbering.

    Always v < u, and no u appears twice in a chain, so links lead to the smallest member of a class.
    """

    parent: "Level | None"
    depth: int
    links: bytes
    # Digests of the reasons that leaves further down have given for this level.
    cited: dict[bytes, None]


class View(NamedTuple):
    """A level's graph and the problem's numbers for its spins. Values are at least constant + divisor·E."""

    graph: Graph
    spins: np.ndarray
    constant: int
    divisor: int = 1


class Tree:
    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        self.open = {"": Level(None, 0, b"", {})}
        self.bound: int | None = None
        self._rounded, self._largest_divisor = lru_cache(1)(graph.rounded), max(graph.total, 1)

    def branch(self, record: Record) -> None:
        name, level, pair = self._take(record, "pair")
        spins = np.delete(np.arange(self.graph.n), _links(level)[0])
        u, v = spins[integers(pair, "the pair", 0, len(spins) - 1, count=2)].tolist()
        self.open[name + "+"] = deeper(level, [u], [v], [1])
        self.open[name + "-"] = deeper(level, [u], [v], [-1])

    def dominate(self, record: Record) -> None:
        name, level, pairs = self._take(record, "pairs")
        graph, spins, *_ = contracted(self.graph, level)
        u, v = graph.pairs(pairs)
        weights, sizes = graph.weights_of(u, v), np.abs(graph.w)
        require((2 * np.abs(weights) >= graph.sums(sizes, sizes)[u]).all(), "an edge does not dominate")
        require(len(set(u.tolist())) == len(u), "two edges dominate at one spin")
        self.open[name] = deeper(level, spins[u], spins[v], -np.sign(weights))

    def fix(self, record: Record) -> None:
        name, level, reason, pairs = self._take(record, "reason", "pairs")
        graph, spins, *_ = view = self._view(level, reason)
        residuals, scaled, scale = choice(reason, "rule", {"cycles": cycle_residuals})(graph, reason)
        u, v = graph.pairs(pairs)
        weights = residuals.weights_of(u, v)
        excluded = scaled + 2 * int(np.abs(weights).min())
        self._count(view, -(-excluded // scale))
        self.open[name] = deeper(level, spins[u], spins[v], -np.sign(weights))

    def probe(self, record: Record) -> None:
        """With h·σ added to k pairs, a point that breaks one of their relations gains at most h·(k − 2)."""
        name, level, reason, pairs, signs, reward = self._take(record, "reason", "pairs", "signs", "reward")
        graph, spins, *_ = view = self._view(level, reason)
        require_narrow(graph)
        u, v = graph.pairs(pairs)
        signs = integers(signs, "signs", -1, 1, count=len(u))
        require(signs.all(), "a sign is zero")
        self.open[name] = deeper(level, spins[u], spins[v], signs)
        added = integer(reward, "the reward", 0) * len(u)
        require(graph.total + added <= MAX_WEIGHT, "the reward could overflow")
        changed = merged(graph.n, *np.hstack([(graph.u, graph.v, graph.w), (u, v, reward * signs)]))
        bound = changed.round_up(choice(reason, "rule", RULES)(changed, reason))
        self._count(view, bound - added + 2 * reward)

    def leaf(self, record: Record) -> None:
        _, level, depth, reason = self._take(record, "level", "reason")
        if integer(depth, "the level", 0, level.depth) < level.depth:
            while level.parent and level.depth > depth:
                level = level.parent
            if reason is None:
                require(level.cited, "no earlier leaf has given a reason for that level")
                return
            # The same reason for the same graph gives the bound that has been counted already.
            if (digest := hashlib.sha256(ascii(reason).encode()).digest()) in level.cited:
                return
            level.cited[digest] = None
        self._close(level, reason)

    def _close(self, level: Level, reason: Any) -> None:
        view = self._view(level, reason)
        self._count(view, choice(reason, "rule", RULES)(view.graph, reason))

    def split(self, record: Record) -> tuple[View, int | None, int | None]:
        """Ends a search that has not branched. Returns its graph, the bound so far, and that of a leaf."""
        require(list(self.open) == [""], "a problem that has branched cannot be split")
        view, counted, self.bound = contracted(self.graph, self.open[""]), self.bound, None
        self.leaf(record)
        return view, counted, self.bound

    def _take(self, record: Record, *names: str) -> tuple[Any, ...]:
        """The name and the level of a record's node, which is no longer open, and then its other fields."""
        name, *values = fields(record, "node", *names)
        require(type(name) is str and name in self.open, "the node is not open")
        return name, self.open.pop(name), *values

    def _count(self, view: View, bound: int) -> None:
        bound = view.constant + view.divisor * view.graph.round_up(bound)
        self.bound = bound if self.bound is None else min(self.bound, bound)

    def _view(self, level: Level, reason: Any) -> View:
        """The graph that a reason speaks of. The fields that say how it is rounded are taken out."""
        if type(reason) is not dict or "divisor" not in reason:
            return contracted(self.graph, level)
        divisor = wide_integer(reason.pop("divisor"), "the divisor", 1, self._largest_divisor)
        if choice(reason, "rounded", {"problem": True, "node": False}):
            graph, error = self._rounded(divisor)
            view = contracted(graph, level)
            return View(view.graph, view.spins, divisor * view.constant - error, divisor)
        view = contracted(self.graph, level)
        graph, error = view.graph.rounded(divisor)
        return View(graph, view.spins, view.constant - error, divisor)


def contracted(graph: Graph, level: Level) -> View:
    n, u, v, w = graph
    if not level.depth:
        return View(graph, np.arange(n), 0)
    spins, number, sign = classes(n, level)
    u, v, w = number[u], number[v], w * (sign[u] * sign[v])
    apart = u != v
    return View(merged(len(spins), u[apart], v[apart], w[apart]), spins, int(w[~apart].sum()))


def classes(n: int, level: Level) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The spins that a level keeps, and for each of all n the place of its own among them, and its sign."""
    leader, (joined, targets, signs) = np.arange(n), _links(level)
    spins, sign = np.delete(leader, joined), np.ones(n, np.int64)
    leader[joined], sign[joined] = targets, signs
    while (leader[leader] != leader).any():
        leader, sign = leader[leader], sign * sign[leader]
    return spins, np.searchsorted(spins, leader), sign


def _links(level: Level | None) -> np.ndarray:
    """The columns u, v and σ of all the links down to a level."""
    chain = []
    while level:
        chain.append(level.links)
        level = level.parent
    return np.frombuffer(b"".join(chain), np.int64).reshape(-1, 3).T


def deeper(level: Level, first: Any, second: Any, signs: Any) -> Level:
    """The level that joins s_u = σ·s_v for each (u, v, σ) of the three sequences."""
    require(level.depth < MAX_DEPTH, f"the node has more than {MAX_DEPTH:,} levels")
    links: dict[int, tuple[int, int]] = {}

    def find(spin: int) -> tuple[int, int]:
        sign = 1
        while spin in links:
            above, factor = links[spin]
            top, further = links.get(above, (above, 1))
            links[spin] = top, factor * further  # Halving the path keeps long chains quick.
            spin, sign = top, sign * factor * further
        return spin, sign

    for u, v, sign in np.array([first, second, signs]).T.tolist():
        (u, sign_u), (v, sign_v) = find(u), find(v)
        require(u != v, "the pairs do not form a forest")
        links[max(u, v)] = min(u, v), sign * sign_u * sign_v
    triples = np.array([(spin, *link) for spin, link in links.items()], np.int64)
    return Level(level, level.depth + 1, triples.tobytes(), {})
