"""What plots show of the data themselves."""

import warnings
from typing import Any

import numpy as np

from fastmix.data.kaplan_meier import kaplan_meier
from fastmix.data.lifedata import LifeData
from fastmix.errors import FastmixWarning
from fastmix_kernels.runtime.arrays import Floats, Integers

_CELLS, _MAX_INSPECTIONS = 600, 2000


def thinned(x: Floats, y: Floats) -> Integers:
    """Return the places of those points on a path that can be told apart on a plot, with both its ends."""
    if len(x) <= _CELLS:
        return np.arange(len(x))
    cells = np.floor([_CELLS * (v - v.min()) / (np.ptp(v) or 1) for v in (x, y)])
    return np.flatnonzero(np.concatenate([[True], abs(np.diff(cells)).sum(axis=0)[:-1] > 0, [True]]))


def _coarsened(data: LifeData) -> LifeData:
    """Move very many distinct inspection times to the nearest of a fine grid: Turnbull's estimate is slow on them."""
    if np.isnan(data.upper).all() or len(times := np.unique([data.time, np.fmax(data.time, data.upper)])) < 20_000:
        return data
    tail = np.geomspace(1, len(times), _MAX_INSPECTIONS // 10).astype(int) - 1
    middle = np.linspace(0, len(times) - 1, _MAX_INSPECTIONS).astype(int)
    grid = np.append(0, times[np.unique(np.concatenate([tail, middle, len(times) - 1 - tail]))])

    def nearest(values: Floats) -> Floats:
        return np.where(np.isnan(values), np.nan, grid[np.searchsorted((grid[1:] + grid[:-1]) / 2, values)])

    horizon = np.where(data.horizon < grid[-1], nearest(data.horizon), data.horizon)
    return LifeData(
        nearest(data.time), data.failed, None, data.count, nearest(data.upper), nearest(data.entry), horizon
    )


class UnitExponential:
    """The distribution of residuals under a true model."""

    def cdf(self, values: Any) -> Any:
        return -np.expm1(-values)


class Empirical:
    """The Kaplan-Meier or Turnbull estimate, on the scale of a model's distribution.

    Where every unit entered late, the data say nothing of the share that failed before, so that is the model's. So is
    the share that outlives the last horizon, where every unit has one.
    """

    def __init__(self, data: LifeData, level: float, distribution: Any = None) -> None:
        with warnings.catch_warnings(action="ignore", category=FastmixWarning):
            self.estimate = estimate = kaplan_meier(_coarsened(data), level)
        self.name, self.origin, self.end = estimate.name, estimate.origin, estimate.end
        self.first = 1 - float(distribution.cdf(self.origin)) if self.origin and distribution is not None else 1.0
        if self.origin:
            self.name += f", from the model at {self.origin:g}" if distribution is not None else ""
        self.last = 0.0
        if estimate.horizon < np.inf and distribution is None:
            self.name += f", of those failed by {estimate.horizon:g}"
        elif estimate.horizon < np.inf:
            self.name += f", from the model at {estimate.horizon:g}"
            self.last = 1 - float(distribution.cdf(estimate.horizon))

    def scaled(self, reliability: Floats) -> Floats:
        """Turn the estimate's shares, which are of the units that could be seen, into shares of all units."""
        return self.last + (self.first - self.last) * reliability

    def positions(self) -> tuple[Floats, Floats]:
        """Return failure times and shares failed: the middle of a step, or its top at the end of an interval."""
        estimate = self.estimate
        before = np.append(1.0, estimate.reliability[:-1])
        alive = np.where(estimate.start < estimate.time, estimate.reliability, (before + estimate.reliability) / 2)
        shown = (self.scaled(alive) > 0) & (alive < 1) & (estimate.time > 0)
        return estimate.time[shown], 1 - self.scaled(alive[shown])

    def span(self) -> tuple[float, float, bool]:
        """Return the limits of a time axis, and whether most failures would be crowded unless it is logarithmic."""
        times = self.estimate.time[self.estimate.time > 0]
        if len(times) > 2 and self.end > 50 * np.median(times):
            return times[0] / 1.5, self.end * 1.2, True
        low = self.origin
        if len(times) > 2 and (first := self.estimate.start[0]) > 0.8 * self.end:
            low = max(low, first - 0.3 * (self.end - first))
        return low, self.end + 0.03 * (self.end - low) or 1.0, False
