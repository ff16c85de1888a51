import itertools
import subprocess
import sys
from fractions import Fraction

import numpy as np
import pytest
from reference import optimum
from scipy.optimize import linprog

from exactqubo import InputError, Model
from exactqubo.paper import compact
from exactqubo.relaxation import _attaining_point, relax

forms = pytest.mark.parametrize("form", ["literal", "compact", "cycle"])

PAIRS = list(itertools.combinations(range(4), 2))
EVEN = {**dict.fromkeys(PAIRS, 2), **{(i, i): -4 for i in range(4)}}
UNEVEN = Model.from_qubo(
    [[0, 47, 48, -35], [47, 0, 23, -20], [48, 23, 0, -38], [-35, -20, -38, 0]], [31, 12, 37, 27]
)


def random_model(seed):
    """Any kind and sense, with signs that often make the LP miss."""
    random = np.random.default_rng(seed)
    kind, sense, n = ("qubo", "ising", "maxcut")[seed % 3], ("min", "max")[seed % 2], random.integers(1, 9)
    rows, cols = np.triu_indices(n)
    values = random.integers(3, 6, len(rows)) * (random.random(len(rows)) < random.uniform(0.5, 2))
    if kind == "qubo":
        values = np.where(rows == cols, -2 * n, values)
    values = values * (-1 if (sense == "max") != (kind == "maxcut") else 1) / random.choice([1, 10, 7])
    return Model.from_terms(kind, range(n), rows, cols, values, random.integers(-5, 5), sense)


def plain_value(model, x=None):
    """The LP over all triangles of n + 1 spins, with the variables fixed at x if it is given."""
    place = {pair: k for k, pair in enumerate(itertools.combinations(range(model.n + 1), 2))}
    costs, constant = np.zeros(len(place)), float(model.offset)
    for i, j, q in zip(model.rows + 1, model.cols + 1, model.coefficients, strict=True):
        # Spins are 2x − 1 here.
        if model.kind == "ising":
            costs[place[0 if i == j else i, j]] += q
        elif model.kind == "maxcut":
            constant += q / 2
            costs[place[i, j]] -= q / 2
        elif i == j:
            constant += q / 2
            costs[place[0, i]] += q / 2
        else:
            constant += q / 4
            costs[[place[0, i], place[0, j], place[i, j]]] += q / 4
    rows = [np.zeros(len(place))]
    for triple in itertools.combinations(range(model.n + 1), 3):
        for signs in ([-1, -1, -1], [-1, 1, 1], [1, -1, 1], [1, 1, -1]):
            rows.append(np.zeros(len(place)))
            rows[-1][[place[pair] for pair in itertools.combinations(triple, 2)]] = signs
    ranges = [(-1, 1)] * len(place)
    if x is not None:
        ranges[: model.n] = [(s, s) for s in (x if model.kind == "ising" else 2 * x - 1)]
    sign = 1 if model.sense == "min" else -1
    return constant + sign * linprog(sign * costs, rows, np.ones(len(rows)), bounds=ranges).fun


@forms
def test_counterexamples(form):
    for model, bound, minimum in (
        (Model.from_qubo(EVEN), Fraction(-20, 3), -6),
        (UNEVEN, Fraction(-52, 3), -12),
    ):
        result = relax(model, form)
        assert bound - Fraction(1, 10**14) < result.bound <= bound
        assert optimum(model) == minimum
        assert (result.tight, result.point, result.formulation) == (False, None, form)
    assert relax(EVEN, form).x == pytest.approx([2 / 3] * 4)


@forms
def test_random_models_against_the_plain_lp_and_enumeration(form):
    outcomes = set()
    for seed in range(36):
        model = random_model(seed)
        result, best = relax(model, form), optimum(model)
        assert result.bound == pytest.approx(plain_value(model), abs=1e-7)
        assert result.bound == pytest.approx(plain_value(model, result.x), abs=1e-7)
        if result.tight:
            assert model.exact_value(result.point) == best
            assert result.bound == model.evaluate(result.point)
            assert np.array_equal(result.x, result.point)
        else:
            assert result.bound < best if model.sense == "min" else result.bound > best
        outcomes.add((model.kind, result.tight))
    assert len(outcomes) == 6


@forms
def test_ties_are_tight(form):
    random = np.random.default_rng(5)
    for _ in range(15):
        model = Model.from_maxcut([e for e in itertools.combinations(range(7), 2) if random.random() < 0.7])
        assert relax(model, form).tight == (plain_value(model) < optimum(model) + 1e-6)


def test_a_tie_too_large_to_enumerate_is_tight():
    # A clique of four spins has the value −2 both at a balanced state and where every product is −1/3.
    J = {(4 * block + i, 4 * block + j): 1 for block in range(6) for i, j in PAIRS}
    model = Model.from_ising({}, J)
    assert (
        _attaining_point(model, Fraction(-12), np.zeros(24), 0).reshape(6, 4).sum(axis=1).tolist() == [0] * 6
    )
    assert relax(model).tight


@forms
def test_a_whole_bound_that_no_point_attains_is_not_tight(form):
    result = relax(Model.from_maxcut(itertools.combinations(range(6), 2)), form)
    assert (result.bound, result.tight) == (10, False)


@forms
@pytest.mark.parametrize("large", [10**9, 10**16, 10**26, 10**200], ids=lambda value: f"{value:.0e}")
def test_a_large_term_does_not_hide_a_small_gap(form, large):
    result = relax({**EVEN, (4, 5): large, (4, 4): -1, (5, 5): -2}, form)
    assert result.bound == pytest.approx(-20 / 3 - 2, abs=1e-12)
    assert not result.tight
    assert not relax({**EVEN, (4, 4): -large}, form).tight
    assert not relax(Model.from_qubo(EVEN, offset=large), form).tight
    assert not relax({pair: Fraction(q, large) for pair, q in EVEN.items()}, form).tight
    result = relax({(0, 1): large, (0, 0): -1, (1, 1): -2}, form)
    assert (result.bound, result.point.tolist()) == (-2, [0, 1])


def test_the_forms_agree_on_mixed_magnitudes():
    random = np.random.default_rng(1)
    outcomes = set()
    for _ in range(12):
        J = random.integers(4, 9, (8, 8)).astype(object)
        J[random.integers(8, size=3), random.integers(8, size=3)] *= [-(10**8), 10**8, 10**25]
        model = Model.from_ising(random.integers(-3, 4, 8), J)
        results = [relax(model, form) for form in ("literal", "compact", "cycle")]
        assert len({(result.bound, result.tight) for result in results}) == 1
        assert results[0].bound <= optimum(model)
        assert results[0].tight == (results[0].bound == optimum(model))
        outcomes.add(results[0].tight)
    assert outcomes == {True, False}


@pytest.mark.parametrize("large", [10**6, 10**9, 10**30])
def test_the_forms_agree_to_the_last_digit_on_nearly_equal_weights(large):
    for seed in range(4):
        noise = np.random.default_rng(seed).integers(-3, 4, (6, 6)).astype(object)
        model = Model.from_ising([], np.triu(large + noise, 1))
        assert len({relax(model, form).bound for form in ("literal", "compact", "cycle")}) == 1


@forms
def test_tiny_models(form):
    for model, value in (
        (Model.from_qubo([], offset=5), 5),
        (Model.from_qubo([[-3]]), -3),
        (Model.from_qubo([[-1, 3], [0, -1]]), -1),
        (Model.from_qubo(np.zeros((4, 4))), 0),
        (Model.from_ising([0.1, -0.2], {}), -0.3),
    ):
        result = relax(model, form)
        assert (result.bound, result.tight, result.x.shape) == (value, True, (model.n,))


def test_the_interior_point_rounds_reach_the_same_value(monkeypatch):
    model = Model.from_ising([], np.triu(np.random.default_rng(2).integers(-9, 10, (14, 14))))
    monkeypatch.setattr(compact, "_INTERIOR_SPINS", 0)
    assert relax(model, "compact").bound == pytest.approx(plain_value(model))


def test_auto_takes_the_cycle_form_for_a_large_sparse_model():
    ring = Model.from_maxcut([(i, (i + 1) % 601) for i in range(601)])
    result = relax(ring)
    assert (result.formulation, result.bound, result.tight) == ("cycle", 600, True)
    assert relax(EVEN).formulation == "compact"
    with pytest.raises(InputError, match=r"at most 500.*cycle"):
        relax(ring, "compact")


def test_an_unknown_formulation():
    with pytest.raises(InputError, match="auto, literal, compact, cycle, not 'dense'"):
        relax(EVEN, "dense")


def test_small_models_do_not_import_numba():
    script = """
import itertools, sys
from exactqubo import Model
from exactqubo.relaxation import _attaining_point, relax
assert not {"scipy", "highspy"} & set(sys.modules)
assert not relax(Model.from_maxcut(itertools.combinations(range(6), 2))).tight
assert "numba" not in sys.modules
"""
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
