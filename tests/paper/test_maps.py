"""The paper's matrices and worked examples, with the numbers as it prints them."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from exactqubo import InputError, paper


def halves(text):
    """A matrix from the rows of its double, one character an entry: - is −1 and = is −2."""
    return np.array([[{"-": -1, "=": -2}.get(c) or int(c) for c in row] for row in text.split()]) / 2


def test_basic_block():
    assert_array_equal(paper.basic_block(), halves("00111144 01011414 01140114 00111100 01011010 01100110"))


def test_matrices_for_three_variables():
    assert_array_equal(paper.primary_matrix(3).toarray(), halves("120100 102001 000121 1=0100 10=001 0001=1"))
    assert_array_equal(
        paper.monomial_matrix(3).toarray(), halves("11-11- 100-00 0100-0 1-11-1 00100- -11-11")
    )
    assert_array_equal(paper.point_matrix().toarray(), halves("11-11- 1-11-1 -11-11"))


def test_matrices_for_four_variables():
    E = """1200100000 1020000100 1002000001 0000120100 0000102001 0000000121
           1=00100000 10=0000100 100=000001 00001=0100 000010=001 00000001=1"""
    T = """110-00110-00 100000-00000 0100000-0000 00100000-000 1-01001-0100
           000100000-00 0000100000-0 -10100-10100 00000100000- -01010-01010"""
    assert_array_equal(paper.primary_matrix(4).toarray(), halves(E))
    assert_array_equal(paper.monomial_matrix(4).toarray(), halves(T))


@pytest.mark.parametrize("n", [3, 4, 5, 12, 30])
def test_the_maps_invert_each_other(n):
    assert_array_equal(
        (paper.monomial_matrix(n) @ paper.primary_matrix(n)).toarray(), np.eye(n * (n + 1) // 2)
    )
    x = np.random.default_rng(n).random(n)
    assert_allclose(paper.recover_point(paper.primary_variables(x)), x, atol=1e-14)


def test_monomial_order():
    assert paper.monomials([2, 3, 5]).tolist() == [2, 6, 10, 3, 15, 5]


def test_pair_index_counts_pairs_in_order():
    for place, (i, j) in enumerate(itertools.combinations(range(6), 2)):
        assert paper.pair_index(i, j, 6) == paper.pair_index(j, i, 6) == place


@pytest.mark.parametrize(
    ("x", "interval", "last", "weights", "w"),
    [
        ([16, 8, 8], (4, 4), None, [0, 0, 0, 0, 4, 4, 4, 4], [20, 20, 12, 4, 4, 4]),
        ([0, 4, 4], (0, 0), None, [9, 3, 3, 1, 0, 0, 0, 0], [2, 2, 5, 2, 2, 3]),
        ([16, 8, 0], (0, 0), None, [0, 0, 0, 0, 8, 0, 8, 0], [20, 8, 4, 4, 8, 4]),
        ([4, 4, 4], (0, 1), 1 / 32, [6.5, 2.5, 2.5, 0.5, 2.5, 0.5, 0.5, 0.5], [5, 5, 5, 3, 3, 3]),
        ([4, 4, 4], (0, 1), 1 / 16, [6, 3, 3, 0, 3, 0, 0, 1], [5, 5, 5, 3, 3, 3]),
    ],
)
def test_weight_examples_in_sixteenths(x, interval, last, weights, w):
    x = np.array(x) / 16
    assert_array_equal(16 * np.array(paper.last_weight_interval(x)), interval)
    assert_array_equal(16 * paper.convex_weights(x, last), weights)
    assert_array_equal(16 * paper.primary_variables(x), w)
    assert_array_equal(paper.basic_block() @ weights, w)


def test_every_point_of_the_cube_has_weights_over_the_whole_interval():
    B = paper.basic_block()
    for x in np.random.default_rng(0).random((60, 3)).round(1):
        low, high = paper.last_weight_interval(x)
        for last in (low, (low + high) / 2, high):
            weights = paper.convex_weights(x, last)
            assert weights.min() >= 0
            assert weights.sum() == pytest.approx(1)
            assert_allclose(B @ weights, paper.primary_variables(x), atol=1e-14)


def test_the_image_of_the_cube_is_not_convex():
    w = paper.basic_block()[:, 1:3].mean(axis=1)
    x = paper.recover_point(w)
    assert x.tolist() == [0, 0.5, 0.5]
    assert not np.allclose(paper.primary_variables(x), w)


@pytest.mark.parametrize(
    ("function", "arguments", "message"),
    [
        (paper.convex_weights, ([0.25] * 3, 0.1), "between 0.0 and 0.0625"),
        (paper.convex_weights, ([0, 2, 0],), "between 0 and 1"),
        (paper.convex_weights, ([0, np.nan, 0],), "between 0 and 1"),
        (paper.monomials, ("abc",), "vector of numbers"),
        (paper.monomials, ([[1]],), "shape"),
        (paper.primary_from_monomials, ([1, 2],), "has 2"),
        (paper.recover_point, ([0] * 7,), "has 7"),
        (paper.monomial_matrix, (2,), "at least 3"),
        (paper.pair_index, (1, 1, 4), "two different"),
        (paper.pair_index, (1, 4, 4), "0 to 3"),
    ],
)
def test_bad_input(function, arguments, message):
    with pytest.raises(InputError, match=message):
        function(*arguments)
