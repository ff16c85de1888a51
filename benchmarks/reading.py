"""Times the writing and reading of one large random model in each format.

python benchmarks/reading.py [--terms 1000000] [--decimals] [FILE ...]
"""

import argparse
import math
import tempfile
import time
from pathlib import Path

import numpy as np

import exactqubo as eq
from exactqubo import formats

FILES = [
    "m.mc",
    "m.mc.gz",
    "m.sparse",
    "m.qubo",
    "m.ising",
    "m.qplib",
    "m.lp",
    "m.mps",
    "m.mtx",
    "m.bqm",
    "m.json",
]
TABLES = {"edges.csv": "edges", "grid.csv": "matrix"}


def random_model(name: str, terms: int, decimals: bool) -> eq.Model:
    """A model with that many distinct terms, of the kind that the file holds. A grid has that many cells."""
    rng = np.random.default_rng(0)
    if name == "grid.csv":
        n = math.isqrt(terms)
        rows, cols = np.triu_indices(n)
    else:
        n = max(terms // 10, 2 * math.isqrt(terms) + 2)
        rows, steps = np.divmod(rng.choice(n * (n // 2 - 1), terms, replace=False), n // 2 - 1)
        cols = (rows + steps + 1) % n
    values = rng.normal(size=len(rows)) if decimals else rng.integers(1, 1000, len(rows))
    if ".mc" in name:
        return eq.Model.from_terms("maxcut", range(n), rows, cols, values, sense="max")
    return eq.Model.from_terms("ising" if name.endswith(".ising") else "qubo", range(n), rows, cols, values)


def main() -> None:
    parser = argparse.ArgumentParser(description="Time the writing and reading of a large model.")
    parser.add_argument("files", nargs="*", metavar="FILE", help=f"any of {', '.join([*FILES, *TABLES])}")
    parser.add_argument("--terms", type=int, default=1_000_000)
    parser.add_argument(
        "--decimals", action="store_true", help="17-digit decimals in place of small integers"
    )
    options = parser.parse_args()
    print("| File | MB | Write, CPU s | Read, CPU s |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        for name in options.files or [*FILES, *TABLES]:
            model, path = random_model(name, options.terms, options.decimals), Path(folder, name)
            start = time.process_time()
            formats.write(model, path, TABLES.get(name))
            middle = time.process_time()
            copy = formats.read(path)
            end = time.process_time()
            if copy.fingerprint() != model.fingerprint():
                raise SystemExit(f"{name} did not give the model back")
            print(
                f"| {name} | {path.stat().st_size / 1e6:.0f} | {middle - start:.1f} | {end - middle:.1f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
