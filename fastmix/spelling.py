"""The one text of each model, scheme, prior, loss and quantity, and reading it back without running any code."""

from __future__ import annotations

import ast
import dataclasses
import inspect
import math
import numbers
import warnings
from collections.abc import Callable, Mapping
from keyword import iskeyword
from typing import Any, TypeVar

from fastmix.errors import ModelError, unknown

MAX_TEXT = 1_000_000
MAX_NESTING = 50
MAX_LIST = 1_000_000

Kind = TypeVar("Kind")
Names = Mapping[str, Callable[..., Any]]


class Spelled:
    """The base of frozen dataclasses whose text is their name and their values in order, less any None at the end."""

    def __repr__(self) -> str:
        values = [getattr(self, field.name) for field in dataclasses.fields(self)]  # type: ignore[arg-type]
        while values and values[-1] is None:
            values.pop()
        return f"{type(self).__name__}({', '.join(repr(list(v) if type(v) is tuple else v) for v in values)})"

    def _settle(self, name: str, check: Callable[..., Any], *limits: Any) -> None:
        """Replace a field by its checked, plain form."""
        object.__setattr__(self, name, check(f"{type(self).__name__}'s {name}", getattr(self, name), *limits))


def real(name: str, value: Any) -> float:
    if type(value) is not float and (isinstance(value, bool) or not isinstance(value, numbers.Real)):
        raise ModelError(f"{name} must be a number, not {value!r:.60}.")
    if not (isinstance(value, int) or math.isfinite(value)) or (isinstance(value, int) and abs(value) > 10**308):
        raise ModelError(f"{name} must be finite, not {value if isinstance(value, float) else 'so large'}.")
    return float(value) + 0.0


def positive(name: str, value: Any) -> float:
    if real(name, value) <= 0:
        raise ModelError(f"{name} must be positive, not {value}.")
    return float(value)


def nonnegative(name: str, value: Any) -> float:
    if real(name, value) < 0:
        raise ModelError(f"{name} must be 0 or more, not {value}.")
    return float(value) + 0.0


def nonzero(name: str, value: Any) -> float:
    if real(name, value) == 0:
        raise ModelError(f"{name} must not be 0.")
    return float(value)


def probability(name: str, value: Any) -> float:
    if not 0 < real(name, value) < 1:
        raise ModelError(f"{name} must lie between 0 and 1, such as 0.95, not {value}.")
    return float(value)


def share(name: str, value: Any) -> float:
    if not 0 <= real(name, value) <= 1:
        raise ModelError(f"{name} must be a share from 0 to 1, not {value}.")
    return float(value) + 0.0


def whole(name: str, value: Any, least: int = 0, most: float = math.inf) -> int:
    if not real(name, value).is_integer() or value < least:
        raise ModelError(f"{name} must be a whole number, {least} or more, not {value}.")
    if value > most:
        raise ModelError(f"{name} ({value:,.0f}) is past the limit of {most:,.0f}.")
    return int(value)


def listed(name: str, values: Any) -> list[Any]:
    if (
        isinstance(values, str | bytes | Mapping | set)
        or not hasattr(values, "__len__")
        or getattr(values, "ndim", 1) != 1
    ):
        raise ModelError(f"{name} must be a list, not {values!r:.60}.")
    if len(values) > MAX_LIST:
        raise ModelError(f"{name} has {len(values):,} entries, past the limit of {MAX_LIST:,}.")
    return list(values)


def syntax_tree(text: str, what: str, limit: int = MAX_TEXT) -> ast.expr:
    """Parse one expression, refusing any that is too long or too deep."""
    if len(text) > limit:
        raise ModelError(f"The text of the {what} has {len(text):,} characters, past the limit of {limit:,}.")
    too_deep = ModelError(f"The {what} {text!r:.60} is nested past the limit of {MAX_NESTING} levels.")
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(text.strip(), mode="eval").body
    except (SyntaxError, ValueError) as error:
        if "nested" in str(error):
            raise too_deep from None
        raise ModelError(f"Cannot read the {what} {text!r:.200}: {getattr(error, 'msg', error)}.") from None
    except (RecursionError, MemoryError):
        raise too_deep from None
    level: list[ast.AST] = [tree]
    for _ in range(MAX_NESTING):
        level = [child for node in level for child in ast.iter_child_nodes(node)]
    if level:
        raise too_deep
    return tree


def keywords_text(values: Mapping[str, Any]) -> str:
    """Spell keyword arguments. Where a name is no plain word, they are spelt as **{'Rel. humidity': 80}."""
    if all(name.isascii() and name.isidentifier() and not iskeyword(name) for name in values):
        return ", ".join(f"{name}={value!r}" for name, value in values.items())
    return f"**{dict(values)!r}"


def _is_named(keyword: ast.keyword) -> bool:
    return bool(keyword.arg) or isinstance(keyword.value, ast.Dict)


@dataclasses.dataclass
class _Reader:
    what: str
    names: Names
    inner_names: Names  # those that arguments may use as well
    room: int = 2 * MAX_LIST  # what repeating lists may still build

    def value(self, node: ast.expr) -> Any:
        match node:
            case ast.Constant(int() | float() | str() | None as constant):
                return constant
            case ast.UnaryOp(ast.USub() | ast.UAdd() as sign, ast.Constant(int() | float() as number)):
                return -number if isinstance(sign, ast.USub) else number
            case ast.List(items) | ast.Tuple(items):
                return [self.value(item) for item in items]
            case ast.Dict(keys, values) if all(isinstance(key, ast.Constant) for key in keys):
                return self.mapping([getattr(key, "value", None) for key in keys], values)
            case ast.BinOp(left, ast.Mult() | ast.Add() | ast.Div() as operation, right):
                return self.combine(self.value(left), operation, self.value(right))
            case ast.Call(ast.Name(name), arguments, keywords) if all(map(_is_named, keywords)):
                return self.call(name, arguments, keywords)
            case ast.Name(name):
                return self.call(name, [], [])
        raise ModelError(
            f"Cannot read {ast.unparse(node)!r:.80} in the {self.what}: it may hold names, numbers, text and lists."
        )

    def mapping(self, keys: list[Any], values: list[ast.expr]) -> dict[str, Any]:
        if not all(isinstance(key, str) for key in keys) or len(set(keys)) < len(keys):
            raise ModelError(f"The keys of a dict in the {self.what} must be text, and differ: not {keys!r:.80}.")
        return {key: self.value(value) for key, value in zip(keys, values)}

    def combine(self, left: Any, operation: ast.operator, right: Any) -> Any:
        match left, operation, right:
            case (list() as items, ast.Mult(), int() as times) | (int() as times, ast.Mult(), list() as items):
                self.room -= max(len(items), 1) * abs(times)
                if self.room < 0:
                    raise ModelError(f"A list in the {self.what} is past the limit of {MAX_LIST:,} entries.")
                if not any(isinstance(item, list) for item in items):
                    return items * times
            case list(), ast.Add(), list():
                return left + right
            case int() | float(), ast.Div(), int() | float() if right:
                return real("A numerator", left) / real("A denominator", right)
        raise ModelError(f"The only arithmetic allowed in the {self.what} is like 1/3, [1] * 5 or [3] + [0] * 4.")

    def call(self, name: str, arguments: list[ast.expr], keywords: list[ast.keyword]) -> Any:
        if name not in self.names:
            raise ModelError(unknown(self.what, name, self.names))
        make, self.names = self.names[name], {**self.names, **self.inner_names}
        values = [self.value(argument) for argument in arguments]
        pairs: list[tuple[str, Any]] = []
        for keyword in keywords:
            value = self.value(keyword.value)
            pairs += [(keyword.arg, value)] if keyword.arg else value.items()
        options = dict(pairs)
        if len(options) < len(pairs):
            raise ModelError(f"{name} is given one argument twice.")
        signature = inspect.signature(make)
        if not any(p.kind == p.VAR_KEYWORD for p in signature.parameters.values()):
            named = [key for key, p in signature.parameters.items() if p.kind != p.VAR_POSITIONAL]
            for key in options.keys() - named:
                raise ModelError(unknown(f"argument of {name}", key, named))
        try:
            signature.bind(*values, **options)
        except TypeError as error:
            raise ModelError(f"{name}({', '.join(signature.parameters)}): {error}.") from None
        return make(*values, **options)


def parse(given: Any, kind: type[Kind], what: str, names: Names, inner_names: Names | None = None) -> Kind:
    """Return `given` if it is a `kind`, or else what its text spells with `names`, and in arguments `inner_names`."""
    value = _Reader(what, names, inner_names or {}).value(syntax_tree(given, what)) if isinstance(given, str) else given
    if isinstance(value, kind):
        return value
    if isinstance(value, type) and issubclass(value, kind):
        raise ModelError(f"Write {value.__name__}() with its brackets: the bare name is not a {what}.")
    raise ModelError(f"{given!r:.80} is not a {what}. The choices are: {', '.join(names)}.")
