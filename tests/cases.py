"""Small models of every kind, each with the exact value at each of its feasible points."""

from collections import Counter

import integer_programs
import numpy as np
import polynomials
from constrained import feasible_values, random_case, with_rows
from polynomials import Case
from samples import WEIGHTS, penalty_model, random_model


def _plain(model):
    return Case(model, feasible_values(model, []))


def _with_rows(rng, weights):
    model, rows = random_case(rng, int(rng.integers(4, 11)), weights)
    return Case(with_rows(model, rows), feasible_values(model, rows))


FAMILIES = {
    "graph": lambda rng, weights: _plain(random_model(rng, int(rng.integers(0, 11)), weights)),
    "sparse": lambda rng, weights: _plain(random_model(rng, 11, weights, 0.12)),
    "square": lambda rng, _: _plain(penalty_model(rng, 10)),
    "rows": _with_rows,
    **polynomials.FAMILIES,
    **{f"{name} program": integer_programs.FAMILIES[name] for name in ("general", "packing", "convex")},
}


def cases(family, count, seed=0):
    """The kinds of weights take turns."""
    rng, kinds = np.random.default_rng(seed), list(WEIGHTS)
    for number in range(count):
        yield FAMILIES[family](rng, kinds[(seed + number) % len(kinds)])


def best_levels(model, values, k):
    """The k best of some values, each with how often it occurs."""
    return sorted(Counter(values).items(), reverse=model.sense == "max")[:k]
