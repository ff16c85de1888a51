"""Spells out a model's objective, ranges and rows for the formats that hold all three."""

from collections.abc import Hashable
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from exactqubo.errors import InputError
from exactqubo.formats.text.numerals import spell, spell_one
from exactqubo.formats.writing import Target, linear_and_pairs, restated_as_qubo
from exactqubo.model import Model
from exactqubo.model.exact import Rationals
from exactqubo.model.rounded import marked
from exactqubo.model.rows import Rows, Side


class Line(NamedTuple):
    """A row whose numbers all have decimal spellings. `words` are the coefficients of `columns`."""

    name: Hashable
    columns: list[int]
    words: list[str]
    lower: Side
    upper: Side

    @property
    def ranged(self) -> bool:
        """Whether it has two different sides."""
        return self.lower is not None and self.upper is not None and self.lower != self.upper


def as_program(model: Model, target: Target) -> Model:
    """The model over integer variables of step 1."""
    for integer in model.integers:
        if integer.step != 1:
            label = model.labels[integer.position]
            raise InputError(f"it has no spins among other variables, such as {label!r}; make them binary")
    return restated_as_qubo(model, target)


def objective(
    model: Model, names: list[str], pair_factor: int
) -> tuple[list[tuple[str, str, str]], list[tuple[str, str, str]]]:
    """A linear term for every variable, and the products. A square has twice its coefficient."""
    linear, pairs = linear_and_pairs(model, names, pair_factor)
    squared = [(names[each.position], 2 * each.square) for each in model.integers if each.square]
    # Older releases of HiGHS misread an MPS file in which a square follows its variable's other products.
    return linear, [(name, name, spell_one(value)) for name, value in squared] + pairs


def lines_of(model: Model, target: Target) -> list[Line]:
    """The rows as they stand, or as integers where they hold a fraction like ⅓ or would be read otherwise."""
    rows = model.constraints
    sides = [side for side in rows.lower + rows.upper if side is not None]
    if not all(map(_is_decimal, {rows.denominator, *(side.denominator for side in sides)})):
        return integer_lines(model, target)
    columns, words = rows.columns.tolist(), spell(rows.values)
    parts = zip(rows.names, rows.spans(), rows.lower, rows.upper, strict=True)
    lines = [Line(name, columns[span], words[span], lower, upper) for name, span, lower, upper in parts]
    if misread := _other_tolerance(rows):
        scaled = integer_lines(model, target)
        return [scaled[k] if k in misread else line for k, line in enumerate(lines)]
    return lines


def _other_tolerance(rows: Rows) -> set[int]:
    """The rows to which a reader would give another tolerance. Each side may become a row of its own."""
    exact, found = rows.tolerating(()), set[int]()
    for sides in (rows.lower, rows.upper):
        read = marked(exact, rows.owners, rows.values, sides).each_tolerance
        both = zip(sides, read, rows.each_tolerance, strict=True)
        found |= {k for k, (side, theirs, ours) in enumerate(both) if side is not None and theirs != ours}
    return found


def integer_lines(model: Model, target: Target) -> list[Line]:
    """The rows in integers, with the same solutions."""
    lines = []
    for name, row in zip(model.constraints.names, model.widened.integer_form(), strict=True):
        words = spell(Rationals(np.asarray(row.coefficients), 1))
        sides = (None if side is None else Fraction(side) for side in (row.lower, row.upper))
        lines.append(Line(name, row.columns.tolist(), words, *sides))
    if lines:
        widened = " with the tolerance in their sides" * bool(model.constraints.tolerances)
        target.notes.append(f"rows scaled to coprime integers{widened}")
    return lines


def one_sided(lines: list[Line], target: Target, ranges: bool = False) -> list[Line]:
    """Rows with one side, or equalities. With `ranges`, also two sides that stand in order."""
    kept, split = [], False
    for line in lines:
        if line.ranged and not (ranges and Fraction(line.lower or 0) < Fraction(line.upper or 0)):
            kept.append(line._replace(name=f"{line.name}_lower", upper=None))
            kept.append(line._replace(name=f"{line.name}_upper", lower=None))
            split = True
        elif line.lower is not None or line.upper is not None:
            kept.append(line)
    if split:
        target.notes.append("rows with two sides written as two rows")
    if any(line.lower is None and line.upper is None for line in lines):
        target.notes.append("rows without a side left out")
    return kept


def relation(line: Line) -> tuple[str, Fraction]:
    """A row's relation and right side. A row with two sides gives its lower one."""
    if line.lower is None:
        return "<=", Fraction(line.upper or 0)
    return "=" if line.lower == line.upper else ">=", line.lower


def _is_decimal(denominator: int) -> bool:
    return pow(10, denominator.bit_length(), denominator) == 0
