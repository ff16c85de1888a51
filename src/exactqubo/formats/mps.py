"""The MPS format, fixed or free, for a quadratic objective and quadratic rows."""

from fractions import Fraction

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
    lines = one_sided(lines_of(model, target), target, ranges=True)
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
    return join_lines(
        ["NAME model", *(["OBJSENSE", "    MAX"] if model.sense == "max" else []), "ROWS", " N  obj", *rows],
        ["COLUMNS", "    MARKER  'MARKER'  'INTORG'"],
        *columns,
        ["    MARKER  'MARKER'  'INTEND'", "RHS", f"    RHS1  obj  {spell_one(-model.offset)}", *sides],
        ["RANGES", *widths] if widths else [],
        ["BOUNDS", *bounds],
        ["QUADOBJ", *(f"    {u}  {v}  {q}" for u, v, q in pairs)] if pairs else [],
        *(_matrix(title, line, names) for title, line in zip(titles, lines, strict=True) if line.products),
        ["ENDATA"],
    )


def _matrix(title: str, line: Line, names: list[str]) -> list[str]:
    """Both triangles of a row's Q, by rows, since CPLEX wants each variable's entries together."""
    cells = {}
    for ((i, _), (j, _)), word in line.products:
        cells[i, j] = cells[j, i] = word if i == j else times(word, Fraction(1, 2))
    return [f"QCMATRIX  {title}", *(f"    {names[i]}  {names[j]}  {cells[i, j]}" for i, j in sorted(cells))]
