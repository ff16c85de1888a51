"""Chooses the transforms for a model, as far as its goal allows them."""

import numpy as np

from exactqubo.heuristics.descent import local_optimum
from exactqubo.heuristics.ejection_chains import anneal_rows, chain_work
from exactqubo.heuristics.greedy import greedy
from exactqubo.kernels.control import Control
from exactqubo.penalties.recognition import recognise
from exactqubo.problem.encoding import Encoding
from exactqubo.problem.objective import spins_of
from exactqubo.transform.interface import Preserves, Transform
from exactqubo.transform.penalties_to_rows import PenaltiesToRows
from exactqubo.transform.penalty_weights import PenaltyWeights
from exactqubo.transform.reductions import Contraction, Reduction, reduce_fully
from exactqubo.transform.rows_to_penalties import RowsToPenalties
from exactqubo.transform.slack import Slack
from exactqubo.transform.stack import Stack
from exactqubo.work import SECOND

# Those that can follow the first, by their names in a checkpoint.
TRANSFORMS: dict[str, type[Transform]] = {
    kind.name: kind
    for kind in (PenaltiesToRows, RowsToPenalties, Slack, PenaltyWeights, Reduction, Contraction)
}
# The search for the solution that sets the violation bounds, in sweeps for each try and at most.
_SWEEPS, _MOST_WORK = (150, 600, 2400), SECOND // 4


def penalties_in(encoding: Encoding, control: Control, small: int) -> PenaltiesToRows | None:
    """The rows that seem to be squared into a model that has none, unless enumeration is quicker."""
    model, graph = encoding.model, encoding.graph
    if model.constraints or model.kind == "maxcut" or graph.n <= small:
        return None
    return PenaltiesToRows.of(graph, found) if (found := recognise(graph, control)) else None


def formulate(
    stack: Stack, penalties: PenaltiesToRows | None, spins: np.ndarray, control: Control, small: int
) -> np.ndarray:
    """Push transforms on problem 0. Returns a state of that problem which is no worse than the given one.

    A problem of up to `small` spins is left to enumeration, and needs no first solution.
    """
    problem = stack.problems[0]
    if problem.constrained and stack.needs is Preserves.OPTIMUM:
        if problem.graph.n > small and not control.interrupted:
            spins = min(spins_of(greedy(problem, control)), spins, key=problem.energy)
        # Slack would keep a list too, but leave no single flip to fill it with.
        stack.push(0, RowsToPenalties.of(problem) or Slack.of(problem))
    elif penalties is not None and stack.allows(penalties) and not control.stopped():
        spins = _good_state(penalties, spins, control)
        if (bounded := penalties.within(problem.graph.energy(spins))) is not None:
            stack.push(0, bounded.image())
    stack.push(0, PenaltyWeights.of(stack.problems[0]))
    reduce_fully(stack, control, small)
    return spins


def _good_state(penalties: PenaltiesToRows, spins: np.ndarray, control: Control) -> np.ndarray:
    problem, graph = penalties.hard, penalties.graph
    for sweeps in _SWEEPS:
        work = min(sweeps * chain_work(problem), _MOST_WORK)
        x = anneal_rows(problem, work, np.random.default_rng(sweeps), control)
        if x is not None or work == _MOST_WORK:
            break
    states = [spins] if x is None else [spins, penalties.backward([spins_of(x)])]
    return min((local_optimum(graph, state) for state in states), key=graph.energy)
