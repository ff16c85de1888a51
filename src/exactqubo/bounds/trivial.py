"""The bound that takes every edge as satisfied."""

import numpy as np

from exactqubo.bounds.evaluation import Evaluation, Method, Request
from exactqubo.problem.graph import Graph
from exactqubo.problem.records import Bound


def trivial_bound(graph: Graph) -> Bound:
    return Bound(graph.round_up(-graph.total_weight), {"rule": "trivial"})


def _evaluate(request: Request, *_start: object) -> Evaluation:
    graph = request.graph
    return Evaluation(trivial_bound(graph), spins=np.ones(graph.n, dtype=np.int8) if graph.m == 0 else None)


TRIVIAL = Method("trivial", lambda _request: True, _evaluate)
