"""Newton's method on a posterior density, eight searches at a time, each with one position held if it likes."""

import math
from typing import NamedTuple

from fastmix_kernels.likelihood.records import Model
from fastmix_kernels.maths.cholesky import factorise, solve
from fastmix_kernels.maths.elementary import log
from fastmix_kernels.mcmc.positions import Density, derivatives, log_densities
from fastmix_kernels.runtime.compiler import inline, inner
from fastmix_kernels.runtime.lanes import Lanes, Mask, maximum, some, splat, where
from fastmix_kernels.runtime.vectors import Vectors, scratch

#: Where the density is flat, a standard deviation must still be finite. It is at most this, or the position's own
#: size if that is larger; and a step is at most a quarter of the same.
_REACH = 10.0
#: A matrix counts as positive definite if no pivot is less than this share of its diagonal entry.
_LEAST_PIVOT = 1e-9
_MAX_TRIALS = 8


class Searches(NamedTuple):
    """Points at which searches stand, and the shape of the density there."""

    z: Vectors  # [n, D, 8]
    value: Vectors  # [n, 8]: the log density; -inf where there is no search
    covariance: Vectors  # [n, D, D, 8]: the inverse of the precision
    precision: Vectors  # [D, D, 8]: of the batch last climbed: minus the curvature, made positive definite
    work: Vectors  # [D, D, 8]


@inline
def _take_precision(
    z: Vectors, moving: Mask, held: Lanes, gradient: Vectors, information: Vectors, out: Vectors
) -> None:
    """Copy the moving lanes' information. A position that is held, or whose derivatives overflow, gets the identity."""
    check = splat(0)
    for a in range(len(z)):
        check += gradient[a] + information[a, a]
    sound = abs(check) < math.inf
    for a in range(len(z)):
        free, reach = sound & (held != a), maximum(abs(z[a]), _REACH)
        gradient[a] = where(moving & free, gradient[a], 0)
        out[a, a] = where(moving, where(free, abs(information[a, a]) + 1 / (reach * reach), 1), out[a, a])
        for b in range(a):
            out[a, b] = out[b, a] = where(moving, where(free & (held != b), information[a, b], 0), out[a, b])


@inline
def _make_definite(precision: Vectors, factor: Vectors) -> None:
    """Raise the diagonal, where need be, until the matrix is positive definite; and factorise it."""
    damping = splat(0)
    for _ in range(40):
        failed = factorise(precision, damping, factor) < _LEAST_PIVOT
        if not some(failed):
            break
        damping = where(failed, maximum(4 * damping, 1e-3), damping)
    if some(damping > 0):
        # Just enough damping would leave the matrix all but singular.
        for a in range(len(precision)):
            precision[a, a] *= 1 + 2 * damping
        factorise(precision, splat(0), factor)


@inner
def _line_search(density: Density, z: Vectors, step: Vectors, value: Lanes, promise: Lanes, tolerance: float) -> Lanes:
    """Move along `step`, on which the slope is `promise`, further or less far as pays; return the new values."""
    trial, u, found = scratch(1, len(z)), scratch(1, len(z)), scratch(1)
    length, best, start, trying = splat(1), splat(0), value, promise > 0
    for _ in range(_MAX_TRIALS):
        if not some(trying):
            break
        for a in range(len(z)):
            trial[0, a] = z[a] + length * step[a]
        log_densities(density, trial, trying, u, found)
        better = trying & (found[0] > value)
        value, best = where(better, found[0], value), where(better, length, best)
        # A parabola would give half of the promise. More than that shows a wall that flattens, like an exponential.
        further = better & (length >= 1) & (length < 6) & (value - start > 0.6 * promise) & (promise > 0.2)
        trying &= further | ((best == 0) & (promise * length > tolerance))
        length *= where(further, splat(2.5), 0.25)
    for a in range(len(z)):
        z[a] += where(best > 0, best * step[a], 0)
    return value


@inner
def climb(
    density: Density, curved: Model, searches: Searches, batch: int, held: Lanes, steps: int, tolerance: float
) -> Lanes:
    """Move the searches of one batch uphill, with the position `held` kept as it is, until a step gains too little.

    Returns log √det of the covariance, which by Laplace's method turns a log density into a log mass.
    """
    z, precision, factor, size = searches.z[batch], searches.precision, searches.work, len(searches.work)
    step, value = scratch(size), searches.value[batch]
    moving = value > -math.inf
    precision[:] = 0
    for a in range(size):
        precision[a, a] = 1
    for _ in range(steps):
        value = where(moving, derivatives(density, curved, z, moving, step, searches.work), value)
        moving &= value > -math.inf
        _take_precision(z, moving, held, step, searches.work, precision)
        _make_definite(precision, factor)
        promise, excess = solve(factor, step), splat(1)
        for a in range(size):
            excess = maximum(excess, 4 * abs(step[a]) / maximum(abs(z[a]), _REACH))
        for a in range(size):
            step[a] /= excess
        before, value = value, _line_search(density, z, step, value, where(moving, promise / excess, 0), tolerance)
        moving &= value - before > tolerance
        if not some(moving):
            break
    searches.value[batch], log_volume = value, splat(0)
    for a in range(size):
        column = searches.covariance[batch, a]
        column[:] = 0
        column[a] = 1
        solve(factor, column)
        log_volume += 0.5 * log(factor[a, a])
    return log_volume
