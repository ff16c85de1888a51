"""Compares samples with the optimum. Values, weights and their sums are exact, and are rounded last."""

import math
import os
import re
import time
from collections.abc import Hashable, Iterable
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import numpy as np

from exactqubo.errors import InputError
from exactqubo.job.options import Options
from exactqubo.model import Model, as_model
from exactqubo.model.evaluation import feasible_at, rounded, values_at
from exactqubo.model.exact import Rationals, report
from exactqubo.result import Observer, Result
from exactqubo.scoring.report import Score
from exactqubo.solver import solve

if TYPE_CHECKING:
    from exactqubo.scoring.samples import Points, Samples


def score(
    model: Any,
    samples: Any,
    *,
    weights: Any = None,
    bit_order: str | None = None,
    labels: Iterable[Hashable] | None = None,
    zero_spin: int | None = None,
    ignore_unknown: bool = False,
    result: Result | None = None,
    time_limit: float | None = None,
    threads: int | None = None,
    progress: Observer | bool | None = None,
    tolerance: float | None = None,
) -> Score:
    """Grade samples against the optimum of anything that `solve` takes.

    Args:
        samples: A dimod SampleSet, Qiskit's counts, quasi-probabilities or BitArray, a matrix, a list of
            vectors, bit strings or {label: value}, a data frame, or the name of a file.
        weights: A count or a probability for each sample, if the samples have none of their own.
        bit_order: "left-to-right" if the first variable is leftmost, "right-to-left", or "qiskit", which is
            right to left with a `zero_spin` of 1. The default is "qiskit" for counts, else "left-to-right".
        labels: The variables from the first to the last, where samples without labels have another order
            than the model. `range(n)` makes qubit k the variable with the label k.
        zero_spin: The spin that the bit 0 stands for, where the samples have bits and the model spins, or
            the other way round. It is 1 for counts and −1 for a SampleSet. Other samples must state it.
        ignore_unknown: Leave out the labels that the model lacks, such as those of slack bits.
        result: What `solve` gave for this model. Without it, a solve starts from the best feasible sample.

    `time_limit`, `threads`, `progress` and `tolerance` are those of `solve`. All samples are evaluated,
    however short the limit.

    >>> graded = score(Model.from_maxcut([(0, 1), (1, 2)]), {"010": 6, "011": 3, "000": 1})
    >>> graded.values.tolist(), graded.success_rate, graded.approximation_ratio
    ([2, 1, 0], 0.6, 0.75)
    """
    began = time.monotonic()
    # Late, so that importing the package stays quick.
    from exactqubo.kernels.blas import single_threaded_blas
    from exactqubo.scoring.samples import Conventions, as_points

    Options(time_limit, threads)
    stated = Conventions(bit_order, zero_spin, ignore_unknown, labels)
    model = as_model(model).with_tolerance(tolerance)
    if result is not None:
        _require_own(model, result)
    points = as_points(model, _gathered(model, samples, weights), stated)
    with single_threaded_blas:
        values, feasible = values_at(model, points.checked), feasible_at(model, points.checked)
    leader = _best(model, values, feasible)
    if result is None:
        left = None if time_limit is None else max(0, time_limit - (time.monotonic() - began))
        start = None if leader is None else points.cells[leader].tolist()
        result = solve(model, initial=start, time_limit=left, threads=threads, progress=progress)
    elif leader is not None and _beats_bound(model, result, _at(values, leader)):
        raise InputError(
            "a feasible sample is better than the result's bound, so the result is another model's"
        )
    return _graded(model, values, feasible, points, result)


def _gathered(model: Model, given: Any, weights: Any) -> "Samples":
    from exactqubo.scoring.files import from_file
    from exactqubo.scoring.sources import from_object

    if isinstance(given, str) and re.fullmatch("[01][01 ]*", given) and not os.path.exists(given):
        given = [given]
    samples = from_file(model, given) if isinstance(given, str | os.PathLike) else from_object(model, given)
    if weights is not None:
        if samples.weights is not None:
            raise InputError("these samples have counts of their own, so they take no weights")
        samples.weights = weights
    return samples


def _require_own(model: Model, result: Any) -> None:
    """A Result does not name its model, so this catches only what shows."""
    if not isinstance(result, Result):
        raise InputError(f"result must be what exactqubo.solve returns, not {type(result).__name__}")
    if list(result.labels) != list(model.labels):
        raise InputError("the result is another model's: its variables differ")
    if result.tolerance != model.constraints.tolerance:
        held = f"{result.tolerance:g}, and the model to {model.constraints.tolerance:g}"
        raise InputError(f"the result holds the rows to a tolerance of {held}")
    if result.x is not None and (model.violations(result.x) or model.evaluate(result.x) != result.value):
        raise InputError(
            "the result is another model's: its solution is infeasible here or has another value"
        )


def _beats_bound(model: Model, result: Result, value: Fraction) -> bool:
    bound = model.exact_value(result.x) if result.gap == 0 else result.bound
    return value < bound if model.sense == "min" else value > bound


def _best(model: Model, values: Rationals, among: np.ndarray) -> int | None:
    if not among.any():
        return None
    own = values.numerators[among]
    return int(np.flatnonzero(among)[own.argmin() if model.sense == "min" else own.argmax()])


def _at(values: Rationals, k: int) -> Fraction:
    return Fraction(int(values.numerators[k]), values.denominator)


def _graded(model: Model, values: Rationals, feasible: np.ndarray, points: "Points", result: Result) -> Score:
    weights, sign = points.weights.numerators.astype(object), 1 if model.sense == "min" else -1
    total, kept, drawn = weights.sum(), weights[feasible].sum(), feasible & (points.weights.numerators > 0)
    known = [] if result.x is None else [model.exact_value(result.x)]
    known += [] if (leader := _best(model, values, feasible)) is None else [_at(values, leader)]
    target = min(known, key=lambda value: sign * value, default=None)
    reached, mean = np.zeros(len(feasible), dtype=bool), None
    if target is not None and (scaled := target * values.denominator).denominator == 1:
        reached = feasible & (values.numerators == scaled.numerator)
    if kept > 0:
        mean = Fraction(
            weights[feasible] @ values.numerators[feasible].astype(object), kept * values.denominator
        )
    best = None if (k := _best(model, values, drawn)) is None else _at(values, k)
    warnings = [*points.warnings, *result.warnings]
    if target and (values.numerators[drawn] * (1 if target > 0 else -1) < 0).any():
        warnings.append(
            "some feasible samples have the opposite sign to the best value, so they count below 0 in the "
            "ratio; compare the mean with that value instead"
        )
    contradicted = target is not None and _beats_bound(model, result, target)
    if contradicted:
        warnings.append("a feasible sample is better than the solver's bound, so nothing is proven")
    return Score(
        values=rounded(values, model.integral),
        weights=rounded(points.weights, True),
        feasible=feasible,
        at_best_known=reached,
        feasible_rate=kept / total,
        best_known=_plain(model, target),
        best_known_rate=weights[reached].sum() / total,
        best_known_ratio=_float(mean / target) if target and mean is not None else None,
        mean_value=None if mean is None else float(mean),
        best_value=_plain(model, best),
        proven=not contradicted and (result.status == "infeasible" or result.gap == 0),
        result=result,
        reading=points.reading,
        warnings=tuple(warnings),
    )


def _plain(model: Model, value: Fraction | None) -> Any:
    return None if value is None else report(value, value, model.integral)[0]


def _float(ratio: Fraction) -> float:
    try:
        return float(ratio)
    except OverflowError:
        return math.inf if ratio > 0 else -math.inf
