"""Terms that depend on their variables through one sum: rows, gates and the squares of rows.

A short term becomes a table. A long one becomes an automaton that reads its variables one by one, and whose
state is the sum so far. Sums that lead to the same outcome whatever follows share a state, so a clause has
two states at any length, and a row has no more than it has partial sums.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

# The state of an automaton after which its row can no longer hold.
DEAD = -1


class Interval(NamedTuple):
    """1 where the sum lies between two sides, and 0 elsewhere."""

    lower: int
    upper: int

    def at(self, sums: np.ndarray) -> np.ndarray:
        return np.asarray((self.lower <= sums) & (sums <= self.upper), bool)

    def merged(self, sums: np.ndarray, least: int, most: int) -> np.ndarray:
        """Sums with the same outcomes, and as few as may be, if from `least` to `most` is yet to be added."""
        inside = (sums >= self.lower - least) & (sums <= self.upper - most)
        outside = (sums < self.lower - most) | (sums > self.upper - least)
        merged = sums.copy()
        merged[inside], merged[outside] = self.lower - least, self.upper - least + 1
        return merged


class Parity(NamedTuple):
    """1 where the sum leaves this remainder by 2."""

    remainder: int

    def at(self, sums: np.ndarray) -> np.ndarray:
        return np.asarray(sums % 2 == self.remainder, bool)

    def merged(self, sums: np.ndarray, _least: int, _most: int) -> np.ndarray:
        return sums % 2


class Square(NamedTuple):
    """(sum − lower)(sum − upper)"""

    lower: int
    upper: int

    def at(self, sums: np.ndarray) -> np.ndarray:
        return np.asarray((sums.astype(object) - self.lower) * (sums.astype(object) - self.upper), object)

    def merged(self, sums: np.ndarray, _least: int, _most: int) -> np.ndarray:
        return sums


class Automaton(NamedTuple):
    """After variable k takes a value, the state is transitions[k][value, state]. It begins in state 0."""

    transitions: list[np.ndarray]
    outcomes: np.ndarray  # For each last state.


class Term(NamedTuple):
    """`weight` times a function of a sum, to which each variable adds one number for each of its values.

    Without a weight it is a constraint: the function must be 1.
    """

    addends: dict[int, np.ndarray]
    function: Interval | Parity | Square
    weight: int | None = None

    def outcomes(self, sums: np.ndarray) -> np.ndarray:
        """The costs at some sums, or for a constraint whether it holds."""
        values = self.function.at(sums)
        if self.weight is None:
            return values
        kind = np.int64 if values.dtype == bool and abs(self.weight) < 2**62 else object
        return np.asarray(values.astype(kind) * self.weight, kind)

    def tabulated(self, scope: Sequence[int]) -> np.ndarray:
        """The outcomes, with an axis for each variable of a scope. That of any other has length 1."""
        sums = np.zeros([1] * len(scope), np.int64)
        for variable, addends in self.addends.items():
            sums = sums + addends.reshape([-1 if each == variable else 1 for each in scope])
        return self.outcomes(sums)

    def automaton(self, variables: Sequence[int], most_states: int) -> Automaton | None:
        """For its variables in some order. None if that takes too many states in all."""
        addends = [self.addends[variable] for variable in variables]
        least, most = sum(int(each.min()) for each in addends), sum(int(each.max()) for each in addends)
        sums, transitions = np.zeros(1, np.int64), []
        for each in addends:
            least, most = least - int(each.min()), most - int(each.max())
            following = self.function.merged(each[:, None] + sums, least, most)
            sums, places = np.unique(following, return_inverse=True)
            transitions.append(places.reshape(following.shape))
            if (most_states := most_states - len(sums)) < 0:
                return None
        outcomes = self.outcomes(sums)
        return Automaton(transitions, outcomes) if self.weight is not None else _pruned(transitions, outcomes)


def _pruned(transitions: list[np.ndarray], holds: np.ndarray) -> Automaton:
    """Without the states from which a constraint cannot be kept. One stays at each step if it never can."""
    alive, kept = holds, []
    for step in reversed(transitions):
        step = np.where(alive, np.cumsum(alive) - 1, DEAD)[step]
        alive = (step != DEAD).any(axis=0)
        kept.append(step[:, alive] if alive.any() else step[:, :1])
    return Automaton(kept[::-1], np.ones(max(1, int(holds.sum())), bool))
