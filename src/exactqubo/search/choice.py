"""Chooses between the LP and the semidefinite bound, for each block.

Where each spin feels many neighbours, cycles alone are weak and the LP is not worth starting. Otherwise
the LP goes first. If it stalls with a wide gap, the semidefinite bound is tried on the same root, and the
tree goes to the one that measured better.
"""

import json
import os
import numpy as np

from exactqubo.bounds.semidefinite.bound import MAX_SPINS
from exactqubo.graph import Graph
from exactqubo.search.node import Method

T = dict(crowd=14, small=130, smallcrowd=6, wide=0.5, adv=0.6, force="")
T.update(json.loads(os.environ.get("CHOICE", "{}")))


def first_method(graph: Graph) -> Method:
    if T["force"]:
        return T["force"]
    sizes = np.abs(graph.weights).astype(np.float64)
    # The number of equal edges that would give a spin the same sum and sum of squares.
    neighbours = np.median(graph.spin_sums(sizes) ** 2 / np.maximum(graph.spin_sums(sizes**2), 1))
    crowded = neighbours >= (T["smallcrowd"] if graph.n <= T["small"] else T["crowd"])
    return "semidefinite" if crowded and graph.n <= MAX_SPINS else "cycles"


def deserves_trial(graph: Graph, gap: float) -> bool:
    """Whether an LP that stalled this far below the cutoff would need a large tree."""
    if T["force"]:
        return False
    spin_weight = 2 * graph.total_weight / graph.n
    return graph.n <= MAX_SPINS and gap > T["wide"] * spin_weight


def wins_trial(semidefinite_gap: float, cycle_gap: float) -> bool:
    return semidefinite_gap < T["adv"] * cycle_gap
