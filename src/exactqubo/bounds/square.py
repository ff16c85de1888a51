"""Bounds a graph that is nothing but one square, as in number partitioning and subset sum.

If every pair has the weight μ·bᵢbⱼ, then 2E = μ((bᵀs)² − Σb²), and (bᵀs)² is at least the parity of Σb.
So a perfect partition is optimal. The semidefinite bound tends to the same value, but would need as many
digits as the weights have to reach it.
"""

import math

import numpy as np

from exactqubo.bounds.evaluation import Evaluation, Method, Request
from exactqubo.problem.graph import Graph
from exactqubo.problem.records import Bound, all_stated, stated


def square_bound(graph: Graph) -> Bound | None:
    """The bound, if the weights have that form for integers b and μ > 0."""
    n = graph.n
    if n < 3 or 2 * graph.m != n * (n - 1):
        return None
    # The edges start with those of spin 0, and then comes w₁₂. These products are b times μ²b₀b₁b₂.
    *first_row, third_side = graph.weights[:n].tolist()
    multiples = [first_row[0] * first_row[1], *(weight * third_side for weight in first_row)]
    common = math.gcd(*multiples)
    entries = [multiple // common for multiple in multiples]
    weight = first_row[0] // (entries[0] * entries[1])
    if weight < 1 or weight * entries[1] * entries[2] != third_side:
        return None
    vector = np.array(entries, dtype=np.int64 if weight * max(map(abs, entries)) ** 2 < 2**62 else object)
    if not np.array_equal(graph.weights, weight * vector[graph.heads] * vector[graph.tails]):
        return None
    twice = weight * (sum(entries) % 2 - sum(entry**2 for entry in entries))
    reason = {"rule": "square", "vector": all_stated(vector), "weight": stated(weight)}
    return Bound(graph.round_up(twice, 1), reason, exact=True)


def _suits(request: Request) -> bool:
    """The bound is the same in the whole tree, so only a root asks for it."""
    return request.root and 2 * request.graph.m == request.graph.n * (request.graph.n - 1)


def _evaluate(request: Request, *_start: object) -> Evaluation:
    return Evaluation(square_bound(request.exact()[0]))


SQUARE = Method("square", _suits, _evaluate)
