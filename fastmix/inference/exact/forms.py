"""Setting up the two sums that give a predictive distribution where the survivors stand at one time."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from fastmix import questions
from fastmix.inference.exact.allocation import allocate, marginals
from fastmix.inference.exact.axes import axes_for, node_counts
from fastmix.inference.exact.factors import Factored, log_survival
from fastmix.inference.exact.tables import rows_of, tabulate
from fastmix.inference.stopping import checkpoint
from fastmix.models.functions import to_lanes
from fastmix_kernels.exact.allocation import AUTO
from fastmix_kernels.exact.binomials import predict_by_binomials
from fastmix_kernels.exact.search import Series
from fastmix_kernels.exact.series import predict_by_series
from fastmix_kernels.exact.statistics import HAZARD, REVERSED
from fastmix_kernels.runtime.arrays import Floats
from fastmix_kernels.runtime.lanes import WIDTH
from fastmix_kernels.runtime.slots import CUMULATIVE

#: Past this the factorials leave the range of a float.
MAX_FUTURE = 150
# Steps of the kernel in one call, of which a search makes some ten evaluations.
_WORK_PER_CALL = 1e7


def _signed_coefficients(s: int, m: int, most: int) -> list[float]:
    r = m - s + 1
    signed = ((-1) ** (n - r) * math.comb(n - 1, r - 1) * math.perm(m, n) if n >= r else 0 for n in range(most + 1))
    return list(map(float, signed))


class Form:
    """A form of the predictive distribution, for proper posteriors that need no lattice, and up to `most` future units.

    Attributes
    ----------
    work
        About the steps that one evaluation takes for each posterior.
    """

    work: Floats

    def __init__(self, posteriors: Factored, most: int, forms_with_nodes: tuple[int, ...]) -> None:
        self._posteriors, self._most = posteriors, most
        self._with_nodes = np.flatnonzero(np.isin(posteriors.factors["form"][0], forms_with_nodes))
        self._positions = [list(posteriors.owner).index(j) for j in self._with_nodes]
        # S(y)^u may turn anywhere, so these axes are not stretched; and it is as sharp as u more survivors.
        self._axes = axes_for(posteriors, questions.packed([]), 44.0, stretched=False)
        factors, self._shared = posteriors.factors[:, posteriors.owner], posteriors.shared.sum(axis=1)
        sharpness = factors["a"] + posteriors.own.sum(axis=2)[:, posteriors.owner] + self._shared[:, None] + most
        self._axes["step"] = 2 * math.pi / np.sqrt(60 * sharpness + 600)
        self._sizes = node_counts(self._axes)[:, self._positions]

    def _series(self, chosen: np.ndarray, coefficients: tuple[Floats, Floats]) -> Series:
        """A component without nodes of its own gets one, at the rate 1. Rates of 0 pad the rest."""
        posteriors, sizes = self._posteriors[chosen], self._sizes[chosen]
        allocation, (n, components) = allocate(posteriors, AUTO), posteriors.factors.shape
        k, nodes = np.arange(allocation.shared.max() + 1)[:, None], np.arange(sizes.max(initial=1))
        mass, rate = np.zeros((n, components, len(k), len(nodes))), np.zeros((n, components, len(nodes)))
        mass[..., 0] = rate[..., 0] = 1
        every = marginals(posteriors, self._axes[chosen]) if self._positions else None
        for j, position, size in zip(self._with_nodes, self._positions, sizes.T):
            assert every is not None
            rows = rows_of(every, slice(position, None, len(posteriors.owner)))
            (log_mass, t, _), present = tabulate(rows, size), nodes < size[:, None]
            base, log_rate = np.full(present.shape, -math.inf), np.zeros(present.shape)
            base[present], log_rate[present] = log_mass.ravel(), t.ravel()
            log_sf = log_survival(log_rate, posteriors.factors["h"][:, j, None], posteriors.factors["form"][0, j])
            given = base[:, None] + k * log_sf[:, None]
            given = np.exp(given - given.max(axis=2, keepdims=True))
            mass[:, j] = given / given.cumsum(axis=2)[..., -1:]
            rate[:, j] = np.where(present, np.maximum(np.exp(log_rate), 1e-300), 0)
        return Series(posteriors.factors, allocation.shared, allocation.work, mass, rate, *coefficients)

    def _coefficients(self, orders: Sequence[tuple[int, int]]) -> tuple[Floats, Floats]:
        raise NotImplementedError

    def _predict(self, series: Series, s: int, goals: Floats, out: Floats) -> None:
        raise NotImplementedError

    def run(self, chosen: np.ndarray, orders: Sequence[tuple[int, int]], log_odds: Floats, log_time: Floats) -> Floats:
        """Return [3, chosen, orders]: log times, the probability that each (s, m) comes later, and its error bound.

        The times are `log_time` [chosen, orders]; but where `log_odds` [orders] is not NaN, that is where the search
        starts for the time at which the log odds of coming sooner have this value.
        """
        coefficients, goals = self._coefficients(orders), to_lanes(log_odds)
        out = np.zeros((len(chosen), len(goals), 3, WIDTH))
        out[:, :, 0] = to_lanes(log_time).swapaxes(0, 1)
        size = max(1, int(_WORK_PER_CALL / (self.work[chosen].max() * len(goals))))
        for start in range(0, len(chosen), size):
            checkpoint()
            series = self._series(chosen[start : start + size], coefficients)
            self._predict(series, orders[0][0], goals, out[start : start + size])
        return out.transpose(2, 0, 1, 3).reshape(3, len(chosen), -1)[..., : len(orders)]


class TripleSeries(Form):
    """The papers' alternating series, for any orders at once."""

    def __init__(self, posteriors: Factored, most: int) -> None:
        super().__init__(posteriors, most, (REVERSED,))
        shared, components = self._shared, posteriors.h.shape[1]
        ways = (shared + 1) * (1 + (components > 2) * (components - 2) * shared / 2)
        self.work = (ways * most / 2 + (shared + 3) * (self._sizes.sum(axis=1) + 50)) * most

    def _coefficients(self, orders: Sequence[tuple[int, int]]) -> tuple[Floats, Floats]:
        known = {order: _signed_coefficients(*order, self._most) for order in set(orders)}
        return to_lanes(np.array([known[order] for order in orders]).T), np.empty((0, 0))

    def _predict(self, series: Series, s: int, goals: Floats, out: Floats) -> None:
        room = np.empty((3, series.mass.shape[2], self._most + 1, WIDTH))
        powers = np.empty((self._most + 1, series.rate.shape[2], WIDTH))
        predict_by_series(self._posteriors.model._packed(CUMULATIVE), series, goals, room, powers, out)


class Binomials(Form):
    """The form whose terms are all positive, for one or two components and one order, with m = `most`."""

    def __init__(self, posteriors: Factored, most: int) -> None:
        super().__init__(posteriors, most, (HAZARD, REVERSED))
        self.work = ((self._shared + 1) * 2 * most + (self._shared + 4) * self._sizes.sum(axis=1)) * most

    def _coefficients(self, orders: Sequence[tuple[int, int]]) -> tuple[Floats, Floats]:
        triangle = np.zeros((self._most + 1, self._most + 1))
        triangle[:, 0] = 1
        for above, row in itertools.pairwise(triangle):
            row[1:] = above[1:] + above[:-1]
        return np.empty((0, 0, WIDTH)), triangle

    def _predict(self, series: Series, s: int, goals: Floats, out: Floats) -> None:
        tops, table = np.empty((*series.mass.shape[1:3], self._most + 1, WIDTH)), np.empty((self._most + 1, s, WIDTH))
        predict_by_binomials(self._posteriors.model._packed(CUMULATIVE), series, goals, tops, table, out)
