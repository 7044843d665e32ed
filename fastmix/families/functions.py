"""A distribution's functions on arrays, with the values at the ends of the time axis that kernels leave out."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from fastmix.errors import DataError, ModelError
from fastmix_kernels import distribution
from fastmix_kernels.lanes import WIDTH
from fastmix_kernels.packing import LOG_INSTANT
from fastmix_kernels.records import Floats
from fastmix_kernels.slots import DENSITY, INVERSE, LOG_HAZARD, SURVIVAL

if TYPE_CHECKING:
    from fastmix.families.model import Model

_NO_COORDINATES = np.zeros((1, 0, WIDTH))
#: Stands for the log of an infinite time.
_LOG_FOREVER = 1e15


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


def at_log_times(model: Model, slot: int, log_time: Floats) -> Floats:
    """Return log f, log S or the log hazard of a distribution."""
    rows = to_lanes(log_time.ravel())
    slots = (slot, SURVIVAL) if slot == LOG_HAZARD else (slot,)
    distribution.evaluate(model._packed(*slots), slot, _NO_COORDINATES, rows)
    return rows.ravel()[: log_time.size].reshape(log_time.shape)


def log_density_at_zero(model: Model) -> float:
    """Return the limit of log f at time 0, from its trend far below the smallest float."""
    near, nearer = at_log_times(model, DENSITY, np.array([LOG_INSTANT, 2 * LOG_INSTANT]))
    return float(near) if near == nearer or abs(near - nearer) < 1e-9 else math.copysign(math.inf, nearer - near)


def _evaluate(model: Model, slot: int, times: ArrayLike) -> Any:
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


def log_density(model: Model, x: ArrayLike) -> Any:
    return _evaluate(model, DENSITY, x)


def log_survival(model: Model, x: ArrayLike) -> Any:
    return _evaluate(model, SURVIVAL, x)


def log_hazard(model: Model, x: ArrayLike) -> Any:
    return _evaluate(model, LOG_HAZARD, x)


def inverse_slots(model: Model) -> tuple[int, ...]:
    """Return the slots that the kernels' `invert` needs."""
    closed = len(model.components) == 1 and model.components[0].invertible
    return (INVERSE,) if closed else (INVERSE, DENSITY, SURVIVAL)


def _time_at_hazard(model: Model, hazard: Floats) -> Floats:
    with np.errstate(divide="ignore", over="ignore"):
        rows = to_lanes(np.log(hazard).ravel())
        distribution.evaluate_inverse(model._packed(*inverse_slots(model)), _NO_COORDINATES, rows)
        x = np.exp(rows.ravel()[: hazard.size].reshape(hazard.shape))
    lower, upper = np.array([family.formula.support for family in model.components]).T
    x = np.where(hazard == 0, lower.min(), np.where(hazard == math.inf, upper.max(), x))
    if np.isnan(x).any():
        raise ModelError(
            f"The formula of {model!r} cannot be solved for the time: is it a distribution at these values?"
        )
    return x


def quantile(model: Model, shares: ArrayLike) -> Any:
    q = _numbers("q", shares)
    if ((q < 0) | (q > 1)).any():
        raise DataError(f"q must lie between 0 and 1, not {q[(q < 0) | (q > 1)].flat[0]:g}.")
    with np.errstate(divide="ignore"):
        return _time_at_hazard(model, np.asarray(0.0 - np.log1p(-q)))[()]


def mean(model: Model) -> float:
    from fastmix.quantities import MeanLife, values_at

    return float(values_at(model, MeanLife(), np.zeros((0, 1)))[0])


def random(model: Model, size: int | tuple[int, ...] | None, random_state: Any) -> Any:
    rng = np.random.default_rng(random_state)
    x = np.asarray(rng.standard_exponential(size))
    chosen = np.asarray(rng.choice(len(model.components), size, p=model.weights) if model.components[1:] else 0)
    for j, family in enumerate(model.components):
        own = np.broadcast_to(chosen == j, x.shape)
        x[own] = _time_at_hazard(family, x[own])
    return x[()]
