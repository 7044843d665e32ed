"""MCMC in a study."""

import math

import numpy as np

from fastmix.inference.checks import propriety
from fastmix.inference.checks.moments import Moments
from fastmix.inference.checks.tails import Tails
from fastmix.inference.estimator import Context, Estimator, Outcome, Request
from fastmix.inference.joint_prior import JointPrior
from fastmix.inference.mcmc.landscape import Landscape, lane_block
from fastmix.inference.mcmc.prediction import DrawnPredictive
from fastmix.inference.mcmc.samplers import checked_plan
from fastmix.inference.mcmc.sampling import sample, unswitch
from fastmix.inference.mcmc.summaries import Draws, repeats
from fastmix.inference.stopping import checkpoint
from fastmix.models.model import Model
from fastmix.quantities import values_at
from fastmix_kernels.likelihood.records import Block
from fastmix_kernels.runtime import reasons
from fastmix_kernels.runtime.arrays import Floats
from fastmix_kernels.runtime.lanes import WIDTH

#: A replication with fewer effective draws than this, and than a hundredth of its draws, did not converge.
_LEAST_ESS = 20


class McmcEstimator(Estimator):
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
        self._prior, self._plan = prior, checked_plan(len(model.parameters), draws, chains, sampler)

    def _answer(self, landscape: Landscape, rng: np.random.Generator, points: Floats, ends: Floats) -> int:
        """Fill in one data set's `points` [2, losses, estimands] and `ends` [2, rows]; return -1 or a reason."""
        model, request = self.model, self.request
        if (sampled := sample(landscape, self._plan, rng, threads=1)) is None:
            return reasons.NO_MODE
        u = sampled.u
        unswitch(landscape, u, follow_prior=False)
        if not sampled.rough_ess >= min(_LEAST_ESS, u[0].size / 100):
            return reasons.NOT_CONVERGED
        u = u.reshape(len(u), -1)
        own = dict(zip(model.parameters, model._values(u)))
        values = [own[one] if isinstance(one, str) else values_at(model, one, u) for one in request.estimands]
        draws = Draws(np.array(values), repeats(u))
        for i, loss in enumerate(request.losses):
            points[:, i] = draws.decide(loss)
        log_odds = np.array([-1, 1]) * math.log((1 + request.level) / (1 - request.level))
        found = [draws.interval(request.level, kind) for kind in request.kinds]
        for s, m in request.predictions:
            found.append(DrawnPredictive(model, u, landscape.latest, s, m)._quantiles(log_odds)[:, None])
        if found:
            ends[:] = np.concatenate(found, axis=1)
        return -1

    def run(self, block: Block, context: Context) -> Outcome:
        request, batches, tails = self.request, block.batches, Tails(self.model, self._prior, block)
        points = np.zeros((2, batches, len(request.losses), len(request.estimands), WIDTH))
        ends = np.zeros((2, batches, len(request.kinds) * len(request.estimands) + len(request.predictions), WIDTH))
        status, moments = np.where(propriety.improper(tails), reasons.IMPROPER, -1), Moments(tails)
        for index in range(context.size):
            batch, lane = divmod(index, WIDTH)
            if status[batch, lane] < 0:
                checkpoint()
                landscape = Landscape(self.model, self._prior, lane_block(self.model, block, batch, lane))
                own = points[:, batch, ..., lane], ends[:, batch, :, lane]
                status[batch, lane] = self._answer(landscape, context.rng(index), *own)
        for i, loss in enumerate(request.losses):
            for j, estimand in enumerate(request.estimands):
                points[:, :, i, j][np.array(moments.infinite(loss, estimand))] = reasons.refused(reasons.NO_MOMENT)
        rows = (*points.reshape(2, batches, -1, WIDTH), *ends)
        return Outcome(*(np.where(status[:, None] < 0, part, reasons.refusals(status)[:, None]) for part in rows))
