"""Bit strings, and the keys of counts: with spaces between registers, in hexadecimal or as integers."""

import numbers
import operator
import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from exactqubo.errors import InputError
from exactqubo.formats.text.numerals import quote
from exactqubo.model import Model
from exactqubo.model.point_tables import PointTable, counted
from exactqubo.scoring.samples import QUBIT, Samples

Locate = Callable[[int], str]

_KEY = re.compile(r"[0-9][0-9 _]*|0x[0-9a-fA-F]+|0b[01]+").fullmatch
_DECIMAL = re.compile(r"0|[1-9][0-9]{0,4000}").fullmatch


def is_key(value: Any) -> bool:
    """Whether a value could be a key of counts."""
    return _KEY(value) is not None if isinstance(value, str) else isinstance(value, numbers.Integral)


def two_valued(model: Model) -> bool:
    """Whether every variable is a bit or a spin."""
    return not (model.categories or model.implied) and all(each.step == 2 for each in model.integers)


def from_strings(model: Model, words: Sequence[Any], locate: Locate = "sample {}".format) -> Samples:
    """A sample for each string, from left to right. Hexadecimal ones are numbers, as Qiskit's memory has."""
    if _are_prefixed(words):
        return _measured(_bits_of(model, words, locate), "numbers", None, locate)
    return Samples(PointTable(_digits(model, words, locate)), "bit strings", held=_held(model), locate=locate)


def from_counts(model: Model, keys: Sequence[Any], weights: Any, locate: Locate | None = None) -> Samples:
    locate = locate or (lambda k: f"the key {quote(str(keys[k]))}")
    if not isinstance(keys[0], str) or _are_prefixed(keys) or _are_decimal(model, keys):
        return _measured(_bits_of(model, keys, locate), "counts by number", weights, locate)
    return _measured(_digits(model, keys, locate), "counts", weights, locate)


def from_bit_array(model: Model, array: Any) -> Samples:
    if array.num_bits != model.n:
        raise InputError(
            f"the BitArray has {counted(array.num_bits, 'bit')}, "
            f"but the model has {counted(model.n, 'variable')}"
        )
    return _measured(_unpacked(array.array.reshape(-1, array.array.shape[-1]), model.n), "a BitArray", None)


def _measured(bits: np.ndarray, kind: str, weights: Any, locate: Locate = "sample {}".format) -> Samples:
    return Samples(PointTable(bits), kind, weights, True, "bits", QUBIT, locate=locate)


def _held(model: Model) -> str | None:
    return "bits" if two_valued(model) else None


def _are_prefixed(words: Sequence[Any]) -> bool:
    return isinstance(words[0], str) and words[0].startswith(("0x", "0b"))


def _are_decimal(model: Model, keys: Sequence[Any]) -> bool:
    """Whether keys are integers that JSON has turned into text. With only 0 and 1 they are bits."""
    if not all(isinstance(key, str) and _DECIMAL(key) for key in keys):
        return False
    return two_valued(model) and any(key.strip("01") for key in keys)


def _bits_of(model: Model, keys: Sequence[Any], locate: Locate) -> np.ndarray:
    """Each number's bits, the most significant first."""
    size, packed = model.n // 8 + 1, bytearray()
    for k, key in enumerate(keys):
        try:
            number = int(key, 0) if isinstance(key, str) else operator.index(key)
        except (ValueError, TypeError):
            number = -1
        if number < 0:
            raise InputError(f"{locate(k)}: {quote(str(key))} is not a number that spells bits")
        if number >> model.n:
            raise InputError(
                f"{locate(k)} needs {counted(number.bit_length(), 'bit')}, "
                f"but the model has {counted(model.n, 'variable')}"
            )
        packed += number.to_bytes(size)
    return _unpacked(np.frombuffer(packed, np.uint8).reshape(-1, size), model.n)


def _unpacked(packed: np.ndarray, n: int) -> np.ndarray:
    return np.unpackbits(packed, axis=1)[:, 8 * packed.shape[1] - n :].view(np.int8)


def _digits(model: Model, words: Sequence[Any], locate: Locate) -> np.ndarray:
    for k, word in enumerate(words):
        if not isinstance(word, str):
            hint = "; as a number it has lost its leading zeros, so read it as text" * is_key(word)
            raise InputError(f"{locate(k)}: {quote(str(word))} is not a bit string{hint}")
    bare = [word.replace(" ", "").replace("_", "").strip() for word in words]
    digits = np.frombuffer("".join(bare).encode("ascii", "replace"), np.uint8) - ord("0")
    widths = np.fromiter(map(len, bare), np.int64, len(bare))
    if digits.max(initial=0) > 9:
        k = int(np.searchsorted(np.cumsum(widths), (digits > 9).argmax(), side="right"))
        raise InputError(f"{locate(k)}: {quote(str(words[k]))} is not a bit string")
    if (widths != model.n).any():
        k = int((widths != model.n).argmax())
        registers = len(words[k].split())
        found = counted(int(widths[k]), "bit") + f" in {registers} registers" * (registers > 1)
        lost = widths.min() < widths.max() <= model.n and not any(len(w) > 1 and w[0] == "0" for w in bare)
        hint = "; were leading zeros lost?" if lost else ""
        raise InputError(f"{locate(k)} has {found}, but the model has {counted(model.n, 'variable')}{hint}")
    return digits.view(np.int8).reshape(len(words), model.n)
