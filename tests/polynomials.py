"""Seeded polynomial models, each with the value of every feasible point by plain arithmetic on its input."""

import gzip
import itertools
import json
import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from samples import WEIGHTS

from exactqubo import Model, verify


class Case(NamedTuple):
    model: Model
    values: dict  # By the tuple of the variables' values, in the model's order.

    @property
    def ranked(self):
        return sorted(self.values.values(), reverse=self.model.sense == "max")


def exact(number):
    return Fraction(repr(number)) if isinstance(number, float) else Fraction(number)


def random_terms(rng, labels, count, degree, weights):
    """Keys may repeat a variable."""
    keys = [tuple(rng.choice(labels, rng.integers(0, degree + 1)).tolist()) for _ in range(count)]
    return {(label,): 0 for label in labels} | dict(
        zip(keys, WEIGHTS[weights](rng, count).tolist(), strict=True)
    )


def evaluator(terms):
    pairs = [(key, exact(c)) for key, c in terms.items() if c]
    unit = math.lcm(*(c.denominator for _, c in pairs))
    pairs = [(key, int(c * unit)) for key, c in pairs]
    return lambda x: Fraction(sum(c * math.prod(x[label] for label in key) for key, c in pairs), unit)


def enumerated(model, domains, objective, rows=()):
    points = (
        dict(zip(model.labels, x, strict=True)) for x in itertools.product(*map(domains.get, model.labels))
    )
    return Case(model, {tuple(x.values()): objective(x) for x in points if all(row(x) for row in rows)})


def polynomial(rng, weights="integer", n=8, rows=0, degree=4, row_degree=3, variables=None, integers=False):
    labels, variables = list(range(n)), variables or str(rng.choice(["binary", "spin"]))
    ranges = {k: (int(low), int(low + rng.integers(0, 6))) for k, low in enumerate(rng.integers(-3, 2, 2))}
    kind = {"variables": "binary", "integers": ranges} if integers else {"variables": variables}
    domains = dict.fromkeys(labels, (-1, 1) if kind["variables"] == "spin" else (0, 1))
    domains |= {k: range(low, high + 1) for k, (low, high) in ranges.items() if integers}
    terms = random_terms(rng, labels, int(rng.integers(1, 4 * n)), degree, weights)
    model, checks = Model.from_polynomial(terms, sense=str(rng.choice(["min", "max"])), **kind), []
    for _ in range(rows):
        left = random_terms(
            rng,
            labels,
            int(rng.integers(1, 2 * n)),
            rng.integers(1, row_degree + 1),
            rng.choice(["ties", weights]),
        )
        value = evaluator(left)
        middle = value({label: int(rng.choice(domains[label])) for label in labels}) + (rng.random() < 0.1)
        lower, upper = [(middle, middle), (None, middle), (middle, None), (middle - 1, middle + 2)][
            rng.integers(4)
        ]
        model = model.subject_to(Model.from_polynomial(left, **kind), lower, upper, tolerance=0)
        checks.append(
            lambda x, f=value, a=lower, b=upper: (a is None or f(x) >= a) and (b is None or f(x) <= b)
        )
    return enumerated(model, domains, evaluator(terms), checks)


def clauses(rng, weights="integer", n=10):
    """Of any length up to n, some of them hard."""
    lengths = rng.choice([1, 2, 3, 3, 3, 4, 9, n], rng.integers(1, 5 * n))
    lists = [(rng.permutation(n)[:k] + 1) * rng.choice([-1, 1], min(k, n)) for k in lengths]
    lists = [each.tolist() for each in lists]
    hard = rng.random(len(lists)) < rng.choice([0, 0.2, 0.9])
    costs = [
        math.inf if is_hard else c
        for is_hard, c in zip(hard, WEIGHTS[weights](rng, len(lists)).tolist(), strict=True)
    ]
    soft = [(clause, exact(c)) for clause, c in zip(lists, costs, strict=True) if c != math.inf]

    def holds(clause, x):
        return any(x[abs(literal)] == (literal > 0) for literal in clause)

    model = Model.from_clauses(lists, costs)
    checks = [lambda x, clause=clause: holds(clause, x) for clause in itertools.compress(lists, hard)]
    return enumerated(
        model,
        dict.fromkeys(model.labels, (0, 1)),
        lambda x: sum(c for clause, c in soft if not holds(clause, x)),
        checks,
    )


def tables(rng, weights="integer", n=4):
    """Over names, numbers and bits, with some forbidden entries and sometimes a row."""
    kinds = [("red", "blue"), (0, 1), (0, 1, 2), ("a", None, 2.5), (7,), (5, -1, 3), (4, 2)]
    domains = {f"v{k}": kinds[rng.integers(len(kinds))] for k in range(n)}
    sense, barring, listed = str(rng.choice(["min", "max"])), rng.choice([0, 0.15]), []
    for _ in range(rng.integers(1, 2 * n)):
        scope = tuple(rng.choice(list(domains), rng.integers(0, 4)).tolist())
        shape = [len(domains[label]) for label in scope]
        table = np.array(WEIGHTS[weights](rng, math.prod(shape)).tolist(), object)
        table[rng.random(len(table)) < barring] = math.inf if sense == "min" else -math.inf
        listed.append((scope, table.reshape(shape)))

    def costs(x):
        return [table[tuple(domains[label].index(x[label]) for label in scope)] for scope, table in listed]

    model, checks = Model.from_tables(domains, listed, sense), [lambda x: math.inf not in map(abs, costs(x))]
    if rng.random() < 0.4:
        numbers = [label for label, values in domains.items() if set(map(type, values)) == {int}]
        row = {(label, values[-1]): 3 for label, values in domains.items()} | dict.fromkeys(numbers, 1)
        model = model.subject_to(row, upper=9)
        checks.append(
            lambda x: sum(3 * (x[k] == v[-1]) for k, v in domains.items()) + sum(map(x.get, numbers)) <= 9
        )
    return enumerated(model, domains, lambda x: sum(map(exact, costs(x))), checks)


def defined(rng, weights="integer", n=6):
    """Two integers that quadratic equalities define, with bounds that may cut."""
    bits, ranges = (
        list(range(n)),
        {name: (-int(rng.integers(1, 6)), int(rng.integers(1, 6))) for name in "cd"},
    )
    domains = dict.fromkeys(bits, (0, 1)) | {
        name: range(low, high + 1) for name, (low, high) in ranges.items()
    }
    zeros = {(label,): 0 for label in domains}
    terms = zeros | random_terms(rng, bits, n, 2, weights) | {("c", "c"): 1, ("d", "d"): 2, ("c", "d", 0): -1}
    model, checks = Model.from_polynomial(terms, integers=ranges), []
    for name in ranges:
        left = (
            zeros
            | random_terms(rng, bits, n, 2, "ties")
            | {(name,): int(rng.choice([1, -1, 1, 2])), (0, 1): 2}
        )
        model = model.subject_to(Model.from_polynomial(left, integers=ranges), 0, 0)
        checks.append(lambda x, f=evaluator(left): f(x) == 0)  # noqa: B008
    return enumerated(model, domains, evaluator(terms), checks)


def capped(rng, weights="integer", n=10):
    """A linear objective under a knapsack and a dense quadratic row."""
    gains = {(k,): abs(c) + 1 for k, c in enumerate(WEIGHTS[weights](rng, n).tolist())}
    loads, sizes = (
        {key: int(rng.integers(9)) for key in itertools.combinations(range(n), 2)},
        rng.integers(1, 9, n),
    )
    model = Model.from_polynomial(gains, sense="max").subject_to(sizes, upper=25)
    load, model = evaluator(loads), model.subject_to(Model.from_qubo(loads), upper=30)
    checks = [lambda x: sizes @ list(x.values()) <= 25 and load(x) <= 30]
    return enumerated(model, dict.fromkeys(range(n), (0, 1)), evaluator(gains), checks)


def powers(rng, weights="integer"):
    """Powers of narrow integers, whose bits make only pairs in the objective and single terms in a row."""
    ranges = {"u": (0, 3), "v": (0, 2), "w": (-2, 4)}
    keys = [("u",) * 3, ("u",) * 2, ("v",) * 4, ("v", "w"), ("u", "w"), ("w", "w"), ("u",), ("w",), ("b",)]
    kept = rng.random(len(keys)) < 0.7
    zeros = {(label,): 0 for label in "uvwb"}
    terms = zeros | dict(itertools.compress(zip(keys, WEIGHTS[weights](rng, 9).tolist(), strict=True), kept))
    model, checks = Model.from_polynomial(terms, integers=ranges, sense=str(rng.choice(["min", "max"]))), []
    if rng.random() < 0.6:
        # At 0 to 3, the part in u is 0, −7, −20 and −27.
        left = zeros | {("u",) * 3: 2, ("u",) * 2: -9, ("w",): int(rng.integers(1, 4)), ("b",): 1}
        lower, value = -int(rng.integers(22)), evaluator(left)
        model = model.subject_to(Model.from_polynomial(left, integers=ranges), lower)
        checks.append(lambda x: value(x) >= lower)
    domains = {label: range(low, high + 1) for label, (low, high) in ranges.items()} | {"b": (0, 1)}
    return enumerated(model, domains, evaluator(terms), checks)


def labs(n):
    pairs = ((i, j, k) for k in range(1, n) for i in range(n - k) for j in range(n - k))
    return Model.from_polynomial({(i, i + k, j, j + k): 1 for i, j, k in pairs}, "spin")


def assert_solved(case, result, proof):
    verified, ranked = verify(case.model, proof), case.ranked
    assert result.status == ("optimal" if ranked else "infeasible")
    assert (verified.optimal, verified.infeasible) == (bool(ranked), not ranked)
    if ranked:
        assert case.values[tuple(result.x.tolist())] == ranked[0] == verified.exact_value
        assert verified.x.tolist() == result.x.tolist()


def words_of(records):
    """The record types, the rules and the fields of a proof."""
    parts = [*records, *(line["reason"] for line in records if line.get("reason"))]
    return {word for part in parts for word in (*part, part.get("type"), part.get("rule"))}


def words_in(path):
    return words_of(list(map(json.loads, gzip.decompress(path.read_bytes()).splitlines())))


FAMILIES = {
    "plain": polynomial,
    "long": lambda rng, weights: polynomial(rng, weights, 10, degree=24),
    "linear rows": lambda rng, weights: polynomial(rng, weights, rows=2, row_degree=1),
    "quadratic rows": lambda rng, weights: polynomial(rng, weights, 9, 2, degree=2, row_degree=2),
    "polynomial rows": lambda rng, weights: polynomial(rng, weights, 7, 2),
    "integers": lambda rng, weights: polynomial(rng, weights, 4, int(rng.integers(2)), 3, integers=True),
    "powers": powers,
    "clauses": clauses,
    "tables": tables,
    "defined": defined,
    "capped": lambda rng, weights: capped(rng, weights, 8),
}
