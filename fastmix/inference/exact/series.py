"""Setting up the triple series of prediction."""

import math
from collections.abc import Sequence

import numpy as np

from fastmix.families.functions import to_lanes
from fastmix.inference.exact import questions
from fastmix.inference.exact.allocation import allocate, marginals
from fastmix.inference.exact.axes import axes_for, node_counts
from fastmix.inference.exact.factors import Factored
from fastmix.inference.exact.rules import log_survival
from fastmix.inference.exact.tables import rows_of, tabulate
from fastmix_kernels.exact_allocation import AUTO
from fastmix_kernels.exact_series import Series, predict_by_series
from fastmix_kernels.exact_statistics import REVERSED
from fastmix_kernels.lanes import WIDTH
from fastmix_kernels.records import Floats
from fastmix_kernels.slots import CUMULATIVE

#: Past this the factorials leave the range of a float.
MAX_FUTURE = 150
# Steps of the kernel in one call, of which a search makes some ten evaluations.
_WORK_PER_CALL = 1e7


def _coefficients(s: int, m: int, most: int) -> list[float]:
    r = m - s + 1
    signed = ((-1) ** (n - r) * math.comb(n - 1, r - 1) * math.perm(m, n) if n >= r else 0 for n in range(most + 1))
    return list(map(float, signed))


class TripleSeries:
    """The series for proper posteriors that need no grid, and for up to `most` future units."""

    def __init__(self, posteriors: Factored, most: int) -> None:
        self._posteriors, self._most = posteriors, most
        self._reversed = np.flatnonzero(posteriors.factors["form"][0] == REVERSED)
        self._positions = [list(posteriors.owner).index(j) for j in self._reversed]
        # S(y)^u may turn anywhere, so these axes are not stretched; and it is as sharp as u more survivors.
        self._axes = axes_for(posteriors, questions.packed([]), 44.0, stretched=False)
        factors, shared = posteriors.factors[:, posteriors.owner], posteriors.shared.sum(axis=1)
        sharpness = factors["a"] + posteriors.own.sum(axis=2)[:, posteriors.owner] + shared[:, None] + most
        self._axes["step"] = 2 * math.pi / np.sqrt(60 * sharpness + 600)
        self._sizes = node_counts(self._axes)[:, self._positions]
        ways = (shared + 1) * (1 + (posteriors.h.shape[1] > 2) * (posteriors.h.shape[1] - 2) * shared / 2)
        #: About the steps that one evaluation takes for each posterior.
        self.work = (ways * most / 2 + (shared + 3) * (self._sizes.sum(axis=1) + 50)) * most

    def _series(self, chosen: np.ndarray, coefficients: Floats) -> Series:
        posteriors, sizes = self._posteriors[chosen], self._sizes[chosen]
        allocation, (n, components) = allocate(posteriors, AUTO), posteriors.factors.shape
        k, nodes = np.arange(allocation.shared.max() + 1)[:, None], np.arange(sizes.max(initial=0))
        mass, rate = np.zeros((n, components, len(k), len(nodes))), np.ones((n, components, len(nodes)))
        every = marginals(posteriors, self._axes[chosen]) if len(nodes) else None
        for j, position, size in zip(self._reversed, self._positions, sizes.T):
            assert every is not None
            rows = rows_of(every, slice(position, None, len(posteriors.owner)))
            (log_mass, t, _), present = tabulate(rows, size)[0], nodes < size[:, None]
            base, log_rate = np.full(present.shape, -math.inf), np.zeros(present.shape)
            base[present], log_rate[present] = log_mass, t
            log_sf = log_survival(log_rate, posteriors.factors["h"][:, j, None], REVERSED)
            given = base[:, None] + k * log_sf[:, None]
            given = np.exp(given - given.max(axis=2, keepdims=True))
            mass[:, j], rate[:, j] = given / given.cumsum(axis=2)[..., -1:], np.exp(log_rate)
        return Series(posteriors.factors, allocation.shared, allocation.work, mass, rate, coefficients)

    def run(self, chosen: np.ndarray, orders: Sequence[tuple[int, int]], log_odds: Floats, log_time: Floats) -> Floats:
        """Return [3, chosen, orders]: log times, the probability that each (s, m) comes later, and its error bound.

        The times are `log_time` [chosen, orders]; but where `log_odds` [orders] is not NaN, that is where the search
        starts for the time at which the log odds of coming sooner have this value.
        """
        known = {order: _coefficients(*order, self._most) for order in set(orders)}
        coefficients, goals = to_lanes(np.array([known[order] for order in orders]).T), to_lanes(log_odds)
        out = np.zeros((len(chosen), len(goals), 3, WIDTH))
        out[:, :, 0] = to_lanes(log_time).swapaxes(0, 1)
        model = self._posteriors.model._packed(CUMULATIVE)
        size = max(1, int(_WORK_PER_CALL / (self.work[chosen].max() * len(goals))))
        for start in range(0, len(chosen), size):
            series = self._series(chosen[start : start + size], coefficients)
            room = np.empty((3, series.mass.shape[2], self._most + 1, WIDTH))
            powers = np.empty((self._most + 1, max(series.rate.shape[2], 1), WIDTH))
            predict_by_series(model, series, goals, room, powers, out[start : start + size])
        return out.transpose(2, 0, 1, 3).reshape(3, len(chosen), -1)[..., : len(orders)]
