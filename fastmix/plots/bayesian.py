"""Posterior densities, traces and predictive densities."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from fastmix import spelling
from fastmix.errors import ModelError, NoEstimateError
from fastmix.inference.posterior import Posterior
from fastmix.plots import canvas
from fastmix.quantities import Estimand, as_estimand, values_at
from fastmix_kernels.runtime.arrays import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_DRAWS_SHOWN = 1000


def _checked(posterior: Posterior) -> Posterior:
    if not isinstance(posterior, Posterior):
        raise ModelError(f"This plot takes the result of fm.posterior, not {type(posterior).__name__}.")
    return posterior


def _panels(posterior: Posterior, ax: Any, of: Estimand | None, draw: Callable[[Axes, Estimand], Axes]) -> Any:
    """Draw one estimand, or each parameter on axes of its own."""
    names = posterior.model.parameters if of is None else (as_estimand(posterior.model, of),)
    if ax is None and len(names) > 1:
        columns = min(len(names), 3)
        rows = math.ceil(len(names) / columns)
        pyplot = canvas.need_matplotlib("matplotlib.pyplot")
        figure = pyplot.figure(figsize=(4 * columns, 3 * rows), layout="constrained")
        ax = [figure.add_subplot(rows, columns, i + 1) for i in range(len(names))]
    panels = np.ravel(np.array(canvas.axes(ax), dtype=object))
    if len(panels) < len(names):
        raise ModelError(f"There are {len(names)} parameters to plot: give as many axes, or choose one with of=.")
    drawn = [draw(panel, name) for panel, name in zip(panels, names)]
    return drawn[0] if len(drawn) == 1 else drawn


def _draw_density(ax: Axes, x: Floats, y: Floats, bounds: tuple[float, float], label: str) -> None:
    ax.plot(x, y, color=canvas.MODEL)
    inside = np.union1d(x[(x > bounds[0]) & (x < bounds[1])], np.clip(bounds, x[0], x[-1]))
    ax.fill_between(inside, np.interp(inside, x, y), color=canvas.MODEL, alpha=0.18, lw=0, label=label)
    # A density that is infinite at an end would flatten all the rest.
    even = np.interp(np.linspace(x[0], x[-1], 100)[1:-1], x, y)
    ax.set_ylim(0, 1.3 * min(y[np.isfinite(y)].max(), 3 * even.max()))
    ax.locator_params(axis="x", nbins=5)
    ax.ticklabel_format(style="sci", scilimits=(-3, 5))


def _draw_skewed(ax: Axes, x: Floats, y: Floats, bounds: tuple[float, float], label: str) -> str:
    """Draw a density, over the logarithm if it spreads across decades, and return the name of the vertical axis."""
    if not (bounds[0] > 0 and bounds[1] > 1000 * bounds[0]):
        _draw_density(ax, x, y, bounds, label)
        return "Density"
    x, y = x[x > 0], y[x > 0] * x[x > 0] * math.log(10)
    _draw_density(ax, x, y, bounds, label)
    ax.set(xlim=(x[0], x[-1]), ylim=(0, 1.3 * y.max()))
    canvas.logarithmic(ax, "x")
    return "Density per decade"


def density(posterior: Posterior, ax: Any = None, *, of: Estimand | None = None, level: float = 0.95) -> Any:
    """Plot marginal posterior densities, with the equal-tailed credible interval shaded.

    Parameters
    ----------
    posterior
        An exact or MCMC posterior.
    ax
        Where to draw: axes for each parameter, or one with `of`. By default a new figure.
    of
        One parameter or quantity; by default every parameter.
    level
        That of the interval.

    Returns
    -------
    The axes, or a list of them.

    Examples
    --------
    >>> import fastmix as fm
    >>> from matplotlib.figure import Figure
    >>> density(fm.posterior("Exponential()", fm.LifeData([3, 5, 8]), "jeffreys"), Figure().subplots()).get_xlabel()
    'rate'
    """
    level = spelling.probability("level", level)
    if not _checked(posterior)._kinds:
        raise posterior._lacks("densities")

    def draw(ax: Axes, estimand: Estimand) -> Axes:
        x, y = posterior._density(estimand)
        ylabel = _draw_skewed(ax, x, y, posterior.interval(level, of=estimand), f"{100 * level:g}% interval")
        with contextlib.suppress(NoEstimateError):
            if x[0] <= (mean := posterior.estimate(of=estimand)) <= x[-1]:
                ax.axvline(mean, ymax=0.77, color=canvas.DATA, lw=1, ls="--", label="mean")
        return canvas.finish(ax, f"Posterior of {estimand}", str(estimand), ylabel)

    return _panels(posterior, ax, of, draw)


def trace(posterior: Posterior, ax: Any = None, *, of: Estimand | None = None) -> Any:
    """Plot each MCMC chain's draws in order, or a thousand of them evenly spaced. The arguments are as for `density`.

    Examples
    --------
    >>> import fastmix as fm
    >>> from matplotlib.figure import Figure
    >>> post = fm.posterior("Exponential()", fm.LifeData([3, 5, 8]), "jeffreys", method="mcmc", chains=2)
    >>> len(trace(post, Figure().subplots()).lines)
    2
    """
    if _checked(posterior).method != "mcmc":
        raise ModelError(f"The method {posterior.method} makes no draws, so it has no traces: use method='mcmc'.")
    model, draws = posterior.model, posterior.draws  # type: ignore[attr-defined]
    length = draws[model.parameters[0]].shape[1]
    shown = np.arange(0, length, math.ceil(length / _MAX_DRAWS_SHOWN))

    def draw(ax: Axes, estimand: Estimand) -> Axes:
        if isinstance(estimand, str):
            chains = draws[estimand][:, shown]
        else:
            u = model._coordinates([draws[name][:, shown].ravel() for name in model.parameters])
            chains = values_at(model, estimand, u).reshape(-1, len(shown))
        for i, chain in enumerate(chains):
            ax.plot(shown + 1, chain, color=canvas.SERIES[i % len(canvas.SERIES)], lw=0.5, alpha=0.6)
        ax.set_xlim(0, length)
        ax.locator_params(axis="x", nbins=5)
        if chains.min() > 0 and 30 * np.median(chains) < chains.max() < math.inf:
            ax.set_ylim(chains.min() / 1.5, chains.max() * 1.5)
            canvas.logarithmic(ax, "y")
        return canvas.finish(ax, f"Trace of {estimand}", "Draw", str(estimand), legend=False)

    return _panels(posterior, ax, of, draw)


def predictive(posterior: Posterior, ax: Axes | None = None, *, s: int = 1, m: int = 1, level: float = 0.95) -> Axes:
    """Plot the density of the `s`-th failure among `m` future units, with its prediction interval shaded.

    Examples
    --------
    >>> import fastmix as fm
    >>> from matplotlib.figure import Figure
    >>> post = fm.posterior("Exponential()", fm.LifeData([3, 5, 8]), "jeffreys")
    >>> predictive(post, Figure().subplots(), s=2, m=5).get_title()
    'Failure 2 of 5 future units'
    """
    future, tail = _checked(posterior).predict(s, m), (1 - spelling.probability("level", level)) / 2
    ax = canvas.axes(ax)
    # Where some units never fail, the density holds less than all the probability.
    ever = float(future.cdf(np.finfo(float).max))
    low, first, last, high = future.ppf(ever * np.array([tail / 5, tail, 1 - tail, 1 - tail / 2.5]))
    low, high = max(low, 1e-300), min(high, 1e300)
    x = np.union1d(np.geomspace(low, high, 100), np.linspace(low, high, 100))
    label = f"{100 * level:g}% prediction interval" if ever > 0.999 else f"{100 * level:g}% of the {ever:.1%} that come"
    ylabel = _draw_skewed(ax, x, future.pdf(x), (first, last), label)
    title = "Life of a future unit" if m == 1 else f"Failure {s} of {m} future units"
    return canvas.finish(ax, title, "Time", ylabel)
