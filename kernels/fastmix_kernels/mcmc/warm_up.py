"""All that comes before a chain's first draw.

Each chain finds the modes and tunes a proposal for itself, so what one misses shows as a difference from the rest.
"""

from fastmix_kernels.mcmc.isolation import isolate
from fastmix_kernels.mcmc.modes import Terrain, find_modes
from fastmix_kernels.mcmc.positions import Density
from fastmix_kernels.mcmc.proposal import Proposal
from fastmix_kernels.mcmc.records import NO_DENSITY, SAMPLED, SPIKED, Chains, Posteriors, Workspace
from fastmix_kernels.mcmc.tuning import tune
from fastmix_kernels.runtime.compiler import inline, inner
from fastmix_kernels.runtime.lanes import WIDTH


@inline
def density_in_hand(posteriors: Posteriors, work: Workspace) -> Density:
    return Density(posteriors.model, posteriors.prior, work.block, 0, work.anchor, work.log_offset, posteriors.stop)


@inner
def has_spike(proposal: Proposal, spike: float) -> bool:
    for c in range(1, proposal.count[0]):
        for a in range(proposal.scale.shape[1]):
            if proposal.scale[c, a, a] < spike:
                return True
    return False


@inner
def warm_up(posteriors: Posteriors, chains: Chains, work: Workspace, index: int, chain: int) -> float:
    """Leave in `work` a chain's data set, stream, proposal and first state. Note its ending; return the efficiency."""
    batch, k, spike = index // WIDTH, index % WIDTH, posteriors.spike[index]
    if not posteriors.block.pooled:
        isolate(posteriors.block, batch, k, work.block)
    for j in range(len(work.anchor)):
        work.anchor[j], work.log_offset[j] = posteriors.anchor[batch, j, k], posteriors.log_offset[batch, j, k]
    work.stream[:] = chains.seeds[index, chain]
    density, curved = density_in_hand(posteriors, work), posteriors.curved
    terrain = Terrain(curved, posteriors.starts[index], posteriors.failures[index], spike, posteriors.switches)
    spiked = find_modes(density, terrain, work.stream, work.searches, work.proposal)
    if work.proposal.count[0] == 1:
        chains.ending[index, chain] = NO_DENSITY
        return 0.0
    efficiency = tune(density, curved, work.searches, work.proposal, work.stream, work.points, chains.draws)
    chains.ending[index, chain] = SPIKED if spiked or has_spike(work.proposal, spike) else SAMPLED
    return efficiency
