"""The reliability that the data show, with no model."""

from __future__ import annotations

import math
import warnings
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from fastmix import spelling
from fastmix.data.lifedata import LifeData
from fastmix.data.reversal import Reversal
from fastmix.data.risk_sets import has_horizons, has_intervals, informative, risk_sets
from fastmix.data.turnbull import Steps, turnbull
from fastmix.errors import DataError, FastmixWarning
from fastmix.tables import Table
from fastmix_kernels.runtime.arrays import Floats

if TYPE_CHECKING:
    import pandas as pd

_ROWS_SHOWN = 20


class KaplanMeier:
    """A nonparametric estimate of the reliability: a step function.

    Attributes
    ----------
    time, start
        It falls at `time`; for failures known to an interval, somewhere in (start, time].
    reliability, lower, upper
        Its value after each fall, and the pointwise band: Greenwood's variance on the scale log(-log S).
    at_risk, failures
        The units at each fall. They are expected numbers where intervals overlap. With horizons, the units at
        risk are those that have failed by then and whose horizon is not yet past.
    origin, end
        The first and last times under observation. The estimate is conditional on surviving to `origin`.
    horizon
        The last horizon, or infinity. The estimate is conditional on failing by then.
    name
        "Kaplan-Meier", "Turnbull", or with horizons and exact failures "Lynden-Bell".
    """

    def __init__(self, data: LifeData, level: float) -> None:
        self.data, self.level, data = data, level, informative(data)
        self.name = "Turnbull" if has_intervals(data) else "Lynden-Bell" if has_horizons(data) else "Kaplan-Meier"
        self.origin, self.horizon = float(data.entry.min()), float(data.horizon.max())
        self.end = self.horizon if self.horizon < math.inf else float(np.fmax(data.time, data.upper).max())
        if has_horizons(data):
            self._estimate_backwards(Reversal(data))
        else:
            self._estimate(data)

    def _estimate(self, data: LifeData) -> None:
        from statistics import NormalDist

        steps = turnbull(data) if has_intervals(data) else _product_limit(data)
        self.start, self.time, self.at_risk, self.failures = steps[:4]
        self.reliability: Floats = np.cumprod(1 - self.failures / self.at_risk, dtype=float)
        alive = self.reliability > 0
        log_sf = np.log(self.reliability[alive])
        reach = np.minimum(NormalDist().inv_cdf((1 + self.level) / 2) * np.sqrt(steps.variance[alive]) / -log_sf, 600)
        self.lower, self.upper = np.zeros((2, len(alive)))
        self.lower[alive], self.upper[alive] = np.exp(log_sf * np.exp(reach)), np.exp(log_sf * np.exp(-reach))

    def _estimate_backwards(self, reversal: Reversal) -> None:
        """The share failed by a time is the reversed data's reliability just before it."""
        self._estimate(reversal.data)
        start, time = reversal.forward(self.time), reversal.forward(self.start)
        falls = np.flatnonzero(time < math.inf)[::-1]
        self.start, self.time = start[falls], time[falls]
        self.at_risk, self.failures = self.at_risk[falls], self.failures[falls]
        self.reliability, self.lower, self.upper = (
            1 - np.append(1.0, values)[falls] for values in (self.reliability, self.upper, self.lower)
        )

    def _at(self, values: Floats, x: ArrayLike) -> Any:
        try:
            times = np.asarray(x, dtype=float)
        except (TypeError, ValueError):
            raise DataError(f"x must be numbers, not {x!r:.60}.") from None
        if np.isnan(times).any():
            raise DataError("A value of x is missing (NaN).")
        return np.append(1.0, values)[np.searchsorted(self.time, times, side="right")]

    def sf(self, x: ArrayLike) -> Any:
        """The share surviving past `x`. A fall in an interval counts at its upper end; past `end`, the last value."""
        return self._at(self.reliability, x)

    def cdf(self, x: ArrayLike) -> Any:
        """The share failed by `x`."""
        return 1 - self.sf(x)

    def interval(self, x: ArrayLike) -> tuple[Any, Any]:
        """The band around `sf(x)`."""
        return self._at(self.lower, x), self._at(self.upper, x)

    def median(self) -> float:
        """The first time by which half have failed; infinite if so many are not seen to."""
        return float(np.append(self.time[self.reliability <= 0.5 + 1e-12], math.inf)[0])

    def _columns(self) -> dict[str, Floats]:
        names = ("start", "time", "at_risk", "failures", "reliability", "lower", "upper")
        return {name: getattr(self, name) for name in names[self.name != "Turnbull" :]}

    def to_frame(self) -> pd.DataFrame:
        """Return a row for each fall."""
        import pandas as pd

        return pd.DataFrame(self._columns())

    def _table(self) -> Table:
        columns, size = self._columns(), len(self.time)
        shown = np.linspace(0, size - 1, min(size, _ROWS_SHOWN)).round().astype(int)
        notes = [f"{100 * self.level:g}% pointwise bands." if size else "With no failures, the estimate stays at 1."]
        notes += [f"Conditional on surviving to {self.origin:g}, the first entry."] * (self.origin > 0)
        notes += [f"Conditional on failing by {self.horizon:g}, the last horizon."] * (self.horizon < math.inf)
        notes += [f"{len(shown)} of {size} steps: to_frame() has them all."] * (len(shown) < size)
        heading = [f"{self.name} estimate", f"{self.data.n} units, {self.data.n_failures} failures"]
        return Table(heading, list(columns), list(zip(*(column[shown] for column in columns.values()))), notes)

    def __repr__(self) -> str:
        return str(self._table())

    def _repr_html_(self) -> str:
        return self._table()._repr_html_()


def _product_limit(data: LifeData) -> Steps:
    sets = risk_sets(data)
    time, at_risk, failures = (column[sets.failures > 0] for column in sets[:3])
    with np.errstate(divide="ignore"):
        return Steps(time, time, at_risk, failures, np.cumsum(failures / at_risk / (at_risk - failures)))


def kaplan_meier(data: LifeData, level: float = 0.95) -> KaplanMeier:
    """Estimate the reliability with no model, from all failures whatever their labels.

    Counts and left truncation are allowed for. With failures known only to an interval, this is Turnbull's estimate.
    With horizons it is made in reversed time, and is that of the units that fail by the last horizon.

    Parameters
    ----------
    data
        The life test.
    level
        The confidence of the pointwise bands.

    Raises
    ------
    NoEstimateError
        If the data have both late entries and horizons.

    Warns
    -----
    FastmixWarning
        If everyone at risk fails before others enter, so that the estimate is 0 from then on; or, with horizons, if
        early failures get no weight for the like reason.

    Examples
    --------
    >>> estimate = kaplan_meier(LifeData([1, 2, 3, 4], failed=[True, False, True, False]))
    >>> estimate.sf([0.5, 1, 3.5])
    array([1.   , 0.75 , 0.375])
    """
    if not isinstance(data, LifeData):
        raise DataError(
            f"The data must be LifeData, not {type(data).__name__}: use fm.LifeData(time, failed) or fm.read_data(...)."
        )
    estimate = KaplanMeier(data, spelling.probability("level", level))
    extinct = estimate.time[estimate.reliability == 0]
    if len(extinct) and (data.entry[data.count > 0] >= extinct[0]).any() and estimate.end > extinct[0]:
        warnings.warn(
            f"All the units at risk at time {extinct[0]:g} failed, so the {estimate.name} estimate is 0 from there, "
            "though others entered later. Condition on a later age: keep the rows past it, and enter them at it.",
            FastmixWarning,
            stacklevel=2,
        )
    if has_horizons(data) and len(weightless := estimate.time[estimate.reliability == 1]):
        warnings.warn(
            f"The units that failed by time {weightless[-1]:g} all had their horizon before the next failure, so the "
            f"{estimate.name} estimate gives them no weight. Estimate from those rows and from the others apart.",
            FastmixWarning,
            stacklevel=2,
        )
    return estimate
