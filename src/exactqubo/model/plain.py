"""The refusal of higher terms, rows and integer variables, for what takes none."""

import reprlib
from collections.abc import Iterable, Mapping
from fractions import Fraction

import numpy as np

from exactqubo.errors import InputError
from exactqubo.model.builder import NO_PAIRS, assemble
from exactqubo.model.exact import Rationals
from exactqubo.model.model import Model
from exactqubo.model.monomials import VALUE, Monomial, product_of
from exactqubo.model.polynomial_expansion import MAX_PRODUCTS
from exactqubo.model.rows import Rows

# A factor as a sum, by its code: each part's power of the variable, which is 0 or 1, and its coefficient.
_Forms = Mapping[int, tuple[tuple[int, int], ...]]
_OF_BIT: _Forms = {VALUE: ((1, 1),), 0: ((0, 1), (1, -1)), 1: ((1, 1),)}
_OF_SPIN: _Forms = {**_OF_BIT, VALUE: ((0, -1), (1, 2))}


def require_quadratic(model: Model, who: str, advice: str = "") -> Model:
    """The model without indicators, if no variable is categorical and no product has three factors."""
    if model.categories:
        fault = f"categorical variables, such as {model.labels[min(model.categories)]!r}"
    elif long := next((each for each in (*model.higher.terms, *model.monomials) if len(each) > 2), None):
        fault = f"terms of three or more variables, such as {_shown(model, long)}"
    else:
        return multiplied_out(model)
    raise _refusal(who, fault, advice)


def require_pairwise(model: Model, who: str, advice: str = "") -> Model:
    """The model, if it is `pairwise` once its clauses and tables on one or two bits are multiplied out."""
    model = require_quadratic(model, who, advice)
    if model.monomials:
        raise _refusal(who, f"products in constraints, such as {_shown(model, model.monomials[0])}", advice)
    return model


def multiplied_out(model: Model, *, bits: bool = False) -> Model:
    """The same model without indicators. It must have no categorical variable.

    A model of spins has none. With `bits`, it is restated in x = (s + 1) / 2.
    """
    spins, monomials = model.kind == "ising", (*model.higher.terms, *model.monomials)
    if not (bits if spins else _have_indicators(monomials)):
        return model
    forms = _OF_SPIN if spins else _OF_BIT
    sums = (sum(len(forms[code]) > 1 for _, code in monomial) for monomial in monomials)
    if sum(2 ** min(count, 64) for count in sums if count) > MAX_PRODUCTS:
        raise InputError(f"multiplied out, its terms are more than the limit of {MAX_PRODUCTS:,}")
    terms, denominator = model.polynomial
    higher = [
        (part, Fraction(factor * c, denominator))
        for monomial, c in terms.items()
        for part, factor in _parts(monomial, forms)
    ]
    # A tolerance is a share of a row's size, which depends on how the row is stated.
    rows, n = model.widened if spins or _have_indicators(model.monomials) else model.constraints, model.n
    columns = [
        _parts(product_of([j]) if j < n else model.monomials[j - n], forms) for j in rows.columns.tolist()
    ]
    sources = np.repeat(np.arange(len(columns)), np.array([*map(len, columns)], np.int64))
    factors = np.array([factor for parts in columns for _, factor in parts], dtype=object)
    values = Rationals(rows.numerators[sources] * factors, rows.denominator)
    entries = rows.owners[sources], n + np.arange(len(sources)), values
    rows = Rows.from_entries(rows.names, *entries, rows.lower, rows.upper).tolerating(rows.tolerances)
    integers = [each._replace(square=Fraction(0)) for each in model.integers]
    stated = model.labels, NO_PAIRS, model.sense, integers, rows, model.offset
    return assemble(Model, *stated, higher=higher, monomials=[part for parts in columns for part, _ in parts])


def _have_indicators(monomials: Iterable[Monomial]) -> bool:
    return any(code != VALUE for monomial in monomials for _, code in monomial)


def _parts(monomial: Monomial, forms: _Forms) -> list[tuple[Monomial, int]]:
    parts: list[tuple[Monomial, int]] = [((), 1)]
    for position, code in monomial:
        parts = [
            (part + ((position, VALUE),) * power, factor * multiplier)
            for power, multiplier in forms[code]
            for part, factor in parts
        ]
    return parts


def _refusal(who: str, fault: str, advice: str) -> InputError:
    return InputError(f"{who} takes no {fault}" + (f"; {advice}" if advice else ""))


def _shown(model: Model, monomial: Monomial) -> str:
    return reprlib.repr(tuple(model.labels[position] for position, _ in monomial))


def require_plain(model: Model, who: str, advice: str = "") -> Model:
    """The model as `require_pairwise` gives it, if it has no rows and only two-valued variables."""
    model = require_pairwise(model, who, advice)
    if model.constraints:
        extra = f"constraints, and this model has {len(model.constraints):,}"
        first = model.constraints.names[0]
    elif model.integers:
        extra = f"integer variables, and this model has {len(model.integers):,}"
        first = model.labels[model.integers[0].position]
    elif model.implied:
        extra = f"continuous or unbounded variables, and this model has {len(model.implied):,}"
        first = model.labels[model.implied[0].position]
    else:
        return model
    raise _refusal(who, f"{extra}, starting with {first!r}", advice)
