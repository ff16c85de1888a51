"""Times `explain` on infeasible models, on one thread: python benchmarks/conflicts.py [FAMILY ...]

The rows of each generated model are shuffled. The roster is read from --instances, if that is given.
"""

import argparse
import os
import time
from itertools import combinations, pairwise, product
from pathlib import Path

import numpy as np
from linear_models import Program, job_shop

import exactqubo as eq


def _colours(p, edges, n, colours):
    for v, c in product(range(n), range(colours)):
        p.variable(("colour", v, c))
    for v in range(n):
        p.row({("colour", v, c): 1 for c in range(colours)}, 1, 1)
    for (u, v), c in product(edges, range(colours)):
        p.row({("colour", u, c): 1, ("colour", v, c): 1}, upper=1)


def _edges(rng, n, count):
    return sorted({tuple(sorted(rng.choice(n, 2, replace=False).tolist())) for _ in range(count)})


def _clauses(p, rng, name, n, count, planted=False):
    """Of three literals each. The planted ones all hold at one random point."""
    truth = rng.choice([-1, 1], n)
    for j in range(n):
        p.variable((name, j))
    for _ in range(count):
        members, signs = rng.choice(n, 3, replace=False), rng.choice([-1, 1], 3)
        if planted:
            signs[0] = truth[members[0]]
        terms = zip(members.tolist(), signs.tolist(), strict=True)
        p.row({(name, j): sign for j, sign in terms}, lower=1 - int((signs < 0).sum()))


def colouring(p, rng, n=40):
    """Three colours for a random graph that is too dense for them."""
    _colours(p, _edges(rng, n, 3 * n), n, 3)


def clique(p, rng, n=150, colours=5):
    """A sparse graph with one clique that needs another colour."""
    members = sorted(rng.choice(n, colours + 1, replace=False).tolist())
    _colours(p, {*_edges(rng, n, 3 * n), *combinations(members, 2)}, n, colours)


def bin_packing(p, rng, items=30, bins=6):
    """The items would fit as a fluid, but one more than there are bins takes over half a bin."""
    sizes = np.append(rng.integers(51, 60, bins + 1), rng.integers(3, 12, items - bins - 1))
    for i in range(items):
        for b in range(bins):
            p.variable((i, b))
        p.row({(i, b): 1 for b in range(bins)}, 1, 1)
    for b in range(bins):
        p.row({(i, b): sizes[i] for i in range(items)}, upper=100)


def assignment(p, rng, n=300, crowded=40):
    """Some tasks share too few workers."""
    tasks_of = {}
    for task in range(n):
        workers = rng.choice(crowded - 1 if task < crowded else 2 * n, 6, replace=False).tolist()
        for worker in workers:
            p.variable((task, worker))
            tasks_of.setdefault(worker, []).append(task)
        p.row({(task, worker): 1 for worker in workers}, 1, 1)
    for worker, tasks in tasks_of.items():
        p.row({(task, worker): 1 for task in tasks}, upper=1)


def deadline(p, rng, size=5):
    """A job shop that must end one unit before it can."""
    job_shop(p, rng, size, size)
    p.row({("end",): 1}, upper=eq.solve(p.model(), threads=1).value - 1)


def clauses(p, rng, n=50):
    _clauses(p, rng, "x", n, 6 * n)


def parity(p, rng, n=16):
    """Each vertex of a graph has an even number of chosen edges, but for one."""
    edges = {*pairwise(range(n)), (0, n - 1), *_edges(rng, n, n // 2)}
    for edge in edges:
        p.variable(edge)
    for v in range(n):
        own = [edge for edge in edges if v in edge]
        p.variable(("half", v), upper=len(own) // 2)
        p.row(dict.fromkeys(own, 1) | {("half", v): -2}, int(v == 0), int(v == 0))


def chain(p, rng, n=3000):
    """Implications from a variable that is 1 to one that is 0. Every row is needed."""
    order = rng.permutation(n).tolist()
    for j in range(n):
        p.variable((j,))
    for first, second in pairwise(order):
        p.row({(first,): 1, (second,): -1}, upper=0)
    p.row({(order[0],): 1, (order[-1],): -1}, lower=1)


def hidden(p, rng, n=7000, cycle=9):
    """An odd cycle of unequal variables, which the LP does not see, among 21,000 clauses on the same."""
    _clauses(p, rng, "x", n, 3 * n, planted=True)
    members = rng.choice(n, cycle, replace=False).tolist()
    for u, v in pairwise([*members, members[0]]):
        p.row({("x", u): 1, ("x", v): 1}, 1, 1)


FAMILIES = {
    family.__name__.replace("_", "-"): family
    for family in (colouring, clique, bin_packing, assignment, deadline, clauses, parity, chain, hidden)
}


def generated(name, seed):
    FAMILIES[name](program := Program(), rng := np.random.default_rng(seed))
    rng.shuffle(program.rows)
    return program.model()


def models(options):
    for name in options.families or ["roster", *FAMILIES]:
        if name != "roster":
            yield from ((name, seed, generated(name, seed)) for seed in range(options.seeds))
        elif options.instances:
            yield name, "", eq.read(Path(options.instances) / "models" / "roster-infeasible.lp.xz")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("families", nargs="*", help=f"roster, {', '.join(FAMILIES)}")
    parser.add_argument("--instances", default=os.environ.get("EXACTQUBO_INSTANCES"))
    parser.add_argument("--seeds", type=int, default=2)
    parser.add_argument("--time-limit", type=float, default=60)
    options = parser.parse_args()
    eq.explain(generated("assignment", 0), options.time_limit, threads=1)  # Loads the kernels.
    print("| Model | Seed | Rows | Conflict | Undecided | Minimal | CPU seconds |\n" + "|---" * 7 + "|")
    for name, seed, model in models(options):
        began = time.process_time()
        found = eq.explain(model, options.time_limit, threads=1)
        counts = (f"{len(rows):,}" for rows in (model.constraints, found.rows, found.undecided))
        cells = name, seed, *counts, found.minimal, f"{time.process_time() - began:.2f}"
        print("|", " | ".join(map(str, cells)), "|", flush=True)


if __name__ == "__main__":
    main()
