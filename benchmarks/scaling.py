"""Two threads and two Dask workers against one thread, and an estimate for larger clusters.

python benchmarks/scaling.py FOLDER [FILE_TO_RECORD]
"""

import heapq
import statistics
import sys
import time
from dataclasses import replace
from pathlib import Path
from typing import Any
from unittest import mock

import dask
from distributed import Client, LocalCluster
from generated import warm_up
from suites import select

import exactqubo as eq
from exactqubo.job.remote import Remote, run_elsewhere
from exactqubo.search import tasks

REPEATS = 15
COMPARED = ("g05_100.1", "pm1d_100.1")


def compare(name: str, model: eq.Model, label: str, **parallel: Any) -> None:
    modes = {"one thread": {"threads": 1}, label: parallel}
    # The modes take turns, so that a slow spell of the machine falls on all of them.
    rounds = [{mode: eq.solve(model, **options) for mode, options in modes.items()} for _ in range(REPEATS)]
    assert len({(result.status, result.value) for results in rounds for result in results.values()}) == 1
    medians = {mode: statistics.median(results[mode].seconds for results in rounds) for mode in modes}
    print(
        name,
        *(
            f"{mode}: {seconds:.2f} s ({medians['one thread'] / seconds:.2f}x)"
            for mode, seconds in medians.items()
        ),
        sep="; ",
    )


def record_tree(model: eq.Model) -> tuple[dict[str, float], tasks.Explore]:
    """The seconds spent on each node, by name, and a task of typical size that does no work."""
    seconds, visits, explore = {}, [], tasks.Explore.__call__

    def timed(task, control):
        start, name = time.perf_counter(), task.node.name
        report = explore(task, control)
        seconds[name] = seconds.get(name, 0) + time.perf_counter() - start
        visits[:] = [replace(task, target=task.target._replace(cutoff=task.node.bound))]
        return report

    with mock.patch.object(tasks.Explore, "__call__", timed):
        eq.solve(model, threads=1)
    return seconds, visits[0]


def task_overhead(client: Client, task: tasks.Explore) -> tuple[float, float]:
    """The round trip of one task, and the time between tasks when many are queued."""
    executor, count = client.get_executor(pure=False), 200
    start = time.perf_counter()
    for _ in range(count):
        executor.submit(run_elsewhere, task, 1).result()
    middle = time.perf_counter()
    for future in [executor.submit(run_elsewhere, task, 1) for _ in range(count)]:
        future.result()
    return (middle - start) / count, (time.perf_counter() - middle) / count


def simulate(tree: dict[str, float], workers: int, latency: float, dispatch: float) -> float:
    """Replay a tree under the driver's rule for time boxes, with tasks handed out one at a time."""
    now, waiting, running = 0.0, [""], []
    while waiting or running:
        while waiting and len(running) < workers:
            stack, spent, now = [waiting.pop(0)], 0.0, now + dispatch
            box = Remote.box(now, len(waiting) + len(running), workers)
            while stack and (spent == 0 or spent < box):
                name = stack.pop()
                spent += tree[name]
                stack += [name + side for side in "+-" if name + side in tree]
            heapq.heappush(running, (now + latency + spent, stack))
        end, children = heapq.heappop(running)
        now = max(now, end)
        waiting += children
    return now


def main(folder: Path, recorded: str = "kcluster160_075_40_1.*") -> None:
    def read(name: str) -> eq.Model:
        (instance,) = select(folder, [name])
        return eq.read(folder / instance.file, instance.format)

    warm_up()
    # Before the cluster starts, since its scheduler lives in this process and takes the GIL even when idle.
    for name in COMPARED:
        compare(name, read(name), "two threads", threads=2)
    # Dask's profiler samples each worker a hundred times a second, and takes the GIL to do it.
    dask.config.set({"distributed.worker.profile.enabled": False})
    cluster = LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)
    with cluster, Client(cluster) as client:
        client.run(eq.solve, read("g05_100.3"), threads=1)
        for name in COMPARED:
            compare(name, read(name), "two Dask workers", executor=client)
        tree, task = record_tree(read(recorded))
        latency, dispatch = task_overhead(client, task)
    total = sum(tree.values())
    print(
        f"{recorded}: {len(tree)} nodes, {total:.0f} s;",
        f"round trip {latency * 1e3:.1f} ms, dispatch {dispatch * 1e3:.1f} ms",
    )
    for stretch in (1, 100):
        stretched = {name: stretch * seconds for name, seconds in tree.items()}
        speedups = {
            count: stretch * total / simulate(stretched, count, latency, dispatch) for count in (2, 64, 1000)
        }
        print(
            f"estimate, nodes {stretch} times as slow:",
            *(f"{count} workers {gain:.1f}x" for count, gain in speedups.items()),
            sep="  ",
        )


if __name__ == "__main__":
    main(Path(sys.argv[1]), *sys.argv[2:])
