"""Rows and integer variables in LP, MPS, QPLIB and OPB files."""

import zipfile
from fractions import Fraction
from pathlib import Path

import dimod
import pytest
from formats.programs import meaning, random_program

import exactqubo as eq
from exactqubo.formats import FORMATS, save
from exactqubo.formats.recast import negated
from exactqubo.formats.registry import WITH_ROWS

BASE = eq.Model.from_qubo({("x", "k"): -3, ("k", "k"): 2}, {"x": 1}, 5, "max", integers={"k": (-1, 3)})
ROWS = BASE.subject_to([[2, 1], [1, -1]], [1, None], [3, 0.5], name=["cap", "order"])
LP = "max\n x + 5 + [ -6 x*k + 4 k^2 ]/2\nst\n{}\nbounds\n-1 <= k <= 3\n{}\nbin\nx\ngen\nk\nend\n"
MPS = (
    "NAME\nOBJSENSE\n MAX\n{}ROWS\n{} N f\n {} cap\n L order\n"
    "COLUMNS\n x f 1 cap 2\n x order 1\n k cap 1 order -1\n"
    "RHS\n r f -5 cap {}\n r order 0.5\n r2 order 9\nRANGES\n g cap {}\n"
    "BOUNDS\n BV b x\n LI b k -1\n UI b k 3\n UP b2 k 0\n{}\n x k -3\n k k 4\nENDATA\n"
)
QPLIB = (
    "p\nQ{}\nmaximize\n2\n2\n2\n2 1 -6\n2 2 4\n0\n1\n1 1\n5\n{}4\n1 1 2\n1 2 1\n2 1 1\n2 2 -1\n1e20\n"
    "-1e20\n1\n1 1\n3\n1\n2 0.5\n0\n1\n2 -1\n1\n1\n2 3\n{}0\n0\n0\n0\n0\n0\n2\n1 x\n2 k\n2\n1 cap\n2 order\n"
)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("m.lp", LP.format("cap: 1 <= 2 x + k <= 3\norder: x - k <= 0.5", "")),
        ("m.lp", LP.format("cap :\n 4 >= x + x\n + k + 1 >= 2  order: -k+x =< .5", "")),
        ("m.lp", LP.format("cap: 2 x + k - Rgcap = 1\nLazy Constraints\norder: x - k < 5e-1", "Rgcap <= 2")),
        ("m.lp", LP.format("cap: 2 x + k + Rgcap = 3\norder: x - k + 2 u <= 4.5\n u = 2", "Rgcap <= 2")),
        ("m.mps", MPS.format("", "", "L", 3, -2, "QUADOBJ")),
        ("m.mps", MPS.format("OBJNAME\n f\n", " N other\n", "G", 1, 2, "QSECTION f")),
        ("m.mps", MPS.format("", "", "E", 1, 2, "QUADOBJ").replace(" L order", " L order\n N spare")),
        ("m.mps", MPS.format("", "", "E", 3, -2, "QUADOBJ")),
        ("m.qplib", QPLIB.format("IL", "", "")),
        ("m.qplib", QPLIB.format("GQ", "0\n", "2\n1\n2 1\n")),
    ],
    ids=range(10),
)
def test_one_model_in_many_spellings(reading, name, content):
    model = reading(name, content).model
    assert (model.labels, model.constraints.names) == (("x", "k"), ("cap", "order"))
    assert model.fingerprint() == ROWS.fingerprint()


def test_opb(reading):
    text = "* #variable= 4 #constraint= 2\nmin: +2 x3 ~x1 -1*x2\n+1 ~x1 ~x2 +9 x1 ~x1;\n+1 x1 +2 ~x3 >= 2;\n"
    model = reading("m.opb", text + "@pair x2 +1 x3 <= 1 ;").model
    assert (model.labels, model.constraints.names) == (("x1", "x2", "x3", "x4"), ("c1", "pair"))
    values = {
        (a, b, c, d): 2 * c * (1 - a) - b + (1 - a) * (1 - b)
        for a, b, c, d in meaning(eq.Model.from_qubo({}, [0] * 4))[1]
        if a + 2 * (1 - c) >= 2 and b + c <= 1
    }
    assert meaning(model) == ("min", values)
    scaled = reading("m.opb", "*  Obj. scale : -0.5\n*  Obj. offset : -4\nmin: -3 x0;\n").model
    assert meaning(scaled) == ("max", {(0,): 2, (1,): 3.5})


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("m.lp", "min\n+5 ONE\n-3 a\ns.t.\nc_e_ONE:\n+1 ONE\n= 1\nbounds\n1 <= ONE <= 1\nbinary\na\nend"),
        ("m.lp", "min\n+5 ONE\n-3 a\ns.t.\nc_e_ONE:\nONE = 1.0\nbinary\na\nend"),
        ("m.mps", "ROWS\n N f\n E c\nCOLUMNS\n a f -3\n ONE f 5 c 1\nRHS\n r c 1\nBOUNDS\n BV b a\nENDATA"),
        ("m.mps", "ROWS\n N f\nCOLUMNS\nRHS\n r f -5\nBOUNDS\n BV b a\nQUADOBJ\n a a -6\nENDATA"),
    ],
    ids=range(4),
)
def test_a_constant_leaves_a_plain_model(reading, name, content):
    assert reading(name, content).model.fingerprint() == eq.Model.from_qubo([[-3]], offset=5).fingerprint()


def test_a_broken_row_on_fixed_variables_stays(reading):
    model = reading("m.lp", "min\nx\nst\nc: u >= 2\nc: x >= 0\nbounds\nu = 1\nbin\nx\nend").model
    assert (model.violations([0]), model.constraints.names) == ({"c": 1}, ("c", "c#2"))


def plain_mps(more):
    return f"ROWS\n N f\n L c\nCOLUMNS\n a f 1 c 1\nBOUNDS\n BV b a\n{more}\nENDATA"


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("m.lp", LP.format("c: y + z = 1 \nd: [ y * z ] >= 0.1", ""), "is continuous.*HiGHS or SCIP"),
        ("m.lp", LP.format("", "k <= 1e30"), "'k' is unbounded, and no upper bound"),
        ("m.lp", LP.format("", "k free"), "'k' is unbounded"),
        ("m.lp", LP.format("", "k >= 4"), "'k' leave it no value"),
        ("m.lp", LP.format("i: k = 1 -> x <= 0", ""), "'i' is an indicator constraint on 'k', which is not"),
        ("m.lp", LP.format("i: x = 1 <-> k <= 1", ""), "line 4: constraint 'i' has an arrow"),
        ("m.lp", LP.format("i: x = 2 -> k <= 1", ""), "line 4: constraint 'i' has an arrow"),
        (
            "m.lp",
            LP.format("General Constraints\ni: x = 1 -> k <= 1\nm: k = MAX ( x , 1 )", ""),
            "line 6.*MAX",
        ),
        ("m.lp", LP.format("SOS\ns1: S1:: x:1 k:2", ""), "line 5: 's1: S1.* is an SOS"),
        ("m.lp", LP.format("semi-continuous\nk", ""), "'k' is semi-continuous"),
        ("m.lp", LP.format("c: x <= 2 k\nd: x >= 0", ""), "line 4.*right side is one number"),
        ("m.lp", LP.format("c: x <= k", ""), "line 4: expected"),
        ("m.lp", LP.format("c: x + k\nd: x >= 0", ""), "line 5: expected"),
        ("m.lp", LP.format("c: 1 <= x >= 0", ""), "must agree"),
        ("m.lp", LP.format("c: x >= inf", ""), "'c' asks for an infinite value"),
        ("m.mps", plain_mps("INDICATORS\n IF c a 2"), "line 9: an indicator needs"),
        ("m.mps", plain_mps("INDICATORS\n IF f a 1"), "line 9: an indicator needs"),
        ("m.mps", plain_mps("INDICATORS\n IF c b 1"), "line 9: variable 'b' is not in section"),
        (
            "m.mps",
            plain_mps("INDICATORS\n IF c a 1\n IF c a 0"),
            "line 10: constraint 'c' has two indicators",
        ),
        ("m.mps", plain_mps("SOS\n S1 SOS s1"), "'S1 SOS s1' is a constraint of kind SOS"),
        ("m.mps", plain_mps(" SC b a 4"), "'a' is semi-continuous"),
        ("m.mps", plain_mps("RHS\n r d 1"), "line 9: row 'd' is not in section ROWS"),
        ("m.mps", "OBJNAME g\n" + plain_mps(""), "OBJNAME names 'g'"),
        ("m.qplib", QPLIB.format("ML", "", "0\n1\n1 2\n"), "'k' is continuous"),
        ("m.qplib", f"p\nLBL\nminimize\n1\n{10**12}\n0\n0\n0\n", "more than the limit"),
        ("m.opb", "soft: 3;\n[2] +1 x1 >= 1;", "soft"),
        ("m.opb", "min: +1 x1;\n+1 x1 >= 1", "line 2 without a semicolon"),
        ("m.opb", "* #variable= 1 #constraint= 2\n+1 x1 >= 1;", "cut short"),
        ("m.opb", f"* #variable= {10**12} #constraint= 0\n", "more than the limit"),
        ("m.opb", "+1 x1 != 1;", "line 1: expected"),
    ],
    ids=lambda value: value[-30:],
)
def test_refusals(reading, name, content, cause):
    with pytest.raises(eq.InputError, match=cause):
        reading(name, content)


@pytest.mark.parametrize("format", WITH_ROWS)
def test_round_trips_keep_every_feasible_point_and_value(tmp_path, format):
    for seed in range(30):
        unit = [1, 10**25, Fraction(1, 8)][seed % (2 if format == "opb" else 3)]
        model = random_program(seed, seed % 4 and format != "opb", unit)
        if seed % 5 == 0:
            model = model.subject_to([Fraction(1, 3), Fraction(2, 7), 0, 1], upper=Fraction(4, 3))
        if (format, model.sense) == ("opb", "max"):
            model = negated(model)
        eq.write(model, tmp_path / "m", format)
        assert meaning(eq.read(tmp_path / "m", format)) == meaning(model)


@pytest.mark.parametrize("format", WITH_ROWS)
def test_rows_over_spins_become_rows_over_bits(tmp_path, format):
    model = eq.Model.from_ising([1, -2, 0], {(0, 2): 3}).subject_to([1, 2, -1], 0, 2)
    eq.write(model, tmp_path / "m", format)
    spins = {tuple(2 * b - 1 for b in x): v for x, v in meaning(eq.read(tmp_path / "m", format))[1].items()}
    assert spins == meaning(model)[1]


def test_negation_keeps_rows_and_squares():
    assert meaning(negated(ROWS)) == ("min", {x: -value for x, value in meaning(ROWS)[1].items()})


@pytest.mark.parametrize("format", sorted(set(FORMATS) - set(WITH_ROWS)))
def test_other_formats_refuse_rows_and_integers(tmp_path, format):
    rows = eq.Model.from_qubo({}, [1, 1, 1]).subject_to([1, 1, 1], upper=1, name="cap")
    for model, cause in [
        (rows, r"constraint.*'cap'.*lp, mps or qplib"),
        (BASE, r"no integer variables.*'k'"),
    ]:
        with pytest.raises(eq.InputError, match=cause):
            eq.write(model, tmp_path / "m", format)
    assert not list(tmp_path.iterdir())


def test_what_the_formats_with_rows_refuse(tmp_path):
    mixed = eq.Model.from_dimod(dimod.Spin("s") + dimod.Binary("x"))
    half = eq.Model.from_qubo([[0.5]])
    for model, name, cause in [
        (BASE, "m.opb", "'k'"),
        (half, "m.opb", "only integers"),
        (mixed, "m.lp", "'s'"),
    ]:
        with pytest.raises(eq.InputError, match=cause):
            eq.write(model, tmp_path / name)


def test_changed_names_and_rows_are_reported(tmp_path):
    model = eq.Model.from_qubo({("x[0]", "info"): 1}).subject_to([1, 1], 1, 2, name="cap")
    description = save(model, tmp_path / "m.lp")
    assert "'x[0]' to x(0)" in description
    assert "two rows" in description
    copy = eq.read(tmp_path / "m.lp")
    assert (copy.labels, copy.constraints.names) == (("x(0)", "_info"), ("cap_lower", "cap_upper"))


@pytest.mark.parametrize("format", FORMATS)
def test_numbers_of_thousands_of_digits_are_written_or_refused(tmp_path, format):
    numbers = [Fraction(3**9500 + 1, 3**9500), Fraction(10**5000 + 1, 10**5000), Fraction(1, 10**450)]
    for number in numbers:
        plain = eq.Model.from_qubo([[1, 1], [0, 0]])
        models = [eq.Model.from_qubo([[number]]), eq.Model.from_qubo([[1]], offset=number)]
        models += [plain.subject_to([number, 1], 1), plain.subject_to([1, 1], number)]
        models += [eq.Model.from_qubo([[number]], integers=(0, 2)), eq.Model.from_ising([number], {})]
        for model in models + [negated(model) for model in models]:
            assert len(model.fingerprint()) == 64
            try:
                eq.write(model, tmp_path / "m", format)
            except eq.InputError:
                continue
            assert set(meaning(eq.read(tmp_path / "m", format))[1].values()) == set(
                meaning(model)[1].values()
            )


def test_models_that_the_first_release_wrote_open_unchanged(tmp_path):
    """A file's name ends in its format, and its comment has the fingerprint and the labels."""
    with zipfile.ZipFile(Path(__file__).parents[1] / "stored/models-0.1.0.zip") as archive:
        assert len(archive.namelist()) >= 14
        for member in archive.infolist():
            model = eq.read(archive.extract(member, tmp_path), member.filename.rpartition(".")[2])
            assert f"{model.fingerprint()} {list(model.labels)}" == member.comment.decode()
