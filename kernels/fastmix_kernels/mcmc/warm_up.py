"""All that comes before a chain's first draw, and the check that comes after its last.

Each chain finds the modes and tunes a proposal for itself, so what one misses shows as a difference from the rest.
"""

from fastmix_kernels.likelihood.isolation import isolate
from fastmix_kernels.mcmc.condensing import choose_nodes, condense, holds_at_draws
from fastmix_kernels.mcmc.modes import Terrain, find_modes
from fastmix_kernels.mcmc.positions import Density
from fastmix_kernels.mcmc.proposal import Proposal
from fastmix_kernels.mcmc.records import MISLED, NO_DENSITY, SAMPLED, SPIKED, Chains, Posteriors, Workspace
from fastmix_kernels.mcmc.ridges import follow_ridges
from fastmix_kernels.mcmc.tuning import tune
from fastmix_kernels.runtime.compiler import inline, inner
from fastmix_kernels.runtime.lanes import WIDTH


@inline
def density_in_hand(posteriors: Posteriors, work: Workspace, condensed: bool) -> Density:
    block = work.condensed if condensed else work.block
    return Density(posteriors.model, posteriors.prior, block, 0, work.anchor, work.log_offset, posteriors.stop)


@inline
def _take_in_hand(posteriors: Posteriors, work: Workspace, index: int) -> None:
    batch, k = index // WIDTH, index % WIDTH
    if not posteriors.block.pooled:
        isolate(posteriors.block, batch, k, work.block)
    for j in range(len(work.anchor)):
        work.anchor[j], work.log_offset[j] = posteriors.anchor[batch, j, k], posteriors.log_offset[batch, j, k]


@inner
def has_spike(proposal: Proposal, spike: float) -> bool:
    for c in range(1, proposal.used[0]):
        for a in range(proposal.scale.shape[1]):
            if proposal.scale[c, a, a] < spike:
                return True
    return False


@inner
def warm_up(posteriors: Posteriors, chains: Chains, work: Workspace, index: int, chain: int) -> float:
    """Leave in `work` a chain's data, stream, proposal and first state. Note its ending; return the efficiency.

    A chain that has been MISLED before is given all the data.
    """
    proposal, stream, points, spike = work.proposal, work.stream, work.points, posteriors.spike[index]
    _take_in_hand(posteriors, work, index)
    stream[:] = chains.seeds[index, chain]
    full, curved, nodes = density_in_hand(posteriors, work, False), posteriors.curved, 0
    terrain = Terrain(curved, posteriors.starts[index], posteriors.failures[index], spike, posteriors.switches)
    spiked = find_modes(full, terrain, stream, work.searches, proposal)
    if proposal.used[0] == 1:
        chains.ending[index, chain], chains.nodes[index, chain] = NO_DENSITY, 0
        return 0.0
    short, modes, draws = density_in_hand(posteriors, work, True), proposal.used[0], chains.draws * chains.u.shape[1]
    if chains.ending[index, chain] != MISLED:
        nodes = choose_nodes(full, short, proposal, stream, points, draws, 0)
    follow_ridges(short if nodes else full, curved, work.searches, proposal, chains.draws)
    if nodes and proposal.used[0] > modes:
        nodes = choose_nodes(full, short, proposal, stream, points, draws, nodes)
    efficiency = tune(short if nodes else full, proposal, stream, points, chains.draws)
    chains.ending[index, chain] = SPIKED if spiked or has_spike(proposal, spike) else SAMPLED
    chains.nodes[index, chain] = nodes
    return efficiency


@inner
def audit(posteriors: Posteriors, chains: Chains, work: Workspace, index: int, chain: int, in_hand: bool) -> None:
    """Mark a chain as MISLED if it ran on condensed data, and those do not hold where it went."""
    if chains.nodes[index, chain] == 0:
        return
    if not in_hand:
        _take_in_hand(posteriors, work, index)
        condense(work.block, chains.nodes[index, chain], work.condensed)
    full, short = density_in_hand(posteriors, work, False), density_in_hand(posteriors, work, True)
    if not holds_at_draws(full, short, chains.u[index, chain], chains.draws):
        chains.ending[index, chain] = MISLED
