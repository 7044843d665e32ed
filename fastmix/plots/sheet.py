"""All the plots of a result, on one sheet."""

from __future__ import annotations

import math
import os
import textwrap
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fastmix.errors import ModelError, NoEstimateError, unknown
from fastmix.inference.posterior import Posterior
from fastmix.plots import bayesian, canvas, lifetimes, paper, performance, residual, stress
from fastmix.plots.fitted import Result, single
from fastmix.study.results import Results

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

#: Draws on the axes that it is given.
Panel = Callable[["Axes"], Any]
FORMATS = ("png", "pdf", "svg", "jpg", "jpeg", "tif", "tiff", "webp", "eps", "ps")
PANEL_INCHES = (5.2, 3.9)
_MAX_PARAMETERS_SHOWN, _MAX_COVARIATES_SHOWN = 12, 6


def panels(result: Result, level: float, given: Mapping[str, Any] | None = None) -> dict[str, Panel]:
    """Return the plots that a result has, by name."""
    result = single(result)
    found: dict[str, Panel] = {"Probability paper": partial(paper.probability, result, level=level, given=given)}
    if covariates := result.model._covariates:
        for name in covariates[:_MAX_COVARIATES_SHOWN]:
            found[f"Life against {name}"] = partial(stress.life_stress, result, against=name, given=given, level=level)
        found["Residuals"] = partial(residual.residuals, result)
        found["Residuals against fitted life"] = partial(residual.residuals, result, against="fitted")
    else:
        found["Reliability"] = partial(lifetimes.reliability, result, level=level)
        found["Hazard"] = partial(lifetimes.hazard, result, level=level)
        found["Quantile against quantile"] = partial(lifetimes.qq, result)
    if isinstance(result, Posterior) and result._kinds:
        names = result.model.parameters[:_MAX_PARAMETERS_SHOWN]
        found |= {f"Posterior of {name}": partial(bayesian.density, result, of=name, level=level) for name in names}
        if not covariates:
            found["Predictive density"] = partial(bayesian.predictive, result, level=level)
        if result.method == "mcmc":
            found |= {f"Trace of {name}": partial(bayesian.trace, result, of=name) for name in names}
    return found


def draw(name: str, panel: Panel, ax: Axes, time_label: str) -> None:
    """Draw a panel or, if what it shows does not exist, the reason."""
    try:
        panel(ax)
    except NoEstimateError as error:
        ax.clear()
        ax.set_axis_off()
        ax.text(0.5, 0.5, canvas.plain(textwrap.fill(f"{name}: {error}", 55)), ha="center", va="center", size="small")
    if ax.get_xlabel() == "Time":
        ax.set_xlabel(canvas.plain(time_label))
    if ax.get_ylabel() == "Time":
        ax.set_ylabel(canvas.plain(time_label))


def overview(
    result: Result | Results, *, level: float = 0.95, time_label: str = "Time", given: Mapping[str, Any] | None = None
) -> Figure:
    """Return a figure with every plot that a fit, a posterior, a comparison's best fit or a study's results have.

    The figure is not one of pyplot's, so it needs no display and no closing. `given` holds a regression's
    conditions of use.

    Examples
    --------
    >>> import fastmix as fm
    >>> len(overview(fm.mle("Weibull()", fm.datasets.relief_times())).axes)
    4
    """
    if isinstance(result, Results):
        return performance.study_sheet(result)
    found = panels(result, level, given)
    columns = 2 if len(found) <= 6 else 3
    rows = math.ceil(len(found) / columns)
    size = (PANEL_INCHES[0] * columns, PANEL_INCHES[1] * rows + 0.3)
    figure = canvas.need_matplotlib("matplotlib.figure").Figure(figsize=size, layout="constrained")
    for i, (name, panel) in enumerate(found.items(), 1):
        draw(name, panel, figure.add_subplot(rows, columns, i), time_label)
    model, data = single(result).model, result.data
    figure.suptitle(canvas.plain(f"{textwrap.shorten(repr(model), 90)}: {data.n} units, {data.n_failures} failures"))
    return figure


def picture_format(path: str | os.PathLike[str]) -> str:
    """Return the format that a file's name asks for; PNG if it has no suffix."""
    suffix = Path(path).suffix[1:].lower() or "png"
    if suffix not in FORMATS:
        raise ModelError(unknown("picture format", suffix, FORMATS))
    return suffix


def save(
    result: Result | Results,
    path: str | os.PathLike[str],
    *,
    level: float = 0.95,
    time_label: str = "Time",
    given: Mapping[str, Any] | None = None,
) -> None:
    """Write `overview` to a file, in the format of its suffix, such as .png, .pdf or .svg.

    Examples
    --------
    >>> import fastmix as fm, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     save(fm.mle("Weibull()", fm.datasets.relief_times()), f"{folder}/relief.png")
    """
    suffix = picture_format(path)
    overview(result, level=level, time_label=time_label, given=given).savefig(path, format=suffix, dpi=120)
