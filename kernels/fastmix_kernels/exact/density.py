"""The exact posterior's joint density, for lattices.

It is a term for each component, plus Σ_times shared · log Σ_j p_j S_j. Positions are the coordinates themselves.
"""

import math
from typing import Any, NamedTuple

from fastmix_kernels.exact.marginals import log_survival
from fastmix_kernels.exact.memo import FIRST, Memo, look_up, stick
from fastmix_kernels.exact.statistics import FIXED, REVERSED
from fastmix_kernels.maths.elementary import exp, expm1, log, logaddexp
from fastmix_kernels.quadrature.lattice import lattice_layer
from fastmix_kernels.quadrature.modes import mode_finder
from fastmix_kernels.runtime.arrays import Floats
from fastmix_kernels.runtime.compiler import inline, inner
from fastmix_kernels.runtime.lanes import Lanes, maximum, some, splat, where
from fastmix_kernels.runtime.vectors import Vectors, scratch, zeros

# A logarithm costs as much as twenty products, so the survivors' factors are multiplied until they fall below this.
# A single factor below it is taken in logs throughout.
_SMALL = 1e-70
# A factor with a higher power than this takes a logarithm of its own.
_FEW = 3


class Factors(NamedTuple):
    """The arrays of `Factored`, and room."""

    factors: Any  # [n, K] of FACTOR
    shared: Floats  # [n, times]
    own: Floats  # [n, K, times]
    h: Floats  # [n, K, times]
    memo: Memo  # for each component, its own term and its S at each time; and then for each stick
    mixed: Vectors  # [times, 8]


@inner
def _component(posteriors: Factors, i: int, j: int, log_rate: Lanes, out: Vectors) -> None:
    """Store a component's own term of the log density, and its S at each time."""
    factor, rate = posteriors.factors[i, j], maximum(exp(log_rate), 1e-300)
    out[0] = splat(0) if factor.form == FIXED else factor.a * log_rate - factor.b * rate
    for row in range(posteriors.shared.shape[1]):
        h, own = posteriors.h[i, j, row], posteriors.own[i, j, row]
        out[1 + row] = -expm1(-h * rate) if factor.form == REVERSED else exp(-h * rate)
        if own != 0:
            out[0] += own * log_survival(log_rate, h, 1.0)


@inner
def _log_mixed(posteriors: Factors, i: int, row: int, log_rate: Vectors, log_weight: Vectors) -> Lanes:
    """Return log Σ_j p_j S_j at one time, where the sum may underflow."""
    mixed = splat(-math.inf)
    for j in range(len(log_rate)):
        backwards = 1.0 if posteriors.factors[i, j].form == REVERSED else 0.0
        mixed = logaddexp(mixed, log_weight[j] + log_survival(log_rate[j], posteriors.h[i, j, row], backwards))
    return mixed


@inline
def exact_density(posteriors: Factors, i: int, z: Vectors, u: Vectors) -> Lanes:
    factors, mixed, n, sticks = posteriors.factors[i], posteriors.mixed, posteriors.factors.shape[1], 0
    log_rate, log_weight, height, left, log_left = zeros(n), scratch(n), splat(0), splat(1), splat(0)
    for j in range(n):
        if factors[j].form != FIXED:
            log_rate[j], sticks = z[sticks], sticks + 1
    u[:], mixed[:] = z, 0
    for j in range(n):
        if sticks == len(z):
            weight, log_weight[j] = splat(exp(factors[j].log_weight)), factors[j].log_weight
        elif j < n - 1:
            shares = stick(posteriors.memo, n + j, z[sticks + j])
            weight, log_weight[j] = left * shares[0], log_left + shares[2]
            left, log_left = left * shares[1], log_left + shares[3]
        else:
            weight, log_weight[j] = left, log_left
        entry, new = look_up(posteriors.memo, j, i, log_rate[j])
        if new:
            _component(posteriors, i, j, log_rate[j], entry[FIRST:])
        height += entry[FIRST] + factors[j].c * log_weight[j]
        for row in range(len(mixed)):
            mixed[row] += weight * entry[FIRST + 1 + row]
    product, multiplied = splat(1), False
    for row in range(len(mixed)):
        units = posteriors.shared[i, row]
        if units == 0:
            continue
        if some(mixed[row] < _SMALL):
            height += units * _log_mixed(posteriors, i, row, log_rate, log_weight)
        elif units > _FEW:
            height += units * log(mixed[row])
        else:
            for _ in range(int(units)):
                product, multiplied = product * mixed[row], True
            if some(product < _SMALL):
                height, product = height + log(product), splat(1)
    if multiplied:
        height += log(product)
    return where(height < math.inf, height, -math.inf)


find_modes, lay = mode_finder(exact_density), lattice_layer(exact_density)
