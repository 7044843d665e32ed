"""Life against a covariate, out to the conditions of use."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from fastmix.errors import ModelError, NoEstimateError, unknown
from fastmix.plots import canvas
from fastmix.plots.conditions import Cells, spelt
from fastmix.plots.fitted import Fitted, Result
from fastmix.quantities import Given, Quantile
from fastmix_kernels.runtime.arrays import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: The lives drawn: the share failed, the name and the style of the line. The first has the band.
_LIVES = ((0.1, "B10 life", "-"), (0.5, "Median life", "--"), (0.9, "B90 life", ":"))
_GRID, _MAX_POINTS = 40, 5000
#: A covariate that spans more than this factor gets a logarithmic axis.
_WIDE = 10


def draw_units(ax: Axes, cells: Cells, x: Floats, times: Floats) -> None:
    """Mark each row at its last time, or at what stands for that, by how it ended."""
    data, note = cells.data, " (a sample)" * cells.sampled
    bounded, seen = ~np.isnan(data.upper), (times > 0) & (times < np.inf)
    kinds = (
        ("Failed", data.failed & ~bounded, "o", canvas.DATA),
        ("Failed by then", bounded, "v", canvas.DATA),
        ("Still running", ~data.failed, "^", "white"),
    )
    for name, chosen, marker, face in kinds:
        rows = np.flatnonzero(chosen & seen)
        rows = rows[:: len(rows) // _MAX_POINTS + 1]
        if len(rows):
            size = 4 if len(times) < 200 else 2.5
            ax.plot(x[rows], times[rows], marker, color=canvas.DATA, mfc=face, ms=size, mew=0.7, label=name + note)


def require_b10(lives: Floats) -> None:
    if not np.isfinite(lives).any():
        raise NoEstimateError("Under this model fewer than 10% of units ever fail, so there is no B10 life to draw.")


def life_stress(
    result: Result,
    ax: Axes | None = None,
    *,
    against: str | None = None,
    given: Mapping[str, Any] | None = None,
    level: float = 0.95,
) -> Axes:
    """Plot the times and a regression's B10, median and B90 lives against one covariate, with the band of B10.

    The other covariates are held at `given`, or else at their median or commonest level. Each unit's time is moved
    there too, to the same quantile as it has at its own conditions.

    Parameters
    ----------
    result
        A fit or a posterior of a `Regression`, or a comparison, whose best fit is shown.
    ax
        Where to draw; by default a new figure.
    against
        The covariate on the horizontal axis; by default the model's first.
    given
        The conditions of use, to which the lines reach.
    level
        That of the band.

    Examples
    --------
    >>> import fastmix as fm
    >>> from matplotlib.figure import Figure
    >>> data = fm.LifeData([90, 140, 200, 30, 45, 70], covariates={"volts": [10, 10, 10, 20, 20, 20]})
    >>> fit = fm.mle(fm.Regression(fm.Weibull(), scale="log(volts)"), data)
    >>> life_stress(fit, Figure().subplots(), given={"volts": 5}).get_title()
    'Life against volts'
    """
    fitted = Fitted(result, level)
    if not (names := fitted.model._covariates):
        raise ModelError(f"Life against stress needs a Regression, not {fitted.model!r}.")
    if (against := against or names[0]) not in names:
        raise ModelError(unknown("covariate", against, names))
    cells, use = Cells(fitted.data, names), fitted.checked_conditions(given)
    others = {name: value for name, value in (cells.typical() | use).items() if name != against}
    x, ax = cells.data.covariates[against], canvas.axes(ax)
    if factor := x.dtype.kind == "U":
        values = np.unique(fitted.data.covariates[against])
        grid, x, log = np.arange(len(values)), np.searchsorted(values, x), False
    else:
        reach = np.append(fitted.data.covariates[against], use.get(against, x[0]))
        low, high = reach.min(), reach.max()
        log = low > 0 and high > _WIDE * low
        values = grid = (np.geomspace if log else np.linspace)(low, high, _GRID)
    conditions = [others | {against: value} for value in values.tolist()]
    lives = np.array([fitted.given(one).ppf([share for share, _, _ in _LIVES]) for one in conditions]).T
    require_b10(lives[0])
    bounds = fitted.intervals([Given(Quantile(_LIVES[0][0]), **one) for one in conditions])

    times = cells.moved(fitted.at_estimates, **others)
    draw_units(ax, cells, x, times)
    for life, (_, name, style) in zip(lives, _LIVES):
        if factor:
            ax.hlines(life, grid - 0.3, grid + 0.3, color=canvas.MODEL, ls=style, label=name)
        else:
            ax.plot(grid, life, color=canvas.MODEL, ls=style, label=name)
    band: dict[str, Any] = {"color": canvas.MODEL, "alpha": 0.18, "lw": 0, "label": fitted.band_name}
    if factor:
        ax.set_xticks(grid, list(map(canvas.plain, values)))
        ax.bar(grid, bounds[1] - bounds[0], 0.6, bounds[0], **band)
    elif not np.isnan(bounds).all():
        ax.fill_between(grid, *bounds, **band)
    if against in use:
        place = np.searchsorted(values, use[against]) if factor else use[against]
        life = float(fitted.given(others | use).ppf(_LIVES[0][0]))
        ax.plot(place, life, "D", color=canvas.SERIES[1], ms=6, zorder=4, label="B10 in use")

    ax.set_ylim(canvas.log_limits(np.concatenate([times, lives.ravel(), bounds.ravel()])))
    canvas.logarithmic(ax, "y")
    if log:
        ax.set_xlim(grid[0] / 1.15, grid[-1] * 1.15)
        canvas.logarithmic(ax, "x")
    title = f"Life against {against}" + f"\n{canvas.wrapped(f'Times moved to {spelt(others)}')}" * bool(others)
    return canvas.legend_below(canvas.finish(ax, title, against, "Time"))
