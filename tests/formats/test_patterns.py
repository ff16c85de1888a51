"""Regular expressions work on every supported Python, and long input does not make them hang."""

import ast
import re
from pathlib import Path

import pytest

import exactqubo as eq

LONG = 300_000
LP = "min\n{}\nst\n{}\nbounds\n{}\nbin\nx {}\nend"


def is_faulty(pattern):
    """Whether it has a possessive quantifier or an atomic group, which Python 3.11.0 to 3.11.4 mismatch."""
    bare = re.sub(r"\[\^?\]?[^\]]*\]", "c", re.sub(r"\\.", "c", pattern))
    return re.search(r"[*+?}]\+|\(\?>", bare) is not None


def test_faulty_patterns_are_recognised():
    assert all(map(is_faulty, [r"\s*+", "[a-z]++", "(?:ab)?+", "a{1,3}+", "(?>a|b)", ")*+"]))
    assert not any(map(is_faulty, [r"\*+", "[*+]", r"\s*\+", "[]*+]", r"[^\]?+]+", "(?=>)"]))


def test_the_source_has_no_possessive_quantifier_or_atomic_group():
    found = [
        f"{path.name}:{node.lineno}"
        for path in Path(eq.__file__).parent.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Constant) and isinstance(node.value, str | bytes)
        if is_faulty(node.value if isinstance(node.value, str) else node.value.decode("latin-1"))
    ]
    assert found == []


@pytest.mark.parametrize("piece", [" ", "\n", "1", "y", "y1", "y[1]", "[1]", "+ ", "* ", "\\\\"])
@pytest.mark.parametrize(
    ("name", "layout"),
    [
        ("m.lp", LP.format("{} ^ ^\n^", "", "", "")),
        ("m.lp", LP.format("x", "{} ^ ^\n^", "", "")),
        ("m.lp", LP.format("x", "x >= {} ^ ^\n^", "", "")),
        ("m.lp", LP.format("x", "", "{}^\n^", "")),
        ("m.lp", LP.format("x", "", "x <= {}^\n^", "")),
        ("m.lp", LP.format("x", "", "", "{}^\n^")),
        ("m.opb", "min: +1 x{}: ;"),
        ("m.opb", "+1 x1 >= {}! ;"),
        ("m.mps", "ROWS\n N f\nCOLUMNS\n x {} ! ! ! ! !\nENDATA"),
        ("m.json", "[[1, {}x]]"),
        ("m.json", "[[1, '{}]]"),
        ("m.json", "[[Decimal('{}x')]]"),
    ],
    ids=range(12),
)
def test_a_long_run_is_refused_before_the_timeout(reading, name, layout, piece):
    with pytest.raises(eq.InputError):
        reading(name, layout.format(piece * LONG))
