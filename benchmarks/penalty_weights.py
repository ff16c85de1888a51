"""Compares penalty weights with dimod's default: python benchmarks/penalty_weights.py FILE..."""

import argparse
import time
from pathlib import Path

import numpy as np

import exactqubo as eq


def dimod_default(model):
    """What `dimod.cqm_to_bqm` takes: ten times the largest coefficient of the objective in bits."""
    if not model.pairwise:
        return "-"
    return f"{10 * np.abs(model.expansion.model.coefficients).max(initial=0) or 1:.6g}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+", type=Path)
    parser.add_argument("--time-limit", type=float, default=30)
    options = parser.parse_args()
    print("| Model | Variables | Bits | At once | Weight | Lower limit | Within 10% | Seconds | dimod |")
    print("|---" * 9 + "|")
    for path in options.files:
        model = eq.read(path)
        eq.to_qubo(model, 0.5, threads=1)  # Loads the kernels.
        first, began = eq.to_qubo(model, 0), time.process_time()
        found = eq.to_qubo(model, options.time_limit, threads=1)
        seconds = time.process_time() - began
        weights = (f"{each:.6g}" for each in (first.penalty, found.penalty, found.lower_limit))
        cells = (
            path.name.split(".")[0],
            model.n,
            found.model.n,
            *weights,
            "yes" if found.tight else "not proven",
        )
        print("|", " | ".join(map(str, (*cells, f"{seconds:.1f}", dimod_default(model)))), "|", flush=True)


if __name__ == "__main__":
    main()
