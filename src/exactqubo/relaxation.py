"""The paper's linear program as a bound on any model."""

import math
import time
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from exactqubo.errors import InputError
from exactqubo.model import Model, as_model, require_plain
from exactqubo.model.exact import Number

FORMULATIONS = ("auto", "literal", "compact", "cycle")

# The search for a point in a tie may take as long as the LP did, or this long.
_TIE_SECONDS = 3.0
# "auto" takes the cycle form above this many variables, where at most this share of pairs has a term.
# Below it, the compact form is done before the cycle form has loaded its compiled code.
_SMALL_VARIABLES = 30
_SPARSE_DENSITY = 0.6


@dataclass(frozen=True, eq=False)
class Relaxation:
    """The outcome of `relax`.

    `bound` is the LP's value in the model's sense, offset included: no binary point is better.
    `x` is an optimal point of the LP, in [0, 1] or for spins in [−1, 1].
    `point` is a binary point whose value is `bound`, and so a proven optimum, or None if none was found.
    """

    bound: Number
    x: np.ndarray
    point: np.ndarray | None
    formulation: str

    @property
    def tight(self) -> bool:
        """Whether a binary point that attains the bound is in hand."""
        return self.point is not None


def relax(model: Any, formulation: str = "auto") -> Relaxation:
    """Solve the paper's LP for a model, or for a matrix Q. `solve` closes the gap where it is not tight.

    The formulations "literal", "compact" and "cycle" have the same value and differ in speed.

    >>> result = relax([[-4, 1, 1, 1], [1, -4, 1, 1], [1, 1, -4, 1], [1, 1, 1, -4]])
    >>> round(result.bound, 3), result.tight
    (-6.667, False)
    """
    from exactqubo.paper import compact, cycle, literal
    from exactqubo.paper.objective import Objective

    check_formulation(formulation)
    model = require_plain(as_model(model), "the paper's LP")
    if formulation == "auto":
        few_pairs = np.count_nonzero(model.rows != model.cols) <= _SPARSE_DENSITY * math.comb(model.n, 2)
        large = model.n > (_SMALL_VARIABLES if few_pairs else compact.MAX_VARIABLES)
        formulation = "cycle" if large else "compact"
    forms = {
        "literal": literal.literal_optimum,
        "compact": compact.compact_optimum,
        "cycle": cycle.cycle_optimum,
    }

    started = time.monotonic()
    objective = Objective(model)
    value, fractions = forms[formulation](objective)
    bound = objective.in_model(value)
    low, high = model.domain
    x = low + (high - low) * np.clip(fractions, 0, 1).round(12)
    # f is an integer at every binary point, so no point attains any other value.
    point = _attaining_point(model, bound, x, time.monotonic() - started) if value.denominator == 1 else None
    if point is not None:
        return Relaxation(model.evaluate(point), point.astype(np.float64), point, formulation)
    return Relaxation(_outward(bound, model), x, None, formulation)


def check_formulation(formulation: str) -> None:
    if formulation not in FORMULATIONS:
        raise InputError(f"formulation must be one of {', '.join(FORMULATIONS)}, not {formulation!r}")


def _attaining_point(model: Model, bound: Fraction, x: np.ndarray, seconds: float) -> np.ndarray | None:
    """A binary point whose exact value is the bound. Through a tie, the LP's own may be fractional."""
    from exactqubo.bounds.enumeration import PLAIN_SPINS
    from exactqubo.paper.binary import best_point

    low, high = model.domain
    point = np.where(x > (low + high) / 2, high, low)
    if model.exact_value(point) != bound:
        point = best_point(model, PLAIN_SPINS - 1, time_limit=max(seconds, _TIE_SECONDS))
    return point if model.exact_value(point) == bound else None


def _outward(bound: Fraction, model: Model) -> Number:
    """The bound as a plain number, rounded so that it stays true."""
    if model.integral and bound.denominator == 1:
        return int(bound)
    rounded, away = float(bound), -1 if model.sense == "min" else 1
    return math.nextafter(rounded, away * math.inf) if away * (Fraction(rounded) - bound) < 0 else rounded
