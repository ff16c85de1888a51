"""`exactqubo solve` on many files, and its table."""

import csv
import errno
import itertools
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path

import pytest
from samples import spin_glass
from typer.testing import CliRunner

import exactqubo as eq
from exactqubo.batch.bar import Bar
from exactqubo.cli.app import app
from exactqubo.cli.table_file import TableFile

STORED = Path(__file__).parents[1] / "stored/table-v1.csv"
INFEASIBLE = "max\n obj: x + y\nst\n a: x + y >= 3\nbinary\n x y\nend\n"
TABLE = "--table", "t.csv"


def edge(path, weight):
    Path(path).write_bytes(f"2 1\n1 2 {weight}\n".encode())


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    os.mkdir("in")
    for name, weight in (("a", 3), ("b", 0.1), ("c", 10**30 + 1)):
        edge(f"in/{name}.mc", weight)


def solve(*arguments):
    return CliRunner().invoke(app, ["solve", "--threads", "1", *arguments], catch_exceptions=False)


def rows(*columns, path="t.csv", delimiter=","):
    with open(path, encoding="utf-8-sig", newline="") as file:
        return [tuple(map(row.get, columns)) for row in csv.DictReader(file, delimiter=delimiter)]


def test_each_file_has_a_line_and_a_bad_one_costs_only_that():
    Path("in/bad.mc").write_text("3 2\n1 2 1\n2 3 x\n")
    Path("in/none.lp").write_text(INFEASIBLE)
    Path("in/.hidden").touch()
    done = solve("in", "./in/a.mc")
    assert done.stdout.splitlines() == [
        "in/a.mc     optimal  value 3",
        "in/b.mc     optimal  value 0.1",
        "in/bad.mc   error",
        f"in/c.mc     optimal  value {10**30 + 1}",
        "in/none.lp  infeasible",
        "5 files: 3 optimal, 1 error, 1 infeasible",
    ]
    assert (done.exit_code, "line 3" in done.stderr) == (2, True)
    first, bad = map(json.loads, solve("in/a.mc", "in/bad.mc", "--json").stdout.splitlines())
    assert (first["file"], first["value"], len(first["x"]), bad["status"]) == ("in/a.mc", 3, 2, "error")


def test_one_infeasible_file_points_to_explain():
    Path("no way.lp").write_text(INFEASIBLE)
    assert "exactqubo explain 'no way.lp' --format lp\n" in solve("no way.lp", "--format", "lp").stdout


def test_a_rerun_solves_only_what_failed_changed_or_is_new():
    Path("in/0.mc").write_text("nonsense")
    Path("in/none.lp").write_text(INFEASIBLE)
    assert solve("in", *TABLE).exit_code == 2
    assert rows("status", "value", "bound")[::4] == [("error", "", ""), ("infeasible", "", "")]
    for name, weight in (("0", 7), ("a", 4), ("d", 5)):
        edge(f"in/{name}.mc", weight)
    done = solve(os.path.abspath("in"), *TABLE)
    assert (done.exit_code, done.stdout) == (0, "6 files: 3 optimal, 3 already in the table\n")
    assert [value for (value,) in rows("value")] == ["7", "4", "0.1", str(10**30 + 1), "", "5"]
    os.rename("in", "moved")
    assert solve("moved", *TABLE).stdout == "6 files: 6 already in the table\n"


def test_tables_and_outputs_inside_the_folder_are_no_models():
    solve("in", "--table", "in/other.csv")
    solve("in", "--table", "in/t.csv", "--output", "in/x")
    done = solve(*(f"in/{name}" for name in os.listdir("in")), "--table", "in/t.csv", "--output", "in/x")
    assert done.stdout == "3 files: 3 already in the table\n"


def test_a_table_torn_anywhere_in_its_last_row_is_mended():
    edge("in/ü.mc", 2)
    solve("in/a.mc", "in/ü.mc", *TABLE)
    whole, expected = Path("t.csv").read_bytes(), rows("file", "value", "table")
    start = whole.index("in/ü".encode())
    for end in (start + 4, whole.rindex(b'"'), whole.rindex(b"sha") + 9, len(whole) - 4, len(whole) - 3):
        Path("t.csv").write_bytes(whole[:end])
        assert "1 optimal, 1 already" in solve("in/a.mc", "in/ü.mc", *TABLE).stdout
        assert rows("file", "value", "table") == expected


def test_a_row_is_on_disk_before_the_batch_ends(monkeypatch):
    monkeypatch.setattr("exactqubo.cli.table.Table.tidy", lambda _self: None)
    solve("in", *TABLE)
    edge("in/a.mc", 4)
    solve("in", *TABLE)
    assert [value for (value,) in rows("value")] == ["3", "0.1", str(10**30 + 1), "4"]
    assert "3 already" in solve("in", *TABLE).stdout


def test_a_table_of_version_1_still_holds():
    shutil.copy(STORED, "t.csv")
    assert solve("in", *TABLE).stdout == "3 files: 3 already in the table\n"
    assert Path("t.csv").read_bytes() == STORED.read_bytes()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252"])
def test_what_a_spreadsheet_added_and_changed_is_kept(encoding):
    header, *lines = csv.reader(STORED.read_text().splitlines())
    lines = [[cell.replace("0.", "0,") for cell in line] + ["schön"] for line in reversed(lines)]
    lines = [[*header, "mine"], *lines, ["mean", *[""] * len(header)]]
    Path("t.csv").write_bytes("\r\n".join(";".join(line[::-1]) for line in lines).encode(encoding))
    edge("in/b.mc", 0.5)
    edge("in/d.mc", 2.5)
    assert "2 optimal, 2 already" in solve("in", *TABLE).stdout
    assert rows("file", "value", "mine", delimiter=";")[1:] == [
        ("in/b.mc", "0,5", "schön"),
        ("in/a.mc", "3", "schön"),
        ("mean", "", ""),
        ("in/d.mc", "2,5", ""),
    ]


def test_names_stay_text():
    cells = {
        "=1+1.mc": "'=1+1.mc",
        "-2": "'-2",
        "007": "'007",
        "007.mc": "007.mc",
        "1e5": "'1e5",
        "TRUE": "'TRUE",
        "mar-1": "'mar-1",
        "'x": "''x",
        "a;=b": "a;'=b",
        'two\nlines, "quoted"': 'two\\nlines, "quoted"',
        " padded ": "' padded ",
        "e\u0301.mc": "e\u0301.mc",
        os.fsdecode(b"caf\xe9.mc"): "caf\\udce9.mc",
    }
    for name in cells:
        edge(name, 1)
    assert solve(*TABLE, "--format", "maxcut", "--", *cells).exit_code == 0
    assert [cell for (cell,) in rows("file")] == list(cells.values())
    assert f"{len(cells)} already" in solve(*TABLE, "--format", "maxcut", "--", *cells).stdout


def test_a_limit_is_tried_again_only_with_more_room():
    eq.write(spin_glass(200), "hard.mc")
    for options, outcome in [
        (["--time-limit", "0.02"], "1 time_limit"),
        (["--time-limit", "0.01"], "1 already"),
        (["--time-limit", "0.03"], "1 time_limit"),
        (["--time-limit", "0.03", "--checkpoint", "saved"], "1 time_limit"),
        (["--time-limit", "60", "--gap", "1"], "1 gap_limit"),
        (["--time-limit", "90", "--gap", "1"], "1 already"),
    ]:
        assert outcome in solve("hard.mc", *TABLE, *options).stdout
    assert rows("status", "options") == [("gap_limit", "time_limit=60.0 gap=1.0")]


def test_ctrl_c_keeps_the_rows_and_a_rerun_goes_on(monkeypatch):
    def interrupt(_bar, tally):
        if tally.finished == 1 and next(ticks) == 2:
            signal.raise_signal(signal.SIGINT)

    ticks = itertools.count()
    eq.write(spin_glass(200), "in/b.mc")
    with monkeypatch.context() as patch:
        patch.setattr(Bar, "__call__", interrupt)
        done = solve("in", *TABLE, "--time-limit", "60")
    assert (done.exit_code, done.stdout) == (130, "3 files: 1 optimal, 1 interrupted, 1 not begun\n")
    assert [(status, bool(value)) for status, value in rows("status", "value")][1] == ("interrupted", True)
    assert "1 already" in solve("in", *TABLE, "--time-limit", "0.01").stdout
    assert rows("status")[:2] == [("optimal",), ("time_limit",)]


def test_the_command_as_a_process_hands_ctrl_c_on_to_its_workers():
    eq.write(spin_glass(200), "in/b.mc")
    command = [sys.executable, "-m", "exactqubo", "solve", "in/a.mc", "in/b.mc", "in/c.mc", "--threads", "2"]
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True, "start_new_session": True}
    with subprocess.Popen([*command, *TABLE, "--time-limit", "60"], **options) as process:
        while process.poll() is None and not (os.path.exists("t.csv") and len(rows("file")) == 2):
            time.sleep(0.02)
        os.killpg(process.pid, signal.SIGINT)
        # The workers share its standard error, so this returns only once they are gone too.
        output, errors = process.communicate()
    assert (process.returncode, "Traceback" in errors) == (130, False)
    assert output == "3 files: 2 optimal, 1 interrupted\n"
    assert rows("status") == [("optimal",), ("interrupted",), ("optimal",)]


def test_solutions_and_proofs_go_in_folders_also_for_rows_that_lack_them():
    solve("in", *TABLE)
    assert "3 optimal" in solve("in", *TABLE, "--output", "x", "--certificate", "p").stdout
    assert json.loads(Path("x/a.mc.solution.json").read_text())["value"] == 3
    assert eq.verify(eq.read("in/c.mc"), "p/c.mc.proof.gz").optimal


def test_a_proven_row_does_not_give_way_to_a_worse_one():
    eq.write(spin_glass(40), "g.mc")
    solve("g.mc", *TABLE, "--time-limit", "60")
    done = solve("g.mc", *TABLE, "--time-limit", "0", "--output", "x", "--certificate", "p")
    assert done.stdout == "1 file: 1 time_limit\n"
    assert (rows("status"), os.listdir("x"), os.listdir("p")) == ([("optimal",)], [], [])


def test_a_full_disk_sends_the_rows_to_the_screen(monkeypatch):
    def full(*_):
        monkeypatch.setattr(TableFile, "replace", full)
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(TableFile, "append", full)
    done = solve("in", *TABLE)
    assert (done.exit_code, done.stdout.count("optimal  value"), "No space" in done.stderr) == (4, 3, True)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["in", "--table", "mine.csv"], "no table of results"),
        (["mine.csv", "--table", "mine.csv"], "no table of results"),
        (["in", "--table", "later.csv"], "version v2"),
        (["in", "--table", "t.xlsx"], "must end in"),
        (["in", *TABLE, "--maximize"], "as solved without --maximize, and this run is with --maximize;"),
        (["in", *TABLE, "--tolerance", "0.1"], "with --tolerance 0.1"),
        (["in", "--plot", "a.png"], "one solve"),
        (["in", "--output", "x.csv"], "need a folder"),
        (["in", "--output", "in"], "of their own"),
        (["in/a.mc", "A.mc", "--certificate", "p"], "one name"),
        (["in", "-"], "standard input"),
        (["in", "--format", "none"], "not a format"),
        (["empty"], "no file"),
    ],
)
def test_a_refusal_changes_no_file(arguments, cause):
    shutil.copy(STORED, "t.csv")
    Path("later.csv").write_text(STORED.read_text().replace("v1", "v2"))
    Path("mine.csv").write_text("file,status,value\nx,y,1\n")
    os.mkdir("empty")
    before = {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}
    with pytest.raises(eq.InputError, match=cause):
        solve(*arguments)
    assert {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")} == before


def test_two_batches_do_not_share_a_table():
    shutil.copy(STORED, "t.csv")
    with closing(TableFile("t.csv")), pytest.raises(eq.InputError, match="another batch"):
        solve("in", *TABLE)


def test_a_cluster_gets_models_and_not_paths(tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    sent, submit = [], distributed.Client.submit

    def spy(client, function, task, **options):
        sent.append(type(task.source))
        return submit(client, function, task, **options)

    monkeypatch.setattr(distributed.Client, "submit", spy)
    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": str(tmp_path / "dask")}
    with distributed.LocalCluster(n_workers=1, processes=False, protocol="tcp", **options) as cluster:
        assert solve("in", *TABLE, "--cluster", cluster.scheduler_address).exit_code == 0
    assert (rows("value")[0], sent) == (("3",), [eq.Model] * 3)
