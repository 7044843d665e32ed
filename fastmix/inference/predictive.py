"""The distribution of the s-th failure among m future units."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastmix import spelling
from fastmix.errors import DataError, NoEstimateError
from fastmix.inference.nodes import Rule
from fastmix.inference.stopping import checkpoint
from fastmix.models.functions import _numbers
from fastmix.models.model import Model
from fastmix_kernels.exact.nodes import order_statistic
from fastmix_kernels.exact.search import FAR
from fastmix_kernels.likelihood.packing import LOG_INSTANT
from fastmix_kernels.runtime import reasons
from fastmix_kernels.runtime.arrays import Floats
from fastmix_kernels.runtime.lanes import WIDTH
from fastmix_kernels.runtime.slots import DENSITY, SURVIVAL

# Tails and densities smaller than this part of the whole are not refined for.
_FAINT = 1e-10
_CELLS_PER_CALL = 50_000
_SOONER, _LATER, _DENSITY = range(3)


class ByNodes:
    """The stable form: the posterior mean of a binomial tail, with every term positive."""

    def __init__(self, model: Model, rule: Rule) -> None:
        self._model, self._rule = model._packed(DENSITY, SURVIVAL), rule

    def _lanes(self, rule: Rule, s: int, m: int, log_time: float) -> Floats:
        assert rule.nodes is not None
        total, part = np.zeros((3, WIDTH)), np.empty((3, WIDTH))
        for start in range(0, len(rule.nodes.u), _CELLS_PER_CALL):
            u, log_mass = rule.nodes.u[start : start + _CELLS_PER_CALL], rule.nodes.log_mass[start * WIDTH :]
            checkpoint()
            order_statistic(self._model, u, log_mass, s, m, log_time, part)
            total += part
        return total

    def _error(self, lanes: Floats, log_time: float, density: bool) -> tuple[float, Floats]:
        row = lanes[_DENSITY] if density else min(lanes[:_DENSITY], key=sum)
        size = row.sum() * (math.exp(max(log_time, -FAR)) if density else 1)
        if size == 0 or size == math.inf:
            return 0.0, row
        return float(self._rule.error(row / row.sum())) * min(1, size / _FAINT), row / row.sum()

    def at(self, s: int, m: int, log_time: float, density: bool = False) -> Floats:
        """Return the two tails and the density, with the smaller tail or else the density checked."""
        rule = self._rule
        while rule.nodes is not None:
            lanes = self._lanes(rule, s, m, log_time)
            error, shares = self._error(lanes, log_time, density)
            if error <= rule.goal or not rule.refine(shares, 1.7):
                if error <= rule.bar:
                    return lanes.sum(axis=1)
                break
        return np.full(3, reasons.refused(reasons.INACCURATE))

    def cdf(self, s: int, m: int, log_time: float) -> float:
        tails = self.at(s, m, log_time)
        return float(1 - tails[_LATER] if tails[_SOONER] > 0.5 else tails[_SOONER])

    def quantile(self, s: int, m: int, log_odds: float, y: float) -> float:
        """Return a quantile's log, by Newton's method in a bracket. The nodes are refined only near the root."""
        rule = self._rule
        low, high, reach = -math.inf, math.inf, 2.0
        for _ in range(0 if rule.nodes is None else 400):
            lanes = self._lanes(rule, s, m, y)
            sooner, later, density = lanes.sum(axis=1)
            miss = np.log(sooner) - np.log(later) - log_odds
            step = -miss * sooner * later / (density * math.exp(y))
            low, high = (y, high) if miss < 0 else (low, y)
            if low >= FAR or high <= -FAR:
                return y * math.inf
            pinned = high - low <= 1e-15 * (1 + abs(y))
            if abs(miss) < 0.1 or pinned:
                error, shares = self._error(lanes, y, False)
                if error > rule.goal and rule.refine(shares, 1.7):
                    low, high, reach = -math.inf, math.inf, 0.5
                    continue
                if error > rule.bar:
                    break
                if abs(miss) < 1e-5 or pinned:
                    return y + (0.0 if pinned else step)
            closed = high - low < math.inf
            if low < y + step < high and abs(step) < (0.6 * (high - low) if closed else reach):
                y = min(max(y + step, -FAR), FAR)
            elif closed:
                y = (low + high) / 2
            else:
                y, reach = min(max(y - math.copysign(reach, miss), -FAR), FAR), 2 * reach
        return reasons.refused(reasons.INACCURATE)


class Predictive:
    """The distribution of the `s`-th failure among `m` future units.

    Where a share of the units may never fail, its quantiles can be infinite.
    """

    def __init__(self, model: Model, s: int, m: int) -> None:
        self._model, self.s, self.m = model, s, m

    @property
    def _nodes(self) -> ByNodes:
        raise NotImplementedError

    def _cdfs(self, log_times: Floats) -> Floats:
        return np.array([self._nodes.cdf(self.s, self.m, at) for at in log_times])

    def _quantiles(self, log_odds: Floats) -> Floats:
        raise NotImplementedError

    def _refusal(self, code: int) -> str:
        return f"The prediction of Y(s={self.s}, m={self.m}) cannot be evaluated: {reasons.WORDS[code]}."

    def _checked(self, values: Floats) -> Any:
        if (missing := np.isnan(values)).any():
            raise NoEstimateError(self._refusal(int(reasons.codes(values[missing]).min())))
        return values[()]

    @np.errstate(all="ignore")
    def pdf(self, y: ArrayLike) -> Any:
        """The predictive density."""
        y = _numbers("y", y)
        out, inside = np.zeros(y.shape), (y >= 0) & (y < math.inf)
        log_times = np.maximum(np.log(y[inside]), LOG_INSTANT)
        out[inside] = [self._nodes.at(self.s, self.m, at, density=True)[_DENSITY] for at in log_times]
        return self._checked(out)

    @np.errstate(all="ignore")
    def cdf(self, y: ArrayLike) -> Any:
        """The probability that it comes by the time `y`."""
        y = _numbers("y", y)
        out, inside = np.zeros(y.shape), y > 0
        if inside.any():
            out[inside] = self._cdfs(np.minimum(np.log(y[inside]), 1e15))
        return self._checked(out)

    @np.errstate(all="ignore")
    def ppf(self, q: ArrayLike) -> Any:
        """The time by which it has come with probability `q`."""
        q = _numbers("q", q)
        if ((q < 0) | (q > 1)).any():
            raise DataError(f"q must lie between 0 and 1, not {q[(q < 0) | (q > 1)].flat[0]:g}.")
        lower, upper = self._model._support
        out, inside = np.where(q == 0, lower, upper), (q > 0) & (q < 1)
        if inside.any():
            out[inside] = self._quantiles(np.log(q[inside]) - np.log1p(-q[inside]))
        return self._checked(out)

    def interval(self, level: float = 0.95) -> tuple[float, float]:
        """The equal-tailed prediction interval."""
        tail = (1 - spelling.probability("level", level)) / 2
        low, high = self.ppf([tail, 1 - tail])
        return float(low), float(high)

    def __repr__(self) -> str:
        return f"<Predictive distribution of Y(s={self.s}, m={self.m})>"
