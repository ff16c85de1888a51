"""The work that the driver hands out. A task depends on its fields alone: it can run anywhere, or twice."""

from dataclasses import dataclass

import numpy as np

from exactqubo.bounds.evaluation import Target
from exactqubo.kernels.control import Control
from exactqubo.problem.problem import Problem
from exactqubo.search.node import Node
from exactqubo.search.primal import Seed
from exactqubo.search.strategies import Strategy
from exactqubo.search.visit import Report, Selection, Settings, Visit


@dataclass(frozen=True, eq=False)
class Explore:
    """Visit a node, and go on below it depth first until `seconds` have passed."""

    problem_id: int
    problem: Problem
    strategy: Strategy
    node: Node
    target: Target
    selection: Selection
    settings: Settings
    incumbent: np.ndarray | None = None
    seconds: float = 0

    def __call__(self, control: Control) -> Report:
        report, target, end = Report(open=[self.node]), self.target, control.seconds() + self.seconds
        while True:
            node, selection = report.open.pop(), report.selection or self.selection
            view = self.strategy.view(self.problem, node.literals)
            visit = Visit(view, node, target, selection, self.settings, control, report, self.incumbent)
            self.strategy.run(visit)
            target = visit.target
            # Only the goal can tell how far new states lower a list's cutoff.
            awaited = report.regions or (target.listed and any(map(len, report.states)))
            if not report.open or awaited or control.stopped() or control.seconds() >= end:
                return report


@dataclass(frozen=True, eq=False)
class Improve:
    """Look for a better solution than the incumbent."""

    problem_id: int
    problem: Problem
    strategy: Strategy
    incumbent: np.ndarray
    work: int
    seed: Seed

    def __call__(self, control: Control) -> Report:
        states = self.strategy.heuristic.run(self.problem, self.incumbent, self.work, self.seed, control)
        return Report(states=states, work=self.work)


Task = Explore | Improve
