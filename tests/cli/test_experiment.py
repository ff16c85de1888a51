import csv
import json
from pathlib import Path

import pytest
import typer
from reference import optimum
from typer.testing import CliRunner

from exactqubo import InputError
from exactqubo.cli.experiment import experiment
from exactqubo.formats import read
from exactqubo.paper import experiment as trials
from exactqubo.relaxation import relax

# With this seed the LP misses one of the first ten problems of six variables.
MISSING = "--sizes 3,6 --trials 10 --seed 7"


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    command = typer.Typer()
    command.command()(experiment)
    return lambda line: CliRunner().invoke(command, f"--workers 1 {line}", catch_exceptions=False)


@pytest.mark.parametrize("options", [MISSING, "--sizes 3,6 --trials 10 --seed 26 --real"])
def test_counterexamples_can_be_read_and_are_real(run, options):
    outcome = json.loads(run(f"{options} --json").stdout)
    assert [(row["n"], row["trials"], row["misses"]) for row in outcome["rates"]] == [(3, 10, 0), (6, 10, 1)]
    (path,) = outcome["counterexamples"]
    model = read(path)
    assert (model.n, model.integral) == (6, not outcome["real"])
    assert relax(model).bound < optimum(model) - 1e-6


def test_table_csv_and_plot(run):
    pytest.importorskip("matplotlib")
    result = run(f"{MISSING} --csv rates.csv --plot rates.png --counterexamples found/here")
    assert result.exit_code == 0
    assert "10.00%   0.25% to 44.50%" in result.stdout
    assert [row["rate"] for row in csv.DictReader(Path("rates.csv").read_text().splitlines())] == [
        "0.0",
        "0.1",
    ]
    assert Path("rates.png").read_bytes().startswith(b"\x89PNG")
    assert len(list(Path("found/here").iterdir())) == 1


def test_a_wide_epsilon_hides_the_miss_and_leaves_no_folder(run):
    outcome = json.loads(run(f"{MISSING} --epsilon 100 --range -50 50 --json").stdout)
    assert [row["misses"] for row in outcome["rates"]] == [0, 0]
    assert not list(Path().iterdir())


def test_ctrl_c_keeps_the_finished_trials(run, monkeypatch):
    best_point = trials.best_point

    def interrupted(model, enumerated):
        if model.n == 5:
            raise KeyboardInterrupt
        return best_point(model, enumerated)

    monkeypatch.setattr(trials, "best_point", interrupted)
    result = run("--sizes 3-5 --trials 2 --json --csv rates.csv")
    outcome = json.loads(result.stdout)
    assert (result.exit_code, outcome["complete"]) == (130, False)
    assert [row["n"] for row in outcome["rates"]] == [3, 4]
    assert len(Path("rates.csv").read_text().splitlines()) == 3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--sizes 9-3", "rising ranges"),
        ("--sizes three", "'three'"),
        ("--sizes 600", "1 to 500"),
        ("--workers 0", "workers"),
        ("--csv missing/rates.csv", "cannot write the table"),
        ("--plot rates.txt", "must end in"),
        ("--counterexamples taken/folder", "cannot write counterexamples"),
    ],
)
def test_bad_options_are_refused_before_any_trial(run, monkeypatch, options, message):
    Path("taken").touch()
    monkeypatch.setattr(trials, "_run_batch", lambda *_: pytest.fail("a trial ran"))
    with pytest.raises(InputError, match=message):
        run(options)
