"""Parses the sections of an MPS file."""

import math
from collections.abc import Callable

from exactqubo.errors import InputError
from exactqubo.formats.mps_comments import by_glpk, sense_of
from exactqubo.formats.mps_lines import PRODUCT_SECTIONS, is_comment, without_comment
from exactqubo.formats.parsed_file import ParsedFile, describe, limit, unsupported
from exactqubo.formats.text.numerals import is_number, quote
from exactqubo.model import Sense
from exactqubo.model.integers import not_taken
from exactqubo.model.rows import ONE, Limit, StatedRow

# Sections that take an argument on their own line, and those that hold constraints of other kinds.
_HEADED = {"OBJSENSE", "OBJNAME", "QSECTION", "QCMATRIX"}
_SPECIAL = {"SOS": "SOS", "SETS": "SOS", "GENCONS": "general", "CSECTION": "conic", "PWLOBJ": "piecewise"}
_ROWS = {"ROWS", "LAZYCONS", "USERCUTS", "DELAYEDROWS", "MODELCUTS"}
_SECTIONS = {"NAME", "COLUMNS", "RHS", "RANGES", "BOUNDS", "QUADOBJ", "QMATRIX", "INDICATORS", "ENDATA"}
_SECTIONS |= {*_HEADED, *_SPECIAL, *_ROWS}
# The sections for both triangles and for one: of the objective, and of a row.
_TRIANGLES = ("QMATRIX", "QUADOBJ"), ("QCMATRIX", "QSECTION")


class Reader:
    """Reads one file. `notes`, `warnings` and `comments` are then as a Source holds them."""

    def __init__(self) -> None:
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self.comments: dict[int, str] = {}
        self._parsed = ParsedFile()
        self._sense: Sense | None = None
        self._objective: str | None = None
        # Each row's kind and its place among the parsed rows. Rows of kind N have none.
        self._rows: dict[str, tuple[str, int]] = {}
        self._stated: dict[str, dict[str, Limit]] = {"RHS": {}, "RANGES": {}}
        self._first_sets: dict[str, str] = {}
        self._in_marker = False
        # The right side of the objective's row as written, and its line.
        self._constant: tuple[str, int] | None = None
        # The places that have an entry, each as two indices in one number.
        self._cells: set[int] = set()
        # The row to which the open section of products belongs, or None for the objective, and its pairs.
        self._owner: str | None = None
        self._pairs: dict[str | None, set[int]] = {}
        self._unmirrored: dict[tuple[str | None, int], int] = {}
        self._repeating: set[str] = set()
        # Where a bound last named a column without entries.
        self._stray = ""

    def read(self, lines: list[str], split: Callable[[str], list[str]]) -> ParsedFile:
        """What the lines state. `split` gives their fields."""
        section, line, columns = "", 0, self._parsed.names
        for line, text in enumerate(lines, 1):
            if not (fields := split(text)):
                continue
            if "*" in text or "$" in text:
                if fields[0][0] == "*" and is_comment(text, fields, section, self._rows, columns):
                    self.comments[line] = text.strip()[1:].strip()
                    continue
                fields = without_comment(fields, section, self._rows, columns)
            if _opens_section(fields, section):
                section, fields = fields[0].upper(), fields[1:] if fields[0].upper() in _HEADED else []
                if section == "ENDATA":
                    _require_end(lines, line)
                    return self._finish()
                if section == "SCENARIOS":
                    raise InputError(
                        f"line {line}: it has several scenarios; write each to a file of its own"
                    )
                self._owner = None
                if section in ("QSECTION", "QCMATRIX"):
                    self._owner, fields = self._owner_of(section, fields, line), []
            if section not in _SECTIONS:
                raise InputError(
                    f"line {line}: expected a section of an MPS file, but found {quote(text.strip())}"
                )
            if fields and not self._take(section, fields, line):
                spaced = len(fields) > 2 if section in _ROWS else section == "COLUMNS" and len(fields) > 3
                raise InputError(
                    f"line {line}: {quote(' '.join(fields))} does not fit section {section}"
                    + "; names cannot hold spaces, unless all fields keep to fixed MPS's columns" * spaced
                )
        if not section:
            raise InputError("it holds no data")
        raise InputError(f"the file ends at line {line} without ENDATA; is it cut short?")

    def _take(self, section: str, fields: list[str], line: int) -> bool:
        """Take in one line of data. Returns whether it has a shape that its section allows."""
        if section in PRODUCT_SECTIONS:
            return self._quadratic(section, fields, line)
        if section == "COLUMNS":
            return self._column(fields, line)
        if section == "BOUNDS":
            return self._bound(fields, line)
        if section in _ROWS:
            return self._row(fields, line)
        if section in self._stated:
            return self._sides(section, fields, line)
        if section == "OBJSENSE":
            self._sense = "max" if fields[0].upper().startswith("MAX") else "min"
            return fields[0].upper()[:3] in ("MIN", "MAX")
        if section == "OBJNAME":
            self._objective = fields[0]
            return not self._rows
        if section == "INDICATORS":
            return self._indicator(fields, line)
        if section in _SPECIAL:
            raise unsupported(line, f"{quote(' '.join(fields))} is a constraint of kind {_SPECIAL[section]}")
        return False

    def _indicator(self, fields: list[str], line: int) -> bool:
        if len(fields) != 4 or fields[0].upper() != "IF":
            return False
        (kind, k), value = self._known_row(fields[1], line), limit(fields[3], line)
        if kind == "N" or value not in (0, 1):
            raise InputError(f"line {line}: an indicator needs a row of kind L, G or E, and the value 0 or 1")
        row, condition = self._parsed.rows[k], (self._known(fields[2], line), int(value))
        if row.condition not in (None, condition):
            raise InputError(f"line {line}: {describe(row.name)} has two indicators; give each its own row")
        row.condition = condition
        return True

    def _owner_of(self, section: str, fields: list[str], line: int) -> str | None:
        """The row that heads a section of products, or None for the objective."""
        if fields and fields[0] != self._objective:
            self._known_row(fields[0], line)
            return fields[0]
        if section == "QCMATRIX":
            raise InputError(f"line {line}: QCMATRIX must name a constraint; for the objective, use QMATRIX")
        return None

    def _finish(self) -> ParsedFile:
        parsed = self._parsed
        if self._objective is not None and self._rows.get(self._objective, "?")[0] != "N":
            raise InputError(f"OBJNAME names {quote(self._objective)}, which is not a row of kind N")
        parsed.sense = sense_of(self._sense, self.comments, self.notes, self.warnings)
        self._add_constant()
        self._default_bounds()
        if self._unmirrored:
            (owner, _), line = next(iter(self._unmirrored.items()))
            both, one = _TRIANGLES[owner is not None]
            self.warnings.append(
                f"line {line}: {both} holds both triangles, but this pair stands in one, so it counts "
                + (f"half. For one triangle, use {one}" if owner is None else "once and not twice")
            )
        for name, (kind, k) in self._rows.items():
            if kind == "N":
                continue
            side, width = self._stated["RHS"].get(name, 0), self._stated["RANGES"].get(name)
            parsed.rows[k].narrow(side, {"L": "<", "G": ">", "E": ""}[kind])
            if width is not None and -math.inf < side < math.inf:
                if kind != "E" and (width > 0) == (kind == "L"):
                    width = -width
                parsed.rows[k].narrow(side + width, ">" if width < 0 else "<" if width else "")
        return parsed

    def _add_constant(self) -> None:
        if self._constant is not None:
            word, line = self._constant
            # GLPK alone writes the constant itself, and not its negative.
            if as_written := by_glpk(self.comments):
                self._note(f"constant {word} with GLPK's sign")
            self._parsed.terms.add(word, 2 if as_written else -2, ONE, ONE, line)

    def _default_bounds(self) -> None:
        parsed = self._parsed
        # A column between markers that has no bounds at all is binary.
        unbounded = parsed.integer - parsed.binary - parsed.lower.keys() - parsed.upper.keys()
        parsed.binary |= unbounded
        if unbounded and self._stray:
            self.warnings.append(
                f"{self._stray} is not in section COLUMNS, so it was read as a new variable, while "
                f"{quote(str(list(parsed.names)[min(unbounded)]))} has no bounds. Is the name misspelt?"
            )
        below = [k for k, upper in parsed.upper.items() if upper < 0 and k not in parsed.lower]
        if below := [k for k in below if k not in parsed.binary]:
            parsed.lower |= dict.fromkeys(below, -math.inf)
            name = str(list(parsed.names)[below[0]])
            self._note(f"an UP below 0 frees the lower bound of {quote(name)}{', …' if below[1:] else ''}")

    def _row(self, fields: list[str], line: int) -> bool:
        # Gurobi and CPLEX give each of several objectives a priority, a weight and two tolerances.
        if len(fields) == 6 and fields[0].upper() == "N" and all(map(is_number, fields[2:])):
            raise InputError(f"line {line}: it has several objectives; keep one, or write their weighted sum")
        if len(fields) != 2 or (kind := fields[0].upper()) not in ("N", "L", "G", "E"):
            return False
        name = fields[1]
        if name in self._rows:
            raise InputError(f"line {line}: two rows are named {quote(name)}")
        self._rows[name] = kind, len(self._parsed.rows)
        if kind != "N":
            self._parsed.rows.append(StatedRow(name))
        elif self._objective is None:
            self._objective = name
        elif name != self._objective:
            self._note("rows of kind N besides the objective left out")
        return True

    def _column(self, fields: list[str], line: int) -> bool:
        if len(fields) > 2 and fields[-2].upper() == "'MARKER'":
            if fields[-1].upper() == "'SOSORG'":
                raise unsupported(line, f"{quote(fields[-3])} starts an SOS constraint")
            self._in_marker = fields[-1].upper() == "'INTORG'"
            return self._in_marker or fields[-1].upper() == "'INTEND'"
        parsed = self._parsed
        k = parsed.variable(fields[0])
        if self._in_marker:
            parsed.integer.add(k)
        if len(fields) not in (3, 5):
            return False
        for name, word in zip(fields[1::2], fields[2::2], strict=True):
            kind, row = self._known_row(name, line)
            if name == self._objective:
                parsed.terms.add(word, 2, k, ONE, line)
                row = ONE
            elif kind == "N":
                continue
            else:
                parsed.entries.add(word, 2, row, k, line)
            if (cell := (k << 32) + row) in self._cells:
                what = f"the entry of {quote(fields[0])} in row {quote(name)}"
                self._repeated("COLUMNS", line, what, "they were added up")
            self._cells.add(cell)
        return True

    def _sides(self, section: str, fields: list[str], line: int) -> bool:
        if not 2 <= len(fields) <= 5:
            return False
        # The name of the set may be absent.
        start = len(fields) % 2
        if self._counts(section, fields[0] if start else None):
            for name, word in zip(fields[start::2], fields[start + 1 :: 2], strict=True):
                self._known_row(name, line)
                value = limit(word, line)
                if self._stated[section].get(name, value) != value:
                    self._repeated(
                        section, line, f"the {section} entry of row {quote(name)}", "the last counts"
                    )
                self._stated[section][name] = value
                if name == self._objective and section == "RHS":
                    self._constant = word, line
        return True

    def _bound(self, fields: list[str], line: int) -> bool:
        parsed, kind, names = self._parsed, fields[0].upper(), fields[1:]
        bare = kind in ("BV", "FR", "MI", "PL")
        if not bare and kind not in ("LO", "LI", "UP", "UI", "FX", "SC", "SI"):
            return False
        # The name of the set may be absent, and a needless value present.
        valued = len(names) == 2 and is_number(names[1]) and names[1] not in parsed.names
        if bare and len(names) == 3 and not is_number(names[2]):
            return False
        if not bare or len(names) == 3 or (valued and names[0] in parsed.names):
            names = names[:-1]
        if len(names) not in (1, 2):
            return False
        if not self._counts("BOUNDS", names[0] if len(names) == 2 else None):
            return True
        if kind in ("SC", "SI"):
            raise InputError(f"line {line}: {not_taken(quote(names[-1]), 'semi-continuous')}")
        self._set_bound(kind, names[-1], None if bare else limit(fields[-1], line), line)
        return True

    def _set_bound(self, kind: str, name: str, value: Limit | None, line: int) -> None:
        parsed = self._parsed
        # HiGHS leaves a column without entries out of section COLUMNS.
        if name not in parsed.names:
            self._stray = f"line {line}: variable {quote(name)}"
            if name[0] == "*":
                raise InputError(
                    f"{self._stray} is not in section COLUMNS; "
                    "a line that starts with a star is a comment, so indent it"
                )
        k = parsed.variable(name)
        for bounds, kinds, infinite, binary in (
            (parsed.lower, ("LO", "LI", "FX", "FR", "MI"), -math.inf, 0),
            (parsed.upper, ("UP", "UI", "FX", "FR", "PL"), math.inf, 1),
        ):
            if kind in kinds:
                bound = infinite if value is None else value
                if bounds.get(k, bound) != bound:
                    self._repeated("BOUNDS", line, f"a bound of {quote(name)}", "the last counts")
                bounds[k] = bound
            if (kind == "BV" or k in parsed.binary) and bounds.get(k, binary) != binary:
                self._repeated("BOUNDS", line, f"a bound of binary {quote(name)}", "the tighter counts")
        if kind in ("BV", "LI", "UI"):
            (parsed.binary if kind == "BV" else parsed.integer).add(k)

    def _repeated(self, section: str, line: int, what: str, outcome: str) -> None:
        """Warn of the first entry that a section repeats."""
        if section not in self._repeating:
            self._repeating.add(section)
            self.warnings.append(
                f"line {line}: {what} stands twice, and {outcome}. Solvers disagree on that, so state it once"
            )

    def _counts(self, section: str, name: str | None) -> bool:
        """Whether a line belongs to its section's first set, the only one that counts."""
        if name is None or self._first_sets.setdefault(section, name) == name:
            return True
        self._note(f"only the first set of {section}")
        return False

    def _note(self, note: str) -> None:
        if note not in self.notes:
            self.notes.append(note)

    def _known_row(self, name: str, line: int) -> tuple[str, int]:
        if name not in self._rows:
            raise InputError(f"line {line}: row {quote(name)} is not in section ROWS")
        return self._rows[name]

    def _quadratic(self, section: str, fields: list[str], line: int) -> bool:
        """QCMATRIX holds the Q of xᵀQx, and the other three that of ½xᵀQx."""
        if len(fields) != 3:
            return False
        i, j = self._known(fields[0], line), self._known(fields[1], line)
        owner, one_triangle = self._owner, section in ("QUADOBJ", "QSECTION")
        mirrored, pairs = one_triangle and i != j, self._pairs.setdefault(owner, set())
        pair, mirror = i << 32 | j, j << 32 | i
        if pair in pairs:
            what = f"the product of {quote(fields[0])} and {quote(fields[1])}"
            self._repeated("QUADOBJ", line, what, "they were added up")
        elif mirror in pairs:
            if mirrored:
                both = _TRIANGLES[owner is not None][0]
                raise InputError(
                    f"line {line}: {section} holds one triangle, but this pair stands in both; use {both}"
                )
            self._unmirrored.pop((owner, mirror), None)
        elif not one_triangle and i != j:
            self._unmirrored[owner, pair] = line
        pairs.add(pair)
        parsed, halves = self._parsed, 2 if mirrored or section == "QCMATRIX" else 1
        if owner is None:
            parsed.terms.add(fields[2], halves, i, j, line)
        elif self._rows[owner][0] != "N":
            parsed.entries.add(fields[2], halves, self._rows[owner][1], parsed.pair(i, j), line)
        return True

    def _known(self, name: str, line: int) -> int:
        if name not in self._parsed.names:
            raise InputError(f"line {line}: variable {quote(name)} is not in section COLUMNS or BOUNDS")
        return self._parsed.names[name]


def _opens_section(fields: list[str], section: str) -> bool:
    # Data is indented by the rules, but not by every writer, so the number of fields decides.
    keyword = fields[0].upper()
    if len(fields) == 1:
        return section not in ("OBJSENSE", "OBJNAME") or keyword in _SECTIONS
    if keyword == "NAME":
        return section in ("", "OBJSENSE", "OBJNAME")
    if keyword in ("LAZYCONS", "SCENARIOS"):
        # Gurobi adds the level of laziness, or the number of scenarios.
        return len(fields) == 2 and is_number(fields[1]) and (keyword == "SCENARIOS" or section in _ROWS)
    return (len(fields) == 2 and keyword in _HEADED) or (keyword == "CSECTION" and section != "COLUMNS")


def _require_end(lines: list[str], end: int) -> None:
    """Some old files keep their quadratic objective below ENDATA, and it must not be lost."""
    for line, text in enumerate(lines[end:], end + 1):
        if (keyword := (text.split() or [""])[0]) in _SECTIONS and keyword not in ("NAME", "ENDATA"):
            raise InputError(f"line {line}: section {keyword} stands after ENDATA; move it above")
