"""The work that the driver hands out. A task depends on its fields alone: it can run anywhere, or twice."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from exactqubo.constraints.block import Constrained
from exactqubo.constraints.program import point_of, spins_of
from exactqubo.heuristics.chains import anneal_rows, walks_locally
from exactqubo.heuristics.restart import restart
from exactqubo.kernels.control import Control
from exactqubo.search.choice import Choice
from exactqubo.search.node import Node
from exactqubo.search.row_visit import RowVisit
from exactqubo.search.visit import Outcome, Settings, Visit
from exactqubo.spins.graph import Graph


def visit(
    block: Graph, node: Node, cutoff: int, choice: Choice, settings: Settings, control: Control
) -> Outcome:
    """Look for states of the node whose energy is below the cutoff."""
    if isinstance(block, Constrained):
        return RowVisit(block, node, cutoff, choice, settings, control).run()
    return Visit(block, node, cutoff, choice, settings, control).run()


@dataclass(frozen=True, eq=False)
class Explore:
    """Visit a node, and go on below it depth first until `seconds` have passed."""

    problem: int
    block: Graph
    node: Node
    cutoff: int
    choice: Choice
    settings: Settings
    seconds: float = 0

    def __call__(self, control: Control) -> Outcome:
        total, cutoff, end = Outcome(open=[self.node]), self.cutoff, control.seconds() + self.seconds
        while True:
            choice = total.choice or self.choice
            outcome = visit(self.block, total.open.pop(), cutoff, choice, self.settings, control)
            total.choice, total.regions = outcome.choice, outcome.regions
            total.open += outcome.open
            total.records += outcome.records
            total.nodes += outcome.nodes
            total.work += outcome.work
            total.matched |= outcome.matched
            if outcome.states:
                total.states, cutoff = outcome.states, self.block.energy(outcome.states[0])
            if not total.open or total.regions or control.stopped() or control.seconds() >= end:
                return total


@dataclass(frozen=True, eq=False)
class Improve:
    """Look for a better solution of a block."""

    problem: int
    block: Graph
    work: int
    seed: tuple[int, ...]
    known: np.ndarray

    def __call__(self, control: Control) -> Outcome:
        if isinstance(self.block, Constrained):
            program, rng = self.block.program, np.random.default_rng(self.seed)
            local = walks_locally(program, self.work, run=self.seed[-1])
            x = anneal_rows(program, self.work, rng, control, point_of(self.known) if local else None, local)
            return Outcome(states=[] if x is None else [spins_of(x)], work=self.work)
        rng = np.random.default_rng(self.seed)
        state = restart(self.block.rounded.graph, self.work, rng, control, self.known)
        return Outcome(states=[state], work=self.work)


Task = Explore | Improve


class Pool(Protocol):
    """Where tasks run. A task that did not finish has the outcome None."""

    busy: int

    @property
    def capacity(self) -> int:
        """How many tasks should be under way."""

    @property
    def idle(self) -> bool:
        """Whether a run of the heuristics would take a core that has nothing else to do."""

    def start(self, task: Task, waiting: int) -> None:
        """Begin a task, while `waiting` more nodes are ready to go."""

    def collect(self) -> list[tuple[Task, Outcome | None]]:
        """The tasks that have ended, after a short wait for the first."""

    def close(self) -> list[tuple[Task, Outcome | None]]:
        """Stop, and return what has ended by then."""
