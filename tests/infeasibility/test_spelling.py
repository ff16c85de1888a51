import math
from fractions import Fraction

import pytest

from exactqubo import Model
from exactqubo.infeasibility.spelling import spelled_rows

BITS = Model.from_qubo({}, dict.fromkeys("abcdefgh", 1))


@pytest.mark.parametrize(
    ("model", "text"),
    [
        (BITS.subject_to({"a": -1, "b": 2.5, "c": -3}, -1, 0.25), "-1 <= -a + 2.5 b - 3 c <= 0.25"),
        (BITS.subject_to([1] * 8, 2, 2), "a + b + c + d + e + f + ... (2 more) = 2"),
        (BITS.subject_to({}, 1), "0 >= 1"),
        (BITS.subject_to({"a": Fraction(1, 3)}, upper=10**40), "0.33333333333333333 a <= 1e+40"),
        (BITS.subject_to(Model.from_qubo({("a", "b"): 2}), upper=100), "2 a * b <= 100"),
        (Model.from_clauses([[1, -2]], math.inf), "x[1] - x[2] >= 0"),
        (Model.from_tables({"u": ["red", "blue"]}, {("u",): [0, math.inf]}), "[u = blue] <= 0"),
    ],
)
def test_a_row_reads_as_it_was_stated(model, text):
    assert list(spelled_rows(model)) == [text]
