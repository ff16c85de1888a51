"""The MPS format, fixed or free, for a quadratic objective and quadratic rows."""

from fractions import Fraction
from itertools import groupby

from exactqubo.errors import InputError
from exactqubo.formats.listing import Line, as_program, lines_of, objective, one_sided, relation, times
from exactqubo.formats.mps_lines import fixed_fields, has_spaced_names
from exactqubo.formats.mps_sections import Reader
from exactqubo.formats.symbols import symbols
from exactqubo.formats.text.numerals import spell_one
from exactqubo.formats.text.source import Source
from exactqubo.formats.writing import Target, join_lines
from exactqubo.model import Model

_KINDS = {"<=": "L", ">=": "G", "=": "E"}
_MARKER = "    MARKER  'MARKER'  '{}'"


def read_mps(source: Source) -> Model:
    lines, reader = source.text.rstrip().split("\n"), Reader()
    try:
        parsed = reader.read(lines, str.split)
    except InputError:
        if not has_spaced_names(lines):
            raise
        reader = Reader()
        parsed = reader.read(lines, fixed_fields)
        source.notes.append("fixed columns, with spaces in names")
    source.notes += reader.notes
    source.warnings += reader.warnings
    source.comments = reader.comments
    return parsed.model(source.notes)


def write_mps(model: Model, target: Target) -> str:
    model = as_program(model, target)
    names = symbols(model.labels, "variables", "x", True, target.notes)
    linear, pairs = objective(model, names, pair_factor=1)
    lines = one_sided(lines_of(model, target), target, lambda _: True)
    titles = symbols([line.name for line in lines], "rows", "c", True, target.notes)
    columns = [[f"    {name}  obj  {q}"] for name, _, q in linear]
    rows, sides, widths = [], [], []
    for title, line in zip(titles, lines, strict=True):
        sign, side = relation(line)
        rows.append(f" {_KINDS[sign]}  {title}")
        sides.append(f"    RHS1  {title}  {spell_one(side)}")
        if line.ranged:
            widths.append(f"    RNG1  {title}  {spell_one(Fraction(line.upper or 0) - side)}")
        for column, word in zip(line.columns, line.words, strict=True):
            columns[column].append(f"    {names[column]}  {title}  {word}")
    bounds = [f" BV BND1  {name}" for name in names]
    for k, lower, upper, _, _ in model.integers:
        bounds[k] = f" LO BND1  {names[k]}  {lower}\n UP BND1  {names[k]}  {upper}"
    for k, low, high, _, _ in model.implied:
        ends = [("MI", "") if low is None else ("LO", spell_one(low))]
        ends.append(("PL", "") if high is None else ("UP", spell_one(high)))
        ends = [("FR", "")] if low is high is None else ends
        bounds[k] = "\n".join(f" {kind} BND1  {names[k]}  {word}".rstrip() for kind, word in ends)
    continuous, marked = {each.position for each in model.implied if each.continuous}, list[str]()
    for real, run in groupby(range(model.n), continuous.__contains__):
        own = [line for k in run for line in columns[k]]
        marked += own if real else [_MARKER.format("INTORG"), *own, _MARKER.format("INTEND")]
    conditions = (
        (title, *line.condition) for title, line in zip(titles, lines, strict=True) if line.condition
    )
    indicators = [f" IF  {title}  {names[j]}  {value}" for title, j, value in conditions]
    return join_lines(
        ["NAME model", *(["OBJSENSE", "    MAX"] if model.sense == "max" else []), "ROWS", " N  obj", *rows],
        ["COLUMNS", *marked],
        ["RHS", f"    RHS1  obj  {spell_one(-model.offset)}", *sides],
        ["RANGES", *widths] if widths else [],
        ["BOUNDS", *bounds],
        ["QUADOBJ", *(f"    {u}  {v}  {q}" for u, v, q in pairs)] if pairs else [],
        *(_matrix(title, line, names) for title, line in zip(titles, lines, strict=True) if line.products),
        ["INDICATORS", *indicators] if indicators else [],
        ["ENDATA"],
    )


def _matrix(title: str, line: Line, names: list[str]) -> list[str]:
    """Both triangles of a row's Q, by rows, since CPLEX wants each variable's entries together."""
    cells = {}
    for ((i, _), (j, _)), word in line.products:
        cells[i, j] = cells[j, i] = word if i == j else times(word, Fraction(1, 2))
    return [f"QCMATRIX  {title}", *(f"    {names[i]}  {names[j]}  {cells[i, j]}" for i, j in sorted(cells))]
