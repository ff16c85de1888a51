"""Adds the squares of rows to a graph.

A row with the sum r is worth 2(r − lower)(r − upper), which is zero on its sides and positive outside them.
With c₀ = Σa − lower − upper on spin 0 and cⱼ = −aⱼ, that is Σ cᵤcᵥsᵤsᵥ over the pairs of spins, plus
(Σc² − (upper − lower)²) / 2.
"""

import numpy as np

from exactqubo.problem.graph import WEIGHT_BUDGET, Graph
from exactqubo.problem.system import System


def with_squares(graph: Graph, rows: System, penalty_weights: np.ndarray) -> tuple[Graph, int]:
    """A graph and a constant that add up to the energy plus each row's square times its penalty weight."""
    anchors = rows.least + rows.most - rows.lower - rows.upper
    penalty_weights = penalty_weights.astype(object)
    spans = (rows.most - rows.least + np.abs(anchors)).astype(object)
    narrow = graph.total_weight + (np.abs(penalty_weights) * spans**2).sum() <= WEIGHT_BUDGET
    kind = np.int64 if narrow else object
    parts, constant = [(graph.heads, graph.tails, graph.weights.astype(kind))], 0
    lengths = np.where(penalty_weights != 0, rows.lengths, -1)
    for length in np.unique(lengths[lengths >= 0]):
        chosen = np.flatnonzero(lengths == length)
        entries = rows.starts[chosen, None] + np.arange(length)
        spins = np.insert(rows.columns[entries] + 1, 0, 0, axis=1)
        factors = np.insert(-rows.coefficients[entries], 0, anchors[chosen], axis=1).astype(kind)
        first, second = np.triu_indices(length + 1, 1)
        weights = (penalty_weights[chosen, None].astype(kind) * factors)[:, first] * factors[:, second]
        parts.append((spins[:, first].ravel(), spins[:, second].ravel(), weights.ravel()))
        widths = (rows.upper - rows.lower)[chosen].astype(kind)
        constant += int((penalty_weights[chosen] * (((factors**2).sum(axis=1) - widths**2) // 2)).sum())
    return Graph.merged(graph.n, *map(np.concatenate, zip(*parts, strict=True))), constant
