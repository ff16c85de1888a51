import json

import pytest
import typer
from checker.proofs import K5, stored, write
from typer.testing import CliRunner

from exactqubo import InputError
from exactqubo.cli.verify import verify

app = typer.Typer()
app.command()(verify)


@pytest.fixture
def run(tmp_path):
    graph = tmp_path / "k5.mc"
    graph.write_text(
        "5 10\n" + "".join(f"{u + 1} {v + 1} 1\n" for u, v in zip(K5.rows, K5.cols, strict=True))
    )

    def invoke(fixture, *options):
        proof = write(tmp_path / "proof", stored(f"{fixture}.jsonl")) if fixture else tmp_path / "absent"
        return CliRunner().invoke(app, [str(graph), str(proof), *options], catch_exceptions=False)

    return invoke


def test_optimal_proof(run):
    outcome = run("correct/triangles", "--format", "maxcut", "--maximize")
    assert (outcome.exit_code, outcome.stdout) == (0, "verified: 6 is optimal\n")
    assert "Max-Cut, 5 variables" in outcome.stderr


def test_proof_with_a_gap_is_not_called_optimal(run):
    outcome = run("correct/stopped_early")
    assert outcome.exit_code == 0
    assert outcome.stdout == "verified: a solution has value 4, and none is better than 10\n"


def test_json(run):
    facts = json.loads(run("correct/stopped_early", "--json").stdout)
    assert facts.pop("seconds") >= 0
    assert facts == {
        "verified": True,
        "optimal": False,
        "infeasible": False,
        "value": 4,
        "bound": 10,
        "exact_value": "4",
        "exact_bound": "10",
        "tolerance": 0,
        "x": [0, 0, 0, 0, 1],
    }


def test_rejection_gives_the_reason_and_exit_code_1(run):
    outcome = run("incorrect/even_cycle")
    assert (outcome.exit_code, outcome.stdout) == (1, "")
    assert "proof rejected: line 2: a cycle has an even number of negative pairs" in outcome.stderr


def test_rejection_as_json(run):
    outcome = run("incorrect/no_result", "--json")
    assert outcome.exit_code == 1
    assert json.loads(outcome.stdout) == {"verified": False, "reason": "the proof ends without a result"}


def test_missing_proof_is_bad_input_and_no_rejection(run):
    with pytest.raises(InputError, match="cannot read the proof"):
        run(None)


def test_running_out_of_time_has_its_own_exit_code(run):
    outcome = run("correct/triangles", "--time-limit", "0", "--json")
    assert (outcome.exit_code, json.loads(outcome.stdout)["verified"]) == (3, None)
    assert "check unfinished: the time ran out" in outcome.stderr


def test_progress_line(run, monkeypatch):
    monkeypatch.setattr("exactqubo.checker.watch._REPORT_INTERVAL", 0)
    monkeypatch.setattr("exactqubo.cli.verify._LINE_INTERVAL", 0)
    assert "checking line 2  read 100%" in run("correct/triangles").stderr


@pytest.mark.parametrize(("fixture", "code"), [("triangles", 0), ("stopped_early", 1)])
def test_require_optimal(run, fixture, code):
    outcome = run(f"correct/{fixture}", "--require-optimal")
    assert (outcome.exit_code, "--require-optimal" in outcome.stderr) == (code, bool(code))
