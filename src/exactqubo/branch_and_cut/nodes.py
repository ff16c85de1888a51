"""The visit of one node: propagate, solve the relaxation, fix by reduced costs, and branch."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from exactqubo.branch_and_cut.branching import Branch, Branching, Origin, bisection
from exactqubo.branch_and_cut.duality import Duals
from exactqubo.branch_and_cut.ellipsoid import Enumeration
from exactqubo.branch_and_cut.heuristics import Heuristics
from exactqubo.branch_and_cut.pool import OBJECTIVE, ranges
from exactqubo.branch_and_cut.relaxation import Status
from exactqubo.branch_and_cut.workspace import Workspace
from exactqubo.problem.records import Reason, Record, stated
from exactqubo.work import INTEGER_NODE


@dataclass(frozen=True, eq=False)
class Warm:
    """A child's origin, and its parent's basis, which does not travel."""

    origin: Origin | None = None
    basis: Any = None
    nbytes: int = 0

    def __reduce__(self) -> tuple[type, tuple[Origin | None]]:
        return Warm, (self.origin,)


class Subproblem(NamedTuple):
    name: str  # A "-" for each branch down, and a "+" for each one up.
    box: np.ndarray
    bound: int
    reason: Reason | None
    estimate: float = -math.inf  # Of the scaled objective.
    warm: Warm = Warm()


class _Relaxed(NamedTuple):
    status: Status
    duals: Duals
    bound: int
    box: np.ndarray  # After reduced-cost fixing.


class Visitor:
    def __init__(self, space: Workspace, branching: Branching, heuristics: Heuristics) -> None:
        self._space, self._branching, self._heuristics = space, branching, heuristics
        self._enumeration = Enumeration(space)
        self._basis: Any = None  # That of the last node to branch, which the relaxation still has.

    def visit(self, node: Subproblem) -> list[Subproblem]:
        """The node's children, with the one to take next at the end."""
        space, domain, learn = self._space, self._space.domain, self._branching.learn
        space.found.nodes += 1
        space.found.work += INTEGER_NODE(size=space.pool.n)
        if space.box is None or node.bound >= space.cutoff:
            return self._close(node)
        alive = space.enter(np.minimum(node.box, space.box))
        propagated, changes = domain.propagated(), domain.changes
        if not alive:
            learn(node.warm.origin, changes, None, True)
            return self._close(node, propagated)
        status, duals, bound, box = self._relax(node.warm.basis)
        value = space.relaxation.value
        closed = bound >= space.cutoff
        learn(node.warm.origin, changes, None if status is Status.INFEASIBLE else value, closed)
        if closed:
            return self._close(node, propagated, duals)
        if status is Status.OPTIMAL and (listed := self._enumeration.close(duals)) is not None:
            return self._close(node, propagated, duals, listed)
        steps: Record = {"propagated": propagated}
        if space.proving and (box != domain.box).any():
            steps |= duals.stated(space.objective)
        x, self._basis = space.point(), space.relaxation.basis()
        branch = self._branching.choose(x, box) if status is Status.OPTIMAL else None
        if branch is not None:
            self._heuristics.at_node(x, box)
        elif status is Status.OPTIMAL:
            space.offer(np.rint(x).astype(np.int64))
        # A solution may have come up meanwhile.
        if bound >= space.cutoff:
            return self._close(node, propagated, duals)
        node = self.raised(node, bound, duals)
        if branch is None:
            space.note("tighten", node=node.name, **steps)
            return self._settle(node, x, box, value)
        return self._branch(node, box, branch, value, steps)

    def raised(self, node: Subproblem, bound: int, duals: Duals) -> Subproblem:
        """The node with a bound from some duals, if that is better than its own."""
        if bound <= node.bound:
            return node
        reason = self._reason(bound, [], duals) if self._space.proving else None
        return node._replace(bound=bound, reason=reason)

    def _relax(self, basis: Any) -> _Relaxed:
        """A relaxation that stopped at the cutoff goes on to its end if the safe bound falls short."""
        space = self._space
        if basis is not None and basis is not self._basis:
            space.relaxation.restore(basis)
        self._basis = None
        for limited in (True, False):
            status, box = space.solve(limited=limited), space.domain.box.copy()
            duals = space.duals(status)
            bound = space.energy_above(duals.bound(space.domain.box, space.limit, box))
            if bound >= space.cutoff or status is not Status.CUT_OFF:
                break
        return _Relaxed(status, duals, bound, box)

    def _branch(
        self, node: Subproblem, box: np.ndarray, branch: Branch, value: float, steps: Record
    ) -> list[Subproblem]:
        """`steps` led to the box, and `value` is that of the relaxation."""
        self._space.note("tighten", node=node.name, branch=(branch.variable, branch.value), **steps)
        j, children, size = branch.variable, [], self._space.pool.n + self._space.pool.rows.m
        for up, limit, new in ((0, 2 * j + 1, branch.value), (1, 2 * j, -branch.value - 1)):
            own, distance = box.copy(), abs(up - branch.fraction)
            own[limit] = new
            warm = Warm(Origin(limit, distance, value) if branch.fraction else None, self._basis, size)
            name, estimate = node.name + "-+"[up], value + branch.gains[up]
            children.append(Subproblem(name, own, node.bound, node.reason, estimate, warm))
        return children if branch.up_first else children[::-1]

    def _settle(self, node: Subproblem, x: np.ndarray, box: np.ndarray, value: float) -> list[Subproblem]:
        """Where floats see no more to do, exact propagation and bisection go on, down to a single point."""
        space = self._space
        propagated, alive = space.exact.propagate(box, space.most)
        space.found.work += space.exact.take_work()
        if not alive:
            return self._close(node, propagated)
        if ranges(box).any():
            branch = bisection(x, box, space.objective.involved, space.exact.fine)
            return self._branch(node, box, branch, value, {"propagated": propagated})
        space.offer(box[1::2].copy())
        return self._close(node, [*propagated, *space.exact.broken(box[1::2])[:1], OBJECTIVE])

    def _close(
        self,
        node: Subproblem,
        propagated: np.ndarray | Sequence[int] = (),
        duals: Duals | None = None,
        more: Record | None = None,
    ) -> list[Subproblem]:
        space = self._space
        if space.proving:
            inherited = node.bound >= space.cutoff
            reason = (
                node.reason if inherited else self._reason(space.cutoff, propagated, duals) | (more or {})
            )
            space.found.records.append({"type": "leaf", "node": node.name, "level": 0, "reason": reason})
        return []

    def _reason(self, bound: int, propagated: np.ndarray | Sequence[int], duals: Duals | None) -> Reason:
        objective = self._space.objective
        reason = {"rule": "box", "most": stated(objective.most(bound)), "propagated": propagated}
        return reason if duals is None else reason | duals.stated(objective)
