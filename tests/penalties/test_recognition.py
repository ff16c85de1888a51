"""Which rows are recognised in a QUBO, and which models are spared the search."""

import numpy as np
import pytest
from constrained import assignment_rows
from scipy import sparse

import exactqubo as eq
from exactqubo.job.clock import Clock
from exactqubo.penalties.peeling import Peeling
from exactqubo.penalties.recognition import recognise
from exactqubo.problem.encoding import Encoding
from exactqubo.problem.graph import Graph


def graph_of(Q, b):
    return Encoding.of(eq.Model.from_qubo(Q, b)).graph


def rows_of(graph):
    return sorted((row.columns.tolist(), row.lower, row.upper) for row, *_ in recognise(graph, Clock()))


def rows_in(Q, b):
    return rows_of(graph_of(Q, b))


def unit_rows(members):
    """A sparse matrix with a row for each line of columns."""
    count, length = members.shape
    return sparse.csr_array((np.ones(members.size, int), (np.arange(count).repeat(length), members.ravel())))


def squared(rows, sides, costs, products=0):
    """The graph of the costs and products, with a penalty weight of 100 on each equality."""
    Q = 100 * rows.T @ rows + products
    return graph_of(Q, costs - 200 * rows.T @ np.broadcast_to(sides, rows.shape[0]))


def assert_found(rows, sides, graph):
    """Exactly these rows, up to their signs. The graph's weight is twice the model's 100."""
    rows, wanted = sparse.csr_array(rows).sorted_indices(), []
    for k, side in enumerate(np.broadcast_to(sides, rows.shape[0])):
        span = slice(rows.indptr[k], rows.indptr[k + 1])
        wanted.append(signed(rows.indices[span], rows.data[span], side, side, 200))
    assert sorted(signed(*row, weight) for row, weight, _ in recognise(graph, Clock())) == sorted(wanted)


def signed(columns, coefficients, lower, upper, weight):
    sign = np.sign(coefficients[0])
    return columns.tolist(), (sign * coefficients).tolist(), sorted([sign * lower, sign * upper]), weight


def complemented(graph):
    return Graph(graph.n, graph.heads, graph.tails, np.where(graph.heads, 1, -1) * graph.weights)


def latin_blocks(count):
    """The rows of so many assignments of five."""
    cells = np.arange(25 * count).reshape(-1, 5, 5)
    return unit_rows(np.concatenate([cells, cells.transpose(0, 2, 1)]).reshape(-1, 5))


def overlapping(seed):
    rng, rows = np.random.default_rng(seed), np.zeros((40, 100), int)
    for column in rows.T:
        column[rng.choice(40, rng.integers(2, 7), replace=False)] = 1
    return rows, rng.integers(1, 10, 100)


@pytest.mark.parametrize("seed", range(4))
def test_one_hot_rows_that_overlap_much_are_found_whole(seed):
    rows, costs = overlapping(seed)
    found = rows_in(500 * rows.T @ rows, costs - 1000 * rows.sum(axis=0))
    assert found == sorted((np.flatnonzero(row).tolist(), 1, 1) for row in rows)


@pytest.mark.parametrize("seed", range(4))
def test_such_rows_are_repaired_in_a_corner_of_a_large_model(seed):
    rows = sparse.block_diag([unit_rows(np.arange(3000).reshape(-1, 4)), overlapping(seed)[0]], "csr")
    rows.eliminate_zeros()
    assert_found(rows, 1, squared(rows, 1, np.arange(3100) % 3))


@pytest.mark.parametrize("costs", [0, 1])
def test_products_are_conflicts_only_above_an_objective(costs):
    """A ring of eight nodes, with one of four colours each."""
    products = np.kron(np.roll(np.eye(8, dtype=int), 1, axis=1), np.eye(4, dtype=int))
    Q = 100 * (np.kron(np.eye(8, dtype=int), np.ones((4, 4), int)) + products)
    one_hot = [(list(range(k, k + 4)), 1, 1) for k in range(0, 32, 4)]
    conflicts = [(sorted(pair), 0, 1) for pair in np.argwhere(products).tolist()]
    graph = graph_of(Q, costs * (np.arange(32) % 5) - 200)
    assert rows_of(graph) == sorted(one_hot + costs * conflicts)
    assert rows_of(complemented(graph)) == [(j, len(j) - u, len(j) - low) for j, low, u in rows_of(graph)]


def test_products_with_nothing_else_are_the_objective():
    triangles = unit_rows(np.arange(20)[:, None] * 2 + np.arange(3))
    assert rows_in(sparse.triu(triangles.T @ triangles, 1), None) == []


def test_a_dense_objective_under_a_cardinality_row_has_no_conflicts():
    distances = np.triu(np.random.default_rng(0).integers(1, 100, (60, 60)), 1)
    assert rows_in(1000 - distances, np.full(60, -20_000)) == [(list(range(60)), 10, 10)]


@pytest.mark.parametrize("cover", [False, True])
def test_a_sparse_graph_of_conflicts_is_not_peeled(cover, monkeypatch):
    monkeypatch.setattr("exactqubo.penalties.recognition.Pairs", None)
    sites = np.argwhere(np.ones((6, 6)))
    kings = (np.abs(sites[:, None] - sites).max(axis=2) == 1).astype(int)
    assert rows_in(kings, 1 - 2 * kings.sum(axis=1) if cover else np.full(36, -1)) == []


def test_a_random_graph_of_positive_weights_is_not_peeled(monkeypatch):
    monkeypatch.setattr("exactqubo.penalties.recognition.Pairs", None)
    assert rows_in(np.triu(np.random.default_rng(6).integers(0, 2, (80, 80)), 1), np.full(80, -20)) == []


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
    assert_found(rows, 1, squared(rows, 1, np.arange(36) % 7))


@pytest.mark.parametrize("one_hot", [0, 5])
def test_conflicts_with_slack_bits_are_rows(one_hot):
    groups = np.arange(20).reshape(5, 4).tolist()
    pairs = [(i, j) for i in range(20) for j in range(i) if i // 4 != j // 4 and (i + j) % 2]
    wanted = groups[:one_hot] + [[j, i, 20 + k] for k, (i, j) in enumerate(pairs)]
    rows = np.array([np.isin(np.arange(20 + len(pairs)), row) for row in wanted], int)
    assert_found(rows, 1, squared(rows, 1, np.arange(rows.shape[1]) < 20))


def test_costs_of_one_sign_do_not_hide_cardinality_rows():
    rows = np.kron(np.eye(4, dtype=int), np.ones(8, int))
    Q = 100 * rows.T @ rows + np.eye(32, k=9, dtype=int)
    found = rows_in(Q, 30 + np.arange(32) % 7 - 600)
    assert found == [(list(range(k, k + 8)), 3, 3) for k in range(0, 32, 8)]


def test_the_triangle_rows_of_an_ordering_are_found():
    """Each variable is in so many short rows that it is unlike its neighbours."""
    n, place = 20, np.zeros((20, 20), int)
    place[np.triu_indices(n, 1)] = np.arange(190)
    triples = [(place[i, j], place[i, k], place[j, k]) for k in range(n) for j in range(k) for i in range(j)]
    rows = unit_rows(np.column_stack([triples, 190 + np.arange(len(triples))]))
    rows.data[1::4] = -1
    assert_found(rows, 1, squared(rows, 1, (np.arange(rows.shape[1]) < 190) * 1))


def test_a_row_whose_pairs_another_cancels_is_found():
    """Two days of three shifts are worked alike, with one shift a day and no early one after a late one."""
    rows = np.zeros((5, 12), int)
    rows[0] = [1, 1, 1, 1, 1, 1, 0, 0, 0, 1, 2, 4]
    rows[1, [0, 1, 2, 6]] = rows[2, [3, 4, 5, 7]] = rows[3, [2, 3, 4, 8]] = 1
    rows[4, :6] = [1, 1, 1, -1, -1, -1]
    rows = np.column_stack(
        [np.vstack([rows, rows[0] * (np.arange(12) < 6)]), np.outer(np.arange(6) == 5, [1, 2])]
    )
    sides = [7, 1, 1, 1, 0, 3]
    assert_found(rows, sides, squared(rows, sides, (np.arange(14) < 6) * 1))


@pytest.mark.parametrize("weight", [3**36, 10**40 + 1])
def test_a_weight_too_long_for_a_float_is_exact(weight):
    row = np.array([3, 5, 7, 1, 2], object)
    (penalty,) = recognise(graph_of(weight * np.outer(row, row), (row > 2) - 16 * weight * row), Clock())
    assert (penalty.row.coefficients.tolist(), penalty.weight) == (row.tolist(), 2 * weight)


def test_one_hot_groups_under_a_sparse_objective_are_found_in_a_large_model():
    rng, rows = np.random.default_rng(0), unit_rows(np.arange(20_000).reshape(-1, 4))
    bonds = [rng.integers(-5, 6, 20_000 - offset) for offset in (4, 280)]
    products = sparse.diags_array(bonds, offsets=[4, 280], dtype=int)
    assert_found(rows, 1, squared(rows, 1, rng.integers(0, 9, 20_000), products))


def test_overlapping_rows_are_found_in_a_large_model_in_any_order():
    rng = np.random.default_rng(1)
    rows = latin_blocks(400)[:, rng.permutation(10_000)]
    assert_found(rows, 1, squared(rows, 1, rng.integers(0, 9, 10_000)))


def test_rows_that_come_free_one_after_another_are_found():
    rows = unit_rows(np.arange(1500)[:, None] * 2 + np.arange(4))
    assert_found(rows, 1, squared(rows, 1, np.arange(3002) % 3))


def test_a_variable_in_thousands_of_rows_is_found_in_each():
    rows = unit_rows(np.column_stack([np.zeros(3000, int), 1 + np.arange(6000).reshape(-1, 2)]))
    assert_found(rows, 1, squared(rows, 1, (np.arange(6001) == 0) * 1))


def test_a_stop_at_any_point_gives_no_rows():
    class Countdown:
        def __init__(self, calls):
            self.calls = calls

        def stopped(self):
            self.calls -= 1
            return self.calls < 0

    rows = latin_blocks(4)
    graph, patient = squared(rows, 1, np.arange(100) % 7), Countdown(1000)
    assert len(recognise(graph, patient)) == 40
    assert not any(recognise(graph, Countdown(calls)) for calls in range(1000 - patient.calls))
