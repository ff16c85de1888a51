"""The searches of a polynomial against a plain table of its values, alone and with their proofs."""

import itertools

import numpy as np
import pytest
from polynomials import FAMILIES, assert_solved, capped, polynomial, words_in
from searching import best_points, solved

from exactqubo import Model
from exactqubo.bounds.walsh import bound
from exactqubo.bounds.walsh.descent import Descent, Regrets
from exactqubo.bounds.walsh.parities import best_of_all, gauge, symmetries
from exactqubo.bounds.walsh.plans import Ordering, by_weight, plan
from exactqubo.bounds.walsh.tables import Elimination, completed
from exactqubo.checker.polynomials.walsh import blocks_of
from exactqubo.job.clock import Clock
from exactqubo.work import Cost


def random_terms(rng, n, count, reach=None):
    """Each lies within `reach` variables in a row, of a shuffled order."""
    order, reach, terms = rng.permutation(n), reach or n, {}
    for first in rng.integers(n - reach + 1, size=count):
        variables = order[first + rng.choice(reach, rng.integers(1, min(reach, 5) + 1), False)]
        terms[sum(1 << int(j) for j in variables)] = int(rng.integers(1, 30) * rng.choice([-1, 1]))
    return terms


def table(terms, n):
    spins = 1 - 2 * (np.arange(2**n) >> np.arange(n)[:, None] & 1).astype(np.int8)
    return sum(c * spins[[j for j in range(n) if mask >> j & 1]].prod(axis=0) for mask, c in terms.items())


@pytest.mark.parametrize("dtype", [np.int16, np.int32])
@pytest.mark.parametrize("n", [1, 4, 10, 11, 12, 14, 15, 18])
def test_a_scan_and_the_checker_give_every_value(n, dtype):
    values = table(terms := random_terms(np.random.default_rng(n), n, 60), n)
    tables, found = Elimination(plan(terms, list(range(n)), 0), dtype, Clock()), np.full(2**n, 10**6)
    tables.limit = 10**6
    for states, own in tables.below():
        found[states] = own
    assert np.array_equal(found, values)
    blocks = blocks_of(np.array(list(terms)), np.array(list(terms.values()), dtype), n)
    assert np.array_equal(np.concatenate([block.copy() for block in blocks]), values)


@pytest.mark.parametrize("reach", [3, 8, 13, 16])
def test_elimination_finds_the_least_value_and_its_state_at_any_cut(reach):
    values = table(terms := random_terms(np.random.default_rng(reach), 16, 150, reach), 16)
    order = Ordering.of(16, terms).order
    for cut, dtype in zip((1, 3, 9, 16), itertools.cycle([np.int16, np.int32])):
        least, ones = (tables := Elimination(plan(terms, order, cut), dtype, Clock())).least()
        assert least == values.min() == values[completed(terms, tables, ones, Clock())]


def test_a_shuffled_band_is_swept_from_one_end():
    order = np.random.default_rng(0).permutation(40).tolist()
    masks = [1 << order[i] | 1 << order[j] for i, j in itertools.combinations(range(40), 2) if j - i < 9]
    assert Ordering.of(40, masks).order[:31] in (order[:31], order[::-1][:31])


@pytest.mark.parametrize("width", [5, 8, 12, None])
def test_a_descent_lists_just_the_states_below_its_limit(width):
    values = table(terms := random_terms(np.random.default_rng(1), 15, 120), 15)
    chosen, limit = plan(terms, by_weight(15, terms), 15, width), int(np.sort(values)[300])
    tables = Elimination(chosen, np.int32, Clock())
    regrets, found = Regrets.of(chosen, tables.fill_keeping(2**20)), []
    assert tables.constant <= values.min()
    assert any(tables.shifts) if width else tables.constant == values.min()
    for bits, totals in (descent := Descent(regrets, limit - tables.constant)).states():
        found += (states := bits @ (1 << np.array(chosen.order))).tolist()
        assert np.array_equal(values[states], tables.constant + totals)
    assert np.array_equal(sorted(found), np.flatnonzero(values < limit))
    assert 0.5 < regrets.lookups(descent.room, np.random.default_rng(0)) / descent.lookups < 2


def test_gaussian_elimination_finds_every_symmetry_and_every_perfect_state():
    rng, perfect = np.random.default_rng(2), 0
    for count in rng.integers(1, 14, 60):
        values = table(terms := random_terms(rng, 9, count), 9)
        ones = best_of_all(terms)
        assert (ones is not None) == (values.min() == -sum(map(abs, terms.values())))
        assert ones is None or values[ones] == values.min()
        chosen = gauge(symmetries(9, terms), rng.permutation(9).tolist())
        kept = [flip for flip in range(512) if np.array_equal(values[np.arange(512) ^ flip], values)]
        assert 2 ** len(chosen) == len(kept)
        assert all(
            flip in kept and flip & sum(1 << j for j in chosen) == 1 << j for j, flip in chosen.items()
        )
        perfect += ones is not None
    assert 5 < perfect < 55


MODES = {
    "kept": {"_LARGE": 0},
    "not kept": {"_KEPT_ENTRIES": 0},
    "mini-buckets": {"_SLICE": 0, "_WIDTHS": (6,), "_ENDLESS": 0},
    "pruned by branching": {"_SLICE": 0, "_WIDTHS": (6,), "_ENDLESS": 0, "_DESCENT": 400},
    "impatient": {"_VALUING": 0, "_PATIENCE": 10**6},
}


@pytest.mark.parametrize("mode", MODES)
def test_each_way_of_searching_is_right_and_proved(mode, monkeypatch, tmp_path):
    for name, value in MODES[mode].items():
        monkeypatch.setattr(bound, name, value)
    if mode in ("kept", "not kept"):
        # Without a fixed cost, elimination pays on a model this small.
        monkeypatch.setattr("exactqubo.bounds.walsh.plans.BUCKET", Cost(entries=0, terms=0))
    rng, words = np.random.default_rng(3), set()
    for make, weights in itertools.product(FAMILIES.values(), ["ties", "irrational"]):
        if (case := make(rng, weights)).model.expansion.model.pairwise:
            continue
        assert_solved(
            case, solved(case.model, tmp_path / "proof", "polynomial", leaf_spins=2), tmp_path / "proof"
        )
        assert best_points(case.model, 6, False, method="polynomial", leaf_spins=2).values == case.ranked[:6]
        words |= words_in(tmp_path / "proof")
    assert "walsh" in words


def test_a_list_from_mini_buckets_is_not_made_again_by_a_cheaper_enumeration(monkeypatch):
    monkeypatch.setattr(bound, "_SLICE", 0)
    monkeypatch.setattr(bound, "_WIDTHS", (6,))
    monkeypatch.setattr("exactqubo.bounds.walsh.plans.WALSH_SCAN", Cost(1, states=0, tables=0))
    rng = np.random.default_rng(5)
    terms = {
        key: int(rng.integers(1, 99) * rng.choice([-1, 1])) for key in itertools.combinations(range(10), 3)
    }
    values = table({sum(1 << j for j in key): c for key, c in terms.items()}, 10)
    found = best_points(Model.from_polynomial(terms, "spin"), 9, False, method="polynomial", leaf_spins=2)
    assert found.values == np.sort(values)[:9].tolist()
    assert found.nodes == 2  # The root of the solve, and that of the list.


@pytest.mark.parametrize("weights", ["integer", "irrational", "mixed"])
def test_multipliers_on_quadratic_rows_are_right_and_proved(weights, tmp_path):
    rng, words = np.random.default_rng(4), set()
    for k in range(8):
        case = capped(rng, weights) if k % 2 else polynomial(rng, weights, 10, 3, 2, 2)
        if case.model.monomials:
            assert_solved(
                case,
                solved(case.model, tmp_path / "proof", "rows-quadratic", leaf_spins=2),
                tmp_path / "proof",
            )
            words |= words_in(tmp_path / "proof")
    assert {"lagrangian", "implied"} <= words
