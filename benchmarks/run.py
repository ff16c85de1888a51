"""Solves a suite of public instances on one thread, and checks each result against optima.csv.

    python benchmarks/run.py FOLDER race --peer biqbin BINARY PARAMETERS
    python benchmarks/run.py FOLDER biqmac --csv sweep.csv

With --csv the results are appended as they come, and a second run goes on where the first stopped.
"""

import argparse
import csv
import resource
import sys
import tempfile
import time
from pathlib import Path
from statistics import geometric_mean

from generated import warm_up
from peers import PROVEN, run_peer
from suites import SUITES, Instance, select

import exactqubo as eq

COLUMNS = [
    "file", "n", "status", "value", "bound", "published", "fault", "nodes", "seconds", "wall", "peak_mb",
    "peer_seconds", "peer_proved", "proving_seconds", "checking_seconds", "proof_bytes",
]  # fmt: skip


def measure(instance: Instance, options: argparse.Namespace) -> dict[str, object]:
    """One row of results. Our time is CPU time, reading the file included."""
    path, limit = options.folder / instance.file, options.time_limit
    start = time.process_time()
    model = eq.read(path, instance.format)
    reading = time.process_time() - start
    result = eq.solve(model, threads=1, time_limit=limit)
    row: dict[str, object] = {
        "file": instance.file,
        "n": model.n,
        "seconds": round(time.process_time() - start, 4),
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
        with tempfile.TemporaryDirectory() as folder:
            proof, start = Path(folder) / "proof.json.gz", time.process_time()
            proved = eq.solve(model, threads=1, time_limit=limit, certificate=proof)
            middle = time.process_time()
            verified = eq.verify(model, proof)
            row["checking_seconds"] = round(reading + time.process_time() - middle, 4)
            row |= {
                "proving_seconds": round(reading + middle - start, 4),
                "proof_bytes": proof.stat().st_size,
            }
        if (verified.value, verified.bound) != (proved.value, proved.bound):
            row["fault"] = "the proof states another result"
    if options.peer:
        name, binary, parameters = options.peer
        value, seconds = run_peer(name, Path(binary), Path(parameters), model, limit)
        row |= {"peer_seconds": round(seconds, 3), "peer_proved": value is not None}
        if value is not None and result.status == "optimal" and value != result.value:
            row["fault"] = f"{name} proved {value}"
    return row


def summarise(rows: list[dict]) -> None:
    def mean(column: str, over: str | None = None) -> float:
        return geometric_mean(
            float(row[column]) / (float(row[over]) if over else 1) for row in rows if row.get(column)
        )

    proved, faults = sum(row["status"] == "optimal" for row in rows), sum(bool(row["fault"]) for row in rows)
    print(f"{proved} of {len(rows)} proved, {faults} faults, geometric mean {mean('seconds'):.3f} s")
    if any(row.get("peer_seconds") for row in rows):
        print(f"the peer takes {mean('peer_seconds', 'seconds'):.1f} times as long")
    if any(row.get("proof_bytes") for row in rows):
        print(
            f"with a proof: {mean('proving_seconds', 'seconds'):.2f} times as long; checking: "
            f"{mean('checking_seconds', 'seconds'):.2f} times; size: {mean('proof_bytes') / 1000:.0f} kB"
        )


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path, help="the instances, with optima.csv")
    parser.add_argument(
        "suite", nargs="?", default="race", help=f"one of {', '.join(SUITES)}, or a file pattern"
    )
    parser.add_argument("--peer", nargs=3, metavar=("|".join(PROVEN), "BINARY", "PARAMETERS"))
    parser.add_argument("--time-limit", type=float, help="seconds for each instance, in place of the suite's")
    parser.add_argument("--proofs", action="store_true", help="solve again with a proof, and check it")
    parser.add_argument("--csv", type=Path)
    options = parser.parse_args()
    patterns, limit = SUITES.get(options.suite, ([options.suite], 60))
    options.time_limit = options.time_limit or limit
    if options.peer and options.peer[0] not in PROVEN:
        parser.error(f"the peer must be one of {', '.join(PROVEN)}")
    if not (options.folder / "optima.csv").is_file() or not (instances := select(options.folder, patterns)):
        parser.error(f"no optima.csv in {options.folder} lists an instance of {options.suite}")
    known = {}
    if options.csv and options.csv.exists():
        known = {row["file"]: row for row in csv.DictReader(options.csv.read_text().splitlines())}
    elif options.csv:
        options.csv.write_text(",".join(COLUMNS) + "\n")
    warm_up()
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
