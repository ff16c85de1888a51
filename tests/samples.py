"""Seeded random models and graphs, and enumeration of a graph that shares nothing with the solver."""

import itertools

import numpy as np

from exactqubo import Model
from exactqubo.problem.encoding import Encoding
from exactqubo.problem.graph import Graph

WEIGHTS = {
    "integer": lambda rng, m: rng.integers(-50, 51, m),
    "ties": lambda rng, m: rng.choice([-1, 1], m),
    "repulsive": lambda rng, m: np.ones(m, dtype=int),
    "decimal": lambda rng, m: rng.integers(-5000, 5001, m) / 1000,
    "irrational": lambda rng, m: rng.normal(size=m) * np.pi,
    "mixed": lambda rng, m: rng.integers(-9, 10, m) * 10 ** rng.integers(0, 11, m),
    "huge": lambda rng, m: rng.integers(-(2**56), 2**56, m) // max(m, 1),
}


def random_model(rng, n, weights="integer", density=None, kind=None):
    density = rng.choice([0.25, 0.5, 1]) if density is None else density
    pairs = np.argwhere(np.triu(rng.random((n, n)) < density))
    kind = kind or str(rng.choice(["qubo", "ising", "maxcut"]))
    sense = "max" if kind == "maxcut" or rng.random() < 0.3 else "min"
    values = WEIGHTS[weights](rng, len(pairs))
    return Model.from_terms(kind, range(n), *pairs.T, values, offset=int(rng.integers(-9, 10)), sense=sense)


def exact_graph(rng, n, weights="integer", density=None):
    """The graph of a model, on n spins and with at least one edge. It may be wide."""
    while (graph := Encoding.of(random_model(rng, n - 1, weights, density)).graph).m == 0:
        pass
    return graph


def random_graph(rng, n, weights="integer", density=None):
    """The same in int64, as the kernels get it."""
    return exact_graph(rng, n, weights, density).rounded.graph


def penalty_model(rng, n, weights="integer"):
    """A small objective under one or two squared constraints with small integer coefficients."""
    Q, b = np.triu(WEIGHTS[weights](rng, n * n).reshape(n, n)), 0
    penalty = int(np.abs(Q).max() + 1) * int(rng.choice([3, 20, 200]))
    for _ in range(rng.choice([1, 1, 1, 2])):
        row = rng.choice([1, 1, 1, 1, 1, 1, -1, 2], n).astype(object)
        Q, b = Q + penalty * np.outer(row, row), b - penalty * int(rng.integers(n)) * row
    return Model.from_qubo(Q.tolist(), b.tolist())


def spin_glass(n, seed=0):
    """A dense ±1 Max-Cut. From about 70 nodes on, it needs a tree."""
    rng = np.random.default_rng(seed)
    return Model.from_maxcut(
        [(i, j, int(rng.choice([-1, 1]))) for i, j in itertools.combinations(range(n), 2)]
    )


def lattice(sides, seed=0):
    """An Ising model with random couplings on a periodic lattice."""
    rng, sites = np.random.default_rng(seed), np.arange(np.prod(sides)).reshape(sides)
    others = np.concatenate([np.roll(sites, 1, axis).ravel() for axis in range(len(sides))])
    couplings = np.rint(1000 * rng.normal(size=len(others)))
    return Model.from_terms("ising", range(sites.size), np.tile(sites.ravel(), len(sides)), others, couplings)


def all_states(graph: Graph):
    """Every state of a small graph, and its energy."""
    states = 1 - 2 * ((np.arange(2**graph.n)[:, None] >> np.arange(graph.n)) & 1)
    return states, (states[:, graph.heads] * states[:, graph.tails]) @ graph.weights


def least_energy(graph):
    return int(all_states(graph)[1].min())


def one_hot(rng, n):
    """Costs in [0, 1] under a penalty that leaves a double few digits for them."""
    penalty, groups = 10.0 ** rng.integers(12, 19), np.arange(n) // 4
    Q = penalty * (groups[:, None] == groups) + np.triu(rng.random((n, n)), 1) * (groups[:, None] != groups)
    return Q - 2 * penalty * np.eye(n), rng.random(n), penalty * len(set(groups))


def entries(draw):
    return lambda rng, n: (draw(rng, (n, n)) * (rng.random((n, n)) < rng.choice([0.3, 1])), draw(rng, n), 0)


def whole(rng, shape, limit):
    return rng.integers(-limit, limit + 1, shape).astype(object)


FAMILIES = {
    "doubles": entries(lambda rng, shape: rng.normal(size=shape)),
    "positive": entries(lambda rng, shape: rng.random(shape)),
    "float32": entries(lambda rng, shape: rng.normal(size=shape).astype(np.float32)),
    "longdouble": entries(lambda rng, shape: rng.integers(-4, 5, shape).astype(np.longdouble) / 3),
    "thirds": entries(lambda rng, shape: rng.integers(-4, 5, shape) / 3),
    "magnitudes": entries(lambda rng, shape: rng.normal(size=shape) * 10.0 ** rng.integers(-40, 19, shape)),
    "extremes": entries(lambda rng, shape: rng.choice([1e280, -1e280, 1, -1, 5e-324, -5e-324], shape)),
    "25 digits": entries(lambda rng, shape: whole(rng, shape, 10**13) * 10**12 + whole(rng, shape, 10**12)),
    "wide ties": entries(lambda rng, shape: whole(rng, shape, 1) * 10**25 + whole(rng, shape, 3)),
    "penalties": one_hot,
}
