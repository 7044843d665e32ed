"""Maximum likelihood as a method of a study."""

import numpy as np

from fastmix import spelling
from fastmix.errors import ModelError
from fastmix.inference.estimator import Context, Estimator, Outcome, Request
from fastmix.inference.joint_prior import JointPrior
from fastmix.inference.optimise import confidence
from fastmix.inference.optimise.maximum import maximise_block
from fastmix.inference.stopping import checkpoint
from fastmix.models.model import Model
from fastmix_kernels.likelihood.records import Block
from fastmix_kernels.optimise import wald
from fastmix_kernels.optimise.maximum import Maxima
from fastmix_kernels.runtime import reasons
from fastmix_kernels.runtime.arrays import Floats
from fastmix_kernels.runtime.lanes import WIDTH


class MleEstimator(Estimator):
    """`resamples` is the size of each replication's parametric bootstrap."""

    bayesian = False
    kinds = confidence.KINDS

    def __init__(self, model: Model, prior: JointPrior | None, request: Request, *, resamples: int = 2000) -> None:
        super().__init__(model, prior, request)
        self.resamples = spelling.whole("resamples", resamples, 2, confidence.MAX_RESAMPLES)

    def run(self, block: Block, context: Context) -> Outcome:
        model, request = self.model, self.request
        fits = maximise_block(model, block, polish=False)
        level = request.level if {"wald", "log"} & set(request.kinds) else None
        rows = confidence.described(model, fits, request.estimands, level)
        bounds = np.empty((2, len(rows), len(request.kinds), len(request.estimands), WIDTH))
        for k, kind in enumerate(request.kinds):
            if kind == "profile":
                each = [confidence.profile_bounds(model, block, fits, one, request.level) for one in request.estimands]
                found = np.stack(each, axis=1)
            elif kind == "bootstrap":
                found = self._bootstrap(fits, rows[:, :, wald.ESTIMATE], context)
            else:
                found = rows[:, :, wald.PLAIN : wald.LINKED] if kind == "wald" else rows[:, :, wald.LINKED :]
            bounds[:, :, k] = found.transpose(2, 0, 1, 3)
        bounds[np.isinf(bounds)] = reasons.refused(reasons.OPEN_INTERVAL)
        lower, upper = bounds.reshape(2, len(rows), -1, WIDTH)
        return Outcome(np.ascontiguousarray(rows[:, :, wald.ESTIMATE]), None, lower, upper)

    def _bootstrap(self, fits: Maxima, estimates: Floats, context: Context) -> Floats:
        model, request = self.model, self.request
        if context.scheme is None:
            raise ModelError("The bootstrap in a study needs its scheme.")
        out = np.stack([estimates, estimates], axis=2)
        for index in range(context.size):
            batch, lane = divmod(index, WIDTH)
            exists, u = ~np.isnan(estimates[batch, :, lane]), fits.u[batch, :, lane]
            if exists[: len(model.parameters)].all():
                fitted = model.at(**dict(zip(model.parameters, model._values(u))))
                checkpoint()
                rng = context.rng(index)
                blocks = confidence.simulated_blocks(fitted, context.scheme, context.labelled, self.resamples, rng)
                bounds, _ = confidence.bootstrap_bounds(
                    model, u, blocks, self.resamples, request.estimands, request.level
                )
                out[batch, exists, :, lane] = bounds[exists]
            else:
                out[batch, exists, :, lane] = reasons.refused(reasons.NUMERICAL)
        return out
