"""What every Bayesian method makes of a block of data sets. A study and a single fit both ask it, and nothing else."""

from collections.abc import Sequence

import numpy as np

from fastmix.inference.joint_prior import JointPrior
from fastmix.losses import Loss
from fastmix.models.model import Model
from fastmix.quantities import Estimand
from fastmix.questions import Answer, Question
from fastmix_kernels.likelihood.records import Block
from fastmix_kernels.runtime import reasons
from fastmix_kernels.runtime.arrays import Floats

#: (s, m): the s-th failure among m future units.
Order = tuple[int, int]


class Solution:
    """The posteriors of a block's data sets, by one method. Arrays have a data set in each lane of each batch.

    A pooled block's one data set is in the first lane. What does not exist is a NaN that carries its reason.
    """

    def __init__(self, model: Model, prior: JointPrior, block: Block) -> None:
        self.model, self.prior, self.block = model, prior, block

    def answers(self, questions: Sequence[Question], estimands: Sequence[Estimand]) -> Floats:
        """Return [2, batches, questions, estimands, 8]."""
        raise NotImplementedError

    def predictions(self, orders: Sequence[Order], log_odds: Floats) -> Floats:
        """Return [batches, orders, 8]: the time by which each has come, with its own of these log odds."""
        raise NotImplementedError

    def decisions(self, loss: Loss, estimands: Sequence[Estimand], answers: Sequence[Answer]) -> tuple[Floats, Floats]:
        """Return estimates and risks [batches, estimands, 8], from the answers to what the loss needs."""
        with np.errstate(all="ignore"):
            estimate, risk = loss._decide(*answers)
        causes = [answer.centre for answer in answers] + [answer.spread for answer in answers]
        estimate = _with_reason(estimate, causes)
        return estimate, _with_reason(risk, [estimate, *causes])


def _with_reason(values: Floats, causes: Sequence[Floats]) -> Floats:
    """Give each missing value the reason of the first of its causes that is missing, since arithmetic may drop it."""
    if any(values is cause for cause in causes) or np.isfinite(values).all():
        return values
    reason = np.select([np.isnan(cause) for cause in causes], causes, reasons.refused(reasons.NUMERICAL))
    return np.where(np.isfinite(values), values, reason)
