"""Axes, colours and labels that all the plots share."""

from __future__ import annotations

import re
import textwrap
from typing import TYPE_CHECKING, Any

import numpy as np

from fastmix.extras import require

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# From Okabe and Ito's palette, which colour-blind readers can tell apart.
MODEL, DATA, GUIDE = "#0072b2", "#222222", "#888888"
SERIES = (MODEL, "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
#: The characters of small type that fit across a panel, and that a legend's mark takes.
_LINE, _MARK = 78, 7


def need_matplotlib(module: str = "matplotlib") -> Any:
    return require(module, "plot", "Plotting")


def axes(ax: Axes | None) -> Axes:
    """Return the axes given, or those of a new figure."""
    return need_matplotlib("matplotlib.pyplot").subplots(layout="constrained")[1] if ax is None else ax


def plain(text: object) -> str:
    """Return text that matplotlib will not read as mathematics, nor leave out of a legend for its first _."""
    return re.sub("^_", " _", str(text).replace("$", r"\$"))


def wrapped(text: str) -> str:
    """Return text in lines that fit over a panel."""
    return textwrap.fill(text.replace(" = ", "\N{NO-BREAK SPACE}=\N{NO-BREAK SPACE}"), 52, max_lines=2)


def log_limits(values: np.ndarray) -> tuple[float, float]:
    """Return the limits of a logarithmic axis that shows all of the values that it can."""
    values = values[(values > 0) & (values < np.inf)]
    return (values.min() / 1.5, values.max() * 1.5) if len(values) else (0.1, 10)


def logarithmic(ax: Axes, which: str) -> None:
    """Give the "x" or "y" axis, whose limits are set, a log scale with plain numbers that do not crowd."""
    from matplotlib import ticker

    low, high = getattr(ax, f"get_{which}lim")()
    getattr(ax, f"set_{which}scale")("log")
    axis = getattr(ax, f"{which}axis")
    if high < 8 * low:
        axis.set_major_locator(ticker.MaxNLocator(7 if 0.01 < high < 1e4 else 5, steps=[1, 2, 5, 10]))
        axis.set_minor_locator(ticker.NullLocator())
    else:
        axis.set_major_locator(
            ticker.LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,), numticks=9 if high < 1e4 * low else 7)
        )
    digits = 6 if high > 1.001 * low else 12
    axis.set_major_formatter(ticker.FuncFormatter(lambda value, _: f"{value:.{digits}g}"))
    axis.set_minor_formatter(ticker.NullFormatter())


def finish(ax: Axes, title: str, xlabel: str, ylabel: str, legend: bool = True) -> Axes:
    ax.set_title(plain(title), fontsize="medium")
    ax.set(xlabel=plain(xlabel), ylabel=plain(ylabel), axisbelow=True)
    ax.grid(color="#e4e4e4", linewidth=0.6)
    if legend:
        ax.legend(loc="best", fontsize="small", framealpha=0.75)
    return ax


def legend_below(ax: Axes, title: str = "") -> Axes:
    """Put the legend under the axes, for a plot that leaves no corner free."""
    longest = max(map(len, ax.get_legend_handles_labels()[1]), default=0)
    ax.legend(
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        borderaxespad=5,
        ncols=max(_LINE // (longest + _MARK), 1),
        columnspacing=1,
        frameon=False,
        fontsize="x-small",
        title=plain(title) or None,
        title_fontsize="x-small",
    )
    return ax
