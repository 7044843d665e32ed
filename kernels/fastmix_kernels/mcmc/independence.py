"""The independence sampler. The lanes hold eight proposals for one chain.

A proposal is accepted with the ratio of its weight, posterior over proposal, to the state's. Every so often comes a
local move. Where the posterior has mirror images, the chain keeps to the proposal's own share of it, which is the whole
posterior once the labels are forgotten.
"""

import math

from fastmix_kernels.maths.elementary import log
from fastmix_kernels.mcmc.covering import highest
from fastmix_kernels.mcmc.diagnostics import rough_ess
from fastmix_kernels.mcmc.fitting import grow
from fastmix_kernels.mcmc.positions import Density, log_densities
from fastmix_kernels.mcmc.proposal import Proposal, add_shaped, choose_part, log_proposal
from fastmix_kernels.mcmc.records import NO_DENSITY, SPIKED, Chains, Posteriors, Workspace
from fastmix_kernels.mcmc.streams import gamma, normals, uniform
from fastmix_kernels.mcmc.tuning import Points, draw_points, hold, refine
from fastmix_kernels.mcmc.warm_up import audit, density_in_hand, has_spike, warm_up
from fastmix_kernels.runtime.arrays import Integers
from fastmix_kernels.runtime.compiler import inline, inner, kernel
from fastmix_kernels.runtime.lanes import WIDTH, lane, splat, where
from fastmix_kernels.runtime.vectors import Vectors, flat, integers, scratch

#: A chain whose ESS is below this share of its draws is thrown away, and the tuning tries again with these efforts.
_POOR, _EFFORTS = 0.05, (8, 25)
#: It first puts a part of this share where the chain stayed longest.
_STUCK_SHARE = 0.05


@inline
def _pace(efficiency: float) -> tuple[int, int]:
    """Return the proposals for each draw, and the batches of them between local moves.

    The poorer the proposal, the more tries each draw gets, and the more of the work falls to local moves.
    """
    stride = 1 if efficiency > 1 / 4 else 2 if efficiency > 1 / 8 else 4 if efficiency > 1 / 16 else 8
    return stride, int(min(max(40 * efficiency**2, 2), 31))


@inner
def _move_locally(density: Density, proposal: Proposal, stream: Vectors, points: Points) -> bool:
    """Pick one of eight points in proportion to its density (Tjelmeland 2004). Return whether the state has changed.

    The points lie about a common centre, and the first is the state, so they are exchangeable. They are shaped like a
    random part, and spread by between a twentieth of 2 / √D and the whole of it.
    """
    size, z, score = points.z.shape[1], points.z[1:2], points.weight[1:2]
    white, variates = scratch(size), uniform(stream)
    chosen, length = (
        splat(lane(choose_part(proposal, variates), 0)),
        2 * math.exp(-3 * lane(variates, 1)) / math.sqrt(size),
    )
    normals(stream, white)
    for a in range(size):
        white[a] = length * (white[a] - white[a, 0])
    z[0] = points.z[0]
    add_shaped(proposal, int(lane(chosen, 0)), white, chosen, z[0])
    log_densities(density, z, splat(0) == 0, points.u[1:], points.value[1:])
    log_proposal(proposal, z, points.log_q[1:], points.own[1:])
    # The largest of density / exponential falls to each point in proportion to its density.
    score[0] = points.value[1] + log(points.own[1] / gamma(stream, 1))
    k = highest(score)[1]
    hold(points, 1, k)
    points.log_q[0] = points.log_q[1, k]
    return k > 0


@inline
def _accept(stream: Vectors, points: Points, stop: int, path: Integers) -> None:
    """Go through the proposals. `path[n]` gets the number of the point at which the chain is after the n-th point."""
    log_weight, threshold = flat(points.weight), flat(points.own)
    for i in range(stop):
        points.weight[i] = where(points.value[i] > -math.inf, points.value[i] - points.log_q[i], -math.inf)
        points.own[i] = points.weight[i] + gamma(stream, 1)  # log w - log uniform
    held, current = 0, log_weight[0]
    for n in range(WIDTH, stop * WIDTH):
        accepted = threshold[n] > current
        held, current = held + accepted * (n - held), log_weight[n] if accepted else current
        path[n] = held


@inner
def _walk(
    density: Density,
    proposal: Proposal,
    stream: Vectors,
    points: Points,
    efficiency: float,
    draws: int,
    u: Vectors,
    age: Vectors,
    stuck: Vectors,
) -> None:
    """Fill a chain's `u` [cells, D, 8] and `age`, from the state in `points`. `stuck` gets its longest stay."""
    stride, period = _pace(efficiency)
    stored, stayed, longest, path = 0, 0, 0, integers((1 + period) * WIDTH)
    log_proposal(proposal, points.z[:1], points.log_q, points.own)
    while stored < draws and not density.stop[0]:
        stop = 1 + min(period, ((draws - stored) * stride + WIDTH - 1) // WIDTH)
        draw_points(density, proposal, stream, points, stop)
        _accept(stream, points, stop, path)
        held = 0
        for n in range(WIDTH + stride - 1, min(stop * WIDTH, WIDTH + (draws - stored) * stride), stride):
            held, stayed = path[n], 1 + stayed * (path[n] == held)
            for a in range(u.shape[1]):
                u[stored >> 3, a, stored & 7] = points.u[held >> 3, a, held & 7]
            age[stored >> 3, stored & 7], stored = stayed, stored + 1
        hold(points, held >> 3, held & 7)
        if stayed > longest:
            stuck[:], longest = points.z[0], stayed
        if _move_locally(density, proposal, stream, points):
            stayed = 0


@kernel
def run_independence(posteriors: Posteriors, chains: Chains, work: Workspace, jobs: Integers) -> None:
    """Run the chains `jobs` [n, 2], each given as the number of its data set and its own."""
    proposal, stream, points = work.proposal, work.stream, work.points
    draws, stuck = chains.draws, scratch(points.z.shape[1])
    for job in range(len(jobs)):
        index, chain = jobs[job, 0], jobs[job, 1]
        efficiency = warm_up(posteriors, chains, work, index, chain)
        if chains.ending[index, chain] == NO_DENSITY:
            continue
        u, age = chains.u[index][chain : chain + 1], chains.age[index, chain]
        density = density_in_hand(posteriors, work, chains.nodes[index, chain] > 0)
        for attempt in range(1 + len(_EFFORTS)):
            if attempt > 0:
                grow(proposal, stuck, 0, _STUCK_SHARE)
                efficiency = refine(density, proposal, stream, points, draws, _EFFORTS[attempt - 1])
            stuck[:] = points.z[0]
            _walk(density, proposal, stream, points, efficiency, draws, u[0], age, stuck)
            if density.stop[0] or rough_ess(u, draws) > _POOR * draws:
                break
        if has_spike(proposal, posteriors.spike[index]):
            chains.ending[index, chain] = SPIKED
        audit(posteriors, chains, work, index, chain, True)
