"""Metropolis within Gibbs: a random-walk step for each position in turn. The lanes hold eight chains.

They are those of one batch's data sets, or several of one data set. Each keeps to its own lane's random numbers.
"""

import math
from typing import NamedTuple

from fastmix_kernels.likelihood.isolation import insert, make_room
from fastmix_kernels.mcmc.positions import Density, log_densities
from fastmix_kernels.mcmc.proposal import GUARD, MAX_PARTS, Proposal
from fastmix_kernels.mcmc.records import NO_DENSITY, Chains, Posteriors, Workspace
from fastmix_kernels.mcmc.streams import WORDS, gamma, normals, uniform
from fastmix_kernels.mcmc.warm_up import audit, density_in_hand, warm_up
from fastmix_kernels.runtime.arrays import Integers
from fastmix_kernels.runtime.compiler import inline, inner, kernel
from fastmix_kernels.runtime.lanes import WIDTH, Lanes, Mask, lane, ramp, some, splat, where
from fastmix_kernels.runtime.vectors import Vectors, integers, scratch

#: Chains start from points that already follow the posterior closely.
_BURN_IN = 100
#: A step is normal about plus or minus `_HUMP`, with variance 1 in all: small steps would be taken, but gain little.
#: For a normal target the best unit is `_STEP` conditional standard deviations (Yang and Rodríguez 2013).
_HUMP, _STEP = 0.95, 2.3
_HUMP_WIDTH = math.sqrt(1 - _HUMP**2)


class Team(NamedTuple):
    """Eight chains, with the outline of each one's proposal. A part that a chain lacks has the weight 0."""

    z: Vectors  # [1, D, 8]
    stream: Vectors  # [4, 8]
    used: Integers  # [1]: the most parts that any has
    centre: Vectors  # [MAX_PARTS, D, 8]
    sharpness: Vectors  # likewise: 1 / the marginal standard deviation
    length: Vectors  # of a step
    weight: Vectors  # of the part at its centre, for a step in this position


@inner
def _enlist(team: Team, k: int, proposal: Proposal, state: Vectors, stream: Vectors) -> None:
    """Put a chain that is warmed up in lane `k`."""
    size, scale, team.used[0] = len(state), proposal.scale, max(team.used[0], proposal.used[0])
    for a in range(size):
        team.z[0, a, k] = state[a, 0]
    for word in range(WORDS):
        team.stream[word, k] = stream[word, 0]
    for c in range(proposal.used[0]):
        for a in range(size):
            # The square root of the chance favours light parts, so that steps cross long tails too.
            weight, precision = math.sqrt(proposal.parts[c].chance), 0.0
            for b in range(size):
                weight *= math.sqrt(scale[GUARD, b, b] / scale[c, b, b]) if b != a else 1.0
                precision += proposal.whitener[c, b, a] ** 2
            team.centre[c, a, k], team.sharpness[c, a, k] = proposal.centre[c, a], 1 / math.sqrt(scale[c, a, a])
            team.length[c, a, k], team.weight[c, a, k] = _STEP / math.sqrt(precision), weight


@inline
def _step_length(team: Team, a: int, cumulative: Vectors) -> Lanes:
    """Return that of a random part, more likely one that is near in the other positions.

    It does not depend on the position `a` itself, so the step is symmetric.
    """
    whole = splat(0)
    for c in range(team.used[0]):
        square = splat(0)
        for b in range(team.z.shape[1]):
            if b != a:
                gap = (team.z[0, b] - team.centre[c, b]) * team.sharpness[c, b]
                square += gap * gap
        nearness = 1 / (1 + square * (1 / team.z.shape[1]))
        cumulative[c], whole = whole, whole + team.weight[c, a] * nearness * nearness * nearness
    variate, length = uniform(team.stream) * whole, team.length[GUARD, a]
    for c in range(1, team.used[0]):
        length = where(variate > cumulative[c], team.length[c, a], length)
    return length


@inner
def _walk(density: Density, team: Team, running: Mask, chains: Chains, jobs: Integers) -> None:
    z, size, age = team.z, team.z.shape[1], splat(0)
    step, u, trial, value = scratch(size), scratch(1, size), scratch(1, size), scratch(1)
    cumulative = scratch(MAX_PARTS)
    log_densities(density, z, running, u, value)
    current = value[0]
    for sweep in range(-_BURN_IN, chains.draws):
        if density.stop[0]:
            return
        normals(team.stream, step)
        for a in range(size):
            old = z[0, a]
            z[0, a] += _step_length(team, a, cumulative) * (
                _HUMP_WIDTH * step[a] + where(uniform(team.stream) < 0.5, splat(_HUMP), -_HUMP)
            )
            log_densities(density, z, running, trial, value)
            accepted = value[0] + gamma(team.stream, 1) > current  # log ratio > log uniform
            current, z[0, a], age = (
                where(accepted, value[0], current),
                where(accepted, z[0, a], old),
                where(accepted, 0, age),
            )
            for b in range(size):
                u[0, b] = where(accepted, trial[0, b], u[0, b])
        if sweep < 0:
            continue
        age += 1
        for k in range(WIDTH):
            if lane(running, k):
                index, chain, cell, slot = jobs[k, 0], jobs[k, 1], sweep >> 3, sweep & 7
                chains.age[index, chain, cell, slot] = lane(age, k)
                for a in range(size):
                    chains.u[index, chain, cell, a, slot] = u[0, a, k]


@kernel
def run_gibbs(posteriors: Posteriors, chains: Chains, work: Workspace, jobs: Integers) -> None:
    """Run the chains `jobs` [teams, 8, 2], each given as the number of its data set and its own; -1 for an idle lane.

    A team's data sets must be in the same lanes of one batch. With a pooled block, a team is one chain.
    """
    size, block = chains.u.shape[3], posteriors.block
    tables = scratch(4, MAX_PARTS, size)
    team = Team(scratch(1, size), scratch(WORDS), integers(1), tables[0], tables[1], tables[2], tables[3])
    for job in range(len(jobs)):
        team.z[:], team.stream[:], team.used[0], tables[:] = 0, 0, 0, 0
        running, batch, density = ramp() < 0, 0, density_in_hand(posteriors, work, False)
        for k in range(WIDTH):
            index, chain = jobs[job, k, 0], jobs[job, k, 1]
            if index < 0:
                continue
            warm_up(posteriors, chains, work, index, chain)
            if chains.ending[index, chain] == NO_DENSITY:
                continue
            batch, density = index // WIDTH, density_in_hand(posteriors, work, chains.nodes[index, chain] > 0)
            if not block.pooled:
                if not some(running):
                    make_room(block, batch, work.team)
                insert(density.block, k, work.team)
            _enlist(team, k, work.proposal, work.points.z[0], work.stream)
            running |= ramp() == k
        if not block.pooled:
            anchor, log_offset = posteriors.anchor[batch], posteriors.log_offset[batch]
            density = Density(posteriors.model, posteriors.prior, work.team, 0, anchor, log_offset, posteriors.stop)
        if some(running):
            _walk(density, team, running, chains, jobs[job])
        for k in range(WIDTH):
            if lane(running, k):
                audit(posteriors, chains, work, jobs[job, k, 0], jobs[job, k, 1], block.pooled)
