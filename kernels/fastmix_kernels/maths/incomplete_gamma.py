"""log Q(a, z), the upper regularised incomplete gamma function, and three derivatives in the shape a.

The smaller tail, P below z = a + 1 and Q above, is z^a exp(-z) / Γ(a + 1) times a factor. That factor is a series for
P and a continued fraction for Q. Both take about √a steps where z is near a, so there a large shape takes a fixed
quadrature instead, and no route has more than about 110 steps. A lane's result never depends on its neighbours.

A *jet* is a tuple of a value and its derivatives in a.
"""

import math
from typing import Any

import numpy as np
from numba import types

from fastmix_kernels.maths.elementary import exp, expm1, floor, log, log1mexp, log1p, sqrt
from fastmix_kernels.maths.special import (
    LOG_SQRT_2PI,
    digamma,
    lgamma,
    lgamma1p,
    stirling_error,
    tetragamma,
    trigamma,
)
from fastmix_kernels.runtime.compiler import inline, inner
from fastmix_kernels.runtime.lanes import LANES, Lanes, Mask, largest, minimum, some, splat, traced, where

#: A larger shape gives NaN: the density's a log z - z - log Γ(a) has only seven decimals left here.
MAX_SHAPE = 1e8
#: Below this, Q is of the order of a, and 1 - P would lose the digits of 1 / a.
_SMALL_SHAPE = 0.25
#: Above this, the series and the fraction are slower than the quadrature for z between a / 2 and 2 a.
_LARGE_SHAPE = 30.0
#: A term this far below its sum is lost in rounding, also when it is differentiated.
_NEGLIGIBLE = 1e-17
_NEGLIGIBLE_IN_JET = 1e-19
#: The quadrature ends where the log of its integrand has fallen so far.
_FALL = 42.0
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(26)

Jet = tuple[Lanes, Lanes, Lanes, Lanes]


@inline
def _routes(a: Lanes, z: Lanes) -> tuple[Mask, Mask, Mask]:
    """Return the lanes that take the series, the fraction and the quadrature."""
    usable = (a > 0) & (a <= MAX_SHAPE) & (z < math.inf)
    central = usable & (a > _LARGE_SHAPE) & (z > 0.5 * a) & (z < 2 * a)
    return usable & ~central & (z < a + 1), usable & ~central & (z >= a + 1), central


@inline
def _series(a: Lanes, z: Lanes, wanted: Mask) -> Lanes:
    """Σ z^n / ((a + 1) ... (a + n)), over a common denominator so that no step divides."""
    unit = 1 / (a + 1)
    term, numerator, denominator, n = splat(1), splat(1), splat(1), 0.0
    while some(wanted):
        rising = where(wanted, 1 + n * unit, 1)
        term, n = where(wanted, term * (z * unit), 0), n + 1
        numerator, denominator = numerator * rising + term, denominator * rising
        wanted &= term > _NEGLIGIBLE * denominator
    return numerator / denominator


@inline
def _series_jet(a: Lanes, z: Lanes, wanted: Mask) -> Jet:
    """The jet of `_series`. The d's are the derivatives of the log of a term."""
    term, d1, d2, d3, n = splat(1), splat(0), splat(0), splat(0), 1.0
    s0, s1, s2, s3 = splat(1), splat(0), splat(0), splat(0)
    while some(wanted):
        r = 1 / (a + n)
        term, d1, d2, d3, n = where(wanted, term * (z * r), 0), d1 - r, d2 + r * r, d3 - 2 * r * r * r, n + 1
        s0, s1, s2 = s0 + term, s1 + term * d1, s2 + term * (d2 + d1 * d1)
        s3 += term * (d3 + d1 * (3 * d2 + d1 * d1))
        wanted &= term > _NEGLIGIBLE_IN_JET * s0
    return s0, s1, s2, s3


@inline
def _log_lower_of_small_shape(a: Lanes, log_z: Lanes, z: Lanes) -> Lanes:
    """log P from P = z^a / Γ(a + 1) · (1 + a Σ (-z)^n / (n! (a + n))), each part of the order of a. For z < 1.25."""
    term, series = splat(1), splat(0)
    for n in range(1, 21):
        term *= z * (-1 / n)
        series += term / (a + n)
    return a * log_z - lgamma1p(a) + log1p(a * series)


@inline
def _depth(a: Lanes, z: Lanes, wanted: Mask) -> Lanes:
    """Steps enough for the fraction and its jet to settle to the last digit: a bound fitted to the steps needed."""
    return where(wanted, floor(8 + 100 / z + 3 * sqrt(minimum(a, _LARGE_SHAPE))), 0)


@inline
def _fraction(a: Lanes, z: Lanes, wanted: Mask) -> Lanes:
    """Legendre's z - a + 1 + 1 (a - 1) / (z - a + 3 + 2 (a - 2) / (...)), as z times a ratio, so no step divides."""
    depth, r = _depth(a, z, wanted), 1 / z
    numerator, denominator, i = splat(1), splat(0), largest(depth)
    while i > 0:
        following = (z - a + (2 * i - 1)) * r * numerator + (a - i) * (i * r * r) * denominator
        numerator, denominator, i = where(depth >= i, following, 1), where(depth >= i, numerator, 0), i - 1
    return z * (numerator / denominator)


@inline
def _fraction_jet(a: Lanes, z: Lanes, wanted: Mask) -> Jet:
    """The jet of `_fraction`. The q's are the jet of a step's quotient."""
    depth = _depth(a, z, wanted)
    f0, f1, f2, f3, i = splat(1), splat(0), splat(0), splat(0), largest(depth)
    while i > 0:
        r = where(depth > i, 1 / f0, 0)
        q0 = i * (a - i) * r
        q1 = (i - q0 * f1) * r
        q2 = -(2 * q1 * f1 + q0 * f2) * r
        q3 = -(3 * q2 * f1 + 3 * q1 * f2 + q0 * f3) * r
        f0, f1, f2, f3, i = z - a + (2 * i - 1) + q0, q1 - 1, q2, q3, i - 1
    return f0, f1, f2, f3


@inner
def _integral_jet(a: Lanes, z: Lanes) -> Jet:
    """The jet of ∫ exp(a s - z (e^s - 1)) ds, over s < 0 for P and s > 0 for Q, by Gauss and Legendre's rule."""
    # The end starts where the exponent's parabola has fallen enough, and Newton's method corrects it.
    end = where(z < a + 1, splat(-2 * _FALL), 2 * _FALL) / (abs(z - a) + sqrt((z - a) * (z - a) + 2 * _FALL * z))
    for _ in range(2):
        grown = expm1(end)
        end -= (a * end - z * grown + _FALL) / (a - z - z * grown)
    m0, m1, m2, m3 = splat(0), splat(0), splat(0), splat(0)
    for i in range(len(_NODES)):
        s = end * (0.5 + 0.5 * _NODES[i])
        mass = abs(end) * (0.5 * _WEIGHTS[i]) * exp((a - z) * s - z * (expm1(s) - s))
        m0, m1, m2, m3 = m0 + mass, m1 + mass * s, m2 + mass * s * s, m3 + mass * s * s * s
    return m0, m1, m2, m3


@inner
def _log_smaller_tail(a: Lanes, log_z: Lanes, z: Lanes) -> Lanes:
    """log P where z < a + 1, and log Q elsewhere."""
    by_series, by_fraction, central = _routes(a, z)
    front, factor = a * log_z - z - lgamma(a + 1), splat(math.nan)
    if some(by_series):
        factor = where(by_series, _series(a, z, by_series), factor)
    if some(by_fraction):
        factor = where(by_fraction, a / _fraction(a, z, by_fraction), factor)
    if some(central):
        # The three big terms of the front are cancelled by hand.
        excess = (z - a) / a
        front = where(central, a * (log1p(excess) - excess) - 0.5 * log(a) - LOG_SQRT_2PI - stirling_error(a), front)
        factor = where(central, a * _integral_jet(a, z)[0], factor)
    small = by_series & (a < _SMALL_SHAPE)
    if some(small):
        return where(small, _log_lower_of_small_shape(a, log_z, z), front + log(factor))
    return front + log(factor)


@inner
def _log_upper(a: Lanes, log_z: Lanes) -> Lanes:
    z = exp(log_z)
    tail = _log_smaller_tail(a, log_z, z)
    return where(z < a + 1, log1mexp(tail), where((z == math.inf) & (a <= MAX_SHAPE), -math.inf, tail))


@inline
def _either(mask: Mask, yes: Jet, no: Jet) -> Jet:
    return (
        where(mask, yes[0], no[0]),
        where(mask, yes[1], no[1]),
        where(mask, yes[2], no[2]),
        where(mask, yes[3], no[3]),
    )


@inner
def _slopes(a: Lanes, log_z: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    z = exp(log_z)
    by_series, by_fraction, central = _routes(a, z)
    f = _either(by_series, _series_jet(a, z, by_series), _fraction_jet(a, z, by_fraction))
    if some(central):
        f = _either(central, _integral_jet(a, z), f)
    # The derivatives of the log of the smaller tail: of its front, and then of its factor, which divides the fraction.
    m1, m2, m3 = f[1] / f[0], f[2] / f[0], f[3] / f[0]
    shape, power = where(by_series, a + 1, a), where(by_fraction, splat(-1), 1)
    t1 = log_z - digamma(shape) + power * m1
    t2 = -trigamma(shape) + power * (m2 - m1 * m1)
    t3 = -tetragamma(shape) + power * (m3 - 3 * m1 * m2 + 2 * m1 * m1 * m1)
    if some(z < a + 1):
        # The chain rule for log Q = log(1 - exp(log P)).
        g1 = where(z < a + 1, -1 / expm1(-_log_smaller_tail(a, log_z, z)), 1)
        g2 = g1 * (1 - g1)
        g3 = g2 * (1 - 2 * g1)
        t1, t2, t3 = g1 * t1, g1 * t2 + g2 * t1 * t1, g1 * t3 + t1 * (3 * g2 * t2 + g3 * t1 * t1)
    usable, otherwise = by_series | by_fraction | central, where(z == math.inf, splat(0), math.nan)
    return where(usable, t1, otherwise), where(usable, t2, otherwise), where(usable, t3, otherwise)


def _call(function: Any, result: Any, a: Lanes, log_z: Lanes) -> Any:
    """Emit a call from traced code to one of the functions above."""
    signature = result(LANES, LANES)
    compiled = function.get_compile_result(signature)
    a.context.add_linking_libs([compiled.library])
    return a.context.call_internal(a.builder, compiled.fndesc, signature, [a.value, log_z.value])


@traced()
def log_gamma_sf(a: Lanes, log_z: Lanes) -> Lanes:
    """log Q(a, z), for `Lanes`."""
    return a.new(_call(_log_upper, LANES, a, log_z))


@traced(outputs=3)
def log_gamma_sf_slopes(a: Lanes, log_z: Lanes) -> tuple[Lanes, ...]:
    """The first three derivatives of log Q(a, z) in a, for `Lanes`."""
    slopes = _call(_slopes, types.UniTuple(LANES, 3), a, log_z)
    return tuple(a.new(a.builder.extract_value(slopes, order)) for order in range(3))
