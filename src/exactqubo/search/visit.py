"""What happens at one node: contract what dominates, bound, and then close, shrink or branch."""

from dataclasses import dataclass, field, replace

import numpy as np

from exactqubo.bounds import enumeration
from exactqubo.bounds.cycles import bound as cycles
from exactqubo.bounds.evaluation import SECOND, Bound, Evaluation, Fixing, Request, trivial_bound
from exactqubo.bounds.flow import minimum_cut, submodular_form
from exactqubo.bounds.semidefinite import bound as semidefinite
from exactqubo.contraction import between, contract, expand, relate
from exactqubo.control import Control
from exactqubo.graph import Graph
from exactqubo.reductions.dominance import dominating_edges
from exactqubo.search import choice
from exactqubo.search.node import Node, Record, Start

# Enumerating this many spins takes about as long as one semidefinite bound.
LEAF_SPINS = 24
# A long evaluation reports back after about this much work, so that progress shows and is saved.
_VISIT_WORK = SECOND
# A bound that does not close its node costs a polish, so only every so many levels of the tree get one.
_BOUND_LEVELS = 3


@dataclass(frozen=True)
class Settings:
    """What every visit of one search shares."""

    seed: int = 0
    proving: bool = False
    every_bound: bool = False  # Whether the bound of each inner node matters, as it does for a gap limit.
    leaf_spins: int = LEAF_SPINS
    # When set, every state below the cutoff is wanted, and the cutoff is this far above the optimum.
    tie_margin: int | None = None


@dataclass
class Outcome:
    """What came of a piece of work on one block."""

    open: list[Node] = field(default_factory=list)
    records: list[Record] = field(default_factory=list)
    states: list[np.ndarray] = field(default_factory=list)
    nodes: int = 0
    work: int = 0


def visit(block: Graph, node: Node, cutoff: int, settings: Settings, control: Control) -> Outcome:
    """Look for states of the node whose energy is below the cutoff."""
    return _Visit(block, node, cutoff, settings, control).run()


class _Visit:
    def __init__(self, block: Graph, node: Node, cutoff: int, settings: Settings, control: Control) -> None:
        self.block, self.node, self.cutoff, self.settings, self.control = (
            block,
            node,
            cutoff,
            settings,
            control,
        )
        self.graph, self.constant = contract(block, node.literals)
        self.outcome = Outcome(work=200_000 + 20 * block.m)

    def run(self) -> Outcome:
        if self.node.bound < self.cutoff:
            self._solve_directly()
        if self.node.bound < self.cutoff:
            evaluation = self._evaluate()
            if self.node.bound < self.cutoff:
                return self._go_on(evaluation)
        self._note(self.node.leaf())
        self.outcome.nodes = 1
        return self.outcome

    def _solve_directly(self) -> None:
        """Settle the node without a relaxation, where its size or its structure allows."""
        ties = self.settings.tie_margin is not None
        if self.node.level == 0 and self.graph.n > self.settings.leaf_spins and not ties:
            if (form := submodular_form(self.graph)) is not None:
                self._learn(*minimum_cut(self.graph, *form, self.control))
                return
        while (
            self.graph.n > self.settings.leaf_spins
            and not self.control.stopped()
            and self._follow_dominance()
        ):
            pass
        graph = self.graph
        self._learn(trivial_bound(graph), np.ones(graph.n, dtype=np.int8) if graph.m == 0 else None)
        if self.node.bound >= self.cutoff or graph.n > self.settings.leaf_spins:
            return
        if ties:
            below = np.flatnonzero(enumeration.energies(graph) + self.constant < self.cutoff)
            self.outcome.states = [expand(enumeration.spins_of(below, graph.n), self.node.literals)]
            self.node = replace(self.node, bound=self.cutoff)
        else:
            energy, spins = enumeration.minimise(graph)
            self._learn(Bound(energy, {"rule": "enumeration"}), spins)
        self.outcome.work += 2**graph.n // 4

    def _follow_dominance(self) -> bool:
        followers, leaders, opposite = dominating_edges(self.graph, self.settings.tie_margin or 0)
        if not len(followers):
            return False
        literals, joined = relate(self.graph.n, followers, leaders, opposite)
        self._note(self.node.record("dominate", pairs=np.stack([followers, leaders], axis=1)[joined]))
        self.node = self.node.contracted(literals)
        self.graph, constant = contract(self.graph, literals)
        self.constant += constant
        return True

    def _evaluate(self) -> Evaluation:
        node, graph, settings = self.node, self.graph, self.settings
        if graph.m == 0:
            # Only a search for ties gets here, and any branch will do.
            return Evaluation(None, 0, np.ones(graph.n, dtype=np.int8), 0, pair=(0, 1))
        method = node.method or choice.first_method(graph)
        path = int("1" + node.name.replace("+", "0").replace("-", "1"), 2)
        request = Request(
            graph,
            self.cutoff - self.constant,
            self.control,
            np.random.default_rng([settings.seed, node.problem, node.level, path]),
            _VISIT_WORK,
            root=not node.name,
            wants_bound=settings.every_bound or len(node.name) % _BOUND_LEVELS == 0,
            keeps_ties=settings.tie_margin is not None,
        )
        warm, images = (
            (node.start.data, between(node.start.literals, node.literals)) if node.start else (None, None)
        )
        evaluation = (cycles.evaluate if method == "cycles" else semidefinite.evaluate)(request, warm, images)
        start = None if evaluation.warm is None else Start(evaluation.warm, node.literals)
        self.node = replace(node, method=method, start=start, estimate=evaluation.estimate + self.constant)
        self._learn(evaluation.bound, evaluation.spins)
        self.outcome.work += evaluation.work
        return evaluation

    def _go_on(self, evaluation: Evaluation) -> Outcome:
        """Leave open what the evaluation did not settle."""
        pair, node = evaluation.pair, self.node
        if pair is not None and not node.name and (retry := self._other_method()) is not None:
            self.outcome.open = [retry]
            return self.outcome
        if evaluation.fixing is not None:
            node, literals = self._fix(evaluation.fixing)
            pair = None if pair is None else (int(literals[pair[0]] >> 1), int(literals[pair[1]] >> 1))
        if pair is None or pair[0] == pair[1]:
            self.outcome.open = [node]
            return self.outcome
        self._note(node.record("branch", pair=list(pair)))
        node = replace(node, rival=None)
        n, first, second = int(node.literals.max()) // 2 + 1, np.array(pair[:1]), np.array(pair[1:])
        for branch in "+-":
            self.outcome.open.append(
                node.contracted(relate(n, first, second, np.array([branch == "-"]))[0], branch)
            )
        self.outcome.nodes = 1
        return self.outcome

    def _other_method(self) -> Node | None:
        """The root again, if it should change its method before it branches."""
        node, gap = self.node, self.cutoff - self.graph.step - self.node.estimate
        if node.method == "cycles" and node.rival is None and choice.deserves_trial(self.graph, gap):
            return replace(node, method="semidefinite", start=None, rival=node)
        if node.method == "semidefinite" and node.rival is not None:
            if not choice.wins_trial(gap, self.cutoff - self.graph.step - node.rival.estimate):
                return replace(node, method="cycles", start=node.rival.start)
        return None

    def _fix(self, fixing: Fixing) -> tuple[Node, np.ndarray]:
        pairs = np.stack([self.graph.heads[fixing.edges], self.graph.tails[fixing.edges]], axis=1)
        literals, joined = relate(self.graph.n, pairs[:, 0], pairs[:, 1], fixing.opposite)
        self._note(self.node.record("fix", reason=fixing.reason, pairs=pairs[joined]))
        return self.node.contracted(literals), literals

    def _learn(self, bound: Bound | None, spins: np.ndarray | None) -> None:
        """Take in a bound on the node's graph and a state of it."""
        self.node = self.node.tightened(bound, self.constant, self.settings.proving)
        if spins is not None and self.settings.tie_margin is None:
            energy = self.graph.energy(spins) + self.constant
            if energy < self.cutoff:
                self.cutoff, self.outcome.states = energy, [expand(spins, self.node.literals)]

    def _note(self, record: Record) -> None:
        if self.settings.proving:
            self.outcome.records.append(record)
