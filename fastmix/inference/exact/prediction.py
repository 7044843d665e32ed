"""Two-sample prediction from an exact posterior: by a sum where its error bound allows, else by nodes."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from fastmix.inference.exact.factors import Factored
from fastmix.inference.exact.forms import MAX_FUTURE, Binomials, TripleSeries
from fastmix.inference.exact.rules import rule_for
from fastmix.inference.predictive import ByNodes, Predictive
from fastmix_kernels.exact.allocation import ALTERNATING, REGROUPED
from fastmix_kernels.exact.binomials import MAX_UNITS
from fastmix_kernels.exact.search import FAR
from fastmix_kernels.runtime import reasons
from fastmix_kernels.runtime.arrays import Floats

#: The most that the series' error bound may be, as a part of the smaller tail.
TOLERANCE = 1e-7
# The most steps for one evaluation of the series: where a grid could serve instead, and where only Sobol points could.
_MOST_WORK = (3e6, 1e8)


def _by_series(
    posteriors: Factored, orders: Sequence[tuple[int, int]], log_odds: Floats, log_time: Floats, series: int
) -> tuple[Floats, Any, Any]:
    """Return `Form.run`'s first two arrays, where they are sound, and where the series has cancelled."""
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
    if len(simple) and not several and series != ALTERNATING:
        left = ~(out[2, simple] <= TOLERANCE * np.minimum(out[1, simple], 1 - out[1, simple]))
        for order in dict.fromkeys(
            order for order, some in zip(orders, left.any(axis=0)) if some and order[1] <= MAX_UNITS
        ):
            columns, form = np.flatnonzero([one == order for one in orders]), Binomials(posteriors[simple], order[1])
            if (chosen := np.flatnonzero(left[:, columns].any(axis=1) & (form.work <= 10 * _MOST_WORK[0]))).size:
                cells = simple[chosen, None], columns
                out[:, cells[0], cells[1]] = form.run(
                    chosen, [order] * len(columns), log_odds[columns], log_time[cells]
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
            nodes = ByNodes(posteriors.model, rule_for(posteriors[i : i + 1], goal))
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
    def __init__(self, posterior: Factored, s: int, m: int, series: int, goal: float) -> None:
        super().__init__(posterior.model, s, m)
        self._posterior, self._series, self._goal = posterior, series, goal

    @cached_property
    def _nodes(self) -> ByNodes:
        return ByNodes(self._model, rule_for(self._posterior, self._goal))

    def _refusal(self, code: int) -> str:
        if code == reasons.CANCELLATION:
            return (
                f"The triple series for Y(s={self.s}, m={self.m}) cancels: its rounding error may exceed "
                f"{TOLERANCE:g}. Use series='auto' or 'regrouped'."
            )
        return f"{super()._refusal(code)} Use the method mcmc."

    def _cdfs(self, log_times: Floats) -> Floats:
        orders, log_odds = [(self.s, self.m)] * len(log_times), np.full(len(log_times), math.nan)
        (_, later), sound, cancelled = _by_series(self._posterior, orders, log_odds, log_times[None], self._series)
        found, left = (
            np.where(cancelled[0], reasons.refused(reasons.CANCELLATION), 1 - later[0]),
            ~(sound | cancelled)[0],
        )
        if left.any():
            found[left] = super()._cdfs(log_times[left])
        return found

    def _quantiles(self, log_odds: Floats) -> Floats:
        return quantiles(self._posterior, [(self.s, self.m)] * len(log_odds), log_odds, self._series, self._goal)[0]
