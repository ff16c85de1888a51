import math
import os
import signal
import threading
from fractions import Fraction

import numpy as np
import pytest
from constrained import feasible_values, random_case, with_rows
from reference import all_optima, all_values
from samples import WEIGHTS, lattice, random_model, spin_glass
from searching import best_points

import exactqubo as eq
from exactqubo.search.strategies import Strategy


@pytest.mark.parametrize("weights", WEIGHTS)
@pytest.mark.parametrize("leaf_spins", [1, 21])
def test_no_tie_is_lost(weights, leaf_spins):
    rng = np.random.default_rng(0)
    for _ in range(12):
        model = random_model(rng, int(rng.integers(0, 11)), weights)
        points = best_points(model, 5000, True, leaf_spins=leaf_spins).points.tolist()
        assert sorted(map(tuple, points)) == sorted(all_optima(model)[1])


def test_frustrated_triangle():
    found = eq.optima(eq.Model.from_ising({}, {(0, 1): 1, (1, 2): 1, (0, 2): 1}))
    assert (len(found.solutions), found.value, found.complete) == (6, -1, True)


@pytest.mark.parametrize(("limit", "complete"), [(121, False), (122, True)])
def test_odd_ring_beyond_enumeration(limit, complete):
    """One of the 61 edges is left uncut, and the sides can be swapped."""
    model = eq.Model.from_maxcut([(i, (i + 1) % 61) for i in range(61)])
    found = eq.optima(model, limit)
    assert (len(np.unique(found.solutions, axis=0)), found.complete) == (limit, complete)
    assert {model.evaluate(x) for x in found.solutions} == {found.value} == {60}


def test_choose_two_of_thirty():
    found = eq.optima(eq.Model.from_qubo(np.ones((30, 30)), np.full(30, -4)))
    assert (len(found.solutions), found.complete) == (math.comb(30, 2), True)


def test_lattice_has_one_ground_state_and_its_mirror():
    model = lattice((14, 14))
    found = eq.optima(model)
    assert (found.value, found.complete) == (eq.solve(model).value, True)
    assert found.solutions.sum(axis=0).tolist() == [0] * model.n


def test_free_variables_fill_the_limit():
    found = eq.optima(np.zeros((200, 200)), limit=50)
    assert (len(np.unique(found.solutions, axis=0)), found.complete) == (50, False)


def test_bad_limit():
    with pytest.raises(eq.InputError, match="limit"):
        eq.optima([[1]], limit=0)


def ranked_values(model, k):
    totals = np.sort(all_values(model)[1])[:: 1 if model.sense == "min" else -1]
    return [Fraction(total, model.denominator) + model.offset for total in totals[:k].tolist()]


def assert_best(model, k, **options):
    found = best_points(model, k, False, **options)
    assert found.values == ranked_values(model, k) == list(map(model.exact_value, found.points))
    assert len(set(map(bytes, found.points))) == len(found.values)
    assert (found.bound, found.status) == (model.evaluate(found.points[0]), "optimal")


@pytest.mark.parametrize("weights", WEIGHTS)
@pytest.mark.parametrize("leaf_spins", [1, 5, 21])
@pytest.mark.parametrize("explore", [True, False])
def test_best_agree_with_enumeration(weights, leaf_spins, explore, monkeypatch):
    if not explore:
        # Single flips alone find most of a small list, and would hide a state that the search loses.
        monkeypatch.setattr("exactqubo.search.goals.ListBest.explore", lambda *_: None)
    rng = np.random.default_rng(1)
    for _ in range(8):
        model = random_model(rng, int(rng.integers(0, 12)), weights)
        assert_best(model, int(rng.choice([1, 2, 7, 40])), leaf_spins=leaf_spins)


@pytest.mark.parametrize("leaf_spins", [4, 21])
def test_best_among_states_that_only_the_last_bits_tell_apart(leaf_spins):
    rng = np.random.default_rng(2)
    for _ in range(5):
        scales = rng.choice(np.array([10**60, 10**30, 1], dtype=object), (9, 9))
        model = eq.Model.from_qubo(np.triu(rng.integers(-1, 2, (9, 9))).astype(object) * scales)
        assert_best(model, 30, leaf_spins=leaf_spins)


@pytest.mark.parametrize("weights", ["ties", "irrational"])
def test_best_of_a_leaf_that_is_scanned_in_parts(weights):
    model = random_model(np.random.default_rng(3), 22, weights, 0.5)
    assert best_points(model, 50, False).values == best_points(model, 50, False, leaf_spins=16).values


@pytest.mark.parametrize("weights", ["integer", "ties", "irrational"])
def test_threads_list_the_same(weights, monkeypatch):
    monkeypatch.setattr("exactqubo.search.goals.ListBest.explore", lambda *_: None)
    rng = np.random.default_rng(4)
    for _ in range(3):
        assert_best(model := random_model(rng, 12, weights), 40, threads=3, leaf_spins=3)
        points = best_points(model, 5000, True, threads=3, leaf_spins=3).points.tolist()
        assert sorted(map(tuple, points)) == sorted(all_optima(model)[1])
        model, rows = random_case(rng, 11, weights)
        ranked = sorted(feasible_values(model, rows).values(), reverse=model.sense == "max")
        assert best_points(with_rows(model, rows), 20, False, threads=3, leaf_spins=1).values == ranked[:20]


def test_a_list_does_its_visits_on_the_threads_that_it_is_given(monkeypatch):
    seen, run = set(), Strategy.run

    def noted(strategy, visit):
        seen.add((bool(visit.target.listed), threading.current_thread() is threading.main_thread()))
        run(strategy, visit)

    monkeypatch.setattr(Strategy, "run", noted)
    alone, on_main = eq.best(spin_glass(40), 30, threads=1), set(seen)
    seen.clear()
    assert eq.best(spin_glass(40), 30, threads=2).values.tolist() == alone.values.tolist()
    assert (on_main, seen) == ({(False, True), (True, True)}, {(False, False), (True, False)})


@pytest.mark.usefixtures("every_step")
@pytest.mark.parametrize("n", [8, 50])
def test_a_list_reports_its_progress(n, capsys):
    seen, model = [], spin_glass(n)
    found = eq.best(model, 200, threads=1, progress=seen.append)
    assert all(step.bound >= found.bound >= (step.value or 0) for step in seen)
    assert [step.nodes for step in seen] == sorted(step.nodes for step in seen)
    assert [step.done for step in seen] == [None] * (len(seen) - 1) + [1]
    assert seen[-1].nodes > eq.solve(model, threads=1).nodes or n == 8
    eq.optima(model, progress=True)
    assert f"optimal  best {found.bound}  bound {found.bound}" in capsys.readouterr().err


def test_ctrl_c_in_the_middle_of_a_list_leaves_it_full(every_step):
    def interrupt(step):
        if step.nodes > solved and not sent:
            sent.append(os.kill(os.getpid(), signal.SIGINT))

    model, sent = spin_glass(70), []
    solved = eq.solve(model, threads=1).nodes
    found = eq.best(model, 3000, threads=1, progress=interrupt)
    assert (found.status, found.complete, len(found.values)) == ("interrupted", False, 3000)
    assert found.bound == found.values[0]


def test_best_of_many_blocks():
    """Each of 99 spins may defy its field, at the cost of twice its number."""
    found = eq.best(eq.Model.from_ising(range(1, 100), {}), 10)
    assert (found.values + 4950).tolist() == [0, 2, 4, 6, 6, 8, 8, 10, 10, 10]


def test_fewer_solutions_than_asked_for():
    found = eq.best(eq.Model.from_qubo({("a", "a"): 2**70, ("a", "b"): -1}, sense="max"), 10**12)
    assert (found.values.tolist(), found.complete, found.labels) == (
        [2**70, 2**70 - 1, 0, 0],
        True,
        ("a", "b"),
    )


@pytest.mark.parametrize("time_limit", [0, 0.05])
def test_a_list_that_is_cut_short_says_so(time_limit):
    model = spin_glass(200)
    found = eq.best(model, 50, time_limit)
    assert (found.complete, found.status, len(np.unique(found.solutions, axis=0))) == (
        False,
        "time_limit",
        50,
    )
    assert found.values.tolist() == sorted(map(model.evaluate, found.solutions), reverse=True)
    ties = eq.optima(model, time_limit=time_limit)
    assert (ties.complete, ties.status) == (False, "time_limit")
    assert {model.evaluate(x) for x in ties.solutions} == {ties.value}
    assert min(found.bound, ties.bound) > max(found.values[0], ties.value)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [((0,), "k must"), ((2.5,), "k must"), ((10**9,), "memory"), ((1, -1), "time_limit")],
)
def test_bad_arguments_to_best(arguments, cause):
    with pytest.raises(eq.InputError, match=cause):
        eq.best(np.eye(50), *arguments)


@pytest.mark.parametrize("option", [{"threads": 0}, {"progress": "yes"}])
def test_bad_options_of_a_list(option):
    with pytest.raises(eq.InputError, match=next(iter(option))):
        eq.optima(np.eye(3), **option)
