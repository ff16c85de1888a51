"""Draws the histogram of a score's values, with the optimum marked."""

import math
from typing import Any

import numpy as np

from exactqubo.formats.files import PathLike
from exactqubo.job.figures import dress, new_axes, save_figure, shown

# More bars would be too thin to read.
_BARS = 60
# Values that differ by less than this share of their size are drawn as distances from the best.
_CLOSE = 1e-9


def draw(score: Any, path: PathLike | None, axes: Any, title: str) -> Any:
    own, axes = axes is None, new_axes() if axes is None else axes
    target, values = score.best_known, score.values.astype(object)
    marked = [] if target is None else [target]
    low, high = min([values.min(), *marked]), max([values.max(), *marked])
    origin = (low if target is None else target) if high - low < _CLOSE * abs(high) and abs(high) > 1 else 0
    origin = origin if high > low or abs(high) * _CLOSE > 1 else 0
    places = (values - origin).astype(np.float64)
    start, width = _bins(np.unique(np.append(places, [float(each - origin) for each in marked])))
    bins, shares = ((places - start) // width).astype(np.int64), score.weights.astype(np.float64)
    shares /= shares.sum()
    below = np.zeros(bins.max() + 1)
    for among, label, colour in (
        (score.at_best_known, "optimal" if score.proven else "at the best known value", "#009e73"),
        (
            score.feasible & ~score.at_best_known,
            "other samples" if score.feasible.all() else "feasible",
            "#0072b2",
        ),
        (~score.feasible, "infeasible", "0.7"),
    ):
        if among.any():
            heights = np.bincount(bins[among], shares[among], len(below))
            used = np.flatnonzero(heights)
            text = f"{label}: {100 * heights.sum():.4g}%"
            axes.bar(
                start + (used + 0.5) * width,
                heights[used],
                0.9 * width,
                below[used],
                label=text,
                color=colour,
            )
            below += heights
    if target is not None:
        name = "optimum (proven)" if score.proven else "best known (not proven)"
        axes.axvline(
            float(target - origin), color="#d55e00", linestyle="--", label=f"{name}: {shown(target)}"
        )
    if score.mean_value is not None and not origin:
        axes.axvline(score.mean_value, color="0.2", linestyle=":", label=f"mean: {score.mean_value:,.6g}")
    axes.set(xlabel=f"objective less {origin}" if origin else "objective", ylabel="share of samples")
    axes.set_axisbelow(True)
    axes.use_sticky_edges = False
    axes.set_ylim(bottom=min(0, below.min()))
    axes.ticklabel_format(axis="x", useOffset=False, scilimits=(-5, 7))
    axes.locator_params(axis="x", nbins=7, integer=score.values.dtype.kind != "f")
    dress(axes, title)
    if own:
        axes.figure.legend(loc="outside lower center", ncols=2, frameon=False)
    else:
        axes.legend(frameon=False)
    if path is not None:
        save_figure(axes.figure, path)
    return axes.figure


def _bins(distinct: np.ndarray) -> tuple[float, float]:
    """The first edge and the width. On a grid of values, each bar spans equally many points."""
    span = float(distinct[-1] - distinct[0])
    if not span:
        step = max(1.0, abs(distinct[0]) / _BARS)
        return distinct[0] - step / 2, step
    step = max(float(np.diff(distinct).min()), _CLOSE * span)
    steps = (distinct - distinct[0]) / step
    if not np.allclose(steps, np.rint(steps), rtol=0, atol=1e-3) or len(distinct) == 2:
        step = span / (_BARS - 1)
    return distinct[0] - step / 2, step * math.ceil(round(span / step + 1) / _BARS)
