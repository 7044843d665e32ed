"""A family's definition as plain, checked text. It is all that a cache key or a worker needs."""

import ast
import keyword
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fastmix import spelling
from fastmix.errors import ModelError, unknown
from fastmix_kernels.likelihood.records import MAX_FAMILY_PARAMETERS
from fastmix_kernels.runtime.arrays import Floats
from fastmix_kernels.runtime.lanes import WIDTH
from fastmix_kernels.runtime.slots import CUMULATIVE, LOG_CUMULATIVE_JET, SURVIVAL

MAX_FORMULA = 1000
DOMAINS = ("positive", "nonnegative", "real")
# fmt: off
FUNCTIONS = dict.fromkeys(
    ["exp", "expm1", "log", "log1p", "sqrt", "sin", "cos", "tan", "atan", "sinh", "cosh", "tanh", "erf", "erfc",
     "gamma", "lgamma", "normal_cdf", "log_normal_sf"], 1
) | {"log_gamma_sf": 2}
# fmt: on


@dataclass(frozen=True)
class Formula:
    name: str
    text: str  # of -log S, or of -log F where `reversed`
    reversed: bool
    parameters: tuple[str, ...]
    domains: tuple[str, ...]
    support: tuple[float, float]
    shifted: bool = False  # whether the last parameter is a threshold, so that the text's x is the time since then
    mended: bool = False  # whether it cancels in a tail as written, and so is compiled by way of `cancellation`

    @property
    def log_support(self) -> tuple[float, float]:
        return math.log(self.support[0]) if self.support[0] else -math.inf, math.log(self.support[1])

    @property
    def unshifted(self) -> "Formula":
        own = len(self.parameters) - self.shifted
        return replace(self, parameters=self.parameters[:own], domains=self.domains[:own], shifted=False)

    @property
    def probes(self) -> Floats:
        """Eight sets of coordinates to try it at. In the first two every parameter is a little below 1, and above 0."""
        u = np.random.default_rng(0).uniform(-1.5, 1.5, (len(self.parameters), WIDTH))
        real = np.array([domain == "real" for domain in self.domains], dtype=bool)
        u[:, :3] = np.where(real[:, None], 0.3, -0.3) * np.linspace(1, 1.3, len(u))[:, None] * [1, 2, -1]
        u[real, 3] = -0.4
        return u

    def log_times(self, steps: Floats) -> Floats:
        """Map real numbers onto the support, so that each unit is a factor of e in the distance from an end."""
        lower, upper = self.support
        if upper == math.inf:
            return np.logaddexp(self.log_support[0], math.log(max(lower, 1)) + steps)
        return np.logaddexp(self.log_support[0] - np.logaddexp(0, steps), math.log(upper) - np.logaddexp(0, -steps))


def derivative_order(slot: int) -> int:
    """Return the order of the derivatives that a slot gives with its value."""
    return slot % SURVIVAL if slot < CUMULATIVE else 2 * (slot == LOG_CUMULATIVE_JET)


def _is_name(name: Any) -> bool:
    return isinstance(name, str) and name.isascii() and name.isidentifier() and not keyword.iskeyword(name)


def _domains(parameters: Any) -> dict[str, str]:
    names = list(parameters) if isinstance(parameters, Mapping) else spelling.listed("parameters", parameters)
    if len(names) > MAX_FAMILY_PARAMETERS:
        raise ModelError(f"A family has at most {MAX_FAMILY_PARAMETERS} parameters, not {len(names)}.")
    for name in names:
        if not _is_name(name) or name.startswith("_"):
            raise ModelError(f"{name!r:.60} cannot name a parameter: use letters and digits, and no Python keyword.")
        if name in ("x", "p", "pi") or name in FUNCTIONS:
            raise ModelError(f"The name {name!r} is reserved (x is the time, p a mixture's weights): choose another.")
        if names.count(name) > 1:
            raise ModelError(f"The parameter {name!r} is listed twice.")
    domains = dict(parameters) if isinstance(parameters, Mapping) else dict.fromkeys(names, "positive")
    for name, domain in domains.items():
        if domain not in DOMAINS:
            raise ModelError(unknown(f"domain of {name}", domain, DOMAINS))
    return domains


def _symbols(node: ast.expr, names: list[str]) -> set[str]:
    """Return the names that a formula uses, refusing all but arithmetic and known functions."""
    match node:
        case ast.Constant(int() | float() as number):
            spelling.real("A number in the formula", number)
            return set()
        case ast.Name(name):
            if name not in names:
                raise ModelError(unknown("name in the formula", name, names))
            return {name}
        case ast.UnaryOp(ast.USub() | ast.UAdd(), operand):
            return _symbols(operand, names)
        case ast.BinOp(left, ast.Add() | ast.Sub() | ast.Mult() | ast.Div() | ast.Pow(), right):
            return _symbols(left, names) | _symbols(right, names)
        case ast.BinOp(_, ast.BitXor(), _):
            raise ModelError("Write a power as x**a in the formula, not x^a.")
        case ast.Call(ast.Name(name), arguments, []):
            if name not in FUNCTIONS:
                raise ModelError(unknown("function in the formula", name, FUNCTIONS))
            if len(arguments) != FUNCTIONS[name]:
                raise ModelError(f"{name} takes {FUNCTIONS[name]} argument(s) in a formula, not {len(arguments)}.")
            used = [_symbols(argument, names) for argument in arguments]
            if name == "log_gamma_sf" and "x" in used[0]:
                raise ModelError("The shape in log_gamma_sf(shape, z) must not depend on x.")
            return set().union(*used)
    raise ModelError(f"A formula holds only arithmetic and known functions, not {ast.unparse(node)!r:.80}.")


def checked_formula(name: Any, text: Any, reversed: bool, parameters: Any, support: Any) -> Formula:
    """Check all that can be checked without evaluating the formula."""
    if not _is_name(name):
        raise ModelError(f"{name!r:.60} cannot name a family: use letters and digits, such as 'Kumaraswamy'.")
    if not isinstance(text, str):
        raise ModelError(f"The formula of {name} must be text, such as 'rate * x**2', not {text!r:.60}.")
    domains = _domains(parameters)
    tree = spelling.syntax_tree(text, "formula", MAX_FORMULA)
    used = _symbols(tree, ["x", *domains, "pi"])
    for unused in [parameter for parameter in domains if parameter not in used]:
        raise ModelError(f"The parameter {unused!r} does not appear in the formula of {name}.")
    ends = spelling.listed("support", support)
    if len(ends) != 2:
        raise ModelError(f"support must be a pair such as (0, 1), not {support!r:.60}.")
    lower = spelling.nonnegative("The lower end of the support", ends[0])
    upper = math.inf if ends[1] in (math.inf, None) else spelling.real("The upper end of the support", ends[1])
    if upper <= lower:
        raise ModelError(f"The support ({lower:g}, {upper:g}) is empty.")
    return Formula(name, ast.unparse(tree), reversed, tuple(domains), tuple(domains.values()), (lower, upper))
