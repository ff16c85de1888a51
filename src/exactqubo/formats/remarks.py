"""What a file says of itself in comments and titles: a constant, or that it is another kind of problem."""

import re
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

import numpy as np

from exactqubo.errors import InputError
from exactqubo.formats.frames import bare_terms
from exactqubo.formats.text.numerals import number, quote, spell_one
from exactqubo.formats.text.source import Source
from exactqubo.formats.text.table import OFFSET_NAME, OFFSET_ROW
from exactqubo.model import Model

# A file says what it is within this many characters of its start.
_HEAD = 2**12
_COMMENT = re.compile(r'(?:^[ \t"]*(?:[#%*\\]+|//|c(?=[ \t]))|[ \t]#(?=[ \t]))(.*)', re.I | re.M)
_NUMBER = r"[+−–-]?\.?[0-9]+(?:[.,'’\xa0\u202f][0-9]+)*\.?(?:e[+-]?[0-9]+)?"
# The constant alone, or as one of several settings such as `n=5, offset=10`.
_STATEMENT = re.compile(
    rf"(?:^|[,;|(]|[:=][ \t]*\S+[ \t])[ \t]*{OFFSET_NAME}(?:[ \t]+is\b)?[ \t:=,;]*"
    rf"(?:np\.\w+\()?({_NUMBER})(?=[ \t,;|)\"]*$|[ \t,;|)]+\w+[ \t]*[:=])",
    re.I,
)
_MENTION = re.compile(r"(?<![a-z])(?:offset|constant)(?![a-z])[^0-9]{0,30}[0-9.]*[1-9]", re.I)
_CONSTANT_WORD = re.compile(r"(?:offset|const(?:ant)?)(?![a-z])", re.I)
# Solvers put the model's name in a comment, and it may hold any word.
_MODEL_NAME = re.compile(r"Problem(?: name)?\s*:|Model |Name\s*:|Source Pyomo|[\w.-]+$")
_SCALE = re.compile(rf"\s*scale\s*[:=]\s*(?!1(?:\.0*)?\s*$){_NUMBER}\s*$", re.I)
_KIND_WORDS = {
    "qubo": r"qubo|binary|\bbqp",
    "ising": r"\bising|\bspins?\b|\bj_?ij\b",
    "maxcut": r"max(?:imum)?[ _-]?cut",
}
_KIND_ADVICE = {
    "qubo": "a QUBO; for that, use --format edges (each row one term) or biqmac (half of a symmetric Q)",
    "ising": "spins; for an Ising model, use --format ising",
    "maxcut": "a cut; for the heaviest cut of the graph, use --format maxcut",
}


def with_stated_offset(model: Model, source: Source, has_own: bool, rows: bool) -> Model:
    """The model with the constant that a comment states, or with `rows` a row such as `offset,10`.

    Where the format `has_own` place for a constant, a comment that disagrees with it only gets a warning.
    """
    stated = dict(_statements(source, has_own, rows))
    if not stated:
        return model
    (place, offset), *others = stated.items()
    if other := next((where for where, value in others if value != offset), None):
        raise InputError(f"{place} and {other} state different offsets")
    scaled = any(_SCALE.match(found[1]) for found in _COMMENT.finditer(source.text[:_HEAD]))
    if offset == model.offset:
        return model
    if scaled or has_own or model.offset:
        reason = "the file also states a scale" if scaled else "the file has a constant of its own"
        source.warnings.append(f"the offset {spell_one(offset)} on {place} was not added, because {reason}")
        return model
    source.notes.append(f"offset {spell_one(offset)} from {place}")
    return replace(model, offset=offset)


def _statements(source: Source, has_own: bool, rows: bool) -> Iterator[tuple[str, Fraction]]:
    doubted = False
    for line, remark in _remarks(source, rows):
        if found := _STATEMENT.search(remark):
            yield f"line {line}", number(found[1], f"line {line}")
        elif not doubted and _MENTION.search(remark):
            doubted = True
            advice = "put it in the objective" if has_own else "write a line such as `# offset: 10`"
            source.warnings.append(
                f"line {line} mentions a constant, which was not added: {quote(remark)}. To add one, {advice}"
            )


def _remarks(source: Source, rows: bool) -> Iterator[tuple[int, str]]:
    """The comments that may speak of a constant, by their lines."""
    if source.comments is not None:
        remarks = ((line, text.strip("*\\ \t")) for line, text in source.comments.items())
        yield from ((line, text) for line, text in remarks if not _MODEL_NAME.match(text))
    elif "offset" in (lower := source.text.lower()) or "const" in lower:
        for line, text in enumerate(source.text.split("\n"), 1):
            if not _CONSTANT_WORD.search(text):
                continue
            if (comment := _COMMENT.search(text)) or (rows and re.fullmatch(OFFSET_ROW, text, re.I)):
                yield line, (comment[1] if comment else text).replace('"', "").strip()


def other_readings(model: Model, source: Source, name: str) -> list[str]:
    """Hints for a file whose meaning was taken by default, where it probably has another."""
    words = "" if source.binary else _words(source)
    named = [kind for kind, pattern in _KIND_WORDS.items() if re.search(pattern, words, re.I)]
    if named and model.kind not in named:
        taken = "a graph to cut" if model.kind == "maxcut" else "a QUBO"
        return [f"it was read as {taken}, but it speaks of {_KIND_ADVICE[named[0]]}"]
    if name == "matrix" and source.tabular and bare_terms(source.table, square=True) is not None:
        return [
            "it was read as a matrix, but could be rows `u,v,weight` beside an index; "
            "choose --format matrix or --format edges"
        ]
    if model.kind != "qubo" or model.sense != "min" or not len(model.rows):
        return []
    graph = not np.any(model.rows == model.cols)
    if re.search(r"\bmaximi[sz]", words, re.I) and not re.search(r"\bminimi[sz]|negat", words, re.I):
        return ["it is minimised, but it speaks of maximising; for that, use --maximize"]
    if np.all(model.numerators > 0):
        other = "--format maxcut for the heaviest cut, or --format ising" if graph else "--maximize"
        return [f"no term is negative, so all zeros minimise this QUBO. You may have meant {other}"]
    if graph and re.search(r"\bsource\b.*\btarget\b|\bfrom\b.*\bto\b|\bcoupling|\bJ\b\W*$", words, re.M):
        return [
            "it was read as a QUBO, but has no linear term and the heading of a graph. "
            "Choose --format edges, maxcut or ising"
        ]
    return []


def _words(source: Source) -> str:
    """The comments near the top, and the titles and headings above the first number that starts a cell."""
    head = source.text[:_HEAD]
    comments = [found[1] for found in _COMMENT.finditer(head)]
    data = re.search(r'^(?![ \t"]*(?:[#%]|//))(?:.*[,;\t| ])?[-+]?\.?[0-9][-+.,0-9eE]*\W*$', head, re.M)
    titles = head[: data.start() if data and source.tabular else 0].splitlines()
    # A row of a matrix's labels may hold any word.
    return "\n".join(comments + [title for title in titles if len(re.findall(r"[,;\t]\w", title)) < 4])
