"""Tells a table's columns apart: the variables, the counts, what is only bookkeeping, and whole samples."""

import re
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

from exactqubo.model import Model
from exactqubo.model.point_tables import is_vector, matched
from exactqubo.scoring.samples import Samples
from exactqubo.scoring.strings import two_valued

Key = TypeVar("Key")

# Of several, the first counts.
_WEIGHTS = [
    re.compile(pattern, re.I).fullmatch
    for pattern in (
        r"(num[_ ]?)?(occurrences?|oc\.)|counts?|shots",
        r"freq(uency)?|(quasi[-_ ]?)?prob(s|abilit(y|ies))?|weights?",
    )
]
_INDEX = re.compile(r"|unnamed: \d+", re.I).fullmatch
# Energies are never trusted: we work them out.
_IGNORED = re.compile(
    r"index|id|shot|read|energy|value|objective|cost|fval|chain_break_fraction|is_feasible|is_satisfied",
    re.I,
).fullmatch
_WHOLE = re.compile(r"samples?|bit[-_ ]?strings?|bits|states?|outcomes?|solutions?", re.I).fullmatch
_BITS = re.compile(r"[01][01 _]+|0x[0-9a-f]+|0b[01]+", re.I).fullmatch


class Layout(NamedTuple):
    variables: list[int]
    whole: int | None  # The column that has a whole sample in each cell, in place of `variables`.
    weights: int | None
    unknown: list[Hashable]  # The names of other columns beside `whole`.

    def noted(self, samples: Samples, names: Sequence[Hashable] | None) -> Samples:
        """The samples, with what the caller must be told about their columns."""
        notes = (
            [f"weighted by the column {names[self.weights]!r}"] if names and self.weights is not None else []
        )
        return replace(samples, unknown=self.unknown, notes=samples.notes + notes)


def is_bookkeeping(name: Hashable) -> bool:
    return isinstance(name, str) and any(fits(name) for fits in (*_WEIGHTS, _INDEX, _IGNORED))


def is_whole_name(name: Hashable) -> bool:
    return isinstance(name, str) and _WHOLE(name) is not None


def is_whole(cell: Any) -> bool:
    """Whether a cell looks like a whole sample."""
    if isinstance(cell, str):
        return _BITS(cell) is not None or cell.startswith(("{", "["))
    return isinstance(cell, Mapping) or is_vector(cell)


def layout(model: Model, names: Sequence[Hashable] | None, first: Sequence[Any]) -> Layout:
    """The roles of columns with these names, if any, and this first row. A variable's name comes first."""
    places = reversed(list(enumerate(matched(model, names or ()))))
    variables = set({j: k for k, j in places if j is not None}.values())
    kept = {k: str(name) for k, name in enumerate(names or ()) if k not in variables and is_bookkeeping(name)}
    own, weights = [k for k in range(len(first)) if k not in kept], weights_among(kept)
    # A series of counts has its keys in the index.
    indexed = [k for k, name in kept.items() if _INDEX(name)][:1] + own
    for k, *others in filter(None, (own, indexed) if len(variables) < model.n else (own,)):
        named = names is not None and k not in variables and is_whole_name(names[k])
        narrow = len(others) < 2 and (two_valued(model) or len(others) + 1 < model.n)
        if named or (narrow and is_whole(first[k])):
            # Beside the samples, a column with no name of its own counts them.
            if weights is None and len(others) == 1 and (names is None or str(names[others[0]]).isdigit()):
                weights = others.pop()
            return Layout([], k, weights, [names[j] for j in others] if names else [])
    return Layout(own, None, weights, [])


def weights_among(names: Mapping[Key, str]) -> Key | None:
    """The key of the name that stands for counts or probabilities."""
    return next((key for fits in _WEIGHTS for key, name in names.items() if fits(name)), None)
