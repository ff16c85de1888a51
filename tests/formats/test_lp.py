"""LP files as solvers and modelling tools write them."""

import pytest
from formats.programs import best_value, meaning

import exactqubo as eq

KEYWORDS = "bin binary Binaries bound Bounds end End free gen General int max min semi sos st Scenario"
# Each has the optimum 11, at NAME = 1 and k = 2.
LAYOUTS = {
    "pulp": "Maximize\nOBJ: 5 NAME + 3 k + y\nSubject To\n_C1: NAME + k + 2 y <= 3\nBounds\n 0 <= k <= 2\n"
    "Generals\nk\nBinaries\nNAME\ny\nEnd\n",
    "gurobi": "Maximize\n  NAME + 4 NAME + 3 k + y\nSubject To\n c: NAME + k + 2 y <= 3\nBounds\n NAME <= 1\n"
    " k <= 2\nBinaries\n y\nGenerals\n NAME k\nEnd\n",
    "highs": "max\n obj: +5 NAME +3 k +1 y\nst\n c: +1 NAME +1 k +2 y <= +3\nbounds\n k <= 2\n"
    "bin\n y\n NAME\ngen\n k\nsemi\nend\n",
    "wrapped": "Maximize\n 3 k + y + 4 NAME +\n NAME\nSubject To\n c:\n NAME\n + k + 2 y <= 3\n"
    " NAME - k <= 0\nBounds\n NAME free\n k <= 2\nGenerals\n k\nBinaries\n y NAME\nEnd\n",
}
PLAIN = "Maximize\n obj: 5 x + 3 k\nSubject To\n c: k + x <= 2\n"
PLAIN += "Bounds\n k <= 2\nBinaries\n x\nGenerals\n k\nEnd\n"


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("name", KEYWORDS.split())
def test_a_keyword_may_name_a_variable(reading, layout, name):
    if (layout, name) == ("pulp", "Binaries"):
        with pytest.raises(eq.InputError, match="'Binaries' is both a keyword and a variable's name"):
            reading("m.lp", LAYOUTS[layout].replace("NAME", name))
        return
    model = reading("m.lp", LAYOUTS[layout].replace("NAME", name), doubt=pytest.fail).model
    assert (set(model.labels), best_value(model)) == ({name, "k", "y"}, 11)


def test_a_keyword_may_be_the_whole_objective(reading):
    model = reading("m.lp", "Maximize\n  bin\nSubject To\n c: bin + x <= 1\nBinaries\n bin x\nEnd").model
    assert (model.labels, best_value(model)) == (("bin", "x"), 1)


@pytest.mark.parametrize("name", ["a-b", "New-York", "a+b", "2x", "*y", "x(1,-2)", "x^2", "x[0][a-b]", ".a"])
def test_gurobi_writes_any_name_between_spaces(reading, name):
    model = reading("m.lp", LAYOUTS["gurobi"].replace("NAME", name), doubt=pytest.fail).model
    assert (model.labels, best_value(model)) == ((name, "k", "y"), 11)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("Maximize", "Problem\n offset 7\nMaximize"),
        ("Maximize", "PROB demo\nMaximize:"),
        ("Maximize", "\\* offset_7 *\\\n\\Problem name: constant 7\n\\ Model offset7\nMaximize"),
        ("Subject To", "Subject To:"),
        ("Subject To", "subjectto"),
        ("Subject To", "Subject To\nLazy Constraints 2"),
        ("Subject To", "Subject To\nDelayed Rows"),
        ("Subject To\n c: k + x <= 2", "Subject To\nLazy Constraints 3\n - x - k >= -2"),
        ("Subject To\n c: k + x <= 2", "st - x - k >= -2"),
        (" k <= 2", " 0 <= x k <= 2"),
        (" k <= 2", " x <= 1 -0 <= k <= 2"),
        (" k <= 2", " 0 <= k\n <= 2"),
        ("Bounds\n k <= 2", "Bounds -0 <= k <= 2"),
        ("Generals", "Int"),
        ("Generals", "Integers"),
        ("End\n", "End\nSaved on Monday\n"),
    ],
)
def test_spellings_of_one_model(reading, old, new):
    model = reading("m.lp", PLAIN.replace(old, new), doubt=pytest.fail).model
    assert meaning(model) == (
        "max",
        {(x, k): 5 * x + 3 * k for x in range(2) for k in range(3) if x + k <= 2},
    )


def test_a_term_is_no_comment(reading):
    text = "min\n c + 3 offset + 2 y\nbin\n c offset y\nend"
    assert reading("m.lp", text, doubt=pytest.fail).model.labels == ("c", "offset", "y")


def test_glpk_constant_may_be_negative(reading):
    text = PLAIN.replace("Subject", "\\* constant term = -2.5 *\\\n\nSubject")
    assert best_value(reading("m.lp", text, doubt=pytest.fail).model) == 5.5


@pytest.mark.parametrize(
    ("old", "new", "doubt"),
    [
        ("Generals", "Genrals", "line 9: 'Genrals' is no keyword"),
        ("Bounds", "\\ add a constant of 7 later\nBounds", "line 5 mentions a constant.*in the objective"),
    ],
)
def test_doubts(read, old, new, doubt):
    with pytest.warns(eq.InputWarning, match=doubt):
        read("m.lp", PLAIN.replace(old, new))


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("Bounds", " S2:: x:1 k:2\nBounds", "line 5: a constraint is an SOS"),
        ("Bounds", " s: 1 x + 2 k = S1\nBounds", "line 5: constraint 's' is an SOS"),
        ("Subject To", "Minimize\n x\nSubject To", "line 3: it has several objectives"),
        ("End", "Scenario high\nBounds\n k <= 1\nEnd", "line 11: it has several scenarios"),
        ("End", "Semi Integer\n k\nEnd", "'k' is semi-continuous"),
        ("End", "End\nBounds\n k <= 1\nEnd", "line 12: the section 'Bounds' stands after End"),
        ("Maximize", "st\nMaximize", "line 2: the objective must stand above"),
        ("Maximize", "/* Objective function */\nmax:", "lp_solve"),
        ("Maximize", "5 x + 3 k;", "lp_solve"),
        (" k <= 2", " k <= 2x <= 1", "line 6: expected a variable's bounds"),
        (" k <= 2", " k <= 2 x", "line 6: expected a variable's bounds"),
        ("Binaries\n x", "Binaries\n x1-x5", "line 8: expected names"),
    ],
)
def test_refusals(reading, old, new, cause):
    with pytest.raises(eq.InputError, match=cause):
        reading("m.lp", PLAIN.replace(old, new))
