"""Reduces a problem again once its root has shrunk, so that regions which fall apart get a tree each.

In one tree the regions' branches would multiply. The root's contractions have dropped only states that are no
better than the incumbent. So if that is still there, the problem's minimum is that of the root.
"""

from exactqubo.bounds.enumeration import PLAIN_SPINS
from exactqubo.kernels.control import Control
from exactqubo.problem.contraction import size
from exactqubo.problem.problem import Problem
from exactqubo.search.node import Node
from exactqubo.transform.reductions import Contraction, reduce_fully
from exactqubo.transform.stack import Stack

# The regions start cold. That pays if the largest has at most this share of the root's spins.
_LARGEST = 0.85


def regions_of(problem: Problem, root: Node, leaf_spins: int, control: Control) -> Stack | None:
    """The transforms from a problem, by way of its root, to the regions."""
    stack = Stack({0: problem})
    stack.push(0, Contraction.of(problem, root.literals))
    reduce_fully(stack, control, min(PLAIN_SPINS, leaf_spins))
    largest = max((part.graph.n for part in stack.problems.values()), default=0)
    if not stack.records or largest > _LARGEST * size(root.literals):
        return None
    stack.records[0] |= root.leaf() | {"type": "split", "problem": 0}
    return stack
