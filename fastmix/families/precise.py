"""A formula's value to many digits, which shows where floats would lose theirs."""

from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

import mpmath
import sympy

from fastmix.families import symbolic

#: mpmath holds any exponent, but its time grows with the exponent's length.
_VAST = 1e300


def _exp(mp: Any, t: Any) -> Any:
    return (mp.inf if t > 0 else mp.zero) if abs(t) > _VAST else mp.exp(t)


def _expm1(mp: Any, t: Any) -> Any:
    return t if abs(t) < mp.eps else mp.expm1(t) if abs(t) < 1 else _exp(mp, t) - 1


def _log1p(mp: Any, t: Any) -> Any:
    return t if abs(t) < mp.eps else mp.log1p(t)


def _log_exprel(mp: Any, t: Any) -> Any:
    return t / 2 + t**2 / 24 if abs(t) ** 3 < mp.eps else mp.log(_expm1(mp, t) / t)


def _excess(name: str) -> Callable[..., Any]:
    power, first = {"sin": (2, -6), "atan": (2, -3), "erf": (2, -3), "log_exprel": (1, 12)}[name]
    return lambda mp, t, ratio: t**power / first if abs(t) ** 4 < mp.eps else ratio - 1


def _log_normal_sf(mp: Any, z: Any) -> Any:
    if z < 0:
        return _log1p(mp, -_exp(mp, _log_normal_sf(mp, -z)))
    return -(z**2) / 2 - mp.log(z * mp.sqrt(2 * mp.pi)) if z > 1e100 else mp.log(mp.ncdf(-z))


def _log_gamma_sf(mp: Any, a: Any, z: Any) -> Any:
    if min(a, z) < 0 or a > 1e4:
        return mp.nan
    if z > 1e100:
        return (a - 1) * mp.log(z) - z - mp.loggamma(a)
    if z < a + 1:
        return _log1p(mp, -mp.gammainc(a, 0, z, regularized=True))
    return mp.log(mp.gammainc(a, z, regularized=True))


_FUNCTIONS: dict[Any, Any] = {
    sympy.Add: lambda mp, *terms: sum(terms),
    sympy.Mul: lambda mp, *factors: mp.fprod(factors),
    sympy.Pow: lambda mp, base, power: (
        base**power if abs(power) < 1e4 and mp.isint(power) else _exp(mp, power * mp.log(base))
    ),
    sympy.exp: _exp,
    sympy.log: lambda mp, t: mp.log(t),
    symbolic.expm1: _expm1,
    symbolic.log1p: _log1p,
    symbolic.sin: lambda mp, t: mp.sin(t) if abs(t) < _VAST else mp.nan,
    symbolic.cos: lambda mp, t: mp.cos(t) if abs(t) < _VAST else mp.nan,
    symbolic.atan: lambda mp, t: mp.atan(t),
    symbolic.lgamma: lambda mp, t: mp.loggamma(t),
    symbolic.log_normal_sf: _log_normal_sf,
    symbolic.log_gamma_sf: _log_gamma_sf,
    symbolic.log_near_one: lambda mp, whole, excess: _log1p(mp, excess) if abs(excess) < 0.5 else mp.log(whole),
    symbolic.log_exprel: _log_exprel,
    symbolic.erf: lambda mp, t: mp.erf(t),
    symbolic.acot: lambda mp, t: mp.atan2(1, t),
    **{excess: _excess(function.__name__) for function, excess in symbolic.EXCESS.items()},
}


@cache
def arithmetic(digits: int) -> Any:
    """Return an mpmath of our own, since the precision of the usual one belongs to the user."""
    context = mpmath.mp.clone()
    context.dps = digits
    return context


class Point:
    """Values of x and the parameters, at which expressions are evaluated. What is not real there is NaN."""

    def __init__(self, values: Mapping[Any, Any], digits: int) -> None:
        self.mp = arithmetic(digits)
        self._values = {symbol: self.mp.mpf(value) for symbol, value in values.items()}

    def __call__(self, node: Any) -> Any:
        if node not in self._values:
            self._values[node] = self._evaluate(node)
        return self._values[node]

    def _evaluate(self, node: Any) -> Any:
        mp = self.mp
        if node.is_Rational:
            return mp.mpf(node.p) / node.q
        if not node.args:
            return {sympy.pi: +mp.pi, sympy.E: +mp.e}.get(node, mp.nan)
        arguments = [self(part) for part in node.args]
        if node.func not in _FUNCTIONS or any(map(mp.isnan, arguments)):
            return mp.nan
        try:
            value = _FUNCTIONS[node.func](mp, *arguments)
        except (ArithmeticError, ValueError, TypeError, mpmath.libmp.NoConvergence):
            return mp.nan
        return value if isinstance(value, mp.mpf) else mp.nan

    def log_abs(self, node: Any) -> Any:
        """Return log |node|, also of an exponential that is too vast to evaluate."""
        if node.is_Mul:
            return sum(map(self.log_abs, node.args))
        if node.is_Pow:
            return self(node.exp) * self.log_abs(node.base)
        return self(node.args[0]) if node.func == sympy.exp else self.mp.log(abs(self(node)))
