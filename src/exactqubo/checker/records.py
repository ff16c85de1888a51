"""Turns the untrusted text of a proof into values of known type and range."""

import json
import re
import reprlib
from collections import Counter
from decimal import Decimal
from fractions import Fraction
from itertools import chain
from typing import Any, NamedTuple, Self

import numpy as np

from exactqubo.errors import CertificateError
from exactqubo.model import Model

# Room for five million numbers of full length.
MAX_LINE_BYTES = 2**27
# Caps the memory that a parsed line takes.
MAX_LINE_ITEMS = 2**25
# A record holds a reason or a list of pairs, and those hold flat lists.
MAX_NESTING = 3
# Leaves int64 room to negate any number, or to add a smaller one.
MAX_INTEGER = 2**62

_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))
_FRACTION = re.compile(r"-?[0-9]+(/[1-9][0-9]*)?")
_HEXADECIMAL = re.compile(r"-?0x[0-9a-f]+")

Record = dict[str, Any]


def require(condition: Any, reason: str) -> None:
    if not condition:
        raise CertificateError(reason)


class Room(NamedTuple):
    """What a line may hold. A list, an object or a key takes several times the memory of a number."""

    bytes: int
    items: int
    containers: int

    @classmethod
    def of(cls, model: Model) -> Self:
        """Room in proportion to the model, and far more than a proof about it needs."""
        bits = model.n + sum((each.upper - each.lower).bit_length() for each in model.integers)
        entries = len(model.numerators) + len(model.constraints.columns) + len(model.constraints)
        bits += sum(map(len, model.categories.values()))
        degrees = [*map(len, model.higher.terms), *map(len, model.monomials)]
        # A product in a row may define an integer, whose square then has twice its degree.
        power = 2 if model.pairwise else min(2 * max([2, *degrees]), 8)
        size = (bits + entries + 4 * sum(degrees)) * (-(-bits // model.n) if model.n else 1) ** power
        width = int(np.abs(model.numerators).max(initial=0)).bit_length()
        items = min(2**22 + 256 * size, MAX_LINE_ITEMS)
        return cls(
            min(8 * items + size * width, MAX_LINE_BYTES), items, min(2**16 + 16 * size, MAX_LINE_ITEMS)
        )

    def covering(self, model: Model) -> Self:
        """Room for a proof that is also about this model."""
        return type(self)(*map(max, self, self.of(model)))

    def admit(self, line: Any) -> None:
        require(len(line) <= self.bytes, f"the line is longer than {self.bytes:,} bytes")
        if len(line) > self.containers:
            require(line.count(b",") < self.items, f"the line has more than {self.items:,} items")
            require(
                sum(map(line.count, (b"[", b"{", b":"))) <= self.containers,
                f"the line has more than {self.containers:,} lists, objects and keys",
            )


def parse(line: bytes, room: Room) -> Record:
    room.admit(line)
    brackets = line.translate(None, _NOT_BRACKETS).replace(b"{", b"[").replace(b"}", b"]")
    for _ in range(MAX_NESTING):
        brackets = brackets.replace(b"[]", b"")
    require(not brackets, f"the line has unmatched brackets or is nested more than {MAX_NESTING} deep")
    try:
        record = _DECODER.decode(line.decode())
    except CertificateError:
        raise
    except (ValueError, RecursionError) as error:
        raise CertificateError(f"the line is not valid JSON ({error})") from error
    require(type(record) is dict, "the line is not a JSON object")
    return record


def _object(pairs: list[tuple[str, Any]]) -> Record:
    """A reader of the file might believe the first of two values, where JSON takes the last."""
    if len(record := dict(pairs)) < len(pairs):
        key = Counter(key for key, _ in pairs).most_common(1)[0][0]
        raise CertificateError(f"the key {reprlib.repr(key)} stands twice in one object")
    return record


_DECODER = json.JSONDecoder(object_pairs_hook=_object)


def choice(record: Any, key: str, options: dict[str, Any]) -> Any:
    """The option that a record names under `key`, which is taken out of the record."""
    name = record.pop(key, None) if type(record) is dict else None
    if type(name) is not str or name not in options:
        raise CertificateError(f'"{key}" is {reprlib.repr(name)}, not one of {", ".join(options)}')
    return options[name]


def fields(record: Record, *names: str) -> list[Any]:
    """The values of a record that has these fields and no others."""
    if record.keys() != set(names):
        raise CertificateError(f"expected the fields {list(names)}, not {reprlib.repr(list(record))}")
    return [record[name] for name in names]


def integer(value: Any, name: str, low: int, high: int = MAX_INTEGER) -> int:
    if type(value) is not int or not low <= value <= high:
        raise CertificateError(f"{name} must be an integer from {low} to {high}, not {reprlib.repr(value)}")
    return value


def integers(
    values: Any, name: str, low: int = -MAX_INTEGER, high: int = MAX_INTEGER, count: int | None = None
) -> np.ndarray:
    """A list of integers from `low` to `high`, as int64."""
    require(type(values) is list and set(map(type, values)) <= {int}, f"{name} must be a list of integers")
    require(count in (None, len(values)), f"{name} must have {count} entries, not {len(values)}")
    try:
        array = np.fromiter(values, np.int64, len(values))
        if not values or (low <= array.min() and array.max() <= high):
            return array
    except OverflowError:
        pass
    raise CertificateError(f"{name} must lie from {low} to {high}")


def wide_integer(value: Any, name: str, low: int, high: int) -> int:
    """An integer that may be written as a hexadecimal string. Messages leave out such numbers."""
    number = int(value, 16) if type(value) is str and _HEXADECIMAL.fullmatch(value) else value
    require(type(number) is int, f"{name} must be an integer or a hexadecimal string")
    require(low <= number <= high, f"{name} is out of range")
    return number


def wide_integers(values: Any, name: str, limit: int, count: int) -> np.ndarray:
    """A list of integers up to `limit` in size, which are Python's if the limit is past MAX_INTEGER."""
    if limit <= MAX_INTEGER:
        return integers(values, name, count=count)
    require(type(values) is list and len(values) == count, f"{name} must be a list of {count} integers")
    return np.array([wide_integer(value, f"an entry of {name}", -limit, limit) for value in values], object)


def spin_lists(lists: Any, name: str, n: int, sizes: set[int]) -> np.ndarray:
    """All the spins in a list of lists, each of which has one of the given sizes."""
    require(
        type(lists) is list and set(map(type, lists)) <= {list} and set(map(len, lists)) <= sizes,
        f"{name} must be lists of {' or '.join(map(str, sorted(sizes)))} spins",
    )
    return integers(list(chain.from_iterable(lists)), f"the spins of {name}", 0, n - 1)


def rational(text: Any, name: str, digits: int) -> Fraction:
    require(type(text) is str and _FRACTION.fullmatch(text), f'{name} must be a string "p" or "p/q"')
    parts = text.split("/")
    require(all(len(part.lstrip("-")) <= digits for part in parts), f"{name} has more than {digits:,} digits")
    # `int` refuses text of more than 4,300 digits.
    number = Fraction(*(int(Decimal(part)) for part in parts))
    require(abs(number) < 10**308, f"{name} is beyond the range of a float")
    return number
