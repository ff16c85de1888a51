"""Benchmarks that need no instance files: penalty models, start-up, memory and image denoising.

python benchmarks/generated.py [startup] [penalties] [denoise]
"""

import os
import runpy
import subprocess
import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np
from lattice_models import chimera, independent_set

import exactqubo as eq

ROOT = Path(__file__).parents[1]


def dense(n: int, seed: int = 0) -> eq.Model:
    return eq.Model.from_qubo(np.triu(np.random.default_rng(seed).integers(-50, 51, (n, n))))


def lattice(side: int, spread: int) -> eq.Model:
    """A spin glass on a torus, with couplings up to `spread`."""
    sites = np.arange(side * side).reshape(side, side)
    others = np.concatenate([np.roll(sites, 1, 0), np.roll(sites, 1, 1)], axis=None)
    couplings = np.random.default_rng(0).integers(-spread, spread + 1, len(others))
    return eq.Model.from_terms("ising", range(sites.size), np.tile(sites.ravel(), 2), others, couplings)


def partition(n: int, digits: int) -> eq.Model:
    numbers = np.random.default_rng(0).integers(1, 10**digits, n).astype(object)
    return eq.Model.from_ising(None, np.outer(numbers, numbers))


def assignment(size: int, quadratic: bool) -> eq.Model:
    """Items to places, with a penalty on each row and column that is not one-hot."""
    rng, ones, eye = np.random.default_rng(0), np.ones((size, size), dtype=int), np.eye(size, dtype=int)
    flows, distances = (np.triu(rng.integers(0, 10, (size, size)), 1) for _ in range(2))
    pairs = np.kron(flows, distances + distances.T) * quadratic
    costs, penalty = rng.integers(1, 100, size * size), 200 + 100 * size * quadratic
    Q = pairs + penalty * (np.kron(eye, ones) + np.kron(ones, eye))
    return eq.Model.from_qubo(Q, costs - 4 * penalty, offset=2 * size * penalty)


def cardinality(n: int, k: int) -> eq.Model:
    """The heaviest subgraph on k of n nodes, with a penalty on any other number of them."""
    weights, penalty = np.triu(np.random.default_rng(0).integers(0, 100, (n, n)), 1), 100 * k
    return eq.Model.from_qubo(penalty - weights, np.full(n, -2 * k * penalty), offset=k * k * penalty)


def portfolio(n: int, k: int) -> eq.Model:
    """Risk less return of k of n assets, whose returns follow three common factors."""
    rng = np.random.default_rng(0)
    exposures = rng.normal([1, 0, 0], 0.5, (n, 3))
    risk, gain, penalty = exposures @ exposures.T + np.diag(rng.uniform(1, 4, n)), rng.normal(5, 3, n), 20 * k
    return eq.Model.from_qubo(
        (risk + penalty).round(4), (-gain - 2 * k * penalty).round(4), offset=k * k * penalty
    )


def warm_up() -> None:
    """Load every kernel and library that a solve can need."""
    rng = np.random.default_rng(0)
    attractive = eq.Model.from_ising(np.arange(40) - 20, -np.ones((40, 40), dtype=int))
    for model in (
        dense(22),
        dense(70),
        lattice(24, 1000),
        chimera(5, 1),
        eq.Model.from_ising(10_000 * np.eye(40, dtype=int)[0], np.triu(rng.integers(-9, 10, (40, 40)), 1)),
        independent_set(16, 1),
        attractive,
        eq.Model.from_maxcut(np.argwhere(np.tri(25))),
        assignment(8, quadratic=True),
        cardinality(60, 10),
        partition(35, 7),
    ):
        eq.solve(model, threads=1, time_limit=2)
    eq.relax(dense(12), formulation="cycle")


def penalties() -> None:
    warm_up()
    models = {
        "partition, 35 numbers of 3 digits": partition(35, 3),
        "partition, 35 numbers of 7 digits": partition(35, 7),
        "partition, 35 numbers of 10 digits": partition(35, 10),
        "partition, 100 numbers of 6 digits": partition(100, 6),
        "linear assignment, 10 x 10": assignment(10, False),
        "quadratic assignment, 8 x 8": assignment(8, True),
        "choose 10 of 60": cardinality(60, 10),
        "choose 50 of 100": cardinality(100, 50),
        "choose 20 of 100": cardinality(100, 20),
        "portfolio, 20 of 100": portfolio(100, 20),
    }
    for name, model in models.items():
        print(f"{name}: {eq.solve(model, threads=1, time_limit=60)}", flush=True)


def _process(*arguments: object, **environment: str) -> str:
    start = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, *map(str, arguments)],
        env=os.environ | environment,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, arguments
    return f"{time.perf_counter() - start:.2f} s, {usage.ru_maxrss // 1024} MB"


def startup() -> None:
    """Whole processes, first with an empty cache of kernels."""
    with tempfile.TemporaryDirectory() as folder:
        command, cache = ("-m", "exactqubo"), {"NUMBA_CACHE_DIR": folder + "/cache"}
        for n in (20, 60, 250):
            eq.write(dense(n), f"{folder}/{n}.csv")
        print("--help, cold:", _process(*command, "--help", **cache))
        print("20 variables, cold:", _process(*command, "solve", f"{folder}/20.csv", **cache))
        print("60 variables, cold:", _process(*command, "solve", f"{folder}/60.csv", **cache))
        everything = "-c", "import generated; generated.warm_up()"
        apart = {"NUMBA_CACHE_DIR": folder + "/other", "PYTHONPATH": str(ROOT / "benchmarks")}
        print("all kernels, cold:", _process(*everything, **apart))
        for _ in range(5):
            print("60 variables, warm:", _process(*command, "solve", f"{folder}/60.csv", **cache))
        print(
            "250 variables for 30 s:",
            _process(*command, "solve", f"{folder}/250.csv", "--time-limit", 30, **cache),
        )


def denoise() -> None:
    warm_up()
    example = runpy.run_path(str(ROOT / "examples" / "denoise.py"))
    for side in (256, 810):
        model = example["denoising_model"](example["generate"](side)[1])
        result = min((eq.solve(model, threads=1) for _ in range(3)), key=lambda run: run.seconds)
        tracemalloc.start()
        eq.solve(model, threads=1)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        print(f"{side} x {side}: {result.status} in {result.seconds:.3f} s, {peak / 1e6:.0f} MB at the peak")


if __name__ == "__main__":
    benchmarks = {benchmark.__name__: benchmark for benchmark in (startup, penalties, denoise)}
    # Start-up goes first, since a child's peak memory is never reported below its parent's.
    for name in sorted(sys.argv[1:] or benchmarks, key=list(benchmarks).index):
        benchmarks[name]()
