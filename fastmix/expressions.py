"""A user's formula in a model's parameters: checking it, bounding it and compiling it. It is parsed and never run."""

import ast
import math
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from fastmix import spelling
from fastmix.errors import ModelError, unknown
from fastmix.families.formula import FUNCTIONS, MAX_FORMULA, Formula, _symbols
from fastmix.families.slots import slot_address
from fastmix.models.model import Model
from fastmix_kernels.runtime.slots import LOG_CUMULATIVE_JET

#: The least and the greatest value of a part of a formula.
Span = tuple[float, float]
REAL, POSITIVE, UNIT = (-math.inf, math.inf), (0.0, math.inf), (0.0, 1.0)

#: The functions that rise, each with the least argument that it takes.
_RISING: dict[str, tuple[Callable[[Any], Any], float]] = {
    "exp": (np.exp, -math.inf),
    "expm1": (np.expm1, -math.inf),
    "log": (np.log, 0.0),
    "log1p": (np.log1p, -1.0),
    "sqrt": (np.sqrt, 0.0),
    "atan": (np.arctan, -math.inf),
    "sinh": (np.sinh, -math.inf),
    "tanh": (np.tanh, -math.inf),
    "erf": (math.erf, -math.inf),
}
_BOUNDED = {
    **dict.fromkeys(["gamma", "cosh", "erfc"], POSITIVE),
    **dict.fromkeys(["log_normal_sf", "log_gamma_sf"], (-math.inf, 0.0)),
    **dict.fromkeys(["sin", "cos"], (-1.0, 1.0)),
    "normal_cdf": UNIT,
}


class _Renaming(ast.NodeTransformer):
    """Gives each parameter a plain name. One that is no identifier, such as 'scale:intercept', stands in quotes."""

    def __init__(self) -> None:
        self.names: dict[str, str] = {}

    def _renamed(self, name: str) -> ast.Name:
        return ast.Name(self.names.setdefault(name, f"q{len(self.names)}"), ast.Load())

    def visit_Name(self, node: ast.Name) -> ast.expr:
        return node if node.id == "pi" else self._renamed(node.id)

    def visit_Constant(self, node: ast.Constant) -> ast.expr:
        return self._renamed(node.value) if isinstance(node.value, str) else node

    def visit_Call(self, node: ast.Call) -> ast.expr:
        return ast.Call(node.func, [self.visit(argument) for argument in node.args], node.keywords)


def checked_text(name: str, text: Any) -> str:
    """Return the one spelling of a formula, after checking all that does not depend on the model."""
    if not isinstance(text, str):
        raise ModelError(f"{name} must be text, such as 'shape1 / (shape1 + shape2)', not {text!r:.60}.")
    tree = spelling.syntax_tree(text, "expression", MAX_FORMULA)
    spelled = ast.unparse(tree)
    for node in ast.walk(tree):
        if not isinstance(node, ast.BinOp | ast.UnaryOp | ast.Call | ast.Name | ast.Constant) and isinstance(
            node, ast.expr
        ):
            raise ModelError(f"An expression holds only arithmetic and known functions, not {ast.unparse(node)!r:.80}.")
    renaming = _Renaming()
    _symbols(renaming.visit(tree), [*renaming.names.values(), "pi"])
    if not renaming.names:
        raise ModelError(f"The expression {spelled!r:.80} names no parameter, so there is nothing to estimate.")
    return spelled


def _parsed(model: Model, text: str) -> tuple[ast.expr, dict[str, str]]:
    """Return a checked text's tree, and the name in it of each of the model's parameters."""
    renaming = _Renaming()
    renaming.names = {name: f"q{i}" for i, name in enumerate(model.parameters)}
    tree = renaming.visit(ast.parse(text, mode="eval").body)
    for name in list(renaming.names)[len(model.parameters) :]:
        advice = f" Write {name}(...) with its argument." if name in FUNCTIONS else ""
        raise ModelError(
            f"The expression {text!r:.80} may name only the parameters that {model!r} estimates. "
            f"{unknown('name', name, model.parameters)}{advice}"
        )
    return tree, renaming.names


def _product(a: Span, b: Span) -> Span:
    ends = [x * y if x and y else 0.0 for x in a for y in b]
    return min(ends), max(ends)


def _reciprocal(span: Span) -> Span:
    low, high = span
    if low < 0 < high:
        return REAL
    return 1 / high if high else -math.inf, 1 / low if low else math.inf


def _through(name: str, span: Span) -> Span:
    function, least = _RISING[name]
    with np.errstate(all="ignore"):
        return float(function(max(span[0], least))), float(function(max(span[1], least)))


def _power(base: Span, power: Span) -> Span:
    if base[0] < 0 and power[0] == power[1] and power[0].is_integer():
        return REAL if power[0] % 2 else POSITIVE
    return _through("exp", _product(power, _through("log", base)))


def _terms(node: ast.expr) -> list[ast.expr]:
    is_sum = isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add)
    return [*_terms(node.left), *_terms(node.right)] if is_sum else [node]  # type: ignore[attr-defined]


def _is_share(part: ast.expr, whole: ast.expr, spans: Mapping[str, Span]) -> bool:
    """Whether `whole` is `part` plus other terms, none of them negative."""
    own, every = ([ast.dump(term) for term in _terms(node)] for node in (part, whole))
    included = all(own.count(term) <= every.count(term) for term in own)
    return included and all(_span(term, spans)[0] >= 0 for term in _terms(whole))


def _span(node: ast.expr, spans: Mapping[str, Span]) -> Span:
    """Bound a formula by interval arithmetic, where it is defined. The bounds hold, but need not be reached."""
    match node:
        case ast.Constant(int() | float() as number):
            return float(number), float(number)
        case ast.Name(name):
            return spans[name]
        case ast.UnaryOp(sign, operand):
            return _product(_span(operand, spans), (-1.0, -1.0) if isinstance(sign, ast.USub) else (1.0, 1.0))
        case ast.Call(ast.Name(name), arguments):
            return _through(name, _span(arguments[0], spans)) if name in _RISING else _BOUNDED.get(name, REAL)
    assert isinstance(node, ast.BinOp)
    a, b = _span(node.left, spans), _span(node.right, spans)
    match node.op:
        case ast.Add():
            return a[0] + b[0], a[1] + b[1]
        case ast.Sub():
            return a[0] - b[1], a[1] - b[0]
        case ast.Mult():
            return _product(a, b)
        case ast.Div():
            return UNIT if _is_share(node.left, node.right, spans) else _product(a, _reciprocal(b))
    return _power(a, b)


@lru_cache(maxsize=256)
def range_of(model: Model, text: str) -> Span:
    """Return UNIT or POSITIVE where the formula's form shows that it stays there, and otherwise REAL."""
    tree, names = _parsed(model, text)
    spans = [{"real": REAL, "weight": UNIT}.get(domain, POSITIVE) for domain in model.domains]
    low, high = _span(tree, dict(zip(names.values(), spans)) | {"pi": (math.pi, math.pi)})
    return (UNIT if high <= 1 else POSITIVE) if low >= 0 else REAL


@lru_cache(maxsize=256)
def address(model: Model, text: str) -> int:
    """Return the address of the formula as a slot: its log, or itself if it is REAL, with two derivatives.

    They are taken in the logs of the parameters, and in the real ones themselves. A family's slot for the log of its
    cumulative hazard is just that, so the formula is compiled as a family's would be, safe from overflow.
    """
    tree, names = _parsed(model, text)
    source = f"exp({ast.unparse(tree)})" if range_of(model, text) == REAL else ast.unparse(tree)
    domains = tuple("real" if domain == "real" else "positive" for domain in model.domains)
    formula = Formula("Expression", source, False, tuple(names.values()), domains, POSITIVE)
    return slot_address(formula, (True,) * len(domains), LOG_CUMULATIVE_JET)
