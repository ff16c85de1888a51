"""Evaluates a node: rounds of cuts while they promise to reach the cutoff, then a polish to prove it."""

import os
import json
from typing import NamedTuple

import numpy as np

from exactqubo.bounds.evaluation import Bound, Evaluation, Request
from exactqubo.bounds.semidefinite.certificate import Dual
from exactqubo.bounds.semidefinite.cuts import Cuts, contract_cuts
from exactqubo.bounds.semidefinite.lagrangian import Costs, Iterate, descend, prepare
from exactqubo.bounds.semidefinite.separation import Separator, renew_cuts
from exactqubo.contraction import signs
from exactqubo.graph import Graph
from exactqubo.heuristics.tabu import tabu_search
from exactqubo.simd import LANES

MAX_SPINS = 2500
T = dict(
    size=0.25,
    diag=0.1,
    viol=0.02,
    K=9,
    grow=30,
    white=1.5,
    rho=0.25,
    steps=8,
    rows=1.0,
    searches=6,
    wanted=3,
    margin=0.008,
    horizon=10,
    minr=4,
    decay=0.6,
    psteps=14,
    prounds=8,
    p0=0.6,
    bq=1.0,
    bp=1.0,
    rootr=10,
    noise=0.02,
    bd=0.0,
    cert=3,
    window=3,
    keep=1.0,
    pfail=0.0,
    rooth=1.0,
)
T.update(json.loads(os.environ.get("TUNE", "{}")))
STATS = dict(rounds=0, polish=0, fails=0, closed=0, branched=0, cuts=0)


class Warm(NamedTuple):
    vectors: np.ndarray
    cuts: Cuts
    scale: float
    length: float

    @property
    def nbytes(self) -> int:
        return self.vectors.nbytes + sum(array.nbytes for array in self.cuts)


class _Relaxation:
    def __init__(
        self, graph: Graph, rng: np.random.Generator, warm: Warm | None, images: np.ndarray | None
    ) -> None:
        n, links = graph.n, graph.adjacency
        norms = np.sqrt(graph.spin_sums(graph.weights.astype(np.float64) ** 2))
        self.graph, self.scale = graph, float(norms.mean())
        norms = np.maximum(norms / self.scale, 1e-4).astype(np.float32)
        self.costs = Costs(
            links.starts, links.neighbours, (links.weights / self.scale).astype(np.float32), norms
        )
        capacity = 60 * n
        self.state, self.cuts = Iterate.empty(n, capacity), Cuts.empty(capacity)
        self.separator = Separator.empty(n, capacity, rng)
        self.length, self.work = 0.5, 0
        self.tune = np.array([T[k] for k in ("size", "diag", "viol", "K", "grow", "white")], dtype=float)
        vectors = rng.standard_normal((n, LANES), dtype=np.float32) * np.float32(T["noise"] / LANES**0.5)
        if warm is not None and images is not None:
            np.add.at(vectors, images >> 1, warm.vectors * signs(images)[:, None])
            contract_cuts(warm.cuts, images, self.cuts)
            self.cuts.multipliers[:] *= warm.scale / self.scale * T["keep"]
            self.length = warm.length
        self.state.vectors[:] = vectors / np.linalg.norm(vectors, axis=1, keepdims=True)

    def descend(self, stiffness: float, steps: int) -> float:
        prepare(self.costs, self.cuts, self.state, stiffness, self.tune)
        value, self.length = descend(self.costs, self.cuts, self.state, steps, self.length)
        self.work += (steps + 1) * (3 * self.graph.m + 40 * int(self.cuts.used[0]) + 150 * self.graph.n)
        return value * self.scale / 2

    def renew(self) -> int:
        n = self.graph.n
        rows = min(int(n * T["rows"]), 1 + 30_000_000 // n**2)
        self.work += n * n * (5 + rows // 10) + int(T["searches"] * n) * 4 * (n + 50)
        return renew_cuts(
            self.state.vectors,
            self.cuts,
            self.separator,
            rows,
            int(T["searches"] * n),
            int(T["wanted"] * n),
            self.tune,
        )

    def dual(self) -> Dual:
        self.work += 40 * self.graph.n**2 + self.graph.n**3 // 30
        return Dual(self.graph, self.cuts.trimmed(), self.scale, self.state.radial, self.costs.norms)

    def rounded(self, rng: np.random.Generator) -> np.ndarray:
        vectors = self.state.vectors
        normal = vectors.T @ (vectors @ rng.standard_normal(LANES, dtype=np.float32))
        return tabu_search(self.graph, np.where(vectors @ normal < 0, -1, 1), 2 * self.graph.n, rng)

    def pair(self) -> tuple[int, int]:
        vectors = self.state.vectors
        weight = self.costs.norms ** T["bq"] * np.maximum(1e-6, np.abs(self.state.radial)) ** T["bd"]
        scores = np.nan_to_num(np.maximum(0, 1.001 - np.abs(vectors @ vectors.T))) ** T["bp"] * np.outer(
            weight, weight
        )
        np.fill_diagonal(scores, -1)
        return divmod(int(scores.argmax()), self.graph.n)

    def warm(self) -> Warm:
        return Warm(self.state.vectors.copy(), self.cuts.trimmed(), self.scale, self.length)


def evaluate(request: Request, warm: Warm | None, images: np.ndarray | None) -> Evaluation:
    graph, control = request.graph, request.control
    relaxation = _Relaxation(graph, request.rng, warm, images)
    unit = relaxation.scale * graph.n / 2
    if warm is None:
        relaxation.descend(T["rho"], 20)
    cutoff = request.cutoff
    target = graph.round_up(cutoff) - graph.step
    margin = T["margin"] * unit
    history: list[float] = []
    least = T["minr"] if warm else T["rootr"]
    spins = None
    finished = False
    while not control.stopped() and relaxation.work < request.budget:
        if history or not warm:
            relaxation.renew()
        value = relaxation.descend(T["rho"], int(T["steps"]))
        STATS["rounds"] += 1
        STATS["cuts"] += int(relaxation.cuts.used[0])
        history.append(value)
        window = int(T["window"])
        stalled = len(history) >= max(least, window + 1) and not (
            value + (value - history[-1 - window]) / window * T["horizon"] * (1 if warm else T["rooth"])
            > target + margin
        )
        if value > target + margin or (stalled and value > target + T["pfail"] * margin):
            if (bound := _polish(relaxation, request, cutoff, target, None)) is not None:
                STATS["closed"] += 1
                return Evaluation(bound, value, np.ones(graph.n, np.int8), relaxation.work)
            STATS["fails"] += 1
            margin = max(2 * margin, 1.5 * (value - target))
        if stalled or len(history) > 100:
            finished = True
            break
    STATS["branched"] += 1
    spins = relaxation.rounded(request.rng)
    estimate = history[-1] if history else -np.inf
    pair = relaxation.pair() if finished else None
    start = relaxation.warm()
    bound = None
    tight = finished and estimate > graph.energy(spins) - 0.002 * unit
    if request.lowered(spins) < cutoff or tight:
        cutoff = request.lowered(spins)
        target = graph.round_up(cutoff) - graph.step
        if tight and not request.keeps_ties:
            bound = _polish(relaxation, request, cutoff, target - 0.004 * unit, spins)
        elif estimate > target:
            pair = None
    if bound is None and request.wants_bound and history:
        for k in range(int(T["cert"])):
            if not control.stopped():
                relaxation.descend(T["rho"] * 0.3 ** (k + 1), 12)
        bound = relaxation.dual().best(control)
    return Evaluation(bound, estimate, spins, relaxation.work, start, pair=pair)


def _polish(
    relaxation: _Relaxation, request: Request, cutoff: int, target: float, point: np.ndarray | None
) -> Bound | None:
    stiffness = T["rho"] * T["p0"]
    for _ in range(int(T["prounds"])):
        STATS["polish"] += 1
        if request.control.stopped() or not relaxation.descend(stiffness, int(T["psteps"])) > target:
            return None
        if (bound := relaxation.dual().reach(cutoff, point)) is not None:
            return bound
        stiffness *= T["decay"]
    return None
