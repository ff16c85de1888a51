import json

import pytest
import typer
from typer.testing import CliRunner

from exactqubo import InputError
from exactqubo.cli.relax import relax

COUNTEREXAMPLE = "-4,1,1,1\n1,-4,1,1\n1,1,-4,1\n1,1,1,-4\n"


def relax_file(path, text, *options):
    path.write_text(text)
    command = typer.Typer()
    command.command()(relax)
    return CliRunner().invoke(command, [str(path), *options], catch_exceptions=False)


def test_a_bound_is_called_a_bound(tmp_path):
    result = relax_file(tmp_path / "q.csv", COUNTEREXAMPLE)
    assert "-6.666666666666667" in result.stdout
    assert "only a lower bound" in result.stdout
    assert "`exactqubo solve` gives the minimum" in result.stdout
    assert "4 variables" in result.stderr


def test_a_maximum_has_an_upper_bound(tmp_path):
    edges = "".join(f"{i} {j} 1\n" for i in range(1, 6) for j in range(i + 1, 6))
    assert "only an upper bound" in relax_file(tmp_path / "k5.mc", "5 10\n" + edges).stdout


def test_a_tight_bound_comes_with_its_point(tmp_path):
    assert "proven maximum" in relax_file(tmp_path / "q.csv", "2,0\n0,-1\n", "--maximize").stdout
    answer = json.loads(relax_file(tmp_path / "q.csv", "2,0\n0,-1\n", "--json").stdout)
    assert answer == {"bound": -1, "tight": True, "formulation": "compact", "x": [0, 1], "point": [0, 1]}


def test_json_for_a_fractional_point(tmp_path):
    result = relax_file(tmp_path / "q.csv", COUNTEREXAMPLE, "--json", "--formulation", "literal")
    answer = json.loads(result.stdout)
    assert answer.pop("x") == pytest.approx([2 / 3] * 4)
    assert answer == {"bound": -20 / 3, "tight": False, "formulation": "literal", "point": None}


def test_a_wrong_formulation_is_refused_before_the_file_is_read(tmp_path):
    with pytest.raises(InputError, match="formulation must be"):
        relax_file(tmp_path / "q.csv", "not a matrix", "--formulation", "quick")
