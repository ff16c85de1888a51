"""The steps of a presolve: a sound use of each rule, and a forgery for each of its conditions."""

import copy
import gzip
import random

import pytest
from checker.proofs import mutate, parsed, write
from implied import FEATURES, Case, read_lp

import exactqubo as eq
from exactqubo.checker.implied.reduced import presolved
from exactqubo.checker.implied.rules import RULES


def lp(goal, rows, bounds="", generals=""):
    return f"{goal}\nst\n{rows}\nbounds\n{bounds}\nbinaries\n a b\ngenerals\n {generals}\nend"


# The implied variables come first, and their bounds are the rows after those stated.
CHAIN = lp("max k + i", "2 k + a <= 7\n i - k <= 1\n a = 1 -> k <= 0", "", "k i")
CASES = lp("max k", "a = 1 -> k <= 3\n a = 0 -> k <= 5\n b = 0 -> k <= 1", "", "k")
CYCLE = lp("max k + i", "2 k - i <= 4\n 3 i - k <= 9\n a = 1 -> i <= 0", "", "k i")
SQUARE = lp("max k", "[ k ^ 2 ] <= 10\n a = 1 -> [ k ^ 2 ] <= 1", "", "k")
DEFINED = lp("min t", "2 t - a = 1\n t - b >= 0\n b = 1 -> t = 1\n t + [ t * a ] = 2")
ROUNDED = lp("max k", "k - 0.3333333333 a = 0", "", "k")
ONE_SUM = lp("min t", "t - a + [ a * b ] >= 0\n t <= 9", "t free")
SPAN = lp("min t", "t - 1.5 a >= 0\n t + 2 b >= 2.5")
WHOLE_SPAN = lp("min k", "k - 1.5 a >= 0\n k + 2 b >= 2.5", "", "k")
NESTED = lp("min t + u", "t - u - a >= 0\n u - 0.5 b >= 0\n t - b >= 0")
SQUARED = lp("min [ 2 t ^ 2 ] / 2", "t - a >= -0.5\n t >= 0.25")
PRODUCT = lp("min t + u", "t - a >= 0\n [ t * a ] <= 3\n u - b >= 0")
SLACKS = lp("min s + 2 u + t", "s + u + 4 a >= 3\n t - a >= 0\n t - b >= 0\n a = 1 -> t >= 2", "s <= 1")
SETTLE = [["grid", 2, -1, "1"], ["cap", 2, -1, "2"]]

SOUND = {
    "bounds": (CHAIN, [["bounds", 0, None, 0, 1, "3"], ["bounds", 1, None, 1, 1, "4"]]),
    "sum": (CYCLE, [["sum", 0, 1, "4", 0, 1, "3", 1, 1, "1"], ["bounds", 1, None, 1, 1, "4"]]),
    "probe": (SQUARE, [["probe", 0, 0, 1, "3"]]),
    "define": (DEFINED, [["define", 0, 0]]),
    "meet": (ONE_SUM, [["meet", 0, -1]]),
    "grid": (SPAN, [["grid", 0, -1, "1/2"], ["cap", 0, -1, "5/2"]]),
    "cap": (WHOLE_SPAN, [["cap", 0, -1, "3"]]),
    "drop": (ONE_SUM, [["drop", 1, 1], ["meet", 0, -1]]),
    "slacks": (
        SLACKS,
        [
            ["slacks", 0, 0, 1],
            *SETTLE,
            ["grid", 0, -1, "1"],
            ["bounds", 7, None, 0, -1, "0"],
            ["cap", 0, -1, "5"],
        ],
    ),
}
FORGED = [
    (CHAIN, [["bounds", 0, None, 0, 1, "2"]], "do not imply that bound"),
    (CHAIN, [["bounds", 0, None, 0, -1, "1"]], "do not imply that bound"),
    (CHAIN, [["bounds", 1, None, 1, 1, "4"]], "do not imply that bound"),
    (CHAIN, [["bounds", 2, None, 0, 1, "0"]], "indicator row need not hold"),
    (CHAIN, [["bounds", 0, None, 0, 1, "3"]], "leaves variable 'i' continuous or unbounded"),
    (CHAIN, [["bounds", 0, None, 0, 1, "3", 0]], "a variable, an end and a value"),
    (CASES, [["bounds", 0, 1, 0, 1, "3"]], "do not imply that bound"),
    (CASES, [["bounds", 0, 2, 0, 1, "3"]], "indicator row need not hold"),
    (CASES, [["bounds", 0, 0, 0, 1, "3"]], "indicator row need not hold"),
    (CASES, [["bounds", 0, 1, 0, 1, str(10**16)]], "too wide a range"),
    (CYCLE, [["sum", 0, 1, "3", 0, 1, "3", 1, 1, "1"]], "do not imply that bound"),
    (CYCLE, [["sum", 0, 1, "4", 0, 1, "4", 1, 1, "1"]], "do not imply that bound"),
    (CYCLE, [["sum", 0, 1, "-9", 1, 1, "-1"]], "positive multiples"),
    (CYCLE, [["sum", 0, 1, "-9", 1, -1, "1"]], "positive multiples"),
    (CYCLE, [["sum", 0, 1, "2", 0, 1, "1", 2, 1, "1"]], "indicator row need not hold"),
    (SQUARE, [["probe", 0, 0, 1, "2"]], "may hold past that bound"),
    (SQUARE, [["probe", 0, 0, 1, "5/2"]], "on the variable's grid"),
    (SQUARE, [["probe", 1, 0, 1, "1"]], "indicator row need not hold"),
    (SPAN, [["probe", 0, 0, -1, "0"]], "on the variable's grid"),
    (DEFINED, [["define", 1, 0]], "only an equality"),
    (DEFINED, [["define", 2, 0]], "only an equality"),
    (DEFINED, [["define", 3, 0]], "not linear in the variable"),
    (DEFINED, [["define", 0, 1]], "not open"),
    (DEFINED, [["define", 0, 0], ["define", 0, 0]], "does not exist"),
    (ROUNDED, [["define", 0, 0]], "only an equality"),
    (ONE_SUM, [["meet", 0, 1]], "does not push"),
    (ONE_SUM, [["drop", 0, -1], ["meet", 0, -1]], "not just one plain side"),
    (SPAN, [["meet", 0, -1]], "not just one plain side"),
    (SLACKS, [["drop", 1, -1], ["drop", 2, -1], ["drop", 6, -1], ["meet", 2, -1]], "not just one plain side"),
    (SQUARED, [["drop", 1, -1], ["drop", 2, -1], ["meet", 0, -1]], "does not push"),
    (SPAN, [["grid", 0, -1, "1"]], "need not lie on the grid"),
    (SPAN, [["grid", 0, -1, "3/2"]], "need not lie on the grid"),
    (SPAN, [["grid", 0, 1, "1/2"]], "does not push"),
    (SPAN, [["grid", 0, -1, "0"]], "positive number"),
    (SPAN, [["cap", 0, -1, "3"]], "leaves variable 't' continuous"),
    (NESTED, [["grid", 0, -1, "1/2"]], "need not lie on the grid"),
    (WHOLE_SPAN, [["grid", 0, -1, "1/2"]], "for a continuous variable"),
    (PRODUCT, [["grid", 0, 1, "1"]], "does not push"),
    (PRODUCT.replace("min t", "min 0 t"), [["grid", 0, 1, "1"]], "product of a row that blocks it"),
    (WHOLE_SPAN, [["cap", 0, -1, "2"]], "needed past that cap"),
    (WHOLE_SPAN, [["cap", 0, -1, "5/2"]], "on the variable's grid"),
    (WHOLE_SPAN, [["cap", 0, 1, "0"]], "does not push"),
    (CHAIN, [["bounds", 0, None, 0, 1, "3"], ["cap", 0, 1, "4"]], "needed past that cap"),
    (SPAN, [["drop", 0, 1]], "no such side"),
    (SLACKS, [["slacks", 1, 2]], "stands in another row"),
    (SLACKS, [["slacks", 0, 0, 2]], "must stand in its row"),
    (SLACKS, [["slacks", 0, 0, 0]], "must be distinct"),
    (SLACKS, [["slacks", 3, 2]], "indicator row need not hold"),
    (SQUARED, [["slacks", 0, 0]], "in no product"),
    (SPAN, None, "must be a list"),
    (SPAN, [["round", 0]], "not one of"),
    (SPAN, [["meet", 0]], "too few or too many"),
    (SPAN, [["meet", 0, True]], "1 or -1"),
]


def check(folder, text, steps, version=5):
    model = read_lp(folder, text)
    header = {"format": "exactqubo-proof", "version": version, "model": model.fingerprint(), "divisor": 1}
    header |= {"tolerances": model.constraints.by_tolerance} | ({} if steps is None else {"presolve": steps})
    eq.verify(model, write(folder / "proof", [header]))


@pytest.mark.parametrize("rule", RULES)
def test_a_sound_presolve_passes(tmp_path, rule):
    with pytest.raises(eq.CertificateError, match="ends without a result"):
        check(tmp_path, *SOUND[rule])


@pytest.mark.parametrize(("text", "steps", "reason"), FORGED, ids=range(len(FORGED)))
def test_a_forged_step_is_rejected(tmp_path, text, steps, reason):
    with pytest.raises(eq.CertificateError, match=f"line 1: .*{reason}"):
        check(tmp_path, text, steps)


@pytest.mark.parametrize(("steps", "reason"), [(None, "have no presolve"), ([], "is from version 5")])
def test_earlier_versions_have_no_presolve(tmp_path, steps, reason):
    with pytest.raises(eq.CertificateError, match=reason):
        check(tmp_path, SPAN, steps, version=4)


@pytest.mark.parametrize(
    ("text", "values", "reason"),
    [
        (SPAN, ["1/4"], "breaks the row 'c2'"),
        (SPAN, ["1"], "value is 1, not 1/2"),
        (SPAN, ["-1"], "outside its bounds"),
        (SPAN, [], "needs a value"),
        (WHOLE_SPAN, ["1/2"], "must be an integer"),
    ],
    ids=range(5),
)
def test_the_values_are_checked_against_the_stated_model(tmp_path, text, values, reason):
    eq.solve(model := read_lp(tmp_path, text), certificate=(proof := tmp_path / "proof"))
    *body, result = parsed(gzip.decompress(proof.read_bytes()))
    with pytest.raises(eq.CertificateError, match=reason):
        eq.verify(model, write(proof, [*body, result | {"values": values}]))


def test_a_dropped_row_still_binds_the_solution(tmp_path):
    """The proof of the model without the row, under the name of the model with it."""
    loose, model = (read_lp(tmp_path, lp("max a + b", f"a = 1 -> b <= {side}")) for side in (1, 0))
    eq.solve(loose, certificate=(proof := tmp_path / "proof"))
    header, *body = parsed(gzip.decompress(proof.read_bytes()))
    header |= {"model": model.fingerprint(), "presolve": [["drop", 0, 1]]}
    with pytest.raises(eq.CertificateError, match="breaks the row 'c1'"):
        eq.verify(model, write(proof, [header, *body]))


@pytest.mark.parametrize("feature", FEATURES)
def test_no_accepted_mutation_loses_the_optimum(tmp_path, feature):
    rng, case = random.Random(0), Case(2, [feature])
    model = read_lp(tmp_path, case.text)
    best, seen = min(case.sign * value for value in case.solutions(model.labels).values()), set()
    for _ in range(40 * bool(model.reduction.steps)):
        mutate(rng, steps := copy.deepcopy(model.reduction.steps))
        try:
            reduced = presolved(model, steps)
        except eq.CertificateError:
            continue
        if reduced.fingerprint() not in seen:
            seen.add(reduced.fingerprint())
            assert case.sign * reduced.exact_value(eq.solve(reduced, threads=1).x) <= best
