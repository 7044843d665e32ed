"""Cox-Snell residuals: each time as the cumulative hazard that the model gives it."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from fastmix.errors import ModelError, unknown
from fastmix.plots import canvas
from fastmix.plots.conditions import Cells
from fastmix.plots.empirical import Empirical, UnitExponential, thinned
from fastmix.plots.fitted import Fitted, Result
from fastmix.plots.stress import draw_units, require_b10

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NAME = "Cox-Snell residual"


def _against_their_distribution(ax: Axes, cells: Cells, fitted: Fitted) -> Axes:
    empirical = Empirical(cells.residuals(fitted.at_estimates), fitted.level, UnitExponential())
    values, shares = empirical.positions()
    hazards = -np.log1p(-shares)
    shown = thinned(np.log(values), np.log(hazards))
    label = empirical.estimate.name + " (a sample)" * cells.sampled
    ax.plot(values[shown], hazards[shown], "o", color=canvas.DATA, ms=4 if len(shown) < 100 else 2, label=label)
    limits = canvas.log_limits(np.append(values, hazards))
    ax.plot(limits, limits, color=canvas.MODEL, label="If the model holds")
    ax.set(xlim=limits, ylim=limits)
    canvas.logarithmic(ax, "x")
    canvas.logarithmic(ax, "y")
    return canvas.finish(ax, "Residuals", _NAME, "Cumulative hazard of the residuals")


def _against_fitted_life(ax: Axes, cells: Cells, fitted: Fitted) -> Axes:
    residuals, lives = cells.residuals(fitted.at_estimates), np.empty(len(cells.data.time))
    for distribution, rows in cells.distributions(fitted.at_estimates):
        lives[rows] = distribution.ppf(0.1)
    require_b10(lives)
    values = np.fmax(residuals.time, residuals.upper)
    low, middle, high = -np.log([0.95, 0.5, 0.05])
    # A unit that stopped long before it could fail says nothing, and must not stretch the view.
    values = np.maximum(values, values[(values > 0) & residuals.failed].min(initial=low) / 2)
    draw_units(ax, cells, lives, values)
    ax.axhline(middle, color=canvas.MODEL, label="Model's median")
    ax.axhspan(low, high, color=canvas.MODEL, alpha=0.12, lw=0, label="Its middle 90%")
    ax.set_xlim(canvas.log_limits(lives))
    ax.set_ylim(canvas.log_limits(np.append(values, [low, high])))
    canvas.logarithmic(ax, "x")
    canvas.logarithmic(ax, "y")
    caveat = "\nThose of units still running lie above their marks" * (cells.data.n > cells.data.n_failures)
    return canvas.legend_below(canvas.finish(ax, f"Residuals against fitted life{caveat}", "Fitted B10 life", _NAME))


def residuals(result: Result, ax: Axes | None = None, *, against: str = "distribution") -> Axes:
    """Plot the residuals -log S(t), each at its unit's conditions. If the model holds they are exponential with rate 1.

    Parameters
    ----------
    result
        A fit, a posterior, or a comparison, whose best fit is shown.
    ax
        Where to draw; by default a new figure.
    against
        "distribution", where a bend speaks against the family; or "fitted", each unit's fitted B10 life, where a
        trend speaks against the terms. A unit still running has a residual above its mark.

    Examples
    --------
    >>> import fastmix as fm
    >>> from matplotlib.figure import Figure
    >>> residuals(fm.mle("Weibull()", fm.datasets.relief_times()), Figure().subplots()).get_xlabel()
    'Cox-Snell residual'
    """
    ways = {"distribution": _against_their_distribution, "fitted": _against_fitted_life}
    if against not in ways:
        raise ModelError(unknown("plot of residuals", against, ways))
    fitted = Fitted(result, 0.95)
    return ways[against](canvas.axes(ax), Cells(fitted.data, fitted.model._covariates), fitted)
