"""A file has text where the model has numbers, tuples or other objects, as labels and as values."""

from collections.abc import Hashable, Sequence
from contextlib import suppress
from functools import cache
from typing import Any

import numpy as np

from exactqubo.errors import InputError
from exactqubo.formats.text.literal import label
from exactqubo.formats.text.numerals import is_number, number
from exactqubo.model import Model
from exactqubo.model.point_tables import matched, spelling

_TRUTHS = {"true": 1, "false": 0}


def labels_of(model: Model, written: Sequence[Any]) -> list[Hashable]:
    """Labels as they stand if the model knows them, and otherwise as they were before they were written."""
    labels = [each if isinstance(each, str | int | tuple) else label(each) for each in written]
    places = matched(model, labels)
    restored = [each if j is not None else _restored(each) for each, j in zip(labels, places, strict=True)]
    places = matched(model, restored)
    return [each if j is None else new for each, new, j in zip(labels, restored, places, strict=True)]


def _restored(text: Hashable) -> Hashable:
    """A code such as 007 is a name, but a spreadsheet may spell the label 7 as 7.0."""
    return value_of(text) if isinstance(text, str) and is_number(text) and not text.isdigit() else label(text)


def value_of(word: str) -> Any:
    """The exact number that a word spells, or else the word."""
    with suppress(InputError):
        exact = number(word, "")
        return int(exact) if exact.denominator == 1 else exact
    return _TRUTHS.get(word.lower(), word)


def respelled(model: Model, cells: np.ndarray) -> np.ndarray:
    """The cells with a number for each numeral, and with categorical values for their spellings."""
    if cells.dtype != object and not model.categories:
        return cells
    cells, read = cells.astype(object), cache(value_of)
    for j in range(model.n):
        if j in model.categories:
            cells[:, j] = _categorical(model.categories[j], cells[:, j].tolist())
        else:
            cells[:, j] = np.fromiter((read(v) if isinstance(v, str) else v for v in cells[:, j]), object)
    return cells


def _categorical(values: tuple[Hashable, ...], column: list[Any]) -> np.ndarray:
    known = {spelling(value): value for value in values} | {v: v for v in values if isinstance(v, str)}

    @cache
    def found(cell: Hashable) -> Any:
        if not isinstance(cell, str) and cell in values:
            return cell
        if (text := cell if cell in known else spelling(cell)) in known:
            return known[text]
        plain = value_of(text)
        return next((value for value in values if value == plain), cell)

    return np.fromiter((found(cell if isinstance(cell, str) else label(cell)) for cell in column), object)
