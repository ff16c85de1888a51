"""The LP format of CPLEX and Gurobi, for a quadratic objective and quadratic rows, with indicators."""

import re
from fractions import Fraction

from exactqubo.errors import InputError
from exactqubo.formats.listing import Line, as_program, lines_of, objective, one_sided, relation
from exactqubo.formats.lp_expressions import Expressions, is_name
from exactqubo.formats.lp_sections import OBJECTIVES, Section, sections
from exactqubo.formats.parsed_file import ParsedFile, unsupported
from exactqubo.formats.symbols import CONSTANT, symbols
from exactqubo.formats.text.numerals import is_number, quote, spell_one
from exactqubo.formats.text.source import Source
from exactqubo.formats.writing import Target, join_lines
from exactqubo.model import Model
from exactqubo.model.integers import not_taken
from exactqubo.model.rows import ONE, Side

_GLPK_CONSTANT = re.compile(r"\* constant term = (\S+) \*\\")
_FUNCTION = re.compile(r"=\s*[A-Z][A-Z_0-9]*\s*[(:]")
# Full-width forms, which the grammar takes for letters.
_MASKS = {ord(mark): ord(mark) + 0xFEE0 for mark in "+-*^[]./,0123456789"}


def read_lp(source: Source) -> Model:
    lines = source.text.rstrip().replace("−", "-").split("\n")
    comments = {k + 1: line.partition("\\")[2].strip() for k, line in enumerate(lines) if "\\" in line}
    for line in comments:
        lines[line - 1] = lines[line - 1].partition("\\")[0]
    parsed, parts = ParsedFile(), sections(lines)
    masked = _mask_names(parts)
    for section in parts:
        _take(parsed, section, source.warnings)
    if parts[0].kind in OBJECTIVES:
        _take_constant(parsed, parts[0], comments, source.notes)
    else:
        source.notes.append("no objective")
    source.comments = comments
    if masked:
        parsed.names = {masked.get(str(name), name): k for name, k in parsed.names.items()}
        source.notes.append(f"{quote(min(masked.values()))} taken as one name")
    for name in parsed.names:
        if str(name).lower() in ("nan", "inf", "infinity"):
            raise InputError(f"a term holds {name}; numbers must be finite")
    return parsed.model(source.notes)


def write_lp(model: Model, target: Target) -> str:
    model = as_program(model, target)
    names = symbols(model.labels, "variables", "x", False, target.notes)
    linear, pairs = objective(model, names, pair_factor=2)
    real = {each.position for each in model.implied if each.continuous}
    # Slacks must keep their one row, so that gets its second side as Gurobi writes it.
    slacks = set() if any(name.startswith("Rg") for name in names) else real
    lines = one_sided(lines_of(model, target), target, lambda line: len(slacks & {*line.columns}) > 1)
    titles = symbols([line.name for line in lines], "rows", "c", False, target.notes)
    ranges: dict[str, tuple[int | str, int | str]]
    ranges = {names[each.position]: (each.lower, each.upper) for each in model.integers}
    ranges |= {names[each.position]: (_end(each.lower, "-"), _end(each.upper, "+")) for each in model.implied}
    widths = {
        f"Rg{title}": (0, spell_one(Fraction(line.upper or 0) - Fraction(line.lower or 0)))
        for title, line in zip(titles, lines, strict=True)
        if line.ranged
    }
    # Gurobi takes a bare number for the name of a variable, so a fixed variable carries the constant.
    if model.offset or not names:
        linear.append((CONSTANT, CONSTANT, spell_one(model.offset)))
        ranges[CONSTANT] = (1, 1)
    binary = [f" {name}" for name in names if name not in ranges]
    continuous = {names[k] for k in real}
    general = [f" {name}" for name in ranges if name not in continuous]
    ranges |= widths
    return join_lines(
        [f"{model.sense.title()}imize", " obj:"],
        (f"  {_signed(q)} {name}" for name, _, q in linear),
        _bracket(pairs, "] / 2"),
        ["Subject To"],
        *(_row_text(title, line, names or [CONSTANT]) for title, line in zip(titles, lines, strict=True)),
        ["Bounds", *(f" {low} <= {name} <= {high}" for name, (low, high) in ranges.items())]
        if ranges
        else [],
        ["Binaries", *binary] if binary else [],
        ["Generals", *general] if general else [],
        ["End"],
    )


def _end(bound: Side, sign: str) -> str:
    return f"{sign}inf" if bound is None else spell_one(bound)


def _row_text(title: str, line: Line, names: list[str]) -> list[str]:
    sign, side = relation(line)
    entries = zip(line.words or ["0"], line.columns or [0], strict=True)
    terms = [f"  {_signed(word)} {names[column]}" for word, column in entries]
    terms += _bracket([(names[i], names[j], word) for ((i, _), (j, _)), word in line.products], "]")
    if line.ranged:
        sign, terms = "=", [*terms, f"  - Rg{title}"]
    condition = f" {names[line.condition[0]]} = {line.condition[1]} ->" if line.condition else ""
    return [f" {title}:{condition}", *terms[:-1], f"{terms[-1]} {sign} {spell_one(side)}"]


def _bracket(pairs: list[tuple[str, str, str]], close: str) -> list[str]:
    products = (f"  {_signed(q)} {u} {'^2' if u == v else f'* {v}'}" for u, v, q in pairs)
    return ["  + [", *products, f"  {close}"] if pairs else []


def _take(parsed: ParsedFile, section: Section, warnings: list[str]) -> None:
    kind, start, lines = section
    if kind in OBJECTIVES:
        parsed.sense = "min" if kind == "min" else "max"
        Expressions(parsed, lines, start).objective()
    elif kind == "constraints" or (kind == "special" and _has_only_indicators(section)):
        Expressions(parsed, lines, start).rows()
    elif kind == "bounds":
        Expressions(parsed, lines, start).bounds()
    elif kind in ("binary", "integer"):
        members = parsed.binary if kind == "binary" else parsed.integer
        for line, text in section.filled():
            if not all(map(is_name, text.split())):
                raise InputError(f"line {line}: expected names of variables, but found {quote(text.strip())}")
            if _may_be_heading(section, line) and text.strip() not in parsed.names:
                warnings.append(
                    f"line {line}: {quote(text.strip())} is no keyword, so it was read as a variable"
                )
            members.update(map(parsed.variable, text.split()))
    elif first := next(section.filled(), None):
        line, text = next((each for each in section.filled() if _FUNCTION.search(each[1])), first)
        if kind == "semi":
            raise InputError(f"line {line}: {not_taken(quote(text.split()[0]), 'semi-continuous')}")
        raise unsupported(line, f"{quote(text.strip())} is an SOS, general or piecewise constraint")


def _has_only_indicators(section: Section) -> bool:
    """Gurobi writes them among its general constraints."""
    text = "\n".join(section.lines)
    return "->" in text and not _FUNCTION.search(text)


def _may_be_heading(section: Section, line: int) -> bool:
    """Whether a line of a list is laid out as a section's keyword is: one word, above an indented line."""
    text, *below = section.lines[line - section.start : line - section.start + 2]
    indented = any(each[:1].isspace() and each.strip() for each in below)
    return line > section.start and indented and text.split() == [text.rstrip()]


def _take_constant(parsed: ParsedFile, goal: Section, comments: dict[int, str], notes: list[str]) -> None:
    """GLPK writes the objective's constant as a comment below it."""
    for line, comment in comments.items():
        if 0 <= line - goal.start < len(goal.lines) and (found := _GLPK_CONSTANT.fullmatch(comment)):
            parsed.terms.add(found[1], 2, ONE, ONE, line)
            notes.append(f"constant {found[1]} from GLPK's comment on line {line}")
            del comments[line]
            return


def _mask_names(parts: list[Section]) -> dict[str, str]:
    """Hide the operators in names such as `a-b` or `2x`. Returns the names by their masks.

    Gurobi writes any name as it is, between spaces. It is a name, and no expression, where the file both
    uses it and gives it a type or a bound.
    """
    odd = {
        word
        for kind, _, lines in parts
        if kind in ("binary", "integer", "bounds")
        for word in set(" ".join(lines).split())
        if not is_name(word) and not is_number(word) and (kind != "bounds" or word[0].isalpha())
        if any(map(str.isalpha, word)) and not re.search("[<>=:]", word)
    }
    uses = (line for kind, _, lines in parts if kind in (*OBJECTIVES, "constraints") for line in lines)
    used = odd and odd.intersection(word for line in uses for word in line.split())
    masks = {word: word.translate(_MASKS) for word in used}
    for section in parts if masks else ():
        section.lines[:] = (
            " ".join(masks.get(word, word) for word in line.split()) for line in section.lines
        )
    return {mask: word for word, mask in masks.items()}


def _signed(word: str) -> str:
    return f"- {word[1:]}" if word[0] == "-" else f"+ {word}"
