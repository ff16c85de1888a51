"""The cycle form of LPₙ: one variable per term, and odd-cycle inequalities added when violated.

These inequalities describe the projection of the compact form onto the pairs that have a cost, so the
value is the same.
"""

from dataclasses import replace
from fractions import Fraction
from functools import partial

import highspy
import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from exactqubo.paper import program, refinement
from exactqubo.paper.objective import Objective
from exactqubo.paper.refinement import Optimum
from exactqubo.problem.graph import WEIGHT_BUDGET, Graph


def cycle_optimum(objective: Objective) -> Optimum:
    """The value of LPₙ for f, and the x of a point that attains it."""
    weights, constant = objective.graph.weights.astype(object), objective.spin_constant
    if not len(weights):
        return Optimum(Fraction(constant, 4), np.zeros(objective.n))
    # The graph's own weights only guide the search for cycles, unless they are exact.
    guides = weights // (objective.graph.total_weight // (WEIGHT_BUDGET // 2) + 1)
    graph = replace(objective.graph, weights=guides.astype(np.int64))
    highs = program.new_cutting_program(graph.m)
    energy, products = refinement.minimise(highs, weights, partial(_add_cycles, graph=graph))
    return Optimum(refinement.simplest((energy + constant) / 4), _point(graph, products))


def _add_cycles(highs: highspy.Highs, graph: Graph) -> np.ndarray:
    """Solve, add violated cycles and solve again until none is left."""
    from exactqubo.bounds.cycles.rounding import round_on_tree
    from exactqubo.bounds.cycles.separation import Separator

    separator = Separator(graph)
    while True:
        variables = program.optimal_vertex(highs)
        products = np.clip(variables[: graph.m], -1, 1)
        cycles = separator.violated(products, round_on_tree(graph, products))
        lengths = cycles.lengths.astype(np.float64)
        if not len(lengths):
            return variables
        signs, edges = cycles.coefficients.astype(np.float64), cycles.edges.astype(np.int32)
        entries = signs, edges, np.append(0, np.cumsum(cycles.lengths))
        program.add_rows(highs, sparse.csr_array(entries, (len(lengths), graph.m)), -lengths, lengths - 2)


def _point(graph: Graph, products: np.ndarray) -> np.ndarray:
    """An x that goes with the edges' products, found without an LP variable for it.

    Take each spin and its opposite as nodes, an edge as (1 − X)/2 long between equal signs and (1 + X)/2
    between opposite ones, and d as the distance from spin 0, cut off at 1. Then xᵢ = (1 + d(i) − d(−i))/2
    meets every triangle of spin 0 and an edge. A part that is not joined to spin 0 uses its first spin.
    """
    n, heads, tails = graph.n, graph.heads, graph.tails
    apart = np.clip((1 - products) / 2, 0, 1)
    starts = np.concatenate([heads, heads + n, heads, heads + n])
    ends = np.concatenate([tails, tails + n, tails + n, tails])
    lengths = np.concatenate([apart, apart, 1 - apart, 1 - apart])
    doubled = sparse.csr_array((lengths, (starts.astype(np.int32), ends.astype(np.int32))), (2 * n, 2 * n))
    parts = csgraph.connected_components(doubled, directed=False)[1][:n]
    roots = np.unique(parts, return_index=True)[1]
    distances = np.minimum(csgraph.dijkstra(doubled, directed=False, indices=roots, min_only=True), 1)
    return (1 + distances[1:n] - distances[n + 1 :]) / 2
