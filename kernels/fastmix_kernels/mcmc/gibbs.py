"""Metropolis within Gibbs: a random-walk step for each position in turn. The lanes hold eight chains.

They are those of one batch's data sets, or several of one data set. Each keeps to its own lane's random numbers.
"""

import math
from typing import NamedTuple

from fastmix_kernels.mcmc.positions import Density, log_densities
from fastmix_kernels.mcmc.proposal import MAX_PARTS, Proposal
from fastmix_kernels.mcmc.records import NO_DENSITY, Chains, Posteriors, Workspace
from fastmix_kernels.mcmc.streams import WORDS, gamma, normals, uniform
from fastmix_kernels.mcmc.warm_up import warm_up
from fastmix_kernels.runtime.arrays import Integers
from fastmix_kernels.runtime.compiler import inline, inner, kernel
from fastmix_kernels.runtime.lanes import WIDTH, Mask, lane, ramp, some, splat, where
from fastmix_kernels.runtime.vectors import Vectors, scratch

#: Chains start from points that already follow the posterior closely.
_BURN_IN = 100
#: The best step for a normal target, in conditional standard deviations.
_STEP = 2.4


class Team(NamedTuple):
    """Eight chains. Each sweep takes its steps from a random part of the proposal, to cross both peaks and tails."""

    z: Vectors  # [1, D, 8]
    stream: Vectors  # [4, 8]
    steps: Vectors  # [MAX_PARTS, D, 8]: standard deviations
    below: Vectors  # [MAX_PARTS, 8]: the chance of an earlier part; 1 past the last


@inner
def _enlist(team: Team, k: int, proposal: Proposal, state: Vectors, stream: Vectors) -> None:
    """Put a chain that is warmed up in lane `k`."""
    size, count, whole = len(state), proposal.count[0], 0.0
    for a in range(size):
        team.z[0, a, k] = state[a, 0]
    for word in range(WORDS):
        team.stream[word, k] = stream[word, 0]
    for c in range(count):
        team.below[c, k], whole = whole, whole + math.sqrt(proposal.parts[c].chance)
        for a in range(size):
            precision = 0.0
            for b in range(a, size):
                precision += proposal.whitener[c, b, a] ** 2
            team.steps[c, a, k] = _STEP / math.sqrt(precision)
    for c in range(count):
        team.below[c, k] /= whole


@inline
def _draw_steps(team: Team, out: Vectors) -> None:
    variate = uniform(team.stream)
    normals(team.stream, out)
    for a in range(len(out)):
        length, c = team.steps[0, a], 1
        while c < MAX_PARTS and some(team.below[c] < 1):
            length, c = where(variate > team.below[c], team.steps[c, a], length), c + 1
        out[a] *= length


@inner
def _walk(density: Density, team: Team, running: Mask, chains: Chains, jobs: Integers) -> None:
    z, size, age = team.z, team.z.shape[1], splat(0)
    step, u, trial, value = scratch(size), scratch(1, size), scratch(1, size), scratch(1)
    log_densities(density, z, running, u, value)
    current = value[0]
    for sweep in range(-_BURN_IN, chains.draws):
        if density.stop[0]:
            return
        _draw_steps(team, step)
        for a in range(size):
            old = z[0, a]
            z[0, a] += step[a]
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

    A team's data sets must be in the same lanes of one batch.
    """
    size = chains.u.shape[3]
    team = Team(scratch(1, size), scratch(WORDS), scratch(MAX_PARTS, size), scratch(MAX_PARTS))
    for job in range(len(jobs)):
        team.z[:], team.stream[:], team.steps[:], team.below[:] = 0, 0, 0, 1
        running, batch = ramp() < 0, 0
        for k in range(WIDTH):
            index, chain = jobs[job, k, 0], jobs[job, k, 1]
            if index < 0:
                continue
            warm_up(posteriors, chains, work, index, chain)
            if chains.ending[index, chain] != NO_DENSITY:
                _enlist(team, k, work.proposal, work.points.z[0], work.stream)
                running, batch = running | (ramp() == k), index // WIDTH
        anchor, log_offset = posteriors.anchor[batch], posteriors.log_offset[batch]
        density = Density(
            posteriors.model, posteriors.prior, posteriors.block, batch, anchor, log_offset, posteriors.stop
        )
        if some(running):
            _walk(density, team, running, chains, jobs[job])
