"""Closes a node whose relaxation is attained by a state s at the cutoff, so that no margin is to be had.

The bound is E(s) exactly if only cuts with (bᵀs)² = 1 have multipliers, the diagonal makes Ss = 0, and S is
positive semidefinite. A descent leaves S on the edge of that, and rounding tips it over. So the descent is
run on C + uuᵀ, with uᵢ = εᵢsᵢ/√Σε. Its multipliers leave S ⪰ Diag(ε) − uuᵀ, which is room in every direction
but s. No spin can give more room than its flip costs, so εᵢ follows its field.
"""

import numpy as np

from exactqubo.bounds.evaluation import Request
from exactqubo.bounds.semidefinite.certificate import Dual
from exactqubo.bounds.semidefinite.iterate import Iterate
from exactqubo.bounds.semidefinite.polish import stages
from exactqubo.problem.records import Bound
from exactqubo.work import SDP_TIGHT_CUTS

# ε as a share of the field, which counts up to a mean row norm. Too much, and s is no longer the optimum.
_ROOM = 0.003
# Vectors that sit on s violate no cut. A shake and a wider room send them to the cuts that the proof lacks.
_SHAKE, _SEARCH_ROOM = 0.1, 0.01
_ROUNDS, _ROUND_STEPS, _FIRMNESS = 3, 10, 0.75
# The stages of the polish, and their share of its steps.
_STAGES, _STEPS = 4, 0.7
# What later stages can still gain, in mean row norms for each unit of the penalties.
_RECOVERY = 0.15
# A lift of the diagonal goes to the spins whose field is below about this, as they got no room.
_WEAK = 0.05


def applies(iterate: Iterate) -> bool:
    return bool(len(iterate.state.triangles.costs)) and not len(iterate.factors)


def close(iterate: Iterate, spins: np.ndarray, request: Request) -> Bound | None:
    """A bound of the cutoff or more, if cuts prove that the state is the node's best."""
    graph, costs = iterate.graph, iterate.state.triangles.costs[:, : iterate.graph.n]
    fields = -graph.spin_sums(graph.weights * spins[graph.heads] * spins[graph.tails]) / iterate.scale
    plain = costs.copy()

    def make_room(share: float) -> float:
        """Returns the value that the descent has to reach under the changed costs."""
        room = share * fields.clip(1e-9, 1)
        factor = (room * spins / room.sum() ** 0.5).astype(np.float32)
        costs[:] = plain + np.tril(np.outer(factor, factor), -1)
        return graph.last_below(request.cutoff) + iterate.scale * float(room.sum() - factor @ factor) / 2

    make_room(_SEARCH_ROOM)
    iterate.shake(_SHAKE)
    for _ in range(_ROUNDS):
        if not request.control.stopped():
            iterate.descend(_ROUND_STEPS, _FIRMNESS)
            iterate.exchange_cuts()
    goal, bound, shape = make_room(_ROOM), None, (np.abs(fields) + _WEAK) ** -2
    for steps, firmness in stages()[:_STAGES]:
        shortfall = goal - iterate.descend(int(_STEPS * steps), firmness)
        if request.control.stopped() or not shortfall < _RECOVERY * firmness * iterate.scale:
            break
        if (bound := _dual_at(iterate, spins, fields, shape).reach(request.cutoff)) is not None:
            break
    costs[:] = plain
    return bound


def _dual_at(iterate: Iterate, spins: np.ndarray, fields: np.ndarray, shape: np.ndarray) -> Dual:
    """The multipliers of the cuts that the state meets with equality, and the diagonal that it gives."""
    cuts, n = iterate.cuts, iterate.graph.n
    literals, sizes, multipliers = cuts.packed()
    members = literals >> 1
    agreements = spins[members] * (1 - 2 * (literals & 1).astype(np.int8))
    owners = np.repeat(np.arange(len(sizes)), sizes)
    sums = np.bincount(owners, agreements, len(sizes))
    multipliers *= np.abs(sums) == 1
    pool = cuts.multipliers[: cuts.used[0]]
    pool[pool > 0] = multipliers
    pulls = np.bincount(members, (multipliers * sums)[owners] * agreements, n)
    iterate.work += iterate.dual_work + SDP_TIGHT_CUTS(members=len(literals))
    return Dual(iterate.graph, cuts, iterate.scale, -fields - pulls, shape)
