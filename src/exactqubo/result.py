"""What a solve reports, while it runs and at its end."""

import html
import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from typing import Any, Literal

import numpy as np

from exactqubo.model import Model
from exactqubo.model.exact import Number, report, report_bound

Status = Literal["optimal", "infeasible", "gap_limit", "time_limit", "memory_limit", "interrupted"]

# What cut a job short, by its status.
CAUSES = {
    "time_limit": "the time ran out",
    "memory_limit": "the open nodes filled the memory limit",
    "interrupted": "interrupted",
}
_VERDICTS = {
    "optimal": "proven",
    "infeasible": "proven: no point keeps all the constraints; `explain` names rows that conflict",
    "gap_limit": "not proven: stopped at the gap shown",
    **{status: f"not proven: {cause}" for status, cause in CAUSES.items()},
}
# The most variables that a notebook shows.
_SHOWN = 200


def reported(model: Model, value: Fraction | None, bound: Fraction | None) -> tuple[Number | None, Number]:
    """A value, if there is one, and its bound as plain numbers. The bound None is past them all."""
    if value is not None and bound is not None:
        return report(value, bound, model.integral)
    return None, report_bound(bound, 1 if model.sense == "min" else -1, model.integral)


@dataclass(frozen=True, eq=False)
class Progress:
    """The best value so far and a true bound on the optimum, both in the model's sense.

    `value` is None while no feasible point is known. `done` guesses what share of the search tree has been
    visited, from 0 to 1, and is None until there is something to go by. It proves nothing.
    """

    value: Number | None
    bound: Number
    nodes: int
    seconds: float
    done: float | None = field(default=None, kw_only=True)

    @property
    def gap(self) -> float:
        """|value − bound| over the larger magnitude: 0 where they meet, and infinite without a value."""
        if self.value is None:
            return math.inf
        if self.value == self.bound:
            return 0.0
        return abs(self.value - self.bound) / max(abs(self.value), abs(self.bound))


Observer = Callable[[Progress], None]


@dataclass(frozen=True, eq=False)
class Ending(Progress):
    """Where a run stood when it ended, and why it did."""

    status: Status


@dataclass(frozen=True)
class Statistics:
    """What one formulation did in a solve, and the bound that it reached by itself.

    `work` counts operations, weighted to read as nanoseconds. Unlike a time, it is the same in every run on
    one thread with one seed.
    """

    work: int
    nodes: int
    bound: Number


@dataclass(frozen=True, eq=False, repr=False)
class Result(Ending):
    """The outcome of `solve`. `bound` is true under every status; only "optimal" is a proven optimum.

    An optimal result has a `gap` of 0, with one exception: where real coefficients leave too many near-ties
    to settle, it is at most 1e-9, and a warning says so. `unwritten` has the path of each proof or checkpoint
    that could not be written, and `warnings` says why.

    `x`, `value` and `assignment` are None if no feasible point was found. Only the status "infeasible" proves
    that there is none, and `bound` is then infinite. `recognised` counts the rows that were found squared
    into the objective, such as "28 one-hot rows".

    If the model has continuous variables, `x` holds objects. Each is exact: an int, a float that spells the
    value, or else a Fraction.

    `method` names the formulation that proved `bound`, and `statistics` has each that ran, in the order in
    which they began. `nodes` is their total.

    `tolerance` is the largest to which a row was held, and 0 if all rows were exact. The status and the bound
    speak of the rows with their tolerances. A warning says so if `x` needs one.
    """

    x: np.ndarray | None
    labels: Sequence[Hashable]
    warnings: tuple[str, ...] = field(default=())
    recognised: tuple[str, ...] = field(default=())
    tolerance: float = field(default=0.0, kw_only=True)
    unwritten: tuple[str, ...] = field(default=(), kw_only=True)
    method: str = field(default="", kw_only=True)
    statistics: dict[str, Statistics] = field(default_factory=dict, kw_only=True)

    @cached_property
    def assignment(self) -> dict[Hashable, Any] | None:
        """The solution by label, in the model's order."""
        return None if self.x is None else dict(zip(self.labels, self.x.tolist(), strict=True))

    @property
    def verdict(self) -> str:
        """What the status proves, in words."""
        held = f"; rows hold to a tolerance of {self.tolerance:g}" * (self.tolerance > 0)
        if self.status == "optimal" and self.gap > 0:
            return f"proven to within the gap shown: near-ties were left unsettled{held}"
        return _VERDICTS[self.status] + held

    def _repr_html_(self) -> str:
        rows = [("status", f"{self.status} ({self.verdict})")]
        if self.status != "infeasible":
            value = "none found" if self.value is None else str(self.value)
            rows += [("value", value), ("bound", str(self.bound))]
        if self.x is not None:
            rows.append(("gap", f"{100 * self.gap:.3g}%"))
        rows.append(("search", f"{self.nodes:,} nodes in {self.seconds:.2f} s"))
        rows += [("method", self.method)] * bool(self.method)
        if self.x is not None:
            pairs = zip(self.labels[:_SHOWN], self.x[:_SHOWN].tolist(), strict=True)
            more = [f"and {len(self.x) - _SHOWN:,} more in .assignment"] * (len(self.x) > _SHOWN)
            rows.append(("solution", ", ".join([f"{label}:\xa0{value}" for label, value in pairs] + more)))
        rows += [("warning", warning) for warning in self.warnings]
        # Notebooks typeset what stands between dollar signs, except in these classes.
        row = '<tr><th>{}</th><td style="text-align: left">{}</td></tr>'
        cells = "".join(row.format(name, html.escape(text)) for name, text in rows)
        return f'<table class="tex2jax_ignore mathjax_ignore">{cells}</table>'

    def __repr__(self) -> str:
        x = None if self.x is None else np.array2string(self.x, threshold=24)
        held = f"tolerance={self.tolerance:g}, " * (self.tolerance > 0)
        return (
            f"Result(status={self.status!r}, value={self.value}, bound={self.bound}, gap={self.gap:.3g}, "
            f"nodes={self.nodes}, seconds={self.seconds:.3g}, {held}x={x})"
        )
