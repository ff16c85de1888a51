"""DIMACS CNF and WCNF, read as Max-SAT: the objective is the weight of the false clauses."""

import math
import re
from collections.abc import Iterator
from fractions import Fraction
from typing import Any, NamedTuple

from exactqubo.errors import InputError
from exactqubo.formats.listing import Line, integer_lines
from exactqubo.formats.text.numerals import is_number, number, quote
from exactqubo.formats.text.source import Source
from exactqubo.formats.writing import (
    Target,
    fitted,
    is_quadratic,
    join_lines,
    numbers_for,
    require_two_valued,
)
from exactqubo.model import Model
from exactqubo.model.monomials import MAX_DEGREE, Monomial, product_of

HEADER = re.compile(r"^[ \t]*p[^\S\n]+(w?cnf)[^\S\n]+([0-9].*)", re.I | re.M)
_COMMENT = re.compile(r"\s*(?:[cC#%]|//|$)").match
_WEIGHTED_LINE = re.compile(r"\s*(?:h|[0-9]+)(?:\s+-?[1-9][0-9]*)*\s+0\s*").fullmatch
_LITERAL = re.compile(r"[+-]?[0-9]{1,18}").fullmatch
# CNF states a weight by repeating the clause. This many literals and zeros keep such a file readable.
_MAX_WORDS = 50_000_000


class _Header(NamedTuple):
    """The `p` line. WCNF has had none since 2022, and marks a hard clause with `h`."""

    line: int = 0
    weighted: bool = True
    n: int | None = None
    m: int | None = None
    top: Fraction | None = None  # A clause of this weight or more is hard.


def format_of(head: str) -> str | None:
    """The format that the start of a text shows, if it is one of these two."""
    if found := HEADER.search(head):
        return found[1].lower()
    if not re.search(r"^[ \t]*h[ \t]", head, re.M):
        return None
    # The last line may be cut. An edge list, too, may have a vertex called h.
    lines = [line for line in head.split("\n")[:-1] if not _COMMENT(line)]
    return "wcnf" if lines and all(map(_WEIGHTED_LINE, lines)) else None


def read_cnf(source: Source) -> Model:
    if source.text.strip() and not HEADER.search(source.text):
        raise InputError(
            "it lacks the line `p cnf n m`; if each clause begins with a weight, use --format wcnf"
        )
    return read_wcnf(source)


def read_wcnf(source: Source) -> Model:
    """The header says whether clauses have weights, since either format is met under the other's name."""
    lines = source.text.replace("−", "-").split("\n")
    header = _header(source, lines)
    clauses, weights = [], []
    for clause, weight in _clauses(lines, header, source.warnings):
        clauses.append(clause)
        weights.append(weight)
    if header.m is None and not clauses:
        raise InputError("it holds no data")
    if header.m is not None and len(clauses) != header.m:
        counts = f"the header promises {header.m:,} clauses, but the file has {len(clauses):,}"
        if len(clauses) < header.m:
            raise InputError(f"{counts}; is it cut short?")
        source.warnings.append(f"{counts}. All were read, and a 0 alone is a clause that is always false")
    source.notes.append("the weight of false clauses" if header.weighted else "the number of false clauses")
    largest = max((abs(literal) for clause in clauses for literal in clause), default=0)
    return Model.from_clauses(clauses, weights, n=largest if header.n is None else header.n)


def write_cnf(model: Model, target: Target) -> str:
    soft, hard = _as_clauses(model, target)
    if hard:
        raise InputError("it has no hard clauses; choose wcnf")
    if sum(weight * (clause.count(" ") + 1) for clause, weight in soft) > _MAX_WORDS:
        raise InputError("it has no weights, and these are too large to repeat the clauses; choose wcnf")
    if any(weight > 1 for _, weight in soft):
        target.notes.append("each clause repeated by its weight")
    lines = [clause for clause, weight in soft for _ in range(weight)]
    return join_lines([f"p cnf {model.n} {len(lines)}"], lines)


def write_wcnf(model: Model, target: Target) -> str:
    """With a header, which keeps the variables that no clause names."""
    soft, hard = _as_clauses(model, target)
    top = sum(weight for _, weight in soft) + 1
    lines = [f"{top} {clause}" for clause in hard] + [f"{weight} {clause}" for clause, weight in soft]
    return join_lines([f"p wcnf {model.n} {len(lines)} {top}"], lines)


def _header(source: Source, lines: list[str]) -> _Header:
    if not (found := HEADER.search(source.text)):
        return _Header()
    line, weighted = source.text.count("\n", 0, found.start()) + 1, found[1].lower() == "wcnf"
    words, place = found[2].split(), f"line {line}"
    if not 2 <= len(words) <= 2 + weighted or not all(map(_LITERAL, words[:2])) or "-" in words[1]:
        form = "p wcnf n m top" if weighted else "p cnf n m"
        raise InputError(f"{place}: expected `{form}`, but found {quote(found[0].strip())}")
    titles = [text.split() for text in lines[: line - 1] if not _COMMENT(text)]
    if any(title[-1] == "0" and all(map(is_number, title[1:])) for title in titles):
        raise InputError(f"{place}: the header must stand above all clauses")
    if titles:
        source.notes.append(f"headings above {place} skipped")
    return _Header(
        line, weighted, int(words[0]), int(words[1]), number(words[2], place) if words[2:] else None
    )


def _clauses(lines: list[str], header: _Header, warnings: list[str]) -> Iterator[tuple[list[int], Any]]:
    """Each clause and its weight. A 0 ends a clause, wherever the lines end."""
    clause, weight, count, last = list[int](), None, 0, 0
    for line, word in _words(lines, header.line):
        if weight is None:
            weight, last = _weight(word, header.top, line) if header.weighted else 1, line
            if header.weighted:
                continue
        if not _LITERAL(word):
            kind = "; XOR clauses are not read" if word[0] == "x" and not clause else ""
            raise InputError(
                f"line {line}: expected a literal such as 3 or -3, but found {quote(word)}{kind}"
            )
        if not (literal := int(word)):
            yield clause, weight
            clause, weight, count = [], None, count + 1
        elif header.n is not None and abs(literal) > header.n:
            raise InputError(f"line {line}: variable {abs(literal)} is outside 1 to {header.n}")
        elif header.m is None and line != last:
            # No count would reveal a lost 0, which turns the next weight into a literal.
            raise InputError(f"line {last}: the clause lacks its last 0")
        elif len(clause) == MAX_DEGREE:
            raise InputError(f"line {line}: a clause is past the limit of {MAX_DEGREE:,} literals")
        else:
            clause.append(literal)
    if weight is not None:
        if not clause or count + 1 != header.m:
            raise InputError(f"the clause on line {last} lacks its last 0; is the file cut short?")
        warnings.append(f"line {last}: the last clause lacks its 0, so the file may be cut short")
        yield clause, weight


def _words(lines: list[str], start: int) -> Iterator[tuple[int, str]]:
    """The words below the header, each with its line."""
    filled = [(line, text) for line, text in enumerate(lines[start:], start + 1) if text.strip()]
    # SATLIB ends its files so.
    if [text.strip() for _, text in filled[-2:]] == ["%", "0"]:
        del filled[-2:]
    return ((line, word) for line, text in filled if not _COMMENT(text) for word in text.split())


def _weight(word: str, top: Fraction | None, line: int) -> Any:
    if word in ("h", "H"):
        return math.inf
    weight = int(word) if _LITERAL(word) else number(word, f"line {line}")
    if weight < 0:
        raise InputError(f"line {line}: a clause must begin with a weight of at least 0, not {quote(word)}")
    return math.inf if top is not None and weight >= top else weight


def _as_clauses(model: Model, target: Target) -> tuple[list[tuple[str, int]], list[str]]:
    """The soft clauses with their weights, and the hard ones. A term is 1 just where its clause is false."""
    require_two_valued(model)
    model = fitted(model, target, "min", offset=True)
    numbers_for(model, target, 1)
    advice = "choose opb, lp, mps or qplib" if is_quadratic(model) else "choose opb"
    terms = {**model.polynomial.terms, (): int(model.offset)}
    if not model.integral or min(terms.values()) < 0:
        advice += " or polynomial" * (not model.constraints and not is_quadratic(model))
        raise InputError(f"it holds only clauses, whose weights are positive integers; {advice}")
    soft = [(_spelled([-each for each in _literals(key)]), weight) for key, weight in terms.items() if weight]
    hard = []
    for line in integer_lines(model, Target(target.suffix)):
        if (clauses := _of_row(line)) is None:
            raise InputError(f"it holds only clauses, and constraint {line.name!r} is none; {advice}")
        hard += clauses
    return soft, hard


def _of_row(line: Line) -> list[str] | None:
    """A clause for each side that can be broken, if any one literal is enough to keep it."""
    entries = [*zip(map(product_of, zip(line.columns)), line.words, strict=True), *line.products]
    if any(len(monomial) > 1 for monomial, _ in entries):
        return None
    clauses, terms = [], [(_literals(monomial)[0], int(word)) for monomial, word in entries]
    for side, sign in ((line.lower, 1), (line.upper, -1)):
        if side is not None and (need := sign * side - sum(min(sign * a, 0) for _, a in terms)) > 0:
            if any(abs(a) < need for _, a in terms):
                return None
            clauses.append(_spelled([literal if sign * a > 0 else -literal for literal, a in terms]))
    return clauses


def _literals(monomial: Monomial) -> list[int]:
    """Those that are all true where the monomial is 1."""
    return [position + 1 if code else -position - 1 for position, code in monomial]


def _spelled(literals: list[int]) -> str:
    return " ".join(map(str, [*literals, 0]))
