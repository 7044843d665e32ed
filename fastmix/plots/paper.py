"""Probability paper."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from fastmix.errors import ModelError, unknown
from fastmix.plots import canvas
from fastmix.plots.empirical import Empirical, thinned
from fastmix.plots.fitted import Fitted, Result
from fastmix.quantities import Reliability

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_EDGE = 1e-15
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


def probability(result: Result, ax: Axes | None = None, *, level: float = 0.95, paper: str | None = None) -> Axes:
    """Plot the failures and the fitted distribution, with its pointwise band, on probability paper.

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
    scale, ax = papers[paper.lower()], canvas.axes(ax)
    empirical = Empirical(fitted.data, level, fitted.distribution)
    times, shares = empirical.positions()
    shown = thinned(np.log(times), scale.height(shares))
    last = empirical.end or 1.0
    first = times[0] if len(times) else last / 10
    margin = (last / first) ** 0.06 if last > first else 2.0
    grid = fitted.grid(first / margin, last * margin, log=True)
    curve = fitted.cdf(grid)
    ax.plot(times[shown], shares[shown], "o", color=canvas.DATA, ms=4 if len(shown) < 100 else 2, label=empirical.name)
    ax.plot(grid, curve, color=canvas.MODEL, label=canvas.plain(f"Fitted {fitted.name}"), zorder=3)
    at, bounds = fitted.band(Reliability, grid)
    if not np.isnan(bounds).all():
        ax.fill_between(at, 1 - bounds[1], 1 - bounds[0], color=canvas.MODEL, alpha=0.18, lw=0, label=fitted.band_name)

    heights = scale.height(shares)
    ends = scale.height([np.fmin(curve[0], 1 - bounds[1, 0]), min(np.fmax(curve[-1], 1 - bounds[0, -1]), 0.999)])
    low, high = (heights.min(), heights.max()) if len(heights) else ends
    # The curve and its band may widen the view, but a bad fit must not squeeze the data out of sight.
    room = max(0.25 * (high - low), 2.0 - 0.5 * (high - low))
    low, high = np.clip(ends[0], low - room, low), np.clip(ends[1], high, high + room)
    pad = max(0.05 * (high - low), 0.6 - (high - low) / 2, 0.1)
    _rule(ax, scale, low - pad, high + pad)
    ax.set_xlim(first / margin, last * margin)
    canvas.logarithmic(ax, "x")
    return canvas.finish(ax, f"{scale.name} probability paper", "Time", "Share failed")
