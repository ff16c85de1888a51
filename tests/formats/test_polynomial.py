"""Polynomials as JSON and as printed dicts."""

import itertools
import json
from fractions import Fraction

import dimod
import pytest
from formats.programs import meaning

import exactqubo as eq
from exactqubo.formats import save

TERMS = {(2, 0, 1): 3, (1,): -1.5, (0, 2): 1, (): 2}
BOTH = "--format polynomial.*--format spin-polynomial"


def expected(values):
    points = itertools.product(values, repeat=3)
    return "min", {(a, b, c): 3 * a * b * c - Fraction(3, 2) * b + a * c + 2 for a, b, c in points}


@pytest.mark.parametrize(("format", "values"), [("polynomial", (0, 1)), ("spin-polynomial", (-1, 1))])
@pytest.mark.parametrize(
    "content",
    [
        json.dumps({str(key): value for key, value in TERMS.items()}),
        json.dumps({str(key): str(value) for key, value in TERMS.items()}, indent=2),
        json.dumps({str(list(key)): value for key, value in TERMS.items()}),
        json.dumps({str(frozenset(key)): value for key, value in TERMS.items()}),
        json.dumps(list(TERMS.items())),
        '{"2,0,1": 3, "1": -1.5, "0 2": 1, "offset": 2}',
        '{"(0,1,2)": 1, "(1, 0, 2)": 2, "(1)": "-15e-1", "(0, 2)": 1, "( )": 2}',
        '{"terms": {"(0, 1, 2)": 3, "(0, 2)": 1}, "linear": [0, -1.5, 0], "offset": 2}',
        str(TERMS),
        "(2, 0, 1) 3\n(1,) -1.5\n(0, 2) 1\n() 2\n",
    ],
    ids=range(10),
)
def test_one_polynomial_in_many_spellings(reading, content, format, values):
    model = reading("p.txt", content, format, doubt=pytest.fail).model
    assert (list(model.labels), meaning(model)) == ([0, 1, 2], expected(values))
    with pytest.raises(eq.InputError):
        reading("p.txt", content)


@pytest.mark.parametrize("format", [None, "edges", "ising", "maxcut", "matrix"])
@pytest.mark.parametrize(
    "content",
    [
        '{"(0,)": "1", "()": 1, "(0, 1, 2)": "-1"}',
        '{"Q": {"0,1,2": 1}}',
        "{('a', 'b', 'c'): 1}",
        "[[[0, 1, 2], 1]]",
        '{"polynomial": {"(0, 1, 2)": 1}}',
    ],
)
def test_a_file_that_does_not_say_bits_or_spins_must_be_told(read, content, format):
    with pytest.raises(eq.InputError, match=BOTH):
        read("p.json", content, format)


@pytest.mark.parametrize(
    ("content", "format", "values"),
    [
        (repr(dimod.BinaryPolynomial(TERMS, "SPIN")), "spin-polynomial", (-1, 1)),
        (repr(dimod.BinaryPolynomial(TERMS, "BINARY")), "polynomial", (0, 1)),
        ('{"h": {"1": -1.5}, "J": {"0,1,2": 3, "0,2": 1}, "offset": 2}', "spin-polynomial", (-1, 1)),
        ('{"vartype": " binary", "(0,1,2)": 3, "(1,)": -1.5, "(0,2)": 1, "()": 2}', "polynomial", (0, 1)),
    ],
    ids=range(4),
)
def test_a_file_that_says_so_is_believed(reading, content, format, values):
    model, description = reading("p.txt", content)
    assert (description.split()[0], meaning(model)) == (format, expected(values))
    with pytest.raises(eq.InputError, match=f"it says that.*use --format {format}"):
        reading("p.txt", content, "spin-polynomial" if format == "polynomial" else "polynomial")


def test_names_and_repeated_variables(read):
    model = read("p.json", """{"('b', 'x[0]', 'a')": 2, "(a,)": 1, "('b', 'b')": 5}""", "spin-polynomial")
    assert (model.labels, model.offset, model.evaluate([1, -1, 1])) == (("b", "x[0]", "a"), 5, 4)
    listed = read("p.json", '{"labels": ["u", "v", "w", "z"], "terms": {"0,1,2": 2}}', "polynomial")
    assert (listed.labels, listed.evaluate([1, 1, 1, 0])) == (tuple("uvwz"), 2)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ('{"ZZZ": 1, "IZI": 2}', "'ZZZ' is no tuple"),
        ('{"(0, 1, 2)": 1, "seed": 7}', "'seed' is no tuple"),
        ('{"x[0,1],x[1,2]": 1}', "is no tuple"),
        ('{"a * b": 1}', "is no tuple"),
        ('{"(0, 1, 2)": "n/a"}', r"\(0, 1, 2\).*'n/a' is not a number"),
        ('{"(0, 1, 2)": null}', r"\(0, 1, 2\).*not a real number"),
        ('{"(0, 1, 2)": 1, "(0, 1, 2)": 2}', "stands twice"),
        ('{"(0, 1, 2)": 1, "(0,)":', "cut short"),
        ('{"Q": {"0,1": 1}, "cubic": {"0,1,2": 1}}', "'cubic' holds further terms"),
        ("[[1, 2], [3, 4]]", "expected a term"),
        ("0 1 2 5\n", "expected JSON"),
        (json.dumps({str(tuple(range(10**5))): 1}), "past the limit"),
    ],
    ids=range(12),
)
def test_refusals(read, content, cause):
    with pytest.raises(eq.InputError, match=cause):
        read("p.txt", content, "polynomial")


@pytest.mark.parametrize("variables", ["binary", "spin"])
@pytest.mark.parametrize(
    "label",
    ["a b", 'it\'s "so"', "é\n\\", "", "*", ("x", (1, 2)), (), -3, "7", "(1, 2)", "offset", 2.5, None],
)
def test_a_written_file_needs_no_flag_and_keeps_its_labels_or_says_so(tmp_path, variables, label):
    model = eq.Model.from_polynomial({("z",): 0, (label, "y", 1): 0.1, ("y",): -1, (): 4}, variables, "max")
    description = save(model, tmp_path / "p.json", "spin-polynomial" if variables == "spin" else "polynomial")
    copy = eq.read(tmp_path / "p.json")
    assert copy.fingerprint() == model.fingerprint()
    assert (copy.labels == model.labels) != ("renamed" in description)
