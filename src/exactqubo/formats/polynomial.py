"""A polynomial of any degree as JSON or as a printed dict: {"(0, 1, 2)": 3, "(0,)": -1, "()": 2}.

The same terms are one problem over bits and another over spins, so the file or its reader must say which.
"""

import json
import re
from fractions import Fraction
from typing import Any

import numpy as np

from exactqubo.errors import InputError
from exactqubo.formats.parts import (
    BITS_OR_SPINS,
    Parts,
    by_listed_labels,
    completed,
    holds_spins,
    listed_labels,
    parts_of,
    variables_of,
)
from exactqubo.formats.text.literal import label
from exactqubo.formats.text.numerals import numbers, quote, spell, spell_one
from exactqubo.formats.text.source import Source
from exactqubo.formats.writing import (
    Target,
    advising,
    is_json,
    join_lines,
    numbers_for,
    other_formats,
    require_two_valued,
    restated_as_qubo,
    vartype_of,
)
from exactqubo.model import Model, multiplied_out
from exactqubo.model.exact import Rationals, fraction

# Whether the variables are spins.
FORMATS = {False: "polynomial", True: "spin-polynomial"}

_SETTING = re.compile(r"offset|const(ant)?|vartype|sense", re.I).fullmatch
_NAME = re.compile(r"\w+(\[\w+\])*").fullmatch
_Term = tuple[tuple[Any, ...], Any]


def format_of(source: Source) -> str | None:
    """One of FORMATS if the value calls itself a polynomial, or says bits or spins and needs one of them."""
    parts = _parts(source.value)
    named, says = parts.names.get("quadratic") == "polynomial", _says_spins(parts)
    if says is None and named:
        raise InputError(f"it does not say what its variables are; {BITS_OR_SPINS}")
    table = parts.values["quadratic"]
    if says is None or not isinstance(table, dict | list | tuple):
        return None
    keys = map(variables_of, table) if isinstance(table, dict) else (row[0] for row in table if _is_term(row))
    long = not _is_adjacency(table) and any(isinstance(key, list | tuple) and len(key) > 2 for key in keys)
    return FORMATS[says] if named or long else None


def read_polynomial(source: Source) -> Model:
    return _read(source, spins=False)


def read_spin_polynomial(source: Source) -> Model:
    return _read(source, spins=True)


def write_polynomial(model: Model, target: Target) -> str:
    _require_unconstrained(model)
    bits = restated_as_qubo(model, target)
    with advising(model):
        bits = multiplied_out(bits)
    return _text(bits, target)


def write_spin_polynomial(model: Model, target: Target) -> str:
    _require_unconstrained(model)
    if model.kind != "ising":
        raise InputError("it holds only models of spins; choose polynomial")
    return _text(model, target)


def _read(source: Source, spins: bool) -> Model:
    if source.value is None:
        raise InputError('expected JSON or a printed dict, such as {"(0, 1, 2)": 3, "(0,)": -1, "()": 2}')
    parts = _parts(source.value)
    if _says_spins(parts) == (not spins):
        kind = "bits" if spins else "spins"
        raise InputError(f"it says that its variables are {kind}; use --format {FORMATS[not spins]}")
    rows = _linear(parts) + _terms(parts.values["quadratic"])
    terms: dict[tuple[Any, ...], Any] = {}
    for (key, _), value in zip(rows, _values(rows), strict=True):
        terms[key] = terms.get(key, 0) + value
    if names := listed_labels(parts):
        terms = by_listed_labels(terms, names)
    elif all(type(name) is int for key in terms for name in key):
        names = sorted({name for key in terms for name in key})
    ordered = {(name,): 0 for name in names} | terms
    return completed(Model.from_polynomial(ordered, "spin" if spins else "binary"), parts, source)


def _parts(value: Any) -> Parts:
    """A dict of terms may have its offset, vartype and sense among them."""
    if isinstance(value, dict) and not any(isinstance(each, dict | list | tuple) for each in value.values()):
        settings = {key: each for key, each in value.items() if isinstance(key, str) and _SETTING(key)}
        if settings:
            return parts_of(settings | {"terms": {key: value[key] for key in value if key not in settings}})
        return Parts({"quadratic": value}, {}, [])
    return parts_of(value)


def _says_spins(parts: Parts) -> bool | None:
    """By a vartype or by the names h and J. None if the file leaves it open."""
    spins = bool(parts.names) and holds_spins(parts)
    return spins if spins or "vartype" in parts.names else None


def _is_term(row: Any) -> bool:
    """Whether it is ([u, v, …], coefficient)."""
    pair = isinstance(row, list | tuple) and len(row) == 2
    return pair and isinstance(row[0], list | tuple) and not isinstance(row[1], list | tuple | dict)


def _is_adjacency(table: Any) -> bool:
    """In {u: {v: weight}}, a key that is a tuple is one variable."""
    return isinstance(table, dict) and any(isinstance(row, dict) for row in table.values())


def _terms(table: Any) -> list[_Term]:
    if not isinstance(table, dict):
        rows = table if isinstance(table, list | tuple) else [table]
        if strays := [row for row in rows if not _is_term(row)]:
            raise InputError(f"expected a term such as [[0, 1, 2], 3], but found {quote(str(strays[0]))}")
        return [(tuple(map(label, key)), value) for key, value in rows]
    keys = list(map(variables_of, table))
    if bare := [key for key in keys if not isinstance(key, tuple)]:
        # "a" is a variable beside "a,b". Elsewhere it may be a remark, or a product such as "abc" or "ZZI".
        plain = len(bare) < len(keys) and not any(str(key)[:1] in "([" for key in table)
        if strays := [key for key in bare if not (plain and _NAME(str(key)))]:
            raise InputError(f'the key {quote(str(strays[0]))} is no tuple of variables, such as "(0, 1, 2)"')
    return [
        (key if isinstance(key, tuple) else (key,), c) for key, c in zip(keys, table.values(), strict=True)
    ]


def _linear(parts: Parts) -> list[_Term]:
    linear = parts.values.get("linear", {})
    if not isinstance(linear, dict | list | tuple):
        raise InputError(f"{parts.names.get('linear')!r} must be a list, or map variables to numbers")
    items = linear.items() if isinstance(linear, dict) else enumerate(linear)
    return [((label(name),), value) for name, value in items]


def _values(rows: list[_Term]) -> list[Any]:
    """The exact coefficients. Some tools write them as text."""

    def place(k: int) -> str:
        return f"the entry for {quote(str(rows[k][0]))}"

    values = [value for _, value in rows]
    texts = [k for k, value in enumerate(values) if isinstance(value, str)]
    numerators, denominator = numbers([values[k].strip() for k in texts], lambda j: place(texts[j]))
    for k, numerator in zip(texts, numerators.tolist(), strict=True):
        values[k] = numerator if denominator == 1 else Fraction(numerator, denominator)
    return [value if type(value) is int else fraction(value, place(k)) for k, value in enumerate(values)]


def _require_unconstrained(model: Model) -> None:
    require_two_valued(model)
    if model.constraints:
        raise InputError(
            f"it holds no constraints, such as {model.constraints.names[0]!r}; {other_formats(model)}"
        )


def _text(model: Model, target: Target) -> str:
    names = list(model.labels)
    # The reader takes the text "7" for the number, since JSON has no other keys.
    if not all(is_json(name) and label(name) == name for name in names):
        names = list(range(model.n))
        if numbers_for(model, target, 0) == list(map(str, model.labels)):
            target.notes.append("variables renamed in order, from 0")
    terms, denominator = model.polynomial
    keys = [repr(tuple(names[position] for position, _ in monomial)) for monomial in terms]
    words = spell(Rationals(np.array(list(terms.values()), dtype=object), denominator))
    rows = [*zip(keys, words, strict=True), ("()", spell_one(model.offset))]
    settings = {"vartype": vartype_of(model), "sense": model.sense, "variables": names}
    return join_lines(
        [
            "{",
            *(f'  "{name}": {json.dumps(value)},' for name, value in settings.items()),
            '  "polynomial": {',
        ],
        [",\n".join(f"    {json.dumps(key)}: {word}" for key, word in rows), "  }", "}"],
    )
