"""Polynomials, clauses, tables and nonlinear rows as a model holds them, against plain arithmetic."""

import itertools
import math
import pickle
from fractions import Fraction

import numpy as np
import pytest
from polynomials import FAMILIES

from exactqubo import InputError, Model
from exactqubo.problem.encoding import Encoding

COLOURS = {"u": ["red", "blue"], "v": 3}


@pytest.mark.parametrize("weights", ["integer", "irrational", "mixed"])
@pytest.mark.parametrize("family", FAMILIES)
def test_values_and_rows_are_those_stated_also_in_bits(family, weights):
    rng = np.random.default_rng(0)
    for model, values in (FAMILIES[family](rng, weights) for _ in range(3)):
        points = list(itertools.product(*map(model.domains.values, range(model.n))))
        expansion, bits = model.expansion, model.expansion.model
        for x in [*(points[k] for k in rng.integers(len(points), size=40)), *list(values)[:20]]:
            assert (not model.violations(x)) == (x in values)
            if x in values:
                spelled = expansion.bits(model.point(x))
                assert model.exact_value(x) == bits.exact_value(spelled) == values[x]
                assert (bits.violations(spelled), tuple(expansion.point(spelled).tolist())) == ({}, x)
        for spelled in rng.choice(bits.domain, (40, bits.n)):
            assert bits.violations(spelled) or tuple(expansion.point(spelled).tolist()) in values
        sense = 1 if model.sense == "min" else -1
        assert all(sense * Encoding.of(model).termwise <= sense * value for value in values.values())
        assert pickle.loads(pickle.dumps(model)).fingerprint() == model.fingerprint()


def test_a_repeated_variable_is_a_power():
    terms = {("a", "a", "a", "b"): 2, ("a", "a"): 1}
    assert Model.from_polynomial(terms).pairwise
    assert Model.from_polynomial(terms, "spin").evaluate([-1, 1]) == -1
    assert Model.from_polynomial(terms, integers={"a": (-3, 3)}).evaluate([-3, 1]) == -45


def test_a_polynomial_of_pairs_is_the_same_model_as_a_qubo():
    terms = {("a", "b"): 2, ("a",): -1, (): 3}
    assert Model.from_polynomial(terms).fingerprint() == Model.from_qubo(terms).fingerprint()


def test_fingerprints_tell_terms_rows_and_values_apart():
    base, row = Model.from_polynomial({(0, 1, 2): 1}), Model.from_qubo({(0, 1): 1})
    models = [base, Model.from_polynomial({(0, 1, 2): 2}), Model.from_clauses([[1, -2, -3]])]
    models += [base.subject_to(each, upper=0) for each in (row, Model.from_qubo({(0, 2): 1}))]
    models += [Model.from_tables({"v": values}, {}) for values in (3, 4, [0, 1, 5])]
    assert len({model.fingerprint() for model in models}) == len(models)


def test_clauses_may_be_empty_repetitive_or_always_true():
    model = Model.from_clauses([[], [3, 3, -7], [3, -3]], [5, 2, 9])
    assert model.labels == (3, 7)
    assert [model.evaluate(x) for x in ([0, 0], [0, 1], [1, 1])] == [5, 7, 5]
    assert Model.from_clauses([[2]], n=4).labels == range(1, 5)
    assert Model.from_clauses([[1], []], math.inf).violations([1]) == {"clause[1]": 1}


def test_a_long_clause_is_one_term():
    model = Model.from_clauses([range(1, 61)])
    assert len(model.higher.terms) == len(model.expansion.model.higher.terms) == 1


def test_the_termwise_bound_adds_up_each_table_and_clause():
    tables = Model.from_tables(COLOURS, {("u",): [7, 9], ("u", "v"): [[-4, -3, math.inf], [2, -1, -1]]})
    assert Encoding.of(tables).termwise == 3
    assert Encoding.of(Model.from_clauses([[1, 2], [-1, 2], [1, 2, 3]], [4, 5, -2])).termwise == -2


def test_both_spellings_of_a_potts_table_are_equally_sparse():
    for table in (-np.eye(5), 1 - np.eye(5)):
        assert len(Model.from_tables({0: 5, 1: 5}, {(0, 1): table}).higher.terms) == 5


def test_a_row_from_a_model_keeps_its_offset_and_may_look_rounded():
    model = Model.from_qubo({}, {"a": 1, "b": 1})
    thirds = Model.from_qubo([[0, 1 / 3], [0, 0]], offset=1)
    assert model.subject_to(thirds, lower=Fraction(4, 3)).violations([1, 1]) == {}
    assert list(model.subject_to(thirds, lower=Fraction(4, 3), tolerance=0).violations([1, 1])) == ["c1"]
    exact = model.subject_to(Model.from_qubo({("b", "a"): Fraction(1, 3)}), upper=0, name="risk")
    assert (exact.constraints.tolerance, list(exact.violations([1, 1]))) == (0, ["risk"])
    assert "1 constraint (1 nonlinear)" in str(exact)
    cut = Model.from_maxcut([("a", "b", 5)])
    assert [model.subject_to(cut, upper=1).violations(x) for x in ([1, 1], [0, 1])] == [{}, {"c1": 4}]


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Model.from_polynomial([[1]]), "maps tuples"),
        (lambda: Model.from_polynomial({}, "ising"), '"binary" or "spin"'),
        (lambda: Model.from_polynomial({(0, 1, 2): math.nan}), "NaN"),
        (lambda: Model.from_polynomial({(0,): 1}, "spin", integers=(0, 3)), "integers go with"),
        (lambda: Model.from_polynomial({tuple(range(10_001)): 1}), "limit of 10,000"),
        (
            lambda: Model.from_polynomial({("a",) * 12: 1}, integers=(0, 10**6)).expansion,
            "4,000,000 products",
        ),
        (lambda: Model.from_polynomial({("a",) * 60: 1}, integers=(0, 10**6)), "limit is 1e290"),
        (lambda: Model.from_maxcut({(0, 1, 2): 1}), "pairs of variables"),
        (lambda: Model.from_clauses([[1, 0]]), "clause 0 has the literal 0"),
        (lambda: Model.from_clauses([1, 2]), "clause 0 must be a list"),
        (lambda: Model.from_clauses([[1]], [1, 2]), "1 clauses, but 2 weights"),
        (lambda: Model.from_clauses([[1]], [-math.inf]), "weight of clause 0"),
        (lambda: Model.from_clauses([[5]], n=4), "at least 5"),
        (lambda: Model.from_clauses([range(1, 10**5)]), "limit of 10,000"),
        (lambda: Model.from_tables({"u": []}, {}), "no value"),
        (lambda: Model.from_tables({"u": [1, 1]}, {}), "a value twice"),
        (lambda: Model.from_tables({"u": "ab"}, {}), "list of its values"),
        (lambda: Model.from_tables({"u": 10**12}, {}), "limit of 10,000"),
        (lambda: Model.from_tables(dict.fromkeys(range(9), 9), {tuple(range(9)): 0}), "entries of tables"),
        (lambda: Model.from_tables(COLOURS, {("v", "u"): [[0, 1, 4], [2, 0, 1]]}), r"shape \(3, 2\)"),
        (lambda: Model.from_tables(COLOURS, {("w",): [0]}), "not declared"),
        (lambda: Model.from_tables(COLOURS, {"u": [0, 1]}), "tuple of variables"),
        (lambda: Model.from_tables(COLOURS, {("u",): [0, -math.inf]}), "infinite"),
        (lambda: Model.from_tables(COLOURS, {}).evaluate(["green", 0]), "'u' must be one of"),
        (lambda: Model.from_tables(COLOURS, {}).subject_to({"u": 1}, 1), "takes it by a value"),
        (lambda: Model.from_tables(COLOURS, {}).subject_to({("u", "green"): 1}, 1), "no variable"),
        (lambda: Model.from_qubo([[1]]).subject_to(Model.from_ising([1], {}), 1), "same kind of variables"),
        (lambda: Model.from_qubo([[1]], integers=(0, 3)).subject_to(Model.from_qubo([[1]]), 1), "same kind"),
        (lambda: Model.from_qubo([[1]]).subject_to(Model.from_clauses([[1]], math.inf), 1), "no rows"),
    ],
)
def test_bad_input_is_named(make, cause):
    with pytest.raises(InputError, match=cause):
        make()
