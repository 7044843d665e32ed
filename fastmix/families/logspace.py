"""Rewriting a formula in the logs of the time and of its parameters, so that neither tail cancels or overflows.

So 1 - exp(-rate * x) becomes a primitive of log rate + log x, whether or not its author thought of `expm1`.
"""

from functools import reduce
from typing import Any

import sympy

from fastmix.errors import ModelError
from fastmix.families import primitives as p
from fastmix.families import symbolic

#: The log of the time.
Y = sympy.Symbol("y", real=True)
#: Below this, log(1 - exp(-exp(t))) is t, which is safe where exp(t) underflows.
_FAINT = -37

_AS_THEY_ARE = {
    sympy.exp: p.Exp,
    symbolic.expm1: p.Expm1,
    symbolic.sin: p.Sin,
    symbolic.cos: p.Cos,
    symbolic.atan: p.Atan,
    symbolic.lgamma: p.LogGamma,
    symbolic.log_normal_sf: p.LogNormalSf,
}


class Rewriter:
    """Turns expressions in x and the parameters into expressions in `Y` and the coordinates.

    Attributes
    ----------
    guards
        What must not be negative for the rewritten logs and powers to be the written ones.
    """

    def __init__(self, coordinates: dict[Any, Any], sign_of_y: int | None) -> None:
        self.coordinates, self.sign_of_y = coordinates | {symbolic.X: Y}, sign_of_y
        self.guards: list[Any] = []

    def value(self, source: Any) -> Any:
        if source.is_number:
            return source
        if source.is_Symbol:
            return p.Exp(self.coordinates[source]) if source.is_positive else self.coordinates[source]
        parts = [self.value(part) for part in source.args]
        if source.is_Add:
            return self._sum(parts)
        if source.is_Mul:
            factors = [factor for part in parts for factor in sympy.Mul.make_args(part)]
            exponent = sympy.Add(*(factor.args[0] for factor in factors if factor.func == p.Exp))
            return sympy.Mul(*(f for f in factors if f.func != p.Exp), p.Exp(exponent) if exponent != 0 else 1)
        if source.is_Pow:
            base, power = parts
            if power.is_Integer and (self.sign(base) != 1 or self.log_abs(base).has(p.LogAbs)):
                return base**power
            return p.Exp(power * self.log(base))
        if source.func in (sympy.log, symbolic.log1p):
            return self.log(parts[0] if source.func == sympy.log else 1 + parts[0])
        if source.func == symbolic.log_gamma_sf:
            return p.LogGammaSf(parts[0], self.log(parts[1]))
        if source.func not in _AS_THEY_ARE:
            raise ModelError(f"The formula simplifies to a part that cannot be compiled: {source}.")
        return _AS_THEY_ARE[source.func](*parts)

    def _sum(self, terms: list[Any]) -> Any:
        constant, rest = sympy.Add(*terms).as_coeff_Add()
        factor, part = rest.as_coeff_Mul()
        if part.func == p.Exp and constant * factor < 0:
            return -constant * p.Expm1(part.args[0] + sympy.log(-factor / constant))
        return constant + rest

    def sign(self, term: Any) -> int | None:
        if term.is_number:
            return 1 if term.is_positive else -1 if term.is_negative else None
        if term.is_Symbol:
            return self.sign_of_y if term == Y else None
        signs = [self.sign(part) for part in term.args]
        if term.is_Add:
            return signs[0] if len(set(signs)) == 1 else None
        if term.is_Mul:
            return None if None in signs else (-1) ** signs.count(-1)
        if term.is_Pow:
            return 1 if term.exp.is_even else signs[0]
        if term.func in (p.Expm1, p.Log1p, p.Atan):
            return signs[0]
        return -1 if term.func == p.LogAbsExpm1 and signs[0] == -1 else term.sign

    def log(self, term: Any) -> Any:
        """Return the log of something that ought to be positive."""
        guard = sympy.Mul(*(self.sign(factor) or factor for factor in sympy.Mul.make_args(term)))
        if guard != 1 and guard not in self.guards:
            self.guards.append(guard)
        return self.log_abs(term)

    def log_abs(self, term: Any) -> Any:
        if term.is_number:
            return sympy.log(abs(term))
        if term.is_Mul:
            return sympy.Add(*map(self.log_abs, term.args))
        if term.is_Pow:
            return term.exp * self.log_abs(term.base)
        if term.is_Add:
            return self._log_sum(term)
        rules = {
            p.Exp: lambda t: t,
            p.Expm1: self._log_abs_expm1,
            p.Softplus: p.LogSoftplus,
            p.LogAbsExpm1: p.LogLogAbsExpm1,
            p.LogExtremeCdf: lambda t: p.Select(t - _FAINT, p.LogAbs(t), p.LogLogAbsExpm1(-p.Exp(t))),
        }
        return rules[term.func](*term.args) if term.func in rules else p.LogAbs(term)

    def _log_abs_expm1(self, term: Any) -> Any:
        sign, size = self.sign(term), self.log_abs(term)
        if sign is None or size.has(p.LogAbs):
            return p.LogAbsExpm1(term)
        return p.LogExtremeCdf(size) + (p.Exp(size) if sign > 0 else 0)

    def _log_sum(self, term: Any) -> Any:
        constant, rest = term.as_coeff_Add()
        if constant and (rest / constant).func == p.Expm1:
            return sympy.log(abs(constant)) + (rest / constant).args[0]
        logs: dict[int | None, list[Any]] = {}
        for part in term.args:
            logs.setdefault(self.sign(part), []).append(self.log_abs(part))
        if None in logs:
            return p.Log1p(rest) if constant == 1 else p.LogAbs(term)
        first, *other = (reduce(_log_add, group) for group in logs.values())
        return first + self._log_abs_expm1(other[0] - first) if other else first


def _log_add(a: Any, b: Any) -> Any:
    common = sympy.Add(*(set(sympy.Add.make_args(a)) & set(sympy.Add.make_args(b))))
    a, b = a - common, b - common
    return common + (p.Softplus(a + b) if a == 0 or b == 0 else p.LogAddExp(a, b))
