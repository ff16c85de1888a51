import itertools
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
from samples import WEIGHTS, all_states, random_model
from scipy import sparse

from exactqubo import InputError, Model
from exactqubo.model.exact import rationals, report
from exactqubo.problem.encoding import Encoding

Q, B = np.array([[1, -2, 0], [4, 0, 3], [0, -7, 2]]), np.array([1, -1, 2])
POINTS = [np.array(x) for x in itertools.product([0, 1], repeat=3)]


@pytest.mark.parametrize("b", [B, B.tolist(), dict(enumerate(B)), B[:, None]])
@pytest.mark.parametrize(
    "form",
    [
        np.array,
        np.ndarray.tolist,
        sparse.csr_array,
        sparse.dok_array,
        sparse.coo_matrix,
        lambda Q: dict(np.ndenumerate(Q)),
    ],
)
def test_every_container_gives_the_same_qubo(form, b):
    model = Model.from_qubo(form(Q), b, offset=3)
    assert [model.evaluate(x) for x in POINTS] == [x @ Q @ x + B @ x + 3 for x in POINTS]


def test_ising_counts_every_entry_as_written():
    model, spins = Model.from_ising(B, Q), [2 * x - 1 for x in POINTS]
    assert [model.evaluate(s) for s in spins] == [s @ Q @ s + B @ s for s in spins]


def test_maxcut_adds_repeats_and_ignores_loops():
    model = Model.from_maxcut([("a", "b"), ("b", "a", 2.5), ("c", "c", 9)])
    assert (model.labels, model.sense) == (("a", "b", "c"), "max")
    assert model.evaluate({"a": 1, "b": 0, "c": 1}) == 3.5


@pytest.mark.parametrize(
    "values",
    [[0.1, 2], [1e-9, 1e9], [2**53 + 1, 0.5], [10**30, -1], [Decimal("1.25"), Fraction(1, 3)], [np.pi, True]],
)
def test_numbers_are_exact(values):
    numerators, denominator = rationals(values)
    wanted = [Fraction(repr(value)) if isinstance(value, float) else Fraction(value) for value in values]
    assert [Fraction(int(numerator), denominator) for numerator in numerators] == wanted


def test_an_unmet_bound_is_rounded_away_from_the_value():
    value = Fraction(1, 3)
    below, above = value - Fraction(1, 10**30), value + Fraction(1, 10**30)
    assert report(value, below, False)[1] < below
    assert report(value, above, False)[1] > above


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (([[1, np.nan], [0, 1]],), "Q for 0 and 1 is NaN"),
        ((np.array([[np.inf]]),), "infinite"),
        (([[1, 2, 3], [4, 5, 6]],), "square"),
        (([[1, 2], [3]],), "differ in length"),
        (([[1, None], [0, 1]],), "not a real number"),
        ((np.eye(2) * 1j,), "real numbers"),
        (({"a": 1},), "tuples of variables"),
        (("model.csv",), "not str"),
        ((np.eye(2), [1, 2, 3]), "length 2"),
        ((np.eye(2), None, 0, "largest"), "sense"),
        (([[1e300]],), "too large"),
        ((sparse.coo_array((10**11, 10**11)),), "limit"),
    ],
)
def test_bad_input_is_named(arguments, cause):
    with pytest.raises(InputError, match=cause):
        Model.from_qubo(*arguments)


@pytest.mark.parametrize("weights", WEIGHTS)
def test_the_graph_stands_for_the_model(weights):
    rng = np.random.default_rng(0)
    for _ in range(10):
        model = random_model(rng, 5, weights)
        encoding = Encoding.of(model)
        states, energies = all_states(encoding.graph)
        assert encoding.graph.wide or encoding.graph.step == (np.gcd.reduce(energies - energies[0]) or 1)
        for state, energy in zip(states, energies.tolist(), strict=True):
            assert model.exact_value(encoding.point(state)) == encoding.bound(energy)
