"""Integer variables and their bits, against enumeration."""

import itertools
import random
from fractions import Fraction

import dimod
import numpy as np
import pytest

import exactqubo as eq
from exactqubo.model.integers import Integer


def canonical(expansion, bits):
    kept, bits = np.ones(len(bits), bool), np.array(bits)
    for columns, coefficients in expansion.spelling_rows():
        kept &= bits[:, columns] @ coefficients >= 0
    assert np.array_equal(kept, np.all(expansion.bits(expansion.point(bits)) == bits, axis=-1))
    return kept


@pytest.mark.parametrize("seed", range(40))
def test_bits_cover_the_ranges_with_the_same_values_and_rows(seed):
    rng = random.Random(seed)
    n, unit = 3, rng.choice([1, Fraction(1, 4), 10**25])
    lows = {i: rng.choice([0, 0, 1, -3]) for i in rng.sample(range(n), rng.randint(1, n))}
    ranges = {i: (low, low + rng.choice([0, 1, 2, 3, 4, 6])) for i, low in lows.items()}
    Q, (b, a) = ([[rng.randint(-3, 3) * unit for _ in range(n)] for _ in range(k)] for k in (n, 2))
    model = eq.Model.from_qubo(Q, b, 0.5, "max", integers=ranges).subject_to(a, -unit, 2 * unit)
    expansion = model.expansion
    binary = expansion.model
    assert (binary.integers, binary.sense, binary.constraints.names) == ((), "max", ("c1",))

    bits = np.array(list(itertools.product((0, 1), repeat=binary.n)))
    points = expansion.point(bits)
    box = list(
        itertools.product(*(range(ranges.get(i, (0, 1))[0], ranges.get(i, (0, 1))[1] + 1) for i in range(n)))
    )
    assert set(map(tuple, points.tolist())) == set(box)
    assert sorted(map(tuple, points[canonical(expansion, bits)].tolist())) == box
    assert np.array_equal(expansion.point(expansion.bits(box)), box)
    for row, x in list(zip(bits, points.tolist(), strict=True))[:: 1 + len(bits) // 60]:
        value = sum(x[i] * (b[i] + sum(Q[i][j] * x[j] for j in range(n))) for i in range(n)) + Fraction(1, 2)
        assert binary.exact_value(row) == model.exact_value(x) == value
        assert binary.violations(row) == model.violations(x)
        assert expansion.point(row).tolist() == x


def test_a_model_without_integers_is_its_own_expansion():
    model = eq.Model.from_ising([1, 2], {})
    assert model.expansion.model is model
    assert model.expansion.point([-1, 1]).tolist() == model.expansion.bits([-1, 1]).tolist() == [-1, 1]
    assert not list(model.expansion.spelling_rows())
    plain = eq.Model.from_qubo([[2, 1], [0, 3]], [1, 1])
    assert eq.Model.from_qubo([[2, 1], [0, 3]], [1, 1], integers=(0, 1)).fingerprint() == plain.fingerprint()


def test_an_integer_from_zero_to_one_is_a_bit_and_its_square_is_linear():
    model = eq.Model.from_terms("qubo", ["x"], [0], [0], [2], integers=[Integer(0, 0, 1, Fraction(3))])
    assert model.fingerprint() == eq.Model.from_qubo([[5]]).fingerprint()


def test_the_widest_range():
    model = eq.Model.from_qubo([[3]], [1], integers=(-(10**15), 10**15))
    for x in (-(10**15), -1, 0, 10**15 - 1, 10**15):
        bits = model.expansion.bits([x])
        assert model.expansion.point(bits).tolist() == [x]
        assert model.expansion.model.evaluate(bits) == model.evaluate([x]) == 3 * x * x + x


def test_the_fingerprint_covers_ranges_and_squares():
    cases = [(1, 0, (0, 2)), (0, 1, (0, 2)), (0, 1, (0, 3)), (0, 1, (1, 3)), (0, 1, (0, 1)), (2, 0, (0, 2))]
    assert len({eq.Model.from_qubo([[q]], [b], integers=r).fingerprint() for q, b, r in cases}) == len(cases)


@pytest.mark.parametrize(
    ("integers", "cause"),
    [
        ({"k": (0, None)}, "'k' is unbounded"),
        ({"k": (-np.inf, 3)}, "'k' is unbounded"),
        ({"k": (0, 2**53)}, "'k' is as good as unbounded"),
        ({"k": (0.2, 0.8)}, "'k' leave it no value"),
        ({"k": 3}, r"must be \(lower, upper\)"),
        ({"j": (0, 3)}, "no variable 'j'"),
        ({"k": (0, 10**12)}, "too large"),
    ],
)
def test_bad_ranges(integers, cause):
    with pytest.raises(eq.InputError, match=cause):
        eq.Model.from_qubo({("k", "k"): 1e280}, integers=integers)


@pytest.mark.parametrize("x", [[4, 0], [-2, 0], [1.5, 0], [1, 2], [np.nan, 0], ["1", "0"]])
def test_points_outside_the_ranges(x):
    with pytest.raises(eq.InputError):
        eq.Model.from_qubo(np.eye(2), integers={0: (-1, 3)}).point(x)


def test_constrained_dimod_models():
    x, s, t, k = dimod.Binary("x"), *dimod.Spins("st"), dimod.Integer("k", lower_bound=-2, upper_bound=3)
    for objective, extra in [(1.5 * k * k - k * x + 2 * s * k - s + 7, k), (s * t - s, t)]:
        cqm = dimod.ConstrainedQuadraticModel()
        cqm.set_objective(objective)
        cqm.add_constraint(2 * extra + s + 0.5 <= 2, label=("cap", 1))
        cqm.add_constraint(extra - t == 0, label="same")
        cqm.add_constraint(s + t >= 0, label="either")
        model = eq.Model.from_dimod(cqm)
        samples = dimod.ExactCQMSolver().sample_cqm(cqm)
        bits = list(itertools.product(model.domain, repeat=model.expansion.model.n))
        assert canonical(model.expansion, bits).sum() == len(samples)
        for sample, energy in samples.data(["sample", "energy"]):
            assert model.evaluate(sample) == energy
            assert model.expansion.model.evaluate(model.expansion.bits(model.point(sample))) == energy
            assert model.violations(sample) == cqm.violations(sample, skip_satisfied=True)


@pytest.mark.parametrize(
    ("constraint", "options", "cause"),
    [
        (dimod.Binary("x") <= 0, {"weight": 2}, "'row' is soft"),
        (dimod.Real("r") >= 1, {}, "'r' is continuous"),
        (dimod.Integer("k") >= 1, {}, "'k' is unbounded"),
    ],
    ids=range(3),
)
def test_what_dimod_has_and_a_model_lacks(constraint, options, cause):
    cqm = dimod.ConstrainedQuadraticModel()
    cqm.add_constraint(constraint, label="row", **options)
    cqm.set_objective((label, -1) for label in cqm.variables)
    with pytest.raises(eq.InputError, match=cause):
        eq.Model.from_dimod(cqm)


@pytest.mark.parametrize("term", [("a", "b"), ("a", "b", "k")])
def test_digits_give_the_bits_of_each_wide_integer(term):
    ranges = {"k": (-2, 8), "pair": (3, 4), "m": (0, 3)}
    model = eq.Model.from_polynomial({term: 1, ("k",): 1, ("pair",): 1, ("m",): 1}, integers=ranges)
    digits = [(first, weights.tolist()) for first, weights in model.expansion.digits]
    assert digits == [(2, [1, 2, 4, 3]), (7, [1, 2])]
    assert eq.Model.from_qubo([[1]]).expansion.digits == []
