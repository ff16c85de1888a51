"""A Max-Cut as a QUBO with the same values: an edge is cut by xᵢ + xⱼ − 2xᵢxⱼ."""

from typing import Any

import numpy as np

from exactqubo.model.builder import assemble
from exactqubo.model.exact import Rationals


def without_cuts(model: Any) -> Any:
    """A model of any other kind stays as it is."""
    if model.kind != "maxcut":
        return model
    first, second, weights = model.rows, model.cols, model.numerators.astype(object)
    values = Rationals(np.concatenate([-2 * weights, weights, weights]), model.denominator)
    terms = np.concatenate([first, first, second]), np.concatenate([second, first, second]), values
    stated = model.labels, terms, model.sense, (), model.constraints, model.offset
    return assemble(type(model), *stated, monomials=model.monomials)
