"""Branch and cut as a whole, against enumeration and the checker, in each way that it can be run."""

import gzip
import itertools
import json
import pickle
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from integer_programs import FAMILIES, harder
from polynomials import assert_solved, powers
from searching import best_points, solved

import exactqubo as eq
from exactqubo.branch_and_cut.lp import LinearRelaxation
from exactqubo.branch_and_cut.relaxation import Status

METHOD = "branch-and-cut"
SAMPLES = Path(__file__).parents[1] / "stored/integers-v5.zip"


def assert_right(model, values, result, proof):
    verified = eq.verify(model, proof)
    assert (verified.optimal, verified.infeasible) == (bool(values), not values)
    assert result.status == ("optimal" if values else "infeasible")
    assert not values or values[tuple(result.x)] == min(values.values())


@pytest.fixture(params=["whole", "bare"])
def depth(request, monkeypatch):
    """Without presolve, cuts, heuristics and ellipsoids, small models get trees too."""
    if request.param == "bare":
        monkeypatch.setattr("exactqubo.branch_and_cut.explorer.solve_root", lambda *_: iter(()))
        monkeypatch.setattr("exactqubo.branch_and_cut.ellipsoid.Enumeration.close", lambda *_: None)
        monkeypatch.setattr("exactqubo.branch_and_cut.heuristics.Heuristics.at_node", lambda *_: None)


@pytest.mark.parametrize("family", FAMILIES)
def test_the_optimum_is_right_and_proven(family, depth, tmp_path):
    rng = np.random.default_rng(0)
    for weights in ("integer", "integer", "ties", "irrational"):
        model, values = FAMILIES[family](rng, weights)
        assert_right(model, values, solved(model, tmp_path / "proof", METHOD), tmp_path / "proof")


@pytest.mark.parametrize("weights", ["integer", "irrational"])
def test_an_integer_under_a_higher_power_stays_in_bits(weights, tmp_path):
    rng = np.random.default_rng(0)
    for _ in range(25):
        case = powers(rng, weights)
        assert_solved(case, solved(case.model, tmp_path / "proof", METHOD), tmp_path / "proof")
        assert best_points(case.model, 9, False, method=METHOD).values == case.ranked[:9]


def test_the_other_integers_of_a_polynomial_are_still_taken_by_value(tmp_path):
    terms = {("u", "u", "u"): 1, ("u",): -7, ("w", "w"): 3, ("w",): -100}
    model = eq.Model.from_polynomial(terms, integers={"u": (0, 3), "w": (0, 31)})
    assert solved(model, tmp_path / "proof", METHOD).value == -839
    assert json.loads(gzip.decompress((tmp_path / "proof").read_bytes()).splitlines()[1])["lengths"] == [
        1,
        1,
        5,
    ]


@pytest.mark.parametrize("family", FAMILIES)
def test_lists_are_right(family):
    rng = np.random.default_rng(1)
    for count, optima_only in ((9, False), (50, True)):
        model, values = FAMILIES[family](rng, "ties" if optima_only else "integer")
        listed, ranked = best_points(model, count, optima_only, method=METHOD), sorted(values.values())
        assert listed.values == [each for each in ranked[:count] if not optima_only or each == ranked[0]]
        assert [values[tuple(x)] for x in listed.points.tolist()] == listed.values
        assert len(set(map(tuple, listed.points.tolist()))) == len(listed.values)


@pytest.mark.parametrize("fault", ["status", "point", "multipliers"])
def test_a_relaxation_that_is_wrong_costs_only_nodes(fault, monkeypatch, tmp_path):
    rng, solve = np.random.default_rng(0), LinearRelaxation.solve
    point, multipliers = LinearRelaxation.point, LinearRelaxation.multipliers
    ends = [Status.OPTIMAL, Status.CUT_OFF, Status.INFEASIBLE, Status.FAILED]

    def spoilt(values):
        return values + rng.choice([0, 0, 0.4, -7, np.nan, 1e40], len(values))

    wrong = {
        "status": ("solve", lambda *given: solve(*given) and ends[rng.integers(4)]),
        "point": ("point", lambda lp: spoilt(point(lp))),
        "multipliers": ("multipliers", lambda lp, status: spoilt(multipliers(lp, status))),
    }
    monkeypatch.setattr(LinearRelaxation, *wrong[fault])
    for family in ("general", "knapsacks", "fixed_charges"):
        model, values = FAMILIES[family](rng, "integer")
        assert_right(model, values, solved(model, tmp_path / "proof", METHOD), tmp_path / "proof")


@pytest.mark.parametrize("top", [10**4, 10**9, 10**12])
def test_wide_ranges_take_few_nodes(top, tmp_path):
    model = eq.Model.from_qubo({}, [3, 2, 4], integers=(0, top), sense="max")
    model = model.subject_to([[3, 2, 5], [1, 1, 1]], upper=[top - 1, top // 2])
    result = eq.solve(model, threads=1, certificate=tmp_path / "proof")
    assert (result.status, result.method, result.value) == ("optimal", METHOD, top - 1)
    assert result.nodes < 500
    assert eq.verify(model, tmp_path / "proof").optimal


def test_rows_in_a_circle_do_not_creep_through_a_wide_range(tmp_path):
    model = eq.Model.from_qubo({}, [1, 1, 1], integers=(0, 10**12))
    model = model.subject_to([[1, -1, 0], [0, 1, -1], [-1, 0, 1]], lower=1)
    assert eq.solve(model, threads=1, certificate=tmp_path / "proof").status == "infeasible"
    assert eq.verify(model, tmp_path / "proof").infeasible


def test_a_convex_objective_in_a_wide_range_closes(tmp_path):
    """(x − 12345.4)² + (x + y − 70000)², less a constant."""
    model = eq.Model.from_qubo([[2, 2], [0, 1]], [-164690.8, -140000], integers=(-(10**6), 10**6))
    result = eq.solve(model, threads=1, certificate=tmp_path / "proof")
    assert (result.method, result.x.tolist()) == (METHOD, [12345, 57655])
    assert eq.verify(model, tmp_path / "proof").optimal


def test_a_quadratic_objective_that_is_too_large_is_refused():
    model = eq.Model.from_qubo({(j, j + 1): 1 for j in range(400)})
    with pytest.raises(eq.InputError, match="quadratic one in up to 300"):
        eq.solve(model, method=METHOD)


class Pickling(ThreadPoolExecutor):
    """Tasks and reports travel as they would to another process."""

    def submit(self, function, *given):
        return super().submit(
            lambda: pickle.loads(pickle.dumps(function(*pickle.loads(pickle.dumps(given)))))
        )


@pytest.fixture(scope="module")
def tree():
    """A model with a tree, and its optimum by backtracking."""
    return harder(0), eq.solve(harder(0), method="rows-linear", threads=1).value


@pytest.mark.parametrize("mode", ["alone", "threads", "executor"])
def test_a_tree_is_shared_out(mode, tree, monkeypatch, tmp_path):
    monkeypatch.setattr("exactqubo.search.integer_step._SLICE", 10**6)
    with Pickling(2) as executor:
        options = {
            "threads": 1 + 2 * (mode == "threads"),
            "executor": executor if mode == "executor" else None,
        }
        result = eq.solve(tree[0], method=METHOD, certificate=tmp_path / "proof", **options)
    assert (result.value, result.warnings) == (tree[1], ())
    assert result.nodes > 100
    assert eq.verify(tree[0], tmp_path / "proof").optimal


def test_one_thread_repeats_its_nodes_with_a_proof_or_without(tree, tmp_path):
    runs = [solved(tree[0], proof, METHOD) for proof in (None, tmp_path / "proof")]
    assert runs[0].statistics == runs[1].statistics


def test_a_run_that_is_stopped_proves_its_bound_and_resumes(tree, monkeypatch, tmp_path):
    monkeypatch.setattr("exactqubo.search.integer_step._SLICE", 10**6)
    options = {
        "method": METHOD,
        "threads": 1,
        "certificate": tmp_path / "proof",
        "checkpoint": tmp_path / "state",
    }
    results = []
    for limit in ({"time_limit": 0}, *({"gap": 0.01 / 2**k} for k in range(6)), {}):
        results.append(result := eq.solve(tree[0], **options, **limit))
        assert eq.verify(tree[0], tmp_path / "proof").bound == result.bound <= tree[1]
    assert (results[0].status, result.status) == ("time_limit", "optimal")
    assert any(each.status == "gap_limit" and each.nodes > 1 for each in results)
    assert result.value == tree[1]


def test_the_stored_sample_verifies_and_resumes(tree, tmp_path):
    with zipfile.ZipFile(SAMPLES) as archive:
        archive.extractall(tmp_path)
    assert not eq.verify(tree[0], tmp_path / "proof").optimal
    result = eq.solve(tree[0], threads=1, checkpoint=tmp_path / "state", certificate=tmp_path / "proof")
    assert result.value == tree[1]
    assert eq.verify(tree[0], tmp_path / "proof").optimal


@pytest.mark.parametrize("part", ["starts", "columns", "values", "sides"])
def test_a_damaged_pool_is_refused(part, tree, tmp_path):
    with zipfile.ZipFile(SAMPLES) as archive, zipfile.ZipFile(archive.open("state")) as state:
        document = json.loads(state.read("state.json")) | {"proving": False}
    numbers = document["formulations"][0]["blocks"][0]["pool"]["rows"][part]
    numbers[:1] = {"starts": [-5], "columns": [10**6], "values": [0], "sides": []}[part]
    with zipfile.ZipFile(tmp_path / "state", "w") as state:
        state.writestr("state.json", json.dumps(document))
    with pytest.raises(eq.InputError, match="the pool is malformed"):
        eq.solve(tree[0], checkpoint=tmp_path / "state")


@pytest.mark.parametrize("digits", [4, 13, 17])
def test_a_makespan_of_long_decimals_takes_few_nodes(digits, tmp_path):
    times = (5 + 50 * np.random.default_rng(0).random((3, 8))).round(digits).tolist()
    rows = [
        " + ".join(f"{t} x{i}_{j}" for j, t in enumerate(own)) + " - z <= 0" for i, own in enumerate(times)
    ]
    rows += [f"x0_{j} + x1_{j} + x2_{j} = 1" for j in range(8)]
    bits = " ".join(f"x{i}_{j}" for i in range(3) for j in range(8))
    (tmp_path / "a.lp").write_text("\n".join(["min", "z", "st", *rows, "binaries", bits, "end"]))
    model = eq.read(tmp_path / "a.lp")
    result = eq.solve(model, method=METHOD, threads=1, certificate=tmp_path / "proof")
    choices = np.array(list(itertools.product(range(3), repeat=8)))
    least = np.max([(choices == i) @ own for i, own in enumerate(times)], axis=0).min()
    assert result.value == pytest.approx(least, rel=1e-12)
    assert result.nodes < 1000
    assert eq.verify(model, tmp_path / "proof").optimal


@pytest.mark.parametrize("weights", ["integer", "irrational"])
def test_an_ellipsoid_alone_finds_and_proves_the_optimum(weights, monkeypatch, tmp_path):
    monkeypatch.setattr("exactqubo.branch_and_cut.heuristics.Heuristics._run", lambda *_: None)
    rng, used = np.random.default_rng(2), 0
    for _ in range(25):
        model, values = FAMILIES["convex"](rng, weights)
        assert_right(model, values, solved(model, tmp_path / "proof", METHOD), tmp_path / "proof")
        used += b"triangle" in gzip.decompress((tmp_path / "proof").read_bytes())
    assert used >= 8
