"""Finding a posterior's modes, from the usual starts and from random ones about them."""

import math
from typing import NamedTuple

from fastmix_kernels.likelihood.records import Model
from fastmix_kernels.maths.elementary import sqrt
from fastmix_kernels.mcmc.ascent import Searches, climb
from fastmix_kernels.mcmc.covering import cover
from fastmix_kernels.mcmc.positions import Density, derivatives, log_densities, to_positions
from fastmix_kernels.mcmc.proposal import Proposal
from fastmix_kernels.mcmc.streams import normals
from fastmix_kernels.runtime.arrays import Floats
from fastmix_kernels.runtime.compiler import inline, inner, shared
from fastmix_kernels.runtime.lanes import WIDTH, largest, maximum, ramp, some, splat, where
from fastmix_kernels.runtime.vectors import Vectors, scratch

_MAX_STEPS, _MAX_MODES = 80, 6
#: A search ends when a step gains less than this in log density: within a fifth of a standard deviation.
_TOLERANCE = 0.02
#: A random start lies about so many standard deviations from a usual one, as a single failure would leave them;
#: and a position that the data hardly settle moves by about the second.
_SCATTER, _WIDEST_SCATTER = 0.7, 2.0
#: A start whose log density is below the best start's by so much for each failure would take long to get anywhere.
_HOPELESS = 50.0
#: A mode whose log mass is so far below the largest is dropped; a spike is reported if it is within the second.
_NEGLIGIBLE, _NOTABLE = 15.0, 5.0
#: The modes whose twins are looked for.
_TWINNED = 2


class Terrain(NamedTuple):
    """What is known of one posterior beforehand."""

    curved: Model  # which takes the likelihood with two derivatives
    starts: Floats  # [S, D]: coordinates
    failures: float
    spike: float  # a mode with a variance below this is a spike: a component that sits on tied times
    switches: Floats  # [W, D, D]: the switches of labels that change the prior alone


@shared
def search_batches(starts: int, switches: int) -> tuple[int, int]:
    """Return the batches of searches from starts, of which a third or more are random; and those from twins."""
    return -(-3 * starts // (2 * WIDTH)), -(-_TWINNED * switches // WIDTH)


@inner
def _place(density: Density, terrain: Terrain, stream: Vectors, searches: Searches, n: int) -> None:
    """Start `n` batches of searches: the usual starts, and then those again with noise."""
    z, value, size, every = searches.z, searches.value, searches.z.shape[1], splat(0) == 0
    noise, u, best = scratch(size), scratch(1, size), splat(-math.inf)
    for i in range(n):
        for k in range(WIDTH):
            for a in range(size):
                z[i, a, k] = terrain.starts[(i * WIDTH + k) % len(terrain.starts), a]
        to_positions(density, z[i])
        random = i * WIDTH + ramp() >= len(terrain.starts)
        if some(random):
            derivatives(density, terrain.curved, z[i], random, noise, searches.work)
            normals(stream, noise)
            for a in range(size):
                scatter = _SCATTER * sqrt((terrain.failures + 1) / abs(searches.work[a, a]))
                z[i, a] += where(random, noise[a] * where(scatter < _WIDEST_SCATTER, scatter, _WIDEST_SCATTER), 0)
        log_densities(density, z[i : i + 1], every, u, value[i:])
        best = maximum(best, value[i])
    floor = largest(best) - _HOPELESS * (terrain.failures + 1)
    for i in range(n):
        value[i] = where(value[i] >= floor, value[i], -math.inf)


@inline
def _place_twins(proposal: Proposal, switches: Floats, z: Vectors, value: Vectors) -> None:
    """Start searches from the highest modes with their labels switched."""
    z[:] = 0
    value[:] = -math.inf
    for search in range(min(_TWINNED, proposal.used[0] - 1) * len(switches)):
        i, k, mode, switch = search // WIDTH, search % WIDTH, 1 + search // len(switches), search % len(switches)
        value[i, k] = 0
        for a in range(z.shape[1]):
            for b in range(z.shape[1]):
                z[i, a, k] += switches[switch, a, b] * proposal.centre[mode, b]


@inner
def _take_modes(proposal: Proposal, searches: Searches, log_mass: Vectors, spike: float) -> bool:
    """Make the distinct modes that have mass the proposal's parts. Return whether a notable spike was left out."""
    n, sharp = len(log_mass), scratch(len(log_mass))
    smooth, spiked = splat(-math.inf), splat(-math.inf)
    for i in range(n):
        sharp[i] = 0
        for a in range(searches.z.shape[1]):
            sharp[i] = where(searches.covariance[i, a, a] < spike, 1, sharp[i])
        smooth = maximum(smooth, where(sharp[i] == 0, log_mass[i], -math.inf))
        spiked = maximum(spiked, where(sharp[i] == 1, log_mass[i], -math.inf))
    heaviest = largest(smooth)
    for i in range(n):
        taken = (log_mass[i] > heaviest - _NEGLIGIBLE) & ((sharp[i] == 0) | (splat(heaviest) == -math.inf))
        searches.value[i] = where(taken, searches.value[i], -math.inf)
    proposal.used[0] = 1
    cover(proposal, searches, n, 1, _MAX_MODES)
    return largest(spiked) > heaviest - _NOTABLE


@inner
def find_modes(density: Density, terrain: Terrain, stream: Vectors, searches: Searches, proposal: Proposal) -> bool:
    """Give the proposal a part at each mode, or none if no start has any density. Return whether there are spikes."""
    n, twins = search_batches(len(terrain.starts), len(terrain.switches))
    log_mass, spiked = scratch(n + twins), False
    _place(density, terrain, stream, searches, n)
    for i in range(n + twins):
        if i == n:
            _place_twins(proposal, terrain.switches, searches.z[n:], searches.value[n:])
        log_volume = climb(density, terrain.curved, searches, i, splat(-1), _MAX_STEPS, _TOLERANCE)
        log_mass[i] = where(abs(log_volume) < math.inf, searches.value[i] + log_volume, -math.inf)
        if i + 1 == n or i + 1 == n + twins:
            spiked = _take_modes(proposal, searches, log_mass[: i + 1], terrain.spike)
    return spiked
