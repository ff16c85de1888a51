"""Reduces a problem again once its root has shrunk, so that regions which fall apart get a tree each.

In one tree the regions' branches would multiply. The root's contractions have dropped only states that are no
better than the incumbent. So if that is still there, the problem's minimum is that of the root.
"""

from dataclasses import replace

from exactqubo.bounds.enumeration import PLAIN_SPINS
from exactqubo.problem.contraction import size
from exactqubo.search.visit import Visit
from exactqubo.transform.reductions import Contraction, reduce_fully
from exactqubo.transform.stack import Stack

# The regions start cold. That pays if the largest has at most this share of the root's spins.
_LARGEST = 0.85


def split_into_regions(visit: Visit) -> None:
    """Offer the transforms to the regions of a root that is about to branch, if it falls apart."""
    root, fixing, problem = visit.node, visit.found.fixing, visit.view.whole
    if root.name or visit.target.listed or not (visit.stalled and visit.selection.divisible):
        return
    root = root if fixing is None else root.contracted(visit.contraction(fixing)[0])
    if not root.level:
        return
    stack = Stack({0: problem})
    stack.push(0, Contraction.of(problem, root.literals))
    reduce_fully(stack, visit.control, min(PLAIN_SPINS, visit.settings.leaf_spins))
    largest = max((part.graph.n for part in stack.problems.values()), default=0)
    if stack.records and largest <= _LARGEST * size(root.literals):
        if fixing is not None:
            visit.fix(fixing)
        stack.records[0] |= root.leaf() | {"type": "split", "problem": 0}
        visit.report.regions, visit.selection = stack, replace(visit.selection, divisible=False)
        visit.requeue()
