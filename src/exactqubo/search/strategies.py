"""How each formulation is searched, as data: the steps of a visit, its relaxations and its heuristics."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from exactqubo.bounds.backtrack.bound import BACKTRACK, PROPAGATION
from exactqubo.bounds.cycles.bound import CYCLES
from exactqubo.bounds.divisibility import DIVISIBILITY
from exactqubo.bounds.dnn.bound import DNN
from exactqubo.bounds.elimination import ELIMINATION
from exactqubo.bounds.enumeration import ENUMERATION
from exactqubo.bounds.evaluation import Method
from exactqubo.bounds.fincke_pohst import FINCKE_POHST
from exactqubo.bounds.flow import FLOW
from exactqubo.bounds.lagrangian.bound import LAGRANGIAN
from exactqubo.bounds.linear import LINEAR
from exactqubo.bounds.multipliers import termwise_bound
from exactqubo.bounds.semidefinite.bound import SEMIDEFINITE
from exactqubo.bounds.square import SQUARE
from exactqubo.bounds.trivial import TRIVIAL, trivial_bound
from exactqubo.bounds.walsh.bound import WALSH
from exactqubo.bounds.walsh.leaf import POINTS
from exactqubo.bounds.walsh.parities import PARITIES
from exactqubo.bounds.wide_linear import WIDE_LINEAR
from exactqubo.problem.problem import Problem
from exactqubo.problem.records import Bound
from exactqubo.problem.view import PenalisedView, RoundedView, View
from exactqubo.search.branching import branch_on_pair, branch_on_variables, fix_orbit
from exactqubo.search.primal import ANNEALING, EJECTION_CHAINS, LOCAL_SEARCH, NONE, Heuristic
from exactqubo.search.regions import split_into_regions
from exactqubo.search.selection import review_cycles, review_semidefinite, select_by_density
from exactqubo.search.set_step import SET_SEARCH, cover_bound, search_sets
from exactqubo.search.steps import (
    Apply,
    Dive,
    Fallback,
    Relax,
    Select,
    contract_dominating_edges,
    count_if_narrow,
    eliminate_if_narrow,
    fix_dominated_variables,
    fix_gauge,
    pause_if_stopped,
    yield_if_too_large,
)
from exactqubo.search.visit import Step, Steps, Visit
from exactqubo.work import SECOND, SET_SLICE, VISIT, VISIT_WITH_ROWS, Cost

# What backtracking may cost on a leaf.
_LEAF_WORK = SECOND // 200
# A list's nodes of up to this many times a leaf's spins are tried at once. Larger ones waste a factorisation.
_LISTED_LEAVES = 4


@dataclass(frozen=True)
class Strategy:
    name: str  # That of its formulation, which `method=` takes.
    view: type[View]
    overhead: Cost
    first_bound: Callable[[Problem], Bound]  # That of a root before its first visit.
    presolve: Steps  # Cheap and exact steps, and the first selection of a relaxation.
    relaxations: Mapping[str, Steps]  # The selected one bounds the node, and reviews the selection.
    branching: Steps
    heuristic: Heuristic
    takes_gates: bool = False  # Whether it searches a polynomial as it is.
    by_value: bool = False  # Whether it takes integers by value, with or without rows.
    takes_conflicts: bool = False  # Whether it searches the independent sets of a conflict graph.

    @property
    def takes_rows(self) -> bool:
        """Whether it searches linear rows and pairs."""
        return self.view is View and not (self.takes_gates or self.by_value or self.takes_conflicts)

    def run(self, visit: Visit) -> None:
        """Close the node, or leave it open as its children or as itself."""
        visit.take(self.presolve)
        visit.take(self.relaxations.get(visit.selection.method or "", ()))
        visit.take(self.branching)
        visit.conclude(self.overhead(edges=visit.view.whole.graph.m))

    def __reduce__(self) -> str:
        """A strategy travels to a worker as its name in this module."""
        return self.name.upper().replace("-", "_")


def _trivial(problem: Problem) -> Bound:
    return trivial_bound(problem.graph)


def _branch_if_edgeless(visit: Visit) -> None:
    """Only a list gets past the trivial bound here."""
    if visit.view.graph.m == 0:
        visit.take((count_if_narrow, branch_on_pair))


def _listable(visit: Visit) -> bool:
    return visit.stalled and visit.view.graph.n <= _LISTED_LEAVES * visit.settings.leaf_spins


def _relax_penalised(visit: Visit) -> None:
    visit.view = PenalisedView(visit.view.whole, visit.node.literals)
    if visit.leaf and not visit.target.listed:
        visit.evaluate(ENUMERATION)
    else:
        visit.relax(SEMIDEFINITE)


def _branch_and_cut(visit: Visit) -> None:
    # Late, so that other models do not wait for its many kernels to be declared.
    from exactqubo.search.integer_step import branch_and_cut

    branch_and_cut(visit)


def _for_graphs(name: str, select: Step) -> Strategy:
    presolve = (
        Apply(FLOW, when=lambda visit: visit.node.level == 0 and not visit.leaf),
        contract_dominating_edges,
        Apply(TRIVIAL),
        Apply(SQUARE),
        Apply(ENUMERATION, when=lambda visit: visit.leaf),
        eliminate_if_narrow,
        _branch_if_edgeless,
        select,
    )
    relaxations = {
        CYCLES.name: (Relax(CYCLES), split_into_regions, Fallback(ELIMINATION), review_cycles),
        SEMIDEFINITE.name: (Relax(SEMIDEFINITE), split_into_regions, review_semidefinite),
    }
    branching = Apply(FINCKE_POHST, when=_listable), count_if_narrow, branch_on_pair
    return Strategy(name, RoundedView, VISIT, _trivial, presolve, relaxations, branching, ANNEALING)


def _for_rows(relaxation: Method, *steps: Step) -> Strategy:
    """Regions, and dominance within a row, have no place here: they may move to a state that breaks one."""
    presolve = (
        Apply(DIVISIBILITY, when=_first_visit),
        fix_dominated_variables,
        Apply(PROPAGATION),
        Apply(BACKTRACK, when=lambda visit: visit.leaf, budget=_LEAF_WORK),
        Apply(WIDE_LINEAR),
        fix_orbit,
        Select(relaxation),
        pause_if_stopped,
    )
    parts = presolve, {relaxation.name: steps}, (count_if_narrow, branch_on_variables)
    return Strategy(f"rows-{relaxation.name}", View, VISIT_WITH_ROWS, termwise_bound, *parts, EJECTION_CHAINS)


def _for_gates(name: str, relaxation: Method, *steps: Step) -> Strategy:
    presolve: Steps = (
        Apply(PROPAGATION, when=lambda visit: visit.view.problem.rows.forcing),
        Apply(POINTS, when=lambda visit: visit.leaf or visit.view.graph.n == 1),
        count_if_narrow,
        *steps,
        Select(relaxation),
        pause_if_stopped,
    )
    parts = presolve, {relaxation.name: (Relax(relaxation),)}, (count_if_narrow, branch_on_pair)
    return Strategy(name, View, VISIT_WITH_ROWS, _trivial, *parts, LOCAL_SEARCH, takes_gates=True)


def _for_conflicts(name: str) -> Strategy:
    return Strategy(
        name, View, SET_SLICE, cover_bound, (), {}, (search_sets,), SET_SEARCH, takes_conflicts=True
    )


def _first_visit(visit: Visit) -> bool:
    return visit.selection.method is None


GRAPH = _for_graphs("graph", select_by_density)
GRAPH_CYCLES = _for_graphs("graph-cycles", Select(CYCLES))
GRAPH_SEMIDEFINITE = _for_graphs("graph-semidefinite", Select(SEMIDEFINITE))
ROWS_LINEAR = _for_rows(LINEAR, Relax(LINEAR), Dive(BACKTRACK, share=1.5))
ROWS_SEMIDEFINITE = _for_rows(SEMIDEFINITE, _relax_penalised)
ROWS_DNN = _for_rows(DNN, Relax(DNN, LINEAR), Dive(BACKTRACK, share=0.2))
POLYNOMIAL = _for_gates(
    "polynomial", WALSH, yield_if_too_large, Apply(PARITIES, when=_first_visit), fix_gauge
)
ROWS_QUADRATIC = _for_gates("rows-quadratic", LAGRANGIAN)
BRANCH_AND_CUT = Strategy(
    "branch-and-cut",
    View,
    VISIT,
    _trivial,
    (Apply(DIVISIBILITY, when=lambda visit: visit.selection.shared is None),),
    {},
    (_branch_and_cut,),
    NONE,
    by_value=True,
)
INDEPENDENT_SET = _for_conflicts("independent-set")
INDEPENDENT_SET_CLIQUES = _for_conflicts("independent-set-cliques")

STRATEGIES = {
    strategy.name: strategy
    for strategy in (
        GRAPH,
        GRAPH_CYCLES,
        GRAPH_SEMIDEFINITE,
        ROWS_LINEAR,
        ROWS_SEMIDEFINITE,
        ROWS_DNN,
        POLYNOMIAL,
        ROWS_QUADRATIC,
        BRANCH_AND_CUT,
        INDEPENDENT_SET,
        INDEPENDENT_SET_CLIQUES,
    )
}
