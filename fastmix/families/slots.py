"""Compiling a family's slots, or loading them from the cache."""

import hashlib
from dataclasses import astuple
from typing import Any

import numba

from fastmix.errors import FastmixError
from fastmix.families.formula import Formula
from fastmix_kernels.runtime.compiler import compiling
from fastmix_kernels.runtime.slots import compile_slot
from fastmix_kernels.runtime.sources import fingerprint

# Kernels hold a slot's address, so its code must live as long as the process.
_slots: dict[tuple[Formula, tuple[bool, ...], int], Any] = {}


def need_compiler() -> None:
    config: Any = numba.config
    if config.DISABLE_JIT:
        raise FastmixError(
            "fastmix cannot run with Numba's compiler switched off, since its kernels use vectors that Python lacks. "
            "Unset NUMBA_DISABLE_JIT."
        )


def slot_address(formula: Formula, free: tuple[bool, ...], slot: int) -> int:
    """Return the address of one of a family's slots, specialised on which parameters are `free`."""

    def trace(zero: Any, coordinates: Any) -> Any:
        from fastmix.families import derivation

        return derivation.trace(formula, free, slot, zero, coordinates)

    if (formula, free, slot) not in _slots:
        need_compiler()
        key = (astuple(formula), free, slot, fingerprint(__name__))
        name = f"slot_{hashlib.sha256(repr(key).encode()).hexdigest()[:24]}"
        with compiling():
            _slots.setdefault((formula, free, slot), compile_slot(trace, sum(free), len(free) - sum(free), name, key))
    return int(_slots[formula, free, slot].address)
