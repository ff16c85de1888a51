"""Parses JSON, and values as Python and NumPy print them. Nothing is evaluated, and no number is rounded.

`ast.literal_eval` would pass decimals through doubles, and knows neither `np.float64(1.5)` nor `[[1 2]]`.
"""

import ast
import json
import re
import warnings
from collections import Counter
from collections.abc import Callable, Hashable
from contextlib import suppress
from decimal import Decimal
from fractions import Fraction
from typing import Any

from exactqubo.errors import InputError
from exactqubo.formats.text.numerals import MAX_LENGTH, quote

# No model is nested deeper.
_DEPTH = 30
_NUMBER = r"[-+−]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]{1,9})?"
# Some token matches wherever the spaces and comments end, so a search never backtracks into them.
_TOKEN = re.compile(
    rf"""(?:\s+|(?:\#|//|%).*|^(?:import|from)\ .*)*(?:
    (?P<number>{_NUMBER}(?![-+\w.]))
    |(?P<mark>[][{{}}(),;:=])
    |(?P<text>'[^'\\\n]*(?:\\.[^'\\\n]*)*'|"[^"\\\n]*(?:\\.[^"\\\n]*)*")
    |(?P<name>-?[^\W\d][\w.]*|<[\w '.<>]*>)
    |(?P<other>\S+)|(?P<end>\Z))""",
    re.X | re.M,
)
_CLOSERS = {"(": ")", "[": "]", "{": "}"}
_CONSTANTS = {"true": True, "false": False, "true_": True, "false_": False, "none": None, "null": None}
_CONSTANTS_NOT_FINITE = ("nan", "inf", "-inf", "infinity", "-infinity")
# Calls that stand for their last argument.
_WRAPPER = re.compile(r"(?:u?int|float)\d*|str_|(?:as)?array|[mM]atrix|tensor|frozenset|Counter").fullmatch
_MAPPINGS = ("dict", "defaultdict", "OrderedDict")
_DIMOD_FIELDS = ("linear", "quadratic", "offset", "vartype")


def parse_json(text: str) -> Any:
    """Raises ValueError for what is no JSON."""
    try:
        return json.loads(text, parse_float=_number, parse_int=_number, object_pairs_hook=mapping)
    except RecursionError as error:
        raise InputError("its brackets are nested too deeply") from error


def parse(text: str, place: Callable[[int], str], start: int = 0) -> Any:
    """The value in a text. Several make a tuple, and lines `name = value` a dict."""
    return _Parser(text, place, start).document()


def mapping(items: list[tuple[Any, Any]]) -> dict[Any, Any]:
    """Python would keep the last of two equal keys, and a table would add them up."""
    try:
        if len(result := dict(items)) < len(items):
            key = Counter(key for key, _ in items).most_common(1)[0][0]
            raise InputError(f"the key {quote(str(key))} stands twice; add its values up")
    except TypeError as error:
        raise InputError(f"a key must be a number, a text or a tuple ({error})") from error
    return result


def label(value: Any) -> Hashable:
    """A label as it was before JSON made a list or a text of it."""
    if isinstance(value, str) and re.fullmatch(r"0|-?[1-9][0-9]{0,17}|\(.*,.*\)|np\.\w+\(.*\)", value):
        with suppress(InputError):
            value = parse(value, str)
    if isinstance(value, list | tuple):
        return tuple(map(label, value))
    if isinstance(value, Decimal):
        return int(value) if value.adjusted() < 18 and value == int(value) else float(value)
    if isinstance(value, dict):
        raise InputError("a variable's label cannot be a mapping")
    return value


def _number(word: str) -> int | Decimal:
    if len(word) > MAX_LENGTH or re.search("[eE][-+]?[0-9]{10}", word):
        raise InputError(f"the number {quote(word)} is too long")
    word = word.replace("−", "-")
    return int(word) if word.lstrip("+-").isdigit() else Decimal(word)


class _Parser:
    def __init__(self, text: str, place: Callable[[int], str], start: int) -> None:
        self._tokens, self._place = _TOKEN.finditer(text, start), place
        self._next = next(self._tokens)
        self._advance()

    def document(self) -> Any:
        named: list[tuple[str, Any]] = []
        values: list[Any] = []
        while self._kind != "end":
            if self._kind == "name" and self._next["mark"] in ("=", ":") and not values:
                name = self._advance()
                self._advance()
                named.append((name, self._value(0)))
            elif named or (values and not isinstance(values[-1], dict | list | tuple)):
                raise self._surprise()
            else:
                values.append(self._value(0))
            if self._word in (",", ";"):
                self._advance()
        return mapping(named) if named else values[0] if len(values) == 1 else tuple(values)

    def _advance(self) -> str:
        """Move on by one token, and return the one that is left behind."""
        word = getattr(self, "_word", "")
        self._token, self._next = self._next, next(self._tokens, self._next)
        self._kind = self._token.lastgroup or "end"
        self._word: str = self._token[self._kind]
        return word

    def _surprise(self, token: re.Match[str] | None = None) -> InputError:
        token = token or self._token
        kind = token.lastgroup or "end"
        word, place = token[kind], self._place(token.start(kind))
        if kind == "end":
            return InputError(f"{place}: the text ends inside a value; is it cut short?")
        if word.startswith("..."):
            return InputError(f"{place}: `...` stands for entries that printing left out; use numpy.savetxt")
        return InputError(f"{place}: {quote(word)} does not belong here; only plain values are read")

    def _value(self, depth: int) -> Any:
        if depth > _DEPTH:
            raise InputError("its brackets are nested too deeply")
        if self._kind == "number":
            return _number(self._advance())
        if self._kind == "text":
            return self._text()
        if self._word in _CLOSERS:
            return self._bracket(depth + 1)
        if self._kind != "name":
            raise self._surprise()
        name = self._word.rpartition(".")[2]
        if self._next["mark"] == "(":
            return self._call(name, depth + 1)
        if name.lower() not in _CONSTANTS and name.lower() not in _CONSTANTS_NOT_FINITE:
            raise self._surprise()
        self._advance()
        return _CONSTANTS[name.lower()] if name.lower() in _CONSTANTS else float(name)

    def _text(self) -> str:
        if "\\" not in self._word:
            return self._advance()[1:-1]
        try:
            with warnings.catch_warnings(action="ignore"):
                text = ast.literal_eval(self._word)
        except (SyntaxError, ValueError):
            raise self._surprise() from None
        self._advance()
        return str(text)

    def _bracket(self, depth: int) -> Any:
        """Items stand between commas, or all between spaces. Semicolons end rows, as in MATLAB."""
        opener = self._advance()
        rows: list[Any] = []
        items: list[Any] = []
        keys: list[Any] = []
        commas = None if opener == "[" else True
        while self._word != _CLOSERS[opener]:
            item = self._value(depth)
            if opener == "{" and self._word == ":" and len(keys) == len(items):
                self._advance()
                keys.append(item)
                item = self._value(depth)
            elif keys:
                raise self._surprise()
            items.append(item)
            if self._word == ";" and opener == "[":
                rows.append(items)
                items = []
                self._advance()
            elif self._word != _CLOSERS[opener]:
                if commas not in (None, self._word == ","):
                    raise self._surprise()
                if commas := self._word == ",":
                    self._advance()
        self._advance()
        if opener == "{" and len(keys) == len(items):
            return mapping(list(zip(keys, items, strict=True)))
        if rows:
            return rows + [items] * bool(items)
        return tuple(items) if opener == "(" else items

    def _call(self, name: str, depth: int) -> Any:
        name_token, arguments = self._token, list[Any]()
        self._advance()
        self._advance()
        while self._word != ")":
            if self._word in ("dtype", "device", "requires_grad") and self._next["mark"] == "=":
                for _ in range(3):
                    self._advance()
            elif name == "defaultdict" and self._kind == "name" and not arguments:
                self._advance()
            else:
                arguments.append(self._value(depth))
            if self._word == ",":
                self._advance()
            elif self._word != ")":
                raise self._surprise()
        self._advance()
        match name, arguments:
            case "frozenset", [list() as members]:
                return tuple(members)
            case "frozenset", []:
                return ()
            case "BinaryPolynomial", [dict() as terms, str() as vartype]:
                return {"polynomial": terms, "vartype": vartype}
            case "Fraction", [int() as above, int() as below] if below:
                return Fraction(above, below)
            case "Decimal", [str() as word] if re.fullmatch(_NUMBER, word.strip()):
                return _number(word.strip())
            case "BinaryQuadraticModel", [dict(), dict(), _, str()]:
                return dict(zip(_DIMOD_FIELDS, arguments, strict=True))
            case _, [Decimal() | Fraction()] if "int" in name:
                pass
            case _, [only] if _WRAPPER(name) or name in _MAPPINGS:
                return only
        raise self._surprise(name_token)
