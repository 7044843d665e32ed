"""What is estimated, a parameter or a quantity, as a function of the coordinates: its value and its derivatives."""

import math
from typing import NamedTuple

from fastmix_kernels.likelihood.distribution import WHOLE, invert, log_failed, log_value
from fastmix_kernels.likelihood.log_likelihood import log_likelihood, log_weights
from fastmix_kernels.likelihood.records import (
    FAILURES,
    INTERVALS,
    N_KINDS,
    REAL,
    STICK,
    SURVIVORS,
    UNLABELLED,
    WINDOWS,
    Block,
    Model,
    rows_per_unit,
)
from fastmix_kernels.maths.elementary import exp, log, logaddexp, sigmoid, sigmoid_complement
from fastmix_kernels.maths.jets import complement, jet_size, second
from fastmix_kernels.runtime.compiler import inline, inner, kernel
from fastmix_kernels.runtime.lanes import Lanes, maximum, some, splat, where
from fastmix_kernels.runtime.reasons import INACCURATE, refusal
from fastmix_kernels.runtime.slots import DENSITY, LOG_HAZARD, SURVIVAL
from fastmix_kernels.runtime.vectors import Vectors, integers, scratch, zeros

PARAMETER, RELIABILITY, HAZARD, REVERSED_HAZARD, QUANTILE, MEAN_LIFE = range(6)


class Target(NamedTuple):
    kind: int
    at: float  # a parameter's position, the log of a time, or log(-log(1 - q)) for a quantile


@inline
def is_real(model: Model, target: Target) -> bool:
    """Whether the target may be negative, so that its jet is of itself and not of its log."""
    return target.kind == PARAMETER and model.domain[int(target.at)] == REAL


@inline
def is_probability(model: Model, target: Target) -> bool:
    return target.kind == RELIABILITY or (target.kind == PARAMETER and model.domain[int(target.at)] == STICK)


@inner
def _row_jet(model: Model, u: Vectors, kind: int, label: int, log_time: Lanes, out: Vectors) -> None:
    """Store the jet of the log-likelihood of one row; an interval starts at time 0."""
    n, length = len(model.components), rows_per_unit(kind)
    rows, weights, segments = scratch(2), scratch(2), integers(1, N_KINDS, n + 1, 2)
    rows[0], weights[0] = -math.inf, 1
    rows[length - 1] = log_time
    # A single family's failures are labelled.
    segments[0, kind, 0 if n == 1 and kind == FAILURES else label, 1] = length
    if kind == INTERVALS:
        segments[0, WINDOWS, UNLABELLED, 0] = segments[0, WINDOWS, UNLABELLED, 1] = length
    log_likelihood(model, Block(rows, weights, segments, False), 0, u, 2, out)


@inner
def _tail_jets(model: Model, u: Vectors, log_time: Lanes, log_sf: Vectors, log_cdf: Vectors) -> None:
    """Store the jets of log S and log F. The smaller is summed over the components, and the larger follows from it."""
    size = len(model.domain)
    _row_jet(model, u, SURVIVORS, UNLABELLED, log_time, log_sf)
    _row_jet(model, u, INTERVALS, UNLABELLED, log_time, log_cdf)
    early = log_cdf[0] < log_sf[0]
    larger = scratch(len(log_sf))
    for i in range(len(larger)):
        larger[i] = where(early, log_cdf[i], log_sf[i])
    complement(larger, size, 2)
    for i in range(len(larger)):
        log_sf[i] = where(early, larger[i], log_sf[i])
        log_cdf[i] = where(early, log_cdf[i], larger[i])


@inner
def _quantile_jet(model: Model, u: Vectors, y: Lanes, out: Vectors) -> None:
    """Differentiate log F(y, u) - log S(y, u) = constant implicitly. Only ∂ log f / ∂y is taken by differences."""
    size = len(model.domain)
    log_sf, log_cdf, slope = scratch(len(out)), scratch(len(out)), scratch(len(out))
    _tail_jets(model, u, y, log_sf, log_cdf)
    _row_jet(model, u, FAILURES, UNLABELLED, y, slope)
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
def _mean_node(t: float) -> tuple[float, float]:
    """Return log(-log S) at the node t, and the log of the probability per unit of t."""
    squeeze = exp(-t)
    level = t - squeeze
    return level, level - exp(level) + log(1 + squeeze)


@inner
def _log_mean(model: Model, component: int, u: Vectors, step: float) -> tuple[Lanes, Lanes, int]:
    """Return a component's log mean, its relative error, and the nodes used: the trapezoid rule for ∫ x dF.

    The nodes run on to -log S = 1e8. If the terms are not negligible by then, the mean is infinite.
    """
    even, odd, y, node = splat(-math.inf), splat(-math.inf), splat(0), 0
    while True:
        level, log_mass = _mean_node(-3.75 + node * step)
        y = invert(model, component, u, splat(level), where(abs(y) < math.inf, y, 0))
        even, odd, node = odd, logaddexp(even, y + log_mass), node + 1
        going = (y + log_mass >= odd - 40) & (y < math.inf)
        if level > 18.4 or (level > 3 and not some(going)):
            endless = going | (y == math.inf)
            error = where(endless, 0, abs(even - odd))
            return where(endless, math.inf, logaddexp(even, odd) + math.log(step)), error, node


@inner
def _refined_log_mean(model: Model, component: int, u: Vectors) -> tuple[Lanes, float, int]:
    step = 0.125
    while True:
        # The two halves of the rule differ by about the square root of its error.
        value, error, nodes = _log_mean(model, component, u, step)
        if step < 0.001 or not some(error > 1e-7):
            return where(error > 1e-7, refusal(INACCURATE), value), step, nodes
        step /= 2


@inner
def _mean_jet(model: Model, u: Vectors, log_mean: Lanes, out: Vectors) -> None:
    """The derivatives of log E x are the cumulants of those of log(p f), under the weights x dF."""
    size, term, log_weight = len(model.domain), scratch(len(out)), scratch(len(model.components))
    log_weights(model, u, log_weight)
    for j in range(len(model.components)):
        _, step, nodes = _refined_log_mean(model, j, u)
        y = splat(0)
        for node in range(nodes):
            level, log_mass = _mean_node(-3.75 + node * step)
            y = invert(model, j, u, splat(level), where(abs(y) < math.inf, y, 0))
            share = step * exp(y + log_mass + log_weight[j] - log_mean)
            _row_jet(model, u, FAILURES, j, y, term)
            live = (share > 1e-30) & (term[0] > -math.inf)
            for a in range(size):
                out[1 + a] += where(live, share * term[1 + a], 0)
                for b in range(a + 1):
                    row = second(size, a, b)
                    out[row] += where(live, share * (term[row] + term[1 + a] * term[1 + b]), 0)
    for a in range(size):
        for b in range(a + 1):
            out[second(size, a, b)] -= out[1 + a] * out[1 + b]


@inner
def parameter_value(model: Model, position: int, u: Vectors) -> Lanes:
    """Return the log of a parameter, or the parameter itself if it is real."""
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
    out[1 + position] = 1
    for i in range(model.sticks, position + 1):
        taken, left = sigmoid(u[i]), sigmoid_complement(u[i])
        out[1 + i] = left if i == position else -taken
        out[second(size, i, i)] = -taken * left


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
    log_weight, log_mean = scratch(len(model.components)), splat(-math.inf)
    log_weights(model, u, log_weight)
    for j in range(len(model.components)):
        term = log_weight[j] + _refined_log_mean(model, j, u)[0]
        log_mean = logaddexp(log_mean, where(log_weight[j] > -1e29, term, -math.inf))
    return log_mean


@inner
def target_jet(model: Model, target: Target, u: Vectors, out: Vectors) -> None:
    """Store `target_value` with two derivatives in `out`, which has just `jet_size(D, 2)` rows."""
    if target.kind == PARAMETER:
        parameter_jet(model, int(target.at), u, out)
        return
    value = target_value(model, target, u)
    log_sf, log_cdf = zeros(len(out)), scratch(len(out))
    out[:] = 0
    if target.kind == QUANTILE:
        _quantile_jet(model, u, value, out)
    elif target.kind == MEAN_LIFE:
        _mean_jet(model, u, value, out)
    else:
        _tail_jets(model, u, splat(target.at), log_sf, log_cdf)
        if target.kind != RELIABILITY:
            _row_jet(model, u, FAILURES, UNLABELLED, splat(target.at), out)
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
