"""Expectations of an estimand θ over weighted nodes, as `maths.questions` defines them.

Each spread is the mean of a term that is never negative, taken about the mean, so it keeps its digits however narrow
the posterior is.
"""

import math
from typing import NamedTuple

from fastmix_kernels.maths.elementary import exp, expm1, polynomial
from fastmix_kernels.maths.questions import EXPONENTIAL, LOG_MOMENTS, MEDIAN, MOMENTS, POWER, Questions
from fastmix_kernels.quadrature.masses import Masses, cells_of, report, tally, whole
from fastmix_kernels.runtime.arrays import Flags, Floats
from fastmix_kernels.runtime.compiler import inner, kernel
from fastmix_kernels.runtime.lanes import Lanes, largest, maximum, splat, total, traced, where
from fastmix_kernels.runtime.vectors import Vectors, zeros

#: What an estimand's *values* are: θ itself, log θ, or log θ for a θ that is at most 1.
REAL, POSITIVE, PROBABILITY = range(3)
# A spread below this part of its centre, squared, is rounding.
_ROUNDING = 1e-26


class Findings(NamedTuple):
    """Answers about one estimand for n posteriors, and how far to trust them."""

    wanted: Flags  # [n, questions]; a kernel clears the flag of what it has answered
    answers: Floats  # [n, questions, 2]
    imbalances: Floats  # [n, questions, 2, waves + 1]: those of each part of an expectation
    errors: Floats  # [n, questions]: the relative error of quantiles, from interpolating


@inner
def _mean(masses: Masses, i: int, z: Vectors) -> float:
    mean = splat(0)
    for cell in cells_of(masses, i):
        mean += where(masses.mass[cell] > 0, masses.mass[cell] * z[cell], 0)
    return total(mean)


@inner
def _variance(masses: Masses, i: int, z: Vectors, mean: float, unit: float, imbalances: Floats) -> float:
    """Return Var z. The error of the mean is measured against `unit`, or if that is 0 against E |z - mean|."""
    first, second, distance = zeros(masses.waves.shape[1] + 1), zeros(masses.waves.shape[1] + 1), splat(0)
    for cell in cells_of(masses, i):
        deviation = where(masses.mass[cell] > 0, z[cell] - mean, 0)
        tally(masses, i, cell, masses.mass[cell] * deviation, first)
        tally(masses, i, cell, masses.mass[cell] * deviation * deviation, second)
        distance += masses.mass[cell] * abs(deviation)
    variance = whole(second)
    report(masses, i, first, unit if unit > 0 else total(distance), imbalances[0])
    report(masses, i, second, variance + _ROUNDING * mean * mean, imbalances[1])
    return variance


@traced(outputs=2)
def _beyond_linear(y: Lanes) -> tuple[Lanes, Lanes]:
    """exp(y) - 1, and exp(y) - 1 - y."""
    series = y * y * polynomial(y, [1 / math.factorial(n) for n in range(8, 1, -1)])
    return expm1(y), where(abs(y) < 0.03, series, expm1(y) - y)


@inner
def _cumulant(
    masses: Masses, i: int, z: Vectors, mean: float, k: float, logs: bool, imbalances: Floats
) -> tuple[float, float]:
    """Return log E exp(k z) / k, and log E exp(k (z - mean)). With `logs`, z is log θ."""
    first, second = zeros(masses.waves.shape[1] + 1), zeros(masses.waves.shape[1] + 1)
    for cell in cells_of(masses, i):
        rise, excess = _beyond_linear(where(masses.log_mass[cell] > -math.inf, k * (z[cell] - mean), 0))
        tally(masses, i, cell, masses.mass[cell] * rise, first)
        tally(masses, i, cell, masses.mass[cell] * excess, second)
    spread = math.log1p(whole(second))
    centre, expectation, spread_size = mean + spread / k, 1 + whole(second), whole(second)
    if not spread < math.inf:
        # Some exp(k (z - mean)) overflows, so sum from the largest term instead. Nothing cancels then.
        tops, first[:], second[:] = splat(-1e300), 0, 0
        for cell in cells_of(masses, i):
            tops = maximum(tops, where(masses.log_mass[cell] > -math.inf, masses.log_mass[cell] + k * z[cell], -1e300))
        top = largest(tops)
        for cell in cells_of(masses, i):
            live = masses.log_mass[cell] > -math.inf
            tally(masses, i, cell, where(live, exp(masses.log_mass[cell] + k * z[cell] - top), 0), first)
            tally(masses, i, cell, where(masses.mass[cell] > 0, masses.mass[cell] * k * (z[cell] - mean), 0), second)
        expectation = whole(first)
        centre = (top + math.log(expectation) if top < math.inf else top) / k
        spread = spread_size = k * (centre - mean)
    leverage = abs(k) if logs else max(abs(k * centre), math.sqrt(spread))
    report(masses, i, first, expectation * min(leverage, 1.0), imbalances[0])
    report(masses, i, second, spread_size + _ROUNDING * (k * mean) ** 2, imbalances[1])
    return centre, spread


@inner
def _constant(masses: Masses, i: int, values: Vectors) -> float:
    """Return the value that every node has, but for rounding; or NaN."""
    low, high = splat(-math.inf), splat(-math.inf)
    for cell in cells_of(masses, i):
        live = masses.log_mass[cell] > -math.inf
        low = maximum(low, where(live, -values[cell], -math.inf))
        high = maximum(high, where(live, values[cell], -math.inf))
        if largest(high) + largest(low) > 4e-16 * abs(largest(high)):
            return math.nan
    return largest(high) if largest(high) == -largest(low) or abs(largest(high)) < math.inf else math.nan


@kernel
def expect(masses: Masses, values: Vectors, scale: int, questions: Questions, room: Vectors, out: Findings) -> None:
    """Answer what is wanted and needs no quantile, or all of it where θ is constant. `room` is like `values`.

    For a median, E θ is left in place of the spread.
    """
    theta = values if scale == REAL else room
    for i in range(len(masses.edges) - 1):
        constant, mean, mean_log, averaged = _constant(masses, i, values), 0.0, 0.0, False
        for q in range(len(questions.kind)):
            kind, k, imbalances = questions.kind[q], questions.constant[q], out.imbalances[i, q]
            if not out.wanted[i, q]:
                continue
            if constant == constant:
                centre = constant if scale == REAL else math.exp(constant)
                out.answers[i, q, 0], out.answers[i, q, 1] = centre, centre if kind > MEDIAN else 0.0
                out.wanted[i, q] = False
                continue
            if kind > MEDIAN:
                continue
            if not averaged:
                for cell in cells_of(masses, i):
                    theta[cell] = values[cell] if scale == REAL else exp(values[cell])
                mean, mean_log, averaged = _mean(masses, i, theta), _mean(masses, i, values), True
            unit = 0.0 if scale == REAL else mean
            if kind == MOMENTS:
                centre, spread = mean, _variance(masses, i, theta, mean, unit, imbalances)
            elif kind == LOG_MOMENTS:
                centre, spread = math.exp(mean_log), _variance(masses, i, values, mean_log, 1.0, imbalances)
            elif kind == POWER:
                centre, spread = _cumulant(masses, i, values, mean_log, k, True, imbalances)
                centre = math.exp(centre)
            elif kind == EXPONENTIAL:
                centre, spread = _cumulant(masses, i, theta, mean, k, False, imbalances)
            else:
                _variance(masses, i, theta, mean, unit, imbalances)
                for source in range(imbalances.shape[1]):
                    imbalances[0, source], imbalances[1, source] = 0.0, imbalances[0, source]
                centre, spread = math.nan, mean
            out.answers[i, q, 0], out.answers[i, q, 1], out.wanted[i, q] = centre, spread, kind == MEDIAN
