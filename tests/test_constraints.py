"""Models with rows, solved in every mode and checked against enumeration."""

import gzip
import itertools
import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from constrained import (
    assignment_rows,
    best_of,
    conflict_rows,
    feasible_values,
    random_case,
    random_rows,
    symmetric_case,
    with_rows,
)
from samples import WEIGHTS, random_model
from searching import ROW_METHODS, best_points, solved

import exactqubo as eq


def assert_solved(model, rows, proof, **settings):
    values, whole = feasible_values(model, rows), with_rows(model, rows)
    result = solved(whole, proof, **settings)
    verified = eq.verify(whole, proof)
    if values:
        assert (result.status, values[tuple(result.x)]) == ("optimal", best_of(model, values))
        assert (verified.optimal, verified.value) == (True, result.value)
    else:
        assert (result.status, result.x, result.value, result.assignment) == ("infeasible", None, None, None)
        assert result.bound == verified.bound == (math.inf if model.sense == "min" else -math.inf)
    assert verified.infeasible == (not values)
    return bool(values)


@pytest.mark.parametrize("weights", WEIGHTS)
def test_random_rows(weights, tmp_path):
    rng = np.random.default_rng(1)
    cases = [random_case(rng, rng.integers(1, 12), weights) for _ in range(25)]
    assert sum(assert_solved(*case, tmp_path / "proof") for case in cases) > 12


@pytest.mark.parametrize("weights", WEIGHTS)
@pytest.mark.parametrize("method", ROW_METHODS)
def test_each_relaxation_with_small_leaves(method, weights, tmp_path):
    rng = np.random.default_rng(2)
    for leaf_spins in (1, 1, 1, 4, 4):
        assert_solved(*random_case(rng, 9, weights), tmp_path / "proof", method=method, leaf_spins=leaf_spins)


@pytest.mark.parametrize("method", ROW_METHODS)
def test_infeasible_beyond_propagation(method, tmp_path):
    """Four pigeons do not fit into three holes, and an odd cycle has no alternating colouring."""
    cells = np.arange(12).reshape(4, 3)
    rows = [(np.isin(cells.ravel(), line).astype(int), 1, None) for line in cells]
    rows += [(np.isin(cells.ravel(), line).astype(int), None, 1) for line in cells.T]
    cycle = [(np.isin(np.arange(12), [k, (k + 1) % 7]).astype(int), 1, 1) for k in range(7)]
    model = eq.Model.from_qubo(np.random.default_rng(0).integers(-9, 9, (12, 12)))
    for each in (rows, cycle):
        assert not assert_solved(model, each, tmp_path / "proof", method=method, leaf_spins=1)


def test_integer_variables_come_back_as_integers(tmp_path):
    rng = np.random.default_rng(3)
    for _ in range(20):
        Q, b, a = rng.integers(-5, 6, (3, 3)), rng.integers(-20, 21, 3), rng.integers(-4, 5, 3)
        ranges = {
            k: (int(low), int(low + rng.integers(0, 9))) for k, low in enumerate(rng.integers(-6, 4, 3))
        }
        model, limit = eq.Model.from_qubo(Q, b, integers=ranges), int(rng.integers(-5, 9))
        points = np.array(list(itertools.product(*(range(low, high + 1) for low, high in ranges.values()))))
        for each, kept in ((model, points), (model.subject_to(a, upper=limit), points[points @ a <= limit])):
            result = eq.solve(each, certificate=tmp_path / "proof")
            verified = eq.verify(each, tmp_path / "proof")
            assert result.value == verified.value == min((x @ Q @ x + b @ x for x in kept), default=None)
            assert result.x is None or (result.x.tolist() in kept.tolist() and all(verified.x == result.x))


def assignment(side, seed=0):
    rng = np.random.default_rng(seed)
    flows, distances = rng.integers(0, 9, (2, side, side))
    values = [(flows * distances[np.ix_(p, p)]).sum() for p in itertools.permutations(range(side))]
    return with_rows(eq.Model.from_qubo(np.kron(flows, distances)), assignment_rows(side)), min(values)


@pytest.mark.parametrize("weights", WEIGHTS)
def test_conflicts_become_penalties(weights, tmp_path):
    """Each variable is safe at 0 or at 1, which makes conflicts, covers and implications."""
    rng, proof = np.random.default_rng(6), tmp_path / "proof"
    for _ in range(10):
        model, signs = random_model(rng, 10, weights, kind="qubo"), rng.choice([-1, 1], 10)
        rows = [(v * signs, None, int(1 - v @ (signs < 0))) for v, _, _ in conflict_rows(rng, 10)]
        assert_solved(model, rows, proof, leaf_spins=3)
        assert b'"absorb"' in gzip.decompress(proof.read_bytes())
        files = {"certificate": proof, "checkpoint": tmp_path / str(rng.random())}
        early = eq.solve(with_rows(model, rows), time_limit=0, **files)
        assert tuple(early.x) in feasible_values(model, rows)
        assert eq.solve(with_rows(model, rows), **files).status == "optimal"
        assert eq.verify(with_rows(model, rows), proof).optimal


@pytest.mark.parametrize("method", ROW_METHODS)
def test_symmetric_models(method, tmp_path):
    rng, text = np.random.default_rng(5), b""
    for _ in range(25):
        assert_solved(*symmetric_case(rng), tmp_path / "proof", method=method, leaf_spins=1)
        text += gzip.decompress((tmp_path / "proof").read_bytes())
    assert all(word in text for word in (b'"needed":true', b'"needed":false', b'"slacks"'))


def test_threads_and_executors(tmp_path):
    model, optimum = assignment(7)
    with ThreadPoolExecutor(2) as pool:
        for options in ({"threads": 2}, {"executor": pool}):
            assert eq.solve(model, certificate=tmp_path / "proof", **options).value == optimum
            assert eq.verify(model, tmp_path / "proof").optimal


def planted():
    """A model with too many equations for a greedy point, and the value of its one solution."""
    rng = np.random.default_rng(0)
    matrix, point, costs = rng.integers(1, 999, (9, 24)), rng.integers(0, 2, 24), rng.integers(1, 9, 24)
    return eq.Model.from_qubo({}, costs).subject_to(matrix, matrix @ point, matrix @ point), costs @ point


def test_a_limit_without_a_feasible_point_and_its_checkpoint(tmp_path):
    (model, optimum), files = planted(), {"certificate": tmp_path / "proof", "checkpoint": tmp_path / "state"}
    early = eq.solve(model, time_limit=0, **files)
    assert (early.status, early.x, early.value, early.gap) == ("time_limit", None, None, math.inf)
    verified = eq.verify(model, files["certificate"])
    assert 0 <= verified.bound == early.bound <= optimum
    assert (verified.x, verified.optimal, verified.infeasible) == (None, False, False)
    assert eq.solve(model, **files).value == optimum
    assert eq.verify(model, files["certificate"]).optimal


def test_an_initial_point_that_breaks_a_row_is_repaired():
    model = eq.Model.from_qubo({}, [-4, -6]).subject_to([3, 5], upper=7, name="weight")
    result = eq.solve(model, initial=[1, 1])
    assert (result.value, result.warnings) == (
        -6,
        ("the initial solution breaks the row 'weight', and was repaired by changing 1 of its values",),
    )
    assert eq.solve(model, initial=[1, 0], time_limit=0).value == -4


@pytest.mark.parametrize("weights", ["ties", "irrational"])
@pytest.mark.parametrize("leaf_spins", [1, 5, 21])
def test_listing_feasible_points(weights, leaf_spins):
    rng = np.random.default_rng(4)
    for _ in range(12):
        model, rows = random_case(rng, rng.integers(1, 10), weights)
        values, k = feasible_values(model, rows), int(rng.choice([1, 3, 30]))
        ranked = sorted(values.values(), reverse=model.sense == "max")
        for count, wanted in ((k, ranked[:k]), (999, [value for value in ranked if value == ranked[0]])):
            found = best_points(with_rows(model, rows), count, count > k, leaf_spins=leaf_spins)
            assert (
                found.values == [values[point] for point in dict.fromkeys(map(tuple, found.points))] == wanted
            )
            assert found.status == ("optimal" if values else "infeasible")


def test_each_integer_point_is_listed_once():
    model = eq.Model.from_qubo({}, [1, 10], integers={0: (-1, 4), 1: (0, 2)})
    assert eq.best(model, 99).values.tolist() == [x + 10 * y for y in range(3) for x in range(-1, 5)]
    level = eq.Model.from_qubo({}, [1, 1], integers={0: (0, 5), 1: (0, 5)}).subject_to([1, 1], lower=6)
    assert sorted(eq.optima(level).solutions.tolist()) == [[x, 6 - x] for x in range(1, 6)]


def test_listing_without_a_feasible_point():
    model = eq.Model.from_qubo({}, [1, 1]).subject_to([2, 2], 1, 1)
    ties, best = eq.optima(model), eq.best(model, 3)
    assert (ties.status, ties.value, ties.complete, ties.solutions.shape) == (
        "infeasible",
        None,
        True,
        (0, 2),
    )
    assert (best.status, best.bound, best.complete, len(best.values)) == ("infeasible", math.inf, True, 0)
    early = eq.optima(planted()[0], time_limit=0)
    assert (early.status, early.value, early.complete) == ("time_limit", None, False)


UNREACHABLE = {
    "common divisor": eq.Model.from_qubo({}, [1] * 90).subject_to([2, 4, 6] * 30, 181, 181),
    "odd spins": eq.Model.from_ising([1] * 41, {(k, k + 1): k - 20 for k in range(40)}).subject_to(
        [1] * 41, 0, 0
    ),
    "wide integers": eq.Model.from_qubo({}, [1, 0], integers=(0, 10**12)).subject_to([2, -2], 1, 1),
    "two rows": eq.Model.from_qubo({}, [1] * 60)
    .subject_to([3] * 60, lower=91)
    .subject_to([-3] * 60, lower=-92),
    "one exception": eq.Model.from_qubo({}, [1] * 61).subject_to([6, 9] * 30 + [7], 200, 200),
    "small change": eq.Model.from_qubo({}, [1] * 80).subject_to([100] * 60 + [1] * 20, 3030, 3090),
}


@pytest.mark.parametrize("name", UNREACHABLE)
def test_a_row_that_no_sum_meets_is_infeasible_at_the_root(name, tmp_path):
    result = eq.solve(UNREACHABLE[name], threads=1, time_limit=60, certificate=tmp_path / "proof")
    assert (result.status, result.nodes) == ("infeasible", 1)
    assert eq.verify(UNREACHABLE[name], tmp_path / "proof").infeasible
    assert eq.optima(UNREACHABLE[name]).status == "infeasible"


@pytest.mark.parametrize("top", [10**9, 10**12, 10**15])
@pytest.mark.parametrize(("profits", "weights"), [([1, 1], [1, 1]), ([3, 5], [7, 11]), ([7, 11], [7, 11])])
def test_two_wide_integers(top, profits, weights, tmp_path):
    """An optimum has fewer of the worse item than the better one weighs."""
    model = eq.Model.from_qubo({}, profits, integers=(0, top), sense="max").subject_to(
        weights, upper=top // 3
    )
    optimum = max(
        profits[0] * x + profits[1] * ((top // 3 - weights[0] * x) // weights[1]) for x in range(12)
    )
    result = eq.solve(model, threads=1, time_limit=60, certificate=tmp_path / "proof")
    assert (result.status, result.value) == ("optimal", optimum)
    assert eq.verify(model, tmp_path / "proof").optimal


def test_a_product_of_two_wide_integers(tmp_path):
    model = eq.Model.from_qubo([[0, 1], [0, 0]], integers=(0, 10**9), sense="max").subject_to(
        [1, 1], upper=2 * 10**8
    )
    assert eq.solve(model, threads=1, time_limit=60, certificate=tmp_path / "proof").value == 10**16
    assert eq.verify(model, tmp_path / "proof").optimal


@pytest.mark.parametrize("method", ROW_METHODS)
def test_rows_that_are_made_coarser_at_each_node(method, tmp_path):
    rng, text = np.random.default_rng(7), b""
    for _ in range(20):
        model = random_model(rng, 9, "integer")
        rows = random_rows(rng, model, rng.integers(1, 4), "uneven")
        assert_solved(model, rows, tmp_path / "proof", method=method, leaf_spins=1)
        text += gzip.decompress((tmp_path / "proof").read_bytes())
    assert b'"coarsened"' in text
