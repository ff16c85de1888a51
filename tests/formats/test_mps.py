"""MPS files as solvers and modelling tools write them."""

import math
from pathlib import Path

import pytest
from formats.programs import best_value

import exactqubo as eq
from exactqubo.formats.mps_sections import Reader

# It minimises 7 − 5x − 3k + xk over 1 ≤ x + k ≤ 3. The optimum is −2, and the maximum 4.
PLAIN = """NAME          demo
ROWS
 N  cost
 L  cap
COLUMNS
    MARK      'MARKER'                 'INTORG'
    xxx       cost      -5             cap       1
    kkk       cost      -3
    kkk       cap       1
    MARK      'MARKER'                 'INTEND'
RHS
    RHS       cost      -7
    RHS       cap       3
RANGES
    RNG       cap       2
BOUNDS
 BV BND       xxx
 UP BND       kkk       2
QUADOBJ
    xxx       kkk       1
ENDATA
"""
GLPK = "* Problem:\n* Class: MIP\n* Rows: 1\n* Columns: 2\n* Non-zeros: 2\n* Format: Free MPS\n*\n"


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("xxx", "*xx"),
        ("kkk", "$kk"),
        ("cap", "$ca"),
        ("cap", "*ca"),
        ("xxx", "x 1"),
        ("cap", "c A"),
        ("BND  ", "BND 1"),
        ("cost", "constant"),
        ("RANGES", "   * the widths\n    * RHS cap 9\n    *RHS cap 9\nRANGES"),
        ("COLUMNS", "COLUMNS\n*xxx cost 9\n  * one column"),
        ("cost      -3", "cost      -3 $ per unit"),
        ("cost      -3", "cost      -3 $unit 9"),
        (" L  cap", " L  cap $ the limit"),
        ("BND       xxx", "BND       xxx $ on"),
        ("BND       xxx", "xxx $ on"),
        (" L  cap", "LAZYCONS 3\n L  cap"),
        ("RANGES", "    RHS       cap       3.0\nRANGES"),
        ("QUADOBJ", " UP BND xxx 1\n LO BND xxx 0\nQUADOBJ"),
        ("QUADOBJ", "QMATRIX\n kkk xxx 1"),
        ("NAME", "*SENSE:Minimize\n* Problem name : offset 5\nNAME"),
        ("ENDATA", "ENDATA\nIMPORTANCES\nxxx 2"),
    ],
)
def test_spellings_of_one_model(reading, old, new):
    model = reading("m.mps", PLAIN.replace(old, new), doubt=pytest.fail).model
    assert (model.fingerprint(), best_value(model)) == (reading("m.mps", PLAIN).model.fingerprint(), -2)


@pytest.mark.parametrize(
    ("head", "value", "note"),
    [
        ("*SENSE:Maximize\n", 4, "maximised, as the comment *SENSE:Maximize on line 1 says"),
        ("* OBJSENSE MAX\n", 4, "maximised, as the comment"),
        ("* We maximize the profit\n", -2, "no OBJSENSE, though line 1 speaks of maximising"),
        ("*<meta origsense='MAX'>\n", -2, "lp_solve wrote the maximum as the minimum of its negative"),
        (GLPK, -16, "GLPK writes no sense, so a maximum needs --maximize, constant -7 with GLPK's sign"),
    ],
)
def test_what_writers_say_in_comments(reading, head, value, note):
    model, description = reading("m.mps", head + PLAIN, doubt=pytest.fail)
    assert best_value(model) == value
    assert note in description


@pytest.mark.parametrize(
    ("old", "new", "value", "doubt"),
    [
        ("NAME", "*SENSE:Minimize\nOBJSENSE MAX\nNAME", 4, "the comment on line 1 gives the other"),
        ("cost      -3", "cost -3 cost -1", -4, "line 8: the entry of 'kkk' in row 'cost'.*added up"),
        ("cost      -3", "cost -3 cap 1", 0, "line 9: the entry of 'kkk' in row 'cap'.*added up"),
        ("RANGES", " RHS cap 2\nRANGES", 0, "line 14: the RHS entry of row 'cap'.*the last counts"),
        ("RANGES", " RHS cost -1\nRANGES", -8, "line 14: the RHS entry of row 'cost'.*the last counts"),
        ("BOUNDS", " RNG cap 1\nBOUNDS", -2, "line 16: the RANGES entry of row 'cap'"),
        ("QUADOBJ", " UP BND kkk 1\nQUADOBJ", 0, "line 19: a bound of 'kkk'.*the last counts"),
        ("QUADOBJ", " UP BND xxx 4\nQUADOBJ", -2, "line 19: a bound of binary 'xxx'.*the tighter counts"),
        ("ENDATA", " xxx kkk 1\nENDATA", 0, "line 21: the product of 'xxx' and 'kkk'.*added up"),
        ("ENDATA", " kkk kkk 1\n kkk kkk 1\nENDATA", 1, "line 22: the product of 'kkk' and 'kkk'"),
        ("UP BND       kkk", "UI BND kk", 0, "line 18: variable 'kk' is not in section COLUMNS.*'kkk'"),
        ("QUADOBJ", "QMATRIX", -3, "line 20: QMATRIX holds both triangles"),
    ],
)
def test_doubts(read, old, new, value, doubt):
    with pytest.warns(eq.InputWarning, match=doubt) as caught:
        assert best_value(read("m.mps", PLAIN.replace(old, new))) == value
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("bounds", "lower"),
    [("UP BND x -2", -math.inf), ("UI BND x -2", -math.inf), ("UP BND x -2\n LO BND x -5", -5)],
)
def test_an_upper_bound_below_zero_frees_a_lower_bound_that_is_not_stated(bounds, lower):
    text = (Path(__file__).parent / "saved/negative_upper.mps").read_text()
    reader = Reader()
    parsed = reader.read(text.replace("UP BND       x  -2", bounds).split("\n"), str.split)
    assert (parsed.lower, parsed.upper) == ({0: lower}, {0: -2})
    assert reader.notes == ["an UP below 0 frees the lower bound of 'x'"] * (lower == -math.inf)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (PLAIN.replace("cap", "the limit"), "line 4.*names cannot hold spaces"),
        (PLAIN.replace("cost\n", "cost 2 1 1e-06 0\n"), "line 3: it has several objectives"),
        (PLAIN.replace("ENDATA", "SCENARIOS 1\n NAME 0\nENDATA"), "line 21: it has several scenarios"),
        (
            PLAIN.replace("QUADOBJ", "ENDATA\nNAME demo\nQUADOBJ"),
            "line 21: section QUADOBJ stands after ENDATA",
        ),
        (
            PLAIN.replace("    xxx", "xxx").replace("xxx", "*x"),
            r"line 17: variable '\*x' is not in section COL",
        ),
    ],
    ids=range(5),
)
def test_refusals(reading, text, cause):
    with pytest.raises(eq.InputError, match=cause):
        reading("m.mps", text)
