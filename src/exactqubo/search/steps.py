"""The steps of a visit before and after its relaxation. A step is a function that takes the visit."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from exactqubo.bounds.elimination import ELIMINATION, QUICK_WORK
from exactqubo.bounds.evaluation import Method, Outcome
from exactqubo.bounds.walsh.parities import gauge, symmetries
from exactqubo.bounds.walsh.plans import Ordering
from exactqubo.bounds.walsh.relaxation import MAX_VARIABLES, has_spectrum, spectrum_of
from exactqubo.problem.contraction import relate, setting
from exactqubo.problem.graph import WEIGHT_BUDGET
from exactqubo.problem.spectrum import members
from exactqubo.reductions.dominance import dominating_edges
from exactqubo.search.visit import Visit
from exactqubo.work import SECOND

# A dive from a root gets work as if the relaxation had taken this much more.
_ROOT_DIVE_WORK = SECOND // 15
# What a fallback may cost for each spin.
_FALLBACK_WORK = 3_000_000
# What a visit that only makes way counts as.
_YIELDED_WORK = SECOND // 10


@dataclass(frozen=True)
class Apply:
    """Try a method that needs no warm start, and go on with what it fixes."""

    method: Method
    when: Callable[[Visit], bool] = lambda _visit: True
    budget: int = 0

    def __call__(self, visit: Visit) -> None:
        if self.when(visit) and (fixing := visit.evaluate(self.method, self.budget).fixing) is not None:
            visit.view = visit.view.contracted(visit.fix(fixing))


@dataclass(frozen=True)
class Select:
    """Keep to one relaxation for the whole tree."""

    method: Method

    def __call__(self, visit: Visit) -> None:
        if visit.selection.method is None:
            visit.selection = replace(visit.selection, method=self.method.name)


@dataclass(frozen=True)
class Relax:
    """Run a relaxation, or another one where that does not suit the node."""

    method: Method
    otherwise: Method | None = None

    def __call__(self, visit: Visit) -> None:
        visit.relax(self.method, self.otherwise or self.method)


@dataclass(frozen=True)
class Dive:
    """Search depth first for a share of the work of a relaxation that has stalled, from its multipliers."""

    method: Method
    share: float

    def __call__(self, visit: Visit) -> None:
        if visit.stalled and visit.settings.leaf_spins > 1 and not visit.control.stopped():
            work = self.share * (visit.found.work + _ROOT_DIVE_WORK * (not visit.node.name))
            visit.evaluate(self.method, int(work), visit.found.multipliers)


@dataclass(frozen=True)
class Fallback:
    """Try an exact method on a root whose first relaxation has stalled."""

    method: Method

    def __call__(self, visit: Visit) -> None:
        budget = _FALLBACK_WORK * visit.view.graph.n
        if (
            visit.stalled
            and visit.selection.untried
            and (fixing := visit.evaluate(self.method, budget).fixing)
        ):
            visit.fix(fixing)
            visit.requeue()


def eliminate_if_narrow(visit: Visit) -> None:
    """Heavy penalties slow the relaxations, while elimination takes any weights alike."""
    if visit.selection.narrow:
        visit.selection = replace(visit.selection, narrow=False)
        Apply(ELIMINATION, budget=QUICK_WORK * visit.view.graph.n)(visit)


def count_if_narrow(visit: Visit) -> None:
    """In a count, a node that is about to branch tries elimination, which may choose the branch."""
    if visit.target.levels and visit.stalled:
        # Late, so that a solve does not load what only a count needs.
        from exactqubo.counting.node import COUNT

        if (found := visit.evaluate(COUNT)).outcome is Outcome.STALLED:
            visit.found = visit.found.stalled(found.branch)


def contract_dominating_edges(visit: Visit) -> None:
    """To break an edge that dominates by some margin costs twice that margin, so a list keeps its width."""
    while not visit.leaf and not visit.control.stopped():
        view = visit.view
        margin = view.error - (-visit.target.width // 2 // view.divisor)
        followers, leaders, opposite = dominating_edges(view.graph, min(margin, WEIGHT_BUDGET + 1))
        if not len(followers):
            return
        _dominate(visit, followers, leaders, opposite)


def fix_dominated_variables(visit: Visit) -> None:
    """At a root with rows, a variable in none of them follows its linear term if that outweighs its pairs."""
    problem, graph = visit.view.problem, visit.view.graph
    if visit.selection.method is not None or visit.target.listed or problem.wide_rows:
        return
    free, sizes = np.bincount(problem.rows.columns + 1, minlength=graph.n) == 0, np.abs(graph.weights)
    edges = np.flatnonzero((graph.heads == 0) & free[graph.tails])
    if len(edges) and len(edges := edges[2 * sizes[edges] >= graph.spin_sums(sizes)[graph.tails[edges]]]):
        _dominate(visit, graph.tails[edges], graph.heads[edges], graph.weights[edges] > 0)


def _dominate(visit: Visit, followers: np.ndarray, leaders: np.ndarray, opposite: np.ndarray) -> None:
    literals, joined = relate(visit.view.graph.n, followers, leaders, opposite)
    visit.note("dominate", pairs=np.stack([followers, leaders], axis=1)[joined])
    visit.node, visit.view = visit.node.contracted(literals), visit.view.contracted(literals)


def fix_gauge(visit: Visit) -> None:
    """Each set of variables that can flip together at no cost lets one of them be 0, at a root without rows.

    Those are chosen that halve the most work.
    """
    view, problem = visit.view, visit.view.problem
    with_rows = problem.rows.m or problem.wide_rows or (problem.higher and problem.higher.rows.m)
    if visit.node.level or visit.target.listed or with_rows or not has_spectrum(view):
        return
    spectrum, whole = spectrum_of(view)
    if not whole or not (flips := symmetries(problem.n, spectrum.terms)):
        return
    ordering = Ordering.of(problem.n, spectrum.terms)
    chosen = gauge(flips, np.argsort(-ordering.shares(ordering.best_cut()[0]), kind="stable").tolist())
    lists = [list(members(flip)) for flip in chosen.values()]
    visit.note("gauge", variables=list(chosen), lengths=list(map(len, lists)), flips=list(chain(*lists)))
    literals = setting(view.graph.n, np.array(list(chosen)), 0)
    visit.node, visit.view = visit.node.contracted(literals), view.contracted(literals)


def yield_if_too_large(visit: Visit) -> None:
    """No tree ends on such a polynomial, and its nodes would fill the memory. Local search gets the work."""
    if visit.view.whole.n > MAX_VARIABLES:
        visit.report.work += _YIELDED_WORK
        visit.requeue()


def pause_if_stopped(visit: Visit) -> None:
    if visit.control.stopped():
        visit.requeue()
