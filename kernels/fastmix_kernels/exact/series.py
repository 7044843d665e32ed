"""Prediction by the triple series.

The s-th of m future failures comes after y with probability Σ_n (-1)^(n - r) C(n - 1, r - 1) C(m, n) E R(y)^n, where
r = m - s + 1. Given how many survivors each component holds, the weights and the rates are independent, so E R^n / n!
is a convolution over the components of the sequences (c + k)_u E S(y)^u / u!. The lanes hold eight times y.
"""

import math

from fastmix_kernels.exact.allocation import LATER, PROBABILITY, TERM
from fastmix_kernels.exact.search import NEGLIGIBLE, Series, predictor
from fastmix_kernels.exact.statistics import FIXED, HAZARD
from fastmix_kernels.likelihood.distribution import slot_value
from fastmix_kernels.likelihood.records import Model
from fastmix_kernels.maths.elementary import exp, expm1, log1p
from fastmix_kernels.runtime.compiler import inner
from fastmix_kernels.runtime.lanes import Lanes, splat
from fastmix_kernels.runtime.slots import CUMULATIVE
from fastmix_kernels.runtime.vectors import Vectors, zeros


@inner
def _own_moments(series: Series, i: int, j: int, k: int, h: Lanes, powers: Vectors, out: Vectors) -> None:
    """Store E S(y)^u for each u, given that component j holds k survivors."""
    factor = series.factors[i, j]
    ratio = h / (factor.b + (k * factor.h if k else 0.0))
    out[0] = 1
    for u in range(1, len(out)):
        moment = splat(0)
        if factor.form == HAZARD:
            moment = exp(-factor.a * log1p(u * ratio))
        elif factor.form == FIXED:
            moment = powers[0, 0] * out[u - 1]
        else:
            for node in range(series.rate.shape[2]):
                moment += series.mass[i, j, k, node] * powers[u, node]
        out[u] = moment


@inner
def _survival(
    model: Model, series: Series, i: int, row: int, y: Lanes, room: Vectors, powers: Vectors
) -> tuple[Lanes, Lanes]:
    """Return the series and a bound on its rounding error.

    `room` is [3, survivors + 1, m + 1, 8], and `powers` [m + 1, nodes, 8].
    """
    last, shared, size = len(model.components) - 1, series.shared[i], room.shape[2]
    origin, logs, concentration = zeros(len(model.domain)), series.allocation[i], float(shared)
    free = model.sticks < len(model.domain)
    for j in range(last + 1):
        concentration += series.factors[i, j].c
    # sums[n] is the sequence of the components from j on, given that they hold n survivors between them.
    sums, later, own = room[0], room[1], room[2, 0]
    for j in range(last, -1, -1):
        factor, h = series.factors[i, j], slot_value(model, j, CUMULATIVE, origin, y)
        if factor.form == FIXED:
            powers[0, 0] = -expm1(-h) if model.components[j].reversed else exp(-h)
        elif factor.form != HAZARD:
            for node in range(series.rate.shape[2]):
                sf, power = -expm1(-series.rate[i, j, node] * h), splat(1)
                for u in range(1, size):
                    power *= sf
                    powers[u, node] = power
        sums, later = later, sums
        sums[: shared + 1] = 0
        for k in range(shared + 1):
            if logs[PROBABILITY, j, k] < NEGLIGIBLE:
                continue
            _own_moments(series, i, j, k, h, powers, own)
            rising = 1.0
            for u in range(1, size):
                rising *= ((factor.c + k + u - 1) / concentration if free else math.exp(factor.log_weight)) / u
                own[u] *= rising
            if j == last:
                sums[k] = own
                continue
            for n in range(k if j else shared, shared + 1):
                chance = (
                    logs[TERM, j, k] + logs[LATER, j, n - k] - logs[LATER, j - 1, n] if j else logs[PROBABILITY, 0, k]
                )
                if not chance > NEGLIGIBLE:
                    continue
                chance = math.exp(chance)
                for u in range(size):
                    term = splat(0)
                    for v in range(u + 1):
                        term += own[v] * later[n - k, u - v]
                    sums[n, u] += chance * term
    signed, bound, scale = splat(0), splat(1e-17), 1 / sums[shared, 0]
    for n in range(1, size):
        scale *= concentration / (concentration + n - 1) if free else 1.0
        term = series.coefficients[row, n] * (scale * sums[shared, n])
        signed, bound = signed + term, bound + abs(term) * (2.0**-53 * (8 + 2 * n))
    return signed, bound


predict_by_series = predictor(_survival)
