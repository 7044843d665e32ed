"""A distribution's functions on arrays, with the values at the ends of the time axis that kernels leave out."""

from __future__ import annotations

import math
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from fastmix.errors import DataError, ModelError
from fastmix_kernels.likelihood import distribution, records
from fastmix_kernels.likelihood.packing import LOG_INSTANT
from fastmix_kernels.runtime.arrays import Floats
from fastmix_kernels.runtime.lanes import WIDTH
from fastmix_kernels.runtime.slots import DENSITY, LOG_HAZARD, SURVIVAL

_NO_COORDINATES = np.zeros((1, 0, WIDTH))
#: Stands for the log of an infinite time.
_LOG_FOREVER = 1e15


class Distribution(Protocol):
    """What these functions need of a model."""

    @property
    def _support(self) -> tuple[float, float]: ...

    @property
    def _inverse_slots(self) -> tuple[int, ...]: ...

    def _packed(self, *slots: int) -> records.Model: ...


def to_lanes(values: ArrayLike) -> Floats:
    """Return [..., n] values as a new array [⌈n / 8⌉, ..., 8], padded with the last."""
    values = np.asarray(values, dtype=float)
    padded = np.concatenate([values] + [values[..., -1:]] * (-values.shape[-1] % WIDTH), axis=-1)
    return np.ascontiguousarray(
        np.moveaxis(padded.reshape(*values.shape[:-1], padded.shape[-1] // WIDTH, WIDTH), -2, 0)
    )


def _numbers(name: str, values: ArrayLike) -> Floats:
    try:
        array = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise DataError(f"{name} must be numbers, not {values!r:.60}.") from None
    if np.isnan(array).any():
        raise DataError(f"A value of {name} is missing (NaN).")
    return array


def at_log_times(model: Distribution, slot: int, log_time: Floats) -> Floats:
    """Return log f, log S or the log hazard of a distribution."""
    rows = to_lanes(log_time.ravel())
    slots = (slot, SURVIVAL) if slot == LOG_HAZARD else (slot,)
    distribution.evaluate(model._packed(*slots), slot, _NO_COORDINATES, rows)
    return rows.ravel()[: log_time.size].reshape(log_time.shape)


def log_density_at_zero(model: Distribution) -> float:
    """Return the limit of log f at time 0, from its trend far below the smallest float."""
    near, nearer = at_log_times(model, DENSITY, np.array([LOG_INSTANT, 2 * LOG_INSTANT]))
    return float(near) if near == nearer or abs(near - nearer) < 1e-9 else math.copysign(math.inf, nearer - near)


def _evaluate(model: Distribution, slot: int, times: ArrayLike) -> Any:
    x = _numbers("x", times)
    values = at_log_times(model, slot, np.minimum(np.log(np.where(x > 0, x, 1)), _LOG_FOREVER))
    values[x <= 0] = 0.0 if slot == SURVIVAL else -math.inf
    if slot != SURVIVAL and (x == 0).any():
        values[x == 0] = log_density_at_zero(model)
    if slot != LOG_HAZARD:
        values[(x == math.inf) & ~(values > -1e3)] = -math.inf
    if (undefined := np.isnan(values)).any():
        what = "hazard" if slot == LOG_HAZARD else "formula"
        raise ModelError(f"The {what} of {model!r} cannot be evaluated at x = {x[undefined].flat[0]:g}.")
    return values[()]


def log_density(model: Distribution, x: ArrayLike) -> Any:
    return _evaluate(model, DENSITY, x)


def log_survival(model: Distribution, x: ArrayLike) -> Any:
    return _evaluate(model, SURVIVAL, x)


def log_hazard(model: Distribution, x: ArrayLike) -> Any:
    return _evaluate(model, LOG_HAZARD, x)


def time_at_hazard(model: Distribution, hazard: Floats) -> Floats:
    with np.errstate(divide="ignore", over="ignore"):
        rows = to_lanes(np.log(hazard).ravel())
        distribution.evaluate_inverse(model._packed(*model._inverse_slots), _NO_COORDINATES, rows)
        x = np.exp(rows.ravel()[: hazard.size].reshape(hazard.shape))
    lower, upper = model._support
    x = np.where(hazard == 0, lower, np.where(hazard == math.inf, upper, x))
    if np.isnan(x).any():
        raise ModelError(
            f"The formula of {model!r} cannot be solved for the time: is it a distribution at these values?"
        )
    return x


def quantile(model: Distribution, shares: ArrayLike) -> Any:
    q = _numbers("q", shares)
    if ((q < 0) | (q > 1)).any():
        raise DataError(f"q must lie between 0 and 1, not {q[(q < 0) | (q > 1)].flat[0]:g}.")
    with np.errstate(divide="ignore"):
        return time_at_hazard(model, np.asarray(0.0 - np.log1p(-q)))[()]
