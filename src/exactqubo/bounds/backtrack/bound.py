"""Propagation, and a depth-first search that settles a node with rows or gives up.

A node of that search costs about a thousandth of one in the tree. It has no relaxation of its own, but it
inherits the multipliers of the last linear one: their reduced costs are one more row.
"""

import heapq

import numpy as np

from exactqubo.bounds.backtrack import walk
from exactqubo.bounds.evaluation import Evaluation, Fixing, Method, Outcome, Request
from exactqubo.bounds.multipliers import Multipliers
from exactqubo.problem.objective import spins_of
from exactqubo.problem.records import Bound, Reason
from exactqubo.problem.system import Lists, System
from exactqubo.work import BACKTRACK_POINT, BACKTRACK_SETUP, SECOND

# The most nodes in one search, which bounds the length of its line in the proof.
_MOST_NODES = 2**20
# The work between two looks at the clock.
_STRETCH = SECOND // 20


class _Search:
    def __init__(self, request: Request, nodes: int, multipliers: Multipliers | None = None) -> None:
        self.problem = problem = request.problem
        self.cutoff, n = request.cutoff, problem.n
        self.multipliers = multipliers or Multipliers.none(problem, request.cutoff)
        objective = problem.objective.scaled(self.multipliers.shift)
        self.groups, members, filled = problem.rows.groups()
        owners, literals, sizes, room, rates = _limits(problem.rows, self.multipliers)
        gains = objective._replace(quadratic=objective.quadratic >> 1).neighbours(objective.quadratic < 0)
        ends = np.concatenate([objective.firsts, objective.seconds])
        self.tables = walk.Tables(
            Lists.of(len(room), owners, literals, sizes),
            Lists.of(2 * n, literals, owners, sizes),
            rates,
            objective.linear,
            objective.neighbours(),
            gains,
            members,
            filled,
            np.bincount(ends, np.tile(np.abs(objective.quadratic), 2), n) / 8,
            problem.slack,
        )
        self.state = walk.State(
            np.full(n, walk.FREE, np.int8),
            np.empty(n, np.int64),
            room,
            np.bincount(owners, sizes, len(room)).astype(np.int64) - room,
            objective.under(),
            np.empty(len(filled), np.int64),
            np.arange(len(room)),
            np.ones(len(room), np.bool_),
            np.empty((n, 3), np.int64),
            np.append(np.zeros(len(room)), 1.0),
            np.empty(2 * n),
            np.empty(nodes + n + 2, np.int32),
            np.zeros(walk.PAUSED_AT + 1, np.int64),
        )
        self.found = np.empty(n + 1, np.int64)
        self.state.counts[[walk.WAITING, walk.MOST]] = len(room), self.multipliers.floor
        self.state.counts[walk.WORK] = BACKTRACK_SETUP(entries=len(sizes) + len(ends))
        self.aim(request.cutoff)

    def aim(self, cutoff: int) -> None:
        """Look only for states below this from now on."""
        most, state = self.problem.most(cutoff, self.multipliers.shift), self.state
        change = most - state.counts[walk.MOST]
        self.cutoff, state.counts[walk.MOST] = cutoff, most
        state.room[-1] += change
        state.excess[-1] -= change

    def go(self, work: int) -> int:
        return walk.walk(self.tables, self.state, self.found, work)

    @property
    def work(self) -> int:
        return int(self.state.counts[walk.WORK])

    def reason(self, rule: str) -> Reason:
        most = int(self.state.counts[walk.MOST])
        return self.multipliers.reason(rule) | {"most": most, "groups": self.groups}

    def settled(self) -> Bound:
        branches = self.state.branches[: self.state.counts[walk.NODES]].copy()
        return Bound(self.cutoff, self.reason("backtrack") | {"branches": branches})


def _limits(rows: System, multipliers: Multipliers) -> tuple[np.ndarray, ...]:
    """The owners, literals and sizes of the entries, largest first, and each limit's room and rate.

    The reduced costs come last, with no room yet.
    """
    room = np.concatenate([rows.upper - rows.least, rows.most - rows.lower, [0]])
    needed = np.append(room[:-1] < np.tile(rows.most - rows.least, 2), True)
    owners = np.concatenate([rows.owners, rows.owners + rows.m, np.full(rows.n, 2 * rows.m)])
    values = np.concatenate([rows.coefficients, -rows.coefficients, multipliers.costs])
    literals = 2 * np.concatenate([rows.columns, rows.columns, np.arange(rows.n)]) + (values > 0)
    kept = np.flatnonzero(needed[owners] & (values != 0))
    kept = kept[np.argsort(-np.abs(values[kept]), kind="stable")]
    rates, places = np.zeros_like(room), np.searchsorted(rows.ids, multipliers.rows)
    rates[places + rows.m * (multipliers.values > 0)] = np.abs(multipliers.values)
    owners = (np.cumsum(needed) - 1)[owners[kept]]
    return owners, literals[kept], np.abs(values[kept]), room[needed], rates[needed]


def _propagate(request: Request, *_start: object) -> Evaluation:
    search = _Search(request, 0)
    if search.go(0) == walk.DONE:
        return Evaluation(search.settled(), work=search.work)
    fixed = np.flatnonzero(search.state.values != walk.FREE)
    fixing = Fixing.of_variables(fixed, search.state.values[fixed] == 1, search.reason("propagation"))
    return Evaluation(work=search.work, fixing=fixing)


def _backtrack(request: Request, multipliers: Multipliers | None, _images: object) -> Evaluation:
    problem, search = request.problem, _Search(request, min(_MOST_NODES, request.budget // 100), multipliers)
    wanted, worst_first = request.target.listed or 1, list[tuple[int, bytes]]()
    while (event := search.go(until := min(request.budget, search.work + _STRETCH))) != walk.DONE:
        if event == walk.POINT:
            search.state.counts[walk.WORK] += BACKTRACK_POINT()
            spins = spins_of(search.state.values)
            energy = problem.graph.energy(spins)
            if energy < search.cutoff and problem.feasible(search.state.values):
                keep = heapq.heappush if len(worst_first) < wanted else heapq.heapreplace
                keep(worst_first, (-energy, spins.tobytes()))
                if len(worst_first) == wanted:
                    search.aim(-worst_first[0][0])
        elif search.work < until or search.work >= request.budget or request.control.stopped():
            break
    points = np.frombuffer(b"".join(key for _, key in worst_first), np.int8).reshape(-1, problem.n + 1)
    if request.target.listed:
        outcome = Outcome.LISTED if event == walk.DONE else Outcome.BOUNDED
        return Evaluation(spins=points, work=search.work, outcome=outcome)
    bound = search.settled() if event == walk.DONE else None
    return Evaluation(bound, spins=points[0] if len(points) else None, work=search.work)


PROPAGATION = Method("propagation", lambda request: request.problem.constrained, _propagate)
BACKTRACK = Method("backtrack", PROPAGATION.suits, _backtrack)
