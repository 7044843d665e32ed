"""Checking a formula by evaluating it, across its support and at assorted parameters."""

import ctypes
import math

import numpy as np

from fastmix.errors import ModelError
from fastmix.families.formula import Formula, derivative_order
from fastmix.families.slots import slot_address
from fastmix_kernels.runtime.arrays import Floats
from fastmix_kernels.runtime.lanes import WIDTH
from fastmix_kernels.runtime.slots import CUMULATIVE, INVERSE

_SLOT = ctypes.CFUNCTYPE(None, *[ctypes.c_int64] * 6)


def _probes(formula: Formula) -> Floats:
    """Return eight sets of coordinates. In the first lanes every parameter is a little below 1, and above 0."""
    u = np.random.default_rng(0).uniform(-1.5, 1.5, (len(formula.parameters), WIDTH))
    real = np.array([domain == "real" for domain in formula.domains], dtype=bool)
    u[:, :3] = np.where(real[:, None], 0.3, -0.3) * np.linspace(1, 1.3, len(u))[:, None] * [1, 2, -1]
    u[real, 3] = -0.4
    return u


def evaluate(formula: Formula, slot: int, u: Floats, rows: Floats) -> Floats:
    """Return a slot's outputs, row after row, as [rows × outputs, 8], at the coordinates `u` [parameters, 8]."""
    rows = np.array(np.broadcast_to(rows.reshape(len(rows), -1), (len(rows), WIDTH)), order="C")
    out = np.empty((len(rows) * math.comb(len(u) + derivative_order(slot), len(u)), WIDTH))
    address = slot_address(formula, (True,) * len(u), slot)
    _SLOT(address)(u.ctypes.data, 0, rows.ctypes.data, 0, len(rows), out.ctypes.data)
    return out


def _log_times(formula: Formula) -> Floats:
    (lower, upper), steps = formula.support, np.linspace(-30, 30, 241)
    if upper == math.inf:
        return np.log(lower + max(lower, 1) * np.exp(steps))
    return np.log(lower + (upper - lower) / (1 + np.exp(-steps)))


def inverse_holds(formula: Formula) -> bool:
    """Whether the solved formula really undoes the family: it may have taken the wrong root, or have no answer."""
    u, levels = _probes(formula), np.linspace(-4, 2.5, 14)
    log_times = evaluate(formula, INVERSE, u, levels)
    if formula.text == "0":
        return True
    unbounded = not np.isnan(evaluate(formula, INVERSE, u, np.array([30.0]))).any()
    return unbounded and np.allclose(evaluate(formula, CUMULATIVE, u, log_times), np.exp(levels)[:, None], rtol=1e-3)


def check_rises(formula: Formula) -> None:
    """Refuse a formula that is a cumulative hazard at none of the parameters tried."""
    lower, upper = formula.log_support
    y = np.concatenate([[max(lower, -1e12)], _log_times(formula), [min(upper, 1e12)]])
    values = evaluate(formula, CUMULATIVE, _probes(formula), y)
    if formula.reversed:
        y, values = y[::-1], values[::-1]
    faults = [_fault(formula, np.exp(np.minimum(y, 700)), column) for column in values.T]
    if all(faults):
        what = "reversed cumulative hazard" if formula.reversed else "cumulative hazard"
        course = "fall from infinity to 0" if formula.reversed else "rise from 0"
        raise ModelError(
            f"The {what} of {formula.name}, {formula.text}, must {course} as x crosses its support "
            f"({formula.support[0]:g}, {formula.support[1]:g}), but {faults[0]}."
        )


def _fault(formula: Formula, x: Floats, values: Floats) -> str | None:
    """`values` should rise from 0; the first and the last are at the ends of the support, where NaN may stand."""
    inside, x_inside = values[1:-1], x[1:-1]
    overflowed = np.maximum.accumulate(np.nan_to_num(inside, nan=0.0, posinf=0.0)) > 100
    if (undefined := np.isnan(inside) & ~overflowed).any():
        return f"it is not defined at x = {x_inside[undefined.argmax()]:.3g} (is support= right?)"
    inside, x_inside = inside[~np.isnan(inside)], x_inside[~np.isnan(inside)]
    if inside.min() < -1e-12:
        return f"it is negative at x = {x_inside[inside.argmin()]:.3g}"
    if (turning := inside[1:] < inside[:-1] * (1 - 1e-9) - 1e-12).any():
        return f"it turns the other way near x = {x_inside[turning.argmax()]:.3g}"
    if inside[-1] <= inside[0]:
        return "it is constant"
    start = inside[0] if np.isnan(values[0]) else values[0]
    if abs(start) > 1e-6:
        return f"it tends to {start:.3g} at the {'upper' if formula.reversed else 'lower'} end"
    if (formula.reversed or formula.support[1] < math.inf) and values[-1] < 8:
        return f"it reaches only {values[-1]:.3g} at the {'lower' if formula.reversed else 'upper'} end, not infinity"
    return None
