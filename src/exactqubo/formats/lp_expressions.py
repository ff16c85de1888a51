"""The objective, the rows and the bounds of an LP file, which may all run over any number of lines."""

import math
import re

from exactqubo.errors import InputError
from exactqubo.formats.parsed_file import ParsedFile, describe, limit, unsupported
from exactqubo.formats.text.numerals import quote
from exactqubo.model.rows import ONE, StatedRow

# No stretch of text matches these in two ways, so a match that fails takes linear time.
_NUMBER = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
_LETTER = r"[^\s+\-*^:<>=\[\]]"
# A name may hold brackets with no space in them, as Gurobi's x[0,1] does.
_NAME = rf"(?![0-9./,]){_LETTER}+(?:\[(?:(?<!\]\[)[^\s\[\]]*|(?<=\]\[)\w+)\]{_LETTER}*)*"
is_name = re.compile(_NAME).fullmatch
_TERM = re.compile(
    rf"\s*(?P<signs>[-+\s]*)(?:(?P<open>\[)|(?P<number>{_NUMBER})?\s*"
    rf"(?:(?:\*\s*)?(?P<first>{_NAME})(?:\s*\*\s*(?P<second>{_NAME})|(?P<square>\s*\^\s*2(?![0-9.])))?)?)"
    rf"(?P<close>\s*\](?P<half>\s*/\s*2(?:\.0*)?(?![0-9.]))?)?"
)
_LIMIT = rf"(?:[+-]\s*)?(?:{_NUMBER}|inf(?:inity)?\b)"
_RELATION = r"(<=?|=<|>=?|=>|==?)(?![<>=])"
_BOUND = re.compile(
    rf"\s*(?:({_LIMIT})\s*{_RELATION}\s*)?({_NAME})"
    rf"(?:\s*{_RELATION}\s*({_LIMIT})|(?(1)|[ \t]+(free)))?(?!\S)",
    re.I,
)
_TITLE = re.compile(r"\s*(?!\s)([^\s:]*)[ \t]*:")
_LEFT_SIDE = re.compile(rf"\s*({_LIMIT})\s*{_RELATION}(?!\s*{_LIMIT}[ \t]*$)", re.I | re.M)
_RIGHT_SIDE = re.compile(rf"\s*{_RELATION}\s*({_LIMIT})", re.I)
_ROW_END = re.compile(r"[ \t]*(?:$|(?=[^\s:]+[ \t]*:))", re.M)
_ARROW = re.compile(r"\s*(?:<?->|<-(?![0-9.]))")
_CONDITION = re.compile(rf"\s*(?:\+\s*)?({_NAME})\s*==?\s*\+?([01])(?:\.0*)?\s*->")
# As CPLEX and as Xpress write a special ordered set among the rows.
_SOS = re.compile(r"\s*(?:S[12]\s*::|=\s*S[12][ \t]*$)", re.I | re.M)
_FLIPPED = {"<": ">", ">": "<", "": ""}


class Expressions:
    """Reads the objective, or a section of rows or of bounds, from left to right."""

    def __init__(self, parsed: ParsedFile, lines: list[str], line: int) -> None:
        self._parsed, self._text = parsed, "\n".join(lines).rstrip()
        self._position, self._counted, self._line = 0, 0, line

    def objective(self) -> None:
        self._take(_TITLE)
        self._sum(None)
        if self._position < len(self._text):
            raise self._expected("a term of the objective")

    def rows(self) -> None:
        arrows = "->" in self._text
        while self._position < len(self._text):
            title = None if _SOS.match(self._text, self._position) else self._take(_TITLE)
            row = StatedRow(title[1] or None if title else None)
            self._parsed.rows.append(row)
            self._refuse_sos(row)
            if arrows and (condition := self._take(_CONDITION)):
                row.condition = self._parsed.variable(condition[1]), int(condition[2])
            if left := self._take(_LEFT_SIDE):
                _narrow(row, left[1], left[2], True, self._line)
            self._sum(row)
            if right := self._take(_RIGHT_SIDE):
                _narrow(row, right[2], right[1], False, self._line)
            if self._take(_ARROW):
                raise InputError(
                    f"line {self._line}: {describe(row.name)} has an arrow, but is no indicator constraint "
                    "of the form `z = 1 -> x + y <= 1`, with one binary variable, 0 or 1, and `->`"
                )
            if not (left or right):
                self._refuse_sos(row)
                raise self._expected("a term, or <=, >= or = and a number,")
            if left and right and {left[2].strip("="), right[1].strip("=")} not in ({"<"}, {">"}):
                raise InputError(f"line {self._line}: the two relations of {describe(row.name)} must agree")
            if not self._take(_ROW_END):
                raise self._expected("the end of the constraint, whose right side is one number,")

    def bounds(self) -> None:
        parsed = self._parsed
        while self._position < len(self._text):
            match = _BOUND.match(self._text, self._position)
            if match is None or not (match[1] or match[4] or match[6]):
                raise self._expected("a variable's bounds")
            left, before, name, after, right, free = match.groups()
            line, self._position = self._line_at(match.end()), match.end()
            k = parsed.variable(name)
            if free:
                left, before, after, right = "-inf", "<", "<", "inf"
            sides = StatedRow(name, parsed.lower.get(k, 0), parsed.upper.get(k, math.inf))
            if left:
                _narrow(sides, left, before, True, line)
            if right:
                _narrow(sides, right, after, False, line)
            parsed.lower[k], parsed.upper[k] = sides.lower, sides.upper

    def _refuse_sos(self, row: StatedRow) -> None:
        if self._take(_SOS):
            raise unsupported(self._line, f"{describe(row.name)} is an SOS constraint")

    def _sum(self, row: StatedRow | None) -> None:
        """Take terms for as long as they follow one another, for a row or else for the objective."""
        parsed, whose = self._parsed, "the objective's" if row is None else "a constraint's"
        # The sign of the open bracket, or 0 outside one. Only a first term may lack a sign of its own.
        bracket, leading = 0, True
        while match := _TERM.match(self._text, self._position):
            signs, opens, word, first, second, square, closes, half = match.groups()
            empty = not (opens or word or first)
            if (empty and (signs or not closes)) or not (signs or leading or empty) or (opens and bracket):
                break
            line, self._position = self._line_at(match.start(1)), match.end()
            sign, leading = -1 if signs.count("-") % 2 else 1, bool(opens)
            i = parsed.variable(first) if first else ONE
            j = parsed.variable(second) if second else i if square else ONE
            if opens:
                bracket = sign
            elif not empty and row is None:
                parsed.terms.add(word or "1", sign * (bracket or 2), i, j, line)
            elif not empty:
                factor = i if j == ONE else parsed.pair(i, j)
                parsed.entries.add(word or "1", 2 * sign * (bracket or 1), len(parsed.rows) - 1, factor, line)
            if closes and not (bracket and bool(half) == (row is None)):
                form = "`[ ... ] / 2`" if row is None else "`[ ... ]`, with no `/ 2`"
                raise InputError(f"line {line}: {whose} quadratic terms must stand in {form}")
            if closes:
                bracket = 0
        if bracket and (self._position == len(self._text) or _RIGHT_SIDE.match(self._text, self._position)):
            raise InputError(f"line {self._line}: {whose} `[` is never closed")
        if bracket and row is not None:
            raise self._expected("a term or `]`")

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


def _narrow(sides: StatedRow, word: str, relation: str, number_first: bool, line: int) -> None:
    sign = relation.strip("=")
    sides.narrow(limit("".join(word.split()), line), _FLIPPED[sign] if number_first else sign)
