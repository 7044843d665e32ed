"""The median and the intervals of a quantity, from its values at weighted nodes.

Counting the nodes below a value converges slowly, as the integrand has a step. But exp(iωθ) is smooth, so the nodes
give the low frequencies of θ's density well, and a smooth density has no others. So the nodes are binned and filtered,
and of a ladder of cut-offs the one is taken that agrees best with its neighbours. That agreement is the error estimate.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastmix_kernels.exact.losses import ABSOLUTE, EQUAL_TAILED
from fastmix_kernels.runtime.arrays import Floats
from fastmix_kernels.runtime.lanes import WIDTH

# The scale is asinh((z - median) / (3 × interquartile range)), for z the log or the logit of θ.
_BINS, _EDGE = 2**13, 10.0
_STEP = 2 * _EDGE / _BINS
_PLACES = _STEP * np.arange(_BINS) - _EDGE
_FREQUENCIES = 2 * math.pi * np.fft.rfftfreq(_BINS, _STEP)
# Each also undoes the blur of sharing a node between two bins.
_FILTERS = np.exp(-(np.outer(0.07 * 0.75 ** np.arange(14), _FREQUENCIES) ** 12)) / np.sinc(np.fft.rfftfreq(_BINS)) ** 2


def _integrals(spectra: Floats) -> Floats:
    """Return the running integrals of densities given by their spectra."""
    waves = np.fft.irfft(-1j * spectra * (1 / np.where(_FREQUENCIES > 0, _FREQUENCIES, np.inf))) / _STEP
    return waves - waves[..., :1] + spectra[..., :1].real * (np.arange(_BINS) / _BINS)


class Smoothed:
    """The distribution of a quantity θ. It is a probability if `bounded`; `random` nodes add noise of their own."""

    def __init__(self, log_mass: Floats, log_value: Floats, bounded: bool, random: bool) -> None:
        self._mass, self._log_value, self._bounded, self._random = np.exp(log_mass), log_value, bounded, random
        z = log_value - np.log(-np.expm1(np.minimum(log_value, 0))) if bounded else log_value
        sample = np.flatnonzero(np.isfinite(z[:: WIDTH + 1])) * (WIDTH + 1)
        sample = sample[np.argsort(z[sample])]
        below = self._mass[sample].cumsum()
        low, centre, high = (
            np.interp(below[-1] * np.array([0.25, 0.5, 0.75]), below, z[sample]) if len(sample) else (0, 0, 1)
        )
        self._centre, self._scale = float(centre), max(3 * (high - low), 1e-300)
        self._place = np.arcsinh((z - self._centre) / self._scale)
        self._inside = abs(self._place) < _EDGE - 1
        self._spectra = _FILTERS * self._spectrum(self._mass)
        self._ladder = _integrals(self._spectra) + self._mass[self._place <= 1 - _EDGE].sum()
        self._changes = abs(np.diff(self._ladder, axis=0))
        self._rung = int(self._changes.max(axis=1).argmin())

    def _spectrum(self, weights: Floats) -> Any:
        part, index = np.modf((self._place[self._inside] + _EDGE) / _STEP)
        weights, index = weights[self._inside], index.astype(np.intp)
        return np.fft.rfft(
            np.bincount(index, weights * (1 - part), _BINS) + np.bincount(index + 1, weights * part, _BINS)
        )

    def _value(self, place: Floats) -> tuple[Floats, Floats]:
        """Return θ, and its derivative but for a constant."""
        z = self._centre + self._scale * np.sinh(place)
        value = 1 / (1 + np.exp(-z)) if self._bounded else np.exp(z)
        return value, value * np.cosh(place) / (1 + np.exp(z) if self._bounded else 1)

    def _quantiles(self, shares: ArrayLike) -> tuple[Floats, Floats]:
        """Return the places, and the density there."""
        cdf, density = self._ladder[self._rung], np.fft.irfft(self._spectra[self._rung]) / _STEP
        cell = np.searchsorted(np.maximum.accumulate(cdf), shares) - 1
        i = np.clip(cell, 0, _BINS - 2)
        x = np.clip((shares - cdf[i]) / (cdf[i + 1] - cdf[i]), 0, 1)
        x += np.clip(x * (1 - x) * _STEP * (density[i + 1] - density[i]) / (2 * (cdf[i + 1] - cdf[i])), -0.25, 0.25)
        place = np.where(cell == i, _PLACES[i] + _STEP * x, cell * math.inf)
        return place, np.interp(place, _PLACES, density)

    def _shortest(self, level: float) -> tuple[float, float]:
        """Return the probabilities below the shortest interval's ends."""
        below = (1 - level) / (1 + np.exp(-np.linspace(-8, 8, 4001)))
        places, density = self._quantiles(np.array([below, below + level]))
        value, slope = self._value(places)
        best = int(np.nan_to_num(value[1] - value[0], nan=math.inf, posinf=math.inf).argmin())
        if best in (0, len(below) - 1):
            return (1 - level, 1.0) if best else (0.0, level)
        near = slice(max(best - 10, 0), best + 11)
        excess = (density[0] / slope[0] - density[1] / slope[1])[near]
        low = np.interp(0, excess, below[near]) if (np.diff(excess) > 0).all() else below[best]
        return low, low + level

    def _choose_rung(self, places: Floats) -> float:
        """Take the cut-off that is best about these places, and return its error in probability."""
        near = (abs(_PLACES - np.clip(places, 1 - _EDGE, _EDGE - 1)[:, None]) < 0.1).any(axis=0)
        changes = self._changes[:, near].max(axis=1)
        self._rung = int(changes.argmin())
        return float(changes[self._rung])

    def answer(self, kind: int, level: float) -> tuple[Floats, float]:
        """Return the median and its risk, or an interval; and the error, as a part of the probability in a tail."""
        tail = 0.5 if kind == ABSOLUTE else (1 - level) / 2
        for _ in range(2):
            shares = np.array((tail, 1 - tail) if kind <= EQUAL_TAILED else self._shortest(level))
            inner = (shares > 0) & (shares < 1)
            error = self._choose_rung(self._quantiles(shares)[0][inner])
        places = self._quantiles(shares)[0]
        pair = np.where(inner, self._value(places)[0], np.exp([self._log_value.min(), self._log_value.max()]))
        for place in places[inner] if self._random else ():
            lanes = (self._mass * ((self._place <= place) - shares[places == place][0])).reshape(-1, WIDTH).sum(axis=0)
            error = max(error, lanes.std(ddof=1) * math.sqrt(WIDTH))
        if kind == ABSOLUTE:
            # E |θ - m| is E (θ - m) plus twice the shortfall below m, and θ - m is cut off smoothly far above m.
            gap = np.exp(self._log_value) - pair[0]
            tamed = self._mass * np.where(self._inside, gap, 0) * np.exp(-(np.maximum(self._place - places[0], 0) ** 8))
            running = _integrals(_FILTERS[self._rung] * self._spectrum(np.nan_to_num(tamed)))
            cell = int(np.clip((places[0] + _EDGE) / _STEP, 1, _BINS - 3))
            cubic = np.polyfit(_PLACES[cell - 1 : cell + 3] - _PLACES[cell], running[cell - 1 : cell + 3], 3)
            shortfall = (
                np.polyval(cubic, places[0] - _PLACES[cell]) + (self._mass * gap)[self._place <= 1 - _EDGE].sum()
            )
            excess = np.where(gap < 1e300, self._mass * gap, 0).sum()
            pair[1] = excess - 2 * shortfall
        return pair, error / tail
