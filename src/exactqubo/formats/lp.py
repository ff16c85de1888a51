"""The LP format of CPLEX and Gurobi, for a quadratic objective and linear rows over bounded integers."""

import math
import re
from collections.abc import Iterator

from exactqubo.errors import InputError
from exactqubo.formats.integer_program import ONE, Program, Row, describe, limit, unsupported
from exactqubo.formats.listing import Line, as_program, lines_of, objective, one_sided, relation
from exactqubo.formats.symbols import CONSTANT, symbols
from exactqubo.formats.text.numerals import quote, spell_one
from exactqubo.formats.text.source import Source
from exactqubo.formats.writing import Target, join_lines
from exactqubo.model import Model

_SECTIONS = {
    "min": r"minimi[sz]e|minimum|min",
    "max": r"maximi[sz]e|maximum|max",
    "constraints": r"subject\s+to|such\s+that|s\.t\.|st\.?|lazy\s+constraints|user\s+cuts",
    "special": r"general\s+constraints?|gencons|sos[12]?|pwlobj|pwl",
    "bounds": r"bounds?",
    "binary": r"binary|binaries|bin",
    "integer": r"generals?|gen|integers?",
    "semi": r"semi-continuous|semis?",
    "end": r"end(?=\s*$)",
}
SECTION = re.compile(rf"\s*(?:{'|'.join(f'(?P<{k}>{v})' for k, v in _SECTIONS.items())})(?:\s|$)", re.I)

# No stretch of text matches these in two ways, so a match that fails takes linear time.
_NUMBER = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
_LETTER = r"[^\s+\-*^:<>=\[\]]"
# A name may hold brackets with no space in them, as Gurobi's x[0,1] does.
_NAME = rf"(?![0-9./,]){_LETTER}+(?:\[(?:(?<!\]\[)[^\s\[\]]*|(?<=\]\[)\w+)\]{_LETTER}*)*"
_IS_NAME = re.compile(_NAME).fullmatch
_TERM = re.compile(
    rf"\s*(?P<signs>[-+\s]*)(?:(?P<open>\[)|(?P<number>{_NUMBER})?\s*"
    rf"(?:(?:\*\s*)?(?P<first>{_NAME})(?:\s*\*\s*(?P<second>{_NAME})|(?P<square>\s*\^\s*2(?![0-9.])))?)?)"
    rf"(?P<close>\s*\](?P<half>\s*/\s*2(?:\.0*)?(?![0-9.]))?)?"
)
_LIMIT = rf"(?:[+-]\s*)?(?:{_NUMBER}|inf(?:inity)?\b)"
_RELATION = r"(<=?|=<|>=?|=>|==?)(?![<>=])"
_BOUND = re.compile(
    rf"\s*(?:({_LIMIT})\s*{_RELATION}\s*)?({_NAME})(?:\s*{_RELATION}\s*({_LIMIT})|\s+(free)\b)?\s*", re.I
)
_TITLE = re.compile(r"\s*(?!\s)([^\s:]*)[ \t]*:")
_LEFT_SIDE = re.compile(rf"\s*({_LIMIT})\s*{_RELATION}(?!\s*{_LIMIT}[ \t]*$)", re.I | re.M)
_RIGHT_SIDE = re.compile(rf"\s*{_RELATION}\s*({_LIMIT})", re.I)
_ROW_END = re.compile(r"[ \t]*(?:$|(?=[^\s:]+[ \t]*:))", re.M)
_ARROW = re.compile(r"\s*<?->")
_FLIPPED = {"<": ">", ">": "<", "": ""}


def read_lp(source: Source) -> Model:
    program = Program()
    for section, start, lines in _sections(source.text):
        filled = ((start + k, text) for k, text in enumerate(lines) if text.strip())
        if section in ("min", "max"):
            program.sense = "min" if section == "min" else "max"
            _Expressions(program, lines, start).objective()
        elif section == "constraints":
            _Expressions(program, lines, start).rows()
        elif section == "bounds":
            for line, text in filled:
                _bounds(program, text, line)
        elif section in ("binary", "integer"):
            members = program.binary if section == "binary" else program.integer
            for line, text in filled:
                if not all(map(_IS_NAME, text.split())):
                    raise InputError(
                        f"line {line}: expected names of variables, but found {quote(text.strip())}"
                    )
                members.update(map(program.variable, text.split()))
        elif first := next(filled, None):
            line, text = first
            if section == "semi":
                raise InputError(f"line {line}: variable {quote(text.split()[0])} is semi-continuous")
            raise unsupported(line, f"{quote(text.strip())} is an SOS, general or piecewise constraint")
    for name in program.names:
        if str(name).lower() in ("nan", "inf", "infinity"):
            raise InputError(f"a term holds {name}; numbers must be finite")
    return program.model(source.notes)


def write_lp(model: Model, target: Target) -> str:
    model = as_program(model, target)
    names = symbols(model.labels, "variables", "x", False, target.notes)
    linear, pairs = objective(model, names, pair_factor=2)
    lines = one_sided(lines_of(model, target), target)
    titles = symbols([line.name for line in lines], "rows", "c", False, target.notes)
    ranges = {names[each.position]: (each.lower, each.upper) for each in model.integers}
    # Gurobi takes a bare number for the name of a variable, so a fixed variable carries the constant.
    if model.offset or not names:
        linear.append((CONSTANT, CONSTANT, spell_one(model.offset)))
        ranges[CONSTANT] = (1, 1)
    binary = [f" {name}" for name in names if name not in ranges]
    products = (f"  {_signed(q)} {u} {'^2' if u == v else f'* {v}'}" for u, v, q in pairs)
    return join_lines(
        [f"{model.sense.title()}imize", " obj:"],
        (f"  {_signed(q)} {name}" for name, _, q in linear),
        ["  + [", *products, "  ] / 2"] if pairs else [],
        ["Subject To"],
        *(_row_text(title, line, names or [CONSTANT]) for title, line in zip(titles, lines, strict=True)),
        ["Bounds", *(f" {low} <= {name} <= {high}" for name, (low, high) in ranges.items())]
        if ranges
        else [],
        ["Binaries", *binary] if binary else [],
        ["Generals", *(f" {name}" for name in ranges)] if ranges else [],
        ["End"],
    )


def _row_text(title: str, line: Line, names: list[str]) -> list[str]:
    sign, side = relation(line)
    entries = zip(line.words or ["0"], line.columns or [0], strict=True)
    terms = [f"  {_signed(word)} {names[column]}" for word, column in entries]
    return [f" {title}:", *terms[:-1], f"{terms[-1]} {sign} {spell_one(side)}"]


def _sections(text: str) -> Iterator[tuple[str, int, list[str]]]:
    """Each section's kind, the number of its first line, and its lines without comments."""
    section, start, lines = "", 0, list[str]()
    for number, whole in enumerate(text.rstrip().split("\n"), 1):
        line = whole.partition("\\")[0].replace("−", "-")
        match = SECTION.match(line) if line.lstrip()[:1].isalpha() else None
        if match is None or (section and line[match.end() :].lstrip().startswith(":")):
            if not section and line.strip():
                raise InputError(
                    f"line {number}: expected Minimize or Maximize, but found {quote(line.strip())}"
                )
            lines.append(line)
            continue
        if (match.lastgroup in ("min", "max")) == bool(section):
            raise InputError(f"line {number}: an LP file must begin with its one objective")
        if section:
            yield section, start, lines
        if match.lastgroup == "end":
            return
        section, start, lines = str(match.lastgroup), number, [line[match.end() :]]
    raise InputError(f"the file ends at line {number} without End; is it cut short?")


class _Expressions:
    """Reads the objective, or a section of rows, from left to right."""

    def __init__(self, program: Program, lines: list[str], line: int) -> None:
        self._program, self._text = program, "\n".join(lines).rstrip()
        self._position, self._counted, self._line = 0, 0, line

    def objective(self) -> None:
        self._take(_TITLE)
        self._sum(None)
        if self._position < len(self._text):
            raise self._expected("a term of the objective")

    def rows(self) -> None:
        while self._position < len(self._text):
            title = self._take(_TITLE)
            row = Row(title[1] or None if title else None)
            self._program.rows.append(row)
            if left := self._take(_LEFT_SIDE):
                _narrow(row, left[1], left[2], True, self._line)
            self._sum(row)
            if right := self._take(_RIGHT_SIDE):
                _narrow(row, right[2], right[1], False, self._line)
            if self._take(_ARROW):
                raise unsupported(self._line, f"{describe(row.name)} is an indicator constraint")
            if not (left or right):
                raise self._expected("a term, or <=, >= or = and a number,")
            if left and right and {left[2].strip("="), right[1].strip("=")} not in ({"<"}, {">"}):
                raise InputError(f"line {self._line}: the two relations of {describe(row.name)} must agree")
            if not self._take(_ROW_END):
                raise self._expected("the end of the constraint, whose right side is one number,")

    def _sum(self, row: Row | None) -> None:
        """Take terms for as long as they follow one another, for a row or else for the objective."""
        program = self._program
        # The sign of the open bracket, or 0 outside one. Only a first term may lack a sign of its own.
        bracket, leading = 0, True
        while match := _TERM.match(self._text, self._position):
            signs, opens, word, first, second, square, closes, half = match.groups()
            empty = not (opens or word or first)
            if (empty and (signs or not closes)) or not (signs or leading or empty) or (opens and bracket):
                break
            line, self._position = self._line_at(match.start(1)), match.end()
            sign, leading = -1 if signs.count("-") % 2 else 1, bool(opens)
            i = program.variable(first) if first else ONE
            if row is not None:
                if opens or second or square or closes:
                    raise unsupported(line, f"{describe(row.name)} is quadratic")
                program.entries.add(word or "1", 2 * sign, len(program.rows) - 1, i, line)
            elif opens:
                bracket = sign
            elif not empty:
                j = program.variable(second) if second else i if square else ONE
                program.terms.add(word or "1", sign * (bracket or 2), i, j, line)
            if closes and not (bracket and half):
                raise InputError(f"line {line}: the objective's quadratic terms must stand in `[ ... ] / 2`")
            if closes:
                bracket = 0
        if bracket and self._position == len(self._text):
            raise InputError(f"line {self._line}: the objective's `[` is never closed")

    def _take(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        if match := pattern.match(self._text, self._position):
            self._position = match.end()
            self._line_at(self._position)
        return match

    def _line_at(self, position: int) -> int:
        self._line += self._text.count("\n", self._counted, position)
        self._counted = position
        return self._line

    def _expected(self, what: str) -> InputError:
        rest = self._text[self._position :].lstrip()
        line = self._line_at(len(self._text) - len(rest))
        return InputError(
            f"line {line}: expected {what} at {quote(rest) if rest else 'the end of the section'}"
        )


def _narrow(sides: Row, word: str, relation: str, number_first: bool, line: int) -> None:
    sign = relation.strip("=")
    sides.narrow(limit("".join(word.split()), line), _FLIPPED[sign] if number_first else sign)


def _bounds(program: Program, text: str, line: int) -> None:
    match = _BOUND.fullmatch(text)
    if match is None or not (match[1] or match[4] or match[6]):
        raise InputError(f"line {line}: expected a variable's bounds, but found {quote(text.strip())}")
    left, before, name, after, right, free = match.groups()
    k = program.variable(name)
    if free:
        left, before, after, right = "-inf", "<", "<", "inf"
    sides = Row(name, program.lower.get(k, 0), program.upper.get(k, math.inf))
    if left:
        _narrow(sides, left, before, True, line)
    if right:
        _narrow(sides, right, after, False, line)
    program.lower[k], program.upper[k] = sides.lower, sides.upper


def _signed(word: str) -> str:
    return f"- {word[1:]}" if word[0] == "-" else f"+ {word}"
