"""`to_qubo`, and what it returns."""

import sys
import time
from dataclasses import dataclass, field, replace
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import numpy as np

from exactqubo.errors import InputError, import_extra
from exactqubo.formats.recast import negated
from exactqubo.job.display import with_progress
from exactqubo.job.options import Options
from exactqubo.model import Model, as_model
from exactqubo.model.exact import Number, fraction, report
from exactqubo.result import CAUSES, Observer, Status

if TYPE_CHECKING:
    from exactqubo.penalised.form import PenaltyForm

_CAUSES = CAUSES | {"gap_limit": "near-ties were left unsettled"}


@dataclass(frozen=True, eq=False)
class Penalised:
    """`model` is a plain QUBO: the objective of `source`, made worse by `penalty` times a whole number.

    That number is 0 just at bits that stand for a feasible point. A weight is `sufficient` if all the QUBO's
    optima are such bits, so that they decode to optima of `source`, with the same value. This is None if a
    given weight was not decided. It supposes that `source` is feasible, and `feasible` says if that is known.

    No positive weight up to `lower_limit` suffices, and every weight above `upper_limit` does. `tight` is
    true if the weight is proven to be within 10% of the least, or if every positive weight suffices. `status`
    is "optimal", or says what cut the search short.
    """

    model: Model
    penalty: Number
    sufficient: bool | None
    tight: bool
    lower_limit: Number
    upper_limit: Number
    feasible: bool
    status: Status
    form: "PenaltyForm" = field(repr=False)

    @property
    def source(self) -> Model:
        """The model that was converted."""
        return self.form.source

    @property
    def verdict(self) -> str:
        """What is proven about the weight, in words."""
        if self.form.needless:
            return "the model needs no penalty"
        weight, cause = f"the penalty {self.penalty}", _CAUSES.get(self.status)
        lower = _rounded(fraction(self.lower_limit), ROUND_FLOOR, 6)
        upper = _rounded(fraction(self.upper_limit), ROUND_CEILING, 6)
        if self.sufficient is False:
            return f"{weight} is proven too small: a weight must exceed {lower}"
        if self.sufficient is None:
            return f"{weight} is undecided ({cause}): the least weight is between {lower} and {upper}"
        proven = f"{weight} is proven sufficient" + " if the model is feasible" * (not self.feasible)
        if self.upper_limit == 0:
            return f"{proven}, as is any positive weight"
        if self.tight:
            return f"{proven}, and within 10% of the least weight, which is at least {lower}"
        missed = f", but not to be within 10% of the least weight ({cause})" if cause else ""
        return f"{proven}{missed}; the least weight is between {lower} and {upper}"

    def decode(self, x: Any) -> np.ndarray:
        """The point of `source` for a sample of `model`, or a matrix with a row for each of many samples.

        A sample is a vector or {label: bit}. Many are a matrix, a list, a data frame or a dimod SampleSet,
        whose samples are repeated as often as they occurred.

        A sample that breaks a row gives a point that breaks it. Bits for slack and products are ignored.
        A categorical variable takes the first of its values whose bit is set, or else its first. A variable
        that the rows define takes the nearest value within its bounds.
        """
        from exactqubo.penalised.samples import sample_bits

        return self.form.points(sample_bits(x, self.model.labels))

    def encode(self, x: Any) -> np.ndarray:
        """The bits of `model` for one point of `source`. Those of a feasible point pay no penalty."""
        return self.form.with_slack(self.form.bits(self.source.point(x)))

    def to_bqm(self) -> Any:
        """`model` as a BinaryQuadraticModel of dimod, in doubles. A maximisation is negated."""
        dimod = import_extra("dimod", "dimod")
        qubo = self.model if self.model.sense == "min" else negated(self.model)
        values, single, linear = qubo.coefficients, qubo.rows == qubo.cols, np.zeros(qubo.n)
        linear[qubo.rows[single]] = values[single]
        pairs = qubo.rows[~single], qubo.cols[~single], values[~single]
        parts = linear, pairs, float(qubo.offset), "BINARY"
        return dimod.BinaryQuadraticModel.from_numpy_vectors(*parts, variable_order=list(qubo.labels))


def to_qubo(
    model: Any,
    time_limit: float | None = None,
    *,
    penalty: Any = None,
    threads: int | None = None,
    progress: Observer | bool | None = None,
) -> Penalised:
    """A QUBO without rows, integers or higher terms that has the model's optima, and the way back.

    Its penalty weight is proven sufficient, also after `time_limit=0` or Ctrl-C. Given the time, it is within
    10% of the least that is. That takes several solves, each at least as hard as the model's own. A `penalty`
    that is given is used as it is, and judged.

    `time_limit`, `threads` and `progress` are those of `solve`. The value in a `Progress` is a weight that
    suffices, and its bound is the lower limit. A model that is found to be infeasible raises InputError.

    >>> pick = Model.from_qubo({}, {"a": 20, "b": 30}, sense="max").subject_to({"a": 1, "b": 1}, upper=1)
    >>> qubo = to_qubo(pick)
    >>> qubo.penalty, qubo.lower_limit, qubo.model.evaluate([1, 1]), qubo.decode([0, 1]).tolist()
    (21, 20, 29, [0, 1])
    """
    began = time.monotonic()
    options, given = Options(time_limit, threads), None if penalty is None else _checked(penalty)
    # Late, so that programs which convert nothing do not load them.
    from exactqubo.penalised.form import PenaltyForm
    from exactqubo.penalised.labels import labels_of
    from exactqubo.penalised.limits import Limits

    form = PenaltyForm.of(as_model(model))
    limits, spent = Limits(form), time.monotonic() - began
    from exactqubo.penalised.search import WeightSearch

    status = with_progress(
        progress, lambda show: WeightSearch(limits, given, options, spent, show).finish()
    ).status
    weight = limits.weight if given is None else given
    qubo = replace(form.weighted(weight), labels=labels_of(form))
    return Penalised(
        qubo if form.source.sense == "min" else negated(qubo),
        report(weight, weight, True)[0],
        True if form.needless or weight > limits.upper else False if weight <= limits.lower else None,
        form.needless or limits.is_tight(weight),
        _rounded(limits.lower, ROUND_FLOOR),
        _rounded(limits.upper, ROUND_CEILING),
        limits.feasible,
        status,
        form,
    )


def _checked(penalty: Any) -> Fraction:
    if isinstance(penalty, bool) or (weight := fraction(penalty, "the penalty")) <= 0:
        raise InputError(f"the penalty must be a positive number, not {penalty}")
    return weight


def _rounded(limit: Fraction, rounding: str, digits: int = sys.float_info.dig) -> Number:
    """A limit in few enough digits to survive as a float, and still true."""
    if limit.denominator == 1:
        return int(limit)
    return float(Context(prec=digits, rounding=rounding).divide(limit.numerator, limit.denominator))
