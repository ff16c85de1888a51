import itertools
from fractions import Fraction

import constrained
import implied
import numpy as np
import pandas as pd
import polynomials
import pytest
import samples
from reference import all_values
from scipy.sparse import csr_array

from exactqubo import InputError, Model
from exactqubo.model.evaluation import feasible_at, values_at
from exactqubo.model.point_tables import tabulated
from exactqubo.model.points import checked_points


def graded(model, points):
    """The exact value of each point, and whether it is feasible."""
    checked = checked_points(model, tabulated(model, points).cells, str)
    numerators, denominator = values_at(model, checked)
    return [Fraction(each, denominator) for each in numerators.tolist()], feasible_at(model, checked).tolist()


def feasible_values(model, points):
    return {x: value for x, value, kept in zip(points, *graded(model, points), strict=True) if kept}


def every_point(model):
    return list(itertools.product(*map(model.domains.values, range(model.n))))


@pytest.fixture(autouse=True)
def small_chunks(monkeypatch):
    for module in ("evaluation", "points"):
        monkeypatch.setattr(f"exactqubo.model.{module}.CHUNK", 2000)


@pytest.mark.parametrize("weights", samples.WEIGHTS)
def test_pairs_and_rows_agree_with_enumeration(weights):
    rng = np.random.default_rng(0)
    for _ in range(12):
        plain, rows = constrained.random_case(rng, 7, weights)
        model = constrained.with_rows(plain, rows)
        assert feasible_values(model, every_point(model)) == constrained.feasible_values(plain, rows)


@pytest.mark.parametrize("family", samples.FAMILIES)
def test_long_numbers_are_rounded_once(family):
    model = Model.from_qubo(*samples.FAMILIES[family](np.random.default_rng(1), 6))
    points, totals = all_values(model)
    exact = [Fraction(total, model.denominator) + model.offset for total in totals.tolist()]
    assert graded(model, points)[0] == exact
    assert model.evaluate(points).tolist() == list(map(int if model.integral else float, exact))


@pytest.mark.parametrize("family", polynomials.FAMILIES)
def test_polynomials_agree_with_enumeration(family):
    rng = np.random.default_rng(2)
    for weights in ("integer", "irrational", "huge"):
        case = polynomials.FAMILIES[family](rng, weights)
        assert feasible_values(case.model, every_point(case.model)) == case.values


@pytest.mark.parametrize("feature", implied.FEATURES)
def test_implied_variables_and_indicators_agree_with_single_points(feature, tmp_path):
    case, rng = implied.Case(3, [feature]), np.random.default_rng(3)
    model = implied.read_lp(tmp_path, case.text)
    known = case.solutions(model.labels)
    assert feasible_values(model, list(known)) == known
    mixed = list(
        zip(*(rng.permutation(np.array(own, object)) for own in zip(*known, strict=True)), strict=True)
    )
    assert feasible_values(model, mixed) == {
        x: model.exact_value(x) for x in mixed if not model.violations(x)
    }
    assert model.evaluate(mixed).tolist() == list(map(model.evaluate, mixed))


@pytest.mark.parametrize("reach", [100, 10**4, 10**7, 10**15])
@pytest.mark.parametrize("degree", [2, 3])
def test_wide_integers_do_not_overflow(reach, degree):
    rng = np.random.default_rng(4)
    terms = polynomials.random_terms(rng, range(4), 12, degree, "huge")
    model = Model.from_polynomial(terms, integers=(-reach, reach))
    model = model.subject_to(model, upper=0)
    points = [tuple(x) for x in [*rng.integers(-reach, reach, (40, 4)).tolist(), [reach] * 4, [-reach] * 4]]
    values = [polynomials.evaluator(terms)(x) for x in points]
    assert graded(model, points) == (values, [value <= 0 for value in values])


def test_a_large_sparse_model():
    model, rng = samples.lattice((12, 12)), np.random.default_rng(5)
    points = rng.choice([-1, 1], (70, model.n))
    assert model.evaluate(points).tolist() == list(map(model.evaluate, points))


def test_a_tolerance_counts():
    model = Model.from_qubo({}, [1, 1, 1]).subject_to([1 / 3] * 3, lower=1)
    assert feasible_values(model, every_point(model)) == {(1, 1, 1): 3}
    assert feasible_values(model.with_tolerance(0), every_point(model)) == {}


NAMED = Model.from_qubo({("a", "b"): 5}, {"a": 1, "b": 2})


@pytest.mark.parametrize(
    "points",
    [
        [[1, 0], [1, 1]],
        ((True, False), (True, True)),
        np.array([[1.0, 0], [1, 1]]),
        np.array([[1, 0], [1, 1]], object),
        [np.array([1, 0]), np.array([1, 1])],
        csr_array([[1, 0], [1, 1]]),
        [{"b": 0, "a": 1}, {"a": 1, "b": 1}],
        [pd.Series({"b": 0, "a": 1}), pd.Series({"a": 1, "b": 1})],
        pd.DataFrame({"b": [0, 1], "note": ["x", "y"], "a": [1, 1]}),
        pd.DataFrame([[1, 0], [1, 1]]),
    ],
)
def test_containers(points):
    values = NAMED.evaluate(points)
    assert (values.tolist(), values.dtype) == ([1, 8], np.int64)


def test_no_points_and_no_variables():
    assert NAMED.evaluate(np.zeros((0, 2))).tolist() == []
    assert Model.from_qubo({}, offset=2.5).evaluate([[], []]).tolist() == [2.5, 2.5]
    assert Model.from_qubo({}, offset=2.5).evaluate([]) == 2.5


def test_a_point_of_tuples_is_one_point():
    model = Model.from_tables({"u": [(0, 1), (1, 0)], "v": [(0, 1), (1, 0)]}, {("u", "v"): [[1, 2], [3, 4]]})
    assert model.evaluate([(0, 1), (1, 0)]) == 2
    assert model.evaluate([[(0, 1), (1, 0)], [(1, 0), (1, 0)]]).tolist() == [2, 4]


@pytest.mark.parametrize(
    ("points", "message"),
    [
        ([[1, 0, 1]], "each point has 3 values, but the model has 2 variables"),
        (np.zeros((2, 5)), "transpose"),
        ([[1, 0], [1]], "point 1 has 1 value"),
        ([[1, 0], [1, 256]], "point 1: variable 'b' must be 0 or 1, not 256"),
        ([[1, 0], [0.5, 1]], "point 1: variable 'a' must be 0 or 1, not 0.5"),
        ([[1, np.nan]], "not nan"),
        ([[1, "1"]], "not '1'"),
        ([[1, [1]]], r"not \[1\]"),
        (pd.DataFrame({"a": [1, None], "b": [0, 1]}, dtype="Int64"), "point 1: variable 'a'"),
        ([{"a": 1}], "no value for the model's 'b'"),
        ([{"a": 1, "b": 1}, {"a": 1}], "point 1 has no value for variable 'b'"),
        ([{"a": 1, "b": 1}, [1, 1]], "point 1 is no mapping"),
    ],
)
def test_bad_points(points, message):
    with pytest.raises(InputError, match=message):
        NAMED.evaluate(points)
