"""Threads, executors and a real Dask cluster on this machine reach the same optimum, with a proof."""

import asyncio
import multiprocessing
import os
import signal
import threading
import time
from concurrent.futures import Future, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import suppress
from functools import cache

import pytest
from samples import lattice, spin_glass

import exactqubo as eq

pytestmark = pytest.mark.usefixtures("every_step")
MODEL = spin_glass(85, seed=2)  # Its tree has some dozens of nodes.


@cache
def alone():
    return eq.solve(MODEL, threads=1)


def solve_and_verify(tmp_path, **options):
    result = eq.solve(MODEL, certificate=tmp_path / "proof", **options)
    assert (result.status, result.value) == ("optimal", alone().value)
    assert eq.verify(MODEL, tmp_path / "proof").optimal
    return result


@pytest.fixture
def client(tmp_path):
    distributed = pytest.importorskip("distributed")
    alone()  # So that the workers find the kernels compiled.
    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": str(tmp_path)}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


@pytest.mark.parametrize("threads", [2, 5])
def test_threads(threads, tmp_path):
    assert solve_and_verify(tmp_path, threads=threads).nodes > 20


def test_process_pool(tmp_path):
    alone()
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        assert solve_and_verify(tmp_path, executor=pool).warnings == ()


def test_an_executor_that_fails_is_done_without(tmp_path):
    pool = ThreadPoolExecutor(2)
    pool.shutdown()
    (warning,) = solve_and_verify(tmp_path, executor=pool).warnings
    assert "executor failed" in warning


def test_dask_cluster(client, tmp_path):
    assert solve_and_verify(tmp_path, executor=client).warnings == ()
    assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) > 0


def test_rows_on_a_cluster(client, tmp_path):
    model = MODEL.subject_to([1] * MODEL.n, 30, 30)
    result = eq.solve(model, executor=client, certificate=tmp_path / "proof")
    assert (result.x.sum(), result.warnings, eq.verify(model, tmp_path / "proof").optimal) == (30, (), True)
    assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) > 0


def test_dask_worker_killed_mid_run(client, tmp_path):
    class KillTheFirstToWork(pytest.importorskip("distributed").WorkerPlugin):
        def transition(self, key, start, finish, **_):
            if finish == "executing":
                with suppress(FileExistsError):
                    (tmp_path / "killed").touch(exist_ok=False)
                    os.kill(os.getpid(), signal.SIGKILL)

    before = set(client.run(os.getpid).values())
    client.register_plugin(KillTheFirstToWork())
    solve_and_verify(tmp_path, executor=client)
    assert len(before - set(client.run(os.getpid).values())) == 1


def test_time_limit_on_a_cluster(client, tmp_path):
    model = spin_glass(140)
    result = eq.solve(model, executor=client, time_limit=2, certificate=tmp_path / "proof")
    assert (result.status, result.bound) == ("time_limit", eq.verify(model, tmp_path / "proof").bound)


class Frozen:
    """A client whose scheduler never answers, or has died. Dask's futures also ask it when cancelled."""

    asynchronous = False

    def __init__(self, dead):
        self.dead, self.thaw, self.tasks = dead, threading.Event(), 0

    def get_executor(self, pure):
        return self

    def submit(self, *_):
        self.tasks += 1
        (future := Future()).add_done_callback(lambda _: self.thaw.wait())
        return future

    def nthreads(self):
        if self.dead:
            raise OSError("the connection is closed")
        self.thaw.wait()
        return {}


@pytest.fixture(params=["frozen", "dead"])
def frozen(request):
    yield (client := Frozen(request.param == "dead"))
    client.thaw.set()


def test_a_silent_scheduler_is_done_without(frozen, tmp_path, monkeypatch):
    def lose_patience(_):
        if frozen.tasks:
            monkeypatch.setattr("exactqubo.job.remote._SILENCE", 0)

    (warning,) = solve_and_verify(tmp_path, executor=frozen, progress=lose_patience).warnings
    assert "fell silent" in warning


def test_ctrl_c_does_not_wait_for_a_silent_scheduler(frozen, tmp_path):
    sent = []

    def interrupt(_):
        if frozen.tasks and not sent:
            sent.append(signal.raise_signal(signal.SIGINT))

    result = eq.solve(MODEL, executor=frozen, progress=interrupt, certificate=tmp_path / "proof")
    assert (result.status, result.bound) == ("interrupted", eq.verify(MODEL, tmp_path / "proof").bound)


def test_an_asynchronous_client_works_from_a_thread_and_is_refused_on_its_loop(client):
    async def main():
        async with type(client)(client.scheduler.address, asynchronous=True, set_as_default=False) as other:
            with pytest.raises(eq.InputError, match="to_thread"):
                eq.solve(MODEL, executor=other)
            return await asyncio.to_thread(eq.solve, MODEL, executor=other)

    result = asyncio.run(main())
    assert (result.status, result.value, result.warnings) == ("optimal", alone().value, ())


@pytest.mark.parametrize("pause", [0, 0.2])
def test_a_process_forked_during_a_solve_can_be_terminated(pause, tmp_path):
    child = multiprocessing.get_context("fork").Process(target=time.sleep, args=[30], daemon=True)

    def fork(_):
        if child.pid is None:
            child.start()
            time.sleep(pause)
            child.terminate()

    assert eq.solve(MODEL, threads=1, checkpoint=tmp_path / "state", progress=fork).status == "optimal"
    child.join()
    assert child.exitcode == -signal.SIGTERM
    assert not signal.pthread_sigmask(signal.SIG_BLOCK, [])


def test_two_solves_at_once_do_not_disturb_each_other():
    models = [MODEL, lattice((16, 16)), lattice((18, 18)), spin_glass(80)]
    apart = [eq.solve(model, threads=1) for model in models]
    with ThreadPoolExecutor(4) as pool:
        stopped = pool.submit(eq.solve, spin_glass(150), time_limit=0.2, threads=2)
        together = list(pool.map(lambda model: eq.solve(model, threads=1), models))
    assert stopped.result().status == "time_limit"
    assert [(r.status, r.nodes, r.x.tolist()) for r in together] == [
        (r.status, r.nodes, r.x.tolist()) for r in apart
    ]
