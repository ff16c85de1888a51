"""Solves a suite of public instances on one thread, and checks each result against optima.csv.

    python benchmarks/run.py FOLDER race --peer biqbin BINARY PARAMETERS
    python benchmarks/run.py FOLDER biqmac --csv sweep.csv
    python benchmarks/run.py FOLDER qkp --proved --peer gurobi
    python benchmarks/run.py FOLDER race-kcluster --peer biqcrunch BINARY PARAMETERS

With --csv the results are appended as they come, and a second run goes on where the first stopped.
"""

import argparse
import csv
import math
import resource
import sys
import time
from pathlib import Path
from statistics import geometric_mean

from generated import warm_up
from peers import PROVEN, run_biqcrunch, run_gurobi, run_peer
from proving import solve_with_proof
from suites import SUITES, Instance, select
from threadpoolctl import threadpool_limits

import exactqubo as eq

COLUMNS = [
    "file", "n", "status", "value", "bound", "published", "fault", "nodes", "seconds", "wall", "peak_mb",
    "peer_seconds", "peer_proved", "proving_seconds", "checking_seconds", "proof_bytes",
]  # fmt: skip
BINARIES = [*PROVEN, "biqcrunch"]
# Peers that work in floats may miss the optimum by this share.
PEER_TOLERANCE = 1e-6


def measure(instance: Instance, options: argparse.Namespace) -> dict[str, object]:
    """One row of results. Our time is CPU time, reading the file included."""
    path, limit = options.folder / instance.file, options.time_limit
    start = time.process_time()
    model = eq.read(path, instance.format)
    reading = time.process_time() - start
    proof = solve_with_proof(model, limit) if options.proved else None
    result = proof.result if proof else eq.solve(model, threads=1, time_limit=limit)
    row: dict[str, object] = {
        "file": instance.file,
        "n": model.n,
        "seconds": round(reading + proof.solving if proof else time.process_time() - start, 4),
    }
    row |= {"status": result.status, "value": result.value, "bound": result.bound, "nodes": result.nodes}
    row |= {
        "published": f"{instance.value:.16g}",
        "fault": instance.faults(result.status, result.value, result.bound),
    }
    row |= {
        "wall": round(result.seconds, 3),
        "peak_mb": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024,
    }
    if options.proofs:
        proof = solve_with_proof(model, limit)
        row["proving_seconds"] = round(reading + proof.solving, 4)
    if proof:
        row |= {"checking_seconds": round(reading + proof.checking, 4), "proof_bytes": proof.size}
        row["fault"] = row["fault"] or proof.fault
    if options.peer and (raced := race(model, limit, *options.peer)):
        value, seconds = raced
        row |= {"peer_seconds": round(seconds, 4), "peer_proved": value is not None}
        tolerance = PEER_TOLERANCE * (not model.integral)
        known = value is not None and result.status == "optimal"
        if known and not math.isclose(value, result.value, rel_tol=tolerance, abs_tol=tolerance):
            row["fault"] = f"{options.peer[0]} proved {value}"
    return row


def race(model: eq.Model, limit: float, name: str, *files: str) -> tuple[float | None, float] | None:
    if name == "gurobi":
        return run_gurobi(model, limit)
    if name == "biqcrunch":
        return run_biqcrunch(*map(Path, files), model, limit)
    return run_peer(name, *map(Path, files), model, limit)


def summarise(rows: list[dict]) -> None:
    def mean(column: str, over: str | None = None) -> float:
        return geometric_mean(
            float(row[column]) / (float(row[over]) if over else 1) for row in rows if row.get(column)
        )

    proved, faults = sum(row["status"] == "optimal" for row in rows), sum(bool(row["fault"]) for row in rows)
    print(
        f"{proved} of {len(rows)} proved, {faults} faults, geometric mean {mean('seconds'):.3f} s, "
        f"longest {max(float(row['seconds']) for row in rows):.3f} s"
    )
    if raced := [row for row in rows if row.get("peer_seconds")]:
        ours = [row for row in raced if row["status"] == "optimal"]
        theirs = [row for row in raced if str(row["peer_proved"]) == "True"]
        lost = [
            row for row in theirs if row not in ours or float(row["peer_seconds"]) < float(row["seconds"])
        ]
        print(
            f"of {len(raced)} raced, we prove {len(ours)} and the peer {len(theirs)}; it takes "
            f"{mean('peer_seconds', 'seconds'):.3g} times as long, and is quicker on {len(lost)}",
            *(Path(row["file"]).name for row in lost),
        )
    if any(row.get("proving_seconds") for row in rows):
        print(f"with a proof: {mean('proving_seconds', 'seconds'):.2f} times as long")
    if any(row.get("proof_bytes") for row in rows):
        print(
            f"checking: {mean('checking_seconds', 'seconds'):.2f} times as long; "
            f"size: {mean('proof_bytes') / 1000:.0f} kB"
        )


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path, help="the instances, with optima.csv")
    parser.add_argument(
        "suite", nargs="?", default="race", help=f"one of {', '.join(SUITES)}, or a file pattern"
    )
    parser.add_argument(
        "--peer", nargs="+", metavar="WORD", help=f"gurobi, or {'|'.join(BINARIES)} BINARY PARAMETERS"
    )
    parser.add_argument("--time-limit", type=float, help="seconds for each instance, in place of the suite's")
    proving = parser.add_mutually_exclusive_group()
    proving.add_argument("--proofs", action="store_true", help="solve again with a proof, and check it")
    proving.add_argument("--proved", action="store_true", help="solve only with a proof, and check it")
    parser.add_argument("--csv", type=Path)
    options = parser.parse_args()
    patterns, limit = SUITES.get(options.suite, ([options.suite], 60))
    options.time_limit = options.time_limit or limit
    if options.peer not in (None, ["gurobi"]) and (options.peer[0] not in BINARIES or len(options.peer) != 3):
        parser.error(f"the peer must be gurobi, or one of {', '.join(BINARIES)} with its two files")
    if not (instances := select(options.folder, patterns)):
        parser.error(f"no optima.csv in {options.folder} lists an instance of {options.suite}")
    known = {}
    if options.csv and options.csv.exists():
        known = {row["file"]: row for row in csv.DictReader(options.csv.read_text().splitlines())}
    elif options.csv:
        options.csv.write_text(",".join(COLUMNS) + "\n")
    warm_up()
    if any(instance.file.startswith(("penalty/", "constrained/", "models/")) for instance in instances):
        from penalties import warm_up_rows  # It needs dimod, which the other suites do without.

        warm_up_rows()
    # The threads of a check would spin on afterwards, and count in the CPU time of the next solve.
    threadpool_limits(1)
    for instance in instances:
        if instance.file not in known:
            known[instance.file] = row = measure(instance, options)
            print(*(f"{key}={value}" for key, value in row.items() if value != ""), flush=True)
            if options.csv:
                with options.csv.open("a", newline="") as table:
                    csv.DictWriter(table, COLUMNS, lineterminator="\n").writerow(row)
    rows = [known[instance.file] for instance in instances]
    summarise(rows)
    return any(row["fault"] for row in rows)


if __name__ == "__main__":
    sys.exit(main())
