import itertools
import math

import highspy
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from exactqubo import InputError, Model, paper

THREE = Model.from_qubo([[0, -10, -20], [-10, 0, -10], [-20, -10, 0]], [-2, -2, -26])
FOUR = Model.from_qubo(
    [[0, -30, 6, -22], [-30, 0, 15, -2], [6, 15, 0, -5], [-22, -2, -5, 0]], [-8, -22, 0, -32]
)


def test_example_with_three_variables():
    assert paper.primary_costs(THREE).tolist() == [1, -33, -23, 21, 7, -3]
    value, weights, primary = paper.solve_literal(THREE)
    assert value == -110
    assert_allclose(primary, [2, 2, 2, 0, 0, 0], atol=1e-9)
    assert_allclose(weights, np.eye(8)[[7]], atol=1e-9)


def test_example_with_four_variables():
    value, weights, primary = paper.solve_literal(FOUR)
    assert value == -170
    assert_allclose(primary, [2, 0.5, 2, 0.5, 2, 0.5, 0, 0.5, 0, 0.5, 0, 0.5], atol=1e-9)
    assert_allclose(weights.ravel(), np.isin(np.arange(1, 33), [7, 16, 22, 30]), atol=1e-9)
    assert_allclose(paper.recover_point(primary), [1, 1, 0, 1], atol=1e-9)


def test_consistency_rows_for_four_variables():
    # Over the pairs 12, 13, 14, 23, 24, 34, two rows for each variable.
    rows = np.array(
        [
            [0, 1, -1, -1, 1, 0],
            [1, 0, -1, -1, 0, 1],
            [0, -1, 1, 1, -1, 0],
            [1, -1, 0, 0, -1, 1],
            [-1, 0, 1, 1, 0, -1],
            [-1, 1, 0, 0, 1, -1],
            [-1, 1, 0, 0, 1, -1],
            [-1, 0, 1, 1, 0, -1],
        ]
    )
    assert_array_equal(2 * paper.consistency_rows(4).toarray(), np.hstack([rows, rows]))


def test_the_counterexample_in_the_docs_is_a_fractional_vertex():
    matrix, right_side = paper.constraints(4)
    weights = np.tile([0, 0, 0, 1, 0, 1, 1, 0], 4) / 3
    w = np.repeat([1, 1 / 3], 6)
    point = np.concatenate([weights, w])
    assert_allclose(matrix @ point, right_side, atol=1e-15)
    assert paper.primary_costs(Model.from_qubo(1 - np.eye(4), [-4] * 4)) @ w == pytest.approx(-20 / 3)
    assert np.linalg.matrix_rank(matrix.toarray()[:, point > 0]) == np.count_nonzero(point)


@pytest.mark.parametrize("n", [3, 4, 7])
def test_every_point_of_the_cube_is_feasible_and_keeps_its_value(n):
    random = np.random.default_rng(n)
    x, Q, b = random.random(n), np.triu(random.integers(-9, 10, (n, n)), 1), random.integers(-9, 10, n)
    weights = [paper.convex_weights(triple) for triple in itertools.combinations(x, 3)]
    w = paper.primary_variables(x)
    matrix, right_side = paper.constraints(n)
    assert_allclose(matrix @ np.concatenate([*weights, w]), right_side, atol=1e-14)
    assert paper.primary_costs(Model.from_qubo(Q, b)) @ w == pytest.approx(x @ Q @ x + b @ x)


def test_shape_at_thirty_variables():
    matrix, right_side = paper.constraints(30)
    assert matrix.shape == (40_570, 33_350)
    assert right_side.sum() == math.comb(30, 3)
    assert np.all(matrix.data != 0)


def test_constraints_are_built_once_and_cannot_be_changed():
    assert paper.constraints(5) is paper.constraints(5)
    with pytest.raises(ValueError, match="read-only"):
        paper.constraints(5).matrix.data[0] = 7


def test_a_size_past_the_limit_points_to_the_compact_form():
    with pytest.raises(InputError, match=r"at most 100 variables.*compact"):
        paper.constraints(101)
    with pytest.raises(InputError, match="900,000"):
        paper.solve_literal(Model.from_terms("qubo", range(900_000), [0], [1], [1]))


@pytest.mark.parametrize(
    ("model", "value"),
    [
        (FOUR, -170),
        (Model.from_qubo(np.eye(4) - 1, [4] * 4, offset=7, sense="max"), 7 + 20 / 3),
        (Model.from_ising([1.5], {}, offset=2), 0.5),
    ],
)
def test_an_exported_file_has_the_same_value(model, value, tmp_path):
    path = tmp_path / "program.mps"
    paper.write_mps(model, path)
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(path))
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(value)
    assert (highs.getNumRow(), highs.getNumCol()) == paper.constraints(max(model.n, 3)).matrix.shape
    assert highs.getLp().col_names_[7] == "lambda_1_2_3_8"


def test_a_refused_export_writes_nothing(tmp_path):
    with pytest.raises(InputError, match="infinite"):
        paper.write_mps([[10**26]], tmp_path / "program.mps")
    with pytest.raises(InputError, match="cannot write"):
        paper.write_mps(FOUR, tmp_path / "missing" / "program.mps")
    assert not list(tmp_path.iterdir())
