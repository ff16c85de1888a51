"""qbsolv's `.qubo` files and dimod's COO text: variables numbered from 0, each row one term."""

import re

import numpy as np

from exactqubo.errors import InputError
from exactqubo.formats.edge_list import numbered_entries
from exactqubo.formats.first_row import doubt_first_row
from exactqubo.formats.text.numerals import quote, whole_numbers
from exactqubo.formats.text.source import Source
from exactqubo.formats.text.table import split
from exactqubo.formats.writing import Target, fitted, join_lines, linear_and_pairs, numbers_for, vartype_of
from exactqubo.model import Model
from exactqubo.model.terms import require_size

PROGRAM_LINE = re.compile(r'^[ \t"]*p[ \t,;]+qubo\b(.*)', re.I | re.M)
VARTYPE = re.compile(r'^[ \t"]*#.*?vartype[ \t]*[=:][ \t]*([\w.]*)', re.I | re.M)
_COMMENT = r"c(?![^\s,;])|p[\s,;]+qubo\b"


def read_qbsolv(source: Source) -> Model:
    programs = list(PROGRAM_LINE.finditer(source.text))
    if not programs:
        raise InputError("it has no `p qubo` line; for rows `i j q` alone use --format coo")
    place = source.place(programs[-1].start())
    fields = re.findall(r'[^\s,;"]+', programs[-1][1])
    if len(programs) > 1 or len(fields) != 4:
        raise InputError(f"{place}: expected a single line `p qubo topology variables diagonals couplers`")
    if fields[0].lower() not in ("0", "unconstrained"):
        raise InputError(f"{place}: the topology must be 0 or unconstrained, not {quote(fields[0])}")
    n, diagonals, couplers = whole_numbers(fields[1:], lambda _: place, "a count").tolist()
    require_size(n)
    body = split(source.text, _COMMENT)
    body = body.without_titles(source.notes) if len(body) else body
    body.require_width(3, "`i j q`")
    body.require_length(diagonals + couplers, "terms", place)
    return Model.from_terms("qubo", *numbered_entries(body, n, 0))


def write_qbsolv(model: Model, target: Target) -> str:
    qubo = fitted(model, target, "min")
    linear, pairs = linear_and_pairs(qubo, numbers_for(qubo, target, 0))
    return join_lines([f"p qubo 0 {qubo.n} {qubo.n} {len(pairs)}"], map(" ".join, linear + pairs))


def read_coo(source: Source) -> Model:
    stated = VARTYPE.search(source.text)
    vartype = stated[1].upper().removeprefix("VARTYPE.") if stated else "BINARY"
    if stated and vartype not in ("BINARY", "SPIN"):
        raise InputError(
            f"{source.place(stated.start())}: vartype must be BINARY or SPIN, not {quote(stated[1])}"
        )
    source.notes.append(vartype if stated else "no vartype line, so BINARY")
    body = split(source.text, _COMMENT)
    body = body.without_titles(source.notes) if len(body) or not stated else body
    body.require_width(3, "`i j q`")
    labels, rows, cols, values = numbered_entries(body, None, 0)
    if not stated:
        source.warnings += doubt_first_row(body, np.asarray(labels)[np.stack([rows, cols])])
    return Model.from_terms("ising" if vartype == "SPIN" else "qubo", labels, rows, cols, values)


def write_coo(model: Model, target: Target) -> str:
    model = fitted(model, target, "min", spins=True)
    linear, pairs = linear_and_pairs(model, numbers_for(model, target, 0))
    return join_lines([f"# vartype={vartype_of(model)}"], map(" ".join, linear + pairs))
