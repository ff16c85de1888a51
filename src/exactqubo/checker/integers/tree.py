"""Follows a search that takes integers by value. A node is a box.

Each record is about the points whose objective is at most its "most", and the energy just past that is
counted as a bound. So every feasible point below the least of those bounds keeps all rows, and lies in `box`
and in the box of an open node.
"""

from fractions import Fraction
from typing import Any

import numpy as np

from exactqubo.checker.integers.boxes import Box, Inequality, added, lowered
from exactqubo.checker.integers.derivations import DERIVATIONS
from exactqubo.checker.integers.ellipsoid import Tangent, points_left
from exactqubo.checker.integers.program import IntegerProgram
from exactqubo.checker.records import (
    MAX_INTEGER,
    Record,
    choice,
    fields,
    integer,
    integers,
    require,
    wide_integer,
)
from exactqubo.checker.rows.node import Row
from exactqubo.checker.tree import Level, Tree
from exactqubo.checker.watch import pulse
from exactqubo.errors import CertificateError

# The name of the row that bounds the objective.
_OBJECTIVE = -1
_MOST_MULTIPLIER = 2**256


class IntegerTree(Tree):
    def __init__(self, tree: Tree, rows: list[Row], record: Record) -> None:
        super().__init__(tree.graph)
        self._source = tree
        self.program, self._root = IntegerProgram(tree.graph, record), self.open[""]
        self.bound: int = tree.graph.total + 1 if tree.bound is None else tree.bound
        self.rows = {
            2 * k + side: half
            for k, row in enumerate(rows)
            for side, half in enumerate(self.program.halves(row))
        }
        self.equations = {name for name in self.rows if rows[name >> 1].lower == rows[name >> 1].upper}
        self.largest = max((sum(map(abs, row.values)) for row in rows), default=1)
        self.box: Box | None = self.program.box
        # Open nodes may be many, so their boxes are packed.
        self._dtype = np.min_scalar_type(-1 - max(self.program.box, default=0))
        self._boxes: dict[str, np.ndarray | None] = {"": np.array(self.program.box, self._dtype)}
        self._packed, self._total, self._most = self._boxes[""], tree.graph.total, 0
        self._least: int | None = None
        self._objective: Inequality | None = None

    def derive(self, record: Record) -> None:
        """Add a row. It is propagated at once, so that one of a single term is a bound."""
        self._aim(record)
        name = integer(record.pop("row", None), "the name", 0)
        require(name not in self.rows, "the name is taken")
        columns = integers(record.pop("columns", None), "the columns", 0, self.program.n - 1).tolist()
        values = integers(record.pop("values", None), "the values", count=len(columns)).tolist()
        require(len(set(columns)) == len(columns), "the columns must be distinct")
        side = integer(record.pop("side", None), "the side", -MAX_INTEGER)
        claim = Inequality.of(dict(zip(columns, values, strict=True)), side)
        rule = choice(record, "rule", DERIVATIONS)
        require(self.box is None or rule(self, self.box, claim, record), "the row does not follow")
        self.rows[name] = claim
        if len(columns) == 1:
            self._narrow(self.propagated([name], self.box))

    def tighten(self, record: Record) -> None:
        """Shrink the box of a node, which may then branch, or without a node that of the whole problem."""
        self._aim(record)
        name, branch = record.pop("node", ""), record.pop("branch", None)
        if name is None:
            require(branch is None, "only a node can branch")
            return self._narrow(self._stepped(self.box, record))
        box = self._stepped(self._taken(name), record)
        children = {name: box}
        if branch is not None:
            j, value = integers(branch, "the branch", count=2).tolist()
            integer(j, "the variable", 0, self.program.n - 1)
            children = {
                name + "-": lowered(box, 2 * j + 1, value),
                name + "+": lowered(box, 2 * j, -value - 1),
            }
        for child, box in children.items():
            self.open[child] = self._root
            self._boxes[child] = None if box is None else np.array(box, self._dtype)

    def leaf(self, record: Record) -> None:
        name, level, reason = fields(record, "node", "level", "reason")
        box = self._taken(name)
        integer(level, "the level", 0, 0)
        if type(reason) is not dict or reason.get("rule") != "box":
            return self._close(self._root, reason)
        del reason["rule"]
        self._aim(reason)
        require(self._stepped(box, reason) is None, "the box is not empty")

    def _close(self, level: Level, reason: Any) -> None:
        """Any other reason is about the whole problem, in its bits."""
        self._source._close(level, reason)
        self.bound = self.bound if self._source.bound is None else min(self.bound, self._source.bound)

    def row(self, name: Any, box: Box) -> Inequality:
        if name == _OBJECTIVE and type(name) is int:
            return self._objective_row(box)[0]
        require(type(name) is int and name in self.rows, "a row is unknown")
        return self.rows[name]

    def propagated(self, names: Any, box: Box | None) -> Box | None:
        """The box is changed in place."""
        require(type(names) is list, "the rows must be a list")
        pulse()
        for name in names:
            if box is None or not self.row(name, box).propagate(box):
                return None
        return box

    def _aim(self, record: Record) -> None:
        far = 8 * self._total + 8
        self._most = wide_integer(record.pop("most", None), "the most", -far, far)
        if self._least is None or self._most < self._least:
            self._least = self._most
            self.bound = min(self.bound, self.graph.round_up(int(self.graph.w.sum()) + self._most + 1))

    def _objective_row(self, box: Box, point: Any = None, places: Any = 0) -> tuple[Inequality, int]:
        if self._objective is not None and point is None:
            return self._objective._replace(side=self._most), 0
        row, scale = self.program.at_most(self._most, box, point, places)
        self._objective = row if self.program.hessian is None else None
        return row, scale

    def _stepped(self, box: Box | None, record: Record) -> Box | None:
        """Propagate some rows, and then a sum of rows, with the objective's if there is a shift for it.

        An ellipsoid then empties the box, if none of its points is feasible and low enough.
        """
        box = self.propagated(record.pop("propagated", None), box)
        if box is None or not record:
            return box
        shift, tangent = record.pop("shift", None), (record.pop("point", None), record.pop("places", 0))
        listing: Record = {name: record.pop(name) for name in ("order", "triangle", "bits") if name in record}
        names, multipliers = fields(record, "rows", "multipliers")
        names = integers(names, "the rows", 0).tolist()
        require(type(multipliers) is list and len(multipliers) == len(names), "the multipliers do not fit")
        multipliers = [wide_integer(y, "a multiplier", 0, _MOST_MULTIPLIER) for y in multipliers]
        weighted = [(y, self.row(name, box)) for y, name in zip(multipliers, names, strict=True)]
        if shift is not None:
            objective, scale = self._objective_row(box, *tangent)
            power = integer(shift, "the shift", -self._total.bit_length() - 512, 512) - scale
            weighted = [(1 << max(power, 0), objective), *((y << max(-power, 0), row) for y, row in weighted)]
        if not (total := added(weighted)).propagate(box):
            return None
        if not listing:
            return box
        hessian, (point, places) = self.program.hessian, tangent
        if hessian is None or shift is None or point is None:
            raise CertificateError("an ellipsoid needs a tangent")
        z, weight = [Fraction(each, 1 << places) for each in point], 1 << max(power, 0) + scale
        for left in points_left(Tangent(total, weight, z, hessian), box, listing):
            excluded = self.propagated([_OBJECTIVE, *self.rows], left) is None
            require(excluded, "a point in the ellipsoid is feasible")
        return None

    def _narrow(self, box: Box | None) -> None:
        self.box, self._packed = box, None

    def _taken(self, name: Any) -> Box | None:
        """The box of a node, which is no longer open, within that of the whole problem."""
        require(type(name) is str and name in self.open, "the node is not open")
        del self.open[name]
        if (own := self._boxes.pop(name)) is None or self.box is None:
            return None
        if self._packed is None:
            self._packed = np.array(self.box, self._dtype)
        box = np.minimum(own, self._packed).astype(np.int64)
        return None if (box[::2] + box[1::2] < 0).any() else box.tolist()
