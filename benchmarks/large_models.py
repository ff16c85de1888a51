"""Large sparse models with rows, each with the value of a textbook greedy solution."""

import heapq
from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

import exactqubo as eq

# A model, and a function for the greedy value, so that a run can leave out its time and memory.
Case = tuple[eq.Model, Callable[[], int]]


def _linear(costs: np.ndarray, sense: str = "min") -> eq.Model:
    return eq.Model.from_qubo(sp.coo_array((len(costs), len(costs)), dtype=int), costs, sense=sense)


def _rows(members: np.ndarray, n: int) -> sp.csr_array:
    """A row of ones on each line of `members`."""
    owners = np.repeat(np.arange(len(members)), members.shape[1])
    return (sp.csr_array((np.ones(members.size), (owners, members.ravel())), (len(members), n)) > 0) * 1


def _edges(rng: np.random.Generator, n: int, count: int) -> np.ndarray:
    first = rng.integers(0, n, count)
    return np.stack([first, (first + rng.integers(1, n, count)) % n], axis=1)


def _neighbours(n: int, edges: np.ndarray) -> list[list[int]]:
    lists: list[list[int]] = [[] for _ in range(n)]
    for u, v in edges.tolist():
        lists[u].append(v)
        lists[v].append(u)
    return lists


def knapsack(n: int, rng: np.random.Generator) -> Case:
    """Greedy takes each item that fits, by profit over weight."""
    profits, weights = rng.integers(1, 100, (2, n))
    capacity = int(weights.sum() // 2)

    def greedy() -> int:
        room, total = capacity, 0
        for item in np.argsort(-profits / weights, kind="stable"):
            if weights[item] <= room:
                room, total = room - weights[item], total + profits[item]
        return int(total)

    return _linear(profits, "max").subject_to(weights, upper=capacity), greedy


def cover(n: int, rng: np.random.Generator) -> Case:
    """n rows of five. Greedy is Chvátal's, by cost over rows newly covered, and then drops what is spare."""
    costs, matrix = rng.integers(1, 100, n), _rows(rng.integers(0, n, (n, 5)), n)

    def greedy() -> int:
        sets, counts, taken = matrix.T.tolil().rows, np.zeros(n, int), []
        heap = sorted((costs[j] / len(rows), j) for j, rows in enumerate(sets) if rows)
        while heap:
            ratio, j = heapq.heappop(heap)
            if (new := np.count_nonzero(counts[sets[j]] == 0)) and costs[j] / new > ratio:
                heapq.heappush(heap, (costs[j] / new, j))
            elif new:
                counts[sets[j]] += 1
                taken.append(j)
        total = int(costs[taken].sum())
        for j in sorted(taken, key=lambda j: -costs[j]):
            if counts[sets[j]].min() > 1:
                counts[sets[j]] -= 1
                total -= int(costs[j])
        return total

    return _linear(costs).subject_to(matrix, lower=1), greedy


def independent_set(n: int, rng: np.random.Generator) -> Case:
    """2n edges. Greedy is the better of the orders by weight and by weight over degree plus one."""
    weights, edges = rng.integers(1, 100, n), _edges(rng, n, 2 * n)

    def greedy(keys: np.ndarray) -> int:
        neighbours, taken = _neighbours(n, edges), np.zeros(n, bool)
        for vertex in np.argsort(-keys, kind="stable"):
            taken[vertex] = not taken[neighbours[vertex]].any()
        return int(weights[taken].sum())

    orders = weights, weights / (1 + np.bincount(edges.ravel(), minlength=n))
    return _linear(weights, "max").subject_to(_rows(edges, n), upper=1), lambda: max(map(greedy, orders))


def colouring(n: int, rng: np.random.Generator) -> Case:
    """Colours that cost 1 to 10, and two edges for each vertex. Greedy is first fit, by rising degree."""
    colours, vertices = 10, n // 10
    edges, cells = _edges(rng, vertices, 2 * vertices), np.arange(n).reshape(vertices, colours)

    def greedy() -> int:
        neighbours, given = _neighbours(vertices, edges), np.zeros(vertices, int)
        for vertex in sorted(range(vertices), key=lambda vertex: len(neighbours[vertex])):
            given[vertex] = min(set(range(1, colours + 1)) - set(given[neighbours[vertex]].tolist()))
        return int(given.sum())

    model = _linear(np.tile(np.arange(1, colours + 1), vertices)).subject_to(_rows(cells, n), 1, 1)
    return model.subject_to(_rows(cells[edges].transpose(0, 2, 1).reshape(-1, 2), n), upper=1), greedy


def cardinality(n: int, rng: np.random.Generator) -> Case:
    """3n pairs, and a tenth of the variables at 1. Greedy adds the variable that costs least, each time."""
    edges, linear = _edges(rng, n, 3 * n), rng.integers(-50, 51, n)
    pairs = sp.csr_array((rng.integers(-50, 51, 3 * n), edges.T), (n, n))

    def greedy() -> int:
        links, fields, taken, total = (pairs + pairs.T).tolil(), linear.tolist(), set(), 0
        heap = sorted(zip(fields, range(n), strict=True))
        while len(taken) < n // 10:
            field, j = heapq.heappop(heap)
            if j not in taken and field == fields[j]:
                taken.add(j)
                total += field
                for other, weight in zip(links.rows[j], links.data[j], strict=True):
                    fields[other] += weight
                    heapq.heappush(heap, (fields[other], other))
        return int(total)

    return eq.Model.from_qubo(pairs, linear).subject_to(np.ones(n, int), n // 10, n // 10), greedy


FAMILIES = {family.__name__: family for family in (knapsack, cover, independent_set, colouring, cardinality)}
