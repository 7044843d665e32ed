"""The functions that compiled formulas are made of: each with its code, its derivative and its sign.

SymPy sees them as opaque, so it never rewrites one into a form that cancels or overflows.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

import sympy

from fastmix_kernels.maths import elementary, special
from fastmix_kernels.maths.incomplete_gamma import log_gamma_sf, log_gamma_sf_slopes
from fastmix_kernels.runtime.lanes import minimum, where


def primitive(name: str, code: Any, *slopes: Callable[..., Any], sign: int | None = None) -> Any:
    """Return a SymPy function with a derivative for each argument, that `code` emits."""
    members = {"fdiff": lambda self, index=1: slopes[index - 1](*self.args), "code": staticmethod(code), "sign": sign}
    return type(name, (sympy.Function,), members | {"is_number": False})  # SymPy could not evaluate it


Exp: Any = primitive("Exp", elementary.exp, lambda t: Exp(t), sign=1)
Expm1 = primitive("Expm1", elementary.expm1, Exp)
LogAbs = primitive("LogAbs", lambda t: elementary.log(abs(t)), lambda t: 1 / t)
Log1p = primitive("Log1p", elementary.log1p, lambda t: 1 / (1 + t))

Sigmoid: Any = primitive("Sigmoid", elementary.sigmoid, lambda t: Sigmoid(t) * Cosigmoid(t), sign=1)
Cosigmoid: Any = primitive("Cosigmoid", elementary.sigmoid_complement, lambda t: -Sigmoid(t) * Cosigmoid(t), sign=1)
Softplus = primitive("Softplus", elementary.softplus, Sigmoid, sign=1)
LogAddExp = primitive("LogAddExp", elementary.logaddexp, lambda a, b: Sigmoid(a - b), lambda a, b: Cosigmoid(a - b))

_SoftSlope: Any = primitive(
    "SoftSlope", special.log_softplus_slope, lambda t: _SoftSlope(t) * (Cosigmoid(t) - _SoftSlope(t))
)
LogSoftplus = primitive("LogSoftplus", special.log_softplus, _SoftSlope)

_Ratio: Any = primitive("Ratio", lambda t: -1 / elementary.expm1(-t), lambda t: _Ratio(t) * _Ratio(-t))
LogAbsExpm1 = primitive("LogAbsExpm1", special.log_abs_expm1, _Ratio)
_LogSlope: Any = primitive(
    "LogSlope", special.log_log_abs_expm1_slope, lambda t: _LogSlope(t) * (_Ratio(-t) - _LogSlope(t))
)
LogLogAbsExpm1 = primitive("LogLogAbsExpm1", special.log_log_abs_expm1, _LogSlope)

# This exponential only ever multiplies a slope that is 0 long before the cap.
_Capped: Any = primitive("Capped", lambda t: minimum(elementary.exp(t), 1e4), lambda t: _Capped(t))
_ExtremeSlope: Any = primitive(
    "ExtremeSlope", special.log_extreme_cdf_slope, lambda t: _ExtremeSlope(t) * (1 - _Capped(t) - _ExtremeSlope(t))
)
LogExtremeCdf = primitive("LogExtremeCdf", special.log_extreme_cdf, _ExtremeSlope, sign=-1)

_Mills: Any = primitive("Mills", special.normal_hazard, lambda t: _Mills(t) * (_Mills(t) - t))
LogNormalSf = primitive("LogNormalSf", special.log_normal_sf, lambda t: -_Mills(t), sign=-1)

_Tetragamma = primitive("Tetragamma", special.tetragamma)
_Trigamma = primitive("Trigamma", special.trigamma, _Tetragamma)
Digamma = primitive("Digamma", special.digamma, _Trigamma)
LogGamma = primitive("LogGamma", lambda t: where(t > 0, special.lgamma(t), float("nan")), Digamma)


def _incomplete_gamma(order: int) -> Any:
    """The derivative of this order, in a, of log Q(a, exp(t))."""

    def in_time(a: Any, t: Any) -> Any:
        shape = sympy.Dummy()
        return (-Exp(shape * t - Exp(t) - LogGamma(shape) - LogGammaSf(shape, t))).diff(shape, order).subs(shape, a)

    def in_shape(a: Any, t: Any) -> Any:
        return _GAMMA_ORDERS[order + 1](a, t)

    if order == 0:
        return primitive("LogGammaSf", log_gamma_sf, in_shape, in_time, sign=-1)
    return primitive(f"LogGammaSf{order}", lambda a, t: log_gamma_sf_slopes(a, t)[order - 1], in_shape, in_time)


_GAMMA_ORDERS: list[Any] = [_incomplete_gamma(order) for order in range(4)]
LogGammaSf: Any = _GAMMA_ORDERS[0]


def _power_series(name: str, coefficients: list[float]) -> Any:
    """Return the primitive with these coefficients, lowest power first."""

    @cache
    def slope() -> Any:
        return _power_series(f"{name}Slope", [k * c for k, c in enumerate(coefficients)][1:])

    return primitive(name, lambda t: elementary.polynomial(t, coefficients[::-1]), lambda t: slope()(t))


_LOG_EXPREL = [0.0, 0.5, *(float(sympy.bernoulli(k) / k) / math.factorial(k) for k in range(2, 27))]
_ERF = [(-1) ** k / math.factorial(k) / (2 * k + 1) for k in range(21)]
#: log(expm1(t) / t), and erf(√t) √(π / 4t), for |t| <= 1.
LogExprel, ErfRatio = _power_series("LogExprel", _LOG_EXPREL), _power_series("ErfRatio", _ERF)
#: For f(t) = k t (1 + t^m g(t^m)), m and g, for |t| <= 1 / e.
EXCESS_SERIES = {
    "sin": (2, _power_series("SinExcess", [(-1) ** k / math.factorial(2 * k + 1) for k in range(1, 11)])),
    "atan": (2, _power_series("AtanExcess", [(-1) ** k / (2 * k + 1) for k in range(1, 25)])),
    "erf": (2, _power_series("ErfExcess", _ERF[1:])),
    "log_exprel": (1, _power_series("LogExprelExcess", [2 * c for c in _LOG_EXPREL[2:]])),
}
#: Select(test, a, b) is a where test < 0, and b elsewhere. So are its derivatives, whatever the other's may be.
Select = primitive("Select", lambda test, a, b: where(test < 0, a, b))

Sin: Any = primitive("Sin", lambda t: t.call_each("sin"), lambda t: Cos(t))
Cos: Any = primitive("Cos", lambda t: t.call_each("cos"), lambda t: -Sin(t))
Atan = primitive("Atan", lambda t: t.call_each("atan"), lambda t: 1 / (1 + t**2))
