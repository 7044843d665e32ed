"""Newton's method on a posterior density, eight searches at a time, each with one position held if it likes.

Derivatives are central differences, with steps of a small part of each position's conditional standard deviation. That
is accurate enough to shape a proposal, and needs none of the slots with derivatives.
"""

import math
from typing import NamedTuple

from fastmix_kernels.likelihood.posterior_density import Density, log_density
from fastmix_kernels.maths.cholesky import factorise, solve
from fastmix_kernels.maths.elementary import log, sqrt
from fastmix_kernels.runtime.compiler import inner, kernel
from fastmix_kernels.runtime.lanes import Lanes, maximum, minimum, some, splat, where
from fastmix_kernels.runtime.vectors import Vectors, scratch

#: The rows of `Searches.state`: 1 while it still moves; the position held, or -1; the log density; and the log of
#: the volume under a Gaussian of that precision and height 1, but for a constant.
MOVING, HELD, VALUE, LOG_VOLUME, N_STATES = range(5)


class Searches(NamedTuple):
    z: Vectors  # [batches, D, 8]
    spacing: Vectors  # [batches, D, 8]: of the differences
    precision: Vectors  # [batches, D, D, 8]: minus the curvature, made positive definite; the identity where held
    state: Vectors  # [batches, N_STATES, 8]


@inner
def _differences(density: Density, z: Vectors, spacing: Vectors, value: Lanes, slope: Vectors, matrix: Vectors) -> None:
    """Store the gradient, and the lower triangle of minus the curvature."""
    trial, u = scratch(len(z)), scratch(len(z))
    for i in range(len(z)):
        for j in range(i, -1, -1):
            bend, difference = 2 * value, splat(0)
            for sign in range(-1, 2, 2):
                for k in range(len(z)):
                    trial[k] = z[k] + (sign if k in (i, j) else 0) * spacing[k]
                found = log_density(density, trial, u)
                bend, difference = bend - found, difference + sign * found
            first, second = spacing[i], spacing[j]
            if i == j:
                slope[i] = difference / (2 * first)
            else:
                bend = 0.5 * (bend - matrix[i, i] * first * first - matrix[j, j] * second * second)
            matrix[i, j] = bend / (first * second)


@inner
def _line_search(density: Density, z: Vectors, step: Vectors, value: Lanes, promise: Lanes) -> Lanes:
    """Move along `step` where it `promise`s a gain, further or less far as pays; return the new values."""
    trial, u = scratch(len(z)), scratch(len(z))
    length, best, start, trying = splat(1), splat(0), value, promise > 0
    for _ in range(6):
        if not some(trying):
            break
        for i in range(len(z)):
            trial[i] = z[i] + length * step[i]
        found = log_density(density, trial, u)
        better = trying & (found > value)
        value, best = where(better, found, value), where(better, length, best)
        further = better & (length >= 1) & (length < 6) & (value - start > 0.6 * promise) & (promise > 0.2)
        trying &= further | ((best == 0) & (promise * length > 1e-3))
        length *= where(further, splat(2.5), 0.25)
    for i in range(len(z)):
        z[i] += where(best > 0, best * step[i], 0)
    return value


@kernel
def ascend(density: Density, searches: Searches, steps: int, tolerance: float) -> None:
    """Take up to so many steps. A search stops moving once a step gains less than `tolerance`."""
    size = searches.z.shape[1]
    step, factor = scratch(size), scratch(size, size)
    for batch in range(len(searches.z)):
        z, spacing, matrix = searches.z[batch], searches.spacing[batch], searches.precision[batch]
        value, held = log_density(density, z, step), searches.state[batch, HELD]
        moving = (searches.state[batch, MOVING] > 0) & (value > -1e200)
        for _ in range(steps):
            if not some(moving):
                break
            _differences(density, z, spacing, value, step, matrix)
            check, fitting, part = splat(0), moving, sqrt(maximum(1e-9 * abs(value), 1e-3))
            for i in range(size):
                for j in range(i + 1):
                    check += matrix[i, j]
            sound = abs(check) < math.inf
            for i in range(size):
                # Where the density is flat, a step and a part of the proposal must still be of some size.
                reach, old = maximum(abs(z[i]), 10), spacing[i]
                entry = where(sound, abs(matrix[i, i]), 1e4 * (part / old) * (part / old)) + 1 / (reach * reach)
                new = minimum(maximum(part / sqrt(entry), 0.03 * old), 30 * old)
                fitting &= (held == i) | ((new < 8 * old) & (old < 8 * new))
                spacing[i] = new
                step[i] = where(sound & (held != i), step[i], 0)
                matrix[i, i] = where(held == i, 1, entry)
                for j in range(i):
                    matrix[i, j] = where(sound & (held != i) & (held != j), matrix[i, j], 0)
            damping = splat(0)
            for _ in range(30):
                failed = factorise(matrix, damping, factor) < 1e-9
                if not some(failed):
                    break
                damping = where(failed, maximum(4 * damping, 1e-6), damping)
            # Just enough damping would leave the matrix all but singular.
            factorise(matrix, 2 * damping, factor)
            promise, stride, log_volume = solve(factor, step), splat(1), splat(0)
            for i in range(size):
                stride = maximum(stride, 4 * abs(step[i]) / maximum(abs(z[i]), 10))
                log_volume += 0.5 * log(factor[i, i])
                matrix[i, i] += 2 * damping * matrix[i, i]
                for j in range(i):
                    matrix[j, i] = matrix[i, j]
            for i in range(size):
                step[i] = step[i] / stride
            searches.state[batch, LOG_VOLUME] = log_volume
            before, value = value, _line_search(density, z, step, value, where(moving, promise / stride, 0))
            moving &= (value - before > tolerance) | ~fitting
        searches.state[batch, MOVING] = where(moving, splat(1), 0)
        searches.state[batch, VALUE] = value
