"""The checker's own bits and rows, against enumeration of the model."""

import itertools
import math
import random
import tracemalloc
from fractions import Fraction

import numpy as np
import pytest
from checker.proofs import feasible_points, header, write

from exactqubo import InputError, Model, verify
from exactqubo.checker.bits import Bits
from exactqubo.checker.rows.node import model_rows
from exactqubo.model.integers import Integer


def random_program(rng):
    size = rng.choice([5, 10**25])

    def number():
        return Fraction(rng.randint(-size, size) * rng.choice([0, 1, 6]), rng.choice([1, 2, 15]))

    integers = []
    for position in rng.sample(range(3), rng.randint(1, 2)):
        lower, step = rng.choice([0, -3, 2, -(10**14)]), rng.choice([1, 1, 2])
        steps = rng.randint(0, 6) if step == 1 else 1
        integers.append(Integer(position, lower, lower + step * steps, number(), step))
    i, j = np.triu_indices(3)
    model = Model.from_terms("qubo", range(3), i, j, [number() for _ in i], number(), integers=integers)
    for _ in range(2):
        a, x = [number() for _ in range(3)], rng.choice(list(feasible_points(model)))
        total = sum(map(math.prod, zip(a, x, strict=True)))
        lower, upper = total - abs(number()), total + abs(number())
        model = model.subject_to(a, *rng.choice([(lower, upper), (None, upper), (lower, None)]))
    return model


@pytest.mark.parametrize("seed", range(20))
def test_the_bits_have_the_models_feasible_points_and_values(seed):
    model = random_program(random.Random(seed))
    bits, found = Bits(model), {}
    rows, terms = model_rows(model, bits), list(zip(bits.i, bits.j, bits.numerators.tolist(), strict=True))
    for b in itertools.product((0, 1), repeat=bits.n):
        if all(row.holds(b) for row in rows):
            value = bits.offset + Fraction(sum(a * b[i] * b[j] for i, j, a in terms), bits.denominator)
            assert found.setdefault(tuple(bits.point(np.array(b)).tolist()), value) == value
    assert found == feasible_points(model)
    assert math.gcd(bits.denominator, *bits.numerators.tolist()) == 1
    assert all(math.gcd(*row.values) == 1 and row.values[0] > 0 for row in rows if row.values)


@pytest.mark.parametrize("part", ["objective", "rows"])
def test_a_huge_expansion_is_refused_before_the_memory_is_spent(part, monkeypatch, tmp_path):
    monkeypatch.setattr("exactqubo.checker.bits.MAX_TERMS", 100_000)
    model = Model.from_qubo(np.ones((30, 30)) if part == "objective" else np.eye(30), integers=(0, 10**15))
    model = model.subject_to(np.ones((300, 30)), upper=1) if part == "rows" else model
    proof = write(tmp_path / "proof", [header(model)])
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="limit of 100,000 terms"):
            verify(model, proof)
        assert tracemalloc.get_traced_memory()[1] < 2**21
    finally:
        tracemalloc.stop()
