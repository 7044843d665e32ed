"""A formula as its author wrote it, in SymPy: reading it, and solving it for the time."""

import ast
import operator
from functools import cache, lru_cache
from typing import Any

import sympy

from fastmix.errors import ModelError
from fastmix.families.formula import Formula
from fastmix.families.primitives import primitive

X = sympy.Symbol("x", positive=True)
_MAX_POWER, _MAX_BITS = 1000, 4000

expm1 = primitive("expm1", None, sympy.exp)
log1p = primitive("log1p", None, lambda z: 1 / (1 + z))
sin: Any = primitive("sin", None, lambda z: cos(z))
cos: Any = primitive("cos", None, lambda z: -sin(z))
atan = primitive("atan", None, lambda z: 1 / (1 + z**2))
lgamma = primitive("lgamma", None, lambda z: sympy.nan)
log_normal_sf: Any = primitive(
    "log_normal_sf", None, lambda z: -sympy.exp(-(z**2) / 2 - log_normal_sf(z)) / sympy.sqrt(2 * sympy.pi)
)
log_gamma_sf: Any = primitive(
    "log_gamma_sf",
    None,
    lambda a, z: sympy.nan,
    lambda a, z: -sympy.exp((a - 1) * sympy.log(z) - z - lgamma(a) - log_gamma_sf(a, z)),
)
# Only `cancellation` writes these: log(whole), given whole and whole - 1; log(expm1(t) / t); erf; and π / 2 - atan.
log_near_one, log_exprel, erf, acot = (primitive(name, None) for name in ("log_near_one", "log_exprel", "erf", "acot"))
#: For f(t) = k t + ..., the slope k, and the function of t and of f(t) / (k t) that is the latter less 1.
SLOPES = {sin: sympy.S.One, atan: sympy.S.One, erf: 2 / sympy.sqrt(sympy.pi), log_exprel: sympy.S.Half}
EXCESS = {function: primitive(f"{function.__name__}_excess", None) for function in SLOPES}

_FUNCTIONS: dict[str, Any] = {
    **{f.__name__: f for f in (expm1, log1p, sin, cos, atan, lgamma, log_normal_sf, log_gamma_sf)},
    "exp": sympy.exp,
    "log": sympy.log,
    "sqrt": sympy.sqrt,
    "tan": lambda z: sin(z) / cos(z),
    "sinh": lambda z: sympy.exp(-z) * expm1(2 * z) / 2,
    "cosh": lambda z: (sympy.exp(z) + sympy.exp(-z)) / 2,
    "tanh": lambda z: -expm1(-2 * z) / (1 + sympy.exp(-2 * z)) if z.is_positive else 1 - 2 / (1 + sympy.exp(2 * z)),
    "erf": lambda z: -expm1(sympy.log(2) + log_normal_sf(sympy.sqrt(2) * z)),
    "erfc": lambda z: 2 * sympy.exp(log_normal_sf(sympy.sqrt(2) * z)),
    "gamma": lambda z: sympy.exp(lgamma(z)),
    "normal_cdf": lambda z: sympy.exp(log_normal_sf(-z)),
}
_OPERATORS = {ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul, ast.Div: operator.truediv}
_UNDO = {expm1: log1p, log1p: expm1, sympy.exp: sympy.log, sympy.log: sympy.exp, atan: _FUNCTIONS["tan"]}


@lru_cache(maxsize=100_000)
def depends(expression: Any, symbol: Any) -> bool:
    """SymPy's `has`, but looking only once at a part that occurs many times."""
    return expression == symbol or any(depends(part, symbol) for part in expression.args)


def parameters(formula: Formula) -> list[Any]:
    pairs = zip(formula.parameters, formula.domains)
    return [sympy.Symbol(name, **{"real" if domain == "real" else "positive": True}) for name, domain in pairs]


def _read(node: ast.expr, names: dict[str, Any]) -> Any:
    match node:
        case ast.Constant(number):
            value = sympy.Rational(repr(number))
        case ast.Name(name):
            value = names[name]
        case ast.UnaryOp(sign, operand):
            value = _read(operand, names) * (-1 if isinstance(sign, ast.USub) else 1)
        case ast.BinOp(left, ast.Pow(), right):
            power = _read(right, names)
            if any(abs(number) > _MAX_POWER for number in power.atoms(sympy.Rational)):
                raise ModelError(f"A power in the formula is past the limit of {_MAX_POWER}.")
            value = _read(left, names) ** power
        case ast.BinOp(left, operation, right):
            value = _OPERATORS[type(operation)](_read(left, names), _read(right, names))
        case ast.Call(ast.Name(name), arguments):
            values = [_read(argument, names) for argument in arguments]
            if (
                name == "exp"
                and values[0].has(sympy.log)
                and any(abs(n) > 1e6 for n in values[0].atoms(sympy.Rational))
            ):
                raise ModelError(f"A power in the formula is past the limit of {_MAX_POWER}.")
            value = _FUNCTIONS[name](*values)
    huge = any(max(abs(number.p), number.q).bit_length() > _MAX_BITS for number in value.atoms(sympy.Rational))
    if huge or value.has(sympy.nan, sympy.zoo, sympy.oo, -sympy.oo, sympy.I) or _overflows(value):
        raise ModelError(f"{ast.unparse(node)!r:.80} in the formula is not a finite real number.")
    return value


def _overflows(value: Any) -> bool:
    size = value.evalf(5) if not value.free_symbols else None
    return size is not None and bool(size.is_Float and abs(size) > 1e308)


@cache
def cumulative(formula: Formula) -> Any:
    """Return the family's own cumulative hazard."""
    names = {symbol.name: symbol for symbol in parameters(formula)} | {"x": X, "pi": sympy.pi}
    return _read(ast.parse(formula.text, mode="eval").body, names)


def solved(expression: Any) -> Any:
    """Return the time at which `expression` equals X, by undoing it from the outside in; None if x occurs twice."""
    value = X
    while expression != X:
        inner = [part for part in expression.args if part.has(X)]
        if len(inner) != 1:
            return None
        rest = [part for part in expression.args if not part.has(X)]
        if expression.is_Add:
            value -= sympy.Add(*rest)
        elif expression.is_Mul:
            value /= sympy.Mul(*rest)
        elif expression.is_Pow:
            base, power = expression.args
            value = value ** (1 / power) if base.has(X) else sympy.log(value) / sympy.log(base)
        elif expression.func in _UNDO:
            value = _UNDO[expression.func](value)
        else:
            return None
        expression = inner[0]
    return value
