"""What happens at one node: contract what dominates, bound, and then close, shrink or branch."""

from dataclasses import dataclass, field, replace

import numpy as np

from exactqubo.bounds import elimination, enumeration
from exactqubo.bounds.cycles import bound as cycles
from exactqubo.bounds.evaluation import Bound, Evaluation, Fixing, Request, trivial_bound
from exactqubo.bounds.flow import minimum_cut, submodular_form
from exactqubo.bounds.semidefinite import bound as semidefinite
from exactqubo.bounds.square import square_bound
from exactqubo.contraction import between, contract, expand, relate, size
from exactqubo.control import Control
from exactqubo.graph import Graph
from exactqubo.reductions.dominance import dominating_edges
from exactqubo.search import choice
from exactqubo.search.node import Method, Node, Record, Start

# Enumerating this many spins takes about as long as one semidefinite bound.
LEAF_SPINS = 24
# A bound that does not close its node costs a polish, so only every so many levels of the tree get one.
_BOUND_LEVELS = 3


@dataclass(frozen=True)
class Settings:
    """What every visit of one search shares."""

    seed: int = 0
    proving: bool = False
    every_bound: bool = False  # Whether the bound of each inner node matters, as it does for a gap limit.
    # Tests lower the first and set the second, to put one bound to work on models that can be enumerated.
    leaf_spins: int = LEAF_SPINS
    method: Method | None = None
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
        if not self._closed:
            self._solve_directly()
        if not self._closed:
            self._bound()
        if self._closed:
            self._note(self.node.leaf())
            self.outcome.nodes = 1
        return self.outcome

    @property
    def _closed(self) -> bool:
        return self.node.bound >= self.cutoff

    def _bound(self) -> None:
        """Run the node's relaxation, and leave open what it does not settle."""
        before = self.node.estimate
        evaluation = self._evaluate()
        stalled, target = evaluation.pair is not None, self.cutoff - self.graph.step
        slow = stalled or (evaluation.fixing is None and choice.is_slow(before, self.node.estimate, target))
        retry = choice.lost_trial(self.node, target) if stalled else None
        if slow and choice.on_trial(self.node) and self.settings.method is None and not self._closed:
            self._eliminate()
            retry = choice.challenged(self.node, self.graph)
        if not self._closed:
            self.outcome.open = [retry] if retry else self._children(evaluation)

    def _eliminate(self) -> None:
        if self.settings.tie_margin is None:
            plan = elimination.plan(
                self.graph, choice.elimination_work(self.graph), self._rng(), self.control
            )
            if plan is not None and (solved := elimination.eliminate(self.graph, plan, self.control)):
                self._learn(*solved)

    def _solve_directly(self) -> None:
        """Settle the node without a relaxation, where its size or its structure allows."""
        ties = self.settings.tie_margin is not None
        whole = self.node.level == 0 and self.graph.n > self.settings.leaf_spins and not ties
        if whole and (form := submodular_form(self.graph)) is not None:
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
        if not self.node.name:
            self._learn(square_bound(graph), None)
        if self._closed or graph.n > self.settings.leaf_spins:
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
            return Evaluation(None, 0, None, 0, pair=(0, 1))
        self.node = node = replace(node, method=node.method or settings.method or choice.first_method(graph))
        request = Request(
            graph,
            self.cutoff - self.constant,
            self.control,
            self._rng(),
            choice.visit_work(node, graph),
            root=not node.name,
            wants_bound=settings.every_bound or len(node.name) % _BOUND_LEVELS == 0,
            keeps_ties=settings.tie_margin is not None,
        )
        warm, images = (
            (node.start.data, between(node.start.literals, node.literals)) if node.start else (None, None)
        )
        evaluation = (cycles.evaluate if node.method == "cycles" else semidefinite.evaluate)(
            request, warm, images
        )
        start = None if evaluation.warm is None else Start(evaluation.warm, node.literals)
        self.node = replace(node, start=start, estimate=evaluation.estimate + self.constant)
        self._learn(evaluation.bound, evaluation.spins)
        self.outcome.work += evaluation.work
        return evaluation

    def _children(self, evaluation: Evaluation) -> list[Node]:
        """The two sides of a branch, or the node itself if it has shrunk or has more to do."""
        pair, node = evaluation.pair, self.node
        if evaluation.fixing is not None:
            node, literals = self._fix(evaluation.fixing)
            pair = None if pair is None else (int(literals[pair[0]] >> 1), int(literals[pair[1]] >> 1))
        if pair is None or pair[0] == pair[1]:
            return [node]
        self._note(node.record("branch", pair=list(pair)))
        self.outcome.nodes = 1
        node, n, (first, second) = replace(node, rival=None), size(node.literals), np.array(pair)[:, None]
        return [node.contracted(relate(n, first, second, np.array([side == "-"]))[0], side) for side in "+-"]

    def _fix(self, fixing: Fixing) -> tuple[Node, np.ndarray]:
        literals, joined = relate(self.graph.n, fixing.pairs[:, 0], fixing.pairs[:, 1], fixing.opposite)
        record = self.node.record("fix", reason=fixing.reason, pairs=fixing.pairs[joined])
        if fixing.reward is not None:
            record |= {"type": "probe", "signs": np.where(fixing.opposite, -1, 1), "reward": fixing.reward}
        self._note(record)
        return self.node.contracted(literals), literals

    def _learn(self, bound: Bound | None, spins: np.ndarray | None) -> None:
        """Take in a bound on the node's graph and a state of it."""
        self.node = self.node.tightened(bound, self.constant, self.settings.proving)
        if spins is not None and self.settings.tie_margin is None:
            energy = self.graph.energy(spins) + self.constant
            if energy < self.cutoff:
                self.cutoff, self.outcome.states = energy, [expand(spins, self.node.literals)]

    def _rng(self) -> np.random.Generator:
        """Random numbers that depend on the node, and not on when or where it is visited."""
        node = self.node
        path = int("1" + node.name.replace("+", "0").replace("-", "1"), 2)
        return np.random.default_rng([self.settings.seed, node.problem, node.level, path])

    def _note(self, record: Record) -> None:
        if self.settings.proving:
            self.outcome.records.append(record)
