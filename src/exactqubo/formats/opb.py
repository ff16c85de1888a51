"""The OPB format of the pseudo-Boolean competitions: terms like `+3 x1 ~x2`, where ~x is 1 − x."""

import itertools
import re
from collections.abc import Iterator
from fractions import Fraction

from exactqubo.errors import InputError
from exactqubo.formats.listing import integer_lines, one_sided, relation
from exactqubo.formats.parsed_file import MAX_LISTED, ParsedFile, describe, limit, unsupported
from exactqubo.formats.text.numerals import number, quote, spell_one
from exactqubo.formats.text.source import Source
from exactqubo.formats.writing import (
    Target,
    fitted,
    join_lines,
    linear_and_pairs,
    numbers_for,
    require_two_valued,
)
from exactqubo.model import Model, Sense
from exactqubo.model.builder import assemble
from exactqubo.model.exact import Rationals
from exactqubo.model.monomials import VALUE, Monomial, require_degree
from exactqubo.model.rows import ONE, StatedRow
from exactqubo.model.terms import require_size

HEADER = re.compile(r"^[ \t]*\*\s*#variable=\s*([0-9]{1,18})\s+#constraint=\s*([0-9]{1,18})", re.M)

# A star starts a comment where no statement is open on its line. Elsewhere it multiplies.
_COMMENT = re.compile(r"(?:^|;)[ \t]*\*")
# In SCIP's files the objective is scale·(terms + offset), and a negative scale stands for a maximum.
_REMARK = re.compile(r"^[ \t]*\*\s*Obj\. (scale|offset)\s*:[ \t]*(\S+)", re.M)
_NUMBER = r"[0-9]+(?:\.[0-9]*)?(?:[eE][+-]?[0-9]+)?"
_NAME = r"[^\W\d][^\s+\-*<>=~;:]*"
# Every part of these two is optional, so neither ever backtracks.
_START = re.compile(r"\s*(?:(?P<sense>min|max|soft)\s*:|(?P<cost>\[)|@(?P<name>\S+))?", re.I)
_TERM = re.compile(rf"\s*([+-]?)\s*({_NUMBER})?((?:[\s*]*~?{_NAME})*)")
_LITERAL = re.compile(rf"(~?)({_NAME})")
_SIDE = re.compile(rf"\s*(>=|<=|=)\s*(?!\s)([+-]?)\s*({_NUMBER})\s*")
_WORD = re.compile(rf"(?<![^\s~*+\-0-9:;]){_NAME}(?:\s*:)?")
_NUMBERED = re.compile(r"x(0|[1-9][0-9]{0,17})").fullmatch


def read_opb(source: Source) -> Model:
    text = _without_comments(source).replace("−", "-").replace("≥", ">=").replace("≤", "<=")
    header, parsed = HEADER.search(source.text), ParsedFile()
    _declare(parsed, text, int(header[1]) if header else 0)
    objectives = 0
    for line, statement in _statements(text, source.notes):
        objectives += _take(parsed, statement, line)
        if objectives > 1:
            raise InputError(f"line {line}: this is a second objective")
    if header and len(parsed.rows) < int(header[2]):
        raise InputError(
            f"the header promises {int(header[2]):,} constraints, but the file ends after "
            f"{len(parsed.rows):,}; is it cut short?"
        )
    if not (header or objectives or parsed.rows):
        raise InputError("it holds no data")
    if header and len(parsed.names) > int(header[1]):
        stray = next((name for name in map(str, parsed.names) if not _NUMBERED(name)), None)
        source.warnings.append(
            f"the header counts {int(header[1]):,} variables, but the file names {len(parsed.names):,}"
            + (f", such as {quote(stray)}. A comment needs a star, and a line of its own" if stray else "")
        )
    parsed.binary.update(parsed.names.values())
    return _rescaled(parsed.model(source.notes), source)


def write_opb(model: Model, target: Target) -> str:
    require_two_valued(model)
    qubo = fitted(model, target, "min", offset=True, empty=False)
    if not qubo.integral:
        raise InputError("it holds only integers; multiply the objective by its denominator first")
    names = numbers_for(qubo, target, 1, prefix="x")
    linear, pairs = linear_and_pairs(qubo, names)
    terms = [f"{_signed(q)} {name}" for name, _, q in linear] + [f"{_signed(q)} {u} {v}" for u, v, q in pairs]
    terms += [f"{c:+} {_literals(monomial, names)}" for monomial, c in qubo.higher.terms.items()]
    products = {f"{u} {v}" for u, v, _ in pairs} | {_literals(each, names) for each in qubo.higher.terms}
    if qubo.offset:
        # The format has no constant, but x + ~x is 1.
        terms += [f"{_signed(spell_one(qubo.offset))} {literal}" for literal in ("x1", "~x1")]
    rows = []
    for line in one_sided(integer_lines(qubo, target), target):
        sign, side = relation(line)
        flip = sign == "<="
        entries = [(names[column], word) for column, word in zip(line.columns, line.words, strict=True)]
        entries += [(_literals(monomial, names), word) for monomial, word in line.products]
        products.update(factors for factors, _ in entries)
        left = " ".join(f"{_signed(word, flip)} {factors}" for factors, word in entries or [(names[0], "0")])
        rows.append(f"{left} {'>=' if flip else sign} {spell_one(-side if flip else side)} ;")
    header = f"* #variable= {qubo.n} #constraint= {len(rows)}"
    if sizes := [product.count(" ") + 1 for product in products if " " in product]:
        header += f" #product= {len(sizes)} sizeproduct= {sum(sizes)}"
    return join_lines([header, f"min: {' '.join(terms)} ;"], rows)


def _literals(monomial: Monomial, names: list[str]) -> str:
    return " ".join(f"{'~' * (code == 0)}{names[position]}" for position, code in monomial)


def _without_comments(source: Source) -> str:
    lines, source.comments = source.text.split("\n"), {}
    for k, line in enumerate(lines):
        if "*" in line and (found := _COMMENT.search(line)):
            lines[k] = line[: found.end() - 1]
            if not _REMARK.match(line):
                source.comments[k + 1] = line[found.end() :]
    return "\n".join(lines)


def _declare(parsed: ParsedFile, text: str, promised: int) -> None:
    """Put variables called x1, x2 and so on in numeric order, with all that the header counts."""
    names = [word for word in set(_WORD.findall(re.sub(r"@\S+", "", text))) if word[-1] != ":"]
    matches = [match for name in names if (match := _NUMBERED(name))]
    if len(matches) == len(names):
        require_size(promised, "variables", MAX_LISTED)
        numbers = {int(match[1]) for match in matches}
        counted = all(1 <= k <= promised for k in numbers)
        for k in range(1, promised + 1) if counted else sorted(numbers):
            parsed.variable(f"x{k}")


def _statements(text: str, notes: list[str]) -> Iterator[tuple[int, str]]:
    """Each statement without its semicolon, and the line on which it starts."""
    above, _, last_line = text.strip().rpartition("\n")
    # A file that is merely cut short has a semicolon before its second statement.
    if ";" not in text and "=" in last_line and ("=" in above or ":" in above):
        notes.append("no semicolons, so each line is one statement")
        text = text.replace("\n", ";\n") + ";"
    *statements, rest = text.split(";")
    line = 1
    for statement in statements:
        if body := statement.lstrip():
            yield line + statement.count("\n", 0, len(statement) - len(body)), body
        line += statement.count("\n")
    if rest.strip():
        last = line + rest.rstrip().count("\n")
        raise InputError(f"the file ends at line {last} without a semicolon; is it cut short?")


def _take(parsed: ParsedFile, text: str, line: int) -> bool:
    """Take in one statement. Returns whether it was the objective."""
    start = _START.match(text)
    assert start is not None, "every part of a start is optional"
    sense = (start["sense"] or "").lower()
    if sense == "soft" or start["cost"]:
        raise unsupported(line, "it has soft constraints")
    row = None if sense else StatedRow(start["name"])
    position = start.end()
    while (term := _TERM.match(text, position)) and (term[2] or term[3]):
        _add_term(parsed, row, term, line)
        position = term.end()
    if row is None and not text[position:].strip():
        parsed.sense = "min" if sense == "min" else "max"
        return True
    side = _SIDE.fullmatch(text, position)
    if row is None or side is None:
        whole = None if row is None else _SIDE.match(text, position)
        if row is not None and whole and "\n" in whole[0][whole.end(3) - position :]:
            raise InputError(f"line {line}: {describe(row.name)} lacks its semicolon")
        wanted = "a term or a semicolon" if row is None else "a term, or >=, <= or = and a last number,"
        raise InputError(f"line {line}: expected {wanted} at {quote(text[position:].strip() + ';')}")
    row.narrow(limit(side[2] + side[3], line), side[1].strip("="))
    parsed.rows.append(row)
    return False


def _add_term(parsed: ParsedFile, row: StatedRow | None, term: re.Match[str], line: int) -> None:
    if not term[2] and term[3].lstrip().startswith("*"):
        raise InputError(
            f"line {line}: {quote(term[3].strip())} is no term; a comment needs a line of its own"
        )
    literals = {(bool(bar), parsed.variable(name)) for bar, name in _LITERAL.findall(term[3])}
    if len({k for _, k in literals}) < len(literals):
        # It holds x·~x, which is 0.
        return
    word, sign = term[2] or "1", -2 if term[1] == "-" else 2
    if len(literals) > (2 if row is None else 1):
        product = parsed.product(_monomial(literals, term[3], line))
        if row is None:
            parsed.terms.add(word, sign, product, ONE, line)
        else:
            parsed.entries.add(word, sign, len(parsed.rows), product, line)
        return
    # Each literal is a sum of signed factors, and there are always two of them.
    sums = [[(1, ONE), (-1, k)] if bar else [(1, k)] for bar, k in literals] + [[(1, ONE)]] * 2
    for (a, i), (b, j) in itertools.product(*sums[:2]):
        if row is None:
            parsed.terms.add(word, sign * a * b, i, j, line)
        else:
            parsed.entries.add(word, sign * a, len(parsed.rows), i, line)


def _monomial(literals: set[tuple[bool, int]], text: str, line: int) -> Monomial:
    """A product with a negated literal is kept as a clause is, in indicators, and not multiplied out."""
    if "*" in (inner := text.strip().lstrip("*")) and inner.count("*") < len(literals) - 1:
        raise InputError(f"line {line}: {quote(text.strip())} is no term; a comment needs a line of its own")
    try:
        require_degree(len(literals))
    except InputError as error:
        raise InputError(f"line {line}: {error}") from None
    negated = any(bar for bar, _ in literals)
    return tuple(sorted((k, int(not bar) if negated else VALUE) for bar, k in literals))


def _rescaled(model: Model, source: Source) -> Model:
    stated = {m[1]: number(m[2], source.place(m.start(2))) for m in _REMARK.finditer(source.text)}
    scale, offset = stated.get("scale", 1), stated.get("offset", 0)
    if (scale, offset) == (1, 0):
        return model
    source.notes.append("with the objective's scale and offset from the comments")
    numerators = model.numerators.astype(object) * scale.numerator
    values = Rationals(numerators, model.denominator * scale.denominator)
    sense: Sense = "max" if (scale < 0) == (model.sense == "min") else "min"
    terms, offset = (model.rows, model.cols, values), scale * (model.offset + offset)
    higher = [(key, scale * Fraction(c, model.higher.denominator)) for key, c in model.higher.terms.items()]
    parts = model.labels, terms, sense, (), model.constraints, offset
    return assemble(Model, *parts, higher=higher, monomials=model.monomials)


def _signed(word: str, flip: bool = False) -> str:
    return ("-" if (word[0] == "-") != flip else "+") + word.removeprefix("-")
