"""The likelihood with a spring on a parameter or a quantity.

With ψ the target on its log or logit scale, a maximum of L - ρ (ψ - c)² / 2 lies exactly on the profile of L for any
centre c, and the profile's slope there is ρ (ψ - c). So a profile needs no constraint.
"""

from typing import NamedTuple

from fastmix_kernels.likelihood.log_likelihood import log_likelihood
from fastmix_kernels.likelihood.records import Block, Model
from fastmix_kernels.likelihood.targets import Target, either_jet, is_probability, is_real
from fastmix_kernels.maths.cholesky import EDGE, HELD, factorise, information, solve
from fastmix_kernels.maths.elementary import expm1, log1mexp
from fastmix_kernels.maths.jets import compose
from fastmix_kernels.optimise.newton import climber
from fastmix_kernels.optimise.walls import confine, hold
from fastmix_kernels.runtime.compiler import inner
from fastmix_kernels.runtime.lanes import Lanes, minimum, splat, where
from fastmix_kernels.runtime.vectors import Vectors, scratch

# The spring is so many times stiffer than the profile at its top, so ψ follows c closely and the climb is still round.
_STIFFER = 100.0
# Each climb starts near its end, and one that is cut short is taken up again by the next.
_MAX_STEPS = 100
#: The rows of `Spring.tally`: the evaluations so far, and those at which ψ was infinite and L above the floor.
EVALUATIONS, UNBOUNDED, N_TALLIES = range(3)


class Aim(NamedTuple):
    """One end of an interval. ψ is taken with the sign of `side`, so that the end is always its greatest value."""

    target: Target
    quantity: bool | None
    side: float
    z: float  # the end is where the profile has dropped by z² / 2
    budget: int  # a branch is lost after so many evaluations


class Spring(NamedTuple):
    aim: Aim
    centre: Lanes
    stiffness: Lanes
    floor: Lanes  # the log-likelihood at the end
    tally: Vectors  # [N_TALLIES, 8]


@inner
def aimed_jet(model: Model, aim: Aim, u: Vectors, jet: Vectors) -> Lanes:
    """Store the jet of ψ, and return its value."""
    either_jet(model, aim.target, aim.quantity, u, jet)
    if is_probability(model, aim.target):
        value = jet[0]
        slope = -1 / expm1(value)
        compose(jet, len(u), 2, value - log1mexp(value), slope, slope * (slope - 1), splat(0))
    for i in range(len(jet)):
        jet[i] *= aim.side
    return jet[0]


@inner
def stiffness_for(model: Model, aim: Aim, u: Vectors, top: Vectors) -> Lanes:
    """Return ρ, for a maximum at `u` with the jet `top`."""
    matrix, factor, jet = scratch(len(u), len(u)), scratch(len(u), len(u)), scratch(len(top))
    estimate = aimed_jet(model, aim, u, jet)
    information(top, u, matrix)
    factorise(matrix, splat(0), factor)
    variance = splat(0)
    for i in range(len(u)):  # from a held threshold the likelihood falls by its slope, not by its curvature
        variance += where(matrix[i, i] == HELD, jet[1 + i] * jet[1 + i] / (top[1 + i] * top[1 + i]), 0)
    variance += solve(factor, jet[1:])
    variance = where((abs(estimate) < EDGE) & (variance > 0), variance, 1)
    # A flat top says little of the profile further out, which on a log scale may bend within a step of 1.
    return _STIFFER / (variance if is_real(model, aim.target) else minimum(variance, 1))


@inner
def tethered(model: Model, block: Block, batch: int, u: Vectors, spring: Spring, jet: Vectors) -> None:
    pull = scratch(len(jet))
    confine(model, block, batch, u)
    value = aimed_jet(model, spring.aim, u, pull)
    force = spring.stiffness * (spring.centre - value)
    compose(pull, len(u), 2, -0.5 * force * force / spring.stiffness, force, -spring.stiffness, splat(0))
    log_likelihood(model, block, batch, u, 2, jet)
    spring.tally[EVALUATIONS] += 1
    spring.tally[UNBOUNDED] += where((value > EDGE) & (jet[0] > spring.floor), splat(1), 0)
    for i in range(len(jet)):
        jet[i] += pull[i]
    hold(model, block, batch, u, jet)


climb_tethered = climber(tethered, _MAX_STEPS)
