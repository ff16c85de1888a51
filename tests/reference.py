"""Plain enumeration that shares nothing with the solver."""

from fractions import Fraction

import numpy as np


def all_values(model):
    """Every point of a small model, and its exact objective value in units of 1 / denominator."""
    bits = (np.arange(2**model.n)[:, None] >> np.arange(model.n)) & 1
    points = 2 * bits - 1 if model.kind == "ising" else bits
    totals = np.zeros(len(points), dtype=model.numerators.dtype)
    for i, j, numerator in zip(model.rows, model.cols, model.numerators.tolist(), strict=True):
        if model.kind == "maxcut":
            factor = points[:, i] != points[:, j]
        else:
            factor = points[:, i] if i == j else points[:, i] * points[:, j]
        totals += factor.astype(np.int64).astype(totals.dtype) * numerator
    return points, totals


def all_optima(model):
    """The exact optimum of a small model, and the set of points that attain it."""
    points, totals = all_values(model)
    best = totals.min() if model.sense == "min" else totals.max()
    value = Fraction(int(best), model.denominator) + model.offset
    return value, {tuple(point) for point in points[totals == best].tolist()}


def optimum(model):
    """The exact optimum of a small model."""
    return all_optima(model)[0]
