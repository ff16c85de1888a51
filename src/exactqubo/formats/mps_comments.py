"""What the writer of an MPS file says only in comments."""

import re

from exactqubo.model import Sense

_SENSE = re.compile(r"(?:obj(?:ective)?[ _]?)?sense\s*(?:[:=]\s*)?(min|max)(?:imi[sz]e|imum)?", re.I)
_GLPK = ("Problem", "Class", "Rows", "Columns", "Non-zeros", "Format")


def by_glpk(comments: dict[int, str]) -> bool:
    """Whether the comments begin as GLPK's do."""
    return tuple(text.partition(":")[0] for text in list(comments.values())[: len(_GLPK)]) == _GLPK


def sense_of(stated: Sense | None, comments: dict[int, str], notes: list[str], warnings: list[str]) -> Sense:
    """The sense from section OBJSENSE, or else from a comment such as PuLP's `*SENSE:Maximize`."""
    for line, text in comments.items():
        if found := _SENSE.fullmatch(text):
            sense: Sense = "max" if found[1].lower() == "max" else "min"
            if stated not in (None, sense):
                warnings.append(
                    f"the sense is that of OBJSENSE, but the comment on line {line} gives the other"
                )
            elif stated is None and sense == "max":
                notes.append(f"maximised, as the comment *{text} on line {line} says")
            return stated or sense
    if stated is None and (note := _lost_sense(comments)):
        notes.append(note)
    return stated or "min"


def _lost_sense(comments: dict[int, str]) -> str | None:
    if by_glpk(comments):
        return "GLPK writes no sense, so a maximum needs --maximize"
    for line, text in comments.items():
        if text == "<meta origsense='MAX'>":
            return "lp_solve wrote the maximum as the minimum of its negative"
        if re.search(r"\bmaximi[sz]", text, re.I):
            return f"no OBJSENSE, though line {line} speaks of maximising"
    return None
