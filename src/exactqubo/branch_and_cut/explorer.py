"""The search below one node, for a slice of work.

It plunges to a leaf, and turns back to a sibling while that is not much worse than the node that it began
with, which was the tree's best. What is left goes back to the tree.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from exactqubo.bounds.evaluation import Target
from exactqubo.branch_and_cut.branching import Branching, new_history
from exactqubo.branch_and_cut.duality import Duals
from exactqubo.branch_and_cut.heuristics import Heuristics
from exactqubo.branch_and_cut.nodes import Subproblem, Visitor
from exactqubo.branch_and_cut.pool import Pool
from exactqubo.branch_and_cut.root import shrunk, solve_root
from exactqubo.branch_and_cut.workspace import Workspace
from exactqubo.problem.problem import Problem

# The most rounds of cuts: at the root, and in a neighbourhood.
_ROUNDS, _NESTED_ROUNDS = 50, 2
# A sibling is taken up to this percentage of the way from the best bound to the cutoff.
_PLUNGE = 40


@dataclass(eq=False)
class Shared:
    """What the root leaves for a tree's tasks. Threads share the history without a lock."""

    pool: Pool
    history: np.ndarray
    idle: list["Explorer"] = field(default_factory=list)

    @classmethod
    def of(cls, pool: Pool) -> "Shared":
        return cls(pool, new_history(pool.n))

    def __reduce__(self) -> tuple[type, tuple[Pool, np.ndarray]]:
        return Shared, (self.pool, self.history)


class Explorer:
    """It serves one task at a time, and does not travel. A `nested` one searches a neighbourhood."""

    def __init__(self, problem: Problem, shared: Shared, seed: list[int], nested: bool = False) -> None:
        self.space, self._history = Workspace(problem, shared.pool), shared.history
        self._heuristics = Heuristics(self.space, seed, None if nested else self._search_box)
        self._visitor = Visitor(self.space, Branching(self.space, shared.history, nested), self._heuristics)
        self._root: Iterator[Duals | None] = solve_root(
            self.space, self._heuristics, _NESTED_ROUNDS if nested else _ROUNDS
        )
        self._root_duals: Duals | None = None
        self._followed: int | None = None  # The cutoff under which those were last used.

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return type(None), ()

    def explore(self, first: Subproblem, budget: int) -> list[Subproblem]:
        """The subproblems that are left open."""
        space = self.space
        for duals in () if first.name else self._root:
            if duals is not None and space.box is not None:
                scaled = duals.bound(space.box, math.inf, space.box.copy())
                first = self._visitor.raised(first, space.energy_above(scaled), duals)._replace(
                    estimate=scaled
                )
            if space.found.work >= budget or space.control.stopped():
                return [first]
        return self._plunge(first, budget)

    def _plunge(self, first: Subproblem, budget: int) -> list[Subproblem]:
        space, left = self.space, list[Subproblem]()
        stack = children = self._visit(first)
        while stack and space.found.work < budget and not space.control.stopped():
            plunging, node = bool(children), stack.pop()
            far = 100 * (node.bound - first.bound) > _PLUNGE * (space.cutoff - first.bound)
            if far and not plunging and node.bound < space.cutoff:
                left.append(node)
            else:
                stack = stack + (children := self._visit(node))
        return left + stack

    def _visit(self, node: Subproblem) -> list[Subproblem]:
        if self._followed != self.space.cutoff:
            self._follow_cutoff()
        return self._visitor.visit(node)

    def _follow_cutoff(self) -> None:
        """Fix variables by the root's reduced costs. Once the box has shrunk, the relaxation does too."""
        space = self.space
        if space.tighten(self._root_duals) and shrunk(space):
            space.rebuild(space.pool.rows)
            self._root_duals = None
        if self._root_duals is None and space.tighten():
            self._root_duals = space.duals(space.solve())
            space.tighten(self._root_duals)
        self._followed = space.cutoff

    def _search_box(self, box: np.ndarray, budget: int) -> bool:
        """Look for solutions in a box, depth first and without a proof. Says whether it came to the end."""
        space, rows = self.space, self.space.pool.rows
        shared = Shared(
            Pool(rows.selected(~rows.cuts).within(box), box, space.next_name), self._history.copy()
        )
        inner = Explorer(space.problem, shared, [int(self._heuristics.rng.integers(2**32))], nested=True)
        found = inner.space.begin(Target(space.cutoff), space.control, proving=False)
        left = [Subproblem("", box, -space.problem.ceiling, None)]
        while left and found.work < budget and not space.control.stopped():
            left += inner.explore(left.pop(), budget)
        space.found.work += found.work
        if inner.space.incumbent is not None:
            space.offer(inner.space.incumbent)
        return not left
