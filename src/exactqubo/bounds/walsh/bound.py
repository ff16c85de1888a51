"""Settles a node of a polynomial by the cheapest of three exact searches, or finds a variable to branch on.

- A narrow polynomial is eliminated, with every table kept, and a descent then lists its low states.
- A dense one is enumerated, after whatever eliminations make that cheaper.
- In between, mini-buckets bound it, and the descent prunes by them.

A long search is split by a branch where that adds little work, so that it can be shared, saved and resumed.
"""

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from exactqubo.bounds.evaluation import Branch, Evaluation, Method, Request
from exactqubo.bounds.walsh.descent import Descent, Regrets
from exactqubo.bounds.walsh.keeper import Keeper
from exactqubo.bounds.walsh.plans import Ordering, Plan, by_weight, plan
from exactqubo.bounds.walsh.relaxation import BUDGET, Relaxation, has_spectrum
from exactqubo.bounds.walsh.tables import Elimination, StoppedError, completed
from exactqubo.problem.contraction import identity
from exactqubo.problem.problem import Problem
from exactqubo.problem.records import Record, stated
from exactqubo.problem.spectrum import members
from exactqubo.problem.view import View
from exactqubo.work import LOOKUP, PARTITION, PLANNING, SECOND

# The most entries in the tables that are kept, and in those that are in use at once. Each takes 4 bytes.
_KEPT_ENTRIES, _LIVE_ENTRIES = 2**26, 2**28 + 2**20
# The variables of a mini-bucket, in the order tried. Wider ones bound better, and each takes twice the time.
_WIDTHS = 19, 16, 12
# From this many variables on, a search that prunes is unlikely to end, so it gets only the narrowest.
_LARGE = 100
# Mini-buckets bound too little past this many terms for each variable, and take too long past so many in all.
_MOST_DENSITY, _MOST_TERMS = 60, 20_000
# The work above which a search is split: where a variable halves this share of it, and in any case.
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
        # Tables that are not kept are quicker, but they give just one state, and that by a second search.
        one_will_do = self.relaxation.exact and not self.request.target.listed and self.n < _LARGE
        if self.cut and self.ordering.entries <= _KEPT_ENTRIES and not one_will_do:
            return self._descend(plan(self.terms, self.ordering.order, self.n))[0]
        if self.exact_work > _SLICE and (choice is None or choice.pruning) and (mini := self._mini_buckets()):
            found, estimate = self._descend(mini)
            # A descent that was begun has done the work, even if enumeration would have been cheaper.
            if estimate <= _DESCENT or estimate < self.exact_work or self.exact_work > _ENDLESS:
                return replace(found, warm=Choice(True))
        return replace(self._enumerate(), warm=Choice(False))

    def _mini_buckets(self) -> Plan | None:
        sparse = len(self.terms) <= min(_MOST_DENSITY * self.n, _MOST_TERMS)
        if not sparse or max(map(int.bit_count, self.terms), default=0) > _WIDTHS[0]:
            return None
        order = by_weight(self.n, self.terms)
        for width in _WIDTHS if self.n < _LARGE else _WIDTHS[-1:]:
            found = plan(self.terms, order, self.n, width)
            self.work += PARTITION(terms=len(self.terms), buckets=len(found.buckets))
            if found.entries <= _KEPT_ENTRIES:
                return found
        return None

    def _descend(self, chosen: Plan) -> tuple[Evaluation, int]:
        """Also returns an estimate of the work that dead ends take. Too long a descent is not begun."""
        tables = Elimination(chosen, np.int32, self.request.control)
        regrets, least = Regrets.of(chosen, tables.fill_keeping(2 * BUDGET)), tables.constant
        self.work += chosen.work
        self._take_bound(tables, least, None)
        descent, estimate = Descent(regrets, self.limit - least), 0
        if len(chosen.buckets) > self.n:
            estimate = LOOKUP(lookups=int(regrets.lookups(descent.room, self.request.rng)))
        if complete := estimate <= _DESCENT and self._follow(descent, least, chosen, estimate):
            self._take_bound(tables, max(least, self.limit), self.limit)
        self.work += LOOKUP(lookups=descent.lookups)
        return self._ending(complete, chosen.order[-1]), estimate

    def _follow(self, descent: Descent, least: int, chosen: Plan, estimate: int) -> bool:
        """Whether the descent came to its end."""
        for bits, regrets in descent.states():
            self._offer(bits, least + regrets, chosen.order)
            descent.room, work = self.limit - least, LOOKUP(lookups=descent.lookups)
            if (
                work > _PATIENCE
                or self._valued_enough(chosen.work + estimate)
                or self.request.control.stopped()
            ):
                return False
        return True

    def _enumerate(self) -> Evaluation:
        shares = self.ordering.shares(self.cut)
        variable, free = int(shares.argmax()), shares.max() >= _SHARE
        # A count's nodes are mostly not empty, so a bound without a list is worth little.
        if self.exact_work > (_SLICE if free or (self.cut and self.request.target.levels) else _LONGEST):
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
        least, ones = tables.least()
        self._take_bound(tables, least, None)
        if least < self.limit and not self.request.target.listed:
            ones = completed(self.terms, tables, ones, self.request.control)
            self.keeper.offer(np.isin(np.arange(self.n), list(members(ones)))[None])
        return self._ending(False, variable)

    def _offer(self, bits: np.ndarray, values: np.ndarray, order: list[int]) -> None:
        """The lowest go first, in growing batches, since each may spare the rest."""
        places, turns, size = np.argsort(values, kind="stable"), np.argsort(order), 1
        while len(places := places[values[places] < min(self.limit, 2**62)]):
            self.keeper.offer(bits[places[:size]][:, turns])
            places, size = places[size:], 16 * size

    def _valued_enough(self, work: int) -> bool:
        """Where rows bar most of the low states, a branch does better."""
        return self.keeper.work > (_PATIENCE if self.request.target.listed else max(work, _VALUING))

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


def can_list(problem: Problem) -> bool:
    """Whether the polynomial is small or narrow enough for its low states to be listed."""
    if not has_spectrum(view := View(problem, identity(problem.graph.n))):
        return False
    return problem.n < _LARGE or Ordering.of(problem.n, Relaxation.of(view).terms).best_cut()[1] <= _LONGEST


def _evaluate(request: Request, choice: Choice | None, _images: object) -> Evaluation:
    node = _Node(request)
    if node.best.value < request.cutoff:
        with suppress(StoppedError):
            return node.settle(choice)
    return node.keeper.evaluation(node.best, node.work, False)


WALSH = Method("walsh", lambda request: has_spectrum(request.view), _evaluate)
