"""A node with rows as its bounds see it: a quadratic objective and linear rows in 0/1 variables."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from exactqubo.constraints.system import Lists, System
from exactqubo.constraints.wide import WideSystem
from exactqubo.spins.contraction import expand, relate
from exactqubo.spins.graph import Graph

# The bits that a scaled objective fills. Sums of 16 times as much are still exact in doubles.
_SCALED_BITS = 48
# The most that a row adds up to in the heuristics.
_SHARP_BUDGET = 2**52
# A weight is next to nothing below this share of the rest. Squaring a row in floats can leave as much.
NEGLIGIBLE = 1e-6


class Objective(NamedTuple):
    """Σ linear·x + Σ quadratic·x[firsts]·x[seconds], with firsts < seconds."""

    linear: np.ndarray
    firsts: np.ndarray
    seconds: np.ndarray
    quadratic: np.ndarray

    @classmethod
    def of(cls, graph: Graph) -> Self:
        """The energy less that of aligned spins, by s = 1 − 2x."""
        pairs, linear = graph.heads > 0, -2 * graph.spin_sums(graph.weights)[1:]
        return cls(linear, graph.heads[pairs] - 1, graph.tails[pairs] - 1, 4 * graph.weights[pairs])

    def scaled(self, shift: int) -> Self:
        """Times 2**shift and rounded down, which lowers every value."""
        linear, quadratic = (shifted(part, shift).astype(np.int64) for part in (self.linear, self.quadratic))
        return self._replace(linear=linear, quadratic=quadratic)

    def under(self) -> np.ndarray:
        """Linear coefficients with no greater value: each end of a negative pair takes half of it."""
        linear, halves = self.linear.copy(), np.minimum(self.quadratic >> 1, 0)
        np.add.at(linear, self.firsts, halves)
        np.add.at(linear, self.seconds, halves)
        return linear

    def neighbours(self, among: np.ndarray | slice = slice(None)) -> Lists:
        """Both directions of the pairs, or of some of them."""
        firsts, seconds, values = self.firsts[among], self.seconds[among], self.quadratic[among]
        ends = np.concatenate([firsts, seconds]), np.concatenate([seconds, firsts])
        return Lists.of(len(self.linear), *ends, np.concatenate([values, values]))


def shifted(value: Any, shift: int) -> Any:
    """value·2**shift, rounded down."""
    return value << shift if shift >= 0 else value >> -shift


@dataclass(frozen=True, eq=False)
class Program:
    """The least energy of `graph`, which may be wide, among the states that keep the rows."""

    graph: Graph
    rows: System
    # The block's exact rows if `rows` has only a coarse form of some, and the way from its spins to these.
    fine: WideSystem | None = None
    literals: np.ndarray | None = None

    @property
    def n(self) -> int:
        return self.graph.n - 1

    @cached_property
    def objective(self) -> Objective:
        return Objective.of(self.graph)

    @property
    def linear(self) -> bool:
        """Whether the pairs weigh next to nothing."""
        rounded = self.graph.rounded.graph
        return int(np.abs(rounded.weights[rounded.heads > 0]).sum()) <= NEGLIGIBLE * rounded.total_weight

    @cached_property
    def slack_entries(self) -> np.ndarray:
        """Where the rows have slack variables, as constraints.slack describes them, by row and by size."""
        rows = self.rows
        lone = np.bincount(rows.columns, minlength=rows.n) == 1
        if self.fine or not lone.any():
            return np.zeros(0, np.int64)
        objective = Objective.of(self.graph.rounded.graph)
        sizes, ends = np.abs(objective.quadratic), np.concatenate([objective.firsts, objective.seconds])
        masses = np.abs(objective.linear) + np.bincount(ends, np.tile(sizes, 2), self.n)
        return rows.complete(np.flatnonzero((lone & (masses <= NEGLIGIBLE * masses.max()))[rows.columns]))

    @cached_property
    def slack(self) -> np.ndarray:
        """Which variables are slack."""
        return np.bincount(self.rows.columns[self.slack_entries], minlength=self.n) > 0

    @cached_property
    def dull(self) -> np.ndarray:
        """The slack that is branched on last. That of a one-hot row says whether anything is chosen."""
        rows, entries = self.rows, self.slack_entries
        return np.bincount(rows.columns[entries[~rows.choices[rows.owners[entries]]]], minlength=self.n) > 0

    @cached_property
    def exact_rows(self) -> System:
        """The rows with nothing made coarser."""
        if self.fine is None:
            return self.rows
        return (self.fine if self.literals is None else self.fine.contracted(self.literals)).tidied()

    @cached_property
    def blurred(self) -> bool:
        """Whether a row is still so wide at this node that its coarse form misses some variables."""
        if self.fine is None or not self.fine.blurred.any():
            return False
        return isinstance(self.exact_rows, WideSystem) and bool(self.exact_rows.blurred.any())

    def heaviest_beside(self, variable: int) -> int:
        """The variable that weighs most in a blurred row with this one, or else itself."""
        if self.blurred and isinstance(rows := self.exact_rows, WideSystem):
            owners = rows.owners[rows.columns == variable]
            for columns, coefficients, *_ in map(rows.row, owners[rows.blurred[owners]].tolist()):
                return int(columns[np.abs(coefficients).argmax()])
        return variable

    @cached_property
    def sharp_rows(self) -> System:
        """The rows in as many bits as doubles add exactly, for the heuristics, which need no multipliers."""
        rows = self.exact_rows
        return rows.coarse(_SHARP_BUDGET) if isinstance(rows, WideSystem) else rows

    def feasible(self, x: np.ndarray) -> bool:
        if not self.rows.holds(x):
            return False
        if self.fine is not None and self.literals is not None:
            x = point_of(expand(spins_of(x), self.literals))
        return self.fine is None or self.fine.holds(x)

    def shift(self, cutoff: int) -> int:
        """The power of two that brings the objective, and the way to the cutoff, to their full bits."""
        span = max(8 * self.graph.total_weight, abs(cutoff - self.graph.aligned_energy) + self.graph.step)
        return _SCALED_BITS - span.bit_length()

    def most(self, cutoff: int, shift: int) -> int:
        """The greatest scaled objective that a state below the cutoff can have."""
        return int(shifted(self.graph.last_below(cutoff) - self.graph.aligned_energy, shift))

    def bound(self, scaled: int, shift: int) -> int:
        """The least energy of a state whose scaled objective is at least this."""
        return self.graph.round_up(self.graph.aligned_energy - int(shifted(-scaled, -shift)))


def setting(n: int, variables: np.ndarray, value: int) -> np.ndarray:
    """The contraction of n spins that gives some variables one value."""
    return relate(n, 0 * variables, variables + 1, np.full(len(variables), bool(value)))[0]


def spins_of(x: np.ndarray) -> np.ndarray:
    """One state, or one for each row."""
    return np.insert(1 - 2 * x.astype(np.int8), 0, 1, axis=-1)


def point_of(spins: np.ndarray) -> np.ndarray:
    return (spins[..., 1:] != spins[..., :1]).astype(np.int8)
