"""What the plots share: their look, and how they are written."""

import textwrap
import warnings
from typing import Any

from exactqubo.errors import InputError, import_extra
from exactqubo.formats.files import PathLike, atomic_write, check_plot_path
from exactqubo.job.display import printable


def new_axes() -> Any:
    """The axes of a new matplotlib figure, which pyplot does not know of."""
    return import_extra("matplotlib.figure", "plot").Figure(figsize=(7, 4.2), layout="constrained").subplots()


def dress(axes: Any, title: str) -> None:
    axes.set_title(textwrap.fill(printable(title), 70, max_lines=2, placeholder=" …"), parse_math=False)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(axis="y", color="0.85", linewidth=0.5)


def shown(value: float) -> str:
    return f"{value:,}" if isinstance(value, int) else f"{value:,.10g}"


def save_figure(figure: Any, path: PathLike) -> None:
    """Write a figure in the format of the path's extension."""
    format = check_plot_path(path)
    try:
        with atomic_write(path) as file, warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")
            figure.savefig(file, format=format, dpi=150)
    except OSError as error:
        raise InputError(f"cannot write the plot to {path}: {error.strerror}") from error
