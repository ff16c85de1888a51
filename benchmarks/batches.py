"""Times `exactqubo solve FOLDER --table` on small spin glasses, against a loop on one thread.

python benchmarks/batches.py [--files 1000] [--side 16] [--threads 2] [--repeats 3]

Both run as fresh processes with the kernels cached, and their start-up counts. They take turns, and the
median of each is compared. CPU seconds include the workers'.
"""

import argparse
import csv
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from lattice_models import grid

import exactqubo as eq

LOOP = """
import sys
from pathlib import Path

import exactqubo as eq

for path in sorted(Path(sys.argv[1]).iterdir()):
    print(eq.solve(eq.read(path), threads=1).value)
"""


def timed(*arguments: object) -> tuple[float, float, str]:
    """The wall and CPU seconds of a run of Python, and its output."""
    before, start = os.times(), time.perf_counter()
    run = subprocess.run([sys.executable, *map(str, arguments)], capture_output=True, text=True, check=True)
    return time.perf_counter() - start, sum(os.times()[2:4]) - sum(before[2:4]), run.stdout


def main() -> None:
    parser = argparse.ArgumentParser(description="Time a batch of spin glasses against a one-thread loop.")
    for name, default in (("files", 1000), ("side", 16), ("threads", 2), ("repeats", 3)):
        parser.add_argument(f"--{name}", type=int, default=default)
    options = parser.parse_args()
    times: dict[str, list[list[float]]] = {"Loop": [], "Batch": []}
    with tempfile.TemporaryDirectory() as scratch:
        folder, table = Path(scratch, "glasses"), Path(scratch, "results.csv")
        folder.mkdir()
        for seed in range(options.files):
            eq.write(grid((options.side, options.side), seed), folder / f"{seed:06}.mc")
        timed("-c", LOOP, folder)  # Compiles whatever kernels these files need.
        for _ in range(options.repeats):
            table.unlink(missing_ok=True)
            *loop, values = timed("-c", LOOP, folder)
            *batch, _ = timed(
                "-m", "exactqubo", "solve", folder, "--table", table, "--threads", options.threads
            )
            rows = csv.DictReader(table.read_text(encoding="utf-8").splitlines())
            if [row["value"] for row in rows if row["status"] == "optimal"] != values.split():
                raise SystemExit("the batch and the loop disagree")
            times["Loop"].append(loop)
            times["Batch"].append(batch)
    medians = {name: list(map(statistics.median, zip(*runs, strict=True))) for name, runs in times.items()}
    print("| Run | Files | Threads | Wall, s | CPU, s | Speed |\n|---|---|---|---|---|---|")
    for (name, (wall, cpu)), threads in zip(medians.items(), (1, options.threads), strict=True):
        ratio = medians["Loop"][0] / wall
        print(f"| {name} | {options.files:,} | {threads} | {wall:.2f} | {cpu:.2f} | {ratio:.2f} |")


if __name__ == "__main__":
    main()
