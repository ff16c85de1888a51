"""The whole solver against enumeration, and the inputs that users of QUBO tools trip over."""

import gzip
import json
from fractions import Fraction

import numpy as np
import pytest
from reference import optimum
from samples import WEIGHTS, lattice, random_model, spin_glass
from scipy import sparse
from searching import solved

import exactqubo as eq


def assert_true(model, result, proof):
    """The value is the solution's, the bound holds, the status is earned and the proof says the same."""
    best, value = optimum(model), model.exact_value(result.x)
    assert result.value == model.evaluate(result.x)
    shown = best if model.integral else float(best)
    assert result.bound <= shown if model.sense == "min" else result.bound >= shown
    assert result.status == "optimal"
    assert value == best
    assert result.gap == 0
    verified = eq.verify(model, proof)
    assert (verified.value, verified.bound) == (result.value, result.bound)


@pytest.mark.parametrize("method", ["cycles", "semidefinite"])
@pytest.mark.parametrize("weights", WEIGHTS)
def test_tree_without_enumeration_leaves(weights, method, tmp_path):
    rng, proof, rules = np.random.default_rng(1), tmp_path / "proof", set()
    for seed in range(25):
        model = random_model(rng, int(rng.integers(5, 15)), weights)
        result = solved(model, proof, f"graph-{method}", seed, leaf_spins=0)
        assert_true(model, result, proof)
        records = map(json.loads, gzip.decompress(proof.read_bytes()).splitlines())
        rules |= {record["reason"]["rule"] for record in records if "reason" in record}
    assert method in rules or weights == "mixed"
    assert "enumeration" not in rules


@pytest.mark.parametrize("method", ["cycles", "semidefinite"])
def test_tree_finds_the_optimum_that_heuristics_miss(method, tmp_path, monkeypatch):
    """With no good solution to start from, a bound that is too strong would cut the optimum off."""
    monkeypatch.setattr("exactqubo.search.tree.Tree.wants_heuristics", lambda *_: False)
    monkeypatch.setattr(
        "exactqubo.bounds.semidefinite.bound.tabu_search", lambda graph, *_: np.ones(graph.n, np.int8)
    )
    monkeypatch.setattr("exactqubo.bounds.cycles.bound.descend", lambda graph, _: np.ones(graph.n, np.int8))
    monkeypatch.setattr(
        "exactqubo.bounds.cycles.bound.search_undecided", lambda graph, *_: (np.ones(graph.n, np.int8), 0)
    )
    rng, proof, nodes = np.random.default_rng(2), tmp_path / "proof", 0
    for weights in WEIGHTS:
        model = random_model(rng, 13, weights, density=0.9)
        result = solved(model, proof, f"graph-{method}", leaf_spins=0)
        assert_true(model, result, proof)
        nodes += result.nodes
    assert nodes > 5 * len(WEIGHTS)


@pytest.mark.parametrize("weights", WEIGHTS)
def test_default_path(weights, tmp_path):
    rng = np.random.default_rng(3)
    for n in range(14):
        model = random_model(rng, n, weights)
        assert_true(model, eq.solve(model, certificate=tmp_path / "proof"), tmp_path / "proof")


@pytest.mark.parametrize("weights", WEIGHTS)
def test_both_bounds_agree_beyond_enumeration(weights, tmp_path):
    model = random_model(np.random.default_rng(4), 45, weights, density=0.15)
    results = [solved(model, tmp_path / method, f"graph-{method}") for method in ("cycles", "semidefinite")]
    assert {result.status for result in results} == {"optimal"}
    assert results[0].value == results[1].value == eq.verify(model, tmp_path / "cycles").value
    assert eq.verify(model, tmp_path / "semidefinite").bound == results[1].bound


@pytest.mark.parametrize("Q", [[[-1, 3], [0, -1]], [[-1, 0], [3, -1]], [[-1, 1.5], [1.5, -1]]])
def test_matrix_is_taken_as_written(Q):
    assert eq.solve(Q).value == -1


@pytest.mark.parametrize(
    ("model", "value"),
    [
        (eq.Model.from_qubo([], offset=5), 5),
        (eq.Model.from_qubo([[-2]]), -2),
        (eq.Model.from_qubo(np.diag(np.arange(-50, 50))), -1275),
        (eq.Model.from_qubo(np.zeros((70, 70))), 0),
        (eq.Model.from_qubo({(0, 1): 10**16, (0, 0): -1, (1, 1): -2}), -2),
    ],
)
def test_degenerate_models(model, value, tmp_path):
    result = eq.solve(model, certificate=tmp_path / "proof")
    assert (result.status, result.value, result.bound, result.gap) == ("optimal", value, value, 0)
    assert eq.verify(model, tmp_path / "proof").optimal


def test_labels_keep_the_callers_order():
    result = eq.solve({("b", 10): 5, (("a", 1), ("a", 1)): -1, ("b", "b"): -2, (10, 10): -1})
    assert list(result.assignment.items()) == [("b", 1), (10, 0), (("a", 1), 1)]


def test_spin_model_gives_spins_and_keeps_its_offset():
    result = eq.solve(eq.Model.from_ising({"a": 1}, {("a", "b"): 2}, offset=0.5))
    assert (result.x.tolist(), result.value, result.bound) == ([-1, 1], -2.5, -2.5)


@pytest.mark.parametrize("dtype", [np.int8, np.int32, np.int64])
def test_narrow_integers_do_not_overflow(dtype):
    low = np.iinfo(dtype).min
    for Q in (np.full((2, 2), low, dtype), sparse.csr_array(np.full((2, 2), low, dtype))):
        assert eq.solve(Q).value == 4 * int(low)


def test_integers_too_large_for_the_grid_are_not_called_optimal():
    model = eq.Model.from_qubo({(0, 1): 10**26, (0, 0): -1, (1, 1): -2})
    result = eq.solve(model)
    assert result.bound <= -2 <= result.value
    assert (result.status == "optimal") == (result.bound == result.value)
    assert eq.solve(model, initial=[0, 1]).value == -2


def test_large_integers_with_a_common_factor_stay_exact():
    assert eq.solve([[-(10**26), 3 * 10**26], [0, -2 * 10**26]]).bound == -2 * 10**26


def test_decimals_are_exact():
    result = eq.solve([[-0.1, 0], [0, -0.2]])
    assert result.value == result.bound == float(Fraction(-3, 10))


def test_many_variables_and_few_terms(tmp_path):
    n = 900_000
    model = eq.Model.from_qubo(
        sparse.coo_array(([-1, 3, -2, 1, 1], ([5, 5, n - 1, 7, 7], [5, n - 1, n - 1, 5, n - 1])), (n, n))
    )
    result = eq.solve(model, certificate=tmp_path / "proof")
    assert (result.status, result.value, len(result.x)) == ("optimal", -2, n)
    assert eq.verify(model, tmp_path / "proof").optimal


@pytest.mark.parametrize("sides", [(16, 16), (5, 5, 5), (4, 150)])
def test_lattices_are_proved(sides, tmp_path):
    model = lattice(sides)
    result = eq.solve(model, certificate=tmp_path / "proof")
    assert result.status == "optimal"
    assert eq.verify(model, tmp_path / "proof").bound == result.value


def test_number_partitioning():
    numbers = np.random.default_rng(5).integers(1, 10**7, 27)
    sums = np.zeros(1, dtype=np.int64)
    for number in numbers[:14]:
        sums = np.concatenate([sums + number, sums - number])
    rest = np.zeros(1, dtype=np.int64)
    for number in numbers[14:]:
        rest = np.concatenate([rest + number, rest - number])
    closest = min(int(np.abs(sums + value).min()) for value in rest)
    result = eq.solve(eq.Model.from_ising(None, np.outer(numbers, numbers)))
    assert (result.status, result.value) == ("optimal", closest**2)


def test_one_thread_and_one_seed_repeat_exactly():
    first, second = (eq.solve(spin_glass(90), threads=1, seed=3) for _ in range(2))
    assert first.nodes == second.nodes > 1
    assert first.x.tolist() == second.x.tolist()


def test_initial_solution_is_never_lost():
    model = lattice((12, 12))
    best = eq.solve(model)
    assert eq.solve(model, time_limit=0, initial=best.assignment).value == best.value


def test_the_library_prints_nothing(capfd):
    eq.solve(lattice((16, 16)))
    assert capfd.readouterr() == ("", "")


def test_result_prints_readably():
    assert str(eq.solve([[-1]])).startswith("Result(status='optimal', value=-1, bound=-1, gap=0, nodes=")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"time_limit": -1}, "time_limit"),
        ({"time_limit": float("nan")}, "time_limit"),
        ({"threads": 0}, "threads"),
        ({"threads": 1.5}, "threads"),
        ({"gap": "small"}, "gap"),
        ({"seed": -1}, "seed"),
        ({"initial": [1, 0, 1]}, "vector of 2"),
        ({"initial": [1, 2]}, "0 or 1"),
        ({"executor": "everywhere"}, "executor"),
        ({"certificate": "no/such/folder/proof"}, "cannot write the proof"),
        ({"checkpoint": "."}, "cannot write the checkpoint"),
        ({"certificate": "same", "checkpoint": "same"}, "same file"),
    ],
)
def test_bad_options_are_named(options, cause, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(eq.InputError, match=cause):
        eq.solve([[1, 0], [0, 1]], **options)
    assert not list(tmp_path.iterdir())
