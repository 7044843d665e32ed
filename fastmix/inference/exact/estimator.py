"""The exact posterior in a study."""

from __future__ import annotations

from fastmix.inference.estimator import BayesEstimator, Context, Request
from fastmix.inference.exact.conditions import (
    SEVERAL_TIMES,
    TOO_MANY,
    UNLABELLED,
    as_series,
    model_obstacle,
    refuse,
)
from fastmix.inference.exact.factors import MAX_SHARED, sole_mortal
from fastmix.inference.exact.solution import IN_STUDY, Exact
from fastmix.inference.joint_prior import JointPrior
from fastmix.inference.solution import Solution
from fastmix.models.model import Model
from fastmix_kernels.likelihood.records import Block


class ExactEstimator(BayesEstimator):
    """The exact posterior of each data set of a study; `series` is as for `ExactPosterior`."""

    kinds = ("equal-tailed", "hpd")
    predicts = True

    def __init__(self, model: Model, prior: JointPrior, request: Request, *, series: str = "auto") -> None:
        super().__init__(model, prior, request)
        refuse(model_obstacle(model, prior))
        self._series = as_series(series)

    def _check(self, context: Context) -> None:
        n = len(self.model.components)
        if n > 1 and not context.labelled and sole_mortal(self.model) < 0:
            refuse(UNLABELLED)
        if context.scheme is not None:
            extent = context.scheme._extent()
            refuse("some failures are known only to an interval" if extent.intervals else None)
            sharing = n > 2 and not self.model._competing
            refuse(SEVERAL_TIMES if sharing and extent.survivor_times > 1 else None)
            refuse(TOO_MANY if sharing and extent.survivors > MAX_SHARED else None)

    def solve(self, block: Block, context: Context) -> Solution:
        self._check(context)
        return Exact(self.model, self.prior, block, context.size, self._series, IN_STUDY)
