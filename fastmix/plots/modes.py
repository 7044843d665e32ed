"""What a model and the data say of each failure mode."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from fastmix.data.lifedata import LifeData
from fastmix.data.risk_sets import has_horizons, has_intervals, informative, risk_sets
from fastmix.models.mixture import components_of
from fastmix.models.model import Model
from fastmix_kernels.runtime.arrays import Floats


class Mode(NamedTuple):
    """A mode's share failed under the model, and its failure times with their plotting positions."""

    name: str
    cdf: Callable[[Floats], Any]
    times: Floats
    shares: Floats


def modes(model: Model, fitted: Model, data: LifeData) -> list[Mode]:
    """Return the causes of competing risks, or the components of a mixture that labels tell apart.

    `fitted` is the `model` at its estimates.

    A cause is shown as if it acted alone: F_j(t), with Kaplan-Meier's estimate that takes other failures as censored.
    A component is shown as its part of all units: p_j F_j(t), with Aalen and Johansen's estimate. Both estimates need
    every failure's time and mode, so without those a mode has no points.
    """
    if len(fitted.components) < 2 or not (fitted._competing or data.labels):
        return []
    data = informative(data)
    code_of = {j: code for code, j in enumerate(components_of(model, data.labels))}
    weights = (1.0,) * len(fitted.components) if fitted._competing else fitted.weights
    known = (data.codes[data.failed] >= 0).all() and not (has_intervals(data) or has_horizons(data))
    found = []
    for j, (family, weight) in enumerate(zip(fitted.components, weights or ())):

        def cdf(times: Any, family: Model = family, weight: float = weight) -> Any:
            return weight * family.cdf(times)

        points = _positions(fitted, data, code_of[j], cdf) if known and j in code_of else np.zeros((2, 0))
        if not family.never_fails:
            found.append(Mode(str(data.labels[code_of[j]]) if j in code_of else f"Mode {j + 1}", cdf, *points))
    return found


def _positions(fitted: Model, data: LifeData, code: int, cdf: Callable[[float], float]) -> tuple[Floats, Floats]:
    """Return a mode's failure times and its steps' middles. The model gives the shares at the first entry."""
    sets, origin, own = risk_sets(data), float(data.entry.min()), data.codes == code
    failures = np.bincount(np.searchsorted(sets.time, data.time[own]), data.count[own], len(sets.time))
    at_risk = np.maximum(sets.at_risk, 1)
    if fitted._competing:
        failed = 1 - (1 - cdf(origin)) * np.cumprod(1 - failures / at_risk)
    else:
        alive = fitted.sf(origin) * np.append(1, np.cumprod(1 - sets.failures / at_risk)[:-1])
        failed = cdf(origin) + np.cumsum(alive * failures / at_risk)
    middles = (np.append(cdf(origin), failed[:-1]) + failed) / 2
    shown = (failures > 0) & (sets.time > 0)
    return sets.time[shown], middles[shown]
