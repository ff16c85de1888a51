"""Seeded models with rows, and their enumeration in fractions, which shares nothing with the solver."""

import itertools
from fractions import Fraction

import numpy as np
from reference import all_values
from samples import WEIGHTS, random_model

from exactqubo import Model

# The coefficients of a row. The last three are past what int64 rows hold.
COEFFICIENTS = {
    "unit": lambda rng, k: np.ones(k, dtype=int),
    "signs": lambda rng, k: rng.choice([-1, 1], k),
    "knapsack": lambda rng, k: rng.integers(1, 40, k),
    "mixed": lambda rng, k: rng.integers(-9, 10, k),
    "floats": lambda rng, k: rng.normal(size=k),
    "long": lambda rng, k: rng.integers(1, 10**12, k).astype(object) * 10**13 + rng.integers(0, 9, k),
    "uneven": lambda rng, k: rng.integers(-3, 4, k) * 10 ** rng.choice([0, 14], k),
}


def exact(number):
    return Fraction(repr(number)) if isinstance(number, float) else Fraction(number)


def random_rows(rng, model, count, coefficients=None):
    """Rows as (vector, lower, upper). Most hold at one point; some are redundant, repeated or impossible."""
    point, rows = rng.choice(model.domain, model.n).tolist(), []
    for _ in range(count):
        members = rng.choice(model.n, rng.integers(1, model.n + 1), replace=False)
        vector = np.zeros(model.n, dtype=object)
        draw = COEFFICIENTS[coefficients or rng.choice(list(COEFFICIENTS))]
        vector[members] = draw(rng, len(members)).tolist()
        if rows and rng.random() < 0.15:
            vector = rows[rng.integers(len(rows))][0] * int(rng.choice([-2, -1, 1]))
        if rng.random() < 0.1:
            point = rng.choice(model.domain, model.n).tolist()
        total, size = sum(exact(a) * x for a, x in zip(vector, point, strict=True)), max(map(abs, vector))
        below, above = (exact(size) * int(rng.choice([0, 0, 0, 1, 2, 40])) for _ in range(2))
        lower, upper = [(total - below, total + above), (None, total + above), (total - below, None)][
            rng.integers(3)
        ]
        rows.append((vector, lower, upper))
    return rows


def assignment_rows(side, exactly=True):
    cells = np.arange(side * side).reshape(side, side)
    return [(np.isin(cells.ravel(), line).astype(int), int(exactly), 1) for line in (*cells, *cells.T)]


def conflict_rows(rng, n, density=0.3):
    pairs = [pair for pair in itertools.combinations(range(n), 2) if rng.random() < density]
    return [(np.isin(np.arange(n), pair).astype(int), None, 1) for pair in pairs]


def random_case(rng, n, weights="integer"):
    """A model without its rows, and the rows."""
    shape = rng.choice(["any", "any", "any", "assignment", "conflicts"])
    side = int(n**0.5)
    n = side * side if shape == "assignment" else n
    model = random_model(rng, n, weights, kind=None if shape == "any" else "qubo")
    if rng.random() < 0.35:
        model = Model.from_qubo({}, WEIGHTS[weights](rng, n), sense=model.sense)
    if shape == "any":
        return model, random_rows(rng, model, rng.integers(1, 5), rng.choice([None, "unit", "knapsack"]))
    rows = assignment_rows(side, rng.random() < 0.7) if shape == "assignment" else conflict_rows(rng, n)
    return model, rows + random_rows(rng, model, rng.integers(not rows, 2))


def with_rows(model, rows):
    for vector, lower, upper in rows:
        model = model.subject_to(vector.tolist(), lower, upper, tolerance=0)
    return model


def feasible_values(model, rows):
    """The exact value at each feasible point."""
    points, totals = all_values(model)
    for vector, lower, upper in rows:
        numbers = [exact(a) for a in vector.tolist()]
        unit = np.lcm.reduce(np.array([a.denominator for a in numbers], dtype=object))
        sums = points.astype(object) @ np.array([int(a * unit) for a in numbers], dtype=object)
        kept = np.ones(len(points), dtype=bool)
        kept &= True if lower is None else sums >= lower * unit
        kept &= True if upper is None else sums <= upper * unit
        points, totals = points[kept], totals[kept]
    values = (Fraction(total, model.denominator) + model.offset for total in totals.tolist())
    return dict(zip(map(tuple, points.tolist()), values, strict=True))


def best_of(model, values):
    return (min if model.sense == "min" else max)(values.values(), default=None)


def penalty_rows(rng, n, shape):
    """Rows as (vector, side), and the number of variables with their slack bits."""
    if shape == "assignment":
        side = int(n**0.5)
        return [(vector, 1) for vector, _, _ in assignment_rows(side)], side * side
    if shape == "overlapping":
        rows = [np.isin(np.arange(n), rng.choice(n, 4, replace=False)).astype(int) for _ in range(3)]
        return [(vector, int(rng.integers(1, 3))) for vector in rows], n
    if shape == "cardinality":
        return [(np.ones(n, int), int(rng.integers(1, n)))], n
    # With "gaps", the slack bits cannot reach every value.
    slack, own = [[1, 2, 4], [1, 4, 9]][shape == "gaps"], n - 3
    knapsack = np.append(rng.integers(1, 9, own), slack), int(rng.integers(7, 4 * own))
    return [knapsack, *[(np.append(np.ones(3, int), np.zeros(n - 3, int)), 1)][: rng.integers(2)]], n


SHAPES = "assignment", "overlapping", "cardinality", "knapsack", "gaps"


def penalised(rng, n, shape, weight, weights="integer"):
    """A QUBO with the squares of rows in it, and its variables in a random order."""
    rows, n = penalty_rows(rng, n, shape)
    costs = np.triu(
        WEIGHTS[weights](rng, n * n).reshape(n, n) * (rng.random((n, n)) < rng.choice([0, 0.3])), 1
    )
    costs = np.vectorize(exact, [object])((costs + np.diag(WEIGHTS[weights](rng, n))).astype(object))
    if shape in ("knapsack", "gaps"):
        costs[-3:] = costs[:, -3:] = 0
    for vector, side in rows:
        costs = costs + exact(weight) * (np.outer(vector, vector) - 2 * side * np.diag(vector)).astype(object)
    order = rng.permutation(n)
    return Model.from_qubo(costs[np.ix_(order, order)])


def symmetric_case(rng):
    """Items in interchangeable bins, with costs for sharing one, or on a ring of positions."""
    items, bins = [(4, 3), (3, 4), (6, 2)][rng.integers(3)]
    between = np.eye(bins, dtype=int) if rng.random() < 0.6 else np.roll(np.eye(bins, dtype=int), 1, 0)
    costs = np.kron(rng.integers(-3, 4, (items, items)) * rng.integers(2), between)
    model = Model.from_qubo(costs, np.repeat(rng.integers(-4, 0, items), bins))
    sizes, exactly = rng.integers(1, 4, items), int(rng.integers(2))
    rows = [(vector, exactly, 1) for vector in np.kron(np.eye(items, dtype=int), np.ones(bins, int))]
    # The last bin may differ from the others.
    rooms = sizes.sum() // bins + exactly + (np.arange(bins) == bins - 1) * rng.integers(2)
    return model, rows + [
        (v, None, int(room)) for v, room in zip(np.kron(sizes, np.eye(bins, dtype=int)), rooms, strict=True)
    ]
