import json
from dataclasses import replace

import pytest
from typer.testing import CliRunner

import exactqubo as eq
from exactqubo import InputError
from exactqubo.cli.app import app


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "path.mc").write_text("3 2\n1 2 1\n2 3 3\n")
    (tmp_path / "counts.json").write_text('{"010": 6, "001": 3, "000": 1}')
    return tmp_path


def run(command, *options, **more):
    arguments = [command, "path.mc", *options, "--time-limit", "30"]
    return CliRunner().invoke(app, arguments, catch_exceptions=False, **more)


def test_the_report(folder):
    (folder / "$a^$.json").write_text((folder / "counts.json").read_text())
    lines = run("score", "$a^$.json", "--plot", "values.png").stdout.splitlines()
    assert "optimum   4 (proven)" in lines
    assert "ratio     0.675 (the mean value of the feasible samples over the optimum)" in lines
    assert (folder / "values.png").read_bytes().startswith(b"\x89PNG")


def test_json_and_the_bit_order():
    answer = json.loads(run("score", "counts.json", "--json", "--bit-order", "left-to-right").stdout)
    expected = {"status": "optimal", "optimum": 4, "success_rate": 0.6, "approximation_ratio": 0.825}
    assert answer.items() >= (expected | {"values": [4, 3, 0], "weights": [6, 3, 1]}).items()


@pytest.mark.parametrize(
    "command", [["solve", "--json"], ["optima", "--json"], ["optima"], ["best", "-k2", "--json"]]
)
def test_our_own_output_is_a_success(command):
    answer = json.loads(run("score", "-", "--json", input=run(*command).stdout).stdout)
    assert answer["success_rate"] == 1


def test_labels_state_the_order():
    assert json.loads(run("score", "counts.json", "--json", "--labels", "2,3,1").stdout)["values"] == [
        3,
        4,
        0,
    ]


def test_an_interrupt_still_reports(monkeypatch):
    def interrupted(*arguments, **options):
        return replace(eq.solve(*arguments, **options), status="interrupted", bound=5)

    monkeypatch.setattr("exactqubo.scoring.grading.solve", interrupted)
    result = run("score", "counts.json", "--json")
    expected = {"proven": False, "optimum": None, "success_rate": None, "best_known_rate": 0.6}
    assert (result.exit_code, json.loads(result.stdout).items() >= expected.items()) == (130, True)


def test_a_plot_that_fails_costs_no_report(monkeypatch):
    def full(*_arguments, **_options):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("matplotlib.figure.Figure.savefig", full)
    result = run("score", "counts.json", "--plot", "values.png")
    assert (result.exit_code, "60%" in result.stdout, "No space left" in result.stderr) == (4, True, True)


@pytest.mark.parametrize(("plot", "message"), [("counts.json", "the same file"), ("a.txt", "must end in")])
def test_the_plots_path_is_checked_first(plot, message):
    with pytest.raises(InputError, match=message):
        run("score", "counts.json", "--plot", plot)
