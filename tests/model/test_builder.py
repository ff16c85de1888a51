"""The builder that files and toolkits share, against the polynomials that it is given."""

import itertools
import math
import random
from fractions import Fraction

import pytest

import exactqubo as eq
from exactqubo.model.builder import Builder

# Each variable's kind and bounds, and the values that those leave it.
DOMAINS = [
    (("BINARY", 0, 1), [0, 1]),
    (("BINARY", 1, 1), [1]),
    (("SPIN", -1, 1), [-1, 1]),
    (("SPIN", -1, 0), [-1]),
    (("INTEGER", 0, 1), [0, 1]),
    (("INTEGER", -1.5, 2), [-1, 0, 1, 2]),
]


def value_of(polynomial, point):
    return sum(value * math.prod(point[label] for label in key) for key, value in polynomial)


@pytest.mark.parametrize("seed", range(30))
def test_a_model_has_the_values_and_the_rows_of_its_polynomials(seed):
    rng = random.Random(seed)
    choices = DOMAINS if seed % 3 else [rng.choice(DOMAINS)]
    domains = {label: rng.choice(choices) for label in "cab"}
    objective, left = (
        [
            (tuple(rng.choices("abc", k=rng.randint(0, degree))), Fraction(rng.randint(-9, 9), 4))
            for _ in range(12)
        ]
        for degree in ((2, 1), (4, 3))[seed % 2]
    )
    builder = Builder("max")
    for label, (declared, _) in domains.items():
        builder.add_variable(label, *declared)
    builder.add_objective(objective)
    builder.add_constraint("cap", left, "<", 1)
    builder.add_constraint("free", left, None, None)
    model = builder.build(eq.Model)

    assert (model.labels, model.sense, model.constraints.names) == (tuple("cab"), "max", ("cap", "free"))
    assert (model.kind == "ising") == all(values == [-1, 1] for _, values in domains.values())
    for x in itertools.product(*(values for _, values in domains.values())):
        point = dict(zip(domains, x, strict=True))
        excess = value_of(left, point) - 1
        assert model.exact_value(point) == value_of(objective, point)
        assert model.violations(point) == ({"cap": excess} if excess > 0 else {})
