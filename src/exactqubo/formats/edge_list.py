"""The family of files that give `n m` and then m rows `i j q`. Only their meaning differs."""

import re
from collections.abc import Hashable, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from exactqubo.errors import InputError
from exactqubo.exact import Rationals
from exactqubo.formats.numerals import number, scaled
from exactqubo.formats.source import Source
from exactqubo.formats.table import Table
from exactqubo.model import Model, Sense
from exactqubo.terms import require_size


class Entries(NamedTuple):
    """Terms by position in `labels`, which are the file's own numbers or names."""

    labels: Sequence[Hashable]
    rows: np.ndarray
    cols: np.ndarray
    values: Rationals


def read_maxcut(source: Source, guessed: bool = False) -> Model:
    """A weighted graph. Where only the file's shape suggests one, a diagonal entry casts doubt."""
    entries, body = _entries(source, weight_optional=True)
    loops = np.flatnonzero(entries.rows == entries.cols)
    if len(loops) and guessed:
        raise InputError(
            f"{body.place(int(loops[0]))} is a diagonal entry, so this is no plain graph, and its content "
            "cannot tell what it means. Choose --format biqmac or qs (minimise xᵀQx, Q symmetric), mqlib "
            "(maximise it), coo or edges (each row one term), ising, maxcut or matrix"
        )
    return graph(entries, source.notes)


def graph(entries: Entries, notes: list[str]) -> Model:
    """The Max-Cut problem with an edge for each entry."""
    labels, rows, cols, _ = entries
    keys = np.sort((np.minimum(rows, cols) * len(labels) + np.maximum(rows, cols))[rows != cols])
    if loops := len(rows) - len(keys):
        notes.append(f"loops dropped: {loops:,}")
    if repeats := np.count_nonzero(keys[1:] == keys[:-1]):
        notes.append(f"repeated edges added up: {repeats:,}")
    return Model.from_terms("maxcut", *entries, sense="max")


def read_biqmac(source: Source) -> Model:
    return _symmetric(_entries(source)[0], "min")


def read_mqlib(source: Source) -> Model:
    return _symmetric(_entries(source)[0], "max")


def read_qs(source: Source) -> Model:
    return _symmetric(_entries(source)[0], "min", stated_offset(source, r"#[ \t]*ObjectiveOffset"))


def read_orlib(source: Source) -> Model:
    """One of several problems, each `n m` and its rows, below a line that counts them."""
    table = source.table.without_titles(source.notes)
    table[:1].require_width(1, "the number of problems")
    count = int(table[:1].whole_numbers(0, "the number of problems")[0])
    wanted = 1 if source.problem is None and count == 1 else source.problem
    if wanted is None or not 1 <= wanted <= count:
        raise InputError(
            f"it holds {count:,} problems; choose one by adding #1 to #{count} to the file's name"
        )
    rest = table[1:]
    for problem in range(1, wanted + 1):
        if not len(rest):
            raise InputError(
                f"the file ends at {table.place(-1)}, before problem {problem}; is it cut short?"
            )
        rest[:1].require_width(2, "a problem's header `n m`")
        n, m = header(rest)
        body, place, rest = rest[1 : 1 + m], rest.place(0), rest[1 + m :]
        body.require_width(3, "`i j q`")
        body.require_length(m, "terms", place)
    rest[:1].require_width(2, "the next problem's header `n m`")
    source.notes.append(f"problem {wanted} of {count}")
    return _symmetric(numbered_entries(body, n, 1), "max")


def numbered_entries(body: Table, n: int | None, base: int) -> Entries:
    """Rows `i j q` over n variables numbered from `base`, or over just those named where n is None."""
    return _place(body, _ends(body), n, base)


def stated_offset(source: Source, keyword: str) -> Fraction:
    """The constant that a comment line gives after a keyword, or 0."""
    pattern = rf'^[ \t"]*{keyword}\b[ \t:=,;]*(.*)'
    matches = list(re.finditer(pattern, source.text, re.I | re.M))
    if not matches:
        return Fraction(0)
    place = source.place(matches[-1].start())
    if len(matches) > 1:
        raise InputError(f"{place} states the offset a second time")
    return number(matches[0][1].strip(' \t,;"'), place)


def _symmetric(entries: Entries, sense: Sense, offset: Fraction = Fraction(0)) -> Model:
    labels, rows, cols, values = entries
    return Model.from_terms("qubo", labels, rows, cols, scaled(values, 1 + (rows != cols)), offset, sense)


def _entries(source: Source, weight_optional: bool = False) -> tuple[Entries, Table]:
    table = source.table.without_titles(source.notes)
    unweighted = weight_optional and len(table) > 1 and bool(np.all(table.widths[1:] == 2))
    if not unweighted:
        table[1:].require_width(3, "`i j q`")
    if table.widths[0] not in (2, 3):
        table[:1].require_width(2, "`n m` or `i j q`")
    ends = _ends(table[1:])
    n = None
    if _has_header(table, int(ends.max(initial=0)), unweighted):
        n, m = header(table)
        body = table[1:]
        body.require_length(m, "rows", table.place(0))
    else:
        body, ends = table, np.hstack([_ends(table[:1]), ends])
        body.require_width(2 if unweighted else 3, "`i j`" if unweighted else "`i j q`")
    base = int(ends.min(initial=1) > 0)
    source.notes[:0] = ["edge list" if n is not None else "edge list without a header", f"base {base}"]
    if unweighted:
        source.notes.append("unit weights")
    return _place(body, ends, n, base), body


def _has_header(table: Table, largest: int, unweighted: bool) -> bool:
    """Whether the first row is `n m`, perhaps with a third field, and not the first edge."""
    if table.widths[0] == 2 and not unweighted:
        return True
    n, m = _ends(table[:1]).ravel().tolist()
    if n < largest:
        return False
    fits = m == len(table) - 1
    # As an edge, the row would name a vertex far beyond all the others.
    far = m > n + 1 and len(table) > 1
    if unweighted:
        return fits or far or table.widths[0] == 3
    if not table[:1].numbers(2).numerators[0]:
        return fits or m >= n > 0
    if fits and not far and len(table) > 1:
        raise InputError(
            f"{table.place(0)} could be a header `n m` with a third field, or an edge; "
            "put a header of just `n m` in its place or above it"
        )
    return far and (fits or m > 2 * n)


def header(table: Table) -> tuple[int, int]:
    """The numbers of variables and of terms that the first row gives."""
    n, m = (int(table[:1].whole_numbers(k, "a count")[0]) for k in (0, 1))
    require_size(n)
    return n, m


def _ends(body: Table) -> np.ndarray:
    return np.stack([body.whole_numbers(k, "a variable's number") for k in (0, 1)])


def in_numeric_order(ends: np.ndarray) -> tuple[Sequence[int], np.ndarray]:
    """The distinct numbers as labels, and each one's position among them."""
    used, inverse = np.unique(ends.ravel(), return_inverse=True)
    gapless = len(used) and used[-1] - used[0] == len(used) - 1
    return range(used[0], used[-1] + 1) if gapless else used.tolist(), inverse.reshape(ends.shape)


def _place(body: Table, ends: np.ndarray, n: int | None, base: int) -> Entries:
    if n is None:
        labels, ends = in_numeric_order(ends)
    else:
        require_within(body, ends, n, base)
        labels, ends = range(base, base + n), ends - base
    weighted = len(body) and body.widths[0] == 3
    values = body.numbers(2) if weighted else Rationals(np.ones(len(body), dtype=np.int64), 1)
    return Entries(labels, ends[0], ends[1], values)


def require_within(body: Table, ends: np.ndarray, n: int, base: int) -> None:
    """Refuse the first row that names a variable outside the header's range. `ends` has a column a row."""
    outside = (ends < base) | (ends >= base + n)
    if outside.any():
        k = int(outside.any(axis=0).argmax())
        raise InputError(
            f"{body.place(k)}: variable {ends[:, k][outside[:, k]][0]} is outside the header's "
            f"range of {base} to {base + n - 1}"
        )
