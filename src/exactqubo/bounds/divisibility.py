"""Finds a row that no integer sum can meet, such as an odd number of spins that add up to 0.

No relaxation sees this, and branching has to try every point. Modulo a number that divides most of a row's
coefficients, its sums leave few remainders. If none of those lies between the sides, no point is feasible.
"""

import itertools
import math

import numpy as np

from exactqubo.bounds.evaluation import Evaluation, Method, Request
from exactqubo.problem.records import Bound, stated
from exactqubo.problem.system import Row
from exactqubo.work import REMAINDERS

# The most remainders that are worked out for one modulus, and for all rows together.
_MOST_STEPS, _MOST_IN_ALL = 2**14, 2**17
# Moduli that are tried beside the common divisors of a row's largest and of its smallest coefficients.
_PRIMES = 2, 3, 5, 7


def _evaluate(request: Request, *_start: object) -> Evaluation:
    rows, steps = request.problem.exact_rows, 0
    largest = np.zeros(rows.m, rows.coefficients.dtype)
    np.maximum.at(largest, rows.owners, np.abs(rows.coefficients))
    # Flips lead from the least sum to the greatest, and only a narrower window than a flip can be skipped.
    widths = rows.upper - rows.lower
    doubtful = (widths < 0) | ((widths + 1 < largest) & (rows.lower > rows.least) & (rows.upper < rows.most))
    for k in np.flatnonzero(doubtful)[np.argsort(widths[doubtful] >= 0, kind="stable")].tolist():
        for modulus in _moduli(row := rows.row(k)):
            missed, more = _missed(row, modulus)
            steps += more
            if missed:
                reason = {"rule": "divisibility", "row": int(rows.ids[k]), "modulus": stated(modulus)}
                return Evaluation(Bound(request.cutoff, reason), work=REMAINDERS(steps=steps))
        if steps > _MOST_IN_ALL:
            break
    return Evaluation(work=REMAINDERS(steps=steps))


def _moduli(row: Row) -> list[int]:
    sizes = sorted(set(np.abs(row.coefficients).tolist()))
    divisors = {*itertools.accumulate(sizes, math.gcd), *itertools.accumulate(reversed(sizes), math.gcd)}
    useful = [each for each in {*divisors, *_PRIMES} if row.upper - row.lower + 1 < each <= sum(sizes)]
    return [1] if row.lower > row.upper else sorted(useful)


def _missed(row: Row, modulus: int) -> tuple[bool, int]:
    """Whether no sum is congruent to a number between the sides, and the steps that it took to tell."""
    remainders, steps, values = {-row.lower % modulus}, 100, row.coefficients % modulus
    for value in values[values != 0].tolist():
        if min(remainders) <= row.upper - row.lower or (steps := steps + len(remainders)) > _MOST_STEPS:
            return False, steps
        remainders |= {(each + value) % modulus for each in remainders}
    return min(remainders) > row.upper - row.lower, steps


DIVISIBILITY = Method("divisibility", lambda request: request.problem.constrained, _evaluate)
