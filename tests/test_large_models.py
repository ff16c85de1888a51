"""What keeps large models with rows within their limits. benchmarks/limits.py has the times."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp
from constrained import feasible_values, random_case, with_rows
from searching import problem_of, row_request

import exactqubo as eq
from exactqubo.bounds.backtrack.bound import BACKTRACK
from exactqubo.bounds.linear import LINEAR
from exactqubo.heuristics.ejection_chains import anneal_rows
from exactqubo.heuristics.greedy import greedy
from exactqubo.job.clock import Clock
from exactqubo.work import SECOND


def linear(costs, sense="min"):
    return eq.Model.from_qubo(sp.coo_array((len(costs), len(costs))), costs, sense=sense)


def ones_on(members, n):
    owners = np.repeat(np.arange(len(members)), members.shape[1])
    return (sp.csr_array((np.ones(members.size), (owners, members.ravel())), (len(members), n)) > 0) * 1


def knapsack(n, floats=False):
    """The model, and the value of Dantzig's rule."""
    rng = np.random.default_rng(0)
    profits, weights = rng.integers(1, 100, n), rng.random(n) if floats else rng.integers(1, 100, n)
    order, capacity = np.argsort(-profits / weights), weights.sum() // 2
    value = profits[order][np.cumsum(weights[order]) <= capacity].sum()
    return linear(profits, "max").subject_to(weights, upper=capacity), value


def colouring(vertices, colours, edges):
    rng, cells = np.random.default_rng(0), np.arange(vertices * colours).reshape(-1, colours)
    first = rng.integers(0, vertices, edges)
    pairs = cells[np.stack([first, (first + rng.integers(1, vertices, edges)) % vertices], axis=1)]
    model = linear(rng.integers(0, 9, cells.size)).subject_to(ones_on(cells, cells.size), 1, 1)
    return model.subject_to(ones_on(pairs.transpose(0, 2, 1).reshape(-1, 2), cells.size), upper=1)


def request_for(model, budget=SECOND):
    problem = problem_of(model)
    return row_request(problem, problem.ceiling, np.random.default_rng(0), budget)


@pytest.mark.parametrize("floats", [False, True])
def test_with_no_time_a_knapsack_is_as_good_as_greedy(floats):
    model, value = knapsack(20_000, floats)
    result = eq.solve(model, time_limit=0)
    assert not model.violations(result.x)
    assert value <= result.value <= result.bound


def test_with_no_time_covers_sets_and_colourings_have_good_points():
    rng, n = np.random.default_rng(0), 3000
    costs, sets, edges = (
        rng.integers(1, 100, n),
        ones_on(rng.integers(0, n, (n, 5)), n),
        rng.permutation(2 * n) // 2,
    )
    cover = eq.solve(linear(costs).subject_to(sets, lower=1), time_limit=0).x
    # No set is spare, and no vertex could be added.
    assert (sets @ cover).min() == 1
    assert (sets.T @ (sets @ cover == 1))[cover == 1].all()
    conflicts = ones_on(edges.reshape(-1, 2)[np.diff(edges.reshape(-1, 2))[:, 0] != 0], n)
    chosen = eq.solve(linear(costs, "max").subject_to(conflicts, upper=1), time_limit=0).x
    assert (conflicts @ chosen).max() == 1
    assert (chosen + conflicts.T @ (conflicts @ chosen)).all()
    model = colouring(500, 10, 1000)
    assert not model.violations(eq.solve(model, time_limit=0).x)


def test_a_local_walk_repairs_a_greedy_point_and_then_improves_it():
    model, rng = colouring(1000, 3, 1400), np.random.default_rng(0)
    problem = problem_of(model)
    start = greedy(problem, Clock())
    assert model.violations(start)
    short = anneal_rows(problem, SECOND // 200, rng, Clock(), start, local=True)
    longer = anneal_rows(problem, SECOND // 20, rng, Clock(), short, local=True)
    assert model.violations(short) == model.violations(longer) == {}
    assert model.evaluate(longer) < model.evaluate(short)


def test_local_walks_return_feasible_points_that_are_no_worse():
    rng, optimal = np.random.default_rng(0), 0
    for _ in range(60):
        model, rows = random_case(rng, 9)
        if model.kind == "qubo" and (values := feasible_values(model, rows)):
            problem, sign = problem_of(with_rows(model, rows)), 1 if model.sense == "min" else -1
            worst = max(values, key=lambda point: sign * values[point])
            found = anneal_rows(problem, 10**6, rng, Clock(), np.array(worst), local=True)
            assert sign * values[tuple(found)] <= sign * values[worst]
            optimal += sign * values[tuple(found)] == min(sign * value for value in values.values())
    assert optimal > 25


def test_the_first_dive_keeps_to_its_budget():
    assert BACKTRACK.evaluate(request_for(knapsack(20_000)[0], 10**6), None, None).work < SECOND // 20


def test_a_dive_that_pauses_goes_on_where_it_was(monkeypatch):
    monkeypatch.setattr("exactqubo.bounds.backtrack.bound._STRETCH", 1)
    model = linear(np.ones(3000, int), "max").subject_to(np.ones(3000), upper=2999)
    found = BACKTRACK.evaluate(request_for(model), None, None)
    assert model.evaluate((1 - found.spins[1:]) // 2) == 2999


def test_a_long_lp_ends_when_the_run_is_stopped():
    class Counting(Clock):
        asked = itertools.count()

        def stopped(self):
            return next(self.asked) > 1

    request = request_for(colouring(500, 4, 1000))
    whole, cut = (
        LINEAR.evaluate(replace(request, control=each), None, None) for each in (Clock(), Counting())
    )
    assert 4 * cut.work < whole.work
    assert cut.bound is None or cut.bound.value < whole.bound.value


def test_a_knapsack_of_one_very_long_row_is_proven(tmp_path):
    model, value = knapsack(25_000)
    result = eq.solve(model, threads=1, time_limit=120, certificate=tmp_path / "proof")
    assert (result.status, value <= result.value) == ("optimal", True)
    assert eq.verify(model, tmp_path / "proof").optimal
