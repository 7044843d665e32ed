"""The distribution of a future failure: the s-th among m new units, or the s-th among those still running."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastmix import spelling
from fastmix.errors import DataError, NoEstimateError
from fastmix.inference.solution import REMAINING, Order, Solution
from fastmix.models.functions import _numbers
from fastmix_kernels.likelihood.packing import LOG_INSTANT
from fastmix_kernels.likelihood.records import Block
from fastmix_kernels.quadrature.prediction import CDF, PDF, QUANTILE, Futures
from fastmix_kernels.runtime import reasons
from fastmix_kernels.runtime.arrays import Floats
from fastmix_kernels.runtime.lanes import WIDTH
from fastmix_kernels.simulate.running import running_at_end


def _still_running(block: Block) -> tuple[Floats, Floats]:
    """Return [batches × 8, 1] twice: each data set's last log time, and the units that are still running then."""
    running_at_end(block, found := np.empty((block.batches, 2, WIDTH)))
    last, units = found.swapaxes(0, 1).reshape(2, -1, 1)
    if block.pooled:
        return np.full_like(last, last.max()), np.full_like(units, units[last == last.max()].sum())
    return last, units


def futures(block: Block, orders: Sequence[Order], given: Floats) -> Futures:
    """Return the orders as kernels take them, [batches × 8, orders]. One that can never come has NaN for `given`."""
    last, units = _still_running(block)
    remaining = np.array([first == REMAINING for first, _ in orders])
    s = np.array([second if first == REMAINING else first for first, second in orders], float) + 0 * units
    m = np.where(remaining, units, [second for _, second in orders])
    since, start = (
        np.where(remaining, last, -math.inf),
        np.maximum(last, LOG_INSTANT) + np.log(np.where(remaining, s / (m + s), 1)),
    )
    return Futures(s, m, since, np.where(s <= m, given, math.nan), start)


class Predictive:
    """The distribution of the `s`-th failure among `m` units.

    Where a share of the units may never fail, its quantiles can be infinite.
    """

    def __init__(self, solution: Solution, order: Order, refusal: Callable[[int, str], str]) -> None:
        self._solution, self._order, self._refusal = solution, order, refusal
        asked = futures(solution.block, [order], np.zeros(1))
        self.s, self.m, self._since = int(asked.s.item(0)), int(asked.m.item(0)), asked.since.item(0)
        if self.s > self.m:
            raise DataError(
                f"There is no failure number s = {self.s} to predict: {self.m} of the units are still running at the "
                f"data's last time, {math.exp(self._since):g}."
            )

    @property
    def _name(self) -> str:
        return f"Y(s={self.s}, m={self.m})" if self._order[0] != REMAINING else f"Y(remaining, s={self.s})"

    def _found(self, what: int, given: Floats) -> Floats:
        values = self._solution.predictions([self._order] * len(given), given, what)[0, :, 0] if len(given) else given
        if (missing := np.isnan(values)).any():
            raise NoEstimateError(self._refusal(int(reasons.codes(values[missing]).min()), self._name))
        return values

    @np.errstate(all="ignore")
    def pdf(self, y: ArrayLike) -> Any:
        """The predictive density."""
        y = _numbers("y", y)
        out, inside = np.zeros(y.shape), (np.log(y) >= self._since) & (y < math.inf)
        out[inside] = self._found(PDF, np.maximum(np.log(y[inside]), LOG_INSTANT))
        return out[()]

    @np.errstate(all="ignore")
    def cdf(self, y: ArrayLike) -> Any:
        """The probability that it comes by the time `y`."""
        y = _numbers("y", y)
        out, inside = np.zeros(y.shape), np.log(y) > self._since
        out[inside] = self._found(CDF, np.minimum(np.log(y[inside]), 1e15))
        return out[()]

    @np.errstate(all="ignore")
    def ppf(self, q: ArrayLike) -> Any:
        """The time by which it has come with probability `q`."""
        q = _numbers("q", q)
        if ((q < 0) | (q > 1)).any():
            raise DataError(f"q must lie between 0 and 1, not {q[(q < 0) | (q > 1)].flat[0]:g}.")
        lower, upper = self._solution.model._support
        out, inside = np.where(q == 0, max(lower, math.exp(self._since)), upper), (q > 0) & (q < 1)
        out[inside] = self._found(QUANTILE, np.log(q[inside]) - np.log1p(-q[inside]))
        return out[()]

    def interval(self, level: float = 0.95) -> tuple[float, float]:
        """The equal-tailed prediction interval."""
        tail = (1 - spelling.probability("level", level)) / 2
        low, high = self.ppf([tail, 1 - tail])
        return float(low), float(high)

    def __repr__(self) -> str:
        return f"<Predictive distribution of {self._name}>"
