"""QUBOs with squared rows in them: what is recognised, and that the answer is the QUBO's own optimum."""

import numpy as np
import pytest
from constrained import SHAPES, assignment_rows, best_of, feasible_values, penalised
from samples import spin_glass
from searching import best_points

import exactqubo as eq
from exactqubo.job.clock import Clock
from exactqubo.job.options import Options
from exactqubo.job.run import Run
from exactqubo.penalties.cliques import Peeling
from exactqubo.penalties.recognition import Penalty, recognise
from exactqubo.problem.encoding import Encoding
from exactqubo.problem.system import Row
from exactqubo.search.visit import Settings
from exactqubo.transform.penalties_to_rows import PenaltiesToRows


def as_ising(model):
    """Four times the model less a constant, with x = (1 + s)/2."""
    linear, pairs = np.zeros(model.n, int), {}
    for i, j, value in zip(model.rows, model.cols, model.numerators.tolist(), strict=True):
        np.add.at(linear, [i, j], value)
        pairs |= {(i, j): value} if i != j else {}
    return eq.Model.from_ising(linear, pairs)


def restated_and_right(model, proof):
    run = Run(model, Options(threads=1, certificate=proof), settings=Settings(leaf_spins=4))
    result, values = run.finish(), feasible_values(model, [])
    assert (result.status, values[tuple(result.x)]) == ("optimal", best_of(model, values))
    assert eq.verify(model, proof).optimal
    return any(layer.transform.name == PenaltiesToRows.name for layer in run.stack.layers)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(
    ("weight", "weights"), [(10**4, "integer"), (1e9 / 3, "irrational"), (10**40, "ties")]
)
def test_strong_penalties_become_rows(shape, weight, weights, tmp_path):
    rng = np.random.default_rng(0)
    models = [penalised(rng, 11, shape, weight, weights) for _ in range(4)]
    assert sum(restated_and_right(model, tmp_path / "proof") for model in models) >= 2


@pytest.mark.parametrize("shape", SHAPES)
def test_weak_penalties_in_either_kind_of_variable(shape, tmp_path):
    rng = np.random.default_rng(1)
    for weight in (1, 3, 6, 12, 25, 60):
        model = penalised(rng, 11, shape, weight)
        for each in (model, as_ising(model)):
            restated_and_right(each, tmp_path / "proof")


def test_a_wrong_guess_costs_no_truth(tmp_path, monkeypatch):
    """The rows have nothing to do with the model, or are near one of its own."""
    rng, restated = np.random.default_rng(2), 0

    def guess(graph, _control):
        columns = np.sort(rng.choice(graph.n - 1, rng.integers(3, 7), replace=False))
        coefficients = rng.choice([-1, 1, 1, 1, 2], len(columns))
        side = int(coefficients[:2].sum())
        width = int(rng.integers(2) and side < coefficients[coefficients > 0].sum())
        return [Penalty(Row(columns, coefficients, side, side + width), int(rng.choice([1, 30, 500])))]

    monkeypatch.setattr("exactqubo.transform.formulation.recognise", guess)
    for _ in range(25):
        restated += restated_and_right(penalised(rng, 9, rng.choice(SHAPES), 20), tmp_path / "proof")
    assert restated > 12


@pytest.mark.parametrize("shape", SHAPES)
def test_listing_under_penalties(shape):
    rng = np.random.default_rng(3)
    for weight in (4, 15, 40, 1000):
        model = penalised(rng, 10, shape, weight, "ties")
        ranked = sorted(feasible_values(model, []).values())
        for k, ties_only, wanted in (
            (12, False, ranked[:12]),
            (999, True, [ranked[0]] * ranked.count(ranked[0])),
        ):
            found = best_points(model, k, ties_only, leaf_spins=4)
            assert found.values == list(map(model.exact_value, found.points)) == wanted
            assert len(set(map(bytes, found.points))) == len(wanted)


def knapsack(weight):
    rng = np.random.default_rng(4)
    weights, values = rng.integers(1, 30, (2, 30))
    row, costs = np.append(weights, 2 ** np.arange(7)), np.append(-values, np.zeros(7, int))
    best = np.zeros(128, int)
    for weight, value in zip(weights, values, strict=True):
        best[weight:] = np.maximum(best[weight:], best[:-weight] + value)
    return eq.Model.from_qubo(
        weight * np.outer(row, row), costs - 254 * weight * row, weight * 127**2
    ), -best[-1]


def test_the_result_says_what_was_recognised():
    model, optimum = knapsack(100)
    result = eq.solve(model)
    assert (result.value, result.recognised, result.warnings) == (
        optimum,
        ("1 inequality with slack bits",),
        (),
    )
    assert eq.solve(spin_glass(30)).recognised == ()


def test_a_penalty_that_is_too_small_gets_a_warning():
    rows = np.array([vector for vector, _, _ in assignment_rows(6)])
    costs = np.random.default_rng(5).integers(0, 9, 36) - 60 * (np.arange(36) < 2)
    result = eq.solve(eq.Model.from_qubo(20 * rows.T @ rows, costs - 40 * rows.sum(axis=0)))
    assert result.x[:2].tolist() == [1, 1]
    assert "a penalty is too small" in result.warnings[0]


def test_a_checkpoint_keeps_the_rows(tmp_path, monkeypatch):
    (model, optimum), files = (
        knapsack(100),
        {"certificate": tmp_path / "proof", "checkpoint": tmp_path / "state"},
    )
    assert eq.solve(model, gap=10**9, **files).status == "gap_limit"
    monkeypatch.setattr(PenaltiesToRows, "within", None)
    assert eq.solve(model, **files).value == optimum
    assert eq.verify(model, files["certificate"]).optimal


def rows_in(Q, b):
    found = recognise(Encoding.of(eq.Model.from_qubo(Q, b)).graph, Clock())
    return sorted((row.columns.tolist(), row.lower, row.upper) for row, _ in found)


@pytest.mark.parametrize("seed", range(4))
def test_one_hot_rows_that_overlap_much_are_found_whole(seed):
    rng, rows = np.random.default_rng(seed), np.zeros((40, 100), int)
    for column in rows.T:
        column[rng.choice(40, rng.integers(2, 7), replace=False)] = 1
    found = rows_in(500 * rows.T @ rows, rng.integers(1, 10, 100) - 1000 * rows.sum(axis=0))
    assert found == sorted((np.flatnonzero(row).tolist(), 1, 1) for row in rows)


@pytest.mark.parametrize("costs", [0, 1])
def test_products_are_conflicts_only_above_an_objective(costs):
    """A ring of eight nodes, with one of four colours each."""
    products = np.kron(np.roll(np.eye(8, dtype=int), 1, axis=1), np.eye(4, dtype=int))
    Q = 100 * (np.kron(np.eye(8, dtype=int), np.ones((4, 4), int)) + products)
    one_hot = [(list(range(k, k + 4)), 1, 1) for k in range(0, 32, 4)]
    conflicts = [(sorted(pair), 0, 1) for pair in np.argwhere(products).tolist()]
    assert rows_in(Q, costs * (np.arange(32) % 5) - 200) == sorted(one_hot + costs * conflicts)


@pytest.mark.parametrize("cover", [False, True])
def test_a_sparse_graph_of_conflicts_is_not_peeled(cover, monkeypatch):
    monkeypatch.setattr("exactqubo.penalties.recognition.Peeling", None)
    sites = np.argwhere(np.ones((6, 6)))
    kings = (np.abs(sites[:, None] - sites).max(axis=2) == 1).astype(int)
    assert rows_in(kings, 1 - 2 * kings.sum(axis=1) if cover else np.full(36, -1)) == []


def test_a_circuit_is_not_peeled_by_pairs(monkeypatch):
    """Each new variable is the conjunction of two of those just before it."""
    monkeypatch.setattr(Peeling, "by_pairs", None)
    Q = np.zeros((40, 40), int)
    for gate in range(3, 40):
        Q[gate - 3, gate - 1] += 1
        Q[[gate - 3, gate - 1, gate], gate] += [-2, -2, 3]
    Q[0, 1:3] -= 3
    Q[1, 2] -= 1
    assert rows_in(Q, None) == []


def test_a_small_linear_assignment_is_no_graph_of_conflicts():
    rows = np.array([vector for vector, _, _ in assignment_rows(6)])
    found = rows_in(100 * rows.T @ rows, np.arange(36) % 7 - 200 * rows.sum(axis=0))
    assert found == sorted((np.flatnonzero(row).tolist(), 1, 1) for row in rows)


def test_a_random_graph_of_positive_weights_is_not_peeled(monkeypatch):
    monkeypatch.setattr("exactqubo.penalties.recognition.Peeling", None)
    assert rows_in(np.triu(np.random.default_rng(6).integers(0, 2, (80, 80)), 1), np.full(80, -20)) == []


@pytest.mark.parametrize("one_hot", [0, 5])
def test_conflicts_with_slack_bits_are_rows_only_beside_others(one_hot):
    groups = np.arange(20).reshape(5, 4).tolist()
    pairs = [(i, j) for i in range(20) for j in range(i) if i // 4 != j // 4 and (i + j) % 2]
    wanted = groups[:one_hot] + [[j, i, 20 + k] for k, (i, j) in enumerate(pairs)]
    rows = np.array([np.isin(np.arange(20 + len(pairs)), row) for row in wanted], int)
    found = rows_in(100 * rows.T @ rows, (np.arange(rows.shape[1]) < 20) - 200 * rows.sum(axis=0))
    assert found == (sorted((row, 1, 1) for row in wanted) if one_hot else [])


def test_costs_of_one_sign_do_not_hide_cardinality_rows():
    rows = np.kron(np.eye(4, dtype=int), np.ones(8, int))
    Q = 100 * rows.T @ rows + np.eye(32, k=9, dtype=int)
    found = rows_in(Q, 30 + np.arange(32) % 7 - 600)
    assert found == [(list(range(k, k + 8)), 3, 3) for k in range(0, 32, 8)]
