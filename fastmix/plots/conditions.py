"""The conditions at which units were tested, and their times on the scale of a fitted model."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from fastmix.data.lifedata import LifeData
from fastmix.models.model import Model
from fastmix_kernels.runtime.arrays import Floats, Integers

Conditions = dict[str, Any]
#: With more distinct conditions than this, a line for each could not be told apart.
MAX_LINES = 12
#: Each distinct condition costs a call, so with more than this a plot shows so many rows, drawn at random.
_MAX_CONDITIONS = 2000


def spelt_value(value: Any) -> str:
    return value if isinstance(value, str) else f"{value:g}"


def spelt(conditions: Mapping[str, Any]) -> str:
    """Return conditions as a legend shows them.

    Examples
    --------
    >>> spelt({"celsius": 25.0, "method": "new"})
    'celsius = 25, method = new'
    """
    return ", ".join(f"{name} = {spelt_value(value)}" for name, value in conditions.items())


class Cells:
    """The rows of a data set, in cells that have the same covariates.

    Attributes
    ----------
    data
        The rows that have units; a random sample of them if `sampled`.
    """

    def __init__(self, data: LifeData, names: tuple[str, ...]) -> None:
        self.names, self.data = names, data._subset(data.count > 0)
        self._cell = self._numbered()
        self.sampled = len(self) > _MAX_CONDITIONS
        if self.sampled:
            self.data = self.data._subset(np.random.default_rng(0).choice(len(self._cell), _MAX_CONDITIONS, False))
            self._cell = self._numbered()

    def _numbered(self) -> Integers:
        cell = np.zeros(len(self.data.time), np.int64)
        for name in self.names:
            values, place = np.unique(self.data.covariates[name], return_inverse=True)
            cell = np.unique(cell * len(values) + place, return_inverse=True)[1]
        return cell

    def __len__(self) -> int:
        return int(self._cell.max()) + 1

    def __iter__(self) -> Iterator[tuple[Conditions, Integers]]:
        """Yield each cell's conditions and rows, in the order of the conditions."""
        order = np.argsort(self._cell, kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(self._cell[order])) + 1):
            yield {name: self.data.covariates[name][rows[0]].item() for name in self.names}, rows

    def typical(self) -> Conditions:
        """Return the units' median of each number, and their commonest level of each factor."""
        found = {}
        for name in self.names:
            values, place = np.unique(self.data.covariates[name], return_inverse=True)
            units = np.bincount(place, self.data.count)
            middle = np.searchsorted(np.cumsum(units), units.sum() / 2)
            found[name] = values[units.argmax() if values.dtype.kind == "U" else middle].item()
        return found

    def distributions(self, fitted: Any, **instead: Any) -> Iterator[tuple[Model, Integers]]:
        """Yield each cell's distribution and rows, with some of its conditions replaced."""
        for conditions, rows in self:
            yield fitted.given(**conditions | instead) if self.names else fitted, rows

    def residuals(self, fitted: Model) -> LifeData:
        """Return the data with each time t as -log S(t) at the row's conditions (Cox and Snell 1968).

        Under the model these are a censored sample from the exponential distribution with rate 1.
        """
        data = self.data
        times = np.array([data.entry, data.time, np.fmax(data.time, data.upper), data.horizon])
        hazards = np.full_like(times, np.inf)
        for distribution, rows in self.distributions(fitted):
            hazards[:, rows] = -distribution.logsf(np.nan_to_num(times[:, rows], posinf=0))
        # Rounding must not put a row's times out of order, nor close its window.
        entry, time, upper, horizon = np.maximum.accumulate(np.clip(hazards, 0, np.finfo(float).max), axis=0)
        horizon = np.where((data.horizon < np.inf) & (horizon > entry), horizon, np.inf)
        return LifeData(time, data.failed, None, data.count, upper, entry, horizon)

    def moved(self, fitted: Model, **instead: Any) -> Floats:
        """Return each row's last time as it would have been with some conditions replaced: at the same quantile."""
        times = np.fmax(self.data.time, self.data.upper)
        if instead:
            for (own, rows), (other, _) in zip(self.distributions(fitted), self.distributions(fitted, **instead)):
                times[rows] = other.ppf(own.cdf(times[rows]))
        return times
