"""A family's compiled slots and its facts, from the cache where possible, so that a warm run never loads SymPy."""

import hashlib
import threading
from dataclasses import astuple
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fastmix.families.formula import Formula
from fastmix_kernels import cache as disk
from fastmix_kernels.elementary import LOG_ZERO
from fastmix_kernels.records import COMPONENT, Floats
from fastmix_kernels.slots import INVERSE, compile_slot

# Kernels hold a slot's address, so its code must live as long as the process.
_slots: dict[tuple[Formula, tuple[bool, ...], int], Any] = {}
_compiling = threading.RLock()


class Facts(NamedTuple):
    conjugates: tuple[str, ...]
    invertible: bool
    start_rule: list[list[float]]


@cache
def _version() -> str:
    modules = ("primitives", "symbolic", "logspace", "derivation", "probing", "compiled")
    sources = b"".join(Path(__file__).with_name(f"{name}.py").read_bytes() for name in modules)
    return hashlib.sha256(sources).hexdigest() + disk.fingerprint("incomplete_gamma") + disk.fingerprint("slots")


def slot_address(formula: Formula, free: tuple[bool, ...], slot: int) -> int:
    """Return the address of one of a family's slots, specialised on which parameters are `free`."""

    def trace(zero: Any, coordinates: Any) -> Any:
        from fastmix.families import derivation

        return derivation.trace(formula, free, slot, zero, coordinates)

    with _compiling:
        if (formula, free, slot) not in _slots:
            key = (astuple(formula), free, slot, _version())
            name = f"slot_{hashlib.sha256(repr(key).encode()).hexdigest()[:24]}"
            _slots[formula, free, slot] = compile_slot(trace, sum(free), len(free) - sum(free), name, key)
        return int(_slots[formula, free, slot].address)


@cache
def facts(formula: Formula) -> Facts:
    entry = disk.entry_name("facts", (astuple(formula), _version()))
    if (stored := disk.read(entry)) is None:
        from fastmix.families import derivation, probing

        invertible = derivation.invertible(formula) and probing.inverse_holds(formula)
        stored = (derivation.conjugates(formula), invertible, derivation.start_rule(formula))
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
        if slot != INVERSE or facts(formula).invertible:
            out["slots"][slot] = slot_address(formula, free, slot)
    values = [coordinate(known[n], domain) for n, domain in zip(formula.parameters, formula.domains) if n in known]
    out["known"][: len(values)] = values
    out["size"], out["reversed"], out["never_fails"] = sum(free), formula.reversed, formula.text == "0"
    out["log_lower"], out["log_upper"] = formula.log_support
    return out
