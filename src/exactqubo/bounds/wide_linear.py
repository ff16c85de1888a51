"""The linear relaxation on exact rows, for a node at which making them coarser loses whole variables.

Where the objective runs along such a row, as in max x + y with x + y ≤ 10¹², the coarse bound is off by a few
units at every node. This one has Python's integers for its multipliers, and loses only what doubles do.
"""

import numpy as np

from exactqubo.bounds.evaluation import Evaluation, Method, Request
from exactqubo.bounds.simplex import Simplex
from exactqubo.kernels.highs import running_aside
from exactqubo.problem.objective import shifted
from exactqubo.problem.records import Bound

# The bits that a multiplier keeps behind the point, beyond those of the rows' sums.
_EXTRA_BITS = 16
# Doubles cannot hold the sums of wider rows.
_WIDEST = 2**1000


@running_aside
def _evaluate(request: Request, *_start: object) -> Evaluation:
    problem, rows, scale = request.problem, request.problem.exact_rows, request.problem.shift(request.cutoff)
    lp = Simplex(rows, problem.objective.scaled(scale).under(), request.control)
    if not lp.run() or not (solution := lp.highs.getSolution()).dual_valid:
        return Evaluation(work=lp.work)
    proposed = np.nan_to_num(np.array(solution.row_dual) * lp.unit / lp.sizes, posinf=0, neginf=0)
    shift = _EXTRA_BITS + int((rows.most - rows.least)[proposed != 0].max(initial=0)).bit_length()
    ratios = (each.as_integer_ratio() for each in proposed.tolist())
    values = np.array([shifted(above, shift - scale) // below for above, below in ratios], dtype=object)
    costs = problem.objective.under().astype(object) << shift
    np.subtract.at(costs, rows.columns, values[rows.owners] * rows.coefficients)
    floor = (values * np.where(values > 0, rows.lower, rows.upper)).sum() + np.minimum(costs, 0).sum()
    used = values != 0
    reason = {"rule": "wide_linear", "shift": shift, "rows": rows.ids[used], "multipliers": values[used]}
    return Evaluation(Bound(problem.bound(int(floor), shift), reason), work=lp.work)


def _suits(request: Request) -> bool:
    problem = request.problem
    return problem.blurred and bool((problem.exact_rows.most - problem.exact_rows.least).max() < _WIDEST)


WIDE_LINEAR = Method("wide_linear", _suits, _evaluate)
