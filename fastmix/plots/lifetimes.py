"""A fitted distribution against the data: reliability, hazard and quantiles."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from fastmix.data.lifedata import LifeData
from fastmix.data.risk_sets import has_horizons
from fastmix.models.model import Model
from fastmix.plots import canvas
from fastmix.plots.empirical import Empirical, thinned
from fastmix.plots.fitted import Fitted, Result
from fastmix.quantities import Hazard
from fastmix_kernels.runtime.arrays import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_MARKS, _MAX_BINS = 150, 30


def _time_axis(ax: Axes, low: float, high: float, log: bool) -> None:
    ax.set_xlim(low, high)
    if log:
        canvas.logarithmic(ax, "x")
    else:
        ax.locator_params(axis="x", nbins=6)


def _draw_steps(ax: Axes, empirical: Empirical, data: LifeData, log: bool) -> float:
    """Draw the estimate with its band and censoring marks, and return the lowest point of the band."""
    estimate = empirical.estimate
    kept = thinned(np.log(np.maximum(estimate.time, 1e-300)) if log else estimate.time, estimate.reliability)
    # A fall that lies somewhere in an interval is drawn as a slope across it.
    times = np.column_stack([estimate.start[kept], estimate.time[kept]]).ravel()
    times = np.concatenate([[estimate.origin], times, [estimate.end]])
    line, lower, upper = (
        empirical.scaled(np.repeat(np.append(1.0, values[kept]), 2))
        for values in (estimate.reliability, estimate.lower, estimate.upper)
    )
    ax.plot(times, line, color=canvas.DATA, lw=1.1, label=empirical.name, zorder=2.5)
    label = f"its {100 * estimate.level:g}% band"
    ax.fill_between(times, lower, upper, color=canvas.GUIDE, alpha=0.22, lw=0, label=label)
    censored = np.unique(data.time[~data.failed & (data.count > 0)])
    if 0 < len(censored) <= _MAX_MARKS:
        heights = empirical.scaled(estimate.sf(censored))
        ax.plot(censored, heights, "|", color=canvas.DATA, ms=6, mew=0.7, label="censored")
    return float(lower.min())


def reliability(result: Result | LifeData, ax: Axes | None = None, *, level: float = 0.95) -> Axes:
    """Plot the fitted reliability over the Kaplan-Meier estimate and its pointwise band.

    Parameters
    ----------
    result
        A fit, a posterior, or a comparison, whose best fit is shown. Life data give their estimate alone.
    ax
        Where to draw; by default a new figure.
    level
        That of the band.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> reliability(LifeData([3, 5, 8], failed=[1, 1, 0]), Figure().subplots()).get_ylabel()
    'Share surviving'
    """
    fitted = None if isinstance(result, LifeData) else Fitted(result, level)
    data = result if isinstance(result, LifeData) else result.data
    empirical, ax = Empirical(data, level, fitted and fitted.distribution), canvas.axes(ax)
    low, high, log = empirical.span()
    bottom = _draw_steps(ax, empirical, data, log)
    if fitted:
        grid = fitted.grid(low, high, log)
        curve = 1 - fitted.cdf(grid)
        ax.plot(grid, curve, color=canvas.MODEL, label=canvas.plain(f"Fitted {fitted.name}"), zorder=3)
        bottom = min(bottom, curve[-1])
    bottom = bottom if 0.3 < bottom < 1 else 0.0
    ax.set_ylim(bottom - 0.03 * (1 - bottom), 1 + 0.03 * (1 - bottom))
    ax.ticklabel_format(axis="y", useOffset=False)
    _time_axis(ax, low, high, log)
    return canvas.finish(ax, "Reliability", "Time", "Share surviving")


def _binned_hazard(empirical: Empirical, start: float) -> tuple[Floats, Floats]:
    """Return the edges of bins with about equal failures, and in each the share that failed over the time lived."""
    estimate = empirical.estimate
    before = empirical.scaled(np.append(1.0, estimate.reliability))
    usable = (estimate.time > start) & (before[:-1] > 0)
    if not usable.any():
        return np.zeros(1), np.zeros(0)
    times, alive = estimate.time[usable], before[1:][usable]
    fall = before[:-1][usable] - alive
    spans, unsure = np.diff(times, prepend=start), times - np.maximum(estimate.start[usable], start)
    lived = (alive + fall) * spans - fall * unsure / 2
    lived[-1] += alive[-1] * (estimate.end - times[-1])
    failures = np.cumsum(estimate.failures[usable])
    bins = int(np.clip(failures[-1] ** 0.4 + 0.5, 1, _MAX_BINS))
    last = np.unique(np.searchsorted(failures, np.linspace(0, failures[-1], bins + 1)[1:]))
    first = np.append(0, last[:-1] + 1)
    edges = np.concatenate([[start], times[last[:-1]], [estimate.end]])
    return edges, np.add.reduceat(fall, first) / np.add.reduceat(lived, first)


def hazard(result: Result, ax: Axes | None = None, *, level: float = 0.95) -> Axes:
    """Plot the fitted hazard with its pointwise band, over the data's mean hazard in bins of equal failures.

    The arguments are those of `reliability`, but for life data.

    Examples
    --------
    >>> import fastmix as fm
    >>> from matplotlib.figure import Figure
    >>> hazard(fm.mle("Weibull()", fm.datasets.relief_times()), Figure().subplots()).get_title()
    'Hazard'
    """
    fitted, ax = Fitted(result, level), canvas.axes(ax)
    empirical = Empirical(fitted.data, level, fitted.distribution if has_horizons(fitted.data) else None)
    low, high, log = empirical.span()
    grid = fitted.grid(low, high, log)
    curve, (edges, means) = fitted.hazard(grid), _binned_hazard(empirical, empirical.origin if log else low)
    if len(means):
        ax.stairs(means, edges, baseline=None, color=canvas.DATA, lw=1.1, label="Data, in bins")
    ax.plot(grid, curve, color=canvas.MODEL, label=canvas.plain(f"Fitted {fitted.name}"), zorder=3)
    at, bounds = fitted.band(Hazard, grid)
    if not np.isnan(bounds).all():
        ax.fill_between(at, *bounds, color=canvas.MODEL, alpha=0.18, lw=0, label=fitted.band_name)
    # A hazard may be infinite at either end, so the view follows its bulk.
    values = curve[np.isfinite(curve) & (curve > 0)]
    bulk = np.append(np.quantile(values, [0.25, 0.95]) if len(values) else 1.0, means[means > 0])
    if log:
        ax.set_ylim(max(bulk.min(), 1e-6 * bulk.max()) / 5, bulk.max() * 5)
        canvas.logarithmic(ax, "y")
    else:
        band_top = np.median(np.nan_to_num(bounds[1], posinf=1e300))
        ax.set_ylim(0, np.clip(1.3 * band_top, 1.5 * bulk.max(), 4 * bulk.max()))
    _time_axis(ax, low, high, log)
    return canvas.finish(ax, "Hazard", "Time", "Failure rate")


def qq(result: Result, ax: Axes | None = None) -> Axes:
    """Plot each failure time against the model's quantile at its Kaplan-Meier plotting position.

    Examples
    --------
    >>> import fastmix as fm
    >>> from matplotlib.figure import Figure
    >>> len(qq(fm.mle("Weibull()", fm.LifeData([3, 5, 8])), Figure().subplots()).lines[0].get_xdata())
    3
    """
    fitted, ax = Fitted(result, 0.95), canvas.axes(ax)
    times, shares = Empirical(fitted.data, 0.95, fitted.distribution).positions()
    kept = np.union1d(thinned(np.log(times), shares), thinned(times, shares))
    if not isinstance(fitted.distribution, Model) and len(kept) > 100:
        kept = kept[np.linspace(0, len(kept) - 1, 100).round().astype(int)]
    times, quantiles = times[kept], np.asarray(fitted.distribution.ppf(shares[kept]))
    reached = np.isfinite(quantiles) & (quantiles > 0)
    size = 4 if len(kept) < 100 else 2
    ax.plot(quantiles[reached], times[reached], "o", color=canvas.DATA, ms=size, label="Failures")
    both = np.append(times, quantiles[reached]) if len(times) else np.ones(1)
    log = both.max() > 20 * np.median(both)
    pad = 0.05 * (np.ptp(both) if len(times) > 1 else 4 * both[0])
    limits = (both.min() / 1.5, both.max() * 1.5) if log else (max(both.min() - pad, 0), both.max() + pad)
    if not reached.all():
        edge = np.full((~reached).sum(), limits[1])
        ax.plot(edge, times[~reached], ">", color=canvas.DATA, ms=5, clip_on=False, label="Beyond the model's reach")
    ax.plot(limits, limits, color=canvas.MODEL, label=canvas.plain(f"Fitted {fitted.name}"), zorder=3)
    ax.set_ylim(limits)
    _time_axis(ax, *limits, log)
    if log:
        canvas.logarithmic(ax, "y")
    return canvas.finish(ax, "Quantile against quantile", "Fitted quantile", "Observed time")
