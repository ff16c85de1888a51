import errno
import gzip
import json
import os
import shutil
import signal
import subprocess
import sys
import zipfile
from functools import cache
from pathlib import Path

import pytest
from samples import lattice, spin_glass

import exactqubo as eq
from exactqubo.job.journal import Journal
from exactqubo.job.options import Options
from exactqubo.job.run import Run
from exactqubo.search.visit import Settings

pytestmark = pytest.mark.usefixtures("every_step")
MODEL = spin_glass(85, seed=2)  # Its tree has some dozens of nodes.
STORED = Path(__file__).parents[1] / "stored"


@cache
def whole():
    return eq.solve(MODEL, threads=1)


def stop_after(nodes, number=signal.SIGINT):
    sent = []

    def observe(progress):
        if progress.nodes >= nodes and not sent:
            sent.append(os.kill(os.getpid(), number))

    return observe


@pytest.fixture
def saved(tmp_path):
    eq.solve(MODEL, threads=1, checkpoint=tmp_path / "state", progress=stop_after(3))
    return tmp_path / "state"


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_saves_and_the_same_call_resumes(number, tmp_path):
    options = {"threads": 1, "checkpoint": tmp_path / "state", "certificate": tmp_path / "proof"}
    first = eq.solve(MODEL, progress=stop_after(5, number), **options)
    assert first.status == "interrupted"
    paused = eq.solve(MODEL, time_limit=0, **options)
    assert (paused.value, paused.nodes) == (first.value, first.nodes)
    assert paused.bound == first.bound == eq.verify(MODEL, tmp_path / "proof").bound
    last = eq.solve(MODEL, **options | {"threads": 2})
    assert (last.status, last.value) == ("optimal", whole().value)
    assert eq.solve(MODEL, **options).nodes == last.nodes
    assert eq.verify(MODEL, tmp_path / "proof").optimal


def test_resuming_undoes_the_reductions(tmp_path):
    model, options = lattice((20, 20)), {"checkpoint": tmp_path / "state", "certificate": tmp_path / "proof"}
    assert eq.solve(model, progress=stop_after(0), **options).status == "interrupted"
    assert (
        eq.solve(model, **options).value
        == eq.solve(model).value
        == eq.verify(model, tmp_path / "proof").bound
    )


def test_sigkill_loses_no_finished_subtree(tmp_path):
    state, proof = tmp_path / "state", tmp_path / "proof"
    eq.write(MODEL, tmp_path / "model.mc")
    script = """
import gzip, os, zipfile, exactqubo as eq, exactqubo.job.run
exactqubo.job.run._SAVING_SHARE, exactqubo.job.run.REPORT_INTERVAL = 1e9, 0
def die(progress):
    records = progress.nodes > 1 and zipfile.ZipFile("state").read("graph/proof.json.gz")
    if records and b'"leaf"' in gzip.decompress(records):
        os.kill(os.getpid(), 9)
model = eq.read("model.mc")
eq.solve(model, threads=1, checkpoint="state", checkpoint_interval=0, certificate="proof", progress=die)
"""
    assert subprocess.run([sys.executable, "-c", script], cwd=tmp_path).returncode == -signal.SIGKILL
    assert sorted(path.name for path in tmp_path.iterdir()) == ["model.mc", "state"]
    with zipfile.ZipFile(state) as archive:
        before = gzip.decompress(archive.read("graph/proof.json.gz"))
    assert b'"leaf"' in before
    result = eq.solve(MODEL, threads=1, checkpoint=state, certificate=proof)
    assert (result.status, result.value) == ("optimal", whole().value)
    # The checker refuses a node that is closed twice, so none of the earlier work was done again.
    assert gzip.decompress(proof.read_bytes()).startswith(before)
    assert eq.verify(MODEL, proof).optimal


def test_first_checkpoint_follows_the_root(tmp_path):
    seen = []
    eq.solve(
        MODEL,
        threads=1,
        checkpoint=tmp_path / "state",
        progress=lambda p: seen.append((p.nodes, (tmp_path / "state").exists())),
    )
    assert {exists for nodes, exists in seen if nodes > 1} == {True}


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"",
        lambda data: data[: len(data) // 2],
        lambda data: data[:200] + b"\xff" * 8 + data[208:],
        lambda data: b"notes",
    ],
    ids=["empty", "cut", "overwritten", "other file"],
)
def test_a_damaged_checkpoint_is_refused_and_left(damage, saved):
    saved.write_bytes(data := damage(saved.read_bytes()))
    with pytest.raises(eq.InputError, match="damaged"):
        eq.solve(MODEL, checkpoint=saved)
    assert saved.read_bytes() == data


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda state: state.update(version=1000), "version 1000"),
        (lambda state: state["formulations"][0].update(constant=-1000), "do not add up"),
        (lambda state: state["formulations"][0]["blocks"][0]["edges"][1].__setitem__(0, 10**6), "malformed"),
        (
            lambda state: state["formulations"][0]["blocks"][0]["open"][0]["literals"].__setitem__(0, 10**6),
            "malformed",
        ),
    ],
)
def test_a_checkpoint_that_does_not_fit_is_refused(change, cause, saved):
    with zipfile.ZipFile(saved) as archive:
        state = json.loads(archive.read("state.json"))
    change(state)
    with zipfile.ZipFile(saved, "w") as archive:
        archive.writestr("state.json", json.dumps(state))
    with pytest.raises(eq.InputError, match=cause):
        eq.solve(MODEL, checkpoint=saved)


def test_another_models_checkpoint_is_refused_and_left(saved):
    data = saved.read_bytes()
    with pytest.raises(eq.InputError, match="another model"):
        eq.solve(spin_glass(90, seed=1), checkpoint=saved)
    with pytest.raises(eq.InputError, match="without a proof"):
        eq.solve(MODEL, checkpoint=saved, certificate=saved.with_name("proof"))
    assert saved.read_bytes() == data


def full_disk(*_):
    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


def test_a_full_disk_keeps_the_earlier_checkpoint_and_the_result(saved, monkeypatch):
    data = saved.read_bytes()
    monkeypatch.setattr(os, "fsync", full_disk)
    result = eq.solve(MODEL, checkpoint=saved)
    assert (result.status, result.value) == ("optimal", whole().value)
    assert "No space left" in result.warnings[0]
    assert (saved.read_bytes(), list(saved.parent.iterdir())) == (data, [saved])


def test_a_folder_that_vanishes_costs_only_the_files(tmp_path):
    (folder := tmp_path / "gone").mkdir()
    options = {"checkpoint": folder / "state", "certificate": folder / "proof"}
    result = eq.solve(MODEL, progress=lambda _: shutil.rmtree(folder, ignore_errors=True), **options)
    assert (result.status, len(result.warnings)) == ("optimal", 2)


def test_a_proof_with_a_hole_is_never_published(tmp_path, monkeypatch):
    begin = Journal.begin

    def begin_and_fill_the_disk(journal, encoding):
        begin(journal, encoding)
        journal._file = type("Full", (), {"write": full_disk, "close": journal._file.close})()

    monkeypatch.setattr(Journal, "begin", begin_and_fill_the_disk)
    result = eq.solve(MODEL, certificate=tmp_path / "proof")
    assert (result.status, len(result.warnings), list(tmp_path.iterdir())) == ("optimal", 1, [])


def test_version_1_checkpoint_still_resumes(tmp_path):
    model = eq.read(STORED / "model-v1.mc")
    options = {
        "checkpoint": shutil.copy(STORED / "checkpoint-v1.zip", tmp_path),
        "certificate": tmp_path / "proof",
    }
    paused = eq.solve(model, time_limit=0, **options)
    assert (paused.status, paused.nodes > 0) == ("time_limit", True)
    assert (
        eq.solve(model, **options).value
        == eq.solve(model).value
        == eq.verify(model, tmp_path / "proof").bound
    )


@pytest.mark.parametrize(
    ("name", "optimum"), [("doubles", -5.800499473241096), ("penalties", -10220), ("priced", -369)]
)
def test_version_2_samples_still_verify_and_resume(name, optimum, tmp_path):
    with zipfile.ZipFile(STORED / "runs-0.2.0.zip") as archive:
        archive.extractall(tmp_path)
    model, proof = eq.read(tmp_path / f"{name}.lp"), tmp_path / f"{name}.json.gz"
    verified = eq.verify(model, proof)
    assert (verified.optimal, verified.value) == (True, optimum)
    assert eq.solve(model, checkpoint=tmp_path / f"{name}.zip", certificate=proof).value == optimum
    assert eq.verify(model, proof).optimal


STACKS = {
    "packing.lp": (92, ["slack", "penalty_weights"]),
    "conflicts.lp": (128, ["rows_to_penalties", "reduction"]),
    "partition.lp": (16, ["penalty_weights"]),
    "penalties.lp": (-4984, ["penalties_to_rows", "penalty_weights"]),
    "regions.ising": (-2402409, ["reduction", "contraction", "reduction"]),
}


def stored_state(path):
    with zipfile.ZipFile(path) as archive:
        return json.loads(archive.read("state.json"))


@pytest.mark.parametrize("name", STACKS)
@pytest.mark.parametrize("samples", ["stacks-0.2.0.zip", "stacks-v4.zip"])
def test_samples_of_every_transform_resume(samples, name, tmp_path):
    with zipfile.ZipFile(STORED / samples) as archive:
        archive.extractall(tmp_path)
    model, (optimum, transforms) = eq.read(tmp_path / name), STACKS[name]
    files = {"checkpoint": (tmp_path / name).with_suffix(".zip"), "certificate": tmp_path / "proof"}
    assert eq.solve(model, time_limit=0, **files).status == "time_limit"
    # Version 2 has a contraction among the rules of the reduction that follows it.
    transforms = [each for each in transforms if "v4" in samples or each != "contraction"]
    assert [
        layer["transform"] for layer in stored_state(files["checkpoint"])["formulations"][0]["stack"]
    ] == transforms
    assert eq.solve(model, **files).value == optimum
    assert eq.verify(model, files["certificate"]).optimal


@pytest.mark.parametrize(("name", "optimum", "formulations"), [("gates", 268, 1), ("parts", -2168, 4)])
def test_samples_of_races_verify_and_resume(name, optimum, formulations, tmp_path):
    with zipfile.ZipFile(STORED / "races-v5.zip") as archive:
        archive.extractall(tmp_path)
    model, proof = eq.read(tmp_path / f"{name}.lp"), tmp_path / f"{name}.json.gz"
    files, bound = (
        {"checkpoint": tmp_path / f"{name}.zip", "certificate": proof},
        eq.verify(model, proof).bound,
    )
    paused = eq.solve(model, time_limit=0, **files)
    assert (paused.status, paused.bound, len(paused.statistics)) == ("time_limit", bound, formulations)
    assert eq.solve(model, **files).value == optimum
    assert eq.verify(model, proof).optimal


def orbits(proof):
    return gzip.decompress(proof.read_bytes()).count(b'"type":"orbit"')


@pytest.mark.parametrize("samples", [None, "stacks-0.2.0.zip"])
def test_a_resumed_run_goes_on_with_orbital_branching(samples, tmp_path):
    with zipfile.ZipFile(STORED / (samples or "stacks-v4.zip")) as archive:
        archive.extractall(tmp_path)
    model, proof = eq.read(tmp_path / "partition.lp"), tmp_path / "proof"
    files = {"checkpoint": tmp_path / ("partition.zip" if samples else "state"), "certificate": proof}
    settings, files["method"] = Settings(leaf_spins=1), "rows-linear"
    if not samples:
        Run(model, Options(threads=1, **files), progress=stop_after(1), settings=settings).finish()
    paused = Run(model, Options(time_limit=0, **files), settings=settings).finish()
    before = orbits(proof)
    assert (paused.status, paused.nodes > 0) == ("time_limit", True)
    assert Run(model, Options(threads=1, **files), settings=settings).finish().value == 16
    assert orbits(proof) > before
    assert eq.verify(model, proof).optimal
