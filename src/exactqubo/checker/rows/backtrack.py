"""Replays a depth-first search, many nodes at a time. Each column of a table is one node.

Literal 2j + v says that x[j] = v. Only feasible points with a scaled objective up to the cutoff are followed.
"""

from typing import Any

import numpy as np
from scipy.sparse import csr_array, vstack

from exactqubo.checker.records import Record, fields, integer, integers, require
from exactqubo.checker.rows.linear import reduced_costs
from exactqubo.checker.rows.node import MAX_SCALED, ConstrainedNode, Finding, halves
from exactqubo.checker.watch import pulse

# The entries in the tables of one batch of nodes.
_BATCH_ENTRIES = 2**19
_NONE = 2**62


class _Propagator:
    def __init__(self, node: ConstrainedNode, reason: Record) -> None:
        self.shift, *rest, cutoff, groups = fields(reason, "shift", "rows", "multipliers", "most", "groups")
        self.cutoff, n = integer(cutoff, "the cutoff", -2 * MAX_SCALED, 2 * MAX_SCALED), node.n
        costs, constant = reduced_costs(node, self.shift, *rest)
        self.linear, upper = node.scaled(self.shift)
        self.pairs, self.halves = upper + upper.T, halves(upper)

        # Each side of a row, and the reduced costs, as Σ size·literal ≤ room.
        matrix, lower, upper = node.rows
        signed = vstack([matrix, -matrix, csr_array(costs[None])], format="csr")
        sides = np.concatenate([upper, -lower, [self.cutoff - constant]])
        room = sides - (signed.sum(axis=1) - abs(signed).sum(axis=1)) // 2
        needed = np.append(np.flatnonzero((room < abs(signed).sum(axis=1))[:-1]), len(room) - 1)
        entries, self.room = signed[needed].tocoo(), room[needed, None]
        # A row's multiplier is also the rate at which room that it leaves unused adds to the objective.
        rates, numbers, y = np.zeros_like(room), *np.array(rest, np.int64).reshape(2, -1)
        rates[numbers + len(upper) * (y > 0)] = np.abs(y)
        self.rates = rates[needed, None]
        self.rated = np.flatnonzero(self.rates[entries.row, 0])
        self.owners, self.sizes = entries.row, np.abs(entries.data)[:, None]
        self.literals = 2 * entries.col + (entries.data > 0)
        self.limits = csr_array((self.sizes[:, 0], (self.owners, self.literals)), (len(needed), 2 * n))
        places = self.literals ^ 1, np.arange(len(self.literals))
        self.opposites = csr_array((np.ones(len(self.literals), bool), places), (2 * n, len(self.literals)))

        matrix, lower, upper = node.rows.chosen(groups, "the groups")
        require((matrix.data == 1).all() and (upper <= 1).all(), "a group allows more than one 1")
        require(np.diff(matrix.indptr).all(), "a group is empty")
        require(len(np.unique(matrix.indices)) == matrix.nnz, "two groups share a variable")
        self.alone = np.setdiff1d(np.arange(n), matrix.indices)
        self.members, self.starts, self.filled = matrix.indices, matrix.indptr, lower[:, None] >= 1

    def __call__(self, true: np.ndarray) -> np.ndarray:
        """Add to each node the literals that follow. Returns which nodes may have a point left."""
        alive, active = np.ones(true.shape[1], bool), np.arange(true.shape[1])
        while len(active):
            known = np.ascontiguousarray(true[:, active])
            room = self.room - self.limits @ known.astype(np.int64)
            implied = known | self._by_waste(known, room)
            implied |= self.opposites @ ((self.sizes > room[self.owners]) & ~known[self.literals])
            alive[active] = (room >= 0).all(axis=0) & ~(known[::2] & known[1::2]).any(axis=0)
            # The objective has its turn once the rows have no more to say.
            quiet = np.flatnonzero(alive[active] & (implied == known).all(axis=0))
            alive[active[quiet]], implied[:, quiet] = self._by_objective(known[:, quiet])
            true[:, active] = implied
            active = active[alive[active] & (implied != known).any(axis=0)]
        return alive

    def _by_waste(self, true: np.ndarray, room: np.ndarray) -> np.ndarray:
        """Takes what unused room must cost off the last room. Returns the literals that must use theirs."""
        needed = np.zeros_like(true)
        if len(self.rated):
            free = np.repeat(~true[::2] & ~true[1::2], 2, axis=0)
            excess = self.limits @ free.astype(np.int64) - room
            room[-1] += (self.rates * np.minimum(excess, 0)).sum(axis=0)
            allowed = room[-1] // np.maximum(self.rates, 1) + np.maximum(excess, 0)
            literals, owners = self.literals[self.rated], self.owners[self.rated]
            entries, nodes = np.nonzero((self.sizes[self.rated] > allowed[owners]) & free[literals])
            needed[literals[entries], nodes] = True
        return needed

    def _by_objective(self, true: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        ones, free = true[1::2].astype(np.int64), ~true[::2] & ~true[1::2]
        pulls = self.pairs @ ones
        costs = self.linear[:, None] + pulls + self.halves @ free.astype(np.int64)
        floors = np.minimum(costs, 0) * free
        paid = self.linear @ ones + (ones * pulls).sum(axis=0) // 2
        gap = self.cutoff - paid - floors[self.alone].sum(axis=0)
        if len(self.members):
            least = np.minimum.reduceat(np.where(free, costs, _NONE)[self.members], self.starts[:-1])
            least = np.where(self.filled & (least != _NONE), least, np.minimum(least, 0))
            floors[self.members] = np.repeat(least, np.diff(self.starts), axis=0)
            gap -= least.sum(axis=0)
        true[::2] |= free & (costs - floors > gap)
        true[2 * self.alone + 1] |= (free & (-floors > gap))[self.alone]
        return gap >= 0, true


def propagation(node: ConstrainedNode, reason: Record) -> Finding:
    propagate, true = _Propagator(node, reason), np.zeros((2 * node.n, 1), bool)
    barred = ~propagate(true) | true.reshape(-1, 2)[:, ::-1]
    return Finding(-MAX_SCALED * 2, np.where(barred, propagate.cutoff + 1, -MAX_SCALED * 2), propagate.shift)


def backtrack(node: ConstrainedNode, reason: Record) -> int:
    """The least of the energy just past the cutoff and the energies of the points that the tree ends in."""
    branches = integers(reason.pop("branches", None), "the branches", 0, 2 * node.n)
    propagate, seconds = _Propagator(node, reason), _second_children(branches)
    bound = node.energy(propagate.cutoff + 1, propagate.shift)
    width = max(1, _BATCH_ENTRIES // (1 + 2 * node.n + len(propagate.literals)))
    stack = [(np.zeros(1, np.int64), np.zeros((2 * node.n, 1), bool))]
    while stack:
        pulse()
        nodes, true = stack.pop()
        alive = propagate(true)
        for point in true[:, alive & (branches[nodes] == 0)].T:
            require((point[::2] | point[1::2]).all(), "the search ends in a node that is not settled")
            value = node.value(point[1::2])
            bound = bound if value is None else min(bound, value)
        inner = alive & (branches[nodes] > 0)
        literals = branches[nodes[inner]] - 1
        nodes, true = np.concatenate([nodes[inner] + 1, seconds[nodes[inner]]]), np.tile(true[:, inner], 2)
        true[np.concatenate([literals, literals ^ 1]), np.arange(len(nodes))] = True
        stack += [(nodes[k : k + width], true[:, k : k + width]) for k in range(0, len(nodes), width)]
    return bound


def _second_children(branches: np.ndarray) -> Any:
    """In preorder, a branch's second child is the next node that comes with as many subtrees to go."""
    to_go = np.cumsum(np.append(1, np.where(branches > 0, 1, -1)))
    require(len(branches) and to_go[:-1].all() and not to_go[-1], "the branches do not form a tree")
    order = np.argsort(to_go, kind="stable")
    seconds = np.zeros(len(to_go), np.int64)
    seconds[order[:-1]] = order[1:]
    return seconds
