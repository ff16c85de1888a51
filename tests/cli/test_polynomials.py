"""Clauses, polynomials and quadratic rows through the commands."""

import json

import dimod
import pytest
from typer.testing import CliRunner

import exactqubo as eq
from exactqubo.cli.app import app

PARITY = '{"(0, 1, 2)": 2, "(0,)": 1, "(1, 2)": "1", "()": 3}'
FILES = [
    ("f.cnf", "p cnf 3 5\n1 2 3 0\n-1 0\n-2 0\n-3 0\n-1 -2 0\n", [], 1),
    ("f.wcnf", "h 1 2 3 0\n4 -1 0\n3 -2 0\n5 -3 0\n1 1 -2 3 0\n", [], 4),
    ("p.json", PARITY, ["--format", "spin-polynomial"], 1),
    ("p.json", PARITY, ["--format", "polynomial"], 3),
    ("m.opb", "min: +1 x1 -5 x1 x2 ~x3 -1 x3 ;\n+1 x1 x2 -1 x3 <= 0 ;\n", [], -1),
    ("m.lp", "max\n 4 a + 3 b + c\nst\n q: [ a * b + b * c ] <= 0\nbin\n a b c\nend\n", [], 5),
]


def run(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


@pytest.mark.parametrize(("name", "content", "flags", "value"), FILES, ids=range(len(FILES)))
def test_solving_and_verifying(tmp_path, name, content, flags, value):
    path, proof = tmp_path / name, tmp_path / "proof.gz"
    path.write_text(content)
    result = json.loads(run("solve", path, *flags, "--json", "--threads", 1, "--certificate", proof).stdout)
    assert (result["status"], result["value"]) == ("optimal", value)
    assert run("verify", path, proof, *flags).exit_code == 0


def test_solving_a_saved_cqm(tmp_path):
    a, b = dimod.Binaries("ab")
    cqm = dimod.CQM.from_bqm(-2 * a - 3 * b)
    cqm.add_constraint(a * b <= 0)
    with cqm.to_file() as file:
        (tmp_path / "m.cqm").write_bytes(file.read())
    assert json.loads(run("solve", tmp_path / "m.cqm", "--json", "--threads", 1).stdout)["value"] == -3


def test_convert_names_a_format_that_holds_the_model(tmp_path):
    source, target = tmp_path / "p.json", tmp_path / "copy.json"
    source.write_text(PARITY)
    arguments = "convert", source, target, "--format", "spin-polynomial", "--negate"
    with pytest.raises(eq.InputError, match="choose spin-polynomial"):
        run(*arguments)
    assert run(*arguments, "--to", "spin-polynomial").exit_code == 0
    assert (eq.read(target).sense, eq.read(target).evaluate([1, 1, 1])) == ("max", -7)


def test_relax_refuses_a_cubic_term(tmp_path):
    (tmp_path / "p.json").write_text(PARITY)
    with pytest.raises(eq.InputError, match="three or more variables"):
        run("relax", tmp_path / "p.json", "--format", "polynomial")
