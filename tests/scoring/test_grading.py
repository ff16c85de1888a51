import itertools
import pickle
import signal
from dataclasses import replace
from fractions import Fraction

import constrained
import implied
import numpy as np
import polynomials
import pytest
import samples
from matplotlib.figure import Figure

import exactqubo as eq
from exactqubo import InputError, Model

PATH = Model.from_maxcut([(0, 1), (1, 2)])


def score(model, given, **options):
    return eq.score(model, given, **{"time_limit": 30, "threads": 1} | options)


def assert_graded(model, points, known, rng):
    """`known` has the exact value of each feasible point."""
    weights = rng.integers(1, 9, len(points)).tolist()
    graded, optimum = score(model, points, weights=weights), constrained.best_of(model, known)
    kept = [(known[x], weight) for x, weight in zip(points, weights, strict=True) if x in known]
    share = sum(weight for _, weight in kept)
    assert graded.proven
    assert graded.feasible.tolist() == [x in known for x in points]
    assert graded.values.tolist() == list(map(model.evaluate, points))
    assert graded.feasible_rate == share / sum(weights)
    assert graded.success_rate == sum(weight for value, weight in kept if value == optimum) / sum(weights)
    mean = Fraction(sum(value * weight for value, weight in kept), share or 1)
    assert graded.approximation_ratio == (float(mean / optimum) if kept and optimum else None)


def some_points(model, known, rng):
    domains = list(map(model.domains.values, range(model.n)))
    drawn = [tuple(values[rng.integers(len(values))] for values in domains) for _ in range(15)]
    return drawn + sorted(known, key=known.get, reverse=model.sense == "max")[: rng.integers(4)]


@pytest.mark.parametrize("weights", samples.WEIGHTS)
def test_rates_agree_with_enumeration(weights):
    rng = np.random.default_rng(0)
    for _ in range(5):
        plain, rows = constrained.random_case(rng, 7, weights)
        model, known = constrained.with_rows(plain, rows), constrained.feasible_values(plain, rows)
        assert_graded(model, some_points(model, known, rng), known, rng)


@pytest.mark.parametrize("family", ["plain", "polynomial rows", "integers", "clauses", "tables"])
def test_polynomials(family):
    rng = np.random.default_rng(1)
    for weights in ("ties", "irrational"):
        model, known = polynomials.FAMILIES[family](rng, weights)
        assert_graded(model, some_points(model, known, rng), known, rng)


@pytest.mark.parametrize("feature", [implied.defined, implied.extreme, implied.switched])
def test_implied_variables(feature, tmp_path):
    case = implied.Case(2, [feature])
    known = case.solutions((model := implied.read_lp(tmp_path, case.text)).labels)
    assert_graded(model, list(known), known, np.random.default_rng(2))


def test_values_that_round_alike_are_told_apart():
    graded = score(Model.from_qubo({}, [-1e20, -0.5]), [[1, 0], [1, 1]])
    assert graded.values[0] == graded.values[1]
    assert (graded.success_rate, graded.at_best_known.tolist()) == (0.5, [False, True])


def test_an_infeasible_sample_at_the_optimum_is_no_success():
    graded = score(Model.from_qubo({}, [-1, -1]).subject_to([1, 0], upper=0), [[1, 0], [1, 1]])
    assert (graded.values.tolist(), graded.best_known) == ([-1, -2], -1)
    assert (graded.feasible_rate, graded.success_rate, graded.approximation_ratio) == (0, 0, None)
    assert "undefined: no sample is feasible" in str(graded)


def test_an_infeasible_model():
    graded = score(Model.from_qubo({}, [1, 1]).subject_to([1, 1], lower=3), [[1, 1]])
    assert (graded.proven, graded.best_known, graded.success_rate) == (True, None, 0)
    assert "no point keeps all the constraints" in str(graded)
    assert [text.get_text() for text in graded.plot().legends[0].texts] == ["infeasible: 100%"]


def test_no_variables():
    graded = score(Model.from_qubo({}, offset=2), [[], []])
    assert (graded.values.tolist(), graded.success_rate, graded.approximation_ratio) == ([2, 2], 1, 1)


@pytest.mark.parametrize(
    ("offset", "ratio", "words"),
    [
        (-4, 0.75, "0.75 (the mean value of the feasible samples over the optimum)"),
        (2, 1.5, "1 is best and more is worse"),
        (0, None, "undefined: the optimum is 0"),
        (-1, 0, "opposite sign"),
    ],
)
def test_the_ratio_says_what_it_is(offset, ratio, words):
    graded = score(Model.from_qubo({}, [2], offset), [[0], [1]])
    assert graded.approximation_ratio == ratio
    assert words in str(graded)


def test_a_rate_is_not_rounded_up_to_perfect():
    graded = score(PATH, {"010": 999_999, "000": 1})
    assert "99.9999% of all samples" in str(graded)
    assert "success_rate=0.999999," in repr(graded)


def test_quasi_probabilities_may_be_negative():
    graded = score(PATH, {2: 1.1, 0: -0.1})
    assert (graded.success_rate, graded.best_value) == (1.1, 2)
    assert "negative" in graded.warnings[0]


def test_a_sample_that_never_occurred_is_not_the_best():
    assert score(PATH, {"010": 0, "001": 4}).best_value == 1


def test_an_unproven_solve_has_no_successes():
    model = samples.spin_glass(120)
    good = eq.solve(model, time_limit=0, threads=1)
    graded = score(model, [good.x, np.zeros(120, int)], result=good)
    assert graded.result is good
    assert (graded.proven, graded.success_rate, graded.approximation_ratio) == (False, None, None)
    assert (graded.best_known, graded.best_known_rate, graded.best_known_ratio) == (good.value, 0.5, 0.5)
    assert "optimal" not in str(graded) + repr(graded)
    assert "not proven: the time ran out" in str(graded)
    labels = [text.get_text() for text in graded.plot().legends[0].texts]
    assert f"best known (not proven): {good.value}" in labels


def test_the_solve_starts_from_the_best_feasible_sample():
    model = samples.spin_glass(120).subject_to(np.ones(120, int), 60, 60)
    points = np.random.default_rng(3).permuted(np.tile([0, 1], (50, 60)), axis=1)
    graded = score(model, points, time_limit=0)
    assert graded.result.value >= graded.best_value == graded.values.max()


def test_a_sample_may_beat_an_unproven_result():
    weak = replace(eq.solve(PATH), status="time_limit", value=1, x=np.array([0, 0, 1]))
    graded = score(PATH, ["010", "001"], result=weak)
    assert (graded.proven, graded.best_known, graded.best_known_rate) == (False, 2, 0.5)


def test_unsettled_ties_prove_no_success():
    close = replace(eq.solve(PATH), bound=2 + 1e-12)
    assert score(PATH, ["010"], result=close).success_rate is None


@pytest.mark.usefixtures("every_step")
def test_an_interrupt_leaves_an_unproven_score():
    seen = []

    def interrupt(progress):
        if not seen:
            signal.raise_signal(signal.SIGINT)
        seen.append(progress)

    graded = score(samples.spin_glass(120), np.zeros((1, 120)), progress=interrupt)
    assert (graded.result.status, graded.proven) == ("interrupted", False)


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (Model.from_maxcut([(0, 1)]), "its variables differ"),
        (Model.from_maxcut([(0, 1, 2), (1, 2, 1)]), "another value"),
        (PATH.with_sense("min"), "better than the result's bound"),
        (PATH.subject_to([1, 1, 1], lower=4), "better than the result's bound"),
        (PATH.subject_to([1, 1, 1], upper=3, tolerance=0.01), "tolerance"),
    ],
)
def test_another_models_result_is_refused(other, message):
    with pytest.raises(InputError, match=message):
        score(PATH, ["010"], result=eq.solve(other, time_limit=30))


@pytest.mark.parametrize(
    "options", [{"result": 2}, {"time_limit": -1}, {"bit_order": "big"}, {"zero_spin": 0}, {"progress": 3}]
)
def test_bad_options(options):
    with pytest.raises(InputError, match="must be"):
        score(PATH, ["010"], **options)


def test_a_score_can_be_pickled_and_shown_in_a_notebook():
    graded = replace(score(PATH, ["010"]), warnings=("<b>\x1b",))
    assert str(pickle.loads(pickle.dumps(graded))) == str(graded)
    assert "&lt;b&gt;\\x1b" in graded._repr_html_()


def test_the_histogram_has_a_bar_for_each_value_and_marks_the_optimum():
    axes = Figure().subplots()
    assert score(PATH, {"011": 3, "000": 1}).plot(ax=axes) is axes.figure
    assert [(bar.get_center()[0], bar.get_height()) for bar in axes.patches] == [(0, 0.25), (1, 0.75)]
    assert (axes.lines[0].get_label(), axes.lines[0].get_xdata()[0]) == ("optimum (proven): 2", 2)


@pytest.mark.parametrize(
    ("costs", "offset"),
    [
        ([0, 0], 0),
        ([0, 0], 10**30),
        ([1, 2], 10**30),
        ([1e-300, 1e280], 0),
        ([0.1, np.pi], 0),
        ([1, 10**9], 0),
    ],
)
def test_the_histogram_holds_every_sample(costs, offset):
    graded = score(Model.from_qubo({}, costs, offset), list(itertools.product((0, 1), repeat=2)))
    bars = graded.plot().axes[0].patches
    assert sum(bar.get_height() for bar in bars) == 1
    assert all(bar.get_x() < bar.get_x() + bar.get_width() for bar in bars)
