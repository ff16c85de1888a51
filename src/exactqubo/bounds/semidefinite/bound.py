"""Evaluates a node: rounds of cuts while they promise to reach the cutoff, then a polish to prove it.

Stiff penalties and short descents raise the value fastest, but leave the multipliers too rough to prove
anything. A polish keeps the cuts, softens the penalties and descends for longer, which gives up a little
of the value. So it starts only once the value has passed the target by a margin.
"""

import numpy as np

from exactqubo.bounds.evaluation import Bound, Evaluation, Fixing, Request
from dataclasses import replace
from exactqubo.graph import Graph
from exactqubo.contraction import identity
from exactqubo.bounds.semidefinite.relaxation import T, Relaxation, Warm
from exactqubo.heuristics.tabu import tabu_search

# A Cholesky factorisation of this size takes a few tenths of a second, and cannot be interrupted.
MAX_SPINS = 2500
STATS = dict(rounds=0, pt=0, ptok=0, polish=0, fails=0, closed=0, branched=0, cuts=0)


def evaluate(request: Request, warm: Warm | None, images: np.ndarray | None) -> Evaluation:
    graph, control = request.graph, request.control
    relaxation = Relaxation(graph, request.rng, warm, images)
    if warm is None:
        relaxation.descend(T["rho"], 20)
        relaxation.renew_cuts()
    misses = warm.misses if warm else 0
    conc = relaxation.concentration() / 0.4
    rho = T["rho"] * conc ** T["rc"] * (graph.n / 100) ** T["rn"]
    target = graph.round_up(request.cutoff) - graph.step
    margin = T["margin"] * relaxation.weight * conc ** T["mc"] * T["miss"] ** misses
    least = round(T["rootr"] if request.root else T["minr"])
    horizon = T["horizon"] * (T["rooth"] if request.root else 1) * (graph.n / 100) ** T["hn"]
    history: list[float] = []
    while True:
        value, _ = relaxation.descend(rho, round(T["steps"] * conc ** T["sc"]))
        history.append(value)
        STATS["rounds"] += 1
        STATS["cuts"] += int(relaxation.cuts.used[0])
        if value > target + margin:
            if (bound := _polish(relaxation, request, rho, request.cutoff, misses)) is not None:
                STATS["closed"] += 1
                if T["log"]:
                    print(
                        "closed",
                        graph.n,
                        misses,
                        round(conc * 0.4, 2),
                        np.round((np.array(history) - target) / relaxation.weight * 1000, 1),
                        relaxation.work // 10**6,
                    )
                return Evaluation(bound, value, None, relaxation.work)
            STATS["fails"] += 1
            margin = max(2 * margin, 1.5 * (value - target))
        trend = (value - history[-4]) / 3 if len(history) >= max(least, 4) else np.inf
        stalled = not value + trend * horizon > target + margin or len(history) > 100
        stalled |= conc > 0.99 / 0.4 and len(history) >= 2 and abs(value - history[-2]) < 0.1 * margin
        if stalled or control.stopped() or relaxation.work >= request.budget:
            break
        relaxation.renew_cuts()
    STATS["branched"] += 1
    spins = tabu_search(graph, relaxation.rounded(request.rng), int(T["tabu"] * graph.n), request.rng)
    cutoff = request.lowered(spins)
    # A better solution moves the target, so the node deserves another look before it branches.
    pair = (
        relaxation.branching_pair()
        if stalled and (cutoff == request.cutoff or value < cutoff - graph.step)
        else None
    )
    misses = min(misses + 1, 2) if value > target else 0
    wait = max(0, warm.wait - 1) if warm else 0
    start, bound, fixing = relaxation.warm(misses, wait), None, None
    probing = (
        pair is not None
        and not wait
        and relaxation.concentration() > T["pconc"]
        and target - value < T["pgap"] * relaxation.weight
    )
    if request.wants_bound and T["cert"]:
        if not control.stopped():
            relaxation.descend(rho * 0.15, 20)
        bound = relaxation.dual().best(control)
    if T["log"]:
        print(
            "branch",
            graph.n,
            misses,
            round(conc * 0.4, 2),
            np.round((np.array(history) - target) / relaxation.weight * 1000, 1),
            relaxation.work // 10**6,
            cutoff < request.cutoff,
        )
    work = relaxation.work
    if probing:
        fixing, spent = _probe(
            request, cutoff, value, start, relaxation.weight, int(relaxation.costs.norms.argmax()), rho
        )
        work += spent
        STATS["pt"] += 1
        STATS["ptok"] += fixing is not None
        start, pair = (
            (start._replace(wait=round(T["pwait"])), pair)
            if fixing is None
            else (start._replace(misses=0), None)
        )
    return Evaluation(bound, value, spins, work, start, fixing, pair)


def _probe(request, cutoff, value, warm, weight, anchor, rho):
    graph = request.graph
    target = graph.round_up(cutoff) - graph.step
    surplus = T["preward"] * weight
    reward = max(1, int((max(0, target - value) + surplus) / 2))
    products = warm.vectors @ warm.vectors[anchor]
    signs = np.where(products < 0, -1, 1)
    fields = graph.spin_sums(graph.weights * signs[graph.heads] * signs[graph.tails])
    held = (products * signs > T["ppin"]) & (-fields > T["pstiff"] * reward)
    held[anchor] = False
    work = 0
    held[np.argsort(np.where(held, fields, 0))[int(T["pk"] * graph.n) :]] = False
    for _ in range(round(T["ptries"])):
        spins = np.flatnonzero(held)
        if len(spins) < 4 or request.control.stopped():
            break
        anchors = np.full(len(spins), anchor)
        tempted = Graph.merged(
            graph.n,
            np.concatenate([graph.heads, anchors]),
            np.concatenate([graph.tails, spins]),
            np.concatenate([graph.weights, reward * signs[spins]]),
        )
        needed = cutoff + reward * (len(spins) - 2)
        relaxation = Relaxation(tempted, request.rng, warm, identity(graph.n), T["pnoise"])
        for k in range(round(T["pr"])):
            if k:
                relaxation.renew_cuts()
            reached, _ = relaxation.descend(rho, round(2 * T["steps"]))
        bound = None
        if reached > needed + surplus / 2:
            bound = _polish(relaxation, replace(request, graph=tempted), rho, needed, 0)
        work += relaxation.work
        moved = relaxation.vectors @ relaxation.vectors[anchor] * signs
        if T["log"]:
            print(
                "  probe",
                len(spins),
                round((reached - needed) / surplus, 2),
                bound is not None,
                np.round(np.sort(moved[spins])[[0, 1, 3, len(spins) // 4]], 3),
            )
        if bound is not None:
            return Fixing(np.stack([anchors, spins], axis=1), signs[spins] < 0, bound.reason, reward), work
        held &= moved > np.quantile(moved[spins], T["pq"])
        warm = relaxation.warm()
    return None, work


def _polish(relaxation: Relaxation, request: Request, rho: float, cutoff: int, misses: int) -> Bound | None:
    graph, stiffness = request.graph, rho * T["p0"]
    for _ in range(round(T["prounds"]) + misses):
        STATS["polish"] += 1
        _, hope = relaxation.descend(stiffness, round(T["psteps"] * (1 + max(0, misses) / 2)))
        if request.control.stopped() or not hope > graph.round_up(cutoff) - graph.step:
            return None
        if (bound := relaxation.dual().reach(cutoff)) is not None:
            return bound
        stiffness *= T["decay"]
    return None
