"""What the writers share: fitting a model to a format, naming its variables, and laying out its terms.

A format that would change the optimum refuses the model.
"""

import csv
import io
import re
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np

from exactqubo.errors import InputError
from exactqubo.formats.recast import TO_QUBO, as_qubo
from exactqubo.formats.text.numerals import is_number, numeric_labels, scaled, spell
from exactqubo.model import Model, Sense, require_plain
from exactqubo.model.exact import Rationals, fraction

# Names that no reader takes for a comment or a spreadsheet formula.
_PHRASE = re.compile(r"\w([\w .,'()\[\]/&:#@+-]*[^\s,])?").fullmatch


@dataclass
class Target:
    """The extension of the file to write. Writers add to `notes` what the format made them restate."""

    suffix: str
    notes: list[str] = field(default_factory=list)


Writer = Callable[[Model, Target], str | bytes]


def plain_only(write: Writer) -> Writer:
    """The writer, refusing higher terms, rows, and variables of more than two values."""
    return lambda model, target: write(require_plain(model, "it", other_formats(model)), target)


class NoConstantError(InputError):
    """The format has no place for the objective's constant."""


def other_formats(model: Model) -> str:
    """Advice on how to write a model's kinds of variables, terms and rows."""
    return f"{_holders(model)}. {TO_QUBO}"


def _holders(model: Model) -> str:
    if model.categories:
        return "no format holds those"
    if is_quadratic(model):
        return "choose lp or mps" if model.indicators else "choose lp, mps or qplib"
    if model.squared:
        return "no format holds integer variables beside terms of three or more variables"
    if model.kind == "ising" and not model.constraints:
        return "choose spin-polynomial"
    if model.constraints or any(code == 0 for monomial in model.higher.terms for _, code in monomial):
        return "choose opb, or wcnf for clauses"
    return "choose polynomial or opb"


def is_quadratic(model: Model) -> bool:
    return all(len(monomial) <= 2 for monomial in (*model.higher.terms, *model.monomials))


def require_two_valued(model: Model) -> None:
    """Refuse integer, continuous and categorical variables, and indicator rows."""
    continuous = [each.position for each in model.implied if each.continuous]
    if positions := [*model.categories, *continuous, *(each.position for each in model.squared)]:
        kind = "categorical" if model.categories else "continuous" if continuous else "integer"
        label = model.labels[positions[0]]
        raise InputError(f"it holds no {kind} variables, such as {label!r}; {other_formats(model)}")
    require_unconditional(model)


def require_unconditional(model: Model) -> None:
    if model.indicators:
        name = model.constraints.names[min(model.indicators)]
        raise InputError(f"it holds no indicator rows, such as {name!r}; {other_formats(model)}")


def require_fit(model: Model, sense: Sense, offset: bool = False, empty: bool = True) -> Model:
    """The model, if a format of this sense, with or without a constant, can hold it."""
    if model.offset and not offset:
        raise NoConstantError(
            f"it has no place for the constant {float(model.offset):g}; lp, mps, qplib, qs and bqm have one"
        )
    if model.sense != sense:
        raise InputError(
            f"it is always {sense}imised, and this model is {model.sense}imised. "
            + ("Choose lp, mps or qplib, which state the sense, or flip" if is_quadratic(model) else "Flip")
            + " the objective's sign with `exactqubo convert --negate`"
        )
    if not model.n and not empty:
        raise InputError("it cannot hold a model without variables")
    return model


def restated_as_qubo(model: Model, target: Target) -> Model:
    """The model as a QUBO, with a note if it was of another kind."""
    if model.kind != "qubo":
        target.notes.append(
            ("as a QUBO" if is_quadratic(model) else "in bits")
            + (" with x = (s + 1) / 2" if model.kind == "ising" else "")
        )
    with advising(model):
        return as_qubo(model)


@contextmanager
def advising(model: Model) -> Iterator[None]:
    """Add `other_formats` to the refusal of a model that is too large to multiply out."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{error}; {other_formats(model)}") from error


def fitted(
    model: Model, target: Target, sense: Sense, offset: bool = False, empty: bool = True, spins: bool = False
) -> Model:
    """`require_fit` for the model as a QUBO. In a format that has `spins`, an Ising model stays one."""
    kept = spins and model.kind == "ising"
    return require_fit(model if kept else restated_as_qubo(model, target), sense, offset, empty)


def vartype_of(model: Model) -> str:
    return "SPIN" if model.kind == "ising" else "BINARY"


def exact_values(model: Model) -> Rationals:
    return Rationals(model.numerators, model.denominator)


def exact_doubles(model: Model) -> np.ndarray:
    """The coefficients as doubles, if that rounds neither them nor the constant."""
    exact = [Fraction(value, model.denominator) for value in set(model.numerators.tolist())]
    if any(fraction(float(value)) != value for value in [*exact, model.offset]):
        raise InputError("it stores doubles, which would round a coefficient; choose a text format")
    return np.array([value / model.denominator for value in model.numerators.tolist()], dtype=np.float64)


def numbers_for(model: Model, target: Target, base: int, n: int | None = None, prefix: str = "") -> list[str]:
    """Numbers for the variables, with a note if those are not their labels."""
    names = [f"{prefix}{k}" for k in range(base, base + (model.n if n is None else n))]
    if names[: model.n] != list(map(str, model.labels)):
        target.notes.append(f"variables renamed in order, from {names[0]}")
    return names


def is_json(label: Hashable) -> bool:
    """Whether JSON can hold a label, with a list for a tuple."""
    return all(map(is_json, label)) if isinstance(label, tuple) else type(label) in (str, int)


def names_for(model: Model, target: Target, allowed: Callable[[str], bool], prefix: str = "") -> list[str]:
    """The labels, if the format can hold them all and gives them back apart."""
    names = list(map(str, model.labels))
    numeric = None if prefix else numeric_labels(names)
    if numeric is not None:
        fit = len(set(numeric.tolist())) == len(names) and all(name.isdigit() for name in names)
    else:
        fit = len(set(names)) == len(names) and all(allowed(name) and not is_number(name) for name in names)
    return names if fit else numbers_for(model, target, 1, prefix=prefix)


def is_phrase(name: str) -> bool:
    return _PHRASE(name) is not None and name.isprintable()


def term_rows(model: Model, names: list[str], values: Rationals) -> list[tuple[str, str, str]]:
    """Each term's two names and its value, spelled out."""
    firsts, seconds = (map(names.__getitem__, ends.tolist()) for ends in (model.rows, model.cols))
    return list(zip(firsts, seconds, spell(values), strict=True))


def linear_and_pairs(
    model: Model, names: list[str], pair_factor: int = 1
) -> tuple[list[tuple[str, str, str]], list[tuple[str, str, str]]]:
    """A linear row for every variable, zero or not, so that none is lost or moved; and the other rows."""
    factors = np.where(model.rows == model.cols, 1, pair_factor)
    rows = term_rows(model, names, scaled(exact_values(model), factors))
    linear = {u: q for u, v, q in rows if u == v}
    return [(name, name, linear.get(name, "0")) for name in names], [row for row in rows if row[0] != row[1]]


def join_lines(*blocks: Iterable[str]) -> str:
    return "\n".join(line for block in blocks for line in block) + "\n"


def join_cells(rows: Iterable[Sequence[str]], target: Target) -> str:
    """The rows as CSV, or with tabs for a `.tsv` file."""
    stream, delimiter = io.StringIO(), "\t" if target.suffix == ".tsv" else ","
    csv.writer(stream, delimiter=delimiter, lineterminator="\n").writerows(rows)
    return stream.getvalue()
