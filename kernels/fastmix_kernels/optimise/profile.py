"""Profile likelihood intervals, for parameters and quantities alike.

With ψ the target on its log or logit scale, the maximum of L - ρ(ψ - c)² / 2 lies exactly on the profile of L for any
c, and the profile's slope there is ρ(ψ - c). So no constraint is needed: c is moved until L has dropped by z² / 2.
"""

import math
from typing import NamedTuple

from fastmix_kernels.likelihood.log_likelihood import log_likelihood
from fastmix_kernels.likelihood.records import Block, Model
from fastmix_kernels.likelihood.targets import Target, either_jet, is_probability, is_real
from fastmix_kernels.maths.cholesky import EDGE, factorise, information, solve
from fastmix_kernels.maths.elementary import exp, expm1, log1mexp, sigmoid, sqrt
from fastmix_kernels.maths.jets import compose
from fastmix_kernels.optimise.maximum import Maxima
from fastmix_kernels.optimise.newton import Climb, Rules, climber
from fastmix_kernels.optimise.starts import Starts, place, survey
from fastmix_kernels.runtime.compiler import inner, kernel
from fastmix_kernels.runtime.lanes import Lanes, maximum, minimum, some, splat, where
from fastmix_kernels.runtime.reasons import INFINITE, NOT_CONVERGED, refusal
from fastmix_kernels.runtime.vectors import Vectors, scratch, zeros

# The log of the largest float: an interval that is still open there has no end.
_HORIZON = 700.0


class _Spring(NamedTuple):
    target: Target
    quantity: bool | None
    centre: Lanes
    stiffness: Lanes


@inner
def _linked_jet(model: Model, target: Target, quantity: bool | None, u: Vectors, jet: Vectors) -> None:
    either_jet(model, target, quantity, u, jet)
    if is_probability(model, target):
        value = jet[0]
        slope = -1 / expm1(value)
        compose(jet, len(u), 2, value - log1mexp(value), slope, slope * (slope - 1), splat(0))


@inner
def tethered(model: Model, block: Block, batch: int, u: Vectors, spring: _Spring, jet: Vectors) -> None:
    pull = scratch(len(jet))
    _linked_jet(model, spring.target, spring.quantity, u, pull)
    force = spring.stiffness * (spring.centre - pull[0])
    compose(pull, len(u), 2, -0.5 * force * force / spring.stiffness, force, -spring.stiffness, splat(0))
    log_likelihood(model, block, batch, u, 2, jet)
    for i in range(len(jet)):
        jet[i] += pull[i]


_climb = climber(tethered)


@inner
def _trace(
    model: Model, block: Block, batch: int, spring: _Spring, fits: Maxima, inland: Vectors, rules: Rules, z: float
) -> Lanes:
    """Return ψ where the profile has dropped by z² / 2, on the side of z's sign; ±inf if it never does."""
    size, side, top = len(inland), math.copysign(1.0, z), fits.jet[batch, 0]
    jet, linked, inside = scratch(fits.jet.shape[1]), scratch(fits.jet.shape[1]), scratch(size)
    climb = Climb(scratch(size), jet, scratch(size), zeros(size), fits.anchor[batch])
    for i in range(size):
        inside[i] = fits.u[batch, i]
    _linked_jet(model, spring.target, spring.quantity, inside, linked)
    estimate, found, active = side * linked[0], splat(side * math.inf), rules.active
    active &= estimate < EDGE
    origin, stiffness = side * spring.centre, spring.stiffness
    reach, last_slope = 10 * abs(z) / sqrt(stiffness), splat(0)
    near, far = where(estimate < -EDGE, -math.inf, origin), splat(math.inf)
    centre, last_at, stalls = origin + minimum(reach, 2), origin, splat(0)
    horizon = origin + 1e6 * reach if is_real(model, spring.target) else splat(_HORIZON)
    for _ in range(80):
        if not some(active):
            break
        for i in range(size):
            # A coordinate on its edge may need to leave it as the target moves.
            climb.u[i] = where(abs(inside[i]) > EDGE, inland[i], inside[i])
        pulled = _Spring(spring.target, spring.quantity, side * centre, stiffness)
        status = _climb(model, block, batch, pulled, climb, Rules(active, rules.units, rules.sharpest, False))
        _linked_jet(model, spring.target, spring.quantity, climb.u, linked)
        at = side * linked[0]
        slope = stiffness * (centre - at)
        drop = top - jet[0] - 0.5 * slope * slope / stiffness
        root = sqrt(2 * maximum(drop, 0))
        short, rate = root < abs(z), slope / root
        near, far = where(short, centre, near), where(short, far, centre)
        for i in range(size):
            inside[i] = where(short, climb.u[i], inside[i])
        step = (abs(z) - root) / rate
        met = (abs(abs(z) - root) < 1e-5) & (status != NOT_CONVERGED)
        fading = (at - origin > 8) & (slope <= last_slope + 1e-9) & (slope * _HORIZON < 0.5 * z * z - drop)
        endless = short & (fading | (at > horizon))
        found = where(active & met, side * (at + step), found)
        active &= ~(met | endless)
        # A climb that is held up, as by the greatest shape that a family takes, is not freed by pulling harder.
        stalls = where((status == NOT_CONVERGED) & (far == math.inf) & (abs(at - last_at) < 1e-6), stalls + 1, 0)
        found, active, last_at = where(active & (stalls > 3), math.nan, found), active & (stalls <= 3), at
        following, last_slope = centre + step * (1 + rate * rate / stiffness), slope
        closed = far - near < math.inf
        usable = (following > near) & (following < far) & (closed | (abs(following - centre) < reach))
        centre = where(usable, following, where(closed, 0.5 * (near + far), centre + where(short, reach, -reach)))
        reach = where(usable, reach, 2 * reach)
    return where(active, math.nan, found)


@kernel
def profile(
    model: Model,
    block: Block,
    starts: Starts,
    target: Target,
    quantity: bool | None,
    fits: Maxima,
    z: float,
    out: Vectors,
) -> None:
    """Store the two bounds in `out` [batches, 2, 8]. A bound that is never reached is the end of the target's range."""
    n, size = len(model.components), len(model.domain)
    labelled, anchor, jet = scratch(n + 1, 3), scratch(n), scratch(fits.jet.shape[1])
    inland, moved = scratch(size), scratch(size)
    matrix, factor = scratch(size, size), scratch(size, size)
    for batch in range(len(out)):
        data, status = survey(block, batch, labelled), fits.status[batch]
        place(model, block, batch, starts, starts.usual - 1, data, labelled, inland, anchor)
        for i in range(size):
            u = fits.u[batch, i]
            inland[i] = inland[i] - 2 if i < model.sticks else where(u > 0, 3, -3)
            moved[i] = where(abs(u) > EDGE, inland[i], u)
        _linked_jet(model, target, quantity, moved, jet)
        released = jet[0]
        _linked_jet(model, target, quantity, fits.u[batch], jet)
        estimate = jet[0]
        if not is_probability(model, target):
            status = where((status < 0) & (estimate == math.inf), INFINITE, status)
        information(fits.jet[batch], fits.u[batch], matrix)
        factorise(matrix, splat(0), factor)
        variance, interior = solve(factor, jet[1:]), abs(estimate) < EDGE
        spring = _Spring(target, quantity, where(interior, estimate, released), 100 / where(interior, variance, 1))
        rules = Rules(status < 0, data.failures + data.survivors, splat(1e30), False)
        for end in range(2):
            bound = _trace(model, block, batch, spring, fits, inland, rules, z if end else -z)
            bound = bound if is_real(model, target) else sigmoid(bound) if is_probability(model, target) else exp(bound)
            out[batch, end] = where(status >= 0, refusal(status), where(bound == bound, bound, refusal(NOT_CONVERGED)))
