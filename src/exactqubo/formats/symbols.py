"""Names for LP and MPS files that HiGHS, SCIP, Gurobi, CPLEX and dimod all read as names."""

import re
from collections.abc import Hashable, Sequence

# The variable that is fixed to 1 and carries the objective's constant in an LP file.
CONSTANT = "Constant"

# Keywords of either format, in lower case, and the names that the writers use themselves.
_KEYWORDS = """
    bin binaries binary bound bounds end free gen general generals int integer integers lazy max maximise
    maximize maximum min minimise minimize minimum pwl pwlobj s.t. semi semis sos sos1 sos2 st st. subject
    such user gencons
    columns csection delayedrows endata indicators lazycons modelcuts name objname objsense qcmatrix
    qmatrix qsection quadobj ranges rhs rows sets usercuts
    bnd1 constant marker obj rhs1 rng1
"""
_RESERVED = frozenset(_KEYWORDS.split())
# Readers take e1 or ee for an exponent, and info or nancy for a number with a tail.
_NUMBER_LIKE = re.compile(r"e([0-9e]|$)|inf|nan|[0-9.,]", re.I).match
_FOREIGN = {False: re.compile(r"[^A-Za-z0-9_#@.,()]"), True: re.compile(r"[^A-Za-z0-9_#@.,()\[\]]")}
_PARENTHESES = str.maketrans("[]", "()")
_MAX_LENGTH = 240


def symbols(
    labels: Sequence[Hashable], what: str, prefix: str, brackets: bool, notes: list[str]
) -> list[str]:
    """The labels as they are, or else made safe, or else numbered. `brackets` lets x[0] stay."""
    names = list(map(str, labels))
    safe = [_safe_name(name, brackets) for name in names]
    plain = all(isinstance(label, str) and label.isascii() and len(label) <= _MAX_LENGTH for label in labels)
    if len(set(safe)) < len(names) or not plain:
        notes.append(f"{what} renamed in order, from {prefix}1")
        return [f"{prefix}{k + 1}" for k in range(len(names))]
    if changed := [pair for pair in zip(names, safe, strict=True) if pair[0] != pair[1]]:
        notes.append(f"{what} renamed for other readers, such as {changed[0][0]!r} to {changed[0][1]}")
    return safe


def _safe_name(name: str, brackets: bool) -> str:
    name = _FOREIGN[brackets].sub("_", name if brackets else name.translate(_PARENTHESES))
    plain = (name[:1].isalpha() or name[:1] == "_") and not _NUMBER_LIKE(name)
    return name if plain and name.lower() not in _RESERVED else f"_{name}"
