"""Spells out a model's objective, ranges and rows for the formats that hold all three."""

import math
from bisect import bisect_left
from collections.abc import Callable, Collection, Hashable
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from exactqubo.errors import InputError
from exactqubo.formats.text.numerals import spell, spell_one
from exactqubo.formats.writing import Target, linear_and_pairs, other_formats, restated_as_qubo
from exactqubo.model import Model
from exactqubo.model.exact import Rationals
from exactqubo.model.implied.tolerances import continuous_entries
from exactqubo.model.monomials import Monomial
from exactqubo.model.plain import require_quadratic
from exactqubo.model.rounded import marked
from exactqubo.model.rows import Rows, Side


class Line(NamedTuple):
    """A row whose numbers all have decimal spellings. `words` are the coefficients of `columns`.

    Those are variables. `products` has each monomial with its coefficient.
    """

    name: Hashable
    columns: list[int]
    words: list[str]
    products: list[tuple[Monomial, str]]
    lower: Side
    upper: Side
    condition: tuple[int, int] | None = None

    @property
    def ranged(self) -> bool:
        """Whether it has two different sides."""
        return self.lower is not None and self.upper is not None and self.lower != self.upper


def as_program(model: Model, target: Target) -> Model:
    """The model over integer variables of step 1, with products of at most two."""
    model = require_quadratic(model, "it", other_formats(model))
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
    squared = [(names[each.position], 2 * each.square) for each in model.squared if each.square]
    # Older releases of HiGHS misread an MPS file in which a square follows its variable's other products.
    return linear, [(name, name, spell_one(value)) for name, value in squared] + pairs


def lines_of(model: Model, target: Target) -> list[Line]:
    """The rows as they stand, or as integers where they hold a fraction like ⅓ or would be read otherwise."""
    lines = _spelled_lines(model, target)
    for k, condition in model.indicators.items():
        lines[k] = lines[k]._replace(condition=condition)
    return lines


def _spelled_lines(model: Model, target: Target) -> list[Line]:
    rows = model.constraints
    sides = [side for side in rows.lower + rows.upper if side is not None]
    if not all(map(_is_decimal, {rows.denominator, *(side.denominator for side in sides)})):
        return _scaled_lines(model, target, range(len(rows)))
    columns, words = rows.columns.tolist(), spell(rows.values)
    parts = zip(rows.names, rows.spans(), rows.lower, rows.upper, strict=True)
    lines = [
        _line(model, name, columns[span], words[span], lower, upper) for name, span, lower, upper in parts
    ]
    if misread := _other_tolerance(rows):
        scaled = _scaled_lines(model, target, misread)
        return [scaled[k] if k in misread else line for k, line in enumerate(lines)]
    return lines


def _scaled_lines(model: Model, target: Target, needed: Collection[int]) -> list[Line]:
    """`integer_lines`, but a needed row with a continuous variable keeps its sides, which are scaled too."""
    lines, rows = integer_lines(model, target), model.constraints
    for k in {k for k, _, _ in continuous_entries(model) if k in needed} if model.implied else ():
        if rows.each_tolerance[k]:
            raise InputError(
                f"row {rows.names[k]!r} has a continuous variable and a tolerance, which no reader would "
                "give it again; write the model with the tolerance 0"
            )
        span, sides = slice(*rows.starts[k : k + 2]), (rows.lower[k], rows.upper[k])
        factor = math.lcm(rows.denominator, *(side.denominator for side in sides if side is not None))
        words = spell(Rationals(rows.numerators[span].astype(object) * (factor // rows.denominator), 1))
        scaled = (None if side is None else side * factor for side in sides)
        lines[k] = _line(model, rows.names[k], rows.columns[span].tolist(), words, *scaled)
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
        lines.append(_line(model, name, row.columns.tolist(), words, *sides))
    if lines:
        widened = " with the tolerance in their sides" * bool(model.constraints.tolerances)
        target.notes.append(f"rows scaled to coprime integers{widened}")
    return lines


def one_sided(
    lines: list[Line], target: Target, ranges: Callable[[Line], bool] = lambda _: False
) -> list[Line]:
    """Rows with one side, or equalities. Where `ranges` says so, also plain ones with two sides in order."""
    kept, split = [], False
    for line in lines:
        in_order = line.ranged and Fraction(line.lower or 0) < Fraction(line.upper or 0)
        if line.ranged and not (in_order and not line.products and not line.condition and ranges(line)):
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


def times(word: str, factor: int | Fraction) -> str:
    """A multiple of a spelled number."""
    return spell_one(Fraction(word) * factor)


def _line(
    model: Model, name: Hashable, columns: list[int], words: list[str], lower: Side, upper: Side
) -> Line:
    k = bisect_left(columns, model.n)
    products = [(model.monomials[j - model.n], word) for j, word in zip(columns[k:], words[k:], strict=True)]
    return Line(name, columns[:k], words[:k], products, lower, upper)


def _is_decimal(denominator: int) -> bool:
    return pow(10, denominator.bit_length(), denominator) == 0
