"""Probability paper."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from fastmix.errors import ModelError, NoEstimateError, unknown
from fastmix.plots import canvas
from fastmix.plots.conditions import MAX_LINES, Cells, Conditions, spelt, spelt_value
from fastmix.plots.empirical import Empirical, UnitExponential, thinned
from fastmix.plots.fitted import Fitted, Result
from fastmix.plots.modes import modes
from fastmix.quantities import Given, Quantity, Reliability
from fastmix_kernels.runtime.arrays import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_EDGE = 1e-15
_COLOURS, _MARKERS = canvas.SERIES[1:], "s^vDo<>"
#: The time axis reaches so far along the line at the conditions of use.
_USE_SHARES = (0.05, 0.5)
#: The shares to mark, the most wanted first.
_TICKS = (
    *(0.1, 0.5, 0.9, 0.01, 0.99, 0.001, 0.999),
    *(10.0**-k for k in range(4, 15)),
    *(1 - 10.0**-k for k in range(4, 7)),
    *(m * 10.0**-k for m in (5, 2, 3) for k in range(1, 10)),
    *(0.7, 0.8, 0.95, 0.4, 0.6),
)


class _Paper(NamedTuple):
    """The scale on which a family's F is a straight line in log time."""

    name: str
    forward: Callable[[Any], Any]
    inverse: Callable[[Any], Any]

    def height(self, share: Any) -> Any:
        return self.forward(np.clip(share, _EDGE, 1 - _EDGE))

    def share(self, height: Any) -> Any:
        return np.clip(self.inverse(np.clip(height, -40, 40)), _EDGE, 1 - _EDGE)


def _papers() -> dict[str, _Paper]:
    from scipy import special

    return {
        "weibull": _Paper("Weibull", lambda q: np.log(-np.log1p(-q)), lambda z: -np.expm1(-np.exp(z))),
        "lognormal": _Paper("Lognormal", special.ndtri, special.ndtr),
        "loglogistic": _Paper("Log-logistic", special.logit, special.expit),
        "inverseweibull": _Paper("Fréchet", lambda q: -np.log(-np.log(q)), lambda z: np.exp(-np.exp(-z))),
    }


def _rule(ax: Axes, paper: _Paper, bottom: float, top: float) -> None:
    from matplotlib import ticker

    ax.set_yscale("function", functions=(paper.height, paper.share))
    ax.set_ylim(paper.share(bottom), paper.share(top))
    ticks: list[float] = []
    for share in _TICKS:
        height = paper.height(share)
        if bottom <= height <= top and all(abs(height - paper.height(t)) > (top - bottom) / 16 for t in ticks):
            ticks.append(share)
    ax.yaxis.set_major_locator(ticker.FixedLocator(sorted(ticks)))
    ax.yaxis.set_major_formatter(
        ticker.FuncFormatter(lambda share, _: f"{100 * share:.12f}".rstrip("0").rstrip(".") + "%")
    )


class _Drawing:
    """Axes ruled as a paper, which keep the heights of their points so as to choose the view at the end."""

    def __init__(self, ax: Axes, paper: _Paper, fitted: Fitted) -> None:
        self.ax, self.paper, self.fitted = ax, paper, fitted
        self.heights = np.zeros(0)

    def span(self, first: float, last: float) -> None:
        """Set the times of the axis and of the lines."""
        margin = (last / first) ** 0.06 if last > first else 2.0
        self.grid = self.fitted.grid(first / margin, last * margin, log=True)
        self.ax.set_xlim(first / margin, last * margin)

    def points(self, times: Floats, shares: Floats, marker: str = "o", **style: Any) -> None:
        shown = thinned(np.log(times), self.paper.height(shares))
        self.heights = np.append(self.heights, self.paper.height(shares))
        self.ax.plot(times[shown], shares[shown], marker, ms=4 if len(shown) < 100 else 2, **style)

    def series(self, number: int, name: str, times: Floats, shares: Floats, cdf: Callable[[Floats], Any]) -> None:
        """Draw one of several sets of points with its line, under one entry in the legend."""
        colour, marker = _COLOURS[number % len(_COLOURS)], _MARKERS[number % len(_MARKERS)]
        self.points(times, shares, marker, color=colour)
        self.ax.plot(self.grid, _inside(cdf(self.grid)), color=colour, lw=1.1)
        self.ax.plot([], [], marker=marker if len(times) else "", color=colour, ms=4, lw=1.1, label=canvas.plain(name))

    def curve(self, name: str, shares: Floats, reliability: Callable[[float], Quantity]) -> Floats:
        """Draw the main line with its band, and return the heights at which the two start and end."""
        self.ax.plot(self.grid, shares, color=canvas.MODEL, label=canvas.plain(name), zorder=3)
        at, bounds = self.fitted.band(reliability, self.grid)
        if not np.isnan(bounds).all():
            self.ax.fill_between(at, *1 - bounds, color=canvas.MODEL, alpha=0.18, lw=0, label=self.fitted.band_name)
        last = min(np.fmax(shares[-1], 1 - bounds[0, -1]), 0.999)
        return self.paper.height([np.fmin(shares[0], 1 - bounds[1, 0]), last])

    def rule(self, ends: Floats) -> None:
        low, high = (self.heights.min(), self.heights.max()) if len(self.heights) else ends
        # The curve and its band may widen the view, but a bad fit must not squeeze the data out of sight.
        room = max(0.25 * (high - low), 2.0 - 0.5 * (high - low))
        low, high = np.clip(ends[0], low - room, low), np.clip(ends[1], high, high + room)
        pad = max(0.05 * (high - low), 0.6 - (high - low) / 2, 0.1)
        _rule(self.ax, self.paper, low - pad, high + pad)
        canvas.logarithmic(self.ax, "x")


def _inside(shares: Floats) -> Floats:
    """End a line where the paper does, so that it does not run along the edge."""
    return np.where((shares > _EDGE) & (shares < 1 - _EDGE), shares, np.nan)


def _one_distribution(drawing: _Drawing, fitted: Fitted) -> None:
    empirical = Empirical(fitted.data, fitted.level, fitted.distribution)
    times, shares = empirical.positions()
    last = empirical.end or 1.0
    drawing.span(times[0] if len(times) else last / 10, last)
    drawing.points(times, shares, color=canvas.DATA, label=empirical.name)
    ends = drawing.curve(f"Fitted {fitted.name}", fitted.cdf(drawing.grid), Reliability)
    if len(fitted.model.components) > 1:
        with contextlib.suppress(NoEstimateError):  # A posterior may have no means.
            for number, mode in enumerate(modes(fitted.model, fitted.at_estimates, fitted.data)[:MAX_LINES]):
                name = mode.name + (" alone" if fitted.model._competing else "'s part")
                drawing.series(number, name, mode.times, mode.shares, mode.cdf)
    drawing.rule(ends)


def _at_conditions(drawing: _Drawing, fitted: Fitted, use: Conditions) -> str:
    """Draw a line for each condition tested or, if they are many, all the times as they would be at one.

    Return the title's second line.
    """
    cells, groups = Cells(fitted.data, fitted.model._covariates), []
    several = len(cells.names) > 1
    if len(cells) <= MAX_LINES:
        for conditions, rows in cells:
            there = fitted.given(conditions)
            points = Empirical(cells.data._subset(rows), fitted.level, there).positions()
            name = ", ".join(map(spelt_value, conditions.values())) if several else spelt(conditions)
            groups.append((name, *points, there.cdf))
    if use or not groups:
        use = cells.typical() | use
    if not groups:
        residuals, shares = Empirical(cells.residuals(fitted.at_estimates), fitted.level, UnitExponential()).positions()
        times = fitted.given(use).ppf(-np.expm1(-residuals))
        moved = times[times < np.inf], shares[times < np.inf]
    reach = [np.fmax(cells.data.time, cells.data.upper).max(keepdims=True), *(group[1] for group in groups)]
    reach = (reach if groups else [moved[0]]) + ([fitted.given(use).ppf(_USE_SHARES)] if use else [])
    low, high = canvas.log_limits(np.concatenate(reach))
    drawing.span(low, high)
    for number, group in enumerate(groups):
        drawing.series(number, *group)
    if not groups:
        drawing.points(*moved, color=canvas.DATA, label="Failures" + " (a sample)" * cells.sampled)
    if use:
        name = "In use" if groups else f"Fitted {fitted.name}"
        drawing.curve(name, fitted.given(use).cdf(drawing.grid), lambda time: Given(Reliability(time), **use))
    drawing.rule(drawing.paper.height(np.array(_USE_SHARES)))
    canvas.legend_below(drawing.ax, ", ".join(cells.names) if groups and several else "")
    return f"\n{canvas.wrapped(f'In use: {spelt(use)}' if groups else f'Times moved to {spelt(use)}')}" * bool(use)


def probability(
    result: Result,
    ax: Axes | None = None,
    *,
    level: float = 0.95,
    paper: str | None = None,
    given: Mapping[str, Any] | None = None,
) -> Axes:
    """Plot the failures and the fitted distribution, with its pointwise band, on probability paper.

    Competing risks also get a line for each cause, as if it acted alone, and a mixture with labels one for each mode's
    part of all units. A regression gets a line for each of up to 12 conditions tested; with more, the times are moved
    to one condition, each to the quantile that it has at its own.

    Parameters
    ----------
    result
        A fit, a posterior, or a comparison, whose best fit is shown.
    ax
        Where to draw; by default a new figure. Its coordinates are the time and the share failed.
    level
        That of the band.
    paper
        "weibull", "lognormal", "loglogistic" or "inverseweibull". By default the model's own, or else Weibull's.
    given
        A regression's conditions of use, whose line has the band. One left out is at its median or commonest level.

    Examples
    --------
    >>> import fastmix as fm
    >>> from matplotlib.figure import Figure
    >>> probability(fm.mle("Weibull()", fm.datasets.relief_times()), Figure().subplots()).get_title()
    'Weibull probability paper'
    """
    fitted, papers = Fitted(result, level), _papers()
    if paper is None:
        families = {family.formula.name.lower() for family in fitted.model.components if not family.never_fails}
        paper = families.pop() if len(families) == 1 and families <= papers.keys() else "weibull"
    if str(paper).lower() not in papers:
        raise ModelError(unknown("probability paper", paper, papers))
    use, drawing = fitted.checked_conditions(given), _Drawing(canvas.axes(ax), papers[paper.lower()], fitted)
    title = f"{drawing.paper.name} probability paper"
    if fitted.model._covariates:
        title += _at_conditions(drawing, fitted, use)
    else:
        _one_distribution(drawing, fitted)
    return canvas.finish(drawing.ax, title, "Time", "Share failed", legend=not fitted.model._covariates)
