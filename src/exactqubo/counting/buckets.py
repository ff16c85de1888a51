"""The buckets that eliminate a network's variables in some order.

A bucket takes the tables and the earlier buckets' messages that hold its variable. Its own message is a table
over its *context*: all that they depend on besides. An automaton reads its variables against the order of
elimination, so its state stands in a context for all of them that are left.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from exactqubo.counting.network import Network
from exactqubo.counting.stopping import Stopped, watched
from exactqubo.counting.terms import DEAD

# The most states of all automata, as a share of the entries that are allowed. A state costs more to build.
_STATES_SHARE = 1 / 64
# A plan within this many times its budget is of use, since a few branches bring it within.
NEAR = 2**10
_VARIABLE = -1


class Axis(NamedTuple):
    """A variable, or the state of a term's automaton once it has read the variable of a turn.

    Axes sort as a table has them: the variable that goes first is last among the variables.
    """

    term: int
    negated_turn: int
    size: int


Axes = tuple[Axis, ...]


class Step(NamedTuple):
    """An automaton's state as a function of the bucket's variable and of the state before."""

    before: Axis
    transitions: np.ndarray


@dataclass(eq=False)
class Bucket:
    variable: Axis
    tables: list[tuple[Axes, np.ndarray]] = field(default_factory=list)
    children: list["Bucket"] = field(default_factory=list)
    steps: dict[Axis, Step] = field(default_factory=dict)
    context: Axes = ()

    @property
    def entries(self) -> int:
        """Those of its message."""
        return math.prod(axis.size for axis in self.context)


class Plan(NamedTuple):
    """The last bucket has no variable, and takes what is left. No axis in a table has length 1."""

    order: list[int]
    buckets: list[Bucket]

    @classmethod
    def of(cls, network: Network, order: list[int], budget: int, stopped: Stopped) -> "Plan | None":
        """None if it is far past a budget of entries."""
        turns = {variable: turn for turn, variable in enumerate(order)}
        sizes = [*(network.sizes[variable] for variable in order), 1]
        plan = cls(order, [Bucket(Axis(_VARIABLE, -turn, size)) for turn, size in enumerate(sizes)])
        for scope, entries in watched(network.tables, stopped):
            plan._place([plan.buckets[turns[variable]].variable for variable in scope], entries)
        room = int(_STATES_SHARE * budget)
        for number, term in watched(enumerate(network.terms), stopped):
            variables = sorted(term.addends, key=turns.__getitem__, reverse=True)
            if (automaton := term.automaton(variables, room)) is None:
                return None
            room -= sum(step.shape[1] for step in automaton.transitions)
            plan._follow(number, [plan.buckets[turns[variable]] for variable in variables], *automaton)
        for bucket in watched(plan.buckets[:-1], stopped):
            axes = set().union(
                *(axes for axes, _ in bucket.tables), *(each.context for each in bucket.children)
            )
            before = (bucket.steps[axis].before if axis in bucket.steps else axis for axis in axes)
            bucket.context = tuple(sorted({axis for axis in before if axis.size > 1} - {bucket.variable}))
            if bucket.entries > NEAR * budget:
                return None
            plan._first_to_need(bucket.context).children.append(bucket)
        return plan

    @property
    def entries(self) -> int:
        """Those of all its messages."""
        return sum(bucket.entries for bucket in self.buckets)

    def busiest(self) -> list[int]:
        """The variables, from that which is in the contexts with the most entries."""
        loads = [0] * len(self.buckets)
        for bucket in self.buckets:
            entries = bucket.entries
            for axis in (bucket.variable, *bucket.context):
                loads[-axis.negated_turn] += entries * (axis.term == _VARIABLE)
        return [self.order[turn] for turn in sorted(range(len(self.order)), key=lambda turn: -loads[turn])]

    def _follow(
        self, term: int, buckets: list[Bucket], transitions: list[np.ndarray], last: np.ndarray
    ) -> None:
        before = Axis(term, 0, 1)
        for bucket, step in zip(buckets, transitions, strict=True):
            if (dead := step == DEAD).any():
                self._place([bucket.variable, before], ~dead, bucket)
            after = Axis(term, bucket.variable.negated_turn, max(int(step.max()), 0) + 1)
            bucket.steps[after], before = Step(before, np.maximum(step, 0)), after
        self._place([before], last)

    def _place(self, axes: list[Axis], entries: np.ndarray, bucket: Bucket | None = None) -> None:
        kept = tuple(sorted(axis for axis in axes if axis.size > 1))
        entries = entries.transpose(sorted(range(len(axes)), key=axes.__getitem__))
        (bucket or self._first_to_need(kept)).tables.append(
            (kept, entries.reshape([axis.size for axis in kept]))
        )

    def _first_to_need(self, axes: Axes) -> Bucket:
        return self.buckets[min((-axis.negated_turn for axis in axes), default=-1)]
