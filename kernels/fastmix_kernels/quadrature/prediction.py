"""The law of a future failure Y, as the mean over weighted nodes of its law given the parameters.

Of m units that are running at the time t, the s-th fails after y with probability I_ρ(m - s + 1, s), for
ρ = R(y) / R(t). New units have t = 0. The model needs the slots DENSITY and SURVIVAL.
"""

import math
from typing import NamedTuple

from fastmix_kernels.likelihood.distribution import WHOLE, log_value
from fastmix_kernels.likelihood.records import (
    Model,
)
from fastmix_kernels.maths.elementary import exp, log, log1mexp, logaddexp
from fastmix_kernels.quadrature.masses import Masses, report, tally, whole
from fastmix_kernels.runtime.arrays import Floats
from fastmix_kernels.runtime.compiler import inner, kernel
from fastmix_kernels.runtime.lanes import Lanes, maximum, minimum, some, splat, where
from fastmix_kernels.runtime.slots import DENSITY, SURVIVAL
from fastmix_kernels.runtime.vectors import Vectors, zeros

#: The log time at which a search gives up, and calls the quantile 0 or infinite.
FAR = 709.0
#: What can be asked for: the time at which P(Y <= y) has given log odds; P(Y <= y); and the density.
QUANTILE, CDF, PDF = range(3)
# A search starts on about so many cells, and takes them all once its log odds are this near.
_FEW_CELLS, _NEAR = 12, 0.05
# Tails and densities smaller than this part of the whole are not refined for.
_FAINT = 1e-10
_SOONER, _LATER, _DENSITY = range(3)


class Futures(NamedTuple):
    """What is asked of each of n posteriors: arrays [n, rows]. A row whose `given` is NaN is passed over."""

    s: Floats
    m: Floats
    since: Floats  # log t
    given: Floats  # the log odds for a QUANTILE, and otherwise log y
    start: Floats  # the log of a y - t at which a search can start


@inner
def _given_parameters(
    model: Model, u: Vectors, s: float, m: float, since: float, y: float
) -> tuple[Lanes, Lanes, Lanes]:
    """Return the smaller of P(Y <= y) and P(Y > y) over m C(m - 1, s - 1), in logs; whether it is the first; and the
    log density over the same. The tail is summed from its largest term, so nothing cancels."""
    log_sf, log_pdf = log_value(model, WHOLE, SURVIVAL, u, splat(y)), log_value(model, WHOLE, DENSITY, u, splat(y))
    if since > -math.inf:
        running = maximum(log_value(model, WHOLE, SURVIVAL, u, splat(since)), -1e280)
        log_sf, log_pdf = minimum(log_sf - running, 0), log_pdf - running
    log_sf = maximum(log_sf, -1e290)
    log_cdf = maximum(log1mexp(log_sf), -1e290)
    common, early = (s - 1) * log_cdf + (m - s) * log_sf, log_cdf < log(s / (m + 1))
    count, odds = where(early, splat(s), m - s + 1), exp(where(early, log_cdf - log_sf, log_sf - log_cdf))
    term = tail = 1 / count
    while some(term > 1e-14 * tail):
        for _ in range(2):
            term *= odds * (m - count) / (count + 1)
            tail, count = tail + term, count + 1
    return common + where(early, log_cdf, log_sf), where(early, tail, -tail), common + log_pdf


@inner
def _law(
    model: Model,
    masses: Masses,
    u: Vectors,
    i: int,
    stride: int,
    s: float,
    m: float,
    since: float,
    y: float,
    sums: Vectors,
) -> None:
    """Tally both tails and the density in `sums` [3, groups + 1, 8], over every `stride`-th cell."""
    log_choices, sums[:] = math.lgamma(m + 1) - math.lgamma(s) - math.lgamma(m - s + 1), 0
    for cell in range(masses.edges[i], masses.edges[i + 1], stride):
        mass, base = masses.mass[cell], masses.log_mass[cell] + log_choices
        log_first, factor, log_density = _given_parameters(model, u[cell], s, m, since, y)
        tail = where(mass > 0, exp(base + log_first) * abs(factor), 0)
        tally(masses, i, cell, where(factor > 0, tail, mass - tail), sums[_SOONER])
        tally(masses, i, cell, where(factor > 0, mass - tail, tail), sums[_LATER])
        tally(masses, i, cell, where(mass > 0, exp(base + log_density), 0), sums[_DENSITY])


@inner
def _search(
    model: Model, masses: Masses, u: Vectors, i: int, row: int, asked: Futures, tolerance: float, sums: Vectors
) -> float:
    """Return the log of a quantile: Newton's method for the log odds against x = log(y - t), in a bracket."""
    s, m, since, x = asked.s[i, row], asked.m[i, row], asked.since[i, row], asked.start[i, row]
    low, high, reach = -math.inf, math.inf, 2.0
    stride = ((masses.edges[i + 1] - masses.edges[i]) // _FEW_CELLS) | 1
    for _ in range(400):
        _law(model, masses, u, i, stride, s, m, since, logaddexp(x, since), sums)
        sooner, later = whole(sums[_SOONER]), whole(sums[_LATER])
        miss = log(sooner) - log(later) - asked.given[i, row]
        step = -miss * sooner * later / ((sooner + later) * whole(sums[_DENSITY]) * exp(x))
        low, high = (x, high) if miss < 0 else (low, x)
        endless, pinned = low >= FAR or high <= -FAR, high - low <= 1e-15 * (1 + abs(x))
        if stride > 1 and (endless or pinned or not abs(miss) > _NEAR):
            x += step if abs(miss) <= _NEAR and abs(step) < 1 else 0.0
            stride, low, high, reach = 1, -math.inf, math.inf, 1.0
        elif miss != miss:
            break
        elif endless:
            return math.inf if low >= FAR else since
        elif pinned or abs(miss) * max(abs(miss), abs(step)) < tolerance:
            return logaddexp(x + (0.0 if pinned else step), since)
        elif low < x + step < high and abs(step) < (0.6 * (high - low) if high - low < math.inf else reach):
            x = min(max(x + step, -FAR), FAR)
        elif high - low < math.inf:
            x = (low + high) / 2
        else:
            x, reach = min(max(x - math.copysign(reach, miss), -FAR), FAR), 2 * reach
    return math.nan


@kernel
def predict(
    model: Model,
    masses: Masses,
    u: Vectors,
    what: int,
    asked: Futures,
    tolerance: float,
    out: Floats,
    imbalances: Floats,
) -> None:
    """Store what is asked in `out` [n, rows], and its `imbalances` [n, rows, waves + 1].

    A quantile is found to within about `tolerance` of itself.
    """
    sums = zeros(3, masses.waves.shape[1] + 1)
    for i in range(len(out)):
        for row in range(out.shape[1]):
            y = asked.given[i, row]
            if y != y:
                continue
            if what == QUANTILE:
                out[i, row] = exp(_search(model, masses, u, i, row, asked, tolerance, sums))
            else:
                _law(model, masses, u, i, 1, asked.s[i, row], asked.m[i, row], asked.since[i, row], y, sums)
            smaller = _SOONER if whole(sums[_SOONER]) < 0.5 else _LATER
            if what == PDF:
                out[i, row] = whole(sums[_DENSITY])
                report(masses, i, sums[_DENSITY], max(out[i, row], _FAINT * exp(-max(y, -FAR))), imbalances[i, row])
                continue
            if what == CDF:
                out[i, row] = whole(sums[_SOONER]) if smaller == _SOONER else 1 - whole(sums[_LATER])
            report(masses, i, sums[smaller], max(whole(sums[smaller]), _FAINT), imbalances[i, row])
