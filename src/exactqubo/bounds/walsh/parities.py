"""Gaussian elimination over GF(2), on the terms of a polynomial over spins.

A term is at its best where an equation on the parity of its variables holds. If all those equations have a
solution, it is optimal, which settles XOR-SAT. And the solutions of the equations without their right sides
are the sets of variables that can be flipped together at no cost.
"""

from collections.abc import Iterable, Sequence

import numpy as np

from exactqubo.bounds.evaluation import Evaluation, Method, Request
from exactqubo.bounds.walsh.relaxation import Relaxation, has_spectrum
from exactqubo.problem.objective import spins_of
from exactqubo.problem.spectrum import members
from exactqubo.work import PLANNING


def _reduced(row: int, basis: dict[int, int]) -> int:
    """`basis` has each of its rows under its highest bit's number, counted from 1."""
    while row.bit_length() in basis:
        row ^= basis[row.bit_length()]
    return row


def _solution(basis: dict[int, int], free: int) -> int:
    """The vector that has an even overlap with every row, and the given bits outside the pivots."""
    for top in sorted(basis):
        free |= ((basis[top] & free).bit_count() & 1) << top - 1
    return free


def best_of_all(terms: dict[int, int]) -> int | None:
    """The mask of a state in which every term is at its best, if there is one."""
    basis = dict[int, int]()
    for mask, value in terms.items():
        if (row := _reduced(mask << 1 | (value > 0), basis)) == 1:
            return None
        if row:
            basis[row.bit_length()] = row
    return _solution(basis, 1) >> 1


def symmetries(n: int, masks: Iterable[int]) -> list[int]:
    """A basis of the flips that keep every term."""
    basis = dict[int, int]()
    for mask in masks:
        if row := _reduced(mask, basis):
            basis[row.bit_length()] = row
            if len(basis) == n:
                break
    return [_solution(basis, 1 << variable) for variable in range(n) if variable + 1 not in basis]


def gauge(flips: list[int], preferred: Sequence[int]) -> dict[int, int]:
    """The first preferred variables that will do, each with a flip that moves no other of them."""
    chosen = dict[int, int]()
    for variable in preferred:
        if (flip := next((each for each in flips if each >> variable & 1), None)) is not None:
            flips = [each ^ flip * (each >> variable & 1) for each in flips if each != flip]
            chosen = {key: each ^ flip * (each >> variable & 1) for key, each in chosen.items()}
            chosen[variable] = flip
    return chosen


def _evaluate(request: Request, *_start: object) -> Evaluation:
    relaxation = Relaxation.of(request.view)
    work, spins = PLANNING(terms=len(relaxation.terms), variables=0), None
    if (ones := best_of_all(relaxation.terms)) is not None:
        spins = spins_of(np.isin(np.arange(relaxation.n), list(members(ones))))
    return Evaluation(relaxation.bound(-relaxation.total_weight, rule="spectrum"), spins=spins, work=work)


PARITIES = Method("parities", lambda request: has_spectrum(request.view), _evaluate)
