"""The Markov chains' steps. Their random numbers are drawn beforehand."""

from typing import NamedTuple

from fastmix_kernels.likelihood.posterior_density import Density, log_density
from fastmix_kernels.maths.elementary import exp, log
from fastmix_kernels.mcmc.proposal import Proposal, log_proposal
from fastmix_kernels.runtime.arrays import Floats
from fastmix_kernels.runtime.compiler import inner, kernel
from fastmix_kernels.runtime.lanes import WIDTH, Lanes, lane, largest, where
from fastmix_kernels.runtime.vectors import Vectors, scratch


class State(NamedTuple):
    z: Floats  # [D]
    u: Floats  # [D]
    log_weight: Floats  # [1]: the log of the posterior over the proposal


class Moves(NamedTuple):
    """Rounds of independent proposals, each followed by one local move."""

    z: Vectors  # [rounds, batches + 1, D, 8]: the proposals, and then the local move's standard normals
    slack: Vectors  # [rounds, batches + 1, 8]: standard exponentials
    choice: Floats  # [rounds, 2]: uniforms, for the local move's shape and length


@inner
def _scatter(proposal: Proposal, state: State, choice: Floats, z: Vectors) -> None:
    """Turn normals into eight exchangeable points about a common centre, of which the first is the state."""
    size, part = len(z), 0
    while proposal.cumulative[part] <= choice[0]:
        part += 1
    normal, length = scratch(size), 2 * exp(-3 * choice[1]) / size**0.5
    for a in range(size):
        normal[a] = length * (z[a] - z[a, 0])
    for a in range(size):
        z[a] = state.z[a]
        for b in range(a + 1):
            z[a] += proposal.root[part, a, b] * normal[b]


@kernel
def independence_walk(
    density: Density, proposal: Proposal, state: State, moves: Moves, stride: int, out: Floats
) -> None:
    """Run a chain, and store the coordinates after every `stride` independent proposals in `out` [D, draws].

    A proposal is accepted with the ratio of its weight to the state's. A local move picks one of its eight points in
    proportion to the density (Tjelmeland 2004). With mirror images, the chain keeps to the proposal's own share of the
    posterior, which is the whole posterior once the labels are forgotten.
    """
    size, local = len(state.z), moves.z.shape[1] - 1
    u, images = scratch(size), scratch(len(proposal.mirrors), size)
    terms = scratch(len(images), len(proposal.centre), 2)
    current, stored, wait = state.log_weight[0], 0, stride
    for turn in range(len(moves.z)):
        for batch in range(local + 1):
            z, slack = moves.z[turn, batch], moves.slack[turn, batch]
            if batch == local:
                _scatter(proposal, state, moves.choice[turn], z)
            value = log_density(density, z, u)
            log_q, own = log_proposal(proposal, z, images, terms)
            log_weight: Lanes = value - log_q
            score, best = log_weight + slack, 0.0
            if batch == local:
                score = value + log(own / slack)
                score = where(score == score, score, -1e300)
                best = largest(score)
            for k in range(WIDTH):
                if lane(score, k) == best if batch == local else lane(score, k) > current:
                    current = lane(log_weight, k)
                    for a in range(size):
                        state.z[a], state.u[a] = z[a, k], u[a, k]
                wait -= batch < local
                if wait == 0:
                    for a in range(size if stored < out.shape[1] else 0):
                        out[a, stored] = state.u[a]
                    stored, wait = stored + 1, stride
    state.log_weight[0] = current


@kernel
def gibbs_walk(density: Density, z: Vectors, noise: Vectors, out: Vectors) -> None:
    """Run a chain in each lane: a random-walk Metropolis step for each position in turn.

    `noise` [2, sweeps, D, 8] holds symmetric steps and standard exponentials, and `out` [sweeps, D, 8] gets the
    coordinates.
    """
    size = len(z)
    u, trial = scratch(size), scratch(size)
    current = log_density(density, z, u)
    for sweep in range(len(out)):
        for a in range(size):
            old = z[a]
            z[a] += noise[0, sweep, a]
            value = log_density(density, z, trial)
            accepted = value + noise[1, sweep, a] > current
            current = where(accepted, value, current)
            z[a] = where(accepted, z[a], old)
            for b in range(size):
                u[b] = where(accepted, trial[b], u[b])
        for a in range(size):
            out[sweep, a] = u[a]
