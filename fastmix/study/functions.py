"""A user's function as a method."""

from __future__ import annotations

import dis
import functools
import hashlib
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from types import CodeType
from typing import Any

import numpy as np

from fastmix.data.lifedata import LifeData
from fastmix.errors import ModelError
from fastmix.models.model import Model
from fastmix.quantities import Estimand, as_quantity, values_at
from fastmix_kernels.runtime import reasons


@dataclass(frozen=True)
class Function:
    """A function from `LifeData` to a dict of estimates, under the name that it has in the tables."""

    name: str
    call: Callable[[LifeData], Any]

    def __str__(self) -> str:
        return self.name

    def fingerprint(self) -> str:
        """Return a hash of its code and of the plain values bound to it, so that a store notices an edit."""
        return hashlib.sha256(repr(_essence(self.call)).encode()).hexdigest()[:16]


def name_of(call: Any) -> str:
    return name_of(call.func) if isinstance(call, functools.partial) else getattr(call, "__name__", type(call).__name__)


def _essence(thing: Any, depth: int = 0) -> Any:
    """Return what of a function, or of a value bound to one, is the same in every process."""
    if thing is None or isinstance(thing, bool | int | float | str | bytes | Model):
        return thing
    if depth > 8:
        return None
    inner = functools.partial(_essence, depth=depth + 1)
    if isinstance(thing, tuple | frozenset):
        parts = [repr(inner(part)) for part in thing]
        return parts if isinstance(thing, tuple) else sorted(parts)
    if isinstance(thing, CodeType):
        return thing.co_code, thing.co_names, inner(thing.co_consts)
    if isinstance(thing, functools.partial):
        return inner((thing.func, thing.args, *sorted(thing.keywords.items())))
    if code := getattr(thing, "__code__", None):
        counters = {step.argval for step in dis.get_instructions(code) if step.opname == "STORE_DEREF"}
        cells = [cell for name, cell in zip(code.co_freevars, thing.__closure__ or ()) if name not in counters]
        defaults = thing.__defaults__, *(thing.__kwdefaults__ or {}).items()
        return inner((code, defaults, *(cell.cell_contents for cell in cells if "empty" not in repr(cell))))
    return inner(type(thing).__call__) if depth == 0 else None


@functools.lru_cache(maxsize=256)
def _spelling(key: Any) -> str:
    try:
        return str(as_quantity(key))
    except ModelError:
        return str(key)


def _reason(error: BaseException) -> str:
    message = str(error).strip().partition("\n")[0][:200].encode(errors="replace").decode()
    return f"{type(error).__name__}: {message}" if message else type(error).__name__


class FunctionEstimator:
    """Calls a user's function on one data set at a time."""

    def __init__(self, function: Function, model: Model, estimands: Sequence[Estimand]) -> None:
        self.function, self.model, self.estimands = function, model, estimands
        self._names = [str(estimand) for estimand in estimands]

    def estimate(self, data: LifeData) -> tuple[list[float], set[str]]:
        """Return a value for each estimand, and the reasons for those that are NaN."""
        try:
            answer = self.function.call(data)
            answer = answer.to_dict() if hasattr(answer, "to_dict") else answer
            if not isinstance(answer, Mapping):
                found = "None" if answer is None else f"a {type(answer).__name__}"
                return [math.nan] * len(self._names), {f"returned {found}, not a dict of estimates"}
            given = {key if key in self._names else _spelling(key): value for key, value in answer.items()}
            values = {name: float(np.asarray(given[name], dtype=float).item()) for name in self._names if name in given}
        except Exception as error:
            return [math.nan] * len(self._names), {_reason(error)}
        why = set() if all(map(math.isfinite, values.values())) else {"returned a value that is not finite"}
        if absent := [name for name in self.model.parameters if name not in values]:
            why.add(f"returned no estimate of {', '.join(absent)}")
        elif len(values) < len(self._names) and not why:
            why = self._plug_in(values)
        return [values.get(name, math.nan) for name in self._names], why

    def _plug_in(self, values: dict[str, float]) -> set[str]:
        """Add the quantities that the function left out, at its estimates of the parameters."""
        point = {name: values[name] for name in self.model.parameters}
        try:
            self.model.at(**point)
        except ModelError:
            return {"returned a parameter out of its range"}
        u = self.model._coordinates(list(point.values()))[:, None]
        for name, estimand in zip(self._names, self.estimands):
            if name not in values:
                values[name] = float(values_at(self.model, estimand, u)[0])
        return {reasons.WORDS[int(reasons.codes(value))] for value in values.values() if not math.isfinite(value)}
