"""Measures polynomials, clauses, tables and quadratic rows on one thread, and races other solvers on them.

    python benchmarks/polynomials.py FOLDER OUT.csv [PATTERN ...] [--peer NAME] [--time-limit S]

Our runs write a proof, which is checked if they finish. Times are CPU seconds without reading. Each run has a
process of its own, for its peak memory. Rows are appended as they come, and a second run goes on where the
first stopped. `generated/` names some seeded models, and `--shuffle SEED` reorders the variables.
"""

import argparse
import json
import lzma
import math
import resource
from concurrent.futures.process import BrokenProcessPool
from dataclasses import replace
from fnmatch import fnmatch
from pathlib import Path

import numpy as np
from polynomial_peers import PEERS
from proving import solve_with_proof
from suites import Instance, select
from sweeping import in_own_process, resumed

import exactqubo as eq
from exactqubo.model.builder import NO_PAIRS, assemble

COLUMNS = [
    "file",
    "solver",
    "limit",
    "status",
    "value",
    "bound",
    "method",
    "seconds",
    "check",
    "megabytes",
    "fault",
]


def three_sat(seed: int, n: int = 250) -> eq.Model:
    """At the threshold, where about half are satisfiable."""
    rng = np.random.default_rng(seed)
    clauses = [(rng.choice(n, 3, replace=False) + 1) * rng.choice([-1, 1], 3) for _ in range(round(4.26 * n))]
    return eq.Model.from_clauses(clauses)


def labs(n: int) -> eq.Model:
    terms: dict[tuple, int] = {}
    for k in range(1, n):
        for i in range(n - k):
            terms |= {(i, i + k, j, j + k): 1 for j in range(n - k)}
    return eq.Model.from_polynomial(terms, "spin")


def capped_cluster(seed: int, n: int = 50) -> eq.Model:
    """The heaviest 15 vertices, under a cap on a second weight."""
    gains, loads = np.triu(np.random.default_rng(seed).integers(0, 20, (2, n, n)), 1)
    return (
        eq.Model.from_qubo(-gains)
        .subject_to([1] * n, 15, 15)
        .subject_to(eq.Model.from_qubo(loads), upper=800)
    )


# The seeds of the formulas are the first that give a satisfiable one.
GENERATED = {f"generated/3-sat-{seed}": (three_sat, seed, 0) for seed in (0, 1, 2, 4, 5, 8, 10, 11)} | {
    "generated/labs-34": (labs, 34, 65),
    "generated/capped-cluster": (capped_cluster, 0, math.nan),
}


def load(folder: Path, instance: Instance) -> eq.Model:
    if instance.file in GENERATED:
        make, argument, _ = GENERATED[instance.file]
        return make(argument)
    if instance.format != "tables":
        return eq.read(
            folder / instance.file, "spin-polynomial" if "spins" in instance.format else instance.format
        )
    stored = json.loads(lzma.decompress((folder / instance.file).read_bytes()))
    sizes = stored["sizes"]
    tables = [(scope, np.reshape(costs, [sizes[v] for v in scope])) for scope, costs in stored["tables"]]
    return eq.Model.from_tables(dict(enumerate(sizes)), tables)


def shuffled(model: eq.Model, seed: int) -> eq.Model:
    """The same model with its variables in a random order."""
    places = np.random.default_rng(seed).permutation(model.n).tolist()

    def moved(monomial: tuple) -> tuple:
        return tuple((places[j], code) for j, code in monomial)

    terms, denominator = model.polynomial
    assert denominator == 1
    rows, columns = model.constraints, np.append(places, model.n + np.arange(len(model.monomials)))
    integers = [each._replace(position=places[each.position], square=0) for each in model.integers]
    stated = (
        range(model.n),
        NO_PAIRS,
        model.sense,
        integers,
        rows.rewritten(columns[rows.columns].astype(int), rows.values),
    )
    higher, monomials = [(moved(key), c) for key, c in terms.items()], list(map(moved, model.monomials))
    categories = {places[j]: values for j, values in model.categories.items()}
    return assemble(
        eq.Model,
        *stated,
        model.offset,
        model.kind == "ising",
        higher=higher,
        monomials=monomials,
        categories=categories,
    )


def measure(folder: Path, instance: Instance, solver: str, limit: float, seed: int | None) -> dict:
    model = load(folder, instance)
    model = model if seed is None else shuffled(model, seed)
    if solver in PEERS:
        proved, value, seconds = PEERS[solver](model, limit)
        status, value = "optimal" if proved else "time_limit", value if value is None else round(value)
        fault = instance.faults(status, value, value if proved else -math.inf)
        return {"status": status, "value": value, "seconds": f"{seconds:.3f}", "fault": fault}
    # A brief solve of a copy loads the kernels.
    eq.solve(replace(model), threads=1, time_limit=1)
    result, seconds, checking, _, fault = solve_with_proof(model, limit, check_unfinished=False)
    outcome = {name: getattr(result, name) for name in ("status", "value", "bound", "method")}
    outcome |= {"seconds": f"{seconds:.3f}", "check": f"{checking:.3f}"}
    outcome["megabytes"] = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
    return outcome | {"fault": fault or instance.faults(result.status, result.value, result.bound)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("out", type=Path)
    parser.add_argument("patterns", nargs="*", default=["polynomials/*", "models/*-cap.*", "generated/*"])
    parser.add_argument("--peer", choices=PEERS, default="exactqubo")
    parser.add_argument("--time-limit", type=float, default=60)
    parser.add_argument("--shuffle", type=int)
    given = parser.parse_args()
    instances = select(given.folder, given.patterns) + [
        Instance(name, "", "min", float(value), not math.isnan(value))
        for name, (_, _, value) in GENERATED.items()
        if any(fnmatch(name, pattern) for pattern in given.patterns)
    ]
    with resumed(given.out, COLUMNS) as (done, writer):
        for instance in instances:
            row = {"file": instance.file, "solver": given.peer}
            if any(row.items() <= each.items() for each in done):
                continue
            try:
                row |= in_own_process(
                    measure, given.folder, instance, given.peer, given.time_limit, given.shuffle
                )
            except BrokenProcessPool:
                row["status"] = "crashed"
            writer.writerow(row | {"limit": f"{given.time_limit:g}"})
            print(*row.values(), flush=True)


if __name__ == "__main__":
    main()
