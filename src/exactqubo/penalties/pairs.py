"""The weights of pairs of variables, stored sparsely, and the dense block of a few variables."""

import math
from typing import NamedTuple, Self

import numpy as np

from exactqubo.kernels.jit import subroutine
from exactqubo.problem.adjacency import build

# A block may always be this wide. A variable with more neighbours leaves its rows to their other members.
_WIDTH = 2048
# The pairs that a kernel visits before it returns, so that a stop is seen in hundredths of a second.
VISITS = 2**22


class Edges(NamedTuple):
    """Distinct pairs of n variables, with heads < tails."""

    n: int
    heads: np.ndarray
    tails: np.ndarray
    weights: np.ndarray

    def where(self, chosen: np.ndarray) -> "Edges":
        return Edges(self.n, self.heads[chosen], self.tails[chosen], self.weights[chosen])


class Pairs(NamedTuple):
    """Variable u owns the slots starts[u] to starts[u + 1], in the order of its neighbours.

    There is a weight for each edge, and a last one of 0 for every pair that is no edge.
    """

    starts: np.ndarray
    neighbours: np.ndarray
    edges: np.ndarray
    weights: np.ndarray

    @classmethod
    def of(cls, edges: Edges) -> Self:
        """The edges must be sorted."""
        links = build(edges.n, edges.heads, edges.tails, np.zeros(len(edges.heads), np.int64))
        return cls(
            links.starts.astype(np.int64), links.neighbours, links.edges, np.append(edges.weights, 0.0)
        )


class Block(NamedTuple):
    """Room for some variables, in order, and for a row among them."""

    columns: np.ndarray
    edges: np.ndarray  # The edge between any two of the columns.
    members: np.ndarray  # The places of the row's variables among the columns.
    coefficients: np.ndarray  # One for each column.

    @classmethod
    def of(cls, pairs: Pairs) -> Self:
        """Wide enough for any clique, in memory that is linear in the edges."""
        width = min(int(np.diff(pairs.starts).max()), max(_WIDTH, 2 * math.isqrt(len(pairs.edges)))) + 1
        columns, members, coefficients = np.empty((3, width), np.int64)
        return cls(columns, np.empty((width, width), np.uint32), members, coefficients)


@subroutine
def seek(neighbours: np.ndarray, slot: int, end: int, wanted: int) -> int:
    """The first slot from this one whose neighbour is at least `wanted`, or `end`, by galloping search."""
    step = 1
    while slot < end and neighbours[slot] < wanted:
        if slot + step < end and neighbours[slot + step] < wanted:
            slot, step = slot + step, 2 * step
        elif step > 1:
            step //= 2
        else:
            slot += 1
    return slot


@subroutine
def neighbourhood(pairs: Pairs, variable: int, threshold: float, columns: np.ndarray) -> int:
    """List a variable and its heavy neighbours in order, and return their number, or 0 if they do not fit."""
    count, own = 0, 0
    for slot in range(pairs.starts[variable], pairs.starts[variable + 1]):
        if abs(pairs.weights[pairs.edges[slot]]) > threshold:
            if count + 1 == len(columns):
                return 0
            other = pairs.neighbours[slot]
            columns[count + (other > variable)] = other
            count, own = count + 1, own + (other < variable)
    columns[own] = variable
    return count + 1


@subroutine
def gather(pairs: Pairs, block: Block, count: int) -> None:
    """Look up the edges between the block's first columns."""
    absent = len(pairs.weights) - 1
    for i in range(count):
        slot, end = pairs.starts[block.columns[i]], pairs.starts[block.columns[i] + 1]
        for j in range(count):
            slot = seek(pairs.neighbours, slot, end, block.columns[j])
            if slot < end and pairs.neighbours[slot] == block.columns[j]:
                block.edges[i, j], slot = pairs.edges[slot], slot + 1
            else:
                block.edges[i, j] = absent
