"""The QUBO and its weight, against enumeration."""

import itertools
import math
import signal
from fractions import Fraction

import constrained
import implied
import integer_programs
import numpy as np
import polynomials
import pytest
from constrained import exact
from reference import all_values
from samples import WEIGHTS

import exactqubo as eq
from exactqubo.penalised.elastic import Elastic
from exactqubo.penalised.limits import roundest_above, roundest_below

# The most bits that are enumerated.
BITS = 12


def with_rows(rng, weights):
    model, rows = constrained.random_case(rng, 5, weights)
    return constrained.with_rows(model, rows), constrained.feasible_values(model, rows)


def with_integers(rng, weights):
    ranges = [(int(low), int(low + rng.integers(6))) for low in rng.integers(-3, 2, 3)]
    rows = [(rng.integers(-4, 5, 3), *[(None, 2), (1, None), (0, 0), (-2, 3)][rng.integers(4)])]
    return integer_programs.case(ranges, WEIGHTS[weights](rng, 3), rows, rng.integers(-2, 3, (3, 3)))


FAMILIES = {
    "rows": with_rows,
    "integers": with_integers,
    "bits": lambda rng, weights: polynomials.polynomial(rng, weights, 6, degree=6, variables="binary"),
    "spins": lambda rng, weights: polynomials.polynomial(rng, weights, 5, degree=6, variables="spin"),
    "nonlinear rows": lambda rng, weights: polynomials.polynomial(rng, weights, 4, 1),
    "clauses": lambda rng, weights: polynomials.clauses(rng, weights, 4),
    "tables": lambda rng, weights: polynomials.tables(rng, weights, 4),
    "powers": polynomials.powers,
    "defined": lambda rng, weights: polynomials.defined(rng, weights, 2),
}


def small_cases(family, count):
    """Models whose QUBOs have a penalty and can be enumerated, with their feasible points' values."""

    def cases():
        for seed, weights in zip(range(500), itertools.cycle(WEIGHTS)):
            model, values = FAMILIES[family](np.random.default_rng(seed), weights)
            if values and (first := eq.to_qubo(model, 0)).penalty and first.model.n <= BITS:
                yield model, values

    found = list(itertools.islice(cases(), count))
    assert len(found) == count
    return found


def energies(qubo, unit):
    """All points, and the value of each in the sense of a minimum, times the unit."""
    points, totals = all_values(qubo)
    sign = 1 if qubo.sense == "min" else -1
    return points, sign * (totals.astype(object) * (unit // qubo.denominator) + int(qubo.offset * unit))


def parts(model):
    """All bits with their f and V, from the QUBOs of two weights."""
    qubos = [eq.to_qubo(model, 0, penalty=p).model for p in (1, 2)]
    unit = math.lcm(*(each.denominator * each.offset.denominator for each in qubos))
    (points, once), (_, twice) = (energies(each, unit) for each in qubos)
    assert not ((twice - once) % unit).any()
    return points, (2 * once - twice) * Fraction(1, unit), (twice - once) // unit


def pick_one(a=20, b=30):
    return eq.Model.from_qubo({}, {"a": a, "b": b}, sense="max").subject_to({"a": 1, "b": 1}, upper=1)


@pytest.mark.parametrize("family", FAMILIES)
def test_weight_suffices_and_is_within_a_tenth_of_the_least(family):
    for model, values in small_cases(family, 5):
        (points, f, penalty), sign = parts(model), 1 if model.sense == "min" else -1
        found, first, kept = eq.to_qubo(model, 60, threads=1), eq.to_qubo(model, 0), penalty == 0
        assert min(penalty) == 0
        decoded = zip(map(tuple, found.decode(points[kept]).tolist()), sign * f[kept], strict=True)
        assert set(decoded) == set(values.items())

        least = max([0, *((f[kept].min() - f[~kept]) / penalty[~kept])])
        for each in found, first:
            assert each.sufficient
            assert exact(each.lower_limit) <= least <= exact(each.upper_limit) < exact(each.penalty)
        assert (found.tight, found.feasible, found.status) == (True, True, "optimal")
        assert exact(found.penalty) <= least * Fraction(11, 10) or found.upper_limit == least == 0
        assert (found.model.kind, found.model.sense) == ("qubo", model.sense)
        assert found.model.pairwise
        assert len(found.model.constraints) + len(found.model.squared) == 0
        for x in itertools.islice(values, 4):
            assert found.model.exact_value(found.encode(x)) == values[x]
        if least > 0:
            assert eq.to_qubo(model, 60, penalty=least, threads=1).sufficient is False
            assert eq.to_qubo(model, 60, penalty=least * Fraction(1001, 1000), threads=1).sufficient


@pytest.mark.parametrize("family", ["rows", "integers", "nonlinear rows"])
def test_elastic_model_never_overstates(family):
    for model, _ in small_cases(family, 5):
        (_, f, penalty), elastic = parts(model), Elastic(eq.to_qubo(model, 0).form)
        result = eq.solve(relaxation := elastic.relaxation(Fraction(1, 8), max(penalty)), threads=1)
        assert relaxation.exact_value(result.x) <= min(f + penalty * Fraction(1, 8))


@pytest.mark.parametrize("feature", implied.FEATURES, ids=lambda feature: feature.__name__)
def test_implied_variables_come_back_within_their_bounds(feature, tmp_path):
    case = implied.Case(3, [feature])
    model = implied.read_lp(tmp_path, case.text)
    values, qubo = case.solutions(model.labels), eq.to_qubo(model, 0)
    for x in itertools.islice(values, 5):
        assert qubo.model.exact_value(bits := qubo.encode(x)) == values[x]
        assert implied.exact(qubo.decode(bits)) == x
    for x in qubo.decode(np.random.default_rng(0).integers(2, size=(20, qubo.model.n))):
        assert math.isfinite(model.evaluate(x))


@pytest.mark.parametrize(
    ("row", "lower", "upper", "penalty"),
    [
        ([1, 1, 1], None, 1, lambda x, y, z: x * y + x * z + y * z),
        ([1, -1, 0], None, 0, lambda x, y, z: x * (1 - y)),
        ([1, -(10**9), 0], None, 0, lambda x, y, z: x * (1 - y)),
        ([0.5, 0.5, 0], 0.25, None, lambda x, y, z: (1 - x) * (1 - y)),
        ([4, 4, 4], 3, 5, lambda x, y, z: (x + y + z - 1) ** 2),
        ([1, 2, 3], -1, 6, lambda x, y, z: 0),
    ],
)
def test_textbook_rows_need_no_slack(row, lower, upper, penalty):
    points, _, found = parts(eq.Model.from_qubo({}, [1, 2, 3]).subject_to(row, lower, upper))
    assert found.tolist() == [penalty(*x) for x in points.tolist()]


def test_rounded_row_keeps_its_tolerance():
    thirds = eq.Model.from_qubo({}, [1, 1, 1]).subject_to([1 / 3] * 3, lower=1)
    qubo = eq.to_qubo(thirds, 60)
    assert (qubo.model.evaluate([1, 1, 1]), qubo.penalty) == (3, 1.1)


@pytest.mark.parametrize(("variables", "most"), [("binary", 2000), ("spin", 3000)])
def test_long_product_grows_in_proportion(variables, most):
    model = eq.Model.from_polynomial({tuple(range(1000)): -3}, variables)
    qubo = eq.to_qubo(model, 0)
    assert qubo.model.n < most
    assert qubo.penalty < 7
    for x in [1] * 1000, [1] * 999 + [model.domain[0]]:
        assert qubo.model.evaluate(qubo.encode(x)) == model.evaluate(x)


def test_products_share_their_commonest_pair():
    model = eq.Model.from_polynomial({(k, "u", "v"): 1 for k in range(6)})
    assert eq.to_qubo(model, 0).model.n == model.n + 1


@pytest.mark.parametrize(
    "model",
    [
        eq.Model.from_qubo({}, offset=2),
        eq.Model.from_ising([1, 0.5], {(0, 1): -2}, offset=1),
        eq.Model.from_maxcut([(0, 1), (1, 2)]),
        eq.Model.from_qubo([[1]], [-3], integers=(-2, 4)),
    ],
    ids=["empty", "ising", "maxcut", "integer"],
)
def test_model_that_needs_no_penalty(model):
    qubo = eq.to_qubo(model)
    assert (qubo.penalty, qubo.sufficient, qubo.tight) == (0, True, True)
    assert qubo.verdict == "the model needs no penalty"
    for bits in itertools.product((0, 1), repeat=qubo.model.n):
        assert qubo.model.evaluate(bits) == model.evaluate(qubo.decode(bits))


def test_any_positive_weight_may_do():
    qubo = eq.to_qubo(pick_one(-0.03, 4), 60)
    assert (qubo.penalty, qubo.tight) == (0.01, True)
    assert qubo.verdict.endswith("as is any positive weight")


def test_infeasible_model_points_to_explain():
    hidden = pick_one().subject_to({"a": 1, "b": 1}, lower=2)
    for model in hidden, pick_one().subject_to({"a": 1}, lower=2):
        with pytest.raises(eq.InputError, match=r"infeasible.*explain"):
            eq.to_qubo(model, 60)
    unsearched = eq.to_qubo(hidden, 0)
    assert (unsearched.feasible, unsearched.status) == (False, "time_limit")
    assert "if the model is feasible" in unsearched.verdict


def test_given_weight_is_judged():
    verdicts = [eq.to_qubo(pick_one(), limit, penalty=p).verdict for p, limit in [(20, 60), (20, 0), (25, 0)]]
    assert verdicts[0] == "the penalty 20 is proven too small: a weight must exceed 20"
    assert verdicts[1].startswith("the penalty 20 is undecided (the time ran out)")
    assert verdicts[2].startswith("the penalty 25 is proven sufficient")


@pytest.mark.parametrize("penalty", [0, -1, True, "auto", math.inf])
def test_bad_weight_is_refused(penalty):
    with pytest.raises(eq.InputError, match="the penalty"):
        eq.to_qubo(pick_one(), penalty=penalty)


def test_ctrl_c_leaves_a_proven_weight():
    model, seen = integer_programs.harder(0, 8), []

    def interrupt(progress):
        seen.append(progress)
        if len(seen) == 1:
            signal.raise_signal(signal.SIGINT)

    stopped = eq.to_qubo(model, 60, threads=1, progress=interrupt)
    assert (stopped.status, stopped.sufficient, stopped.tight) == ("interrupted", True, False)
    assert "interrupted" in stopped.verdict
    assert seen[-1].value == stopped.penalty


def test_wide_integers_get_a_tight_weight():
    model = eq.Model.from_qubo({}, [-3, -2], integers=(0, 10**9)).subject_to([7, 5], upper=7 * 10**8)
    assert eq.to_qubo(model, 60, threads=1).tight


def test_rows_past_the_limits_are_refused():
    with pytest.raises(eq.InputError, match="round the rows"):
        eq.to_qubo(eq.Model.from_qubo({}, [1, 2]).subject_to([10**200, 1], 10**200, 10**200))
    with pytest.raises(eq.InputError, match="the limit is"):
        eq.to_qubo(eq.Model.from_qubo({}, np.ones(7000)).subject_to(np.ones(7000), 5, 5))


@pytest.mark.parametrize(
    ("low", "high", "above", "below"),
    [
        ("10", "11", "11", "10"),
        ("3", "3.3", "3.1", "3"),
        ("1234", "1357.4", "1300", "1300"),
        ("0", "2", "1", "0"),
    ],
)
def test_round_numbers(low, high, above, below):
    assert roundest_above(Fraction(low), Fraction(high)) == Fraction(above)
    assert roundest_below(Fraction(low), Fraction(high)) == Fraction(below)
