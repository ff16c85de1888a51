"""The search below one node, for a slice of work: propagate, solve, fix by reduced costs, and branch.

It plunges, and turns back to a sibling while that is not much worse than the best open node. What is left
goes back to the tree.
"""

import copy
import hashlib
import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from exactqubo.bounds.evaluation import Target
from exactqubo.branch_and_cut.cuts.separation import separate
from exactqubo.branch_and_cut.duality import Duals
from exactqubo.branch_and_cut.heuristics import Heuristics
from exactqubo.branch_and_cut.pool import OBJECTIVE, Pool, ranges
from exactqubo.branch_and_cut.pseudo_costs import Branch, History, Origin, choose
from exactqubo.branch_and_cut.relaxation import Status
from exactqubo.branch_and_cut.root import shrunk, solve_root
from exactqubo.branch_and_cut.stated_rows import broken_rows, stated_rows
from exactqubo.branch_and_cut.tune import T
from exactqubo.branch_and_cut.workspace import Workspace
from exactqubo.problem.problem import Problem
from exactqubo.problem.records import Reason, Record, stated
from exactqubo.work import INTEGER_NODE, SECOND

_ROUNDS, _NESTED_ROUNDS, _CUT_SHARE = T('ROUNDS', 50), T('BR', 2), T('CS', 0.1)
# A plunge goes on up to this share of the way from the best bound to the cutoff.
_PLUNGE = T("PL", 0.4)
# Strong branching gets this share of the work, after an allowance.
_STRONG_SHARE, _STRONG_ALLOWANCE = T("SS", 0.3), T("SA", SECOND // 2)


@dataclass(frozen=True, eq=False)
class Warm:
    """A child's origin, and its parent's basis in one relaxation. The basis does not travel."""

    origin: Origin | None
    basis: Any = None
    nbytes: int = 0

    def __reduce__(self) -> tuple[type, tuple[Origin | None]]:
        return Warm, (self.origin,)


class Subproblem(NamedTuple):
    name: str
    box: np.ndarray
    bound: int
    reason: Reason | None
    estimate: float = -math.inf  # Of the scaled objective.
    warm: Warm = Warm(None)


@dataclass(eq=False)
class Shared:
    """What the root leaves for a tree's tasks. An explorer serves one task at a time, and does not travel."""

    pool: Pool
    history: History
    idle: list["Explorer"] = field(default_factory=list)

    def __reduce__(self) -> tuple[type, tuple[Pool, History]]:
        return Shared, (self.pool, self.history)


class Explorer:
    def __init__(self, problem: Problem, shared: Shared, seed: list[int], nested: bool = False) -> None:
        """A `nested` one searches a neighbourhood for another, and spends less on cuts and branches."""
        self.space, self.history = Workspace(problem, shared.pool), shared.history
        self.heuristics, self._strong_work = Heuristics(self.space, seed, None if nested else self._search_box), _STRONG_ALLOWANCE * nested
        self._root: Iterator[Duals | None] = self._start(_NESTED_ROUNDS if nested else _ROUNDS)
        self._nested, self._cut_work, self._root_work = nested, 0, 0
        self._root_duals: Duals | None = None
        self._fixed_at: int | None = None  # The cutoff under which the root's reduced costs were last used.
        self._at: Warm | None = None  # The start whose basis the relaxation has.

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return type(None), ()

    def explore(self, first: Subproblem, budget: int) -> list[Subproblem]:
        """The subproblems that are left open."""
        space, stack, left = self.space, [first], list[Subproblem]()
        plunging = True
        if first.name:
            space.next_name = _first_name(first.name)
        for duals in self._root if not first.name else ():
            stack = [first := self._bounded(first, duals)]
            if space.found.work >= budget or space.control.stopped():
                break
        else:
            while stack and (not space.found.nodes or space.found.work < budget) and not space.control.stopped():
                node = stack.pop()
                far = node.bound - first.bound > _PLUNGE * 256 * (space.cutoff - first.bound) // 256
                if far and not plunging and node.bound < space.cutoff:
                    left.append(node)
                else:
                    space.found.nodes += 1
                    self._follow_cutoff()
                    stack += (children := self._visit(node))
                    plunging = bool(children)
        return left + stack

    def _start(self, rounds: int) -> Iterator[Duals | None]:
        space = self.space
        if space.next_name == 2 * space.problem.next_id + 1 and not space.pool.rows.m:
            space.rebuild(stated_rows(space))
        yield from solve_root(space, self.heuristics, rounds)
        self._cut_work = int(_CUT_SHARE * space.work)

    def _search_box(self, box: np.ndarray, budget: int) -> bool:
        space, rows = self.space, self.space.pool.rows
        pool = Pool(rows.selected(~rows.cuts).within(box), box, space.next_name + 2)
        inner = Explorer(space.problem, Shared(pool, copy.deepcopy(self.history)), [int(self.heuristics.rng.integers(2**32))], nested=True)
        found = inner.space.begin(Target(space.cutoff), space.control, proving=False)
        left = [Subproblem("", box, -space.problem.ceiling, None)]
        while left and found.work < budget and not space.control.stopped():
            left += inner.explore(left.pop(), budget)
        space.found.work += found.work
        if inner.space.incumbent is not None:
            space.offer(inner.space.incumbent)
        return not left

    def _bounded(self, node: Subproblem, duals: Duals | None) -> Subproblem:
        space = self.space
        if duals is None or space.box is None:
            return node
        scaled = duals.bound(space.box, math.inf, space.box.copy())
        return self._raised(node, space.energy_above(scaled), duals)._replace(estimate=scaled)

    def _raised(self, node: Subproblem, bound: int, duals: Duals) -> Subproblem:
        if bound <= node.bound:
            return node
        reason = self._reason(bound, [], duals) if self.space.proving else None
        return node._replace(bound=bound, reason=reason)

    def _reason(self, bound: int, propagated: Any, duals: Duals | None) -> Reason:
        objective = self.space.objective
        steps = {"propagated": propagated} | ({} if duals is None else duals.stated(objective))
        return {"rule": "box", "most": stated(objective.most(bound))} | steps

    def _follow_cutoff(self) -> None:
        """Fix variables by the root's reduced costs, and drop them from the relaxation once they are many."""
        space = self.space
        if self._fixed_at != space.cutoff and space.tighten(self._root_duals):
            if shrunk(space):
                deque(solve_root(space, self.heuristics, T("RR", 5)), 0)
                self._root_duals = None
            if self._root_duals is None and space.tighten():
                self._root_duals, self._at = space.duals(space.solve()), None
                space.tighten(self._root_duals)
        self._fixed_at = space.cutoff

    def _close(self, node: Subproblem, propagated: Any = (), duals: Duals | None = None) -> list[Subproblem]:
        space = self.space
        if space.proving:
            reason = node.reason if node.bound >= space.cutoff else self._reason(space.cutoff, propagated, duals)
            space.found.records.append({"type": "leaf", "node": node.name, "level": 0, "reason": reason})
        return []

    def _visit(self, node: Subproblem) -> list[Subproblem]:
        """The node's children, with the one to take next at the end."""
        space, domain, origin = self.space, self.space.domain, node.warm.origin
        space.found.work += INTEGER_NODE(size=space.pool.n)
        if space.box is None or node.bound >= space.cutoff:
            return self._close(node)
        alive = space.enter(np.minimum(node.box, space.box))
        propagated, changes = domain.propagated(), domain.changes
        if not alive:
            if origin is not None:
                self.history.learn(origin, changes, None, True)
            return self._close(node, propagated)
        if not ranges(domain.box).any():
            return self._settle(node, propagated)
        if node.warm.basis is not None and node.warm.basis is not self._at:
            space.relaxation.restore(node.warm.basis)
        status, duals, box, scaled, x = self._relax()
        value, bound = space.relaxation.value, space.energy_above(scaled)
        if origin is not None:
            self.history.learn(origin, changes, None if status is Status.INFEASIBLE else value, bound >= space.cutoff)
        if x is None:
            return self._close(node, propagated, duals)
        if status is Status.OPTIMAL and not self._nested and self._cut_work < _CUT_SHARE * space.work:
            before = space.work
            separate(space, x, T("TC", 10), T("TA", 50), self.heuristics.rng)
            self._cut_work += 1 + space.work - before + T("TCW", 1000000)
            self._cut_work = max(self._cut_work, int(_CUT_SHARE * space.work) + 200000)
            return self._visit(node._replace(warm=Warm(None)))
        fixed, basis = (box != domain.box).any(), space.relaxation.basis()
        branch = self._branch(x, box, status)
        if bound >= space.cutoff:
            return self._close(node, propagated, duals)
        steps = {"propagated": propagated} | (duals.stated(space.objective) if fixed and space.proving else {})
        space.note("tighten", node=node.name, **steps, **({} if branch is None else {"branch": branch[:2]}))
        node = self._raised(node, bound, duals)._replace(box=box, warm=Warm(None))
        return [node] if branch is None else self._children(node, branch, x, value, basis)

    def _relax(self) -> tuple[Status, Duals, np.ndarray, float, np.ndarray | None]:
        """Also the box after reduced-cost fixing, the safe bound, and the point unless that closes the node."""
        space, self._at = self.space, None
        for limited in (True, False):
            status, box = space.solve(limited=limited), space.domain.box.copy()
            duals = space.duals(status)
            scaled = duals.bound(space.domain.box, space.limit, box)
            if space.energy_above(scaled) >= space.cutoff:
                return status, duals, box, scaled, None
            if status is not Status.CUT_OFF:
                break
        return status, duals, box, scaled, np.nan_to_num(space.relaxation.point()) if status is not Status.OPTIMAL else space.relaxation.point()

    def _branch(self, x: np.ndarray, box: np.ndarray, status: Status) -> Branch | None:
        """None if the box has only one point."""
        space, before = self.space, self.space.found.work
        if status is Status.OPTIMAL:
            strong = self._strong_work < _STRONG_ALLOWANCE + _STRONG_SHARE * (space.work)
            branch = choose(space, self.history, x, box, strong)
            self._strong_work += space.found.work - before
            if branch is not None:
                self.heuristics.at_node(x, box)
                return branch
            space.offer(np.rint(x).astype(np.int64))
        return _bisection(x, box, space.objective.involved)

    def _children(self, node: Subproblem, branch: Branch, x: np.ndarray, value: float, basis: Any) -> list[Subproblem]:
        j, children, size = branch.variable, [], self.space.pool.n + self.space.pool.rows.m
        self._at = basis
        for up, limit, new in ((0, 2 * j + 1, branch.value), (1, 2 * j, -branch.value - 1)):
            box, distance = node.box.copy(), (-x[j] if up else x[j]) - new
            box[limit] = new
            warm = Warm(Origin(limit, distance, value) if 0 < distance < 1 and x[j] % 1 > 1e-6 else None, basis, size)
            children.append(Subproblem(node.name + "-+"[up], box, node.bound, node.reason, value + branch.gains[up], warm))
        return children if branch.up_first else children[::-1]

    def _settle(self, node: Subproblem, propagated: np.ndarray) -> list[Subproblem]:
        """A box of one point. The checker works its objective out exactly, as it does the rows that are named."""
        x = self.space.domain.box[1::2].copy()
        self.space.offer(x)
        return self._close(node, [*propagated.tolist(), *broken_rows(self.space, x)[:1], OBJECTIVE])


def _first_name(node: str) -> int:
    """For the rows that are derived below a node. Tasks cannot agree on names, so each takes a block by chance."""
    return (1 << 61) + (int.from_bytes(hashlib.blake2b(node.encode(), digest_size=8).digest()) >> 4 | 1)


def _bisection(x: np.ndarray, box: np.ndarray, involved: np.ndarray) -> Branch | None:
    """For a node that floats cannot settle: halve a range, first where the point is least whole."""
    if not (free := ranges(box) > 0).any():
        return None
    doubts = np.abs(x - np.rint(x))
    j = int(np.where(free, 1 + np.where(doubts > 1e-12, 2 + doubts, involved), 0).argmax())
    middle = int(box[2 * j + 1] - box[2 * j]) // 2
    return Branch(j, middle, bool(x[j] > middle + 0.5))
