"""Variable elimination: the exact minimum of a narrow graph, such as a strip or a small lattice.

Removing a spin replaces the terms that hold it by one table over its neighbours, each entry the better of
the spin's two values. Time and memory are exponential in the most neighbours that a spin has when its
turn comes, and only linear in the number of spins.
"""

import heapq

import numpy as np

from exactqubo.bounds.evaluation import Evaluation, Fixing, Method, Request
from exactqubo.kernels.control import Control
from exactqubo.problem.contraction import relate
from exactqubo.problem.graph import Graph
from exactqubo.problem.records import Bound
from exactqubo.work import ORDER_SETUP, ORDER_STEP, TABLE, WIDE_TABLE

# The most spins in one table, which is what a checker must hold too.
MAX_TABLE_SPINS = 24
# Planning is plain Python, and too slow beyond this.
_MAX_SPINS = 100_000
# Eliminations spent on finding edges that no near-tie breaks.
_PROBES = 3
# Smaller graphs get several tries at an order, for about this many spins in all.
_SPINS_PLANNED = 500
# Up to this budget for each spin, a better order than that by degrees would cost more than it saves.
QUICK_WORK = 500_000


def plan(
    graph: Graph, budget: int, rng: np.random.Generator, control: Control
) -> tuple[list[int] | None, int]:
    """An order within the budget, if a few tries find one, and the work of the tries and of its tables."""
    thorough, total = budget > QUICK_WORK * graph.n, 0
    for _ in range(1 + thorough * (_SPINS_PLANNED // graph.n)):
        order, work = _greedy_order(graph, budget, thorough, rng, control)
        total += work
        if order is not None:
            break
    return order, total


def _greedy_order(
    graph: Graph, budget: int, by_fill: bool, rng: np.random.Generator, control: Control
) -> tuple[list[int] | None, int]:
    """Always take the spin whose removal adds the fewest edges, or else that has fewest, with random ties."""
    if graph.m > MAX_TABLE_SPINS * graph.n or graph.n > _MAX_SPINS:
        return None, 0
    neighbours: list[set[int]] = [set() for _ in range(graph.n)]
    for head, tail in zip(graph.heads.tolist(), graph.tails.tolist(), strict=True):
        neighbours[head].add(tail)
        neighbours[tail].add(head)
    ties = rng.random(graph.n).tolist()

    def fill(spin: int) -> float:
        around = neighbours[spin]
        if len(around) >= MAX_TABLE_SPINS:
            return np.inf
        if not by_fill:
            return len(around) + ties[spin]
        return sum(len(around - neighbours[other]) - 1 for other in around) + ties[spin]

    # A spin's degree stands in for its fill until its turn comes or a neighbour goes.
    keys: dict[int, float] = {spin: len(around) + ties[spin] for spin, around in enumerate(neighbours)}
    heap = sorted((key, spin) for spin, key in keys.items())
    order: list[int] = []
    work, planning = 0, ORDER_SETUP(edges=graph.m)
    cost, most = TABLE, MAX_TABLE_SPINS
    if graph.wide:
        # Such tables take more memory, so a checker allows them fewer spins.
        cost, most = WIDE_TABLE, most - 1 - (3 + graph.total_weight.bit_length() // 64).bit_length()
    while heap:
        key, spin = heapq.heappop(heap)
        if key != keys.get(spin):
            continue
        if (true_key := fill(spin)) > key:
            keys[spin] = true_key
            heapq.heappush(heap, (true_key, spin))
            continue
        around = neighbours[spin]
        work += cost(entries=2 ** (len(around) + 1))
        if len(around) >= most or work > budget or control.stopped():
            return None, planning
        order.append(spin)
        planning += ORDER_STEP(neighbours=len(around), pairs=by_fill * len(around) ** 2)
        del keys[spin]
        for other in around:
            neighbours[other] |= around
            neighbours[other] -= {other, spin}
        for other in around:
            keys[other] = fill(other)
            heapq.heappush(heap, (keys[other], other))
    return order, planning + work


def fix_unrivalled(
    graph: Graph, order: list[int], spins: np.ndarray, margin: int, control: Control
) -> Fixing | None:
    """Edges on which every state within `margin` of the least energy agrees with `spins`, which attain it.

    This is a probe: breaking any of the edges is rewarded with more than the margin. If `spins` are still the
    best, no state that breaks one came close. Otherwise the edges that were broken are given up.
    """
    products, reward = spins[graph.heads] * spins[graph.tails], margin // 2 + 1
    edges = np.flatnonzero(relate(graph.n, graph.heads, graph.tails, products < 0)[1])
    for _ in range(_PROBES):
        weights = graph.weights.copy()
        weights[edges] += reward * products[edges].astype(np.int64)
        tempted = Graph.merged(graph.n, graph.heads, graph.tails, weights)
        if not len(edges) or (solved := eliminate(tempted, order, control)) is None:
            break
        bound, rival = solved
        if bound.value == tempted.energy(spins):
            pairs = np.stack([graph.heads[edges], graph.tails[edges]], axis=1)
            return Fixing(pairs, products[edges] < 0, bound.reason, "probe", reward)
        edges = edges[rival[graph.heads[edges]] * rival[graph.tails[edges]] == products[edges]]
    return None


def eliminate(graph: Graph, order: list[int], control: Control) -> tuple[Bound, np.ndarray] | None:
    """The least energy and spins that attain it, or None if the run stops first."""
    width = np.min_scalar_type(-graph.total_weight - 1)
    turns = np.argsort(order)
    # A table's axes are turns in rising order, and it waits in the bucket of its first.
    buckets: list[list[tuple[list[int], np.ndarray]]] = [[] for _ in order]
    tables = (graph.weights[:, None, None] * np.array([[1, -1], [-1, 1]])).astype(width)
    scopes = np.sort([turns[graph.heads], turns[graph.tails]], axis=0).T.tolist()
    for scope, table in zip(scopes, tables, strict=True):
        buckets[scope[0]].append((scope, table))
    least, choices = 0, []
    for turn, bucket in enumerate(buckets):
        if control.stopped():
            return None
        scope = sorted({turn}.union(*(axes for axes, _ in bucket)))
        total = np.zeros([2] + [1] * (len(scope) - 1), dtype=width)
        for axes, table in sorted(bucket, key=lambda term: len(term[0])):
            total = total + table.reshape([2 if axis in axes else 1 for axis in scope])
        bucket.clear()
        choices.append((scope[1:], np.packbits(total[1] < total[0], axis=None)))
        if len(scope) > 1:
            buckets[scope[1]].append((scope[1:], np.minimum(total[0], total[1])))
        else:
            least += int(total.min())
    down = [0] * graph.n
    for turn, (scope, packed) in reversed(list(enumerate(choices))):
        entry = sum(down[axis] << place for place, axis in enumerate(reversed(scope)))
        down[turn] = int(packed[entry >> 3]) >> (7 - (entry & 7)) & 1
    spins = (1 - 2 * np.array(down, dtype=np.int8))[turns]
    return Bound(least, {"rule": "elimination", "order": order}), spins


def _evaluate(request: Request, *_start: object) -> Evaluation:
    """Close a narrow node. If rounding is in the way, fix what no near-tie breaks."""
    control, work = request.control, 0
    for exact in (True, False) if request.margin else (False,):
        graph = request.exact()[0] if exact else request.graph
        order, spent = plan(graph, request.budget, request.rng, control)
        work += spent
        if order is None:
            continue
        if (solved := eliminate(graph, order, control)) is None:
            break
        bound, spins = solved
        if exact or bound.value >= request.lowered(spins):
            return Evaluation(bound._replace(exact=exact), spins=spins, work=work)
        fixing = fix_unrivalled(graph, order, spins, request.margin, control)
        return Evaluation(bound, spins=spins, work=work, fixing=fixing)
    return Evaluation(work=work)


ELIMINATION = Method("elimination", lambda request: not request.target.listed, _evaluate)
