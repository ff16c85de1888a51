"""Whether the time limit and Ctrl-C hold on large models with rows, and how good the answer is by then.

    python benchmarks/limits.py [FAMILY ...] [--sizes 10000 100000] [--threads N]

Each run is a process of its own, with the kernels in the cache. `wall` is the whole call of `solve`, with
loading Numba. `set-up` is a second call with a limit of 0. `Ctrl-C` is the longest wait for a result, over
signals sent at several times into runs without a limit.
"""

import argparse
import multiprocessing
import os
import resource
import signal
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from large_models import FAMILIES

import exactqubo as eq

SIGNAL_TIMES = 0.3, 0.7, 1.2, 2, 3, 5
COLUMNS = "model, n, entries, wall s, MB, status, value, greedy, bound, set-up s, µs per entry, Ctrl-C s"


def limited(family: str, n: int, options: argparse.Namespace) -> str:
    model, greedy = FAMILIES[family](n, np.random.default_rng(options.seed))
    start, result = time.monotonic(), eq.solve(model, time_limit=options.time_limit, threads=options.threads)
    wall, memory = time.monotonic() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    assert result.x is None or not model.violations(result.x)
    start, _ = time.monotonic(), eq.solve(model, time_limit=0, threads=options.threads)
    set_up, entries = time.monotonic() - start, len(model.numerators) + len(model.constraints.columns)
    return (
        f"{entries:,} | {wall:.2f} | {memory:.0f} | {result.status} | {result.value} | {greedy()} | "
        f"{result.bound} | {set_up:.2f} | {1e6 * set_up / entries:.2f}"
    )


def interrupted(family: str, n: int, options: argparse.Namespace) -> str:
    model, waits = FAMILIES[family](n, np.random.default_rng(options.seed))[0], []
    eq.solve(model, time_limit=0)
    for delay in SIGNAL_TIMES:
        timer, start = threading.Timer(delay, os.kill, [os.getpid(), signal.SIGINT]), time.monotonic()
        with suppress(KeyboardInterrupt):
            timer.start()
            eq.solve(model, threads=options.threads)
            timer.cancel()
        waits.append(time.monotonic() - start - delay)
    return f"{max(waits):.2f}" if max(waits) > 0 else "solved first"


def compiled(families: list[str]) -> None:
    for family in families:
        eq.solve(FAMILIES[family](3000, np.random.default_rng(0))[0], time_limit=2)


def apart(measure: Callable[..., Any], *arguments: Any) -> Any:
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(measure, arguments)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("families", nargs="*", default=list(FAMILIES))
    parser.add_argument("--sizes", type=int, nargs="+", default=[10_000, 100_000])
    parser.add_argument("--time-limit", type=float, default=3)
    parser.add_argument("--threads", type=int)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--no-signals", action="store_true", help="leave out the runs for Ctrl-C")
    options = parser.parse_args()
    apart(compiled, options.families)
    print(COLUMNS.replace(", ", " | "))
    for family in options.families:
        for n in options.sizes:
            wait = "" if options.no_signals else apart(interrupted, family, n, options)
            print(f"{family} | {n:,} | {apart(limited, family, n, options)} | {wait}", flush=True)


if __name__ == "__main__":
    main()
