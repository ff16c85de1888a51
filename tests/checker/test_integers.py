"""Proofs about integers, written by hand: each rule with a correct use, and a forgery for each condition."""

import copy
import random
from fractions import Fraction

import pytest
from checker.proofs import feasible_points, mutate, write

from exactqubo import CertificateError, Model
from exactqubo.checker import verify
from exactqubo.checker.integers.derivations import DERIVATIONS

# A unit of the objective is 4 in energy. The upper side of row k is named 2k + 1.
# min −x − y, with 2x + 2y ≤ 7 + z and z ≤ 0, for x and y up to 3. The optimum is −3.
HALVES = Model.from_qubo({}, [-1, -1, 0], integers={0: (0, 3), 1: (0, 3)}).subject_to(
    [[2, 2, -1], [0, 0, 1]], upper=[7, 0]
)
# min −a − b − c, with 3a + 4b + 5c ≤ 6. The optimum is −1.
ITEMS = Model.from_qubo({}, [-1, -1, -1]).subject_to([3, 4, 5], upper=6)
# min x² − 3x for x up to 3. The optimum is −2.
SQUARE = Model.from_qubo([[1]], [-3], integers=(0, 3))
# min 3x² − 9x, whose tangent at 1.5 leaves room for −6.75. The optimum is −6.
VALLEY = Model.from_qubo([[3]], [-9], integers=(0, 3))
CONCAVE = Model.from_qubo([[-1]], [1], integers=(0, 3))


def record(kind, **fields):
    return {"type": kind, "problem": 0, **fields}


def derive(most, columns, values, side, rule, **fields):
    return record("derive", most=most, row=9, columns=columns, values=values, side=side, rule=rule, **fields)


def leaf(most, node="", propagated=(), **sum_of_rows):
    return record(
        "leaf",
        node=node,
        level=0,
        reason={"rule": "box", "most": most, "propagated": list(propagated), **sum_of_rows},
    )


TWO_AND_A_BIT = record("integers", lengths=[2, 2, 1], weights=[1, 2, 1, 2, 1])
BITS = record("integers", lengths=[1, 1, 1], weights=[1, 1, 1])
CONVEX = record("integers", lengths=[2], weights=[1, 2], diagonal=[8], factor=[1], shift=0, deficit=0)
FIX_Z = record("tighten", most=-16, node=None, propagated=[3])
BY_THE_CUT = {"rows": [9], "multipliers": [4], "shift": 0}
ROUNDING = {
    "rows": [1, 3],
    "multipliers": [1, 1],
    "limits": [0, 2],
    "origins": [0, 0],
    "divisor": 2,
    "factor": 1,
}
CASES = {"cases": [[0, -1, 1], [2, -1, 1]], "source": None, "factor": 1}
AT_THE_FLOOR = {"rows": [], "multipliers": [], "shift": 0, "point": [3], "places": 1}

# The model, the optimal bits, and the records.
PROOFS = {
    "rounding": (
        HALVES,
        "11000",
        [TWO_AND_A_BIT, derive(-16, [0, 1], [1, 1], 3, "rounding", **ROUNDING), leaf(-16, **BY_THE_CUT)],
    ),
    "source": (
        HALVES,
        "11000",
        [
            TWO_AND_A_BIT,
            FIX_Z,
            derive(-16, [0, 1], [1, 1], 3, "probing", cases=[], source=1, factor=2),
            leaf(-16, **BY_THE_CUT),
        ],
    ),
    "knapsack": (
        ITEMS,
        "100",
        [BITS, derive(-8, [0, 1, 2], [1, 1, 1], 1, "knapsack", source=1), leaf(-8, **BY_THE_CUT)],
    ),
    "cases": (
        ITEMS,
        "100",
        [BITS, derive(-8, [0, 1, 2], [1, 1, 1], 1, "probing", **CASES), leaf(-8, **BY_THE_CUT)],
    ),
    "branch": (
        ITEMS,
        "100",
        [
            BITS,
            record("tighten", most=-8, node="", propagated=[], branch=[0, 0]),
            leaf(-8, "-", [-1, 1]),
            leaf(-8, "+", [1, -1]),
        ],
    ),
    "tangent": (SQUARE, "10", [CONVEX, leaf(-12, rows=[], multipliers=[], shift=0, point=[3], places=1)]),
    "ellipsoid": (
        VALLEY,
        "10",
        [CONVEX | {"diagonal": [24]}, leaf(-25, **AT_THE_FLOOR, order=[0], triangle=[886], bits=16)],
    ),
}
# The proof, the record with its changed fields, and the reason for the refusal.
FORGERIES = {
    "lengths_too_short": ("rounding", 0, {"lengths": [2, 2]}, "do not add up"),
    "bits_of_two_integers": (
        "rounding",
        0,
        {"lengths": [4, 1], "weights": [1, 2, 4, 8, 1]},
        "objective is no function",
    ),
    "bit_that_a_row_tells_apart": ("knapsack", 0, {"lengths": [3]}, "a row is no function"),
    "first_weight": ("rounding", 0, {"weights": [2, 4, 1, 2, 1]}, "first weight"),
    "rounded_too_far": ("rounding", 1, {"side": 2}, "does not follow"),
    "slack_left_out": (
        "rounding",
        1,
        {"multipliers": [-1, -1], "values": [-1, -1], "side": -4},
        "does not follow",
    ),
    "origin_that_is_no_bound": ("rounding", 1, {"origins": [-1, 0]}, "no bound"),
    "zero_divisor": ("rounding", 1, {"divisor": 0}, "the divisor must"),
    "zero_factor": ("rounding", 1, {"factor": 0}, "the factor must"),
    "row_not_yet_derived": ("rounding", 1, {"rows": [1, 9]}, "unknown"),
    "name_taken": ("rounding", 1, {"row": 1}, "is taken"),
    "column_twice": ("rounding", 1, {"columns": [0, 0]}, "distinct"),
    "box_not_tightened": ("source", 1, {"propagated": []}, "does not follow"),
    "wrong_factor": ("source", 2, {"factor": 1}, "does not follow"),
    "whole_problem_branches": ("source", 1, {"branch": [0, 1]}, "only a node"),
    "item_lifted_too_far": ("knapsack", 1, {"values": [1, 1, 2]}, "does not follow"),
    "item_of_four_values": (
        "source",
        2,
        {"rule": "knapsack", "cases": ..., "factor": ...},
        "more than two values",
    ),
    "knapsack_too_large": ("knapsack", 1, {"side": 10**6}, "too large"),
    "case_left_out": ("cases", 1, {"cases": [[0, -1, 1]]}, "does not follow"),
    "case_without_its_row": ("cases", 1, {"cases": [[0, -1], [2, -1, 1]]}, "does not follow"),
    "negative_multiplier": ("cases", 2, {"multipliers": [-4]}, "multiplier is out of range"),
    "sum_too_weak": ("cases", 2, {"multipliers": [1]}, "not empty"),
    "objective_too_high": ("cases", 2, {"most": -4}, "not empty"),
    "row_under_a_lower_cutoff": ("cases", 1, {"most": -12}, "stronger than the proven bound -2"),
    "branch_elsewhere": ("branch", 1, {"branch": [0, 1]}, "not empty"),
    "child_closed_twice": ("branch", 3, {"node": "-"}, "not open"),
    "record_of_another_search": ("branch", 1, {"type": "branch"}, "does not fit"),
    "point_of_a_linear_objective": ("cases", 2, {"point": [0, 0, 0]}, "takes no point"),
    "tangent_elsewhere": ("tangent", 1, {"point": [0]}, "not empty"),
    "no_ellipsoid": ("ellipsoid", 1, dict.fromkeys(["order", "triangle", "bits"], ...), "not empty"),
    "point_in_the_ellipsoid": ("ellipsoid", 1, {"most": -24}, "is feasible"),
    "ellipsoid_too_steep": ("ellipsoid", 1, {"most": -24, "triangle": [10**5]}, "is feasible"),
    "ellipsoid_without_its_variable": ("ellipsoid", 1, {"order": [], "triangle": []}, "or is empty"),
    "ellipsoid_with_a_zero_pivot": ("ellipsoid", 1, {"triangle": [0]}, "not positive"),
    "ellipsoid_too_large": ("ellipsoid", 1, {"bits": 80}, "overflow"),
    "ellipsoid_of_a_linear_objective": ("cases", 2, {"multipliers": [1], "order": [0]}, "needs a tangent"),
    "wrong_diagonal": ("tangent", 0, {"diagonal": [16]}, "no function"),
    "factor_too_large": ("tangent", 0, {"factor": [2]}, "not shown to be convex"),
    "deficit_unpaid": ("tangent", 0, {"deficit": 1}, "not empty"),
    "no_evidence": (
        "tangent",
        0,
        dict.fromkeys(["diagonal", "factor", "shift", "deficit"], ...),
        "expected the fields",
    ),
}


def whole(model, bits, records, version=5):
    value = str(min(feasible_points(model).values()))
    header = {"format": "exactqubo-proof", "version": version, "model": model.fingerprint(), "divisor": 1}
    result = {"type": "result", "x": bits, "value": value, "bound": value}
    return [header | {"tolerances": {}}, *copy.deepcopy(records), result]


@pytest.mark.parametrize("name", PROOFS)
def test_a_correct_proof_is_accepted_from_version_5(name, tmp_path):
    assert verify(PROOFS[name][0], write(tmp_path / "proof", whole(*PROOFS[name]))).optimal
    with pytest.raises(CertificateError, match="version"):
        verify(PROOFS[name][0], write(tmp_path / "proof", whole(*PROOFS[name], version=4)))


@pytest.mark.parametrize("name", FORGERIES)
def test_a_forgery_is_rejected(name, tmp_path):
    proof, place, changes, reason = FORGERIES[name]
    lines = whole(*PROOFS[proof])
    for field, value in changes.items():
        holder = lines[1 + place] if field == "node" else lines[1 + place].get("reason", lines[1 + place])
        holder.pop(field) if value is ... else holder.update({field: value})
    with pytest.raises(CertificateError, match=reason):
        verify(PROOFS[proof][0], write(tmp_path / "proof", lines))


def test_every_record_and_rule_has_a_forgery():
    forged = [PROOFS[proof][2][place] for proof, place, *_ in FORGERIES.values()]
    assert {each.get("rule", each["type"]) for each in forged} == {
        *DERIVATIONS,
        "integers",
        "tighten",
        "leaf",
    }


def test_a_concave_objective_has_no_tangent(tmp_path):
    lines = whole(CONCAVE, "11", [CONVEX | {"diagonal": [-8], "factor": []}])
    with pytest.raises(CertificateError, match="not shown to be convex"):
        verify(CONCAVE, write(tmp_path / "proof", lines))


def test_a_derived_row_needs_integers(tmp_path):
    with pytest.raises(CertificateError, match="does not fit"):
        verify(ITEMS, write(tmp_path / "proof", whole(ITEMS, "100", PROOFS["knapsack"][2][1:])))


@pytest.mark.parametrize("name", PROOFS)
def test_no_mutation_proves_a_false_bound(name, tmp_path):
    rng, model = random.Random(0), PROOFS[name][0]
    for _ in range(150):
        header, *body, result = whole(*PROOFS[name])
        for _ in range(rng.randint(1, 3)):
            mutate(rng, body)
        result |= {"x": None, "value": None, "bound": str(Fraction(result["value"]) + 1)}
        with pytest.raises(CertificateError):
            verify(model, write(tmp_path / "proof", [header, *body, result]))
