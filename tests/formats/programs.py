"""Small models with rows and integers, and their meaning by enumeration."""

import itertools
import random
from fractions import Fraction

import exactqubo as eq


def random_program(seed, integers=True, unit=Fraction(1, 4), labels="abcd"):
    """Rows of every shape: one side, equal, ranged, crossed, open and empty."""
    rng = random.Random(seed)
    Q = {(u, v): rng.randint(-9, 9) * unit for u in labels for v in labels}
    ranges = {label: rng.choice([(0, 3), (-2, 1), (-3, -1), (1, 2)]) for label in labels[:2] if integers}
    offset, sense = rng.choice([0, 7, -3]) * unit, rng.choice(["min", "max"])
    model = eq.Model.from_qubo(Q, {labels[0]: 3 * unit}, offset, sense, integers=ranges)
    inside = [ranges.get(label, (0, 1))[rng.randrange(2)] for label in labels]
    for _ in range(rng.randrange(4)):
        row = [rng.choice([0, 0, 1, -1, 2, 3]) * unit for _ in labels]
        at = sum(a * x for a, x in zip(row, inside, strict=True))
        sides = [(at, None), (None, at), (at, at), (at - unit, at + 2 * unit)] * 3
        model = model.subject_to(row, *rng.choice([*sides, (at + 1, at), (float("-inf"), None)]))
    return model


def meaning(model):
    """The sense, and the exact value of every feasible point."""
    values = map(model.domains.values, range(model.n))
    points = (x for x in itertools.product(*values) if not model.violations(x))
    return model.sense, {x: model.exact_value(x) for x in points}


def best_value(model):
    sense, values = meaning(model)
    return (min if sense == "min" else max)(values.values(), default=None)


def random_terms(rng, degree, unit=1, labels="abcd"):
    terms = {(label,): 0 for label in labels}
    for size in [degree, *(rng.randint(0, degree) for _ in range(5))]:
        terms[tuple(rng.choices(labels, k=size))] = rng.randint(-9, 9) * unit
    return terms


def random_polynomial(seed, degree, variables="binary", integers=None, unit=1, rows=2):
    """An objective and some rows of the given degree. One point is sure to be feasible."""
    rng = random.Random(seed)
    model = eq.Model.from_polynomial(random_terms(rng, degree, unit), variables, integers=integers)
    inside = [rng.choice(model.domains.values(k)) for k in range(model.n)]
    for _ in range(rows):
        row = eq.Model.from_polynomial(random_terms(rng, degree, unit), variables, integers=integers)
        at = row.exact_value(inside)
        model = model.subject_to(row, *rng.choice([(at, None), (None, at), (at, at), (at - 3, at + 2)]))
    return model
