"""Settles a node of a polynomial by the cheapest of three exact searches, or finds a variable to branch on.

- A narrow polynomial is eliminated, with every table kept, and a descent then lists its low states.
- A dense one is enumerated, after whatever eliminations make that cheaper.
- In between, mini-buckets bound it, and the descent prunes by them.

A long search is split by a branch where that adds little work, so that it can be shared, saved and resumed.
"""

from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from exactqubo.bounds.evaluation import Branch, Evaluation, Method, Request
from exactqubo.bounds.walsh.descent import Descent, Regrets
from exactqubo.bounds.walsh.keeper import Keeper
from exactqubo.bounds.walsh.plans import Ordering, Plan, by_weight, plan
from exactqubo.bounds.walsh.relaxation import BUDGET, Relaxation, has_spectrum
from exactqubo.bounds.walsh.tables import Elimination, StoppedError
from exactqubo.problem.contraction import identity
from exactqubo.problem.problem import Problem
from exactqubo.problem.records import Record, stated
from exactqubo.problem.spectrum import mask_of, members
from exactqubo.problem.view import View
from exactqubo.work import LOOKUP, PLANNING, SECOND

# The most entries in the tables that are kept, and in those that are in use at once. Each takes 4 bytes.
_KEPT_ENTRIES, _LIVE_ENTRIES = 2**26, 2**28 + 2**20
# The variables of a mini-bucket, where the search may end and where only a bound is to be had.
_WIDTH, _QUICK_WIDTH, _QUICK_FROM = 19, 12, 100
# Mini-buckets bound too little, and take too long to plan, past this many terms for each variable.
_MOST_DENSITY = 60
# The work of a search above which it is split: where a variable has this share of it, and in any case.
_SLICE, _SHARE, _LONGEST = SECOND // 2, 0.9, 30 * SECOND
# A descent is begun if it is estimated at no more than the first, and given up after the second.
_DESCENT, _PATIENCE = SECOND, 3 * SECOND
# Enumeration is out of the question past this work, and so needs no comparison.
_ENDLESS = 10**6 * SECOND
# The least work that a search may spend on valuing states.
_VALUING = SECOND // 10


class Choice(NamedTuple):
    """Whether the nodes below go on with mini-buckets."""

    pruning: bool
    nbytes: int = 0


class _Node:
    def __init__(self, request: Request) -> None:
        self.request, self.keeper, self.relaxation = request, Keeper(request), Relaxation.of(request.view)
        self.n, self.terms = self.relaxation.n, self.relaxation.terms
        self.ordering = Ordering.of(self.n, self.terms)
        self.cut, self.exact_work = self.ordering.best_cut()
        self.work = PLANNING(terms=len(self.terms), variables=self.n)
        self.best = self.relaxation.bound(-self.relaxation.total_weight, rule="spectrum")

    @property
    def limit(self) -> int:
        return self.relaxation.limit(self.keeper.cutoff)

    def settle(self, choice: Choice | None) -> Evaluation:
        entries = sum(1 << mask.bit_count() for mask in self.ordering.neighbours)
        short = self.exact_work <= _SLICE
        if (
            self.cut
            and entries <= _KEPT_ENTRIES
            and not (self.relaxation.exact and not self.request.target.listed and self.n < _QUICK_FROM)
        ):
            return self._descend(plan(self.terms, self.ordering.order, self.n), _ENDLESS)[0]
        sparse = (
            len(self.terms) <= _MOST_DENSITY * self.n
            and max(map(int.bit_count, self.terms), default=0) <= _WIDTH
        )
        if not short and sparse and (choice is None or choice.pruning):
            width = _WIDTH if self.n < _QUICK_FROM else _QUICK_WIDTH
            found, estimate = self._descend(
                plan(self.terms, by_weight(self.n, self.terms), self.n, width), _DESCENT
            )
            if estimate < self.exact_work or self.exact_work > _ENDLESS:
                return replace(found, warm=Choice(True))
        return replace(self._enumerate(), warm=Choice(False))

    def _descend(self, chosen: Plan, most: int) -> tuple[Evaluation, float]:
        """Also returns an estimate of the descent's work. That is not begun if it is past `most`."""
        tables = Elimination(chosen, np.int32, self.request.control)
        regrets, least = Regrets.of(chosen, tables.fill_keeping(2 * BUDGET)), tables.constant
        self.work += chosen.work
        self._take_bound(tables, least, None)
        pruning = len(chosen.buckets) > self.n
        estimate = (
            LOOKUP(lookups=int(regrets.lookups(self.limit - least, self.request.rng))) * pruning
            if pruning
            else 0
        )
        descent, complete = Descent(regrets, self.limit - least), False
        if estimate <= most:
            for bits, totals in descent.states():
                self._offer(bits, least + totals, chosen.order)
                descent.room = self.limit - least
                spent = LOOKUP(lookups=descent.lookups) > _PATIENCE or self._valued_enough(
                    chosen.work + estimate
                )
                if spent or self.request.control.stopped():
                    break
            else:
                complete = True
                self._take_bound(tables, max(least, self.limit), self.limit)
        self.work += LOOKUP(lookups=descent.lookups)
        return self._ending(complete, chosen.order[-1]), estimate

    def _enumerate(self) -> Evaluation:
        shares = self.ordering.shares(self.cut)
        variable, free = int(shares.argmax()), shares.max() >= _SHARE
        if self.exact_work > (_SLICE if free else _LONGEST):
            return self._ending(False, variable)
        if (chosen := plan(self.terms, self.ordering.order, self.cut)).places()[1] > _LIVE_ENTRIES:
            return self._ending(False, variable)
        tables = Elimination(chosen, self.relaxation.dtype, self.request.control)
        self.work += self.exact_work
        if self.cut:
            return self._eliminate(tables, variable)
        tables.limit = self.limit
        for states, values in tables.below():
            self._offer(states[:, None] >> np.arange(self.n) & 1, values, chosen.order)
            tables.limit = self.limit
            if self._valued_enough(self.exact_work):
                return self._ending(False, variable)
        self._take_bound(tables, self.limit, self.limit)
        return self._ending(True, variable)

    def _eliminate(self, tables: Elimination, variable: int) -> Evaluation:
        """The tables are gone by the end, so this gives a bound and one state, but no list."""
        least, ones = _least(tables)
        self._take_bound(tables, least, None)
        if least < self.limit and not self.request.target.listed:
            bits = np.zeros((1, self.n), np.int8)
            bits[
                0,
                list(members(_completed(self.terms, tables.plan, ones, self.relaxation.dtype, self.request))),
            ] = 1
            self.keeper.offer(bits)
        return self._ending(False, variable)

    def _offer(self, bits: np.ndarray, values: np.ndarray, order: list[int]) -> None:
        """The lowest go first, in growing batches, since each may spare the rest."""
        places, turns, size = np.argsort(values, kind="stable"), np.argsort(order), 1
        while len(places := places[values[places] < min(self.limit, 2**62)]):
            self.keeper.offer(bits[places[:size]][:, turns])
            places, size = places[size:], 16 * size

    def _valued_enough(self, work: int) -> bool:
        return (
            self.keeper.work > max(work, _VALUING) and not self.request.target.listed
        ) or self.keeper.work > _PATIENCE

    def _take_bound(self, tables: Elimination, value: int, limit: int | None) -> None:
        self.best = max(
            self.relaxation.bound(value, **_fields(tables, limit)), self.best, key=lambda bound: bound.value
        )

    def _ending(self, complete: bool, variable: int) -> Evaluation:
        found = self.keeper.evaluation(self.best, self.work, complete)
        return found if complete or self.request.control.stopped() else found.stalled(Branch(0, variable + 1))


def _fields(tables: Elimination, limit: int | None) -> Record:
    scopes = [list(members(bucket.scope)) for bucket in tables.plan.buckets]
    flat = [turn for scope in scopes for turn in scope]
    fields = {"order": tables.plan.order, "lengths": list(map(len, scopes)), "scopes": flat}
    return fields | {"shifts": tables.shifts, "limit": None if limit is None else stated(limit)}


def _least(tables: Elimination) -> tuple[int, int]:
    """The least value, and the mask of the enumerated variables that are 1 at it."""
    tables.fill()
    tables.limit, state = 2**31, 0
    for states, values in tables.below():
        tables.limit, state = int(values.min()), int(states[values.argmin()])
    rest = tables.plan.order[len(tables.plan.buckets) :]
    return tables.limit, mask_of(rest[place] for place in members(state))


def _completed(terms: dict[int, int], chosen: Plan, ones: int, dtype: Any, request: Request) -> int:
    """The mask of a best state. With the enumerated variables set, the others are a smaller problem."""
    while eliminated := chosen.order[: len(chosen.buckets)]:
        left, smaller = mask_of(eliminated), dict[int, int]()
        for mask, value in terms.items():
            smaller[mask & left] = smaller.get(mask & left, 0) + (
                -value if (mask & ones & ~left).bit_count() & 1 else value
            )
        terms = {mask: value for mask, value in smaller.items() if mask}
        cut = Ordering(eliminated, [mask & left for mask in _neighbours(chosen)]).best_cut()[0]
        chosen = plan(terms, eliminated, min(cut, len(eliminated) - 1))
        ones |= _least(Elimination(chosen, dtype, request.control))[1]
    return ones


def _neighbours(chosen: Plan) -> list[int]:
    return [
        mask_of(chosen.order[turn] for turn in members(each.scope & each.scope - 1))
        for each in chosen.buckets
    ]


def can_list(problem: Problem) -> bool:
    """Whether the polynomial is small or narrow enough for its low states to be listed."""
    if not has_spectrum(view := View(problem, identity(problem.graph.n))):
        return False
    return (
        problem.n < _QUICK_FROM or Ordering.of(problem.n, Relaxation.of(view).terms).best_cut()[1] <= _LONGEST
    )


def _evaluate(request: Request, choice: Choice | None, _images: object) -> Evaluation:
    node = _Node(request)
    if node.best.value < request.cutoff:
        with suppress(StoppedError):
            return node.settle(choice)
    return node.keeper.evaluation(node.best, node.work, False)


WALSH = Method("walsh", lambda request: has_spectrum(request.view), _evaluate)
