"""OPB files with comments in any place, and without semicolons."""

import pytest
from formats.programs import best_value

import exactqubo as eq

PLAIN = "* #variable= 2 #constraint= 2\nmin: +1 x1 +2 x2 ;\n+1 x1 >= 1 ;\n+1 x2 >= 1 ;\n"


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (";", "; * first"),
        (";", ";* one; or +1 x1 >= 2 ;"),
        (" ;", ""),
        ("+2 x2", "\n* the second term\n+2 * x2"),
        ("min", "*   Problem name     : offset 3\n*   Obj. scale : 1\n*   Obj. offset : 0\nmin"),
    ],
)
@pytest.mark.parametrize("name", ["m.opb", "m"])
def test_spellings_of_one_model(reading, name, old, new):
    model = reading(name, PLAIN.replace(old, new), doubt=pytest.fail).model
    assert (model.labels, len(model.constraints.names), best_value(model)) == (("x1", "x2"), 2, 3)


@pytest.mark.parametrize(("old", "new"), [("x2 ;", "x2 * cost\n;"), ("x2 ;", "x2 ; cost")])
def test_a_word_that_the_header_does_not_count_is_doubted(read, old, new):
    with pytest.warns(eq.InputWarning, match="counts 2 variables, but the file names 3, such as 'cost'"):
        read("m.opb", PLAIN.replace(old, new))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (PLAIN.replace("x1 >= 1 ;", "x1 >= 1"), "line 3: a constraint lacks its semicolon"),
        ("min: +1 x1\n+2 x2", "line 2 without a semicolon; is it cut short"),
        ("min: * cost\n+1 x1 ;", r"line 1: '\* cost' is no term"),
        ("soft: ;\n[2] +1 x1 >= 1 ;", "WBO.*soft constraints"),
    ],
)
def test_refusals(reading, text, cause):
    with pytest.raises(eq.InputError, match=cause):
        reading("m.opb", text)
