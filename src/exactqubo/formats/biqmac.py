"""Biq Mac's edge list of one triangle of a symmetric Q, and its variants mqlib, qs and orlib."""

import re
from fractions import Fraction

from exactqubo.errors import InputError
from exactqubo.formats.edge_list import Entries, edge_list_entries, edge_list_text, header, numbered_entries
from exactqubo.formats.text.numerals import number, scaled, spell_one
from exactqubo.formats.text.source import Source
from exactqubo.formats.writing import Target, exact_values, fitted, numbers_for
from exactqubo.model import Model, Sense


def read_biqmac(source: Source) -> Model:
    return _symmetric_model(edge_list_entries(source)[0], "min")


def write_biqmac(model: Model, target: Target) -> str:
    return _symmetric_text(fitted(model, target, "min"), target)


def read_mqlib(source: Source) -> Model:
    return _symmetric_model(edge_list_entries(source)[0], "max")


def write_mqlib(model: Model, target: Target) -> str:
    return _symmetric_text(fitted(model, target, "max"), target)


def read_qs(source: Source) -> Model:
    return _symmetric_model(edge_list_entries(source)[0], "min", _stated_offset(source))


def write_qs(model: Model, target: Target) -> str:
    qubo = fitted(model, target, "min", offset=True)
    return f"# ObjectiveOffset {spell_one(qubo.offset)}\n" + _symmetric_text(qubo, target)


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
    return _symmetric_model(numbered_entries(body, n, 1), "max")


def write_orlib(model: Model, target: Target) -> str:
    return "1\n" + write_mqlib(model, target)


def _stated_offset(source: Source) -> Fraction:
    """The constant that the comment `# ObjectiveOffset` gives, or 0."""
    pattern = r'^[ \t"]*#[ \t]*ObjectiveOffset\b[ \t:=,;]*(.*)'
    matches = list(re.finditer(pattern, source.text, re.I | re.M))
    if not matches:
        return Fraction(0)
    place = source.place(matches[-1].start())
    if len(matches) > 1:
        raise InputError(f"{place} states the offset a second time")
    return number(matches[0][1].strip(' \t,;"'), place)


def _symmetric_model(entries: Entries, sense: Sense, offset: Fraction = Fraction(0)) -> Model:
    labels, rows, cols, values = entries
    return Model.from_terms("qubo", labels, rows, cols, scaled(values, 1 + (rows != cols)), offset, sense)


def _symmetric_text(qubo: Model, target: Target) -> str:
    halved = scaled(exact_values(qubo), 1 + (qubo.rows == qubo.cols), 2)
    return edge_list_text(qubo, numbers_for(qubo, target, 1), halved)
