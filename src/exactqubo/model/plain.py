"""The refusal of higher terms, rows and integer variables, for what takes none."""

import reprlib
from dataclasses import replace
from fractions import Fraction

import numpy as np

from exactqubo.errors import InputError
from exactqubo.model.builder import NO_PAIRS, assemble
from exactqubo.model.exact import Rationals
from exactqubo.model.model import Model
from exactqubo.model.monomials import VALUE, Monomial, product_of
from exactqubo.model.polynomial_expansion import MAX_PRODUCTS
from exactqubo.model.rows import Rows


def require_pairwise(model: Model, who: str, advice: str = "") -> Model:
    """The model, if it is `pairwise` once its clauses and tables on one or two bits are multiplied out."""
    if model.pairwise:
        return model
    long = [monomial for monomial in model.higher.terms if len(monomial) > 2]
    if model.categories:
        fault = f"categorical variables, such as {model.labels[min(model.categories)]!r}"
    elif long:
        fault = f"terms of three or more variables, such as {_shown(model, long[0])}"
    elif products := [monomial for monomial in model.monomials if len(monomial) > 1]:
        fault = f"products in constraints, such as {_shown(model, products[0])}"
    else:
        return multiplied_out(model)
    raise InputError(f"{who} takes no {fault}" + (f"; {advice}" if advice else ""))


def multiplied_out(model: Model) -> Model:
    """The same model without indicators. It must have no categorical variable."""
    lengths = (sum(code == 0 for _, code in monomial) for monomial in (*model.higher.terms, *model.monomials))
    if sum(2 ** min(length, 64) for length in lengths if length) > MAX_PRODUCTS:
        raise InputError(f"multiplied out, the clauses make more than the limit of {MAX_PRODUCTS:,} terms")
    terms, denominator = model.polynomial
    higher = [
        (part, Fraction(sign * c, denominator)) for key, c in terms.items() for part, sign in _parts(key)
    ]
    rows, n = model.constraints, model.n
    columns = [_parts(product_of([j]) if j < n else model.monomials[j - n]) for j in rows.columns.tolist()]
    sources = np.repeat(np.arange(len(columns)), np.array([*map(len, columns)], np.int64))
    signs = np.array([sign for parts in columns for _, sign in parts], dtype=object)
    values = Rationals(rows.numerators[sources] * signs, rows.denominator)
    entries = rows.owners[sources], n + np.arange(len(sources)), values
    rows = replace(
        Rows.from_entries(rows.names, *entries, rows.lower, rows.upper), tolerances=rows.tolerances
    )
    integers = [each._replace(square=Fraction(0)) for each in model.integers]
    stated = model.labels, NO_PAIRS, model.sense, integers, rows, model.offset, model.kind == "ising"
    return assemble(Model, *stated, higher=higher, monomials=[part for parts in columns for part, _ in parts])


def _parts(monomial: Monomial) -> list[tuple[Monomial, int]]:
    """The indicator of a bit's 0 is 1 less the bit."""
    parts: list[tuple[Monomial, int]] = [((), 1)]
    for position, code in monomial:
        longer = [((*part, (position, VALUE)), sign if code else -sign) for part, sign in parts]
        parts = longer if code else parts + longer
    return parts


def _shown(model: Model, monomial: Monomial) -> str:
    return reprlib.repr(tuple(model.labels[position] for position, _ in monomial))


def require_plain(model: Model, who: str, advice: str = "") -> Model:
    """The model as `require_pairwise` gives it, if it has no rows and only two-valued variables."""
    model = require_pairwise(model, who)
    if model.constraints:
        extra = f"constraints, and this model has {len(model.constraints):,}"
        first = model.constraints.names[0]
    elif model.integers:
        extra = f"integer variables, and this model has {len(model.integers):,}"
        first = model.labels[model.integers[0].position]
    else:
        return model
    raise InputError(f"{who} takes no {extra}, starting with {first!r}" + (f"; {advice}" if advice else ""))
