"""Maximum likelihood and maximum product of spacings as methods of a study."""

from collections.abc import Sequence

import numpy as np

from fastmix import spelling
from fastmix.errors import ModelError
from fastmix.inference.estimator import Context, Estimator, Outcome, Request
from fastmix.inference.joint_prior import JointPrior
from fastmix.inference.optimise import bootstrap, confidence, resampling
from fastmix.inference.optimise.maximum import maximise_block
from fastmix.inference.optimise.objectives import LIKELIHOOD, SPACINGS
from fastmix.inference.optimise.profile import profile_bounds
from fastmix.models.model import Model
from fastmix_kernels.likelihood.records import Block
from fastmix_kernels.optimise import wald
from fastmix_kernels.optimise.maximum import Maxima
from fastmix_kernels.runtime import reasons
from fastmix_kernels.runtime.arrays import Floats
from fastmix_kernels.runtime.lanes import WIDTH


class MleEstimator(Estimator):
    """`resamples` is the size of each replication's parametric bootstrap. An end of an interval may be infinite."""

    bayesian = False
    kinds = tuple(confidence.KINDS)
    objective = LIKELIHOOD

    def __init__(self, model: Model, prior: JointPrior | None, request: Request, *, resamples: int = 2000) -> None:
        super().__init__(model, prior, request)
        self.resamples = spelling.whole("resamples", resamples, 2, resampling.MAX_RESAMPLES)

    def run(self, block: Block, context: Context) -> Outcome:
        model, request, block = self.model, self.request, self.objective.restate(block)
        fits = maximise_block(model, block, polish=False)
        level = request.level if set(request.kinds) - {"profile"} else None
        rows = confidence.described(model, fits, request.estimands, level)
        found = {"wald": rows[:, :, wald.PLAIN : wald.LINKED], "log": rows[:, :, wald.LINKED :]}
        if "profile" in request.kinds:
            found["profile"] = profile_bounds(model, block, fits, request.estimands, request.level)
        if resampled := [kind for kind in request.kinds if kind in bootstrap.KINDS]:
            found |= zip(resampled, self._bootstrap(resampled, block, fits, rows, context))
        bounds = np.empty((2, len(rows), len(request.kinds), len(request.estimands), WIDTH))
        for k, kind in enumerate(request.kinds):
            bounds[:, :, k] = found[kind].transpose(2, 0, 1, 3)
        lower, upper = bounds.reshape(2, len(rows), -1, WIDTH)
        return Outcome(np.ascontiguousarray(rows[:, :, wald.ESTIMATE]), None, lower, upper)

    def _bootstrap(self, kinds: Sequence[str], block: Block, fits: Maxima, rows: Floats, context: Context) -> Floats:
        """Return [kinds, batches, estimands, 2, 8]. Each data set's resamples are a block, which the kinds share."""
        model, request, estimates = self.model, self.request, rows[:, :, [wald.ESTIMATE] * 2]
        if context.scheme is None:
            raise ModelError("The bootstrap in a study needs its scheme.")
        out, sole = np.array([estimates] * len(kinds)), bootstrap.has_sole_maximum(model, block, fits)
        held = confidence.held_thresholds(fits)
        for index in range(context.size):
            batch, lane = divmod(index, WIDTH)
            exists, u = ~np.isnan(estimates[batch, :, 0, lane]), fits.u[batch, :, lane]
            if not exists[: len(model.parameters)].all():
                out[:, batch, exists, :, lane] = reasons.refused(reasons.NUMERICAL)
                continue
            fitted, rng = model.at(**dict(zip(model.parameters, model._values(u)))), context.rng(index)
            drawn = resampling.simulated_blocks(model, fitted, context.scheme, context.labelled, self.resamples, rng)
            blocks, near = map(self.objective.restate, drawn), u if sole[batch, lane] else None
            refits = bootstrap.Refits(model, request.estimands, kinds, blocks, self.resamples, near)
            for k, kind in enumerate(kinds):
                ends, _ = refits.bounds(kind, request.level, rows[batch, ..., lane], bool(held[batch, :, lane].any()))
                out[k, batch, exists, :, lane] = ends[exists]
        return out


class MpsEstimator(MleEstimator):
    objective = SPACINGS

    def __init__(self, model: Model, prior: JointPrior | None, request: Request, *, resamples: int = 2000) -> None:
        super().__init__(model, prior, request, resamples=resamples)
        model._require_one_distribution("The product of spacings")
