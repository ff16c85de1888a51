"""The linear relaxation of a node with rows, on HiGHS.

HiGHS only proposes multipliers, or a ray if the rows cannot hold. The reduced costs fix each variable
whose other value would take the bound to the cutoff. The branch is the best of a few that are tried out.
"""

import numpy as np

from exactqubo.bounds.evaluation import Branch, Evaluation, Fixing, Method, Outcome, Request
from exactqubo.bounds.multipliers import Multipliers
from exactqubo.bounds.simplex import Basis, Simplex
from exactqubo.kernels.highs import running_aside
from exactqubo.problem.objective import spins_of
from exactqubo.problem.records import Bound
from exactqubo.problem.slack import with_slack


@running_aside
def _evaluate(request: Request, warm: Basis | None, images: np.ndarray | None) -> Evaluation:
    problem, shift = request.problem, request.problem.shift(request.cutoff)
    lp = Simplex(problem.rows, problem.objective.scaled(shift).under(), request.control)
    if warm is not None and images is not None and len(warm.ids):
        lp.start(warm, images)
    if not lp.run(request.turn):
        ray = np.array(lp.highs.getDualRay()[2]) / lp.sizes
        proposed = ray / np.abs(ray).max(initial=1e-300) * 2.0**50
        farkas = Multipliers.of(problem, 0, proposed, with_objective=False)
        if farkas.floor <= 0:
            return Evaluation(work=lp.work, outcome=Outcome.STALLED)
        reason = {"rule": "farkas", "rows": farkas.rows, "multipliers": farkas.values}
        return Evaluation(Bound(request.cutoff, reason), work=lp.work)
    solution = lp.highs.getSolution()
    if not solution.dual_valid:
        outcome = Outcome.BOUNDED if request.control.stopped() or lp.paused else Outcome.STALLED
        return Evaluation(work=lp.work, warm=lp.basis() if lp.paused else None, outcome=outcome)
    found = Multipliers.of(problem, shift, np.array(solution.row_dual) * lp.unit / lp.sizes)
    bound = Bound(problem.bound(found.floor, found.shift), found.reason("linear"))
    if bound.value >= request.cutoff or request.control.stopped():
        return Evaluation(bound, work=lp.work)
    if lp.paused:
        return Evaluation(bound, work=lp.work, warm=lp.basis())
    x, cutoff, basis = np.array(solution.col_value), request.cutoff, lp.basis()
    rounded = with_slack(problem, x[~problem.slack] > 0.5)
    spins = spins_of(rounded) if problem.feasible(rounded) else None
    if spins is not None:
        cutoff = request.lowered(spins)
    gap = problem.most(cutoff, found.shift) - found.floor
    fixed = np.flatnonzero(np.abs(found.costs) > gap)
    fixing = Fixing.of_variables(fixed, found.costs[fixed] < 0, bound.reason)
    if fixing:
        return Evaluation(bound, None, spins, lp.work, basis, fixing, multipliers=found)
    variable = lp.branch(np.where(problem.branched_last, 0, x), (gap + 1.0) * 2.0 ** (shift - found.shift))
    return Evaluation(bound, None, spins, lp.work, basis, multipliers=found).stalled(Branch(0, 1 + variable))


LINEAR = Method("linear", lambda request: request.problem.constrained and request.problem.n > 0, _evaluate)
