"""The functions that compiled formulas are made of: each with its code, its derivative and its sign.

SymPy sees them as opaque, so it never rewrites one into a form that cancels or overflows.
"""

from collections.abc import Callable
from typing import Any

import sympy

from fastmix_kernels.maths import elementary, special
from fastmix_kernels.maths.incomplete_gamma import log_gamma_sf, log_gamma_sf_slopes
from fastmix_kernels.runtime.lanes import minimum, where


def primitive(name: str, code: Any, *slopes: Callable[..., Any], sign: int | None = None) -> Any:
    """Return a SymPy function with a derivative for each argument, that `code` emits."""
    members = {"fdiff": lambda self, index=1: slopes[index - 1](*self.args), "code": staticmethod(code), "sign": sign}
    return type(name, (sympy.Function,), members)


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

Sin: Any = primitive("Sin", lambda t: t.call_each("sin"), lambda t: Cos(t))
Cos: Any = primitive("Cos", lambda t: t.call_each("cos"), lambda t: -Sin(t))
Atan = primitive("Atan", lambda t: t.call_each("atan"), lambda t: 1 / (1 + t**2))
