"""Products in the rows of LP, MPS, QPLIB and OPB files, and long ones in OPB."""

import itertools

import pytest
from formats.programs import meaning

import exactqubo as eq

LP = "min\n x + y + k\nst\n{}\nbounds\n-1 <= k <= 2\n{}\nbin\nx y\ngen\nk\nend\n"
MPS = (
    "ROWS\n N f\n L q\n N spare\nCOLUMNS\n x f 1 q 1\n y f 1\n k f 1\nRHS\n r q 2\n"
    "BOUNDS\n BV b x\n BV b y\n LI b k -1\n UI b k 2\n{}\nENDATA\n"
)
QPLIB = (
    "p\nLIQ\nminimize\n3\n1\n1\n0\n0\n3\n{}\n1\n1 1 1\n1e20\n-1e20\n0\n2\n0\n0\n1\n3 -1\n1\n1\n3 2\n"
    "0\n0\n0\n0\n0\n0\n0\n0\n"
)
QCMATRIX = "QCMATRIX q\n x y 1.5\n y x 1.5\n y k -1\n k y -1\n k k 1"
POINTS = itertools.product((0, 1), (0, 1), range(-1, 3))
EXPECTED = "min", {(x, y, k): x + y + k for x, y, k in POINTS if x + 3 * x * y - 2 * y * k + k * k <= 2}


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("m.lp", LP.format("q: x + [ 3 x * y - 2 y * k + k ^ 2 ] <= 2", "")),
        ("m.lp", LP.format("q: [x^2 + x*y+2 y*x] - [ 2 k * y\n - k * k ]\n <= 2", "")),
        ("m.lp", LP.format("2 >= x + 3 x * y + [ - 2 y * k + k ^2 ]", "")),
        ("m.lp", LP.format("q: [ 0.5 u * x + 3 x*y - 2 y*k + k^2 + u^2 + 9 z*k ] <= 6", "u = 2\nz = 0")),
        ("m.mps", MPS.format(QCMATRIX)),
        ("m.mps", MPS.format(QCMATRIX + "\nQCMATRIX spare\n x k 5\n k x 5\nQUADOBJ\n x y 0")),
        ("m.mps", MPS.format("QSECTION q\n y x 3\n k y -2\n k k 2")),
        ("m.qplib", QPLIB.format("1 2 1 6\n1 3 2 -4\n1 3 3 2")),
    ],
    ids=range(8),
)
def test_one_quadratic_row_in_many_spellings(reading, name, content):
    model = reading(name, content, doubt=pytest.fail).model
    assert (meaning(model), len(model.monomials)) == (EXPECTED, 3)


def test_one_triangle_in_qcmatrix_counts_as_written(read):
    with pytest.warns(eq.InputWarning, match="line 17: QCMATRIX holds both triangles"):
        assert meaning(read("m.mps", MPS.format("QCMATRIX q\n x y 3\n y k -2\n k k 1"))) == EXPECTED


def test_the_halves_of_a_short_number_do_not_look_rounded(read):
    row = "QCMATRIX q\n x y {0}\n y x {0}"
    assert not read("m.mps", MPS.format(row.format("0.4999999995"))).constraints.tolerances
    assert read("m.mps", MPS.format(row.format(1 / 6))).constraints.tolerance == 1e-9


def test_a_row_of_fixed_products_is_left_out_only_if_it_holds(read):
    model = read("m.lp", LP.format("a: [ u^2 + z * x ] <= 4\nb: [ u^2 ] <= 3", "u = 2\nz = 0"))
    assert (model.pairwise, model.violations([0, 0, 0])) == (True, {"b": 1})


def test_opb_keeps_products_of_literals(read):
    text = (
        "min: +2 x1 x2 x3 -3 ~x1 x2 ~x4 +5 x3 x3 x4 x1 +7 x1 x2 ~x1 +1 ~x2 x3 -1*x2*x3*x4;\n"
        "+2 x1 ~x2 +1 ~x3 -1 x2 x3 x4 >= 0;\n+1 x1 x4 +1 x4 x1 +1 ~x2 ~x3 ~x4 <= 1;\n"
    )
    values = {
        (a, b, c, d): 2 * a * b * c - 3 * (1 - a) * b * (1 - d) + 5 * a * c * d + (1 - b) * c - b * c * d
        for a, b, c, d in itertools.product((0, 1), repeat=4)
        if 2 * a * (1 - b) + 1 - c - b * c * d >= 0 and 2 * a * d + (1 - b) * (1 - c) * (1 - d) <= 1
    }
    assert meaning(read("m.opb", text)) == ("min", values)
    scaled = read("m.opb", "* Obj. scale : -0.5\n* Obj. offset : 4\n" + text)
    assert meaning(scaled) == ("max", {x: -(value + 4) / 2 for x, value in values.items()})


def test_a_long_product_of_negated_literals_stays_one_term(read, tmp_path):
    product = " ".join(f"~x{k}" for k in range(1, 61))
    model = read("m.opb", f"min: +3 {product} ;\n+1 {product} +1 x1 >= 1 ;\n")
    assert (len(model.higher.terms), len(model.monomials)) == (1, 1)
    assert (model.evaluate([0] * 60), model.violations([0] * 59 + [1])) == (3, {"c1": 1})
    eq.write(model, tmp_path / "copy.opb")
    assert eq.read(tmp_path / "copy.opb").fingerprint() == model.fingerprint()


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("m.lp", LP.format("q: [ x * y ] / 2 <= 1", ""), "line 4.*with no `/ 2`"),
        ("m.lp", LP.format("q: [ x * y <= 1", ""), "line 4.*never closed"),
        ("m.lp", LP.format("q: x * y ] <= 1", ""), "line 4.*must stand in"),
        ("m.lp", LP.format("q: [ x * y * k ] <= 1", ""), "line 4: expected a term or `]`"),
        ("m.lp", LP.format("q: x - Rgq + [ Rgq * y ] = 1", "Rgq <= 2"), "'Rgq' is continuous"),
        ("m.mps", MPS.format("QCMATRIX other\n x y 1"), "line 16: row 'other' is not in section ROWS"),
        ("m.mps", MPS.format("QCMATRIX f\n x y 1"), "line 16: QCMATRIX must name a constraint"),
        ("m.mps", MPS.format("QSECTION q\n x y 1\n y x 1"), "line 18: QSECTION holds one.*use QCMATRIX"),
        ("m.qplib", QPLIB.format("2 2 1 6\n1 3 2 -4\n1 3 3 2"), "line 10: constraint 2 is outside"),
        ("m.qplib", QPLIB.format("1 2 1 6\n1 3 4 -4\n1 3 3 2"), "line 11"),
        ("m.opb", "min: +1 x1 * the first cost\n+2 x2;", "a comment needs a line of its own"),
        ("m.opb", "min: +1 " + " ".join(f"x{k}" for k in range(10_001)) + ";", "line 1.*past the limit"),
    ],
    ids=range(12),
)
def test_refusals(read, name, content, cause):
    with pytest.raises(eq.InputError, match=cause):
        read(name, content)
