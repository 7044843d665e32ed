"""How many of N survivors at one time belong to each component.

The numbers k_j, which add up to N, have posterior probability proportional to Π_j (c_j)_k I_j(k) / k!, where
I(k) = E S(λ)^k under λ ~ Gamma(a, b); with known weights p^k stands for the rising factorial (c)_k. Everything here is
a sequence over k, in logs, in a row with places to spare.
"""

import math
from typing import Any

from fastmix_kernels.exact.statistics import FIXED, HAZARD
from fastmix_kernels.maths.elementary import exp, expm1, log, log1mexp, log1p, sqrt
from fastmix_kernels.maths.special import LOG_SQRT_2PI, lgamma, stirling_error
from fastmix_kernels.runtime.arrays import Floats, Integers
from fastmix_kernels.runtime.compiler import inner, kernel
from fastmix_kernels.runtime.lanes import WIDTH, Lanes, largest, maximum, minimum, ramp, some, splat, traced, where
from fastmix_kernels.runtime.vectors import load, store

AUTO, ALTERNATING, REGROUPED = range(3)
#: The planes of the working array: log I_j(k); the bound on its relative error; log((c)_k I_j(k) / k!); the
#: convolutions of those sequences after j and before j; and the log probability that k_j = k.
INTEGRAL, ERROR, TERM, LATER, EARLIER, PROBABILITY = range(6)
N_PLANES = 6
#: The relative error that the series may leave in the posterior.
TOLERANCE = 1e-10
_ROUNDING = 2.0**-53


@traced()
def log_gamma_peak(a: Lanes) -> Lanes:
    """The log density of log λ at its mode, for λ ~ Gamma(a, b)."""
    return where(a < 8, a * log(a) - a - lgamma(a), 0.5 * log(a) - LOG_SQRT_2PI - stirling_error(a))


@inner
def _alternating(a: float, ratio: float, k: Lanes) -> tuple[Lanes, Lanes]:
    """Return the log of Σ_i (-1)^i C(k, i) (1 + i h / b)^-a, and a bound on its relative error.

    The common factor Γ(a) / b^a stays outside, in logs, and each term is its predecessor times a ratio, so that the
    signed sum overflows only long after it has cancelled. Where no digit is left, the value is an upper bound.
    """
    term, signed, bound, exponent = splat(1), splat(1), splat(_ROUNDING), 0.0
    for i in range(int(largest(k))):
        fall = a * log1p(ratio / (1 + i * ratio))
        exponent += fall
        term *= (i - k) / (i + 1) * exp(-fall)
        signed += term
        bound += abs(term) * (_ROUNDING * (2 + 2 * i + 2 * exponent))
    sound = signed > 2 * bound
    return log(where(sound, signed, where(bound < 0.3, 3 * bound, 1))), where(sound, bound / signed, 1)


@inner
def _regrouped(a: float, ratio: float, k: Lanes) -> tuple[Lanes, Lanes]:
    """Return log E (1 - exp(-λ h))^k for k >= 1, and an estimate of its relative error.

    The integrand is log-concave in d = log(λ b / a). Each lane takes the trapezoid rule about its own peak, and the
    difference between the even and the odd nodes is about the square root of the rule's error.
    """
    low, high, peak, share = splat(0), log1p(k / a), splat(0), splat(0)
    while some((high - low) * sqrt(a + k) > 0.01):
        peak = 0.5 * (low + high)
        z = minimum(a * ratio * exp(peak), 700)
        share = z / expm1(z)
        rising = k * share > a * expm1(peak)
        low, high = where(rising, peak, low), where(rising, high, peak)
    z = minimum(a * ratio * exp(peak), 700)
    step, top = 1 / (2.2 * sqrt(a * exp(peak) + k * share * maximum(z + share - 1, 0)) + 3), splat(0)
    area, error = splat(0), splat(1)
    for _ in range(8):
        area, signed = splat(0), splat(0)
        for direction in range(-1, 2, 2):
            node, term = max(direction, 0), splat(1)
            while some(term > 1e-18):
                d = peak + node * step
                height = a * (d - expm1(d)) + k * log1mexp(-a * ratio * exp(d))
                if node == 0:
                    top = height
                term = exp(height - top)
                area, signed, node = area + term, signed + (1 - 2 * (node & 1)) * term, node + direction
        area, error = area * step, (signed / area) * (signed / area)
        if not some(error > 1e-14):
            break
        step *= 0.5
    return top + log(area) + log_gamma_peak(a), error


@kernel
def integrate(factors: Any, shared: Integers, series: int, work: Floats) -> None:
    """Fill the planes up to TERM of `work` [n, N_PLANES, K, most survivors + 16], which starts as zeros."""
    for i in range(len(factors)):
        for j in range(factors.shape[1]):
            factor, n, summing = factors[i, j], shared[i], series != REGROUPED
            for first in range(1, n + 1, WIDTH):
                k = minimum(ramp() + first, n)
                value, error = splat(0), splat(0)
                if factor.form == FIXED:
                    value = -k * factor.h
                elif factor.form == HAZARD:
                    value = -factor.a * log1p(k * (factor.h / factor.b))
                elif factor.h == 0:
                    value = splat(-math.inf)
                elif factor.h < math.inf:
                    if summing:
                        value, error = _alternating(factor.a, factor.h / factor.b, k)
                        summing = series == ALTERNATING or (first < 100 and not some(error > 0.01 * TOLERANCE))
                    if not summing:
                        value, error = _regrouped(factor.a, factor.h / factor.b, k)
                store(value, work, i, INTEGRAL, j, first)
                store(error, work, i, ERROR, j, first)
            rising, lost = 0.0, 0.0
            for count in range(n + 1):
                work[i, TERM, j, count] = rising + work[i, INTEGRAL, j, count]
                change = factor.log_weight + math.log((factor.c + count if factor.c > 0 else 1.0) / (count + 1)) - lost
                rising, lost = rising + change, ((rising + change) - rising) - change


@kernel
def convolve(work: Floats, shared: Integers, plane: int, j: int, other_plane: int, other: int, out: Floats) -> None:
    """Store in `out[i, k]` log Σ_r exp(work[i, plane, j, r] + work[i, other_plane, other, k - r])."""
    for i in range(len(work)):
        for k in range(0, shared[i] + 1, WIDTH):
            top, scaled = splat(-1e300), splat(0)
            for summing in range(2):
                for r in range(min(k + WIDTH, shared[i] + 1)):
                    # Where r > k the load begins in the previous row's spare places, and those lanes are masked.
                    term = work[i, plane, j, r] + load(work, i, other_plane, other, k - r)
                    term = where(ramp() >= r - k, term, -math.inf)
                    if not summing:
                        top = maximum(top, term)
                    elif some(term > top - 42):
                        scaled += exp(term - top)
            store(top + log(scaled), out, i, k)
