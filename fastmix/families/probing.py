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
#: Logs of the cumulative hazard, from the faintest quantile to where the integral for the mean gives up.
_LEVELS = np.array([-600, -100, -40, -20, -10, *np.linspace(-4, 4, 17), 5, 7, 10, 18])
#: The relative error that a quantile's closed form may have.
_INVERSE_ERROR = 1e-10
_COURSES = {
    "cumulative_hazard": "rise from 0",
    "reversed_cumulative_hazard": "fall from infinity to 0",
    "cdf": "rise from 0 towards 1",
    "sf": "fall from 1 towards 0",
}


def evaluate(formula: Formula, slot: int, u: Floats, rows: Floats) -> Floats:
    """Return a slot's outputs, row after row, as [rows × outputs, 8], at the coordinates `u` [parameters, 8]."""
    rows = np.array(np.broadcast_to(rows.reshape(len(rows), -1), (len(rows), WIDTH)), order="C")
    out = np.empty((len(rows) * math.comb(len(u) + derivative_order(slot), len(u)), WIDTH))
    address = slot_address(formula, (True,) * len(u), slot)
    _SLOT(address)(u.ctypes.data, 0, rows.ctypes.data, 0, len(rows), out.ctypes.data)
    return out


def inverse_holds(formula: Formula, solved: Formula) -> bool:
    """Whether the inverse of `solved` undoes the family in both tails: it may take the wrong root, or cancel."""
    u = formula.probes
    log_times = evaluate(solved, INVERSE, u, _LEVELS)
    if formula.text == "0" or not np.isfinite(log_times).all():
        return formula.text == "0"
    margin = _INVERSE_ERROR * np.maximum(np.abs(log_times), 1) * (-1 if formula.reversed else 1)
    below, above = (evaluate(formula, CUMULATIVE, u, log_times + side * margin) for side in (-1, 1))
    return bool(((below <= np.exp(_LEVELS)[:, None]) & (np.exp(_LEVELS)[:, None] <= above)).all())


def fault(formula: Formula, given: str = "cumulative_hazard") -> str | None:
    """Say why a formula is a cumulative hazard at none of the parameters tried, in terms of the function `given`."""
    lower, upper = formula.log_support
    y = np.concatenate([[max(lower, -1e12)], formula.log_times(np.linspace(-30, 30, 241)), [min(upper, 1e12)]])
    values = evaluate(formula, CUMULATIVE, formula.probes, y)
    if formula.reversed:
        y, values = y[::-1], values[::-1]
    faults = [_fault(formula, given, np.exp(np.minimum(y, 700)), column) for column in values.T]
    return faults[0] if all(faults) else None


def check_rises(formula: Formula, given: str, written: str) -> None:
    """Refuse a formula that has a `fault`. It was `written` as the function `given`."""
    if found := fault(formula, given):
        raise ModelError(
            f"The {given.replace('_', ' ')} of {formula.name}, {written}, must {_COURSES[given]} as x crosses its "
            f"support ({formula.support[0]:g}, {formula.support[1]:g}), but {found}."
        )


def _fault(formula: Formula, given: str, x: Floats, values: Floats) -> str | None:
    """`values` should rise from 0; the first and the last are at the ends of the support, where NaN may stand."""
    inside, x_inside, is_probability = values[1:-1], x[1:-1], given in ("cdf", "sf")
    own = {"cdf": lambda level: -math.expm1(-level), "sf": lambda level: math.exp(-level)}.get(given, float)
    overflowed = np.maximum.accumulate(np.nan_to_num(inside, nan=0.0, posinf=0.0)) > 100
    if (undefined := np.isnan(inside) & ~overflowed).any():
        what = "no probability" if is_probability else "not defined"
        return f"it is {what} at x = {x_inside[undefined.argmax()]:.3g} (is support= right?)"
    inside, x_inside = inside[~np.isnan(inside)], x_inside[~np.isnan(inside)]
    if inside.min() < -1e-12:
        return f"it is {'above 1' if given == 'sf' else 'negative'} at x = {x_inside[inside.argmin()]:.3g}"
    if (turning := inside[1:] < inside[:-1] * (1 - 1e-9) - 1e-12).any():
        return f"it turns the other way near x = {x_inside[turning.argmax()]:.3g}"
    if inside[-1] <= inside[0]:
        return "it is constant"
    start = inside[0] if np.isnan(values[0]) else values[0]
    if abs(start) > 1e-6:
        return f"it tends to {own(start):.3g} at the {'upper' if formula.reversed else 'lower'} end"
    if (formula.reversed or formula.support[1] < math.inf) and values[-1] < 8:
        end = f"the {'lower' if formula.reversed else 'upper'} end{'' if is_probability else ', not infinity'}"
        return f"it reaches only {own(values[-1]):.3g} at {end}"
    return None
