"""DIMACS CNF and WCNF, against a plain count of the false clauses."""

import itertools
import math

import pytest
from formats.programs import meaning

import exactqubo as eq

CLAUSES = [[1, -2, 3], [-1], [2, 4], [2, 4], [-3, -4, 1]]
BODY = "1 -2 3 0\n-1 0\n2 4 0\n2 4 0\n-3 -4 1 0\n"
WEIGHTED = "{hard} 1 -2 3 0\n3 -1 0\n2 2 4 0\n{large} 2 4 0\n{harder} -3 -4 1 0\n"


def counted(weights, n):
    found = {}
    for x in itertools.product((0, 1), repeat=n):
        false = (all(x[abs(k) - 1] == (k < 0) for k in clause) for clause in CLAUSES)
        if (cost := sum(itertools.compress(weights, false))) < math.inf:
            found[x] = cost
    return "min", found


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("f.cnf", f"c a comment\np cnf 5 5\n{BODY}"),
        ("f.txt", f"c\np  cnf\t5  5 \n{BODY}%\n0\n\n"),
        ("f", f"A formula\n\np cnf 5 5\n{BODY}c the end".replace("\n", "\r\n")),
        ("f.wcnf", f"p cnf 5 5\n{BODY}"),
        ("f.cnf", "p cnf 5 5\n 1 -2\n3\n0 -1 0 2 4 4 0\nc between\n2 4 0 -3 -4 +1 0"),
    ],
    ids=range(5),
)
def test_cnf_counts_false_clauses(reading, name, content):
    model, description = reading(name, content, doubt=pytest.fail)
    assert (description.split()[0], list(model.labels)) == ("cnf", [1, 2, 3, 4, 5])
    assert meaning(model) == counted([1] * 5, 5)


@pytest.mark.parametrize(
    ("name", "header", "hard", "harder"),
    [
        ("f.wcnf", f"p wcnf 4 5 {10**30}\n", 10**30, 10**31),
        ("f.cnf", f"p wcnf 4 5 {10**30}\n", 10**30, 10**30),
        ("f.wcnf", "", "h", "h"),
        ("f.txt", "c no header\n", "h", "h"),
    ],
)
def test_wcnf_in_both_styles(reading, name, header, hard, harder):
    model, description = reading(name, header + WEIGHTED.format(hard=hard, large=2**64 + 1, harder=harder))
    assert description.startswith("wcnf")
    assert meaning(model) == counted([math.inf, 3, 2, 2**64 + 1, math.inf], 4)


def test_without_a_top_no_clause_is_hard(read):
    model = read("f.wcnf", "p wcnf 4 5\n" + WEIGHTED.format(hard=99, large=0.5, harder=0))
    assert meaning(model) == counted([99, 3, 2, 0.5, 0], 4)


def test_empty_and_always_true_clauses(read):
    assert meaning(read("f.cnf", "p cnf 1 2\n0\n1 -1 0\n")) == ("min", {(0,): 1, (1,): 1})
    assert meaning(read("f.wcnf", "h 0\n2 1 0\n")) == ("min", {})


def test_a_vertex_called_h_makes_no_wcnf(reading):
    assert reading("g.txt", "h 1 0\nh 2 5\n1 2 3\n2 3 1\n", "maxcut").model.n == 4
    assert reading("g.csv", "u v weight\nh 1 0\nh 2 5\n1 2 3\n2 3 1\n").description.startswith("edges")


@pytest.mark.parametrize(
    ("content", "doubt"),
    [(f"p cnf 4 4\n{BODY}", "promises 4 clauses"), (f"p cnf 4 5\n{BODY[:-2]}", "line 6: the last clause")],
)
def test_doubts(read, content, doubt):
    with pytest.warns(eq.InputWarning, match=doubt):
        assert meaning(read("f.cnf", content)) == counted([1] * 5, 4)


@pytest.mark.parametrize(
    ("content", "format", "cause"),
    [
        (f"p cnf 4 6\n{BODY}", None, "promises 6 clauses.*cut short"),
        (f"p cnf 4 6\n{BODY}1 2", "maxcut", "use --format cnf"),
        (f"p cnf 4 7\n{BODY}1 2", None, "line 7 lacks its last 0"),
        (f"p cnf 3 5\n{BODY}", None, "line 4: variable 4 is outside 1 to 3"),
        (f"p cnf 4\n{BODY}", None, "line 1: expected `p cnf n m`"),
        (f"1 0\np cnf 4 5\n{BODY}", None, "above all clauses"),
        (BODY, "cnf", "lacks the line `p cnf n m`"),
        ("p cnf 2 1\nx1 2 0\n", None, "line 2.*XOR"),
        ("p cnf 2 1\n1 2.5 0\n", None, "line 2: expected a literal"),
        (f"p cnf {10**12} 0\n", None, "more than the limit"),
        ("p cnf 2 1\n" + "1 " * 10**5 + "0", None, "line 2: a clause is past the limit"),
        ("h 1 0\n-2 1 0\n", "wcnf", "line 2.*weight of at least 0"),
        ("h 1 2\n3 1 0\n", "wcnf", "line 1: the clause lacks its last 0"),
        ("h 1 0\n3 1", "wcnf", "cut short"),
        ("c nothing", "wcnf", "no data"),
        ("", "cnf", "no data"),
    ],
    ids=range(16),
)
def test_refusals(read, content, format, cause):
    with pytest.raises(eq.InputError, match=cause):
        read("f", content, format)


def test_what_is_written(tmp_path):
    model = eq.Model.from_clauses([[1, -2], [], [3], [-1, -3]], [2, 1, 4, math.inf], n=4)
    eq.write(model, tmp_path / "f.wcnf")
    assert (tmp_path / "f.wcnf").read_text() == "p wcnf 4 4 8\n8 -1 -3 0\n2 1 -2 0\n4 3 0\n1 0\n"
    eq.write(eq.Model.from_clauses([[1, -2], [-2, 1]]), tmp_path / "f.cnf")
    assert (tmp_path / "f.cnf").read_text() == "p cnf 2 2\n1 -2 0\n1 -2 0\n"
    for other, cause in [(model, "no hard clauses"), (eq.Model.from_clauses([[1]], 10**12), "no weights")]:
        with pytest.raises(eq.InputError, match=f"{cause}.*choose wcnf"):
            eq.write(other, tmp_path / "f.cnf")
