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
# Slack bits are noticed if they are this share of the variables. So many are tested, at a pass each.
_SLACK_SHARE, _PROBES = 0.2, 8
# Up to this mean degree a model is sparse.
SPARSE_DEGREE = 14


def promising(graph: Graph) -> bool:
    """Whether to look at all. It takes a few passes over the edges."""
    return _has_slack_bits(graph) or (_may_have_rows(graph) and not _only_conflicts(graph))


def _has_slack_bits(graph: Graph) -> bool:
    """Whether the variables of low degree are simplicial, as far as a sample shows.

    Many short rows through one variable make it unlike its neighbours, so `_may_have_rows` misses them.
    """
    start = int(np.searchsorted(graph.heads, 1))
    heads, tails = graph.heads[start:], graph.tails[start:]
    if not 0 < 2 * len(heads) <= SPARSE_DEGREE * graph.n:
        return False
    degrees = np.bincount(np.append(heads, tails), minlength=graph.n)
    counts = np.bincount(degrees)[2:].cumsum()
    low = 2 + int(np.searchsorted(counts, _SLACK_SHARE * graph.n))
    if low > len(counts):  # No variable has a higher degree, as one in several rows would.
        return False
    slack = np.flatnonzero((degrees > 1) & (degrees <= low))
    for spin in slack[:: 1 + len(slack) // _PROBES]:
        met = np.zeros(graph.n, bool)
        met[heads[tails == spin]] = met[tails[heads == spin]] = True
        if 2 * np.count_nonzero(met[heads] & met[tails]) < degrees[spin] * (degrees[spin] - 1):
            return False
    return True


def _only_conflicts(graph: Graph) -> bool:
    """Whether a sparse graph's cliques can only be conflicts, or one-hot rows that are all apart.

    All pairs weigh the same, and most variables, or most complements, gain too little for two one-hot rows.
    """
    inner = graph.heads > 0
    pairs = graph.weights[inner]
    if not 0 < pairs.min() == pairs.max() or 2 * len(pairs) > SPARSE_DEGREE * graph.n:
        return False
    degrees = np.bincount(np.append(graph.heads[inner], graph.tails[inner]), minlength=graph.n)[1:]
    gains = -Objective.of(graph).linear / (2 * float(pairs[0]))
    return any(np.mean((each > 0) & (each < 1.5)) > 0.5 for each in (gains, 2 * degrees - gains))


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
    if SPARSE_DEGREE < len(met) < _CROWDED * graph.n and 0 < met.max() <= _EVEN * met.min():
        # Positive weights are alike by chance, as far as their mean goes.
        others = np.delete(np.arange(graph.n), [0, spin])
        first, second = (each[others] - each[others].mean() for each in (first, second))
    return bool(first @ second > _ALIKE * np.linalg.norm(first) * np.linalg.norm(second))
