"""A tally says how many states have each of some values.

The k lowest values of a sum of independent parts come from the k lowest values of each part. So a tally that
is cut to k values loses nothing, however many are combined.
"""

from collections import Counter
from collections.abc import Mapping

import numpy as np

from exactqubo.problem.problem import PRODUCTS_AT_ONCE, Problem

Tally = dict[int, int]


def lowest(tally: Mapping[int, int], k: int) -> Tally:
    """Its k lowest values, in rising order."""
    return {value: tally[value] for value in sorted(tally)[:k]}


def combined(first: Tally, second: Tally, k: int) -> Tally:
    """The k lowest values of the sum of two independent parts, whose own are in rising order."""
    sums: Tally = {}
    others = list(second.items())
    # Within rising sequences, the pair of places (i, j) has at least i + j distinct sums below it.
    for place, (value, count) in enumerate(first.items()):
        for other, times in others[: max(0, k - place)]:
            sums[value + other] = sums.get(value + other, 0) + count * times
    return lowest(sums, k)


def tally_of(problem: Problem, states: np.ndarray) -> Tally:
    """The energies of the feasible ones among some states."""
    found, stretch = Counter[int](), 1 + PRODUCTS_AT_ONCE // (1 + problem.term_entries + problem.row_entries)
    for first in range(0, len(states), stretch):
        part = states[first : first + stretch]
        found.update(problem.energies(part[problem.all_feasible(part)]).tolist())
    return found
