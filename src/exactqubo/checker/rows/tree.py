"""Follows the search of a problem with rows. Minima are now taken over the feasible states alone."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from exactqubo.checker.graph import Graph
from exactqubo.checker.records import Record, choice, fields, integers, require, wide_integers
from exactqubo.checker.rows.backtrack import backtrack, propagation
from exactqubo.checker.rows.cliques import with_cliques
from exactqubo.checker.rows.doubly_nonnegative import doubly_nonnegative
from exactqubo.checker.rows.exact import divisibility, wide_linear
from exactqubo.checker.rows.linear import farkas, linear
from exactqubo.checker.rows.node import MAX_ROW, ConstrainedNode, Finding, Row, Rows
from exactqubo.checker.rows.penalties import softened, with_squares
from exactqubo.checker.rows.symmetry import orbit
from exactqubo.checker.tree import Level, Tree, View, deeper

# Rules that bound each value of each variable, and those that only bound the node.
FINDINGS = {"linear": linear, "propagation": propagation, "products": doubly_nonnegative}
ROW_RULES: dict[str, Callable[[ConstrainedNode, Record], Any]] = FINDINGS | {
    "backtrack": backtrack,
    "farkas": farkas,
    "divisibility": divisibility,
    "wide_linear": wide_linear,
}
# The records that may restate a model's rows, each at most once and in this order.
RESTATEMENTS = "penalties", "absorb", "cliques", "slacks"


class ConstrainedTree(Tree):
    """The bound starts above every energy, and stays there only if no state is feasible."""

    def __init__(
        self, graph: Graph, rows: list[Row], counted: Iterable[int] = (), allowed: Sequence[str] = ()
    ) -> None:
        super().__init__(graph)
        self.bound: int = min([graph.total + 1, *counted])
        self.stated, self.rows = rows, Rows.of(graph.n - 1, rows)
        self._wide = [row for row in rows if sum(map(abs, row.values)) > MAX_ROW]
        self._penalised, self._allowed = (Tree(graph), 0), allowed

    def penalise(self, record: Record) -> None:
        """A row's square is at most zero where the row holds, so adding it raises no feasible energy."""
        numbers, weights = fields(record, "rows", "prices")
        rows = self.rows.chosen(numbers, "the rows")
        weights = wide_integers(weights, "the penalty weights", (1 + self.graph.total) << 64, len(rows.lower))
        require((weights >= 0).all(), "a penalty weight is negative")
        graph, constant = with_squares(self.graph, rows, weights)
        self._penalised = Tree(graph), constant

    def absorbed(self, record: Record) -> tuple[Tree, int]:
        """The penalised graph alone. Its minimum is no more than the least feasible energy."""
        fields(record)
        self._after("absorb")
        return Tree(self._penalised[0].graph), self._penalised[1]

    def exclude(self, record: Record) -> None:
        name, level, reason, literals = self._take(record, "reason", "literals")
        node = self._node(level, reason)
        found = choice(reason, "rule", FINDINGS)(node, reason)
        literals = integers(literals, "the literals", 0, 2 * node.n - 1)
        require(len(literals), "there are no literals")
        self._count(node.view, node.energy(int(found.table.ravel()[literals ^ 1].min()), found.shift))
        self.open[name] = _with(level, node, literals)

    def dominate(self, record: Record) -> None:
        """A variable in no row that can still be broken may be flipped at will."""
        name, level, pairs = self._take(dict(record), "pairs")
        self.open[name], node = level, self._node(level)
        held = node.rows.matrix[node.rows.breakable].indices + 1
        flipped = node.graph.pairs(pairs)[0]
        require(
            not self._wide and flipped.all() and not np.isin(flipped, held).any(), "a flip may break a row"
        )
        super().dominate(record)

    def orbit(self, record: Record) -> None:
        """A point with a 1 in the orbit has an image, as good as itself, in which the variable is 1."""
        name, level, variable, generators, needed = self._take(record, "variable", "generators", "needed")
        node = self._node(level)
        members = np.flatnonzero(orbit(node, variable, generators))
        one, none = _with(level, node, np.array([2 * variable + 1])), _with(level, node, 2 * members)
        if needed is False:
            self.open |= {name + "-": one, name + "+": none}
        else:
            rows = self._node(none).rows
            require(needed is True and (rows.lower > rows.upper).any(), "no row needs a 1 in the orbit")
            self.open[name] = one

    def slacks(self, record: Record) -> tuple[Tree, int]:
        """A sum that is its upper side or one less makes that side with one value of a new variable."""
        self._after("slacks")
        numbers, rows, n = fields(record, "rows")[0], list(self.stated), self.graph.n
        chosen = self.rows.chosen(numbers, "the rows")
        require(not self._wide and (chosen.upper - chosen.lower == 1).all(), "a row has more than two sums")
        for variable, (k, side) in enumerate(zip(numbers, chosen.upper.tolist(), strict=True), n - 1):
            rows[k] = Row([*rows[k].columns, variable], [*rows[k].values, 1], side, side)
        return ConstrainedTree(self.graph._replace(n=n + len(numbers)), rows, [self.bound]), 0

    def cliques(self, record: Record) -> tuple[Tree, int]:
        rows = with_cliques(self.graph.n - 1, self.stated, record)
        return ConstrainedTree(self.graph, rows, [self.bound], self._after("cliques")), 0

    def _after(self, restatement: str) -> Sequence[str]:
        require(restatement in self._allowed, "only the model's own rows can be restated, once and in order")
        return self._allowed[self._allowed.index(restatement) + 1 :]

    def _close(self, level: Level, reason: Any) -> None:
        if type(reason) is not dict or str(reason.get("rule")) not in ROW_RULES:
            return super()._close(level, reason)
        node = self._node(level, reason)
        found = choice(reason, "rule", ROW_RULES)(node, reason)
        if found is not None:
            bound = node.energy(found.floor, found.shift) if type(found) is Finding else found
            self._count(node.view, bound)

    def _node(self, level: Level, reason: Any = None) -> ConstrainedNode:
        here = type(reason) is dict and "coarsened" in reason and choice(reason, "coarsened", {"node": True})
        return ConstrainedNode(self.graph, level, self.stated, self._wide, None if here else self.rows)

    def _view(self, level: Level, reason: Any) -> View:
        if type(reason) is not dict or "priced" not in reason:
            return super()._view(level, reason)
        require(reason.pop("priced") is True, '"priced" must be true where it is given')
        view = self._penalised[0]._view(level, reason)
        return view._replace(constant=view.constant + self._penalised[1])


def penalties(tree: Tree, record: Record) -> tuple[Tree, int]:
    """Without "exchanges" the record is that of version 2, which has no rows before it and nothing after."""
    stated, later = list[Row](), RESTATEMENTS[1:] if "exchanges" in record else ()
    if isinstance(tree, ConstrainedTree):
        require(later, 'a "penalties" record without exchanges does not hold for a problem with rows')
        tree._after("penalties")
        stated = tree.stated
    graph, rows, bounds, constant = softened(tree.graph, stated, record)
    # "absorb" would lose the bounds that are counted here.
    return ConstrainedTree(graph, rows, bounds, later[bool(bounds) :]), constant


def _with(level: Level, node: ConstrainedNode, literals: np.ndarray) -> Level:
    """The level on which the literals are true."""
    return deeper(level, node.view.spins[1 + (literals >> 1)], 0 * literals, 1 - 2 * (literals & 1))
