"""The branch-and-bound loop, over the trees of all problems. It knows nothing of terminals or files."""

import math
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import InitVar, dataclass

from exactqubo.kernels.control import Control
from exactqubo.problem.records import Record
from exactqubo.result import Status
from exactqubo.search.goals import Goal
from exactqubo.search.tasks import Explore, Improve, Task
from exactqubo.search.tree import Tree
from exactqubo.search.visit import Report, Settings
from exactqubo.search.workers import Workers
from exactqubo.transform.stack import Stack

# A forecast reads every open node, so it stands until the nodes have grown by this factor.
_FORECAST_GROWTH = 1.005


@dataclass(eq=False)
class Search:
    """`cutoff` and `bound` are the sums over the trees, and are true between any two steps."""

    stack: Stack  # It grows when one of its problems falls apart.
    first_trees: InitVar[Iterable[Tree]]  # One for each of the stack's problems.
    settings: Settings
    memory_limit: float = math.inf
    record: Callable[[Record], None] = lambda _record: None
    nodes: int = 0

    def __post_init__(self, first_trees: Iterable[Tree]) -> None:
        self.trees = {tree.problem_id: tree for tree in first_trees}
        self.cutoff = self._bounds = self.nbytes = self.work = self._work_before_ties = 0
        self._unsettled = self.without_solution = 0
        for tree in self.trees.values():
            self._count(tree, 1)
        self._forecast: tuple[int, int | None, float | None] = (0, None, None)
        # Problems take turns, the small ones first, so that a run cut short has worked on all of them.
        self._turns = deque(sorted(self.trees.values(), key=lambda tree: tree.problem.graph.m))

    @property
    def bound(self) -> int:
        floor = self.stack.floor
        return self._bounds if floor is None else max(self._bounds, floor - self.stack.constant)

    def stuck_on_ties(self, patience: int) -> bool:
        """Whether only near-ties have been left for so much work, and for as long as it took to get there."""
        return self.work - self._work_before_ties > max(patience, self._work_before_ties)

    def done(self) -> float | None:
        """A guess at the share of all nodes that have been visited, if there is anything to go by."""
        if self.bound == self.cutoff:
            return 1.0
        nodes, cutoff, left = self._forecast
        if self.nodes > _FORECAST_GROWTH * nodes or cutoff != self.cutoff:
            parts = [tree.remaining() for tree in self.trees.values()]
            left = None if None in parts else sum(filter(None, parts))
            self._forecast = self.nodes, self.cutoff, left
        return None if left is None else self.nodes / (self.nodes + max(left, 1))

    def run(
        self,
        workers: Workers,
        control: Control,
        observe: Callable[[], None],
        close_enough: Callable[[], bool] = lambda: False,
    ) -> Status:
        try:
            while (status := self._status(control, close_enough)) is None:
                while workers.busy < workers.capacity and (task := self._next_task(workers)) is not None:
                    workers.start(task, self.trees[task.problem_id].waiting)
                for task, report in workers.collect():
                    self._absorb(task, report)
                observe()
        finally:
            ended = workers.close()
        for task, report in ended:
            self._absorb(task, report)
        return "optimal" if self.bound == self.cutoff else status

    def _status(self, control: Control, close_enough: Callable[[], bool]) -> Status | None:
        if self.bound == self.cutoff:
            return "optimal"
        if control.interrupted:
            return "interrupted"
        if close_enough():
            return "gap_limit"
        if control.stopped():
            return "time_limit"
        if self.nbytes > self.memory_limit:
            for tree in self.trees.values():
                tree.drop_starts()
            self.nbytes = sum(tree.nbytes for tree in self.trees.values())
        return "memory_limit" if self.nbytes > self.memory_limit else None

    def _next_task(self, workers: Workers) -> Task | None:
        for _ in range(len(self._turns)):
            tree = self._turns.popleft()
            if tree.done or tree.problem_id not in self.trees:
                continue
            self._turns.append(tree)
            idle = workers.idle and not tree.ready and len(self._turns) == 1
            given = tree.problem_id, tree.problem, tree.strategy
            if tree.wants_heuristics(self.settings.leaf_spins) and (work := tree.schedule.begin(idle)):
                seed = self.settings.seed, tree.problem_id, tree.schedule.runs
                return Improve(*given, tree.goal.incumbent, work, seed)
            if tree.ready:
                return Explore(*given, tree.lend(), tree.goal.target, tree.selection, self.settings)
        return None

    def _absorb(self, task: Task, report: Report | None) -> None:
        if (tree := self.trees.get(task.problem_id)) is None:
            return  # The problem fell apart while its heuristics ran.
        unsettled = self._unsettled
        self._count(tree, -1)
        report = report or Report(open=[task.node] if isinstance(task, Explore) else [])
        improved = any(list(map(tree.goal.offer, report.states)))
        if isinstance(task, Explore):
            if (improved or (report.matched and tree.strategy.heuristic.rivalled)) and not task.node.name:
                tree.schedule.rate(False)
            tree.retire(task.node, report.work)
            tree.selection = report.selection or tree.selection
        else:
            tree.schedule.running = False
            tree.schedule.rate(improved)
        for record in report.records:
            self.record(record)
        for node in report.open:
            tree.add(node, dive=2 * (self.nbytes + tree.nbytes) > self.memory_limit)
        self.nodes += report.nodes
        self._count(tree, 1)
        tree.forecast.nodes += report.nodes
        self.work += report.work
        if unsettled:
            self._work_before_ties = self.work
        if report.regions is not None and not tree.done:
            self._divide(tree, report.regions)

    def _divide(self, tree: Tree, regions: Stack) -> None:
        """Replace a tree by those of its regions, unless they have lost its incumbent."""
        states = regions.forward(tree.goal.incumbent)
        goals = {key: Goal(problem, states[key]) for key, problem in regions.problems.items()}
        if regions.constant + sum(goal.cutoff for goal in goals.values()) > tree.goal.cutoff:
            return
        self.stack.floor = self.stack.constant + self.bound
        ids = self.stack.graft(tree.problem_id, regions)
        for record in self.stack.take_records():
            self.record(record)
        self._count(self.trees.pop(tree.problem_id), -1)
        for key, goal in goals.items():
            self.trees[ids[key]] = part = Tree(ids[key], goal)
            self._count(part, 1)
            self._turns.append(part)

    def _count(self, tree: Tree, sign: int) -> None:
        self.cutoff += sign * tree.goal.cutoff
        self._bounds += sign * tree.bound
        self.nbytes += sign * tree.nbytes
        self._unsettled += sign * tree.unsettled
        self.without_solution += sign * (not tree.has_solution)
