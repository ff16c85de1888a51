"""`solve_many`: its results are those of `solve`, wherever they come from, and it leaves nothing behind."""

import itertools
import os
import runpy
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import implied
import integer_programs
import networkx as nx
import numpy as np
import polynomials
import pytest
from constrained import random_case
from reference import optimum
from samples import WEIGHTS, lattice, random_model, spin_glass

import exactqubo as eq
from exactqubo.batch import cores, schedule

HARD = spin_glass(200)
LIMIT = {"time_limit": 60}


def small(seed):
    return random_model(np.random.default_rng(seed), 6)


def essence(result):
    x = None if result.x is None else (result.x.dtype, result.x.tolist())
    fields = "status", "value", "bound", "nodes", "method", "statistics", "warnings", "tolerance"
    return x, list(result.labels), *(getattr(result, name) for name in fields)


def ctrl_c_after(count):
    presses = [signal.SIGINT]
    return lambda tally: tally.finished >= count and presses and signal.raise_signal(presses.pop())


@pytest.fixture
def started(monkeypatch):
    """The worker processes, which must all have ended with the test."""
    processes, popen = [], subprocess.Popen

    def start(*arguments, **options):
        processes.append(popen(*arguments, **options))
        return processes[-1]

    monkeypatch.setattr(subprocess, "Popen", start)
    yield processes
    assert None not in [process.poll() for process in processes]
    assert "exactqubo-batch" not in [thread.name for thread in threading.enumerate()]


@pytest.fixture
def workers_only(monkeypatch, started):
    monkeypatch.setattr(cores.Cores, "_solve_here", lambda _self: None)
    monkeypatch.setattr(cores, "_SOLO", -1)


def test_a_worker_gives_the_results_of_one_thread(workers_only, started, tmp_path):
    class Local:
        """No other process can unpickle one."""

    rng, (u, v, red, blue) = np.random.default_rng(0), (Local() for _ in range(4))
    coloured = eq.Model.from_tables({u: [red, blue, 0.5], v: [7, red]}, {(u, v): [[3, 2], [4, 1], [5, 6]]})
    models = [
        *(random_model(rng, 8, weights) for weights in WEIGHTS),
        *(random_case(rng, 6)[0] for _ in range(3)),
        *(family(rng).model for family in (polynomials.polynomial, polynomials.clauses, polynomials.tables)),
        integer_programs.general(rng, "integer").model,
        implied.read_lp(tmp_path, implied.mixed(1).text),
        coloured,
        eq.Model.from_qubo({}, {u: -1, v: -1, (red, 1): -1}).subject_to([1 / 3] * 3, 1, name=blue),
        eq.Model.from_qubo({}),
        nx.petersen_graph(),
        lattice((7, 7)),
    ]
    eq.write(small(1), path := tmp_path / "small.lp")
    found = list(eq.solve_many([*models, path], threads=2, seed=5, **LIMIT))
    alone = [eq.solve(model, threads=1, seed=5, **LIMIT) for model in [*models, eq.read(path)]]
    assert list(map(essence, found)) == list(map(essence, alone))
    assert [result.value for result in found[:2]] == list(map(optimum, models[:2]))
    assert found[models.index(coloured)].assignment == {u: blue, v: red}
    assert len(started) == 1


def test_a_short_batch_starts_no_process(started, monkeypatch):
    monkeypatch.setattr(cores, "_SOLO", 60)
    models, tallies = list(map(small, range(3))), []
    results = eq.solve_many(models, threads=8, progress=tallies.append, **LIMIT)
    assert [result.value for result in results] == list(map(optimum, models))
    assert (started, tallies[-1].finished, tallies[-1].done) == ([], 3, 1)
    assert list(eq.solve_many([])) == []


def test_an_endless_generator_is_drawn_as_needed(started):
    seeds = itertools.count()
    results = eq.solve_many(map(small, seeds), threads=1, **LIMIT)
    assert [result.value for result in itertools.islice(results, 5)] == [optimum(small(k)) for k in range(5)]
    assert next(seeds) < 12
    results.close()


def test_a_slow_model_holds_up_only_so_many_and_ctrl_c_loses_none(monkeypatch):
    monkeypatch.setattr(schedule, "_HELD_BACK", 20)
    seeds = itertools.count()

    with ThreadPoolExecutor(2) as pool, pytest.warns(RuntimeWarning, match="interrupted"):
        first, *others = eq.solve_many(
            itertools.chain([HARD], map(small, seeds)), executor=pool, progress=ctrl_c_after(40), **LIMIT
        )
    assert (first.status, first.value) == ("interrupted", HARD.evaluate(first.x))
    assert [result.value for result in others[:30]] == [optimum(small(k)) for k in range(30)]
    assert 40 <= len(others) <= next(seeds) <= 50


def test_a_worker_hands_back_what_waits_behind_a_slow_model(monkeypatch, started):
    solve_here, finished = cores.Cores._solve_here, threading.Event()

    def late(self):
        """The worker gets the first model, and after that quick one the next two together."""
        take = self._take
        taken = itertools.count(1)

        def counted(block=True):
            if (entry := take(block)) is not None and next(taken) == 3:
                finished.set()
            return entry

        self._take = counted
        finished.wait(60)
        solve_here(self)

    monkeypatch.setattr(cores.Cores, "_solve_here", late)
    monkeypatch.setattr(cores, "_SOLO", -1)
    monkeypatch.setattr(cores, "PATIENCE", 60)
    results = eq.solve_many([small(0), HARD, small(1)], threads=2, progress=ctrl_c_after(2), **LIMIT)
    assert [result.status for result in results] == ["optimal", "interrupted", "optimal"]


def test_a_model_that_kills_its_workers_fails_alone(workers_only, started, monkeypatch):
    program = (
        "import os, sys, types; from exactqubo.batch import task, worker;"
        "sys.modules['exactqubo.job.run'] = types.ModuleType('light');"
        "worker.attempt = lambda t: os._exit(9) if t.source.n == 1 else task.Outcome(KeyError(t.source.n));"
        "worker.serve()"
    )
    monkeypatch.setattr(cores, "_PROGRAM", f"import sys; sys.path[:] = sys.argv[1:]; {program}")
    results = eq.solve_many([np.eye(n) for n in (2, 1, 3)], threads=2, return_exceptions=True)
    before, fatal, after = (result.args[0] for result in results)
    assert (before, after, len(started)) == ("model 0: 2", "model 2: 3", 3)
    assert fatal == "model 1: 2 workers died on it, the last with exit code 9"


def test_a_worker_that_cannot_start_is_done_without(monkeypatch, started):
    monkeypatch.setattr(sys, "executable", "")
    monkeypatch.setattr(cores, "_MODELS_PER_WORKER", 1)
    with pytest.warns(RuntimeWarning, match="without one of its worker"):
        assert [result.value for result in eq.solve_many([[[-1]], [[-2]]], threads=2)] == [-1, -2]


def test_a_script_needs_no_guard_and_its_workers_do_not_outlive_it():
    script = """
import os, exactqubo as eq
from exactqubo.batch import cores
from samples import spin_glass
print("once", flush=True)
cores._MODELS_PER_WORKER, cores.Cores._solve_here = 1, lambda _: None
results = eq.solve_many([[[-3]], spin_glass(200)], threads=2)
print(next(results).value, flush=True)
os.kill(os.getpid(), 9)
"""
    path = os.pathsep.join([str(Path(__file__).parents[1]), *sys.path])
    # The worker shares the script's standard error, so the run returns only once both are gone.
    run = subprocess.run(
        [sys.executable, "-"],
        input=script,
        capture_output=True,
        text=True,
        env=os.environ | {"PYTHONPATH": path},
    )
    assert (run.stdout, run.stderr, run.returncode) == ("once\n-3\n", "", -9)


def test_closing_the_iterator_ends_the_solves(started):
    results = eq.solve_many([small(0), HARD, HARD], threads=1)
    assert next(results).status == "optimal"
    results.close()


def test_the_time_limit_is_each_models_own():
    results = list(eq.solve_many([HARD, small(0)], threads=1, time_limit=0.2))
    assert [result.status for result in results] == ["time_limit", "optimal"]


def test_errors_come_in_their_turn(tmp_path):
    def models():
        yield from ([[-1]], [[1, 2]], tmp_path / "missing.mc", [[-2]])
        raise KeyError("the generator's own")

    results = eq.solve_many(models(), threads=1)
    assert next(results).value == -1
    with pytest.raises(eq.InputError, match=r"^model 1: "):
        next(results)
    results = eq.solve_many(models(), threads=1, return_exceptions=True)
    _, shape, missing, last = itertools.islice(results, 4)
    assert (type(shape), "missing.mc" in str(missing), last.value) == (eq.InputError, True, -2)
    with pytest.raises(KeyError, match="own"):
        next(results)


def test_an_executor_that_fails_is_named():
    (pool := ThreadPoolExecutor(1)).shutdown()
    with pytest.raises(RuntimeError, match="model 0: the executor failed"):
        list(eq.solve_many([[[1]]], executor=pool))


def test_proofs_and_checkpoints_go_in_folders(tmp_path):
    models, folders = [small(0), small(1)], {"certificate": tmp_path / "p", "checkpoint": tmp_path / "c"}
    assert len(list(eq.solve_many(models, threads=1, **folders, **LIMIT))) == 2
    assert all(eq.verify(model, tmp_path / f"p/{k}.proof.gz").optimal for k, model in enumerate(models))
    assert sorted(os.listdir(tmp_path / "c")) == ["0.checkpoint.zip", "1.checkpoint.zip"]


@pytest.mark.parametrize(
    ("models", "options", "cause"),
    [
        ("folder", {}, "for a folder"),
        ({"a": [[1]]}, {}, "values"),
        (HARD, {}, "not Model"),
        ([], {"initial": [0]}, "one model"),
        ([], {"certificate": "proof.gz"}, "need a folder"),
        ([], {"time_limit": -1}, "time_limit"),
        ([], {"threads": 2, "threads_per_model": 3}, "threads_per_model"),
        ([], {"format": "none"}, "not a format"),
        ([], {"executor": 3}, "executor must"),
        ([], {"progress": 3}, "progress must"),
    ],
)
def test_bad_options_are_refused_at_the_call(models, options, cause):
    with pytest.raises(eq.InputError, match=cause):
        eq.solve_many(models, **options)


def test_the_disorder_average_is_exact_and_drawn(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["", "3", str(tmp_path / "average.png")])
    names = runpy.run_path(str(Path(__file__).parents[2] / "examples/disorder_average.py"))
    mean = np.mean([float(optimum(names["glass"](3, sample))) / 9 for sample in range(3)])
    assert f"L =  3: energy per spin {mean:.4f} ±" in capsys.readouterr().out
    assert (tmp_path / "average.png").read_bytes().startswith(b"\x89PNG")
