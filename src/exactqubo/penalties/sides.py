"""Reads the rows' sides off the linear terms.

A square puts μ·a·(a − lower − upper) on a variable, in the units of the pairs' weights. A variable that is in
one row only and has no cost gives lower + upper exactly. The other rows get theirs by least squares, which
among rows that depend on each other picks the sides that some real point would give.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from exactqubo.kernels.control import Control
from exactqubo.penalties.squares import Squares

# The share of the linear terms that the rows may leave unexplained.
_LEFT_OVER = 0.5
# Rows that leave less than this share of the pairs' weight are hardly there by chance.
_WELL_FITTED = 0.05
# An estimate this near to an integer is exact. One this far is blurred, which this share of them may be.
_EXACT, _BLUR, _BLURRED = 1e-6, 0.25, 0.1
# Least squares ends once the gradient is down to this share and no side moves by more, or after so
# many steps.
_SETTLED, _STEPS = 1e-3, 100
# It gives up if this share of the sides is blurred after so many steps. By chance, about half are.
_HOPELESS, _TRIAL = 0.3, 12
# One reading of the variables displaces the other if its terms are below this share of the other's.
_CLEARLY = 0.8

# The linear terms of the variables, and those of their complements.
Linears = tuple[np.ndarray, np.ndarray]


class Fit(NamedTuple):
    sides: np.ndarray  # lower + upper for each row.
    costs: np.ndarray  # What the rows leave of each linear term.
    mirrored: bool = False  # Whether the model was written in the complements of the variables.
    clear: bool = True  # Whether the linear terms bear the sides out.


def fitted(squares: Squares, linears: Linears, unexplained: float, control: Control) -> Fit | None:
    """The sides, in the variables or in their complements, whichever explains the linear terms better.

    An Ising model does not say which spin is the 1. The objective's pairs add to its linear terms in the
    wrong reading, and the smaller terms are the likelier, since most rows want few ones.
    """
    fits = []
    for mirrored in (True, False) if _size(linears[1]) < _CLEARLY * _size(linears[0]) else (False, True):
        if fit := _fitted(squares, linears[mirrored], unexplained, control):
            sides = 2 * squares.totals(squares.coefficients) - fit.sides if mirrored else fit.sides
            fits.append(Fit(sides, fit.costs, mirrored))
            if not unexplained:
                break
    if len(fits) == 2 and _size(fits[1].costs) < _CLEARLY * _size(fits[0].costs):
        return fits[1]
    return fits[0] if fits else None


def nearest(squares: Squares, linear: np.ndarray, control: Control) -> Fit:
    """The equalities that are nearest to the estimates, however blurred those are."""
    wanted = (
        _spread(squares._replace(coefficients=squares.coefficients**2), squares.weights, len(linear)) - linear
    )
    *_, estimates = _least_squares(squares, wanted, control)
    least, most = (squares.totals(bound(squares.coefficients, 0)) for bound in (np.minimum, np.maximum))
    sides = 2 * np.rint(estimates / 2).clip(least, most)
    return Fit(
        sides.astype(np.int64), _spread(squares, squares.weights * sides, len(linear)) - wanted, clear=False
    )


def _size(terms: np.ndarray) -> float:
    return float(np.abs(terms).sum())


def _fitted(squares: Squares, linear: np.ndarray, unexplained: float, control: Control) -> Fit | None:
    """The objective blurs the sides, so they must be clear unless no pair's weight is `unexplained`."""
    n, certain = len(linear), not unexplained
    wanted = _spread(squares._replace(coefficients=squares.coefficients**2), squares.weights, n) - linear
    sides, blurred = _private_sides(squares, wanted), 0
    if (free := np.isnan(sides)).any():
        rows, rest = squares.where(free), wanted - _spread(squares, squares.weights * np.nan_to_num(sides), n)
        for estimates in _least_squares(rows, rest, control):
            sides[free], blurred = _rounded(rows, estimates, unexplained)
            if not certain and blurred > _HOPELESS * squares.m:
                return None
    least, most = (squares.totals(bound(squares.coefficients, 0)) for bound in (np.minimum, np.maximum))
    costs = _spread(squares, squares.weights * sides, n) - wanted
    clear = blurred <= _BLURRED * squares.m and _size(costs) <= _LEFT_OVER * _size(wanted)
    fits = np.all((2 * least <= sides) & (sides <= 2 * most)) and (certain or clear)
    return Fit(sides.astype(np.int64), costs) if fits else None


def _rounded(rows: Squares, estimates: np.ndarray, unexplained: float) -> tuple[np.ndarray, int]:
    """The sides that the estimates suggest, and how many of them are blurred."""
    # Costs that outweigh a penalty make a one-hot row look like one that wants no ones at all.
    unit, outweighed = rows.totals(rows.coefficients != 1) == 0, (unexplained == 0) & (estimates < 1 - _BLUR)
    one_hot = unit & (estimates < 2) & ((estimates > 1 + _BLUR) | outweighed)
    sides = np.where(one_hot, 2, np.rint(estimates))
    # Costs of one sign move all estimates one way. Among rows that fit well, an equality is believed.
    believed = one_hot | (unit & (sides % 2 == 0) & (unexplained < _WELL_FITTED))
    return sides, int((~believed & (np.abs(estimates - sides) > _BLUR)).sum())


def _spread(squares: Squares, multipliers: np.ndarray, n: int) -> np.ndarray:
    """The sum of the rows, each times its multiplier."""
    return np.bincount(squares.columns, np.repeat(multipliers, squares.lengths) * squares.coefficients, n)


def _private_sides(squares: Squares, wanted: np.ndarray) -> np.ndarray:
    """lower + upper where a variable of the row's own gives an integer, and NaN elsewhere."""
    owners, sides = squares.owners, np.full(squares.m, np.nan)
    estimates = wanted[squares.columns] / squares.weights[owners] / squares.coefficients
    alone = np.bincount(squares.columns)[squares.columns] == 1
    exact = np.flatnonzero(alone & (np.abs(estimates - np.rint(estimates)) < _EXACT))
    # A variable's own cost can be a whole multiple of μ. The largest are moved least.
    exact = exact[np.lexsort((-np.abs(squares.coefficients[exact]), owners[exact]))]
    rows, firsts = np.unique(owners[exact], return_index=True)
    sides[rows] = np.rint(estimates[exact[firsts]])
    return sides


def _least_squares(rows: Squares, wanted: np.ndarray, control: Control) -> Iterator[np.ndarray]:
    """The s of least Σ μ·s² among those whose Σ μ·s·a is nearest to `wanted`, by conjugate gradients.

    If that takes long, a rough one comes first.
    """
    sides, residual = np.zeros(rows.m), wanted.copy()
    direction = gradient = rows.totals(rows.coefficients * residual[rows.columns])
    first = norm = rows.weights @ gradient**2
    for done in range(_STEPS):
        if done == _TRIAL:
            yield sides
        if norm <= _EXACT**2 * first or control.stopped():
            break
        image = _spread(rows, rows.weights * direction, len(wanted))
        step = norm / (image @ image)
        sides, residual = sides + step * direction, residual - step * image
        gradient = rows.totals(rows.coefficients * residual[rows.columns])
        norm, previous = rows.weights @ gradient**2, norm
        if norm <= _SETTLED**2 * first and step * np.abs(direction).max() <= _SETTLED:
            break
        direction = gradient + norm / previous * direction
    yield sides
