"""log Q(a, z), the upper regularised incomplete gamma function, with three derivatives in the shape a.

A tuple of four holds a value and those derivatives. Both routes take about sqrt(a) steps, so a shape past
`MAX_SHAPE` gives NaN.
"""

import math

from numba import types

from fastmix_kernels.maths.elementary import exp, expm1, log, log1mexp, log1p
from fastmix_kernels.maths.special import LOG_SQRT_2PI, digamma, lgamma, stirling_error, tetragamma, trigamma
from fastmix_kernels.runtime.compiler import inline, inner
from fastmix_kernels.runtime.lanes import LANES, WIDTH, Lanes, lane, traced
from fastmix_kernels.runtime.vectors import scratch

MAX_SHAPE = 1e8
Jet = tuple[float, float, float, float]


@inline
def _log_of(f: Jet) -> Jet:
    m1, m2, m3 = f[1] / f[0], f[2] / f[0], f[3] / f[0]
    return log(f[0]), m1, m2 - m1 * m1, m3 - 3 * m1 * m2 + 2 * m1 * m1 * m1


@inner
def _log_front(a: float, log_z: float, z: float) -> Jet:
    """log(z^(a - 1) exp(-z) / Γ(a)). For a large shape the three big terms are cancelled by hand."""
    if a > 30 and 0.5 * a < z < 2 * a:
        excess = (z - a) / a
        value = a * (log1p(excess) - excess) + 0.5 * log(a) - LOG_SQRT_2PI - stirling_error(a) - log_z
    else:
        value = (a - 1) * log_z - z - lgamma(a)
    return value, log_z - digamma(a), -trigamma(a), -tetragamma(a)


@inner
def _by_series(a: float, log_z: float, z: float) -> Jet:
    """From P = z^a exp(-z) / Γ(a + 1) · Σ z^n / ((a + 1) ... (a + n))."""
    term, d1, d2, d3, n = 1.0, 0.0, 0.0, 0.0, 1
    s0, s1, s2, s3 = 1.0, 0.0, 0.0, 0.0
    while term > 1e-19 * s0:
        r = 1 / (a + n)
        term, d1, d2, d3, n = term * z * r, d1 - r, d2 + r * r, d3 - 2 * r * r * r, n + 1
        s0, s1, s2 = s0 + term, s1 + term * d1, s2 + term * (d2 + d1 * d1)
        s3 += term * (d3 + d1 * (3 * d2 + d1 * d1))
    front, series = _log_front(a + 1, log_z, z), _log_of((s0, s1, s2, s3))
    log_p, p1, p2, p3 = front[0] + series[0], front[1] + series[1], front[2] + series[2], front[3] + series[3]
    f1 = -1 / expm1(-log_p)
    f2 = f1 * (1 - f1)
    f3 = f2 * (1 - 2 * f1)
    return log1mexp(log_p), f1 * p1, f1 * p2 + f2 * p1 * p1, f1 * p3 + p1 * (3 * f2 * p2 + f3 * p1 * p1)


@inner
def _by_fraction(a: float, log_z: float, z: float) -> Jet:
    """From Legendre's continued fraction, summed backwards."""
    depth = int(14 + 120 / z + 12 * a ** (1 / 3))
    f0, f1, f2, f3 = z + 2 * depth + 1 - a, -1.0, 0.0, 0.0
    for i in range(depth, 0, -1):
        r = 1 / f0
        q0 = i * (a - i) * r
        q1 = (i - q0 * f1) * r
        q2 = -(2 * q1 * f1 + q0 * f2) * r
        q3 = -(3 * q2 * f1 + 3 * q1 * f2 + q0 * f3) * r
        f0, f1, f2, f3 = z - a + (2 * i - 1) + q0, q1 - 1, q2, q3
    front, fraction = _log_front(a, log_z, z), _log_of((f0, f1, f2, f3))
    return front[0] + log_z - fraction[0], front[1] - fraction[1], front[2] - fraction[2], front[3] - fraction[3]


@inner
def _each_lane(shapes: Lanes, log_times: Lanes) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    out = scratch(4)
    for i in range(WIDTH):
        a, log_z = lane(shapes, i), lane(log_times, i)
        z = exp(log_z)
        if i and a == lane(shapes, i - 1) and log_z == lane(log_times, i - 1):  # as for a single fit's quantities
            jet = (out[0, i - 1], out[1, i - 1], out[2, i - 1], out[3, i - 1])
        elif not 0 < a <= MAX_SHAPE or math.isnan(z):
            jet = (math.nan, math.nan, math.nan, math.nan)
        elif z == math.inf:
            jet = (-math.inf, 0.0, 0.0, 0.0)
        else:
            jet = _by_series(a, log_z, z) if z < a + 1 else _by_fraction(a, log_z, z)
        out[0, i], out[1, i], out[2, i], out[3, i] = jet
    return out[0], out[1], out[2], out[3]


@traced(outputs=4)
def log_gamma_sf(a: Lanes, log_z: Lanes) -> tuple[Lanes, ...]:
    """Return log Q(a, z) and its first three derivatives in a, for `Lanes`."""
    signature = types.UniTuple(LANES, 4)(LANES, LANES)
    compiled = _each_lane.get_compile_result(signature)  # type: ignore[attr-defined]
    a.context.add_linking_libs([compiled.library])
    jet = a.context.call_internal(a.builder, compiled.fndesc, signature, [a.value, log_z.value])
    return tuple(a.new(a.builder.extract_value(jet, order)) for order in range(4))
