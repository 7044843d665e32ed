"""The terms of a regression's formula, and their values. A formula is parsed and never run."""

from __future__ import annotations

import ast
import contextlib
import io
import itertools
import math
import operator
import tokenize
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastmix import spelling
from fastmix.data.columns import RowError
from fastmix.errors import ModelError, unknown
from fastmix.families.formula import FUNCTIONS, MAX_FORMULA
from fastmix_kernels.likelihood.records import MAX_PARAMETERS
from fastmix_kernels.runtime.arrays import Floats

#: Floats or text, with a value for each row.
Covariates = Mapping[str, NDArray[Any]]
#: With the intercept, so many terms fill all the room for parameters.
MAX_TERMS = MAX_PARAMETERS - 1
#: Kelvins in an electron volt, so that the coefficient of `arrhenius` is an activation energy in eV.
_KELVINS_PER_EV, _ZERO_CELSIUS = 11604.518, 273.15
_ARITY = FUNCTIONS | {"arrhenius": 1}
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
}
#: The functions whose argument must be above some number, with the rule in words.
_ABOVE = {
    "log": (0.0, "a log needs a positive value"),
    "log1p": (-1.0, "log1p needs a value above -1"),
    "arrhenius": (-_ZERO_CELSIUS, "arrhenius needs degrees Celsius above absolute zero"),
}


class Term(NamedTuple):
    """A column, or arithmetic in columns."""

    name: str
    tree: ast.expr
    columns: tuple[str, ...]

    @property
    def is_column(self) -> bool:
        return isinstance(self.tree, ast.Name | ast.Constant)

    def values(self, covariates: Covariates) -> Floats:
        """Return its value on each row, refusing a row on which it has none."""
        if self.is_column:
            return covariates[self.name]
        with np.errstate(all="ignore"):
            values = self._evaluate(self.tree, covariates)
        if not (finite := np.isfinite(values)).all():
            raise self._fault(int(finite.argmin()), covariates, "it is not a finite number")
        return values

    def _fault(self, row: int, covariates: Covariates, cause: str) -> RowError:
        at = " and ".join(f"{name} is {covariates[name][row]:.10g}" for name in self.columns)
        return RowError(row, f"the term {self.name} has no value where {at}: {cause}")

    def _evaluate(self, node: ast.expr, covariates: Covariates) -> Any:
        match node:
            case ast.Name("pi"):
                return np.float64(math.pi)
            case ast.Name(name) | ast.Constant(str() as name):
                return covariates[name]
            case ast.Constant(int() | float() as number):
                return np.float64(number)
            case ast.UnaryOp(sign, operand):
                return self._evaluate(operand, covariates) * (-1 if isinstance(sign, ast.USub) else 1)
            case ast.BinOp(left, operation, right):
                return _OPERATORS[type(operation)](self._evaluate(left, covariates), self._evaluate(right, covariates))
        assert isinstance(node, ast.Call) and isinstance(node.func, ast.Name)
        arguments = [self._evaluate(argument, covariates) for argument in node.args]
        if node.func.id in _ABOVE:
            least, rule = _ABOVE[node.func.id]
            if (bad := arguments[0] <= least).any():
                raise self._fault(int(bad.argmax()), covariates, rule)
        return _function(node.func.id)(*arguments)


def _function(name: str) -> Callable[..., Any]:
    if name == "arrhenius":
        return lambda celsius: _KELVINS_PER_EV / (celsius + _ZERO_CELSIUS)
    if hasattr(np, name):
        return getattr(np, name)
    from scipy import special

    renamed = {
        "lgamma": special.gammaln,
        "normal_cdf": special.ndtr,
        "log_normal_sf": lambda z: special.log_ndtr(-z),
        "log_gamma_sf": lambda shape, z: np.log(special.gammaincc(shape, z)),
    }
    return renamed.get(name) or getattr(special, name)


def _columns(node: ast.expr) -> list[str]:
    """Return the columns that a term names, refusing all but arithmetic and known functions."""
    match node:
        case ast.Name("pi"):
            return []
        case ast.Name(name) | ast.Constant(str() as name):
            return [name]
        case ast.Constant(int() | float() as number):
            spelling.real("A number in the formula", number)
            return []
        case ast.UnaryOp(ast.USub() | ast.UAdd(), operand):
            return _columns(operand)
        case ast.BinOp(left, operation, right) if type(operation) in _OPERATORS:
            return _columns(left) + _columns(right)
        case ast.BinOp(_, ast.BitXor(), _):
            raise ModelError("Write a power as x**2 in the formula, not x^2.")
        case ast.Call(ast.Name(name), arguments, []):
            if name not in _ARITY:
                raise ModelError(unknown("function in the formula", name, _ARITY))
            if len(arguments) != _ARITY[name]:
                raise ModelError(f"{name} takes {_ARITY[name]} argument(s) in a formula, not {len(arguments)}.")
            return [column for argument in arguments for column in _columns(argument)]
    raise ModelError(
        f"A formula holds only columns, arithmetic and known functions, not {ast.unparse(node)!r:.80}. "
        "A column whose name is not a plain word stands in quotes."
    )


def _summands(formula: str) -> list[str]:
    """Split a formula at each + that stands between two operands, outside all brackets."""
    cuts, depth, after_operand = [-1], 0, False
    tokens: list[tokenize.TokenInfo] = []
    with contextlib.suppress(tokenize.TokenError, SyntaxError, ValueError):  # the parser says what is wrong
        tokens.extend(tokenize.generate_tokens(io.StringIO(formula).readline))
    for token in tokens:
        if token.type == tokenize.COMMENT:
            raise ModelError(f"The formula {formula!r:.80} has a #. A column with such a name stands in quotes.")
        if token.string == "+" and depth == 0 and after_operand:
            cuts.append(token.start[1])
        depth += (token.string == "(") - (token.string == ")")
        after_operand = token.type != tokenize.OP or token.string == ")"
    return [formula[start + 1 : stop] for start, stop in itertools.pairwise([*cuts, len(formula)])]


def _tree(text: str, formula: str) -> ast.expr:
    advice = """A formula is like "log(volts) + 'Rel. humidity'", with quotes round an unusual name."""
    if not text.strip():
        raise ModelError(f"A term of the formula {formula!r:.80} is empty. {advice}")
    try:
        tree = spelling.syntax_tree(text, "term", MAX_FORMULA)
    except ModelError as error:
        raise ModelError(f"{error} {advice}") from None
    match tree:
        case ast.BinOp(_, ast.Sub(), ast.Constant(1)) if tree.col_offset == 0:
            raise ModelError(
                "A formula always has an intercept, so it takes no '- 1'. For a difference, write (x - 1)."
            )
    return tree


def _spelled(node: ast.expr) -> str:
    is_sum = isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub)
    return f"({ast.unparse(node)})" if is_sum else ast.unparse(node)


@lru_cache(maxsize=256)
def parsed(formula: str) -> tuple[str, tuple[Term, ...]]:
    """Return a formula's one spelling, and its terms.

    Examples
    --------
    >>> text, terms = parsed("log(volts)**2 + 'Rel. humidity'")
    >>> text, [term.name for term in terms]
    ("log(volts) ** 2 + 'Rel. humidity'", ['log(volts) ** 2', 'Rel. humidity'])
    """
    summands = _summands(" ".join(formula.splitlines()))
    if len(summands) > MAX_TERMS:
        raise ModelError(f"The formula has {len(summands):,} terms, past the limit of {MAX_TERMS}.")
    terms: dict[str, Term] = {}
    for node in (_tree(text, formula) for text in summands):
        columns = tuple(dict.fromkeys(_columns(node)))
        if not columns:
            raise ModelError(f"The term {_spelled(node)!r:.60} is constant. A formula has an intercept already.")
        name = columns[0] if isinstance(node, ast.Name | ast.Constant) else _spelled(node)
        if name in terms or name == "intercept":
            raise ModelError(f"The formula {formula!r:.80} has the term {name!r} twice.")
        terms[name] = Term(name, node, columns)
    return " + ".join(_spelled(term.tree) for term in terms.values()), tuple(terms.values())
