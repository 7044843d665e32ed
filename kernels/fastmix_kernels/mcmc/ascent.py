"""Newton's method on a posterior density, eight searches at a time, each with one position held if it likes.

Derivatives are central differences, with steps of a small part of each position's conditional standard deviation. That
is accurate enough to shape a proposal, and needs none of the slots with derivatives.
"""

import math
from typing import NamedTuple

from fastmix_kernels.likelihood.posterior_density import Density, log_density
from fastmix_kernels.maths.cholesky import factorise, solve
from fastmix_kernels.maths.elementary import log, sqrt
from fastmix_kernels.runtime.arrays import Floats
from fastmix_kernels.runtime.compiler import inner, kernel
from fastmix_kernels.runtime.lanes import (
    WIDTH,
    Lanes,
    add_to,
    load,
    maximum,
    minimum,
    scratch,
    some,
    splat,
    store,
    where,
)

#: The rows of `Searches.state`: 1 while it still moves; the position held, or -1; the log density; and the log of
#: the volume under a Gaussian of that precision and height 1, but for a constant.
MOVING, HELD, VALUE, LOG_VOLUME, N_STATES = range(5)


class Searches(NamedTuple):
    z: Floats  # [batches, D, 8]
    spacing: Floats  # [batches, D, 8]: of the differences
    precision: Floats  # [batches, D, D, 8]: minus the curvature, made positive definite; the identity where held
    state: Floats  # [batches, N_STATES, 8]


@inner
def _differences(density: Density, z: Floats, spacing: Floats, value: Lanes, slope: Floats, matrix: Floats) -> None:
    """Store the gradient, and the lower triangle of minus the curvature."""
    trial, u = scratch(len(z), WIDTH), scratch(len(z), WIDTH)
    for i in range(len(z)):
        for j in range(i, -1, -1):
            bend, difference = 2 * value, splat(0)
            for sign in range(-1, 2, 2):
                for k in range(len(z)):
                    store(load(z, k) + (sign if k in (i, j) else 0) * load(spacing, k), trial, k)
                found = log_density(density, trial, u)
                bend, difference = bend - found, difference + sign * found
            first, second = load(spacing, i), load(spacing, j)
            if i == j:
                store(difference / (2 * first), slope, i)
            else:
                bend = 0.5 * (bend - load(matrix, i, i) * first * first - load(matrix, j, j) * second * second)
            store(bend / (first * second), matrix, i, j)


@inner
def _line_search(density: Density, z: Floats, step: Floats, value: Lanes, promise: Lanes) -> Lanes:
    """Move along `step` where it `promise`s a gain, further or less far as pays; return the new values."""
    trial, u = scratch(len(z), WIDTH), scratch(len(z), WIDTH)
    length, best, start, trying = splat(1), splat(0), value, promise > 0
    for _ in range(6):
        if not some(trying):
            break
        for i in range(len(z)):
            store(load(z, i) + length * load(step, i), trial, i)
        found = log_density(density, trial, u)
        better = trying & (found > value)
        value, best = where(better, found, value), where(better, length, best)
        further = better & (length >= 1) & (length < 6) & (value - start > 0.6 * promise) & (promise > 0.2)
        trying &= further | ((best == 0) & (promise * length > 1e-3))
        length *= where(further, splat(2.5), 0.25)
    for i in range(len(z)):
        add_to(where(best > 0, best * load(step, i), 0), z, i)
    return value


@kernel
def ascend(density: Density, searches: Searches, steps: int, tolerance: float) -> None:
    """Take up to so many steps. A search stops moving once a step gains less than `tolerance`."""
    size = searches.z.shape[1]
    step, factor = scratch(size, WIDTH), scratch(size, size, WIDTH)
    for batch in range(len(searches.z)):
        z, spacing, matrix = searches.z[batch], searches.spacing[batch], searches.precision[batch]
        value, held = log_density(density, z, step), load(searches.state, batch, HELD)
        moving = (load(searches.state, batch, MOVING) > 0) & (value > -1e200)
        for _ in range(steps):
            if not some(moving):
                break
            _differences(density, z, spacing, value, step, matrix)
            check, fitting, part = splat(0), moving, sqrt(maximum(1e-9 * abs(value), 1e-3))
            for i in range(size):
                for j in range(i + 1):
                    check += load(matrix, i, j)
            sound = abs(check) < math.inf
            for i in range(size):
                # Where the density is flat, a step and a part of the proposal must still be of some size.
                reach, old = maximum(abs(load(z, i)), 10), load(spacing, i)
                entry = where(sound, abs(load(matrix, i, i)), 1e4 * (part / old) * (part / old)) + 1 / (reach * reach)
                new = minimum(maximum(part / sqrt(entry), 0.03 * old), 30 * old)
                fitting &= (held == i) | ((new < 8 * old) & (old < 8 * new))
                store(new, spacing, i)
                store(where(sound & (held != i), load(step, i), 0), step, i)
                store(where(held == i, 1, entry), matrix, i, i)
                for j in range(i):
                    store(where(sound & (held != i) & (held != j), load(matrix, i, j), 0), matrix, i, j)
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
                stride = maximum(stride, 4 * abs(load(step, i)) / maximum(abs(load(z, i)), 10))
                log_volume += 0.5 * log(load(factor, i, i))
                add_to(2 * damping * load(matrix, i, i), matrix, i, i)
                for j in range(i):
                    store(load(matrix, i, j), matrix, j, i)
            for i in range(size):
                store(load(step, i) / stride, step, i)
            store(log_volume, searches.state, batch, LOG_VOLUME)
            before, value = value, _line_search(density, z, step, value, where(moving, promise / stride, 0))
            moving &= (value - before > tolerance) | ~fitting
        store(where(moving, splat(1), 0), searches.state, batch, MOVING)
        store(value, searches.state, batch, VALUE)
