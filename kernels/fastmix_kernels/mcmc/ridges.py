"""Following a posterior's ridges out from its modes.

Draws alone are slow to find a long, bent tail, such as the one along which a parameter fades out of the model. So each
position in turn is pushed away from a mode, both ways, while the others keep to their best values. Each stop is offered
to the proposal as a part.
"""

import math

from fastmix_kernels.likelihood.records import Model
from fastmix_kernels.maths.elementary import floor, log, sqrt
from fastmix_kernels.mcmc.ascent import Searches, climb
from fastmix_kernels.mcmc.covering import cover
from fastmix_kernels.mcmc.positions import Density
from fastmix_kernels.mcmc.proposal import Proposal
from fastmix_kernels.runtime.compiler import inline, inner
from fastmix_kernels.runtime.lanes import WIDTH, Lanes, maximum, minimum, ramp, some, splat, where
from fastmix_kernels.runtime.vectors import Vectors, scratch, zeros

#: Past this many parameters the ridges would need more parts than a proposal has.
_MAX_SIZE = 12
_MAX_MODES, _MAX_STOPS = 3, 14
#: A ridge is left where a step's share of the mass is below exp(-this), and would get fewer than so many draws.
_DEPTH, _FEW_DRAWS = 6.0, 4.0
#: A light mode counts if it would get this many draws; its ridges are followed down to exp(-the second) of its mass.
_STRAY_DRAWS, _OWN_DEPTH = 0.2, 3.0
#: The first step, in standard deviations.
_FIRST_STEP = 1.3
#: Steps are sized for the log density to fall by this, and for the ridge to bend by as many standard deviations.
_AIM = 3.0
#: A step that falls or bends by more than this is taken again, shorter.
_MOST_FALL, _MOST_BEND = 6.0, 8.0
#: A stop's part has this share of the last step for its standard deviation along the ridge.
_OVERLAP = 0.6
#: A stop need only be near the ridge.
_NEWTON_STEPS, _TOLERANCE = 4, 0.3


@inline
def _entry(vector: Vectors, index: Lanes) -> Lanes:
    """Return each lane's own entry."""
    found = splat(0)
    for a in range(len(vector)):
        found = where(index == a, vector[a], found)
    return found


@inline
def _length(precision: Vectors, vector: Vectors) -> Lanes:
    square = splat(0)
    for a in range(len(vector)):
        for b in range(len(vector)):
            square += vector[a] * precision[a, b] * vector[b]
    return sqrt(abs(square))


@inner
def _follow(
    density: Density,
    curved: Model,
    searches: Searches,
    proposal: Proposal,
    mode: int,
    modes: int,
    path: Lanes,
    least: float,
) -> None:
    """Follow eight paths from a mode, down to the log mass `least`. Path 2a lowers position a, and 2a + 1 raises it."""
    size, held, stop, covariance = searches.z.shape[1], floor(0.5 * path), searches.z[0], searches.covariance[0]
    z, step, taken, miss = scratch(size), zeros(size), scratch(size), scratch(size)
    for a in range(size):
        z[a] = proposal.centre[mode, a]
        for b in range(size):
            step[a] = where(held == b, proposal.scale[mode, a, b], step[a])
    going, deviation = held < size, sqrt(_entry(step, held))
    for a in range(size):
        step[a] *= where(going, where(path > 2 * held, splat(_FIRST_STEP), -_FIRST_STEP) / deviation, 0)
    level = proposal.parts[mode].log_mass - log(deviation)  # the log marginal density of the position held
    for _ in range(_MAX_STOPS):
        for a in range(size):
            stop[a] = z[a] + step[a]
        searches.value[0] = where(going, splat(0), -math.inf)
        new_level = climb(density, curved, searches, 0, held, _NEWTON_STEPS, _TOLERANCE) + searches.value[0]
        for a in range(size):
            taken[a] = stop[a] - z[a]
            miss[a] = taken[a] - step[a]
        fall, bend = level - new_level, _length(searches.precision, miss)
        reached = going & (abs(fall) < math.inf) & (fall < _MOST_FALL) & (bend < _MOST_BEND)
        growth = minimum(maximum(sqrt(_AIM / maximum(fall, bend + 0.1)), 0.6), 2.5)
        for a in range(size):
            covariance[a, a] = where(held == a, 0, covariance[a, a])
            for b in range(size):
                covariance[a, b] += _OVERLAP**2 * taken[a] * taken[b]
            z[a], step[a] = where(reached, stop[a], z[a]), where(reached, growth * taken[a], step[a] / 3)
        searches.value[0], level = where(reached, searches.value[0], -math.inf), where(reached, new_level, level)
        cover(proposal, searches, 1, modes, WIDTH)
        going &= level + log(abs(_entry(step, held))) > least
        if not some(going):
            break


@inner
def follow_ridges(density: Density, curved: Model, searches: Searches, proposal: Proposal, draws: int) -> None:
    """Add parts along the ridges to a proposal whose parts are the modes, as far as a chain of so many draws goes."""
    size, modes, heaviest, followed = searches.z.shape[1], proposal.used[0], -math.inf, 0
    if size > _MAX_SIZE:
        return
    for mode in range(1, modes):
        heaviest = max(heaviest, proposal.parts[mode].log_mass)
    depth = max(_DEPTH, math.log(draws / _FEW_DRAWS))
    for mode in range(1, modes):
        log_mass = proposal.parts[mode].log_mass
        if draws * math.exp(log_mass - heaviest) > _STRAY_DRAWS and followed < _MAX_MODES:
            followed, least = followed + 1, min(heaviest - depth, log_mass - _OWN_DEPTH)
            for first in range(0, 2 * size, WIDTH):
                _follow(density, curved, searches, proposal, mode, modes, first + ramp(), least)
