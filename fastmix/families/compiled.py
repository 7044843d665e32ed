"""A family's record and its facts, from the cache where possible, so that a warm run never loads SymPy."""

from dataclasses import astuple, replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from fastmix.families.formula import Formula
from fastmix.families.slots import slot_address
from fastmix_kernels.likelihood.records import COMPONENT
from fastmix_kernels.maths.elementary import LOG_ZERO
from fastmix_kernels.runtime import cache as disk
from fastmix_kernels.runtime.arrays import Floats
from fastmix_kernels.runtime.compiler import compiling
from fastmix_kernels.runtime.slots import INVERSE
from fastmix_kernels.runtime.sources import fingerprint


class Facts(NamedTuple):
    conjugates: tuple[str, ...]
    invertible: bool
    mended_inverse: bool
    start_rule: list[list[float]]


@cache
def facts(formula: Formula) -> Facts:
    if formula.shifted:
        own = facts(formula.unshifted)
        return own._replace(start_rule=[*own.start_rule, [0.0, 0.0, 0.0]])
    entry = disk.entry_name("facts", (astuple(formula), fingerprint(__name__)))
    if (stored := disk.read(entry)) is None:
        with compiling():
            disk.announce()
            from fastmix.families import derivation, probing

            ways = (formula.mended, not formula.mended) if derivation.invertible(formula) else ()
            way = next((way for way in ways if probing.inverse_holds(formula, replace(formula, mended=way))), None)
            stored = (derivation.conjugates(formula), way is not None, bool(way), derivation.start_rule(formula))
        disk.write(entry, stored)
    return Facts(*stored)


def coordinate(value: Any, domain: str) -> Floats:
    """Return a parameter's value on the scale that kernels use."""
    if domain == "real":
        return np.asarray(value, dtype=float)
    with np.errstate(divide="ignore"):
        return np.maximum(np.log(value), LOG_ZERO)


def record(formula: Formula, known: dict[str, float], wanted: tuple[int, ...]) -> Any:
    """Return the kernels' record of a component, but for its place in the model, with the slots `wanted`."""
    out = np.zeros((), COMPONENT)
    free = tuple(name not in known for name in formula.parameters)
    for slot in wanted:
        if slot != INVERSE:
            out["slots"][slot] = slot_address(formula, free, slot)
        elif facts(formula).invertible:
            out["slots"][slot] = slot_address(replace(formula, mended=facts(formula).mended_inverse), free, slot)
    values = [coordinate(known[n], domain) for n, domain in zip(formula.parameters, formula.domains) if n in known]
    out["known"][: len(values)] = values
    out["size"], out["reversed"], out["never_fails"] = sum(free), formula.reversed, formula.text == "0"
    out["log_lower"], out["log_upper"] = formula.log_support
    return out
