"""Follows the search of a problem with rows. Minima are now taken over the feasible states alone."""

from collections.abc import Callable
from typing import Any

import numpy as np

from exactqubo.checker.graph import Graph
from exactqubo.checker.records import Record, choice, fields, integers, require, wide_integers
from exactqubo.checker.rows.backtrack import backtrack, propagation
from exactqubo.checker.rows.exact import divisibility, wide_linear
from exactqubo.checker.rows.linear import farkas, linear
from exactqubo.checker.rows.products import products
from exactqubo.checker.rows.program import MAX_ROW, Finding, Origin, Program, Row, Rows
from exactqubo.checker.rows.squares import with_squares
from exactqubo.checker.rows.symmetry import orbit
from exactqubo.checker.tree import Level, Tree, View, classes, contracted, deeper

# Rules that bound each value of each variable, and those that only bound the node.
FINDINGS: dict[str, Callable[[Program, Record], Finding]] = {
    "linear": linear,
    "propagation": propagation,
    "products": products,
}
ROW_RULES: dict[str, Callable[[Program, Record], Any]] = FINDINGS | {
    "backtrack": backtrack,
    "farkas": farkas,
    "divisibility": divisibility,
    "wide_linear": wide_linear,
}
_ONCE = "only the model's own rows can be restated"


class ConstrainedTree(Tree):
    """The bound starts above every energy, and stays there only if no state is feasible."""

    def __init__(self, graph: Graph, rows: list[Row], own: bool = False) -> None:
        super().__init__(graph)
        self.bound, self._stated, self.rows = graph.total + 1, rows, Rows.of(graph.n - 1, rows)
        self._exact = [row for row in rows if sum(map(abs, row.values)) > MAX_ROW]
        self._priced, self._own = (Tree(graph), 0), own

    def prices(self, record: Record) -> None:
        """A row's square is at most zero where the row holds, so adding it raises no feasible energy."""
        numbers, prices = fields(record, "rows", "prices")
        rows = self.rows.chosen(numbers, "the rows")
        prices = wide_integers(prices, "the prices", (1 + self.graph.total) << 64, len(rows.lower))
        require((prices >= 0).all(), "a price is negative")
        graph, constant = with_squares(self.graph, rows, prices)
        self._priced = Tree(graph), constant

    def absorbed(self, record: Record) -> tuple[Tree, int]:
        """The priced graph alone. Its minimum over all states is no more than that over the feasible ones."""
        fields(record)
        require(self._own, _ONCE)
        return Tree(self._priced[0].graph), self._priced[1]

    def exclude(self, record: Record) -> None:
        name, reason, literals = fields(record, "node", "reason", "literals")
        level = self._take(name)
        view, program = self._program(level, reason)
        found = choice(reason, "rule", FINDINGS)(program, reason)
        literals = integers(literals, "the literals", 0, 2 * program.n - 1)
        require(len(literals), "there are no literals")
        self._count(view, program.energy(int(found.table.ravel()[literals ^ 1].min()), found.shift))
        self.open[name] = _with(level, view, literals)

    def orbit(self, record: Record) -> None:
        """A point with a 1 in the orbit has an image, as good as itself, in which the variable is 1."""
        name, variable, generators, needed = fields(record, "node", "variable", "generators", "needed")
        level = self._take(name)
        view, program = self._program(level)
        members = np.flatnonzero(orbit(program, variable, generators))
        one, none = _with(level, view, np.array([2 * variable + 1])), _with(level, view, 2 * members)
        if needed is False:
            self.open |= {name + "-": one, name + "+": none}
        else:
            rows = self._program(none)[1].rows
            require(needed is True and (rows.lower > rows.upper).any(), "no row needs a 1 in the orbit")
            self.open[name] = one

    def slacks(self, record: Record) -> tuple[Tree, int]:
        """A sum that is its upper side or one less makes that side with one value of a new variable."""
        require(self._own, _ONCE)
        numbers, rows, n = fields(record, "rows")[0], list(self._stated), self.graph.n
        chosen = self.rows.chosen(numbers, "the rows")
        require(not self._exact and (chosen.upper - chosen.lower == 1).all(), "a row has more than two sums")
        for variable, (k, side) in enumerate(zip(numbers, chosen.upper.tolist(), strict=True), n - 1):
            rows[k] = Row([*rows[k].columns, variable], [*rows[k].values, 1], side, side)
        return ConstrainedTree(self.graph._replace(n=n + len(numbers)), rows), 0

    def _close(self, level: Level, reason: Any) -> None:
        if type(reason) is not dict or str(reason.get("rule")) not in ROW_RULES:
            return super()._close(level, reason)
        view, program = self._program(level, reason)
        found = choice(reason, "rule", ROW_RULES)(program, reason)
        if found is not None:
            self._count(view, program.energy(found.floor, found.shift) if type(found) is Finding else found)

    def _program(self, level: Level, reason: Any = None) -> tuple[View, Program]:
        view, (_, number, sign) = contracted(self.graph, level), classes(self.graph.n, level)
        origin = Origin(self._stated, self._exact, number[1:], sign[1:] < 0, self.graph.total.bit_length())
        if type(reason) is dict and "coarsened" in reason:
            choice(reason, "coarsened", {"node": True})
            rows = Rows.of(view.graph.n - 1, [origin.row(k) for k in range(len(self._stated))])
        else:
            rows = self.rows.contracted(number, sign)
        return view, Program(view.graph, rows, origin)

    def _view(self, level: Level, reason: Any) -> View:
        if type(reason) is not dict or "priced" not in reason:
            return super()._view(level, reason)
        require(reason.pop("priced") is True, '"priced" must be true where it is given')
        view = self._priced[0]._view(level, reason)
        return view._replace(constant=view.constant + self._priced[1])


def _with(level: Level, view: View, literals: np.ndarray) -> Level:
    """The level on which the literals are true."""
    spins, signs = view.spins[1 + (literals >> 1)].tolist(), (1 - 2 * (literals & 1)).tolist()
    return deeper(level, [(spin, 0, sign) for spin, sign in zip(spins, signs, strict=True)])
