"""Draws the best value and the bound over time for `--plot`."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from exactqubo.errors import InputError
from exactqubo.formats.files import PathLike
from exactqubo.job.figures import dress, new_axes, save_figure, shown
from exactqubo.result import Progress

# The y range fits the run after this share of its time. Earlier bounds can be far enough off to flatten it.
_OPENING = 0.1
# Earlier points are shown too while they stretch that range by no more than this factor.
_STRETCH = 3


def write_plot(history: Sequence[Progress], path: PathLike, title: str) -> None:
    """Write the plot in the format of the path's extension. The history's last entry is the result."""
    save_figure(draw(history, title), path)


def draw(history: Sequence[Progress], title: str) -> Any:
    """The matplotlib figure."""
    if not history:
        raise InputError("there is no progress to plot")
    if (best := history[-1].value) is None:
        raise InputError("no feasible point is known, so there is no plot")
    history = [progress for progress in history if progress.value is not None]
    seconds, values, bounds = np.array([(p.seconds, p.value, p.bound) for p in history], dtype=np.float64).T
    axes = new_axes()
    last = history[-1]
    axes.fill_between(seconds, values, bounds, step="post", color="0.92", linewidth=0)
    for series, label, style in (
        (values, f"best value: {shown(best)}", {"color": "#0072b2", "marker": "o"}),
        (bounds, f"bound: {shown(last.bound)}", {"color": "#d55e00", "marker": "x", "linestyle": "--"}),
    ):
        axes.step(seconds, series, where="post", label=label, markevery=[-1], **style)
    low, high = _y_range(seconds, values, bounds)
    cut = min(values.min(), bounds.min()) < low or max(values.max(), bounds.max()) > high
    axes.set(xlim=(0, 1.03 * seconds[-1] or 1), ylim=(low, high), xlabel="seconds")
    axes.set_ylabel("objective (earliest points out of range)" if cut else "objective")
    axes.ticklabel_format(axis="y", useOffset=False, scilimits=(-5, 10))
    dress(axes, title)
    axes.figure.legend(loc="outside lower center", ncols=2, frameon=False)
    return axes.figure


def _y_range(seconds: np.ndarray, values: np.ndarray, bounds: np.ndarray) -> tuple[float, float]:
    # Neither line ever moves outwards, so each entry's interval holds all the later ones.
    spans = np.abs(values - bounds)
    settled = max(int(np.searchsorted(seconds, _OPENING * seconds[-1], side="right")) - 1, 0)
    later = spans[settled:][spans[settled:] > 0]
    if len(later):
        # One early bound that stands far beyond the next may last past the opening.
        span = later[1] if len(later) > 2 and later[0] > 10 * later[1] else later[0]
    else:
        span = spans[spans > 0].min() if spans.any() else 0
    first = int(np.argmax(spans <= _STRETCH * span))
    visible = np.append(values[first:], bounds[first:])
    low, high = float(visible.min()), float(visible.max())
    margin = max(0.06 * (high - low), 1e-12 * abs(high)) if high > low else 0.01 * abs(high) or 1
    return low - margin, high + margin
