"""Special functions without branches, on the log scale, so that far tails keep their digits."""

import math

from fastmix_kernels.maths.elementary import exp, expm1, log, log1mexp, log1p, polynomial, sigmoid, softplus
from fastmix_kernels.runtime.lanes import Lanes, maximum, minimum, traced, where

# Below this, exp(x) is lost beside 1.
_FAINT = -37.0
LOG_SQRT_2PI = 0.5 * math.log(2 * math.pi)

# fmt: off
# A Chebyshev fit in t, highest power first, of (1 + x) exp(x² / 2) P(Z > x) at x = 5 (1 + t) / (1 - t).
_NORMAL_TAIL = (-3.9886338590692045e-10, -2.8233272215141205e-10, 4.500725392479864e-09, 3.6280682399194867e-09,
                -3.120147211147667e-08, -2.6287875968778985e-08, 1.9663442631364518e-07, 1.278804945396261e-07,
                -1.3077682743993349e-06, -7.034836922558877e-08, 9.060011716331426e-06, -9.896096712884405e-06,
                -5.3607652870422455e-05, 0.00018233414474988366, 7.79161509574746e-06, -0.0016760723444742157,
                0.006522000665119207, -0.015170415402525146, 0.02453696324390185, -0.02640104296630763,
                0.010002352385220747, 0.03103036842596369, -0.09155228183400893, 0.46151582985003775)
# fmt: on
_BERNOULLI = {2: 1 / 6, 4: -1 / 30, 6: 1 / 42, 8: -1 / 30, 10: 5 / 66, 12: -691 / 2730, 14: 7 / 6, 16: -3617 / 510}
_SHIFT = 8
_EULER = 0.5772156649015329


@traced()
def log_abs_expm1(x: Lanes) -> Lanes:
    """log |exp(x) - 1|."""
    return maximum(x, 0) + log1mexp(-abs(x))


@traced()
def log_log_abs_expm1(x: Lanes) -> Lanes:
    """log |log |exp(x) - 1||. At x = log S it is log(-log F), and at x = log F it is log(-log S)."""
    return where(x < _FAINT, x, log(abs(log_abs_expm1(x))))


@traced()
def log_log_abs_expm1_slope(x: Lanes) -> Lanes:
    return where(x < _FAINT, 1, -1 / (expm1(-x) * log_abs_expm1(x)))


@traced()
def log_softplus(x: Lanes) -> Lanes:
    """log log(1 + exp(x))."""
    return where(x < _FAINT, x, log(softplus(x)))


@traced()
def log_softplus_slope(x: Lanes) -> Lanes:
    return where(x < _FAINT, 1, sigmoid(x) / softplus(x))


@traced()
def _minus_exp(x: Lanes) -> Lanes:
    return -exp(x)


@traced()
def log_extreme_cdf(x: Lanes) -> Lanes:
    """log(1 - exp(-exp(x))): log F at x = log(-log S), and log S at x = log(-log F)."""
    return where(x < _FAINT, x, log1mexp(_minus_exp(x)))


@traced()
def log_extreme_cdf_slope(x: Lanes) -> Lanes:
    z = _minus_exp(x)
    return where(x < _FAINT, 1, where(x > 7, 0, z * exp(z) / expm1(z)))


@traced()
def _scaled_normal_tail(x: Lanes) -> Lanes:
    """exp(x² / 2) P(Z > |x|)."""
    x = minimum(abs(x), 1e150)
    return polynomial((x - 5) / (x + 5), _NORMAL_TAIL) / (1 + x)


@traced()
def _gaussian(x: Lanes) -> Lanes:
    return exp(-0.5 * x * x)


@traced()
def log_normal_sf(x: Lanes) -> Lanes:
    """log P(Z > x), for a standard normal Z."""
    tail = _scaled_normal_tail(x)
    return where(x > 0, log(tail) - 0.5 * x * x, log1p(-tail * _gaussian(x)))


@traced()
def normal_hazard(x: Lanes) -> Lanes:
    """The standard normal density over P(Z > x)."""
    tail = _scaled_normal_tail(x)
    return where(x > 0, 1, _gaussian(x)) / (where(x > 0, tail, 1 - tail * _gaussian(x)) * math.sqrt(2 * math.pi))


@traced()
def stirling_error(x: Lanes) -> Lanes:
    """log Γ(x) - (x - 1/2) log x + x - log √(2π), for x >= 8."""
    r = 1 / x
    return r * polynomial(r * r, [b / (n * (n - 1)) for n, b in reversed(_BERNOULLI.items())])


@traced()
def lgamma(x: Lanes) -> Lanes:
    """log Γ(x), for x > 0; the absolute error near its zeros is 5e-15."""
    small = x < _SHIFT
    z = where(small, x + _SHIFT, x)
    rising = math.prod((x + i for i in range(1, _SHIFT)), start=x)
    return (z - 0.5) * log(z) - z + LOG_SQRT_2PI + stirling_error(z) - log(where(small, rising, 1))


def _zeta(k: int) -> float:
    """Riemann's ζ(k): the terms below n, and Euler and Maclaurin's formula for the rest."""
    n = 20
    rest = sum(b * math.comb(k + j - 2, j - 1) / (j * n ** (k + j - 1)) for j, b in _BERNOULLI.items())
    return math.fsum([*(i**-k for i in range(1, n)), n ** (1 - k) / (k - 1), n**-k / 2, rest])


@traced()
def lgamma1p(x: Lanes) -> Lanes:
    """log Γ(1 + x) with all its digits, for |x| <= 1/4."""
    return x * polynomial(x, [(-1) ** k * _zeta(k) / k for k in range(27, 1, -1)] + [-_EULER])


def _polygamma(order: int, x: Lanes) -> Lanes:
    """(-1)^(order + 1) times the polygamma function, but for digamma's log(x + 8)."""
    r = 1 / (x + _SHIFT)
    series = [b * math.factorial(n + order - 1) / math.factorial(n) for n, b in reversed(_BERNOULLI.items())]
    tail = r * (0.5 * math.factorial(order) + r * polynomial(r * r, series)) + (order > 0)
    steps = sum(math.prod([1 / (x + i)] * (order + 1)) for i in reversed(range(_SHIFT)))
    return tail * math.prod([r] * order) + math.factorial(order) * steps


@traced()
def digamma(x: Lanes) -> Lanes:
    return log(x + _SHIFT) - _polygamma(0, x)


@traced()
def trigamma(x: Lanes) -> Lanes:
    return _polygamma(1, x)


@traced()
def tetragamma(x: Lanes) -> Lanes:
    return -_polygamma(2, x)
