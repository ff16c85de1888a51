"""The linear relaxation of a node with rows, on HiGHS.

HiGHS only proposes multipliers, or a ray if the rows cannot hold. The reduced costs fix each variable
whose other value would take the bound to the cutoff. The branch is the best of a few that are tried out.
"""

import numpy as np

from exactqubo.bounds.evaluation import Bound, Evaluation, Fixing, Method, Request
from exactqubo.bounds.simplex import Basis, Simplex
from exactqubo.constraints.multipliers import Multipliers
from exactqubo.constraints.program import spins_of
from exactqubo.constraints.slack import with_slack
from exactqubo.kernels.highs import aside


def _evaluate(request: Request, warm: Basis | None, images: np.ndarray | None) -> Evaluation[Basis]:
    program, shift = request.rows, request.rows.shift(request.cutoff)
    lp = Simplex(program.rows, program.objective.scaled(shift).under(), request.control)
    if warm is not None and images is not None and len(warm.numbers):
        lp.start(warm, images)
    if not lp.run():
        ray = np.array(lp.highs.getDualRay()[2]) / lp.sizes
        proposed = ray / np.abs(ray).max(initial=1e-300) * 2.0**50
        farkas = Multipliers.of(program, 0, proposed, with_objective=False)
        if farkas.floor <= 0:
            return Evaluation(work=lp.work, pair=(0, 1))
        reason = {"rule": "farkas", "rows": farkas.rows, "multipliers": farkas.values}
        return Evaluation(Bound(request.cutoff, reason), work=lp.work)
    solution = lp.highs.getSolution()
    if not solution.dual_valid:
        return Evaluation(work=lp.work, pair=None if request.control.stopped() else (0, 1))
    found = Multipliers.of(program, shift, np.array(solution.row_dual) * lp.unit / lp.sizes)
    bound = Bound(program.bound(found.floor, found.shift), found.reason("linear"))
    if bound.value >= request.cutoff or request.control.stopped():
        return Evaluation(bound, work=lp.work)
    x, cutoff, basis = np.array(solution.col_value), request.cutoff, lp.basis()
    rounded = with_slack(program, x[~program.slack] > 0.5)
    spins = spins_of(rounded) if program.feasible(rounded) else None
    if spins is not None:
        cutoff = request.lowered(spins)
    gap = program.most(cutoff, found.shift) - found.floor
    fixed = np.flatnonzero(np.abs(found.costs) > gap)
    fixing = Fixing.of_variables(fixed, found.costs[fixed] < 0, bound.reason)
    pair = (
        None
        if fixing
        else (0, 1 + lp.branch(np.where(program.dull, 0, x), (gap + 1.0) * 2.0 ** (shift - found.shift)))
    )
    return Evaluation(bound, None, spins, lp.work, basis, fixing, pair, multipliers=found)


LINEAR: Method[Basis] = Method(
    "linear",
    lambda request: request.program is not None and request.program.n > 0,
    lambda *given: aside(lambda: _evaluate(*given)),
)
