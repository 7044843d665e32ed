"""MCMC in a study."""

from typing import cast

import numpy as np

from fastmix.inference.checks import propriety
from fastmix.inference.checks.tails import Tails
from fastmix.inference.estimator import BayesEstimator, Context, Request
from fastmix.inference.joint_prior import JointPrior
from fastmix.inference.mcmc.plan import checked_plan
from fastmix.inference.mcmc.sampling import sample
from fastmix.inference.mcmc.solution import Drawn
from fastmix.inference.solution import Solution
from fastmix.models.model import Model
from fastmix_kernels.likelihood.records import Block
from fastmix_kernels.mcmc.records import NO_DENSITY, SPIKED
from fastmix_kernels.runtime import reasons

#: A replication with fewer effective draws than this, and than a hundredth of its draws, did not converge.
#: Gibbs chains are slow on any ridge, and dropping the slowest would bias a study, so they need only not be stuck.
_LEAST_ESS = {"independence": 20, "gibbs": 1}


class McmcEstimator(BayesEstimator):
    """Draws from each data set's posterior; the options are those of `McmcPosterior`, with one shorter chain.

    A study cannot warn, so a replication has no result where a single fit would warn of spikes.
    """

    kinds = ("equal-tailed", "hpd")
    predicts = True

    def __init__(
        self,
        model: Model,
        prior: JointPrior,
        request: Request,
        *,
        draws: int = 2000,
        chains: int = 1,
        sampler: str = "auto",
    ) -> None:
        super().__init__(model, prior, request)
        self._plan = checked_plan(len(model.parameters), draws, chains, sampler)

    def solve(self, block: Block, context: Context) -> Solution:
        tails, plan = Tails(self.model, self.prior, block), self._plan
        improper = propriety.improper(tails).ravel()[: context.size]
        origin = cast(np.random.SeedSequence, context.rng(0).bit_generator.seed_seq)
        sampled = sample(tails, block, (context.labelled,) * len(self.model.components), plan, origin, ~improper)
        faults = {
            reasons.IMPROPER: improper,
            reasons.NO_MODE: sampled.ending == NO_DENSITY,
            reasons.COLLAPSED: sampled.ending == SPIKED,
            reasons.NOT_CONVERGED: ~(
                sampled.rough_ess >= min(_LEAST_ESS[plan.sampler], plan.chains * plan.draws / 100)
            ),
        }
        return Drawn(tails, sampled.chains, np.select(list(faults.values()), list(faults), -1))
