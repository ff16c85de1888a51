"""Turns written numbers into exact ones and back. No digit passes through a float."""

import re
from collections.abc import Callable, Sequence
from decimal import Decimal
from fractions import Fraction

import numpy as np

from exactqubo.errors import InputError
from exactqubo.model.exact import MAX_DECIMAL_EXPONENT, MAX_MAGNITUDE, Rationals, fraction, narrow

# Names the place of the k-th word, such as "line 7".
Locate = Callable[[int], str]

# Room for every digit of the largest and the finest numbers that a model may hold.
MAX_LENGTH = 1000

_PLAIN = re.compile(r"([+-]?(?=\.?[0-9])[0-9]*)(?:\.([0-9]*))?(?:[eEdD]([+-]?[0-9]{1,9}))?").fullmatch
_LOOSE = re.compile(r"[+−–-]?(?:[.,]?[0-9][0-9.,'’ \xa0\u202f]*(?:[ed][+−-]?[0-9]+)?|nan|inf|infinity)", re.I)
_SPACED = re.compile(r"[+-]?[0-9]{1,3}(?:['’\xa0\u202f][0-9]{3})+(?:[.,][0-9]*)?").fullmatch
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9][0-9]{{0,2}}(?:[{mark}][0-9]{{3}})+(?:[{point}][0-9]*)?").fullmatch
    for mark, point in (",.", ".,")
}


def is_number(word: str) -> bool:
    """Whether a word is meant as a number, though it may prove a bad one."""
    return _LOOSE.fullmatch(word) is not None


def is_lost_number(word: str) -> bool:
    """Whether a word stands for a missing value, or is a number in other digits."""
    return re.fullmatch(r"nan|-?inf|n/?a|null|none|\d+", word, re.I) is not None


def counts_up(words: list[str]) -> bool:
    """Whether the words are 0, 1, 2, … or 1, 2, 3, …, as labels often are and coefficients seldom."""
    return len(words) > 1 and any(words == [str(k + base) for k in range(len(words))] for base in (0, 1))


def quote(text: str) -> str:
    """A piece of the user's file, short enough for a message."""
    return repr(text if len(text) <= 40 else text[:40] + "…")


def numbers(words: Sequence[str], locate: Locate, comma_is_decimal: bool = False) -> Rationals:
    """The exact values of the words. `comma_is_decimal` settles a file whose only clue is like 1,234."""
    text = "".join(words)
    if text.isascii() and "_" not in text:
        try:
            return Rationals(narrow(np.fromiter(map(int, words), np.int64, len(words))), 1)
        except (ValueError, OverflowError):
            pass
    plain = words
    if not text.isascii() or "," in text or "'" in text:
        plain = _without_locale(words, locate, comma_is_decimal)
    digits, exponents = [], []
    for k, word in enumerate(plain):
        match = _PLAIN(word)
        if match is None or len(word) > MAX_LENGTH:
            raise InputError(f"{locate(k)}: {_fault(words[k])}")
        whole, part, power = match.groups("")
        part = part.rstrip("0")
        value = int(whole + part) if whole.strip("+-") or part else 0
        exponent = (int(power) if power else 0) - len(part) if value else 0
        if exponent < -MAX_DECIMAL_EXPONENT or exponent + len(word) > 280:
            fraction(Decimal(f"{value}e{exponent}"), f"{locate(k)}: a number")
        digits.append(value)
        exponents.append(exponent)
    places = -min(0, min(exponents, default=0))
    scales = {exponent: 10 ** (exponent + places) for exponent in set(exponents)}
    aligned = [value * scales[exponent] for value, exponent in zip(digits, exponents, strict=True)]
    return Rationals(narrow(np.array(aligned, dtype=object)), 10**places)


def number(word: str, place: str) -> Fraction:
    """The exact value of one word."""
    value = numbers([word], lambda _: place)
    return Fraction(int(value.numerators[0]), value.denominator)


def whole_numbers(words: Sequence[str], locate: Locate, what: str) -> np.ndarray:
    """Words that count or number things. `numpy.savetxt` spells even those like 1.0e+00."""
    numerators, denominator = numbers(words, locate)
    if denominator > 1:
        numerators = numerators.astype(object)
    bad = (numerators % denominator != 0) | (numerators < 0) | (numerators // denominator >= 2**62)
    if bad.any():
        k = int(bad.argmax())
        raise InputError(f"{locate(k)}: {quote(words[k])} cannot be {what}")
    return (numerators // denominator).astype(np.int64)


def numeric_labels(words: Sequence[str]) -> np.ndarray | None:
    """The labels as integers, if they are all plain whole numbers. A code such as 007 is a name."""
    if any(word[:1] == "0" and word[1:2].isdigit() for word in words):
        return None
    try:
        return whole_numbers(words, str, "a label")
    except InputError:
        return None


def scaled(values: Rationals, factors: np.ndarray | int, divisor: int = 1) -> Rationals:
    """Each value times its factor, 2 at most in size, over a common divisor."""
    return Rationals(narrow(values.numerators * factors), values.denominator * divisor)


def spell(values: Rationals) -> list[str]:
    """Each value as a decimal with all its digits and no exponent."""
    numerators, denominator = values.numerators.tolist(), values.denominator
    if any(abs(value) > MAX_MAGNITUDE * denominator for value in numerators):
        raise InputError("a coefficient is too large; magnitudes are limited to 1e290")
    if denominator == 1:
        return list(map(str, numerators))
    places = next((k for k in range(MAX_LENGTH // 2) if 10**k % denominator == 0), None)
    if places is None:
        raise InputError(
            "a coefficient is a fraction that no decimal spells exactly; "
            "multiply the model by its denominator first"
        )
    factor = 10**places // denominator
    padded = (f"{value * factor:+0{places + 2}d}".removeprefix("+") for value in numerators)
    return [f"{word[:-places]}.{word[-places:]}".rstrip("0").rstrip(".") for word in padded]


def spell_one(value: Fraction) -> str:
    """One value as `spell` writes it."""
    return spell(Rationals(np.array([value.numerator], dtype=object), value.denominator))[0]


def _without_locale(words: Sequence[str], locate: Locate, comma_is_decimal: bool) -> list[str]:
    """The words with a plain minus, a decimal point and no marks between thousands."""
    plain = [word.replace("−", "-").replace("–", "-") for word in words]
    plain = [re.sub("[^-+.,0-9]", "", word) if _SPACED(word) else word for word in plain]
    commas = [k for k, word in enumerate(plain) if "," in word and is_number(word)]
    if not commas:
        return plain
    if any(not _GROUPED[","](plain[k]) for k in commas):
        comma_is_decimal = True
    elif any("." in word or word.count(",") > 1 for word in plain):
        comma_is_decimal = comma_is_decimal and all(_GROUPED["."](word) for word in plain if "." in word)
    elif not comma_is_decimal:
        raise InputError(
            f"{locate(commas[0])}: the comma in {quote(words[commas[0]])} could mark decimals or thousands; "
            "write the numbers with a decimal point and no grouping"
        )
    mark = "." if comma_is_decimal else ","
    for k, word in enumerate(plain):
        if mark in word and is_number(word) and not _GROUPED[mark](word):
            raise InputError(f"{locate(k)}: {quote(words[k])} mixes decimal points with decimal commas")
    return [word.replace(mark, "").replace(",", ".") for word in plain]


def _fault(word: str) -> str:
    bare = word.lower().lstrip("+-")
    if bare in ("nan", "inf", "infinity"):
        return f"a number is {'NaN' if bare == 'nan' else 'infinite'}; numbers must be finite"
    if len(word) > MAX_LENGTH:
        return f"a number is longer than the limit of {MAX_LENGTH:,} characters"
    return f"{quote(word)} is not a number" if word else "a number is missing"
