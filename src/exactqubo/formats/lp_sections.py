"""Splits an LP file into its sections.

No keyword is reserved: PuLP, Pyomo and Gurobi all write a variable called `bin` or `end` as it is, and
often at the start of a line. What stands around such a word tells which of the two it is.
"""

import re
from collections import Counter
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

from exactqubo.errors import InputError
from exactqubo.formats.text.numerals import quote

OBJECTIVES = ("min", "max")
# The sections that only list variables.
LISTS = ("binary", "integer", "semi")

_KEYWORDS = {
    "min": r"minimi[sz]e|minimum|min",
    "max": r"maximi[sz]e|maximum|max",
    # Gurobi puts the level of laziness after the keyword.
    "constraints": r"subject\s*to|such\s*that|s\.t\.?|st\.?|lazy\s+constraints(?:\s+-?[0-9]+(?=\s*$))?"
    r"|user\s+cuts|delayed\s+rows|model\s+cuts",
    "special": r"general\s+constraints?|gencons|sos[12]?|pwlobj|pwl",
    "bounds": r"bounds?",
    "binary": r"binary|binaries|bins?",
    "integer": r"generals?|gens?|integers?|ints?",
    "semi": r"semi[- ]?(?:continuous|integers?)|partial\s+integers?|semis?|s\.[ci]\.|p\.i\.",
    "end": r"end(?=\s*$)",
}
_KEYWORD = re.compile(rf"\s*(?:{'|'.join(f'(?P<{k}>{v})' for k, v in _KEYWORDS.items())})(?![^\s:])", re.I)
_PROBLEM = re.compile(r"\s*prob(?:lem)?(?:\s+(\S.*))?$", re.I)
_MULTI_OBJECTIVE = re.compile(r"\s*multi-objectives?\b", re.I)
_LP_SOLVE = re.compile(r"\s*(?:/[*/]|m(?:in|ax)\w*\s*:[^;:]*;)", re.I)
_LOWER_BOUND = re.compile(r"[+-]\s*[\w.+-]+\s*[<>=]+\s*[^\W\d]")


class Section(NamedTuple):
    """A section's kind, the number of its first line, and its lines without comments."""

    kind: str
    start: int
    lines: list[str]

    def filled(self) -> Iterator[tuple[int, str]]:
        """The lines that are not blank, by their numbers."""
        return ((k, text) for k, text in enumerate(self.lines, self.start) if text.strip())


def begins_as_lp(head: str) -> bool:
    """Whether a text opens with an objective, or with the rows of a model that has none."""
    first = re.search(r"^[ \t]*[^\s\\].*", re.sub(r"(?im)^prob(?:lem)?\s+\S.*", "", head, count=1), re.M)
    if first is None or (keyword := _KEYWORD.match(first[0])) is None:
        return False
    if first[0].startswith(":", keyword.end()) or re.match(r"\s*max\s+cut", first[0], re.I):
        return False
    return keyword.lastgroup in OBJECTIVES or keyword[0].lower().split() == ["subject", "to"]


def sections(lines: list[str]) -> list[Section]:
    """The sections up to End, from lines without comments."""
    return _Splitter(lines).sections()


class _Splitter:
    def __init__(self, lines: list[str]) -> None:
        self._lines, self._found = lines, list[Section]()
        # The places of the open section's keyword and of the last line that is not blank.
        self._header = self._previous = 0
        self._spellings: dict[str, set[str]] = {}

    def sections(self) -> list[Section]:
        first = self._first_keyword()
        for k, line in enumerate(self._lines[first:], first):
            start = line.lstrip()[:1]
            keyword = _KEYWORD.match(line) if start.isalpha() else None
            if keyword and not (self._found and self._is_name(keyword, k)):
                if keyword.lastgroup == "end":
                    self._require_end(k)
                    return self._found
                self._open(keyword, k)
            elif start == "S" and line.split()[0] == "Scenario" and self._opens_scenario(line):
                raise InputError(f"line {k + 1}: it has several scenarios; write each to a file of its own")
            else:
                self._found[-1].lines.append(line)
            if start:
                self._previous = k
        raise InputError(f"the file ends at line {len(self._lines)} without End; is it cut short?")

    def _first_keyword(self) -> int:
        """The place of the first section, below the problem's name if CPLEX's `Problem` gives one."""
        filled = (k for k, line in enumerate(self._lines) if line.strip())
        k = next(filled, None)
        if k is not None and (problem := _PROBLEM.match(self._lines[k])):
            k = next(filled, None)
            if k is not None and not problem[1] and not _KEYWORD.match(self._lines[k]):
                k = next(filled, None)
        if k is None:
            raise InputError("it holds no data")
        keyword = _KEYWORD.match(self._lines[k])
        if _LP_SOLVE.match("\n".join(self._lines[k:])) or (keyword is None and ";" in self._lines[k]):
            raise InputError(
                "it is in lp_solve's own LP format, which is not read; "
                "have lp_solve write an MPS file, with its option -wfmps"
            )
        if keyword is None or keyword.lastgroup not in (*OBJECTIVES, "constraints"):
            raise InputError(
                f"line {k + 1}: expected Minimize or Maximize, but found {quote(self._lines[k].strip())}"
            )
        return k

    def _open(self, keyword: re.Match[str], k: int) -> None:
        kind, rest = str(keyword.lastgroup), keyword.string[keyword.end() :].lstrip().removeprefix(":")
        if kind in OBJECTIVES and self._found and self._found[0].kind not in OBJECTIVES:
            raise InputError(f"line {k + 1}: the objective must stand above the constraints")
        if kind in OBJECTIVES and (self._found or _MULTI_OBJECTIVE.match(rest)):
            raise InputError(
                f"line {k + 1}: it has several objectives; keep one, or write their weighted sum"
            )
        self._found.append(Section(kind, k + 1, [rest]))
        self._header = k

    def _require_end(self, end: int) -> None:
        for k, line in enumerate(self._lines[end + 1 :], end + 1):
            if (keyword := _KEYWORD.fullmatch(line.rstrip())) and keyword.lastgroup != "end":
                raise InputError(f"line {k + 1}: the section {quote(line.strip())} stands after End")

    def _opens_scenario(self, line: str) -> bool:
        return line[0] == "S" and self._found[-1].kind in LISTS and not self._is_used("Scenario")

    def _is_name(self, keyword: re.Match[str], k: int) -> bool:
        """Whether a keyword at the start of a line is the name of a variable or of a row."""
        word, rest = keyword[0].strip(), keyword.string[keyword.end() :].strip()
        if len(word.split()) > 1:
            return False
        if rest.startswith(":"):
            return True
        if self._found[-1].kind in LISTS:
            return self._is_listed(word, k)
        return self._is_in_expression(word, str(keyword.lastgroup), rest, k)

    def _is_in_expression(self, word: str, kind: str, rest: str, k: int) -> bool:
        inside, before = self._found[-1].kind, self._lines[self._previous].rstrip()
        if rest.startswith(tuple("<>=*^]")) or before.endswith(tuple("+-*[")):
            return True
        if inside == "bounds" and rest.lower() == "free":
            return True
        if inside == "constraints" and before.endswith(":") and self._previous != self._header:
            return True
        indented = self._indent(k) > self._indent(self._header)
        if rest.startswith(("+", "-")):
            if kind == "constraints" and inside in OBJECTIVES:
                return indented and not re.search("[<>=]", rest)
            return kind != "bounds" or not _LOWER_BOUND.match(rest)
        if rest or not indented or inside not in OBJECTIVES:
            return False
        # An objective may be one variable alone, which the file then names again.
        empty = not "".join(self._found[-1].lines).rpartition(":")[2].strip()
        return empty and any(word in line.split() for line in self._lines[k + 1 :])

    def _is_listed(self, word: str, k: int) -> bool:
        if not self._is_used(word):
            return False
        indent, header = self._indent(k), self._indent(self._header)
        if indent > header or self._indent(self._previous) > header:
            return indent > header
        leading, following = self._listed_words
        if word.lower() == "end":
            return k < self._last_end
        if leading[word] > 1 and not following[word]:
            raise InputError(
                f"line {k + 1}: {quote(word)} is both a keyword and a variable's name; rename it"
            )
        return not following[word]

    def _indent(self, k: int) -> int:
        return len(self._lines[k]) - len(self._lines[k].lstrip())

    def _is_used(self, word: str) -> bool:
        """Whether the objective, the rows or the bounds name a variable so."""
        if (key := word.lower()) not in self._spellings:
            text, lower = self._expressions
            edge = r"[^\s+\-*^:<>=\[\]]"
            pattern = rf"(?<!{edge}){re.escape(key)}(?!{edge}|\[|[ \t]*:)"
            self._spellings[key] = set(re.findall(pattern, text, re.I)) if key in lower else set()
        return word in self._spellings[key]

    @cached_property
    def _expressions(self) -> tuple[str, str]:
        """All that stands above the first list, as it is and in lower case."""
        text = "\n".join("\n".join(lines) for kind, _, lines in self._found if kind not in LISTS)
        return text, text.lower()

    @cached_property
    def _listed_words(self) -> tuple[Counter[str], Counter[str]]:
        """How often each word below the first list's keyword starts a line, and how often it follows one."""
        first = next(section.start for section in self._found if section.kind in LISTS)
        rows = [line.split() for line in self._lines[first - 1 :]]
        return Counter(row[0] for row in rows[1:] if row), Counter(word for row in rows for word in row[1:])

    @cached_property
    def _last_end(self) -> int:
        return max(k for k, line in enumerate(self._lines) if line.strip().lower() == "end")
