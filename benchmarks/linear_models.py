"""Seeded integer programs of the textbook kinds, in their usual spellings."""

from collections.abc import Callable
from itertools import combinations, pairwise, permutations, product

import numpy as np

import exactqubo as eq


class Program:
    """Gathers a minimisation over binaries and bounded integers."""

    def __init__(self) -> None:
        self.costs, self.ranges, self.rows = {}, {}, []

    def variable(self, label: tuple, cost: float = 0, upper: int = 1) -> None:
        self.costs[label], self.ranges[label] = cost, (0, int(upper))

    def row(self, terms: dict, lower: float = -np.inf, upper: float = np.inf) -> None:
        self.rows.append((terms, lower, upper))

    def model(self) -> eq.Model:
        return eq.Model.from_qubo({}, self.costs, integers=self.ranges).subject_to(
            *map(list, zip(*self.rows, strict=True))
        )


def _distances(rng: np.random.Generator, n: int) -> np.ndarray:
    points = 100 * rng.random((n, 2))
    return np.linalg.norm(points[:, None] - points, axis=2).round().astype(int)


def _either_first(p: Program, first: tuple, second: tuple, lengths: tuple, horizon: int) -> None:
    p.variable(order := ("before", first, second))
    p.row({first: 1, second: -1, order: horizon}, upper=horizon - lengths[0])
    p.row({second: 1, first: -1, order: -horizon}, upper=-lengths[1])


def job_shop(p: Program, rng: np.random.Generator, jobs: int = 8, machines: int = 8) -> None:
    times = rng.integers(1, 100, (jobs, machines))
    p.variable(("end",), 1, horizon := times.sum())
    for j in range(jobs):
        route = [("start", j, k) for k in rng.permutation(machines).tolist()]
        for step, following in pairwise([*route, ("end",)]):
            p.variable(step, 0, horizon)
            p.row({following: 1, step: -1}, lower=times[step[1:]])
    for k, (i, j) in product(range(machines), combinations(range(jobs), 2)):
        _either_first(p, ("start", i, k), ("start", j, k), (times[i, k], times[j, k]), horizon)


def tardiness(p: Program, rng: np.random.Generator, jobs: int = 9) -> None:
    times = rng.integers(1, 30, jobs)
    for j in range(jobs):
        p.variable(("start", j), 0, times.sum())
        p.variable(("late", j), rng.integers(1, 10), times.sum())
        p.row({("start", j): 1, ("late", j): -1}, upper=rng.integers(times.sum() // 2))
    for i, j in combinations(range(jobs), 2):
        _either_first(p, ("start", i), ("start", j), (times[i], times[j]), 2 * times.sum())


def _routes(p: Program, rng: np.random.Generator, demands: np.ndarray, capacity: int) -> None:
    """With the rows of Miller, Tucker and Zemlin."""
    n, distances = len(demands), _distances(rng, len(demands))
    for i, j in permutations(range(n), 2):
        p.variable(("arc", i, j), distances[i, j])
        if i and j:
            p.row({("load", i): 1, ("load", j): -1, ("arc", i, j): capacity}, upper=capacity - demands[i])
    for i in range(1, n):
        p.variable(("load", i), 0, capacity - demands[i])
        p.row({("arc", i, j): 1 for j in range(n) if j != i}, 1, 1)
        p.row({("arc", j, i): 1 for j in range(n) if j != i}, 1, 1)


def tour(p: Program, rng: np.random.Generator, n: int = 26) -> None:
    _routes(p, rng, np.ones(n, int), n - 1)
    p.row({("arc", 0, j): 1 for j in range(1, n)}, 1, 1)


def vehicles(p: Program, rng: np.random.Generator, n: int = 10) -> None:
    _routes(p, rng, rng.integers(3, 14, n), 30)


def facilities(p: Program, rng: np.random.Generator, sites: int = 12, clients: int = 40) -> None:
    demands, distances = rng.integers(5, 36, clients), _distances(rng, sites + clients)
    for i in range(sites):
        p.variable(("open", i), rng.integers(200, 500))
        room = {("open", i): -(rng.integers(15, 40) * demands.sum() // (10 * sites))}
        p.row({("serve", i, j): demands[j] for j in range(clients)} | room, upper=0)
    for j in range(clients):
        for i in range(sites):
            p.variable(("serve", i, j), distances[i, sites + j])
        p.row({("serve", i, j): 1 for i in range(sites)}, 1, 1)


def centres(p: Program, rng: np.random.Generator, n: int = 30, chosen: int = 5) -> None:
    distances = _distances(rng, n)
    p.variable(("radius",), 1, distances.max())
    for i, j in product(range(n), repeat=2):
        p.variable(("serve", i, j))
        if i != j:
            p.row({("serve", i, j): 1, ("serve", i, i): -1}, upper=0)
    for j in range(n):
        p.row({("serve", i, j): 1 for i in range(n)}, 1, 1)
        p.row({("serve", i, j): distances[i, j] for i in range(n)} | {("radius",): -1}, upper=0)
    p.row({("serve", i, i): 1 for i in range(n)}, chosen, chosen)


def agents(p: Program, rng: np.random.Generator, count: int = 8, jobs: int = 80) -> None:
    loads = rng.integers(5, 26, (count, jobs))
    for i, j in product(range(count), range(jobs)):
        p.variable((i, j), rng.integers(10, 51))
    for i in range(count):
        p.row({(i, j): loads[i, j] for j in range(jobs)}, upper=loads[i].sum() * 4 // (5 * count))
    for j in range(jobs):
        p.row({(i, j): 1 for i in range(count)}, 1, 1)


def makespan(p: Program, rng: np.random.Generator, machines: int = 6, jobs: int = 40) -> None:
    times = rng.integers(10, 100, (machines, jobs))
    p.variable(("end",), 1, times.sum(axis=1).max())
    for i, j in product(range(machines), range(jobs)):
        p.variable((i, j))
    for i in range(machines):
        p.row({(i, j): times[i, j] for j in range(jobs)} | {("end",): -1}, upper=0)
    for j in range(jobs):
        p.row({(i, j): 1 for i in range(machines)}, 1, 1)


def knapsacks(p: Program, rng: np.random.Generator, n: int = 60, rows: int = 6, copies: int = 4) -> None:
    weights = rng.integers(1, 1000, (rows, n))
    for j in range(n):
        p.variable((j,), -(weights[:, j].sum() // rows + rng.integers(500)), copies)
    for row in weights:
        p.row({(j,): row[j] for j in range(n)}, upper=row.sum() * copies // 4)


def cover(p: Program, rng: np.random.Generator, rows: int = 400, n: int = 800) -> None:
    for j in range(n):
        p.variable((j,), rng.integers(1, 101))
    for _ in range(rows):
        p.row({(j,): 1 for j in rng.choice(n, n // 20, replace=False).tolist()}, lower=1)


def partition(p: Program, rng: np.random.Generator, rows: int = 40, n: int = 700) -> None:
    sets = [rng.choice(rows, rng.integers(2, 7), replace=False) for _ in range(n)]
    sets += np.split(rng.permutation(rows), rows // 4)
    for j, members in enumerate(sets):
        p.variable((j,), 100 * len(members) + rng.integers(60))
    for i in range(rows):
        p.row({(j,): 1 for j, members in enumerate(sets) if i in members}, 1, 1)


def auction(p: Program, rng: np.random.Generator, goods: int = 80, bids: int = 300) -> None:
    """Its prices are floats."""
    bundles = [rng.choice(goods, rng.integers(2, 7), replace=False) for _ in range(bids)]
    for j, bundle in enumerate(bundles):
        p.variable((j,), -len(bundle) * (1 + rng.random()))
    for i in range(goods):
        p.row({(j,): 1 for j, bundle in enumerate(bundles) if i in bundle}, upper=1)


def lot_sizing(p: Program, rng: np.random.Generator, items: int = 6, periods: int = 14) -> None:
    demands = rng.integers(0, 100, (items, periods)) * (np.arange(periods) > 0)
    for i, t in product(range(items), range(periods)):
        p.variable(("make", i, t), 0, most := demands[i].sum())
        p.variable(("keep", i, t), 1 + i % 3, most)
        p.variable(("set", i, t), rng.integers(200, 600))
        p.row({("make", i, t): 1, ("set", i, t): -most}, upper=0)
        kept = {("keep", i, t - 1): 1} if t else {}
        p.row({("make", i, t): 1, ("keep", i, t): -1} | kept, demands[i, t], demands[i, t])
    for t in range(periods):
        p.row({("make", i, t): 1 for i in range(items)}, upper=65 * items)


def fixed_charges(p: Program, rng: np.random.Generator, sources: int = 8, sinks: int = 12) -> None:
    demands = rng.integers(10, 50, sinks)
    supplies = rng.multinomial(demands.sum() * 11 // 10, [1 / sources] * sources)
    for i, j in product(range(sources), range(sinks)):
        p.variable(("flow", i, j), rng.integers(1, 10), 1000)
        p.variable(("use", i, j), rng.integers(100, 400))
        p.row({("flow", i, j): 1, ("use", i, j): -1000}, upper=0)
    for i in range(sources):
        p.row({("flow", i, j): 1 for j in range(sinks)}, upper=supplies[i])
    for j in range(sinks):
        p.row({("flow", i, j): 1 for i in range(sources)}, demands[j], demands[j])


def cutting_stock(p: Program, rng: np.random.Generator, kinds: int = 6, rolls: int = 16) -> None:
    widths, demands = rng.integers(12, 50, kinds), rng.integers(3, 9, kinds)
    for k in range(rolls):
        p.variable(("use", k), 1)
        for i in range(kinds):
            p.variable((i, k), 0, demands[i])
        p.row({(i, k): widths[i] for i in range(kinds)} | {("use", k): -100}, upper=0)
    for i in range(kinds):
        p.row({(i, k): 1 for k in range(rolls)}, lower=demands[i])


def latin_square(p: Program, rng: np.random.Generator, n: int = 8) -> None:
    for cell in product(range(n), repeat=3):
        p.variable(cell, rng.integers(100))
    for axis, (a, b) in product(range(3), product(range(n), repeat=2)):
        p.row({(*(a, b)[:axis], c, *(a, b)[axis:]): 1 for c in range(n)}, 1, 1)


def project(p: Program, rng: np.random.Generator, tasks: int = 14, horizon: int = 45) -> None:
    """Tasks that share two resources, with a variable for each start time."""
    times, needs = rng.integers(1, 7, tasks), rng.integers(0, 7, (2, tasks))
    starts = [{("at", j, t): t for t in range(horizon - times[j] + 1)} for j in range(tasks)]
    p.variable(("end",), 1, horizon)
    for j, own in enumerate(starts):
        for label in own:
            p.variable(label)
        p.row(dict.fromkeys(own, 1), 1, 1)
        later = starts[rng.integers(j + 1, tasks)] if j + 1 < tasks and rng.random() < 0.7 else {("end",): 1}
        p.row(later | {label: -t for label, t in own.items()}, lower=times[j])
    for need, t in product(needs, range(horizon)):
        p.row(
            {label: need[j] for j in range(tasks) for label, s in starts[j].items() if s <= t < s + times[j]},
            upper=10,
        )


FAMILIES: dict[str, Callable[[Program, np.random.Generator], None]] = {
    family.__name__.replace("_", "-"): family
    for family in (
        job_shop,
        tardiness,
        tour,
        vehicles,
        facilities,
        centres,
        agents,
        makespan,
        knapsacks,
        cover,
        partition,
        auction,
        lot_sizing,
        fixed_charges,
        cutting_stock,
        latin_square,
        project,
    )
}


def generated(name: str, seed: int) -> eq.Model:
    FAMILIES[name](program := Program(), np.random.default_rng(seed))
    return program.model()
