"""Quasi-Monte Carlo nodes, for the quantities of posteriors that have too many parameters for a lattice.

Each lane is a Sobol sequence of its own, and how far they disagree measures the error.
"""

import math
from collections.abc import Iterator
from functools import cached_property, lru_cache

import numpy as np

from fastmix.inference.exact.allocation import allocate
from fastmix.inference.exact.factors import Factored, log_survival
from fastmix.inference.quadrature.rules import Accuracy, Nodes, Rule, normalised
from fastmix.inference.stopping import checkpoint
from fastmix_kernels.exact.allocation import AUTO, INTEGRAL, LATER, TERM
from fastmix_kernels.exact.statistics import FIXED, REVERSED
from fastmix_kernels.runtime.arrays import Flags, Floats, Integers
from fastmix_kernels.runtime.lanes import WIDTH

# Points in a lane, as powers of 2; the last is for up to 8 coordinates.
_FIRST_POINTS, _MOST_POINTS = 11, 17
# Each of these patterns of signs leaves of an integral about one standard error.
_WAVES = np.array([[[(-1.0) ** (n & i).bit_count() for i in range(WIDTH)]] for n in range(1, WIDTH)])
_TERMS = 96


@lru_cache(maxsize=2)
def _uniforms(dimensions: int, power: int) -> Floats:
    """Return [dimensions, points]: eight sequences, interleaved."""
    from scipy.stats import qmc

    lanes = [qmc.Sobol(dimensions, seed=lane).random_base2(power) for lane in range(WIDTH)]
    return np.stack(lanes, axis=-1).swapaxes(0, 1).reshape(dimensions, -1) + 2.0**-31


class _Points:
    """Each point picks the survivors' components, given which the coordinates are independent and log-concave.

    It then takes each coordinate from a logistic distribution with heavier tails, and is weighted to match.
    """

    def __init__(self, posterior: Factored) -> None:
        self._posterior, self._allocation = posterior, allocate(posterior, AUTO)

    def _counts(self, uniforms: Floats) -> Integers:
        """Return [K, points]: the survivors in each component, one component after another."""
        work, last = self._allocation.work[0], self._posterior.h.shape[1] - 1
        counts = np.zeros((last + 1, uniforms.shape[1]), np.int64)
        counts[last] = self._allocation.shared[0]
        for j in range(last):
            order = np.argsort(counts[last], kind="stable")
            left, starts = np.unique(counts[last, order], return_index=True)
            for n, points in zip(left, np.split(order, starts[1:])):
                chance = work[TERM, j, : n + 1] + work[LATER, j, n::-1]
                below = np.exp(chance - chance.max()).cumsum()
                counts[j, points] = np.searchsorted(below, uniforms[j, points] * below[-1])
            counts[last] -= counts[j]
        return counts

    @cached_property
    def _rate_peaks(self) -> list[tuple[Floats, Floats, Floats]]:
        """For each free rate and each k: the mode of its log, the curvature there, and the slope of its left tail."""
        peaks, k = [], np.arange(self._allocation.shared[0] + 1)
        for factor, own in zip(self._posterior.factors[0], self._posterior.own[0].sum(axis=1)):
            a, b, h = factor["a"], factor["b"], factor["h"]
            if factor["form"] == REVERSED:
                low, high = np.zeros(len(k)), a + k + own
                for _ in range(50):
                    middle = (low + high) / 2
                    z = np.clip(middle * h / b, 1e-300, 700)
                    share = z / np.expm1(z)
                    rising = a + (k + own) * share > middle
                    low, high = np.where(rising, middle, low), np.where(rising, high, middle)
                slope = a + (k + own) * (h < math.inf)
                peaks.append((np.log(middle / b), middle + (k + own) * share * np.maximum(z + share - 1, 0), slope))
            elif factor["form"] != FIXED:
                peaks.append((np.log(a / (b + k * min(h, 1e290))), a + 0.0 * k, a + 0.0 * k))
        return peaks

    def draw(self, power: int) -> tuple[Floats, Floats]:
        """Return the coordinates [cells, D, 8] and the log masses [cells, 8] of 2^power cells."""
        from scipy.special import betaln

        posterior, size = self._posterior, len(self._posterior.owner)
        factors, sticks, picks = posterior.factors[0], posterior.model._sticks, posterior.h.shape[1] - 1
        uniforms = _uniforms(picks + size, power)
        counts = self._counts(uniforms)
        v = uniforms[picks:]
        u, log_mass = np.log(v / (1 - v)), -np.log(v * (1 - v)).sum(axis=0)
        for position, j in enumerate(posterior.owner):
            checkpoint()
            k, own = counts[j], factors[j]
            c, rest = own["c"] + k, factors["c"][j + 1 :].sum() + counts[j + 1 :].sum(axis=0)
            if position < sticks:
                mode, curvature, slope = (part[k] for part in self._rate_peaks[position])
            else:
                mode, curvature, slope = np.log(c / rest), c * rest / (c + rest), np.minimum(c, rest)
            scale = np.maximum(0.8 / np.sqrt(curvature), 2 / slope)
            t = u[position] = mode + scale * u[position]
            if position < sticks:
                held = (k + posterior.own[0, j].sum()) * log_survival(t, own["h"], own["form"])
                height = (
                    own["a"] * t
                    - own["b"] * np.exp(np.minimum(t, 600))
                    + held
                    - self._allocation.work[0, INTEGRAL, j, k]
                )
            else:
                height = -c * np.logaddexp(0, -t) - rest * np.logaddexp(0, t) - betaln(c, rest)
            log_mass += height + np.log(scale)
        return np.ascontiguousarray(u.reshape(size, -1, WIDTH).swapaxes(0, 1)), log_mass.reshape(-1, WIDTH)


class Sobol(Rule):
    """For posteriors whose shared survivors stand at one time. Each has so many points that it is laid by itself."""

    def __init__(self, posteriors: Factored, accuracy: Accuracy) -> None:
        super().__init__(posteriors.model, accuracy)
        self._posteriors, self._power = posteriors, np.full(len(posteriors), _FIRST_POINTS)

    def lay(self, chosen: Integers) -> Iterator[Nodes]:
        for i in chosen:
            u, log_mass = _Points(self._posteriors[i : i + 1]).draw(int(self._power[i]))
            group, edges = np.zeros(len(u), np.int64), np.array([0, len(u)])
            yield Nodes(np.array([i]), normalised(log_mass, group, edges, _WAVES, np.array([math.inf])), u)

    def errors(self, nodes: Nodes, imbalances: Floats) -> Floats:
        return np.sqrt((imbalances[..., :-1] ** 2).mean(axis=-1, keepdims=True))

    def refine(self, nodes: Nodes, errors: Floats, quantile_excess: Floats) -> Flags:
        self._power[nodes.chosen] += 2
        room = 2.0 ** self._power[nodes.chosen] * max(len(self.model.parameters), 8) <= 2**_MOST_POINTS * 8
        return room & ((errors[:, 0] > self.accuracy.goal) | (quantile_excess[:, 0] > 1))

    def terms(self, nodes: Nodes) -> Integers:
        return np.full(len(nodes.chosen), _TERMS)
