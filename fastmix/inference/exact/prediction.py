"""Two-sample prediction from an exact posterior: by the triple series where its error bound allows, else by nodes."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastmix.errors import DataError, NoEstimateError
from fastmix.families.functions import _numbers
from fastmix.inference.exact.factors import Factored
from fastmix.inference.exact.rules import Rule, rule_for
from fastmix.inference.exact.series import MAX_FUTURE, TripleSeries
from fastmix.inference.posterior import Predictive
from fastmix_kernels import reasons
from fastmix_kernels.exact_allocation import ALTERNATING, REGROUPED
from fastmix_kernels.exact_nodes import order_statistic
from fastmix_kernels.exact_series import FAR
from fastmix_kernels.lanes import WIDTH
from fastmix_kernels.packing import LOG_INSTANT
from fastmix_kernels.records import Floats
from fastmix_kernels.slots import DENSITY, SURVIVAL

#: The most that the series' error bound may be, as a part of the smaller tail.
TOLERANCE = 1e-7
# Tails and densities smaller than this part of the whole are not refined for.
_FAINT = 1e-10
# The most steps for one evaluation of the series: where a grid could serve instead, and where only Sobol points could.
_MOST_WORK = (3e6, 1e8)
_CELLS_PER_CALL = 50_000
_SOONER, _LATER, _DENSITY = range(3)


class _ByNodes:
    """The stable form: the posterior mean of a binomial tail, with every term positive."""

    def __init__(self, posterior: Factored, goal: float) -> None:
        self._model, self._rule = posterior.model._packed(DENSITY, SURVIVAL), rule_for(posterior, goal)

    def _lanes(self, rule: Rule, s: int, m: int, log_time: float) -> Floats:
        assert rule.nodes is not None
        total, part = np.zeros((3, WIDTH)), np.empty((3, WIDTH))
        for start in range(0, len(rule.nodes.u), _CELLS_PER_CALL):
            u, log_mass = rule.nodes.u[start : start + _CELLS_PER_CALL], rule.nodes.log_mass[start * WIDTH :]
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


def _by_series(
    posteriors: Factored, orders: Sequence[tuple[int, int]], log_odds: Floats, log_time: Floats, series: int
) -> tuple[Floats, Any, Any]:
    """Return `TripleSeries.run`'s first two arrays, where they are sound, and where the series has cancelled."""
    out = np.stack([log_time, np.zeros(log_time.shape), np.full(log_time.shape, math.inf)])
    several = posteriors.h.shape[1] > 2
    simple = np.flatnonzero((posteriors.fault < 0) & ~posteriors.needs_grid)
    # Its terms reach about 2^(s - 1) C(m, s - 1), which tells beforehand where it has no hope.
    tried = [i for i, (s, m) in enumerate(orders) if m <= MAX_FUTURE and math.comb(m, s - 1) << s < 1e16]
    if len(simple) and tried and (series != REGROUPED or several):
        triple = TripleSeries(posteriors[simple], max(orders[i][1] for i in tried))
        if (chosen := np.flatnonzero(triple.work <= _MOST_WORK[several or series == ALTERNATING])).size:
            cells = simple[chosen, None], np.array(tried)
            out[:, cells[0], cells[1]] = triple.run(
                chosen, [orders[i] for i in tried], log_odds[tried], log_time[cells]
            )
    y, later, bound = out
    sound = bound <= TOLERANCE * np.minimum(later, 1 - later)
    miss = np.log((1 - later) / later) - log_odds
    endless = (abs(y) >= FAR) & (miss * y < 0)
    out[0] = np.where(endless, y * math.inf, y)
    sound &= ~(abs(miss) > TOLERANCE) | endless
    return out[:2], sound, ~sound & ~(bound < 1e-10) & ~posteriors.needs_grid[:, None] & (series == ALTERNATING)


def quantiles(
    posteriors: Factored, orders: Sequence[tuple[int, int]], log_odds: Floats, series: int, goal: float
) -> Floats:
    """Return [n, orders]: the time by which each (s, m) has come with these log odds, or the reason for having none."""
    start = np.repeat(posteriors.latest[:, None], len(orders), axis=1)
    with np.errstate(all="ignore"):
        (y, _), sound, cancelled = _by_series(posteriors, orders, log_odds, start, series)
        for i in np.flatnonzero((posteriors.fault < 0) & ~(sound | cancelled).all(axis=1)):
            nodes = _ByNodes(posteriors[i : i + 1], goal)
            for row in np.flatnonzero(~(sound | cancelled)[i]).tolist():
                guess = y[i, row] if abs(y[i, row] - start[i, row]) < 30 else start[i, row]
                y[i, row] = nodes.quantile(*orders[row], log_odds[row], guess)
        out = np.where(np.isnan(y), y, np.exp(y))
    out[cancelled] = reasons.refused(reasons.CANCELLATION)
    for code in np.unique(posteriors.fault[posteriors.fault >= 0]):
        out[posteriors.fault == code] = reasons.refused(int(code))
    return out


def intervals(
    posteriors: Factored, orders: Sequence[tuple[int, int]], level: float, series: int, goal: float
) -> Floats:
    """Return [n, orders, 2]: equal-tailed prediction intervals."""
    log_odds = np.tile([-1, 1], len(orders)) * math.log((1 + level) / (1 - level))
    twice = [order for order in orders for _ in range(2)]
    return quantiles(posteriors, twice, log_odds, series, goal).reshape(len(posteriors), -1, 2)


class ExactPredictive(Predictive):
    """The exact predictive distribution. Where a share of the units may never fail, its quantiles can be infinite."""

    def __init__(self, posterior: Factored, s: int, m: int, series: int, goal: float) -> None:
        self._posterior, self.s, self.m, self._series, self._goal = posterior, s, m, series, goal

    @cached_property
    def _nodes(self) -> _ByNodes:
        return _ByNodes(self._posterior, self._goal)

    def _checked(self, values: Floats) -> Any:
        if (reasons.codes(values) == reasons.CANCELLATION).any():
            raise NoEstimateError(
                f"The triple series for Y(s={self.s}, m={self.m}) cancels: its rounding error may exceed "
                f"{TOLERANCE:g}. Use series='auto' or 'regrouped'."
            )
        if np.isnan(values).any():
            raise NoEstimateError(
                f"The prediction of Y(s={self.s}, m={self.m}) cannot be trusted: the quadrature did not converge. "
                "Use the method mcmc."
            )
        return values[()]

    def pdf(self, y: ArrayLike) -> Any:
        y = _numbers("y", y)
        out, inside = np.zeros(y.shape), (y >= 0) & (y < math.inf)
        with np.errstate(all="ignore"):
            log_times = np.maximum(np.log(y[inside]), LOG_INSTANT)
            out[inside] = [self._nodes.at(self.s, self.m, at, density=True)[_DENSITY] for at in log_times]
        return self._checked(out)

    def cdf(self, y: ArrayLike) -> Any:
        y = _numbers("y", y)
        out, inside = np.zeros(y.shape), y > 0
        if inside.any():
            log_times = np.minimum(np.log(y[inside]), 1e15)
            orders, log_odds = [(self.s, self.m)] * len(log_times), np.full(len(log_times), math.nan)
            with np.errstate(all="ignore"):
                (_, later), sound, cancelled = _by_series(
                    self._posterior, orders, log_odds, log_times[None], self._series
                )
                found = np.where(cancelled[0], reasons.refused(reasons.CANCELLATION), 1 - later[0])
                for i in np.flatnonzero(~(sound | cancelled)):
                    tails = self._nodes.at(self.s, self.m, log_times[i])
                    found[i] = 1 - tails[_LATER] if tails[_SOONER] > 0.5 else tails[_SOONER]
            out[inside] = found
        return self._checked(out)

    def ppf(self, q: ArrayLike) -> Any:
        q = _numbers("q", q)
        if ((q < 0) | (q > 1)).any():
            raise DataError(f"q must lie between 0 and 1, not {q[(q < 0) | (q > 1)].flat[0]:g}.")
        lower, upper = np.array([family.formula.support for family in self._posterior.model.components]).T
        out, inside = np.where(q == 0, lower.min(), upper.max()), (q > 0) & (q < 1)
        if inside.any():
            log_odds = np.log(q[inside]) - np.log1p(-q[inside])
            out[inside] = quantiles(
                self._posterior, [(self.s, self.m)] * len(log_odds), log_odds, self._series, self._goal
            )[0]
        return self._checked(out)
