"""MCMC in a study."""

import numpy as np

from fastmix.inference.checks import propriety
from fastmix.inference.checks.tails import Tails
from fastmix.inference.estimator import BayesEstimator, Context, Request
from fastmix.inference.joint_prior import JointPrior
from fastmix.inference.mcmc.landscape import Landscape, lane_block
from fastmix.inference.mcmc.samplers import checked_plan
from fastmix.inference.mcmc.sampling import sample, unswitch
from fastmix.inference.mcmc.solution import Drawn
from fastmix.inference.solution import Solution
from fastmix.inference.stopping import checkpoint
from fastmix.models.model import Model
from fastmix_kernels.likelihood.records import Block
from fastmix_kernels.runtime import reasons
from fastmix_kernels.runtime.lanes import WIDTH

#: A replication with fewer effective draws than this, and than a hundredth of its draws, did not converge.
_LEAST_ESS = 20


class McmcEstimator(BayesEstimator):
    """Draws from each data set's posterior; the options are those of `McmcPosterior`, with one shorter chain."""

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
        tails = Tails(self.model, self.prior, block)
        status, chains = np.where(propriety.improper(tails), reasons.IMPROPER, -1), {}
        for index in range(context.size):
            place = divmod(index, WIDTH)
            if status[place] >= 0:
                continue
            checkpoint()
            landscape = Landscape(self.model, self.prior, lane_block(self.model, block, *place))
            if (sampled := sample(landscape, self._plan, context.rng(index), threads=1)) is None:
                status[place] = reasons.NO_MODE
            elif not sampled.rough_ess >= min(_LEAST_ESS, sampled.u[0].size / 100):
                status[place] = reasons.NOT_CONVERGED
            else:
                unswitch(landscape, sampled.u, follow_prior=False)
                chains[place] = sampled.u.reshape(len(sampled.u), -1), landscape.latest
        return Drawn(tails, status, chains)
