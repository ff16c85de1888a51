"""The search of one formulation: it hands out the tasks of its trees, and takes in their reports."""

from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import InitVar, dataclass
from typing import Self

import numpy as np

from exactqubo.problem.records import Record
from exactqubo.search.goals import Goal
from exactqubo.search.strategies import Strategy
from exactqubo.search.tasks import Explore, Improve, Task
from exactqubo.search.tree import Tree
from exactqubo.search.visit import Report, Settings
from exactqubo.transform.stack import Stack

# A forecast reads every open node, so it stands until the nodes have grown by this factor.
_FORECAST_GROWTH = 1.005


@dataclass(eq=False)
class Search:
    """`cutoff` and `bound` are energies of the stack's first problem, and are true between any two steps."""

    strategy: Strategy
    stack: Stack  # It grows when one of its problems falls apart.
    first_trees: InitVar[Iterable[Tree]]  # One for each of the stack's problems.
    nodes: int = 0
    work: int = 0
    tree_work: int = 0  # The part of it that went into nodes, and not into heuristics.
    record: Callable[[Record], None] = lambda _record: None

    def __post_init__(self, first_trees: Iterable[Tree]) -> None:
        self.trees = {tree.problem_id: tree for tree in first_trees}
        self._cutoffs = self._bounds = self.nbytes = self._unsettled = self.without_solution = self.roots = 0
        self._work_before_ties = self.work
        for tree in self.trees.values():
            self._count(tree, 1)
        self._forecast: tuple[int, int | None, float | None] = (0, None, None)
        # Problems take turns, the small ones first, so that a run cut short has worked on all of them.
        self._turns = deque(sorted(self.trees.values(), key=lambda tree: tree.problem.graph.m))

    @classmethod
    def of(cls, strategy: Strategy, stack: Stack, known: np.ndarray) -> Self:
        """From the roots, and from a state of the stack's first problem."""
        states = stack.forward(known)
        trees = [Tree(key, Goal(problem, states[key]), strategy) for key, problem in stack.problems.items()]
        return cls(strategy, stack, trees)

    @property
    def cutoff(self) -> int:
        return self.stack.lifted(self._cutoffs)

    @property
    def bound(self) -> int:
        floor, bound = self.stack.floor, self.stack.lifted(self._bounds)
        return bound if floor is None else max(bound, floor)

    def estimate(self) -> int:
        """Where the bound is heading. It reads every open node."""
        return max(self.bound, self.stack.constant + sum(tree.estimate() for tree in self.trees.values()))

    def incumbents(self) -> dict[int, np.ndarray]:
        return {key: tree.goal.incumbent for key, tree in self.trees.items()}

    def offer(self, spins: np.ndarray) -> None:
        """Take in a state of the stack's first problem."""
        for key, state in self.stack.forward(spins).items():
            self._count(tree := self.trees[key], -1)
            tree.goal.offer(state)
            self._count(tree, 1)

    def stuck_on_ties(self, patience: int) -> bool:
        """Whether only near-ties have been left for so much work, and for as long as it took to get there."""
        return self.work - self._work_before_ties > max(patience, self._work_before_ties)

    def remaining(self) -> float | None:
        """A guess at the nodes left to visit, if there is anything to go by."""
        nodes, cutoff, left = self._forecast
        if self.nodes > _FORECAST_GROWTH * nodes or cutoff != self.cutoff:
            parts = [tree.remaining() for tree in self.trees.values()]
            left = None if None in parts else sum(filter(None, parts))
            self._forecast = self.nodes, self.cutoff, left
        return left

    def drop_starts(self) -> None:
        for tree in self.trees.values():
            tree.drop_starts()
        self.nbytes = sum(tree.nbytes for tree in self.trees.values())

    def next_task(self, settings: Settings, idle: bool) -> Task | None:
        """`idle` says that the task would take a core that has nothing else to do."""
        for _ in range(len(self._turns)):
            tree = self._turns.popleft()
            if tree.done or tree.problem_id not in self.trees:
                continue
            self._turns.append(tree)
            spare = idle and not tree.ready and len(self._turns) == 1
            given = tree.problem_id, tree.problem, tree.strategy
            if tree.wants_heuristics(settings.leaf_spins) and (work := tree.schedule.begin(spare)):
                seed = settings.seed, tree.problem_id, tree.schedule.runs
                return Improve(*given, tree.goal.incumbent, work, seed)
            if tree.ready:
                return Explore(
                    *given, tree.lend(), tree.goal.target, tree.selection, settings, tree.goal.incumbent
                )
        return None

    def absorb(self, task: Task, report: Report | None, room: float) -> None:
        """Once its open nodes take more bytes than `room`, a tree goes on depth first."""
        if (tree := self.trees.get(task.problem_id)) is None:
            return  # The problem fell apart while its heuristics ran.
        unsettled = self._unsettled
        self._count(tree, -1)
        report = report or Report(open=[task.node] if isinstance(task, Explore) else [])
        improved = any(list(map(tree.goal.offer, report.states)))
        tree.goal.add(report.tally)
        if isinstance(task, Explore):
            if (improved or (report.matched and tree.strategy.heuristic.rivalled)) and not task.node.name:
                tree.schedule.rate(False)
            tree.retire(task.node, report.work)
            self.tree_work += report.work
            if not task.node.name:
                tree.selection = report.selection or tree.selection
            if report.explorer is not None and tree.selection.shared is not None:
                tree.selection.shared.idle.append(report.explorer)
        else:
            tree.schedule.running = False
            tree.schedule.rate(improved)
        for record in report.records:
            self.record(record)
        for node in report.open:
            tree.add(node, dive=self.nbytes + tree.nbytes > room)
        if isinstance(task, Explore):
            tree.schedule.earn_if_hopeless(report.work, tree.goal.cutoff - tree.bound)
        self.nodes += report.nodes
        self._count(tree, 1)
        tree.forecast.nodes += report.nodes
        self.work += report.work
        if unsettled:
            self._work_before_ties = self.work
        if report.regions is not None and not tree.done:
            self._divide(tree, report.regions)

    def flush(self) -> None:
        """Write the records of the stack's new transforms."""
        for record in self.stack.take_records():
            self.record(record)

    def _divide(self, tree: Tree, regions: Stack) -> None:
        """Replace a tree by those of its regions, unless they have lost its incumbent."""
        states = regions.forward(tree.goal.incumbent)
        goals = {key: Goal(problem, states[key]) for key, problem in regions.problems.items()}
        if regions.constant + sum(goal.cutoff for goal in goals.values()) > tree.goal.cutoff:
            return
        self.stack.floor = self.bound
        ids = self.stack.graft(tree.problem_id, regions)
        self.flush()
        self._count(self.trees.pop(tree.problem_id), -1)
        for key, goal in goals.items():
            self.trees[ids[key]] = part = Tree(ids[key], goal, self.strategy)
            self._count(part, 1)
            self._turns.append(part)

    def _count(self, tree: Tree, sign: int) -> None:
        self._cutoffs += sign * tree.goal.cutoff
        self._bounds += sign * tree.bound
        self.nbytes += sign * tree.nbytes
        self._unsettled += sign * tree.unsettled
        self.roots += sign * tree.at_root
        self.without_solution += sign * (not tree.has_solution)
