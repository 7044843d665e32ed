"""Rewriting a formula that `cancellation` has mended, so that no part of it underflows or overflows.

Each part is held as factor · exp(size). The factor is of the order of 1 and carries the sign, which may depend on the
parameters. A function that is near its argument when that is small, as expm1 is, keeps the argument's factor and size
and adds a correction. So (a**G - 1) / (a - 1) keeps its digits for the faintest G, and is G at a = 1.
"""

from functools import reduce
from typing import Any, NamedTuple

import sympy
from sympy import S

from fastmix.errors import ModelError
from fastmix.families import primitives as p
from fastmix.families import symbolic
from fastmix.families.logspace import Y
from fastmix.families.symbolic import X, depends

#: Below the exponential of this, t² is lost beside 1; and t itself is, below that of twice this.
_SMALL = -19


class Scaled(NamedTuple):
    factor: Any
    size: Any

    @property
    def value(self) -> Any:
        return self.factor if self.size == 0 else self.factor * p.Exp(self.size)

    @property
    def log_abs(self) -> Any:
        return self.size + _log_abs(self.factor)

    def times_exp(self, correction: Any) -> "Scaled":
        return Scaled(self.factor, self.size + correction)


def _log_abs(factor: Any) -> Any:
    if factor.is_number:
        return sympy.log(abs(factor)) if factor else -S.Infinity
    if factor.is_Mul:
        return sympy.Add(*map(_log_abs, factor.args))
    if factor.is_Pow:
        return factor.exp * _log_abs(factor.base)
    return factor.args[0] if factor.func == p.Exp else p.LogAbs(factor)


def _distributed(factor: Any, size: Any) -> Any:
    return sympy.Add(*(factor * term for term in sympy.Add.make_args(size)))


def log_exprel(t: Scaled) -> Any:
    """log(expm1(t) / t)."""
    far = p.LogExtremeCdf(t.log_abs) if t.factor == -1 else p.LogAbsExpm1(t.value)
    return p.Select(t.log_abs, p.LogExprel(t.value), far - t.log_abs)


def _like(t: Scaled, log_abs: Any, below: int = _SMALL, log_slope: Any = 0) -> Scaled:
    """Return a function with the sign of t, and this log of its size, that is linear in t `below` exp(that)."""
    return t.times_exp(p.Select(t.log_abs - below, log_slope, log_abs - t.log_abs))


def _atan(t: Scaled) -> Scaled:
    return _like(t, p.LogAbs(p.Atan(t.value)))


def _sum(terms: list[Scaled], constant: bool) -> Scaled:
    factors = [term.factor for term in terms]
    if constant and factors in ([1, -1], [-1, 1]):
        gap = Scaled(terms[1].size - terms[0].size, S.Zero)
        return Scaled(factors[1] * gap.factor, terms[0].size + log_exprel(gap))
    common = sympy.Add(*set.intersection(*(set(sympy.Add.make_args(term.size)) for term in terms)))
    sizes = [term.size - common for term in terms]
    if len(set(factors)) == 1:
        return Scaled(factors[0], common + reduce(p.LogAddExp, sizes))
    top = reduce(lambda a, b: p.Select(a - b, b, a), dict.fromkeys(sizes))
    return Scaled(sympy.Add(*(Scaled(f, size - top).value for f, size in zip(factors, sizes))), common + top)


class Scaler:
    """Turns expressions in x and the parameters into expressions in `Y` and the coordinates.

    Attributes
    ----------
    guards
        What must not be negative for the rewritten logs and powers to be the written ones.
    """

    def __init__(self, coordinates: dict[Any, Any]) -> None:
        self.guards: list[Any] = []
        self._parts = {
            symbol: Scaled(S.One, u) if symbol.is_positive else Scaled(u, S.Zero)
            for symbol, u in (coordinates | {X: Y}).items()
        }

    def value(self, source: Any) -> Any:
        if source.is_number:
            return source
        return sympy.Add(*map(self.value, source.args)) if source.is_Add else self.scaled(source).value

    def log(self, source: Any) -> Any:
        """Return the log of something that ought to be positive."""
        part = self.scaled(source)
        if part.factor != 1 and part.factor not in self.guards:
            self.guards.append(part.factor)
        return part.log_abs

    def scaled(self, source: Any) -> Scaled:
        if source not in self._parts:
            self._parts[source] = self._arithmetic(source) or self._function(source.func, *source.args)
        return self._parts[source]

    def _arithmetic(self, source: Any) -> Scaled | None:
        if source.is_number:
            return Scaled(sympy.sign(source), sympy.log(abs(source)) if source else S.Zero)
        if source.is_Add:
            return _sum([self.scaled(term) for term in source.args], not depends(source, X))
        if source.is_Mul:
            factors, sizes = zip(*map(self.scaled, source.args))
            return Scaled(sympy.Mul(*factors), sympy.Add(*sizes))
        if source.is_Pow and source.exp.is_Integer:
            base = self.scaled(source.base)
            return Scaled(base.factor**source.exp, source.exp * base.size)
        return Scaled(S.One, _distributed(self.value(source.exp), self.log(source.base))) if source.is_Pow else None

    def _function(self, function: Any, argument: Any, second: Any = None) -> Scaled:
        if function == sympy.log:
            return Scaled(self.log(argument), S.Zero)
        t, value = self.scaled(argument), self.value(argument)
        match function.__name__:
            case "exp":
                return Scaled(S.One, value)
            case "expm1":
                return t.times_exp(log_exprel(t))
            case "log_exprel":
                return _like(t, p.LogAbs(log_exprel(t)), 2 * _SMALL, -sympy.log(2))
            case "log_near_one":
                return self._log_near_one(argument, self.scaled(second))
            case "sin":
                return Scaled(t.factor * p.Select(t.log_abs - _SMALL, 1, p.Sin(t.value) / t.value), t.size)
            case "cos":
                return Scaled(p.Cos(value), S.Zero)
            case "atan":
                return _atan(t)
            case "acot":
                steep = _atan(Scaled(1 / t.factor, -t.size)).log_abs
                return Scaled(S.One, p.Select(1 - value, steep, p.LogAbs(sympy.pi / 2 - p.Atan(value))))
            case name if name.endswith("_excess"):
                power, series = p.EXCESS_SERIES[name.removesuffix("_excess")]
                near, far = power * t.log_abs + p.LogAbs(series(t.value**power)), p.LogAbs(self.value(second) - 1)
                size = p.Select(t.log_abs + 1, near, far)
                return Scaled(S.NegativeOne, size) if power == 2 else t.times_exp(size - t.log_abs)
            case "erf":
                near = sympy.log(symbolic.SLOPES[function]) + p.LogAbs(p.ErfRatio(t.value**2))
                far = p.LogAbsExpm1(sympy.log(2) + p.LogNormalSf(sympy.sqrt(2) * p.Exp(t.log_abs)))
                return t.times_exp(p.Select(t.log_abs, near, far - t.log_abs))
            case "lgamma":
                return Scaled(p.LogGamma(value), S.Zero)
            case "log_normal_sf":
                faint = p.LogLogAbsExpm1(p.LogNormalSf(-value))
                return Scaled(S.NegativeOne, p.Select(value, faint, p.LogAbs(p.LogNormalSf(value))))
            case "log_gamma_sf":
                log_z = self.log(second)
                faint = p.LogLogAbsExpm1(_distributed(value, log_z) - p.LogGamma(value + 1))
                return Scaled(S.NegativeOne, p.Select(log_z - 2 * _SMALL, faint, p.LogAbs(p.LogGammaSf(value, log_z))))
        raise ModelError(f"The formula simplifies to a part that cannot be compiled: {function}.")

    def _log_near_one(self, whole: Any, excess: Scaled) -> Scaled:
        """With w = log(whole), excess = expm1(w)."""
        near = -p.LogExprel(p.Log1p(excess.value))
        return excess.times_exp(
            p.Select(excess.log_abs + sympy.log(2), near, p.LogAbs(self.log(whole)) - excess.log_abs)
        )
