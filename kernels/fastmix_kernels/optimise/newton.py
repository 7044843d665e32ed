"""A safeguarded Newton method that climbs eight objectives at once.

Steps are taken in logs and logits, so neither they nor the tests that end them depend on the unit of time. A climb has
converged only if the information is positive definite and both the step and its gain are small. A small gain alone
means a plateau: a coordinate drifting to an allowed edge is put there, and any other drift has no finite maximum.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from fastmix_kernels.likelihood.records import NONNEGATIVE, REAL, STICK, Block, Model
from fastmix_kernels.maths.cholesky import EDGE, factorise, information, solve
from fastmix_kernels.maths.elementary import LOG_ZERO
from fastmix_kernels.optimise.shear import is_sheared, set_level, straighten
from fastmix_kernels.runtime.compiler import inline, inner, made_for
from fastmix_kernels.runtime.lanes import Lanes, Mask, maximum, minimum, some, splat, where
from fastmix_kernels.runtime.reasons import NOT_CONVERGED, RUNAWAY, UNIDENTIFIED
from fastmix_kernels.runtime.vectors import Vectors, scratch

#: How a climb ends if it has an estimate. Otherwise its status is a reason's code, which is not negative.
CONVERGED, BOUNDARY = -1, -2
_MAX_STEPS = 300
# A log rate this large leaves the objective so few digits that a climb can seem to have converged.
_VAST = 1e8


class Climb(NamedTuple):
    """Where a climb starts, and what it leaves."""

    u: Vectors  # [D, 8]: the start, and then the end
    jet: Vectors  # [jet, 8]: the objective there, to second order
    heading: Vectors  # [D, 8]: where the coordinates were going lately
    curvature: Vectors  # [D, 8]: the diagonal of the straightened information
    anchor: Vectors  # [K, 8]: see `shear`


class Rules(NamedTuple):
    active: Mask
    units: Lanes  # the size of the data, which sets the rounding error of the objective
    sharpest: Lanes  # a curvature that, far from the start, means a collapse
    polish: bool  # whether `jet` must be that of the very end; if not, its derivatives may be off by 1e-5


@inline
def _unit(model: Model, u: Vectors, i: int) -> Lanes:
    """The length that a step in a coordinate is measured against."""
    return maximum(abs(u[i]), 1) if model.domain[i] == REAL else splat(1)


@inner
def _direction(model: Model, climb: Climb, damping: Lanes, step: Vectors, level: Vectors) -> tuple[Lanes, Lanes, Lanes]:
    """Store the Newton step, damped as need be; return its gain, the damping, and the least pivot if undamped."""
    size = len(step)
    matrix, factor = scratch(size, size), scratch(size, size)
    information(climb.jet, climb.u, matrix)
    for i in range(size):
        step[i] = where(abs(climb.u[i]) > EDGE, 0, climb.jet[1 + i])
    for j in range(len(level)):
        if is_sheared(model, j):
            level[j] = straighten(model, j, climb.anchor, climb.u, step, matrix)
    firm = damping == 0
    for i in range(size):
        entry = matrix[i, i]
        climb.curvature[i] = entry
        firm &= entry * _unit(model, climb.u, i) * _unit(model, climb.u, i) > 1e-8
        matrix[i, i] = abs(entry) + 1e-300
    least = factorise(matrix, damping, factor)
    for _ in range(40):
        failed = least < 1e-10
        if not some(failed):
            break
        firm &= ~failed
        damping = where(failed, maximum(6 * damping, 1e-6), damping)
        # Just enough damping would leave the matrix all but singular, so twice that is used.
        least = factorise(matrix, 0.5 * damping, factor)
        if not some(least < 1e-10):
            factorise(matrix, damping, factor)
    return solve(factor, step), damping, where(firm, least, 0)


@inner
def _move(model: Model, climb: Climb, step: Vectors, level: Vectors, length: Lanes, snap: Mask, trial: Vectors) -> None:
    """Store the point `length` steps away; where `snap`, a coordinate drifting to an allowed edge is put on it."""
    for i in range(len(step)):
        u, change = climb.u[i], step[i]
        u = u + length * change
        if model.domain[i] == NONNEGATIVE or model.domain[i] == STICK:
            u = where(snap & (change < -0.3), LOG_ZERO, u)
        if model.domain[i] == STICK:
            u = where(snap & (change > 0.3), -LOG_ZERO, u)
        trial[i] = u
    for j in range(len(level)):
        if is_sheared(model, j):
            set_level(model, j, climb.anchor, level[j] + length * step[model.components[j].conjugate], trial)


def climber(objective: Callable[[Model, Block, int, Vectors, Any, Vectors], None]) -> Callable[..., Lanes]:
    """Return `climb(model, block, batch, extra, climb, rules) -> status`, for kernels.

    `objective(model, block, batch, u, extra, jet)` stores the jet, to second order, of what is to be maximised.
    """

    def ascend(model: Model, block: Block, batch: int, extra: Any, climb: Climb, rules: Rules) -> Lanes:
        size, u, jet = len(climb.u), climb.u, climb.jet
        step, trial, travel = scratch(size), scratch(size), scratch(size)
        level, trial_jet = scratch(len(climb.anchor)), scratch(len(jet))
        for i in range(size):
            travel[i] = 0
            climb.heading[i] = 0
        objective(model, block, batch, u, extra, jet)
        active, status = rules.active & (abs(jet[0]) < math.inf), splat(NOT_CONVERGED)
        damping, radius, boost, idle, close = splat(0), splat(1.5), splat(1), splat(0), splat(0) > 0
        noise, bumps, better = maximum(1e-3 * rules.units, 1), splat(0), active
        for remaining in range(_MAX_STEPS, -1, -1):
            gain, damping, pivot = _direction(model, climb, damping, step, level)
            stride, far, sharpness, on_edge = splat(0), splat(0), splat(0), splat(0) > 0
            for i in range(size):
                stride, far = (
                    maximum(stride, abs(step[i]) / _unit(model, u, i)),
                    maximum(far, abs(travel[i])),
                )
                sharpness, on_edge = maximum(sharpness, climb.curvature[i]), on_edge | (abs(u[i]) > EDGE)
            small = (pivot > 0) & (stride < 1e-5) & (gain < 1e-7 * noise)
            done = active & small & (close | (pivot > (2.0 if rules.polish else 1e-3)))
            idle = where(gain < 1e-10 * noise, idle + 1, 0)
            stuck = (radius < 1e-13) | (bumps > 2) | ~(gain < math.inf) | (splat(remaining) == 0)
            lost = active & ~done & (stuck | (idle > 6) | ((sharpness > rules.sharpest) & (far > 4)))
            status = where(lost, where(far > 4, RUNAWAY, where(idle > 6, UNIDENTIFIED, NOT_CONVERGED)), status)
            status = where(done, where(on_edge, BOUNDARY, CONVERGED), status)
            active &= ~lost
            length = where(active, minimum(boost, radius / stride), 0)
            _move(model, climb, step, level, length, gain < 1e-7 * noise, trial)
            value = jet[0]
            active, close = active & ~done, small
            moved, better = better, active
            if some(active):
                objective(model, block, batch, trial, extra, trial_jet)
                rise, check = trial_jet[0] - value, splat(0)
                for i in range(len(jet)):
                    check += trial_jet[i]
                slack = where(small, 1e-9, 1e-13) * (abs(value) + rules.units)
                better = active & (rise > 1e-4 * length * gain - slack) & (abs(check) < math.inf)
                for i in range(len(jet)):
                    jet[i] = where(better, trial_jet[i], jet[i])
                # Short, gentle steps that keep losing the objective have met the end of what a family can compute.
                gentle = moved & (far > 4) & (maximum(stride, gain) * length < 0.1)
                bumps += where(gentle & ~(abs(rise) < math.inf), splat(1), 0)
                eased = where(damping > 2e-6, 0.1 * damping, 0)
                damping = where(better | (boost > 1), eased, maximum(4 * damping, 1e-4))
                radius = where(better, minimum(maximum(radius, 2 * length * stride), 6), 0.3 * length * stride)
                # On an exponential slope a Newton step gains more than it promised, and is far too short.
                boost = where(better & (gain > 10 * noise) & (rise > 0.6 * gain), 2 * maximum(length, 0.5), 1)
            jet[0] += where(done, 0.5 * gain, 0)
            for i in range(size):
                change = where(better | done, trial[i] - u[i], 0)
                climb.heading[i] = where(better, 0.8 * climb.heading[i] + change, climb.heading[i])
                travel[i] += where(better, length * step[i], 0)
                u[i] = where(better | done, trial[i], u[i])
            if not some(active):
                break
        for j in range(len(level)):
            if is_sheared(model, j):
                vast = abs(u[model.components[j].conjugate]) > _VAST
                status = where((status < 0) & vast & (far > 4), RUNAWAY, status)
        return status

    return inner(made_for(objective, ascend))
