"""The command as a process."""

import errno
import json
import os
import pty
import signal
import socket
import subprocess
import sys

import numpy as np
import pytest
from samples import spin_glass
from typer.testing import CliRunner

import exactqubo as eq
from exactqubo.cli.app import app
from exactqubo.cli.solve import _summary

COMMAND = [sys.executable, "-m", "exactqubo"]


@pytest.fixture
def run(tmp_path):
    (tmp_path / "ring.mc").write_text("5 5\n1 2 1\n2 3 1\n3 4 1\n4 5 1\n5 1 1\n")

    def run(*arguments, **options):
        return subprocess.run([*COMMAND, *arguments], cwd=tmp_path, capture_output=True, text=True, **options)

    return run


def test_summary_says_how_the_file_was_read_and_what_is_proven(run):
    done = run("solve", "ring.mc")
    assert done.returncode == 0
    assert "ring.mc as maxcut" in done.stdout
    assert "status    optimal (proven)\nvalue     4\nbound     4\n" in done.stdout


def test_json_proof_solution_and_plot(run, tmp_path):
    done = run(
        "solve", "ring.mc", "--json", "--certificate", "p.gz", "--output", "x.csv", "--plot", "run.png"
    )
    result = json.loads(done.stdout)
    assert (result["status"], result["value"], result["bound"], result["gap"]) == ("optimal", 4, 4, 0)
    assert list(result["assignment"].values()) == result["x"]
    assert {"x.csv", "run.png"} < {path.name for path in tmp_path.iterdir()}
    assert run("verify", "ring.mc", "p.gz").stdout == "verified: 4 is optimal\n"


def test_standard_input_and_maximize(run):
    done = run("solve", "-", "--format", "matrix", "--maximize", "--json", input="1,-5\n0,2\n")
    assert json.loads(done.stdout)["x"] == [0, 1]


def test_optima(run):
    assert run("optima", "ring.mc").stdout.startswith("value 4, optimal solutions: 10 (complete)\n")
    found = json.loads(run("optima", "ring.mc", "--limit", "3", "--threads", "2", "--json").stdout)
    assert (len(found["solutions"]), found["complete"]) == (3, False)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["bad.mc"], "line 3"),
        (["missing.mc"], "missing.mc"),
        (["ring.mc", "--time-limit", "-1"], "time_limit"),
        (["ring.mc", "--output", "nowhere/x.csv"], "cannot write"),
        (["ring.mc", "--certificate", "ring.mc"], "same file"),
        (["ring.mc", "--checkpoint", "bad.mc"], "not a checkpoint"),
        (["ring.mc", "--cluster", "nonsense://127.0.0.1:1"], "cannot reach"),
    ],
)
def test_bad_input_gives_one_message(arguments, cause, run, tmp_path):
    (tmp_path / "bad.mc").write_text("3 2\n1 2 1\n2 3 x\n")
    done = run("solve", *arguments)
    assert (done.returncode, len(done.stderr.splitlines())) == (2, 1)
    assert cause in done.stderr


def test_a_scheduler_that_never_greets_is_given_up(run):
    with socket.create_server(("127.0.0.1", 0)) as mute:
        address = f"tcp://127.0.0.1:{mute.getsockname()[1]}"
        done = run("solve", "ring.mc", "--cluster", address, timeout=120)
    assert (done.returncode, len(done.stderr.splitlines())) == (2, 1)
    assert f"{address}: it gave no answer" in done.stderr


@pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
def test_a_console_that_lacks_a_names_letters(encoding, run, tmp_path):
    (tmp_path / "граф.csv").write_text("u,v,weight\nЖ,Ж,-1\nЖ,Я,2\n", encoding="utf-8")
    console = {"env": os.environ | {"PYTHONIOENCODING": encoding}, "encoding": encoding}
    done = run("solve", "граф.csv", **console)
    assert (done.returncode, "\\u0433\\u0440" in done.stdout) == (0, True)
    assert run("optima", "граф.csv", **console).returncode == 0


def test_help_and_small_models_compile_nothing(run, tmp_path):
    np.savetxt(tmp_path / "q.csv", np.random.default_rng(0).integers(-9, 9, (20, 20)), "%d", ",")
    cold = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    for arguments in (["--help"], ["solve", "q.csv", "--certificate", "p.gz"], ["optima", "q.csv"]):
        done = run(*arguments, env=cold)
        assert (done.returncode, "compiling" in done.stderr) == (0, False)
    assert not list(tmp_path.rglob("*.nbi"))


@pytest.mark.parametrize("cue", ["compiling", "best "])
def test_ctrl_c_reports_the_best_so_far(cue, tmp_path):
    eq.write(model := spin_glass(200), tmp_path / "hard.mc")
    env = os.environ | ({"NUMBA_CACHE_DIR": str(tmp_path / "cache")} if cue == "compiling" else {})
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(
        [*COMMAND, "solve", "hard.mc", "--json"], cwd=tmp_path, env=env, **pipes
    ) as process:
        next(line for line in process.stderr if line.startswith(cue))
        process.send_signal(signal.SIGINT)
        result = json.loads(process.communicate()[0])
    assert (process.returncode, result["status"]) == (130, "interrupted")
    assert model.evaluate(result["x"]) == result["value"] < result["bound"]


def test_a_terminal_gets_a_live_line(tmp_path):
    eq.write(spin_glass(200), tmp_path / "hard.mc")
    screen, terminal = pty.openpty()
    options = {"env": os.environ | {"TERM": "xterm"}, "stdout": subprocess.PIPE, "stderr": terminal}
    with subprocess.Popen([*COMMAND, "solve", "hard.mc"], cwd=tmp_path, **options) as process:
        shown = b""
        try:
            while b"\r\x1b[2K" not in shown or b"time" not in shown:
                shown += os.read(screen, 4096)
        finally:
            process.send_signal(signal.SIGINT)
        assert b"not proven: interrupted" in process.communicate()[0]
    os.close(screen)
    os.close(terminal)
    assert all(word in shown for word in (b"best", b"bound", b"gap", b"nodes", b"time"))


def test_an_infeasible_model_is_said_so_by_every_command(run, tmp_path):
    (tmp_path / "none.lp").write_text("min\n obj: x + y\nst\n a: x + y >= 3\nbinary\n x y\nend\n")
    done = run("solve", "none.lp", "--json", "--certificate", "p.gz", "--output", "x.csv")
    result = json.loads(done.stdout)
    assert (done.returncode, result["status"], result["x"], result["bound"]) == (0, "infeasible", None, None)
    assert "x.csv was not written" in done.stderr
    assert run("verify", "none.lp", "p.gz").stdout == "verified: the model is infeasible\n"
    assert run("best", "none.lp").stdout.startswith("infeasible")
    assert "takes no constraints" in run("relax", "none.lp").stderr


@pytest.mark.parametrize(
    ("flag", "name"),
    [("--output", "x.csv"), ("--certificate", "p.gz"), ("--checkpoint", "state.zip"), ("--plot", "run.png")],
)
def test_a_file_that_could_not_be_written_is_a_failure(flag, name, tmp_path, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    (tmp_path / "ring.mc").write_text("3 3\n1 2 1\n2 3 1\n3 1 1\n")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(os, "replace", full)
    done = CliRunner().invoke(app, ["solve", "ring.mc", "--json", flag, name], catch_exceptions=False)
    result = json.loads(done.stdout)
    assert (done.exit_code, result["value"], result["unwritten"]) == (4, 2, [name])
    assert "No space left" in done.stderr


def test_the_method_is_shown_and_can_be_forced(run):
    assert "method    graph\n" in run("solve", "ring.mc").stdout
    result = json.loads(run("solve", "ring.mc", "--method", "graph-cycles", "--json").stdout)
    assert (result["method"], result["statistics"]["graph-cycles"]["bound"]) == ("graph-cycles", 4)
    refused = run("solve", "ring.mc", "--method", "quickest")
    assert (refused.returncode, "must be auto or one of graph" in refused.stderr) == (2, True)


def test_the_summary_of_a_race_gives_each_share_of_the_work():
    statistics = {"graph": eq.Statistics(1, 1, 0), "rows-dnn": eq.Statistics(3, 1200, 5)}
    result = eq.Result(5, 5, 1201, 0.1, "optimal", np.ones(1), [0], method="rows-dnn", statistics=statistics)
    assert "raced     graph (25% of the work, 1 node), rows-dnn (75% of the work, 1,200 nodes)" in _summary(
        result
    )
