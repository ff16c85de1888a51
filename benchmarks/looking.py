"""What looking for penalties costs models that have no rows, as a share of each solve's CPU time.

    python benchmarks/looking.py [FOLDER SUITE ...]

Without a folder the models are generated. No rows are looked for in a Max-Cut, so it is solved as the Ising
model of the same graph. Times are the least of a few runs. A run that ends at the limit overstates the share.
"""

import argparse
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import mean

from generated import dense, lattice, warm_up
from lattice_models import chimera, independent_set
from suites import SUITES, select

import exactqubo as eq
from exactqubo.job.clock import Clock
from exactqubo.problem.encoding import Encoding
from exactqubo.transform.integers import IntegersToBits
from exactqubo.transform.stacks import penalties_in

# A solve is repeated so often, unless it has taken so many seconds.
RUNS, ENOUGH = 5, 0.5


def models(folder: Path | None, suites: list[str]) -> Iterator[tuple[str, eq.Model]]:
    if folder is None:
        yield from ((f"dense {n}", dense(n)) for n in (25, 30, 40, 60, 100, 500, 2000))
        yield from ((f"torus {side}", lattice(side, 1000)) for side in (6, 10, 20, 44, 100))
        yield from ((f"chimera {side}", chimera(side, 1)) for side in (2, 4, 8))
        yield from ((f"independent set {side}", independent_set(side, 1)) for side in (6, 12, 30))
        return
    for instance in select(folder, [each for name in suites for each in SUITES.get(name, [[name]])[0]]):
        model = eq.read(folder / instance.file, instance.format)
        if model.kind == "maxcut":
            model = eq.Model.from_terms("ising", model.labels, model.rows, model.cols, model.coefficients)
        yield instance.file, model


def measure(model: eq.Model, time_limit: float) -> tuple[float, float, eq.Result]:
    """The seconds spent on guessing rows, and those of the solve."""
    problem, looking, solving = IntegersToBits.of(Encoding.of(model)).parts[0], [], []
    while len(solving) < RUNS and sum(solving) < ENOUGH:
        start = time.process_time()
        penalties_in(problem, Clock())
        middle, result = time.process_time(), eq.solve(model, threads=1, time_limit=time_limit)
        looking.append(middle - start)
        solving.append(time.process_time() - middle)
    return min(looking), min(solving), result


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path, nargs="?")
    parser.add_argument("suites", nargs="*", default=["dense", "sparse"], help="suites or file patterns")
    parser.add_argument("--time-limit", type=float, default=5)
    options, shares = parser.parse_args(), {}
    warm_up()
    for name, model in models(options.folder, options.suites):
        looking, solving, result = measure(model, options.time_limit)
        shares[name] = looking / solving
        figures = f"{looking * 1000:8.2f} ms of {solving * 1000:8.1f} {shares[name]:6.1%}"
        print(f"{name:44} {figures}", result.status, *result.recognised, flush=True)
    if not shares:
        parser.error(f"no optima.csv in {options.folder} lists such an instance")
    worst = max(shares, key=shares.get)
    print(f"mean {mean(shares.values()):.1%}, at most {shares[worst]:.1%} ({worst})")


if __name__ == "__main__":
    main()
