"""Prints the Biq Mac sweep by family, and draws instances solved against time.

python benchmarks/report.py SWEEP.csv PICTURE.png
"""

import csv
import sys
from collections import defaultdict
from pathlib import Path
from statistics import geometric_mean

from matplotlib.figure import Figure
from suites import SUITES, family_and_number

LIMIT = SUITES["biqmac"][1]


def solved_times(rows: list[dict[str, str]]) -> list[float]:
    return sorted(
        float(row["seconds"]) for row in rows if row["status"] == "optimal" and float(row["seconds"]) <= LIMIT
    )


def cells(rows: list[dict[str, str]]) -> str:
    times = solved_times(rows)
    return f"{len(times)} of {len(rows)} | " + (f"{geometric_mean(times):.3g}" if times else "")


def main(sweep: str, picture: str) -> None:
    families: dict[str, tuple[list, list]] = defaultdict(lambda: ([], []))
    rows = list(csv.DictReader(Path(sweep).read_text().splitlines()))
    for row in rows:
        family, number = family_and_number(row["file"])
        families[family][number % 2].append(row)
    halves = tuple([row for parts in families.values() for row in parts[parity]] for parity in (0, 1))
    print("| Family | Odd: proved | Mean s | Even: proved | Mean s | Slowest proof, s |\n" + "|---" * 6 + "|")
    for family, (even, odd) in [*sorted(families.items()), ("**All**", halves)]:
        slowest = "".join(f"{seconds:.3g}" for seconds in solved_times(even + odd)[-1:])
        print(f"| {family} | {cells(odd)} | {cells(even)} | {slowest} |")

    figure = Figure(figsize=(7, 4), layout="constrained")
    axes = figure.subplots()
    for name, part in (("all", rows), ("odd-numbered", halves[1]), ("even-numbered", halves[0])):
        times = solved_times(part)
        axes.step(
            [*times, LIMIT],
            [*range(1, len(times) + 1), len(times)],
            where="post",
            label=f"{name}: {len(times)} of {len(part)}",
        )
    axes.set(
        xscale="log",
        xlabel="CPU seconds on one thread",
        ylabel="instances proved",
        ylim=(0, len(rows)),
        title="Biq Mac library",
    )
    axes.grid(alpha=0.3)
    axes.legend(loc="upper left")
    figure.savefig(picture, dpi=110)


if __name__ == "__main__":
    main(*sys.argv[1:])
