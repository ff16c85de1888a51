"""The least energy of a spin graph among the states that keep some linear rows, which may be none.

A polynomial has more terms and rows beside those, until a transform takes them away.

A state that breaks a row has the energy `ceiling`, which is above every other. The search then needs no
special case for a problem without a feasible state: its bound rises to the ceiling.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from exactqubo.problem.conflicts import Conflicts
from exactqubo.problem.contraction import compose, contract, expand
from exactqubo.problem.digits import Digits
from exactqubo.problem.graph import Graph
from exactqubo.problem.higher import Higher
from exactqubo.problem.objective import Objective, point_of, shifted, spins_of
from exactqubo.problem.squares import with_squares
from exactqubo.problem.system import Row, System
from exactqubo.problem.wide import WideSystem

# The bits that a scaled objective fills. Sums of 16 times as much are still exact in doubles.
_SCALED_BITS = 48
# The most that a row adds up to in the heuristics.
_SHARP_BUDGET = 2**52
# A weight is next to nothing below this share of the rest. Squaring a row in floats can leave as much.
NEGLIGIBLE = 1e-6
# Products of spins that are formed at once, which bounds the memory for the energies of many states.
PRODUCTS_AT_ONCE = 2**22


@dataclass(frozen=True, eq=False)
class Problem:
    """A model, a part that a transform left of it, or a node of its tree."""

    graph: Graph
    rows: System
    next_id: int = 0  # Every row so far has a lower id, also one that was dropped because it always holds.
    # The exact rows if `rows` has only a coarse form of some, and the way from their spins to these.
    wide_rows: WideSystem | None = None
    literals: np.ndarray | None = None
    penalty_weights: np.ndarray | None = None  # For each of `rows`, that of its square in `penalised`.
    higher: Higher | None = None
    digits: Digits | None = None  # Only for the search that takes integers by value.
    conflicts: Conflicts | None = None  # Only for the search of independent sets.

    @classmethod
    def of(cls, graph: Graph, rows: WideSystem | None = None) -> Self:
        if rows is None:
            return cls(graph, System.empty(graph.n - 1))
        return cls(graph, rows.coarse(), int(rows.ids.max(initial=-1)) + 1, None if rows.fits else rows)

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        """A problem travels to a worker without its cached parts."""
        return type(self), tuple(getattr(self, field.name) for field in fields(self))

    def with_rows(self, added: Sequence[Row]) -> Self:
        """The problem with more rows, under new ids. The others keep theirs."""
        old = self.exact_rows
        rows = WideSystem.of(self.n, [*map(old.row, range(old.m)), *added])
        ids = np.append(old.ids, self.next_id + np.arange(len(added)))
        return replace(self.of(self.graph, replace(rows, ids=ids)), higher=self.higher) if added else self

    def contracted(self, literals: np.ndarray) -> tuple[Self, int]:
        """The problem on merged spins, and the constant that its energies lack. Rows keep their ids."""
        graph, constant = contract(self.graph, literals)
        if graph is self.graph:
            return self, 0
        whole = literals if self.literals is None else compose(self.literals, literals)
        if self.wide_rows is not None and self.coarsened_at_nodes:
            rows = self.wide_rows.contracted(whole).coarse()
        else:
            rows = self.rows.contracted(literals)
        higher = self.higher and self.higher.contracted(literals)
        return type(self)(graph, rows, self.next_id, self.wide_rows, whole, higher=higher), constant

    @property
    def n(self) -> int:
        """The number of variables, which is one less than that of the spins."""
        return self.graph.n - 1

    @property
    def constrained(self) -> bool:
        return self.next_id > 0

    @property
    def ceiling(self) -> int:
        return self.graph.total_weight + 1 + (self.higher.total_weight if self.higher else 0)

    @property
    def divisor(self) -> int:
        """The unit in which floats hold its energies."""
        return max(self.graph.rounded.divisor, self.ceiling >> 512)

    def energy(self, spins: np.ndarray) -> int:
        broken = self.constrained and not self.feasible(point_of(spins))
        if broken:
            return self.ceiling
        return self.graph.energy(spins) + (int(self.higher.costs(spins)) if self.higher else 0)

    def energies(self, states: np.ndarray) -> np.ndarray:
        """That of each row of states, whether it is feasible or not."""
        graph = self.graph
        pairs = (states[:, graph.heads] * states[:, graph.tails]) @ graph.weights
        return np.asarray(pairs.astype(object) + self.higher.costs(states) if self.higher else pairs)

    def all_feasible(self, states: np.ndarray) -> np.ndarray:
        feasible = self.exact_rows.all_hold(point_of(states))
        if self.higher is not None and self.higher.rows.m:
            feasible[feasible] = self.higher.holds(states[feasible])
        return feasible

    @property
    def term_entries(self) -> int:
        """The literals that an energy reads. `row_entries` has those of the rows."""
        return self.n + 2 * self.graph.m + (len(self.higher.terms[0].literals) if self.higher else 0)

    @property
    def row_entries(self) -> int:
        return self.n + len(self.rows.columns) + (3 * len(self.higher.rows.columns) if self.higher else 0)

    @cached_property
    def penalised(self) -> tuple[Graph, int]:
        """A graph and a constant that add up to the energy at each feasible state, and to more elsewhere."""
        weights = self.penalty_weights
        return (self.graph, 0) if weights is None else with_squares(self.graph, self.rows, weights)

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
        """Where the rows have slack variables, as problem.slack describes them, by row and by size."""
        rows = self.rows
        lone = np.bincount(rows.columns, minlength=rows.n) == 1
        if self.wide_rows or not lone.any():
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
    def branched_last(self) -> np.ndarray:
        """The slack that is branched on last. That of a one-hot row says whether anything is chosen."""
        rows, entries = self.rows, self.slack_entries
        late = entries[~rows.set_packing[rows.owners[entries]]]
        return np.bincount(rows.columns[late], minlength=self.n) > 0

    @property
    def exact_rows(self) -> System:
        """The rows with nothing made coarser."""
        return self.rows if self.wide_rows is None else self._wide_here

    @cached_property
    def _wide_here(self) -> WideSystem:
        rows = self.wide_rows
        assert rows is not None
        return (rows if self.literals is None else rows.contracted(self.literals)).tidied()

    @property
    def coarsened_at_nodes(self) -> bool:
        """Whether each node makes the exact rows coarser anew, and so gains bits as heavy ones are fixed."""
        return self.wide_rows is not None and bool(self.wide_rows.blurred.any())

    @cached_property
    def blurred(self) -> bool:
        """Whether a row is still so wide at this node that its coarse form misses some variables."""
        return self.coarsened_at_nodes and bool(self._wide_here.blurred.any())

    def heaviest_beside(self, variable: int) -> int:
        """The variable that weighs most in a blurred row with this one, or else itself."""
        if self.blurred:
            rows = self._wide_here
            owners = rows.owners[rows.columns == variable]
            for columns, coefficients, *_ in map(rows.row, owners[rows.blurred[owners]].tolist()):
                return int(columns[np.abs(coefficients).argmax()])
        return variable

    @cached_property
    def sharp_rows(self) -> System:
        """The rows in as many bits as doubles add exactly, for the heuristics, which need no multipliers."""
        return self.rows if self.wide_rows is None else self._wide_here.coarse(_SHARP_BUDGET)

    def feasible(self, x: np.ndarray) -> bool:
        if not self.rows.holds(x) or (self.higher and not self.higher.holds(spins_of(x)[None])[0]):
            return False
        if self.wide_rows is not None and self.literals is not None:
            x = point_of(expand(spins_of(x), self.literals))
        return self.wide_rows is None or self.wide_rows.holds(x)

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
