"""Splits the lines of an MPS file into fields, and tells them from comments.

Free MPS has no reserved character: Gurobi writes names such as `*y` and `$z` as they are.
"""

import re
from collections.abc import Container

from exactqubo.formats.text.numerals import is_number

PRODUCT_SECTIONS = ("QUADOBJ", "QMATRIX", "QSECTION", "QCMATRIX")
# The six fields of fixed MPS, on a line that is padded to the end of the last.
_FIXED = re.compile(r" (..) (.{8})  (.{8})  (.{12})   (.{8})  (.{12})\s*").fullmatch
_WIDTH = 61


def fixed_fields(text: str) -> list[str]:
    """The fields of a line of fixed MPS, whose names may hold spaces."""
    found = _FIXED(text.ljust(_WIDTH))
    return [field.strip() for field in found.groups() if field.strip()] if found else text.split()


def has_spaced_names(lines: list[str]) -> bool:
    """Whether all data keeps to the columns of fixed MPS, and some name in it holds a space."""
    spaced = False
    for text in lines:
        if text[:1].isspace() and text.strip()[:1] not in ("", "*"):
            if (found := _FIXED(text.ljust(_WIDTH))) is None:
                return False
            kind, first, second = (field.strip() for field in found.groups()[:3])
            spaced |= " " in second or (" " in first and (len(kind) == 1 or bool(second)))
    return spaced


def is_comment(
    text: str, fields: list[str], section: str, rows: Container[str], columns: Container[object]
) -> bool:
    """Whether a line that starts with a star is a comment. An indented one is not if it reads as data."""
    if text[0] == "*" or len(fields) < 2:
        return True
    if section == "COLUMNS":
        return len(fields) < 3 or not (fields[1] in rows and is_number(fields[2]))
    if section in PRODUCT_SECTIONS:
        return not (fields[0] in columns and fields[1] in columns)
    return not (section in ("RHS", "RANGES") and fields[0] in rows and is_number(fields[1]))


def without_comment(
    fields: list[str], section: str, rows: Container[str], columns: Container[object]
) -> list[str]:
    """The fields before the first that starts with `$` or a star and is no name."""
    # A bound may name a column that has no entries, and so is not known yet.
    start = 3 if section == "BOUNDS" and len(fields) > 2 and fields[1] not in columns else 2
    for k, field in enumerate(fields[start:], start):
        if field[0] in "$*" and field not in rows and field not in columns:
            return fields[:k]
    return fields
