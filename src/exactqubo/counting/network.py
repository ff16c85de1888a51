"""A problem as a cost function network, with one assignment for each of its states.

The bits of a one-hot row become one variable with a value for each. A gate in a long row gets a variable of
its own, which a constraint ties to the gate, so that it adds no assignments.
"""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from exactqubo.counting.stopping import GivenUpError, Stopped, watched
from exactqubo.counting.terms import Interval, Parity, Square, Term
from exactqubo.penalties.recognition import Penalty
from exactqubo.problem.graph import Graph
from exactqubo.problem.higher import Higher
from exactqubo.problem.problem import Problem
from exactqubo.problem.squares import with_squares
from exactqubo.problem.system import Row, System
from exactqubo.problem.wide import WideSystem

# The most values of one variable. Each of its bits holds an array of that length.
_MOST_VALUES = 256
_BIT = np.arange(2)

Scope = tuple[int, ...]


class Table(NamedTuple):
    """Costs, or as booleans what is allowed, with an axis for each variable of a rising scope."""

    scope: Scope
    entries: np.ndarray


class Network:
    """An assignment's energy is `constant` plus what the tables and the long terms cost."""

    def __init__(
        self, problem: Problem, table_entries: int, stopped: Stopped, squares: Sequence[Penalty] = ()
    ) -> None:
        """Terms of up to `table_entries` become tables. `squares` are taken out of the graph, as terms."""
        self.sizes: list[int] = []
        self._stopped = stopped
        self.terms: list[Term] = []
        self.constant, self.largest_table, self._table_entries = 0, 0, table_entries
        self._costs: dict[Scope, np.ndarray] = {}
        self._allowed: dict[Scope, np.ndarray] = {}
        self._bits: dict[int, tuple[int, np.ndarray]] = {}  # Each one's variable, and where it is 1.
        rows = problem.exact_rows
        self._add_variables(rows)
        self._add_graph(self._without(problem.graph, squares))
        for row in map(rows.row, range(rows.m)):
            self._add(Term(self._addends(row.columns, row.coefficients), Interval(row.lower, row.upper)))
        if problem.higher is not None:
            self._add_gates(problem.higher)

    @property
    def tables(self) -> list[Table]:
        return [Table(*each) for each in (*self._costs.items(), *self._allowed.items())]

    def bit_of(self, variable: int) -> int | None:
        """One of the problem's that is part of a variable. That of a gate has none."""
        return next((bit for bit, (owner, _) in self._bits.items() if owner == variable), None)

    def _add_variables(self, rows: System) -> None:
        # A conflict between two bits is cheaper as a table than as a variable with both their neighbours.
        suitable = ((rows.lengths > 2) | (rows.lower > 0)) & (rows.lengths < _MOST_VALUES)
        _, groups, filled = rows.selected(suitable).groups()
        for variable, needs_one in watched(enumerate(filled.tolist()), self._stopped):
            bits = groups.items[groups.starts[variable] : groups.starts[variable + 1]].tolist()
            self.sizes.append(size := len(bits) + (not needs_one))
            values = np.eye(size, dtype=np.int64)[size - len(bits) :]
            self._bits |= {bit: (variable, ones) for bit, ones in zip(bits, values, strict=True)}

    def _without(self, graph: Graph, squares: Sequence[Penalty]) -> Graph:
        if not squares:
            return graph
        for (columns, coefficients, lower, upper), weight, _ in squares:
            self._add(Term(self._addends(columns, coefficients), Square(lower, upper), 2 * weight))
        rows = WideSystem.of(graph.n - 1, [each.row for each in squares])
        graph, constant = with_squares(graph, rows, -np.array([each.weight for each in squares], object))
        self.constant += constant
        return graph

    def _add_graph(self, graph: Graph) -> None:
        kind, spins = (
            graph.weights.dtype,
            {bit + 1: (each, 1 - 2 * x) for bit, (each, x) in self._bits.items()},
        )
        for head, tail, weight in zip(
            *(each.tolist() for each in (graph.heads, graph.tails, graph.weights)), strict=True
        ):
            second, values = spins[tail]
            first, others = spins[head] if head else (second, 1)
            values = values.astype(kind, copy=False) * weight
            if first == second:
                self._add_table((second,), values * others)
            elif first < second:
                self._add_table((first, second), np.multiply.outer(others, values))
            else:
                self._add_table((second, first), np.multiply.outer(values, others))

    def _add_gates(self, higher: Higher) -> None:
        gates = [
            self._gate(literals, higher.gates.xor)
            for literals in watched(higher.gates.lists(), self._stopped)
        ]
        for gate, weight in zip(gates, higher.weights.tolist(), strict=True):
            if weight:
                self.constant -= min(weight, 0)
                self._add(gate._replace(weight=weight))
        own: dict[int, int] = {}
        for row in map(higher.rows.row, range(higher.rows.m)):
            self._add_row_of_gates(row, gates, own)

    def _gate(self, literals: list[int], xor: bool) -> Term:
        """A negated literal is 1 less its bit, and spin 0 has the literals false and true."""
        free, negated = [each for each in literals if each > 1], sum(each & 1 for each in literals)
        addends = self._addends([(each >> 1) - 1 for each in free], [1 - 2 * (each & 1) for each in free])
        needed = len(literals) - negated
        return Term(addends, Parity((1 + negated) % 2) if xor else Interval(needed, needed), 1)

    def _add_row_of_gates(self, row: Row, gates: list[Term], own: dict[int, int]) -> None:
        """`own` has the variables that gates have been given."""
        kind, sides = row.coefficients.dtype, Interval(row.lower, row.upper)
        entries = list(zip(row.columns.tolist(), row.coefficients.tolist(), strict=True))
        scope = tuple(sorted({variable for k, _ in entries for variable in gates[k].addends}))
        if self._is_short(scope):
            sums = np.zeros([self.sizes[variable] for variable in scope], kind)
            for k, coefficient in entries:
                sums += gates[k].tabulated(scope).astype(kind) * coefficient
            return self._add_table(scope, sides.at(sums))
        addends: dict[int, np.ndarray] = {}
        for k, coefficient in entries:
            if len(gates[k].addends) == 1:
                (variable,) = gates[k].addends
                values = gates[k].tabulated([variable])
            else:
                variable, values = (
                    own[k] if k in own else own.setdefault(k, self._variable_for(gates[k])),
                    _BIT,
                )
            addends[variable] = addends.get(variable, 0) + values.astype(kind) * coefficient
        self._add(Term(addends, sides))

    def _variable_for(self, gate: Term) -> int:
        """An AND gate's sum never passes the one at which it is 1, and stays within `span` below it."""
        variable, function = len(self.sizes), gate.function
        self.sizes.append(2)
        if isinstance(function, Parity):
            self._add(Term(gate.addends | {variable: _BIT}, Parity(1 - function.remainder)))
        else:
            span = max(1, function.upper - sum(int(each.min()) for each in gate.addends.values()))
            sides = Interval(function.upper - span, function.upper - 1)
            self._add(Term(gate.addends | {variable: -span * _BIT}, sides))
        return variable

    def _addends(
        self, bits: Iterable[int], coefficients: Sequence[int] | np.ndarray
    ) -> dict[int, np.ndarray]:
        found: dict[int, np.ndarray] = {}
        kind = np.asarray(coefficients).dtype
        for bit, coefficient in zip(bits, coefficients, strict=True):
            variable, ones = self._bits[bit]
            found[variable] = found.get(variable, 0) + ones.astype(kind, copy=False) * coefficient
        return found

    def _is_short(self, scope: Scope) -> bool:
        entries = math.prod(max(2, self.sizes[variable]) for variable in scope[:64])
        if short := len(scope) <= 2 or entries <= self._table_entries:
            self.largest_table = max(self.largest_table, entries * (len(scope) > 2))
        return short

    def _add(self, term: Term) -> None:
        if self._is_short(scope := tuple(sorted(term.addends))):
            self._add_table(scope, term.tabulated(scope))
        else:
            self.terms.append(term)

    def _add_table(self, scope: Scope, entries: np.ndarray) -> None:
        if self._stopped():
            raise GivenUpError
        if entries.dtype == bool:
            if not entries.all():
                self._allowed[scope] = entries & self._allowed.get(scope, True)
        elif (known := self._costs.get(scope)) is None:
            self._costs[scope] = entries
        else:
            self._costs[scope] = np.asarray(known.astype(object) + entries.astype(object), object)
