"""A safeguarded Newton method that climbs eight objectives at once.

Each round finds Newton's step, judges whether the climb has ended, tries the step, and sets the pace of the next.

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

# ---- The direction. A pivot is measured as a share of its diagonal entry.
# A coordinate with less curvature has a standard error above 1e4, so the data do not determine it.
_LEAST_CURVATURE = 1e-8
# A smaller pivot is within the rounding of a singular matrix.
_LEAST_PIVOT = 1e-10
# Damping starts here and grows sixfold until the matrix is positive definite; so many tries take it past 1e24.
_FIRST_DAMPING, _DAMPING_TRIES = 1e-6, 40

# ---- The ending. Gains are in units of `noise`, which grows with the data as the objective's rounding error does.
_NOISE_PER_UNIT = 1e-3
# Newton's method squares the error, so after a step this small the coordinates have ten digits.
_SMALL_STRIDE, _SMALL_GAIN = 1e-5, 1e-7
# With pivots above this, one small step is proof of convergence. Otherwise it takes two in a row.
_SOUND_PIVOT = 1e-3
# More than so many steps in a row that gain only rounding error mean a plateau.
_IDLE_GAIN, _IDLE_STEPS = 1e-10, 6
# A shorter step cannot change a coordinate.
_LEAST_RADIUS = 1e-13
# A climb that fails after a parameter has changed by e⁴, or 55 times, was running away.
_FAR = 4.0
# A family gives no number beyond the range that it can compute. A climb stands at the end of that range once more than
# so many steps, shorter and gaining less than `_GENTLE`, have left it.
_BUMPS, _GENTLE = 2, 0.1
# A log rate this large leaves the objective so few digits that a climb can seem to have converged.
_VAST = 1e8

# ---- The step.
# Towards an edge the objective flattens exponentially, and Newton's step tends to 1 or 1/2 instead of 0.
_DRIFT = 0.3
# On level ground there is nothing left to gain, so a step onto an edge that gains this much has lost its digits. They
# cancel where a weight of 0 stands both above and below the line, as it does under right truncation.
_LEAP = 1e-3
# A step is taken if it gains this share of what its slope promised (Armijo's rule).
_ARMIJO = 1e-4
# A step may lose this share of the objective to rounding; a small one more, as it is too short to do harm.
_SLACK, _SMALL_SLACK = 1e-13, 1e-9
# The longest stride at first, and ever: a parameter changes by at most 4.5 and 400 times.
_FIRST_RADIUS, _MOST_RADIUS = 1.5, 6.0
# A quadratic gains half of what its slope promises, and an exponential 1 - 1/e. On one that has over `_STEEP` left to
# gain, Newton's step is far too short.
_EXPONENTIAL_SHARE, _STEEP = 0.6, 10.0
# `heading` remembers about the last five steps.
_MEMORY = 0.8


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


class _Newton(NamedTuple):
    """Newton's step in outline. With g the gradient and I the damped information, the step is I⁻¹g."""

    gain: Lanes  # gᵀI⁻¹g: the rise that the slope promises
    stride: Lanes  # its largest component
    damping: Lanes
    pivot: Lanes  # the least; 0 unless the information is positive definite with no damping


class _Pace(NamedTuple):
    """How boldly the next step is taken."""

    damping: Lanes
    radius: Lanes  # the longest stride
    boost: Lanes  # the multiple of Newton's step to take, if the radius allows


@inline
def _unit(model: Model, u: Vectors, i: int) -> Lanes:
    """The length that a step in a coordinate is measured against."""
    return maximum(abs(u[i]), 1) if model.domain[i] == REAL else splat(1)


@inline
def _largest(values: Vectors) -> Lanes:
    found = splat(0)
    for i in range(len(values)):
        found = maximum(found, values[i])
    return found


@inline
def _farthest(values: Vectors) -> Lanes:
    found = splat(0)
    for i in range(len(values)):
        found = maximum(found, abs(values[i]))
    return found


@inline
def _is_finite(jet: Vectors) -> Mask:
    summed = splat(0)
    for i in range(len(jet)):
        summed += jet[i]
    return abs(summed) < math.inf


@inline
def _factorise_damped(matrix: Vectors, damping: Lanes, factor: Vectors) -> tuple[Lanes, Lanes]:
    """Factorise with at least this damping; return the damping that it took, and the least pivot."""
    least = factorise(matrix, damping, factor)
    for _ in range(_DAMPING_TRIES):
        singular = least < _LEAST_PIVOT
        if not some(singular):
            break
        damping = where(singular, maximum(6 * damping, _FIRST_DAMPING), damping)
        # Just enough damping would leave the matrix all but singular, so twice that is used.
        least = factorise(matrix, 0.5 * damping, factor)
        if not some(least < _LEAST_PIVOT):
            factorise(matrix, damping, factor)
    return damping, least


@inline
def _direction(model: Model, climb: Climb, damping: Lanes, step: Vectors, level: Vectors) -> _Newton:
    """Store Newton's step, in the straightened coordinates, and each sheared component's level."""
    size, u = len(step), climb.u
    matrix, factor = scratch(size, size), scratch(size, size)
    information(climb.jet, u, matrix)
    for i in range(size):
        step[i] = where(abs(u[i]) > EDGE, 0, climb.jet[1 + i])
    for j in range(len(level)):
        if is_sheared(model, j):
            level[j] = straighten(model, j, climb.anchor, u, step, matrix)
    curved = splat(0) == 0
    for i in range(size):
        climb.curvature[i] = entry = matrix[i, i]
        curved &= entry * _unit(model, u, i) * _unit(model, u, i) > _LEAST_CURVATURE
        matrix[i, i] = abs(entry) + 1e-300  # damping is a multiple of the diagonal, which must be positive
    damping, least = _factorise_damped(matrix, damping, factor)
    gain, stride = solve(factor, step), splat(0)
    for i in range(size):
        stride = maximum(stride, abs(step[i]) / _unit(model, u, i))
    return _Newton(gain, stride, damping, where(curved & (damping == 0), least, 0))


@inline
def _move(model: Model, climb: Climb, step: Vectors, level: Vectors, length: Lanes, snap: Mask, trial: Vectors) -> None:
    """Store the point `length` steps away; where `snap`, a coordinate drifting to an allowed edge is put on it."""
    for i in range(len(step)):
        u = climb.u[i] + length * step[i]
        if model.domain[i] == NONNEGATIVE or model.domain[i] == STICK:
            u = where(snap & (step[i] < -_DRIFT), LOG_ZERO, u)
        if model.domain[i] == STICK:
            u = where(snap & (step[i] > _DRIFT), -LOG_ZERO, u)
        trial[i] = u
    for j in range(len(level)):
        if is_sheared(model, j):
            set_level(model, j, climb.anchor, level[j] + length * step[model.components[j].conjugate], trial)


@inline
def _next_pace(pace: _Pace, newton: _Newton, length: Lanes, rise: Lanes, better: Mask, noise: Lanes) -> _Pace:
    """After a step that was `better`, damp less and allow twice its stride; otherwise damp more and allow a third."""
    eased = where(newton.damping > 2 * _FIRST_DAMPING, 0.1 * newton.damping, 0)
    stiffened = maximum(4 * newton.damping, 100 * _FIRST_DAMPING)
    taken = length * newton.stride
    exponential = better & (newton.gain > _STEEP * noise) & (rise > _EXPONENTIAL_SHARE * newton.gain)
    return _Pace(
        where(better | (pace.boost > 1), eased, stiffened),  # a boosted step that fails is no fault of the direction
        where(better, minimum(maximum(pace.radius, 2 * taken), _MOST_RADIUS), 0.3 * taken),
        where(exponential, 2 * maximum(length, 0.5), 1),
    )


@inline
def _has_vast_rate(model: Model, u: Vectors) -> Mask:
    found = splat(0) > 0
    for j in range(len(model.components)):
        if is_sheared(model, j):
            found |= abs(u[model.components[j].conjugate]) > _VAST
    return found


def climber(
    objective: Callable[[Model, Block, int, Vectors, Any, Vectors], None], max_steps: int = 300
) -> Callable[..., Lanes]:
    """Return `climb(model, block, batch, extra, climb, rules) -> status`, for kernels.

    `objective(model, block, batch, u, extra, jet)` stores the jet, to second order, of what is to be maximised.
    """

    def ascend(model: Model, block: Block, batch: int, extra: Any, climb: Climb, rules: Rules) -> Lanes:
        size, u, jet = len(climb.u), climb.u, climb.jet
        step, trial, travel = scratch(size), scratch(size), scratch(size)
        level, trial_jet = scratch(len(climb.anchor)), scratch(len(jet))
        travel[:] = 0
        climb.heading[:] = 0
        objective(model, block, batch, u, extra, jet)
        active, status = rules.active & (abs(jet[0]) < math.inf), splat(NOT_CONVERGED)
        pace, noise = _Pace(splat(0), splat(_FIRST_RADIUS), splat(1)), maximum(_NOISE_PER_UNIT * rules.units, 1)
        idle_steps, bumps, was_small, was_better = splat(0), splat(0), splat(0) > 0, active
        for steps in range(max_steps + 1):
            newton = _direction(model, climb, pace.damping, step, level)

            # Has it ended?
            level_ground, far = newton.gain < _SMALL_GAIN * noise, _farthest(travel) > _FAR
            small = level_ground & (newton.stride < _SMALL_STRIDE) & (newton.pivot > 0)
            done = active & small & (was_small if rules.polish else was_small | (newton.pivot > _SOUND_PIVOT))
            idle_steps = where(newton.gain < _IDLE_GAIN * noise, idle_steps + 1, 0)
            flat, collapsed = idle_steps > _IDLE_STEPS, far & (_largest(climb.curvature) > rules.sharpest)
            stuck = (pace.radius < _LEAST_RADIUS) | (bumps > _BUMPS) | ~(newton.gain < math.inf)
            lost = active & ~done & (flat | collapsed | stuck | (splat(steps) == max_steps))
            status = where(lost, where(far, RUNAWAY, where(flat, UNIDENTIFIED, NOT_CONVERGED)), status)
            status = where(done, where(_farthest(u) > EDGE, BOUNDARY, CONVERGED), status)

            # Try the step. A climb that is done takes its last one on trust.
            length = where(active & ~lost, minimum(pace.boost, pace.radius / newton.stride), 0)
            _move(model, climb, step, level, length, level_ground, trial)
            better = active = active & ~lost & ~done
            if some(active):
                objective(model, block, batch, trial, extra, trial_jet)
                rise = trial_jet[0] - jet[0]
                slack = where(small, _SMALL_SLACK, _SLACK) * (abs(jet[0]) + rules.units)
                better = active & (rise > _ARMIJO * length * newton.gain - slack) & _is_finite(trial_jet)
                better &= ~(level_ground & (rise > _LEAP * noise) & (_farthest(trial) > EDGE))
                for i in range(len(jet)):
                    jet[i] = where(better, trial_jet[i], jet[i])
                gentle = was_better & far & (length * maximum(newton.stride, newton.gain) < _GENTLE)
                bumps += where(gentle & ~(abs(rise) < math.inf), splat(1), 0)
                pace = _next_pace(pace, newton, length, rise, better, noise)

            # Take it.
            jet[0] += where(done, 0.5 * newton.gain, 0)
            for i in range(size):
                climb.heading[i] = where(better, _MEMORY * climb.heading[i] + (trial[i] - u[i]), climb.heading[i])
                travel[i] += where(better, length * step[i], 0)
                u[i] = where(better | done, trial[i], u[i])
            was_small, was_better = small, better
            if not some(active):
                break
        return where((status < 0) & (_farthest(travel) > _FAR) & _has_vast_rate(model, u), RUNAWAY, status)

    return inner(made_for(objective, ascend))
