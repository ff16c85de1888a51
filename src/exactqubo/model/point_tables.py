"""Many points as a caller holds them: a matrix, a list of vectors or of mappings, or a data frame."""

import re
import reprlib
import unicodedata
from collections import Counter
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from exactqubo.errors import InputError
from exactqubo.model.containers import is_instance, is_labelled, is_sparse

# The most labels that a message lists.
_LISTED = 4


class PointTable(NamedTuple):
    """A row for each point. Without `labels`, the columns are in the model's order."""

    cells: np.ndarray
    labels: Sequence[Hashable] | None = None


def holds_many(model: Any, x: Any) -> bool:
    """Whether x is a table of points, and not one point."""
    if getattr(x, "ndim", 1) != 1:
        return x.ndim == 2
    if not isinstance(x, list | tuple | np.ndarray) or not len(x):
        return False
    if isinstance(x[0], tuple):
        # A categorical variable's value may be a tuple.
        return not any(isinstance(value, tuple) and value == x[0] for value in model.categories.get(0, ()))
    return is_labelled(x[0]) or is_vector(x[0])


def tabulated(model: Any, points: Any, noun: str = "point") -> PointTable:
    """The table of something that `holds_many`."""
    if is_instance(points, "pandas", "DataFrame"):
        return PointTable(points.to_numpy(), frame_labels(model, points))
    if getattr(points, "ndim", 1) == 2:
        return PointTable(points.toarray() if is_sparse(points) else np.asarray(points))
    if not is_labelled(points[0]):
        return PointTable(_stacked(model, points, noun))
    labels, rows = list(points[0].keys()), []
    for k, point in enumerate(points):
        if not is_labelled(point):
            raise InputError(f"{noun} {k} is no mapping, though {noun} 0 is one")
        try:
            rows.append([point[label] for label in labels])
        except KeyError as error:
            raise InputError(f"{noun} {k} has no value for variable {error}") from error
        if len(point) > len(labels):
            extra = [label for label in list(point.keys()) if label not in labels]
            raise InputError(f"{noun} {k} has {listed(extra)}, which {noun} 0 lacks")
    return PointTable(_stacked(model, rows, noun), labels)


def arranged(model: Any, table: PointTable, noun: str = "point", ignore_unknown: bool = True) -> np.ndarray:
    """The cells, with a column for each variable in the model's order."""
    if table.labels is None:
        if (width := table.cells.shape[1]) != model.n:
            hint = f"; transpose them, so that each {noun} is a row" * (len(table.cells) == model.n > 1)
            raise InputError(
                f"each {noun} has {counted(width, 'value')}, "
                f"but the model has {counted(model.n, 'variable')}{hint}"
            )
        return table.cells
    positions = matched(model, table.labels)
    if twice := [j for j, count in Counter(positions).items() if count > 1 and j is not None]:
        raise InputError(f"the {noun}s give the variable {model.labels[twice[0]]!r} twice")
    columns = {j: k for k, j in enumerate(positions) if j is not None}
    unknown = [label for label, j in zip(table.labels, positions, strict=True) if j is None]
    missing = [label for j, label in enumerate(model.labels) if j not in columns]
    if missing or (unknown and not ignore_unknown):
        raise InputError(_mismatch(noun, unknown, missing))
    order = [columns[j] for j in range(model.n)]
    return table.cells if order == list(range(len(positions))) else table.cells.take(order, axis=1)


def matched(model: Any, labels: Sequence[Hashable]) -> list[int | None]:
    """The position of the variable that each label names, if any. A file spells every label as text."""
    exact = {label: j for j, label in enumerate(model.labels)}
    if all(label in exact for label in labels):
        return [exact[label] for label in labels]
    spelled: dict[str, int | None] = {}
    for label, j in exact.items():
        text = spelling(label)
        spelled[text] = None if text in spelled else j
    return [exact[label] if label in exact else spelled.get(spelling(label)) for label in labels]


def spelling(label: Hashable) -> str:
    """A text that a label shares with its printed forms, whatever their spaces, quotes and NumPy's types."""
    text = unicodedata.normalize("NFC", str(_plain(label))).strip()
    return re.sub(r"""['"]|(?<=,) """, "", text) if text.startswith("(") else text


def listed(labels: Sequence[Hashable]) -> str:
    more = f" and {len(labels) - _LISTED:,} more" * (len(labels) > _LISTED)
    return ", ".join(reprlib.repr(_plain(label)) for label in labels[:_LISTED]) + more


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _plain(label: Any) -> Any:
    if isinstance(label, tuple):
        return tuple(map(_plain, label))
    return label.item() if isinstance(label, np.generic) else label


def _mismatch(noun: str, unknown: list[Hashable], missing: list[Hashable]) -> str:
    faults = [f"name {listed(unknown)}, which the model does not have"] * bool(unknown)
    faults += [f"have no value for the model's {listed(missing)}"] * bool(missing)
    text = f"the {noun}s {', and '.join(faults)}"
    odd = list(map(spelling, unknown + missing))
    if len(unknown) == len(missing) == 1 and "0" in odd and all(map(str.isdigit, odd)):
        return f"{text}; does one count from 0 and the other from 1?"
    return text if missing else f"{text}; ignore_unknown (--ignore-unknown) leaves out slack and the like"


def is_vector(value: Any) -> bool:
    return isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) == 1


def frame_labels(model: Any, frame: Any) -> list[Hashable] | None:
    """The names of a data frame's columns, or None if they are only pandas' own numbers."""
    labels = list(frame.columns)
    if is_instance(frame.columns, "pandas", "MultiIndex"):
        # pandas pads a plain name among tuples with empty text.
        return [label[0] if set(label[1:]) == {""} else label for label in labels]
    numbered = is_instance(frame.columns, "pandas", "RangeIndex")
    return None if numbered and not set(matched(model, labels)) >= set(range(model.n)) else labels


def _stacked(model: Any, rows: Any, noun: str) -> np.ndarray:
    for k, row in enumerate(rows):
        if not is_vector(row) or is_labelled(row):
            raise InputError(f"{noun} {k} is no plain vector, though {noun} 0 is one")
        if len(row) != len(rows[0]):
            raise InputError(
                f"{noun} {k} has {counted(len(row), 'value')} and {noun} 0 has {len(rows[0]):,}; "
                f"the model has {counted(model.n, 'variable')}"
            )
    if not (model.categories or model.implied):
        try:
            if (cells := np.array(list(rows))).ndim == 2 and cells.dtype.kind in "biuf":
                return cells
        except ValueError:
            pass
    # NumPy would turn numbers beside text into text, and tuples into a further axis.
    shape = len(rows), len(rows[0])
    return np.fromiter((value for row in rows for value in row), object).reshape(shape)
