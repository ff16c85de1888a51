"""One node under work, and what any step of a strategy can do with it: bound it, fix spins, and branch."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from exactqubo.bounds.enumeration import LEAF_SPINS
from exactqubo.bounds.evaluation import Evaluation, Fixing, Method, Outcome, Request, Target
from exactqubo.counting.tally import tally_of
from exactqubo.kernels.control import Control
from exactqubo.problem.contraction import between, expand, relate
from exactqubo.problem.records import Record
from exactqubo.problem.view import View
from exactqubo.search.node import Node, Start
from exactqubo.transform.stack import Stack
from exactqubo.work import SECOND

if TYPE_CHECKING:
    from exactqubo.branch_and_cut.explorer import Explorer, Shared

Step = Callable[["Visit"], None]
Steps = tuple[Step, ...]

# A relaxation reports back after about this much work, so that progress shows and is saved.
_RELAXATION_WORK = SECOND


@dataclass(frozen=True)
class Settings:
    """What every visit of one search shares."""

    seed: int = 0
    proving: bool = False
    every_bound: bool = False  # Whether the bound of each inner node matters, as it does for a gap limit.
    leaf_spins: int = LEAF_SPINS  # Tests lower it, to put the bounds to work on small models.
    turn: int | None = None  # The work after which a relaxation makes way for other formulations.


@dataclass(frozen=True)
class Selection:
    """A strategy's state on one tree. Only the root changes it, and later nodes read the first two fields."""

    method: str | None = None  # The relaxation.
    symmetric: bool = False  # Whether the root may have symmetries, so that branches look for orbits.
    untried: tuple[str, ...] = ()  # The relaxations that may still get a trial.
    tried: tuple[tuple[str, Node], ...] = ()  # Those that had one, with the root as each left it.
    work: int = 0  # That of the trial so far.
    patience: int = 0  # The work after which the trial must have come close to the one before.
    narrow: bool = False  # Whether the root tries elimination before any relaxation.
    pentagons: bool = False  # Whether the cycle LP has stalled before, and so uses them.
    divisible: bool = True  # Whether the root has yet to offer its regions.
    shared: "Shared | None" = None  # The pool and the pseudo-costs of branch and cut.


@dataclass
class Report:
    """What came of a piece of work on one tree."""

    open: list[Node] = field(default_factory=list)
    records: list[Record] = field(default_factory=list)
    states: list[np.ndarray] = field(default_factory=list)  # For the goal.
    tally: Counter[int] = field(default_factory=Counter)  # The states of the nodes that were counted.
    nodes: int = 0
    work: int = 0
    selection: Selection | None = None
    matched: bool = False  # Whether a bound came upon a state as good as the incumbent, on its own.
    regions: Stack | None = None  # What could take the place of the root, which is the open node.
    explorer: "Explorer | None" = None  # It serves another task only once these records are written.


@dataclass
class Visit:
    """It is finished once the node's bound has reached the cutoff, or nodes have been left open."""

    view: View
    node: Node
    target: Target
    selection: Selection
    settings: Settings
    control: Control
    report: Report  # That of the whole task.
    incumbent: np.ndarray | None = None
    open: list[Node] = field(default_factory=list)
    closed: bool = False  # Whether a step has closed the node by records of its own.
    # What the relaxation found. Where none suits the node, any branch will do.
    found: Evaluation = Evaluation(outcome=Outcome.STALLED)  # noqa: RUF009

    @property
    def stalled(self) -> bool:
        return self.found.outcome is Outcome.STALLED

    @property
    def leaf(self) -> bool:
        """Whether the node is small enough to enumerate."""
        return self.view.graph.n <= self.settings.leaf_spins

    def take(self, steps: Steps) -> None:
        for step in steps:
            if self.node.bound < self.target.cutoff and not self.open:
                step(self)

    def conclude(self, work: int) -> None:
        """Put what became of the node into the report."""
        if not (self.open or self.closed):
            self.note("leaf", level=self.node.reason_level, reason=self.node.reason)
            self.report.nodes += 1
        self.report.open += self.open
        self.report.work += work
        self.report.selection = self.selection

    def evaluate(self, method: Method, budget: int = 0, start: Any = None) -> Evaluation:
        """Apply a method if it suits the node. What it would fix, and its branch, are left to the caller."""
        if not method.suits(request := self._request(budget)):
            return Evaluation()
        self._learn(found := method.evaluate(request, start, None))
        return found

    def relax(self, *methods: Method) -> None:
        """Go on from the node's warm start with the first relaxation that suits it, and leave a new start."""
        node, view, start, turn = self.node, self.view, self.node.start, self.settings.turn
        request = replace(self._request(min(turn or _RELAXATION_WORK, _RELAXATION_WORK)), turn=turn)
        if (method := next((each for each in methods if each.suits(request)), None)) is None:
            return
        if start is not None and (start.method, start.divisor) == (method.name, view.divisor):
            found = method.evaluate(request, start.data, between(start.literals, node.literals))
        else:
            found = method.evaluate(request, None, None)
        start = None if found.warm is None else Start(method.name, found.warm, node.literals, view.divisor)
        estimate = node.estimate if found.estimate is None else view.estimate(found.estimate)
        self.node, self.found = replace(node, start=start, estimate=estimate), found
        self._learn(found)

    def contraction(self, fixing: Fixing) -> tuple[np.ndarray, np.ndarray]:
        return relate(self.view.graph.n, fixing.pairs[:, 0], fixing.pairs[:, 1], fixing.opposite)

    def fix(self, fixing: Fixing) -> np.ndarray:
        """Contract the node by a fixing. Returns the literals, which the view has yet to follow."""
        literals, joined = self.contraction(fixing)
        self.note(fixing.kind, reason=self.view.reason(fixing.reason), **fixing.fields(joined))
        self.node = self.node.contracted(literals)
        return literals

    def requeue(self, **changes: Any) -> None:
        """Finish with the node itself, which is to have another visit."""
        self.open = [replace(self.node, **changes)]

    def note(self, kind: str, **fields: Any) -> None:
        """Add a line about the node to the proof."""
        if self.settings.proving:
            self.report.records.append(self.node.record(kind, **fields))

    def _request(self, budget: int) -> Request:
        """Its random numbers depend on the node, and not on when or where it is visited."""
        node, settings = self.node, self.settings
        path = int("1" + node.name.replace("+", "0").replace("-", "1"), 2)
        seed, root = [settings.seed, node.problem_id, node.level, path], not node.name
        return Request(self.view, self.target, self.control, seed, budget, root, root or settings.every_bound)

    def _learn(self, found: Evaluation) -> None:
        """Take in a method's work, bound and solutions."""
        self.report.work += found.work
        if found.bound is not None:
            self.node = self.node.tightened(self.view.lifted(found.bound), self.settings.proving)
        if found.outcome is Outcome.LISTED and self.target.levels:
            found = self._counted(found)
        if found.outcome in (Outcome.LISTED, Outcome.COUNTED):
            self.node = replace(self.node, bound=self.target.cutoff)
            self.report.tally.update(found.tally)
        if found.spins is not None and found.spins.ndim > 1:
            self.report.states.append(expand(found.spins, self.node.literals))
        elif found.spins is not None:
            self._take_solution(found.spins)
        if found.elsewhere is not None:
            self._take_state(found.elsewhere)

    def _counted(self, listed: Evaluation) -> Evaluation:
        """A full list may have left states out, so its node has to branch."""
        assert listed.spins is not None
        if len(listed.spins) >= self.target.listed:
            self.found = Evaluation(spins=listed.spins, outcome=Outcome.STALLED)
            return self.found
        problem, constant = self.view.whole.contracted(self.node.literals)
        tally = {energy + constant: count for energy, count in tally_of(problem, listed.spins).items()}
        return Evaluation(outcome=Outcome.COUNTED, tally=tally)

    def _take_solution(self, spins: np.ndarray) -> None:
        view, cutoff = self.view, self.target.cutoff
        self.report.matched |= (least := view.least(view.graph.energy(spins))) <= cutoff
        if least < cutoff:
            self._take_state(expand(spins, view.literals))

    def _take_state(self, state: np.ndarray) -> None:
        if (energy := self.view.whole.energy(state)) < self.target.cutoff:
            self.report.states.append(state)
            self.target = self.target if self.target.listed else Target(energy)
