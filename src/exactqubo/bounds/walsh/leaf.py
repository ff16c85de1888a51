"""Values every state of a small node in plain NumPy, so that a small model never waits for the compiler."""

import numpy as np

from exactqubo.bounds.evaluation import Evaluation, Method, Request
from exactqubo.bounds.walsh.keeper import Keeper
from exactqubo.problem.records import Bound

# The most states times entries that are valued. The search of a polynomial takes about as long to set up.
_MOST_ENTRIES = 2**22
_MOST_VARIABLES = 14


def _suits(request: Request) -> bool:
    problem = request.problem
    size = problem.row_entries + problem.term_entries
    return problem.n <= _MOST_VARIABLES and (problem.n <= 2 or size << problem.n <= _MOST_ENTRIES)


def _evaluate(request: Request, *_start: object) -> Evaluation:
    keeper, n = Keeper(request), request.problem.n
    keeper.offer(np.arange(1 << n)[:, None] >> np.arange(n) & 1)
    return keeper.evaluation(Bound(keeper.cutoff, {"rule": "points"}), 0, True)


POINTS = Method("points", _suits, _evaluate)
