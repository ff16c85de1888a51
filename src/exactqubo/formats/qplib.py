"""QPLIB's format. The objective and each row are ½xᵀQx + bᵀx, with Q one triangle."""

import math
from collections.abc import Hashable, Sequence
from fractions import Fraction

import numpy as np

from exactqubo.errors import InputError
from exactqubo.formats.edge_list import numbered_entries, require_within
from exactqubo.formats.listing import as_program, lines_of, objective, times
from exactqubo.formats.parsed_file import MAX_LISTED, ParsedFile, limit
from exactqubo.formats.text.numerals import number, quote, scaled, spell_one
from exactqubo.formats.text.source import Source
from exactqubo.formats.text.table import Table, split
from exactqubo.formats.writing import Target, join_lines, numbers_for, require_unconditional
from exactqubo.model import Model, Sense
from exactqubo.model.builder import Triplets, assemble
from exactqubo.model.exact import Rationals, joined, rationals
from exactqubo.model.integers import MIP_ADVICE
from exactqubo.model.rows import ONE, Limit, StatedRow
from exactqubo.model.terms import require_size

_INFINITY = "1e308"


class _Cursor:
    """Hands out a file's rows in order. Whatever follows the cells that a row needs is a remark."""

    def __init__(self, table: Table) -> None:
        self._table, self._next = table, 0

    def rows(self, count: int, width: int, what: str) -> Table:
        rows = self._table[self._next : self._next + count]
        if len(rows) < count:
            end = f"at {self._table.place(-1)}" if len(self._table) else "at once"
            raise InputError(f"the file ends {end}, short of {what}; is it cut short?")
        self._next += count
        rows = rows.first_columns(width)
        rows.require_width(width, what)
        return rows

    def word(self, what: str) -> tuple[str, str]:
        row = self.rows(1, 1, what)
        return row.row(0)[0], row.place(0)

    def count(self, what: str) -> int:
        return int(self.rows(1, 1, what).whole_numbers(0, what)[0])

    def by_number(self, count: int, what: str) -> tuple[np.ndarray, Table]:
        """Rows `k value` for some of `count` variables or constraints."""
        rows = self.rows(self.count(f"the number of {what}"), 2, f"the {what}")
        index = rows.whole_numbers(0, "a number in a list")
        require_within(rows, index[None], count, 1)
        if len(np.unique(index)) < len(index):
            raise InputError(f"the {what} from {rows.place(0)} give one number twice")
        return index - 1, rows

    def limits(self, count: int, what: str, infinity: Limit = math.inf) -> list[Limit]:
        """A default and its exceptions, as one value for each of `count`."""
        default = self.rows(1, 1, f"the default of the {what}")
        values = [_limit(default, 0, 0, infinity)] * count
        index, rows = self.by_number(count, what)
        for row, k in enumerate(index.tolist()):
            values[k] = _limit(rows, row, 1, infinity)
        return values

    def skip(self, count: int, what: str) -> None:
        self.word(f"the default of the {what}")
        self.by_number(count, what)

    def names(self, count: int, what: str) -> dict[int, str]:
        index, rows = self.by_number(count, what)
        names = dict(zip(index.tolist(), rows.column(1), strict=True))
        if len(set(names.values())) < len(names):
            raise InputError(f"the {what} from {rows.place(0)} are not distinct")
        return names


def read_qplib(source: Source) -> Model:
    cursor = _Cursor(split(source.text, "!"))
    kind, sense = _heading(cursor)
    has_rows = kind[2] not in "NB"
    n = cursor.count("the number of variables")
    require_size(n)
    m = cursor.count("the number of constraints") if has_rows else 0
    rows, cols, values = _terms(cursor, n, linear=kind[0] == "L")
    offset = number(*cursor.word("the objective's constant"))
    if kind[1] == "B" and not has_rows:
        cursor.word("the value for infinity")
        return assemble(Model, _labels(cursor, n, None), (rows, cols, values), sense, offset=offset)

    require_size(n, "variables", MAX_LISTED)
    require_size(m, "constraints", MAX_LISTED)
    parsed = ParsedFile(sense)
    entries = _entries(cursor, parsed, kind[2], m, n)
    infinity = _limit(cursor.rows(1, 1, "the value for infinity"), 0, 0, math.inf)
    if has_rows:
        sides = [cursor.limits(m, what, infinity) for what in ("left-hand sides", "right-hand sides")]
        parsed.rows = [StatedRow(None, *pair) for pair in zip(*sides, strict=True)]
    _take_variables(cursor, parsed, kind[1], n, infinity)
    parsed.names = {label: k for k, label in enumerate(_labels(cursor, n, m if has_rows else None))}
    for k, name in cursor.names(m, "constraint names").items() if has_rows else ():
        parsed.rows[k].name = name
    terms = np.append(rows, ONE), np.append(cols, ONE), joined(values, rationals([offset]))
    return parsed.model_of(terms, entries, source.notes)


def write_qplib(model: Model, target: Target) -> str:
    require_unconditional(model)
    model = as_program(model, target)
    linear, pairs = objective(model, numbers_for(model, target, 1), pair_factor=2)
    lines = lines_of(model, target)
    if any(line.name != f"c{k + 1}" for k, line in enumerate(lines)):
        target.notes.append("rows renamed in order, from c1")
    entries = [
        f"{k + 1} {column + 1} {word}"
        for k, line in enumerate(lines)
        for column, word in zip(line.columns, line.words, strict=True)
    ]
    lower = {k: spell_one(line.lower) for k, line in enumerate(lines) if line.lower is not None}
    upper = {k: spell_one(line.upper) for k, line in enumerate(lines) if line.upper is not None}
    sides = _listed(f"-{_INFINITY}", lower, "left-hand side") + _listed(_INFINITY, upper, "right-hand side")
    bounds = _listed("0", {each.position: _end(each.lower, "-") for each in model.squared}, "lower bound")
    bounds += _listed("1", {each.position: _end(each.upper, "") for each in model.squared}, "upper bound")
    continuous = {each.position: "0" for each in model.implied if each.continuous}
    bounds += _listed("1", continuous, "variable type") if continuous else []
    products = [
        f"{k + 1} {j + 1} {i + 1} {times(word, 2)}"
        for k, line in enumerate(lines)
        for ((i, _), (j, _)), word in line.products
    ]
    kind = "QG" if continuous else "QI" if model.squared else "QB"
    kind += "Q" if products else "L" if lines else "B" if model.squared else "N"
    return join_lines(
        ["model", kind, f"{model.sense}imize", f"{model.n} # variables"],
        [f"{len(lines)} # constraints"] if lines else [],
        [f"{len(pairs)} # quadratic terms", *(f"{j} {i} {q}" for i, j, q in pairs)],
        _listed("0", {k: q for k, (_, _, q) in enumerate(linear)}, "linear coefficient"),
        [f"{spell_one(model.offset)} # constant"],
        [f"{len(products)} # quadratic terms of the constraints", *products] if products else [],
        [f"{len(entries)} # terms of the constraints", *entries] if lines else [],
        [f"{_INFINITY} # infinity", *(sides if lines else []), *(bounds if model.squared else [])],
        _listed("0", {}, "starting value"),
        _listed("0", {}, "starting constraint dual") if lines else [],
        [*_listed("0", {}, "starting dual"), "0 # variable names", "0 # constraint names"],
    )


def _end(bound: Fraction | int | None, sign: str) -> str:
    return sign + _INFINITY if bound is None else spell_one(Fraction(bound))


def _listed(default: str, others: dict[int, str], what: str) -> list[str]:
    return [f"{default} # default {what}", f"{len(others)} # {what}s"] + [
        f"{k + 1} {word}" for k, word in others.items()
    ]


def _heading(cursor: _Cursor) -> tuple[str, Sense]:
    cursor.word("the problem's name")
    kind, place = cursor.word("the problem's type")
    kind = kind.upper()
    if len(kind) != 3 or kind[0] not in "LDCQ" or kind[1] not in "CBMIG" or kind[2] not in "NBLDCQ":
        raise InputError(f"{place}: {quote(kind)} is not a QPLIB problem type, such as QBN")
    if kind[1] == "C":
        raise InputError(f"{place}: all variables of type {kind} are continuous. {MIP_ADVICE}")
    sense, place = cursor.word("the objective's sense")
    if sense.lower()[:3] not in ("min", "max"):
        raise InputError(f"{place}: expected minimize or maximize, but found {quote(sense)}")
    return kind, "min" if sense.lower().startswith("min") else "max"


def _terms(cursor: _Cursor, n: int, linear: bool) -> Triplets:
    count = 0 if linear else cursor.count("the number of quadratic terms")
    _, rows, cols, quadratic = numbered_entries(cursor.rows(count, 3, "the quadratic terms `i j q`"), n, 1)
    default = cursor.rows(1, 1, "the default linear coefficient").numbers(0)
    index, listed = cursor.by_number(n, "linear coefficients")
    others = np.setdiff1d(np.arange(n), index) if default.numerators[0] else index[:0]
    defaults = Rationals(np.repeat(default.numerators, len(others)), default.denominator)
    return (
        np.concatenate([rows, index, others]),
        np.concatenate([cols, np.full(len(index) + len(others), ONE)]),
        joined(scaled(quadratic, 1, 2), listed.numbers(1), defaults),
    )


def _entries(cursor: _Cursor, parsed: ParsedFile, kind: str, m: int, n: int) -> Triplets:
    count = cursor.count("the number of the constraints' quadratic terms") if kind in "DCQ" else 0
    quadratic = cursor.rows(count, 4, "the constraints' quadratic terms `row i j q`")
    rows, i, j = _indices(quadratic, 2, m, n)
    products = np.fromiter(map(parsed.pair, i.tolist(), j.tolist()), np.int64, count)
    count = 0 if kind in "NB" else cursor.count("the number of the constraints' terms")
    linear = cursor.rows(count, 3, "the constraints' terms `row variable a`")
    owners, columns = _indices(linear, 1, m, n)
    values = joined(scaled(quadratic.numbers(3), 1, 2), linear.numbers(2))
    return np.append(rows, owners), np.append(products, columns), values


def _indices(table: Table, factors: int, m: int, n: int) -> np.ndarray:
    """The constraint and then the variables of each term, counted from 0."""
    index = np.array([table.whole_numbers(k, "a number in a list") for k in range(factors + 1)])
    if len(outside := np.flatnonzero((index[0] < 1) | (index[0] > m))):
        raise InputError(f"{table.place(outside[0])}: constraint {index[0, outside[0]]} is outside 1 to {m}")
    require_within(table, index[1:], n, 1)
    return index - 1


def _take_variables(cursor: _Cursor, parsed: ParsedFile, kind: str, n: int, infinity: Limit) -> None:
    if kind == "B":
        parsed.binary = set(range(n))
        return
    parsed.lower = dict(enumerate(cursor.limits(n, "lower bounds", infinity)))
    parsed.upper = dict(enumerate(cursor.limits(n, "upper bounds", infinity)))
    types = [1] * n if kind == "I" else cursor.limits(n, "variable types")
    if not set(types) <= {0, 1, 2}:
        raise InputError("a variable's type must be 0 for continuous, 1 for integer or 2 for binary")
    parsed.integer, parsed.binary = ({k for k in range(n) if types[k] == code} for code in (1, 2))


def _labels(cursor: _Cursor, n: int, m: int | None) -> Sequence[Hashable]:
    cursor.skip(n, "starting values")
    if m is not None:
        cursor.skip(m, "starting constraint duals")
    cursor.skip(n, "starting duals")
    names = cursor.names(n, "variable names")
    return [names.get(k, k + 1) for k in range(n)] if names else range(1, n + 1)


def _limit(table: Table, row: int, column: int, infinity: Limit) -> Limit:
    value = limit(table.row(row)[column], int(table.lines[row]))
    return value if -infinity < value < infinity else math.copysign(math.inf, value)
