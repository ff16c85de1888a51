"""Solutions from a point of the LP."""

import numpy as np

from exactqubo.heuristics.annealing import sweep_work
from exactqubo.heuristics.restart import restart
from exactqubo.heuristics.tournament import Tournament
from exactqubo.kernels.control import Control
from exactqubo.problem.contraction import contract, expand, relate, signs
from exactqubo.problem.graph import Graph

# An edge with |x| above this is taken as decided. Lower leaves less to search, and trusts the LP more.
DECIDED = 0.9
# The limits on a search of the rest, in sweeps of annealing.
_LEAST_SWEEPS, _MOST_SWEEPS = 100, 20_000


def round_on_tree(graph: Graph, x: np.ndarray) -> np.ndarray:
    """The state that agrees with x on a spanning tree of the edges where x is largest in size."""
    order = _firmest_first(x)
    return signs(relate(graph.n, graph.heads[order], graph.tails[order], x[order] < 0)[0])


def search_undecided(
    graph: Graph, x: np.ndarray, known: np.ndarray, work: int, rng: np.random.Generator, control: Control
) -> tuple[np.ndarray, int]:
    """Contract the decided edges, search what is left, and breed the result with a known state.

    Returns a state that is no worse than that one, and the work.
    """
    edges = _firmest_first(x)[: np.count_nonzero(np.abs(x) > DECIDED)]
    literals = relate(graph.n, graph.heads[edges], graph.tails[edges], x[edges] < 0)[0]
    rest = contract(graph, literals)[0]
    work = min(max(work, _LEAST_SWEEPS * sweep_work(rest)), _MOST_SWEEPS * sweep_work(rest))
    state = restart(rest, work, rng, control) if rest.m else np.ones(rest.n, np.int8)
    tournament = Tournament(graph, rng, control)
    return tournament.child([expand(state, literals), known]), work + tournament.work


def _firmest_first(x: np.ndarray) -> np.ndarray:
    # NumPy sorts 16-bit keys in linear time.
    return np.argsort((65535 / (1 + np.abs(x))).astype(np.uint16), kind="stable")
