"""A model's content in each format. A format that would change the optimum refuses the model."""

import csv
import io
import json
import re
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np

from exactqubo.errors import InputError, import_extra
from exactqubo.exact import Rationals, fraction
from exactqubo.formats import lp
from exactqubo.formats.labelled import numeric_labels
from exactqubo.formats.numerals import is_number, scaled, spell, spell_one
from exactqubo.formats.recast import as_maxcut, as_qubo
from exactqubo.model import Model, Sense

# A grid of this size takes 50 MB at the least.
MAX_GRID = 5000

# Names that no reader takes for a number, a keyword's neighbour, a comment or a spreadsheet formula.
_SYMBOL = re.compile(r"(?![eE][0-9]*$)[A-Za-z_][A-Za-z0-9_#@.]*(\[[A-Za-z0-9_,]*\])?").fullmatch
_PHRASE = re.compile(r"\w([\w .,'()\[\]/&:#@+-]*[^\s,])?").fullmatch


@dataclass
class Target:
    """The extension of the file to write. Writers add to `notes` what the format made them restate."""

    suffix: str
    notes: list[str] = field(default_factory=list)


def write_maxcut(model: Model, target: Target) -> str:
    graph = _require(as_maxcut(model), "max")
    if model.kind != "maxcut":
        target.notes.append(f"x is 1 for the vertices cut from the added vertex {graph.n}")
    return _edge_list(graph, _numbers(model, target, 1, graph.n), _values(graph))


def write_biqmac(model: Model, target: Target) -> str:
    return _symmetric(_require(_qubo(model, target), "min"), target)


def write_mqlib(model: Model, target: Target) -> str:
    return _symmetric(_require(_qubo(model, target), "max"), target)


def write_orlib(model: Model, target: Target) -> str:
    return "1\n" + write_mqlib(model, target)


def write_qs(model: Model, target: Target) -> str:
    qubo = _require(_qubo(model, target), "min", offset=True)
    return f"# ObjectiveOffset {spell_one(qubo.offset)}\n" + _symmetric(qubo, target)


def write_qbsolv(model: Model, target: Target) -> str:
    qubo = _require(_qubo(model, target), "min")
    linear, pairs = _parts(qubo, _numbers(qubo, target, 0))
    return _text([f"p qubo 0 {qubo.n} {qubo.n} {len(pairs)}"], map(" ".join, linear + pairs))


def write_coo(model: Model, target: Target) -> str:
    model = _require(model if model.kind == "ising" else _qubo(model, target), "min")
    linear, pairs = _parts(model, _numbers(model, target, 0))
    return _text([f"# vartype={_vartype(model)}"], map(" ".join, linear + pairs))


def write_ising(model: Model, target: Target) -> str:
    if model.kind != "ising":
        raise InputError("it holds only Ising models")
    linear, pairs = _parts(_require(model, "min", empty=False), _names(model, target, _is_word))
    return _text(map(" ".join, linear + pairs))


def write_edges(model: Model, target: Target) -> str:
    qubo = _require(_qubo(model, target), "min", empty=False)
    linear, pairs = _parts(qubo, _names(qubo, target, _is_phrase))
    return _csv([("u", "v", "weight"), *linear, *pairs], target)


def write_matrix(model: Model, target: Target) -> str | bytes:
    qubo = _require(_qubo(model, target), "min", empty=False)
    if target.suffix == ".mtx":
        rows = _rows(qubo, _numbers(qubo, target, 1), _values(qubo))
        banner = ["%%MatrixMarket matrix coordinate real general", f"{qubo.n} {qubo.n} {len(rows)}"]
        return _text(banner, map(" ".join, rows))
    if target.suffix == ".npz":
        raise InputError(".npz is only read; write .npy or .mtx")
    if qubo.n > MAX_GRID:
        raise InputError(f"a full grid is limited to {MAX_GRID:,} variables; write .mtx")
    if target.suffix == ".npy":
        _numbers(qubo, target, 0)
        values = qubo.numerators if qubo.integral and qubo.numerators.dtype != object else _doubles(qubo)
        matrix, stream = np.zeros((qubo.n, qubo.n), dtype=values.dtype), io.BytesIO()
        matrix[qubo.rows, qubo.cols] = values
        np.save(stream, matrix)
        return stream.getvalue()
    names = _names(qubo, target, _is_phrase)
    grid = np.full((qubo.n, qubo.n), "0", dtype=object)
    grid[qubo.rows, qubo.cols] = spell(_values(qubo))
    return _csv([["", *names], *([name, *row] for name, row in zip(names, grid, strict=True))], target)


def write_qplib(model: Model, target: Target) -> str:
    qubo = _qubo(model, target)
    linear, pairs = _parts(qubo, _numbers(qubo, target, 1), pair_factor=2)
    return _text(
        ["model", "QBN", f"{qubo.sense}imize", f"{qubo.n} # variables", f"{len(pairs)} # quadratic terms"],
        (f"{j} {i} {q}" for i, j, q in pairs),
        ["0 # default linear coefficient", f"{qubo.n} # linear coefficients"],
        (f"{i} {q}" for i, _, q in linear),
        [f"{spell_one(qubo.offset)} # constant", "1e308 # infinity"],
        ["0 # default starting value", "0 # starting values", "0 # default starting dual"],
        ["0 # starting duals", "0 # variable names", "0 # constraint names"],
    )


def write_lp(model: Model, target: Target) -> str:
    qubo = _qubo(model, target)
    names = _names(qubo, target, _is_symbol, prefix="x")
    linear, pairs = _parts(qubo, names, pair_factor=2)
    return _text(
        [f"{qubo.sense.title()}imize", " obj:"],
        (f"  {_signed(q)} {name}" for name, _, q in linear),
        ["  + [", *(f"  {_signed(q)} {u} * {v}" for u, v, q in pairs), "  ] / 2"] if pairs else [],
        [f"  {_signed(spell_one(qubo.offset))}"] if qubo.offset else [],
        ["Subject To", "Binaries", *(f" {name}" for name in names), "End"],
    )


def write_mps(model: Model, target: Target) -> str:
    qubo = _qubo(model, target)
    names = _names(qubo, target, _is_symbol, prefix="x")
    linear, pairs = _parts(qubo, names)
    return _text(
        ["NAME model", *(["OBJSENSE", "    MAX"] if qubo.sense == "max" else []), "ROWS", " N  obj"],
        ["COLUMNS", "    MARKER  'MARKER'  'INTORG'"],
        (f"    {name}  obj  {q}" for name, _, q in linear),
        ["    MARKER  'MARKER'  'INTEND'", "RHS", f"    RHS1  obj  {spell_one(-qubo.offset)}"],
        ["BOUNDS", *(f" BV BND1  {name}" for name in names)],
        ["QUADOBJ", *(f"    {u}  {v}  {q}" for u, v, q in pairs)] if pairs else [],
        ["ENDATA"],
    )


def write_bqm(model: Model, target: Target) -> str | bytes:
    model = _require(model if model.kind == "ising" else _qubo(model, target), "min", offset=True)
    dimod = import_extra("dimod", "dimod")
    values, field = _doubles(model), model.rows == model.cols
    linear = np.zeros(model.n)
    linear[model.rows[field]] = values[field]
    plain = all(map(_is_json, model.labels))
    if not plain:
        _numbers(model, target, 0)
    bqm = dimod.BinaryQuadraticModel.from_numpy_vectors(
        linear,
        (model.rows[~field], model.cols[~field], values[~field]),
        float(model.offset),
        _vartype(model),
        variable_order=model.labels if plain else None,
    )
    if target.suffix == ".json":
        return json.dumps(bqm.to_serializable())
    with bqm.to_file() as file:
        return bytes(file.read())


def _require(model: Model, sense: Sense, offset: bool = False, empty: bool = True) -> Model:
    """The model, if a format of this sense, with or without a constant, can hold it."""
    if model.offset and not offset:
        raise InputError(
            f"it has no place for the constant {float(model.offset):g}; lp, mps, qplib, qs and bqm have one"
        )
    if model.sense != sense:
        raise InputError(
            f"it is always {sense}imised, and this model is {model.sense}imised. Choose lp, mps or qplib, "
            "which state the sense, or flip the objective's sign with `exactqubo convert --negate`"
        )
    if not model.n and not empty:
        raise InputError("it cannot hold a model without variables")
    return model


def _qubo(model: Model, target: Target) -> Model:
    if model.kind != "qubo":
        target.notes.append("as a QUBO" + (" with x = (s + 1) / 2" if model.kind == "ising" else ""))
    return as_qubo(model)


def _vartype(model: Model) -> str:
    return "SPIN" if model.kind == "ising" else "BINARY"


def _values(model: Model) -> Rationals:
    return Rationals(model.numerators, model.denominator)


def _doubles(model: Model) -> np.ndarray:
    exact = [Fraction(value, model.denominator) for value in set(model.numerators.tolist())]
    if any(fraction(float(value)) != value for value in [*exact, model.offset]):
        raise InputError("it stores doubles, which would round a coefficient; choose a text format")
    return np.array([value / model.denominator for value in model.numerators.tolist()], dtype=np.float64)


def _numbers(model: Model, target: Target, base: int, n: int | None = None, prefix: str = "") -> list[str]:
    """Numbers for the variables, with a note if those are not their labels."""
    names = [f"{prefix}{k}" for k in range(base, base + (model.n if n is None else n))]
    if names[: model.n] != list(map(str, model.labels)):
        target.notes.append(f"variables renamed in order, from {names[0]}")
    return names


def _names(model: Model, target: Target, allowed: Callable[[str], bool], prefix: str = "") -> list[str]:
    """The labels, if the format can hold them all and gives them back apart."""
    names = list(map(str, model.labels))
    numeric = None if prefix else numeric_labels(names)
    if numeric is not None:
        fit = len(set(numeric.tolist())) == len(names) and all(name.isdigit() for name in names)
    else:
        fit = len(set(names)) == len(names) and all(allowed(name) and not is_number(name) for name in names)
    return names if fit else _numbers(model, target, 1, prefix=prefix)


def _is_word(name: str) -> bool:
    return re.fullmatch(r"\w[\w.\[\]-]*", name) is not None


def _is_phrase(name: str) -> bool:
    return _PHRASE(name) is not None and name.isprintable()


def _is_symbol(name: str) -> bool:
    reserved = name.upper() in ("FREE", "OBJ", "MARKER", "BND1", "RHS1", "SUBJECT", "SUCH")
    return _SYMBOL(name) is not None and len(name) < 255 and not reserved and not lp.SECTION.match(name)


def _is_json(label: Hashable) -> bool:
    return all(map(_is_json, label)) if isinstance(label, tuple) else type(label) in (str, int)


def _rows(model: Model, names: list[str], values: Rationals) -> list[tuple[str, str, str]]:
    firsts, seconds = (map(names.__getitem__, ends.tolist()) for ends in (model.rows, model.cols))
    return list(zip(firsts, seconds, spell(values), strict=True))


def _parts(
    model: Model, names: list[str], pair_factor: int = 1
) -> tuple[list[tuple[str, str, str]], list[tuple[str, str, str]]]:
    """A linear row for every variable, zero or not, so that none is lost or moved; and the other rows."""
    rows = _rows(model, names, scaled(_values(model), np.where(model.rows == model.cols, 1, pair_factor)))
    linear = {u: q for u, v, q in rows if u == v}
    return [(name, name, linear.get(name, "0")) for name in names], [row for row in rows if row[0] != row[1]]


def _symmetric(qubo: Model, target: Target) -> str:
    halved = scaled(_values(qubo), 1 + (qubo.rows == qubo.cols), 2)
    return _edge_list(qubo, _numbers(qubo, target, 1), halved)


def _edge_list(model: Model, names: list[str], values: Rationals) -> str:
    return _text([f"{model.n} {len(model.rows)}"], map(" ".join, _rows(model, names, values)))


def _signed(word: str) -> str:
    return f"- {word[1:]}" if word[0] == "-" else f"+ {word}"


def _text(*blocks: Iterable[str]) -> str:
    return "\n".join(line for block in blocks for line in block) + "\n"


def _csv(rows: Iterable[Sequence[str]], target: Target) -> str:
    stream = io.StringIO()
    csv.writer(stream, delimiter="\t" if target.suffix == ".tsv" else ",", lineterminator="\n").writerows(
        rows
    )
    return stream.getvalue()
