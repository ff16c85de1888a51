"""Each record and rule for rows, written by hand: what it proves, and its forgeries.

A program's objective is four times the model's here, since the spin form has that factor.
"""

import re
from fractions import Fraction

import pytest
from checker.proofs import header, leaf, record, reduce, write

from exactqubo import CertificateError, Model, verify

# The optimum is −7, at 110.
KNAPSACK = Model.from_qubo({}, [-3, -4, -5]).subject_to([2, 3, 4], upper=5, name="weight")
# The optimum is −3, at 001.
ONE_HOT = Model.from_qubo({(0, 1): -9}, [-1, -2, -3]).subject_to([1, 1, 1], 1, 1)
IMPOSSIBLE = Model.from_qubo({}, [1, 1]).subject_to([1, 1], lower=2).subject_to([1, 2], upper=2)
# 10·(x₀ + x₁ + x₂ − 1)² − 30·x₀ − 12·x₁. The optimum is −32 at 110, which breaks the row.
WEAK = Model.from_qubo({(0, 1): 20, (0, 2): 20, (1, 2): 20}, [-40, -22, -10], offset=10)
# Variables 0 and 1 are interchangeable, and the optimum is −5 at 001.
TWINS = Model.from_qubo({}, [-2, -2, -5]).subject_to([1, 1, 1], upper=1)

ABSORB = {"type": "absorb", "problem": 0}
LINEAR = {"shift": 0, "rows": [0], "multipliers": [-5]}
SEARCH = {"shift": 0, "rows": [], "multipliers": [], "most": -29, "groups": []}
PRODUCTS = {"shift": 0, "rows": [0], "factor": [], "products": [-12 * 4096, 0, 0, 0], "shares": []}


def check(path, model, body, **result):
    ending = {"type": "result", "x": None, "value": None} | result
    return verify(model, write(path, [header(model) | {"version": 3, "tolerances": {}}, *body, ending]))


def proven(path, model, body):
    with pytest.raises(CertificateError) as refusal:
        check(path, model, body, bound="1000000")
    if found := re.search(r"than the proven bound (\S+)$", str(refusal.value)):
        return Fraction(found[1])
    raise refusal.value


def prices(*values):
    return {"type": "prices", "problem": 0, "rows": [0], "prices": list(values)}


def penalties(**changes):
    row = {"lengths": [3], "variables": [0, 1, 2], "coefficients": [1, 1, 1], "sides": [2], "prices": [20]}
    return {"type": "penalties", "problem": 0, "mirrored": False, "reaches": [2]} | row | changes


def excluded(rule, literals, **fields):
    return [
        record("exclude", reason={"rule": rule, **fields}, literals=literals),
        leaf("enumeration", level=1),
    ]


def orbit(generators, needed=False):
    return record("orbit", variable=0, generators=generators, needed=needed)


def slacks(*rows):
    return {"type": "slacks", "problem": 0, "rows": list(rows)}


def restated(**changes):
    return [penalties(**changes), prices(10**4), leaf("enumeration", priced=True)]


@pytest.mark.parametrize(
    ("model", "body", "bound"),
    [
        (KNAPSACK, [leaf("linear", **LINEAR)], -7),
        (KNAPSACK, [leaf("enumeration")], -12),
        (KNAPSACK, [leaf("backtrack", **SEARCH, branches=[6, 0, 0])], -7),
        (ONE_HOT, [prices(100), leaf("enumeration", priced=True)], -3),
        (ONE_HOT, [leaf("products", **PRODUCTS)], -3),
        (ONE_HOT, [leaf("backtrack", **SEARCH | {"most": -13, "groups": [0]}, branches=[2, 0, 0])], -3),
        (WEAK, restated(), -32),
        (
            TWINS,
            [prices(99), orbit([1, 0, 2]), *(leaf("enumeration", side, 1, priced=True) for side in "+-")],
            -5,
        ),
        (TWINS, [prices(5), ABSORB, leaf("enumeration")], -5),
        # A price that is too low gives a weaker bound.
        (TWINS, [prices(1), ABSORB, leaf("enumeration")], -6),
        (TWINS, [slacks(0), prices(99), leaf("enumeration", priced=True)], -5),
        # A multiplier of the wrong sign speaks of the other side, which is far away.
        (KNAPSACK, [leaf("linear", **LINEAR | {"multipliers": [5]})], -23),
        # A search that aims past the optimum counts the points that it ends in.
        (KNAPSACK, [leaf("backtrack", **SEARCH | {"most": -21}, branches=[6, 0, 0])], -7),
        # Values that are not barred count with the bound that they have.
        (KNAPSACK, excluded("linear", [0, 2], **LINEAR), -7),
        (ONE_HOT, excluded("products", [4, 0], **PRODUCTS), -3),
        # Without the row's zero products, the pair pulls the bound down.
        (
            Model.from_qubo({(0, 1): -9}, [-1, -2, -3]).subject_to([1, 1, 1], 2, 2),
            [leaf("products", **PRODUCTS | {"shares": [0]})],
            -14,
        ),
        # A reach that hides the optimum counts what breaking the row further must cost.
        (WEAK, restated(reaches=[0]), -32),
    ],
)
def test_what_is_proven(model, body, bound, tmp_path):
    assert proven(tmp_path / "proof", model, body) == bound


@pytest.mark.parametrize(
    ("model", "body", "cause"),
    [
        (KNAPSACK, [reduce([[1], [2], [3]], [])], "does not hold for a problem with rows"),
        (KNAPSACK, [record("dominate", pairs=[[1, 0]])], "does not hold for a problem with rows"),
        (KNAPSACK, [penalties()], "does not hold for a problem with rows"),
        (TWINS, [orbit([2, 1, 0])], "changes the objective"),
        (TWINS, [orbit([1, 1, 2])], "not a permutation"),
        (TWINS, [orbit([1, 0, 2], needed=True)], "no row needs a 1"),
        (TWINS.subject_to([1, 0, 1], lower=1), [orbit([1, 0, 2])], "changes the rows"),
        (TWINS.subject_to([10**12 + 1, 10**12, 3], upper=10**12), [orbit([1, 0, 2])], "coarser"),
        (WEAK, [penalties(reaches=[0]), prices(999), ABSORB], "the model's own rows"),
        (WEAK, [penalties(reaches=[0], sides=[1]), slacks(0)], "the model's own rows"),
        (KNAPSACK, [slacks(0)], "more than two sums"),
        (TWINS, [record("branch", pair=[0, 1]), slacks(0)], "under search"),
        (WEAK, [prices(1)], "needs a problem with rows"),
        (WEAK, [leaf("linear", **LINEAR)], "rule"),
        (WEAK, [leaf("trivial", priced=True)], "field"),
        (KNAPSACK, [prices(-1)], "a penalty weight is negative"),
        (KNAPSACK, [leaf("linear", **LINEAR | {"rows": [1]})], "the rows"),
        (KNAPSACK, [leaf("linear", **LINEAR | {"multipliers": [-(2**61)]})], "could overflow"),
        (KNAPSACK, [leaf("linear", **LINEAR | {"shift": 60})], "could overflow"),
        (KNAPSACK, [leaf("farkas", rows=[0], multipliers=[-1])], "no contradiction"),
        (KNAPSACK, [leaf("backtrack", **SEARCH | {"most": 0}, branches=[0])], "not settled"),
        (KNAPSACK, [leaf("backtrack", **SEARCH, branches=[6, 0])], "do not form a tree"),
        (KNAPSACK, [leaf("backtrack", **SEARCH | {"groups": [0]}, branches=[0])], "more than one 1"),
        (KNAPSACK, excluded("linear", [0, 1], **LINEAR), "forest"),
        (ONE_HOT, [leaf("products", **PRODUCTS | {"factor": [2**40] * 4})], "could overflow"),
        (ONE_HOT, [leaf("products", **PRODUCTS | {"shares": [2**17]})], "the shares"),
        (WEAK, [penalties(prices=[-20])], "not positive"),
        (WEAK, [penalties(variables=[0, 1, 1])], "repeats a variable"),
        (WEAK, [penalties(sides=[8])], "out of range"),
        (WEAK, [record("branch", pair=[0, 1]), penalties()], "under search"),
    ],
)
def test_forgeries(model, body, cause, tmp_path):
    with pytest.raises(CertificateError, match=cause):
        proven(tmp_path / "proof", model, body)


def test_propagation_counts_only_what_it_derives(tmp_path):
    """Beating −11 takes the last two items. The first is then too heavy, and no point is left."""
    loose = Model.from_qubo({}, [-3, -4, -5]).subject_to([2, 3, 4], upper=7)
    assert proven(tmp_path / "proof", loose, excluded("propagation", [5], **SEARCH | {"most": -32})) == -12
    forged = excluded("propagation", [4], **SEARCH | {"most": -32})
    assert proven(tmp_path / "proof", loose, forged) < -12


def test_a_price_that_the_model_does_not_have_only_weakens_the_bound(tmp_path):
    assert proven(tmp_path / "proof", WEAK, restated(reaches=[0], prices=[10**4])) < -32


def test_infeasibility(tmp_path):
    path, farkas = tmp_path / "proof", leaf("farkas", rows=[0, 1], multipliers=[2, -1])
    assert check(path, IMPOSSIBLE, [farkas], bound=None).infeasible
    for model, body in (
        (KNAPSACK, leaf("linear", **LINEAR)),
        (IMPOSSIBLE, leaf("enumeration")),
        (WEAK, leaf("trivial")),
    ):
        with pytest.raises(CertificateError, match="does not show that the model is infeasible"):
            check(path, model, [body], bound=None)


def test_the_solution_must_keep_the_users_rows(tmp_path):
    path, body = tmp_path / "proof", [leaf("linear", **LINEAR)]
    assert check(path, KNAPSACK, body, x="110", value="-7", bound="-7").optimal
    with pytest.raises(CertificateError, match="breaks the row 'weight'"):
        check(path, KNAPSACK, body, x="101", value="-8", bound="-8")


def test_the_termwise_bound_is_the_checkers_own(tmp_path):
    path, body = tmp_path / "proof", [leaf("trivial")]
    assert check(path, ONE_HOT, body, bound="-15", termwise=True).bound == -15
    with pytest.raises(CertificateError, match="stronger than the proven bound -15"):
        check(path, ONE_HOT, body, bound="-14", termwise=True)


# Modulo 6 the sums leave 0 and 1, and less 15 they leave 3 and 4.
SIXES = Model.from_qubo({}, [1] * 4).subject_to([6, 6, 12, 1], 15, 15).subject_to([6, 6, 12, 1 + 6], 13, 13)
# The optimum is −3, at 0011. The coarse row has lost the light variables.
WIDE = Model.from_qubo({}, [-1, -1, -1, -2]).subject_to([2**40, 1, 1, 2], upper=3)


def test_divisibility(tmp_path):
    assert check(tmp_path / "p", SIXES, [leaf("divisibility", row=0, modulus=6)], bound=None).infeasible


@pytest.mark.parametrize(
    ("row", "modulus", "reason"),
    [(1, 6, "may lie between"), (0, 2, "may lie between"), (0, 0, "out of range"), (2, 6, "the row must be")],
)
def test_forged_divisibility(row, modulus, reason, tmp_path):
    with pytest.raises(CertificateError, match=reason):
        check(tmp_path / "p", SIXES, [leaf("divisibility", row=row, modulus=modulus)], bound=None)


def test_divisibility_refuses_endless_work(tmp_path):
    model = Model.from_qubo({}, [1] * 40).subject_to([3**k for k in range(40)], 2, 2)
    with pytest.raises(CertificateError, match="too many remainders"):
        check(tmp_path / "p", model, [leaf("divisibility", row=0, modulus=hex(3**39))], bound=None)


@pytest.mark.parametrize(("multiplier", "bound"), [(-4, -3), (0, -5), (-8, -6), (4, -5 - 2**40 - 4)])
def test_wide_linear_proves_no_more_than_its_multipliers_give(multiplier, bound, tmp_path):
    body = [leaf("wide_linear", shift=0, rows=[0], multipliers=[multiplier])]
    assert proven(tmp_path / "p", WIDE, body) == bound


@pytest.mark.parametrize(
    ("fields", "reason"),
    [
        ({"rows": [0, 0], "multipliers": [-4, -4]}, "distinct"),
        ({"shift": -1}, "the shift"),
        ({"shift": 10**9}, "the shift"),
        ({"multipliers": [hex(2**999)]}, "out of range"),
    ],
)
def test_forged_wide_linear(fields, reason, tmp_path):
    with pytest.raises(CertificateError, match=reason):
        proven(
            tmp_path / "p",
            WIDE,
            [leaf("wide_linear", **{"shift": 0, "rows": [0], "multipliers": [-4]} | fields)],
        )


def test_a_row_made_coarser_at_the_node_regains_its_light_variables(tmp_path):
    def body(**more):
        light = leaf("linear", "+", 1, shift=0, rows=[0], multipliers=[-4], **more)
        return [
            record("branch", pair=[0, 1]),
            light,
            leaf("farkas", "-", 1, rows=[0], multipliers=[-1], **more),
        ]

    assert proven(tmp_path / "p", WIDE, body(coarsened="node")) == -3
    assert proven(tmp_path / "p", WIDE, body()) == -4
    with pytest.raises(CertificateError, match="not one of node"):
        proven(tmp_path / "p", WIDE, body(coarsened="never"))
