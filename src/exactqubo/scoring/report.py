"""What `score` reports."""

import html
from dataclasses import dataclass
from typing import Any

import numpy as np

from exactqubo.formats.files import PathLike
from exactqubo.job.display import printable
from exactqubo.model.exact import Number
from exactqubo.result import Result


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Score:
    """The outcome of `score`. Printed, it is a report.

    `values`, `weights`, `feasible` and `at_best_known` have an entry for each sample as it was given, so one
    for each key of counts. Rates and means go by the weights. `mean_value` and `best_value` are those of the
    feasible samples, and None without any.

    `best_known` is the best value that the solve or a sample reached. If it is `proven` to be the optimum,
    `success_rate` and `approximation_ratio` equal `best_known_rate` and `best_known_ratio`. Otherwise they
    are None. A model that is proven infeasible has no `best_known`, and a success rate of 0.

    `reading` says how the samples were taken, and in which bit order.
    """

    values: np.ndarray
    weights: np.ndarray
    feasible: np.ndarray
    at_best_known: np.ndarray
    feasible_rate: float
    mean_value: float | None
    best_value: Number | None
    best_known: Number | None
    best_known_rate: float
    best_known_ratio: float | None
    proven: bool
    result: Result
    reading: str
    warnings: tuple[str, ...]

    @property
    def success_rate(self) -> float | None:
        """The share of all samples that are feasible and have exactly the proven optimum."""
        return self.best_known_rate if self.proven else None

    @property
    def approximation_ratio(self) -> float | None:
        """The mean value of the feasible samples over the proven optimum. None if that is 0 or missing."""
        return self.best_known_ratio if self.proven else None

    @property
    def definition(self) -> str:
        """What the ratio is here, or why there is none."""
        target = "the optimum" if self.proven else "the best known value"
        if self.mean_value is None:
            return "undefined: no sample is feasible"
        if self.best_known_ratio is None:
            return f"undefined: {target} is 0; compare the mean with it instead"
        worse = "; 1 is best and more is worse" * bool(self.best_known_ratio > 1 and self.weights.min() >= 0)
        return f"the mean value of the feasible samples over {target}{worse}"

    def plot(self, path: PathLike | None = None, *, ax: Any = None, title: str = "") -> Any:
        """Draw the histogram of the values, with the optimum marked, and return the matplotlib figure.

        It goes on the axes `ax` if given, and into `path` if that names a .png, .svg or .pdf file.
        """
        from exactqubo.scoring.histogram import draw

        return draw(self, path, ax, title)

    def rows(self) -> list[tuple[str, str]]:
        """The report, without its warnings."""
        result, given = self.result, f"{len(self.values):,}"
        if self.weights.dtype.kind == "f":
            given += ", weighted by probability"
        elif (self.weights != 1).any():
            given = f"{sum(self.weights.tolist()):,}, given as {given} with counts"
        rows = [("samples", given), ("taken as", self.reading)]
        if self.proven:
            rows.append(("optimum", f"{_or_none(self.best_known)} ({result.verdict})"))
            success = f"{percent(self.best_known_rate)} of all samples are feasible and optimal"
        else:
            rows.append(("optimum", f"unknown ({result.verdict})"))
            rows.append(("known", f"best value {_or_none(self.best_known)}, bound {result.bound}"))
            success = f"not proven: {percent(self.best_known_rate)} of all samples have the best known value"
        rows += [("feasible", percent(self.feasible_rate)), ("success", success)]
        if self.mean_value is not None:
            rows += [("best", _or_none(self.best_value)), ("mean", f"{self.mean_value:.10g}")]
        if (ratio := self.best_known_ratio) is None:
            return [*rows, ("ratio", self.definition)]
        return [
            *rows,
            ("ratio", f"{'not proven: ' * (not self.proven)}{_short(ratio, 1)} ({self.definition})"),
        ]

    def __str__(self) -> str:
        rows = [*self.rows(), *(("warning", warning) for warning in self.warnings)]
        return "\n".join(printable(f"{name:<10}{text}") for name, text in rows)

    def __repr__(self) -> str:
        names = ["feasible_rate", "success_rate", "approximation_ratio"]
        names += [] if self.proven else ["best_known_rate", "best_known_ratio"]
        values = ((name, getattr(self, name)) for name in names)
        rates = ", ".join(f"{name}={value and _short(value, 1)}" for name, value in values)
        target = f"{'optimum' if self.proven else 'best_known'}={self.best_known}"
        return f"Score({rates}, {target}, proven={self.proven}, status={self.result.status!r})"

    def _repr_html_(self) -> str:
        return f'<pre class="tex2jax_ignore mathjax_ignore">{html.escape(str(self))}</pre>'


def percent(rate: float) -> str:
    return f"{_short(100 * rate, 100)}%"


def _short(number: float, perfect: int) -> str:
    """Four digits, or as many as show that a number is not perfect."""
    spellings = (f"{number:.{digits}g}" for digits in range(4, 18))
    return next(text for text in spellings if number == perfect or float(text) != perfect)


def _or_none(value: Number | None) -> str:
    return "none" if value is None else str(value)
