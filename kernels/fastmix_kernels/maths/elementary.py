"""exp, log and their kin, without branches, for floats and `Lanes`.

Each is within about 2 units in the last place. Numbers below 1e-307 count as 0.
"""

import math
from collections.abc import Sequence

from fastmix_kernels.runtime.lanes import Lanes, maximum, minimum, traced, where

#: Stands for log 0 where a parameter is on its edge. It is finite, so that 0 times its cube is still 0.
LOG_ZERO = -1e30

_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10
_ROUNDER = 1.5 * 2.0**52
_SQRT_HALF_BITS, _ONE_BITS, _FRACTION_BITS = 0x3FE6A09E667F3BCD, 0x3FF0000000000000, 0x000FFFFFFFFFFFFF
_TWO_TO_52_BITS = 0x4330000000000000

# fmt: off
# Chebyshev fits, highest power first: (expm1(r) - r) / r² for |r| <= log(2) / 2, and (2 atanh(s) / s - 2) / s² in s².
_EXP = (2.0914686968086876e-09, 2.5105217004720745e-08, 2.75572736431103e-07, 2.7557255400206422e-06,
        2.4801587325547743e-05, 0.00019841269874820627, 0.0013888888888883748, 0.008333333333326136,
        0.04166666666666667, 0.1666666666666667, 0.5)
_LOG = (0.14616585424888623, 0.15331710618210773, 0.18182889455674947, 0.22222211130259878, 0.2857142862600327,
        0.39999999999899444, 0.666666666666667)
# The second again, for s <= 1/3.
_LOG_WIDE = (0.1616404561194353, 0.08800738486144674, 0.12001072809590713, 0.13314144209654935,
             0.15385570064958623, 0.18181789436132859, 0.22222222717427864, 0.2857142856710876,
             0.40000000000014585, 0.6666666666666666)
# fmt: on


def polynomial(x: Lanes, coefficients: Sequence[float]) -> Lanes:
    """Evaluate in traced code, highest power first, by Estrin's scheme: a tree has a shorter wait than a chain."""
    terms = list(reversed(coefficients))
    while len(terms) > 1:
        terms = [terms[i] + x * terms[i + 1] if i + 1 < len(terms) else terms[i] for i in range(0, len(terms), 2)]
        x = x * x
    return terms[0]


@traced(outputs=2)
def _reduced(x: Lanes) -> tuple[Lanes, Lanes]:
    """Return (half, rest) with exp(x) = 2 half (1 + rest); `half` is a power of two, or 0."""
    x = minimum(maximum(x, -708.4), 709.9)
    rounded = x * (1 / math.log(2)) + (_ROUNDER + 1022)
    k = rounded - (_ROUNDER + 1022)
    r = x - k * _LN2_HIGH - k * _LN2_LOW
    return (rounded.bits() << 52).as_float(), r + r * r * polynomial(r, _EXP)


@traced()
def exp(x: Lanes) -> Lanes:
    half, rest = _reduced(x)
    return half * (2 * rest + 2)


@traced()
def expm1(x: Lanes) -> Lanes:
    half, rest = _reduced(x)
    return 2 * (half * rest + (half - 0.5))


def _log(x: Lanes, less_one: Lanes | None) -> Lanes:
    """log x, where `less_one`, if given, is x - 1 to more digits than x holds."""
    shifted = x.bits() + (_ONE_BITS - _SQRT_HALF_BITS)
    k = ((shifted >> 52) | _TWO_TO_52_BITS).as_float() - (2.0**52 + 1023)
    f = ((shifted & _FRACTION_BITS) + _SQRT_HALF_BITS).as_float() - 1
    if less_one is not None:
        f = where(k == 0, less_one, f)
    s = f / (f + 2)
    z = s * s
    value = k * math.log(2) + (f - s * (f - z * polynomial(z, _LOG)))
    usual = (x > 2.3e-308) & (x < math.inf)
    return where(usual, value, where(x >= 0, (x - 1) * math.inf, math.nan))


@traced()
def log(x: Lanes) -> Lanes:
    return _log(x, None)


@traced()
def log1p(x: Lanes) -> Lanes:
    return _log(1 + x, x)


@traced()
def log1mexp(x: Lanes) -> Lanes:
    """log(1 - exp(x)), for x <= 0."""
    return _log(-expm1(x), -exp(x))


@traced()
def sqrt(x: Lanes) -> Lanes:
    return x.call("sqrt")


@traced()
def floor(x: Lanes) -> Lanes:
    return x.call("floor")


@traced()
def _falling(x: Lanes) -> Lanes:
    return exp(-abs(x))


@traced()
def sigmoid(x: Lanes) -> Lanes:
    """1 / (1 + exp(-x))."""
    return where(x < 0, _falling(x), 1) * (1 / (1 + _falling(x)))


@traced()
def sigmoid_complement(x: Lanes) -> Lanes:
    """1 - sigmoid(x), with all its digits."""
    return where(x < 0, 1, _falling(x)) * (1 / (1 + _falling(x)))


@traced()
def _log1p_falling(x: Lanes) -> Lanes:
    """log(1 + exp(-|x|)). Between 1 and 2 the logarithm needs no reduction and no special case."""
    f = _falling(x)
    s = f / (f + 2)
    z = s * s
    return f - s * (f - z * polynomial(z, _LOG_WIDE))


@traced()
def softplus(x: Lanes) -> Lanes:
    """log(1 + exp(x))."""
    return maximum(x, 0) + _log1p_falling(x)


@traced()
def logaddexp(a: Lanes, b: Lanes) -> Lanes:
    """log(exp(a) + exp(b))."""
    return maximum(a, b) + _log1p_falling(where(a == b, 0, a - b))
