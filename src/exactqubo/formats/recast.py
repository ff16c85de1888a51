"""Restates a model as another kind with the same objective values, for formats that hold only one kind."""

from dataclasses import replace
from fractions import Fraction

import numpy as np

from exactqubo.model import Model, Sense, multiplied_out, require_plain
from exactqubo.model.builder import assemble
from exactqubo.model.exact import Rationals
from exactqubo.model.maxcut import without_cuts
from exactqubo.model.monomials import Polynomial
from exactqubo.model.rows import ONE, Rows

TO_QUBO = "`exactqubo convert --penalty auto` or exactqubo.to_qubo makes it a plain QUBO"


def negated(model: Model) -> Model:
    """The model with the same optimal solutions and the opposite objective and sense."""
    sense: Sense = "max" if model.sense == "min" else "min"
    integers = tuple(integer._replace(square=-integer.square) for integer in model.integers)
    implied = tuple(variable._replace(square=-variable.square) for variable in model.implied)
    higher = Polynomial(
        {monomial: -c for monomial, c in model.higher.terms.items()}, model.higher.denominator
    )
    return replace(
        model,
        numerators=-model.numerators,
        offset=-model.offset,
        sense=sense,
        integers=integers,
        higher=higher,
        implied=implied,
    )


def as_qubo(model: Model) -> Model:
    """A spin is 2x − 1."""
    if model.kind != "ising":
        return without_cuts(model)
    if not model.pairwise:
        return multiplied_out(model, bits=True)
    weights, pair = model.numerators.astype(object), model.rows != model.cols
    ends = np.where(pair, -2 * weights, 0)
    offset = model.offset + Fraction(int((np.where(pair, 1, -1) * weights).sum()), model.denominator)
    first = np.concatenate([model.rows, model.rows, model.cols])
    second = np.concatenate([model.cols, model.rows, model.cols])
    values = Rationals(np.concatenate([np.where(pair, 4, 2) * weights, ends, ends]), model.denominator)
    rows = _over_bits(model.widened)
    return assemble(
        Model, model.labels, (first, second, values), model.sense, constraints=rows, offset=offset
    )


def as_maxcut(model: Model) -> Model:
    """With one more vertex r, xᵢ is 1 where i and r are cut: 2xᵢxⱼ = cut(i, r) + cut(j, r) − cut(i, j)."""
    if model.kind == "maxcut":
        return model
    qubo = as_qubo(require_plain(model, "Max-Cut form", TO_QUBO))
    root, weights = np.full(len(qubo.rows), qubo.n), qubo.numerators
    heads, tails = np.concatenate([qubo.rows, qubo.cols, qubo.rows]), np.concatenate([root, root, qubo.cols])
    halves = Rationals(np.concatenate([weights, weights, -weights]), 2 * qubo.denominator)
    return Model.from_terms("maxcut", range(1, qubo.n + 2), heads, tails, halves, qubo.offset, qubo.sense)


def _over_bits(rows: Rows) -> Rows:
    """Rows over spins as rows over x = (s + 1) / 2."""
    weights = rows.numerators.astype(object)
    columns = np.concatenate([rows.columns, np.full(len(weights), ONE)])
    values = Rationals(np.concatenate([2 * weights, -weights]), rows.denominator)
    return Rows.from_entries(rows.names, np.tile(rows.owners, 2), columns, values, rows.lower, rows.upper)
