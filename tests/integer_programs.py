"""Seeded integer programs with their enumeration, which shares nothing with the solver."""

import itertools
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from constrained import COEFFICIENTS, exact
from samples import WEIGHTS

from exactqubo import Model


class Case(NamedTuple):
    model: Model
    values: dict  # The exact value at each feasible point.


def case(ranges, costs, rows, squares=None):
    """A minimisation. Rows are (vector, lower, upper)."""
    n = len(ranges)
    squares = np.zeros((n, n), int) if squares is None else squares
    model = Model.from_qubo(squares, costs, integers=dict(enumerate(ranges)))
    points = np.array(list(itertools.product(*(range(low, high + 1) for low, high in ranges))))
    for vector, lower, upper in rows:
        model = model.subject_to(np.asarray(vector).tolist(), lower, upper, tolerance=0)
        sums, unit = _products(points, vector)
        points = points[
            np.array((lower is None or sums >= lower * unit) & (upper is None or sums <= upper * unit), bool)
        ]
    sums, unit = _products(points, costs)
    pairs = ((points @ squares) * points).sum(axis=1).tolist()
    return Case(
        model,
        {
            tuple(x): Fraction(s, unit) + q
            for x, s, q in zip(points.tolist(), sums.tolist(), pairs, strict=True)
        },
    )


def _products(points, vector):
    numbers = [exact(a) for a in np.asarray(vector).tolist()]
    unit = int(np.lcm.reduce(np.array([a.denominator for a in numbers], object)))
    whole = np.array([int(a * unit) for a in numbers], object)
    return points @ (whole.astype(np.int64) if np.abs(whole).max() < 2**40 and unit < 2**20 else whole), unit


def _ranges(rng, n, widest):
    return [(int(low), int(low + rng.integers(1, widest + 1))) for low in rng.choice([0, 0, 0, -3, 2], n)]


def _rows_near_a_point(rng, ranges, count, coefficients):
    point, rows = [int(rng.integers(low, high + 1)) for low, high in ranges], []
    for _ in range(count):
        vector = COEFFICIENTS[coefficients or rng.choice(list(COEFFICIENTS))](rng, len(ranges))
        vector = vector * (rng.random(len(ranges)) < 0.7) * int(rng.choice([1, 1, 6]))
        total = sum(exact(a) * x for a, x in zip(vector.tolist(), point, strict=True)) + int(
            rng.random() < 0.1
        )
        rows.append(
            [
                (vector, total, total),
                (vector, total - 2, total + 3),
                (vector, None, total),
                (vector, total, None),
            ][rng.choice(4, p=[0.1, 0.1, 0.4, 0.4])]
        )
    return rows


def general(rng, weights):
    ranges = _ranges(rng, 5, 7)
    return case(
        ranges, WEIGHTS[weights](rng, 5), _rows_near_a_point(rng, ranges, rng.integers(2, 6), "mixed")
    )


def wide(rng, weights):
    """Some rows are past int64."""
    ranges = _ranges(rng, 5, 3)
    return case(ranges, WEIGHTS[weights](rng, 5), _rows_near_a_point(rng, ranges, rng.integers(1, 4), None))


def knapsacks(rng, weights):
    signs = rng.choice([-1, 1], 12, p=[0.2, 0.8])
    rows = [(a * signs, None, int(a @ signs) // 2) for a in rng.integers(1, 40, (rng.integers(1, 4), 12))]
    return case([(0, 1)] * 11 + [(0, 2)], -np.abs(WEIGHTS[weights](rng, 12)) * signs, rows)


def packing(rng, weights):
    """Conflicts among literals, and a few rows that need one of theirs."""
    signs, unit = rng.choice([-1, 1], 12, p=[0.2, 0.8]), np.eye(12, dtype=int)
    pairs = [
        (unit[i] + unit[j]) * signs for i, j in itertools.combinations(range(12), 2) if rng.random() < 0.3
    ]
    rows = [(v, None, 1 + int(v[v < 0].sum())) for v in pairs] + [(rng.integers(2, size=12), 1, None)]
    return case([(0, 1)] * 12, -np.abs(WEIGHTS[weights](rng, 12)) * signs, rows)


def fixed_charges(rng, weights):
    """Four flows, each with a switch and a big-M row, from two sources to two sinks."""
    unit, big = np.eye(8, dtype=int), int(rng.choice([5, 1000, 10**12]))
    rows = [(unit[k] - big * unit[4 + k], None, 0) for k in range(4)]
    rows += [(unit[k] + unit[k + 1], *[int(rng.integers(2, 6))] * 2) for k in (0, 2)]
    rows += [(unit[k] + unit[k + 2], None, int(rng.integers(3, 8))) for k in (0, 1)]
    return case([(0, 4)] * 4 + [(0, 1)] * 4, np.abs(WEIGHTS[weights](rng, 8)) * np.repeat([1, 4], 4), rows)


def schedule(rng, weights):
    """Three jobs on one machine, with a big-M row for each order of two."""
    unit, times, rows = np.eye(6, dtype=int), rng.integers(2, 6, 3).tolist(), []
    for k, (i, j) in enumerate(itertools.combinations(range(3), 2), 3):
        rows += [
            (unit[i] - unit[j] + 50 * unit[k], None, 50 - times[i]),
            (unit[j] - unit[i] - 50 * unit[k], None, -times[j]),
        ]
    ranges = [(int(low), 10) for low in rng.integers(0, 4, 3)] + [(0, 1)] * 3
    return case(ranges, np.abs(WEIGHTS[weights](rng, 6)) * np.repeat([1, 0], 3), rows)


def bins(rng, weights):
    """Four items in three bins that cost something to open."""
    sizes, room = rng.integers(3, 9, 4), int(rng.integers(9, 13))
    rows = [(np.append(v, [0] * 3), 1, 1) for v in np.kron(np.eye(4, dtype=int), [1] * 3)]
    rows += [(np.append(np.kron(sizes, v), -room * v), None, 0) for v in np.eye(3, dtype=int)]
    return case([(0, 1)] * 15, np.abs(WEIGHTS[weights](rng, 15)) * np.repeat([1, 9], [12, 3]), rows)


def convex(rng, weights):
    """Least squares, which may be singular, in integers and bits, with rows or without."""
    ranges, factor = _ranges(rng, 5, 6), rng.integers(-4, 5, (rng.integers(2, 7), 5))
    rows = _rows_near_a_point(rng, ranges, rng.integers(3), "mixed")
    return case(ranges, 9 * WEIGHTS[weights](rng, 5), rows, factor.T @ factor)


def indefinite(rng, weights):
    ranges = _ranges(rng, 4, 5)
    rows = _rows_near_a_point(rng, ranges, rng.integers(3), "mixed")
    return case(ranges, WEIGHTS[weights](rng, 4), rows, rng.integers(-4, 5, (4, 4)))


LINEAR = {each.__name__: each for each in (general, wide, knapsacks, packing, fixed_charges, schedule, bins)}
FAMILIES = LINEAR | {"convex": convex, "indefinite": indefinite}


def harder(seed, n=22, count=3):
    """Knapsacks in integers that need a tree of some hundred nodes."""
    rng = np.random.default_rng(seed)
    weights = rng.integers(1, 1000, (count, n))
    model = Model.from_qubo({}, -(weights.sum(axis=0) // count + rng.integers(100, size=n)), integers=(0, 3))
    return model.subject_to(weights, upper=weights.sum(axis=1))
