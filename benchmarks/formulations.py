"""Measures the race among formulations on one thread. Each run writes a proof, which is then checked.

    python benchmarks/formulations.py spellings FOLDER OUT.csv [PATTERN ...]
    python benchmarks/formulations.py methods FOLDER OUT.csv [PATTERN ...]

`spellings` solves each model as stated, and as the QUBO of `dimod.cqm_to_bqm` with its default penalty.
`methods` times `auto` against the quickest method that is forced, for those models in both spellings and for
other suites. Times are CPU seconds without reading. Rows are appended as they come, and a second run goes on
where the first stopped.
"""

import argparse
import csv
import sys
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from statistics import geometric_mean

import dimod
from generated import warm_up
from penalties import warm_up_rows
from proving import solve_with_proof
from suites import Instance, select
from threadpoolctl import threadpool_limits

import exactqubo as eq
from exactqubo.job.options import METHODS

COLUMNS = [
    "file",
    "spelling",
    "n",
    "status",
    "value",
    "bound",
    "method",
    "seconds",
    "fault",
    "best",
    "best_seconds",
]
PATTERNS = {"spellings": ["models/*.lp.xz"], "methods": ["penalty/*", "constrained/*", "lattices/*"]}
FINISHED = "optimal", "infeasible"
# `auto` should take at most so many times the best forced method, plus so many seconds.
FACTOR, GRACE = 4, 0.2


def spellings(folder: Path, instance: Instance) -> Iterator[tuple[str, eq.Model]]:
    """dimod takes no quadratic row, nor an integer variable with a lower bound other than 0."""
    with suppress(ValueError):
        yield "stated", (model := eq.read(folder / instance.file, instance.format))
        if instance.file.startswith("models/") and not Path(instance.file).name.startswith("bqp"):
            with tempfile.TemporaryDirectory() as scratch:
                eq.write(model, path := f"{scratch}/model.lp")
                yield "qubo", eq.Model.from_dimod(dimod.cqm_to_bqm(dimod.lp.load(path))[0])


def measure(instance: Instance, spelling: str, model: eq.Model, limit: float, forcing: bool) -> dict:
    run = solve_with_proof(model, limit)
    result = run.result
    # A weak penalty lets a QUBO's optimum beat that of its source.
    fault = instance.faults(
        result.status, result.value if spelling == "stated" else result.bound, result.bound
    )
    row = {"file": instance.file, "spelling": spelling, "n": model.n, "seconds": round(run.solving, 3)}
    row |= {name: getattr(result, name) for name in ("status", "value", "bound", "method")}
    row["fault"] = run.fault or (fault if spelling == "stated" or fault.startswith("bound") else "")
    # A forced method matters only while it could be the quickest, or where it would show up a miss.
    limit = GRACE + (run.solving if result.status in FINISHED else limit / FACTOR)
    for method in sorted(METHODS, key=lambda name: name != result.method) if forcing else ():
        with suppress(eq.InputError):
            forced = solve_with_proof(model, limit, method, check_unfinished=False)
            row["fault"] = row["fault"] or forced.fault
            if forced.result.status in FINISHED and forced.solving < row.get("best_seconds", 1e9):
                row |= {"best": method, "best_seconds": round(limit := forced.solving, 3)}
    return row


def summarise(rows: list[dict]) -> None:
    proved = [row for row in rows if row["status"] in FINISHED]
    print(f"{len(proved)} of {len(rows)} proved, {sum(bool(row['fault']) for row in rows)} faults")
    times = {(row["file"], row["spelling"]): float(row["seconds"]) for row in proved}
    both = [
        (times[file, "stated"], each)
        for (file, kind), each in times.items()
        if kind == "qubo" and (file, "stated") in times
    ]
    if both:
        ratio = geometric_mean(max(pair) / min(pair) for pair in both)
        print(f"{len(both)} in both spellings, the slower in {ratio:.2f} times the time of the quicker")
    if forced := [row for row in rows if row.get("best")]:
        pairs = [(float(row["seconds"]), float(row["best_seconds"])) for row in forced]
        late = [
            row["file"]
            for row, (auto, best) in zip(forced, pairs, strict=True)
            if auto > FACTOR * best + GRACE
        ]
        ratio = geometric_mean(auto / best for auto, best in pairs)
        print(
            f"auto takes {ratio:.2f} times the best forced on {len(pairs)}, and is late on {len(late)}",
            *late,
        )


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("part", choices=PATTERNS)
    parser.add_argument("folder", type=Path, help="the instances")
    parser.add_argument("csv", type=Path)
    parser.add_argument("patterns", nargs="*", help="for the ends of the files' paths")
    parser.add_argument("--time-limit", type=float, default=15)
    options = parser.parse_args()
    if not options.csv.exists():
        options.csv.write_text(",".join(COLUMNS) + "\n")
    rows = list(csv.DictReader(options.csv.read_text().splitlines()))
    known = {(row["file"], row["spelling"]) for row in rows}
    warm_up()
    warm_up_rows()
    threadpool_limits(1)
    for instance in select(options.folder, options.patterns or PATTERNS[options.part]):
        for spelling, model in spellings(options.folder, instance):
            if (instance.file, spelling) not in known:
                rows.append(measure(instance, spelling, model, options.time_limit, options.part == "methods"))
                print(*rows[-1].values(), flush=True)
                with options.csv.open("a", newline="") as table:
                    csv.DictWriter(table, COLUMNS, lineterminator="\n").writerow(rows[-1])
    summarise(rows)
    return any(row["fault"] for row in rows)


if __name__ == "__main__":
    sys.exit(main())
