"""Continuous and unbounded variables and indicator rows, in LP, MPS and QPLIB files."""

from fractions import Fraction

import pytest
from implied import FEATURES, Case

import exactqubo as eq
from exactqubo.formats import FORMATS
from exactqubo.formats.recast import negated

LP = "min\n t + 0 a + 0 z\nst\n{}\nbounds\n t free\n{}\nbin\n a z\nend"
MPS = """ROWS
 N f
 G on
 E off
COLUMNS
 t f 1 on 1
 t off 2
 a on -1.5
 z f 0
RHS
 r off 3
BOUNDS
 FR b t
 BV b a
 BV b z
INDICATORS
 IF on z 1
 IF off z 0
ENDATA
"""


@pytest.mark.parametrize(
    "rows",
    [
        "on: z = 1 -> t - 1.5 a >= 0\noff: z = 0 -> 2 t = 3",
        "on:z=1->t-1.5a>=0 off: z == 0.0 ->\n + 2 t\n = 3",
        "on: z = 1 -> 0 <= t - 1.5 a\nGeneral Constraints\n off: z = 0 -> 2 t = 3",
    ],
    ids=range(3),
)
def test_indicators_in_many_spellings(read, rows):
    model = read("m.lp", LP.format(rows, ""))
    assert model.fingerprint() == read("m.mps", MPS).fingerprint()
    assert (model.violations([0, 1, 1]), model.violations([0, 1, 0])) == ({"on": 1.5}, {"off": 3})


def test_a_fixed_indicator_leaves_a_plain_row_or_a_free_one(read):
    model = read("m.lp", LP.format("on: z = 1 -> t - a >= 2\noff: z = 0 -> t >= 9", "z = 1"))
    assert (model.labels, model.constraints.lower, model.indicators) == (("t", "a"), (2, None), {})


def test_an_indicator_row_on_one_variable_is_no_bound(read):
    with pytest.raises(eq.InputError, match="'t' is continuous, and no lower bound"):
        read("m.lp", LP.format("z = 1 -> t = 3", ""))


def test_the_fingerprint_covers_what_was_stated(read):
    text = LP.format("z = 1 -> t - a >= 0", "t >= -1")
    edits = [("", ""), ("z = 1", "z = 0"), ("z = 1 ->", ""), ("-1", "-2"), ("end", "gen\n t\nend")]
    assert len({read("m.lp", text.replace(*edit)).fingerprint() for edit in edits}) == len(edits)


def test_the_sense_that_is_asked_for_decides_what_is_pushed(reading):
    assert reading("m.lp", LP.format("t - a <= 1", ""), maximize=True).model.reduced.offset == 1


@pytest.mark.parametrize("feature", FEATURES)
def test_round_trips_lose_nothing(read, tmp_path, feature):
    for seed in range(2):
        model = read("m.lp", Case(seed, [feature, feature]).text)
        for format in ("lp", "mps", "qplib")[: 3 - bool(model.indicators)]:
            eq.write(negated(model), tmp_path / "m", format)
            assert negated(eq.read(tmp_path / "m", format)).fingerprint() == model.fingerprint()


@pytest.mark.parametrize("format", ["lp", "mps", "qplib"])
def test_slacks_keep_their_one_row_with_two_sides(read, tmp_path, format):
    model = read("m.lp", "min\n s + 2 u - a\nst\n 2 <= 3 a + s - u <= 2.5\nbin\n a\nend")
    eq.write(model, tmp_path / "m", format)
    assert eq.read(tmp_path / "m", format).fingerprint() == model.fingerprint()


def test_a_row_with_a_continuous_variable_is_scaled_and_not_rounded(read, tmp_path):
    model = read("m.lp", LP.format("t - a >= 0", "")).subject_to({"t": Fraction(2, 3)}, lower=Fraction(1, 7))
    eq.write(model, tmp_path / "w.lp")
    assert eq.solve(eq.read(tmp_path / "w.lp")).assignment["t"] == Fraction(3, 14)
    with pytest.raises(eq.InputError, match="has a continuous variable and a tolerance"):
        eq.write(model.with_tolerance(1e-3), tmp_path / "w.lp")


@pytest.mark.parametrize("format", sorted(set(FORMATS) - {"lp", "mps"}))
def test_other_formats_refuse_what_they_cannot_hold(read, tmp_path, format):
    texts = ["min\n a\nst\n z = 1 -> a >= 1\nbin\n a z\nend", "min\n t\nend", "min\n k\ngen\n k\nend"]
    for text in texts[: 1 if format == "qplib" else 3]:
        with pytest.raises(eq.InputError, match="choose lp"):
            eq.write(read("m.lp", text), tmp_path / "m", format)
