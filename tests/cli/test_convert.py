import gzip

import pytest
from reference import optimum
from typer.testing import CliRunner

from exactqubo import InputError, read
from exactqubo.cli.app import app

TRIANGLE = "3 3\n1 2 1\n2 3 2.5\n1 3 4\n"


def convert(*arguments, input=TRIANGLE):
    return CliRunner().invoke(app, ["convert", *map(str, arguments)], input=input, catch_exceptions=False)


def test_says_how_it_read_and_wrote(tmp_path):
    result = convert("-", tmp_path / "g.lp.gz")
    assert "as maxcut (edge list, base 1)" in result.stderr
    assert "as lp (as a QUBO, variables renamed in order, from x1)" in result.stderr
    assert optimum(read(tmp_path / "g.lp.gz")) == 6.5


def test_compressed_input_to_standard_output():
    assert convert("-", "-", "--to", "maxcut", input=gzip.compress(TRIANGLE.encode())).stdout == (
        "3 3\n1 2 1\n1 3 4\n2 3 2.5\n"
    )


def test_other_sense_needs_negate(tmp_path):
    target = tmp_path / "g.qubo"
    target.write_text("kept")
    with pytest.raises(InputError, match="--negate"):
        convert("-", target)
    assert target.read_text() == "kept"
    assert "opposite sign" in convert("-", target, "--negate").stderr
    assert optimum(read(target)) == -6.5


def test_target_is_checked_before_the_source_is_read(tmp_path):
    with pytest.raises(InputError, match="does not tell a format"):
        convert(tmp_path / "absent.mc", tmp_path / "g.txt")
