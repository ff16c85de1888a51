"""Evaluates a node: rounds while they may reach the cutoff, then a try at fixing variables, then a branch."""

import numpy as np

from exactqubo.bounds.dnn.certificate import certify
from exactqubo.bounds.dnn.lifting import Lifting, lifted_size
from exactqubo.bounds.dnn.splitting import Splitting, Warm
from exactqubo.bounds.evaluation import Branch, Evaluation, Fixing, Method, Request
from exactqubo.heuristics.ejection_chains import anneal_rows
from exactqubo.problem.objective import spins_of
from exactqubo.problem.problem import Problem
from exactqubo.problem.records import Bound
from exactqubo.work import DNN_CERTIFICATE

# A round on a matrix of this size takes about half a second, and cannot be interrupted.
MAX_SIZE = 900
# The rounds before a node may stop, without and with a warm start, and the most in one visit.
_COLD_ROUNDS, _WARM_ROUNDS, _MOST_ROUNDS = 8, 3, 300
# A node goes on while the cutoff is within so many rounds at its pace, plus so many times its doubt.
_HORIZON, _DOUBT = 6, 0.7
# The share of a node's work that goes into improving its rounded point.
_ROUNDING = 0.1
# A variable this close to 0 or 1 is tried for fixing, if there are this many, with this reward for each gap.
_SETTLED, _WORTH_PROBING, _REWARD = 0.02, 0.2, 1.4
_PROBE_ROUNDS = 6
# A member of a one-hot row gets a child of its own from this value on.
_LIKELY = 0.02


def _evaluate(request: Request, warm: Warm | None, images: np.ndarray | None) -> Evaluation:
    problem, shift = request.problem, request.problem.shift(request.cutoff)
    lifting = Lifting.of(problem)
    split = Splitting(lifting, lifting.objective(problem, shift), shift)
    if warm is not None and images is not None:
        split.resume(warm, images, problem.n)
    target = problem.most(request.cutoff, shift)
    value, stalled = _tighten(split, request, target, _COLD_ROUNDS if warm is None else _WARM_ROUNDS)
    bound, fixing = _proven(request, split, request.cutoff)
    if bound is not None and bound.value >= request.cutoff:
        return Evaluation(bound, work=split.work)
    start, work = split.warm(), int(_ROUNDING * split.work)
    x = anneal_rows(problem, work, request.rng, request.control, split.point[: problem.n] > 0.5)
    spins, split.work = None if x is None else spins_of(x), split.work + work
    if not stalled or (spins is not None and request.lowered(spins) < request.cutoff):
        return Evaluation(bound, None, spins, split.work, start, fixing)
    branches = _branches(problem, split)
    if _probe(split, request, target, value):
        probed = _proven(request, split, request.cutoff)[1]
        fixing = max(fixing, probed, key=lambda each: 0 if each is None else len(each.pairs))
    if fixing is not None and len(fixing.pairs) > _WORTH_PROBING * problem.n:
        return Evaluation(bound, None, spins, split.work, start, fixing)
    branch = Branch(0, 1 + int(branches[0]), branches)
    return Evaluation(bound, None, spins, split.work, start, fixing).stalled(branch)


def _tighten(split: Splitting, request: Request, target: int, least: int) -> tuple[float, bool]:
    """The last bound, and whether more rounds look futile."""
    best: list[float] = []
    while True:
        value, primal = split.project()
        best.append(max([value, *best[-1:]]))
        if value > target + 1e-6 * split.unit * split.lifting.size:
            stalled = True
            break
        stalled = len(best) > _MOST_ROUNDS
        if len(best) > least:
            window = max(2, len(best) // 4)
            pace, doubt = (best[-1] - best[-1 - window]) / window, abs(primal - best[-1])
            stalled |= not max(primal, value) + _DOUBT * doubt + _HORIZON * pace > target
        if stalled or split.work >= request.budget or request.control.stopped():
            break
        split.advance()
    return value, stalled


def _proven(request: Request, split: Splitting, cutoff: int) -> tuple[Bound | None, Fixing | None]:
    problem, found = request.problem, certify(request.problem, split)
    split.work += DNN_CERTIFICATE(entries=split.state.size)
    if found is None:
        return None, None
    barred = found.table > problem.most(cutoff, found.shift)
    fixed = np.flatnonzero(barred.any(axis=1))
    bound = Bound(problem.bound(found.floor, found.shift), found.reason)
    return bound, Fixing.of_variables(fixed, barred[fixed, 0], found.reason)


def _probe(split: Splitting, request: Request, target: int, value: float) -> bool:
    """Reward the settled variables for moving. Those that stay have a reduced cost of the reward or more."""
    n = request.problem.n
    x = split.point[:n]
    sides = np.where(x < _SETTLED, 1.0, 0) - (x > 1 - _SETTLED)
    rewards = np.zeros(n)
    for done in range(_PROBE_ROUNDS):
        if np.count_nonzero(sides) < _WORTH_PROBING * n or request.control.stopped():
            return done > 0
        wanted = sides * _REWARD * (target - value)
        split.reward(wanted - rewards)
        rewards = wanted
        split.advance()
        split.project()
        sides[np.abs(split.point[:n] - np.rint(x)) > 2 * _SETTLED] = 0
    return True


def _branches(problem: Problem, split: Splitting) -> np.ndarray:
    """A variable whose value says most about the others, or all of such a row if it takes exactly one."""
    n, rows = problem.n, problem.rows
    x = split.point[:n].astype(np.float64)
    spread = split.primal[1 : 1 + n, 1 : 1 + n] - np.outer(x, x)
    stakes = (spread**2).sum(axis=1) * ~problem.slack
    exact = rows.set_packing & (rows.lower == 1)
    if not exact.any():
        return stakes.argmax(keepdims=True)
    totals = np.bincount(rows.owners, stakes[rows.columns], rows.m)
    members = rows.members(int(np.where(exact, totals, -1).argmax()))
    members = members[np.argsort(-x[members], kind="stable")]
    return members[: max(1, min(len(members) - 1, int((x[members] > _LIKELY).sum())))]


def _suits(request: Request) -> bool:
    problem = request.problem
    return problem.constrained and problem.n > 0 and lifted_size(problem.rows) <= MAX_SIZE


DNN = Method("dnn", _suits, _evaluate)
