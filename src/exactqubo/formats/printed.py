"""A model in JSON, or printed from Python: a matrix, a dict of terms, a list of edges, or these by name."""

import re
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction
from typing import Any, NamedTuple

from exactqubo.errors import InputError
from exactqubo.formats.text.literal import label, mapping
from exactqubo.formats.text.numerals import is_lost_number, is_number, quote
from exactqubo.formats.text.source import Source
from exactqubo.model import Model
from exactqubo.model.exact import fraction
from exactqubo.model.frames import term_columns

# The formats that may be written this way.
FORMATS = ("matrix", "edges", "ising", "maxcut")

_ROLES = {
    "quadratic": r"q|qubo|(q_?|qubo_?)?matrix|j|couplings?|quadratic(_terms)?|terms|edges|links|data",
    "linear": r"b|h|fields?|linear(_terms)?",
    "offset": r"offset|const(ant)?",
    "labels": r"labels|variables|names|nodes|columns",
    "vartype": r"vartype|variable_type",
    "sense": r"sense",
}
_HARMLESS = re.compile(r"n|m|id|size|seed|version|(n|num)_\w+|meta\w*|info|graph|multigraph|directed", re.I)
_MATRIX_NAME = re.compile(r"q|j|qubo|data|.*matrix").fullmatch
# Under a key that is not known, such a text was meant to set the sense.
_MAXIMUM = re.compile(r"max(imi[sz]e|imum)?", re.I).fullmatch
_NUMBERS = (int, float, Decimal, Fraction)
# NumPy prints this many decimals unless it is told otherwise.
_PRINTED_DECIMALS = re.compile(r"\.[0-9]{8}(?![0-9])")


class _Parts(NamedTuple):
    """The values by role, and the names that the file gives them, in lower case."""

    values: dict[str, Any]
    names: dict[str, str]
    unused: list[str]


def format_of(source: Source) -> str:
    """The format that the value's names or its shape point to."""
    parts = _parts(source.value)
    name, table = parts.names.get("quadratic", ""), parts.values["quadratic"]
    if _holds_spins(parts):
        return "ising"
    if name in ("edges", "links") and "linear" not in parts.values:
        return "maxcut"
    if _is_grid_with_text(parts):
        return "matrix"
    if _is_grid(table) and not (_listed(parts, table) and (name or isinstance(table[0], tuple))):
        if not name and _may_be_terms(table):
            source.warnings.append(
                "its 3 × 3 table was read as a matrix, but could be three rows `u,v,weight`; "
                "choose --format matrix, edges, maxcut or ising"
            )
        return "matrix"
    rows = table if isinstance(table, list | tuple) else []
    return "maxcut" if rows and not name and all(map(_is_edge, rows)) else "edges"


def read_printed(source: Source, format: str) -> Model:
    parts = _parts(source.value)
    values, table = parts.values, parts.values["quadratic"]
    if _holds_spins(parts) and format != "ising" and parts.names:
        raise InputError("it says that its variables are spins; use --format ising")
    if parts.unused:
        source.warnings.append(f"{quote(', '.join(parts.unused))} in it was not used")
    if _is_grid_with_text(parts) and (format == "matrix" or parts.names):
        raise _text_in_grid(table)
    grid = _is_grid(table) and (format == "matrix" or not _listed(parts, table))
    if format == "maxcut" and _is_grid(table) and not grid and not parts.names and _may_be_graph(table):
        grid = True
        source.warnings.append(
            'its table was read as an adjacency matrix, but could be three edges; call it "matrix" or "edges"'
        )
    if grid and "JSON" not in source.notes and _PRINTED_DECIMALS.search(source.text):
        source.warnings.append("NumPy rounds to 8 decimals when it prints; numpy.savetxt keeps all digits")
    names = [label(each.get("id") if isinstance(each, dict) else each) for each in _list(values, "labels")]
    terms = table if grid else _terms(table, format == "maxcut", source.warnings)
    linear = _linear(values.get("linear"))
    if names and not grid:
        # Numbers in the terms may be places in the list of labels, and so may a vector's.
        if {end for key in terms for end in key} <= set(range(len(names))) - set(names):
            terms = {tuple(names[int(end)] for end in key): weight for key, weight in terms.items()}
        if isinstance(linear, list | tuple) and len(linear) == len(names):
            linear = mapping(list(zip(names, linear, strict=True)))
        terms = {(name, name): 0 for name in names} | terms
    elif names and isinstance(linear, dict):
        linear = {names.index(name) if name in names else name: value for name, value in linear.items()}
    model = _model(format, terms, linear, parts.names.get("quadratic") == "j")
    model = _relabelled(model, names) if names and grid else model
    if offset := fraction(values.get("offset", 0), "the offset"):
        source.notes.append(f"offset {values['offset']}")
    sense: Any = str(values.get("sense", model.sense)).strip().lower()[:3]
    return replace(model, offset=model.offset + offset).with_sense(sense)


def _parts(value: Any) -> _Parts:
    if isinstance(value, dict) and all(isinstance(key, str) for key in value) and not _is_nested(value):
        parts = _by_name(value)
        if "quadratic" in parts.values:
            return parts
        if inner := [each for each in value.values() if isinstance(each, list)]:
            raise InputError(
                f"none of its keys {quote(', '.join(value))} is known; "
                f"call {'the matrix' if len(inner) == 1 else 'the parts'} Q, or h and J, or edges"
            )
    items = list(value) if isinstance(value, list | tuple) else []
    offset = {"offset": items.pop()} if len(items) > 1 and isinstance(items[-1], _NUMBERS) else {}
    match items:
        case [dict() | list() | tuple() as table] if offset:
            return _Parts({"quadratic": table} | offset, {}, [])
        case [dict() as first, dict() as second] if not term_columns(list(map(str, first))):
            spins = not first or not all(isinstance(key, tuple) for key in first)
            spins = spins or any(key in first for pair in second if isinstance(pair, tuple) for key in pair)
            roles = {"linear": first, "quadratic": second, "vartype": "SPIN"}
            return _Parts((roles if spins else {"quadratic": first, "linear": second}) | offset, {}, [])
    return _Parts({"quadratic": value}, {}, [])


def _by_name(content: dict[str, Any]) -> _Parts:
    parts = _Parts({}, {}, [])
    for key, value in content.items():
        role = next((role for role, names in _ROLES.items() if re.fullmatch(names, key, re.I)), None)
        if role in parts.values:
            raise InputError(f"both {parts.names[role or '']!r} and {key!r} give its {role} part")
        if role and value is not None:
            parts.values[role], parts.names[role] = value, key.lower()
        elif (_MAXIMUM(value) if isinstance(value, str) else value) and not _HARMLESS.fullmatch(key):
            parts.unused.append(key)
    if content.get("directed") is True:
        parts.unused.append("directed")
    return parts


def _holds_spins(parts: _Parts) -> bool:
    if "vartype" not in parts.values:
        return not {"h", "j", "coupling", "couplings", "field", "fields"}.isdisjoint(parts.names.values())
    vartype = str(parts.values["vartype"]).upper()
    if vartype not in ("SPIN", "BINARY"):
        raise InputError(f"its vartype must be BINARY or SPIN, not {quote(vartype)}")
    return vartype == "SPIN"


def _list(values: dict[str, Any], role: str) -> list[Any]:
    """A count of nodes or variables names none."""
    return list(values[role]) if isinstance(values.get(role), list | tuple) else []


def _is_nested(table: dict[Any, Any]) -> bool:
    """Whether it is {u: {v: weight}}, in which a variable may well be called Q or h."""
    rows = table.values()
    return all(isinstance(row, dict) for row in rows) and any(key in table for row in rows for key in row)


def _is_grid(table: Any) -> bool:
    """Whether it is meant as a matrix, though it may prove a bad one."""
    if not isinstance(table, list | tuple) or not table:
        return False
    if not all(isinstance(row, list | tuple) for row in table):
        return False
    plain = not any(isinstance(cell, str | list | tuple | dict) for cell in table[0])
    return plain and (len(table[0]) == len(table) or len(table[0]) not in (2, 3))


def _is_grid_with_text(parts: _Parts) -> bool:
    """Whether it is a matrix with text for a number, which could pass for terms with named variables."""
    table = parts.values["quadratic"]
    if not isinstance(table, list) or not all(
        isinstance(row, list) and len(row) == len(table) for row in table
    ):
        return False
    if not any(isinstance(cell, str) for row in table for cell in row):
        return False
    if len(table) not in (2, 3):
        return True
    ends = [end for row in table for end in row[:2]]
    if any(isinstance(end, list | tuple | dict) for end in ends) or isinstance(table[0][-1], dict):
        return False
    numeric = (not isinstance(end, str) or (is_number(end) and not end.isdigit()) for end in ends)
    name = parts.names.get("quadratic")
    return (name is None or bool(_MATRIX_NAME(name))) and any(numeric)


def _text_in_grid(grid: list[list[Any]]) -> InputError:
    i, j = next((i, j) for i, row in enumerate(grid) for j, cell in enumerate(row) if isinstance(cell, str))
    other = '; if the rows are terms, call them "terms" or "edges"' if len(grid) in (2, 3) else ""
    return InputError(
        f"row {i + 1}, column {j + 1} of the matrix is the text {quote(grid[i][j])}, not a number{other}"
    )


def _listed(parts: _Parts, grid: Any) -> bool:
    """Whether a square table may list terms. Under a matrix's name, only tuples do."""
    named = _MATRIX_NAME(parts.names.get("quadratic", ""))
    return _may_be_terms(grid) and (not named or isinstance(grid[0], tuple))


def _may_be_terms(grid: Any) -> bool:
    if len(grid) not in (2, 3) or any(len(row) != len(grid) for row in grid):
        return False
    if len(grid) == 2 and not isinstance(grid[0], tuple):
        return False
    return all(type(end) is int and end >= 0 for row in grid for end in row[:2])


def _may_be_graph(grid: Any) -> bool:
    return isinstance(grid[0], list) and not any(row[k] for k, row in enumerate(grid))


def _is_edge(row: Any) -> bool:
    """Whether a row is (u, v) or (u, v, attributes)."""
    if not isinstance(row, list | tuple) or len(row) not in (2, 3):
        return False
    if len(row) == 3:
        return isinstance(row[2], dict)
    return isinstance(row[0], list | tuple) == isinstance(row[1], list | tuple)


def _terms(table: Any, graph: bool, warnings: list[str]) -> dict[Any, Any]:
    """{(u, v): weight} from any container of terms. In a graph, an edge weighs 1 unless it says otherwise."""
    if isinstance(table, dict):
        if table and all(isinstance(row, dict) for row in table.values()):
            rows = [((label(u), label(v)), w) for u, row in table.items() for v, w in row.items()]
            rows = _once_each(rows) if graph else rows
        else:
            rows = [(_pair(key), weight) for key, weight in table.items()]
    elif isinstance(table, list | tuple):
        rows = [_row(row, graph) for row in table]
        warnings += _doubt_names([key for key, _ in rows])
    else:
        raise InputError(f"expected a matrix or a list of terms, but found {quote(str(table))}")
    attributes = {name for _, weight in rows if isinstance(weight, dict) for name in weight}
    if attributes and "weight" not in attributes:
        warnings.append(
            f"no edge has the attribute 'weight', so each counts 1; to use {min(map(str, attributes))!r}, "
            "rename it"
        )
    terms: dict[Any, Any] = {}
    for key, weight in rows:
        weight = weight.get("weight", 1) if isinstance(weight, dict) else weight
        what = f"the entry for {quote(str(key))}"
        terms[key] = fraction(terms[key], what) + fraction(weight, what) if key in terms else weight
    return terms


def _doubt_names(keys: list[Any]) -> list[str]:
    """A warning for a heading, or a missing value, among variables that have numbers."""
    ends = {end for key in keys for end in key}
    strays = sorted(str(end) for end in ends if end is None or isinstance(end, str))
    if not 0 < len(strays) < len(ends):
        return []
    heading = len(keys) > 2 and all(isinstance(end, int) for key in keys[1:] for end in key)
    if (heading and len(strays) > 1) or all(not name.strip() or is_lost_number(name) for name in strays):
        return [f"{quote(strays[0])} was read as a name, but the other variables have numbers"]
    return []


def _once_each(rows: list[tuple[Any, Any]]) -> list[Any]:
    """An adjacency dict names each edge from both its ends."""
    seen: dict[Any, Any] = {}
    for (u, v), weight in rows:
        if seen.get((v, u), weight) != weight:
            raise InputError(f"the edge between {u!r} and {v!r} has two weights")
        if (v, u) not in seen:
            seen[u, v] = weight
    return list(seen.items())


def _pair(key: Any) -> Any:
    """JSON has only text for keys: "(0, 1)", "0,1" or "0 1"."""
    found = label(key)
    if isinstance(found, str) and len(ends := re.split(r"\s*,\s*|\s+", found.strip("()[] "))) == 2:
        return tuple(label(end.strip("'\"")) for end in ends)
    if not isinstance(found, tuple):
        raise InputError(f"the key {quote(str(key))} is neither a pair of variables nor Q, h, J or edges")
    return found


def _row(row: Any, graph: bool) -> tuple[Any, Any]:
    if isinstance(row, dict):
        record, cells = row, list(row.values())
        if graph and {"source", "target"} <= record.keys():
            rest = {name: cell for name, cell in record.items() if name not in ("source", "target", "key")}
            row = [record["source"], record["target"], rest]
        else:
            row = [cells[k] for k in term_columns(list(map(str, record))) or ()] or record
    match row:
        case [u, v, weight]:
            return (label(u), label(v)), weight
        case [[*ends], int() | float() | Decimal() | Fraction() as weight]:
            return label(ends), weight
        case [u, v] if graph:
            return (label(u), label(v)), 1
    raise InputError(f"expected a square matrix or terms (u, v, weight), but found {quote(str(row))}")


def _linear(linear: Any) -> Any:
    if isinstance(linear, list) and linear and all(isinstance(row, list | tuple) for row in linear):
        if all(len(row) == 2 for row in linear):
            return mapping([(label(name), weight) for name, weight in linear])
    elif isinstance(linear, dict):
        return mapping([(label(name), weight) for name, weight in linear.items()])
    return linear


def _relabelled(model: Model, names: list[Any]) -> Model:
    if not len(names) == len(set(names)) == model.n:
        raise InputError(f"it must give {model.n:,} distinct labels, one for each row of the matrix")
    return replace(model, labels=tuple(names))


def _model(format: str, terms: Any, linear: Any, coupled: bool) -> Model:
    if format == "maxcut":
        if linear is not None:
            raise InputError("a graph has no linear terms")
        return Model.from_maxcut(terms, adjacency=not isinstance(terms, dict))
    if format == "ising" and (coupled or linear is not None):
        return Model.from_ising(linear, terms)
    # Without an h, the diagonal holds the fields, as in every file of format ising.
    return replace(Model.from_qubo(terms, linear), kind="ising" if format == "ising" else "qubo")
