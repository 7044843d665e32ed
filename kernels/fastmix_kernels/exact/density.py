"""The exact posterior's joint density, for lattices.

It is a term for each component, plus Σ_times shared · log Σ_j p_j S_j. Positions are the coordinates themselves.
"""

import math
from typing import Any, NamedTuple

from fastmix_kernels.exact.marginals import log_survival
from fastmix_kernels.exact.statistics import FIXED, REVERSED
from fastmix_kernels.maths.elementary import exp, expm1, log, sigmoid, sigmoid_complement, softplus
from fastmix_kernels.quadrature.lattice import lattice_layer
from fastmix_kernels.quadrature.modes import mode_finder
from fastmix_kernels.runtime.arrays import Floats
from fastmix_kernels.runtime.compiler import inline, inner
from fastmix_kernels.runtime.lanes import Lanes, maximum, minimum, some, splat, where
from fastmix_kernels.runtime.vectors import Vectors, scratch

# A logarithm costs as much as twenty products, so the survivors' factors are multiplied until they fall below this.
_SMALL = 1e-100
# A factor with a higher power than this takes a logarithm of its own.
_FEW = 3


class Factors(NamedTuple):
    """The arrays of `Factored`."""

    factors: Any  # [n, K] of FACTOR
    shared: Floats  # [n, times]
    own: Floats  # [n, K, times]
    h: Floats  # [n, K, times]


@inline
def _mixed(posteriors: Factors, i: int, row: int, rate: Vectors, weight: Vectors) -> tuple[Lanes, Lanes]:
    """Return (e, f) with Σ_j p_j S_j = f exp(e) at one time, so that f does not underflow."""
    factors, n = posteriors.factors[i], len(rate)
    if n == 2 and factors[0].form != REVERSED and factors[1].form != REVERSED:
        first, second = rate[0] * posteriors.h[i, 0, row], rate[1] * posteriors.h[i, 1, row]
        ratio = exp(-abs(first - second))
        mixed = where(first < second, weight[0] + weight[1] * ratio, weight[1] + weight[0] * ratio)
        return -minimum(first, second), mixed
    least, mixed = splat(math.inf), splat(0)
    for j in range(n):
        least = minimum(least, splat(0) if factors[j].form == REVERSED else rate[j] * posteriors.h[i, j, row])
    for j in range(n):
        z = rate[j] * posteriors.h[i, j, row]
        mixed += weight[j] * (-expm1(-z) if factors[j].form == REVERSED else exp(least - z))
    return -least, mixed


@inner
def exact_density(posteriors: Factors, i: int, z: Vectors, u: Vectors) -> Lanes:
    factors = posteriors.factors[i]
    rate, weight, height, position = scratch(len(factors)), scratch(len(factors)), splat(0), 0
    u[:] = z
    for j in range(len(factors)):
        rate[j] = 1
        if factors[j].form == FIXED:
            continue
        rate[j] = maximum(exp(z[position]), 1e-300)
        height += factors[j].a * z[position] - factors[j].b * rate[j]
        for row in range(posteriors.own.shape[2] if factors[j].form == REVERSED else 0):
            if posteriors.own[i, j, row] != 0:
                height += posteriors.own[i, j, row] * log_survival(z[position], posteriors.h[i, j, row], 1.0)
        position += 1
    left, log_left = splat(1), splat(0)
    for j in range(len(factors)):
        if position == len(z):
            weight[j] = exp(factors[j].log_weight)
        elif position + j < len(z):
            logit = z[position + j]
            weight[j], height = left * sigmoid(logit), height + factors[j].c * (log_left - softplus(-logit))
            left, log_left = left * sigmoid_complement(logit), log_left - softplus(logit)
        else:
            weight[j], height = left, height + factors[j].c * log_left
    product = splat(1)
    for row in range(posteriors.shared.shape[1]):
        units = posteriors.shared[i, row]
        if units == 0:
            continue
        exponent, mixed = _mixed(posteriors, i, row, rate, weight)
        height += units * exponent
        if units > _FEW or some(mixed < 1e-60):
            height += units * log(maximum(mixed, 1e-300))
            continue
        for _ in range(int(units)):
            product *= mixed
        if some(product < _SMALL):
            height, product = height + log(product), splat(1)
    height += log(product)
    return where(height < math.inf, height, -math.inf)


find_modes, lay = mode_finder(exact_density), lattice_layer(exact_density)
