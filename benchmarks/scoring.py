"""Times `score` on many random samples of 100 variables, from each kind of source, without the solve.

Usage: python benchmarks/scoring.py [SAMPLES]
"""

import sys
import tempfile
import time
from pathlib import Path

import dimod
import numpy as np

import exactqubo as eq

N = 100


def models(rng):
    yield "dense, integers", eq.Model.from_qubo(rng.integers(-100, 101, (N, N)))
    gaussian = eq.Model.from_qubo(rng.normal(size=(N, N)))
    yield "dense, doubles, two rows", gaussian.subject_to(rng.random((2, N)), upper=N / 4)
    clauses = [((rng.permutation(N)[:3] + 1) * rng.choice([-1, 1], 3)).tolist() for _ in range(430)]
    yield "430 clauses", eq.Model.from_clauses(clauses, n=N)


def sources(bits, labels, folder):
    strings = (bits + ord("0")).view(f"S{N}").ravel().astype(str).tolist()
    yield "matrix", bits
    yield "SampleSet", dimod.SampleSet.from_samples((bits, labels), "BINARY", np.zeros(len(bits)))
    yield "counts", dict.fromkeys(strings, 2)
    for name, separator in (("strings.txt", ""), ("table.csv", ",")):
        (folder / name).write_text("\n".join(map(separator.join, strings)))
        yield name, folder / name


def main(count=1_000_000):
    rng = np.random.default_rng(0)
    bits = rng.integers(0, 2, (count, N), dtype=np.int8)
    with tempfile.TemporaryDirectory() as folder:
        for name, model in models(rng):
            result = eq.solve(model, time_limit=0.1, threads=1)
            for source, samples in sources(bits, list(model.labels), Path(folder)):
                began = time.process_time()
                eq.score(model, samples, result=result)
                print(f"{name:<26}{source:<13}{time.process_time() - began:6.2f} s", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
