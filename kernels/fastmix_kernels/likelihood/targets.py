"""What is estimated, a parameter or a quantity, as a function of the coordinates: its value and its derivatives."""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.np.numpy_support import from_dtype

from fastmix_kernels.likelihood.distribution import WHOLE, invert, log_failed, log_value
from fastmix_kernels.likelihood.log_likelihood import log_weights
from fastmix_kernels.likelihood.means import log_mean_beyond, mean_jet
from fastmix_kernels.likelihood.records import (
    FAILURES,
    MAX_PARAMETERS,
    REAL,
    STICK,
    UNLABELLED,
    Model,
)
from fastmix_kernels.likelihood.row_jets import row_jet, tail_jets
from fastmix_kernels.maths.elementary import exp, sigmoid, sigmoid_complement
from fastmix_kernels.maths.jets import jet_size, second
from fastmix_kernels.runtime.compiler import inline, inner, kernel
from fastmix_kernels.runtime.lanes import Lanes, intrinsic, maximum, some, splat, where
from fastmix_kernels.runtime.linking import call_at
from fastmix_kernels.runtime.slots import DENSITY, LOG_HAZARD, SURVIVAL, call_slot
from fastmix_kernels.runtime.vectors import Vectors, address, scratch, zeros

PARAMETER, RELIABILITY, HAZARD, REVERSED_HAZARD, QUANTILE, MEAN_LIFE, MEAN_RESIDUAL_LIFE = range(7)
#: A user's formula in the parameters, by its range: (0, 1), the positive numbers, or all.
UNIT_FORMULA, POSITIVE_FORMULA, REAL_FORMULA = range(7, 10)
#: A regression's target at some CONDITIONS, by the same ranges.
UNIT_GIVEN, POSITIVE_GIVEN, REAL_GIVEN = range(10, 13)

CONDITIONS = np.dtype(
    [
        ("value", np.int64),  # the addresses of the functions in `conditions` that evaluate it
        ("jet", np.int64),
        ("kind", np.int64),  # the target at those conditions
        ("at", np.float64),
        ("terms", np.float64, (2, MAX_PARAMETERS)),  # a row of `Block.terms`; or a strength's and then a stress's
    ]
)


class Target(NamedTuple):
    kind: int
    #: A parameter's position, a log time, a quantile's log(-log(1 - q)), or the address of a formula or of CONDITIONS.
    at: float


@intrinsic
def _conditions_at(typer: Any, place: Any) -> Any:
    kind = from_dtype(CONDITIONS)

    def emit(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        return builder.inttoptr(args[0], context.get_value_type(kind))

    return kind(types.int64), emit


@inline
def conditions_of(target: Target) -> Any:
    return _conditions_at(int(target.at))


@inline
def is_real(model: Model, target: Target) -> bool:
    """Whether the target may be negative, so that its jet is of itself and not of its log."""
    is_real_parameter = target.kind == PARAMETER and model.domain[int(target.at)] == REAL
    return is_real_parameter or target.kind == REAL_FORMULA or target.kind == REAL_GIVEN


@inline
def is_probability(model: Model, target: Target) -> bool:
    is_weight = target.kind == PARAMETER and model.domain[int(target.at)] == STICK
    return is_weight or target.kind == RELIABILITY or target.kind == UNIT_FORMULA or target.kind == UNIT_GIVEN


@inline
def _is_formula(target: Target) -> bool:
    return UNIT_FORMULA <= target.kind <= REAL_FORMULA


@inline
def _log_age(target: Target) -> float:
    """The age from which a mean life is counted."""
    return target.at if target.kind == MEAN_RESIDUAL_LIFE else -math.inf


@inner
def _quantile_jet(model: Model, u: Vectors, y: Lanes, out: Vectors) -> None:
    """Differentiate log F(y, u) - log S(y, u) = constant implicitly. Only ∂ log f / ∂y is taken by differences."""
    size = len(model.domain)
    log_sf, log_cdf, slope = scratch(len(out)), scratch(len(out)), scratch(len(out))
    tail_jets(model, u, y, log_sf, log_cdf)
    row_jet(model, u, FAILURES, UNLABELLED, y, slope)
    for i in range(len(out)):
        slope[i] += -log_sf[i] - log_cdf[i]
    rate = exp(y + slope[0])
    step = 1e-5 / maximum(rate, 1)
    change = log_value(model, WHOLE, DENSITY, u, y + step) - log_value(model, WHOLE, DENSITY, u, y - step)
    bend = 1 + change / (2 * step) + rate * (exp(log_cdf[0]) - exp(log_sf[0]))
    for i in range(size):
        yi = (log_sf[1 + i] - log_cdf[1 + i]) / rate
        out[1 + i] = yi
        for j in range(i + 1):
            row, yj = second(size, i, j), out[1 + j]
            crossed = slope[1 + i] * yj + slope[1 + j] * yi + bend * yi * yj
            out[row] = (log_sf[row] - log_cdf[row]) / rate - crossed


@inline
def _is_linear_form(model: Model, position: int) -> bool:
    return len(model.coefficients) > 0 and model.domain[position] == REAL


@inner
def parameter_value(model: Model, position: int, u: Vectors) -> Lanes:
    """Return the log of a parameter, or the parameter itself if it is real."""
    if _is_linear_form(model, position):
        value, loadings = splat(model.coefficients[position].origin), model.coefficients[position].loadings
        for i in range(len(model.domain)):
            if loadings[i]:
                value += loadings[i] * u[i]
        return value
    if position < model.sticks:
        return u[position]
    log_weight = scratch(len(model.components))
    log_weights(model, u, log_weight)
    return log_weight[position - model.sticks]


@inner
def parameter_jet(model: Model, position: int, u: Vectors, out: Vectors) -> None:
    """`target_jet` for a parameter alone, which is quick to compile."""
    size = len(model.domain)
    out[: jet_size(size, 2)] = 0
    out[0] = parameter_value(model, position, u)
    if _is_linear_form(model, position):
        for i in range(size):
            out[1 + i] = model.coefficients[position].loadings[i]
        return
    out[1 + position] = 1
    for i in range(model.sticks, position + 1):
        taken, left = sigmoid(u[i]), sigmoid_complement(u[i])
        out[1 + i] = left if i == position else -taken
        out[second(size, i, i)] = -taken * left


@inner
def _formula(model: Model, target: Target, u: Vectors, out: Vectors) -> None:
    """Store a formula's jet, whose derivatives are in each parameter's `parameter_value`."""
    values, no_time = scratch(len(model.domain)), zeros(1)
    for k in range(len(values)):
        values[k] = parameter_value(model, k, u)
    call_slot(int(target.at), address(values), 0, address(no_time), 0, 1, address(out))


@inner
def _formula_jet(model: Model, target: Target, u: Vectors, out: Vectors) -> None:
    """Add a formula's derivatives in the coordinates to `out`, by the chain rule. Most of its terms are 0."""
    size, outer, one, other = len(model.domain), scratch(len(out)), scratch(len(out)), scratch(len(out))
    _formula(model, target, u, outer)
    for k in range(size):
        parameter_jet(model, k, u, one)
        for row in range(1, len(out)):
            out[row] += where(one[row] != 0, outer[1 + k] * one[row], 0)
        for m in range(size):
            bend = outer[second(size, max(k, m), min(k, m))]
            if some(bend != 0):
                parameter_jet(model, m, u, other)
                for i in range(size):
                    for j in range(i + 1):
                        out[second(size, i, j)] += bend * one[1 + i] * other[1 + j]


@inner
def target_value(model: Model, target: Target, u: Vectors) -> Lanes:
    """Return the log of the target, or the target itself if it `is_real`."""
    at = splat(target.at)
    if target.kind == PARAMETER:
        return parameter_value(model, int(target.at), u)
    if target.kind == RELIABILITY or target.kind == HAZARD:
        return log_value(model, WHOLE, SURVIVAL if target.kind == RELIABILITY else LOG_HAZARD, u, at)
    if target.kind == REVERSED_HAZARD:
        return log_value(model, WHOLE, DENSITY, u, at) - log_failed(model, u, at)
    if target.kind == QUANTILE:
        return invert(model, WHOLE, u, at, splat(0))
    if target.kind >= UNIT_GIVEN:
        value = scratch(1)
        call_at(conditions_of(target).value, model, target, u, value)
        return value[0]
    if _is_formula(target):
        jet = scratch(jet_size(len(model.domain), 2))
        _formula(model, target, u, jet)
        return jet[0]
    return log_mean_beyond(model, u, _log_age(target))


@inner
def target_jet(model: Model, target: Target, u: Vectors, out: Vectors) -> None:
    """Store `target_value` with two derivatives in `out`, which has just `jet_size(D, 2)` rows."""
    if target.kind == PARAMETER:
        parameter_jet(model, int(target.at), u, out)
        return
    if target.kind >= UNIT_GIVEN:
        call_at(conditions_of(target).jet, model, target, u, out)
        return
    value = target_value(model, target, u)
    log_sf, log_cdf = zeros(len(out)), scratch(len(out))
    out[:] = 0
    if target.kind == QUANTILE:
        _quantile_jet(model, u, value, out)
    elif target.kind == MEAN_LIFE or target.kind == MEAN_RESIDUAL_LIFE:
        mean_jet(model, u, _log_age(target), value, out)
    elif _is_formula(target):
        _formula_jet(model, target, u, out)
    else:
        tail_jets(model, u, splat(target.at), log_sf, log_cdf)
        if target.kind != RELIABILITY:
            row_jet(model, u, FAILURES, UNLABELLED, splat(target.at), out)
        for i in range(len(out)):
            tail = log_cdf[i] if target.kind == REVERSED_HAZARD else log_sf[i]
            out[i] += tail if target.kind == RELIABILITY else -tail
    out[0] = value


@inner
def either_jet(model: Model, target: Target, quantity: bool | None, u: Vectors, out: Vectors) -> None:
    """`target_jet`. Where `quantity` is None the target is a parameter, and the quantities' code is not compiled."""
    if quantity is None:
        parameter_jet(model, int(target.at), u, out)
    else:
        target_jet(model, target, u, out)


@kernel
def evaluate_target(model: Model, target: Target, u: Vectors, out: Vectors) -> None:
    """Store the target itself in `out[batch]`, for each batch of coordinates `u[batch]`."""
    for batch in range(len(u)):
        value = target_value(model, target, u[batch])
        out[batch] = value if is_real(model, target) else exp(value)
