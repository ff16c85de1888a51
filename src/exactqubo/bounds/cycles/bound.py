"""Evaluates a node by cutting planes: solve the LP, add violated cycles, and repeat while it pays."""

import json
import os
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from exactqubo.bounds.cycles.certificate import Dual
from exactqubo.bounds.cycles.pool import Cycles, find_edges
from exactqubo.bounds.cycles.program import Program
from exactqubo.bounds.cycles.separation import TOLERANCE, Reach, shortest_cycles, triangles
from exactqubo.bounds.evaluation import Evaluation, Request
from exactqubo.contraction import relate, signs, size
from exactqubo.control import Control
from exactqubo.graph import Graph
from exactqubo.heuristics.annealing import descend

T = dict(
    edge=1,
    pert=1.0,
    hop=0.01,
    scans=400,
    per=2,
    limit=2.0,
    patience=1,
    shrink=0.2,
    tail=0.05,
    window=3,
    tri=8,
    bq=1.0,
    be=0.0,
    basis=1,
    log=0,
    enough=0.1,
    roottail=0.02,
)
T.update(json.loads(os.environ.get("LPTUNE", "{}")))


class Warm(NamedTuple):
    cycles: Cycles
    basic: np.ndarray  # The two ends of each basic edge.

    @property
    def nbytes(self) -> int:
        return self.basic.nbytes + sum(array.nbytes for array in self.cycles)


def round_on_tree(graph: Graph, x: np.ndarray) -> np.ndarray:
    """The state that agrees with x on a spanning tree of its most decided, and then heaviest, edges."""
    order = np.lexsort((-np.abs(graph.weights), -np.round(np.abs(x), 4)))
    return signs(relate(graph.n, graph.heads[order], graph.tails[order], x[order] < 0)[0])


def separate(graph: Graph, x: np.ndarray, rounded: np.ndarray, control: Control) -> tuple[Cycles, int]:
    """Violated cycles, none only if there are none, and the work. Cheap searches go first."""
    limit, work = int(T["limit"] * graph.n) + 50, 0
    cycles = Cycles.none()
    if 2 * graph.m > T["tri"] * graph.n:
        cycles, work = triangles(graph, x, limit, control)
    # A state violates nothing, so each violated cycle has an edge on which x differs from it.
    differs = x * rounded[graph.heads] * rounded[graph.tails] < 1 - TOLERANCE / graph.n
    sources = np.unique(graph.tails[differs])
    if len(cycles.lengths) < T["enough"] * limit:
        more, spent = shortest_cycles(
            graph, x, sources, Reach(T["hop"], T["scans"] + 4 * graph.m // graph.n, T["per"]), limit, control
        )
        cycles, work = cycles.joined(more), work + spent
    if len(cycles.lengths) < T["enough"] * len(sources):
        more, spent = shortest_cycles(
            graph, x, sources, Reach(1e-10, 2 * graph.m + 1, T["per"]), limit, control
        )
        cycles, work = (more if len(more.lengths) > len(cycles.lengths) else cycles), work + spent
    return cycles, work


def evaluate(request: Request, warm: Warm | None, images: np.ndarray | None) -> Evaluation:
    graph, control = request.graph, request.control
    program = Program(graph, control)
    if warm is not None and images is not None:
        program.add(warm.cycles.contracted(images, graph))
        edges = find_edges(graph, *(images[warm.basic] >> 1))
        if T["basis"]:
            program.start_from(edges[edges >= 0])
    best, work, history = np.ones(graph.n, dtype=np.int8), 0, []
    fixing = pair = None
    while True:
        solved, spent = program.solve(request.budget - work)
        dual = Dual(graph, program.cycles, program.multipliers)
        rounded = round_on_tree(graph, program.x)
        best = min(best, descend(graph, rounded), key=graph.energy)
        cutoff = request.lowered(best)
        work += spent + 300 * graph.m
        if T["log"]:
            print(
                graph.n,
                graph.m,
                len(program.cycles.lengths),
                len(program.cycles.edges),
                "gap",
                (cutoff - dual.value) / graph.step,
                program._highs.getInfo().simplex_iteration_count,
                round(control.seconds(), 3),
                spent / 1e9,
            )
        if dual.bound.value >= cutoff:
            return Evaluation(dual.bound, dual.value, best, work)
        fixing = dual.fixing(cutoff)
        left = size(relate(graph.n, graph.heads[fixing.edges], graph.tails[fixing.edges], fixing.opposite)[0])
        if left <= (1 - T["shrink"]) * graph.n:
            break
        if not solved or control.stopped() or work >= request.budget and history:
            fixing = None
            break
        history.append(dual.value)
        gap = cutoff - graph.step - dual.value
        tail = T["roottail"] if request.root else T["tail"]
        stalled = len(history) > T["window"] and history[-1] - history[-1 - T["window"]] <= tail * gap
        cycles, spent = (Cycles.none(), 0) if stalled else separate(graph, program.x, rounded, control)
        work += spent
        if not len(cycles.lengths):
            pair = None if control.stopped() else _branching_pair(graph, program.x, dual)
            break
        program.drop_idle(T["patience"])
        program.add(cycles)
    basic, tight = program.basis()
    start = Warm(
        program.cycles.select(tight), np.stack([graph.heads[basic], graph.tails[basic]]).astype(np.int32)
    )
    fixing = fixing if fixing is not None and len(fixing.edges) else None
    return Evaluation(dual.bound, dual.value, best, work, start, fixing, pair)


def _branching_pair(graph: Graph, x: np.ndarray, dual: Dual) -> tuple[int, int]:
    doubt = 1.001 - np.abs(x)
    sizes = np.abs(graph.weights).astype(np.float64)
    stakes = graph.spin_sums(sizes * doubt)
    edge = int((doubt * (stakes[graph.heads] * stakes[graph.tails]) ** T["bq"] * sizes ** T["be"]).argmax())
    return int(graph.heads[edge]), int(graph.tails[edge])
