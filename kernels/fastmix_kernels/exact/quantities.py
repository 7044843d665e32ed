"""Quantities of a mixture at the nodes of a lattice, where each component has at most one free parameter.

These work in plain numbers, and take a component's values once for each of its rates. A cell at which that could lose
digits is left NaN, for `target_value`.
"""

import math

from fastmix_kernels.exact.memo import FIRST, Memo, look_up, stick
from fastmix_kernels.likelihood.distribution import slot_value
from fastmix_kernels.likelihood.records import Model
from fastmix_kernels.likelihood.targets import HAZARD, RELIABILITY, Target
from fastmix_kernels.maths.elementary import exp, expm1, log, log1p
from fastmix_kernels.runtime.arrays import Floats, Integers
from fastmix_kernels.runtime.compiler import inline, inner, kernel
from fastmix_kernels.runtime.lanes import Lanes, maximum, minimum, some, splat, where
from fastmix_kernels.runtime.slots import CUMULATIVE, DENSITY, SURVIVAL
from fastmix_kernels.runtime.vectors import Vectors, scratch

# Sums below this may have lost terms to underflow.
_TINY = 1e-200
_MOST_SECANTS = 20


@inline
def _weights(model: Model, memo: Memo, u: Vectors, out: Vectors) -> None:
    left, n = splat(1), len(out)
    for j in range(n):
        if model.sticks == len(u):
            out[j] = exp(model.components[j].log_weight)
        elif j < n - 1:
            shares = stick(memo, n + j, u[model.sticks + j])
            out[j], left = left * shares[0], left * shares[1]
        else:
            out[j] = left


@kernel
def values_at_time(model: Model, target: Target, memo: Memo, u: Vectors, out: Vectors) -> None:
    """Store the log of R = Σ p S, of the hazard Σ p f / R or of the reversed hazard Σ p f / Σ p F."""
    weight, y = scratch(len(model.components)), splat(target.at)
    for cell in range(len(u)):
        _weights(model, memo, u[cell], weight)
        sf = cdf = pdf = splat(0)
        for j in range(len(weight)):
            part = model.components[j]
            entry, new = look_up(memo, j, 0, u[cell, part.coordinates[0]] if part.size else splat(0))
            if new:
                log_sf = slot_value(model, j, SURVIVAL, u[cell], y)
                entry[FIRST], entry[FIRST + 1] = exp(log_sf), -expm1(log_sf)
                entry[FIRST + 2] = (
                    exp(slot_value(model, j, DENSITY, u[cell], y)) if target.kind != RELIABILITY else splat(1)
                )
            sf, cdf, pdf = (
                sf + weight[j] * entry[FIRST],
                cdf + weight[j] * entry[FIRST + 1],
                pdf + weight[j] * entry[FIRST + 2],
            )
        if target.kind == RELIABILITY:
            value = where(sf < 0.01, log(sf), log1p(-cdf)) if some(sf < 0.01) else log1p(-cdf)
        else:
            value = log(pdf / (sf if target.kind == HAZARD else cdf))
        out[cell] = where((sf > _TINY) & (cdf > _TINY) & (pdf > _TINY) & (abs(value) < math.inf), value, math.nan)


@inner
def _log_odds(model: Model, u: Vectors, weight: Vectors, y: Lanes) -> Lanes:
    """Return log(F / S) at a log time."""
    sf = cdf = splat(0)
    for j in range(len(weight)):
        z = slot_value(model, j, CUMULATIVE, u, y)
        own, other = weight[j] * exp(-z), weight[j] * -expm1(-z)
        sf, cdf = (sf + other, cdf + own) if model.components[j].reversed else (sf + own, cdf + other)
    return log(cdf / sf)


@inner
def _secants(
    model: Model, u: Vectors, weight: Vectors, goal: float, y: Lanes, slope: Lanes, tolerance: float
) -> tuple[Lanes, Lanes]:
    """Return the log time at which the log odds reach the goal, or NaN; and their slope there."""
    miss, active = _log_odds(model, u, weight, y) - goal, splat(0) == 0
    low, high = splat(-math.inf), splat(math.inf)
    for turn in range(_MOST_SECANTS):
        low, high = where(miss < 0, y, low), where(miss < 0, high, y)
        step = minimum(maximum(-miss / slope, -1), 1)
        step = where(active, where((y + step >= low) & (y + step <= high), step, 0.5 * (low + high) - y), 0)
        y += step
        if turn:
            active &= ~(abs(step) + abs(miss) < tolerance)
        if not some(active):
            break
        before, miss = miss, _log_odds(model, u, weight, y) - goal
        secant = (miss - before) / step
        slope = where((secant > 0) & (secant < math.inf) & (abs(step) > 1e-9), secant, slope)
    return where(active, math.nan, y), slope


@kernel
def quantile_values(
    model: Model,
    target: Target,
    memo: Memo,
    edges: Integers,
    starts: Floats,
    tolerance: float,
    u: Vectors,
    out: Vectors,
) -> None:
    """Store the log of a quantile. Each search starts where the last ended, and a posterior's first at `starts`."""
    weight, goal = scratch(len(model.components)), log(expm1(exp(target.at)))
    for i in range(len(starts)):
        y, slope = splat(starts[i]), splat(1)
        for cell in range(edges[i], edges[i + 1]):
            _weights(model, memo, u[cell], weight)
            out[cell], slope = _secants(model, u[cell], weight, goal, y, slope, tolerance)
            found = out[cell] == out[cell]
            y, slope = where(found, out[cell], starts[i]), where(found, slope, 1)
