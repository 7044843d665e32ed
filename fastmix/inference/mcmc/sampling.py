"""From a posterior to its draws: find the modes, tune a proposal, run the chains, and undo label switching."""

from typing import NamedTuple

import numpy as np

from fastmix.inference.mcmc import diagnostics
from fastmix.inference.mcmc.landscape import Landscape, relabellings
from fastmix.inference.mcmc.modes import Modes, climb
from fastmix.inference.mcmc.ridges import first_parts
from fastmix.inference.mcmc.samplers import Plan, run_chains
from fastmix.inference.mcmc.tuning import tune
from fastmix.inference.ordering import Groups, alike, median_order, reorder
from fastmix.models.functions import to_lanes
from fastmix_kernels.runtime.arrays import Floats

#: Independence chains whose ESS is below this share of their draws are thrown away, and the tuning tries harder.
_POOR, _EFFORTS = 0.05, (1, 8, 25)
#: A difference in mean rank that overrules the order of the medians: four draws in five.
_CLEAR = 0.6


class Sampled(NamedTuple):
    u: Floats  # [D, chains, draws]
    rough_ess: float  # the least


def _modes(landscape: Landscape, rng: np.random.Generator) -> Modes:
    modes = climb(landscape, landscape.starts(rng))
    # Where only the prior tells components apart, each mode has near twins with the labels switched.
    switches = relabellings(landscape.model, alike(landscape.model, landscape.labelled))
    if len(modes.z) and len(switches) > len(landscape.mirrors):
        twins = (modes.z[:2] @ switches[1:].transpose(0, 2, 1)).reshape(-1, landscape.size)
        modes = climb(landscape, np.concatenate([modes.z, twins]))
    return modes


def sample(landscape: Landscape, plan: Plan, rng: np.random.Generator, threads: int) -> Sampled | None:
    """Return the draws, or None if no point with any density was found."""
    modes = _modes(landscape, rng)
    if not len(modes.z):
        return None
    with np.errstate(all="ignore"):
        parts = first_parts(landscape, modes)
        for effort in _EFFORTS:
            tuned = tune(landscape, parts, plan.draws * plan.chains, effort, rng)
            parts, u = tuned.parts, run_chains(landscape, tuned, plan, rng, threads)
            ess = diagnostics.rough_ess(u).min()
            if plan.sampler == "gibbs" or ess > _POOR * u[0].size:
                break
        landscape.spiked |= bool(landscape.is_spike(1 / parts.scale[:-1]).any())
    return Sampled(u, ess)


def unswitch(landscape: Landscape, u: Floats, follow_prior: bool) -> Groups:
    """Put alike components in order of their medians in every draw, and return the groups of them.

    With `follow_prior`, components whose priors differ take another order if the draws clearly favour it.
    """
    model = landscape.model
    groups, same = (alike(model, landscape.labelled, prior) for prior in (None, landscape.prior))
    if groups:
        lanes = to_lanes(u.reshape(len(u), -1))
        for members in groups:
            order = median_order(model, members, lanes)
            if follow_prior and members not in same:
                mean_rank = order.argsort(axis=0).mean(axis=(1, 2))
                for twins in (group for group in same if group[0] in members):
                    places = [members.index(j) for j in twins]
                    mean_rank[places] = np.sort(mean_rank[places])
                order = order[(mean_rank + _CLEAR * np.arange(len(members))).argsort(kind="stable").argsort()]
            reorder(model, members, order, lanes)
        u[:] = lanes.transpose(1, 0, 2).reshape(len(u), -1)[:, : u[0].size].reshape(u.shape)
    return groups
