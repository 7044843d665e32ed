"""A study's bias, MSE and coverage across its cells, with Monte Carlo error bars."""

from __future__ import annotations

import textwrap
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from fastmix.errors import ModelError, unknown
from fastmix.losses import as_loss
from fastmix.plots import canvas
from fastmix.quantities import as_quantity
from fastmix.study.panels import scheme_labels
from fastmix.study.results import Results
from fastmix_kernels.runtime.arrays import Floats

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MARKERS = "os^Dv<>"
_MAX_TICKS, _MAX_ROWS = 30, 18


def _chosen(table: pd.DataFrame, column: str, value: Any) -> pd.DataFrame:
    """Return the rows with this value, or else with the first; and those to which the column does not apply."""
    choices = [name for name in table[column].unique() if name]
    if value is not None and str(value) not in choices:
        raise ModelError(unknown(f"{column} of the study", str(value), choices))
    return table[table[column].isin(["", *(choices[:1] if value is None else [str(value)])])]


class Measure(NamedTuple):
    """One measure of one estimand. Each of the `series` has a value for each cell, and its 95% Monte Carlo margin."""

    name: str
    title: str
    heading: str  # of the cells
    cells: list[str]
    truths: list[str]
    series: dict[str, tuple[Floats, Floats]]
    guide: float | None  # the value to aim for


def _measure(table: pd.DataFrame, value: str, error: str, name: str, guide: float | None) -> Measure:
    cells, series = table[["truth", "scheme"]].drop_duplicates(), {}
    for keys, rows in table.groupby([key for key in ("method", "prior", "kind") if key in table], sort=False):
        y, reach = (np.where(np.isfinite(rows[key]), rows[key], np.nan) for key in (value, error))
        series[", ".join(filter(None, keys))] = y, 1.96 * reach
    losses = [loss for loss in table.get("loss", np.array([""])) if loss][:1]
    title = ", ".join([f"{name} of {table['parameter'].iloc[0]}", *losses])
    return Measure(name, title, *scheme_labels(list(cells["scheme"])), list(cells["truth"].unique()), series, guide)


def _draw(measure: Measure, ax: Axes | None) -> Axes:
    ax, (name, title, heading, labels, truths, series, guide) = canvas.axes(ax), measure
    drawn = []
    for i, (label, (y, reach)) in enumerate(series.items()):
        x = np.arange(len(y)) + 0.6 * ((i + 0.5) / len(series) - 0.5)
        style: Any = {"color": canvas.SERIES[i % len(canvas.SERIES)], "marker": _MARKERS[i % len(_MARKERS)], "ms": 3.5}
        drawn.append((ax.errorbar(x, y, reach, ls="none", elinewidth=1, **style), canvas.plain(label)))
    positive = [value for y, _ in series.values() for value in y[y > 0]]
    if guide is not None:
        ax.axhline(guide, color=canvas.GUIDE, lw=1, zorder=1)
    elif positive and max(positive) > 50 * min(positive):
        ax.set_ylim(min(positive) / 2, max(positive) * 2)
        canvas.logarithmic(ax, "y")
    each = len(labels) // len(truths)
    for i in range(1, len(truths)):
        ax.axvline(i * each - 0.5, color=canvas.GUIDE, lw=1, ls=":")
    shown = range(0, len(labels), -(-len(labels) // _MAX_TICKS))
    ticks = [canvas.plain(labels[i] if len(labels[i]) <= 24 else labels[i][:21] + "...") for i in shown]
    ax.set_xticks(shown, ticks, rotation=90 if sum(map(len, ticks)) > 45 else 0, fontsize="small")
    ax.set_xlim(-0.6, len(labels) - 0.4)
    if len(truths) > 1:
        heading += "\n" + textwrap.fill(textwrap.shorten(f"for {'; then '.join(truths)}", 130), 55)
    canvas.finish(ax, title, heading, f"{name}, with 95% Monte Carlo bars", legend=False)
    # Above the axes, since the bars may fill them.
    placing: Any = {
        "loc": "lower center",
        "bbox_to_anchor": (0.5, 1),
        "ncols": 3,
        "columnspacing": 0.6,
        "handletextpad": 0,
    }
    ax.legend(*zip(*drawn), fontsize="x-small", frameon=False, **placing)
    ax.set_title(ax.get_title(), fontsize="medium", pad=12 + 11 * -(-len(drawn) // 3))
    return ax


def _bias(results: Results, of: Any, loss: Any = None) -> Measure:
    return _measure(_estimates(results, of, loss), "bias", "mean_mcse", "Bias", 0.0)


def _mse(results: Results, of: Any, loss: Any = None) -> Measure:
    return _measure(_estimates(results, of, loss), "mse", "mse_mcse", "MSE", None)


def _coverage(results: Results, of: Any) -> Measure:
    table = _chosen(results.intervals, "parameter", _key(of))
    return _measure(table, "coverage", "coverage_mcse", "Coverage", results.definition["level"])


def _checked(results: Results) -> Results:
    if not isinstance(results, Results):
        raise ModelError(f"This plot takes the results of a study, not {type(results).__name__}.")
    return results


def bias(results: Results, ax: Axes | None = None, *, of: Any = None, loss: Any = None) -> Axes:
    """Plot each method's bias across the cells of a study.

    Parameters
    ----------
    results
        What `Study.run` or `load_results` returned.
    ax
        Where to draw; by default a new figure.
    of, loss
        The parameter or quantity, and the loss; by default the study's first.

    Examples
    --------
    >>> import fastmix as fm
    >>> from matplotlib.figure import Figure
    >>> results = fm.Study("Exponential()", {"rate": 2}, ["Complete(9)", "Complete(30)"], ["mle"]).run(progress=False)
    >>> bias(results, Figure().subplots()).get_title()
    'Bias of rate'
    """
    return _draw(_bias(results, of, loss), ax)


def _estimates(results: Results, of: Any, loss: Any) -> pd.DataFrame:
    return _chosen(_chosen(_checked(results).summary, "parameter", _key(of)), "loss", loss and as_loss(loss))


def _key(of: Any) -> Any:
    return as_quantity(of) if isinstance(of, str) and "(" in of and not of.startswith("Y(") else of


def mse(results: Results, ax: Axes | None = None, *, of: Any = None, loss: Any = None) -> Axes:
    """Plot each method's mean squared error across the cells of a study. The arguments are as for `bias`."""
    return _draw(_mse(results, of, loss), ax)


def coverage(results: Results, ax: Axes | None = None, *, of: Any = None) -> Axes:
    """Plot the coverage of each kind of interval, or of a prediction such as "Y(s=1, m=8)", as `bias` does."""
    if _checked(results).intervals.empty:
        raise ModelError("The study has no intervals, so no coverage: add intervals= or predictions= to it.")
    return _draw(_coverage(results, of), ax)


def measures(results: Results) -> tuple[list[Measure], int]:
    """Return all that is plotted, and how many make a row: one for each estimand, then the predictions' coverage."""
    names, covered = list(results.summary["parameter"].unique()), list(results.intervals["parameter"].unique())
    columns: list[Any] = [_bias, _mse, *[_coverage] * any(name in covered for name in names)]
    wanted = [(measure, name) for name in names for measure in columns]
    wanted += [(_coverage, name) for name in covered if name not in names]
    return [measure(results, name) for measure, name in wanted[: _MAX_ROWS * len(columns)]], len(columns)


def study_sheet(results: Results) -> Figure:
    """Return a figure with all the `measures`."""
    plots, columns = measures(results)
    rows = -(-len(plots) // columns)
    size = (5.6 * columns, 3.9 * rows + 0.3)
    figure = canvas.need_matplotlib("matplotlib.figure").Figure(figsize=size, layout="constrained")
    for i, measure in enumerate(plots, 1):
        _draw(measure, figure.add_subplot(rows, columns, i))
    figure.suptitle(canvas.plain(textwrap.fill(results._panels().heading(), 60 * columns)))
    return figure
