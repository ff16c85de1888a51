"""Times the count of the lowest levels on one thread, each in a process of its own for its peak memory.

python benchmarks/levels.py INSTANCES
"""

import argparse
import resource
import time
from functools import partial
from pathlib import Path

import numpy as np
from lattice_models import couplings
from sweeping import in_own_process

import exactqubo as eq


def glass(sides: tuple[int, ...], periodic: bool, seed: int) -> eq.Model:
    """An Ising model with ±1 couplings, whose spins are in a random order."""
    pairs, weights, rng = couplings(sides, seed, periodic, signs=True)
    places = rng.permutation(np.prod(sides))
    return eq.Model.from_terms("ising", range(len(places)), *places[pairs], weights)


def complete(n: int, seed: int) -> eq.Model:
    return eq.Model.from_ising(None, np.triu(np.random.default_rng(seed).choice([-1, 1], (n, n)), 1))


def cases(folder: Path, seeds: int) -> list[tuple[str, int, list[partial]]]:
    def lattices(sides: tuple[int, ...], periodic: bool) -> list[partial]:
        return [partial(glass, sides, periodic, seed) for seed in range(seeds)]

    def stored(name: str) -> list[partial]:
        return [partial(eq.read, folder / "polynomials" / f"{name}.json.xz", "spin-polynomial")]

    return [
        ("16 × 16 planar", 3, lattices((16, 16), False)),
        ("20 × 20 planar", 3, lattices((20, 20), False)),
        ("40 × 40 planar", 1, lattices((40, 40), False)),
        ("12 × 12 torus", 3, lattices((12, 12), True)),
        ("16 × 16 torus", 1, lattices((16, 16), True)),
        ("6 × 6 × 6 torus", 1, lattices((6, 6, 6), True)),
        ("5 × 5 × 5 torus", 3, lattices((5, 5, 5), True)),
        ("Complete graph of 70", 3, [partial(complete, 70, seed) for seed in range(seeds)]),
        ("heavy-hex-156", 3, stored("heavy-hex-156")),
        ("heavy-hex-1100", 3, stored("heavy-hex-1100")),
    ]


def measure(make: partial, k: int, time_limit: float) -> dict:
    model = make()
    eq.levels(complete(32, 0))  # Imports, and loads the kernels.
    began = time.perf_counter()
    found = eq.levels(model, k, time_limit, threads=1)
    seconds, peak = time.perf_counter() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return {"seconds": seconds, "megabytes": peak / 1000, "found": found}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("instances", type=Path)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--time-limit", type=float, default=20)
    options = parser.parse_args()
    print(
        "| Model | Levels | Complete | Median s | Longest s | Peak MB | Most ground states |\n"
        + "|---" * 7
        + "|"
    )
    for name, k, makers in cases(options.instances, options.seeds):
        rows = [in_own_process(measure, make, k, options.time_limit) for make in makers]
        seconds, found = [row["seconds"] for row in rows], [row["found"] for row in rows]
        done, peak = sum(each.complete for each in found), max(row["megabytes"] for row in rows)
        most = max((each.counts[0] for each in found if each.proven), default=0)
        times = f"{np.median(seconds):.2f} | {max(seconds):.2f}"
        print(f"| {name} | {k} | {done} of {len(rows)} | {times} | {peak:.0f} | {most:.2g} |", flush=True)


if __name__ == "__main__":
    main()
