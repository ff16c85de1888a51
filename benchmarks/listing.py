"""Times the k best solutions of dense random models, on one thread: python benchmarks/listing.py"""

import argparse
import time

import numpy as np

import exactqubo as eq


def dense_models(n, seed):
    rng = np.random.default_rng(seed)
    upper = np.triu(np.ones((n, n)), 1)
    yield "integer QUBO", eq.Model.from_qubo(np.triu(rng.integers(-100, 101, (n, n))))
    yield "Gaussian QUBO", eq.Model.from_qubo(rng.normal(size=(n, n)))
    yield "Gaussian spins", eq.Model.from_ising(rng.normal(size=n), upper * rng.normal(size=(n, n)))
    yield "±1 spins", eq.Model.from_ising(None, upper * rng.choice([-1, 1], (n, n)))
    yield "unit Max-Cut", eq.Model.from_maxcut(upper * (rng.random((n, n)) < 0.5))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-n", type=int, default=60, help="variables")
    parser.add_argument("-k", type=int, default=1000, help="solutions")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--time-limit", type=float, default=60)
    options = parser.parse_args()
    for _, model in dense_models(40, 0):
        eq.best(model, 10)  # Loads the kernels.
    print("| Model | Seed | CPU seconds | Complete | Best | Last |\n|---|---|---|---|---|---|")
    for seed in range(options.seeds):
        for name, model in dense_models(options.n, seed):
            began = time.process_time()
            found = eq.best(model, options.k, options.time_limit, threads=1)
            seconds, (best, last) = time.process_time() - began, found.values[[0, -1]]
            print(f"| {name} | {seed} | {seconds:.1f} | {found.complete} | {best:g} | {last:g} |", flush=True)


if __name__ == "__main__":
    main()
