import json
import os
import signal

import pytest
import typer
from typer.testing import CliRunner

import exactqubo as eq
from exactqubo.cli.explain import explain
from exactqubo.infeasibility.deletion import DeletionFilter

CONFLICT = """min
 a + k
st
 need: a + k >= 4
 spare: a + b <= 2
 switch: a = 1 -> k <= 2
bounds
 k <= 3
binary
 a b
general
 k
end
"""
FEASIBLE = CONFLICT.replace(">= 4", ">= 3")


@pytest.fixture
def run(tmp_path, monkeypatch):
    def run(text, *options):
        (tmp_path / "model.lp").write_text(text)
        command = typer.Typer()
        command.command()(explain)
        return CliRunner().invoke(
            command, ["model.lp", "--time-limit", "60", *options], catch_exceptions=False
        )

    monkeypatch.chdir(tmp_path)
    return run


def test_rows_are_shown_with_the_bounds_that_they_rest_on(run):
    assert run(CONFLICT).stdout.splitlines() == [
        "2 rows cannot hold together (proven, and minimal)",
        "need: a + k >= 4",
        "switch: a = 1 -> k <= 2",
        "given the bounds 0 <= k <= 3",
    ]


def test_a_row_that_the_reader_made_a_bound_is_named(run):
    text = "min\n x\nst\n cap: -2 x >= -8\n loose: x <= 9\n need: x + a >= 6\nbinary\n a\ngeneral\n x\nend\n"
    assert run(text).stdout.splitlines()[1:] == [
        "need: x + a >= 6",
        "given the bounds 0 <= x <= 4",
        "these rows may have set a bound: cap",
    ]


def test_json_and_the_written_conflict(run):
    done = run(CONFLICT, "--json", "--output", "conflict.lp")
    answer = json.loads(done.stdout)
    assert answer.pop("seconds") >= 0
    rows = ["need", "switch"]
    assert answer == {"rows": rows, "undecided": [], "minimal": True, "status": "infeasible", "tolerance": 0}
    written = eq.read("conflict.lp")
    assert (list(written.constraints.names), eq.solve(written, time_limit=60).status) == (rows, "infeasible")


def test_a_feasible_model_is_no_error(run):
    done = run(FEASIBLE, "--output", "conflict.lp")
    assert (done.exit_code, done.stdout) == (0, "no conflict: a point keeps all the constraints (proven)\n")
    assert "conflict.lp was not written" in done.stderr


def test_a_conflict_that_cannot_be_written_is_still_shown(run):
    done = run(CONFLICT, "--output", "conflict.mc")
    assert (done.exit_code, "need: " in done.stdout, "cannot write" in done.stderr) == (4, True, True)


def test_the_model_is_not_overwritten(run):
    with pytest.raises(eq.InputError, match="the same file"):
        run(CONFLICT, "--output", "model.lp")


def test_ctrl_c_shows_what_is_known(run, monkeypatch):
    monkeypatch.setattr(DeletionFilter, "_wander", lambda _self: os.kill(os.getpid(), signal.SIGINT))
    done = run(CONFLICT)
    assert done.exit_code == 130
    assert "may not be needed: interrupted" in done.stdout
    assert "spare: a + b <= 2  (may not be needed)" in done.stdout


def test_a_name_cannot_act_on_the_terminal(run, monkeypatch):
    model = eq.Model.from_qubo({}, {"\x1b[2J": 1}).subject_to([1], lower=2, name="a\nb")
    monkeypatch.setattr("exactqubo.cli.common.load_model", lambda *_: (model, ""))
    assert run("").stdout.splitlines()[1:] == [r"a\nb: \x1b[2J >= 2"]
