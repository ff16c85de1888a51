"""Variables that an equality defines. The rest of the equality takes their place, also in their bounds."""

import heapq
from collections import Counter
from typing import NamedTuple

from exactqubo.model.implied.program import (
    OBJECTIVE,
    UP,
    Exact,
    Form,
    Program,
    TooLargeError,
    solved,
    value_at,
)

# The fill-in of continuous variables that elimination may make, for each of their entries and in any case.
# A model that needs more is a linear program, and this keeps its refusal quick.
_FILL, _LEAST_FILL = 2, 20_000


class Definition(NamedTuple):
    position: int
    form: Form

    def restore(self, x: list[Exact]) -> None:
        x[self.position] = value_at(self.form, x)


def define(program: Program, j: int, k: int, side: int = UP) -> Definition:
    """Eliminate a variable by a side of a row that is met."""
    form = solved(program.rows[k].excess(side, exact=True), j)
    program.remove(k)
    program.substitute(j, form)
    program.eliminate(j)
    return Definition(j, form)


def define_continuous(program: Program) -> list[Definition]:
    """Gaussian elimination, from the equalities with the fewest continuous variables."""

    def entries(places: set[int]) -> list[tuple[int, int]]:
        rows = ((k, program.rows[k]) for k in places if k in program.rows)
        return sorted((len(program.continuous_in(row.terms)), k) for k, row in rows if row.equality)

    places = [k for j, own in program.uses.items() if not program.grid[j] for k in own]
    queue, found, room = entries(set(places)), [], _FILL * len(places) + _LEAST_FILL
    while queue:
        count, k = heapq.heappop(queue)
        if entries({k}) == [(count, k)] and (j := _pivot(program, k)) is not None:
            touched = set(program.uses[j])
            if (room := room - (count - 1) * (len(touched) - 1)) < 0:
                raise TooLargeError(j)
            program.record("define", k, j)
            found.append(define(program, j, k))
            for entry in entries(touched):
                heapq.heappush(queue, entry)
    return found


def _pivot(program: Program, k: int) -> int | None:
    """The variable that the author most likely meant to define, so that the others keep their own rows.

    It alone has a cost, or it alone has its sign, or else it is in the fewest rows.
    """
    terms = program.rows[k].terms
    linear = [j for j in sorted(program.continuous_in(terms)) if program.is_linear(j, k)]
    costly = [j for j in linear if OBJECTIVE in program.uses[j]]
    signs = Counter(terms[j,] > 0 for j in linear)
    ranks = {j: (costly != [j], signs[terms[j,] > 0] > 1, len(program.uses[j])) for j in linear}
    return min(ranks, key=ranks.__getitem__, default=None)


def define_integers(program: Program) -> list[Definition]:
    """Unbounded integers, where the rest of an equality is always whole."""
    found = []
    for j in [j for j in program.uses if program.grid[j] and not program.is_bounded(j)]:
        for k, row in program.rows_of(j):
            usable = row.equality and program.is_linear(j, k) and not program.continuous_in(row.terms)
            if usable and program.spacing(solved(row.excess(UP, exact=True), j)) % program.grid[j] == 0:
                program.record("define", k, j)
                found.append(define(program, j, k))
                break
    return found
