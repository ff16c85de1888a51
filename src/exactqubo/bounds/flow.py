"""The exact minimum of a submodular graph, by maximum flow.

If flipping some spins makes every edge attractive, apart from those at one root spin, the minimum is a
minimum cut. Each spin starts with its weight to the root as a surplus or a deficit, and flow along the
other edges cancels as much of them as it can. What is left proves the bound, and the spins that can
still reach a deficit form one side of the cut.

The flow is FIFO push-relabel in int64; SciPy's maximum flow is limited to 32-bit capacities.
"""

from typing import NamedTuple

import numpy as np

from exactqubo.bounds.evaluation import Evaluation, Method, Request
from exactqubo.kernels.control import Control
from exactqubo.kernels.jit import int64, kernel
from exactqubo.problem.adjacency import Adjacency
from exactqubo.problem.contraction import relate, signs
from exactqubo.problem.graph import Graph
from exactqubo.problem.records import Bound, all_stated

# The bits that all surpluses of one phase may take together.
_PHASE_BITS = 61


class _Network(NamedTuple):
    rooms: np.ndarray  # The limit on each edge's flow from head to tail, and then the other way.
    flows: np.ndarray
    surplus: np.ndarray
    heights: np.ndarray
    queue: np.ndarray


def submodular_form(graph: Graph) -> tuple[int, np.ndarray] | None:
    """A root and the flips that make the other edges attractive. Tries spin 0 and the busiest spin."""
    graph = graph.rounded.graph
    busiest = int(np.bincount(np.concatenate([graph.heads, graph.tails]), minlength=1).argmax())
    for root in dict.fromkeys((busiest, 0)):
        inner = (graph.heads != root) & (graph.tails != root)
        heads, tails, repulsive = graph.heads[inner], graph.tails[inner], graph.weights[inner] > 0
        flips = signs(relate(graph.n, heads, tails, repulsive)[0])
        if np.array_equal(flips[heads] != flips[tails], repulsive):
            return root, flips
    return None


def minimum_cut(graph: Graph, root: int, flips: np.ndarray, control: Control) -> tuple[Bound, np.ndarray]:
    """A bound, and spins that attain it unless the run stops first."""
    at_root = (graph.heads == root) | (graph.tails == root)
    capacities = np.where(at_root, 0, np.abs(graph.weights))
    surplus = graph.spin_sums(np.where(at_root, graph.weights, 0)) * flips * flips[root]
    surplus[root] = 0
    if graph.wide:
        flows, reaches = _route_in_phases(graph, capacities, surplus, control)
    else:
        flows, reaches = _route(graph, np.stack([capacities, capacities]), surplus, control)
    spins = (np.where(reaches, 1, -1) * flips * flips[root]).astype(np.int8)
    spins[root] = 1
    value = -int(capacities.sum()) - int(np.abs(surplus).sum())
    reason = {"rule": "flow", "root": root, "flows": all_stated(flows * (flips[graph.heads] * -flips[root]))}
    return Bound(graph.round_up(value), reason), spins


def _route(
    graph: Graph, rooms: np.ndarray, surplus: np.ndarray, control: Control
) -> tuple[np.ndarray, np.ndarray]:
    """Cancel `surplus` in place. Returns the flows, and which spins can still reach a deficit."""
    network = _Network(rooms, np.zeros(graph.m, np.int64), surplus, *np.zeros((2, graph.n), np.int64))
    while True:
        _measure_heights(graph.adjacency, network)
        if control.stopped() or not _push(graph.adjacency, network):
            return network.flows, network.heights < graph.n


def _route_in_phases(
    graph: Graph, capacities: np.ndarray, surplus: np.ndarray, control: Control
) -> tuple[np.ndarray, np.ndarray]:
    """`_route` for wide weights: each phase routes the leading bits of what is left.

    A phase ends with a cut on which every edge and spin has less than one of its units to spare. That limits
    what can still be cancelled, and anything larger than the limit may as well be just above it.
    """
    flows, limit = np.zeros(graph.m, dtype=object), int(np.abs(surplus).sum())
    while True:
        shift = max(0, (limit * graph.n).bit_length() - _PHASE_BITS)
        most = (limit >> shift) + 1
        rooms = np.minimum(np.stack([capacities - flows, capacities + flows]) >> shift, most).astype(np.int64)
        before = np.minimum(np.abs(surplus) >> shift, most).astype(np.int64) * np.where(surplus < 0, -1, 1)
        after = before.copy()
        routed, reaches = _route(graph, rooms, after, control)
        flows += routed.astype(object) << shift
        surplus += (after - before).astype(object) << shift
        if not shift or control.stopped():
            return flows, reaches
        limit = (graph.m + graph.n) << shift


@kernel
def _measure_heights(links: Adjacency, network: _Network) -> None:
    """Each spin's distance to a deficit over edges with room, or n. Flow runs from head to tail."""
    rooms, flows, surplus, heights, queue = network
    n, end = len(heights), 0
    for spin in range(n):
        heights[spin] = 0 if surplus[spin] < 0 else n
        if surplus[spin] < 0:
            queue[end] = spin
            end += 1
    for place in range(n):
        if place == end:
            break
        spin = queue[place]
        for slot in range(links.starts[spin], links.starts[spin + 1]):
            other, edge = links.neighbours[slot], links.edges[slot]
            room = rooms[0, edge] - flows[edge] if other < spin else rooms[1, edge] + flows[edge]
            if heights[other] == n and room > 0:
                heights[other] = heights[spin] + 1
                queue[end] = other
                end += 1


@kernel
def _push(links: Adjacency, network: _Network) -> bool:
    """Push surpluses downhill until the heights are due to be measured again. False if none can move."""
    rooms, flows, surplus, heights, queue = network
    n, front, end, scanned = len(heights), 0, 0, 0
    for spin in range(n):
        if surplus[spin] > 0 and heights[spin] < n:
            queue[end] = spin
            end += 1
    while front < end and scanned < 2 * len(links.edges):
        spin, lowest = queue[front % n], n
        front += 1
        for slot in range(links.starts[spin], links.starts[spin + 1]):
            other, edge = links.neighbours[slot], links.edges[slot]
            direction = 1 if spin < other else -1
            room = rooms[int64(other < spin), edge] - direction * flows[edge]
            amount = min(room, surplus[spin]) if heights[other] < heights[spin] else 0
            if surplus[other] <= 0 < surplus[other] + amount:
                queue[end % n] = other
                end += 1
            flows[edge] += direction * amount
            surplus[spin] -= amount
            surplus[other] += amount
            if room > amount:
                lowest = min(lowest, heights[other])
            scanned += 1
        if surplus[spin] > 0:
            heights[spin] = min(n, lowest + 1)
            if heights[spin] < n:
                queue[end % n] = spin
                end += 1
    return end > 0


def _evaluate(request: Request, *_start: object) -> Evaluation:
    if (form := submodular_form(request.graph)) is None:
        return Evaluation()
    bound, spins = minimum_cut(request.exact()[0], *form, request.control)
    return Evaluation(bound._replace(exact=True), spins=spins)


FLOW = Method("flow", lambda request: not request.target.listed, _evaluate)
