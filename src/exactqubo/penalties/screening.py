"""Quick tests that spare a model the search for rows, where there are none or they would be of no use."""

import numpy as np

from exactqubo.problem.graph import Graph
from exactqubo.problem.objective import Objective

# A variable in a row has weights like those of its neighbours. Below this cosine, the heaviest is in none.
_ALIKE = 0.3
# A variable that meets this share of the others may be in a row of them all.
_CROWDED = 0.75
# Weights within this factor are not those of a row with slack bits.
_EVEN = 10
# Conflicts with a slack bit each are noticed if those are this share of the variables.
_SLACK_SHARE = 0.2
# Up to this mean degree, a model of conflicts is left to the sparse bounds.
_SPARSE_DEGREE = 14
# In a circuit, a variable is in more than so many heavy negative pairs that no square explains.
_GATED = 1.1


def promising(graph: Graph) -> bool:
    """Whether to look at all. It takes a few passes over the edges."""
    start = int(np.searchsorted(graph.heads, 1))
    heads, tails = graph.heads[start:], graph.tails[start:]
    if 0 < 2 * len(heads) <= _SPARSE_DEGREE * graph.n:
        slack = np.flatnonzero(np.bincount(np.append(heads, tails)) == 2)
        if len(slack) >= _SLACK_SHARE * graph.n:
            ends = np.append(heads[tails == slack[0]], tails[heads == slack[0]])
            if ((heads == ends.min()) & (tails == ends.max())).any():
                # A conflict with a slack bit is a triangle. If that is all, the reductions remove the bits.
                positive = bool((graph.weights[start:] > 0).all())
                return len(heads) > 3 * len(slack) and (positive or _may_have_rows(graph))
    return _may_have_rows(graph) and not _only_conflicts(graph)


def _only_conflicts(graph: Graph) -> bool:
    """Whether `is_independent_set` is sure to hold, or the rows to be all apart, whatever is peeled.

    All pairs weigh the same, and most variables, or most complements, gain too little for two one-hot rows.
    """
    inner = graph.heads > 0
    pairs = graph.weights[inner]
    if not 0 < pairs.min() == pairs.max() or 2 * len(pairs) > _SPARSE_DEGREE * graph.n:
        return False
    degrees = np.bincount(np.append(graph.heads[inner], graph.tails[inner]), minlength=graph.n)[1:]
    gains = -Objective.of(graph).linear / (2 * float(pairs[0]))
    return any(np.mean((each > 0) & (each < 1.5)) > 0.5 for each in (gains, 2 * degrees - gains))


def is_independent_set(graph: Graph, conflicts: int, others: int) -> bool:
    """Whether the squares are just cliques in a sparse graph of conflicts, which suits the cycle LP."""
    pairs = graph.weights[graph.heads > 0]
    alike = 0 < pairs.max() <= 2 * pairs.min()
    return bool(alike) and conflicts > others and 2 * len(pairs) <= _SPARSE_DEGREE * graph.n


def is_circuit(weights: np.ndarray, threshold: float, noise: float) -> bool:
    """Whether the weights are those of a circuit: sparse, with heavy negative pairs in no heavy triangle.

    Rows of 1 and −1 have such pairs only where two of them overlap, as those of an arc and its reverse do.
    """
    sizes, (heads, tails) = np.abs(weights), np.nonzero(weights < -threshold)
    if np.count_nonzero(sizes > noise) > _SPARSE_DEGREE * len(weights):
        return False
    heavy = np.packbits(sizes > threshold, axis=1)
    return bool(np.count_nonzero(~(heavy[heads] & heavy[tails]).any(axis=1)) > _GATED * len(weights))


def _may_have_rows(graph: Graph) -> bool:
    start = int(np.searchsorted(graph.heads, 1))
    heads, tails, weights = graph.heads[start:], graph.tails[start:], graph.weights[start:]
    if len(weights) < 3:
        return False
    spin, first = heads[np.abs(weights).argmax()], np.zeros(graph.n)
    for ends, others in ((heads, tails), (tails, heads)):
        edges = np.flatnonzero(ends == spin)
        first[others[edges]] = weights[edges]
    second = np.bincount(heads, weights * first[tails], graph.n)
    second += np.bincount(tails, weights * first[heads], graph.n)
    second[spin] = 0
    met = first[first != 0]
    if _SPARSE_DEGREE < len(met) < _CROWDED * graph.n and 0 < met.max() <= _EVEN * met.min():
        # Positive weights are alike by chance, as far as their mean goes.
        others = np.delete(np.arange(graph.n), [0, spin])
        first, second = (each[others] - each[others].mean() for each in (first, second))
    return bool(first @ second > _ALIKE * np.linalg.norm(first) * np.linalg.norm(second))
